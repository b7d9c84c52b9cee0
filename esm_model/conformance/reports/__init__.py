"""Reports as files: JSON, JUnit XML and HTML. The terminal's is in `cli`."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import PurePath
from typing import Self, get_args

from esm_model import clock
from esm_model.conformance.catalogue import rules
from esm_model.conformance.report import Report
from esm_model.findings import Severity, counted
from esm_model.model.collection import some_of

_NEVER_CHECKED = (
    "whether the heights, their datum and their position are true of the ground",
    "whether the data has the marking that it ought to have",
    "conformance to DGIWG 108, 114, 116-1, 116-2 and edition 2 of 104, and to all of ISO 15444",
)
_QUICK = (
    "the samples, with their range, voids and coding, and each file's SHA-256, as --quick was given"
)
_SOUND_DTED = "passes its checks, with no claim of ESM conformance"


@dataclass(frozen=True)
class Run:
    """What a report says of itself.

    Attributes:
        date: When it was made, in UTC, as ISO 8601 spells it.
        product_version: The version of this package.
        deep: Whether the samples were read.
        not_checked: What it does not vouch for in any file.
    """

    date: str
    product_version: str
    deep: bool
    not_checked: tuple[str, ...]

    @classmethod
    def now(cls, *, deep: bool) -> Self:
        """Describe a run that starts now."""
        date = clock.now().isoformat().replace("+00:00", "Z")
        left = _NEVER_CHECKED if deep else (_QUICK, *_NEVER_CHECKED)
        return cls(date, version("esm-model"), deep, left)


def verdict(report: Report) -> str:
    """Return a report's result in a few words, such as `does not conform: 2 errors, 1 warning`."""
    if report.error:
        return "cannot be read"
    counts = [(report.count(severity), severity) for severity in get_args(Severity)]
    tally = ", ".join(counted(count, noun) for count, noun in counts if count)
    words = ("conforms", "does not conform") if report.claims_esm else (_SOUND_DTED, "fails")
    return words[not report.conforms] + (f": {tally}" if tally else "")


def summary(report: Report) -> dict[str, str]:
    """Return what a recipient needs to know first, by label: why it fails, and what the data is."""
    rows = {}
    if report.reasons and not report.error:
        rows["Reasons"] = "; ".join(
            f'"{rules()[id].title.replace("`", "")}" ({id}) fails'
            + (f" for {counted(count, 'file')}" if report.is_folder else "")
            for id, count in report.reasons.items()
        )
    if about := report.synopsis:
        rows["Vertical datum"] = some_of(about.vertical_crss) or "not stated"
        rows["Horizontal CRS"] = some_of(about.horizontal_crss) or "not stated"
        rows |= {"Spacing": some_of(about.spacings)} if about.spacings else {}
        rows["Accuracy"] = ", ".join(
            f"{axis} not stated" if metres is None else f"{axis} {metres:g} m ({measure})"
            for axis, metres, measure in (
                ("vertical", about.vertical_accuracy_m, "LE90"),
                ("horizontal", about.horizontal_accuracy_m, "CE90"),
            )
        )
    return rows


def reasons(report: Report) -> dict[str, list[str]]:
    """Return the ids of the rules that were not checked, by reason."""
    grouped: dict[str, list[str]] = {}
    for each in report.not_checked:
        grouped.setdefault(each.reason, []).append(each.rule)
    return grouped


def digests_beside(report: Report) -> dict[str, str]:
    """Return the SHA-256 of each file that was judged with the report's own, by name."""
    own = None if report.is_folder else PurePath(report.path).name
    return {name: digest for name, digest in report.digests.items() if name != own}
