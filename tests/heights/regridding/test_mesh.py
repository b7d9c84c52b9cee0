"""Interpolated positions and shifts, against PROJ at every post."""

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.vrt import WarpedVRT

import esm_model as esm
from esm_model.heights.access import Window
from esm_model.heights.regridding.kernels import Resampler
from esm_model.heights.regridding.operations import GridFile, Operation, Setting, horizontal
from esm_model.heights.regridding.shifting import Shift, Shifted
from esm_model.heights.regridding.surfaces import Joined, Surface
from esm_model.heights.regridding.warping import Warped
from esm_model.jp2.samples.wide import machine_code
from esm_model.model.grid import Bounds
from tests.heights.regridding.support import convert, from_post, heights_in, raster
from tests.reference import SHARED, needs_reference

SECOND = 1 / 3600
SIDE = 300
WHOLE = Window(0, 0, SIDE, SIDE)
ALPS = Setting(Bounds(7, 46, 8, 47))
EGM2008 = "us_nga_egm08_25.tif"


class Computed(Surface):
    def __init__(self, grid, *fields):
        super().__init__(grid, len(fields))
        self.fields = fields

    def read(self, window):
        rows, columns = np.indices(window[:1:-1], float)
        return np.array([f(columns + window.column, rows + window.row) for f in self.fields])


def grid_at(crs, x, y, spacing, side=SIDE):
    return esm.RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, width=side, height=side
    )


def places(grid):
    return grid.position(*np.indices((grid.height, grid.width))[::-1])


def ramps(source, target, operation=None):
    """A warp of the source's own columns and rows, which shows where each post was taken from."""
    surface = Computed(source, lambda column, _: column, lambda _, row: row)
    operation = operation or horizontal(source.crs, target.crs, Setting(Bounds(-180, -90, 180, 90)))
    return Warped(Joined(source, [surface]), operation, target, "bilinear")


def position_errors(source, target, operation=None):
    """In the source's cells, for the posts that PROJ puts in it. No other may have a value."""
    if operation:
        transformer = pyproj.Transformer.from_pipeline(
            " +step ".join(["+proj=pipeline", *operation.steps])
        )
    else:
        transformer = pyproj.Transformer.from_crs(source.crs, target.crs, always_xy=True)
    with np.errstate(invalid="ignore"):
        right = np.array(source.index(*transformer.transform(*places(target), direction="INVERSE")))
    found = ramps(source, target, operation).read(WHOLE)
    inside = ((right > -1e-7) & (right < source.width - 1 + 1e-7)).all(axis=0)
    assert np.array_equal(~np.isnan(found[0]), inside)
    assert inside.mean() > 0.1
    return np.hypot(*(found - right))


@pytest.fixture
def transformed(monkeypatch):
    """The sizes of the arrays that PROJ is given."""
    sizes, transform = [], pyproj.Transformer.transform

    def counted(self, x, *more, **options):
        sizes.append(np.size(x))
        return transform(self, x, *more, **options)

    monkeypatch.setattr(pyproj.Transformer, "transform", counted)
    return sizes


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (grid_at(32632, 300_000, 5_200_000, 1), grid_at(4326, 6.373, 46.923, 0.04 * SECOND)),
        (grid_at(32632, 300_000, 5_200_000, 90), grid_at(4326, 6.35, 46.95, 3 * SECOND)),
        (grid_at(32632, 300_000, 5_200_000, 900), grid_at(4326, 6, 47, 30 * SECOND)),
        (grid_at(32633, 480_000, 9_300_000, 90), grid_at(4326, 13, 83.75, (0.01, 0.001))),
        (grid_at(3035, 3e6, 4e6, 9000), grid_at(4326, -10, 58, 0.1)),
        (grid_at(4326, 7, 47, SECOND), grid_at(32632, 348_000, 5_207_000, 25)),
        (grid_at(4326, -179.5, 90, (1, 0.001)), grid_at(5041, 1_985_050, 2_015_050, 100)),
        (grid_at(5042, 1_985_000, 2_015_000, 100), grid_at(4326, 0, -89.701, (0.1, 0.001))),
        (grid_at(32660, 815_000, 1_000_000, 100), grid_at(4326, 179.85, 9.05, 0.001)),
    ],
)
def test_positions_are_within_a_thousandth_of_a_cell(source, target):
    assert np.nanmax(position_errors(source, target)) < 1e-3


def test_few_positions_are_computed(transformed):
    warped = ramps(grid_at(32632, 300_000, 5_200_000, 90), grid_at(4326, 6.35, 46.95, 3 * SECOND))
    warped.read(WHOLE)
    assert sum(transformed) < SIDE**2 / 50


@pytest.mark.parametrize(
    ("source", "target", "posts"),
    [
        (grid_at(5042, 1_865_000, 2_135_000, 900), grid_at(4326, 0, -89.103, 0.003), np.s_[-1]),
        (grid_at(32660, 700_000, 1e6, 900), grid_at(4326, 179.55, 9, 0.003), np.s_[:, 149:152]),
    ],
)
def test_positions_at_a_pole_and_the_antimeridian_are_exact(source, target, posts):
    errors = position_errors(source, target)
    assert np.nanmax(errors[posts]) < 2e-7 < 1e-6 < np.nanmax(errors)


@pytest.mark.parametrize("roughness", [0, 1e-4, 1e-2])
def test_positions_through_a_datum_grid_that_ends(tmp_path, roughness):
    seconds = np.random.default_rng(0).normal(2, roughness, (2, 9, 9)).astype("float32")
    seconds[:, 4, 4] += 0.05
    path = raster(tmp_path / "g.tif", seconds, 4326, from_post(7, 47, 30 * SECOND), point=True)
    steps = (
        "+proj=unitconvert +xy_in=deg +xy_out=rad",
        f"+inv +proj=hgridshift +grids={path}",
        "+proj=utm +zone=32 +ellps=WGS84",
    )
    operation = Operation("", steps, grids=(GridFile("g.tif", "", path),))
    source, target = grid_at(4326, 6.99, 47.01, SECOND), grid_at(32632, 347_500, 5_207_500, 20)
    assert np.nanmax(position_errors(source, target, operation)) < 1e-3


def rough_geoid(folder, roughness=0.3):
    """From 7 to 7.5 E and from 46.5 to 47 N, with the spacing of EGM2008's grid."""
    values = np.random.default_rng(0).normal(50, roughness, (13, 13)).astype("float32")
    raster(folder / EGM2008, values, 4326, from_post(7, 47, 2.5 / 60), point=True)
    return folder


def mountains(column, row):
    return 4000 + 4000 * np.sin(column) * np.cos(row / 3)


def shifted(grid, folder, heights=mountains, shift=None):
    shift = shift or Shift.between(3855, 4979, grid.crs, ALPS._replace(grids=folder))
    return Shifted(Computed(grid, heights), [(horizontal(grid.crs, 4326, ALPS), shift)])


def degrees(grid):
    return pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(*places(grid))


def by_proj(grid, folder):
    geoid = pyproj.Transformer.from_pipeline(
        f"+proj=vgridshift +grids={folder / EGM2008} +multiplier=1"
    )
    return geoid.transform(*degrees(grid), Computed(grid, mountains).read(WHOLE)[0])[2]


ON_THE_GEOID = [
    grid_at(4326, 7.1, 46.9, SECOND),
    grid_at(4326, 7.1234567891, 46.9, SECOND / 3),
    grid_at(4326, 7.1, 46.9, 3 * SECOND),
    grid_at(32632, 356_900, 5_193_600, 1),
    grid_at(32632, 355_000, 5_195_000, 30),
    grid_at(32632, 355_000, 5_195_000, 30).replace(row_step={"x": 0, "y": 30}),
    grid_at(32632, 355_000, 5_195_000, 30).replace(row_step={"x": 5, "y": -30}),
]


@pytest.mark.parametrize("roughness", [0.3, 0.003])
@pytest.mark.parametrize("grid", ON_THE_GEOID)
def test_shifts_are_within_a_tenth_of_a_millimetre(tmp_path, grid, roughness):
    folder = rough_geoid(tmp_path, roughness)
    assert np.abs(shifted(grid, folder).read(WHOLE) - by_proj(grid, folder)).max() < 1e-4


@needs_reference
@pytest.mark.parametrize("grid", ON_THE_GEOID[:5])
def test_shifts_by_egm2008_in_the_alps(grid, transformed):
    found = shifted(grid, SHARED / "grids").read(WHOLE)
    assert sum(transformed) < 1.5 * SIDE**2  # computed at every post, each is transformed twice
    assert np.abs(found - by_proj(grid, SHARED / "grids")).max() < 1e-4


def test_a_shift_ends_where_its_grid_does(tmp_path):
    grid, folder = grid_at(32632, 383_000, 5_207_000, 10), rough_geoid(tmp_path, 0)
    right = by_proj(grid, folder)
    outside = np.isinf(right)
    assert 0.2 < outside.mean() < 0.8

    def void_in(mask):
        return shifted(grid, folder, lambda *at: np.where(mask, np.nan, mountains(*at)))

    assert np.abs(void_in(outside).read(WHOLE)[0] - right)[~outside].max() < 1e-4
    outside[-1, outside[-1].argmax()] = False
    with pytest.raises(esm.UsageError, match="outside the grid"):
        void_in(outside).read(WHOLE)


def test_a_shift_that_varies_with_height():
    steps = (
        "+proj=unitconvert +xy_in=deg +xy_out=rad",
        "+proj=cart +ellps=bessel",
        "+proj=helmert +x=600 +y=70 +z=420 +s=6.7",
        "+inv +proj=cart +ellps=WGS84",
    )
    grid, shift = ON_THE_GEOID[0], Shift(3855, 4979, (Operation("", steps),))
    right = pyproj.Transformer.from_pipeline(" +step ".join(["+proj=pipeline", *steps])).transform(
        *degrees(grid), Computed(grid, mountains).read(WHOLE)[0]
    )[2]
    assert np.abs(shifted(grid, None, shift=shift).read(WHOLE) - right).max() < 1e-4


@pytest.fixture(params=["warp", "shift"])
def moved(request, tmp_path):
    if request.param == "shift":
        folder = rough_geoid(tmp_path)
        return lambda grid: shifted(grid, folder, lambda column, _: 0 * column)
    return lambda grid: ramps(grid_at(3035, 4_095_000, 2_648_000, 50), grid)


@pytest.mark.parametrize("grid", ON_THE_GEOID[:5])
def test_any_two_windows_agree_to_the_last_bit(moved, grid):
    surface, rng = moved(grid), np.random.default_rng(0)
    whole = surface.read(WHOLE)
    assert np.isfinite(whole).mean() > 0.2
    for column, row, width, height in rng.integers(1, SIDE // 2, (6, 4)).tolist():
        for window in (Window(column, row, width, height), Window(column, row, 1, 1)):
            part = whole[:, row:, column:][:, : window.height, : window.width]
            assert surface.read(window).tobytes() == part.tobytes()


def test_tiles_agree_to_the_last_bit_whatever_their_origin_and_columns(moved):
    one = moved(grid_at(4326, 7.1, 46.9, SECOND)).read(WHOLE)
    other = grid_at(4326, 7.1 + 37 * SECOND, 46.9 - 101 * SECOND, (1.5 * SECOND, SECOND))
    assert np.array_equal(one[:, 101:, 37::3], moved(other).read(WHOLE)[:, :199, :176:2])


def test_utm_tiles_agree_to_the_last_bit_across_the_equator():
    source = grid_at(4326, 31.95, 0.05, SECOND)
    north, south = (
        ramps(source, grid_at(crs, 385_000, y, 5)).read(WHOLE)
        for crs, y in ((32636, 5 * (SIDE - 1)), (32736, 10_000_000))
    )
    assert np.array_equal(north[:, -1], south[:, 0])


@pytest.mark.parametrize(
    "target", [grid_at(4326, 7.09, 46.91, 1.1 * SECOND), grid_at(32632, 354_970, 5_195_030, 15)]
)
def test_the_compiled_warp_gives_the_same_bits(monkeypatch, target):
    def holed(column, row):
        return np.where((column * 7 + row * 13) % 101, mountains(column, row), np.nan)

    grid = grid_at(32632, 355_000, 5_195_000, 30, side=120)
    source = Joined(grid, [Computed(grid, mountains, holed)])

    def warped(is_compiled):
        monkeypatch.setattr(machine_code, "repays", lambda *_: is_compiled)
        return Warped(source, horizontal(grid.crs, target.crs, ALPS), target, "bilinear").read(
            WHOLE
        )

    by_numpy = warped(False)
    assert 0.1 < np.isfinite(by_numpy[1]).mean() < np.isfinite(by_numpy[0]).mean() < 0.9
    monkeypatch.delattr(Resampler, "__call__")
    assert np.array_equal(warped(True), by_numpy, equal_nan=True)


@pytest.mark.parametrize("resampling", ["nearest", "bilinear", "cubic"])
def test_the_kernels_are_gdals(tmp_path, resampling):
    values = np.random.default_rng(0).uniform(0, 100, (60, 60)).astype("float32")
    source = raster(tmp_path / "a.tif", values)
    out, _ = convert(source, to_crs="utm", spacing=9, resampling=resampling)
    with rasterio.open(out) as ours, rasterio.open(source) as file:
        grid = {key: getattr(ours, key) for key in ("crs", "transform", "width", "height")}
        method = rasterio.enums.Resampling[resampling]
        with WarpedVRT(file, resampling=method, tolerance=1e-9, **grid) as theirs:
            assert np.abs(theirs.read(1) - heights_in(out))[20:-20, 20:-20].filled(1).max() < 1e-3
