"""Writes a coverage's domain as a spatial representation (GRSPREP). `placement` reads it.

Two corner points and two resolutions hold a grid that runs along the CRS's axes. Any other grid is
also written whole, as the `gml:RectifiedGrid` that DGIWG 104 D.2.2.1.4 puts in the extent.
"""

from __future__ import annotations

import math

from esm_bindings import gco, gml32
from esm_model.dmf import values
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_writer import Item
from esm_model.model.base import is_uri
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import crs_uri
from esm_model.model.grid import OtherDomain, RectifiedGrid

Pair = tuple[float, float]

_SEE_EXTENT = (
    "The corner points and resolutions do not place this grid. "
    "The gml:RectifiedGrid in the extent gives its offset vectors."
)
_GEOMETRIES = {"multi-point": "point", "point-set": "point", "multi-curve": "curve"}
_GEOMETRIES |= {"multi-surface": "surface", "multi-solid": "solid"}


def write_rectified(resource: DmfResource) -> Item | None:
    """Describe a rectified grid."""
    if not (grid := resource.grid):
        return None
    (across, down), (first, last), unit = _spacing(grid), _diagonal(grid), _uom(grid)
    return {
        "axes": [
            {"name": "column", "size": grid.width, "step": across, "unit": unit},
            {"name": "row", "size": grid.height, "step": down, "unit": unit},
        ],
        "cell_geometry": grid.cell_geometry,
        "can_be_placed": True,
        "has_check_points": False,
        "origin": _point(grid, first, f"{resource.prefix}_corner1"),
        "corner": _point(grid, last, f"{resource.prefix}_corner2"),
        "point_in_pixel": "center",
        "note": None if _is_plain(grid) else _SEE_EXTENT,
    }


def write_unplaced(resource: DmfResource) -> Item | None:
    """Describe a grid that has no origin and offset vectors."""
    domain = resource.domain
    if not isinstance(domain, OtherDomain) or domain.kind in _GEOMETRIES:
        return None
    return {
        "axes": [{"name": "column", "size": domain.width}, {"name": "row", "size": domain.height}],
        "can_be_placed": domain.kind == "referenceable-grid",
    }


def write_objects(resource: DmfResource) -> Item | None:
    """Describe a domain that is no grid."""
    domain = resource.domain
    if domain is None or isinstance(domain, RectifiedGrid) or domain.kind not in _GEOMETRIES:
        return None
    return {"kind": _GEOMETRIES[domain.kind], "count": domain.count}


def write_resolutions(resource: DmfResource) -> list[gco.Distance]:
    """Give the distances between cells (RSSRES): one, or two if they differ."""
    if not (grid := resource.grid):
        return []
    return [gco.Distance(value=step, uom=_uom(grid)) for step in dict.fromkeys(_spacing(grid))]


def write_geometry(grid: RectifiedGrid, prefix: str) -> gml32.RectifiedGrid | None:
    """Write a grid in GML, unless its corner points and resolutions give it bit for bit."""
    if _is_plain(grid):
        return None
    envelope = gml32.GridEnvelopeType(low=[0, 0], high=[grid.width - 1, grid.height - 1])
    origin = _point(grid, (grid.origin.x, grid.origin.y), f"{prefix}_origin")
    return gml32.RectifiedGrid(
        id=f"{prefix}_grid",
        dimension=2,
        srs_name=origin.srs_name,
        limits=gml32.GridLimitsType(grid_envelope=envelope),
        axis_labels_element=["column", "row"],
        origin=gml32.PointPropertyType(point=origin),
        offset_vector=[
            gml32.VectorType(value=_in_crs_order(grid, (step.x, step.y)), srs_name=origin.srs_name)
            for step in (grid.column_step, grid.row_step)
        ],
    )


def _point(grid: RectifiedGrid, position: Pair, gml_id: str) -> gml32.Point:
    name = crs_uri(grid.crs) if isinstance(grid.crs, int) else grid.crs
    return gml32.Point(
        id=gml_id,
        srs_name=name if name and is_uri(name) else None,
        pos=gml32.Pos(value=_in_crs_order(grid, position)),
    )


def _in_crs_order(grid: RectifiedGrid, pair: Pair) -> list[float]:
    facts = horizontal_facts(grid.crs)
    return [pair[1], pair[0]] if facts and facts.north_first else list(pair)


def _uom(grid: RectifiedGrid) -> str:
    facts = horizontal_facts(grid.crs)
    return values.UNIT_URIS.get(facts.unit, facts.unit) if facts else values.UNKNOWN


def _spacing(grid: RectifiedGrid) -> Pair:
    across, down = grid.column_step, grid.row_step
    return math.hypot(across.x, across.y), math.hypot(down.x, down.y)


def _diagonal(grid: RectifiedGrid) -> tuple[Pair, Pair]:
    return (grid.origin.x, grid.origin.y), grid.position(grid.width - 1, grid.height - 1)


def signed_steps(spacing: Pair, first: Pair, last: Pair) -> Pair:
    """Point the steps from one corner to the other. Over a single cell they run east and south."""
    dx, dy = spacing
    return -dx if last[0] < first[0] else dx, dy if last[1] > first[1] else -dy


def _is_plain(grid: RectifiedGrid) -> bool:
    dx, dy = signed_steps(_spacing(grid), *_diagonal(grid))
    stated = (grid.column_step.x, grid.column_step.y, grid.row_step.x, grid.row_step.y)
    return [step.hex() for step in stated] == [step.hex() for step in (dx, 0.0, 0.0, dy)]
