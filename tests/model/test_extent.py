import numpy as np
import pytest
from rasterio.warp import transform

import esm_model as esm
from esm_model.model.geometry.extent import outline_extent, union, wgs84_extent
from esm_model.model.grid import Bounds


def grid(crs, x, y, spacing, **more):
    return esm.RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, **{"width": 201, "height": 101} | more
    )


def gdal_outline(grid):
    corners = np.array(grid.corners())
    points = np.concatenate([np.linspace(corners[i - 1], corners[i], 5001) for i in range(4)])
    return map(np.array, transform(f"EPSG:{grid.crs}", "EPSG:4326", *points.T))


@pytest.mark.parametrize(
    "tile",
    [
        grid(32632, 377_000, 6_500_000, 1000),  # its northern edge peaks between the corners
        grid(32733, 377_000, 3_000_000, 1000),
        grid(32632, 377_000, 6_500_000, 1000).replace(row_step={"x": 500, "y": -700}),
        grid(5041, 1_910_000, 1_990_000, 1000),  # passes 10 km from the pole
    ],
)
def test_projected_extents_are_tight(tile):
    lons, lats = gdal_outline(tile)
    box = (lons.min(), lats.min(), lons.max(), lats.max())
    assert wgs84_extent(tile) == pytest.approx(box, abs=1e-6)


def test_utm_across_the_antimeridian():
    tile = grid(32660, 550_000, 7_000_000, 1000)
    lons, _ = gdal_outline(tile)
    extent = wgs84_extent(tile)
    assert (extent.west, extent.east) == pytest.approx((lons[lons > 0].min(), lons[lons < 0].max()))


@pytest.mark.parametrize(("crs", "pole"), [(5041, 90), (32661, 90), (5042, -90), (32761, -90)])
def test_a_grid_round_a_pole_spans_all_longitudes(crs, pole):
    tile = grid(crs, 1_950_000, 2_020_000, 1000)
    _, lats = gdal_outline(tile)
    box = (-180, min(lats.min(), pole), 180, max(lats.max(), pole))
    assert wgs84_extent(tile) == pytest.approx(box)


@pytest.mark.parametrize(
    ("tile", "box"),
    [
        (grid(4326, 170, 10, 0.125), (170, -2.5, -165, 10)),
        (grid(4326, 155, 10, 0.125), (155, -2.5, 180, 10)),
        (grid(4326, 180, 10, 0.125), (-180, -2.5, -155, 10)),
        (grid(4326, -190, 10, 0.125), (170, -2.5, -165, 10)),
        (
            grid(4326, -180, 90, 1, width=361, height=181, cell_geometry="area"),
            (-180, -90, 180, 90),
        ),
    ],
)
def test_geographic_extents(tile, box):
    assert wgs84_extent(tile) == box


def test_no_extent_without_a_known_crs():
    assert wgs84_extent(grid(None, 0, 0, 1)) is None


@pytest.mark.parametrize(
    ("spans", "whole"),
    [
        ([(6, 7), (7, 8.1)], (6, 8.1)),
        ([(179, 180), (-180, -179)], (179, -179)),
        ([(170, -175), (-178, -160), (160, 165)], (160, -160)),
        ([(-180, 0), (0, 180)], (-180, 180)),
    ],
)
def test_union_takes_the_short_way_round(spans, whole):
    box = union([Bounds(west, i, east, i + 1) for i, (west, east) in enumerate(spans)])
    assert box == (whole[0], 0, whole[1], len(spans))


@pytest.mark.parametrize(
    ("box", "west", "east"),
    [
        # In UPS North, 0° runs down the map from the pole and 90°E to the right.
        ((0, -1, 1, 0), 0, 90),
        ((0, 0, 1, 1), 90, 180),
        ((-1, 0, 0, 1), -180, -90),
        ((-1, -1, 0, 0), -90, 0),
        ((-1, 0, 1, 1), 90, -90),
        ((-1, -1, 1, 0), -90, 90),
    ],
)
def test_a_tile_that_touches_the_pole_spans_only_its_own_longitudes(box, west, east):
    left, bottom, right, top = (2_000_000 + 100_000 * side for side in box)
    extent = outline_extent(5041, [(left, top), (right, top), (right, bottom), (left, bottom)])
    assert (extent.west, extent.east, extent.north) == (west, east, 90)
