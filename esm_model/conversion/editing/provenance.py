"""Content and annotations that are read from a marked file keep its marking while they live."""

import weakref
from collections.abc import Iterable, Sequence
from typing import TypeVar

from esm_model.formats.any_text import Text, marking_of
from esm_model.model.coverage import C
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Fragment

_Item = TypeVar("_Item")

# By identity, since the same words may also be in an open file.
_markings: dict[int, Marking] = {}


def taken_from(marking: Marking, items: Iterable[_Item]) -> list[_Item]:
    """Return some items, and note the marking of the data that they come from."""
    listed = list(items)
    for item in listed:
        _markings[id(item)] = marking
        weakref.finalize(item, _markings.pop, id(item), None)
    return listed


def markings_of(items: Iterable[object]) -> list[Marking]:
    """Return what was noted for any of some items."""
    return [_markings[id(item)] for item in items if id(item) in _markings]


def with_fragments(coverage: C, fragments: Sequence[Fragment], markings: Sequence[Marking]) -> C:
    """Return a coverage that carries more, with a marking that covers theirs and any in them."""
    metadata, own = coverage.metadata, coverage.metadata.marking
    inside = marking_of((Text(each.slot, each.xml.encode()) for each in fragments), [own], [])
    if stricter := [each for each in (*markings, inside) if not own.covers(each)]:
        metadata = metadata.replace(**vars(Marking.of_whole([own, *stricter])))
    return coverage.replace(carried=[*coverage.carried, *fragments], metadata=metadata)
