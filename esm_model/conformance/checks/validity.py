"""Validity against the official schemas or, where they are not installed, against the bindings."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lxml import etree

from esm_bindings import PREFIXES
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.dmf.detect import ALIASES, is_iso3, records_in
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gml.names import GML32, WCS, namespace
from esm_model.model.points import Points
from esm_model.xml import schemas
from esm_model.xml.binding import Sound, faults_of
from esm_model.xml.names import SCHEMA_LOCATION

_FOREIGN = re.compile(r"\{([^{}\s]+)\}")
_MEMBERS, _POINT, _POS, _ID = (f"{{{GML32}}}{n}" for n in ("pointMembers", "Point", "pos", "id"))
_Rules = tuple[str, ...]
_OF_GML, _OF_V1, _OF_A_RECORD = ("esm-core/4",), ("dgiwg-104/A.2.2", "esm-core/4"), ("esm-core/11",)


def _has_xml(subject: Subject) -> Applies:
    return bool(subject.instances or subject.records or subject.source.unreadable)


def _has_document(subject: Subject) -> Applies:
    if subject.instances or subject.records:
        return True
    return bool(subject.source.unreadable) and NotChecked("the XML is not well-formed")


covered("xml/well-formed", when=lambda s: _has_xml(s) or bool(s.jp2 and s.jp2.summary.ipr))
covered("xml/nul", "xml/encoding", "xml/declaration", "xml/namespace", when=_has_document)
covered("dgiwg-104/A.2.2", when=lambda subject: any(each.is_v1 for each in subject.instances))


@check("xml/xsd", "xml/binding", when=_has_document)
def validity(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Validate each document, and lay each fault at the door of the GML or of the record."""
    wanted, application = subject.settings.xsd, subject.settings.application
    uses_xsd = schemas.available() if wanted is None else wanted
    given = {space.uri for space in application.namespaces} if application else set()
    is_v1 = any(instance.is_v1 for instance in subject.instances)
    has_points = any(isinstance(entry.domain, Points) for _, entry in subject.entries())
    sound = {record.root: record.facts.sound for record in subject.records}

    def unchecked(reason: str) -> Iterator[NotChecked]:
        rules = ["xml/xsd", *["dgiwg-104/A.2.2"] * is_v1]
        return (NotChecked(reason, rule) for rule in rules)

    def faults_in(element: etree._Element, source: str) -> list[Finding]:
        if uses_xsd:
            return schemas.xsd_findings(element, source, application)
        return _unbound(element, source, sound.get(element, {}), has_points=has_points)

    if not uses_xsd:
        absent = "the XML schemas are not installed; run `esm schemas install`"
        yield from unchecked(absent if wanted is None else "XSD validation is switched off")
    for root, source, owners in _documents(subject, given):
        lacking = _lacking_for_iso3(root, uses_xsd)
        foreign = (_application_schemas(root) | lacking) - given
        found = [] if namespace(root) in foreign else faults_in(root, source)
        faults: dict[Finding, _Rules] = dict.fromkeys(found, owners)
        if uses_xsd:
            # libxml2 skips what follows a misplaced element, and may skip what a foreign one holds.
            records = [each for each in records_in(root) if found or _is_under_foreign(each)]
        else:  # To the bindings of GML, a record is open content.
            records = [r.root for r in subject.records if root in r.root.iterancestors()]
        for record in (r for r in records if r is not root and namespace(r) not in foreign):
            faults |= dict.fromkeys(faults_in(record, source), _OF_A_RECORD)
        missed = {space for fault in faults for space in _FOREIGN.findall(fault.message)}
        for space in sorted(
            foreign & {namespace(root), *map(namespace, records_in(root)), *missed}
        ):
            reason = f"the schema of {space} is not among the official ones; give it with --schema"
            if space in lacking and space in schemas.default_store().locations:
                reason = f"the schema of {space} is not installed; run `esm schemas install`"
            yield from unchecked(reason)
            if namespace(root) == space:
                yield NotChecked(reason, "xml/binding")
        for fault, rules in faults.items():
            if foreign.isdisjoint(_FOREIGN.findall(fault.message)):
                yield fault
                yield from (replace(fault, rule=rule) for rule in rules)


def _documents(subject: Subject, given: set[str]) -> Iterator[tuple[etree._Element, str, _Rules]]:
    """Yield each root, its source, and the rules that a fault in it breaks beside validity."""
    for instance in subject.instances:
        yield instance.root, instance.document.source, _OF_V1 if instance.is_v1 else _OF_GML
    roots = {instance.root for instance in subject.instances}
    for record in subject.records:
        if record.root.getroottree().getroot() not in roots:
            yield record.root, record.source, _OF_A_RECORD
    for box in subject.xml_boxes.values():
        if namespace(box.root) in given:
            yield box.root, box.source, ()


def _lacking_for_iso3(root: etree._Element, uses_xsd: bool) -> set[str]:
    """Return the namespaces in ISO 19115-3 records for which we have no schema, or no bindings."""
    records = list(filter(is_iso3, records_in(root)))
    if uses_xsd:
        return {each for each in map(namespace, records) if not schemas.default_store().has(each)}
    used = {namespace(each) for record in records for each in record.iter("*")}
    return {each for each in used - PREFIXES.keys() if "//standards.iso.org/" in each}


def _is_under_foreign(record: etree._Element) -> bool:
    return any(namespace(element) not in PREFIXES for element in record.iterancestors())


def _application_schemas(root: etree._Element) -> set[str]:
    """Return the namespaces that a document says it has schemas for, and that we do not have."""
    named = {space for e in root.iter("*") for space in e.get(SCHEMA_LOCATION, "").split()[::2]}
    if namespace(root).startswith(WCS):
        named.add(namespace(root))
    return named - PREFIXES.keys() - ALIASES.keys()


def _unbound(root: etree._Element, source: str, sound: Sound, *, has_points: bool) -> list[Finding]:
    try:
        return faults_of(root, source, _is_plain_point if has_points else None, sound)
    except ReadError as error:
        return [Finding("xml/binding", "error", error.cause, error.location)]


def _is_plain_point(parent: etree._Element, point: etree._Element) -> bool:
    """The reader has parsed such a point's numbers, and there may be millions of them."""
    if parent.tag != _MEMBERS or point.tag != _POINT or len(point) != 1 or point.text:
        return False
    position = point[0]
    is_bare = position.tag == _POS and not (position.tail or position.keys() or len(position))
    return is_bare and point.keys() == [_ID] and point.get(_ID, "").isidentifier()
