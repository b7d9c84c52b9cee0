"""A coordinate epoch reaches the samples, wherever a source states it."""

import pyproj
import pytest
import rasterio.shutil

import esm_model as esm
from esm_model.formats.loading.dataset import samples_of
from tests.formats.rasters import gdal_file

ITRF2014 = pyproj.CRS(9000).to_wkt()
AS_ATTRIBUTE = f'<SRS coordinateEpoch="2021.3">{ITRF2014}</SRS>'
IN_WKT = f"<SRS>COORDINATEMETADATA[{ITRF2014},EPOCH[2021.3]]</SRS>"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def epoch_of(path):
    with esm.open(path) as dataset:
        return samples_of(dataset, 0).epoch


def vrt(folder, srs):
    gdal_file(folder / "plain.tif")
    (folder / "a.vrt").write_text(
        f'<VRTDataset rasterXSize="2" rasterYSize="2">{srs}'
        "<GeoTransform>7, 0.1, 0, 47, 0, -0.1</GeoTransform>"
        '<VRTRasterBand dataType="Int16" band="1"><SimpleSource>'
        '<SourceFilename relativeToVRT="1">plain.tif</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return folder / "a.vrt"


@pytest.mark.parametrize("srs", [AS_ATTRIBUTE, IN_WKT])
def test_the_epoch_of_a_vrt_and_of_an_aux_xml(tmp_path, srs):
    assert epoch_of(vrt(tmp_path, srs)) == 2021.3
    (tmp_path / "plain.tif.aux.xml").write_text(f"<PAMDataset>{srs}</PAMDataset>")
    assert epoch_of("plain.tif") == 2021.3


def test_the_epoch_in_a_geokey(tmp_path):
    rasterio.shutil.copy(vrt(tmp_path, AS_ATTRIBUTE), "keyed.tif", driver="GTiff")
    assert not (tmp_path / "keyed.tif.aux.xml").exists()
    assert epoch_of("keyed.tif") == 2021.3


def test_the_epoch_of_a_frame_is_not_that_of_the_coordinates(tmp_path):
    assert "FRAMEEPOCH[2010]" in ITRF2014
    assert epoch_of(vrt(tmp_path, f"<SRS>{ITRF2014}</SRS>")) is None
