"""Where many sources lie on a grid, so that a window is put together from only those near it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.regridding.operations import Floats, Operation
from esm_model.model.crs import in_degrees
from esm_model.model.grid import RectifiedGrid

Cells = NDArray[np.int64]
"""Numbers of columns and of rows."""

_PROBES = 9
_KERNEL = 3  # the cells that cubic convolution reaches, and one more
_FAR = 1 << 40
_EVERYWHERE = np.array([[-_FAR] * 2, [_FAR] * 2, [_FAR] * 2])


class Whereabouts:
    """Boxes of a grid's cells that are sure to hold some sources, each with a rim round it.

    Where the way from a source to the grid bends or jumps, as at a pole, its box is just larger.
    """

    def __init__(
        self, sources: Mapping[int, tuple[RectifiedGrid, Operation]], grid: RectifiedGrid, rim: int
    ) -> None:
        """Take each source by its number, with the operation from its CRS to the grid's."""
        self._numbers = np.array([*sources])
        boxes = np.array([_box(own, way, grid, rim) for own, way in sources.values()])
        self._first, self._end, self._kernel = boxes.transpose(1, 0, 2)
        self._rows = {number: row for row, number in enumerate(sources)}

    def near(self, window: Window, margin: Cells | int = 0) -> list[int]:
        """Return the sources that can bear on a window, or on a margin of cells round it."""
        first, reach = np.array(window[:2]), self._kernel + margin
        meets = (self._first < first + window[2:] + reach) & (first - reach < self._end)
        return list(map(int, self._numbers[meets.all(axis=1)]))

    def clusters(self, numbers: list[int]) -> Iterator[list[int]]:
        """Part some sources along the rows and columns on which none of them bears."""
        rows, reach = [self._rows[number] for number in numbers], self.kernel(numbers)
        for first, end in zip(
            (self._first[rows] - reach).T, (self._end[rows] + reach).T, strict=True
        ):
            order = np.argsort(first)
            is_gap = first[order][1:] >= np.maximum.accumulate(end[order])[:-1]
            if is_gap.any():
                for part in np.split(order, np.flatnonzero(is_gap) + 1):
                    yield from self.clusters([numbers[each] for each in sorted(part)])
                return
        yield numbers

    def box(self, numbers: list[int]) -> Window:
        """Return the cells that hold some sources."""
        rows = [self._rows[number] for number in numbers]
        first, end = self._first[rows].min(axis=0), self._end[rows].max(axis=0)
        return Window(*first.tolist(), *(end - first).tolist())

    def kernel(self, numbers: list[int]) -> Cells:
        """Return how many columns and rows away the posts of some sources can be drawn on."""
        return np.array(self._kernel[[self._rows[number] for number in numbers]].max(axis=0))


def _box(own: RectifiedGrid, way: Operation, grid: RectifiedGrid, rim: int) -> Cells:
    """Return the first cell of a source's box, the one after its last, and its kernel's size."""
    spans = [size - 1 + 2 * rim for size in (own.width, own.height)]
    probes: Any = np.meshgrid(*(np.linspace(-rim, span - rim, _PROBES) for span in spans))
    x, y = way.forward(*own.position(*probes))
    if not np.isfinite([x, y]).all():
        return _EVERYWHERE
    west, _, east, _ = grid.bounds
    if in_degrees(grid.crs):
        x = x + 360 * np.round(((west + east) / 2 - x) / 360)
    positions: Any = x, y
    cells = np.array(grid.index(*positions))

    def greatest(order: int, axis: int) -> Floats:
        return np.array(np.abs(np.diff(cells, order, axis)).max(axis=(1, 2)))

    # Between the probes, positions stray no further than the lines through them bend.
    bend = greatest(2, 1) + greatest(2, 2)
    cell = (greatest(1, 2) / spans[0] + greatest(1, 1) / spans[1]) * (_PROBES - 1)
    first, end = cells.min(axis=(1, 2)) - bend, cells.max(axis=(1, 2)) + bend + 1
    if in_degrees(grid.crs) and east - west >= 360:  # which has some meridians twice
        first[0], end[0] = -_FAR, _FAR
    return np.array([np.floor(first), np.ceil(end), np.ceil(_KERNEL * cell + 1)], np.int64)
