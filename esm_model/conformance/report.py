"""What validation returns: plain data, which can be pickled."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Literal

from esm_model.findings import Finding, Severity
from esm_model.model.markings.marking import Marking

Outcome = Literal["passed", "failed", "not-applicable", "not-checked"]


@dataclass(frozen=True, slots=True)
class NotChecked:
    """A rule that may apply, and that could not be judged.

    Attributes:
        reason: Why, and what would enable the check.
        rule: The rule's id. A check leaves it empty to mean all of its own rules.
    """

    reason: str
    rule: str = ""

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong, and every rule that it breaks.

    Attributes:
        finding: What is wrong, under the most specific rule.
        rules: The ids of all the rules that it breaks, that one first.
    """

    finding: Finding
    rules: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Footprint:
    """Where a dataset lies.

    Attributes:
        name: Its file or tile.
        ring: Its outline, as (longitude, latitude) in WGS 84.
        missing: Whether a collection names it although it is not there.
    """

    name: str
    ring: tuple[tuple[float, float], ...]
    missing: bool = False


@dataclass(frozen=True)
class Report:
    """The result of validating one file with its sidecars, or a folder.

    Attributes:
        path: The file, as it was given.
        format: Such as `gmljp2-2.1`, or None if it could not be read.
        profile: `esm`, `gmljp2` or `dged`.
        strict: Whether a warning counts against `conforms`.
        marking: The strictest security marking found.
        title: The title in the metadata record.
        faults: Each thing that is wrong, once, errors first.
        outcomes: The outcome of each rule that applies. Any other rule is not applicable.
        not_checked: The rules that could not be judged, with the reasons.
        footprints: The outlines of a delivery's tiles.
        is_folder: Whether it is about a delivery or another folder as a whole.
        digests: With `deep`, the SHA-256 of the file and of each document beside it that was
            judged, by name. For a folder, the names are relative to it.
        error: Why the file could not be read at all. Only a run over several files sets it.
    """

    path: str
    format: str | None = None
    profile: str = "esm"
    strict: bool = False
    marking: Marking = field(default_factory=Marking)
    title: str | None = None
    faults: tuple[Fault, ...] = ()
    outcomes: Mapping[str, Outcome] = field(default_factory=dict, repr=False)
    not_checked: tuple[NotChecked, ...] = ()
    footprints: tuple[Footprint, ...] = field(default=(), repr=False)
    is_folder: bool = False
    error: str | None = None
    digests: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def sha256(self) -> str | None:
        """The SHA-256 of the file, in hexadecimal, if it was validated with `deep`."""
        return None if self.is_folder else self.digests.get(PurePath(self.path).name)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Each fault under each rule that it breaks."""
        return tuple(replace(f.finding, rule=rule) for f in self.faults for rule in f.rules)

    @property
    def conforms(self) -> bool:
        """Whether there is no error, nor any warning if `strict`. See also `not_checked`."""
        failing = ("error", "warning") if self.strict else ("error",)
        return not self.error and not any(f.finding.severity in failing for f in self.faults)

    def count(self, severity: Severity) -> int:
        """Return the number of faults of a severity."""
        return sum(fault.finding.severity == severity for fault in self.faults)

    def outcome(self, rule: str) -> Outcome:
        """Return how a rule of the catalogue, such as `esm-jp2/5`, ended."""
        return self.outcomes.get(rule, "not-applicable")
