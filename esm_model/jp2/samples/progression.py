"""The order of a tile's packets (ISO 15444-1 B.12)."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from esm_model.errors import LimitError, ReadError
from esm_model.jp2.boxes import Fields
from esm_model.jp2.markers import PROGRESSIONS, Coding
from esm_model.jp2.samples.partition import Precinct

MAX_STEPS = 1 << 24
"""The most precincts times layers times changes of progression in one tile."""

# For each progression: how precincts are sorted, and how many of those keys change more slowly
# than the layer.
_ORDERS: dict[str, tuple[Callable[[Precinct], tuple[int, ...]], int]] = {
    "LRCP": (lambda p: (p.resolution, p.component, *p.position), 0),
    "RLCP": (lambda p: (p.resolution, p.component, *p.position), 1),
    "RPCL": (lambda p: (p.resolution, *p.position, p.component), 4),
    "PCRL": (lambda p: (*p.position, p.component, p.resolution), 4),
    "CPRL": (lambda p: (p.component, *p.position, p.resolution), 4),
}


class _Volume(NamedTuple):
    """The packets that follow one order. Those that an earlier volume had are left out."""

    order: str
    layers: int
    resolutions: range = range(33)
    components: range = range(256)


def packet_order(precincts: Sequence[Precinct], coding: Coding) -> Iterator[tuple[int, int]]:
    """Yield each packet in turn, as the index of its precinct and its layer."""
    volumes = list(_volumes(coding))
    if len(volumes) * len(precincts) * coding.layers > MAX_STEPS:
        raise LimitError("a tile changes its progression order too often for its size")
    layers_done = [0] * len(precincts)
    for volume in volumes:
        key, slower = _ORDERS[volume.order]
        members = sorted(
            (key(precinct)[:slower], key(precinct), index)
            for index, precinct in enumerate(precincts)
            if precinct.resolution in volume.resolutions and precinct.component in volume.components
        )
        for _, group in groupby(members, itemgetter(0)):
            indices = [index for _, _, index in group]
            for layer in range(min(volume.layers, coding.layers)):
                for index in indices:
                    if layers_done[index] == layer:
                        layers_done[index] += 1
                        yield index, layer
    if any(done < coding.layers for done in layers_done):
        raise ReadError("the changes of progression order leave some packets out")


def _volumes(coding: Coding) -> Iterator[_Volume]:
    fields = Fields(coding.tile_changes or coding.main_changes, "the POC segment")
    if not fields.left:
        yield _Volume(coding.progression, coding.layers)
    while fields.left:
        resolution, component, layers, resolutions, components, order = fields.numbers("BBHBBB")
        if order >= len(PROGRESSIONS):
            raise ReadError(f"progression order {order} is declared; expected 0 to 4")
        ranges = range(resolution, resolutions), range(component, components or 256)
        yield _Volume(PROGRESSIONS[order], layers, *ranges)
