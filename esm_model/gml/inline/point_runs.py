"""Stream a large point set, so that its points become arrays and never elements.

A parsed point takes a thousand bytes. But in a long run of points that differ only in their ids and
numbers, the first one speaks for the rest: what the schemas and the rules say of its markup is true
of theirs. So the first stays in the document, and the others are lifted out as the file is read.
Their lines stay, and so does all else, which is parsed and checked as any document is.

What remains to check of a lifted point is checked here: that its id is a name and its coordinates
are numbers, and that nothing else in the document has its id or links to it.
"""

import io
import re
import secrets
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import unquote

from lxml import etree

from esm_model.gml.names import GML32
from esm_model.gml.read.structure import find_coverages, point_geometries
from esm_model.xml import Document, parse, parsing

if TYPE_CHECKING:
    from numpy.typing import NDArray

BLOCK = 1 << 20
"""How many bytes are read at a time. A smaller file is not worth streaming."""

_PARTS = {
    "gap": r"[ \t\r\n]",
    "name": r"[A-Za-z_][\w.-]*+",
    "number": r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+",
}
_PARTS["xyz"] = "{gap}*+{number}{gap}++{number}{gap}++{number}{gap}*+".format(**_PARTS)
_PARTS["srs"] = r'(?:{gap}++srs(?:Name|Dimension)="[^\s"<>]*+")*+'.format(**_PARTS)
_RUN = re.compile(
    r"""
    (?P<head> (?P<member> <{name}:pointMember> {gap}*+ )? <{name}:Point {srs} {gap}++ {name}:id=" )
    {name}
    (?P<middle> " {srs} > {gap}*+ <{name}:pos {srs} > )
    {xyz}
    (?P<tail> </{name}:pos> {gap}*+ </{name}:Point> (?(member) {gap}*+ </{name}:pointMember> ) )
    (?P<rest> (?: {gap}*+ (?P=head) {name} (?P=middle) {xyz} (?P=tail) ){{8,}} )
    """.format(**_PARTS).encode(),
    re.VERBOSE,
)
_ID_AND_NUMBERS = re.compile(rb'\s[\w.-]++:id="([^"]++)"[^>]*+>[^>]*+>([^<]*+)')
_WORD = re.compile(r"[\w.-]+", re.ASCII)
_MULTI_POINT, _ID = f"{{{GML32}}}MultiPoint", f"{{{GML32}}}id"


@dataclass(frozen=True)
class StreamedDocument(Document):
    """A point set without most of its points.

    Attributes:
        runs: For a `gml:Point`, the coordinates of the points that followed it, a row for each.
    """

    runs: Mapping[etree._Element, "NDArray[Any]"]


def runs_of(document: Document) -> Mapping[etree._Element, "NDArray[Any]"]:
    """Return the points that were lifted out of a document, if any were."""
    return document.runs if isinstance(document, StreamedDocument) else {}


def stream_point_set(file: BinaryIO, source: str) -> StreamedDocument | None:
    """Parse a point set with long runs of plain points. For any other document return None.

    Raises:
        ReadError: As `parse` does.
    """
    if file.seek(0, io.SEEK_END) > parsing.MAX_BYTES:
        return None
    found = _Lifted.from_file(file, source, frozenset())
    if found and (shared := found.shared_ids()):
        # The runs that hold them stay in the document, where they get the usual findings.
        del found
        found = _Lifted.from_file(file, source, shared)
    return found.document if found else None


@dataclass(frozen=True)
class _Lifted:
    """One reading of the file, and the hashes of the ids in its runs."""

    document: StreamedDocument
    ids: "NDArray[Any]"

    @classmethod
    def from_file(cls, file: BinaryIO, source: str, staying: frozenset[int]) -> "_Lifted | None":
        marker = f"_{secrets.token_hex(16)}"  # which no element of a user's can be called
        rest, rows, ids, elements = io.BytesIO(), [], [], 0
        file.seek(0)
        # A point that straddles two blocks is in no run, so it stays.
        while block := file.read(BLOCK):
            elements += block.count(b"<") - block.count(b"</")
            if elements > parsing.MAX_ELEMENTS:
                return None
            done = 0
            for (start, end), run_ids, run_rows in _runs(block, staying):
                lines = b"\n" * block.count(b"\n", start, end)
                rest.writelines((block[done:start], f"<{marker}/>".encode(), lines))
                ids.append(run_ids)
                rows.append(run_rows)
                done = end
            rest.write(block[done:])
        if not rows:
            return None
        import numpy as np

        document = parse(rest.getvalue(), source)
        leaders = _leaders(document.root, marker)
        # A run that left no marker there was in a comment, say, or in an annotation.
        if len(leaders) != len(rows):
            return None
        etree.strip_elements(document.root, f"{{*}}{marker}", with_tail=False)
        runs = dict(zip(leaders, rows, strict=True))
        streamed = StreamedDocument(document.root, document.source, document.findings, runs)
        return cls(streamed, np.concatenate(ids))

    def shared_ids(self) -> frozenset[int]:
        """Return the runs' ids that occur twice, or in any attribute of what remains."""
        import numpy as np

        runs = self.document.runs
        values = (
            value
            for element in self.document.root.iter("*")
            for name, value in element.items()
            if name != _ID or element not in runs
        )
        words = {hash(word.encode()) for value in values for word in _WORD.findall(unquote(value))}
        every = np.concatenate([self.ids, np.fromiter(words, np.int64)])
        every.sort()
        return frozenset(every[1:][every[1:] == every[:-1]].tolist())


def _runs(
    block: bytes, staying: frozenset[int]
) -> Iterator[tuple[tuple[int, int], "NDArray[Any]", "NDArray[Any]"]]:
    """Yield for each run the span to lift, the hashes of all its ids, and the lifted rows."""
    if b":Point" not in block:  # which is far quicker to tell
        return
    import numpy as np

    for run in _RUN.finditer(block):
        names, texts = zip(*_ID_AND_NUMBERS.findall(run[0]), strict=True)
        if staying.isdisjoint(ids := list(map(hash, names))):
            numbers = np.fromiter(map(float, b" ".join(texts[1:]).split()), np.float64)
            yield run.span("rest"), np.array(ids, np.int64), numbers.reshape(-1, 3)


def _leaders(root: etree._Element, marker: str) -> list[etree._Element]:
    """Return the point before each marker, where that is one of a point set's own points."""
    if find_coverages(root)[0]:
        return []
    geometries = (one for one in point_geometries(root, Counter()) if one.tag == _MULTI_POINT)
    # In valid GML a pointMember holds one point, and only pointMembers holds a run of them.
    places = (
        f"gml:pointMember[following-sibling::*[1][local-name() = '{marker}']]/gml:Point",
        f"gml:pointMembers/gml:Point[following-sibling::*[1][local-name() = '{marker}']]",
    )
    leaders = etree.XPath(f"({'|'.join(places)})[@gml:id][gml:pos]", namespaces={"gml": GML32})
    return [point for geometry in geometries for point in leaders(geometry)]
