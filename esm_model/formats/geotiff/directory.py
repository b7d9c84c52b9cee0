"""TIFF's first image file directory, as bytes in and out.

A JP2 file's GeoJP2 box is read through this too, so it must not cost the import of numpy.
"""

import io
import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import BinaryIO, Self

from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import is_tiff
from esm_model.frozen import frozen

MAX_TAG_BYTES = 256 << 20
"""The most that a directory's values may take together."""

_CLASSIC_END = 1 << 32


class Type(IntEnum):
    """The field types that we write."""

    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    DOUBLE = 12
    LONG8 = 16


# Each type's struct code, and how many numbers make one value. `s` stays bytes.
_FORMATS = {
    **dict.fromkeys((1, 2, 7), ("s", 1)),
    **{kind: (code, 1) for kind, code in zip((3, 4, 6, 8, 9), "HIbhi", strict=True)},
    **{kind: (code, 1) for kind, code in zip((11, 12, 13, 16, 17, 18), "fdIQqQ", strict=True)},
    5: ("I", 2),
    10: ("i", 2),
}


@frozen
class Entry:
    """One tag's type and value: bytes for text, and else numbers, two for each rational."""

    type: int
    value: bytes | tuple[float, ...]

    @classmethod
    def of(cls, kind: Type, *numbers: float) -> Self:
        """Make a numeric entry."""
        return cls(kind, numbers)

    @classmethod
    def text(cls, text: str) -> Self:
        """Make a text entry. It is UTF-8, which is what GDAL and most others read."""
        return cls(Type.ASCII, text.encode() + b"\0")


@frozen
class Directory:
    """The entries by tag number, and whether the file is a BigTIFF."""

    entries: Mapping[int, Entry]
    is_bigtiff: bool


def read_directory(file: BinaryIO) -> Directory:
    """Read the first directory.

    Raises:
        ReadError: It is not a TIFF, or a tag lies past its end. That tag could be the marking.
    """
    size = file.seek(0, io.SEEK_END)

    def read(offset: int, length: int, place: str) -> bytes:
        if offset + length > size:
            raise ReadError("the TIFF is cut short or damaged: this lies past its end", place)
        file.seek(offset)
        return file.read(length)

    magic = read(0, 4, "header")
    if not is_tiff(magic):
        raise ReadError("this is not a TIFF file")
    order, is_big = "<" if magic[:2] == b"II" else ">", b"+" in magic
    offset, counter, layout = _layouts(order, is_big)
    (start,) = offset.unpack(read(offset.size, offset.size, "header"))
    (count,) = counter.unpack(read(start, counter.size, "directory"))
    if count > 0xFFFF:
        raise ReadError(f"the TIFF is damaged: it claims {count:,} tags", "directory")
    table = read(start + counter.size, count * layout.size + offset.size, "directory")
    entries: dict[int, Entry] = {}
    budget = MAX_TAG_BYTES
    for tag, kind, values, inline in layout.iter_unpack(table[: -offset.size]):
        if kind not in _FORMATS or tag in entries:  # as libtiff does
            continue
        code, parts = _FORMATS[kind]
        length = values * parts * struct.calcsize(order + code)
        if length <= size and (budget := budget - length) < 0:
            raise LimitError(f"the tags take more than {MAX_TAG_BYTES:,} bytes", f"tag {tag}")
        is_inline = length <= offset.size
        data = (
            inline[:length] if is_inline else read(offset.unpack(inline)[0], length, f"tag {tag}")
        )
        value = data if code == "s" else struct.unpack(f"{order}{values * parts}{code}", data)
        entries[tag] = Entry(kind, value)
    return Directory(entries, is_big)


def build_head(entries: Mapping[int, Entry], offsets_tag: int, data_size: int) -> bytes:
    """Return all that precedes the image data of a little-endian file.

    With the directory first, a reader on a network or a pipe need not seek to the end. The file
    becomes a BigTIFF only if it would not fit otherwise.

    Args:
        entries: The tags.
        offsets_tag: The one that holds offsets, which count from the start of the image data.
        data_size: The length of the image data.
    """
    most = sum(32 + len(e.value) * (1 if e.type == Type.ASCII else 8) for e in entries.values())
    is_big = most + data_size >= _CLASSIC_END
    magic, offset = b"II+\0\x08\0\0\0" if is_big else b"II*\0", _layouts("<", is_big)[0]
    start = len(magic) + offset.size
    end = start + len(build_directory(entries, start, is_big=is_big))
    offsets = Entry.of(Type.LONG8, *(end + place for place in entries[offsets_tag].value))
    directory = build_directory({**entries, offsets_tag: offsets}, start, is_big=is_big)
    return magic + offset.pack(start) + directory


def build_directory(entries: Mapping[int, Entry], start: int, *, is_big: bool) -> bytes:
    """Return a directory and its values, to lie at `start`. Only a BigTIFF keeps `LONG8`."""
    offset, counter, layout = _layouts("<", is_big)
    table, heap = bytearray(counter.pack(len(entries))), bytearray()
    heap_start = start + counter.size + len(entries) * layout.size + offset.size
    for tag, entry in sorted(entries.items()):
        kind = Type.LONG if entry.type == Type.LONG8 and not is_big else entry.type
        code, parts = _FORMATS[kind]
        value = entry.value
        data = value if isinstance(value, bytes) else struct.pack(f"<{len(value)}{code}", *value)
        if len(data) > offset.size:
            place = heap_start + len(heap)
            heap += data + bytes(len(data) % 2)  # values start on a word boundary
            data = offset.pack(place)
        table += layout.pack(tag, kind, len(value) // parts, data)
    return bytes(table + offset.pack(0) + heap)


def _layouts(order: str, is_big: bool) -> list[struct.Struct]:
    """Return the forms of an offset, of the number of entries, and of an entry."""
    forms = ("Q", "Q", "HHQ8s") if is_big else ("I", "H", "HHI4s")
    return [struct.Struct(order + form) for form in forms]
