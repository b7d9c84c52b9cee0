"""Rasters as they are downloaded. GDAL's reading of the unpacked file gives the right heights."""

import gc
import gzip
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model.cli import run
from esm_model.files.side_files import files_beside
from tests import alps
from tests.delivery.support import deliver, dem, marked, terrain
from tests.formats.packing import pack

ISO = (
    '<MD_Metadata xmlns="http://www.isotc211.org/2005/gmd"><identificationInfo>'
    "<MD_DataIdentification><resourceConstraints><MD_SecurityConstraints><classification>"
    '<MD_ClassificationCode codeList="x" codeListValue="secret"/></classification>'
    "</MD_SecurityConstraints></resourceConstraints></MD_DataIdentification></identificationInfo>"
    "</MD_Metadata>"
)
FGDC = "<metadata><idinfo><secinfo><secclass>Secret</secclass></secinfo></idinfo></metadata>"
PAM = '<PAMDataset><Metadata><MDI key="CLASSIFICATION">SECRET</MDI></Metadata></PAMDataset>'
WGS84 = rasterio.CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI")


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture(scope="module")
def tiff(tmp_path_factory):
    return dem(tmp_path_factory.mktemp("plain") / "dem.tif").read_bytes()


def opened(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.read(), dataset


@pytest.mark.parametrize("name", ["N46E007.hgt.zip", "N46E007.SRTMGL3.hgt.zip", "N46E007.hgt.gz"])
def test_an_srtm_tile_is_placed_by_the_name_inside(name):
    values = np.add.outer(np.arange(1201), np.arange(1201)).astype(">i2")
    if name.endswith(".gz"):
        Path(name).write_bytes(gzip.compress(values.tobytes(), 1))
    else:
        pack(name, {"N46E007.hgt": values.tobytes()})
    heights, dataset = opened(name)
    assert np.array_equal(heights, values)
    origin = dataset.coverages[0].grid.origin
    assert (origin.x, origin.y) == pytest.approx((7, 47))
    assert (dataset.path, dataset.format) == (Path(name), "srtmhgt")


def test_a_gzipped_text_grid_takes_its_crs_from_beside_the_archive():
    grid = b"ncols 2\nnrows 2\nxllcorner 7\nyllcorner 46\ncellsize 0.5\n1 2\n3 4\n"
    Path("a.asc.gz").write_bytes(gzip.compress(grid))
    Path("a.prj").write_text(WGS84)
    heights, dataset = opened("a.asc.gz")
    assert (heights.tolist(), dataset.coverages[0].grid.crs) == ([[1, 2], [3, 4]], 4326)


def arc_info_grid(folder):
    """Two rows of two floats, in one block that is not compressed."""
    header = bytearray(b"GRID1.2".ljust(308, b"\0"))
    struct.pack_into(">ii", header, 16, 2, 1)
    struct.pack_into(">dd", header, 256, 0.5, 0.5)
    struct.pack_into(">5i", header, 288, 1, 1, 2, 1, 2)

    def with_header(body):
        return struct.pack(">ii16xi72x", 9994, -1004, (100 + len(body)) // 2) + body

    files = {
        "hdr.adf": bytes(header),
        "dblbnd.adf": struct.pack(">4d", 7, 46, 8, 47),
        "sta.adf": struct.pack(">4d", 1, 4, 2.5, 1),
        "w001001.adf": with_header(struct.pack(">h4f", 8, 1, 2, 3, 4)),
        "w001001x.adf": with_header(struct.pack(">ii", 50, 8)),
        "prj.adf": b"Projection GEOGRAPHIC\nDatum WGS84\nUnits DD\n",
    }
    return {f"{folder}/{name}": content for name, content in files.items()}


def test_an_arc_info_grid_is_a_folder_and_its_metadata_counts():
    files = arc_info_grid("high") | arc_info_grid("low") | {"high/metadata.xml": FGDC}
    pack("grids.zip", files | {"info/arc.dir": bytes(380)})
    for member, level in (("high", "secret"), ("low/", None)):
        heights, dataset = opened("grids.zip", member=member)
        assert (heights.tolist(), dataset.metadata.classification) == ([[1, 2], [3, 4]], level)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("data/dem.xml", ISO),
        ("data/dem.tif.aux.xml", PAM),
        ("metadata.xml", ISO),
        ("docs/about.met", FGDC),
        ("docs/about.xml", FGDC.encode("utf-16")),
        ("MARKING.txt", "SECRET\n"),
        ("README", "Heights of the valley.\r\nClassification: Secret\r\n"),
        ("item.json", '{"id": "dem", "classification": "secret", "size": 3}'),
        ("index.html", "<html><body><h1>SECRET</h1><p>Heights<br></body>"),
    ],
)
def test_a_marking_anywhere_inside_counts(tiff, name, text):
    pack("tile.zip", {"data/dem.tif": tiff, name: text})
    esm.convert("tile.zip", "out.tif", vertical_crs=5773, findings=[])
    heights, dataset = opened("out.tif")
    assert np.array_equal(heights, terrain())
    assert dataset.metadata.classification == "secret"


@pytest.mark.parametrize("stem", ["dem", "tile"])
@pytest.mark.parametrize("suffix", [".xml", ".DMF.xml", ".tar.gz.xml", ".tar.gz.aux.xml"])
def test_a_marking_beside_the_archive_counts(tiff, stem, suffix):
    Path(stem + suffix).write_text(PAM if "aux" in suffix else ISO)
    dataset = opened(pack(f"{stem}.tar.gz", {"dem.tif": tiff}))[1]
    assert dataset.metadata.classification == "secret"


def test_the_archive_s_name_counts(tiff):
    dataset = opened(pack("DGEDL0_46N007E_A_S_01.zip", {"dem.tif": tiff}))[1]
    assert dataset.metadata.classification == "secret"


def test_a_damaged_record_under_another_name_stops_the_conversion(tiff):
    pack("tile.zip", {"dem.tif": tiff, "metadata.xml": ISO[:90]})
    with pytest.raises(esm.EsmError, match="unreadable"):
        esm.convert("tile.zip", "out.tif", vertical_crs=5773, findings=[])


def test_ordinary_company_raises_no_alarm(tiff):
    company = {
        "README.txt": "Public elevation data, from classified lidar points.\nSee the licence.\n",
        "LICENSE": "Use is not restricted. Confidential information stays with its owner.",
        "eula.pdf": b"%PDF-1.4",
        "dem.tif.ovr.txt": "Made with GDAL",
        "footprint.kml": '<kml xmlns="http://www.opengis.net/kml/2.2"/>',
        "index.dbf": b"\x03\x00\x00SECRET",
    }
    dataset = opened(pack("tile.zip", {"dem.tif": tiff} | company))[1]
    assert not dataset.metadata.marking.banner
    assert [(f.rule, f.severity) for f in dataset.findings] == [("archive/not-searched", "note")]


def test_a_marking_in_an_inner_archive_counts(tiff):
    inner = Path(pack("meta.tar.gz", {"a.xml": ISO.encode()})).read_bytes()
    inner = Path(pack("meta.zip", {"meta.tar.gz": inner})).read_bytes()
    dataset = opened(pack("a.zip", {"dem.tif": tiff, "meta.zip": inner}))[1]
    assert dataset.metadata.classification == "secret"
    with pytest.raises(esm.ReadError, match=r"b\.zip.meta\.zip: the archive is damaged"):
        opened(pack("b.zip", {"dem.tif": tiff, "meta.zip": inner[:-30]}))


@pytest.mark.parametrize("form", ["SECRET\n{}", "{}SECRET\n"])
def test_a_banner_at_either_end_of_a_large_text_counts(tiff, form):
    dataset = opened(pack("a.zip", {"dem.tif": tiff, "a.csv": form.format("1,2,3\n" * 800_000)}))[1]
    assert dataset.metadata.classification == "secret"
    assert "archive/not-searched" in {finding.rule for finding in dataset.findings}


def test_a_gmljp2_file_keeps_its_codestream_and_gets_its_new_name():
    pack("a.zip", {"a.jp2": marked(Path("a.jp2"), alps.SECRET).read_bytes()})
    esm.convert("a.zip", "b.jp2", findings=[])
    metadata = opened("b.jp2")[1].metadata
    assert (metadata.identifier, metadata.marking) == ("b.jp2", alps.SECRET.marking)
    assert Path("b.jp2").read_bytes().endswith(Path("a.jp2").read_bytes().partition(b"jp2c")[2])


@pytest.mark.parametrize("length", [6, -200])
def test_errors_name_the_member_and_no_temporary_file(tiff, length):
    pack("a.zip", {"dem.tif": tiff[:length]})
    with pytest.raises(esm.ReadError, match=r"^a\.zip.dem\.tif: ") as caught:
        esm.convert("a.zip", "out.tif", vertical_crs=5773, findings=[])
    assert ".part" not in str(caught.value)


@pytest.mark.parametrize(
    "command",
    [
        "info a.tar",
        "dmf a.tar -o out.xml --vertical-crs 5773",
        "convert a.tar out.tif --vertical-crs 5773",
        "combine a.tar out.jp2 --vertical-crs 5773",
        "collection a.tar out --to geotiff --vertical-crs 5773 --jobs 1",
    ],
)
def test_each_command_lists_the_rasters_and_takes_a_member(tiff, capsys, command):
    pack("a.tar", {"one.tif": b"not read", "two.tif": tiff})
    assert run(command.split()) == 2
    assert "one.tif, two.tif" in capsys.readouterr().err
    assert run([*command.split(), "--member", "two.tif"]) == 0


def test_a_folder_of_downloads_becomes_a_delivery(tiff):
    east = dem(Path("downloads/b.tif"), x=7.2).read_bytes()
    Path("downloads/a.tif.gz").write_bytes(gzip.compress(tiff))
    pack("downloads/b.zip", {"b.tif": east})
    pack("downloads/papers.zip", {"a.pdf": b"%PDF"})
    deliver("downloads", "out", to="geotiff")
    assert sorted(path.name for path in Path("out").glob("*.tif")) == ["a.tif", "b.tif"]


def test_a_dataset_that_is_dropped_unclosed_leaves_nothing(tiff, temporary):
    dataset = esm.open(pack("a.zip", {"dem.tif": tiff}))
    assert list(temporary.rglob("dem.tif"))
    del dataset
    gc.collect()


@pytest.mark.parametrize("crowd", [0, 500])
def test_side_files_are_found_in_any_letter_case(crowd):
    for name in ("a.tif.mSk", "a.tif.Aux.xmL", "b.tif.msk", *map(str, range(crowd))):
        Path(name).write_text("<VRTDataset/>")
    for suffix, name in ((".msk", "a.tif.mSk"), (".aux.xml", "a.tif.Aux.xmL")):
        (found,) = files_beside(Path("a.tif"), suffix)
        assert found.samefile(name)
    Path("a.tif.Aux.xmL").unlink()
    with pytest.raises(esm.ReadError, match=r"(?i)a\.tif\.msk is not a TIFF"):
        esm.open(dem(Path("a.tif")))
