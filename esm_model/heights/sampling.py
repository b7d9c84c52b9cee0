"""Bilinear heights at scattered positions."""

from typing import Any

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


def bilinear(
    grid: RectifiedGrid, samples: Samples, field: RangeField, x: _Floats, y: _Floats
) -> tuple[_Floats, NDArray[np.bool_]]:
    """Return the first field's metres at positions in a grid's CRS, with NaN where there are none.

    A void among the four posts round a position leaves it no height. In the outer half of a
    grid's last area cells, the posts on the inner side decide.

    Returns:
        The heights, and whether each was found between posts on all sides.
    """
    cells = cells_at(grid, x, y)
    first = np.floor(cells).astype(np.int64)
    steps = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])[:, :, np.newaxis]
    columns, rows = posts = first[:, np.newaxis] + steps
    weights = (1 - abs(cells[:, np.newaxis] - posts)).prod(axis=0)
    if (grid.width, 0) in placements(grid, grid):  # It closes round the Earth.
        columns %= grid.width
    is_held = samples.holds(columns, rows)
    values = np.full(weights.shape, np.nan)
    wanted = is_held & (weights > 0)
    values[wanted] = _posts(samples, field, columns[wanted], rows[wanted])
    is_height = ~np.isnan(values)
    share = (weights * is_height).sum(axis=0)
    is_known = is_between = share > 1 - NEAR
    if grid.cell_geometry == "area":
        is_in_a_cell = (is_held & (abs(cells[:, np.newaxis] - posts) < 0.5 + NEAR).all(0)).any(0)
        is_known = is_in_a_cell & ((weights * (is_held & ~is_height)).sum(axis=0) < NEAR)
    total = np.nansum(weights * values, axis=0)
    return np.divide(total, share, out=np.full_like(total, np.nan), where=is_known), is_between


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
