"""Find the boxes of a JP2 or JPX file without reading their payloads, and the fields of one."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding

SIGNATURE = b"\0\0\0\x0cjP  \r\n\x87\n"

MAX_NESTING = 32
MAX_BOXES = 100_000
MAX_PAYLOAD = 256 << 20
"""The most bytes of one box that are read into memory. Copying has no limit."""

# `moov` holds boxes too, but they are MPEG-4's and stay as they are (DGIWG 104 C.2.2.1).
_SUPERBOXES = frozenset(
    {"asoc", "cgrp", "comp", "drep", "ftbl", "grp ", "jp2h", "jpch", "jplh", "res ", "uinf"}
)


@dataclass(frozen=True)
class Box:
    """Where one box lies in its file.

    Attributes:
        type: Four characters, such as `xml ` with its space.
        location: Its path and offset, for findings: `jp2h/ihdr@48`.
        offset: The first byte of its header.
        start: The first byte of its payload.
        end: One past its last byte that is present.
        children: The boxes in a superbox.
        truncated: Whether it declares more bytes than are there.
    """

    type: str
    location: str
    offset: int
    start: int
    end: int
    children: tuple["Box", ...] = ()
    truncated: bool = False

    @property
    def size(self) -> int:
        """The length of the payload."""
        return self.end - self.start

    def read(self, file: BinaryIO, limit: int = MAX_PAYLOAD) -> bytes:
        """Return the payload, or raise `LimitError` if it is longer than `limit`."""
        if self.size > limit:
            raise LimitError(
                f"the box holds {self.size:,} bytes; the limit is {limit:,}", self.location
            )
        return read_range(file, self.start, self.size, self.location)

    def child(self, type: str) -> "Box | None":
        """Return the first child of a type."""
        return next((box for box in self.children if box.type == type), None)

    def walk(self) -> Iterator["Box"]:
        """Yield this box and all boxes inside it, in file order."""
        yield self
        for child in self.children:
            yield from child.walk()


def read_range(file: BinaryIO, offset: int, size: int, location: str = "") -> bytes:
    """Return exactly `size` bytes from `offset`."""
    file.seek(offset)
    data = file.read(size)
    if len(data) != size:
        raise ReadError(f"the file ends {size - len(data):,} bytes too early", location)
    return data


class Fields:
    """A cursor over a payload's big-endian fields. Running off its end raises `ReadError`."""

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


def read_boxes(file: BinaryIO) -> tuple[tuple[Box, ...], tuple[Finding, ...]]:
    """Return the top-level boxes, and what is wrong with their structure.

    Damage ends the list that it is in, and hides nothing before or outside that list.

    Raises:
        LimitError: There are too many boxes, or they are nested too deeply.
    """
    scanner = _Scanner(file)
    boxes = scanner.scan(0, scanner.file_size, ())
    return boxes, tuple(scanner.findings)


class _Scanner:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.file_size = file.seek(0, os.SEEK_END)
        self.findings: list[Finding] = []
        self.count = 0

    def scan(self, offset: int, end: int, parents: tuple[str, ...]) -> tuple[Box, ...]:
        boxes = []
        while offset < end and (box := self._box(offset, end, parents)):
            boxes.append(box)
            offset = box.end
        return tuple(boxes)

    def _box(self, offset: int, limit: int, parents: tuple[str, ...]) -> Box | None:
        room = limit - offset
        holder = f"the {parents[-1]} box" if parents else "the file"
        header = read_range(self.file, offset, min(room, 16))
        header_size = 16 if header.startswith(b"\0\0\0\1") else 8
        if room < header_size:
            message = f"{holder} ends with {room} bytes, too few for a box"
            self._fault("box-truncated", message, f"{'/'.join(parents)}@{offset}")
            return None

        type = header[4:8].decode("latin-1")
        path = (*parents, _printable(header[4:8]))
        location = f"{'/'.join(path)}@{offset}"
        self._check_limits(len(path), location)

        (length,) = struct.unpack_from(">I", header)
        if length == 1:
            (length,) = struct.unpack_from(">Q", header, 8)
        elif length == 0 and type != "\0\0\0\0":  # Zero padding is no box.
            length = self.file_size - offset
        if length < header_size:
            message = (
                f"the box declares {length} bytes, fewer than its own header; "
                f"the last {room:,} bytes of {holder} cannot be read"
            )
            self._fault("box-length", message, location)
            return None
        if length > room:
            message = f"the box declares {length:,} bytes, but {holder} ends after {room:,}"
            self._fault("box-truncated", message, location)

        start, end = offset + header_size, offset + min(length, room)
        children = self.scan(start, end, path) if type in _SUPERBOXES else ()
        return Box(type, location, offset, start, end, children, truncated=length > room)

    def _check_limits(self, nesting: int, location: str) -> None:
        self.count += 1
        if self.count > MAX_BOXES:
            raise LimitError(f"the file has more boxes than the limit of {MAX_BOXES:,}", location)
        if nesting > MAX_NESTING:
            raise LimitError(f"boxes are nested deeper than the limit of {MAX_NESTING}", location)

    def _fault(self, slug: str, message: str, location: str) -> None:
        self.findings.append(Finding(f"jp2/{slug}", "error", message, location))


def _printable(type: bytes) -> str:
    if all(0x20 <= byte < 0x7F for byte in type):
        return type.decode("ascii").rstrip()
    return f"0x{type.hex()}"
