"""Heights in metres on a grid, whatever stores them, and how several make one."""

import itertools
import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from esm_model.files.threads import thread_count
from esm_model.heights.access import Band, Samples, Window, moved_by, overlap
from esm_model.heights.heights import blocks, in_metres, thinned
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.scaling import Mask, unit_length
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import placements
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import FURTHEST_M

_SIDE = 1024  # that of our JPEG 2000 tiles, each of which is decoded whole
_CACHED_CELLS = 9 * _SIDE**2  # a tile of the target, turned any way, lies in no more
_PART = 512, 512  # halved for more than four threads, so that one JPEG 2000 tile keeps all busy


class BlockCache:
    """The latest blocks of some sources, within one budget. A warp asks for them again."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[tuple[Samples, int, int], list[Band]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def read(self, samples: Samples, window: Window) -> list[Band]:
        """Return what `samples.read` would."""
        column, row, width, height = window
        shape, result = (height, width), list[Band]()
        for top, left in itertools.product(
            range(row - row % _SIDE, row + height, _SIDE),
            range(column - column % _SIDE, column + width, _SIDE),
        ):
            block = self._block(samples, left, top)
            result = result or [
                Band(
                    np.empty(shape, b.values.dtype),
                    None if b.valid is None else np.empty(shape, bool),
                )
                for b in block
            ]
            theirs = np.s_[
                max(row - top, 0) : row + height - top,
                max(column - left, 0) : column + width - left,
            ]
            ours = np.s_[
                max(top - row, 0) : top + _SIDE - row, max(left - column, 0) : left + _SIDE - column
            ]
            for band, part in zip(result, block, strict=True):
                band.values[ours] = part.values[theirs]
                if band.valid is not None and part.valid is not None:
                    band.valid[ours] = part.valid[theirs]
        return result

    def clear(self) -> None:
        """Let go of all blocks."""
        with self._lock:
            self._blocks.clear()
            self._size = 0

    def _block(self, samples: Samples, left: int, top: int) -> list[Band]:
        key = samples, left, top
        with self._lock:
            if key not in self._blocks:
                size = min(_SIDE, samples.width - left), min(_SIDE, samples.height - top)
                self._blocks[key] = samples.read(Window(left, top, *size))
                self._size += self._blocks[key][0].values.size
            self._blocks.move_to_end(key)
            while self._size > _CACHED_CELLS and len(self._blocks) > 1:
                self._size -= self._blocks.popitem(last=False)[1][0].values.size
            return self._blocks[key]


class Surface(ABC):
    """Heights that are computed on demand, safely from several threads.

    A cell's height does not depend on the window that it is read in, down to the last bit.

    Attributes:
        grid: Where they lie.
        count: The number of fields.
    """

    def __init__(self, grid: RectifiedGrid, count: int) -> None:
        self.grid, self.count = grid, count

    @abstractmethod
    def read(self, window: Window) -> Floats:
        """Return a new array of fields, rows and columns, with NaN for the voids."""

    def voids(self, window: Window) -> Floats:
        """Return what `read` does where there are no heights."""
        return np.full((self.count, window.height, window.width), np.nan)


def with_void(field: RangeField, samples: Samples, void: float | None) -> RangeField:
    """Return a field with the user's void, if its source marks none, so that none is blended."""
    if void is None or field.voids or (samples.is_masked and abs(void) <= FURTHEST_M):
        return field
    return field.replace(void=void)


class Stored(Surface):
    """A source's own samples, as they have passed the gate."""

    def __init__(
        self, grid: RectifiedGrid, fields: Sequence[RangeField], samples: Samples, cache: BlockCache
    ) -> None:
        super().__init__(grid, len(fields))
        self._fields, self._samples, self._cache = fields, samples, cache

    def read(self, window: Window) -> Floats:
        """Read a window inside the grid."""
        heights = np.empty((self.count, window.height, window.width))
        bands = self._cache.read(self._samples, window)
        for index, (band, field) in enumerate(zip(bands, self._fields, strict=True)):
            heights[index] = in_metres(band, field, self._samples.scaling(index))
        return heights


class Joined(Surface):
    """Surfaces whose posts are all posts of one grid, copied on to it. The first height wins.

    A window may reach past the grid, and round the Earth if the grid is geographic.
    """

    def __init__(self, grid: RectifiedGrid, parts: Sequence[Surface]) -> None:
        super().__init__(grid, parts[0].count)
        self._placed = [(part, at) for part in parts for at in placements(part.grid, grid)]

    def read(self, window: Window) -> Floats:
        """Read each part that the window meets."""
        heights = None
        for part, (column, row) in self._placed:
            if not (met := overlap(window, Window(column, row, part.grid.width, part.grid.height))):
                continue
            found = part.read(moved_by(met, -column, -row))
            if heights is None and found.shape[1:] == (window.height, window.width):
                heights = found
            else:
                heights = self.voids(window) if heights is None else heights
                fill(heights[:, met.row - window.row :, met.column - window.column :], found)
        return self.voids(window) if heights is None else heights


class Layered(Surface):
    """Surfaces on one grid, of which each fills the voids that those before it leave."""

    def __init__(self, layers: Sequence[Surface]) -> None:
        super().__init__(layers[0].grid, layers[0].count)
        self._layers = layers

    def read(self, window: Window) -> Floats:
        """Read each layer only where voids remain."""
        heights = self._layers[0].read(window)
        for layer in self._layers[1:]:
            if not (part := void_box(heights, window)):
                break
            found = layer.read(part)
            fill(heights[:, part.row - window.row :, part.column - window.column :], found)
        return heights


def void_box(heights: Floats, window: Window) -> Window | None:
    """Return the box round the voids among the heights of a window."""
    return box_round(np.asarray(np.isnan(heights).any(axis=0)), window)


def box_round(cells: Mask, window: Window) -> Window | None:
    """Return the box round some cells of a window."""
    rows, columns = (np.flatnonzero(cells.any(axis)).tolist() for axis in (1, 0))
    if not rows:
        return None
    size = columns[-1] - columns[0] + 1, rows[-1] - rows[0] + 1
    return Window(window.column + columns[0], window.row + rows[0], *size)


def fill(heights: Floats, found: Floats) -> None:
    """Fill the voids in the first rows and columns of an array."""
    corner = heights[:, : found.shape[1], : found.shape[2]]
    np.copyto(corner, found, where=np.isnan(corner))


class SurfaceSamples(Samples):
    """A surface as samples: doubles in each field's unit, with the voids masked.

    They are not rounded. That happens once, when they take the target's encoding.
    """

    def __init__(self, surface: Surface, fields: Sequence[RangeField], *, is_masked: bool) -> None:
        self.width, self.height, self.is_masked = surface.grid.width, surface.grid.height, is_masked
        self._surface = surface
        self._per_metre = np.array([[[float(1 / unit_length(field))]] for field in fields])
        # One pool for all callers, so that memory does not grow with a writer's own threads.
        self._pool = ThreadPoolExecutor(threads := thread_count(None), thread_name_prefix="regrid")
        self._part = _PART[0], _PART[1] // (2 if threads > 4 else 1)

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Compute a window, a part on each thread. A reduced one is thinned from that."""
        heights = np.empty((self._surface.count, window.height, window.width))

        def compute(part: Window) -> None:
            column, row, width, height = part
            found = self._surface.read(moved_by(part, window.column, window.row))
            np.multiply(found, self._per_metre, heights[:, row:, column:][:, :height, :width])

        list(self._pool.map(compute, blocks(window.width, window.height, *self._part)))
        kept = thinned(heights, window, reduce)
        return [Band(values, ~np.isnan(values) if self.is_masked else None) for values in kept]

    def close(self) -> None:
        """Wait for the threads, which may be reading the source. That stays open."""
        self._pool.shutdown(cancel_futures=True)
