"""What a delivery holds: its files, its datasets, and the links between them."""

import functools
import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote, urlsplit

from lxml import etree

from esm_model.conformance.report import Footprint, Report, Synopsis
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import composed
from esm_model.model.collection import Collection, Tile
from esm_model.model.coverage import Coverage
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs

if TYPE_CHECKING:
    from esm_model.gml.write.collection import CollectionGml

_RECORD = ".dmf.xml"
_BESIDE = (_RECORD, ".xml", ".gml")


class Scope(NamedTuple):
    """What is to be judged as one delivery.

    Attributes:
        folder: Its folder.
        members: The reports on its files.
        loose_series: If the folder has no document of the whole, the series whose tiles to take.
        around: The top of the archive or the folder that it came in, with its other files.
    """

    folder: Path
    members: Sequence[Report]
    loose_series: str | None = None
    around: Path | None = None


@dataclass(frozen=True, slots=True)
class Names:
    """How one of a dataset's records ties it to its series.

    Attributes:
        record_id: MDSID.
        parent_id: MDPTMD.
        sheet: RSSHNA.
    """

    record_id: str | None
    parent_id: str | None
    sheet: str | None


@dataclass(frozen=True, slots=True)
class DatasetFacts:
    """A data file with the documents beside it.

    Attributes:
        kind: That of its domain, such as `rectified-grid`.
        has_values: False for a GML document that only describes them.
        crs: The horizontal CRS.
        grid: Its first coverage's, if that has one.
        extent: Its box in WGS 84.
        datums: The vertical CRSs of its fields.
        units: Their units.
        heights: The least and the greatest that it states, in whole metres that hold them.
        marking: The strictest in any of its layers.
        names: What each of its records calls it.
        synopsis: Its datum, spacing and accuracy.
        metadata: Its edition, completeness and rights, and nothing else.
        gridded: Its first coverage's grid and fields, if it has a grid.
        inputs: The files that were read with it.
    """

    kind: str
    has_values: bool
    crs: int | str | None
    grid: RectifiedGrid | None
    extent: Bounds | None
    datums: tuple[int | UserVerticalCrs, ...]
    units: tuple[str, ...]
    heights: tuple[float, ...]
    marking: Marking
    names: tuple[Names, ...]
    synopsis: Synopsis | None
    metadata: Metadata
    gridded: Coverage | None
    inputs: tuple[Path, ...]

    def other_than(self, expected: str, key: str) -> list[str | None]:
        """Return what its records state in place of a name, or None if they all lack it."""
        stated = dict.fromkeys(filter(None, (getattr(each, key) for each in self.names)))
        return [name for name in stated if name != expected] if stated or not self.names else [None]


@dataclass(frozen=True, slots=True)
class OtherFile:
    """A file that is no dataset and no document of one: its marking, and if it was all read."""

    marking: Marking
    is_examined: bool


@dataclass
class Contents:
    """A delivery. Files are named by their paths from its folder, with forward slashes.

    Attributes:
        record_name: That of the series record, if there is one.
        record: Its root, if it can be read.
        series: What it says.
        gml_name: That of the collection's GML, if there is one.
        gml: What it says, if it is a `gml:FeatureCollection`.
        gml_faults: What is wrong with it as XML.
        files: All that are not hidden.
        datasets: Those that can be read.
        unreadable: Why each other data file, or folder, cannot.
        footprints: Where each tile lies, for the report's map.
        others: The files that are none of those, hidden ones too.
        marking: The series record's, or else that of the datasets together.
        members: The reports on its files.
        digests: The SHA-256 of those files and of their sidecars.
        is_loose: Whether it has no document of the whole. Its datasets are then those that name
            one series.
        is_alone: Whether the folder has no other datasets than those.
    """

    record_name: str | None = None
    record: etree._Element | None = None
    series: Collection = field(default_factory=Collection)
    gml_name: str | None = None
    gml: "CollectionGml | None" = None
    gml_faults: list[Finding] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    datasets: dict[str, DatasetFacts] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    footprints: tuple[Footprint, ...] = ()
    others: dict[str, OtherFile] = field(default_factory=dict)
    marking: Marking = field(default_factory=Marking)
    members: dict[str, Report] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    is_loose: bool = False
    is_alone: bool = True

    @functools.cached_property
    def stems(self) -> set[str]:
        """The datasets' names without their suffixes."""
        return {split_suffix(name)[0] for name in self.datasets}

    @functools.cached_property
    def tiles(self) -> dict[str, Tile]:
        """The series record's tiles, by the data file that each names or whose record it names."""
        by_record = {side: name for name in self.datasets for side in self.beside(name)}
        by_id = {n.record_id: name for name, facts in self.datasets.items() for n in facts.names}
        found = {}
        for tile in self.series.tiles:
            record, file = (target(href, self.record_name) for href in (tile.record, tile.file))
            cited = by_record.get(record or "") or by_id.get(tile.record_id or "")
            if name := file if tile.file else cited:
                found[name] = tile
        return found

    @functools.cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """The files, by their names with the suffix in lower case."""
        spellings: dict[str, list[str]] = {}
        for name in self.files:
            spellings.setdefault("".join(split_suffix(name)), []).append(name)
        return spellings

    def named(self, stem: str, *suffixes: str) -> list[str]:
        """Name the files with a stem and these suffixes in any case, or as they would be called."""
        names = (stem + suffix for suffix in suffixes)
        return [found for name in names for found in self._spellings.get(name, [name])]

    def beside(self, name: str) -> list[str]:
        """Name the documents that may lie beside a data file."""
        return self.named(posixpath.splitext(name)[0], *_BESIDE)

    @property
    def is_ours(self) -> bool:
        """Whether the series record follows our convention for a tiling scheme."""
        return bool(self.series.scheme or any(tile.file for tile in self.series.tiles))

    @property
    def has_every_tile(self) -> bool:
        """Whether each tile of the series record is there, and can be read."""
        return len(list(self.placed())) == len(self.series.tiles)

    def placed(self) -> Iterator[tuple[str, Tile, DatasetFacts]]:
        """Yield each tile of the series record whose data file can be read."""
        return ((n, t, self.datasets[n]) for n, t in self.tiles.items() if n in self.datasets)


def target(href: str | None, document: str | None = None) -> str | None:
    """Return the file that a link in a document names, or None if it leads out of the folder."""
    try:
        parts = urlsplit(href or "")
    except ValueError:
        return None
    path = unquote(parts.path).replace("\\", "/")
    name = posixpath.normpath(path and posixpath.join(posixpath.dirname(document or ""), path))
    is_outside = parts.scheme or parts.netloc or name.split("/")[0] in ("", ".", "..")
    return None if is_outside else composed(name)


def split_suffix(name: str) -> tuple[str, str]:
    """Return a name's stem, and its suffix in lower case. `.dmf.xml` is one suffix."""
    if name.lower().endswith(_RECORD):
        return name[: -len(_RECORD)], _RECORD
    stem, suffix = posixpath.splitext(name)
    return stem, suffix.lower()
