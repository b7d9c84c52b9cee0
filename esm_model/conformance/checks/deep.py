"""What only the samples can show. They are read block by block, so memory stays flat."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from esm_model.conformance import rounding
from esm_model.conformance.catalogue import rule_id
from esm_model.conformance.checks.extents import untrue_heights
from esm_model.conformance.conditions import has_data, has_jp2
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import DERIVE, GET_AGAIN, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import LimitError, ReadError, SetupError
from esm_model.files.drivers import MissingDriverError
from esm_model.findings import Finding
from esm_model.formats.documents import Instance, ParsedRecord
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.gml.read.reader import GmlCoverage
from esm_model.heights.access import Samples
from esm_model.model.fields import RangeField
from esm_model.model.samples import USUAL_VOID, format_number
from esm_model.model.units import METRES

if TYPE_CHECKING:
    from esm_model.conformance.survey import FieldSurvey, Survey

# Producers round a percentage.
_PERCENT = 0.5
_QUICK = "--quick reads only the headers, and not the samples"


@check("jp2/samples", when=has_jp2)
def decoded(subject: Subject) -> Iterator[NotChecked]:
    """Say that a quick run has not looked."""
    if not subject.settings.deep:
        yield NotChecked(_QUICK)
    elif subject.jp2 and not all(stream.header for stream in subject.jp2.summary.codestreams):
        yield NotChecked("a codestream's main header cannot be read")


@check(when=lambda subject: bool(subject.tiff) and not subject.settings.deep)
def undecoded_tiff(_: Subject) -> Iterator[NotChecked]:
    """Likewise for a TIFF."""
    yield NotChecked(_QUICK, "esm-tiff/1")


def _sources(subject: Subject) -> Iterator[tuple[int, Samples, str]]:
    if subject.gdal_samples:
        yield 0, subject.gdal_samples, subject.path.name
    for index, number in enumerate(subject.jp2.streams if subject.jp2 else ()):
        assert subject.jp2
        stream = None if number is None else subject.jp2.summary.codestreams[number]
        if number is not None and stream and stream.header and not stream.other_numbers:
            # Now, since two threads that import one package can each wait for the other.
            import esm_model.jp2.samples  # noqa: F401

            samples = Jp2Samples(subject.jp2.path, number, stream, subject.coverages[index])
            subject.source.resources.callback(samples.close)
            yield index, samples, stream.box.location
    for index, coverage in enumerate(subject.coverages):
        if coverage.values:
            from esm_model.heights.inline import InlineSamples

            yield index, InlineSamples(coverage), subject.path.name


@check(when=lambda subject: subject.settings.deep and bool(subject.coverages), waits=True)
def samples(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The samples decode, hold no undeclared void, and are what the record says."""
    from esm_model.conformance.survey import surveying

    sources = list(_sources(subject))
    jobs = [(source, subject.coverages[index].fields) for index, source, _ in sources]
    return _judged(subject, sources, subject.source.resources.enter_context(surveying(jobs)))


def _judged(
    subject: Subject,
    sources: Sequence[tuple[int, Samples, str]],
    surveys: "Sequence[Callable[[], Survey]]",
) -> Iterator[Finding | NotChecked]:
    for (index, source, place), survey in zip(sources, surveys, strict=True):
        fields = subject.coverages[index].fields
        rule = "jp2/samples" if subject.jp2 else "esm-tiff/1:samples"
        rule = "delivery/dted:samples" if subject.container == "dted" else rule
        try:
            seen = survey()
        except MissingDriverError:
            raise
        except (SetupError, LimitError) as error:
            yield NotChecked(error.cause, rule_id(rule))
            continue
        except ReadError as error:
            yield Finding(rule, "error", error.cause, place, fix=GET_AGAIN)
            continue
        if subject.settings.profile == "gmljp2":
            continue
        for field, found in zip(fields, seen.fields, strict=False):
            yield from _undeclared(field, found, place)
        if seen.hidden and all(field.voids for field in fields) and has_data(subject):
            what = "the number of transparent cells that hold no declared void"
            fix = "Declare their value, as not all software reads the transparency"
            yield wrong("esm-core/19:hidden", place, what, f"{seen.hidden:,}", "0", fix, "warning")
        if subject.jp2 and seen.opaque_voids and (source.is_masked or not _has_key(source)):
            what, fix = "the number of voids that are not transparent", "Run `esm convert`"
            yield wrong("esm-jp2/10:samples", place, what, f"{seen.opaque_voids:,}", "0", fix)
        for instance in (
            each for each in subject.instances if len(each.entries) == len(subject.coverages)
        ):
            yield from _allowed(instance, instance.entries[index], seen)
        for record in (record for record in subject.records if record.coverage == index):
            yield from _completeness(record, seen, is_grid=bool(subject.coverages[index].grid))
            yield from _ranges(record, fields, seen)


def _has_key(source: Samples) -> bool:
    return isinstance(source, Jp2Samples) and bool(source.stream.chroma_key)


def _undeclared(field: RangeField, found: "FieldSurvey", place: str) -> Iterator[Finding]:
    fix = "If it is a void, declare it: `esm convert --void`"
    if found.impossible:
        what = f"the stored value of a cell of {field.name}"
        others = f", and {found.impossible - 1:,} more cannot be heights" * (found.impossible > 1)
        value = f"{found.spelt(found.example)}{others}"
        expected = "a height on Earth, or a declared void"
        yield wrong("esm-core/19:undeclared", place, what, value, expected, fix)
    elif found.minimum == USUAL_VOID:
        what, expected = (
            f"the least stored value of {field.name}",
            "a height, rather than a common void",
        )
        yield wrong("esm-core/19:undeclared", place, what, USUAL_VOID, expected, fix, "warning")


def _allowed(instance: Instance, entry: GmlCoverage, seen: "Survey") -> Iterator[Finding]:
    """An interval that is a precision's range has been compared with the sample type."""
    parts = entry.element.iterfind("{*}rangeType/*/{*}field")
    for part, field, found in zip(parts, entry.range_type.fields, seen.fields, strict=False):
        intervals = part.findall("*/{*}constraint/*/{*}interval")
        ends = [end for interval in intervals for end in numbers_in(interval)]
        if field.sample_type or not ends or found.minimum is None or found.maximum is None:
            continue
        low, high = found.minimum, found.maximum
        if low + abs(low) * 1e-6 < min(ends) or high - abs(high) * 1e-6 > max(ends):
            place, what = instance.place(intervals[0]), f"the range of {field.name}"
            stated = f"{format_number(min(ends))} to {format_number(max(ends))}"
            true = f"{found.spelt(low)} to {found.spelt(high)}"
            fix = "Correct the interval, or declare what lies outside it as a void"
            yield wrong("esm-core/13:allowed", place, what, true, f"one within {stated}", fix)


def _completeness(record: ParsedRecord, seen: "Survey", *, is_grid: bool) -> Iterator[Finding]:
    stated, true = record.facts.metadata.completeness_percent, seen.completeness_percent
    if stated is None:
        return
    # Points that a survey has missed are not among its points.
    error = abs(stated - true) if is_grid else stated - true
    if error > _PERCENT or stated == 100 > true:
        share = math.floor(true * 1e4 + 1e-9) / 1e4  # so that 100 means no void at all
        found, expected = f"{stated:.9g} %", f"{share:.9g} %, as in the samples"
        for rule in ("esm-core/13:completeness", "esm-core/20:completeness"):
            yield wrong(rule, record.place(), "the record's completeness", found, expected, DERIVE)


def _ranges(
    record: ParsedRecord, fields: Sequence[RangeField], seen: "Survey"
) -> Iterator[Finding]:
    by_name = {band.name: band for band in record.facts.fields}
    for field, found, band in zip(fields, seen.fields, record.facts.fields, strict=False):
        yield from _range(record, field, found, by_name.get(field.name, band))
    ranges = [
        None if each.minimum is None or each.maximum is None else (each.minimum, each.maximum)
        for each in seen.fields
    ]
    if not any(each.impossible for each in seen.fields):
        yield from untrue_heights(record, fields, ranges, "the samples")


def _range(
    record: ParsedRecord, field: RangeField, found: "FieldSurvey", band: RangeField
) -> Iterator[Finding]:
    values = [found.minimum, found.maximum, *found.impossible_ends]
    if not (true := [value for value in values if value is not None and math.isfinite(value)]):
        return
    own, theirs = (float(METRES.get(each.unit or field.unit or "m", 1)) for each in (field, band))
    low, high = (None if end is None else end * theirs for end in (band.minimum, band.maximum))
    for name, ends, stated, value in (
        ("minimum", (low, None), band.minimum, min(true)),
        ("maximum", (None, high), band.maximum, max(true)),
    ):
        if not rounding.holds_tightly(ends, (min(true) * own, max(true) * own), coarsest=1):
            what = f"the record's {name} of {field.name}"
            given = f"{stated:.9g} {band.unit or field.unit or ''}".strip()
            sample = f"{found.spelt(value)} {field.unit or ''}".strip()
            expected = f"{sample}, as in the samples"
            yield wrong("esm-core/13:range", record.place(), what, given, expected, DERIVE)
