"""The bits of a packet header, and the tag trees coded in them (ISO 15444-1 B.10)."""

from typing import Protocol

from esm_model.errors import ReadError

_READ_AHEAD = 256


class Data(Protocol):
    """Bytes, which may stay in a file until they are sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, wanted: slice, /) -> bytes: ...


class BitReader:
    """Reads bits from a position in some bytes. After a byte of 0xFF the next holds only seven."""

    def __init__(self, data: Data, position: int) -> None:
        self._data = data
        self._position = position
        self._ahead = iter(b"")
        self._byte = 0
        self._pending = 0
        self._count = 0

    def read(self, bits: int = 1) -> int:
        """Return the next number."""
        while self._count < bits:
            self._load()
        self._count -= bits
        return self._pending >> self._count & (1 << bits) - 1

    def finish(self) -> int:
        """Skip the padding, and return the position after it."""
        if self._byte == 0xFF:
            self._load()
        return self._position

    def _load(self) -> None:
        if (byte := next(self._ahead, None)) is None:
            self._ahead = iter(self._data[self._position : self._position + _READ_AHEAD])
            if (byte := next(self._ahead, None)) is None:
                raise ReadError("the data ends within a packet header")
        size = 7 if self._byte == 0xFF else 8
        self._byte = byte
        if self._byte >> size:
            raise ReadError("a packet header holds a marker")
        self._position += 1
        self._pending = (self._pending & (1 << self._count) - 1) << size | self._byte
        self._count += size


class TagTree:
    """A grid of numbers coded as a quadtree, in which each node is the least of those below it."""

    def __init__(self, columns: int, rows: int) -> None:
        self._levels = range((max(columns, rows) - 1).bit_length(), -1, -1)
        self._at_least: dict[tuple[int, int, int], int] = {}
        self._known: set[tuple[int, int, int]] = set()

    def read(self, bits: BitReader, column: int, row: int, threshold: int) -> int | None:
        """Return a cell's number, or None if it is not below `threshold`."""
        bound = 0
        for level in self._levels:
            node = (level, column >> level, row >> level)
            if node in self._known:
                bound = self._at_least[node]
                continue
            bound = max(bound, self._at_least.get(node, 0))
            while bound < threshold and not bits.read():
                bound += 1
            self._at_least[node] = bound
            if bound >= threshold:
                return None
            self._known.add(node)
        return bound
