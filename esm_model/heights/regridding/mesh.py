"""A smooth function of place, which PROJ computes at a few points and we interpolate between.

The CRS is cut into square patches, counted from its origin. A patch's values come from that patch
alone, so a post gets the same bits in every window and in every tile.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.heights import blocks
from esm_model.heights.regridding.operations import Floats, definition
from esm_model.model.geometry.alignment import Ticks
from esm_model.model.grid import RectifiedGrid

# A side is one of these times a power of two. Then the patches of a northern and a southern UTM
# zone are the same, and the lines of most geoid grids, where they bend, lie between patches.
_SIDE_SECONDS, _SIDE_METRES = 30, 625
_MOST_ROWS, _MOST_ROWS_IN_GRIDS, _FEWEST_ROWS = 128, 32, 8
_STEPS = 4  # between the probes along a side
# Where a grid file bends, the error between the probes can be a few times that at them.
_SAFETY = 10


def coordinates(ticks: Ticks, columns: Any, rows: Any) -> tuple[Floats, Floats]:
    """Return the x and y of columns and rows, with the same bits in every tile that has them."""
    a, b, c, d, e, f = ticks.to_crs
    x, y = ticks.x + columns * ticks.dx, ticks.y + rows * ticks.dy
    return a * x + b * y + c, d * x + e * y + f


class Strip(NamedTuple):
    """A few rows of a window, so that the work on them stays in the processor's cache.

    Attributes:
        rows: Which, counted from the window's first.
        parabolas: For each coefficient, value and column, the way that it runs down the strip.
        shares: How far along those each row is.
    """

    rows: slice
    parabolas: Floats
    shares: Floats

    def values(self) -> Floats:
        """Return each value in rows and columns, with NaN where it must be computed."""
        return _at(self.parabolas[:, :, None], self.shares[:, None])


class Mesh:
    """Gives a function's values at a grid's posts, wherever they can be interpolated.

    The function is probed at five by five points of each patch. Parabolas are laid through every
    other probe, and the patch is used only if they meet the rest. It is not used at a pole or the
    antimeridian, nor if the function ends in it or just outside, as at the edge of a grid file.
    """

    def __init__(
        self,
        grid: RectifiedGrid,
        function: Callable[[Floats, Floats], Floats],
        *,
        count: int,
        most_error: float,
        reads_grids: bool,
    ) -> None:
        """Choose the size of the patches.

        Args:
            grid: Where values will be asked for.
            function: From arrays of x and y to a stack of such arrays, not finite where it fails.
            count: How many arrays that is.
            most_error: How far a value may be from the function's.
            reads_grids: Whether it depends on grid files, whose cells must not fit between probes.
        """
        self._function, self._count, self._tolerance = function, count, most_error / _SAFETY
        crs = definition(grid.crs)
        length = crs.axis_info[0].unit_conversion_factor
        self._turn = round(math.tau / length) if crs.is_geographic else 0
        unit = self._turn * _SIDE_SECONDS / (360 * 3600) or _SIDE_METRES / length
        # Only the rows count, since DGED's tiles change their columns' spacing from zone to zone.
        step = math.hypot(grid.row_step.x, grid.row_step.y)
        most = min(step * _MOST_ROWS_IN_GRIDS, unit) if reads_grids else step * _MOST_ROWS
        self._side = unit * 2.0 ** math.floor(math.log2(most / unit) + 1e-6)
        is_turned = grid.column_step.y or grid.row_step.x
        self._is_of_use = not is_turned and self._side >= step * _FEWEST_ROWS

    def strips(self, ticks: Ticks, window: Window) -> Iterator[Strip]:
        """Cover a window with strips."""
        if not self._is_of_use:
            unknown = np.full((3, self._count, window.width), np.nan)
            for _, top, _, height in blocks(1, window.height, 1, _MOST_ROWS):
                yield Strip(slice(top, top + height), unknown, np.zeros(height))
            return
        x = coordinates(ticks, window.column + np.arange(window.width), 0)[0]
        y = coordinates(ticks, 0, window.row + np.arange(window.height))[1]
        (columns, column_of, across), (rows, row_of, down) = self._patches(x), self._patches(y)
        by_column = _parabola(self._nodes(columns, rows)).take(column_of, axis=-1)
        by_row = _parabola(_at(by_column, across).swapaxes(0, 1))
        starts = np.flatnonzero(np.diff(row_of, prepend=-1, append=-1)).tolist()
        for top, end in itertools.pairwise(starts):
            yield Strip(slice(top, end), by_row[:, :, row_of[top]], down[top:end])

    def _patches(self, places: Floats) -> tuple[Floats, NDArray[np.intp], Floats]:
        """Return the patches along an axis, which of them each place is in, and how far in."""
        sides = places / self._side
        numbers = np.floor(sides + 1e-6)  # rounding must not choose the patch of a post on an edge
        return *np.unique(numbers, return_inverse=True), sides - numbers

    def _nodes(self, columns: Floats, rows: Floats) -> Floats:
        """Return the three by three values that span each patch, or NaN if it is of no use."""
        probes = self._probes(columns, rows)
        inner = probes[1:-1, :, 1:-1]
        nodes = inner[::2, :, ::2]
        shares = np.linspace(0, 1, _STEPS + 1).reshape(-1, 1, 1, 1, 1)
        found = _at(_parabola(_at(_parabola(nodes), shares).swapaxes(0, 2)), shares).swapaxes(0, 2)
        is_good = (np.abs(found - inner) <= self._tolerance).all(axis=(0, 1, 2))
        return np.where(is_good & ~np.isnan(probes).any(axis=(0, 1, 2)), nodes, np.nan)

    def _probes(self, columns: Floats, rows: Floats) -> Floats:
        """Probe some patches and a ring round each. Neighbours share their probes.

        The result's axes are: across a patch, value, down a patch, row and column of patches.
        """
        step, offsets = self._side / _STEPS, np.arange(-1, _STEPS + 2)
        (x, across), (y, down) = (
            np.unique(np.add.outer(offsets, patches * _STEPS) * step, return_inverse=True)
            for patches in (columns, rows)
        )
        values = self._function(*np.meshgrid(x, y))
        values[~np.isfinite(values)] = np.nan
        if turn := self._turn:
            values[:, :, np.abs(x % turn - turn / 2) < step] = np.nan
            values[:, np.abs(y) > turn / 4 - step] = np.nan
        across, down = across.reshape(len(offsets), -1), down.reshape(len(offsets), -1)
        return np.moveaxis(values[:, down][..., across], 3, 0)


def _parabola(nodes: Floats) -> Floats:
    """Return the coefficients, lowest first, of parabolas through values at 0, a half and 1."""
    first, middle, last = nodes
    half, whole = middle - first, last - first
    return np.array([first, 4 * half - whole, 2 * whole - 4 * half])


def _at(parabola: Floats, share: Floats) -> Floats:
    # A matrix product would be shorter, but its rounding depends on the arrays' shapes.
    values: Floats = parabola[2] * share
    values += parabola[1]
    values *= share
    values += parabola[0]
    return values
