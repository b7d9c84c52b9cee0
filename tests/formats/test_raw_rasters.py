"""Rasters without a signature, whose first heights look like the start of something else."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest

import esm_model as esm
from tests.formats.test_raster import url  # noqa: F401 - a fixture

ROWS, COLUMNS = 20, 30
STARTS = {
    "void": np.float32(-9999).tobytes(),
    "xml": b"<?xml version",
    "markup": b"<html> <body>",
    "vrt": b"<VRTDataset ",
    "json": b'{"type" ',
    "array": b"[[",
    "utf-8": b"\xef\xbb\xbf<a>",
    "utf-16": b"\xff\xfe<\0a\0",
    "table": b"1 2 3\n" * 20,
    "mime": b"Content-Type: multipart/related\r\n",
    "zip": b"PK\3\4",
    "gzip": b"\x1f\x8b\x08\0",
    "tar": b"a" * 257 + b"ustar\x0000",
    "tiff": b"II*\0",
    "jp2": b"\0\0\0\x0cjP  \r\n\x87\n",
    "netcdf": b"CDF\1",
    "hdf5": b"\x89HDF\r\n\x1a\n",
    "sgi": b"\1\xda\0\1",
}
ESRI = f"nrows {ROWS}\nncols {COLUMNS}\nnbits 16\npixeltype signedint\nbyteorder I\n"
ESRI += "ulxmap 7\nulymap 47\nxdim 0.01\nydim 0.01\n"
ENVI = f"ENVI\nsamples = {COLUMNS}\nlines = {ROWS}\nbands = 1\ndata type = 2\nbyte order = 0\n"
SAGA = f"DATAFORMAT = SHORTINT\nCELLCOUNT_X = {COLUMNS}\nCELLCOUNT_Y = {ROWS}\nCELLSIZE = 0.01\n"
SAGA += "BYTEORDER_BIG = FALSE\nPOSITION_XMIN = 7\nPOSITION_YMIN = 46\n"
HEADERS = {
    "a.bil": ("a.hdr", ESRI),
    "A.DEM": ("A.HDR", ESRI),
    "a": ("a.hdr", ENVI),
    "a.dat": ("a.dat.hdr", ENVI),
    "a.sdat": ("a.sgrd", SAGA),
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raw(start, name="a.bil"):
    """Write a raster and its header, and return its values."""
    data = (start + np.full(ROWS * COLUMNS, 500, "<i2").tobytes())[: 2 * ROWS * COLUMNS]
    Path(name).write_bytes(data)
    Path(HEADERS[name][0]).write_text(HEADERS[name][1])
    values = np.frombuffer(data, "<i2").reshape(ROWS, COLUMNS)
    return values[::-1] if name == "a.sdat" else values  # SAGA starts in the south.


def stored(path, **options):
    with esm.open(path, **options) as dataset:
        return np.asarray(dataset.read(raw=True))


def mosaic():
    Path("a.vrt").write_text(
        f'<VRTDataset rasterXSize="{COLUMNS}" rasterYSize="{ROWS}"><VRTRasterBand dataType="Int16" '
        'band="1"><SimpleSource><SourceFilename relativeToVRT="1">a.bil</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return "a.vrt"


@pytest.mark.parametrize("name", HEADERS)
def test_the_first_bytes_are_heights(name):
    for start in STARTS.values():
        values = raw(start, name)
        assert np.array_equal(stored(name, crs=4326), values), start


@pytest.mark.parametrize("start", STARTS)
def test_likewise_in_an_archive_and_in_the_validator(start):
    values = raw(STARTS[start])
    with zipfile.ZipFile("tile.zip", "w") as archive:
        archive.write("a.bil")
        archive.write("a.hdr")
    assert np.array_equal(stored("tile.zip"), values)
    assert esm.validate("a.bil", xsd=False).format == "ehdr"


@pytest.mark.parametrize("height", [60, 91, 123, 474, 8075])
def test_an_srtm_tile_may_start_at_any_height(height):
    posts = np.full((1201, 1201), 2050, ">i2")
    posts[0, 0] = height
    Path("N46E007.hgt.gz").write_bytes(gzip.compress(posts.tobytes(), 1))
    assert stored("N46E007.hgt.gz")[0, :2].tolist() == [height, 2050]


@pytest.mark.parametrize("start", STARTS)
def test_likewise_in_a_vrt_unless_gdal_would_choose_another_driver(start):
    values = raw(STARTS[start])
    if start in ("vrt", "tiff", "jp2"):
        with pytest.raises(esm.ReadError, match="Convert it by itself"):
            stored(mosaic())
    else:
        assert np.array_equal(stored(mosaic()), values)


def test_a_header_does_not_get_a_web_service_followed(url):  # noqa: F811
    service = f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>\0"
    values = raw(service.encode())
    assert np.array_equal(stored("a.bil"), values)
    with pytest.raises(esm.ReadError, match="never followed"):
        stored(mosaic(), allow_outside=True)


@pytest.mark.parametrize("name", ["a.xyz", "a.pts"])
def test_a_namesakes_header_does_not_make_a_raster_of_a_table(name):
    raw(b"")
    Path(name).write_text("400000 5100000 12\n" * 100)
    assert stored(name, crs=32632).tolist() == [12] * 100
    Path(name).write_text("400000 5100000 12\n" * 100 + "400000 5100000 twelve\n")
    with pytest.raises(esm.ReadError, match="'twelve' is not a number"):
        stored(name, crs=32632)


def test_a_raster_that_is_cut_short_is_not_called_bad_xml():
    raw(STARTS["xml"])
    Path("a.bil").write_bytes(Path("a.bil").read_bytes()[:-2])
    with pytest.raises(esm.ReadError, match=r"cut short|scanline"):
        stored("a.bil")
