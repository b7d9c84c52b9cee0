"""Write boxes to a stream, holding no large payload in memory."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO, Self

from esm_model.errors import ReadError, UsageError
from esm_model.jp2.boxes import Box, read_range

_LONGEST_PLAIN_BOX = 0xFFFF_FFFF
_CHUNK = 1 << 20


@dataclass(frozen=True)
class FileRange:
    """Bytes of an open file, to be copied when they are written."""

    file: BinaryIO
    offset: int
    size: int

    def write(self, out: BinaryIO) -> None:
        """Copy the bytes to `out`."""
        end = self.offset + self.size
        for offset in range(self.offset, end, _CHUNK):
            out.write(read_range(self.file, offset, min(_CHUNK, end - offset)))


class NewBox:
    """A box to be written: a type, then bytes, ranges of other files and boxes, in order."""

    def __init__(self, type: str, *parts: "bytes | FileRange | NewBox") -> None:
        self.type = type
        self.parts = parts
        payload = sum(len(part) if isinstance(part, bytes) else part.size for part in parts)
        self._header = _header(type, payload)
        self.size: int = len(self._header) + payload

    @classmethod
    def copy(cls, file: BinaryIO, box: Box) -> Self:
        """Carry a box over from a file, which must stay open until the box is written."""
        if box.truncated:
            raise ReadError("the box is cut short, so it cannot be copied", box.location)
        return cls(box.type, FileRange(file, box.start, box.size))

    def write(self, out: BinaryIO) -> None:
        """Write the box to `out`."""
        out.write(self._header)
        for part in self.parts:
            if isinstance(part, bytes):
                out.write(part)
            else:
                part.write(out)


def write_boxes(out: BinaryIO, boxes: Iterable[NewBox]) -> None:
    """Write boxes one after another. `out` need not be seekable."""
    for box in boxes:
        box.write(out)


def four_bytes(code: str) -> bytes:
    """Encode a box type or a brand."""
    if len(code) != 4 or max(code) > "\xff":
        raise UsageError(f"{code!r} is not a code of four characters")
    return code.encode("latin-1")


def _header(type: str, payload: int) -> bytes:
    if payload + 8 > _LONGEST_PLAIN_BOX:
        return struct.pack(">I4sQ", 1, four_bytes(type), payload + 16)
    return struct.pack(">I4s", payload + 8, four_bytes(type))
