"""No command replaces what it reads, and none loses another's work."""

import io
import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import esm_model as esm
from esm_model import annotations
from esm_model.files import staging
from tests import alps
from tests.delivery.support import deliver, dem, marked
from tests.formats.packing import pack

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and pipes")

VRT = """<VRTDataset rasterXSize="21" rasterYSize="21"><SRS>EPSG:4326</SRS>
<GeoTransform>6.995, 0.01, 0, 47.005, 0, -0.01</GeoTransform>
<VRTRasterBand dataType="Int16" band="1"><SimpleSource>
<SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
SQUARE = [[[7, 46.9], [7.1, 46.9], [7.1, 47], [7, 47], [7, 46.9]]]
FEATURE = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": SQUARE}}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    marked(folder / "a.jp2", alps.PRODUCER)
    with esm.open(marked(folder / "b.tif", alps.PRODUCER)) as dataset:
        (folder / "b.dmf.xml").write_bytes(esm.to_dmf(dataset.coverages[0], findings=[]))
    pack(folder / "dem.zip", {"dem.tif": dem(folder / "dem.tif").read_bytes()})
    (folder / "out").mkdir()
    shapes = json.dumps({"type": "FeatureCollection", "features": [FEATURE]})
    texts = {
        "dem.vrt": VRT.format("dem.tif"),
        "outer.vrt": VRT.format("dem.vrt"),
        "far.vrt": VRT.format("out/far.tif"),
        "p.json": 'title = "Trial"',
        "p.gml": 'title = "Trial"',
        "out/collection.gml": shapes,
        "out/dem.gml": 'title = "Trial"',
        "shapes.json": shapes,
        "s.svg": '<svg xmlns="http://www.w3.org/2000/svg"/>',
        "page.html": "<!doctype html><html><title>Our survey</title></html>",
        "suite.xml": '<?xml version="1.0"?><testsuites name="pytest"/>',
        "heights.asc": "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n5\n",
        "empty.jp2": "",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    shutil.copy(folder / "dem.tif", folder / "out/far.tif")
    return folder


@pytest.fixture(autouse=True)
def _files(cli, originals, tmp_path):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    Path("soft.tif").symlink_to("dem.tif")
    Path("hard.tif").hardlink_to("dem.tif")
    Path("soft.gml").symlink_to("a.jp2")


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    "command",
    [
        "convert dem.tif soft.tif DATUM",
        "convert soft.tif dem.tif DATUM",
        "convert dem.tif hard.tif DATUM",
        "convert a.jp2 soft.gml",
        "convert dem.vrt dem.tif DATUM",
        "convert outer.vrt hard.tif DATUM",
        "convert dem.zip dem.zip --to geotiff DATUM",
        "convert heights.asc heights.asc --to json DATUM",
        "convert b.tif b.dmf.xml",
        "convert b.tif b.jp2 --sidecars",
        "convert a.jp2 p.json --metadata p.json",
        "convert a.jp2 p.jp2 --sidecars --metadata p.gml",
        "dmf a.jp2 -o a.jp2",
        "dmf b.tif -o b.dmf.xml",
        "dmf outer.vrt -o dem.vrt DATUM",
        "dmf dem.zip -o dem.zip DATUM",
        "dmf a.jp2 -o p.json --metadata p.json",
        "preview a.jp2 -o soft.gml",
        "preview dem.vrt -o dem.tif",
        "combine b.tif a.jp2 a.jp2",
        "collection far.vrt out --to geotiff DATUM",
        "collection dem.tif out --metadata out/dem.gml DATUM",
        "collection dem.tif out --polygons out/collection.gml DATUM",
        "annotations add a.jp2 --from shapes.json -o shapes.json",
        "annotations add a.jp2 --point 7.05,46.95 --label x --symbol s.svg -o s.svg",
        "annotations add a.jp2 --point 7.05,46.95 --label x -o soft.gml",
        "content add a.jp2 box s.svg -o s.svg",
    ],
)
def test_no_output_replaces_an_input(cli, command):
    before = snapshot()
    done = cli(*command.replace("DATUM", "--vertical-crs 5773").split(), "--overwrite")
    assert (done.status, "never replaced" in done.err) == (2, True), done.err
    assert snapshot() == before


def test_the_refusal_does_not_advise_overwrite(cli):
    done = cli("dmf", "a.jp2", "-o", "a.jp2")
    assert (done.status, "--overwrite" in done.err) == (2, False)


@pytest.mark.parametrize("command", ["annotations", "content"])
def test_extraction_spares_its_source(cli, command):
    assert (
        cli(
            "annotations", "add", "a.jp2", "--point", "7,47", "--label", "x", "--symbol", "s.svg"
        ).status
        == 0
    )
    source = Path("a.jp2").rename("out/s.svg")
    before = snapshot()
    assert "never replaced" in cli(command, "extract", source, "out", "--overwrite").err
    assert snapshot() == before


def test_a_file_is_converted_onto_itself_with_its_side_files(cli):
    for unit in ("cm", "m"):
        done = cli("convert", "b.tif", "out/../b.tif", "--unit", unit, "--sidecars", "--overwrite")
        assert done.status == 0, done.err
        with esm.open("b.tif") as dataset:
            assert dataset.coverages[0].fields[0].unit == unit


@pytest.mark.parametrize("source", ["dem.tif", "dem.zip"])
def test_a_conversion_with_sidecars_can_be_run_again(cli, source):
    options = ("--vertical-crs", 5773, "--sidecars", "--aux-xml", "--overwrite")
    for _ in range(2):
        done = cli("convert", source, "dem.jp2", *options)
        assert done.status == 0, done.err


def test_the_gml_of_a_file_can_be_written_again(cli):
    for form in ("gmlcov", "gmljp2-1", "gmljp2-2.1", "gmlcov"):
        done = cli("convert", "a.jp2", "a.gml", "--to", form, "--overwrite")
        assert done.status == 0, done.err


@pytest.mark.parametrize("target", ["heights.asc", "page.html", "suite.xml", "p.json", "empty.jp2"])
def test_a_report_replaces_only_a_report(cli, target):
    before = snapshot()
    assert cli("validate", "--html", target, "a.jp2", "empty.jp2", "--no-xsd").status == 2
    assert snapshot() == before


def test_reports_are_renewed_though_nobody_reads_the_pipe(cli, monkeypatch):
    reports = ("--html", "r.html", "--junit", "r.xml", "--no-xsd")
    assert cli("validate", "b.tif", *reports).status != 2
    status = cli("validate", "a.jp2", "--no-xsd").status
    read, write = os.pipe()
    os.close(read)
    with io.TextIOWrapper(io.FileIO(write, "w")) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert cli("validate", "a.jp2", *reports).status == status
    assert all("a.jp2" in Path(name).read_text() for name in ("r.html", "r.xml"))


def test_edits_at_once_all_count(monkeypatch):
    monkeypatch.setattr(staging, "PATIENCE_S", 60)
    point = annotations.Point(coordinates=(7.05, 46.95))

    def add(id):
        annotations.add(
            "a.jp2", annotations.Annotation(id=id, geometry=point, labels=[{"text": id}])
        )

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, "abc"))
    assert sorted(one.id for one in annotations.read("a.jp2")) == ["a", "b", "c"]


def test_one_run_at_a_time_writes_a_delivery(monkeypatch):
    monkeypatch.setattr(staging, "PATIENCE_S", 0.01)
    stages = set()

    def interfere(stage, done, total):
        stages.add(stage)
        with pytest.raises(esm.WriteError, match=r"^new: .*another run"):
            deliver("dem.tif", "new", overwrite=True)

    deliver("dem.tif", "new", progress=interfere)
    assert "Writing tiles" in stages
    assert [path.name for path in Path("new").glob(".*")] == [".esm-resume"]


def test_tiles_that_no_receipt_vouches_for_are_named():
    deliver("dem.tif", "new", tile_size=(10, 20))
    shutil.rmtree("new/.esm-resume")
    findings = []
    deliver("dem.tif", "new", tile_size=20, overwrite=True, findings=findings)
    (message,) = [each.message for each in findings if each.rule == "collection/left-over"]
    assert message.endswith(": dem_r0_c1.dmf.xml, dem_r0_c1.gml, dem_r0_c1.jp2")
