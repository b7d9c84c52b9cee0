"""The second paths of the table, as moves within an object from one encoding to the other."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from esm_bindings import gmi
from esm_model.dmf import mapping
from esm_model.dmf.paths import child_of, content_of
from esm_model.dmf.table import Row, RowTable, Step, steps_of
from esm_model.xml import Binding

Route = tuple[Step, ...]


class Move(NamedTuple):
    """Where an object's value is found, and where it goes.

    Attributes:
        owner: The ISO 19139 class of the objects that the routes start from.
        source: The route to the value.
        targets: The routes that it may take.
        fixed: What is written in place of the value, if anything.
        shares: Whether it may go into objects that are there already.
    """

    owner: type[Binding]
    source: Route
    targets: tuple[Route, ...]
    fixed: str = ""
    shares: bool = True


@functools.cache
def moves_of(table: RowTable, *, to_iso3: bool) -> list[Move]:
    """Return the moves in one direction. Those that test their source come first."""
    moves = [move for row in table.by_id.values() for move in _of_row(table, row, to_iso3)]
    for name, path in mapping.ISO3_SHORT_FORMS.items():
        older, newer = steps_of(table.short_forms[name])[:-1], steps_of(path)[:-1]
        source, target = (older, newer) if to_iso3 else (newer, older)
        moves.append(Move(_owner((), older[0]), source, (target,), shares=False))
    return sorted(moves, key=lambda move: not any(step.test for step in move.source))


def _of_row(table: RowTable, row: Row, to_iso3: bool) -> Iterator[Move]:
    paths = row.iso3.split(" | ") + ([] if to_iso3 else row.iso3_read.split(" | "))
    if not (paths := list(filter(None, paths))):
        return
    whole, start = table.whole(row), re.match(r"(?:([A-Z]\w+)/)?", paths[0])
    assert start
    if (start[1] or "") == row.base:
        depth = len(whole) - len(row.steps)
    else:
        depth = [step.local for step in whole].index(start[1]) + 1
    # A move takes a property with whatever it holds.
    older = whole[depth:-1] if whole[-1].is_object else whole[depth:]
    owner = _owner(whole[:depth], older[0])
    routes = tuple(steps_of(path.removeprefix(start[0])) for path in paths)
    if to_iso3:
        yield Move(owner, older, routes, row.iso3_fixed)
    else:
        yield from (Move(owner, route, (older,)) for route in routes)


def _owner(way: Route, member: Step) -> type[Binding]:
    """Return the class that declares a member of the object at the end of a way from the root."""
    cls: type[Binding] = gmi.MI_Metadata
    for step in way:
        child = content_of(cls) if step.name == "*" else child_of(cls, step.name, False)
        assert child
        assert child.cls
        cls = child.cls
    bases = (base for base in reversed(cls.__mro__) if issubclass(base, Binding))
    return next(base for base in bases if child_of(base, member.name, False))
