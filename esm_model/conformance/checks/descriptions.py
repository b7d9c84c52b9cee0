"""What a record says of the kind of data, and of its file, is true of them."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import PurePosixPath

from esm_model.conformance.conditions import has_coverage, has_data, has_record
from esm_model.conformance.faults import DERIVE, quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.contracts.documents import Record
from esm_model.files.signatures import IMAGE_SUFFIXES
from esm_model.findings import Finding, Severity
from esm_model.gml.names import HREF
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import is_float, is_signed
from esm_model.model.units import unit_code
from esm_model.model.vertical import vertical_label

_ELLIPSOID = 4979
_TYPE_NAME = "{*}sequenceIdentifier/*/{*}attributeType/*/{*}aName/*"
_RESOLUTION = "{*}identificationInfo/*/{*}spatialResolution/*/{*}distance/*"
# Producers round these.
_FIGURES = {"horizontal_accuracy_m": 0.05, "vertical_accuracy_m": 0.05, "completeness_percent": 0.5}


@check(when=lambda subject: has_coverage(subject) and has_record(subject))
def kind_of_data(subject: Subject) -> Iterator[Finding]:
    """The reference systems, the type of the values, and the representation."""
    own = {entry.record for instance, entry in subject.entries() if instance.is_v2}
    for record, coverage in subject.described():
        found = [*_systems(record, coverage), *_types(record, coverage)]
        if coverage.grid:
            found += _representation(record, coverage.grid)
        yield from found
        if record.root in own:
            yield from (replace(finding, rule="gmljp2/3") for finding in found)


def _systems(record: Record, coverage: Coverage) -> Iterator[Finding]:
    """The reader has compared the first horizontal code, and each band's vertical CRS."""
    facts, place, grid = record.facts, record.place(), coverage.grid
    if grid and isinstance(grid.crs, int) and isinstance(facts.horizontal_crs, str):
        what, expected = "the record's horizontal CRS", f"{crs_label(grid.crs)}, as in the data"
        found = quoted(facts.horizontal_crs)
        yield wrong("esm-core/15:horizontal", place, what, found, expected, DERIVE)
    true = {field.vertical_crs for field in coverage.fields}
    if not true or not all(isinstance(crs, int) for crs in true):
        return
    expected = " or ".join(sorted(str(vertical_label(crs)) for crs in true)) + ", as in the data"
    # DMF's vertical extent is ellipsoidal by default, whatever the datum of the data.
    allowed = {*true, _ELLIPSOID, None}
    compared = {field.vertical_crs for field in facts.fields} or set(facts.vertical_crss[:1])
    for crs in (each for each in facts.vertical_crss if each not in allowed | compared):
        what = "a further vertical CRS in the record"
        yield wrong("esm-core/15:vertical", place, what, vertical_label(crs), expected, DERIVE)
    for extent in facts.vertical_extents:
        if extent.crs not in allowed and extent.crs not in facts.vertical_crss:
            what, found = "the CRS of the vertical extent", vertical_label(extent.crs)
            yield wrong("esm-core/15:extent", place, what, found, expected, DERIVE, "warning")


def _types(record: Record, coverage: Coverage) -> Iterator[Finding]:
    bands = record.root.iterfind("{*}contentInfo/*/{*}dimension/*")
    names = [band.find(_TYPE_NAME) for band in bands]
    by_name = {field.name: field for field in coverage.fields}
    for index, theirs in enumerate(record.facts.fields[: len(coverage.fields)]):
        ours = by_name.get(theirs.name, coverage.fields[index])
        if not (ours.sample_type and theirs.sample_type):
            continue
        # A bare "integer" has no sign. Only a link to a type of XML Schema gives it one.
        name = names[index] if index < len(names) else None
        has_sign = name is not None and bool(re.search("(short|int)$", name.get(HREF, ""), re.I))
        if is_float(ours.sample_type) != is_float(theirs.sample_type):
            # The reader has reported floats that lack only their marker.
            differs = (ours.sample_type, ours.precision) != ("uint32", 32)
        else:
            differs = has_sign and is_signed(ours.sample_type) != is_signed(theirs.sample_type)
        if differs:
            what, found = f"the record's type of {theirs.name}", theirs.sample_type
            expected = f"{ours.sample_type}, as in the data"
            yield wrong("esm-core/13:type", record.place(), what, found, expected, DERIVE)


def _representation(record: Record, grid: RectifiedGrid) -> Iterator[Finding]:
    kinds = record.texts("identificationInfo/*/spatialRepresentationType/*")
    if kinds and all(kind != "grid" for kind, _ in kinds):
        (kind, place), what = kinds[0], "the record's representation type"
        yield wrong("esm-core/13:representation", place, what, quoted(kind), "grid", DERIVE)
    steps = [math.hypot(step.x, step.y) for step in (grid.column_step, grid.row_step)]
    for distance in record.root.iterfind(_RESOLUTION):
        try:
            stated = float(distance.text or "")
        except ValueError:
            continue  # Not valid, and reported as that.
        is_alike = unit_code(distance.get("uom", "")) in (grid.uom_labels or ())
        # It may be nominal, or that of the source.
        if is_alike and not min(steps) * 0.9 <= stated <= max(steps) * 1.1:
            rule, place, what = "esm-core/13:resolution", record.place(distance), "the resolution"
            expected = " or ".join(dict.fromkeys(f"{step:.9g}" for step in steps))
            yield wrong(rule, place, what, distance.text, expected, DERIVE, "warning")


@check(when=lambda subject: has_data(subject) and has_record(subject))
def data_file(subject: Subject) -> Iterator[Finding]:
    """The record names this file, and its format. One inside the file is bound to it anyway."""
    true, others = ("GeoTIFF", "jp2|jpeg") if subject.tiff else ("GMLJP2", "tiff")
    for record in subject.records:
        for name, place in record.texts("identificationInfo/*/resourceFormat/*/name/*"):
            if re.search(others, name, re.I):
                rule, what = "esm-core/13:format", "the record's format"
                yield wrong(rule, place, what, quoted(name), true, DERIVE, "warning")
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
