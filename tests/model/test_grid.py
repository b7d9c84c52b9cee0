import math

import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from rasterio.transform import from_bounds

import esm_model as esm

SIZE = {"crs": 4326, "width": 51, "height": 41}
ALPS = esm.RectifiedGrid.from_origin(x=7, y=47, spacing=(0.02, 0.0125), **SIZE)
BOX = {"west": 7, "south": 46.5, "east": 8, "north": 47}


def test_geotransform_starts_half_a_cell_before_the_origin():
    assert ALPS.geotransform == (6.99, 0.02, 0, 47.00625, 0, -0.0125)


def test_cell_geometry_widens_the_bounds_and_moves_nothing():
    area = ALPS.replace(cell_geometry="area")
    assert ALPS.bounds == (7, 46.5, 8, 47)
    assert area.bounds == pytest.approx((6.99, 46.49375, 8.01, 47.00625))
    assert area.geotransform == ALPS.geotransform


def test_point_bounds_run_through_the_outer_centres():
    assert esm.RectifiedGrid.from_bounds(**BOX, **SIZE, cell_geometry="point") == ALPS


def test_area_bounds_agree_with_rasterio():
    grid = esm.RectifiedGrid.from_bounds(**BOX, **SIZE, cell_geometry="area")
    assert grid.geotransform == pytest.approx(from_bounds(7, 46.5, 8, 47, 51, 41).to_gdal())


def test_bounds_may_cross_the_antimeridian():
    box = BOX | {"west": 179.5, "east": -179.5}
    grid = esm.RectifiedGrid.from_bounds(**box, **SIZE, cell_geometry="point")
    assert (grid.origin.x, grid.column_step.x) == (179.5, 0.02)


@pytest.mark.parametrize("change", [{"width": 1}, {"south": 48}])
def test_bounds_that_give_no_spacing_are_refused(change):
    with pytest.raises(esm.UsageError, match="cannot fill the box"):
        esm.RectifiedGrid.from_bounds(**BOX | SIZE | change, cell_geometry="point")


def test_negative_spacing_is_refused_rather_than_flipped():
    with pytest.raises(esm.UsageError, match="positive"):
        esm.RectifiedGrid.from_origin(x=7, y=47, spacing=(1, -1), **SIZE)


@given(st.floats(0, 360), st.integers(0, 50), st.integers(0, 40))
def test_rotated_cells_lie_where_the_affine_puts_them(angle, column, row):
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    a, b, c, d, e, f = 30 * cos, 20 * sin, 5e5, 30 * sin, -20 * cos, 4e6
    grid = esm.RectifiedGrid.from_affine(Affine(a, b, c, d, e, f), **SIZE | {"crs": 32632})
    x, y = a * (column + 0.5) + b * (row + 0.5) + c, d * (column + 0.5) + e * (row + 0.5) + f
    assert grid.position(column, row) == pytest.approx((x, y), abs=1e-6)
    assert grid.index(x, y) == pytest.approx((column, row), abs=1e-6)


def test_an_affine_is_not_taken_for_a_geotransform():
    with pytest.raises(esm.UsageError, match="from_affine"):
        esm.RectifiedGrid.from_geotransform(Affine(1, 0, 7, 0, -1, 47), **SIZE)


def test_dted_posts_land_on_whole_degrees():
    step = 1 / 1200
    grid = esm.RectifiedGrid.from_geotransform(
        (6 - step / 2, step, 0, 1 + step / 2, 0, -step), **SIZE
    )
    assert grid.origin == esm.XY(x=6, y=1)


@pytest.mark.parametrize("row_step", [(0, 0), (0.04, 0), (0, 1e308)])
def test_degenerate_grids_are_refused(row_step):
    with pytest.raises(ValidationError, match="neither zero nor parallel"):
        ALPS.replace(row_step=dict(zip("xy", row_step, strict=True)))


@pytest.mark.parametrize(
    "change", [{"width": 0}, {"width": True}, {"origin": (7, 47)}, {"origin": {"x": "nan", "y": 0}}]
)
def test_nonsense_is_refused(change):
    with pytest.raises(ValidationError):
        ALPS.replace(**change)


def test_uom_labels_follow_the_crs():
    assert ALPS.uom_labels == ("deg", "deg")
    assert ALPS.replace(uom_labels=["degree", "degree"]) == ALPS
    assert ALPS.replace(crs=32632).uom_labels == ("m", "m")
    with pytest.raises(ValidationError, match=r"\[esm-jp2/6\].*'m m'; expected 'deg deg'"):
        ALPS.replace(uom_labels=["m", "m"])
