"""A netCDF grid lies where its coordinates say, and a VRT keeps what its sources are called."""

from pathlib import Path

import numpy as np
import pyproj
import pytest

import esm_model as esm
from tests.formats.test_netcdf import netcdf
from tests.heights.support import convert, coverage_in, metres, named
from tests.heights.test_arrays import WITH_A_GAP


@pytest.mark.parametrize(
    ("unit", "first", "crs", "easting"),
    [
        ("meters", 400_000, 32632, 400_000),
        ("km", 250, 32632, 250_000),
        ("US_survey_foot", 1_000_000, 2263, 1_000_000),
        ("", 400_000, 32632, 400_000),
        ("degrees_east", 200, 4326, -160),
    ],
)
def test_only_a_longitude_is_moved_by_360(unit, first, crs, easting):
    axes = {"x": {"units": unit, "axis": "X"}, "y": {"units": unit.replace("east", "north")}}
    x, mapping = first + np.arange(3.0), pyproj.CRS(crs).to_cf()
    path = netcdf(x=x, y=(41.0, 40.0), axes=axes, mapping=mapping)
    assert coverage_in(path).grid.origin.x == pytest.approx(easting, abs=1e-6)


def test_the_jp2_of_a_grid_stored_by_columns_reads_back():
    values = np.array([[1, 2], [3, 4], [5, 6]], "int16")
    made = convert(netcdf(values, y=(46.985, 46.995), order=1), crs=4326)
    column, row = map(round, coverage_in(made).grid.index(7.025, 46.985))
    assert metres(made)[row, column] == 5


def test_depths_do_not_become_land_in_a_vrt():
    named("depth")
    Path("a.vrt").write_text(WITH_A_GAP)
    with pytest.raises(esm.ReadError, match="depth"):
        convert("a.vrt")
