"""Find the series record of a delivery, in a folder or an archive."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from lxml import etree

from esm_model.dmf.detect import is_record, is_wrapper, records_in
from esm_model.errors import ReadError
from esm_model.files.archive_formats import entries
from esm_model.files.archive_members import Name, rasters_among
from esm_model.files.signatures import is_archive
from esm_model.files.text import read_bytes
from esm_model.formats.table import image_format
from esm_model.xml.parsing import read_xml

SERIES_RECORD = "collection.dmf.xml"
SERIES_GML = "collection.gml"
RECEIPTS = ".esm-resume"

APART = "delivery/apart"
"""The rule of the warning that a delivery's tiles do not make one coverage."""

_HEAD = 1 << 14


def is_delivery(path: Path) -> bool:
    """Tell whether a path is the folder of a delivery, even one that lacks its series record."""
    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        return False
    return (
        os.path.lexists(path / RECEIPTS)
        or is_collection_gml(path / SERIES_GML)
        or bool(find_series(path))
    )


def is_packed_delivery(path: Path) -> bool:
    """Tell whether a file is an archive of a delivery. A damaged one is left to its reader."""
    with suppress(ReadError), ExitStack() as files:
        if not (os.path.isfile(path) and is_archive(path)):  # noqa: PTH113 - never raises
            return False
        series, images = b"", 0
        for entry in (each for each in entries(path, files) if each.kind == "file"):
            name = Name(entry.name.replace("\\", "/"))
            if name.name in (SERIES_RECORD, SERIES_GML):
                return True
            if rasters_among([name]):
                images += 1
            elif name.suffix.lower() not in (".ovr", ".msk"):
                with closing(entry.chunks()) as chunks:
                    head = next(chunks, b"")
                images += bool(image_format(head))
                if name.suffix.lower() == ".xml" and _mentions_series(head[: 4 * _HEAD]):
                    series += head
        # One sheet often comes with the record of a series that it is not shipped with.
        return bool(series) and (images != 1 or b"omposedOf" in series)
    return False


def is_collection_gml(path: Path) -> bool:
    """Tell whether a file is the GML that we write for a whole delivery."""
    try:
        return path.name.lower() == SERIES_GML and b"tiling_scheme" in _head(path)
    except ReadError:
        return False


def _head(path: Path) -> bytes:
    """Return a file's start, in which ASCII can be found though it be UTF-16 or UTF-32."""
    head = read_bytes(path, _HEAD)
    return read_bytes(path, 4 * _HEAD).replace(b"\0", b"") if b"\0" in head else head


def _mentions_series(head: bytes) -> bool:
    """RSTYPE comes early, and thousands of tiles' records are not worth parsing."""
    text = head.replace(b"\0", b"").replace(b"'", b'"')
    return b'"series"' in text or b"DS_Series" in text


def find_series(folder: Path) -> Path | None:
    """Return the series record at the top of a folder: ours by its name, or another producer's."""
    if os.path.isfile(folder / SERIES_RECORD):  # noqa: PTH113 - never raises
        return folder / SERIES_RECORD
    return next(series_among(sorted(folder.glob("*.[xX][mM][lL]"))), None)


def series_among(paths: list[Path]) -> Iterator[Path]:
    """Yield the documents that are the record of a series, or a `DS_Series` with one."""
    for path in paths:
        with suppress(ReadError):  # which is reported when it is read as a file
            is_likely = path.is_file() and _mentions_series(_head(path))
            if is_likely and series_record_in(read_xml(path).root) is not None:
                yield path


def series_record_in(root: etree._Element) -> etree._Element | None:
    """Return the record of a series that a document is, or that its `DS_Series` holds."""
    from esm_model.dmf import parts
    from esm_model.dmf.log import Log

    for record in records_in(root) if is_record(root) or is_wrapper(root) else ():
        holder = record.getparent()
        is_held = holder is not None and etree.QName(holder).localname == "seriesMetadata"
        if is_held or parts.scope_of(record, Log()) == "series":
            return record
    return None
