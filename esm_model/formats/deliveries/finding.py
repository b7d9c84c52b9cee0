"""Tell a delivery's parts by their content, since other producers name them in their own ways."""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from lxml import etree

from esm_model.dmf.detect import is_of_a_series, is_record, is_wrapper, records_in
from esm_model.errors import ReadError
from esm_model.files.archive_formats import entries
from esm_model.files.archive_members import Name, rasters_among
from esm_model.files.batch.listing import Listing, walk
from esm_model.files.side_files import files_beside
from esm_model.files.signatures import is_archive
from esm_model.files.text import read_bytes
from esm_model.formats.table import DTED_SUFFIXES, IMAGE_SUFFIXES, XML_SUFFIXES, image_format
from esm_model.xml.parsing import read_xml

SERIES_RECORD = "collection.dmf.xml"
SERIES_GML = "collection.gml"
RECEIPTS = ".esm-resume"

APART = "collection/apart"
"""The rule of the warning that a delivery's tiles do not make one coverage."""

_HEAD = 1 << 14
_NO_TILES = (".ovr", ".msk", *XML_SUFFIXES)
_COLLECTION = re.compile(rb"<([\w.-]+:)?FeatureCollection\s[^>]*opengis.net/gml/3.2[\"']")
_MEMBER = re.compile(rb"featureMember\s[^>]*href|<([\w.-]+:)?File>")


def is_delivery(path: Path) -> bool:
    """Tell whether a path is the folder of a delivery, even one that lacks its series record."""
    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        return False
    return (
        os.path.lexists(path / RECEIPTS)
        or any(map(is_collection_gml, _documents(path)))
        or bool(find_series(path))
    )


def deliveries_in(listing: Listing) -> dict[Path, Path]:
    """Return the deliveries in or below the searched folders, each with the folder that it came in.

    That is a searched folder which has nothing else to take, as when an archive was unpacked into
    it. Its other files, such as a note with a marking, then belong to the delivery.
    """
    found: dict[Path, Path] = {}
    parents = dict.fromkeys(path.parent for path in listing.files)
    for top in listing.folders:
        below = [folder for folder in parents if folder.is_relative_to(top)]
        between = (f for each in below for f in (each, *each.parents) if f.is_relative_to(top))
        own = list(filter(is_delivery, sorted({top, *between})))
        # A folder that only holds the series record of the one above it is a part of that.
        shelves = {r.parent for each in own if (r := find_series(each)) and r.parent != each}
        for folder in (each for each in own if each not in shelves):
            is_all = all(each.is_relative_to(folder) for each in below)
            found.setdefault(folder, top if is_all else folder)
    return found


def composed(name: str) -> str:
    """Spell a name one way. macOS may give back its accents as characters of their own."""
    return unicodedata.normalize("NFC", name)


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


def is_tile(path: Path) -> bool:
    """Tell whether a file in a delivery is an image or a DTED cell, whatever it is called."""
    if (suffix := path.suffix.lower()) in (*IMAGE_SUFFIXES, *DTED_SUFFIXES):
        return True
    with suppress(ReadError):
        return suffix not in _NO_TILES and bool(image_format(read_bytes(path, 16)))
    return False


def is_collection_gml(path: Path) -> bool:
    """Tell whether a file is GML that we write for a whole delivery, even under another name."""
    head = _head(path) if path.suffix.lower() in XML_SUFFIXES else b""
    is_collection = path.name.lower() == SERIES_GML or bool(_COLLECTION.search(head))
    return is_collection and b"tiling_scheme" in head


def find_collection_gml(folder: Path, record: Path | None) -> Path | None:
    """Return the GML that is named as the series record is, or else one that lists datasets."""
    name = record.name if record else SERIES_RECORD
    for path in files_beside(folder / re.sub(r"(?i)(\.dmf)?\.xml$", "", name), ".gml"):
        return path
    heads = ((path, _head(path)) for path in _documents(folder))
    return next(
        (
            path
            for path, head in heads
            if _COLLECTION.search(head) and (b"tiling_scheme" in head or _MEMBER.search(head))
        ),
        None,
    )


def _head(path: Path) -> bytes:
    """Return a file's start, in which ASCII can be found though it be UTF-16 or UTF-32."""
    with suppress(ReadError):
        head = read_bytes(path, _HEAD) if path.is_file() else b""
        return read_bytes(path, 4 * _HEAD).replace(b"\0", b"") if b"\0" in head else head
    return b""


def _documents(folder: Path) -> list[Path]:
    """List the XML at the top of a folder, but for what is named after an image there."""
    paths = sorted(path for path in folder.glob("[!.]*") if path.suffix)
    images = {path.stem for path in paths if path.suffix.lower() in IMAGE_SUFFIXES}
    xml = (path for path in paths if path.suffix.lower() in XML_SUFFIXES)
    return [path for path in xml if images.isdisjoint((path.stem, Path(path.stem).stem))]


def _mentions_series(head: bytes) -> bool:
    """RSTYPE comes early, and thousands of tiles' records are not worth parsing."""
    text = head.replace(b"\0", b"").replace(b"'", b'"')
    return b'"series"' in text or b"DS_Series" in text


def find_series(folder: Path) -> Path | None:
    """Return a folder's series record: ours by its name, or another producer's.

    That may be in a subfolder without tiles, such as `METADATA`.
    """
    for path in files_beside(folder / "collection", ".dmf.xml"):
        return path
    for path in series_among(_documents(folder)):
        return path
    shelves = (each for each in sorted(folder.glob("[!.]*/")) if not _has_tiles(each))
    shelved = (path for each in shelves for path in _documents(each) if path.name != SERIES_RECORD)
    return next((path for path in series_among(list(shelved)) if _has_tiles(folder)), None)


def _has_tiles(folder: Path) -> bool:
    return any(map(is_tile, walk(folder, [])))


def series_among(paths: list[Path]) -> Iterator[Path]:
    """Yield the documents that are the record of a series, or a `DS_Series` with one."""
    for path in paths:
        with suppress(ReadError):  # which is reported when it is read as a file
            if _mentions_series(_head(path)) and series_record_in(read_xml(path).root) is not None:
                yield path


def series_record_in(root: etree._Element) -> etree._Element | None:
    """Return the record of a series that a document is, or that its `DS_Series` holds."""
    records = records_in(root) if is_record(root) or is_wrapper(root) else ()
    return next(filter(is_of_a_series, records), None)
