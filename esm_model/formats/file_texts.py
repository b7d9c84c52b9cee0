"""All the text in any file, or in a part of one: a document, a picture, a TIFF or binary data."""

import html
import io
import os
import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from esm_model.dmf.topics.foreign_markings import may_be_metadata
from esm_model.errors import LimitError, ReadError, in_file
from esm_model.files.archive_members import PAPERS, is_prose
from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.signatures import is_text, is_tiff, is_xml
from esm_model.findings import Finding
from esm_model.formats.any_text import Text
from esm_model.formats.free_text import strings_in, text_in
from esm_model.formats.gdal.headers import stated_marking
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.text_search import Passage

NOT_SEARCHED = "archive/not-searched"

_HEAD, _END = 4096, 64 << 10
_MOST_XML, _MOST_TEXT = 64 << 20, 4 << 20
_PNG = b"\x89PNG\r\n\x1a\n"
_XMP = re.compile(rb"<x:xmpmeta.{0,65535}?</x:xmpmeta>", re.DOTALL)
_GDAL_ITEM = re.compile(r"""<Item\s+name=["']([^"'<]*)["']([^<>]*)>([^<]*)""")
_DESCRIPTIONS = (269, 270, 285)  # DocumentName, ImageDescription and PageName
_SECURITY_CLASSIFICATION = 37394  # of TIFF/EP: a letter as in NITF, or words
_USER_COMMENT = 37510  # of EXIF, whose first eight bytes name its encoding
_OF_WINDOWS = range(40091, 40096)  # XPTitle to XPSubject, in UTF-16

Texts = Iterator[Text | Passage]


def file_texts(path: Path, place: str, findings: list[Finding]) -> Texts:
    """Yield a file's text, and say if some or all of it is not searched."""
    if is_paper(path):
        message = f"this document is not searched for a security marking: {path.name}"
        findings.append(Finding(NOT_SEARCHED, "note", message, place))
        return
    if raw_drivers(path):
        return
    suffix = path.suffix.lower()
    with opened(path) as file:
        head, size = file.read(_HEAD), file.seek(0, os.SEEK_END)
        is_page = suffix in (".htm", ".html")
        most = _MOST_XML if is_xml(head) and not is_page else _MOST_TEXT
        # By its name, since text in UTF-16 can look like binary data.
        is_named = is_page or suffix == ".txt" or is_prose(path.name)
        if size > most and (is_text(head) or is_named):
            message = "this file is too large for all of it to be searched for a security marking"
            fix = "If it has one, state `classification` in the metadata"
            findings.append(Finding(NOT_SEARCHED, "warning", message, place, fix=fix))
        if size <= most and (is_page or (is_named and b"\0" in head[:4])):
            yield Text(place, b"<html>" * is_page + _read(file, 0, size))  # which it may leave out
        else:
            yield from texts_in(file, place)


def is_paper(path: Path) -> bool:
    """Tell whether a file is a PDF or an office document, which is named and not read."""
    return path.suffix.lower() in (*PAPERS, ".ppt", ".pptx", ".odp")


def header_texts(path: Path) -> Texts:
    """Yield the text of a raster's file, but for what lies among its cells."""
    if not raw_drivers(path):
        with opened(path) as file:
            yield from texts_in(file, path.name, most_text=2 * _END)


def texts_in(
    file: BinaryIO, place: str, *, what: str = "document", most_text: int = _MOST_TEXT
) -> Texts:
    """Yield the text of a file, or of a part of one. A large one gives its head and its foot."""
    size = file.seek(0, os.SEEK_END)
    head = _read(file, 0, _HEAD)
    if is_tiff(head):
        yield from tiff_texts(file, f"{place}, ")
    elif head.startswith(_PNG):
        yield from _png_texts(file, place)
    elif xml := _xml_in(file, head, size):
        yield Text(place, xml, what=what)
    elif size <= most_text and is_text(head):
        yield from _of_bytes(_read(file, 0, size), place)
    else:
        yield from _of_bytes(_read(file, 0, _END), place)
        if size > _END:
            foot = _read(file, max(size - _END, _END), _END)
            yield from _of_bytes(foot, place)


def _xml_in(file: BinaryIO, head: bytes, size: int) -> bytes:
    """What is cut off counts as damage, so a record that is too large stops the work."""
    xml = _read(file, 0, _MOST_XML) if is_xml(head) and is_text(head) else b""
    if size > _MOST_XML and not may_be_metadata(xml):
        return b""
    return xml if b"\0" in xml[:4] else xml.rstrip(b"\0")


def tiff_texts(file: BinaryIO, prefix: str = "", besides: bytes = b"") -> Texts:
    """Yield the text of every tag in every directory, but for one that is read already."""
    from esm_model.formats.geotiff.directory import Type, text_tags
    from esm_model.formats.geotiff.tags import Tag, without_end

    try:
        for tag_place, tag, entry in text_tags(file):
            place, value = prefix + tag_place, cast(bytes, entry.value)
            if (data := without_end(value)) in (b"", besides):
                continue
            if tag == Tag.GDAL_METADATA:
                yield from _gdal_items(text_in(data), place)
            elif tag == _SECURITY_CLASSIFICATION and (level := text_in(data)):
                yield Text(place, stated_marking({"NITF_FSCLAS": level}, []).as_level_only())
                yield Passage(place, level, repeats=True)
            elif tag in _DESCRIPTIONS and not is_xml(data):
                yield Text(place, {"TIFFTAG_IMAGEDESCRIPTION": text_in(data)})
                yield Text(place, data)
            elif tag in _OF_WINDOWS:
                yield Text(place, value.decode("utf-16-le", "replace").strip("\0"))
            elif tag == _USER_COMMENT:
                yield Text(place, data[8:] if b"\0" in data[:8] else data)
            elif entry.type == Type.ASCII or is_xml(data):
                yield Text(place, data, what="XML tag")
            else:
                yield from _of_bytes(data, place)
    except LimitError:
        raise
    except ReadError as error:
        unreadable = Marking(unrecognised_marking="unreadable TIFF directory")
        yield Text(prefix + error.location, unreadable)


def _gdal_items(xml: str, place: str) -> Texts:
    """Yield the items of each domain and band. rasterio drops any that is not UTF-8."""
    domains: dict[str, dict[str, str]] = defaultdict(dict)
    for name, domain, text in _GDAL_ITEM.findall(xml):
        domains[domain][name] = html.unescape(html.unescape(text))  # as GDAL escapes it twice
    yield from (Text(place, items, what="metadata") for items in domains.values())
    yield Passage(place, _GDAL_ITEM.sub(r"<Item\2>", xml))


def _png_texts(file: BinaryIO, place: str) -> Texts:
    """Yield the text chunks. A preview of ours has its banner in the one called `Warning`."""
    offset, items = len(_PNG), defaultdict[str, str](str)
    while len(head := _read(file, offset, 8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        if kind in (b"tEXt", b"zTXt", b"iTXt"):
            key, _, data = _read(file, offset + 8, min(length, _MOST_TEXT)).partition(b"\0")
            is_packed = kind == b"zTXt" or (kind == b"iTXt" and data[:1] == b"\1")
            data = data[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else data[is_packed:]
            with suppress(zlib.error):
                data = zlib.decompressobj().decompress(data, _MOST_TEXT) if is_packed else data
            items[key.decode("latin-1")] += f"{text_in(data)}\n"
        elif kind == b"eXIf":
            yield from texts_in(part_of(file, offset + 8, offset + 8 + length), place)
        offset += length + 12
    yield Text(place, items)


def _of_bytes(data: bytes, place: str) -> Texts:
    """Binary data may hold again what a reader has read exactly."""
    if is_text(data):
        yield Text(place, data)
        return
    yield Passage(place, "\n\n".join(strings_in(data)), "header", repeats=True)
    if (start := data.find(b"<x:xmpmeta")) >= 0 and (xmp := _XMP.match(data, start)):
        yield Text(place, xmp[0], what="XMP")


def _read(file: BinaryIO, offset: int, most: int) -> bytes:
    size = file.seek(0, os.SEEK_END)
    file.seek(offset)
    return file.read(max(min(most, size - offset), 0))


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a file for reading, and give any fault of the system's as a ReadError."""
    with in_file(path), path.open("rb") as file:
        yield file


class _Slice(io.RawIOBase):
    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file, self._start, self._size, self._at = file, start, end - start, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (self._size if whence == os.SEEK_END else 0)
        return self._at

    def read(self, size: int = -1) -> bytes:
        self._file.seek(self._start + self._at)
        data = self._file.read(max(min(size, self._size - self._at), 0))
        self._at += len(data)
        return data


def part_of(file: BinaryIO, start: int, end: int) -> BinaryIO:
    """Return a part of a file, such as a box's content, as a file for `texts_in`."""
    return cast(BinaryIO, _Slice(file, start, end))
