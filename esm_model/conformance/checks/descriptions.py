"""What a record says of the kind of data, and of its file, is true of them."""

import math
import re
from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePosixPath

from lxml import etree

from esm_model.conformance.conditions import has_data, has_record, is_described
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import DERIVE, compared, quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.formats.table import IMAGE_SUFFIXES
from esm_model.gml.names import HREF
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField, reason_uri
from esm_model.model.points import Points
from esm_model.model.samples import is_float, type_bits
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import vertical_label

_ELLIPSOID = 4979
_BANDS = "{*}contentInfo/*/{*}dimension/*"
_TYPE_NAME = "{*}sequenceIdentifier/*/{*}attributeType/*/{*}aName/*"
_REASONS = "{*}contentInfo/*/{*}rangeElementDescription/*/{*}definition/{*}Anchor"
_OBJECTS = "{*}spatialRepresentationInfo/*/{*}geometricObjects/*"
# Producers round these.
_FIGURES = {"horizontal_accuracy_m": 0.05, "vertical_accuracy_m": 0.05, "completeness_percent": 0.5}


@check(when=is_described)
def kind_of_data(subject: Subject) -> Iterator[Finding]:
    """The reference systems, the type of the values, the voids' reasons and the representation."""
    return compared(subject, _systems, _types, _scales, _reasons, _representation)


def _systems(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    """The reader has compared a grid's first horizontal code, and each band's vertical CRS."""
    facts, place, own = record.facts, record.place(), coverage.domain.crs
    stated = facts.horizontal_crs
    if (
        isinstance(own, int)
        and stated not in (None, own)
        and not (coverage.grid and isinstance(stated, int))
    ):
        what, expected = "the record's horizontal CRS", f"{crs_label(own)}, as in the data"
        found = quoted(crs_label(stated))
        yield wrong("esm-core/15:horizontal", place, what, found, expected, DERIVE)
    true = {field.vertical_crs for field in coverage.fields}
    if not true or not all(isinstance(crs, int) for crs in true):
        return
    expected = " or ".join(sorted(str(vertical_label(crs)) for crs in true)) + ", as in the data"
    # DMF's vertical extent is ellipsoidal by default, whatever the datum of the data.
    allowed = {*true, _ELLIPSOID, None}
    judged = {field.vertical_crs for field in facts.fields} or set(facts.vertical_crss[:1])
    for crs in (each for each in facts.vertical_crss if each not in allowed | judged):
        what = "a further vertical CRS in the record"
        yield wrong("esm-core/15:vertical", place, what, vertical_label(crs), expected, DERIVE)
    for extent in facts.vertical_extents:
        if extent.crs not in allowed and extent.crs not in facts.vertical_crss:
            what, found = "the CRS of the vertical extent", vertical_label(extent.crs)
            yield wrong("esm-core/15:extent", place, what, found, expected, DERIVE, "warning")


def _types(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    bands = record.facts.tree.iterfind(_BANDS)
    names = [band.find(_TYPE_NAME) for band in bands]
    by_name = {field.name: field for field in coverage.fields}
    for index, theirs in enumerate(record.facts.fields[: len(coverage.fields)]):
        ours = by_name.get(theirs.name, coverage.fields[index])
        yield from _own_type(record, theirs, names[index] if index < len(names) else None)
        if not (ours.sample_type and theirs.sample_type):
            continue
        # A bare "integer" has no sign or width. Only a link to a type of XML Schema gives them.
        name = names[index] if index < len(names) else None
        has_sign = name is not None and bool(
            re.search("(byte|short|int|long)$", name.get(HREF, ""), re.I)
        )
        if is_float(ours.sample_type) != is_float(theirs.sample_type):
            # The reader has reported floats that lack only their marker.
            differs = (ours.sample_type, ours.precision) != ("uint32", 32)
        else:
            differs = has_sign and ours.sample_type != theirs.sample_type
        if differs:
            what, found = f"the record's type of {theirs.name}", theirs.sample_type
            expected = f"{ours.sample_type}, as in the data"
            yield wrong("esm-core/13:type", record.place(), what, found, expected, DERIVE)


def _own_type(
    record: ParsedRecord, band: RangeField, name: etree._Element | None
) -> Iterator[Finding]:
    """A band's word for its type, its link to one, and its number of bits."""
    if not band.sample_type or name is None:
        return
    rule, place = "esm-core/13:type", record.place(name)
    word = "real" if is_float(band.sample_type) else "integer"
    if {(name.text or "").strip(), word} == {"real", "integer"}:
        what, expected = f"the name of the type of {band.name}", f"{word}, as its link says"
        yield wrong(rule, place, what, quoted(name.text), expected, DERIVE)
    if (band.precision or 0) > (most := type_bits(band.sample_type)):
        what, expected = f"the number of bits of {band.name}", f"at most {most}, as in its type"
        yield wrong(rule, place, what, band.precision, expected, DERIVE)


def _scales(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    """A sample is a height. So a band's scale can only turn its unit into the field's own."""
    by_name = {field.name: field for field in coverage.fields}
    bands = record.facts.tree.iterfind(_BANDS)
    for band, theirs, own in zip(bands, record.facts.fields, coverage.fields, strict=False):
        (scale, *_), (offset, *_) = (
            numbers_in(band.find(f"{{*}}{name}/*")) or [default]
            for name, default in (("scaleFactor", 1), ("offset", 0))
        )
        field = by_name.get(theirs.name, own)
        if (scale, offset) == (1, 0) or field.unit not in METRES:
            continue
        units = band.find("{*}units")
        named = () if units is None else (units.get(HREF, ""), *map(str, units.itertext()))
        unit = next((code for code in map(unit_code, named) if code in METRES), "m")
        if offset or not math.isclose(scale * METRES[unit], METRES[field.unit], rel_tol=1e-6):
            what, found = f"the record's scale of {field.name}", f"{scale:g} {unit}"
            found += f" with an offset of {offset:g}" if offset else ""
            expected = f"1 {field.unit} with no offset, as in the data"
            yield wrong("esm-core/16:scale", record.place(band), what, found, expected, DERIVE)


def _reasons(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    """Only a link gives a void a reason."""
    by_name = {field.name: field for field in coverage.fields}
    linked = {anchor.get(HREF, "").strip() for anchor in record.facts.tree.iterfind(_REASONS)}
    for own, band in zip(coverage.fields, record.facts.fields, strict=False):
        true = {void.value: void.reason for void in by_name.get(band.name, own).voids}
        for void in band.voids:
            if (
                true.get(void.value, void.reason) != void.reason
                and reason_uri(void.reason) in linked
            ):
                rule, what = "esm-core/19:reason", f"the reason for the void of {band.name}"
                expected = f"{true[void.value]}, as in the data"
                yield wrong(rule, record.place(), what, void.reason, expected, DERIVE, "warning")


def _representation(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    domain, rule = coverage.domain, "esm-core/13:representation"
    if not (coverage.grid or isinstance(domain, Points)):
        return
    allowed = ("grid",) if coverage.grid else ("vector", "textTable")
    kinds = record.texts("identificationInfo/*/spatialRepresentationType/*")
    if kinds and all(kind not in allowed for kind, _ in kinds):
        (kind, place), what = kinds[0], "the record's representation type"
        yield wrong(rule, place, what, quoted(kind), allowed[0], DERIVE)
    for objects in record.facts.tree.iterfind(_OBJECTS) if isinstance(domain, Points) else ():
        assert isinstance(domain, Points)
        place, code = record.place(objects), objects.find("{*}geometricObjectType/*")
        if code is not None and (kind := code.get("codeListValue", "")) not in (
            "point",
            "complex",
            "composite",
        ):
            yield wrong(rule, place, "the type of the objects", quoted(kind), "point", DERIVE)
        elif code is not None and kind == "point":
            for count in numbers_in(objects.find("{*}geometricObjectCount/*")):
                if count != domain.count:
                    what = "the record's number of points"
                    expected = f"{domain.count:,}, as in the data"
                    yield wrong("esm-core/13:size", place, what, f"{count:,.0f}", expected, DERIVE)


@check(when=lambda subject: has_data(subject) and has_record(subject))
def data_file(subject: Subject) -> Iterator[Finding]:
    """The record names this file, and its format. One inside the file is bound to it anyway."""
    true, others = ("GeoTIFF", "jp2|jpeg") if subject.tiff else ("GMLJP2", "tiff")
    for record in subject.records:
        for name, place in record.texts("identificationInfo/*/resourceFormat/*/name/*"):
            if re.search(others, name, re.I):
                rule, what = "esm-core/13:format", "the record's format"
                yield wrong(rule, place, what, quoted(name), true, DERIVE, "warning")
        yield from _version(subject, record)
        if record.embedded or subject.container not in ("jp2", "tiff"):
            continue
        named = PurePosixPath((record.facts.metadata.identifier or "").replace("\\", "/"))
        if (
            named.suffix.lower() in IMAGE_SUFFIXES
            and named.name.lower() != subject.path.name.lower()
        ):
            severity: Severity = "warning" if named.stem == subject.path.stem else "error"
            what, found = "the data file that the record names", quoted(named.name)
            expected, fix = repr(subject.path.name), "If it is this file's record, correct RSID"
            yield wrong("esm-core/10:file", record.place(), what, found, expected, fix, severity)


def _version(subject: Subject, record: ParsedRecord) -> Iterator[Finding]:
    """The two versions of GMLJP2 need different readers. A separate record may serve both."""
    own = next((each for each in subject.instances if each.embedded), None)
    if not (record.embedded and own and (own.is_v1 or own.is_v2)):
        return
    true, other = ("1", "2") if own.is_v1 else ("2", "1")
    for format in record.facts.resource_formats:
        if format.name == "GMLJP2" and (format.version or "").partition(".")[0] == other:
            what, found = "the record's version of GMLJP2", quoted(format.version)
            yield wrong("esm-core/13:format", record.place(), what, found, true, DERIVE, "warning")


@check(when=lambda subject: len(subject.records) > 1)
def quality(subject: Subject) -> Iterator[Finding]:
    """Two records of one coverage report the same quality."""
    for first, second in combinations(subject.records, 2):
        if first.coverage is None or first.coverage != second.coverage:
            continue
        for key, margin in _FIGURES.items():
            ours, theirs = (getattr(record.facts.metadata, key) for record in (first, second))
            if None not in (ours, theirs) and abs(ours - theirs) > margin:
                what, expected = f"the record's {key}", f"{ours:g}, as in {first.source}"
                rule, fix = "esm-core/13:quality", "Make the records alike"
                yield wrong(rule, second.place(), what, f"{theirs:g}", expected, fix)
