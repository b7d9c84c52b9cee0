"""What the installation lacks, or cannot take, is status 2 and never a fault of the data."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import rasterio.shutil

import esm_model as esm
from esm_model.cli import run
from esm_model.files import drivers
from esm_model.formats.gdal import hdf5
from esm_model.jp2.samples import codecs, openjpeg
from esm_model.jp2.samples.wide import machine_code
from tests import alps
from tests.formats.rasters import HEIGHTS, gdal_file, vrt
from tests.heights.regridding.support import geoids

LATIN = os.fsdecode(b"H\xf6he") if sys.platform == "linux" else ""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with a sound JP2 and GeoTIFF, and gives its status and output."""
    monkeypatch.chdir(tmp_path)
    for name in ("a.jp2", "b.tif"):
        esm.write(name, alps.COVERAGE, alps.heights(), metadata=alps.PRODUCER, findings=[])

    def call(line):
        status = run(line.replace("LATIN", LATIN).split())
        return status, "".join(capsys.readouterr())

    return call


def without(monkeypatch, driver):
    rest = drivers.installed() - {driver}
    monkeypatch.setattr(drivers, "installed", lambda: rest)


@pytest.mark.parametrize(
    "line",
    ["validate a.jp2", "validate d", "convert a.jp2 c.tif", "convert b.tif c.jp2", "info a.vrt"],
)
def test_without_the_jpeg_2000_driver(command, monkeypatch, line):
    vrt(Path("a.vrt"), "a.jp2")
    esm.write_collection("a.jp2", "d", findings=[])
    without(monkeypatch, "JP2OpenJPEG")
    # As without the `wide` extra, whose codec might stand in.
    monkeypatch.setattr(codecs, "open_tile", lambda tile, *_, **__: openjpeg.OpenJpegTile(tile, 1))
    status, output = command(line)
    assert status == 2
    assert "libgdal-jp2openjpeg" in output
    assert "does not conform" not in output


@pytest.mark.parametrize(
    ("name", "driver", "options", "plugin"),
    [
        ("c.nc", "netCDF", {}, "netcdf"),
        ("c.nc", "netCDF", {"FORMAT": "NC4"}, "netcdf"),
        ("c.bag", "BAG", {}, "hdf5"),
        ("c.grb2", "GRIB", {}, "grib"),
    ],
)
def test_without_a_source_s_driver(command, monkeypatch, name, driver, options, plugin):
    source = gdal_file(Path("plain.tif"), HEIGHTS.astype("float32"))
    rasterio.shutil.copy(source, name, driver=driver, **options)
    assert command(f"info {name}")[0] == 0
    without(monkeypatch, driver)
    status, output = command(f"info {name}")
    assert status == 2
    assert f"libgdal-{plugin}" in output


def test_without_h5py(command, monkeypatch):
    source = gdal_file(Path("plain.tif"), HEIGHTS.astype("float32"))
    rasterio.shutil.copy(source, "c.nc", driver="netCDF", FORMAT="NC4")
    monkeypatch.setattr(hdf5, "find_spec", lambda name: None)
    status, output = command("info c.nc")
    assert status == 2
    assert "pip install h5py" in output


def test_without_the_geotiff_driver(command, monkeypatch):
    without(monkeypatch, "GTiff")
    status, output = command("convert a.jp2 c.tif")
    assert status == 2
    assert "no GTiff driver" in output


def test_with_a_compiler_whose_library_does_not_load(command, monkeypatch):
    def load(_):
        raise OSError("Could not find/load shared object file")  # as llvmlite does

    assert command("convert a.jp2 c.jp2 --sample-type int32 --precision 32")[0] == 0
    monkeypatch.setattr(machine_code, "load", load)
    status, output = command("validate c.jp2")
    assert status != 1
    assert "esm-model[wide]" in output


@pytest.mark.skipif(not LATIN, reason="needs a file system that takes any bytes in a name")
@pytest.mark.parametrize(
    ("line", "needed_by"),
    [
        ("convert LATIN.jp2 LATIN-2.tif", None),
        ("validate LATIN.jp2", None),
        ("collection LATIN.jp2 LATIN-tiles", None),
        ("convert a.jp2 LATIN-2.jp2 --sidecars", "a reference in GML"),
        ("convert LATIN.jp2 c.gml --to gmlcov", "a reference in GML"),
        ("validate LATIN-b.tif", "GDAL"),
        ("validate LATIN/b.tif", "GDAL"),
        ("convert a.jp2 c.tif --to-vertical-crs 5773 --grids LATIN", "PROJ"),
    ],
)
def test_a_name_that_is_not_utf_8(command, line, needed_by):
    shutil.move(geoids(Path("grids")), LATIN)
    for source, copy in (("a.jp2", ".jp2"), ("b.tif", "-b.tif"), ("b.tif", "/b.tif")):
        shutil.copy(source, LATIN + copy)
    before = set(Path().iterdir())
    status, output = command(line)
    assert status == (2 if needed_by else 0), output
    if needed_by:
        assert f"not in UTF-8, which {needed_by} needs" in output
        assert set(Path().iterdir()) == before
