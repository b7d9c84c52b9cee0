"""The bits of a packet header, and the tag trees coded in them (ISO 15444-1 B.10)."""

from collections.abc import Mapping

from esm_model.errors import ReadError


class BitWriter:
    """Collects bits. After a byte of 0xFF the next holds only seven, so no marker can arise."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._pending = 0
        self._count = 0
        self._room = 8

    def write(self, value: int, bits: int = 1) -> None:
        """Append a number, highest bit first."""
        self._pending = self._pending << bits | value
        self._count += bits
        while self._count >= self._room:
            self._count -= self._room
            byte, self._pending = divmod(self._pending, 1 << self._count)
            self._bytes.append(byte)
            self._room = 7 if byte == 0xFF else 8

    def finish(self) -> bytes:
        """Pad to a whole byte that is not 0xFF, and return everything."""
        if self._count or self._room == 7:
            self.write(0, self._room - self._count)
        return bytes(self._bytes)


class BitReader:
    """Reads what `BitWriter` writes, from a position in some bytes."""

    def __init__(self, data: bytes, position: int) -> None:
        self._data = data
        self._position = position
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
        if self._position >= len(self._data):
            raise ReadError("the data ends within a packet header")
        size = 7 if self._byte == 0xFF else 8
        self._byte = self._data[self._position]
        if self._byte >> size:
            raise ReadError("a packet header holds a marker")
        self._position += 1
        self._pending = (self._pending & (1 << self._count) - 1) << size | self._byte
        self._count += size


class TagTree:
    """A grid of numbers coded as a quadtree, in which each node is the least of those below it."""

    def __init__(self, columns: int, rows: int, values: Mapping[tuple[int, int], int] = {}) -> None:
        """Start a tree. Only a tree that is to be written needs `values`, by column and row."""
        self._levels = range((max(columns, rows) - 1).bit_length(), -1, -1)
        self._at_least: dict[tuple[int, int, int], int] = {}
        self._known: set[tuple[int, int, int]] = set()
        self._values: dict[tuple[int, int, int], int] = {}
        for (column, row), value in values.items():
            for level in self._levels:
                node = (level, column >> level, row >> level)
                self._values[node] = min(value, self._values.get(node, value))

    def write(self, bits: BitWriter, column: int, row: int, threshold: int) -> None:
        """Write a cell's number or, if it is not below `threshold`, only that fact."""
        bound = 0
        for level in self._levels:
            node = (level, column >> level, row >> level)
            value = self._values[node]
            if node not in self._known:
                bits.write(0, min(value, threshold) - max(bound, self._at_least.get(node, 0)))
                self._at_least[node] = min(value, threshold)
                if value >= threshold:
                    return
                bits.write(1)
                self._known.add(node)
            bound = value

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
