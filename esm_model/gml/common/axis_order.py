"""Which coordinate is east, and which grid axis is the column.

The standards settle both, and real files often do otherwise. The document is taken at its word
unless the evidence is against it; each function then returns its reason, for the report.
"""

import math
import re

from esm_model.gml.common.stated import Evidence, Pair, StatedGrid
from esm_model.model.crs import HorizontalFacts
from esm_model.model.doubts import spelt

STATE_THE_ORDER = f"State it with {spelt('axis-order')}: xy if east comes first, or else yx"
ORDERS = {True: "northing or latitude first", False: "easting or longitude first"}
"""How messages name an order, by whether north comes first."""

_EAST = re.compile(r"e$|east|lon", re.IGNORECASE)
_NORTH = re.compile(r"n$|north|lat", re.IGNORECASE)
# Lower case only: a capital X is the northing of many national grids.
_COLUMN = re.compile(r"[xi]$|(?i:col|sample)")


def as_xy(pair: Pair, north_first: bool) -> Pair:
    """Put a pair from a document into (x, y) order, or the other way round."""
    return (pair[1], pair[0]) if north_first else pair


def reason_to_swap(
    grid: StatedGrid, facts: HorizontalFacts, north_first: bool, evidence: Evidence
) -> str | None:
    """Say why the coordinates cannot be in the order that the CRS's name promises, if so."""
    promised, swapped = as_xy(grid.origin, north_first), as_xy(grid.origin, not north_first)
    if facts.kind == "geographic" and facts.unit == "deg":
        if abs(swapped[1]) > 90.5:
            return None
        if abs(promised[1]) > 90.5:
            return f"{promised[1]} is not a latitude"

    # Only a swap that leaves the first axis running east can be a correction.
    across, down = (as_xy(vector, not north_first) for vector in grid.vectors)
    if not (_runs_east_west(across) and across[0] > 0) or _runs_east_west(down):
        return None
    cell = math.hypot(*across)
    if other := evidence.geojp2:
        origin = (other.origin.x, other.origin.y)
        if math.dist(promised, swapped) > 4 * cell:
            if math.dist(promised, origin) < 2 * cell:
                return None
            if math.dist(swapped, origin) < 2 * cell:
                return "that is where the GeoJP2 box puts the grid"
    if grid.axis_labels:
        return "axisLabels says so" if _names_other_order(grid.axis_labels, north_first) else None
    if north_first and grid.axis_names and _EAST.match(grid.axis_names[0]):
        return f"the first axis is named {grid.axis_names[0]}"
    if envelope := grid.envelope:
        holds = _holds(envelope.lower, envelope.upper, grid.origin, cell)
        if not holds and _holds(envelope.lower, envelope.upper, grid.origin[::-1], cell):
            return "only then does the envelope hold the origin"
        if holds and envelope.axis_labels:
            other_order = _names_other_order(envelope.axis_labels, north_first)
            return "the envelope's axisLabels says so" if other_order else None
    if facts.north_first and down[1] < 0:
        return "otherwise columns would run north and rows west"
    return None


def reason_for_rows_first(
    grid: StatedGrid, steps: tuple[Pair, Pair], evidence: Evidence
) -> str | None:
    """Say why the first grid axis counts rows, if it does. `steps` are the vectors as (x, y)."""
    if _runs_east_west(steps[0]) or not _runs_east_west(steps[1]):
        return None
    size = grid.size
    if size and size != size[::-1] and evidence.size in (size, size[::-1]):
        return "only then do the limits match the image" if evidence.size != size else None
    if grid.axis_names and _COLUMN.match(grid.axis_names[0]):
        return None
    return "the first offset vector runs north-south"


def _runs_east_west(step: Pair) -> bool:
    return abs(step[0]) > abs(step[1])


def _names_other_order(labels: tuple[str, ...], north_first: bool) -> bool:
    return bool((_EAST if north_first else _NORTH).match(labels[0]))


def _holds(lower: Pair, upper: Pair, point: Pair, margin: float) -> bool:
    return all(
        min(ends) - margin <= value <= max(ends) + margin
        for value, *ends in zip(point, lower, upper, strict=True)
    )
