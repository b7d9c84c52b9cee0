"""Facts that heights depend on, and that a source contradicts or does not make plain.

While a doubt is open, nothing gives or writes metres. `merge` lists the doubts, and
`formats/loading/gate.py` stops at them.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from esm_model.errors import ConformanceError, EsmError
from esm_model.findings import Finding

Fact = Literal[
    "unit", "scale", "offset", "sign", "void", "band", "vertical CRS", "horizontal CRS", "position"
]


class _Remedy(NamedTuple):
    slug: str
    requirement: int  # of the core rules, under which the validator reports it
    option: str
    advice: str


_TABLE: dict[Fact, _Remedy] = {
    "unit": _Remedy("unit", 16, "source-unit", "State the unit of the stored values"),
    "scale": _Remedy("scale", 16, "source-scale", "State the scale, or 1 if it is applied,"),
    "offset": _Remedy("offset", 16, "source-offset", "State what to add to the values, or 0,"),
    "sign": _Remedy("sign", 15, "vertical-crs", "State a height or a depth CRS"),
    "void": _Remedy("void", 19, "source-void", "State the nodata value"),
    "band": _Remedy("band", 4, "band", "Choose the heights"),
    "vertical CRS": _Remedy("datum", 15, "vertical-crs", "State the right datum"),
    "horizontal CRS": _Remedy("crs", 15, "crs", "State the right CRS"),
    "position": _Remedy("position", 4, "placed-by", "Say which of them places the grid"),
}

_SHARED = "(?!grids|reference|coverage|metadata|overwrite|to[-_])"
_OPTION = re.compile(rf"(?<![\w-])--{_SHARED}(?=[a-z])|\({_SHARED}(?=\w+=? in Python\))")


def spelt(option: str) -> str:
    """Name an option for users of the commands and of Python alike."""
    return f"--{option} ({option.replace('-', '_')}= in Python)"


def _prefixed(text: str) -> str:
    return _OPTION.sub(lambda m: f"{m[0]}reference{'-' if m[0] == '--' else '_'}", text)


def for_reference(finding: Finding) -> Finding:
    """Return a finding about a reference, which advises the options that have its prefix."""
    fix = finding.fix and _prefixed(finding.fix)
    return replace(finding, message=_prefixed(finding.message), fix=fix)


@contextmanager
def of_reference() -> Iterator[None]:
    """Make an error of the block advise `--reference-crs` for `--crs`, and so on."""
    try:
        yield
    except ConformanceError as error:
        raise ConformanceError(map(for_reference, error.findings), error.file) from error
    except EsmError as error:
        error.cause = _prefixed(error.cause)
        raise


@dataclass(frozen=True)
class Doubt:
    """One such fact. The user settles it by stating that fact.

    Attributes:
        fact: What is in doubt.
        message: What the source says, as a sentence that stands alone.
        place: The box, tag, line or file that says so.
        needs_relabel: Whether every answer overrules something that the source plainly states, as
            one datum does for a mosaic of two.
        fix: What to do, in place of the table's advice.
        rule: The id of the rule that is broken, where a standard has one.
        band: The position of the field that it is about, or None for all.
        coverage: The index of the coverage that it is about. `merge` fills this in.
    """

    fact: Fact
    message: str
    place: str = ""
    needs_relabel: bool = False
    fix: str = ""
    rule: str = ""
    band: int | None = None
    coverage: int = 0

    @property
    def requirement(self) -> str:
        """The id of the requirement that asks for this fact to be stated."""
        row = _TABLE[self.fact]
        return f"esm-core/{row.requirement}:{row.slug}-in-doubt"

    def at(self, place: str) -> Self:
        """Return this doubt with a place, unless it has one."""
        return self if self.place else replace(self, place=place)

    def finding(self) -> Finding:
        """Return it as `info` shows it."""
        row = _TABLE[self.fact]
        relabel = f" and {spelt('relabel')}" if self.needs_relabel else ""
        fix = self.fix or f"{row.advice} with {spelt(row.option)}{relabel}"
        rule = self.rule or f"raster/{row.slug}"
        return Finding(rule, "warning", self.message, self.place, fix=fix)
