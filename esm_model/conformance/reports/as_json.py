"""The JSON report. Its models are also the source of its JSON Schema."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, Literal

from pydantic import BaseModel, Field

from esm_model.conformance.catalogue import rules
from esm_model.conformance.report import Outcome, Report, Synopsis
from esm_model.conformance.reports import Run, digests_beside
from esm_model.findings import Severity
from esm_model.quality.pages import storable


class FindingEntry(BaseModel):
    """One fault under one rule."""

    rule: str = Field(description="An id that `esm rules` lists, with an optional `:slug`.")
    severity: Severity
    location: str = Field(description="The box, line or tag.")
    message: str
    found: str | None
    expected: str | None
    fix: str | None
    fault: int = Field(description="The same number on each finding of one fault, in one file.")


class NotCheckedEntry(BaseModel):
    """A rule that may apply, and that could not be judged."""

    rule: str
    reason: str


class File(BaseModel):
    """One file with the documents beside it, or a delivery as a whole."""

    path: str = Field(description="As it was given. An absolute path is made relative.")
    sha256: str | None = Field(description="Of the file's bytes, unless `--quick`.")
    sha256_beside: dict[str, str] = Field(
        description="Unless `--quick`, that of each other file that the verdict rests on, by name."
    )
    conforms: bool
    format: str | None
    profile: str
    marking: str | None = Field(description="The strictest security marking found.")
    error: str | None = Field(description="Why the file could not be read at all.")
    claims_esm: bool = Field(description="False for DTED, whose `conforms` is no claim under ESM.")
    reasons: dict[str, int] = Field(
        description="The rules that fail it, with the files that break each."
    )
    synopsis: Synopsis | None = Field(description="The datum, the spacing and the accuracy.")
    findings: list[FindingEntry]
    not_checked: list[NotCheckedEntry]
    rules: dict[str, Outcome] = Field(description="The outcome of every rule of the profile.")


class ValidationReport(BaseModel):
    """What `esm validate --json` prints. Keys may be added without a change of version."""

    version: Literal[1]
    date: str = Field(description="When the report was made, in UTC.")
    product_version: str = Field(description="The version of esm-model that made it.")
    deep: bool = Field(description="Whether the samples were read.")
    not_checked: list[str] = Field(description="What it does not vouch for in any file.")
    files: list[File]


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of the report."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | ValidationReport.model_json_schema()


def _file(report: Report) -> File:
    findings = [
        FindingEntry(
            rule=rule,
            severity=fault.finding.severity,
            location=storable(fault.finding.location),
            message=storable(fault.finding.message),
            found=fault.finding.found and storable(fault.finding.found),
            expected=fault.finding.expected and storable(fault.finding.expected),
            fix=fault.finding.fix and storable(fault.finding.fix),
            fault=number,
        )
        for number, fault in enumerate(report.faults)
        for rule in fault.rules
    ]
    listed = [id for id, rule in rules().items() if report.profile in rule.profiles]
    return File(
        path=storable(report.name),
        sha256=report.sha256,
        sha256_beside={storable(name): digest for name, digest in digests_beside(report).items()},
        conforms=report.conforms,
        format=report.format,
        profile=report.profile,
        marking=report.marking.banner or None,
        error=report.error and storable(report.error),
        claims_esm=report.claims_esm,
        reasons={} if report.error else dict(report.reasons),
        synopsis=report.synopsis,
        findings=findings,
        not_checked=[
            NotCheckedEntry(rule=n.rule, reason=storable(n.reason)) for n in report.not_checked
        ],
        rules={} if report.error else {id: report.outcome(id) for id in listed},
    )


def pieces(reports: Iterable[Report], *, deep: bool = True) -> Iterator[str]:
    """Yield the document piece by piece, so that no report is kept."""
    head = json.dumps({"version": 1, **asdict(Run.now(deep=deep))}, indent=2)
    yield head.removesuffix("\n}") + ',\n  "files": ['
    for number, report in enumerate(reports):
        # ASCII, which survives any console's code page.
        text = json.dumps(_file(report).model_dump(), indent=2)
        yield f"{',' if number else ''}\n{textwrap.indent(text, '    ')}"
    yield "\n  ]\n}\n"
