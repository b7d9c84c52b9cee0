"""Find and read the series record of a delivery."""

import os
from pathlib import Path

from esm_model.delivery.names import RECEIPTS, SERIES_GML, SERIES_RECORD
from esm_model.dmf.detect import is_record
from esm_model.errors import ReadError
from esm_model.files.output import StrPath
from esm_model.files.text import read_bytes
from esm_model.findings import Finding, reporting
from esm_model.model.collection import Collection
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

_HEAD = 1 << 14


def read_collection(path: StrPath, *, findings: list[Finding] | None = None) -> Collection:
    """Read the series record of a delivery. No tile is opened.

    Args:
        path: The delivery's folder, or the record itself.
        findings: Receives each thing that was assumed or left out.

    Raises:
        ReadError: There is no series record, or it is damaged.
    """
    from esm_model.dmf.series import read_series

    record = find_series(Path(path)) if Path(path).is_dir() else Path(path)
    if record is None:
        raise ReadError("the folder has no series record", file=str(path))
    document = read_xml(record)
    if scope_of(document) != "series":
        raise ReadError("this is not the metadata record of a series", file=str(record))
    with reporting(findings) as collected:
        collected += document.findings
        return read_series(document.root, collected, source=document.source)


def is_delivery(path: Path) -> bool:
    """Tell whether a path is the folder of a delivery, even one that lacks its series record."""
    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        return False
    return (
        os.path.lexists(path / RECEIPTS)
        or is_collection_gml(path / SERIES_GML)
        or bool(find_series(path))
    )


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


def find_series(folder: Path) -> Path | None:
    """Return the series record at the top of a folder: ours by its name, or another producer's."""
    if os.path.isfile(folder / SERIES_RECORD):  # noqa: PTH113 - never raises
        return folder / SERIES_RECORD
    for path in sorted(folder.glob("*.[xX][mM][lL]")):
        try:
            # RSTYPE comes early, and thousands of tiles' records are not worth parsing.
            head = _head(path) if path.is_file() else b""
            if b'"series"' in head.replace(b"'", b'"') and scope_of(read_xml(path)) == "series":
                return path
        except ReadError:
            continue  # reported when it is checked as a file
    return None


def scope_of(document: Document) -> str | None:
    """Return a record's RSTYPE, or None if the document is no record."""
    from esm_model.dmf import parts
    from esm_model.dmf.log import Log

    return parts.scope_of(document.root, Log()) if is_record(document.root) else None
