"""Tells which rows of the DMF mapping a change to the bindings touches.

Each row's paths are followed through the bindings that are installed, which are those from before
the change.
"""

import functools
import inspect
from collections import defaultdict
from collections.abc import Iterator

from esm_bindings import gmi, mdb
from esm_model.dmf.iso3.moves import Route, moves_of
from esm_model.dmf.mapping import ISO3_NAMES, TABLE
from esm_model.dmf.table import Row, Step
from esm_model.xml.names import split
from esm_model.xml.plans import Slot, plan_named, plan_of

from .changes import Difference


def rows_touched(difference: Difference) -> Iterator[tuple[str, list[str]]]:
    """Yield a label for each encoding, and the ids of the rows that use what differs."""
    name = difference.name
    if difference.verb == "added" and "required" in difference.gained:
        name = name.rpartition(".")[0]  # whoever writes the object must now write this too
    for encoding, uses in _uses().items():
        yield f"rows in {encoding}:", list(dict.fromkeys(uses.get(name, ())))


@functools.cache
def _uses() -> dict[str, dict[str, list[str]]]:
    """Return, for each encoding, the rows that use each package, class and field."""
    older, newer = defaultdict(list), defaultdict(list)
    for row in TABLE.by_id.values():
        for path in _paths(row):
            for name in _along(gmi.MI_Metadata, path, row):
                older[name].append(row.id)
            for second in _second_paths(gmi.MI_Metadata, path):
                for name in _along(mdb.MD_Metadata, second, row):
                    newer[name].append(row.id)
    return {"ISO 19139": older, "ISO 19115-3": newer}


def _paths(row: Row) -> list[Route]:
    """Return a row's paths from the root: one through each group that it is a member of."""
    groups = [each for each in TABLE.rows if row.base and each.group == row.base]
    return [path + row.steps for group in groups for path in _paths(group)] or [TABLE.whole(row)]


def _second_paths(cls: type | None, path: Route) -> list[Route]:
    """Return the ways in ISO 19115-3 to what a path leads to, from an object of ISO 19139."""
    if not (path and cls):
        return [path]
    names = [step.name for step in path]
    ways = defaultdict(list)
    for move in moves_of(TABLE, to_iso3=False):
        older = [step.name for step in move.targets[0]]
        if issubclass(cls, move.owner) and names[: len(older)] == older:
            ways[len(older)].append(move.source)
    length = max(ways, default=1)
    for step in path[:length]:
        cls = cls and next((inner for _, inner in _taken(cls, step)), None)
    rests = _second_paths(cls, path[length:])
    return [start + rest for start in ways.get(length, [path[:1]]) for rest in rests]


def _along(cls: type, path: Route, row: Row) -> Iterator[str]:
    """Name each class and field on a path, and those that hold the value at its end."""
    yield from _names(cls)
    if not path:
        yield from () if row.group else _holding_value(cls, bool(row.write))
        return
    for slot, inner in _taken(cls, path[0]):
        yield _field(cls, slot)
        if inner:
            yield from _along(inner, path[1:], row)
            yield from _along(inner, path[0].test[0], row) if path[0].test else ()


def _holding_value(cls: type, is_by_function: bool) -> Iterator[str]:
    """A property holds a plain value. Only a row's function puts whole objects in one."""
    plan = plan_of(cls)
    if plan.text:
        yield _field(cls, plan.text)
    for slot in plan.content[:1]:
        yield _field(cls, slot)
        held = [plan_named(reference) for reference in slot.classes.values()]
        is_whole = is_by_function and held and not held[0].text
        for inner in held if is_whole else held[:1]:
            yield from _names(inner.cls)
            slots = [*filter(None, [inner.text]), *inner.content, *inner.attributes.values()]
            yield from (_field(inner.cls, each) for each in slots)


def _taken(cls: type, step: Step) -> list[tuple[Slot, type | None]]:
    """Return the field and the class of what a step names, in either encoding."""
    plan, names = plan_of(cls), (step.local, ISO3_NAMES.get(step.local))
    if step.is_attribute:
        return [(slot, None) for tag, slot in plan.attributes.items() if split(tag)[1] in names]
    return [
        (slot, plan_named(slot.classes[tag]).cls if slot.classes else None)
        for tag, (slot, *_) in plan.children.items()
        if step.name == "*" or split(tag)[1] in names
    ]


def _names(cls: type) -> Iterator[str]:
    for base in cls.__mro__[:-1]:
        yield from (name := _name(base), name.partition(".")[0])


def _name(cls: type) -> str:
    return f"{cls.__module__.split('.')[1]}.{cls.__name__}"


def _field(cls: type, slot: Slot) -> str:
    owner = next(base for base in cls.__mro__ if slot.name in inspect.get_annotations(base))
    return f"{_name(owner)}.{slot.name}"
