"""Decode a source's strips once, though it is read in tiles.

GDAL's cache usually holds the strips under a row of tiles. Where it cannot, each would be decoded
again for every tile. They are then kept in a private temporary file, so that memory stays bounded.
"""

import itertools
import tempfile
from collections import OrderedDict
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import SetupError, cause_of
from esm_model.heights.access import Band, Window, moved_by, overlap
from esm_model.heights.gdal_calls import block_cache

TILE = 1024
"""The usual side of the windows that are read. Blocks that are wider count as strips."""

_CHUNK_BYTES = 8 << 20
_FEW_ROWS = 16  # as a point needs


class _Visit(NamedTuple):
    """The first column of the last window that met a chunk, and `block_cache.traffic` before it."""

    column: int
    traffic: int


class Strips:
    """Reads windows through a function that decodes whole strips. A chunk is some strips."""

    def __init__(
        self,
        decode: Callable[[Window], list[Band]],
        size: tuple[int, int],
        block_shape: tuple[int, int],
        cell_bytes: int,
    ) -> None:
        """Take the source's columns and rows, a strip's rows and columns, and a cell's bytes."""
        self._decode, self._whole = decode, Window(0, 0, *size)
        rows, self._columns = min(block_shape[0], size[1]), min(block_shape[1], size[0])
        strip_bytes = rows * self._columns * cell_bytes
        together = max(1, _CHUNK_BYTES // strip_bytes)
        self._rows, self._bytes = rows * together, strip_bytes * together
        self._visits: dict[Window, _Visit] = {}
        self._file: IO[bytes] | None = None
        self._slots: OrderedDict[Window, int] = OrderedDict()  # the least recently used first
        self._layout = np.dtype([])

    def read(self, window: Window, room: int) -> list[Band]:
        """Return a window, while GDAL's cache has room for so many bytes."""
        is_point = window.height < _FEW_ROWS and self._bytes < room
        if window.width == self._whole.width or (is_point and not self._file):
            return self._decode(window)
        chunks = self._chunks(window)
        earlier = {chunk: self._visits[chunk] for chunk in chunks if chunk in self._visits}
        # A reader that starts again at the left is making another pass, which may decode anew.
        resumed = {chunk for chunk, visit in earlier.items() if visit.column < window.column}
        dropped = {c for c, visit in earlier.items() if block_cache.traffic - visit.traffic > room}
        self._visits |= dict.fromkeys(chunks, _Visit(window.column, block_cache.traffic))
        block_cache.traffic += self._bytes * (len(chunks) - len(earlier) + len(dropped))
        overflows = window.height <= TILE and self._bytes * len(chunks) > room
        if not (self._file or overflows or resumed & dropped):
            return self._decode(window)
        try:
            self._keep(chunks, resumed)
            return self._kept(window, chunks)
        except OSError as error:
            cause = f"cannot keep decoded strips in {tempfile.gettempdir()}: {cause_of(error)}"
            raise SetupError(f"{cause}. Name another folder with TMPDIR") from error

    def close(self) -> None:
        """Remove the temporary file."""
        if self._file:
            self._file.close()

    def _chunks(self, window: Window) -> list[Window]:
        column, row, width, height = window
        tops = range(row - row % self._rows, row + height, self._rows)
        lefts = range(column - column % self._columns, column + width, self._columns)
        size = self._columns, self._rows
        return [Window(left, top, *size) for top, left in itertools.product(tops, lefts)]

    def _keep(self, chunks: list[Window], resumed: set[Window]) -> None:
        """Put chunks in the file. It grows only for a window, or for what was given up too soon."""
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - see `close`
        for chunk in filter(self._slots.__contains__, chunks):
            self._slots.move_to_end(chunk)
        for chunk in itertools.filterfalse(self._slots.__contains__, chunks):
            record = self._decoded(chunk)
            grows = chunk in resumed or len(self._slots) < len(chunks)
            slot = len(self._slots) if grows else self._slots.popitem(last=False)[1]
            self._file.seek(slot * record.nbytes)
            self._file.write(record.view(np.uint8).data)
            self._slots[chunk] = slot
        self._file.flush()

    def _decoded(self, chunk: Window) -> NDArray[Any]:
        """Return one record, with a chunk's values and masks."""
        part = overlap(chunk, self._whole)
        assert part
        arrays = {
            f"{name}{number}": array
            for number, band in enumerate(self._decode(part))
            for name, array in vars(band).items()
            if array is not None
        }
        shape = chunk.height, chunk.width
        self._layout = np.dtype([(name, each.dtype, shape) for name, each in arrays.items()])
        record = np.zeros(1, self._layout)
        for name, array in arrays.items():
            record[name][0, : part.height, : part.width] = array
        return record

    def _kept(self, window: Window, chunks: list[Window]) -> list[Band]:
        assert self._file
        shape = window.height, window.width
        arrays = {n: np.empty(shape, self._layout[n].base) for n in self._layout.names or ()}
        for chunk in chunks:
            # Mapped one at a time, since mapped pages count as our memory.
            start, met = self._slots[chunk] * self._layout.itemsize, overlap(window, chunk)
            record = np.memmap(self._file, self._layout, "r", start, 1)
            assert met
            for name, array in arrays.items():
                array[_within(met, window)] = record[name][0][_within(met, chunk)]
        count = sum(name.startswith("values") for name in arrays)
        return [Band(arrays[f"values{n}"], arrays.get(f"valid{n}")) for n in range(count)]


def _within(part: Window, whole: Window) -> tuple[slice, slice]:
    column, row, width, height = moved_by(part, -whole.column, -whole.row)
    return slice(row, row + height), slice(column, column + width)
