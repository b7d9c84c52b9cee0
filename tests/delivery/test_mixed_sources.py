"""Sources that each have their own facts, points, and DTED."""

import datetime
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model.files.seal import read_seal
from tests import alps
from tests.delivery.support import deliver, dem, marked, terrain

OWN = 'classification = "restricted"\nvertical_accuracy_m = 90\ncreated = 2009-05-01\n'
OPEN = alps.PRODUCER.replace(classification="unclassified", vertical_accuracy_m=2)
STATED = {"vertical_crs": 5773, "metadata": OPEN, "findings": []}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def metadata(path):
    with esm.open(path) as dataset:
        return dataset.metadata


def faults(path):
    return [str(f) for f in esm.validate(path).findings if f.severity != "note"]


def zipped(name, *members):
    with zipfile.ZipFile(name, "w") as archive:
        for member in members:
            archive.write(member)
            Path(member).unlink()
    return name


@pytest.mark.parametrize(
    ("facts", "packed"),
    [
        ("a.esm.toml", ()),
        ("a.tif.ESM.TOML", ()),
        ("a.esm.toml", ("a.tif", "a.esm.toml")),
        ("a.esm.toml", ("a.tif",)),
        ("sheet.esm.toml", ("a.tif",)),
    ],
)
def test_own_facts_go_before_the_given_ones(facts, packed):
    source = dem(Path("a.tif"))
    Path(facts).write_text(OWN)
    if packed:
        source = zipped(
            "sheet.zip" if facts.startswith("sheet") or packed[1:] else "a.zip", *packed
        )
    esm.convert(source, "out.tif", **STATED)
    found = metadata("out.tif")
    assert (found.classification, found.vertical_accuracy_m) == ("restricted", 90)
    assert (found.created, found.title) == (datetime.date(2009, 5, 1), OPEN.title)


def test_own_facts_neither_lower_nor_release():
    marked(Path("a.tif"), OPEN.replace(classification="secret"))
    Path("a.esm.toml").write_text('classification = "unclassified"')
    assert metadata("a.tif").marking.banner == "SECRET"
    Path("a.esm.toml").write_text('classification = "secret"\nreleasable_to = ["SWE"]\n')
    assert metadata("a.tif").marking.banner == "SECRET"
    Path("a.esm.toml").write_text('releasable_to = ["SWE"]\nreplaces_marking = "SECRET"')
    with pytest.raises(esm.ReadError, match="cannot release"):
        esm.open("a.tif")


def test_the_validator_takes_only_their_marking_and_damage_stops_other_work():
    marked(Path("a.tif"), OPEN.replace(lineage=None))
    Path("a.esm.toml").write_text('classification = "secret"\nlineage = "Told here only."')
    report = esm.validate("a.tif")
    assert report.marking.classification == "secret"
    assert any(finding.severity == "error" for finding in report.findings)
    Path("a.esm.toml").write_text("\nclassification = secret")
    with pytest.raises(esm.ReadError, match=r"a\.esm\.toml.*line 2"):
        esm.convert("a.tif", "out.tif", findings=[])


@pytest.mark.parametrize("before", [None, "edition = 1"])
def test_own_facts_are_watched(before):
    dem(Path("a.tif"))
    if before:
        Path("a.esm.toml").write_text(before)
    with esm.open("a.tif") as dataset:
        Path("a.esm.toml").write_text(OWN)
        with pytest.raises(esm.ReadError, match="has changed"):
            dataset.read()


def test_own_facts_are_spared_and_do_not_improve_what_is_made_from_them():
    dem(Path("a.tif"), (terrain() / 7).astype("float32"))
    Path("a.esm.toml").write_text("vertical_accuracy_m = 0.1")
    with pytest.raises(esm.UsageError, match="never replaced"):
        esm.convert("a.tif", "a.esm.toml", to="json", overwrite=True, **STATED)
    esm.convert("a.tif", "a.jp2", unit="m", sample_type="int16", **STATED)
    assert metadata("a.jp2").vertical_accuracy_m > 0.45  # nine tenths of half a metre


def test_facts_that_belong_to_no_source_are_named():
    dem(Path("in/east.tif"))
    Path("in/est.esm.toml").write_text(OWN)
    deliver("in", "d", findings=(findings := []))
    unused = [f.location for f in findings if f.rule == "collection/unused-facts"]
    assert unused == [str(Path("in/est.esm.toml"))]


def sheets():
    first = OPEN.replace(title="West", lineage="Lidar.", vertical_accuracy_m=9, edition="3")
    second = OPEN.replace(
        title="East",
        abstract="Other heights.",
        organisation="Another Agency",
        lineage="Radar.",
        created=None,
        published="2009-05-01",
        vertical_accuracy_m=1,
        edition="3",
    )
    pairs = ("w.tif", first, 7.1), ("e.tif", second, 7.2)
    return [marked(Path(name), facts, x=x, vertical_crs=3855) for name, facts, x in pairs]


def test_the_given_accuracy_may_be_worse_than_a_sources_but_not_better():
    series = esm.write_collection(sheets(), "d", metadata=OPEN, findings=[])
    assert [metadata(f"d/{name}.jp2").vertical_accuracy_m for name in "we"] == [9, 2]
    assert series.metadata.vertical_accuracy_m == 9


@pytest.mark.parametrize("dged", [None, 0])
def test_sources_that_differ_in_every_fact_make_a_conforming_delivery(dged):
    series = esm.write_collection(sheets(), "d", dged=dged, findings=[])
    assert series.metadata.lineage.split() == ["Lidar.", "Radar."]
    assert not faults("d")


def test_a_mosaic_names_its_sources_with_their_own_dates_and_has_their_edition():
    given = esm.Metadata(title="Whole", created="2025-01-01")
    esm.write_collection(sheets(), "d", dged=0, metadata=given, findings=[])
    found = metadata("d/DGEDL0_46N007E_X_U_03.tif")
    assert [(each.description, each.title, each.date) for each in found.sources] == [
        ("w.tif", "West", OPEN.created),
        ("e.tif", "East", datetime.date(2009, 5, 1)),
    ]


def test_a_finding_of_a_mosaic_names_the_source_that_causes_it():
    stated = marked(Path("stated.tif"), OPEN, x=7.1, vertical_crs=3855)
    given = OPEN.replace(horizontal_accuracy_m=None)
    sources = [stated, dem(Path("bare.tif"), x=7.2)]
    deliver(sources, "d", dged=0, vertical_crs=3855, metadata=given, findings=(findings := []))
    for word in ("assumed", "horizontal_accuracy_m"):
        assert [f.location for f in findings if word in str(f)] == ["bare.tif"]


def test_what_differs_only_in_its_figures_is_said_once():
    sources = [dem(Path(f"{n}.tif"), np.full((2, 2), 5 + n / 10), x=n) for n in range(1, 5)]
    deliver(sources, "d", unit="m", sample_type="int16", findings=(findings := []))
    (rounded,) = (f for f in findings if f.rule == "esm-jp2/12:rounded")
    assert rounded.location == "4.tif"
    assert rounded.message.endswith("0.4 m (and with other figures for 3 more)")
    (assumed,) = (f for f in findings if f.rule == "esm-jp2/7:assumed")
    assert assumed.location == "1.tif, 2.tif, 3.tif and 1 more"


def test_the_collections_gml_needs_no_repair():
    deliver(dem(Path("a.tif")), "d")
    with esm.open("d/collection.gml") as dataset:
        assert not dataset.findings
        assert dataset.metadata.marking == alps.PRODUCER.marking


@pytest.mark.parametrize(("to", "kind"), [("point-set", "point-set"), (None, "multi-point")])
def test_points_are_delivered_and_resumed(to, kind):
    Path("a.csv").write_text("x,y,z\n400123,5100456,812.5\n400200,5100300,790\n400250,5100377,1\n")
    Path("b.csv").write_text("x,y,z\n400150,5100400,7.25\n")
    Path("b.esm.toml").write_text(OWN)
    deliver(["a.csv", "b.csv"], "d", to=to, crs=32632)
    series = deliver(["a.csv", "b.csv"], "d", to=to, crs=32632, findings=(findings := []))
    assert "collection/kept" in [finding.rule for finding in findings]
    assert (series.metadata.classification, series.tiles[0].file) == ("restricted", "a.gml")
    with esm.open("d/a.gml") as tile:
        assert (tile.coverages[0].domain.kind, tile.read().tolist()) == (kind, [812.5, 790, 1])
    assert len(read_seal(Path("d"))) == 6
    assert not faults("d")


def test_dted_cells_agree_across_a_zone_and_are_sealed_and_resumed():
    rows, columns = np.indices((41, 41))
    source = dem(Path("a.tif"), (rows * 7 + columns * 3).astype("int16"), x=-0.2, y=50.2)
    facts = OPEN.replace(classification="restricted", use_limitations=["Not for navigation"])
    options = {"dted": 0, "metadata": facts}
    deliver(source, "d", **options, findings=(findings := []))
    assert [f.rule for f in findings].count("esm-jp2/12:rounded") == 1
    assert not esm.validate("d", xsd=False).faults
    with esm.open("d/e000/n49.dt0") as cell:
        assert cell.metadata.use_limitations == ("Not for navigation",)
    cells = {f"{column}/{row}" for column in ("w001", "e000") for row in ("n49", "n50")}
    own = {cell + suffix for cell in cells for suffix in (".dt0", ".dmf.xml", ".gml")}
    assert set(read_seal(Path("d"))) == own | {"collection.dmf.xml", "collection.gml"}
    with rasterio.open("d/e000/n49.dt0") as south, rasterio.open("d/e000/n50.dt0") as north:
        assert (south.shape, north.shape) == ((121, 121), (121, 61))
        assert south.read(1)[0, 0] == 200
        assert np.array_equal(south.read(1)[0, ::2], north.read(1)[-1])
        assert north.tags()["DTED_SecurityCode_DSI"] == "R"
    Path("d/e000/n49.dt0").unlink()
    deliver(source, "d", **options, findings=(findings := []))
    assert [f.message[:10] for f in findings if f.rule == "collection/kept"] == ["3 of the 4"]
    deliver(dem(source, x=0.3, y=49.5), "d", **options, overwrite=True)
    assert sorted(path.name for path in Path("d").glob("[ew]*/*.dt0")) == ["n49.dt0"]
    assert not Path("d/w001").exists()
    subprocess.run(["sha256sum", "--check", "--quiet", "SHA256SUMS"], cwd="d", check=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vertical_crs": 3855}, "--to-vertical-crs 5773"),
        ({"metadata": OPEN.replace(classification="topSecret")}, "TOP SECRET"),
        ({"metadata": OPEN.replace(classification=None)}, "classification"),
        ({"unit": "cm"}, "whole metres"),
        ({"dged": 0}, "--dged"),
        ({"to_crs": 32632}, "--to-crs"),
        ({"dted": 3}, "DTED level"),
    ],
)
def test_what_dted_cannot_hold_is_refused_before_anything_is_written(options, cause):
    with pytest.raises(esm.EsmError, match=cause) as raised:
        deliver(dem(Path("a.tif")), "d", **{"dted": 0} | options)
    assert raised.value.file in ("", "a.tif")
    assert not Path("d").exists()
