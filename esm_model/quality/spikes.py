"""Find spikes and wells: a few cells that a wall parts from the ground on every side.

A step is the difference between two cells side by side, less the general slope there. The lowest
step round a spike is several times those of the ground near it. A cliff or a coast has no wall on
one side, a building has too many cells, and the slopes below a summit are as steep as its top.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from esm_model.heights.scaling import Mask

Heights = NDArray[np.float32]

REACH = 8
"""A cell is judged by those up to this many rows and columns away."""

_WIDEST = 5  # cells
_LOWEST_WALL = 0.75  # as a share of a spike's least size
_STEPS_PER_BEND = 2.5  # at least, for the steps and the bends that are usual in any ground
_TALLEST_OBJECT_M = 50  # of the trees and buildings that are common
_TALLEST_HOUSE_M = 20  # or tree, of those that fill one cell
_COARSEST_WITH_OBJECTS_M = 50  # Larger cells blend them with the ground.
_SLENDEREST_BUILDING = 2.5  # its height over its width
_STEPS_ROUND_A_CELL = 20  # from its eight neighbours to the ground, if none is a void
_LEAST_STEPS = 8  # of the ground, to tell how rough it is

_BLOCK = 16  # cells a side, in which roughness is summed up
_BLOCKS_AROUND = 3
_LEAST_CLUTTERED = 8  # blocks, so that a few spikes are not the clutter of a small grid
_AT_ONCE = 2048  # seeds


class Spike(NamedTuple):
    """A spike, or with a negative size a well.

    Attributes:
        row: That of the cell which stands out most.
        column: Likewise.
        size_m: How far that is above the ground round it.
        cells: The row and column of each cell.
    """

    row: int
    column: int
    size_m: float
    cells: frozenset[tuple[int, int]]


def spikes_in(
    heights: Heights, wanted: Mask, cell_m: float, origin: tuple[int, int]
) -> Iterator[Spike]:
    """Yield each spike and well that has a corner among some cells, perhaps once for each corner.

    Args:
        heights: Metres upwards, with NaN for the voids.
        wanted: The cells to look at. None is within `REACH` of the array's edge.
        cell_m: The size of a cell.
        origin: The row and the column that the array starts at.
    """
    rows, columns, least = _seeds(heights, wanted, cell_m)
    patches = sliding_window_view(heights, (2 * REACH + 1, 2 * REACH + 1))
    for start in range(0, len(rows), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        tops, lefts = rows[some] - REACH, columns[some] - REACH
        levelled = _levelled(patches[tops, lefts])
        for sign in (1, -1):
            for index, size, cells in _walled(sign * levelled, least[some], cell_m, sign > 0):
                corner = origin[0] + tops[index], origin[1] + lefts[index]
                peak = cells[(sign * levelled[index][*cells.T]).argmax()] + corner
                places = frozenset(map(tuple, (cells + corner).tolist()))
                yield Spike(int(peak[0]), int(peak[1]), sign * size, places)


def quantile(values: NDArray[Any], share: float) -> NDArray[Any]:
    """Return the value below which a share of each row lies, without its NaNs.

    numpy's `nanquantile` goes through the rows one by one, and is a hundred times slower.
    """
    ordered = np.sort(values.reshape(len(values), math.prod(values.shape[1:])))
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    return np.asarray(ordered[np.arange(len(ordered)), np.rint(last * share).astype(int)])


def _floor(cell_m: float) -> float:
    """Return the metres by which one cell of real ground may stand out from level ground.

    Relief grows about as the root of the distance. In a coarse grid a whole hill fits in one cell,
    and in the coarsest a volcano on the sea floor.
    """
    return max(3.5 * math.sqrt(cell_m), min(0.15 * cell_m, 6000))


def _times_the_steps(cell_m: float) -> float:
    """Return how much higher a wall is than the steps near it. Coarse cells hide a hill's foot."""
    return float(np.interp(math.log10(cell_m), (2, 3), (2.5, 4)))


def _seeds(heights: Heights, wanted: Mask, cell_m: float) -> tuple[NDArray[Any], ...]:
    """Return the few cells that may be a spike's corner, and the least size of a spike there.

    At a corner the surface bends by the height of the wall along both the row and the column, or
    meets a void. This only saves time, so it asks less than `_walled` does.
    """
    inner, floor = heights[1:-1, 1:-1], _floor(cell_m)
    across, down = np.diff(heights[1:-1]), np.diff(heights[:, 1:-1], axis=0)
    bends = np.fmin(np.abs(np.diff(across)), np.abs(np.diff(down, axis=0)))
    is_seed = wanted[1:-1, 1:-1] & ~np.isnan(inner) & ~(bends < _LOWEST_WALL * floor)
    rows, columns = np.divmod(np.flatnonzero(is_seed), is_seed.shape[1])
    if not rows.size:
        return rows, columns, rows
    sampled = _in_blocks(bends[::4, ::4], _BLOCK // 4).swapaxes(1, 2)
    usual = quantile(sampled.reshape(-1, *sampled.shape[2:]), 0.5).reshape(sampled.shape[:2])
    limit = _STEPS_PER_BEND * _times_the_steps(cell_m) * usual
    kept = ~(bends[rows, columns] < limit[rows // _BLOCK, columns // _BLOCK])
    rows, columns = rows[kept], columns[kept]

    blocks = rows // _BLOCK, columns // _BLOCK
    across, down = np.abs(across, out=across), np.abs(down, out=down)
    least = np.full(len(rows), floor)
    if cell_m < _COARSEST_WITH_OBJECTS_M:
        least = np.fmax(least, _clutter(np.fmax(across[:, 1:], down[1:]))[blocks])
        # A yard or a gap between trees goes down to the ground, and no further.
        least[inner[rows, columns] < _lowest_ground(inner)[blocks] - floor] = floor
    sides = [across[rows, columns], across[rows, columns + 1]]
    sides += [down[rows, columns], down[rows + 1, columns]]
    kept = ~(bends[rows, columns] < _LOWEST_WALL * least)
    kept &= np.fmax.reduce(sides) > _LOWEST_WALL * least
    return rows[kept] + 1, columns[kept] + 1, least[kept]


def _in_blocks(values: Heights, side: int) -> Heights:
    """Return squares, by their row, the row in them, their column and the column in them."""
    padded = np.pad(values, [(0, -size % side) for size in values.shape], constant_values=np.nan)
    return padded.reshape(-1, side, padded.shape[1] // side, side)


def _districts(values: Heights) -> Heights:
    """Return for each block the greatest value of each block round it, or NaN if it has none."""
    greatest = np.fmax.reduce(np.fmax.reduce(_in_blocks(values, _BLOCK), axis=1), axis=2)
    padded, side = np.pad(greatest, _BLOCKS_AROUND, constant_values=np.nan), 2 * _BLOCKS_AROUND + 1
    return sliding_window_view(padded, (side, side)).reshape(*greatest.shape, -1)


def _clutter(steps: Heights) -> Heights:
    """Return for each block how tall a thing may be, since the district is full of such things.

    In a town or a wood, a quarter of the blocks have a wall. One cliff does not cross as many.
    """
    walls = _districts(steps)
    rank = np.maximum((walls >= 0).sum(axis=2, keepdims=True) // 4, _LEAST_CLUTTERED)
    common = np.take_along_axis(np.sort(np.nan_to_num(walls)), -rank, axis=2)[..., 0]
    return np.asarray(np.minimum(1.5 * common, _TALLEST_OBJECT_M))


def _lowest_ground(heights: Heights) -> Heights:
    """Return that of each block's district, leaving out the four blocks that a well may touch."""
    return np.asarray(np.sort(-_districts(-heights))[..., 4])


def _levelled(patches: Heights) -> Heights:
    """Return each patch's heights above its middle cell, with the slope there taken out."""
    inner = patches[:, REACH - 4 : REACH + 5, REACH - 4 : REACH + 5]
    offsets = np.arange(-REACH, REACH + 1, dtype=np.float32)
    down, across = (np.nan_to_num(quantile(np.diff(inner, axis=n), 0.5)) for n in (1, 2))
    plane = down[:, None, None] * offsets[:, None] + across[:, None, None] * offsets
    return np.asarray(patches - patches[:, REACH, REACH, None, None] - plane)


def _grown(cells: Mask) -> Mask:
    """Add the eight neighbours of each cell, in each patch."""
    tall = cells.copy()
    tall[:, 1:] |= cells[:, :-1]
    tall[:, :-1] |= cells[:, 1:]
    wide = tall.copy()
    wide[:, :, 1:] |= tall[:, :, :-1]
    wide[:, :, :-1] |= tall[:, :, 1:]
    return wide


def _pairs(patches: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the first and the second cell of each pair that lies side by side in each patch."""
    shape = len(patches), 2 * REACH * (2 * REACH + 1)
    first = patches[:, :-1].reshape(shape), patches[:, :, :-1].reshape(shape)
    second = patches[:, 1:].reshape(shape), patches[:, :, 1:].reshape(shape)
    return np.hstack(first), np.hstack(second)


def _walled(
    patches: Heights, least: Heights, cell_m: float, is_raised: bool
) -> Iterator[tuple[int, float, NDArray[Any]]]:
    """Yield the index, the size and the cells of each patch whose middle is part of a spike."""
    beside = patches[:, REACH + np.array([-1, 1, 0, 0]), REACH + np.array([0, 0, -1, 1])]
    drop = -np.fmin.reduce(beside, axis=1)
    indices = np.flatnonzero(drop > _LOWEST_WALL * least)
    patches, least = patches[indices], least[indices]
    is_high = patches > -drop[indices, None, None] / 2
    cells = np.zeros_like(is_high)
    cells[:, REACH, REACH] = True
    for _ in range(_WIDEST - 1):
        cells = _grown(cells) & is_high
    rim = _grown(cells) & ~cells
    is_small = ~(rim & is_high).any(axis=(1, 2))
    indices, patches, cells, rim, least = (
        each[is_small] for each in (indices, patches, cells, rim, least)
    )

    steps = np.abs(np.subtract(*_pairs(patches)))
    is_wall = np.logical_xor(*_pairs(cells))
    wall = quantile(np.where(is_wall, steps, np.nan), 0.25)
    steps[np.logical_or(*_pairs(cells))] = np.nan
    near = np.where(np.logical_or(*_pairs(rim)), steps, np.nan)
    # Beside a void or an edge, fewer steps tell less surely how rough the ground is.
    known = np.clip((near >= 0).sum(axis=1) / _STEPS_ROUND_A_CELL, 0.1, 1)
    roughness = np.fmax(quantile(near, 0.75), quantile(steps, 0.85)) / np.sqrt(known)
    ground = quantile(np.where(rim, patches, np.nan), 0.5)
    size = np.where(cells, patches, 0).max(axis=(1, 2)) - ground

    count = cells.sum(axis=(1, 2))
    width = cell_m * np.sqrt(count)
    least = np.maximum(least, _floor(cell_m) * count**0.25)
    tallest = np.where(count > 1, _TALLEST_OBJECT_M, _TALLEST_HOUSE_M)
    building = np.minimum(_SLENDEREST_BUILDING * width, tallest) * is_raised
    is_spike = (wall > _times_the_steps(cell_m) * roughness) & (wall > _LOWEST_WALL * least)
    is_spike &= (size > np.maximum(least, building)) & ((steps >= 0).sum(axis=1) >= _LEAST_STEPS)
    # A stack off a cliff, or a cleft behind it, is level with the ground beyond that cliff.
    is_level = np.abs(patches - (ground + size)[:, None, None]) < size[:, None, None] / 4
    is_cliff = np.logical_xor(*_pairs(is_level)) & (steps > size[:, None] / 2)
    is_spike &= ((is_level & ~cells).sum(axis=(1, 2)) <= _WIDEST**2) | (is_cliff.sum(1) < REACH)
    for each in np.flatnonzero(is_spike):
        yield int(indices[each]), float(size[each]), np.argwhere(cells[each])
