"""Read the GML 3.1.1 geometries of one annotation, as (x, y) in one CRS."""

from typing import Any

from esm_bindings import gml311
from esm_model.errors import ReadError
from esm_model.gml.common.axis_order import as_xy
from esm_model.gml.common.context import Context
from esm_model.gml.common.dictionaries import horizontal_name
from esm_model.gml.common.geometry_reader import numbers_in, tuples_in
from esm_model.gml.names import GML32, GML311
from esm_model.model.annotations import Position
from esm_model.model.crs import crs_label, horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.geometry.annotation_placement import reason_to_swap, transformed
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.xml import Binding, bind


class GeometryReader:
    """Reads the geometries of one annotation. The first one's CRS becomes that of all.

    Attributes:
        crs: That CRS, once a geometry has been read.
        assumptions: What was repaired or assumed, as a rule's slug and a message.
    """

    def __init__(self, grid: RectifiedGrid | None, context: Context) -> None:
        self.grid = grid
        self.context = context
        self.crs: int | str | None = None
        self.assumptions: dict[str, str] = {}

    def held(self, prop: Any, field: str) -> Any:
        """Return what a property holds, or links to within the file, or None."""
        if prop is None or (value := getattr(prop, field)) is not None:
            return prop and value
        if (target := self.context.resolve(prop.href)) is None:
            return None
        return bind(target, problems=[], aliases={GML32: GML311})

    def geometry(self, stated: object) -> dict[str, Any]:
        """Return a geometry in GeoJSON's shape."""
        match stated:
            case gml311.Point():
                return {"type": "Point", "coordinates": self.point(stated)}
            case gml311.LineString():
                return {"type": "LineString", "coordinates": self.positions(stated)}
            case gml311.Polygon():
                return {"type": "Polygon", "coordinates": self._rings(stated)}
            case gml311.MultiSurface():
                parts = [self.held(member, "surface") for member in stated.surface_member]
                parts += stated.surface_members.surface if stated.surface_members else ()
                return {
                    "type": "MultiPolygon",
                    "coordinates": [self._rings(part, stated) for part in parts],
                }
        raise _unsupported(stated)

    def point(self, stated: object) -> Position:
        """Return a point's position."""
        if not isinstance(stated, gml311.Point):
            raise _unsupported(stated)
        return self.positions(stated)[0]

    def box(self, envelope: "gml311.AnyEnvelope") -> Bounds:
        """Return an envelope's bounds."""
        return Bounds.around(self.positions(envelope))

    def _rings(self, polygon: object, *outer: Binding) -> list[list[Position]]:
        if not isinstance(polygon, gml311.Polygon):
            raise _unsupported(polygon)
        if not polygon.exterior and polygon.interior:
            self.assumptions["ring"] = "a polygon has no exterior; its first ring is taken as that"
        rings = [side.ring for side in (polygon.exterior, *polygon.interior) if side]
        return [self.positions(ring, polygon, *outer) for ring in rings]

    def positions(self, stated: Any, *outer: Binding) -> list[Position]:
        """Return the positions of a point, a line, a ring or an envelope, inside some others."""
        if not isinstance(
            stated, gml311.Point | gml311.LineString | gml311.LinearRing | gml311.EnvelopeType
        ):
            raise _unsupported(stated)
        parts = self._parts(stated)
        holders = [*parts[:1], stated, *outer]
        name = next(filter(None, (getattr(one, "srs_name", None) for one in holders)), None)
        size = next(filter(None, (getattr(one, "srs_dimension", None) for one in holders)), None)
        crs, north_first, usual_size = self._system(name)
        tuples = [t for part in parts for t in _tuples(part, size or usual_size)]
        if not tuples or any(len(numbers) < 2 for numbers in tuples):
            raise ReadError("a geometry lacks coordinates")
        positions = [as_xy((numbers[0], numbers[1]), north_first) for numbers in tuples]
        if reason := reason_to_swap(positions, crs, self.grid):
            self.assumptions["axis-order"] = f"coordinates are read in the other order: {reason}"
            positions = [(y, x) for x, y in positions]
        self.crs = self.crs or crs
        if crs == self.crs:
            return positions
        return [transformed(position, crs, self.crs) for position in positions]

    def _parts(self, stated: Any) -> list[Any]:
        """Return the elements that hold a geometry's numbers, whichever of GML's ways it takes."""
        parts: list[Any] = []
        for field in ("pos", "pos_list", "coordinates", "coord", "lower_corner", "upper_corner"):
            value = getattr(stated, field, None)
            parts += value if isinstance(value, list) else [value] if value else []
        for item in getattr(stated, "points", ()):
            is_property = isinstance(item, gml311.PointPropertyType)
            parts += self._parts(self.held(item, "point")) if is_property else [item]
        return parts

    def _system(self, text: str | None) -> tuple[int | str | None, bool, int]:
        """Return a CRS, whether north comes first, and how many numbers a position has."""
        name = parse_crs_name(horizontal_name(text, self.context)) if text else None
        crs = self.grid.crs if self.grid else text
        vertical = None
        if name:
            crs, vertical = split_crs(name.code)
        elif text and text != crs:
            label = crs_label(crs) or "none"
            self.assumptions["crs"] = f"the CRS {text!r} is not known; taken as the grid's, {label}"
        facts = horizontal_facts(crs)
        north_first = bool(facts and facts.north_first and not (name and name.east_first))
        return crs, north_first, 3 if vertical or (name and name.vertical) else 2


def _tuples(part: Any, size: int) -> list[list[float]]:
    if isinstance(part, gml311.Coord):
        return [numbers_in(part)]
    if isinstance(part, gml311.PosList):
        return [part.value[start : start + size] for start in range(0, len(part.value), size)]
    if not isinstance(part, gml311.Coordinates):
        return [part.value]
    try:
        return tuples_in(part)
    except ValueError as error:
        raise ReadError(f"gml:coordinates holds more than numbers ({error})") from error


def _unsupported(geometry: object) -> ReadError:
    if geometry is None:
        return ReadError("a geometry is missing")
    return ReadError(f"{type(geometry).__name__} is not one of DGIWG 104's geometries there")
