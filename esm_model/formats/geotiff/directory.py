"""TIFF's image file directories, as bytes in and out.

A JP2 file's GeoJP2 box is read through this too, so it must not cost the import of numpy.
"""

import io
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import BinaryIO, Self

from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import is_tiff

MAX_TAG_BYTES = 256 << 20
"""The most that a directory's values may take together."""

_CLASSIC_END = 1 << 32
_IPTC = 33723  # which is text, though its type is mostly LONG
_IFD_TYPES = (13, 18)
_POINTERS = {330: "SubIFD", 400: "global", 34665: "EXIF", 34853: "GPS", 40965: "interoperability"}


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


@dataclass(frozen=True)
class TagValue:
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


def read_directory(file: BinaryIO) -> tuple[dict[int, TagValue], bool]:
    """Return the first directory's entries by tag number, and whether the file is a BigTIFF.

    Raises:
        ReadError: It is not a TIFF, or a tag lies past its end. That tag could be the marking.
    """
    reader = _TiffReader(file)
    entries: dict[int, TagValue] = {}
    for tag, kind, values, inline in reader.table(reader.first)[0]:
        if tag not in entries:  # as libtiff does
            entries[tag] = TagValue(kind, reader.value(tag, kind, values, inline))
    return entries, reader.is_big


def text_tags(file: BinaryIO) -> Iterator[tuple[str, int, TagValue]]:
    """Yield the place, the number and the entry of each tag of text or bytes, in every directory.

    Raises:
        ReadError: As `read_directory` does.
    """
    reader = _TiffReader(file)
    pending, seen, images = [(reader.first, "", True)], {0}, 1
    for start, name, is_image in pending:  # which grows
        if start in seen:
            continue
        seen.add(start)
        table, following = reader.table(start)
        for tag, kind, values, inline in table:
            if (tag in _POINTERS and kind in (Type.LONG, Type.LONG8)) or kind in _IFD_TYPES:
                offsets = reader.value(tag, kind, values, inline)
                inner = f"{name}{_POINTERS.get(tag, f'tag {tag}')} directory, "
                pending += ((at, inner, False) for at in offsets if isinstance(at, int))
            elif _FORMATS[kind][0] == "s" or tag == _IPTC:
                entry = TagValue(kind, reader.data(tag, kind, values, inline))
                yield f"{name}tag {tag}", tag, entry
        images += is_image
        pending.append((following, f"image {images}, " if is_image else name, is_image))


class _TiffReader:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size, self._budget = file, file.seek(0, io.SEEK_END), MAX_TAG_BYTES
        magic = self._read(0, 4, "header")
        if not is_tiff(magic):
            raise ReadError("this is not a TIFF file")
        self._order, self.is_big = "<" if magic[:2] == b"II" else ">", b"+" in magic
        self._offset, self._counter, self._layout = _layouts(self._order, self.is_big)
        size = self._offset.size
        self.first: int = self._offset.unpack(self._read(size, size, "header"))[0]

    def table(self, start: int) -> tuple[list[tuple[int, int, int, bytes]], int]:
        """Return a directory's rows of a known type, and where the next directory starts."""
        (count,) = self._counter.unpack(self._read(start, self._counter.size, "directory"))
        if count > 0xFFFF:
            raise ReadError(f"the TIFF is damaged: it claims {count:,} tags", "directory")
        end = count * self._layout.size
        table = self._read(start + self._counter.size, end + self._offset.size, "directory")
        rows = [row for row in self._layout.iter_unpack(table[:end]) if row[1] in _FORMATS]
        return rows, self._offset.unpack(table[end:])[0]

    def data(self, tag: int, kind: int, values: int, inline: bytes) -> bytes:
        code, parts = _FORMATS[kind]
        length = values * parts * struct.calcsize(self._order + code)
        if length <= self._offset.size:
            return inline[:length]
        return self._read(self._offset.unpack(inline)[0], length, f"tag {tag}")

    def value(self, tag: int, kind: int, values: int, inline: bytes) -> bytes | tuple[float, ...]:
        data, (code, parts) = self.data(tag, kind, values, inline), _FORMATS[kind]
        return data if code == "s" else struct.unpack(f"{self._order}{values * parts}{code}", data)

    def _read(self, offset: int, length: int, place: str) -> bytes:
        if not 0 <= offset <= self._size - length:
            raise ReadError("the TIFF is cut short or damaged: this lies past its end", place)
        self._budget -= length
        if self._budget < 0:
            raise LimitError(f"the tags take more than {MAX_TAG_BYTES:,} bytes", place)
        self._file.seek(offset)
        return self._file.read(length)


def build_head(entries: Mapping[int, TagValue], offsets_tag: int, data_size: int) -> bytes:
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
    offsets = TagValue.of(Type.LONG8, *(end + place for place in entries[offsets_tag].value))
    directory = build_directory({**entries, offsets_tag: offsets}, start, is_big=is_big)
    return magic + offset.pack(start) + directory


def build_directory(entries: Mapping[int, TagValue], start: int, *, is_big: bool) -> bytes:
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
