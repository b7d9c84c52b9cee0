"""The terminal's report. What holds for many files is said once, so it waits for them all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from esm_model.conformance.report import Report
from esm_model.conformance.reports import reasons, summary, verdict
from esm_model.conformance.reports.repeats import Repeat, repeats
from esm_model.findings import Finding, counted
from esm_model.model.collection import some_of

_GRAVITY = ("error", "warning", "note")
_MOST_IDS = 4
_MOST_REASONS = 20


class Verdict(NamedTuple):
    """The line that heads a file's findings."""

    subject: str
    words: str
    conforms: bool


def lines(reports: Iterable[Report]) -> Iterator[Verdict | Finding | str]:
    """Yield each line. A tile of a delivery has its own only for what no other file shares."""
    kept: list[Report] = []
    unchecked: dict[str, dict[str, None]] = {}
    for report in reports:
        kept.append(replace(report, outcomes={}, not_checked=(), digests={}, footprints=()))
        for reason, ids in reasons(report).items():
            if reason in unchecked or len(unchecked) < _MOST_REASONS:
                unchecked.setdefault(reason, {}).update(dict.fromkeys(ids))
    files = [report for report in kept if not (report.error or report.is_folder)]
    also = {fault.finding: fault.rules[1:] for report in kept for fault in report.faults}
    # None stands for several files.
    groups: dict[str | None, list[Repeat]] = defaultdict(list)
    for each in repeats(
        (report.name, fault.finding) for report in files for fault in report.faults
    ):
        groups[each.files[0] if len(each.files) == 1 else None].append(each)

    def told(found: Iterable[Repeat]) -> Iterator[Finding | str]:
        for each in sorted(found, key=lambda each: _GRAVITY.index(each.finding.severity)):
            if len(each.files) > 1:
                yield from (replace(each.finding, location=""), f"    {each.extent}")
            else:
                places = [finding.location for _, finding in each.members]
                yield replace(each.finding, location=some_of(places))
            if others := also[each.finding]:
                yield f"    also under {', '.join(others)}"

    for report in files:
        if groups[report.name] or not report.in_delivery:
            yield _verdict(report)
            yield from told(groups[report.name])
    if groups[None]:
        yield "In several files:"
        yield from told(groups[None])
    for report in (report for report in kept if report.is_folder):
        yield _verdict(report)
        yield from told(repeats((_file(fault.finding), fault.finding) for fault in report.faults))
        yield from (f"  {label}: {text}" for label, text in summary(report).items())
    for reason, rules in unchecked.items():
        named = ", ".join(rules) if len(rules) <= _MOST_IDS else counted(len(rules), "rule")
        yield f"not checked: {named}: {reason}"
    if len(kept) > 1:
        yield _tally(kept)


def _file(finding: Finding) -> str:
    return finding.location.partition(":")[0]


def _verdict(report: Report) -> Verdict:
    about = ", ".join(filter(None, (report.format, report.marking.banner)))
    return Verdict(f"{report.name} ({about})", verdict(report), report.conforms)


def _tally(reports: list[Report]) -> str:
    sound, lost = sum(each.conforms for each in reports), sum(bool(each.error) for each in reports)
    word = "conform" if all(each.claims_esm for each in reports) else "pass"
    return f"{sound:,} of {len(reports):,} {word}" + (f"; {lost:,} cannot be read" if lost else "")
