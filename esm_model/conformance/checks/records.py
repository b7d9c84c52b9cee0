"""DMF's mandatory elements and code lists, which its schema does not enforce."""

import functools
import re
from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.catalogue import rules
from esm_model.conformance.conditions import has_data, has_record
from esm_model.conformance.faults import DERIVE, quoted, wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.dmf.code_lists import CODE_LISTS, rule_of
from esm_model.dmf.detect import is_iso3
from esm_model.dmf.mapping import TABLE
from esm_model.dmf.table import XPATH_NAMESPACES, Row
from esm_model.findings import Finding
from esm_model.formats.documents import ParsedRecord
from esm_model.gml.names import HREF, local
from esm_model.model import constraints
from esm_model.model.markings.countries import is_country

_DMF = "urn:dgiwg:metadata:dmf"
# Judged below from the facts, or with the marking, since they need not be where we write them.
_NOT_BY_PATH = ("RSRSYS", "RSSCST", "RSEXT", "RSRQR")
_QUALITY = {
    "ACE": "horizontal_accuracy_m",
    "ALE": "vertical_accuracy_m",
    "missRate": "completeness_percent",
}
_NAMES = {
    "MDSTD.version": "version of the standard",
    "RSDFMT.version": "version of the format",
    "RSDATE": "reference date",
}
_CODES = [f"{{*}}{name}" for name in CODE_LISTS]

covered(*(id for id in rules() if id.startswith("dmf/")), "esm-core/11", when=has_record)
covered("esm-core/10", "esm-core/20", when=has_record)


@functools.cache
def _mandatory() -> list[tuple[Row, etree.XPath]]:
    rows = (
        row for row in TABLE.rows if row.obligation == "M" and not row.id.startswith(_NOT_BY_PATH)
    )
    # We write a date of creation, and DMF takes one of any type.
    paths = ((row, TABLE.xpath(row, tests=False)) for row in rows)
    return [(row, etree.XPath(path, namespaces=XPATH_NAMESPACES)) for row, path in paths]


def _has_value(element: etree._Element) -> bool:
    return any(
        (part.text or "").strip() or part.get("codeListValue") or part.get(HREF)
        for part in element.iter("*")
    )


def _needs_record(subject: Subject) -> Applies:
    if subject.records or (has_data(subject) and "gml" not in subject.source.unreadable):
        return True
    return has_record(subject)


@check("esm-core/9", when=_needs_record)
def association(subject: Subject) -> Iterator[Finding]:
    """Each coverage of a data file has a record, in the file or beside it, of the right type."""
    described = {record.coverage for record in subject.records}
    if has_data(subject) and not subject.source.unreadable and None not in described:
        for index, coverage in enumerate(subject.coverages):
            if index not in described:
                what = f"the metadata of {coverage.id}"
                expected = "a DMF record, in the file or beside it"
                fix = f"Write one with `esm dmf`, as {subject.path.stem}.dmf.xml"
                yield wrong("esm-core/9", subject.path.name, what, "missing", expected, fix)
    for record in subject.records:
        allowed = ["dataset"] if record.coverage is not None else ["dataset", "series"]
        if (scope := record.facts.scope) not in allowed:
            expected, fix = " or ".join(allowed), "Correct hierarchyLevel"
            yield wrong(
                "esm-core/9:type", record.place(), "the resource type", quoted(scope), expected, fix
            )


@check("esm-core/11", when=has_record)
def content(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Everything that one record can get wrong on its own."""
    for record in subject.records:
        yield from _missing(record)
        yield from _codes(record)
        yield from _countries(record)
        yield from _standard(record)
        yield from _fixed_values(record)
        yield from _extent(record)
        yield from _dimensions(record)
        if record.facts.scope != "series":
            yield from _systems(record)
            yield from _quality(record)


def _missing(record: ParsedRecord) -> Iterator[Finding]:
    for row, path in _mandatory():
        if row.iso3_fixed and is_iso3(record.root):  # the name of the standard
            continue
        found = path(record.facts.tree)
        if not any(map(_has_value, found)):
            fix = f"Set `{row.key}` in the producer file (--metadata)" if row.key else DERIVE
            name = _NAMES.get(row.id, row.name)
            place, state = (
                (record.place(found[0]), "unknown") if found else (record.place(), "missing")
            )
            yield wrong(row.rule, place, f"the record's {name}", state, "a value", fix)


def _codes(record: ParsedRecord) -> Iterator[Finding]:
    for element in record.facts.tree.iter(*_CODES):
        value = element.get("codeListValue", element.text or "").strip()
        allowed = CODE_LISTS[local(element)]
        if isinstance(allowed, re.Pattern):
            is_known, expected = bool(allowed.fullmatch(value)), "a three-letter code of ISO 639-2"
        else:
            is_known, expected = value in allowed, f"one of {', '.join(allowed)}"
        if not is_known:
            rule, fix = f"dmf/{rule_of(element)}:code", "Use a value of the code list"
            yield wrong(rule, record.place(element), local(element), quoted(value), expected, fix)
        elif _has_other_label(element, value):
            rule, what = f"dmf/{rule_of(element)}:label", f"the text of {local(element)}"
            found, expected = quoted(element.text), f"{value!r}, its value"
            yield wrong(
                rule, record.place(element), what, found, expected, "Make them alike", "warning"
            )


def _has_other_label(code: etree._Element, value: str) -> bool:
    """A code's text may be a translation, but not another code. The reader has compared levels."""
    label, allowed = (code.text or "").strip(), CODE_LISTS[local(code)]
    is_code = isinstance(allowed, tuple) and label in allowed
    return is_code and label != value and local(code) != "MD_ClassificationCode"


def _countries(record: ParsedRecord) -> Iterator[Finding]:
    """An address may spell its country out. Those in a marking are judged with the marking."""
    for element in record.facts.tree.iterfind(".//{*}country/*"):
        code = element.get("codeListValue", element.text or "").strip()
        if re.fullmatch("[A-Z]{3}", code) and not is_country(code):
            place, fix = record.place(element), "Use ISO 3166-1 alpha-3"
            yield wrong(
                "dmf/RSRPTY:country",
                place,
                "the country",
                repr(code),
                "a code of ISO 3166",
                fix,
                "warning",
            )


def _standard(record: ParsedRecord) -> Iterator[Finding | NotChecked]:
    if is_iso3(record.root):
        yield NotChecked("DMF's own encoding in ISO 19115-3 is not published", "dmf/MDSTD")
        return
    for name, place in record.texts("metadataStandardName/*"):
        if name and not name.startswith(_DMF):
            expected, fix = f"{_DMF}:2.0:profile:all", "Write the record to DMF 2.0"
            yield wrong(
                "dmf/MDSTD:name", place, "the metadata standard", quoted(name), expected, fix
            )
        named = re.match(rf"{_DMF}:([\d.]+)", name)
        for version, at in record.texts("metadataStandardVersion/*") if named else ():
            if named and version and not f"{version}.".startswith(f"{named[1]}."):
                expected, fix = f"{named[1]}, as in its name", "Make them alike"
                what = "the version of the standard"
                yield wrong("dmf/MDSTD:version", at, what, quoted(version), expected, fix)


def _fixed_values(record: ParsedRecord) -> Iterator[Finding]:
    for kind, place in record.texts("contentInfo/*/contentType/*")[:1]:
        if kind != "physicalMeasurement":
            what, expected = "the content type", "physicalMeasurement, as heights are"
            yield wrong("dmf/GRCINF:type", place, what, quoted(kind), expected, DERIVE, "warning")
    topics = record.texts("identificationInfo/*/topicCategory/*")
    if topics and "elevation" not in (names := [name for name, _ in topics]):
        found, fix = ", ".join(names), "Add it"
        yield wrong("dmf/RSTOPIC:elevation", topics[0][1], "the topic", found, "elevation", fix)
    for text, place in record.texts("spatialRepresentationInfo/*/pointInPixel/*"):
        if text != "center":
            fix = "Give the corner points as cell centres"
            yield wrong(
                "dmf/GRSPREP:pointInPixel", place, "pointInPixel", quoted(text), "center", fix
            )
    scopes = record.texts("dataQualityInfo/*/scope/*/level/*")
    if scopes and all(scope != record.facts.scope for scope, _ in scopes):
        (scope, place), expected = scopes[0], f"{record.facts.scope}, the resource type"
        what = "the scope of the quality information"
        yield wrong("dmf/RSTYPE:scope", place, what, quoted(scope), expected, "Make them alike")


def _extent(record: ParsedRecord) -> Iterator[Finding]:
    identifier = record.facts.tree.find(
        "{*}identificationInfo/*/{*}extent//{*}geographicIdentifier"
    )
    if not record.facts.boxes and identifier is None:
        expected = "a bounding box or a geographic identifier"
        yield wrong("dmf/RSEXT", record.place(), "the record's extent", "missing", expected, DERIVE)
    for heights in record.facts.vertical_extents:
        low, high = heights.minimum, heights.maximum
        if low is not None and high is not None and low > high:
            what, found = "the vertical extent", f"{low:g} to {high:g} m"
            yield wrong("dmf/RSEXT:heights", record.place(), what, found, "the least first", DERIVE)
    for box in record.facts.boxes:
        if not (-90 <= box.south <= box.north <= 90 and max(abs(box.west), abs(box.east)) <= 180):
            found = ", ".join(f"{edge:g}" for edge in box)
            what = "the box (west, south, east, north)"
            expected = "degrees of longitude and latitude, with south below north"
            yield wrong("dmf/RSEXT:box", record.place(), what, found, expected, DERIVE)


def _dimensions(record: ParsedRecord) -> Iterator[Finding]:
    for grid in record.facts.tree.iterfind("{*}spatialRepresentationInfo/*"):
        stated = (grid.findtext("{*}numberOfDimensions/*") or "").strip()
        count = len(grid.findall("{*}axisDimensionProperties"))
        if count and stated and stated.lstrip("+0") != str(count):
            what, expected = "numberOfDimensions", f"{count}, the number of axes"
            yield wrong("dmf/GRSPREP:axes", record.place(grid), what, stated, expected, DERIVE)


def _systems(record: ParsedRecord) -> Iterator[Finding]:
    facts, place = record.facts, record.place()
    for kind, stated in (("horizontal", facts.horizontal_crs), ("vertical", facts.vertical_crss)):
        if not stated:
            what, fix = f"the record's {kind} CRS", "Add it to referenceSystemInfo"
            yield wrong(f"dmf/RSRSYS:{kind}", place, what, None, "its URI", fix)


def _quality(record: ParsedRecord) -> Iterator[Finding]:
    for code, key in _QUALITY.items():
        if getattr(record.facts.metadata, key) is None:
            what = (
                f"the record's {key.removesuffix('_m').removesuffix('_percent').replace('_', ' ')}"
            )
            fix = DERIVE if code == "missRate" else f"Set `{key}` in the producer file (--metadata)"
            yield wrong(
                f"dmf/RSRQR:{code}",
                record.place(),
                what,
                None,
                f"a quality report for the measure {code}",
                fix,
            )


@check("esm-core/14", "esm-core/15", when=lambda subject: subject.container == "dmf")
def lone_record(subject: Subject) -> Iterator[Finding]:
    """With no data to compare it with, a record's own CRSs must be ones that ESM allows."""
    for record in subject.records:
        facts = record.facts
        found = [*constraints.horizontal_crs(facts.horizontal_crs)] if facts.horizontal_crs else []
        found += (fault for crs in facts.vertical_crss for fault in constraints.vertical_crs(crs))
        yield from (finding.at(record.place()) for finding in found)


@check("dmf/RSFMT", when=lambda subject: has_data(subject) and has_record(subject))
def compression(subject: Subject) -> Iterator[Finding]:
    """The record says how to decompress the data (ESM GMLJP2 7.7.3; Table B.1)."""
    expected, pattern = "JPEG2000", "jpeg.?2000|jp2|15444"
    if subject.tiff:
        if subject.tiff.tags.numbers(259) != (5,):
            return
        expected, pattern = "LZW", "lzw"
    for record in subject.records:
        path = "identificationInfo/*/resourceFormat/*/fileDecompressionTechnique/*"
        stated = record.texts(path)
        if not any(re.search(pattern, text, re.IGNORECASE) for text, _ in stated):
            found, place = stated[0] if stated else (None, record.place())
            yield wrong(
                "dmf/RSFMT", place, "the decompression technique", quoted(found), expected, DERIVE
            )
