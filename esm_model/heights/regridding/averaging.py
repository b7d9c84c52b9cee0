"""The mean of a source over each cell of another grid, weighted by area.

GDAL's `average` takes the box between two opposite corners of a cell. That is a sliver of a cell
that is turned by 45 degrees, and a whole parallel for one on the seam of a global source.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.regridding.operations import Floats, definition
from esm_model.heights.regridding.surfaces import Surface
from esm_model.model.grid import RectifiedGrid

Positions = Callable[[Floats, Floats], Floats]
"""From columns and rows of posts to the source's, which are counted from its corner."""

_Indices = NDArray[np.intp]

_PARTS = 8  # on each side of a cell that cannot be taken in one piece
_MOST_BEND = 0.02  # from a cell's centre to that of its corners, as a share of its diagonal
_MOST_CELLS = 1 << 14  # in one go, since each is cut into many pieces
# Sums are of whole multiples of this, which are exact, and so the same in every window.
_QUANTUM_M = 2.0**-24


def cell_means(source: Surface, positions: Positions, at_posts: Floats) -> Floats:
    """Return the mean over each cell whose post has a height.

    A cell that has voids, or is bent or torn in the source, is cut into parts. Each part counts
    only as far as the one opposite has heights too, so that the mean stays centred on the post.

    Args:
        source: It can be read beyond its edges.
        positions: Where the cells lie in it.
        at_posts: The heights at the posts, in fields, rows and columns. They stand where no two
            opposite parts have heights.
    """
    result = at_posts.copy()
    rows, columns = np.nonzero(~np.isnan(at_posts).all(axis=0))
    if not rows.size:
        return result
    height, width = at_posts.shape[1:]
    outlines = _outlines(source.grid, positions, 0, 0, width, height, 1)
    means, shares = _means(source, outlines[..., rows * width + columns])
    is_whole = shares > 1 - 1e-9
    uneven = np.flatnonzero(~is_whole.all(axis=0))
    for start in range(0, uneven.size, _MOST_CELLS // _PARTS**2):
        some = uneven[start : start + _MOST_CELLS // _PARTS**2]
        by_parts = _by_parts(source, positions, columns[some], rows[some])
        means[:, some] = np.where(is_whole[:, some], means[:, some], by_parts)
    own = at_posts[:, rows, columns]
    result[:, rows, columns] = np.where(np.isnan(own) | np.isnan(means), own, means)
    return result


def _by_parts(source: Surface, positions: Positions, columns: _Indices, rows: _Indices) -> Floats:
    """Return the means of some cells from their parts, or NaN where no pair has heights."""
    outlines = _outlines(source.grid, positions, columns, rows, _PARTS, _PARTS, _PARTS)
    means, shares = (each.reshape(source.count, -1, _PARTS**2) for each in _means(source, outlines))
    weights = np.minimum(shares, shares[..., ::-1])
    weights[weights < 1e-6] = 0
    with np.errstate(invalid="ignore"):
        result: Floats = np.where(weights, weights * means, 0).sum(axis=2) / weights.sum(axis=2)
    return result


def _outlines(
    grid: RectifiedGrid,
    positions: Positions,
    columns: _Indices | int,
    rows: _Indices | int,
    width: int,
    height: int,
    parts: int,
) -> Floats:
    """Return the corners of some blocks of cells in the source, as (axis, corner, cell).

    Each block starts at the corner of one of the target's cells, and has `parts` cells to a side
    of that. A cell whose corners do not stand for its outline has NaN.
    """

    def lattice(across: NDArray[Any], down: NDArray[Any]) -> Floats:
        x, y = np.meshgrid(across / parts - 0.5, down / parts - 0.5)
        return positions(np.add.outer(columns, x), np.add.outer(rows, y))

    centres = lattice(np.arange(width) + 0.5, np.arange(height) + 0.5).reshape(2, 1, -1)
    nodes = lattice(np.arange(width + 1), np.arange(height + 1))
    round_each = nodes[..., :-1, :-1], nodes[..., :-1, 1:], nodes[..., 1:, 1:], nodes[..., 1:, :-1]
    corners = np.stack([each.reshape(2, -1) for each in round_each], axis=1)
    with np.errstate(invalid="ignore"):
        if (turn := _turn(grid)) is not None:
            corners -= turn * np.rint(((corners - centres) * turn).sum(axis=0) / (turn**2).sum())
        bend = np.hypot(*(corners.mean(axis=1) - centres[:, 0]))
        diagonal = np.hypot(*(corners[:, :2] - corners[:, 2:])).max(axis=0)
        corners[..., ~(np.isfinite(diagonal) & (bend <= _MOST_BEND * diagonal))] = np.nan
    return corners


def _turn(grid: RectifiedGrid) -> Floats | None:
    """Return the columns and rows that lead once round the Earth in a geographic grid."""
    if not (crs := definition(grid.crs)).is_geographic:
        return None
    longitudes = round(math.tau / crs.axis_info[0].unit_conversion_factor)
    return np.reshape(grid.index(grid.origin.x + longitudes, grid.origin.y), (2, 1, 1))


def _means(source: Surface, outlines: Floats) -> tuple[Floats, Floats]:
    """Return each field's mean over some cells, and the share of each cell that has heights."""
    means, shares = np.zeros((2, source.count, outlines.shape[2]))
    if not (cells := np.flatnonzero(~np.isnan(outlines[0, 0]))).size:
        return means, shares
    first = np.floor(outlines[..., cells].min(axis=(1, 2))).astype(int)
    end = np.floor(outlines[..., cells].max(axis=(1, 2))).astype(int) + 1
    heights = source.read(Window(*first.tolist(), *(end - first).tolist()))
    valid = ~np.isnan(heights)
    quanta = np.rint(np.where(valid, heights, 0) / _QUANTUM_M).astype(np.int64)
    sums = np.zeros((2 * source.count, heights.shape[1], heights.shape[2] + 1), np.int64)
    np.cumsum(np.concatenate([quanta, valid]), axis=2, out=sums[..., 1:])
    for start in range(0, cells.size, _MOST_CELLS):
        some = cells[start : start + _MOST_CELLS]
        # Each cell is measured from its own corner, so that the window changes no rounding.
        origins = np.floor(outlines[..., some].min(axis=1)).astype(np.intp)
        x, y = outlines[..., some] - origins[:, None]
        total, covered = np.split(_integrals(sums, origins - first[:, None], x, y), 2)
        area = ((x[0] - x[2]) * (y[1] - y[3]) - (x[1] - x[3]) * (y[0] - y[2])) / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            means[:, some] = total / covered * _QUANTUM_M
            shares[:, some] = np.where(area, covered / area, 0)
    return means, shares


def _integrals(sums: NDArray[np.int64], origins: _Indices, x: Floats, y: Floats) -> Floats:
    """Integrate layers over quadrilaterals, with the sign of the way round each.

    By Green's theorem, that is the integral of a row's running sum along the outline. Each edge
    is cut into pieces that lie in one of the source's cells, where that sum is linear.

    Args:
        sums: For each layer, row and column, the sum of the row's values before that column.
        origins: The column and row of `sums` from which each cell's corners are counted.
        x: The corners' columns, as (corner, cell).
        y: Their rows.
    """
    count = x.shape[1]
    x0, y0, x1, y1 = (each.ravel() for each in (x, y, np.roll(x, -1, 0), np.roll(y, -1, 0)))
    edges = np.flatnonzero(y0 != y1)
    x0, y0, x1, y1 = x0[edges], y0[edges], x1[edges], y1[edges]

    edge, row, top, bottom = _pieces(np.minimum(y0, y1), np.maximum(y0, y1))
    slope = ((x1 - x0) / (y1 - y0))[edge]
    least, most = np.minimum(x0, x1)[edge], np.maximum(x0, x1)[edge]
    a, b = (np.clip(x0[edge] + (at - y0[edge]) * slope, least, most) for at in (top, bottom))
    rise, run = (bottom - top) * np.sign(y1 - y0)[edge], np.abs(b - a)

    piece, column, left, right = _pieces(np.minimum(a, b), np.maximum(a, b))
    share = np.divide(right - left, run[piece], out=np.ones(piece.size), where=run[piece] > 0)
    rise, within = rise[piece] * share, (left + right) / 2 - column
    cell = (edges % count)[edge]
    origin = ((origins[1, cell] + row) * sums.shape[2] + origins[0, cell])[piece]
    cell, here = cell[piece], origin + column
    result = np.empty((len(sums), count))
    for number, layer in enumerate(sums.reshape(len(sums), -1)):
        before = layer[here]
        running = (before - layer[origin]) + (layer[here + 1] - before) * within
        result[number] = np.bincount(cell, running * rise, count)
    return result


def _pieces(low: Floats, high: Floats) -> tuple[_Indices, _Indices, Floats, Floats]:
    """Cut spans at whole numbers. Return each piece's span, its whole number, and its ends."""
    first = low.astype(np.intp)
    counts = np.maximum(np.ceil(high).astype(np.intp) - first, 1)
    span = np.repeat(np.arange(low.size), counts)
    whole = np.arange(span.size) + (first - (np.cumsum(counts) - counts))[span]
    return span, whole, np.maximum(low[span], whole), np.minimum(high[span], whole + 1)
