"""Bilinear heights at scattered positions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Samples, Window
from esm_model.heights.heights import in_metres
from esm_model.model.crs import in_degrees
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import NEAR, placements
from esm_model.model.grid import RectifiedGrid

_Floats = NDArray[np.float64]
_BLOCK = 1024


def cells_at(grid: RectifiedGrid, x: Any, y: Any) -> _Floats:
    """Return the fractional columns and rows of positions, on the grid's turn of the Earth."""
    with np.errstate(invalid="ignore"):
        if in_degrees(grid.crs):
            x = x + 360 * np.rint((sum(grid.bounds[::2]) / 2 - x) / 360)
        cells = np.array(grid.index(x, y))
    return np.where(abs(cells) < 2**40, cells, -9)  # which is outside, as what has no place is


class Posts(NamedTuple):
    """The four posts round each of some positions. Each array has a row for each post.

    Attributes:
        weights: Their shares in a bilinear mean.
        values: Their metres, or NaN at a void, outside the grid and where the weight is 0.
        is_held: Whether the grid has the post.
        is_on_grid: For each position, whether it is in an area cell, or among a grid's posts.
    """

    weights: _Floats
    values: _Floats
    is_held: NDArray[np.bool_]
    is_on_grid: NDArray[np.bool_]

    def mean(self) -> tuple[_Floats, NDArray[np.bool_]]:
        """Return the heights, and whether each was found between posts on all sides.

        A void among the four posts leaves NaN. In the outer half of a grid's last area cells, the
        posts on the inner side decide.
        """
        is_height = ~np.isnan(self.values)
        share = (self.weights * is_height).sum(axis=0)
        is_known = self.is_on_grid & ((self.weights * (self.is_held & ~is_height)).sum(0) < NEAR)
        total = np.nansum(self.weights * self.values, axis=0)
        heights = np.divide(total, share, out=np.full_like(total, np.nan), where=is_known)
        return heights, share > 1 - NEAR


def posts_round(
    grid: RectifiedGrid, samples: Samples, field: RangeField, x: _Floats, y: _Floats
) -> Posts:
    """Read the first field round some positions in a grid's CRS."""
    cells = cells_at(grid, x, y)
    # A position on a line of posts gets the same four in every tile, whatever the rounding.
    first = np.floor(cells + NEAR / 10).astype(np.int64)
    steps = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])[:, :, np.newaxis]
    columns, rows = posts = first[:, np.newaxis] + steps
    distances = abs(cells[:, np.newaxis] - posts)
    weights = (1 - distances).clip(0).prod(axis=0)
    if (grid.width, 0) in placements(grid, grid):  # It closes round the Earth.
        columns %= grid.width
    is_held = samples.holds(columns, rows)
    values = np.full(weights.shape, np.nan)
    wanted = is_held & (weights > 0)
    values[wanted] = _posts(samples, field, columns[wanted], rows[wanted])
    if grid.cell_geometry == "area":
        is_on_grid = (is_held & (distances < 0.5 + NEAR).all(axis=0)).any(axis=0)
    else:
        is_on_grid = (weights * is_held).sum(axis=0) > 1 - NEAR
    return Posts(weights, values, is_held, is_on_grid)


def _posts(
    samples: Samples, field: RangeField, columns: NDArray[Any], rows: NDArray[Any]
) -> _Floats:
    """Return the metres of some cells. Each block that has any is read once."""
    heights = np.empty(columns.shape)
    block = rows // _BLOCK * samples.width + columns // _BLOCK
    order = block.argsort()
    for alike in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if order.size else ():
        left, top = int(columns[alike].min()), int(rows[alike].min())
        across, down = columns[alike] - left, rows[alike] - top
        band = samples.read(Window(left, top, int(across.max()) + 1, int(down.max()) + 1))[0]
        heights[alike] = in_metres(band, field, samples.scaling(0))[down, across]
    return heights
