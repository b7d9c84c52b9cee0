"""Samples that are put together from rectangles of others, with no resampling."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.findings import Finding
from esm_model.heights.access import Band, Samples, Window, moved_by, overlap, within
from esm_model.heights.heights import in_metres, thinned
from esm_model.heights.scaling import equal_to, has_height
from esm_model.model.coverage import AnyCoverage
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import placements
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import UNSCALED, Scaling

_COLUMNS, _ROWS = 2048, 1024  # of what is read at once to be thinned


class PlacedSamples(NamedTuple):
    """Samples, what they mean, the cells of another grid that they lie on, and a tile's name."""

    samples: Samples
    fields: Sequence[RangeField]
    cells: Window
    name: str = ""


def cells_of(part: RectifiedGrid, whole: RectifiedGrid) -> list[Window]:
    """Return where a grid lies on another that it meets. Round the Earth it may do so twice."""
    places = (Window(*at, part.width, part.height) for at in placements(part, whole))
    return [each for each in places if overlap(each, Window(0, 0, whole.width, whole.height))]


def is_covered(window: Window, parts: Sequence[Window]) -> bool:
    """Tell whether each cell of a window is in one of some others."""
    met = [window, *filter(None, (overlap(window, part) for part in parts))]
    xs = np.unique([(each.column, each.column + each.width) for each in met])
    ys = np.unique([(each.row, each.row + each.height) for each in met])
    covered = np.zeros((len(ys) - 1, len(xs) - 1), bool)
    for column, row, width, height in met[1:]:
        rows, columns = (
            ys.searchsorted([row, row + height]),
            xs.searchsorted([column, column + width]),
        )
        covered[slice(*rows), slice(*columns)] = True
    return bool(covered.all())


class Assembled(Samples):
    """A mosaic of some parts, or a piece of one. Where they overlap, the first height wins.

    Closing it leaves the parts open.

    Attributes:
        parts: What it is put together from.
    """

    def __init__(
        self,
        size: tuple[int, int],
        parts: Sequence[PlacedSamples],
        fields: Sequence[RangeField],
        *,
        as_metres: bool = False,
    ) -> None:
        """Lay out the parts.

        Args:
            size: The number of columns and of rows.
            parts: They may reach past that, and leave gaps.
            fields: Those of the result.
            as_metres: Give doubles in metres, since the parts are not stored alike.
        """
        self.width, self.height = size
        self.parts, self._fields, self._as_metres = parts, fields, as_metres
        self._cells = np.array([part.cells for part in parts]).T
        self.crs_wkt, self.epoch = parts[0].samples.crs_wkt, parts[0].samples.epoch
        has_gaps = not is_covered(Window(0, 0, *size), [part.cells for part in parts])
        self.is_masked = as_metres or has_gaps or any(part.samples.is_masked for part in parts)

    def loss(self) -> Finding | None:
        """Return that of any part."""
        return next(filter(None, (part.samples.loss() for part in self.parts)), None)

    def scaling(self, index: int) -> Scaling:
        """Return that of the parts."""
        return UNSCALED if self._as_metres else self.parts[0].samples.scaling(index)

    def holds(self, columns: NDArray[Any], rows: NDArray[Any]) -> NDArray[np.bool_]:
        """Mark the cells that are in a part."""
        held = np.zeros(columns.shape, bool)
        for part in self.parts:
            held |= part.samples.holds(columns - part.cells.column, rows - part.cells.row)
        return held & super().holds(columns, rows)

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read a window. A reduced one is thinned, since each part's would start elsewhere."""
        if not reduce:
            return self._read(window)
        found = {block: self._thinned(block, reduce) for block in self._occupied(window)}
        _, _, width, height = whole = _kept(window, reduce)
        result = []
        for index, field in enumerate(self._fields):
            kinds = {bands[index].values.dtype for bands in found.values()}
            values, valid = _gap(field, kinds, (height, width))
            for block, bands in found.items():
                cells, band = within(_kept(block, reduce), whole), bands[index]
                values[cells], valid[cells] = band.values, band.valid is None or band.valid
            result.append(Band(values, valid if self.is_masked else None))
        return result

    def _occupied(self, window: Window) -> list[Window]:
        """Return the blocks of a window that meet a part. The gaps between may be vast."""
        corners: set[tuple[int, int]] = set()
        met = filter(None, (overlap(window, part.cells) for part in self.parts))
        for column, row, width, height in met:
            tops = range(row - row % _ROWS, row + height, _ROWS)
            lefts = range(column - column % _COLUMNS, column + width, _COLUMNS)
            corners.update(itertools.product(tops, lefts))
        blocks = (Window(left, top, _COLUMNS, _ROWS) for top, left in sorted(corners))
        return [*filter(None, (overlap(window, block) for block in blocks))]

    def _thinned(self, block: Window, reduce: int) -> list[Band]:
        def thin(cells: NDArray[Any]) -> NDArray[Any]:
            return thinned(cells, block, reduce).copy()

        bands = self._read(block)
        return [Band(thin(b.values), None if b.valid is None else thin(b.valid)) for b in bands]

    def _read(self, window: Window) -> list[Band]:
        left, top, width, height = self._cells
        meets = (left < window.column + window.width) & (window.column < left + width)
        meets &= (top < window.row + window.height) & (window.row < top + height)
        found = []
        for part in (self.parts[number] for number in np.flatnonzero(meets).tolist()):
            met = overlap(window, part.cells)
            assert met
            bands = part.samples.read(moved_by(met, -part.cells.column, -part.cells.row))
            found.append((part, met, bands))
        return [self._band(index, window, found) for index in range(len(self._fields))]

    def _band(
        self, index: int, window: Window, found: Sequence[tuple[PlacedSamples, Window, list[Band]]]
    ) -> Band:
        field, shape = self._fields[index], (window.height, window.width)
        kinds = {bands[index].values.dtype for *_, bands in found if not self._as_metres}
        values, valid = _gap(field, kinds, shape)
        for part, met, bands in found:
            band, own = bands[index], part.fields[index]
            stored, cells = band.values, within(met, window)
            kept = is_height = has_height(band, own)
            if self._as_metres:
                stored = in_metres(band, own, part.samples.scaling(index))
            for void in field.other_voids:
                kept = kept | equal_to(stored, void.value)
            np.copyto(values[cells], stored, where=kept & ~valid[cells])
            valid[cells] |= is_height
        return Band(values, valid if self.is_masked else None)


def _kept(window: Window, reduce: int) -> Window:
    """Return the cells that a reduced resolution keeps of a window, counted in that resolution."""
    column, row, width, height = window
    edges = column, row, column + width, row + height
    left, top, right, bottom = (-(-edge >> reduce) for edge in edges)
    return Window(left, top, right - left, bottom - top)


def _gap(
    field: RangeField, kinds: set[np.dtype[Any]], shape: tuple[int, int]
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return the values and the mask of cells without heights, in a type for all `kinds`."""
    kind = np.result_type(*kinds or [field.sample_type or "float64"])
    return np.full(shape, _fill(field, kind), kind), np.zeros(shape, bool)


def _fill(field: RangeField, kind: np.dtype[Any]) -> float:
    """Return what a cell without a height holds: the void, or else a value that is no height."""
    if kind.kind == "f":
        return np.nan if field.void is None else field.void
    low, high = np.iinfo(kind).min, np.iinfo(kind).max
    return field.void if field.void is not None and low <= field.void <= high else low or high


def cut_samples(whole: AnyCoverage, samples: Samples, part: RectifiedGrid) -> Assembled:
    """Return the samples of a part of a coverage's grid."""
    assert whole.grid
    fields = whole.fields or [RangeField(name="Elevation")]
    parts = [PlacedSamples(samples, fields, cells) for cells in cells_of(whole.grid, part)]
    return Assembled((part.width, part.height), parts, fields)
