import pickle
import random
import re

import pytest

import esm_model as esm
from esm_model.conformance import overlaps, reference
from esm_model.conformance.batch import validate
from esm_model.conformance.catalogue import rule_id, rules
from esm_model.xml import schemas
from tests import alps
from tests.conformance.cases_boxes import COD, LOSSY, NO_FLAG, edited, replaced
from tests.conformance.files import saved, with_gml, without, written
from tests.reference import ROOT, SHARED, corpus, needs_reference, xsd_errors

PREFIXES = "|".join({rule.partition("/")[0] for rule in rules()})


def errors(report):
    return {rule_id(finding.rule) for finding in report.findings if finding.severity == "error"}


def test_the_catalogue_has_every_numbered_requirement():
    numbered = {
        *(f"esm-jp2/{n}" for n in range(1, 14)),
        *(f"esm-core/{n}" for n in range(1, 25)),
        *(f"esm-tiff/{n}" for n in range(1, 9)),
        *(f"dgiwg-104/A.2.{n}" for n in range(1, 19)),
        *("dgiwg-104/A.3.1", "dgiwg-104/A.3.2", "dgiwg-104/A.4.1"),
        *(f"gmljp2/{n}" for n in range(1, 33)),
        *(f"gmlcov-jp2/A.1.{n}" for n in range(1, 12)),
    }
    assert len(numbered) == 109
    standards = {
        id for id in rules() if not id.startswith(("dmf/", "xml/", "jp2/", "dged/", "delivery/"))
    }
    assert standards == numbered | {"esm-jp2/B"}


def test_every_id_in_the_source_is_known_or_deliberately_outside():
    source = "\n".join(p.read_text("utf-8") for p in (ROOT / "esm_model").rglob("*.py"))
    ids = set(re.findall(rf'"((?:{PREFIXES})/[\w.-]+)(?::[^"]*)?"', source))
    # Where a reader builds the id from a slug.
    ids |= {f"dmf/{id}" for id in re.findall(r'log\.(?:warn|note)\(\s*"([\w-]+)', source)}
    ids |= {f"jp2/{id}" for id in re.findall(r'(?:_fault\(|yield )"([a-z-]+)[":]', jp2_source())}
    ids |= {id for text in overlaps.ALSO.values() for id in text.split()}
    ids |= {rule_id(id) for id in (*overlaps.SEVERITIES, *overlaps.ALSO, *overlaps.UMBRELLAS)}
    outside = (*overlaps.OUTSIDE, *overlaps.SUPERSEDED)
    unknown = {id for id in ids - rules().keys() if not id.startswith(outside)}
    # One is a prefix, and only a conversion, which stops at a damaged box, says the other.
    assert unknown - {"dgiwg-104/A.2.", "jp2/box"} == set()
    assert len(ids) > 130


def jp2_source():
    return "\n".join(p.read_text("utf-8") for p in (ROOT / "esm_model" / "jp2").glob("*.py"))


def test_the_manual_lists_the_catalogue():
    page = (ROOT / "docs" / "rules.md").read_text("utf-8")
    assert page == reference.markdown() + "\n", "run python -m esm_model.conformance.reference"


def test_one_fault_is_listed_under_each_standard_and_counted_once(tmp_path):
    path = saved(tmp_path, "a.jp2", NO_FLAG(written()))
    report = validate(path, xsd=False)
    assert (report.count("error"), report.faults[0].rules[:2]) == (
        1,
        ("dgiwg-104/A.2.14", "gmljp2/20"),
    )
    assert errors(report) == {"dgiwg-104/A.2.14", "gmljp2/20", "esm-jp2/3", "esm-core/21"}
    assert errors(validate(path, profile="gmljp2", xsd=False)) == {"gmljp2/20"}
    assert pickle.loads(pickle.dumps(report)) == report


def test_broken_gml_hides_no_fault_in_the_other_layers(tmp_path):
    data = edited("xml ", lambda xml: xml[:-40])(NO_FLAG(LOSSY(written(metadata=alps.SECRET))))
    report = validate(saved(tmp_path, "a.jp2", data), xsd=False, quick=True)
    assert {"xml/well-formed", "dgiwg-104/A.2.14", "esm-core/23"} <= errors(report)
    assert len(report.faults) == 3
    assert report.marking.classification == "secret"
    for rule in ("esm-jp2/5", "gmljp2/12", "dmf/RSTITLE", "esm-jp2/1", "xml/xsd"):
        assert report.outcome(rule) == "not-checked", rule


def test_a_damaged_codestream_hides_no_fault_in_the_gml(tmp_path):
    data = with_gml(written(), r"\+2 \+1", "+1 +2").replace(COD, b"\0\0\0\0")
    report = validate(saved(tmp_path, "a.jp2", data), xsd=False, deep=True)
    assert {"jp2/codestream-header", "esm-jp2/2"} <= errors(report)
    assert report.outcome("esm-core/23") == report.outcome("jp2/samples") == "not-checked"


def test_only_a_deep_run_vouches_for_the_passes_of_another_encoder(tmp_path):
    path = saved(tmp_path, "a.jp2", written().replace(b"CRC-32", b"remark"))
    assert validate(path, xsd=False, quick=True).outcome("esm-core/23") == "not-checked"
    assert validate(path, xsd=False, deep=True).outcome("esm-core/23") == "passed"


def test_without_the_schemas_validity_is_not_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path))
    assert not schemas.available()
    path = saved(tmp_path, "a.jp2", written("gmljp2-1"))
    reasons = {each.rule: each.reason for each in validate(path).not_checked}
    assert "esm schemas install" in reasons["xml/xsd"]
    assert {"dgiwg-104/A.2.2", "esm-jp2/3"} <= reasons.keys()
    with pytest.raises(esm.SetupError):
        validate(path, xsd=True)


def test_what_only_a_person_can_judge_is_not_passed(tmp_path):
    fields = [alps.FIELD.replace(name=name) for name in ("Ground", "Canopy")]
    path, metadata = tmp_path / "a.jp2", alps.PRODUCER.replace(classification=None)
    coverage = alps.COVERAGE.replace(fields=fields)
    esm.write(path, coverage, [alps.heights()] * 2, metadata=metadata, findings=[])
    report = validate(path, xsd=False)
    assert report.outcome("gmlcov-jp2/A.1.10") == report.outcome("esm-core/17") == "not-checked"
    assert report.outcome("esm-tiff/1") == "not-applicable"


def test_strict_fails_on_a_warning(tmp_path):
    path = saved(
        tmp_path,
        "a.jp2",
        edited("xml ", lambda xml: xml.replace(b"UTF-8", b"latin1", 1) + "<!--é-->".encode())(
            written()
        ),
    )
    assert validate(path).conforms
    assert not validate(path, strict=True).conforms


def test_a_quick_run_does_not_decode(tmp_path, monkeypatch):
    path = saved(tmp_path, "a.jp2", written())
    monkeypatch.setattr("esm_model.jp2.samples.Decoder", None)
    assert validate(path, quick=True).outcome("jp2/samples") == "not-checked"
    monkeypatch.undo()
    assert validate(path).outcome("jp2/samples") == "passed"


def test_the_ogc_profile_leaves_out_what_is_beside_the_file_but_its_marking(tmp_path):
    path = saved(tmp_path, "a.jp2", with_gml(written(), *without("gmlcov:metadata")))
    other = alps.COVERAGE.replace(grid=alps.GRID.replace(width=9))
    saved(tmp_path, "a.dmf.xml", esm.to_dmf(other, alps.SECRET, findings=[]))
    report = validate(path, profile="gmljp2")
    assert (report.findings, report.marking.classification) == ((), "secret")
    assert {"esm-core/13", "esm-core/17"} <= errors(validate(path))


@pytest.mark.parametrize("form", ["gmljp2-1", "gmljp2-2.1", "gmlcov"])
@pytest.mark.parametrize("profile", ["esm", "gmljp2"])
def test_the_marking_of_gml_beside_the_file_reaches_the_report(tmp_path, form, profile):
    coverage = alps.COVERAGE.replace(metadata=alps.SECRET)
    saved(tmp_path, "a.gml", esm.to_gml(coverage, form, findings=[]))
    report = validate(saved(tmp_path, "a.jp2", written()), profile=profile, xsd=False)
    assert report.marking.classification == "secret"


def test_an_envelope_that_is_not_there_has_not_passed(tmp_path):
    path = saved(tmp_path, "a.jp2", with_gml(written(), *without("gml:boundedBy")))
    assert validate(path, xsd=False).outcome("gmlcov-jp2/A.1.9") == "not-applicable"


def test_the_envelope_of_a_version_1_collection_is_checked(tmp_path):
    moved = (
        r"(<gml:featureMember>.*?)(<gml:boundedBy>.*?)47 8(.*?</gml:boundedBy>)",
        r"\g<2>47 9\3\1",
    )
    path = saved(tmp_path, "a.jp2", with_gml(written("gmljp2-1"), *moved))
    assert validate(path, xsd=False).outcome("gmlcov-jp2/A.1.9") == "failed"


def test_an_integer_without_a_sign_contradicts_no_sign(tmp_path):
    field = alps.FIELD.replace(sample_type="uint16", void=65535)
    data = written(coverage=alps.COVERAGE.replace(fields=[field]))
    bare = (
        r"<gmx:Anchor [^>]*>integer</gmx:Anchor>",
        "<gco:CharacterString>integer</gco:CharacterString>",
    )
    assert validate(saved(tmp_path, "a.jp2", with_gml(data, *bare)), xsd=False).conforms


@pytest.mark.parametrize("path", corpus("multipart/*"))
def test_a_message_without_jpeg_2000_fails_the_ogc_profile(path):
    assert "gmlcov-jp2/A.1.1" in errors(validate(path, profile="gmljp2", xsd=False))


def test_of_a_namesakes_documents_only_the_marking_counts(tmp_path):
    other = alps.COVERAGE.replace(grid=alps.GRID.replace(width=9))
    heights = alps.heights(other.grid)
    esm.write(tmp_path / "a.tif", other, heights, metadata=alps.PRODUCER, sidecars=True)
    assert validate(saved(tmp_path, "a.jp2", written()), strict=True).conforms
    esm.write(tmp_path / "b.tif", other, heights, metadata=alps.SECRET, sidecars=True)
    assert "esm-core/17" in errors(validate(saved(tmp_path, "b.jp2", written())))


def test_a_folder_has_the_faults_of_its_files(tmp_path):
    saved(tmp_path, "good.jp2", written())
    saved(tmp_path, "bad.jp2", replaced("opct", b"")(written()))
    saved(tmp_path, "notes.xml", b"<notes/>")
    report = validate(tmp_path, xsd=False, quick=True)
    places = [f.finding.location for f in report.faults if f.finding.severity != "note"]
    assert [place.split("@")[0] for place in places] == ["bad.jp2: jp2c"]
    assert report.outcome("esm-jp2/10") == "failed"


@pytest.mark.parametrize("content", [None, b"", b"\0\1\2 not data"])
def test_what_is_no_data_at_all_is_an_error(tmp_path, content):
    path = tmp_path / "a.jp2" if content is None else saved(tmp_path, "a.jp2", content)
    with pytest.raises(esm.ReadError, match=r"a\.jp2"):
        validate(path)


@pytest.mark.parametrize("to", ["gmljp2-1", "gmljp2-2.1", "geotiff"])
def test_damage_anywhere_gives_a_report_or_a_clear_error(tmp_path, to):
    sound, dice = written(to, alps.SECRET), random.Random(1)
    # Most of a file is XML, and the rest is where the structure is.
    spots = [at for at in range(len(sound)) if sound[at : at + 1].isdigit() or sound[at] < 9]
    for _ in range(25):
        data = bytearray(sound)
        for at in dice.sample(spots, 3):
            data[at] = dice.choice(b"\0\1\xff-9 ")
        try:
            report = validate(saved(tmp_path, "a.jp2", data), xsd=False)
        except esm.ReadError:
            continue
        assert all(f.location and f.expected for f in report.findings)


@needs_reference
@pytest.mark.parametrize("name", ["alps-1.gml", "alps-2.1.gml"])
@pytest.mark.parametrize("profile", ["esm", "gmljp2"])
def test_the_examples_have_no_finding(name, profile):
    assert validate(SHARED / "examples" / name, profile=profile).findings == ()


@pytest.mark.parametrize("path", corpus("jp2/*", "dem/*", "gml/*", "metadata/*", "multipart/*"))
def test_every_file_of_the_corpus_gets_a_report(path):
    full, ogc = validate(path), validate(path, profile="gmljp2")
    # None of them is an ESM product.
    assert not full.conforms
    assert all("gmljp2" in rules()[rule_id(finding.rule)].profiles for finding in ogc.findings)
    is_repaired = any(finding.rule == "xml/namespace" for finding in full.findings)
    if path.parent.name == "metadata" and schemas.available() and not is_repaired:
        assert ("xml/xsd" in errors(full)) == bool(xsd_errors(path.read_bytes()))
