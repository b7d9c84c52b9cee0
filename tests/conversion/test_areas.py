"""`bbox` and `heights_at` on one file."""

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.features import rasterize
from rasterio.transform import Affine

import esm_model as esm
from tests import alps
from tests.delivery.support import VOID, dem, terrain
from tests.formats.rasters import gdal_file

STATED = {"vertical_crs": 5773, "metadata": alps.PRODUCER}
UTM = Affine(100, 0, 350_000, 0, -100, 5_200_000)


def cut(path, box, **options):
    with esm.open(path, bbox=box, **options) as dataset:
        return dataset.read(), dataset.coverages[0]


@pytest.mark.parametrize(
    ("box", "cells"),
    [
        ((7.026, 46.9, 7.054, 46.96), np.s_[4:11, 3:6]),
        ((7.025, 46.895, 7.055, 46.965), np.s_[4:11, 3:6]),  # along the cells' edges
        ((7.031, 46.951, 7.032, 46.952), np.s_[5:6, 3:4]),
        ((6, 46.98, 7.011, 48), np.s_[:3, :2]),
        ((-180, -90, 180, 90), np.s_[:, :]),
    ],
)
def test_a_box_keeps_the_cells_that_it_touches(tmp_path, box, cells):
    heights, coverage = cut(dem(tmp_path / "dem.tif"), box)
    assert heights.tolist() == terrain()[cells].tolist()
    first = 7 + (cells[1].start or 0) / 100, 47 - (cells[0].start or 0) / 100
    assert coverage.grid.position(0, 0) == pytest.approx(first)


@pytest.mark.parametrize("transform", [UTM, UTM @ Affine.rotation(30), UTM @ Affine.scale(1, -1)])
def test_a_box_on_a_projected_grid_has_what_gdal_burns(tmp_path, transform):
    path = gdal_file(tmp_path / "dem.tif", terrain(60, 60), crs="EPSG:32632", transform=transform)
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    lon, lat = to_utm.transform(*transform @ (8, 25), direction="INVERSE")
    west, south, east, north = box = lon - 0.02, lat - 0.01, lon + 0.02, lat + 0.01
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    shape = {"type": "Polygon", "coordinates": [[to_utm.transform(*each) for each in ring]]}
    rows, columns = rasterize([shape], (60, 60), transform=transform, all_touched=True).nonzero()
    expected = terrain(60, 60)[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    assert cut(path, box)[0].tolist() == expected.tolist()


@pytest.mark.parametrize(("first", "columns"), [(-175, [34, 35, 0]), (5, [16, 17, 18])])
def test_a_box_may_cross_the_antimeridian(tmp_path, first, columns):
    path = dem(tmp_path / "world.tif", terrain(36, 4), x=first, y=15, step=10, geometry="Area")
    heights, coverage = cut(path, (161, 1, -171, 9))
    assert heights.tolist() == terrain(36, 4)[1:2, columns].tolist()
    assert coverage.grid.origin.x % 360 == 165
    between = esm.heights_at(path, [180, -180], 5).heights_m
    assert between.tolist() == [100 + (columns[1] + columns[2]) / 2] * 2


def test_points_in_a_box_are_kept(tmp_path):
    table = tmp_path / "points.csv"
    table.write_text("lon,lat,height\n7.1,46.1,10.5\n7.2,46.25,20.5\n7.33,46.3,30.5\n")
    esm.convert(table, tmp_path / "a.gml", crs=4326, bbox="7.15,46,7.33,47", **STATED, findings=[])
    with esm.open(tmp_path / "a.gml") as part:
        assert part.read().tolist() == [20.5, 30.5]
        assert list(part.coverages[0].domain.x) == [7.2, 7.33]


@pytest.mark.parametrize("more", [{"to_crs": "utm"}, {"to_crs": 32632, "spacing": 3000}])
def test_a_reprojected_box_is_filled_and_no_larger_than_need_be(tmp_path, more):
    box, out = (7.1, 46.7, 7.2, 46.8), tmp_path / "out.tif"
    esm.convert(
        dem(tmp_path / "a.tif", terrain(40, 40)), out, bbox=box, **more, **STATED, findings=[]
    )
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    with rasterio.open(out) as result:
        assert np.allclose(result.bounds, to_utm.transform_bounds(*box), rtol=0, atol=result.res[0])
        corners = [to_utm.transform(x, y) for x in box[::2] for y in box[1::2]]
        assert not np.ma.stack(list(result.sample(corners, masked=True))).mask.any()


def test_a_box_gets_no_rim_if_nothing_is_resampled(tmp_path):
    source, out = dem(tmp_path / "dem.tif"), tmp_path / "out.jp2"
    esm.convert(source, out, bbox=(7.03, 46.9, 7.05, 46.96), to_crs=4326, **STATED, findings=[])
    with esm.open(out) as result:
        assert result.read().tolist() == terrain()[4:11, 3:6].tolist()


@pytest.mark.parametrize("box", [(20, 10, 21, 11), (7, 46.97, 7.03, 47)])
def test_an_area_outside_or_of_voids_is_refused(tmp_path, box):
    values = terrain()
    values[:5, :5] = VOID
    with pytest.raises(esm.UsageError, match="no heights in the area"):
        cut(dem(tmp_path / "dem.tif", values), box)


@pytest.mark.parametrize("box", ["7,46,8", "7,47,8,46", (4e5, 5e6, 5e5, 6e6), "a,b,c,d", 7])
def test_what_is_no_box_is_explained(tmp_path, box):
    with pytest.raises(esm.UsageError, match="expected west, south, east and north"):
        esm.open(tmp_path / "dem.tif", bbox=box)


def test_a_fill_in_the_box_is_still_found(tmp_path):
    values = terrain()
    values[4:8, 4:8] = -9999
    with pytest.raises(esm.ConformanceError, match="fill"):
        cut(dem(tmp_path / "dem.tif", values), (7.02, 46.9, 7.1, 46.98))


def test_a_reduced_reading_starts_at_the_first_cell_of_the_box(tmp_path):
    with esm.open(dem(tmp_path / "dem.tif"), bbox=(7.03, 46.8, 7.2, 46.95)) as dataset:
        assert dataset.read(reduce=2).tolist() == terrain()[5::4, 3::4].tolist()


def test_heights_on_a_plane_in_feet_are_its_metres(tmp_path):
    path = gdal_file(tmp_path / "dem.tif", terrain(), crs="EPSG:32632", transform=UTM)
    columns, rows = np.random.default_rng(1).uniform(0, 20, (2, 3, 50))
    to_degrees = pyproj.Transformer.from_crs(32632, 4326, always_xy=True)
    places = to_degrees.transform(*UTM @ (columns + 0.5, rows + 0.5))
    found = esm.heights_at(path, *places, source_unit="ft", vertical_crs=5773)
    assert found.vertical_crs == 5773
    assert found.heights_m.filled() == pytest.approx((rows * 100 + columns) * 0.3048, abs=1e-4)


@pytest.mark.parametrize(("geometry", "at_the_rim"), [("Point", None), ("Area", 100)])
def test_there_is_no_height_at_a_void_or_outside(tmp_path, geometry, at_the_rim):
    values = terrain()
    values[1, 5] = VOID
    path = dem(tmp_path / "dem.tif", values, geometry=geometry)
    found = esm.heights_at(path, [7.05, 7.045, 7.04, 6.996, 6.994], 46.99).heights_m
    assert found.tolist() == pytest.approx([None, None, 104, at_the_rim, None])
    with pytest.raises(esm.UsageError, match="point 1 is 46,170"):
        esm.heights_at(path, 46, 170)
