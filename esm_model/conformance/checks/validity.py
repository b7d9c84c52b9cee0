"""Validity against the official schemas or, where they are not installed, against the bindings."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lxml import etree

from esm_bindings import PREFIXES
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.dmf.detect import ALIASES
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gml.names import GML32, WCS, namespace
from esm_model.model.points import Points
from esm_model.xml import schemas
from esm_model.xml.binding import faults_of
from esm_model.xml.names import SCHEMA_LOCATION

_FOREIGN = re.compile(r"\{([^{}\s]+)\}")
_MEMBERS, _POINT, _POS, _ID = (f"{{{GML32}}}{n}" for n in ("pointMembers", "Point", "pos", "id"))


def _has_xml(subject: Subject) -> Applies:
    return bool(subject.instances or subject.records or subject.unreadable)


def _has_document(subject: Subject) -> Applies:
    if subject.instances or subject.records:
        return True
    return bool(subject.unreadable) and NotChecked("the XML is not well-formed")


covered("xml/well-formed", when=lambda s: _has_xml(s) or bool(s.jp2 and s.jp2.summary.ipr))
covered("xml/nul", "xml/encoding", "xml/declaration", "xml/namespace", when=_has_document)
covered("dgiwg-104/A.2.2", when=lambda subject: any(each.is_v1 for each in subject.instances))


@check("xml/xsd", "xml/binding", when=_has_document)
def validity(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Validate each document, and lay each fault at the door of the GML or of the record."""
    wanted = subject.options.xsd
    uses_xsd = schemas.available() if wanted is None else wanted
    roots = {instance.root: instance.document.source for instance in subject.instances}
    inner = {r.root: r.source for r in subject.records if r.root.getroottree().getroot() in roots}
    roots |= {r.root: r.source for r in subject.records if r.root not in inner}
    is_v1 = any(instance.is_v1 for instance in subject.instances)
    has_points = any(isinstance(entry.coverage.domain, Points) for _, entry in subject.entries())

    def unchecked(reason: str) -> Iterator[NotChecked]:
        rules = ["xml/xsd", *["dgiwg-104/A.2.2"] * is_v1]
        return (NotChecked(reason, rule) for rule in rules)

    if not uses_xsd:
        absent = "the XML schemas are not installed; run `esm schemas install`"
        yield from unchecked(absent if wanted is None else "XSD validation is switched off")
        roots |= inner  # To the bindings of GML, a record is open content.
    for root, source in roots.items():
        foreign = _application_schemas(root)
        faults: list[Finding] = []
        if namespace(root) not in foreign:
            faults = (
                schemas.xsd_findings(root, source)
                if uses_xsd
                else _unbound(root, source, has_points=has_points)
            )
        missed = {space for fault in faults for space in _FOREIGN.findall(fault.message)}
        for space in sorted(foreign & {namespace(root), *missed}):
            reason = f"the schema of {space} is not among the official ones, and is never fetched"
            yield from unchecked(reason)
            if namespace(root) == space:
                yield NotChecked(reason, "xml/binding")
        for fault in faults:
            if foreign.isdisjoint(_FOREIGN.findall(fault.message)):
                yield fault
                yield from (replace(fault, rule=rule) for rule in _owners(subject, root, fault))


def _application_schemas(root: etree._Element) -> set[str]:
    """Return the namespaces that a document says it has schemas for, and that we do not have."""
    named = {space for e in root.iter("*") for space in e.get(SCHEMA_LOCATION, "").split()[::2]}
    if namespace(root).startswith(WCS):
        named.add(namespace(root))
    return named - PREFIXES.keys() - ALIASES.keys()


def _unbound(root: etree._Element, source: str, *, has_points: bool) -> list[Finding]:
    try:
        return faults_of(root, source, _is_plain_point if has_points else lambda *_: False)
    except ReadError as error:
        return [Finding("xml/binding", "error", error.cause, error.location)]


def _is_plain_point(parent: etree._Element, point: etree._Element) -> bool:
    """The reader has parsed such a point's numbers, and there may be millions of them."""
    if parent.tag != _MEMBERS or point.tag != _POINT or len(point) != 1 or point.text:
        return False
    position = point[0]
    is_bare = position.tag == _POS and not (position.tail or position.keys() or len(position))
    return is_bare and point.keys() == [_ID] and point.get(_ID, "").isidentifier()


def _owners(subject: Subject, root: etree._Element, fault: Finding) -> list[str]:
    line = fault.location.rpartition(":")[2]
    for record in subject.records:
        if record.root is root:
            return ["esm-core/11"]
        if line.isdigit() and record.root.getroottree().getroot() is root:
            *_, last = record.root.iter("*")
            if (record.root.sourceline or 0) < int(line) <= (last.sourceline or 0):
                return ["esm-core/11"]
    is_v1 = any(instance.is_v1 for instance in subject.instances if instance.root is root)
    return ["dgiwg-104/A.2.2", "esm-core/4"] if is_v1 else ["esm-core/4"]
