"""Run the checks on a subject, and work out each rule's outcome."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from esm_model.conformance import overlaps
from esm_model.conformance.catalogue import PROFILES, Profile, rule_id, rules
from esm_model.conformance.loading import load
from esm_model.conformance.registry import CHECKS, discover
from esm_model.conformance.report import Fault, NotChecked, Outcome, Report
from esm_model.conformance.subject import Options, Subject
from esm_model.errors import EsmError, ReadError, require_choice
from esm_model.findings import Finding

T = TypeVar("T")

_GRAVITY = {"error": 0, "warning": 1, "note": 2}


def validate(
    path: str | os.PathLike[str],
    *,
    profile: Profile = "esm",
    deep: bool = False,
    strict: bool = False,
    xsd: bool | None = None,
) -> Report:
    """Check a JP2, a GeoTIFF, a GML document or a DMF record, with the documents beside it.

    Args:
        path: The file. Its format is told by its content.
        profile: `gmljp2` leaves out the ESM, DGIWG and DMF rules.
        deep: Decode the samples too. Without it, time does not grow with the image.
        strict: Let a warning count against `conforms`.
        xsd: Whether to validate against the official schemas. By default, if they are installed.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
        SetupError: `xsd` is true and the schemas are not installed.
    """
    require_choice("profile", profile, PROFILES)
    discover()
    try:
        with ExitStack() as resources:
            subject = Subject(Path(path), Options(profile, deep, strict, xsd), resources)
            load(subject)
            return _judge(subject, os.fspath(path))
    except OSError as error:
        raise ReadError(error.strerror or str(error), file=os.fspath(path)) from error
    except EsmError as error:
        error.file = error.file or os.fspath(path)
        raise


def _judge(subject: Subject, name: str) -> Report:
    options = subject.options
    wanted = {id for id, rule in rules().items() if options.profile in rule.profiles}
    findings, applied, skipped = _run(subject, wanted)
    faults = _faults(findings, wanted, applied | skipped.keys())
    failed = {rule_id(id) for f in faults if f.finding.severity == "error" for id in f.rules}
    applied |= {rule_id(id) for fault in faults for id in fault.rules}
    outcomes: dict[str, Outcome] = {
        id: "failed" if id in failed else "not-checked" if id in skipped else "passed"
        for id in rules()
        if id in wanted and (id in applied or id in skipped)
    }
    titles = (record.facts.metadata.title for record in subject.records)
    return Report(
        path=name,
        format=subject.format,
        profile=options.profile,
        strict=options.strict,
        marking=subject.strictest_marking().banner,
        title=next(filter(None, titles), None),
        faults=faults,
        outcomes=outcomes,
        not_checked=tuple(
            NotChecked(skipped[id], id) for id, end in outcomes.items() if end == "not-checked"
        ),
        footprints=tuple(subject.footprints),
    )


def _run(subject: Subject, wanted: set[str]) -> tuple[list[Finding], set[str], dict[str, str]]:
    """Return all findings, the rules that were applied, and why others could not be."""
    findings = [_promoted(f) for f in subject.findings if not f.rule.startswith(overlaps.OUTSIDE)]
    applied: set[str] = set()
    skipped: dict[str, str] = {}
    for check in CHECKS:
        if wanted.isdisjoint(check.rules) or (applies := check.when(subject)) is False:
            continue
        results: Iterable[Finding | NotChecked]
        if isinstance(applies, NotChecked):
            results = [applies]
        else:
            applied.update(check.rules)
            results = check.run(subject)
        for result in results:
            if isinstance(result, Finding):
                findings.append(result)
            else:
                for id in [result.rule] if result.rule else check.rules:
                    skipped.setdefault(id, result.reason)
    return findings, applied, skipped


def _look_up(table: Mapping[str, T], id: str) -> T | None:
    return table.get(id, table.get(rule_id(id)))


def _promoted(finding: Finding) -> Finding:
    severity = _look_up(overlaps.SEVERITIES, finding.rule)
    return replace(finding, severity=severity) if severity else finding


def _faults(findings: Iterable[Finding], wanted: set[str], relevant: set[str]) -> tuple[Fault, ...]:
    """Give each finding all its ids, and merge those that say the same thing at the same place."""
    merged: dict[tuple[str, str, str], tuple[Finding, dict[str, str]]] = {}
    for finding in findings:
        ids = [id for id in _ids(finding, relevant) if rule_id(id) in wanted]
        key = (finding.severity, finding.location, finding.message)
        for id in ids:
            merged.setdefault(key, (replace(finding, rule=id), {}))[1].setdefault(rule_id(id), id)
    faults = (Fault(finding, tuple(ids.values())) for finding, ids in merged.values())
    return tuple(sorted(faults, key=lambda fault: _GRAVITY[fault.finding.severity]))


def _ids(finding: Finding, relevant: set[str]) -> Iterator[str]:
    others = (_look_up(overlaps.ALSO, finding.rule) or "").split()
    ids = [id for id in (finding.rule, *others) if rule_id(id) in relevant] or [finding.rule]
    for id in ids:  # The list grows: one umbrella may stand under another.
        yield id
        if finding.severity == "error":
            ids += (
                umbrella
                for umbrella, prefixes in overlaps.UMBRELLAS.items()
                if umbrella in relevant
                and umbrella not in ids
                and id.startswith(tuple(prefixes.split()))
            )
