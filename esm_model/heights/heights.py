"""Arrays in and out: stored samples as masked metres, and arrays as samples."""

import itertools
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any, Protocol, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from esm_model.errors import UsageError
from esm_model.heights.access import Band, Samples, Window
from esm_model.heights.limits import require_readable
from esm_model.heights.scaling import Linear, has_height
from esm_model.model.fields import RangeField
from esm_model.model.samples import AnySampleType


class _RasterioWindow(Protocol):
    def toranges(self) -> tuple[tuple[float, float], tuple[float, float]]: ...


AnyWindow = Window | _RasterioWindow | tuple[tuple[int, int], tuple[int, int]]
"""A `Window`, rasterio's `Window`, or ((first row, end), (first column, end))."""

_MOST_REDUCTIONS = 32
_OVERVIEW_SIDE_BITS = 8


def read(
    samples: Samples,
    fields: Sequence[RangeField],
    *,
    raw: bool = False,
    window: AnyWindow | None = None,
    reduce: int = 0,
) -> NDArray[Any]:
    """Do the work of `Dataset.read`.

    Heights are float32 where that type holds every possible sample exactly, and else float64.
    Under the mask lies NaN, so that code which ignores masks never takes a void for a height.
    """
    if not isinstance(reduce, Integral) or not 0 <= reduce <= _MOST_REDUCTIONS:
        raise UsageError(f"reduce is a whole number from 0 to {_MOST_REDUCTIONS}, not {reduce!r}")
    cells = as_window(window, samples.width, samples.height)
    require_readable(cells.width, cells.height)
    bands = samples.read(cells, int(reduce))
    if raw:
        return bands[0].values if len(bands) == 1 else np.stack([band.values for band in bands])
    # A file may describe fewer fields than its image has bands.
    described = itertools.chain(fields, itertools.repeat(RangeField(name="band")))
    layers = [
        in_metres(band, field, samples.scaling(index))
        for index, (band, field) in enumerate(zip(bands, described, strict=False))
    ]
    heights = layers[0] if len(layers) == 1 else np.stack(layers)
    return np.ma.MaskedArray(heights, mask=np.isnan(heights), fill_value=np.nan)


def metres_type(stored: DTypeLike, to_metres: Linear) -> np.dtype[Any]:
    """Return the type of the heights that `read` makes of samples of a type."""
    is_exact = to_metres.is_identity and np.can_cast(stored, np.float32)
    return np.dtype(np.float32 if is_exact else np.float64)


def in_metres(band: Band, field: RangeField, scaling: tuple[float, float]) -> NDArray[Any]:
    """Return a band's values in metres, with NaN for the voids."""
    values, to_metres = band.values, Linear.of(field, scaling)
    is_exact = metres_type(values.dtype, to_metres) == np.float32
    heights = values.astype(np.float32) if is_exact else to_metres(values)
    heights[~has_height(band, field)] = np.nan
    return heights


def overview(samples: Samples, field: RangeField, index: int) -> NDArray[Any]:
    """Return some of a field's heights in metres, from all over its grid."""
    require_readable(samples.width, samples.height)
    reduce = max(0, (samples.width * samples.height).bit_length() // 2 - _OVERVIEW_SIDE_BITS)
    band = samples.read_unblended(Window(0, 0, samples.width, samples.height), reduce)[index]
    metres = in_metres(band, field, samples.scaling(index))
    return np.asarray(metres[~np.isnan(metres)])


def are_whole_metres(samples: Samples, fields: Sequence[RangeField], void: float | None) -> bool:
    """Tell whether no height has decimals. `void` marks the voids of a field that has none."""
    known = [f if f.voids or void is None else f.replace(void=void) for f in fields]
    # A small window first, in which most other grids already show decimals.
    middle = Window(samples.width // 2, samples.height // 2, 1, 1)
    for window in (middle, *blocks(samples.width, samples.height)):
        for index, (band, field) in enumerate(zip(samples.read(window), known, strict=True)):
            metres = in_metres(band, field, samples.scaling(index))
            if (np.abs(metres - np.rint(metres)) > 0).any():
                return False
    return True


def as_window(window: AnyWindow | None, width: int, height: int) -> Window:
    """Return any form of window as a `Window`. None is the whole grid.

    Raises:
        UsageError: It is not a window, is empty, or reaches outside the grid.
    """
    if window is None:
        return Window(0, 0, width, height)
    ranges: Any = getattr(window, "toranges", lambda: window)()
    try:
        if isinstance(window, Window):
            column, row, columns, rows = window
            ranges = (row, row + rows), (column, column + columns)
        (top, bottom), (left, right) = ranges
        top, bottom, left, right = map(_whole, (top, bottom, left, right))
    except (TypeError, ValueError, OverflowError):
        raise UsageError(
            f"{window!r} is not a window of whole cells; give Window(column, row, width, height) "
            "or ((first row, end), (first column, end))"
        ) from None
    if not (0 <= top < bottom <= height and 0 <= left < right <= width):
        raise UsageError(
            f"the window of rows {top} to {bottom} and columns {left} to {right} is empty or "
            f"outside the grid, which has {height} rows and {width} columns"
        )
    return Window(left, top, right - left, bottom - top)


def _whole(number: object) -> int:
    # rasterio's windows from bounds are whole only to within rounding.
    if not isinstance(number, Real) or abs(float(number) - round(float(number))) > 1e-6:
        raise ValueError(number)
    return round(float(number))


def reduced(start: int, size: int, reduce: int) -> slice:
    """Return which cells of a row or column a reduced resolution keeps: every 2**reduce-th."""
    step = 1 << reduce
    return slice(-(-start // step) * step, start + size, step)


def cell_of(window: Window, reduce: int, down: int, across: int) -> tuple[int, int]:
    """Return the grid's row and column of a value that was read from a window."""
    row = reduced(window.row, window.height, reduce).start + (down << reduce)
    return row, reduced(window.column, window.width, reduce).start + (across << reduce)


def thinned(values: NDArray[Any], window: Window, reduce: int) -> NDArray[Any]:
    """Return what a reduced resolution keeps of a window that was read in full."""
    row, column = cell_of(window, reduce, 0, 0)
    return values[..., row - window.row :: 1 << reduce, column - window.column :: 1 << reduce]


def blocks(width: int, height: int, columns: int = 2048, rows: int = 1024) -> Iterator[Window]:
    """Cover a grid with windows, row by row."""
    require_readable(width, height)
    for row, column in itertools.product(range(0, height, rows), range(0, width, columns)):
        yield Window(column, row, min(columns, width - column), min(rows, height - row))


class ArraySamples(Samples):
    """An array of shape (rows, columns) or (fields, rows, columns). It is not copied.

    A masked array, or one with NaN in it, marks its own voids and so counts as masked.

    Attributes:
        count: The number of fields.
        sample_type: The array's type.
    """

    def __init__(self, array: ArrayLike) -> None:
        try:
            is_layered = isinstance(array, list | tuple) and any(map(np.ma.isMaskedArray, array))
            given = np.ma.stack(cast(Any, array)) if is_layered else np.asanyarray(array)
        except ValueError as error:
            raise UsageError(f"the heights are not a rectangular array: {error}") from error
        if given.ndim not in (2, 3) or not given.size:
            raise UsageError(
                f"the heights have the shape {given.shape}; "
                "expected (rows, columns) or (fields, rows, columns)"
            )
        name = "float32" if given.dtype.name == "float16" else given.dtype.name
        if name not in get_args(AnySampleType):
            raise UsageError(f"the heights are of type {name}; expected integers or floats")
        self.sample_type = cast(AnySampleType, name)
        shape = (-1, *given.shape[-2:])
        self._values = np.asarray(given).reshape(shape)
        self.count, self.height, self.width = self._values.shape
        self._mask = None
        if np.ma.isMaskedArray(given):
            self._mask = np.broadcast_to(np.ma.getmask(given), given.shape).reshape(shape)
        elif given.dtype.kind == "f" and np.isnan(self._values.min()):
            self._mask = np.isnan(self._values)
        self.is_masked = self._mask is not None

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Return views of the array, in the machine's byte order."""
        rows = reduced(window.row, window.height, reduce)
        columns = reduced(window.column, window.width, reduce)
        return [
            Band(
                layer[rows, columns].astype(self.sample_type, copy=False),
                None if self._mask is None else ~self._mask[index, rows, columns],
            )
            for index, layer in enumerate(self._values)
        ]
