"""One pass over a coverage's samples, which judges nothing."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.files.threads import map_ahead, usable_cores
from esm_model.heights.access import Samples, Window
from esm_model.heights.heights import blocks
from esm_model.heights.scaling import Mask, equal_to
from esm_model.model.fields import RangeField
from esm_model.model.samples import FURTHEST_M, Scaling, format_number
from esm_model.model.units import METRES

_REPAYS_THREADS = 1 << 20  # cells
_MOST_THREADS = 4  # each holds a window several times over


@dataclass
class FieldSurvey:
    """What one field holds.

    Attributes:
        minimum: The least stored value that can be a height.
        maximum: The greatest.
        voids: How many cells are declared voids, or are masked.
        impossible: How many others hold what no height on Earth can be.
        example: One such value.
        impossible_ends: The least and the greatest of them that are finite.
        dtype: The type of the stored values.
    """

    minimum: float | None = None
    maximum: float | None = None
    voids: int = 0
    impossible: int = 0
    example: float = 0.0
    impossible_ends: tuple[float, ...] = ()
    dtype: str = "float64"

    def spelt(self, value: float) -> str:
        """Spell a stored value in the fewest digits that are that very sample."""
        return format_number(float(str(np.dtype(self.dtype).type(value))))

    def add(self, later: "FieldSurvey") -> None:
        """Take in the figures of more cells."""
        ends = (self.minimum, self.maximum, later.minimum, later.maximum)
        known = [end for end in ends if end is not None]
        self.minimum, self.maximum = min(known, default=None), max(known, default=None)
        self.voids += later.voids
        self.impossible += later.impossible
        self.example = later.example if later.impossible else self.example
        if beyond := self.impossible_ends + later.impossible_ends:
            self.impossible_ends = min(beyond), max(beyond)
        self.dtype = later.dtype


@dataclass
class Survey:
    """What all fields hold.

    Attributes:
        fields: Each field's figures.
        cells: The number of cells in the grid.
        opaque_voids: How many of them are void in every field, and are not masked.
        hidden: How many values are masked, and are no declared void.
    """

    fields: list[FieldSurvey]
    cells: int
    opaque_voids: int = 0
    hidden: int = 0

    @property
    def completeness_percent(self) -> float:
        """The share of all fields' cells that hold heights."""
        lost = sum(field.voids + field.impossible for field in self.fields)
        return 100 - 100 * lost / max(self.cells * len(self.fields), 1)


@contextmanager
def surveying(
    jobs: Iterable[tuple[Samples, Sequence[RangeField]]],
) -> Iterator[list[Callable[[], Survey]]]:
    """Start to read every sample once, and give a function that waits for each survey.

    Leaving ends the reading.
    """
    has_left = threading.Event()

    def start(samples: Samples, fields: Sequence[RangeField]) -> Callable[[], Survey]:
        empty = Survey([FieldSurvey() for _ in fields], samples.width * samples.height)
        windows = takewhile(lambda _: not has_left.is_set(), blocks(samples.width, samples.height))
        read = partial(_of_window, samples, fields)
        if empty.cells < _REPAYS_THREADS:
            return partial(_summed, empty, map(read, windows))
        parts = map_ahead(read, windows, min(usable_cores(), _MOST_THREADS))
        return pool.submit(copy_context().run, partial(_summed, empty, parts)).result

    with ThreadPoolExecutor(1, "survey") as pool:
        try:
            yield [start(*job) for job in jobs]
        finally:
            has_left.set()


def _summed(total: Survey, parts: Iterable[Survey]) -> Survey:
    for part in parts:
        total.opaque_voids += part.opaque_voids
        total.hidden += part.hidden
        for seen, more in zip(total.fields, part.fields, strict=False):
            seen.add(more)
    return total


def _of_window(samples: Samples, fields: Sequence[RangeField], window: Window) -> Survey:
    result, bands = Survey([], window.width * window.height), samples.read(window)
    all_void = np.ones(bands[0].values.shape if bands else 0, bool)
    for index, (band, field) in enumerate(zip(bands, fields, strict=False)):
        values = band.values
        void = np.zeros(values.shape, bool)
        for declared in field.voids:
            void |= _exactly(values, declared.value)
        if band.valid is not None:
            result.hidden += int(np.count_nonzero(~band.valid & ~void))
            all_void &= band.valid
            void |= ~band.valid
        if void.shape == all_void.shape:
            all_void &= void
        heights = values[~void] if void.any() else values
        seen = _of_heights(heights, samples.scaling(index), float(METRES.get(field.unit or "", 0)))
        seen.voids = values.size - heights.size
        result.fields.append(seen)
    result.opaque_voids = int(np.count_nonzero(all_void))
    return result


def _exactly(values: NDArray[Any], void: float) -> Mask:
    """Mark the cells that hold a value. A float that it would only round to does not count."""
    if values.dtype.kind != "f" or np.isnan(void):
        return equal_to(values, void)
    return np.asarray(values == np.float64(void))


def _of_heights(heights: NDArray[Any], scaling: Scaling, unit_m: float) -> FieldSurvey:
    def are_possible(values: NDArray[Any]) -> Mask:
        scale, offset = scaling
        return np.abs((values.astype(np.float64) * scale + offset) * unit_m) <= FURTHEST_M

    seen = FieldSurvey(dtype=heights.dtype.name)
    # If the extremes are possible, so is all between them. A NaN is both extremes.
    if not are_possible(ends := _extremes(heights)).all():
        possible = are_possible(heights)
        others, ends = heights[~possible], _extremes(heights[possible])
        seen.impossible, seen.example = others.size, float(others[0])
        seen.impossible_ends = tuple(map(float, _extremes(others[np.isfinite(others)])))
    if ends.size:
        seen.minimum, seen.maximum = map(float, ends)
    return seen


def _extremes(values: NDArray[Any]) -> NDArray[Any]:
    return np.array([values.min(), values.max()] if values.size else [])
