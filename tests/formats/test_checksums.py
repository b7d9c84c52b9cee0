"""Damage to the samples of our own files is found, and other software's sound work is not."""

import random
import shutil
import subprocess
import zipfile
import zlib

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile

import esm_model as esm
from esm_model import annotations, content
from esm_model.cli import run
from esm_model.formats.geotiff import GeoTiffTags, Tag

SIZES = {"a.tif": (260, 300), "a.jp2": (24, 1100)}  # Each has tiles side by side.
FIRST, LAST = esm.Window(0, 0, 10, 10), {"a.tif": (290, 257, 5, 2), "a.jp2": (1090, 5, 5, 2)}


def heights_of(name):
    return np.random.default_rng(0).integers(0, 900, SIZES[name]).astype("int16")


def write(path, heights):
    grid = esm.RectifiedGrid.from_origin(
        crs=4326, x=7, y=47, spacing=0.001, width=heights.shape[1], height=heights.shape[0]
    )
    field = esm.ElevationField(vertical_crs=3855, sample_type="int16", unit="m")
    esm.write(path, esm.GridCoverage(id="a", grid=grid, fields=[field]), heights, findings=[])
    return path


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return {name: write(folder / name, heights_of(name)) for name in SIZES}


@pytest.fixture
def tiff(originals, tmp_path):
    return tmp_path / shutil.copy(originals["a.tif"], tmp_path)


def flipped(data, at, bit=4):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


@pytest.fixture(params=SIZES)
def damaged(request, originals, tmp_path, monkeypatch):
    """A file with a flipped bit in its last tile."""
    monkeypatch.chdir(tmp_path)
    path = tmp_path / request.param
    path.write_bytes(flipped(originals[request.param].read_bytes(), -40))
    return path


def read(path, **options):
    with esm.open(path) as dataset:
        return dataset.read(**options)


def gdal(*arguments):
    subprocess.run([*map(str, arguments)], check=True, capture_output=True)


def places(path):
    tags = GeoTiffTags.read(path)
    return list(
        zip(tags.numbers(Tag.TILE_OFFSETS), tags.numbers(Tag.TILE_BYTE_COUNTS), strict=True)
    )


def test_each_tile_ends_in_its_crc_and_other_readers_pass_over_it(tiff):
    data = tiff.read_bytes()
    for start, size in places(tiff):
        tile = data[start : start + size]
        assert tile[-10:] == zlib.crc32(tile[:-10]).to_bytes(4, "little") + b"CRC-32"
    with rasterio.open(tiff) as dataset:
        assert np.array_equal(dataset.read(1), heights_of("a.tif"))
    with tifffile.TiffFile(tiff) as file:
        assert file.pages[0].software == "esm-model"


@pytest.mark.parametrize("suffix", [".tif", ".jp2"])
def test_every_flipped_bit_fails_the_read_or_leaves_the_heights_right(tmp_path, suffix):
    heights = np.random.default_rng(1).integers(0, 900, (24, 24)).astype("int16")
    path = write(tmp_path / f"a{suffix}", heights)
    data, chance, failed = path.read_bytes(), random.Random(0), 0
    start = places(path)[0][0] if suffix == ".tif" else data.index(b"\xff\x90\x00\x0a")
    ends = [*range(start, start + 14, 2), *range(len(data) - 12, len(data), 2)]
    for at in (*ends, *chance.sample(range(start, len(data)), 40)):
        path.write_bytes(flipped(data, at, chance.randrange(8)))
        try:
            assert np.array_equal(read(path).filled(np.nan), heights), at
        except esm.ReadError:
            failed += 1
    assert failed > 40


@pytest.mark.parametrize("field", [11, 15, 23, 27, 42], ids=["X", "Y", "YO", "XT", "S"])
def test_a_flipped_size_or_depth_of_our_codestream_fails_the_read(originals, tmp_path, field):
    data = originals["a.jp2"].read_bytes()
    (path := tmp_path / "a.jp2").write_bytes(
        flipped(data, data.index(b"\xff\x4f\xff\x51") + field, 0)
    )
    with pytest.raises(esm.ReadError, match="damaged"):
        read(path)


@pytest.mark.parametrize("filling", [b"\0", b"\xff"])
def test_a_tile_whose_end_is_wiped_with_its_checksum_is_damaged(tiff, filling):
    tiff.write_bytes(tiff.read_bytes()[:-20] + filling * 20)
    with pytest.raises(esm.ReadError, match=r"row 256, column 256: .*checksum"):
        read(tiff)


def test_a_window_is_checked_as_far_as_it_reaches(damaged):
    gdal("gdalbuildvrt", "a.vrt", damaged)
    gdal("gdalbuildvrt", "outer.vrt", "a.vrt")
    for path in (damaged, "a.vrt", "outer.vrt"):
        assert np.array_equal(read(path, window=FIRST), heights_of(damaged.name)[:10, :10])
        with pytest.raises(esm.ReadError, match="checksum") as raised:
            read(path, window=esm.Window(*LAST[damaged.name]))
        assert damaged.name in str(raised.value)


@pytest.mark.parametrize(
    "command",
    [
        "gdal_translate",
        "gdal_translate -co COMPRESS=LZW -co TILED=YES",
        "gdal_translate -co COMPRESS=LZW -co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16",
        "gdal_translate -co COMPRESS=LZW -co TILED=YES -co SPARSE_OK=YES -srcwin 0 0 900 260 "
        "-a_nodata -32768",
        "gdal_translate -co COMPRESS=DEFLATE -co TILED=YES -srcwin 5 5 20 20",
        "gdal_translate -of COG -co BLOCKSIZE=128 -ot Float32 -co PREDICTOR=YES",
        "gdalwarp -co COMPRESS=LZW -co TILED=YES -t_srs EPSG:32632",
    ],
)
def test_a_copy_by_gdal_is_sound(tiff, command):
    gdal(*command.split(), tiff, copy := tiff.with_name("copy.tif"))
    with rasterio.open(copy) as dataset:
        assert np.array_equal(np.ma.getdata(read(copy, raw=True)), dataset.read(1))


def test_new_heights_that_gdal_puts_in_place_are_sound_whatever_their_length(tmp_path):
    heights, lengths = np.zeros((24, 24), "int16"), set()
    original = write(tmp_path / "a.tif", heights)
    size = places(original)[0][1]
    for count in range(1, 20):
        edited = tmp_path / shutil.copy(original, tmp_path / "b.tif")
        heights[0, count] = (count + 1) // 3
        with rasterio.open(edited, "r+") as dataset:
            dataset.write(heights, 1)
        if (sign := np.sign(places(edited)[0][1] - size)) not in lengths:
            assert np.array_equal(read(edited), heights)
            lengths.add(sign)
    assert lengths == {-1, 0, 1}


def test_the_tiles_that_an_edit_leaves_are_still_checked(tiff):
    start, size = places(tiff)[-1]
    with rasterio.open(tiff, "r+") as dataset:
        dataset.write(np.ones((5, 5), "int16"), 1, window=((0, 5), (0, 5)))
        dataset.update_tags(NOTE="levelled")
        dataset.build_overviews([2])
    assert read(tiff)[0, 0] == 1
    tiff.write_bytes(flipped(tiff.read_bytes(), start + size // 2))
    with pytest.raises(esm.ReadError, match="checksum"):
        read(tiff)


@pytest.mark.parametrize(
    "command",
    [
        "convert {} out.jp2",
        "convert {} out.tif",
        "convert {} out.mime",
        "convert {} out.gml --to gmlcov --inline",
        "convert {} out.tif --to-crs 32632",
        "convert a.zip out.jp2",
        "convert warped.vrt out.tif",
        "preview {} -o out.png",
        "collection {} out",
    ],
)
def test_no_command_uses_damaged_data(damaged, capsys, command):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(damaged.name)
    if "vrt" in command:
        gdal("gdalwarp", "-of", "VRT", damaged, "warped.vrt")
    assert run(command.format(damaged.name).split()) == 2
    assert "checksum" in capsys.readouterr().err
    assert not [
        path for path in damaged.parent.rglob("*") if path.is_file() and "out." in path.name
    ]


def test_nor_does_combine(damaged, originals):
    with pytest.raises(esm.ReadError, match="checksum"):
        esm.combine([originals["a.jp2"], damaged], "out.jp2", findings=[])


@pytest.mark.parametrize("part", ["geotiff", "gmljp2-2.1"])
def test_nor_a_messages_image(originals, tmp_path, part):
    esm.convert(originals["a.jp2"], path := tmp_path / "a.mime", part=part, findings=[])
    path.write_bytes(flipped(path.read_bytes(), -100))
    with pytest.raises(esm.ReadError, match="checksum"):
        esm.convert(path, tmp_path / "out.jp2", findings=[])


@pytest.mark.parametrize("output", [None, "out.jp2"])
def test_nor_an_edit(originals, tmp_path, output):
    (path := tmp_path / "a.jp2").write_bytes(data := flipped(originals["a.jp2"].read_bytes(), -40))
    for module in (annotations, content):
        with pytest.raises(esm.ReadError, match="checksum"):
            module.add(path, [], output=output and tmp_path / output)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [data]


def test_nor_what_rasterio_has_open(damaged):
    with rasterio.open(damaged) as dataset, pytest.raises(esm.ReadError, match="checksum"):
        esm.GridCoverage.from_rasterio(dataset, findings=[])


def test_nor_xarray(damaged):
    xarray, rioxarray = pytest.importorskip("xarray"), pytest.importorskip("rioxarray")
    with (
        pytest.raises(esm.ReadError, match="checksum"),
        xarray.open_dataset(damaged, engine="esm") as dataset,
    ):
        dataset.load()
    with rioxarray.open_rasterio(damaged) as array, pytest.raises(esm.ReadError, match="checksum"):
        esm.GridCoverage.from_xarray(array, findings=[])
