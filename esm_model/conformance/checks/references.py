"""URIs in GMLJP2: of CRSs, units and reasons, and of things inside and outside the file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote

from lxml import etree

from esm_model.conformance.conditions import is_v1, is_v2
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.gml.names import HREF, XLINK, codestream_index, local
from esm_model.xml import Document
from esm_model.xml.names import SCHEMA_LOCATION, XSI, location

_XS = "http://www.w3.org/2001/XMLSchema"
_BOX = "gmljp2://xml/"
_URI = re.compile(r"(?:urn:|[a-z][a-z0-9+.-]*://)\S+", re.IGNORECASE)
_NOT_IN_URI = re.compile(r'[\s<>"{}|\\^`]')
_LOCAL_DISK = re.compile(r"file:|ftp:|[a-z]:[/\\]|/|\\\\", re.IGNORECASE)

# `//` would visit every run of white space too.
_NAMESPACES = {"xlink": XLINK, "xsi": XSI, "swe": "http://www.opengis.net/swe/2.0"}
_CRS_NAMES = etree.XPath("/descendant::*/@srsName | /descendant::*/@referenceFrame")
_UNITS = etree.XPath(
    "/descendant::swe:uom/@code | /descendant::swe:uom/@xlink:href", namespaces=_NAMESPACES
)
_REASONS = etree.XPath("/descendant::swe:nilValue/@reason", namespaces=_NAMESPACES)
_LINKS = etree.XPath("/descendant::*/@xlink:href", namespaces=_NAMESPACES)
_LOCATIONS = etree.XPath("/descendant::*[@xsi:schemaLocation]", namespaces=_NAMESPACES)
_INTERNAL = etree.XPath(
    "/descendant::*/@*[contains(., 'gmljp2:')][local-name() != 'codeSpace']"
    " | /descendant::*[local-name() = 'fileName' or local-name() = 'fileReference']/text()"
)


def _values(instance: Instance, path: etree.XPath) -> Iterator[tuple[str, str]]:
    """Yield each distinct value that a path selects, with the first place that has it."""
    seen = set()
    for value in path(instance.root):
        if (text := value.strip()) not in seen:
            seen.add(text)
            yield text, instance.place(value.getparent())


def _is_link(text: str) -> bool:
    """Tell whether some text is a URI, or a relative reference to a definition."""
    return bool(_URI.fullmatch(text) or ("#" in text and not _NOT_IN_URI.search(text)))


@check("gmljp2/6", "gmljp2/9", "gmljp2/10", "gmljp2/11", "gmljp2/24", "gmljp2/27", when=is_v2)
def uris(subject: Subject) -> Iterator[Finding]:
    """What is named by an authority's code is named by URI. Nothing is fetched."""
    for instance in (each for each in subject.instances if each.is_v2):
        for text, place in _values(instance, _CRS_NAMES):
            if not _is_link(text):
                fix = "Write http://www.opengis.net/def/crs/EPSG/0/ and the code"
                yield wrong("gmljp2/6", place, "the name of the CRS", quoted(text), "a URI", fix)
        for text, place in _values(instance, _UNITS):
            if re.fullmatch(r"\w+::?\w+|\d{4}", text):
                fix = "Write a UCUM code, or link to http://www.opengis.net/def/uom/"
                yield wrong("gmljp2/9", place, "the name of the unit", quoted(text), "a URI", fix)
        for text, place in _values(instance, _REASONS):
            if text and not _is_link(text):
                fix = "Write a URI such as http://www.opengis.net/def/nil/OGC/0/missing"
                yield wrong(
                    "gmljp2/11", place, "the nil value's reason", quoted(text), "a URI", fix
                )
        links = list(_values(instance, _LINKS))
        for text, place in links:
            if _NOT_IN_URI.search(text):
                fix = "Percent-encode what a URI cannot hold"
                yield wrong("gmljp2/24", place, "the link", quoted(text), "a URI", fix)
        for text, place in links + [pair[1:] for pair in _schema_locations(instance)]:
            if _LOCAL_DISK.match(text):
                expected, fix = "an HTTP or a relative reference", "Publish it, or embed it"
                yield wrong("gmljp2/27", place, "the reference", quoted(text), expected, fix)


def _schema_locations(instance: Instance) -> Iterator[tuple[str, str, str]]:
    for element in _LOCATIONS(instance.root):
        words = element.get(SCHEMA_LOCATION).split()
        for namespace, address in zip(words[::2], words[1::2], strict=False):
            yield namespace, address, instance.place(element)


@check("gmljp2/25", "gmljp2/26", when=is_v2)
def schemas(subject: Subject) -> Iterator[Finding]:
    """A processor can find each embedded schema by `xsi:schemaLocation`."""
    boxes = subject.xml_boxes
    embedded = {
        label: box.root for label, box in boxes.items() if box.root.tag == f"{{{_XS}}}schema"
    }
    named = {link.get("schemaLocation", "") for schema in embedded.values() for link in schema}
    for instance in (each for each in subject.instances if each.is_v2):
        for element in _LOCATIONS(instance.root):
            if len((text := element.get(SCHEMA_LOCATION)).split()) % 2:
                place, fix = instance.place(element), "Give each namespace one location"
                yield wrong("gmljp2/26", place, "xsi:schemaLocation", quoted(text), "pairs", fix)
        for namespace, address, place in _schema_locations(instance):
            named.add(address)
            schema = embedded.get(_label(address)) if address.startswith(_BOX) else None
            if schema is not None and (target := schema.get("targetNamespace")) != namespace:
                what, fix = f"the namespace of {address}", "Pair the schema with its own namespace"
                yield wrong("gmljp2/26:namespace", place, what, quoted(target), namespace, fix)
    for box in boxes.values():
        named.update(box.root.get(SCHEMA_LOCATION, "").split())
    for label in sorted(embedded.keys() - set(map(_label, named))):
        what, fix = f"the location of the embedded schema {label!r}", "Add it to xsi:schemaLocation"
        yield wrong("gmljp2/25", label, what, None, _BOX + label, fix)


def _label(uri: str) -> str:
    return unquote(uri.partition("#")[0].removeprefix(_BOX))


def _is_gmljp2(subject: Subject) -> Applies:
    return is_v2(subject) or is_v1(subject)


@check("gmljp2/28", "gmljp2/29", "gmljp2/30", "dgiwg-104/A.2.13", when=_is_gmljp2)
def internal(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Every `gmljp2:` URI is well made and, in a file, leads to a part of it."""
    for instance in (each for each in subject.instances if each.is_v1 or each.is_v2):
        boxes = subject.xml_boxes if instance.embedded else {}
        targets = _Targets(subject, instance)
        for document in (instance.document, *boxes.values()):
            faults: dict[str, Finding | None] = {}
            for value in _INTERNAL(document.root):
                element = value.getparent()
                is_one = value.is_text or value.attrname == HREF
                for uri in [value.strip()] if is_one else value.split():
                    if uri.startswith("gmljp2:") and uri not in faults:
                        faults[uri] = targets.fault(
                            uri, location(document.source, element.sourceline)
                        )
                    if (
                        (fault := faults.get(uri))
                        and instance.is_v2
                        and local(element) == "fileName"
                    ):
                        yield fault
                        yield replace(fault, rule="gmljp2/18")
            yield from filter(None, faults.values())
        if targets.is_open:
            yield NotChecked("the other XML boxes are not with this document", "gmljp2/29")


class _Targets:
    """What the URIs of one instance may lead to."""

    def __init__(self, subject: Subject, instance: Instance) -> None:
        self.file = subject.jp2 if instance.embedded else None
        self.boxes: dict[str, Document] = dict(subject.xml_boxes) if self.file else {}
        self.boxes["gml.root-instance"] = instance.document
        self.ids: dict[str, set[str]] = {}
        self.is_open = False

    def fault(self, uri: str, place: str) -> Finding | None:
        found = quoted(uri)
        if uri.startswith("gmljp2://codestream"):
            number, fix = codestream_index(uri), "Count the codestreams from 0"
            count = len(self.file.summary.codestreams) if self.file else None
            if number is None:
                return wrong("gmljp2/30", place, "the URI", found, "gmljp2://codestream/N", fix)
            if count is not None and number >= count:
                expected = f"a number below {count}, the number of codestreams"
                return wrong("gmljp2/30", place, "the URI", found, expected, fix)
            return None
        if not uri.startswith(_BOX) or not (label := _label(uri)):
            expected = f"{_BOX}LABEL or gmljp2://codestream/N"
            return wrong("gmljp2/28", place, "the URI", found, expected, "Correct it")
        fix, id = "Embed the box, or correct the URI", unquote(uri.partition("#")[2])
        if label not in self.boxes:
            self.is_open |= not self.file
            expected = f"the label of an XML box: {', '.join(self.boxes)}"
            return (
                wrong("gmljp2/29:box", place, "the URI", found, expected, fix)
                if self.file
                else None
            )
        if id and label not in self.ids:
            self.ids[label] = set(
                self.boxes[label].root.xpath("/descendant::*/@*[local-name() = 'id']")
            )
        if id and id not in self.ids[label]:
            return wrong("gmljp2/29:box", place, "the URI", found, f"an id that is in {label}", fix)
        return None
