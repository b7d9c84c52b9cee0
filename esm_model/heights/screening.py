"""Stop at what only the samples reveal: a fill that is not declared, or an impossible height."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import ConformanceError
from esm_model.findings import Finding
from esm_model.heights.access import Band, DerivedSamples, Samples, Window
from esm_model.heights.heights import cell_of
from esm_model.heights.scaling import Linear, Mask, equal_to, has_height
from esm_model.model.doubts import spelt
from esm_model.model.fields import RangeField
from esm_model.model.samples import (
    DEEPEST_M,
    FURTHEST_M,
    HIGHEST_M,
    format_number,
    nearest_float32,
)

_MARGIN = 32  # cells round a small window, by which a value in it is judged
_USUAL = (
    *(-999, -999.9, -999.99, -8888, -9998, -9999, -9999.9, -9999.99, -32000, -32767, -32768),
    *(-99999, -999999, 9999, 9999.9, 9999.99, 32767, 65535, 99999),
)
# Such as -99, -7777, -9990, -500 and 8888. A real height may have one, so only an extreme counts.
_MADE_UP = re.compile(r"-99(\.9+)?|-?(\d)\2{3,}|-999\d|-\d*[05]00|-?3276\d|6553\d")
_LEAST_CLIFF = 250  # in stored units
_LONE_CLIFF_M = 50  # which a tree or a mast seldom has
_TIMES_THE_USUAL_STEP = 10
_LEAST_FLAT = 16  # cells
_ROWS_SAMPLED = 64


class Screened(DerivedSamples):
    """The same samples, of which no window is given that holds such a value."""

    def __init__(
        self,
        samples: Samples,
        fields: Sequence[RangeField],
        real: Collection[float] = (),
        *,
        if_void: str = "",
        is_list: bool = False,
    ) -> None:
        """Look through some samples.

        Args:
            samples: The stored values.
            fields: What they mean. A range that a field states vouches for the values in it.
            real: Stored values that the user says are heights.
            if_void: How the user can say that a value is a void, if not by the usual option.
            is_list: Whether they are the values of points, in one row.
        """
        super().__init__(samples)
        self._fields, self._real = fields, real
        self._if_void = if_void or f"give it with {spelt('source-void')}"
        self._is_list = is_list

    @property
    def unscreened(self) -> Samples:
        """The samples that are looked through."""
        return self._samples

    def read_unblended(self, window: Window, reduce: int = 0) -> list[Band]:
        """Pass over the screen, for a caller that only takes a look."""
        return self._samples.read_unblended(window, reduce)

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read a window.

        Raises:
            ConformanceError: It holds a value that is unlikely to be a height.
        """
        return self.screen(self._samples.read(window, reduce), window, reduce)

    def screen(self, bands: list[Band], window: Window, reduce: int = 0) -> list[Band]:
        """Like `read`, for what has been read of a window without the screen."""
        for index, (band, field) in enumerate(zip(bands, self._fields, strict=False)):
            valid = has_height(band, field)
            heights = band.values if valid.all() else band.values[valid]
            if not heights.size:
                continue
            ends = heights.min().item(), heights.max().item()
            fills = (v for v in usual_fills(*ends) if self._is_fill(v, index, band, window, reduce))
            for value in fills:
                cause = "far from its neighbours, so it looks like a fill value"
                raise self._fault("fill", value, cause, index, band, window, reduce)
            for value in (end for end in ends if self._is_impossible(end, index)):
                metres = float(self._to_metres(index).exact(value))
                cause = f"and no place on Earth is at {metres:.9g} m"
                raise self._fault("implausible", value, cause, index, band, window, reduce)
        return bands

    def _to_metres(self, index: int) -> Linear:
        return Linear.of(self._fields[index], self.scaling(index))

    def _is_vouched(self, value: float, index: int) -> bool:
        low, high = self._fields[index].minimum, self._fields[index].maximum
        if low is not None and high is not None and low <= value <= high:
            return True
        return nearest_float32(value) in map(nearest_float32, self._real)

    def _is_on_earth(self, value: float, index: int) -> bool:
        field, metres = self._fields[index], self._to_metres(index).exact(value)
        if not field.vertical_crs:
            return abs(metres) <= FURTHEST_M
        return DEEPEST_M <= (-metres if field.is_depth else metres) <= HIGHEST_M

    def _is_impossible(self, value: float, index: int) -> bool:
        """One real height beyond the Earth's shows that its limits do not hold."""
        if self._is_on_earth(value, index) or self._is_vouched(value, index):
            return False
        return all(self._is_on_earth(each, index) for each in self._real)

    def _is_fill(self, value: float, index: int, band: Band, window: Window, reduce: int) -> bool:
        if self._is_vouched(value, index) or not equal_to(band.values, value).any():
            return False
        if not reduce and min(window.width, window.height) < _MARGIN:
            band = self._samples.read(self._around(window))[index]
        step_m = abs(float(self._to_metres(index).factor))
        return stands_out(band.values, has_height(band, self._fields[index]), value, step_m)

    def _around(self, window: Window) -> Window:
        left, top = max(window.column - _MARGIN, 0), max(window.row - _MARGIN, 0)
        right = min(window.column + window.width + _MARGIN, self.width)
        bottom = min(window.row + window.height + _MARGIN, self.height)
        return Window(left, top, right - left, bottom - top)

    def _fault(
        self,
        slug: str,
        value: float,
        cause: str,
        index: int,
        band: Band,
        window: Window,
        reduce: int,
    ) -> ConformanceError:
        down, across = divmod(
            int(equal_to(band.values, float(value)).argmax()), band.values.shape[1]
        )
        row, column = cell_of(window, reduce, down, across)
        place = f"point {column + 1}" if self._is_list else f"row {row}, column {column}"
        shown = format_number(float(str(band.values[down, across])))
        message = f"{self._fields[index].name} at {place} is {shown}, {cause}"
        unit = f"If the unit is wrong, state it with {spelt('source-unit')}. "
        fix = (
            f"If {shown} is nodata, {self._if_void}. {unit if slug == 'implausible' else ''}"
            f"If it is a height, give it with {spelt('real-height')}"
        )
        return ConformanceError([Finding(f"esm-jp2/11:{slug}", "error", message, fix=fix)])


def usual_fills(low: float, high: float) -> list[float]:
    """Return the values that producers fill with, and that may lie in a range of stored ones."""
    usual = [float(value) for value in _USUAL if low - 1 <= value <= high + 1]
    ends = [float(text) for end in (low, high) if _MADE_UP.fullmatch(text := f"{end:.7g}")]
    return list(dict.fromkeys(usual + ends))


def stands_out(values: NDArray[Any], valid: Mask, value: float, step_m: float) -> bool:
    """Tell whether the cells that hold a value are far from their neighbours.

    A trench at -9999 m has neighbours near that depth, and so does not stand out.

    Args:
        values: A window, as the source stores it.
        valid: The cells that are not known to be voids.
        value: The one in question.
        step_m: How many metres one stored unit is.
    """
    cells = equal_to(values, value) & valid
    others = valid & ~cells
    cells &= ~_on_a_slope(values, others, value)
    beside = np.zeros_like(cells)
    beside[1:] |= cells[:-1]
    beside[:-1] |= cells[1:]
    beside[:, 1:] |= cells[:, :-1]
    beside[:, :-1] |= cells[:, 1:]
    if not (neighbours := values[beside & others]).size:
        return value in _USUAL and int(cells.sum()) >= _LEAST_FLAT and not others.any()
    cliff = np.percentile(np.abs(neighbours.astype(np.float64) - value), 25)
    is_lone = not (beside & cells).any()
    # A round number is often a real sounding, so it takes a patch of them.
    may_be_real = value % 100 == 0 and value not in _USUAL
    if cliff <= _LEAST_CLIFF or (is_lone and (may_be_real or cliff * step_m <= _LONE_CLIFF_M)):
        return False
    rows = slice(None, None, len(values) // _ROWS_SAMPLED + 1)
    pairs = others[rows, 1:] & others[rows, :-1]
    steps = values[rows, 1:][pairs].astype(np.float64) - values[rows, :-1][pairs]
    return not steps.size or bool(cliff > _TIMES_THE_USUAL_STEP * np.median(np.abs(steps)))


def _on_a_slope(values: NDArray[Any], others: Mask, value: float) -> Mask:
    """Return the cells with a neighbour below the value on one side, and above it on the other.

    In centimetres, a steep hillside passes through 32767 in steps that look like cliffs.
    """
    below, above = others & (values < value), others & (values > value)
    between = np.zeros_like(others)
    between[1:-1] |= (below[:-2] & above[2:]) | (above[:-2] & below[2:])
    between[:, 1:-1] |= (below[:, :-2] & above[:, 2:]) | (above[:, :-2] & below[:, 2:])
    return between
