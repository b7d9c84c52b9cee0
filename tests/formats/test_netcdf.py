"""netCDF as the netCDF library writes it, with the answers that CF gives."""

import os
import warnings
from pathlib import Path

import numpy as np
import pyproj
import pytest
from rasterio.transform import Affine

import esm_model as esm
from tests.formats.test_sources import LAND, _in_an_empty_folder, converted, copied, raster  # noqa: F401

with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of numpy's version
    import netCDF4

LON, LAT = (7.005, 7.015, 7.025), (46.995, 46.985)
PLACE = (7, 0.01, 0, 47, 0, -0.01)
AXES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}
KM = {"x": {"units": "km"}, "y": {"units": "km"}}


def netcdf(
    values=LAND,
    x=LON,
    y=LAT,
    *,
    axes=AXES,
    order=-1,
    form="NETCDF3_CLASSIC",
    whole=(),
    mapping=(),
    **own,
):
    """Write `z`. If it has three dimensions, the first is time, of unlimited length."""
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        file.setncatts(dict(whole))
        for (name, attributes), numbers in zip(axes.items(), map(np.asarray, (x, y)), strict=True):
            file.createDimension(name, len(numbers))
            file.createVariable(name, numbers.dtype, [name]).setncatts(attributes)
            file[name][:] = numbers
        dimensions = list(axes)[::order]
        if values.ndim == 3:
            dimensions.insert(0, file.createDimension("time").name)
            file.createVariable("time", "f8", ["time"])[:] = range(len(values))
        z = file.createVariable("z", values.dtype, dimensions, fill_value=own.pop("fill", None))
        z.set_auto_maskandscale(False)
        z.setncatts(own)
        z[:] = values
        if mapping:
            z.grid_mapping = "crs"
            file.createVariable("crs", "i4").setncatts(mapping)
    return "a.nc"


@pytest.mark.parametrize(
    ("attributes", "first", "last"),
    [
        ({"scale_factor": 0.1, "add_offset": 1000.0, "fill": 150}, 1010, None),
        ({"scale_factor": np.float32(0.01)}, 1, 1.5),
        ({"valid_range": np.int16([0, 145])}, 100, None),
        ({"valid_min": np.int16(105)}, None, 150),
        ({"valid_max": np.int16(145)}, 100, None),
        ({"valid_range": np.int16([-32767, 32767]), "scale_factor": 0.5}, 50, 75),
        ({"units": "feet"}, 30.48, 45.72),
        ({"units": "meters above sea level"}, 100, 150),
        ({"units": "m MSL"}, 100, 150),
        ({"whole": {"geospatial_vertical_units": "feet"}}, 30.48, 45.72),
        (
            {"values": (LAND.astype("u2") * 400).view("i2"), "_Unsigned": "true", "units": "cm"},
            400,
            600,
        ),
        ({"values": LAND[None]}, 100, 150),
        ({"form": "NETCDF3_64BIT_OFFSET"}, 100, 150),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else None,
)
def test_attributes_that_bear_on_heights(attributes, first, last):
    heights, _, warned = converted(netcdf(**attributes), crs=4326)
    assert heights.ravel().tolist()[::5] == pytest.approx([first, last], abs=0.005)
    assert not warned


def test_a_step_in_time_can_be_chosen():
    heights, _, warned = converted(netcdf(np.stack([LAND, LAND + 5])), crs=4326, band=2)
    assert (heights[0, 0], list(warned)) == (105, [])


def test_a_sign_in_words_counts_and_a_negative_scale_turns_it():
    source = netcdf(long_name="Depth (positive down)")
    with pytest.raises(esm.ReadError, match="as depths"):
        converted(source, crs=4326)
    assert converted(source, crs=4326, source_scale=-1, band="z")[0][0, 0] == -100
    with pytest.raises(esm.ReadError, match="as heights"):
        converted(source, crs=4326, source_scale=-1, vertical_crs=5715)


def test_a_scale_that_repeats_the_files_turns_nothing():
    with pytest.raises(esm.ReadError, match="as depths"):
        converted(netcdf(positive="down", scale_factor=-1.0), crs=4326, source_scale=-1)


@pytest.mark.parametrize(
    ("layout", "crs", "place"),
    [
        ({"values": LAND[::-1], "y": LAT[::-1]}, 4326, PLACE),
        ({"x": np.float32(LON), "y": np.float32(LAT)}, 4326, PLACE),
        ({"x": (350.5, 351.5, 352.5)}, 4326, (-10, 1, 0, 47, 0, -0.01)),
        ({"axes": {"x": {}, "y": {}}, "whole": {"node_offset": np.int32(1)}}, 4326, PLACE),
        ({"axes": AXES | {"lat": {"actual_range": [40.0, 50.0]}}}, 4326, PLACE),
        (
            {"axes": KM, "x": (500.5, 501.5, 502.5), "y": (5001.5, 5000.5)},
            32632,
            (500_000, 1000, 0, 5_002_000, 0, -1000),
        ),
    ],
    ids=["bottom up", "float32", "0 to 360", "GMT", "stale range", "kilometres"],
)
def test_the_coordinates_place_the_grid(layout, crs, place):
    heights, _, warned = converted(netcdf(**layout), crs=crs)
    assert (heights.tolist(), list(warned)) == (LAND.tolist(), [])
    with esm.open("out.tif") as dataset:
        assert dataset.coverages[0].grid.geotransform == pytest.approx(place, abs=1e-5)


@pytest.mark.parametrize("width", [2, 3])
def test_a_variable_with_longitude_first(width):
    heights = converted(netcdf(LAND.T[:width], LON[:width], order=1), "out.jp2", crs=4326)[0]
    with esm.open("out.jp2") as dataset:
        column, row = map(round, dataset.coverages[0].grid.index(LON[1], LAT[0]))
    assert heights[row, column] == LAND[0, 1]


@pytest.mark.parametrize(
    "layout",
    [{"x": (7, 7.01, 7.07)}, {"values": LAND.T, "x": LON[:2], "y": (47, 46.99, 46.95)}],
    ids=["longitudes", "latitudes that GDAL takes for even"],
)
def test_uneven_coordinates_are_no_grid(layout):
    with esm.open(netcdf(**layout), crs=4326) as dataset:
        (finding,) = dataset.findings
    assert "not evenly spaced" in finding.message
    assert "-novshift" in finding.fix
    with pytest.raises(esm.ConformanceError, match="rectified grid"):
        converted("a.nc", crs=4326)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
@pytest.mark.parametrize("shape", [(30, 40), (3, 30, 40)])
def test_a_file_that_is_cut_short_is_refused(form, shape):
    source = netcdf(np.ones(shape, "i2"), np.arange(40.0), np.arange(30.0), form=form)
    esm.open(source).close()
    os.truncate(source, len(Path(source).read_bytes().rstrip(b"\0")) - 1)
    with pytest.raises(esm.ReadError, match="cut short"):
        esm.open(source)


def placed(source, **options):
    with esm.open(source, **options) as dataset:
        return dataset.coverages[0].grid, dataset.read()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("attributes", "kept"),
    [
        ({"valid_range": np.float32([11, 14])}, [110, 120, 130, 140]),
        ({"valid_range": np.int16([110, 125])}, [110, 120]),
        ({"valid_min": 1013.0, "add_offset": 1000.0}, [130, 140, 150]),
        ({"valid_min": -11.0, "scale_factor": -0.1}, [100, 110]),
        ({"valid_max": np.float32(125), "values": LAND.astype("f4")}, [100, 110, 120]),
    ],
    ids=["real", "packed", "offset", "negative scale", "packed floats"],
)
def test_a_valid_ranges_type_tells_whether_it_is_packed(form, attributes, kept):
    """CF 8.1."""
    source = netcdf(form=form, **{"scale_factor": np.float32(0.1)} | attributes)
    assert LAND[~placed(source, crs=4326)[1].mask].tolist() == kept


def test_a_vrt_cannot_apply_a_valid_range_in_metres():
    source = netcdf(scale_factor=0.1, valid_range=[0.0, 20.0])
    with pytest.raises(esm.ReadError, match=r"a\.nc.*valid range"):
        esm.open(copied(source, "a.vrt", "VRT"))


def test_steps_in_time_stop_the_work_until_one_is_chosen():
    source = netcdf(np.stack([LAND, LAND + 5]))
    for options in ({}, {"band": "z"}):
        with pytest.raises(esm.ReadError, match=r"2 steps.*--band.*z:1 to z:2"):
            converted(source, crs=4326, **options)
    with pytest.raises(esm.ReadError, match="2 steps"):
        converted(copied(source, "a.vrt", "VRT"), crs=4326)
    with netCDF4.Dataset(source, "a") as file:
        file.createVariable("ice", "i2", ["lat", "lon"])[:] = LAND + 9
    assert converted(source, crs=4326, band="z:2")[0].tolist() == (LAND + 5).tolist()
    assert converted(source, crs=4326, band="ice")[0][0, 0] == 109
    with pytest.raises(esm.ReadError, match="no step 3"):
        converted(source, crs=4326, band="z:3")


def test_a_latitude_is_no_level():
    with netCDF4.Dataset(netcdf(LAND[None]), "a") as file:
        file.createDimension("member", 2)
        file.createVariable("odd", "i2", ["lat", "lon", "member"])[:] = 1
    with pytest.raises(esm.ReadError, match="takes lat for a level"):
        converted("a.nc", crs=4326, band="odd:1")


@pytest.mark.parametrize(
    ("unit", "crs", "size"),
    [("ft", 32632, 0.3048), ("100 km", 32632, 1e5), ("m", 2222, 1 / 0.3048), ("feet", 2263, 1)],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_coordinates_are_put_in_the_unit_of_the_crs(unit, crs, size, is_given):
    mapping, options = ((), {"crs": crs}) if is_given else (pyproj.CRS(crs).to_cf(), {})
    axes = {"x": {"units": unit}, "y": {"units": unit}}
    source = netcdf(x=(4.0, 5, 6), y=(51.0, 50), axes=axes, mapping=mapping, units="m")
    grid, _ = placed(source, **options)
    assert grid.position(2, 1) == pytest.approx((6 * size, 50 * size), rel=1e-9)


def test_radians_become_degrees():
    axes = {"lon": {"units": "radians"}, "lat": {"units": "radians"}}
    grid, _ = placed(netcdf(x=np.radians(LON), y=np.radians(LAT), axes=axes), crs=4326)
    assert grid.geotransform == pytest.approx(PLACE)


ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
IN_KM = pyproj.CRS(32632).to_cf() | {"false_easting": 500.0}
del IN_KM["crs_wkt"], IN_KM["projected_crs_name"]


@pytest.mark.parametrize(
    ("layout", "crs", "cause"),
    [
        ({}, 32632, "lon is in deg"),
        ({"mapping": pyproj.CRS(32632).to_cf()}, None, "lon is in deg"),
        ({"axes": {"x": {"units": "m"}, "y": {"units": "m"}}}, 4326, "x is in m"),
        ({"axes": KM, "mapping": IN_KM}, None, "false easting"),
        ({"mapping": ROTATED}, 4326, "rotated pole"),
        ({"axes": {"rlon": {}, "rlat": {}}}, 4326, "rotated pole"),
    ],
)
def test_coordinates_that_are_not_in_the_crs_stop_the_work(layout, crs, cause):
    with pytest.raises(esm.ReadError, match=cause):
        placed(netcdf(**layout), crs=crs)


def test_row_and_column_numbers_are_no_degrees():
    netcdf(x=(0.0, 1, 2), y=(0.0, 1), axes={"x": {}, "y": {}}, coordinates="lon lat")
    with netCDF4.Dataset("a.nc", "a") as file:
        for name, attributes in AXES.items():
            file.createVariable(name, "f8", ["y", "x"]).setncatts(attributes)
            file[name][:] = LAND / 10
    with pytest.raises(esm.ConformanceError, match="rectified grid"):
        converted("a.nc", crs=4326)


@pytest.mark.parametrize("degrees", [20, 120, -100])
def test_gdals_copy_of_a_turned_grid(degrees):
    turned = Affine(2, 0, 500_000, 0, -2, 5_200_000) * Affine.rotation(degrees)
    grid, heights = placed(copied(raster(crs="EPSG:32632", transform=turned), "a.nc", "netCDF"))
    for (row, column), height in np.ndenumerate(LAND):
        across, down = grid.index(*turned * (column + 0.5, row + 0.5))
        assert (across, down) == pytest.approx((round(across), round(down)), abs=1e-6)
        assert heights[round(down), round(across)] == height


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("stale", ["7 0.01 0 47 0 -0.01", "7 0.01 0 46.98 0 0.01"])
@pytest.mark.parametrize(
    ("x", "y", "order"),
    [(LON, LAT[::-1], -1), (LON[::-1], LAT, -1), (LON[:2], LAT, 1), (LON, LAT[::-1], 1)],
)
def test_the_coordinates_outrank_a_stale_geotransform(x, y, order, stale, form):
    def height(lon, lat):
        return (lon - 7) * 1000 + (lat - 46.98) * 10_000

    values = height(*np.meshgrid(x, y, indexing="ij" if order == 1 else "xy"))
    mapping = pyproj.CRS(4326).to_cf() | {"GeoTransform": stale}
    grid, heights = placed(netcdf(values, x, y, order=order, form=form, mapping=mapping))
    for (row, column), found in np.ndenumerate(heights):
        assert found == pytest.approx(height(*grid.position(column, row)))


def test_a_rotation_that_the_coordinates_do_not_fit():
    mapping = pyproj.CRS(4326).to_cf() | {"GeoTransform": "7 0.013 0.002 47 0.002 -0.013"}
    with pytest.raises(esm.ReadError, match=r"rotation.*--placed-by"):
        placed(netcdf(mapping=mapping))
    assert placed("a.nc", placed_by="header")[0].geotransform == pytest.approx(PLACE)


WGS84 = pyproj.CRS(4326).to_cf()
COMPOUND = pyproj.CRS("EPSG:4326+5773")


@pytest.mark.parametrize(
    ("mapping", "datum"),
    [
        (WGS84 | {"geoid_name": "EGM96"}, 5773),
        (WGS84 | {"geopotential_datum_name": "NAVD88", "geoid_name": "GEOID12B"}, 5703),
        (WGS84 | {"geopotential_datum_name": "Pier 4"}, esm.UserVerticalCrs(name="Pier 4")),
        (COMPOUND.to_cf(), 5773),
        ({"spatial_ref": WGS84["crs_wkt"], "crs_wkt": COMPOUND.to_wkt()}, 5773),
    ],
)
def test_the_datum_in_a_grid_mapping(mapping, datum):
    with esm.open(netcdf(mapping=mapping)) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs == datum
    with pytest.raises(esm.ReadError, match="--relabel"):
        converted("a.nc", vertical_crs=3855)


def test_two_datums_in_a_grid_mapping():
    with pytest.raises(esm.ReadError, match=r"5773.*3855"):
        placed(netcdf(mapping=COMPOUND.to_cf() | {"geoid_name": "EGM2008"}))
