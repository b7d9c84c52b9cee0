"""What a producer's file does to a source's list of countries, its copyright and its limits."""

import json

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray

import esm_model as esm
from esm_model import content
from esm_model.formats.gdal.headers import stated_marking
from esm_model.model.collection import metadata_of_all
from esm_model.model.markings.marking import Marking, marking_of_name
from esm_model.model.markings.release import with_new_banner
from tests import alps
from tests.conversion.editing.support import tile

NATIONAL = alps.PRODUCER.replace(classification="secret", handling=["NOFORN/ORCON", "By hand"])
OLD = "SECRET // NOFORN/ORCON // By hand"
NEW = "SECRET // REL TO SWE, FRA // ORCON // By hand"
SHARED = esm.Metadata(classification="secret", releasable_to=["SWE", "FRA"])
RELEASE = SHARED.replace(replaces_marking=OLD)
SENTENCE = f'The producer replaced the marking "{OLD}" with "{NEW}".'


def facts_of(path):
    with esm.open(path) as dataset:
        return dataset.metadata


@pytest.mark.parametrize("name", ["b.jp2", "b.tif", "b.gml", "b.dmf.xml", "b.mime", "b.json"])
def test_a_release_needs_the_old_banner_and_is_in_the_lineage(tmp_path, name):
    source, target = tile(tmp_path, metadata=NATIONAL), tmp_path / name
    with pytest.raises(esm.UsageError, match=f'`replaces_marking = "{OLD}"`'):
        esm.convert(source, target, metadata=SHARED, findings=[])
    assert not target.exists()
    esm.convert(source, target, metadata=RELEASE, findings=[])
    facts = facts_of(target)
    assert (facts.marking.banner, facts.lineage) == (NEW, f"{NATIONAL.lineage}\n{SENTENCE}")
    assert b"replaces_marking" not in target.read_bytes()
    if name != "b.json":
        report = esm.validate(target, xsd=False)
        assert [str(each) for each in report.findings if "/17" in each.rule] == []


def test_the_sentence_outlives_another_lineage_and_is_not_repeated():
    released = NATIONAL.updated(RELEASE, [])
    again = released.updated(RELEASE.replace(lineage="Resampled."), [])
    assert (again.marking.banner, again.lineage) == (NEW, f"Resampled.\n{SENTENCE}")


@pytest.mark.parametrize("typed", ["secret//By hand//NOFORN/ORCON", ["RESTRICTED", OLD]])
def test_the_banner_may_be_spaced_otherwise_or_be_one_of_several(typed):
    assert NATIONAL.updated(SHARED.replace(replaces_marking=typed), []).marking.banner == NEW


@pytest.mark.parametrize(
    "other",
    [{"handling": []}, {"handling": ["NOFORN/ORCON"]}, {"classification_country": "FRA"}],
    ids=str,
)
def test_it_does_not_act_on_another_banner(other):
    source = NATIONAL.replace(**other)
    with pytest.raises(esm.UsageError, match=json.dumps(source.marking.banner)):
        source.updated(RELEASE, [])


def test_nor_on_a_higher_level_and_it_never_lowers_one():
    higher = NATIONAL.replace(classification="topSecret")
    assert higher.updated(RELEASE, []).marking == higher.marking
    with pytest.raises(esm.UsageError, match="never lowers its level"):
        NATIONAL.updated(RELEASE.replace(classification="restricted"), [])


def test_in_a_delivery_each_source_needs_its_own_banner(tmp_path):
    east = alps.COVERAGE.grid.replace(origin={"x": 12, "y": 47})
    plain = NATIONAL.replace(handling=[])
    sources = [
        tile(tmp_path, metadata=NATIONAL),
        tile(tmp_path, metadata=plain, coverage=alps.COVERAGE.replace(grid=east), name="b.jp2"),
    ]
    options = {"jobs": 1, "findings": []}
    with pytest.raises(esm.EsmError, match='replaces_marking = "SECRET"'):
        esm.write_collection(sources, tmp_path / "d", metadata=RELEASE, **options)
    both = RELEASE.replace(replaces_marking=[OLD, "SECRET"])
    series = esm.write_collection(sources, tmp_path / "e", metadata=both, **options).metadata
    assert (series.marking.banner, series.lineage.count("replaced the marking")) == (NEW, 2)
    assert facts_of(tmp_path / "e/b.jp2").marking.banner == "SECRET // REL TO SWE, FRA"


@pytest.mark.parametrize(
    "stated",
    [
        marking_of_name("DGEDL0_46N007E_A_S_01.tif"),
        stated_marking({"DTED_SecurityCode_DSI": "S", "DTED_SecurityCode_UHL": "S"}, []),
    ],
    ids=["DGED", "DTED"],
)
def test_a_source_with_no_room_for_a_list_takes_the_producers(stated):
    source = esm.Metadata().with_marking(stated)
    assert source.updated(SHARED, []).marking == SHARED.marking


def test_fgdc_has_no_room_for_a_list_and_nitf_has(tmp_path):
    source = tile(tmp_path, metadata=alps.PRODUCER.with_marking(SHARED.marking))
    block = "<secinfo><secclass>Secret</secclass></secinfo>"
    (tmp_path / "a.jp2.xml").write_text(f"<metadata><idinfo>{block}</idinfo></metadata>")
    assert facts_of(source).marking == SHARED.marking
    nitf = stated_marking({"NITF_FHDR": "NITF02.10", "NITF_FSCLAS": "S", "NITF_FSREL": ""}, [])
    assert nitf.combined_with(SHARED.marking) == Marking("secret")


def test_a_level_with_no_list_takes_the_sources_away_and_says_so():
    result = SHARED.updated(esm.Metadata(classification="secret"), findings := [])
    assert result.marking.banner == "SECRET"
    assert "no `releasable_to` means national only" in str(findings[0])


@pytest.mark.parametrize(
    ("caveat", "bars"),
    [
        *((each, True) for each in ("NOFORN", "Noforn", "ORCON, NF", "UK EYES ONLY")),
        *((each, True) for each in ("Not releasable to foreign nationals", "SPÉCIAL FRANCE")),
        *((each, False) for each in ("NOT RELEASABLE TO CONTRACTORS", "SWE/FRA EYES ONLY")),
        *((each, False) for each in ("FIVE EYES ONLY", "VS-NfD", "ORCON")),
    ],
)
def test_noforn_and_the_like_never_stand_beside_a_list(caveat, bars):
    result = esm.Metadata().updated(SHARED.replace(handling=[caveat]), findings := [])
    assert (bool(result.releasable_to), bool(findings)) == (not bars, bars)
    assert result.handling == (caveat,)


def test_nor_are_both_written_for_a_coverage_that_has_them(tmp_path):
    own = alps.COVERAGE.replace(metadata=SHARED.replace(handling=["NOFORN"]))
    with pytest.raises(esm.ConformanceError, match="forbids any release"):
        esm.to_dmf(own, findings=[])
    with pytest.raises(esm.ConformanceError, match="forbids any release"):
        esm.write(tmp_path / "a.jp2", own, alps.heights(low=0), findings=[])
    (stored := tmp_path / "a.json").write_text(own.model_dump_json())
    with esm.open(stored) as dataset:
        assert dataset.metadata.marking.banner == "SECRET // NOFORN"
        assert any("forbids any release" in each.message for each in dataset.findings)


def test_a_mosaic_keeps_the_legal_constraints_that_only_one_part_carries():
    text = "<gco:CharacterString>NOT FOR NAVIGATION</gco:CharacterString>"
    legal = f"<gmd:MD_LegalConstraints><gmd:otherConstraints>{text}</gmd:otherConstraints>"
    held = f"<gmd:resourceConstraints>{legal}</gmd:MD_LegalConstraints></gmd:resourceConstraints>"
    start = "<gmd:resourceConstraints>"
    record = esm.to_dmf(alps.COVERAGE, alps.PRODUCER, findings=[]).decode()
    limited = esm.from_dmf(record.replace(start, held + start, 1), findings=[]).metadata
    whole = metadata_of_all([alps.PRODUCER, limited])
    assert esm.to_dmf(alps.COVERAGE, whole, findings=[]).count(b"NOT FOR NAVIGATION") == 1


@pytest.mark.parametrize("name", ["b.jp2", "b.tif"])
def test_the_sources_rights_are_kept_beside_the_producers(tmp_path, name):
    theirs = alps.PRODUCER.replace(copyright="© A", use_limitations=["NOT FOR NAVIGATION"])
    ours = esm.Metadata(copyright="© B", use_limitations=["Credit B"])
    source = tile(tmp_path, metadata=theirs)
    beside = alps.COVERAGE.replace(metadata=theirs.replace(use_limitations=["No resale"]))
    (tmp_path / "a.xml").write_bytes(esm.to_dmf(beside, findings=[]))
    for target in (tmp_path / name, tmp_path / f"again.{name}"):
        esm.convert(source, source := target, metadata=ours, findings=[])
        facts = facts_of(target)
        assert facts.copyright == "© A\n© B"
        assert facts.use_limitations == ("NOT FOR NAVIGATION", "No resale", "Credit B")
    assert not [each for each in esm.validate(target, xsd=False).findings if "/18" in each.rule]


def test_the_old_banner_does_not_come_back_through_the_sources_texts(tmp_path):
    texts = {"abstract": "Heights.\nSECRET//NOFORN", "copyright": "© A. SECRET // NOFORN"}
    source = tile(tmp_path, metadata=NATIONAL.replace(handling=["NOFORN"], **texts))
    given = SHARED.replace(replaces_marking="SECRET//NOFORN")
    esm.convert(source, tmp_path / "b.tif", metadata=given, findings=[])
    facts = facts_of(tmp_path / "b.tif")
    assert (facts.marking, facts.copyright) == (SHARED.marking, f"© A. {SHARED.marking.banner}")
    kept = "TOP SECRET, SECRET // ORCON, SECRET VALLEY"
    assert with_new_banner(f"{kept} (SECRET)", "SECRET", "new") == f"{kept} (new)"


def test_a_record_that_is_given_as_metadata_is_marked_by_its_text_and_its_folder(tmp_path):
    record, path = esm.to_dmf(alps.COVERAGE, alps.PRODUCER, findings=[]), tmp_path / "a.xml"
    path.write_bytes(record + b"<!-- RESTRICTED//NOFORN -->")
    assert esm.read_metadata(path).marking.banner == "RESTRICTED // NOFORN"
    (tmp_path / "MARKING.txt").write_text("SECRET\n")
    assert esm.read_metadata(path).marking.banner == "SECRET // NOFORN"


def test_a_release_stops_if_copied_content_has_the_old_marking(tmp_path):
    source = tile(tmp_path, metadata=NATIONAL.replace(handling=[]))
    xml = '<n:note xmlns:n="urn:example:n" securityClassification="SECRET"/>'
    content.add(source, content.Content(kind="box", label="note.xml", xml=xml))
    given = SHARED.replace(replaces_marking="SECRET")
    with pytest.raises(esm.UsageError, match="still marked SECRET"):
        esm.convert(source, tmp_path / "b.jp2", metadata=given, findings=[])
    assert not (tmp_path / "b.jp2").exists()


def test_the_release_of_an_array_is_in_the_lineage(tmp_path):
    with xarray.open_dataarray(tile(tmp_path, metadata=NATIONAL), engine="esm") as array:
        esm.write(tmp_path / "b.jp2", alps.COVERAGE, array, metadata=RELEASE, findings=[])
    assert SENTENCE in facts_of(tmp_path / "b.jp2").lineage


def test_a_coverage_keeps_its_list_beside_a_national_one(tmp_path):
    parts = {"a": SHARED, "b": SHARED.replace(releasable_to=[])}
    coverages = [alps.COVERAGE.replace(id=id, metadata=facts) for id, facts in parts.items()]
    esm.write(tmp_path / "a.jp2", coverages, [alps.heights()] * 2, findings=[])
    with esm.open(tmp_path / "a.jp2") as dataset:
        assert [each.metadata.releasable_to for each in dataset.coverages] == [("SWE", "FRA"), ()]
        assert dataset.metadata.marking.banner == "SECRET // NOT RELEASABLE"


def test_the_limits_on_use_of_fgdc_and_of_a_bag_are_read(tmp_path):
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(2, 0, 4e5, 0, -2, 5.2e6)}
    size = {"width": 4, "height": 3, "count": 2, "dtype": "float32"}
    with rasterio.open(raster := tmp_path / "a.tif", "w", **place, **size) as out:
        out.write(np.ones((2, 3, 4), "float32"))
    limit = "NOT FOR NAVIGATION"
    legal = {"VAR_RESTRICTION_OTHER_CONSTRAINTS": limit}
    rasterio.shutil.copy(raster, tmp_path / "b.bag", driver="BAG", **legal)
    fgdc = f"<metadata><idinfo><useconst>{limit}</useconst></idinfo></metadata>"
    (tmp_path / "a.tif.xml").write_text(fgdc)
    for path in (raster, tmp_path / "b.bag"):
        with esm.open(path, allow_outside=True) as dataset:
            assert dataset.metadata.use_limitations == (limit,)
