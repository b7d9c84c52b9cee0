"""What stops a file, or is applied to it, does the same to an array of rasterio's or xarray's."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT

import esm_model as esm
from tests.heights.support import FACTS, LAND, coverage_in, metres, raster

WIDER = {"transform": from_origin(399_998, 5_200_000, 2, 2), "width": 4, "height": 2}
WITH_A_GAP = """<VRTDataset rasterXSize="4" rasterYSize="2"><SRS>EPSG:32632</SRS>
<GeoTransform>399998, 2, 0, 5200000, 0, -2</GeoTransform>
<VRTRasterBand dataType="Int16" band="1"><SimpleSource>
<SourceFilename relativeToVRT="1">a.tif</SourceFilename><SourceBand>1</SourceBand>
<SrcRect xOff="0" yOff="0" xSize="3" ySize="2"/><DstRect xOff="1" yOff="0" xSize="3" ySize="2"/>
</SimpleSource></VRTRasterBand></VRTDataset>"""


def from_raster(dataset, values):
    coverage = esm.GridCoverage.from_rasterio(dataset, vertical_crs=3855, metadata=FACTS)
    esm.write("out.jp2", coverage, values, raw=True)
    return metres("out.jp2")[0].tolist()


@pytest.mark.parametrize("is_warped", [False, True])
def test_the_zeros_that_rasterio_reads_in_a_gap_are_not_written(is_warped):
    Path("a.vrt").write_text(WITH_A_GAP)
    with (
        rasterio.open(raster()) as source,
        WarpedVRT(source, **WIDER) if is_warped else rasterio.open("a.vrt") as mosaic,
    ):
        values = mosaic.read(masked=True)
        with pytest.raises(esm.UsageError, match="gaps"):
            from_raster(mosaic, values)
        assert from_raster(mosaic, np.ma.masked_equal(values, 0)) == [None, 100, 110, 120]


def test_a_warp_with_no_gaps_keeps_its_sea_level():
    with rasterio.open(raster(values=LAND - 100)) as source, WarpedVRT(source) as view:
        assert from_raster(view, view.read(masked=True)) == [0, 10, 20]


def array(unit="degrees", mapping=None, **attributes):
    places = {"lat": ("lat", [0.51, 0.5]), "lon": ("lon", [0.2, 0.21, 0.22], {"units": unit})}
    if mapping:
        places["crs"] = ((), 0, {"grid_mapping_name": "latitude_longitude", **mapping})
    return xarray.DataArray(LAND, dims=("lat", "lon"), coords=places, attrs=attributes)


def from_array(data, **stated):
    coverage = esm.GridCoverage.from_xarray(data, id="a", crs=4326, metadata=FACTS, **stated)
    esm.write("out.jp2", coverage, data)
    return "out.jp2"


def test_radians_are_not_taken_for_degrees():
    with pytest.raises(esm.UsageError, match="lon is in rad"):
        from_array(array("radians"), vertical_crs=3855)


@pytest.mark.parametrize("key", ["geoid_name", "geopotential_datum_name"])
def test_the_grid_mappings_datum_counts(key):
    data = array(mapping={key: "EGM96"})
    with pytest.raises(esm.UsageError, match="5773"):
        from_array(data, vertical_crs=3855)
    assert coverage_in(from_array(data)).fields[0].vertical_crs == 5773


def test_integers_outside_the_valid_range_are_voids():
    made = from_array(array(valid_max=np.int16(140)), vertical_crs=3855)
    assert metres(made).tolist() == [[100, 110, 120], [130, 140, None]]
