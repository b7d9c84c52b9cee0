"""Gather the heights on both sides of each edge between tiles, and place the steps there."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from esm_model.heights.access import Window, moved_by, overlap, with_rim, within
from esm_model.heights.areas import grown
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.sampling import posts_round
from esm_model.model.crs import transformer
from esm_model.quality.lattices import GridHeights, LaidSheet, TileLayout
from esm_model.quality.seams import BESIDE, stretches
from esm_model.quality.spikes import Heights
from esm_model.quality.sweep import HeightBlock, meeting

_MOST_SHARED = 8  # lines that are compared, where tiles overlap further


class TileStep(NamedTuple):
    """A step between two tiles.

    Attributes:
        files: Their names, the higher tile first.
        size_m: How much higher that is.
        ends: The column and the row of each end, in the lattice.
    """

    files: tuple[str, str]
    size_m: float
    ends: Sequence[tuple[float, float]]


class _Edge(NamedTuple):
    """Where two sheets meet.

    Attributes:
        sheets: The first is to the left of the second, or above it.
        is_upright: Whether the edge runs along a column.
        cells: Those that both have, and `BESIDE` lines more on each side.
    """

    sheets: tuple[LaidSheet, LaidSheet]
    is_upright: bool
    cells: Window

    def blank(self) -> Heights:
        """Return two strips without heights, one for each sheet."""
        return np.full((2, self.cells.height, self.cells.width), np.nan, np.float32)

    def seams(self, strips: Heights, cell_m: float) -> Iterator[TileStep]:
        """Yield the steps between the heights that the sheets have in `cells`."""
        first, second = strips if self.is_upright else strips.swapaxes(1, 2)
        across, along = self.cells[:2] if self.is_upright else self.cells[1::-1]
        line = across + (first.shape[1] - 1) / 2
        one, other = (sheet.name for sheet in self.sheets)
        for start, end, size in stretches(first, second, cell_m):
            posts = along + start, along + end - 1
            ends = [(line, post) if self.is_upright else (post, line) for post in posts]
            yield TileStep((other, one) if size > 0 else (one, other), abs(size), ends)


class TileEdges:
    """The edges within a lattice. Each keeps its heights only until its last block has come."""

    def __init__(self, lattice: TileLayout, order: Sequence[tuple[int, Window]]) -> None:
        self._cell_m = lattice.cell_m
        self._edges = list(_edges_of(lattice.sheets))
        self._strips: dict[int, Heights] = {}
        self._last: dict[int, int] = {}
        self._at: dict[int, list[int]] = defaultdict(list)
        blocks = np.array([cells for _, cells in order])
        for number, edge in enumerate(self._edges):
            for index in meeting(blocks, edge.cells):
                self._at[index].append(number)
                self._last[number] = index

    def add(self, index: int, block: HeightBlock) -> Iterator[TileStep]:
        """Take the block with a number in the order, and yield the seams that it completes."""
        for number in self._at.pop(index, ()):
            edge = self._edges[number]
            strips = self._strips.setdefault(number, edge.blank())
            met = overlap(edge.cells, block.cells)
            assert met
            for strip, sheet in zip(strips, edge.sheets, strict=True):
                if sheet.tile == block.tile:
                    strip[within(met, edge.cells)] = block.heights[within(met, block.cells)]
            if self._last[number] == index:
                yield from edge.seams(self._strips.pop(number), self._cell_m)


def _edges_of(sheets: Sequence[LaidSheet]) -> Iterator[_Edge]:
    """Yield the edge between each two sheets that touch or overlap by more than a corner."""
    windows = np.array([sheet.cells for sheet in sheets])
    for number, one in enumerate(sheets):
        reach = with_rim(one.cells, 1)
        for other in (sheets[each] for each in meeting(windows, reach) if each > number):
            starts, sizes = np.array([one.cells, other.cells]).reshape(2, 2, 2).swapaxes(0, 1)
            corner = starts.max(axis=0)
            shared = (starts + sizes).min(axis=0) - corner
            if shared.max() < 2:
                continue
            across = int(shared.argmin())
            surplus = max(shared[across] - _MOST_SHARED, 0)
            corner[across] += surplus // 2 - BESIDE
            shared[across] += 2 * BESIDE - surplus
            middles = (2 * starts + sizes)[:, across]
            pair = (one, other) if middles[0] <= middles[1] else (other, one)
            yield _Edge(pair, across == 0, Window(*corner.tolist(), *shared.tolist()))


def seams_with_finer(lattice: TileLayout, others: Sequence[TileLayout]) -> Iterator[TileStep]:
    """Yield the steps from a lattice's tiles to those of others, as between zones of DTED or UTM.

    The others' heights are interpolated, so they should be the finer ones.
    """
    datum = lattice.tiles[0].heights.field.vertical_crs
    finer = [
        (sheet, heights, area_of(heights.grid))
        for other in others
        for sheet in other.sheets
        if (heights := other.tiles[sheet.tile].heights).field.vertical_crs == datum
    ]
    for sheet in lattice.sheets if finer else ():
        area = grown(area_of(lattice.tiles[sheet.tile].heights.grid), 2 * lattice.cell_m)
        for neighbour, heights, _ in (each for each in finer if area.meets(each[2])):
            for is_upright, is_first in itertools.product((True, False), repeat=2):
                pair = (sheet, neighbour) if is_first else (neighbour, sheet)
                edge = _Edge(pair, is_upright, _along(sheet.cells, is_upright, is_first))
                yield from _seams_with(lattice, sheet, heights, edge)


def _along(cells: Window, is_upright: bool, is_far: bool) -> Window:
    """Return the lines on both sides of one edge of some cells."""
    if is_upright:
        return Window(
            cells.column + is_far * cells.width - BESIDE, cells.row, 2 * BESIDE, cells.height
        )
    return Window(cells.column, cells.row + is_far * cells.height - BESIDE, cells.width, 2 * BESIDE)


def _seams_with(
    lattice: TileLayout, sheet: LaidSheet, other: GridHeights, edge: _Edge
) -> Iterator[TileStep]:
    column, row, width, height = edge.cells
    own = overlap(edge.cells, sheet.cells)
    assert own
    is_beyond = np.ones((height, width), bool)
    is_beyond[within(own, edge.cells)] = False
    rows, columns = np.nonzero(is_beyond)
    x, y = lattice.grid.position(columns + column, rows + row)  # type: ignore[arg-type]
    if other.grid.crs != lattice.grid.crs:
        x, y = transformer(lattice.grid.crs, other.grid.crs).transform(x, y)
    posts = posts_round(other.grid, other.samples, other.field, np.asarray(x), np.asarray(y))
    found, is_between = posts.mean()
    found[~is_between] = np.nan  # On a slope, the height of the nearest cell would make a step.
    if not is_between.any():
        return
    strips, ours = edge.blank(), edge.sheets.index(sheet)
    strips[1 - ours][is_beyond] = -found if other.field.is_depth else found
    heights, origin = lattice.tiles[sheet.tile]
    strips[ours][within(own, edge.cells)] = heights.read(moved_by(own, -origin.column, -origin.row))
    yield from edge.seams(strips, lattice.cell_m)
