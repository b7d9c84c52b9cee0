"""What a delivery holds, as its series record and its list of files show. No tile is opened."""

import hashlib
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from esm_model.errors import ReadError, UsageError, cause_of, in_file
from esm_model.files.archive_members import Name
from esm_model.files.archives import OpenArchive
from esm_model.files.seal import SEAL, read_seal
from esm_model.files.signatures import RASTER_SUFFIXES
from esm_model.files.text import read_bytes
from esm_model.formats.deliveries.finding import (
    SERIES_GML,
    SERIES_RECORD,
    composed,
    series_among,
    series_record_in,
)
from esm_model.formats.table import image_format, suffixes_of
from esm_model.model.collection import some_of
from esm_model.model.grid import Bounds
from esm_model.xml.parsing import read_xml

_DATA = (*RASTER_SUFFIXES, *suffixes_of("message"))
_HREF = "{http://www.w3.org/1999/xlink}href"
_SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")


class TileFile(NamedTuple):
    """A tile's name in its delivery, with its identifier and its box if the series has them."""

    name: str
    id: str | None = None
    extent: Bounds | None = None


class DeliveryFiles:
    """The files of a delivery, by their POSIX names in its folder or archive.

    Attributes:
        given: The folder or the archive.
        folder: Where the files are, once they are fetched.
        archive: What they are unpacked from.
        record: The name of the series record.
        document: That record, without the parts that list the tiles.
        tiles: Those that the record lists, or else every file of heights.
        is_listed: Whether the record lists them.
        strays: The files of heights that it does not list.
        others: The files that are named neither after a file of heights nor after the record.
        seal: The checksums, by name. Empty if there is no seal.
    """

    def __init__(self, given: Path, resources: ExitStack) -> None:
        """List the files and read the series record. Closing `resources` removes any copies."""
        self.given, self._checked = given, set[str]()
        self.archive = None if given.is_dir() else OpenArchive(given, resources)
        self.folder = self.archive.unpacked.path if self.archive else given
        names = list(map(str, self.archive.names)) if self.archive else _names_in(given)
        self._names = {composed(name): name for name in names if "/." not in f"/{name}"}
        self._names = {k: name for k, name in self._names.items() if name[:9] != "__MACOSX/"}
        try:
            self._list()
        except (ReadError, UsageError) as error:
            if self.archive:
                error.file = error.file or str(given)
                self.archive.unpacked.rename(error)
            raise

    def _list(self) -> None:
        self.record = self._series()
        self.seal = self._seal()
        self.check([self.fetch(self.record)])
        self.document = read_xml(self.folder / self.record)
        if (root := series_record_in(self.document.root)) is None:
            raise ReadError("this is not the record of a series", file=self.shown(self.record))
        base = posixpath.dirname(self.record)
        self.tiles = [
            tile._replace(name=self._spelt(posixpath.normpath(posixpath.join(base, tile.name))))
            for tile in _take_tiles(root)
        ]
        self.is_listed = bool(self.tiles)
        # What the seal lists should be there, and so counts as a file of the delivery.
        names = list(dict.fromkeys([*self._names.values(), *self.seal]))
        data = [name for name in names if name.lower().endswith(_DATA)]
        own = re.sub(r"(?i)(\.dmf)?\.xml$", "", self.record)
        self._groups = _grouped(names, [f"{own}.xml", *data, *(tile.name for tile in self.tiles)])
        self.others = [name for name in self._groups[""] if posixpath.basename(name) != SEAL]
        self.others = [name for name in self.others if self.has(name)]
        listed = {tile.name for tile in self.tiles}
        self.strays = [name for name in data if self.is_listed and name not in listed]
        if not self.is_listed:
            data += (name for name in self.others if image_format(read_bytes(self.fetch(name), 16)))
            data = data or [name for name in self.others if name.lower().endswith(".gml")]
            self._groups = _grouped(names, data)
            self.others = [n for n in self._groups[""] if n != self.record and self.has(n)]
            self.tiles = list(map(TileFile, sorted(data)))
        if not self.tiles:
            raise ReadError("the delivery has no tiles", file=str(self.given))

    def _series(self) -> str:
        """Find the record: ours by its name, or else the shallowest of another producer's."""
        names = sorted(self._names.values(), key=lambda name: (name.count("/"), name))
        found = [name for name in names if posixpath.basename(name) == SERIES_RECORD]
        documents = (name for name in names if name.lower().endswith(".xml") and not found)
        found += [name for name in documents if any(series_among([self.fetch(name)]))]
        if not found:
            is_ours = any(posixpath.basename(name) in (SERIES_GML, SEAL) for name in names)
            raise ReadError(
                f"the series record, {SERIES_RECORD}, is missing, and so may tiles be"
                if is_ours
                else "this is a folder, and no delivery, since it has no series record"
            )
        if len(found := [name for name in found if name.count("/") == found[0].count("/")]) > 1:
            raise UsageError(f"there are several deliveries here; open one: {some_of(found)}")
        return found[0]

    def _seal(self) -> dict[str, str]:
        for folder in map(str, Name(self.record).parents):
            if self.has(name := posixpath.normpath(f"{folder}/{SEAL}")):
                digests = read_seal(self.fetch(name).parent) or {}
                start = name.removesuffix(SEAL)
                return {self._spelt(start + each): digest for each, digest in digests.items()}
        return {}

    def _spelt(self, name: str) -> str:
        """MacOS stores a letter and its accent apart."""
        return self._names.get(composed(name), name)

    @property
    def paths(self) -> list[Path]:
        """Every file that it is kept in."""
        return [self.given] if self.archive else [self.given / n for n in self._names.values()]

    def has(self, name: str) -> bool:
        """Tell whether there is such a file."""
        return composed(name) in self._names

    def shown(self, name: str) -> str:
        """Return what the user knows a file as, such as `tiles.zip/r0_c0.jp2`."""
        return str(self.given / name)

    def fetch(self, name: str) -> Path:
        """Return the path of a file, which is unpacked first if need be."""
        if self.archive:
            self.archive.take([Name(name)])
        return self.folder / name

    def fetch_tile(self, name: str) -> Path:
        """Likewise for a tile, with the files that are named after it.

        Raises:
            ReadError: It is missing, or a file is that may hold its marking.
        """
        own = self._groups[_stem(name)]
        for each in (each for each in (name, *own) if not self.has(each)):
            what = "tile" if each == name else "file"
            raise ReadError(f"this {what} of the delivery is missing", file=self.shown(each))
        for each in own:
            self.fetch(each)
        return self.fetch(name)

    def check(self, paths: Iterable[Path], most_bytes: int = 1 << 28) -> None:
        """Compare files with the seal, once each. A very large one has only its own checksum.

        Raises:
            ReadError: One differs.
        """
        for path in paths if self.seal else ():
            name = Path(os.path.relpath(path, self.folder)).as_posix()
            if name in self._checked or name not in self.seal:
                continue
            with in_file(path), path.open("rb") as file:
                if os.fstat(file.fileno()).st_size > most_bytes:
                    continue
                if hashlib.file_digest(file, "sha256").hexdigest() != self.seal[name]:
                    raise ReadError(
                        f"this does not have the checksum that {SEAL} gives it, so it is damaged "
                        "or has been changed since the delivery was made"
                    )
            self._checked.add(name)


def _names_in(folder: Path) -> list[str]:
    """List a folder to any depth, without the `stat` for each file that thousands make slow."""

    def unreadable(error: OSError) -> None:
        raise ReadError(f"the folder cannot be read: {cause_of(error)}", file=str(error.filename))

    names: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable):
        folders[:] = (name for name in folders if name[0] != ".")
        start = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        names += (start + name for name in files)
    return names


def _stem(name: str) -> str:
    return posixpath.splitext(name)[0].casefold()


def _grouped(names: Iterable[str], owners: Iterable[str]) -> dict[str, list[str]]:
    """Sort files by the longest stem that they are named after. The rest are under no name."""
    stems, groups = set(map(_stem, owners)), defaultdict[str, list[str]](list)
    for name in names:
        stem = name.casefold()
        while stem and stem not in stems:
            shorter, suffix = posixpath.splitext(stem)
            stem = shorter if suffix else ""
        groups[stem].append(name)
    return groups


def _take_tiles(record: etree._Element) -> list[TileFile]:
    """Take out the parts that list the tiles, if each has a file.

    Binding those of a thousand tiles, as `read_series` does, takes longer than reading a tile.
    """
    found = {
        part: tile
        for part in record.iterfind("{*}identificationInfo/*/{*}extent")
        for tile in _tile_in(part)
    }
    if not found or not all(tile.name for tile in found.values()):
        return []
    for part in [*found, *record.iterfind("{*}identificationInfo/*/{*}aggregationInfo")]:
        if (parent := part.getparent()) is not None:
            part.clear()  # which spares lxml moving each element to a document of its own
            parent.remove(part)
    return list(found.values())


def _tile_in(extent: etree._Element) -> Iterator[TileFile]:
    for identifier in extent.iter("{*}RS_Identifier"):
        code = identifier.find("{*}code/*")
        if code is not None and identifier.findtext("{*}codeSpace/*", "").strip() == "sheet":
            box = None
            for stated in extent.iter("{*}EX_GeographicBoundingBox"):
                with suppress(ValueError):
                    box = Bounds(*(float(stated.findtext(f"{{*}}{s}/*", "")) for s in _SIDES))
            yield TileFile(unquote(code.get(_HREF, "")), (code.text or "").strip(), box)
            return
