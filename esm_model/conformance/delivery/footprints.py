"""Where a delivery's tiles lie, in longitude and latitude."""

import itertools
import math
from collections.abc import Iterator

from esm_model.conformance.delivery.contents import Contents
from esm_model.conformance.report import Footprint
from esm_model.model.collection import Outline, Ring
from esm_model.model.crs import horizontal_facts, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds

_PIECES = 8  # of each side of a projected tile, which is curved on the map


def footprints(contents: Contents) -> Iterator[Footprint]:
    """Yield each dataset where its data is, and each other tile where the scheme has it."""
    is_cut_out = contents.series.scheme == "polygon"
    for name, facts in contents.datasets.items():
        tile = contents.tiles.get(name)
        outline = tile.outline if tile and is_cut_out else None
        if not outline and facts.grid:
            outline = Outline.through(facts.crs, facts.grid.corners())
        yield from (Footprint(name, ring) for ring in _rings(outline, facts.extent))
    for name, tile in contents.tiles.items():
        if name not in contents.datasets:
            rings = _rings(tile.outline, tile.extent)
            yield from (Footprint(name, ring, name not in contents.files) for ring in rings)


def _rings(outline: Outline | None, box: Bounds | None) -> list[Ring]:
    if outline and horizontal_facts(outline.crs):
        rings = [_in_degrees(part[0], outline.crs) for part in outline.polygons]
        if all(math.isfinite(x + y) for ring in rings for x, y in ring):
            return rings
    if not box:
        return []
    west, south, east, north = box.unwrapped()
    return [((west, south), (east, south), (east, north), (west, north), (west, south))]


def _in_degrees(ring: Ring, crs: int | str | None) -> Ring:
    if crs == WGS84:
        return ring
    pieces = _PIECES if len(ring) <= 5 else 1
    dense = [
        (x0 + (x1 - x0) * step / pieces, y0 + (y1 - y0) * step / pieces)
        for (x0, y0), (x1, y1) in itertools.pairwise(ring)
        for step in range(pieces)
    ]
    return tuple((x, y) for x, y in transformer(crs, WGS84).itransform([*dense, dense[0]]))
