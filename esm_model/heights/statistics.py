"""Statistics that gather as windows are read, in any order and any number of times."""

import bisect
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esm_model.heights.access import Window
from esm_model.heights.scaling import Mask


@dataclass(frozen=True)
class FieldStatistics:
    """What has been seen of one field.

    Attributes:
        minimum: The least value that is not a void, as the target stores it. None without one.
        maximum: The greatest.
        cells: How many cells have been read.
        void_cells: How many of them are voids.
        undeclared_cells: How many of those are voids although the source does not say so.
        rounding_m: The furthest that rounding has moved a height, in metres.
    """

    minimum: float | None = None
    maximum: float | None = None
    cells: int = 0
    void_cells: int = 0
    undeclared_cells: int = 0
    rounding_m: float = 0.0


class Observation(NamedTuple):
    """One field in one window. A mask is None if it would mark no cell."""

    extremes: tuple[float, ...]
    void: Mask | None
    undeclared: Mask | None
    rounding_m: float


class Tally:
    """Adds up observations from several threads, and counts each cell once.

    Attributes:
        fields: The statistics so far.
    """

    def __init__(self, width: int, height: int, fields: int) -> None:
        self.fields = (FieldStatistics(),) * fields
        self._lock = threading.Lock()
        # The windows' edges cut the grid into rectangles, each wholly counted or not at all.
        self._edges = ([0, height], [0, width])
        self._counted = np.zeros((1, 1), bool)

    @property
    def is_complete(self) -> bool:
        """Whether every cell has been counted."""
        with self._lock:
            return bool(self._counted.all())

    def add(self, window: Window, observations: Sequence[Observation]) -> None:
        """Take in one observation for each field."""
        with self._lock:
            cells, fresh = self._claim(window)
            if cells:
                self.fields = tuple(
                    _added(so_far, seen, cells, fresh)
                    for so_far, seen in zip(self.fields, observations, strict=True)
                )

    def _claim(self, window: Window) -> tuple[int, Mask | None]:
        """Return how many of a window's cells are new and, if only some are, which."""
        top, bottom = self._cut(0, window.row), self._cut(0, window.row + window.height)
        left, right = self._cut(1, window.column), self._cut(1, window.column + window.width)
        fresh = ~self._counted[top:bottom, left:right]
        self._counted[top:bottom, left:right] = True
        if fresh.all() or not fresh.any():
            return window.width * window.height * bool(fresh.any()), None
        fresh = fresh.repeat(np.diff(self._edges[0][top : bottom + 1]), axis=0)
        fresh = fresh.repeat(np.diff(self._edges[1][left : right + 1]), axis=1)
        return int(np.count_nonzero(fresh)), fresh

    def _cut(self, axis: int, position: int) -> int:
        edges = self._edges[axis]
        index = bisect.bisect_left(edges, position)
        if edges[index] != position:
            edges.insert(index, position)
            self._counted = np.insert(
                self._counted, index, self._counted.take(index - 1, axis), axis
            )
        return index


def _added(
    so_far: FieldStatistics, seen: Observation, cells: int, fresh: Mask | None
) -> FieldStatistics:
    def count(mask: Mask | None) -> int:
        return 0 if mask is None else int(np.count_nonzero(mask if fresh is None else mask & fresh))

    extremes = [v for v in (so_far.minimum, so_far.maximum, *seen.extremes) if v is not None]
    return FieldStatistics(
        minimum=min(extremes, default=None),
        maximum=max(extremes, default=None),
        cells=so_far.cells + cells,
        void_cells=so_far.void_cells + count(seen.void),
        undeclared_cells=so_far.undeclared_cells + count(seen.undeclared),
        rounding_m=max(so_far.rounding_m, seen.rounding_m),
    )
