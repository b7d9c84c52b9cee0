"""A delivery as one source."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from lxml import etree
from owslib.iso import MD_Metadata

import esm_model as esm
from esm_model.cli import run
from esm_model.heights.assembled import Assembled
from tests import alps
from tests.delivery.support import deliver, dem, geojson, marked, terrain
from tests.heights.regridding.support import raster

OPEN = alps.PRODUCER.replace(title="Trial", horizontal_accuracy_m=5, vertical_accuracy_m=2)
SECRET = OPEN.replace(classification="secret", vertical_accuracy_m=9, lineage="Flown.")
NORTH_WEST = 7, 46.9, 7.1, 47


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Four tiles of 11 by 11 posts, which share their edges."""
    folder = tmp_path_factory.mktemp("made")
    deliver(dem(folder / "dem.tif"), folder / "d", tile_size=10, metadata=OPEN)
    return folder / "d"


@pytest.fixture
def folder(made, tmp_path):
    return Path(shutil.copytree(made, tmp_path / "d"))


@pytest.fixture
def unsealed(folder):
    (folder / "SHA256SUMS").unlink(missing_ok=True)
    return folder


@pytest.fixture
def command(capsys):
    def call(*words):
        status = run(list(map(str, words)))
        out, errors = capsys.readouterr()
        assert not status, errors
        return out

    return call


def read(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.read().tolist(), dataset.metadata


def packed(folder, kind="zip"):
    return shutil.make_archive(folder.with_name("packed"), kind, folder.parent, folder.name)


def make_secret(folder, name):
    """Raise one tile's marking, and leave the series record as it is."""
    record = folder / f"{name}.dmf.xml"
    record.write_text(record.read_text().replace("unclassified", "secret"))


@pytest.mark.parametrize("kind", [None, "zip", "gztar"])
def test_a_delivery_converts_to_a_file_that_conforms(folder, tmp_path, kind):
    findings = []
    esm.convert(packed(folder, kind) if kind else folder, tmp_path / "out.tif", findings=findings)
    assert not findings
    with (
        rasterio.open(tmp_path / "out.tif") as ours,
        rasterio.open(dem(tmp_path / "a.tif")) as source,
    ):
        assert ours.transform.almost_equals(source.transform, 1e-9)
        assert ours.read().tolist() == source.read().tolist()
    assert esm.validate(tmp_path / "out.tif").conforms
    assert read(tmp_path / "out.tif")[1].title == "Trial"


def test_a_quadtree_and_polygons_give_back_their_source(tmp_path):
    source = dem(tmp_path / "dem.tif", geometry="Area")
    deliver(source, tmp_path / "q", tile_size=15, scheme="quadtree", to="geotiff")
    corners = [(6.9, 46.7), (7.3, 46.7), (7.3, 47.1), (6.9, 47.1)]
    halves = geojson(tmp_path / "p.json", a=[corners[:3]], b=[[*corners[2:], corners[0]]])
    deliver(source, tmp_path / "p", polygons=halves)
    for name in "qp":
        assert read(tmp_path / name)[0] == terrain().tolist()
        found = esm.heights_at(tmp_path / name, [7.145, 7.104], [46.855, 46.903]).heights_m
        assert found.tolist() == pytest.approx([1464.5, 980.4])


def test_xarray_and_the_last_release_s_delivery(made):
    with xr.open_dataset(made, engine="esm") as data:
        assert data["Elevation"][8:12, 9:13].to_numpy().tolist() == terrain()[8:12, 9:13].tolist()
    released = Path(__file__).parents[1] / "released/0.2.0/delivery"
    west, whole = (np.array(read(path)[0]) for path in (released / "trial_r0_c0.jp2", released))
    assert whole.shape[1] > west.shape[1]
    assert whole[:, : west.shape[1]].tolist() == west.tolist()


def test_tiles_that_do_not_line_up_need_a_grid(tmp_path):
    lon, lat = np.meshgrid(np.arange(7, 7.21, 0.01), np.arange(50.1, 49.89, -0.01))
    plane = ((lon - 7) * 1000 + (lat - 49) * 500).astype("float32")
    deliver(dem(tmp_path / "dem.tif", plane, y=50.1), tmp_path / "d", dged=0, vertical_crs=3855)
    out, findings = tmp_path / "out.tif", []
    with pytest.raises(esm.UsageError, match="--to-crs or --spacing"):
        esm.convert(tmp_path / "d", out)
    with pytest.raises(esm.UsageError, match="2 coverages"):
        read(tmp_path / "d")
    box = 7.05, 49.95, 7.15, 50.05
    esm.convert(tmp_path / "d", out, spacing=0.025, bbox=box, findings=findings)
    with rasterio.open(out) as result:
        assert result.shape == (5, 5)
        expected = np.add.outer(np.linspace(525, 475, 5), np.linspace(50, 150, 5))
        assert result.read(1) == pytest.approx(expected, abs=0.6)
    assert esm.validate(out).conforms
    found = esm.heights_at(tmp_path / "d", 7.1, [49.999, 50, 50.001]).heights_m
    assert found.tolist() == pytest.approx([599.5, 600, 600.5], abs=0.6)
    assert read(tmp_path / "d", bbox=(7, 50, 8, 51))[0]


def test_tiles_in_other_units_are_joined_in_metres(unsealed, tmp_path):
    tile = unsealed / "dem_r1_c1.jp2"
    esm.convert(tile, tile, unit="cm", overwrite=True, findings=[])
    assert read(unsealed)[0] == terrain().tolist()


def test_an_area_needs_only_its_tiles_and_has_their_facts(tmp_path):
    west, east = marked(tmp_path / "west.jp2", OPEN), marked(tmp_path / "east.jp2", SECRET, x=7.1)
    deliver([west, east], folder := tmp_path / "d", metadata=None)
    for box, facts in [((6, 46, 7.1, 48), OPEN), ((7.15, 46, 8, 48), SECRET)]:
        found = read(folder, bbox=box)[1]
        for key in ("classification", "vertical_accuracy_m", "lineage"):
            assert getattr(found, key) == getattr(facts, key)
    assert read(folder, bbox=(7, 46, 7.11, 48))[1].classification == "secret"
    levels = [esm.heights_at(folder, lon, 46.95).marking.classification for lon in (7.099, 7.101)]
    assert levels == ["unclassified", "secret"]
    (folder / "east.jp2").unlink()
    assert read(packed(folder), bbox=NORTH_WEST)[0] == np.zeros((11, 11)).tolist()


def test_a_tile_that_is_stricter_than_its_series_keeps_its_marking(unsealed):
    make_secret(unsealed, "dem_r1_c1")
    assert read(unsealed)[1].classification == "secret"
    assert esm.heights_at(unsealed, 7.15, 46.85, findings=[]).marking.classification == "secret"
    assert read(unsealed, bbox=NORTH_WEST)[1].classification == "unclassified"


def test_a_marked_note_holds_for_every_tile(folder):
    (folder / "README.txt").write_text("Classification: SECRET\n")
    assert read(packed(folder), bbox=NORTH_WEST)[1].classification == "secret"


@pytest.mark.parametrize("harm", ["missing", "cut", "flipped", "swapped"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_a_bad_tile_is_named(unsealed, tmp_path, harm, is_packed):
    tile = unsealed / "dem_r1_c0.jp2"
    data = tile.read_bytes()
    for path in unsealed.glob("dem_r1_c0.*"):
        path.unlink()
    if harm != "missing":
        flipped = data[:-20] + bytes([data[-20] ^ 4]) + data[-19:]
        other = (unsealed / "dem_r0_c1.jp2").read_bytes()
        tile.write_bytes({"cut": data[:-40], "flipped": flipped, "swapped": other}[harm])
    source = packed(unsealed) if is_packed else unsealed
    named = re.escape(str(Path(source, "d" * is_packed, tile.name)))
    with pytest.raises(esm.ReadError, match=named):
        esm.convert(source, tmp_path / "out.tif")
    with pytest.raises(esm.ReadError, match=named):
        esm.heights_at(source, 7.05, 46.85)
    assert not (tmp_path / "out.tif").exists()


def test_a_tile_and_its_record_are_compared_with_the_seal(folder):
    files = (path for path in folder.glob("[cd]*") if not path.name.endswith(".aux.xml"))
    lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files)
    (folder / "SHA256SUMS").write_text("".join(lines))
    assert read(folder)[0] == terrain().tolist()
    make_secret(folder, "dem_r1_c1")
    with pytest.raises(esm.ReadError, match=r"dem_r1_c1.dmf.xml: .* SHA256SUMS"):
        read(folder)
    (folder / "dem_r1_c1.dmf.xml").unlink()
    with pytest.raises(esm.ReadError, match=r"dem_r1_c1.dmf.xml: .* missing"):
        read(folder)


def test_a_tile_that_changes_while_it_is_open_stops_the_reading(unsealed):
    with esm.open(unsealed) as dataset:
        make_secret(unsealed, "dem_r0_c1")
        with pytest.raises(esm.ReadError, match=r"dem_r0_c1.dmf.xml has changed"):
            dataset.read()


def test_another_producer_s_delivery_has_any_names(made, tmp_path):
    folder = tmp_path / "theirs"
    (folder / "data").mkdir(parents=True)
    for number, tile in enumerate(sorted(made.glob("*.jp2"))):
        shutil.copy(tile, folder / "data" / f"Blatt {number}.{'dat' if number else 'JP2'}")
    record = etree.parse(made / "collection.dmf.xml").getroot()
    for extent in record.xpath("//*[local-name()='extent'][.//*[text()='sheet']]"):
        extent.getparent().remove(extent)
    holder = etree.Element("{http://www.isotc211.org/2005/gmd}DS_Series")
    etree.SubElement(holder, "{http://www.isotc211.org/2005/gmd}seriesMetadata").append(record)
    (folder / "Serie.xml").write_bytes(etree.tostring(holder).replace(b"unclassified", b"secret"))
    assert read(packed(folder))[0] == terrain().tolist()
    assert read(folder, bbox=NORTH_WEST)[1].classification == "secret"
    (folder / "data/Blatt 2.dat").unlink()
    with pytest.raises(esm.ReadError, match=esm.read_collection(made).tiles[2].record_id):
        read(folder)


def test_half_a_delivery_without_its_record_is_refused(folder):
    (folder / "collection.dmf.xml").unlink()
    with pytest.raises(esm.ReadError, match=r"collection.dmf.xml, is missing"):
        read(folder)


def test_info_opens_one_tile_and_names_those_that_are_missing(folder, command):
    (folder / "dem_r0_c1.jp2").write_bytes(b"")
    (folder / "dem_r1_c1.jp2").unlink()
    told = json.loads(command("info", packed(folder), "--json"))
    assert (told["format"], len(told["tiles"])) == ("delivery", 4)
    assert [each["message"] for each in told["findings"]] == [
        "these tiles are missing: d/dem_r1_c1.jp2"
    ]
    assert "4, in the grid scheme" in command("info", folder)


def test_the_command_prints_heights_with_their_datum_and_marking(made, command):
    places = "--point", "7.105,46.895", "--point", "-20,10"
    told = json.loads(command("height", made, *places, "--json"))
    assert (told["heights_m"], told["vertical_crs"]) == ([1060.5, None], "EPSG:5773")
    assert re.match(
        r"UNCLASSIFIED\n.*EGM96.*\n.* 1060.500\n.*no height", command("height", made, *places)
    )


@pytest.mark.parametrize("is_packed", [False, True])
def test_dmf_writes_every_record_once(folder, tmp_path, command, is_packed):
    source = packed(folder) if is_packed else folder
    command("dmf", source, "--root", "MD_Metadata", "-o", tmp_path / "records")
    roots = [etree.parse(path).getroot() for path in sorted((tmp_path / "records").iterdir())]
    assert {etree.QName(root).localname for root in roots} == {"MD_Metadata"}
    series, *tiles = map(MD_Metadata, roots)
    stated = esm.read_collection(folder)
    assert (series.hierarchy, series.identifier) == ("series", stated.metadata.record_id)
    assert [tile.identifier for tile in tiles] == [tile.record_id for tile in stated.tiles]
    assert {tile.parentidentifier for tile in tiles} == {series.identifier}
    assert esm.read_collection(tmp_path / "records") == stated


@pytest.mark.parametrize("harm", ["missing", "replaced"])
def test_a_delivery_with_a_bad_tile_is_not_made_into_another(folder, tmp_path, harm):
    for path in folder.glob("dem_r0_c1.*"):
        path.unlink()
    if harm == "replaced":  # by a sound tile of another edition
        deliver(dem(tmp_path / "dem.tif", terrain() + 1), tmp_path / "e", tile_size=10)
        for path in (tmp_path / "e").glob("dem_r0_c1.*"):
            shutil.copy(path, folder)
    with pytest.raises(esm.ReadError, match="dem_r0_c1"):
        esm.write_collection(folder, tmp_path / "out", dged=0, to_vertical_crs=5773)
    assert not (tmp_path / "out").exists()


def test_a_delivery_is_cut_as_one_surface(made, tmp_path):
    esm.write_collection(made, tmp_path / "out", bbox=(7.05, 46.95, 7.15, 47))
    assert read(tmp_path / "out")[0] == terrain()[:6, 5:16].tolist()


@pytest.mark.parametrize(("place", "secrets"), [("note", 5), ("METADATA/Serie.xml", 1)])
def test_a_marking_that_only_the_delivery_has_is_kept(unsealed, command, place, secrets):
    top = unsealed.with_name("top")
    top.mkdir()
    if place == "note":
        unsealed.rename(top / "d")
        (top / "README.txt").write_text("SECRET\n")
    else:
        (top / place).parent.mkdir()
        record = (unsealed / "collection.dmf.xml").read_text().replace("unclassified", "secret")
        (top / place).write_text(record.replace('href="dem_', 'href="../dem_'))
        for path in unsealed.glob("dem_*"):
            shutil.copy(path, top)
    out = top.with_name("out")
    series = esm.write_collection(top, out / "tiles", findings=[])
    assert (len(series.tiles), series.metadata.classification) == (4, "secret")
    assert read(out / "tiles/dem_r0_c0.jp2")[1].classification == "secret"
    command("dmf", top, "-o", out / "records")
    records = map(etree.parse, (out / "records").rglob("*.xml"))
    levels = [each.find(".//{*}MD_ClassificationCode").get("codeListValue") for each in records]
    assert (len(levels), levels.count("secret")) == (5, secrets)


def test_another_producer_may_keep_the_series_record_in_a_subfolder(made, tmp_path):
    for name in ("DATA", "METADATA"):
        (tmp_path / name).mkdir()
    for path in made.glob("dem_*"):
        shutil.copy(path, tmp_path / "DATA")
    record = etree.parse(made / "collection.dmf.xml")
    ours = "//*[local-name()='extent' or local-name()='descriptiveKeywords']"
    for part in record.xpath(f"{ours}[.//*[text()='sheet' or starts-with(text(), 'Tiling')]]"):
        part.getparent().remove(part)
    text = etree.tostring(record).replace(b'href="dem_', b'href="../DATA/dem_')
    (tmp_path / "METADATA/Serie.xml").write_bytes(text)
    report = esm.validate(tmp_path, xsd=False, strict=True, quick=True)
    assert (report.format, report.findings) == ("delivery", ())
    for path in (tmp_path / "DATA").glob("dem_r1_c1.*"):
        path.unlink()
    assert not esm.validate(tmp_path, xsd=False, quick=True).conforms


def test_the_series_record_is_read_from_an_archive(folder):
    assert esm.read_collection(packed(folder)) == esm.read_collection(folder)


def test_the_gap_between_distant_tiles_is_not_gone_through(tmp_path, monkeypatch):
    values = np.arange(1, 2501, dtype="int16").reshape(50, 50)
    sources = [
        raster(tmp_path / f"{x}.tif", values, 32632, rasterio.Affine(1, 0, x, 0, -1, y))
        for x, y in ((400_000, 5_200_000), (408_170, 5_191_830))
    ]
    facts = {"vertical_crs": 3855, "metadata": OPEN, "findings": []}
    esm.write_collection(sources, tmp_path / "d", **facts)
    windows, read = [], Assembled._read
    monkeypatch.setattr(Assembled, "_read", lambda *both: windows.append(both[1]) or read(*both))
    with esm.open(tmp_path / "d") as dataset:
        found = dataset.read(window=((3, 8220), (5, 8220)), reduce=4)
    expected = np.zeros((514, 514))
    expected[:4, :4], expected[511:, 511:] = values[::16, ::16], values[6::16, 6::16]
    assert np.array_equal(found.filled(0), expected[1:, 1:])
    assert len(windows) == 5
