"""Reports as files: JSON, JUnit XML and HTML. The terminal's is in `cli`."""

from typing import get_args

from esm_model.conformance.report import Report
from esm_model.findings import Severity
from esm_model.model.base import NOT_XML


def verdict(report: Report) -> str:
    """Return a report's result in a few words, such as `does not conform: 2 errors, 1 warning`."""
    if report.error:
        return "cannot be read"
    counts = [(report.count(severity), severity) for severity in get_args(Severity)]
    tally = ", ".join(counted(count, noun) for count, noun in counts if count)
    return ("conforms" if report.conforms else "does not conform") + (f": {tally}" if tally else "")


def counted(count: int, noun: str) -> str:
    """Return `1 error` or `2 errors`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def reasons(report: Report) -> dict[str, list[str]]:
    """Return the ids of the rules that were not checked, by reason."""
    grouped: dict[str, list[str]] = {}
    for each in report.not_checked:
        grouped.setdefault(each.reason, []).append(each.rule)
    return grouped


def storable(text: object) -> str:
    """Spell out what XML and UTF-8 cannot hold: control characters, and a name's stray bytes."""
    return NOT_XML.sub(lambda c: ascii(c[0])[1:-1], str(text))
