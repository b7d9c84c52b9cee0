"""The GML documents and the records that a source has, as they were parsed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lxml import etree

from esm_model.xml import Document
from esm_model.xml.names import location

if TYPE_CHECKING:
    from esm_model.dmf.reader import RecordFacts
    from esm_model.gml.read.reader import GmlCoverage, GmlDocument


@dataclass(frozen=True)
class Instance:
    """A well-formed GML document.

    Attributes:
        document: Its tree and its name.
        format: `gmljp2-1`, `gmljp2-2.0`, `gmljp2-2.1`, `gmlcov` or another of the reader's.
        reading: What it says, or None if no coverage in it can be read.
        embedded: Whether it is a JP2 file's root instance.
        is_beside: Whether it is a document beside the data file.
    """

    document: Document
    format: str
    reading: "GmlDocument | None"
    embedded: bool = False
    is_beside: bool = False

    @property
    def root(self) -> etree._Element:
        """The root element."""
        return self.document.root

    @property
    def entries(self) -> "tuple[GmlCoverage, ...]":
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
class RecordLink:
    """A link to another file, where a record belongs.

    Attributes:
        element: The property that has the link.
        href: The link.
        place: Its location.
        coverage: The index of the coverage whose property it is.
        source: The name of the file, box or part that holds it.
    """

    element: etree._Element
    href: str
    place: str
    coverage: int | None
    source: str


@dataclass(frozen=True)
class ParsedRecord:
    """A DMF or other ISO record.

    Attributes:
        root: Its root element, which may be inside a GML document.
        source: The name of the file, box or tag that holds it.
        facts: What it states.
        embedded: Whether it is inside the data file or the GML.
        coverage: The index of the coverage that it describes.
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
        elements = self.facts.tree.iterfind("/".join(f"{{*}}{step}" for step in path.split("/")))
        return [(e.get("codeListValue", e.text or "").strip(), self.place(e)) for e in elements]
