"""What a check sees: each layer of a file and of the documents beside it, as read."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from lxml import etree

from esm_model import jp2
from esm_model.conformance.report import Footprint
from esm_model.findings import Finding
from esm_model.gml.read.reader import Entry, Reading
from esm_model.model.coverage import Coverage
from esm_model.model.marking import Marking
from esm_model.xml import Document
from esm_model.xml.names import location

if TYPE_CHECKING:
    from esm_model.batch import Runner
    from esm_model.dmf.reader import RecordFacts
    from esm_model.formats.geotiff import GeoTiffTags
    from esm_model.formats.gmljp2.ipr import Rights
    from esm_model.reading.dataset import Dataset


@dataclass(frozen=True)
class Options:
    """The arguments of `validate`, and where a delivery's tiles are to be read."""

    profile: str = "esm"
    deep: bool = False
    strict: bool = False
    xsd: bool | None = None
    runner: "Runner | None" = None


@dataclass(frozen=True)
class Instance:
    """A well-formed GML document.

    Attributes:
        document: Its tree and its name.
        format: `gmljp2-1`, `gmljp2-2.0`, `gmljp2-2.1`, `gmlcov` or another of the reader's.
        reading: What it says, or None if no coverage in it can be read.
        embedded: Whether it is a JP2 file's root instance.
    """

    document: Document
    format: str
    reading: Reading | None
    embedded: bool = False

    @property
    def root(self) -> etree._Element:
        """The root element."""
        return self.document.root

    @property
    def entries(self) -> tuple[Entry, ...]:
        """Its coverages."""
        return self.reading.entries if self.reading else ()

    @property
    def is_v1(self) -> bool:
        """Whether it is GMLJP2 1."""
        return self.format == "gmljp2-1"

    @property
    def is_v2(self) -> bool:
        """Whether it is GMLJP2 2.0 or 2.1, or is in a JP2 file and so ought to be."""
        return self.format.startswith("gmljp2-2") or (self.embedded and not self.is_v1)

    def place(self, element: etree._Element) -> str:
        """Return the location of one of its elements."""
        return location(self.document.source, element.sourceline)


@dataclass(frozen=True)
class Record:
    """A DMF or other ISO 19139 record.

    Attributes:
        root: Its root element, which may be inside a GML document.
        source: The name of the file, box or tag that holds it.
        facts: What it states.
        embedded: Whether it is inside the data file or the GML.
        coverage: The index, in `Subject.coverages`, of the coverage that it describes.
    """

    root: etree._Element
    source: str
    facts: "RecordFacts"
    embedded: bool = False
    coverage: int | None = None

    def place(self, element: etree._Element | None = None) -> str:
        """Return the location of one of its elements, or of its root."""
        return location(self.source, (self.root if element is None else element).sourceline)

    def texts(self, path: str) -> list[tuple[str, str]]:
        """Return the code or the text, and the location, of each element at a path of names."""
        elements = self.root.iterfind("/".join(f"{{*}}{step}" for step in path.split("/")))
        return [(e.get("codeListValue", e.text or "").strip(), self.place(e)) for e in elements]


@dataclass(frozen=True)
class Jp2:
    """A JPEG 2000 file's boxes.

    Attributes:
        path: The file.
        file: The same, open.
        summary: Its boxes and main headers.
        rights: What its IPR boxes say, if it has any.
        streams: The codestream of each of `Subject.coverages`, where it has one.
        xml_boxes: The XML in `gml.data` beside the root instance, by label, if well-formed.
    """

    path: Path
    file: BinaryIO
    summary: jp2.Summary
    rights: "Rights | None"
    streams: tuple[int | None, ...]
    xml_boxes: dict[str, Document]


@dataclass(frozen=True)
class Tiff:
    """A TIFF file's tags, and what the reader makes of them if it can."""

    path: Path
    tags: "GeoTiffTags"
    dataset: "Dataset | None"


@dataclass
class Subject:
    """One file, or one folder, under test. A container's loader fills it in.

    Attributes:
        path: What the user named.
        options: How to validate.
        resources: What to close at the end.
        container: `jp2`, `tiff`, `gml`, `dmf`, `other`, or the name of a registered container.
        format: The name for the report, such as `gmljp2-2.1`.
        jp2: The data file, if it is JPEG 2000.
        tiff: The data file, if it is a TIFF.
        instances: The GML in the file, then that beside it.
        records: The records in the file, then those beside it.
        coverages: What all the layers add up to, by their precedence.
        findings: What the readers repaired or assumed, with the readers' severities.
        unreadable: `gml` and `record`, if such a layer is there and cannot be read.
        marking: One that is in none of the layers above.
        footprints: For the report's map.
        extras: What a registered container passes to its own checks.
    """

    path: Path
    options: Options
    resources: ExitStack
    container: str = "other"
    format: str | None = None
    jp2: Jp2 | None = None
    tiff: Tiff | None = None
    instances: list[Instance] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    coverages: list[Coverage] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)
    marking: Marking = field(default_factory=Marking)
    footprints: list[Footprint] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)

    def entries(self) -> Iterator[tuple[Instance, Entry]]:
        """Yield each coverage of each GML document."""
        return ((instance, entry) for instance in self.instances for entry in instance.entries)

    def described(self) -> Iterator[tuple[Record, Coverage]]:
        """Yield each record that describes a coverage, with that coverage."""
        return ((r, self.coverages[r.coverage]) for r in self.records if r.coverage is not None)

    def strictest_marking(self) -> Marking:
        """Return a marking at least as strict as that of every layer."""
        parts: list[Coverage | RecordFacts] = [*self.coverages]
        parts += (record.facts for record in self.records)
        parts += (entry.coverage for _, entry in self.entries())
        marking = self.marking
        for part in parts:
            marking = marking.combined_with(part.metadata.marking)
        rights = self.jp2.rights if self.jp2 else None
        return marking.combined_with(rights.marking) if rights else marking
