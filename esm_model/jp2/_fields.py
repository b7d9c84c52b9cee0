"""Read the big-endian fields of a box or a marker segment."""

import struct

from esm_model.errors import ReadError


class Fields:
    """A cursor over a payload, which raises `ReadError` instead of running off its end."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data = data
        self._name = name
        self._position = 0

    @property
    def left(self) -> int:
        """How many bytes are unread."""
        return len(self._data) - self._position

    def take(self, size: int) -> bytes:
        """Return the next bytes."""
        if size > self.left:
            raise ReadError(f"{self._name} ends after {len(self._data)} bytes, within a field")
        self._position += size
        return self._data[self._position - size : self._position]

    def number(self, size: int) -> int:
        """Return the next unsigned integer of `size` bytes."""
        return int.from_bytes(self.take(size))

    def numbers(self, layout: str) -> tuple[int, ...]:
        """Return the next integers, laid out as for `struct`."""
        return struct.unpack(f">{layout}", self.take(struct.calcsize(f">{layout}")))

    def finish(self) -> None:
        """Check that nothing is unread."""
        if self.left:
            raise ReadError(f"{self._name} has {self.left} bytes after its last field")
