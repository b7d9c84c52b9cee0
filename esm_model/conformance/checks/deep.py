"""What only the samples can show. They are read block by block, so memory stays flat."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from esm_model.conformance.conditions import has_data, has_jp2
from esm_model.conformance.faults import DERIVE, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.contracts.documents import Record
from esm_model.errors import LimitError, ReadError, SetupError
from esm_model.findings import Finding
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.model.fields import RangeField
from esm_model.model.samples import USUAL_VOID, format_number
from esm_model.model.units import METRES
from esm_model.reading.dataset import samples_of
from esm_model.samples.access import Samples

if TYPE_CHECKING:
    from esm_model.conformance.survey import FieldSurvey, Survey

# Producers round a percentage, and DMF gives heights in whole metres.
_PERCENT, _METRE = 0.5, 1


@check("jp2/samples", when=has_jp2)
def decoded(subject: Subject) -> Iterator[NotChecked]:
    """Say that a shallow run has not looked."""
    if not subject.options.deep:
        yield NotChecked("the samples are decoded only with --deep")
    elif subject.jp2 and not all(stream.header for stream in subject.jp2.summary.codestreams):
        yield NotChecked("a codestream's main header cannot be read")


def _sources(subject: Subject) -> Iterator[tuple[int, Samples, str]]:
    if subject.tiff and subject.tiff.dataset and (samples := samples_of(subject.tiff.dataset, 0)):
        yield 0, samples, subject.path.name
    for index, number in enumerate(subject.jp2.streams if subject.jp2 else ()):
        assert subject.jp2
        stream = None if number is None else subject.jp2.summary.codestreams[number]
        if number is not None and stream and stream.header and not stream.other_numbers:
            samples = Jp2Samples(subject.jp2.path, number, stream, subject.coverages[index])
            subject.resources.callback(samples.close)
            yield index, samples, stream.box.location


@check(when=lambda subject: subject.options.deep and has_data(subject))
def samples(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The samples decode, hold no undeclared void, and are what the record says."""
    from esm_model.conformance.survey import survey

    for index, source, place in _sources(subject):
        fields = subject.coverages[index].fields
        try:
            seen = survey(source, fields)
        except (SetupError, LimitError) as error:
            yield NotChecked(error.cause, "jp2/samples" if subject.jp2 else "esm-tiff/1")
            continue
        except ReadError as error:
            rule = "jp2/samples" if subject.jp2 else "esm-tiff/1:samples"
            yield Finding(rule, "error", error.cause, place, fix="Get the file again")
            continue
        if subject.options.profile == "gmljp2":
            continue
        for field, found in zip(fields, seen.fields, strict=False):
            yield from _undeclared(field, found, place)
        if subject.jp2 and seen.opaque_voids and (source.is_masked or not _has_key(source)):
            what, fix = "the number of voids that are not transparent", "Run `esm convert`"
            yield wrong("esm-jp2/10:samples", place, what, f"{seen.opaque_voids:,}", "0", fix)
        for record in (record for record in subject.records if record.coverage == index):
            yield from _completeness(record, seen)
            for field, found, stated in zip(fields, seen.fields, record.facts.fields, strict=False):
                yield from _range(record, field, found, stated)


def _has_key(source: Samples) -> bool:
    return isinstance(source, Jp2Samples) and bool(source.stream.chroma_key)


def _undeclared(field: RangeField, found: "FieldSurvey", place: str) -> Iterator[Finding]:
    fix = "If it is a void, declare it: `esm convert --void`"
    if found.impossible:
        what = f"the value of {found.impossible:,} cells of {field.name}"
        value, expected = (
            f"such as {format_number(found.example)}",
            "a height on Earth, or a declared void",
        )
        yield wrong("esm-core/19:undeclared", place, what, value, expected, fix)
    elif found.minimum == USUAL_VOID:
        what, expected = f"the least value of {field.name}", "a height, rather than a common void"
        yield wrong("esm-core/19:undeclared", place, what, USUAL_VOID, expected, fix, "warning")


def _completeness(record: Record, seen: "Survey") -> Iterator[Finding]:
    stated, true = record.facts.metadata.completeness_percent, seen.completeness_percent
    if stated is not None and (abs(stated - true) > _PERCENT or stated == 100 > true):
        found, expected = f"{stated:g} %", f"{true:.6g} %, as in the samples"
        for rule in ("esm-core/13:completeness", "esm-core/20:completeness"):
            yield wrong(rule, record.place(), "the record's completeness", found, expected, DERIVE)


def _range(
    record: Record, field: RangeField, found: "FieldSurvey", stated: RangeField
) -> Iterator[Finding]:
    if found.minimum is None or found.maximum is None or found.impossible:
        return
    metres = float(METRES.get(field.unit or "m", 1))
    for name, ours, theirs in (
        ("minimum", found.minimum, stated.minimum),
        ("maximum", found.maximum, stated.maximum),
    ):
        if theirs is not None and abs(ours - theirs) * metres >= _METRE:
            what, expected = (
                f"the record's {name} of {field.name}",
                f"{ours:.9g}, as in the samples",
            )
            yield wrong(
                "esm-core/13:range", record.place(), what, f"{theirs:.9g}", expected, DERIVE
            )
    low, high = found.minimum * metres, found.maximum * metres
    for extent in record.facts.vertical_extents:
        is_ours = extent.label == field.name or len(record.facts.fields) == 1
        if (
            not is_ours
            or extent.crs != field.vertical_crs
            or extent.minimum is None
            or extent.maximum is None
        ):
            continue
        if low <= extent.minimum - _METRE or high >= extent.maximum + _METRE:
            stated_range, expected = (
                f"{extent.minimum:g} to {extent.maximum:g} m",
                f"{low:.9g} to {high:.9g} m in it",
            )
            yield wrong(
                "esm-core/13:extent",
                record.place(),
                "the vertical extent",
                stated_range,
                expected,
                DERIVE,
            )
