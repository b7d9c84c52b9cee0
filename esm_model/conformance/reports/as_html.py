"""The HTML report: one page that needs no other file, no script and no network."""

import base64
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from markupsafe import Markup

from esm_model.conformance.batch import marking_of
from esm_model.conformance.catalogue import Rule, rule_id, rules
from esm_model.conformance.report import Outcome, Report
from esm_model.conformance.reports import (
    Run,
    reasons,
    summary,
    verdict,
)
from esm_model.conformance.reports.footprint_map import footprint_map
from esm_model.conformance.reports.repeats import repeats
from esm_model.errors import EsmError
from esm_model.findings import counted
from esm_model.formats.loading import opening
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.restrictions import restrictions
from esm_model.quality.pages import storable, templates

# Past these, a delivery's page would take minutes to make and to open. Failed files come first.
MAX_PREVIEWS = 12
MAX_TABLES = 100
_PREVIEW_WIDTH = 640


@dataclass(frozen=True)
class _RuleRow:
    rule: Rule
    outcome: Outcome
    reason: str | None
    faults: list[int]


@dataclass(frozen=True)
class _Standard:
    title: str
    counts: Counter[Outcome]
    tests: list[tuple[str, list[_RuleRow]]]


def render(reports: Sequence[Report], *, deep: bool = True) -> bytes:
    """Return the page."""
    environment = templates("esm_model.conformance")
    environment.filters |= {
        "verdict": verdict,
        "counted": counted,
        "code": _code,
        "reasons": reasons,
        "summary": summary,
    }
    ordered = sorted(reports, key=lambda report: (not report.is_folder, report.conforms))
    pictured = [r for r in ordered if not (r.error or r.is_folder)][:MAX_PREVIEWS]
    previews = {report.path: _preview(report) for report in pictured}
    alike = repeats(
        (r.name, fault.finding) for r in reports if not r.is_folder for fault in r.faults
    )
    shared = [each for each in alike if len(each.files) > 1]
    page = environment.get_template("report.html.jinja2").render(
        reports=ordered,
        marking=marking_of(reports),
        failures=sum(not report.conforms for report in reports),
        run=Run.now(deep=deep),
        previews=previews,
        shared=shared,
        shared_as={
            member: number
            for number, each in enumerate(shared, start=1)
            for member in each.members
            if member[1].message == each.finding.message
        },
        standards=lambda report: list(_standards(report)),
        map_of=lambda report: _map(report, reports),
        max_tables=MAX_TABLES,
    )
    return storable(page).encode()


def _code(text: str) -> Markup:
    """Set in code type what the catalogue has between backticks."""
    parts = text.split("`")
    forms = (Markup("{}"), Markup("<code>{}</code>"))
    return Markup().join(forms[index % 2].format(part) for index, part in enumerate(parts))


def _test_order(row: _RuleRow) -> list[str]:
    return [part.zfill(2) for part in row.rule.test.split(".")] if "." in row.rule.test else ["~"]


def _standards(report: Report) -> Iterator[_Standard]:
    unchecked = {each.rule: each.reason for each in report.not_checked}
    faults: dict[str, list[int]] = {}
    for number, fault in enumerate(report.faults, start=1):
        for id in fault.rules:
            faults.setdefault(rule_id(id), []).append(number)
    listed = (rule for rule in rules().values() if report.profile in rule.profiles)
    for title, group in groupby(listed, key=lambda rule: rule.standard):
        rows = [
            _RuleRow(r, report.outcome(r.id), unchecked.get(r.id), faults.get(r.id, []))
            for r in group
        ]
        rows.sort(key=_test_order)
        tests = [(test, list(held)) for test, held in groupby(rows, key=lambda row: row.rule.test)]
        yield _Standard(title, Counter(row.outcome for row in rows), tests)


def _map(delivery: Report, reports: Sequence[Report]) -> Markup:
    folder = Path(delivery.path)
    failed = (Path(report.path) for report in reports if not report.conforms)
    names = {path.relative_to(folder).as_posix() for path in failed if path.is_relative_to(folder)}
    return footprint_map(delivery.footprints, names)


def _preview(report: Report) -> str | None:
    """Return a PNG in base64, if the file has heights that can be drawn and matplotlib is there."""
    from esm_model.conversion.preview import render_png

    try:
        with opening.open(report.path) as dataset:
            # The file may have been replaced since the report got its marking.
            both = Marking.of_whole([report.marking, dataset.metadata.marking])
            if restrictions(both) != restrictions(report.marking):
                return None
            png = render_png(dataset, size=_PREVIEW_WIDTH, findings=[])
    except EsmError:
        return None
    return base64.b64encode(png).decode()
