"""What a reader, a writer or the validator has to say about some data."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from traceback import walk_stack
from typing import Literal, Self

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True, slots=True)
class Finding:
    """One broken rule, or one thing that was repaired, assumed or left out.

    Attributes:
        rule: The rule's id, such as `esm-jp2/5`, with an optional `:slug`.
        severity: `error` for a broken requirement, `warning` for a broken recommendation or a
            likely mistake, and otherwise `note`.
        message: A sentence that stands alone: what was found and what was expected.
        location: The box, line or tag, such as `gml.root-instance:61`. Empty for data in memory.
        found: The offending value, for programs.
        expected: The allowed values, for programs.
        fix: What to do about it.
    """

    rule: str
    severity: Severity
    message: str
    location: str = ""
    found: str | None = None
    expected: str | None = None
    fix: str | None = None

    def at(self, location: str) -> Self:
        """Return this finding with a location, unless it already has one."""
        return self if self.location else replace(self, location=location)

    def __str__(self) -> str:
        place = f"{self.location}: " if self.location else ""
        fix = f". {self.fix}" if self.fix else ""
        return f"{place}{self.severity} [{self.rule}] {self.message}{fix}"


class EsmWarning(UserWarning):
    """A warning that is issued through `warnings`, because no `findings` list was given."""


@contextmanager
def reporting(findings: list[Finding] | None) -> Iterator[list[Finding]]:
    """Collect into the caller's list, once each. Without one, warn of all but the notes."""
    collected = [] if findings is None else findings
    start = len(collected)
    try:
        yield collected
    finally:
        collected[start:] = dict.fromkeys(collected[start:])
    if findings is None:
        for finding in collected:
            if finding.severity != "note":
                warnings.warn(str(finding), EsmWarning, stacklevel=_users_level())


def counted(count: int, noun: str) -> str:
    """Return `1 error` or `2 errors`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _users_level() -> int:
    """Count the frames of this package and of contextlib that lie below the user's own line."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in walk_stack(inspect.currentframe())
    )
    packages = (name.partition(".")[0] for name in modules)
    return len(list(takewhile(("esm_model", "contextlib").__contains__, packages)))
