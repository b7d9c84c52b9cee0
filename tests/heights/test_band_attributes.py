"""The same attributes give the same heights, or the same doubt, in every container."""

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import esm_model as esm
from tests.heights.support import LAND, LOSSLESS, convert, coverage_in, metres, named, raster


def in_aux_xml(path, unit=None, scale=1, items=None, of_file=None):
    def listed(tags):
        inner = "".join(f'<MDI key="{k}">{escape(v)}</MDI>' for k, v in (tags or {}).items())
        return f"<Metadata>{inner}</Metadata>"

    band = f"<UnitType>{unit or ''}</UnitType><Scale>{scale}</Scale>{listed(items)}"
    xml = f'{listed(of_file)}<PAMRasterBand band="1">{band}</PAMRasterBand>'
    Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{xml}</PAMDataset>")
    return convert(path)


def in_tiff(unit=None, scale=1, items=None, of_file=None):
    def edit(dataset):
        dataset.units, dataset.scales = [unit or ""], [scale]
        dataset.update_tags(1, **items or {})

    return raster(edit=edit, tags=of_file)


def in_vrt(**attributes):
    rasterio.shutil.copy(in_tiff(**attributes), "a.vrt", driver="VRT")
    return convert("a.vrt")


def in_rasterio(**attributes):
    with rasterio.open(in_tiff(**attributes)) as dataset:
        coverage = esm.GridCoverage.from_rasterio(dataset, vertical_crs=3855)
        esm.write("out.jp2", coverage, dataset.read(), raw=True, findings=[])
    return "out.jp2"


def in_array(unit=None, scale=1, items=None, of_file=None):
    attrs = {**(of_file or {}), **(items or {}), "scale_factor": scale}
    if unit:
        attrs["UnitType" if "units" in attrs else "units"] = unit
    places = {"y": [5_199_999, 5_199_997], "x": [400_001, 400_003, 400_005]}
    array = xr.DataArray(LAND, places, ("y", "x"), attrs=attrs)
    coverage = esm.GridCoverage.from_xarray(array, crs=32632, vertical_crs=3855, findings=[])
    esm.write("out.jp2", coverage, array, findings=[])
    return "out.jp2"


CONTAINERS = {
    "GeoTIFF": lambda **stated: convert(in_tiff(**stated)),
    "beside a GeoTIFF": lambda **stated: in_aux_xml(raster(), **stated),
    "beside a JP2": lambda **stated: in_aux_xml(raster("a.jp2", **LOSSLESS), **stated),
    "beside an ASCII grid": lambda **stated: in_aux_xml(
        raster("a.asc", driver="AAIGrid"), **stated
    ),
    "VRT": in_vrt,
    "rasterio": in_rasterio,
    "xarray": in_array,
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("stated", "first"),
    [
        ({"unit": "cm"}, 1),
        ({"unit": "m", "scale": 0.01}, 1),
        ({"items": {"units": "Centimeters"}}, 1),
        ({"items": {"units": "metres above sea level"}}, 100),
        ({"of_file": {"VERTICAL_UNITS": "cm"}}, 1),
        ({"scale": 0.01, "of_file": {"VERTICAL_UNITS": "cm"}}, 1),
        ({"unit": "m", "scale": 0.01, "of_file": {"VERTICAL_UNITS": "cm"}}, 1),
        ({"items": {"missing_value": "100"}}, None),
        ({"unit": "m", "items": {"units": "ft"}}, "unit as (ft|m)"),
        ({"unit": "m", "of_file": {"VERTICAL_UNITS": "cm"}}, "unit as cm"),
        ({"items": {"positive": "down"}}, "depths"),
        ({"items": {"long_name": "Seabed (positive down)"}}, "depths"),
        ({"items": {"standard_name": "sea_floor_depth_below_geoid"}}, "depths"),
        ({"items": {"long_name": "Water depth"}}, "Water depth"),
        ({"items": {"standard_name": "height_above_reference_ellipsoid"}}, "the ellipsoid"),
    ],
    ids=str,
)
def test_attributes_mean_the_same_everywhere(container, stated, first):
    if isinstance(first, str):
        with pytest.raises(esm.EsmError, match=first):
            CONTAINERS[container](**stated)
    else:
        assert metres(CONTAINERS[container](**stated)).tolist()[0][0] == first


@pytest.mark.parametrize(
    "name",
    [
        "North Slope elevation",
        "DEM North Slope",
        "DTM (source: lidar)",
        "High precision DEM",
        "Elevation, with the water mask applied",
        "Height from coherence",
        "Canopy",
    ],
)
def test_a_surface_is_kept_whatever_else_its_name_says(name):
    assert len(coverage_in(convert(named("DSM", name))).fields) == 2


@pytest.mark.parametrize(
    "name",
    ["Slope", "DEM slope", "slope_dem", "DEM (hillshade)", "std_elevation", "Accuracy of the DEM"],
)
def test_a_band_about_the_surface_is_left_out(name):
    assert metres(convert(named(name, "DSM"))).tolist() == (LAND + 1).tolist()


def test_a_doubt_about_a_band_that_is_left_out_stops_nothing():
    def edit(dataset):
        dataset.descriptions, dataset.units = ("DSM", "error"), ("m", "m")
        dataset.update_tags(2, units="cm")

    assert metres(convert(raster(values=np.stack([LAND, LAND]), edit=edit)))[0, 0] == 100
