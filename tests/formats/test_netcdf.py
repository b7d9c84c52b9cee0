"""netCDF as the netCDF library writes it, with the answers that CF gives."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import esm_model as esm
from tests.formats.test_sources import LAND, _in_an_empty_folder, converted  # noqa: F401

with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of numpy's version
    import netCDF4

LON, LAT = (7.005, 7.015, 7.025), (46.995, 46.985)
PLACE = (7, 0.01, 0, 47, 0, -0.01)
AXES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}
KM = {"x": {"units": "km"}, "y": {"units": "km"}}


def netcdf(values=LAND, x=LON, y=LAT, *, axes=AXES, order=-1, form="CLASSIC", whole=(), **own):
    """Write `z`. If it has three dimensions, the first is time, of unlimited length."""
    with netCDF4.Dataset("a.nc", "w", format=f"NETCDF3_{form}") as file:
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
        ({"form": "64BIT_OFFSET"}, 100, 150),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else None,
)
def test_attributes_that_bear_on_heights(attributes, first, last):
    heights, _, warned = converted(netcdf(**attributes), crs=4326)
    assert heights.ravel().tolist()[::5] == pytest.approx([first, last], abs=0.005)
    assert not warned


@pytest.mark.parametrize(
    ("attributes", "rule"),
    [
        ({"valid_range": np.float32([0, 120]), "scale_factor": 0.5}, "raster/valid-range"),
        ({"values": np.stack([LAND, LAND])}, "raster/several"),
    ],
)
def test_attributes_that_leave_a_doubt(attributes, rule):
    assert list(converted(netcdf(**attributes), "out.jp2", crs=4326)[2]) == [rule]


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


@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET"])
@pytest.mark.parametrize("shape", [(30, 40), (3, 30, 40)])
def test_a_file_that_is_cut_short_is_refused(form, shape):
    source = netcdf(np.ones(shape, "i2"), np.arange(40.0), np.arange(30.0), form=form)
    esm.open(source).close()
    os.truncate(source, len(Path(source).read_bytes().rstrip(b"\0")) - 1)
    with pytest.raises(esm.ReadError, match="cut short"):
        esm.open(source)
