"""Voids are declared in the data file, in the GML and in the record. The readers compare values."""

import re
from collections.abc import Iterable, Iterator

from esm_model.conformance.conditions import for_jp2, has_coverage, has_jp2, has_tiff, is_v1
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.geotiff.tags import Tag
from esm_model.formats.gmljp2.gdal_box import gdal_values
from esm_model.model import constraints
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number


def _has_grid(subject: Subject) -> Applies:
    return has_coverage(subject) and any("grid" in c.domain.kind for c in subject.coverages)


covered("esm-core/19", when=_has_grid)
covered("esm-jp2/11", when=lambda subject: is_v1(subject) is not True and for_jp2(subject))


def _listed(fields: Iterable[RangeField]) -> str:
    values = (format_number(void.value) for field in fields for void in field.voids)
    return ", ".join(dict.fromkeys(values))


def _is_complete(coverage: Coverage) -> bool:
    """Tell whether the record says that there are no voids, though a value is set aside."""
    return coverage.metadata.completeness_percent == 100


covered("esm-jp2/10", when=has_jp2)


@check(when=has_jp2)
def transparency(subject: Subject) -> Iterator[Finding]:
    """A void in the GML goes with a chroma key or an opacity channel, and the other way round."""
    assert subject.jp2
    entries = [(i, entry) for i, entry in subject.entries() if i.embedded]
    for index, number in enumerate(subject.jp2.streams):
        if number is None:
            continue
        coverage, stream = subject.coverages[index], subject.jp2.summary.codestreams[number]
        instance, entry = entries[index] if index < len(entries) else (None, None)
        is_marked = bool(stream.chroma_key or stream.opacity_components)
        severity: Severity = "note" if _is_complete(coverage) else "error"
        recorded = [f for r in subject.records if r.coverage == index for f in r.facts.fields]
        if (voids := _listed([*coverage.fields, *recorded])) and not is_marked:
            what = f"the transparency of the void {voids}"
            expected = "a chroma key or an opacity channel"
            fix = "Write the file again with `esm convert`"
            yield wrong("esm-jp2/10", stream.box.location, what, None, expected, fix, severity)
        records = [record for record in subject.records if record.coverage == index]
        if is_marked and not voids and records and instance and instance.is_v1:
            place, what = records[0].place(), "the void in the record"
            expected = "the value of the cells that the file marks as transparent"
            fix = "Add it to GRCINF as a special cell"
            yield wrong("esm-core/19:record", place, what, None, expected, fix, severity)
        if not (is_marked and instance and entry and instance.is_v2):
            continue
        # The reader has reported a void that only the record has.
        if not any(field.voids for field in (*entry.range_type.fields, *recorded)):
            place, fix = instance.place(entry.element), "List the void in swe:nilValues"
            expected = "the value of the cells that the file marks as transparent"
            yield wrong("esm-jp2/11:missing", place, "the void", None, expected, fix, severity)


@check(when=has_jp2)
def void_for_gdal(subject: Subject) -> Iterator[Finding]:
    """What GDAL is told to mask in the first codestream is a void."""
    assert subject.jp2
    values, place = gdal_values(subject.file, subject.jp2.summary)
    streams = subject.jp2.streams
    fields = iter(subject.coverages[streams.index(0)].fields if 0 in streams else ())
    for component, value in enumerate(values):
        if component in subject.jp2.summary.codestreams[0].opacity_components:
            name, true, expected = "the opacity", [0.0], "0, that of a void"
        elif (field := next(fields, None)) and field.voids:
            name, true = field.name, [void.value for void in field.voids]
            expected = f"{_listed([field])}, the void"
        else:
            continue
        if value not in true:
            what, found = f"GDAL's nodata value for {name}", format_number(value)
            fix = "Run `esm convert`"
            yield wrong("esm-core/19:gdal", place, what, found, expected, fix, "warning")


@check("esm-tiff/8", when=has_tiff)
def no_data(subject: Subject) -> Iterator[Finding]:
    """A void goes with `GDAL_NODATA` or a mask."""
    assert subject.tiff
    if text := subject.tiff.tags.text(Tag.GDAL_NODATA):
        yield from _unfit_tag(subject, text)
    if text or (subject.gdal_samples and subject.gdal_samples.is_masked):
        return
    for coverage in (*subject.coverages, *(entry.coverage for _, entry in subject.entries())):
        if voids := _listed(coverage.fields):
            severity: Severity = "note" if _is_complete(coverage) else "error"
            rule = "esm-tiff/8:missing"
            expected = f"the void {voids}, or a mask"
            fix = "Write the tag"
            yield wrong(rule, "tag 42113", "GDAL_NODATA", None, expected, fix, severity)


def _unfit_tag(subject: Subject, text: str) -> Iterator[Finding]:
    """GDAL passes over a void that no integer sample can have, so no layer has it."""
    for field in (coverage.fields[0] for coverage in subject.coverages if coverage.fields):
        if field.value_range and re.fullmatch("[-+]?[0-9]{1,30}", text):
            whole = RangeField(name=field.name, sample_type=field.sample_type, void=float(text))
            yield from (finding.at("tag 42113") for finding in constraints.voids(whole))


@check("esm-core/19", when=_has_grid)
def special_cell(subject: Subject) -> Iterator[Finding]:
    """The record has the data's void, and does not speak of voids that nothing declares."""
    for record, coverage in subject.described():
        voids, completeness = _listed(coverage.fields), record.facts.metadata.completeness_percent
        if voids and not any(field.voids for field in record.facts.fields):
            severity: Severity = "warning" if completeness == 100 else "error"
            what, fix = "the void in the record", "Add it to GRCINF as a special cell"
            yield wrong("esm-core/19:record", record.place(), what, None, voids, fix, severity)
        elif not voids and completeness is not None and completeness < 100:
            # The missing share may be suspect values, which need no void.
            expected = f"one, as the record says that the data is {completeness:g} % complete"
            fix = "If there are voids, declare their value"
            yield wrong(
                "esm-core/19:none", record.place(), "the void", None, expected, fix, "warning"
            )


@check(when=_has_grid)
def out_of_range(subject: Subject) -> Iterator[Finding]:
    """A void among the heights hides true ones, or has been counted as one."""
    for record, _ in subject.described():
        for field in record.facts.fields:
            if field.minimum is None or field.maximum is None:
                continue
            for void in (v for v in field.voids if field.minimum <= v.value <= field.maximum):
                low, high, found = map(format_number, (field.minimum, field.maximum, void.value))
                rule, what = "esm-core/19:in-range", f"the void of {field.name}"
                expected = f"a value outside the record's range of heights, {low} to {high}"
                fix = "Leave voids out of the range, or choose another void"
                yield wrong(rule, record.place(), what, found, expected, fix, "warning")
