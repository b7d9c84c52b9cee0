"""The one interface to a grid's stored values, whatever holds them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from esm_model.findings import Finding
from esm_model.model.samples import UNSCALED, Scaling

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

LOSSY = Finding(
    "esm-core/23:source",
    "warning",
    "the source was compressed with loss, and encoding it losslessly now cannot undo that",
    fix="Use the original",
)


class Window(NamedTuple):
    """A rectangle of cells to read.

    Attributes:
        column: Its first column, counted from 0.
        row: Its first row, counted from 0.
        width: The number of columns.
        height: The number of rows.
    """

    column: int
    row: int
    width: int
    height: int


def overlap(one: Window, other: Window) -> Window | None:
    """Return the cells that two windows share, if they share any."""
    left, top = max(one.column, other.column), max(one.row, other.row)
    right = min(one.column + one.width, other.column + other.width)
    bottom = min(one.row + one.height, other.row + other.height)
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def moved_by(window: Window, columns: int, rows: int) -> Window:
    """Return a window that starts some columns and rows further on."""
    return Window(window.column + columns, window.row + rows, window.width, window.height)


def within(part: Window, whole: Window) -> tuple[slice, slice]:
    """Return the rows and columns of one window in the array of another that holds it."""
    column, row, width, height = moved_by(part, -whole.column, -whole.row)
    return slice(row, row + height), slice(column, column + width)


def with_rim(window: Window, cells: int) -> Window:
    """Return a window with more cells on each side."""
    column, row, width, height = window
    return Window(column - cells, row - cells, width + 2 * cells, height + 2 * cells)


@dataclass(frozen=True)
class Band:
    """One field's values in a window.

    Attributes:
        values: As stored, in rows and columns.
        valid: False where the container's own mask or opacity says that a cell is void. None if
            it has neither. The field's void values are not applied.
    """

    values: "NDArray[Any]"
    valid: "NDArray[np.bool_] | None" = None


class Samples(ABC):
    """The values of one coverage, read on demand and safe to read from several threads.

    Attributes:
        width: The number of columns.
        height: The number of rows.
        is_masked: Whether bands come with a `valid` array.
        crs_wkt: The CRS in full, where the container has it. A grid has only the name
            of one without an EPSG code, and that is not enough to reproject it.
        epoch: The coordinate epoch as a decimal year, where the container states one.
        block_shape: The rows and columns that GDAL decodes at once, where it reads them.
    """

    width: int
    height: int
    is_masked: bool = False
    crs_wkt: str | None = None
    epoch: float | None = None
    block_shape: tuple[int, int] = (1, 1)

    @abstractmethod
    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Return one band for each field.

        Args:
            window: Inside the grid, in cells of the full resolution.
            reduce: Halve the resolution this many times. The result then holds the cells from
                ceil(start / 2**reduce) up to ceil(end / 2**reduce) of the reduced grid, and no
                value in it may be a blend of a height and a void.
        """

    def read_unblended(self, window: Window, reduce: int = 0) -> list[Band]:
        """Like `read`, but a reduced value is always one cell's: the caller knows of more voids."""
        return self.read(window, reduce)

    def loss(self) -> Finding | None:
        """Return a warning if the values were compressed with loss."""
        return None

    def scaling(self, index: int) -> Scaling:
        """Return a field's scale and offset."""
        return UNSCALED

    def holds(self, columns: "NDArray[Any]", rows: "NDArray[Any]") -> "NDArray[np.bool_]":
        """Mark the cells that the source has, be they voids or not. A mosaic may have gaps."""
        return (columns >= 0) & (columns < self.width) & (rows >= 0) & (rows < self.height)

    def of_fields(self, positions: Sequence[int]) -> "Samples":
        """Return the values of only some fields. Closing the result closes these."""
        return _SomeFields(self, positions)

    @property
    def unscreened(self) -> "Samples":
        """The same values, without the search for fills and impossible heights."""
        return self

    def close(self) -> None:  # noqa: B027 - most samples hold nothing open
        """Release whatever is open."""


class DerivedSamples(Samples):
    """Samples that are read from others. Unless a subclass says otherwise, they are like those."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self.width, self.height, self.is_masked = samples.width, samples.height, samples.is_masked
        self.crs_wkt, self.epoch = samples.crs_wkt, samples.epoch
        self.block_shape = samples.block_shape

    def loss(self) -> Finding | None:
        """Return that of the others."""
        return self._samples.loss()

    def scaling(self, index: int) -> Scaling:
        """Return that of the others."""
        return self._samples.scaling(index)


class _SomeFields(DerivedSamples):
    def __init__(self, samples: Samples, positions: Sequence[int]) -> None:
        super().__init__(samples)
        self._positions = positions

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        bands = self._samples.read(window, reduce)
        return [bands[position] for position in self._positions]

    def scaling(self, index: int) -> Scaling:
        return self._samples.scaling(self._positions[index])

    def close(self) -> None:
        self._samples.close()
