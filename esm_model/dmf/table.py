"""What a row of the mapping is, and how its path is spelt. `mapping` has the rows.

A path names every element on the way, in `gmd` unless it has a prefix, and may end in an attribute.
`[path='value']` after an element is written with it, and tells it from its siblings in reading. `*`
is an element that the value names. A path that ends in `as NAME` is a group: the rows whose paths
start with `NAME` are the members of each of its items, and the first of them is its main value.

A second path is for ISO 19115-3, where that differs by more than prefixes and the `ISO3_NAMES` of
`mapping`. It starts where the first does, or at a class on the way, and it holds for every object
of that class, in a carried part too. Alternatives have ` | ` between them.
"""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from esm_bindings import NAMESPACES, PREFIXES

XPATH_NAMESPACES = {
    PREFIXES[NAMESPACES[package]]: NAMESPACES[package]
    for package in ("gco", "gmd", "gmi", "gmx", "egco", "ngmp", "gml32", "xlink")
}
"""The prefixes in the paths."""

_STEP = r"(@?)(?:(\w+):)?(\w+|\*)(?:\[([^=\]]+)='([^']*)'\])?(?:/|$)"


class Step(NamedTuple):
    """One element or attribute of a path.

    Attributes:
        name: As `{namespace}name`, or `*`.
        spelling: As XPath has it.
        is_attribute: Whether it is one.
        is_object: ISO 19139 alternates properties, in lower case, with the objects in them.
        test: The path and the value in its brackets.
    """

    name: str
    spelling: str
    is_attribute: bool
    is_object: bool
    test: tuple[tuple["Step", ...], str] | None

    @property
    def local(self) -> str:
        """The name without its namespace."""
        return self.name.rpartition("}")[2]


@functools.cache
def steps_of(path: str) -> tuple[Step, ...]:
    """Split a path."""
    if not re.fullmatch(f"(?:{_STEP})*", path):
        raise ValueError(f"{path!r} is not a path")
    steps = []
    for at, prefix, local, tested, value in re.findall(_STEP, path):
        prefix = prefix or ("" if at or local == "*" else "gmd")
        name = f"{{{XPATH_NAMESPACES[prefix]}}}{local}" if prefix else local
        spelling = at + (f"{prefix}:{local}" if prefix else local)
        test = (steps_of(tested), value) if tested else None
        steps.append(Step(name, spelling, bool(at), not (at or local[0].islower()), test))
    return tuple(steps)


@dataclass(frozen=True, eq=False)
class Row:
    """One fact, and where each form keeps it.

    Attributes:
        id: The DMF element, and after a dot the part of it. Empty if the fact has no place in DMF.
        name: What the fact is.
        path: Where it is, from a short form or from the root.
        obligation: Mandatory, conditional or optional for a dataset, by DMF and ESM together.
            A mandatory fact that has no value is written as unknown.
        model: The attribute of a `Resource` that gives its value. In a group, that of each item.
        gml: Its counterparts in GML, with a comma between them. Each is a path of names without
            prefixes, which starts anywhere in the coverage, or with `./` at the coverage itself.
        annexes: Which of Annexes C and D of the ESM GMLJP2 rules have the row.
        fixed: The value that we write. If there is a `model` too, only when that is true.
        write: The function in `topics` that gives its value, if that takes logic.
        read: Likewise, the function that says what a value which was found states.
        iso3: The second path. Of several, the one that needs the fewest new elements is written.
        iso3_read: Further second paths, which other producers use and we only read.
        iso3_fixed: The value that we write there in place of `fixed`.
    """

    id: str
    name: str
    path: str
    obligation: Literal["M", "C", "O"]
    model: str = ""
    gml: str = ""
    annexes: str = ""
    fixed: str = ""
    write: str = ""
    read: str = ""
    iso3: str = ""
    iso3_read: str = ""
    iso3_fixed: str = ""

    @property
    def rule(self) -> str:
        """The id of findings about it, such as `dmf/RSTITLE` or `dmf/RSRQR:ACE`."""
        return f"dmf/{self.id.replace('.', ':')}"

    @functools.cached_property
    def key(self) -> str:
        """The attribute of `Metadata` that it holds, if any."""
        return self.model.removeprefix("metadata.") if self.model.startswith("metadata.") else ""

    @functools.cached_property
    def base(self) -> str:
        """The short form or the group that its path starts from. Empty for the root."""
        first = self.path.partition("/")[0]
        return first if first.isupper() else ""

    @functools.cached_property
    def group(self) -> str:
        """The name of the group that it is, if it is one."""
        return self.path.rpartition(" as ")[2] if re.search(r" as [A-Z]+$", self.path) else ""

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        """The way from its base to its value."""
        path = self.path.removesuffix(f" as {self.group}").removeprefix(self.base)
        return steps_of(path.lstrip("/"))


class RowTable:
    """Some rows, arranged for writing and reading.

    Attributes:
        rows: All, in the order in which they are written.
        short_forms: The path of each object that a record has once, and that rows start from.
        by_id: Those that have a place in DMF.
        top: Those of them that are in no group.
    """

    def __init__(self, rows: Iterable[Row], short_forms: Mapping[str, str]) -> None:
        self.rows = tuple(rows)
        self.short_forms = short_forms
        self.by_id = {row.id: row for row in self.rows if row.id}
        self.top = [row for row in self.by_id.values() if row.base in ("", *short_forms)]
        self._members: dict[str, list[Row]] = {}
        for row in self.by_id.values():
            self._members.setdefault(row.base, []).append(row)
        self._by_key = {(row.base, row.model): row for row in self.rows}
        groups = {row.group for row in self.rows}
        if lost := self._members.keys() - groups - {"", *short_forms}:
            raise ValueError(f"no row is the group {lost.pop()}")

    def members(self, row: Row) -> list[Row]:
        """Return the rows in a group."""
        return self._members[row.group] if row.group else []

    def member(self, row: Row, key: str) -> Row:
        """Return the row in a group that has a `model`."""
        return self._by_key[row.group, key]

    def slot(self, row_id: str) -> str:
        """Name the part of a record that a top row is in, as a `Fragment` does."""
        return self._slots[self.by_id[row_id]]

    @functools.cached_property
    def _slots(self) -> dict[Row, str]:
        return {r: self.slot_prefix(r.base) + r.steps[0].local for r in self.top}

    @functools.cached_property
    def alone(self) -> set[Row]:
        """The top rows that share their slot with no other."""
        counts = Counter(self._slots.values())
        return {row for row, slot in self._slots.items() if counts[slot] == 1}

    def slot_prefix(self, short_form: str) -> str:
        """Return what the slots in one of a record's objects start with."""
        steps = steps_of(self.short_forms.get(short_form, ""))
        return "".join(f"{s.local}/" for s in steps if not s.is_object)

    @functools.cached_property
    def read_in(self) -> dict[str, list[Row]]:
        """By slot, the rows that read a producer's facts. Those with a test come first."""
        rows: dict[str, list[Row]] = {}
        for row in sorted(self.top, key=lambda row: not any(step.test for step in row.steps)):
            if row.key or row.read:
                rows.setdefault(self._slots[row], []).append(row)
        return rows

    def xpath(self, row: Row, *, tests: bool = True) -> str:
        """Return an XPath from a record's root to a row's value, or to its main value.

        It selects the property element, which may be there only to give a `gco:nilReason`. The
        objects on the way may be of any class. Its prefixes are those of `XPATH_NAMESPACES`.
        """
        steps = self.whole(row)
        while members := self.members(row):
            row = members[0]
            steps += row.steps
        return _xpath(steps, tests)

    def whole(self, row: Row) -> tuple[Step, ...]:
        """Return a row's path from the root. That of a member goes through its first group."""
        if row in self.top:
            return steps_of(self.short_forms.get(row.base, "")) + row.steps
        return self.whole(next(each for each in self.rows if each.group == row.base)) + row.steps


def _xpath(steps: Iterable[Step], tests: bool) -> str:
    def spelt(step: Step) -> str:
        name = "*" if step.is_object else step.spelling
        if not (tests and step.test):
            return name
        path, value = _xpath(step.test[0], tests), step.test[1]
        return f"{name}[{path}/*='{value}' or {path}/*/@codeListValue='{value}']"

    return "/".join(map(spelt, steps))
