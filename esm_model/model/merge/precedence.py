"""Where the order of `Kind` does not hold, and which kinds are treated alike."""

from collections.abc import Iterable
from typing import Any

from esm_model.model.layer import Kind, Layer

SEPARATE_GML = (Kind.PART_GML, Kind.GML_BESIDE)
"""GML that is a document of its own, over which the data file prevails."""
ANY_GML = (Kind.GML, *SEPARATE_GML)
PLACING = (*SEPARATE_GML, Kind.GDAL)
"""These place an image that does not place itself."""
MIXING_RIGHTS = (Kind.TAGS, Kind.RIGHTS, Kind.GDAL)
"""These hold the copyright and the limits on use in one text."""
FIRST_HAND_MARKING = (Kind.TAGS, Kind.PARTS, Kind.GDAL)
"""These may well be the only place that has a marking."""
REPEATING_MARKING = (*SEPARATE_GML, Kind.RECORD_BESIDE)
"""These should each repeat the whole marking. Any other place is named only if it adds to it."""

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


def is_tags_and_record(winner: Layer, other: Layer) -> bool:
    """Tell whether two are a GeoTIFF's tags and its own record, which has room for more detail."""
    return winner.kind is Kind.TAGS and other.kind is Kind.RECORD


def ranked(fact: str, layers: Iterable[Layer]) -> list[Layer]:
    """Return the layers that may state a fact, the one that wins first."""
    order = _ORDERS[fact]
    eligible = (layer for layer in layers if layer.kind in order)
    return sorted(eligible, key=lambda layer: order.index(layer.kind))


def first(fact: str, layers: Iterable[Layer]) -> Any:
    """Return the winning value of one of a layer's attributes, or None."""
    return next(filter(None, (getattr(layer, fact) for layer in ranked(fact, layers))), None)
