"""A tile's boundary as GML polygons, in and out. Their vertices are in the CRS's axis order."""

from __future__ import annotations

import math
from collections.abc import Sequence

from esm_bindings import gmd, gml32
from esm_model.dmf.values import held
from esm_model.model.collection import Outline, Ring
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import crs_uri, parse_crs_name
from esm_model.model.geometry.extent import outline_extent, union
from esm_model.model.grid import Bounds


def _order(crs: int | str | None) -> int:
    facts = horizontal_facts(crs)
    return -1 if facts and facts.north_first else 1


def write_polygons(outline: Outline, prefix: str) -> list[gml32.Polygon]:
    """Write each part, with an id that starts with `prefix`."""
    order = _order(outline.crs)

    def ring(vertices: Ring) -> gml32.LinearRing:
        numbers = [number for vertex in vertices for number in vertex[::order]]
        return gml32.LinearRing(pos_list=gml32.PosList(value=numbers))

    return [
        gml32.Polygon(
            id=f"{prefix}_{number}",
            srs_name=crs_uri(outline.crs) if isinstance(outline.crs, int) else outline.crs,
            srs_dimension=2,
            exterior=gml32.Exterior(ring=ring(outer)),
            interior=[gml32.Interior(ring=ring(hole)) for hole in holes],
        )
        for number, (outer, *holes) in enumerate(outline.polygons, 1)
    ]


def read_polygons(polygons: Sequence[gml32.Polygon]) -> Outline | None:
    """Return the outline, if these are closed lists of vertices in one CRS that has a code."""
    names = {parse_crs_name(polygon.srs_name or "") for polygon in polygons}
    if len(names) != 1 or not (name := names.pop()):
        return None
    order = 1 if name.east_first else _order(name.code)
    try:
        parts = [
            tuple(_ring(side.ring if side else None, order) for side in (p.exterior, *p.interior))
            for p in polygons
        ]
        return Outline(crs=name.code, polygons=parts)
    except ValueError:
        return None


def drop_untrue(extent: gmd.EX_Extent, box: Bounds, margin: float) -> bool:
    """Remove the polygons that reach well beyond a WGS 84 box, and tell whether there were any."""

    def is_untrue(holder: gmd.EX_GeographicExtent_PropertyType) -> bool:
        area = holder.ex_geographic_extent
        if not isinstance(area, gmd.EX_BoundingPolygon):
            return False
        is_hole = bool(area.extent_type_code and area.extent_type_code.boolean is False)
        shapes = [shape for each in area.polygon if (shape := held(each, gml32.Polygon))]
        outline = None if is_hole or not shapes else read_polygons(shapes)
        if not outline or box.east - box.west >= 360:
            return False
        boxes = (outline_extent(outline.crs, outer[:-1]) for outer, *_ in outline.polygons)
        whole = union([box, *filter(None, boxes)])
        return any(
            abs(math.remainder(a - b, 360)) > margin for a, b in zip(whole, box, strict=True)
        )

    kept = [holder for holder in extent.geographic_element if not is_untrue(holder)]
    has_dropped = len(kept) < len(extent.geographic_element)
    extent.geographic_element = kept
    return has_dropped


def _ring(ring: object, order: int) -> Ring:
    if not isinstance(ring, gml32.LinearRing):
        raise ValueError("not a list of vertices")
    listed = [ring.pos_list] if ring.pos_list else ring.points
    numbers = [
        n for each in listed if isinstance(each, gml32.Pos | gml32.PosList) for n in each.value
    ]
    xs, ys = (numbers[0::2], numbers[1::2])[::order]
    vertices = tuple(zip(xs, ys, strict=True))
    if len(vertices) < 4 or vertices[0] != vertices[-1]:
        raise ValueError("not closed")
    return vertices
