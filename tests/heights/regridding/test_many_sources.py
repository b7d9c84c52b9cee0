"""A mosaic asks only the sources near a window, and has the same heights as if it asked all."""

import numpy as np
import pyproj
import pytest

import esm_model as esm
from esm_model.heights.access import Window
from esm_model.heights.heights import ArraySamples, blocks
from esm_model.heights.regridding import whereabouts
from esm_model.heights.regridding.mosaic import Mosaic, PlacedGrid, layers_of
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.surfaces import BlockCache, Stored
from tests.growth import calls, growth

FIELD = esm.ElevationField(vertical_crs=3855)


def grid(crs, x, y, spacing, side):
    return esm.RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, width=side, height=side
    )


def mosaic(grids, target, resampling="bilinear"):
    random, cache, stored = np.random.default_rng(1), BlockCache(), {}
    for number, own in enumerate(grids):
        values = random.uniform(0, 3000, (own.height, own.width))
        samples = ArraySamples(np.ma.masked_greater(values, 2950))
        stored[number] = Stored(own, [FIELD], samples, cache)
    layers = layers_of([PlacedGrid(own, [3855], None) for own in grids], Regridding())
    return Mosaic(layers, stored, target, resampling)


@pytest.mark.parametrize("shift", [0, 0.013], ids=["lined up", "each on its own lattice"])
def test_the_work_is_linear_in_the_sources(shift):
    def read(count):
        grids = [grid(4326, 7 + n * (8 + shift) / 1000, count, 0.001, 8) for n in range(count)]
        target = grid(4326, 7, count, 0.001, 8).replace(width=8 * count)
        surface = mosaic(grids, target)
        for window in blocks(target.width, target.height, 16):
            assert np.isfinite(surface.read(window)).mean() > 0.7

    read(2)
    assert growth(lambda count: calls(read, count), 4) < 1.3


def test_sources_that_share_a_lattice_are_not_read_with_all_that_lies_between_them():
    def read(count):
        shifts = [n % count * 0.013 for n in range(2 * count)]
        grids = [grid(4326, 7 + (8 * n + s) / 1000, count, 0.001, 8) for n, s in enumerate(shifts)]
        target = grid(4326, 7, count, 0.001, 8).replace(width=16 * count)
        assert np.isfinite(mosaic(grids, target).read(Window(0, 0, 16 * count, 8))).mean() > 0.7

    read(2)
    assert growth(lambda count: calls(read, count), 4) < 1.3


def scattered(longitude, latitude, crs):
    """Four sources in a CRS that abut, on three lattices, and a coarse geographic one."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    corners = [(-8000, 8000), (0, 8000), (-7700, -200), (400, 300)]
    coarse = grid(4326, longitude + 0.05, latitude - 0.05, 0.03, 4)
    return [*(grid(crs, x + dx, y + dy, 1000, 8) for dx, dy in corners), coarse]


@pytest.mark.parametrize(
    ("sources", "target", "resampling"),
    [
        ((9, 47, 32632), grid(4326, 8.85, 47.15, 0.006, 54), "cubic"),
        ((9, 47, 3035), grid(32632, 480_000, 5_225_000, 2500, 18), "average"),
        ((180, 60, 32660), grid(4326, 179.8, 60.15, 0.012, 36), "nearest"),
        ((0, -89.96, 5042), grid(4326, -180, -89.8, (10, 0.005), 37), "bilinear"),
    ],
    ids=["fine", "coarse", "antimeridian", "pole"],
)
def test_no_height_depends_on_which_sources_are_asked(monkeypatch, sources, target, resampling):
    grids = scattered(*sources)
    grids = grids[:-1] if sources[1] < -89 else grids
    surface = mosaic(grids, target, resampling)
    monkeypatch.setattr(whereabouts, "_box", lambda *_: whereabouts._EVERYWHERE)
    expected = mosaic(grids, target, resampling).read(Window(0, 0, target.width, target.height))
    assert 0.05 < np.isfinite(expected).mean() < 0.95
    for window in blocks(target.width, target.height, *[target.width // 3 + 1] * 2):
        column, row, width, height = window
        part = expected[:, row : row + height, column : column + width]
        assert np.array_equal(surface.read(window), part, equal_nan=True)
