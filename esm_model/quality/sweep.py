"""Go through the tiles of one lattice, so that each cell is read once and seen with its neighbours.

Decoding is what takes the time. So the blocks are those that the tiles are stored in, and each
passes on to the later ones only the rim that they need.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window, moved_by, overlap, with_rim, within
from esm_model.heights.heights import blocks
from esm_model.heights.scaling import Mask
from esm_model.quality.lattices import TileLayout
from esm_model.quality.spikes import REACH, Heights

_SIDE = 1024  # that of our JPEG 2000 tiles


class HeightBlock(NamedTuple):
    """Some cells of the lattice, as the tile with that number has them."""

    tile: int
    cells: Window
    heights: Heights


class BlockInContext(NamedTuple):
    """A block, and what is known round it.

    Attributes:
        block: What has just been read.
        cells: A window round it.
        versions: The heights there. If tiles disagree about a cell, there is a second version.
        due: The cells that a tile has, and whose neighbours have all been read only now.
    """

    block: HeightBlock
    cells: Window
    versions: list[Heights]
    due: Mask


def meeting(windows: NDArray[Any], cells: Window) -> list[int]:
    """Return the numbers of the windows that overlap another. The array has a row for each."""
    left, top, width, height = windows.reshape(-1, 4).T
    meets = (left < cells.column + cells.width) & (cells.column < left + width)
    meets &= (top < cells.row + cells.height) & (cells.row < top + height)
    return list(map(int, np.flatnonzero(meets)))


def blocks_of(lattice: TileLayout) -> list[tuple[int, Window]]:
    """Return each tile's number with each of its blocks, from the top down."""
    found = [
        (number, met)
        for number, (_, cells) in enumerate(lattice.tiles)
        for own in blocks(cells.width, cells.height, _SIDE, _SIDE)
        if (met := overlap(moved_by(own, cells.column, cells.row), lattice.cells))
    ]
    return sorted(found, key=lambda each: (each[1].row, each[1].column))


def sweep(lattice: TileLayout, order: Sequence[tuple[int, Window]]) -> Iterator[BlockInContext]:
    """Read the blocks that `blocks_of` gives. Each of their cells is due exactly once."""
    arounds = np.array([with_rim(cells, 2 * REACH) for _, cells in order])
    passed_on: dict[int, list[HeightBlock]] = defaultdict(list)
    for index, (number, cells) in enumerate(order):
        source, origin = lattice.tiles[number]
        block = HeightBlock(
            number, cells, source.read(moved_by(cells, -origin.column, -origin.row))
        )
        around = with_rim(cells, 2 * REACH)
        versions, due = _pasted(block, passed_on.pop(index, []), around)
        for later in (each for each in meeting(arounds, cells) if each > index):
            theirs = order[later][1]
            rim = overlap(with_rim(theirs, 2 * REACH), cells)
            waiting = overlap(with_rim(theirs, REACH), around)
            assert rim
            assert waiting
            passed_on[later].append(
                HeightBlock(number, rim, block.heights[within(rim, cells)].copy())
            )
            due[within(waiting, around)] = False
        yield BlockInContext(block, around, versions, due)


def _pasted(
    block: HeightBlock, rims: list[HeightBlock], around: Window
) -> tuple[list[Heights], Mask]:
    """Return the heights round a block, and the cells within its reach that a tile has."""
    heights = np.full((around.height, around.width), np.nan, np.float32)
    is_held = np.zeros(heights.shape, bool)
    heights[within(block.cells, around)] = block.heights
    is_held[within(block.cells, around)] = True
    disputed = []
    for rim in rims:
        cells = within(rim.cells, around)
        np.copyto(heights[cells], rim.heights, where=np.isnan(heights[cells]))
        is_held[cells] = True
        if (differs := np.abs(heights[cells] - rim.heights) > 0).any():
            disputed.append((cells, rim.heights, differs))
    versions = [heights, heights.copy()] if disputed else [heights]
    for cells, theirs, differs in disputed:
        np.copyto(versions[1][cells], theirs, where=differs)
    return versions, np.pad(is_held[REACH:-REACH, REACH:-REACH], REACH)
