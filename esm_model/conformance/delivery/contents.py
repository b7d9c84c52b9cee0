"""Read a delivery's folder: its files, its datasets, and the links between them."""

import functools
import posixpath
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from esm_model.conformance.delivery.datasets import DatasetFacts, read_dataset
from esm_model.conformance.loading import add_series_record
from esm_model.conformance.subject import Subject
from esm_model.delivery.names import SERIES_GML
from esm_model.delivery.reader import find_series
from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.series import read_series
from esm_model.errors import EsmError, LimitError, ReadError
from esm_model.files.batch import Runner
from esm_model.files.batch.listing import walk
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.formats.table import IMAGE_SUFFIXES
from esm_model.gml.names import GML32
from esm_model.gml.write.collection import CollectionGml, read_collection_gml
from esm_model.model.collection import Collection, Tile
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

if TYPE_CHECKING:
    from lxml import etree

_RECORD = ".dmf.xml"
_BESIDE = (_RECORD, ".xml", ".gml")


@dataclass
class Contents:
    """A delivery. Files are named by their paths from its folder, with forward slashes.

    Attributes:
        runner: Where to read them.
        record_name: That of the series record, if there is one.
        record: Its root, if it can be read.
        series: What it says.
        gml_name: That of the collection's GML, if there is one.
        gml: What it says, if it is a `gml:FeatureCollection`.
        gml_faults: What is wrong with it as XML.
        files: All that are not hidden.
        datasets: Those that can be read.
        unreadable: Why each other data file, or folder, cannot.
    """

    runner: Runner
    record_name: str | None = None
    record: "etree._Element | None" = None
    series: Collection = field(default_factory=Collection)
    gml_name: str | None = None
    gml: CollectionGml | None = None
    gml_faults: list[Finding] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    datasets: dict[str, DatasetFacts] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)

    @functools.cached_property
    def tiles(self) -> dict[str, Tile]:
        """The series record's tiles, by the data file that each names or whose record it names."""
        by_record = {side: name for name in self.datasets for side in self.beside(name)}
        by_id = {n.record_id: name for name, facts in self.datasets.items() for n in facts.names}
        found = {}
        for tile in self.series.tiles:
            cited = by_record.get(target(tile.record) or "") or by_id.get(tile.record_id or "")
            if name := target(tile.file) if tile.file else cited:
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


def target(href: str | None) -> str | None:
    """Return the file that a link names, or None if it leads out of the folder."""
    try:
        parts = urlsplit(href or "")
    except ValueError:
        return None
    name = posixpath.normpath(unquote(parts.path).replace("\\", "/"))
    is_outside = parts.scheme or parts.netloc or name.split("/")[0] in ("", ".", "..")
    return None if is_outside else _composed(name)


def split_suffix(name: str) -> tuple[str, str]:
    """Return a name's stem, and its suffix in lower case. `.dmf.xml` is one suffix."""
    if name.lower().endswith(_RECORD):
        return name[: -len(_RECORD)], _RECORD
    stem, suffix = posixpath.splitext(name)
    return stem, suffix.lower()


def _composed(name: str) -> str:
    # macOS may give back a name with its accents as characters of their own.
    return unicodedata.normalize("NFC", name)


def read_folder(subject: Subject, runner: Runner) -> Contents:
    """Read a delivery, and add the documents of the whole to the subject."""
    folder, contents = subject.path, Contents(runner)
    problems: list[ReadError] = []
    for path in walk(folder, problems):
        contents.files[_composed(path.relative_to(folder).as_posix())] = path.absolute()
    contents.unreadable |= {problem.file: problem.cause for problem in problems}
    stem, _ = split_suffix(SERIES_GML)
    if record := find_series(folder):
        contents.record_name = _composed(record.name)
        stem, _ = split_suffix(contents.record_name)
        _read_record(subject, contents, record)
    gml_name = contents.named(stem, ".gml")[0]
    if gml_name in contents.files:
        read_gml(subject, contents, folder / gml_name)

    names = [name for name in contents.files if name.lower().endswith(IMAGE_SUFFIXES)]
    paired = {gml_name, *(side for name in names for side in contents.beside(name))}
    # A GML document on its own may hold its values, as a point set does.
    names += (n for n in contents.files if n.lower().endswith(".gml") and n not in paired)
    outcomes = runner.map(read_dataset, [contents.files[n] for n in names], "Reading tiles")
    for outcome, name in zip(outcomes, names, strict=True):
        if not isinstance(outcome.result, EsmError):
            if outcome.result.has_values:
                contents.datasets[name] = outcome.result
        elif name.lower().endswith(IMAGE_SUFFIXES):
            contents.unreadable[name] = outcome.result.cause
    return contents


def _read_record(subject: Subject, contents: Contents, path: Path) -> None:
    document = _parsed(path, subject.findings)
    if document and is_record(document.root):
        add_series_record(subject, document)
        contents.record = document.root
        contents.series = read_series(document.root, [])
    else:
        subject.unreadable.add("record")


def read_gml(subject: Subject, contents: Contents, path: Path) -> None:
    """Add a collection's GML, and the records in it, to the subject."""
    contents.gml_name = _composed(path.name)
    if not (document := _parsed(path, contents.gml_faults)):
        return
    subject.findings += document.findings
    subject.instances.append(Instance(document, "gmlcov", None))
    if document.root.tag == f"{{{GML32}}}FeatureCollection":
        contents.gml = read_collection_gml(document, contents.gml_faults)
    for root in records_in(document.root):
        add_series_record(subject, Document(root, document.source, ()), embedded=True)


def _parsed(path: Path, findings: list[Finding]) -> Document | None:
    try:
        return read_xml(path)
    except LimitError:
        raise
    except ReadError as error:
        findings.append(
            Finding("xml/well-formed", "error", error.cause, error.location or path.name)
        )
        return None
