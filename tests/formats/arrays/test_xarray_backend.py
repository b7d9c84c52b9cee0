"""`engine="esm"`, as xarray, rioxarray and dask use it."""

import pickle
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
import rioxarray  # noqa: F401 - gives arrays their `rio`
import xarray as xr

import esm_model as esm
from tests.formats.arrays.support import (
    CENTIMETRES,
    FACTS,
    GRID,
    HEIGHTS,
    METRES,
    ROTATED,
    SECRET,
    coverage,
    marking_of,
    stored,
    written,
)
from tests.formats.rasters import gdal_file
from tests.reference import ROOT

_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ENGINE = resolve_name(_PROJECT["entry-points"]["xarray.backends"]["esm"])


@pytest.fixture
def opened():
    datasets = []

    def open_it(path, **options):
        datasets.append(xr.open_dataset(path, engine=ENGINE, **options))
        return datasets[-1]

    yield open_it
    for dataset in datasets:
        dataset.close()


@pytest.mark.parametrize("name", ["cm.jp2", "cm.tif"])
def test_centimetres_open_as_metres_at_the_cell_centres(opened, name):
    data = opened(written(name), decode_coords="all")
    np.testing.assert_array_equal(data["Elevation"], HEIGHTS)
    assert (data.x.values.tolist(), data.y.values.tolist()) == ([7, 7.5, 8], [47, 46.5])
    assert data.attrs["marking"] == "SWE SECRET // REL TO SWE, FRA // NO CONTRACTORS"
    rio = data["Elevation"].rio
    assert (rio.crs.to_epsg(), rio.transform().to_gdal()) == (4326, (6.75, 0.5, 0, 47.25, 0, -0.5))
    assert np.isnan(rio.nodata)


def test_a_scaled_raster_in_feet_opens_as_metres(opened):
    def scaled(dataset):
        dataset.scales, dataset.units = (0.5,), ("ft",)

    data = opened(gdal_file(Path("a.tif"), nodata=0, edit=scaled))
    np.testing.assert_array_equal(data["Elevation"][0, :3], [np.nan, 1.524, 3.048])
    made = esm.GridCoverage.from_xarray(data, vertical_crs=3855, metadata=FACTS)
    assert stored(made, data, "out.jp2")[0][1:3] == [152, 305]


def test_only_the_window_that_is_asked_for_is_read(opened, monkeypatch):
    windows, read = [], esm.Dataset.read

    def spy(self, **options):
        windows.append(options["window"])
        return read(self, **options)

    monkeypatch.setattr(esm.Dataset, "read", spy)
    array = opened(written())["Elevation"]
    made = esm.GridCoverage.from_xarray(array)
    assert (array.dtype, made.id, windows) == (np.float64, "a", [])
    assert (array[1, 1:].values.tolist(), windows) == ([5, 6], [((1, 2), (1, 3))])


@pytest.mark.parametrize(
    "index", [np.s_[0, 2], np.s_[::-1, ::2], np.s_[:, [2, 0]], np.s_[-1], np.s_[:0], np.s_[1, 2:2]]
)
def test_any_index_gives_what_numpy_gives(opened, index):
    np.testing.assert_array_equal(opened(written())["Elevation"][index], HEIGHTS[index])


def test_dask_chunks_can_be_sent_to_another_process(opened):
    data = opened(written(), chunks={"x": 2, "y": 1})
    assert data["Elevation"].chunks == ((1, 1), (2, 1))
    with pickle.loads(pickle.dumps(data)) as copy:
        np.testing.assert_array_equal(copy["Elevation"].compute(), HEIGHTS)


@pytest.mark.parametrize(
    "grid",
    [GRID, ROTATED, GRID.replace(row_step=esm.XY(x=0, y=0.5), cell_geometry="area")],
    ids=["north-up", "rotated", "south-up"],
)
def test_a_round_trip_keeps_the_coverage(opened, grid):
    data = opened(written(grid=grid))
    made = esm.GridCoverage.from_xarray(data)
    assert (made.grid, made.fields) == (grid, (CENTIMETRES,))
    assert (made.metadata.marking, made.metadata.title) == (SECRET.marking, "Trial")
    esm.write("again.jp2", made, data.transpose(), findings=[])
    with esm.open("again.jp2") as again:
        assert again.read(raw=True).tolist() == [[12345, -4_000_000, 300], [400, 500, 600]]


@pytest.mark.parametrize("grid", [GRID, ROTATED], ids=["north-up", "rotated"])
def test_a_part_lies_where_it_lay(opened, grid):
    part = opened(written(grid=grid))["Elevation"][:, 1:]
    made = esm.GridCoverage.from_xarray(part)
    assert made.grid.corners() == [
        grid.position(*cell) for cell in [(1, 0), (2, 0), (2, 1), (1, 1)]
    ]
    with pytest.raises(esm.UsageError, match="1 cells"):
        stored(coverage(grid.replace(width=2)), part)


OPERATIONS = {
    "arithmetic": lambda a: a * 2,
    "dropping attributes": lambda a: a.drop_attrs(),
    "dropping coordinates": lambda a: a.reset_coords(drop=True),
    "only the banner": lambda a: (
        a.reset_coords(drop=True).drop_attrs().assign_attrs(marking=a.marking)
    ),
    "where": lambda a: xr.where(a > 4, a, 0, keep_attrs=False),
    "reprojection": lambda a: a.rio.reproject(32632),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_the_marking_outlives_an_operation(opened, operation):
    result = operation(opened(written())["Elevation"])
    made = esm.GridCoverage.from_xarray(
        result, crs=result.rio.crs or 4326, vertical_crs=3855, findings=[]
    )
    assert made.metadata.marking == SECRET.marking


def test_data_of_two_markings_together_gets_the_higher(opened):
    low = opened(written("low.jp2", metadata=FACTS.replace(classification="unclassified")))
    high = opened(written("high.jp2", GRID.replace(origin=esm.XY(x=8.5, y=47))))
    moved = high.assign_coords(x=low.x)
    for data in (
        low["Elevation"] - moved["Elevation"],
        low.merge(high, join="outer", compat="no_conflicts"),
    ):
        made = esm.GridCoverage.from_xarray(data, vertical_crs=3855, findings=[])
        assert made.metadata.marking == SECRET.marking
    stored(coverage(), low - moved)
    assert marking_of() == SECRET.marking


def test_fields_and_coverages_can_be_chosen(opened):
    two = coverage(fields=[METRES.replace(name="ground"), METRES.replace(name="canopy")])
    arrays = [np.zeros((2, 3)), [np.ones((2, 3)), np.full((2, 3), 2)]]
    esm.write("a.jp2", [coverage(metadata=SECRET), two.replace(id="b")], arrays, findings=[])
    data = opened("a.jp2", coverage=1, drop_variables="ground")
    assert (list(data), data["canopy"].dtype, float(data["canopy"][0, 0])) == (["canopy"], "f4", 2)
    assert "SECRET" in data.attrs["marking"]


def test_points_open_as_a_list(opened):
    Path("a.xyz").write_text("x,y,z\n7,46,812.5\n7.3,46.1,790\n7.1,46.7,5\n")
    data = opened("a.xyz", crs="4326+3855")
    assert data["Elevation"].values.tolist() == [812.5, 790, 5]
    assert data.y.values.tolist() == [46, 46.1, 46.7]


def test_a_file_without_heights_is_refused(opened):
    Path("a.gml").write_bytes(esm.to_gml(coverage(), findings=[]))
    with pytest.raises(esm.UsageError, match="does not hold its values"):
        opened("a.gml")
