"""Which of the files in a folder a command takes, and which are only parts of others."""

from contextlib import suppress
from pathlib import Path

from esm_model.errors import ReadError
from esm_model.files.archives import is_still_packed
from esm_model.files.side_files import files_beside
from esm_model.files.signatures import RASTER_SUFFIXES, is_archive_name, is_multipart
from esm_model.files.text import read_bytes
from esm_model.formats.table import IMAGE_SUFFIXES, XML_SUFFIXES, suffixes_of

_OF_DATA = (*IMAGE_SUFFIXES, *suffixes_of("message"))
_HEAD, _HEAD_OF_XML = 1 << 12, 1 << 14


def is_raster(path: Path) -> bool:
    """Tell whether a file is a source for a delivery.

    A VRT would repeat its sources, and text and XML files are seldom heights.
    """
    suffix = path.suffix.lower()
    is_named = suffix in RASTER_SUFFIXES or suffix in IMAGE_SUFFIXES
    return is_named or (is_archive_name(path.name) and is_still_packed(path))


def has_coverages(path: Path) -> bool:
    """Tell whether a file is an image, a message or GML, and is not the sidecar of an image."""
    name = path.name.lower()
    if name.endswith(_OF_DATA):
        return True
    if not name.endswith(XML_SUFFIXES):
        with suppress(ReadError):
            return is_multipart(read_bytes(path, _HEAD))
        return False
    if name.endswith((".dmf.xml", ".aux.xml")) or _has_namesake(path, *IMAGE_SUFFIXES):
        return False
    # One that cannot be read is taken, for its task to say why.
    if name.endswith(".gml") or (head := _head(path)) is None:
        return True
    return b"opengis.net/gml" in head and not _is_record(head)


def needs_report(path: Path) -> bool:
    """Tell whether a file has coverages, or is a document that is checked with no other file."""
    name = path.name.lower()
    if has_coverages(path):
        return True
    # GDAL copies a JP2's GML into its `.aux.xml`.
    if not name.endswith(XML_SUFFIXES) or name.endswith(".aux.xml"):
        return False
    if (head := _head(path)) is None:
        return name.endswith((".gml", ".dmf.xml"))
    if b"opengis.net/gmljp2" in head or b"gmljp2://" in head:
        return True
    is_document = name.endswith(".dmf.xml") or b"opengis.net/gml" in head or b"_Metadata" in head
    return is_document and not _has_namesake(path, *IMAGE_SUFFIXES, ".gml")


def _has_namesake(document: Path, *suffixes: str) -> bool:
    base = document.with_suffix("")
    base = base.with_suffix("") if document.name.lower().endswith(".dmf.xml") else base
    return any(files_beside(base, suffix) for suffix in suffixes)


def _head(path: Path) -> bytes | None:
    with suppress(ReadError):
        return read_bytes(path, _HEAD_OF_XML).replace(b"\0", b"")
    return None


def _is_record(head: bytes) -> bool:
    tags = (tag.split()[0] for tag in head.split(b"<")[1:] if tag[:1].isalpha())
    return next(tags, b"").partition(b">")[0].endswith(b"_Metadata")
