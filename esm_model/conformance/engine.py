"""Run the checks on a subject, and work out each rule's outcome."""

import functools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from esm_model.conformance import overlaps
from esm_model.conformance.catalogue import rule_id, rules
from esm_model.conformance.delivery.contents import Scope
from esm_model.conformance.loading import load
from esm_model.conformance.registry import CHECKS, Applies, Check, When, discover
from esm_model.conformance.report import Fault, NotChecked, Outcome, Report, sha256_of
from esm_model.conformance.subject import Settings, Subject
from esm_model.conformance.synopsis import joined, synopsis_of
from esm_model.conformance.wording import for_reader, without_folder
from esm_model.errors import in_file
from esm_model.files.seal import SEAL
from esm_model.files.side_files import owner_of
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import is_collection_gml

T = TypeVar("T")

_GRAVITY = {"error": 0, "warning": 1, "note": 2}


def validate_one(path: str | os.PathLike[str], settings: Settings) -> Report:
    """Check one file, with the documents beside it."""
    discover()
    with in_file(path):
        file = owner_of(Path(path))
        if is_collection_gml(file):
            from esm_model.conformance.delivery.reading import load_collection

            subject = load_collection(file, settings)
        else:
            subject = load(file, settings)
        with closing(subject.source):
            return _judge(subject, os.fspath(path))


def validate_whole(scope: Scope, settings: Settings) -> Report:
    """Check a delivery as a whole, given the reports on its files."""
    from esm_model.conformance.delivery.reading import load_delivery

    discover()
    with in_file(scope.folder):
        return _judge(load_delivery(scope, replace(settings, in_delivery=True)), str(scope.folder))


@functools.cache
def _rules_of(profile: str) -> frozenset[str]:
    return frozenset(id for id, rule in rules().items() if profile in rule.profiles)


def _judge(subject: Subject, name: str) -> Report:
    settings = subject.settings
    wanted = _rules_of(settings.profile)
    findings, applied, skipped = _run(subject, wanted)
    folder = subject.path if subject.container == "delivery" else subject.path.parent
    faults = tuple(
        replace(fault, finding=for_reader(fault.finding, folder, in_delivery=settings.in_delivery))
        for fault in _faults(findings, wanted, applied | skipped.keys(), _own_name(subject))
    )
    failed = {rule_id(id) for f in faults if f.finding.severity == "error" for id in f.rules}
    applied |= {rule_id(id) for fault in faults for id in fault.rules}
    outcomes: dict[str, Outcome] = {
        id: "failed" if id in failed else "not-checked" if id in skipped else "passed"
        for id in rules()
        if id in wanted and (id in applied or id in skipped)
    }
    titles = (record.facts.metadata.title for record in subject.records)
    datasets, members = subject.delivery.datasets.values(), subject.delivery.members.values()
    parents = (record.facts.metadata.parent_id for record, _ in subject.described())
    return Report(
        path=name,
        name=subject.path.name if Path(name).is_absolute() else name,
        format=subject.source.format,
        profile=settings.profile,
        strict=settings.strict,
        marking=subject.marking,
        title=next(filter(None, titles), None),
        faults=faults,
        outcomes=outcomes,
        not_checked=tuple(
            NotChecked(without_folder(skipped[id], folder), id)
            for id, end in outcomes.items()
            if end == "not-checked"
        ),
        footprints=subject.delivery.footprints,
        is_folder=subject.path.is_dir(),
        digests=dict(_digests(subject)) if settings.deep else {},
        synopsis=joined([synopsis_of(subject.coverages), *(each.synopsis for each in datasets)]),
        reasons=_reasons(
            faults, members, is_whole=subject.container == "delivery", strict=settings.strict
        ),
        series_ids=tuple(dict.fromkeys(filter(None, parents))),
        in_delivery=settings.in_delivery,
        claims_esm=subject.container != "dted" and all(each.claims_esm for each in members),
    )


def _own_name(subject: Subject) -> str:
    return subject.path.name or Path.cwd().name


def _reasons(
    faults: Iterable[Fault], members: Iterable[Report], *, is_whole: bool, strict: bool
) -> dict[str, int]:
    """Count the files that break each rule, by the most specific rule of each fault."""
    failing = ("error", "warning") if strict else ("error",)
    broken = dict.fromkeys(
        (rule_id(fault.finding.rule), fault.finding.location.partition(":")[0] if is_whole else "")
        for fault in faults
        if fault.finding.severity in failing
    )
    counts = Counter(rule for rule, _ in broken)
    counts.update(rule for member in members for rule in member.reasons)
    if len(counts) > 1:
        del counts["delivery/tiles"]  # The files' own reasons say more.
    return dict(counts.most_common())


def _digests(subject: Subject) -> Iterator[tuple[str, str]]:
    """Yield the name and the SHA-256 of each file that was read. A tile has its own report."""
    if subject.path.is_dir():
        folder = subject.path
        names = (subject.delivery.record_name, subject.delivery.gml_name, SEAL)
        paths = [subject.delivery.files.get(name or "", folder) for name in names]
        folder = folder.absolute()
    else:
        folder = subject.path.parent
        paths = [subject.path, *subject.source.inputs]
    for path in filter(os.path.isfile, dict.fromkeys(paths)):
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        if digest := sha256_of(path):  # A side file that cannot be read has a finding.
            yield name, digest


def _run(
    subject: Subject, wanted: frozenset[str]
) -> tuple[list[Finding], set[str], dict[str, str]]:
    """Return all findings, the rules that were applied, and why others could not be."""
    left_out = overlaps.OUTSIDE + overlaps.SUPERSEDED
    findings = [_promoted(f) for f in subject.findings if not f.rule.startswith(left_out)]
    applied: set[str] = set()
    skipped: dict[str, str] = {}
    conditions: dict[When, Applies] = {}  # Most are shared by several checks.
    started: list[tuple[Check, Iterable[Finding | NotChecked]]] = []
    for check in CHECKS:
        if check.rules and wanted.isdisjoint(check.rules):
            continue
        if (applies := conditions.get(check.when)) is None:
            applies = conditions[check.when] = check.when(subject)
        if applies is False:
            continue
        if isinstance(applies, NotChecked):
            started.append((check, [applies]))
        else:
            applied.update(check.rules)
            started.append((check, check.run(subject)))
    started = [(check, results if check.waits else list(results)) for check, results in started]
    for check, results in started:
        for result in results:
            if isinstance(result, Finding):
                findings.append(result)
            else:
                for id in [result.rule] if result.rule else check.rules:
                    if id in wanted:
                        skipped.setdefault(id, result.reason)
    applied &= wanted
    for umbrella, prefixes in overlaps.UMBRELLAS.items():
        # `jp2/samples` is open on a quick run, and is reported once, as itself.
        parts = [id for id in skipped if id.startswith(prefixes) and id != "jp2/samples"]
        if parts and umbrella in applied:
            skipped.setdefault(umbrella, f"it includes {parts[0]}, which is not checked")
    return findings, applied, skipped


def _look_up(table: Mapping[str, T], id: str) -> T | None:
    return table.get(id, table.get(rule_id(id)))


def _promoted(finding: Finding) -> Finding:
    severity = _look_up(overlaps.SEVERITIES, finding.rule)
    return replace(finding, severity=severity) if severity else finding


def _faults(
    findings: Iterable[Finding], wanted: frozenset[str], relevant: set[str], file: str
) -> tuple[Fault, ...]:
    """Give each finding all its ids, and merge those that say the same thing at the same place."""
    merged: dict[tuple[str, str, str], tuple[Finding, dict[str, str]]] = {}
    for finding in findings:
        ids = _ids(finding, relevant)
        if not ids and rule_id(finding.rule) in wanted:
            # A reader's remark under a rule that does not bind this file: true, but no failure.
            ids = [finding.rule]
            finding = (
                replace(finding, severity="warning") if finding.severity == "error" else finding
            )
        key = (finding.severity, finding.location, finding.message)
        for id in ids:
            if key not in merged:
                merged[key] = (_completed(finding, id, file), {})
            merged[key][1].setdefault(rule_id(id), id)
    faults = (Fault(finding, tuple(ids.values())) for finding, ids in merged.values())
    return tuple(sorted(faults, key=lambda fault: _GRAVITY[fault.finding.severity]))


def _ids(finding: Finding, relevant: set[str]) -> list[str]:
    others = (_look_up(overlaps.ALSO, finding.rule) or "").split()
    ids = [id for id in (finding.rule, *others) if rule_id(id) in relevant]
    for umbrella, prefixes in overlaps.UMBRELLAS.items() if finding.severity == "error" else ():
        if umbrella in relevant and any(id.startswith(prefixes) for id in ids):
            ids.append(umbrella)
    return ids


def _completed(finding: Finding, id: str, file: str) -> Finding:
    """Fill in from the catalogue what a reader's finding leaves unsaid."""
    return Finding(
        rule=id,
        severity=finding.severity,
        message=finding.message,
        found=finding.found,
        location=finding.location or file,
        expected=finding.expected or rules()[rule_id(id)].description,
        fix=finding.fix or overlaps.FIXES.get(id.partition("/")[0]),
    )
