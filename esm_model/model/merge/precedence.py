"""The facts for which the order of `Kind` does not hold."""

from collections.abc import Iterable
from typing import Any

from esm_model.model.layer import Kind, Layer

_IN_THE_FILE = (Kind.PART_GML, Kind.GML, Kind.RECORD, Kind.TAGS, Kind.HEADER)
_TAGS_LAST = (*(kind for kind in Kind if kind is not Kind.TAGS), Kind.TAGS)

_ORDERS = {
    # A message is known by its GML. Headers and tags offer only the file's name.
    "id": _IN_THE_FILE,
    "description": _IN_THE_FILE,
    "data": _IN_THE_FILE,
    "values": _IN_THE_FILE,
    # Headers and tags have no names for fields, and other software fills their free text with the
    # name of a product.
    "field name": (Kind.PART_GML, Kind.GML, *filter(lambda k: k.is_record, Kind), Kind.GML_BESIDE),
    "field description": _TAGS_LAST,
    "abstract": _TAGS_LAST,
}
"""For each such fact, the kinds that may state it, the one that wins first."""


def ranked(fact: str, layers: Iterable[Layer]) -> list[Layer]:
    """Return the layers that may state a fact, the one that wins first."""
    order = _ORDERS[fact]
    eligible = (layer for layer in layers if layer.kind in order)
    return sorted(eligible, key=lambda layer: order.index(layer.kind))


def first(fact: str, layers: Iterable[Layer]) -> Any:
    """Return the winning value of one of a layer's attributes, or None."""
    return next(filter(None, (getattr(layer, fact) for layer in ranked(fact, layers))), None)
