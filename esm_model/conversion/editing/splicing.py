"""Put new properties into a GML document, and leave each of its own bytes as it is.

It works on the tree and reads no values: the bindings would write the whole document anew.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.parsers import expat

from lxml import etree

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.gml.names import GML_FORMATS, XIMA, children, gml_name, local, namespace
from esm_model.gml.passthrough.carried import MEMBERS, schema_locations, xml_text, yielding_prefix
from esm_model.gml.read.structure import find_coverages
from esm_model.gml.write.writer import write_gml
from esm_model.model.coverage import Coverage
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import Fragment
from esm_model.xml import Document, parse, serialize
from esm_model.xml.names import SCHEMA_LOCATION, stated_schemas

# The order of a version 2 coverage's or collection's last properties.
_ORDER = ("metadata", "featureMember", "feature", "annotation", "style", "extension")
_DECLARED = re.compile(rb"""[^<]{0,3}<\?xml[^>]*encoding\s*=\s*["'](?!utf-8["'])""", re.IGNORECASE)


class Addition(NamedTuple):
    """Fragments for one coverage of a document, or for the collection if their slots say so."""

    coverage: etree._Element
    fragments: Sequence[Fragment]


class _Insertion(NamedTuple):
    prop: etree._Element
    parent: etree._Element
    before: etree._Element | None


def spliced(
    xml: bytes,
    document: Document,
    format: str,
    additions: Sequence[Addition],
    findings: list[Finding],
) -> bytes:
    """Return a document's bytes with more properties in it.

    Raises:
        UsageError: The document's form has no place for one of them.
    """
    insertions = [
        insertion
        for coverage, fragments in additions
        for insertion in _insertions(coverage, fragments, format, document.root)
    ]
    if not insertions:
        return xml
    offsets = _offsets(xml)
    if offsets is None:
        message = "the GML is not plain UTF-8, and is rewritten as that, without its comments"
        findings.append(Finding("convert/rewritten", "note", message))
        xml = serialize(document.root)
        offsets = _offsets(xml)
        assert offsets is not None
    places = dict(zip(document.root.iter("*"), offsets, strict=True))
    pieces, done = [], 0
    placed = [
        (places[parent][1] if before is None else places[before][0], _text(prop, parent))
        for prop, parent, before in sorted(insertions, key=lambda one: _rank(one.prop))
    ]
    for offset, text in sorted(placed, key=lambda one: one[0]):
        pieces += [xml[done:offset], text]
        done = offset
    return b"".join([*pieces, xml[done:]])


def _offsets(xml: bytes) -> list[list[int]] | None:
    """Return where each element's two tags start, or None unless this is well-formed UTF-8."""
    if _DECLARED.match(xml):
        return None
    # lxml does not know offsets. It has refused any DTD, so expat has no entity to expand.
    parser = expat.ParserCreate("UTF-8")
    offsets: list[list[int]] = []
    open_elements: list[list[int]] = []

    def start(name: str, attributes: object) -> None:
        offsets.append([parser.CurrentByteIndex])
        open_elements.append(offsets[-1])

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: open_elements.pop().append(parser.CurrentByteIndex)
    try:
        parser.Parse(xml.replace(b"\0", b" "), True)  # Some writers leave NULs in the markup.
    except expat.ExpatError:
        return None
    return offsets


def _text(prop: etree._Element, parent: etree._Element) -> bytes:
    text = xml_text(yielding_prefix(prop))
    if None in parent.nsmap:  # which would capture the elements that have no namespace
        text = re.sub(r"^<[^\s/>]+", r'\g<0> xmlns=""', text)
    return f"{text}\n".encode()


def _insertions(
    coverage: etree._Element, fragments: Sequence[Fragment], format: str, root: etree._Element
) -> list[_Insertion]:
    if not fragments:
        return []
    if format not in GML_FORMATS[:3]:
        raise UsageError(f"this is {format}; convert it to GMLJP2 to add to it")
    own, beside, shared, schemas = _fitted(fragments, format)
    if next(root.iter(f"{{{XIMA}}}*"), None) is not None:
        schemas.pop(XIMA, None)
    known = stated_schemas(root)
    for prop in (*own, *beside, *shared):
        # A schema is named once, before the first element that needs it.
        used = dict.fromkeys(map(namespace, prop.iter("*")))
        pairs = [(s, schemas.pop(s)) for s in used if s in schemas and s not in known]
        if pairs:
            prop.set(SCHEMA_LOCATION, " ".join(map(" ".join, pairs)))
    if (shared or beside) and coverage is root:
        raise UsageError("the coverage is in no collection; convert the file to add to it")
    insertions = [*_in_order(own, coverage), *_in_order(shared, root)]
    if beside:
        collection = next(e for e in coverage.iterancestors() if local(e) not in MEMBERS)
        if find_coverages(collection)[0][0].element is not coverage:
            raise UsageError("the coverages share one collection; convert the file to add to it")
        insertions += _in_order(beside, collection)
    return insertions


def _fitted(
    fragments: Sequence[Fragment], format: str
) -> tuple[list[etree._Element], list[etree._Element], list[etree._Element], dict[str, str]]:
    """Let a form's writer wrap fragments, in a document that holds nothing else.

    Returns:
        The properties of the coverage, those beside it, those of the root, and their schemas.
    """
    grid = RectifiedGrid.from_origin(crs=None, x=0, y=0, spacing=1, width=1, height=1)
    losses: list[Finding] = []
    written = write_gml([Coverage(id="_", domain=grid, carried=fragments)], format, losses)
    if lost := next((loss for loss in losses if loss.rule == "convert/dropped"), None):
        what = lost.message.partition("source's ")[2].partition(" (")[0]
        raise UsageError(f"{format} has no place for this {what}; convert the file to gmljp2-2.1")
    root = parse(written.xml).root
    coverage = find_coverages(root)[0][0].element
    path = set(coverage.iterancestors())
    collection = next(e for e in coverage.iterancestors() if local(e) not in MEMBERS)

    def added(parent: etree._Element) -> list[etree._Element]:
        return [prop for prop in children(parent) if _rank(prop) and prop not in path]

    beside = [] if collection is root else added(collection)
    schemas = {k: v for k, v in stated_schemas(root).items() if not k.startswith(namespace(root))}
    return added(coverage), beside, added(root), schemas | schema_locations(fragments)


def _rank(prop: etree._Element) -> int:
    name = gml_name(prop)
    return -1 if name == "metaDataProperty" else _ORDER.index(name) + 1 if name in _ORDER else 0


def _in_order(props: list[etree._Element], parent: etree._Element) -> list[_Insertion]:
    """Place each property after those of its own kind, where the schemas want it."""

    def first_after(rank: int) -> etree._Element | None:
        later = (e for e in children(parent) if _rank(e) > rank or gml_name(e) == "featureMembers")
        return next(later, None)

    places = {rank: first_after(rank) for rank in set(map(_rank, props))}
    return [_Insertion(prop, parent, places[_rank(prop)]) for prop in props]
