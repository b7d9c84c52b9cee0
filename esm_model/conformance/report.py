"""What validation returns: plain data, which can be pickled."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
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


@dataclass(frozen=True, slots=True)
class Synopsis:
    """What the data states of itself, in a file or across a delivery.

    Attributes:
        horizontal_crss: Each horizontal CRS, such as `WGS 84 (EPSG:4326)`.
        vertical_crss: Each vertical CRS.
        spacings: Each grid spacing, such as `1 arcsec` or `2 by 1 arcsec`.
        horizontal_accuracy_m: The worst CE90, or None unless every dataset states one.
        vertical_accuracy_m: Likewise the worst LE90.
    """

    horizontal_crss: tuple[str, ...]
    vertical_crss: tuple[str, ...]
    spacings: tuple[str, ...]
    horizontal_accuracy_m: float | None
    vertical_accuracy_m: float | None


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
        digests: Unless `quick`, the SHA-256 of the file and of each document beside it that was
            judged, by name. For a folder, the names are relative to it.
        error: Why the file could not be read at all. Only a run over several files sets it.
        name: What written reports call the file: `path`, but never an absolute one.
        synopsis: The datum, the spacing and the accuracy that the data states.
        reasons: The rules that make it fail, each with the number of files that break it.
        series_ids: The series that its records name as their parent.
        in_delivery: Whether it is about a file that was judged as a part of a delivery.
        claims_esm: False for DTED in a delivery, which is checked but is no encoding of ESM's.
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
    name: str = ""
    synopsis: Synopsis | None = None
    reasons: Mapping[str, int] = field(default_factory=dict, repr=False)
    series_ids: tuple[str, ...] = field(default=(), repr=False)
    in_delivery: bool = field(default=False, repr=False)
    claims_esm: bool = True

    @property
    def sha256(self) -> str | None:
        """The SHA-256 of the file, in hexadecimal, unless it was validated with `quick`."""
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


def sha256_of(path: Path) -> str | None:
    """Return a file's SHA-256 in hexadecimal, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
