"""Reads the grid of a record. Where its statements leave a doubt, there is no grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from pydantic import ValidationError

from esm_bindings import gml32
from esm_model.dmf.log import At, Log
from esm_model.dmf.row_reader import Found
from esm_model.dmf.topics.extent import Extents
from esm_model.dmf.topics.grid import Pair, signed_steps
from esm_model.dmf.values import finite
from esm_model.model.base import explain, squash
from esm_model.model.crs import crs_label, horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import XY, Bounds, CellGeometry, RectifiedGrid
from esm_model.model.units import DEGREES, METRES, angle_code, unit_code

Crs = int | str | None

_AXES = {"column": 0, "sample": 0, "row": 1, "line": 1}
_CELL_GEOMETRIES: dict[str | None, CellGeometry] = {"point": "point", "area": "area"}
# Where a cell's centre lies from the point that pointInPixel names, in cells east and north.
_TO_CENTRE = {
    "lowerLeft": (0.5, 0.5),
    "lowerRight": (-0.5, 0.5),
    "upperLeft": (0.5, -0.5),
    "upperRight": (-0.5, -0.5),
}
_LARGEST_SIZE = 2**53
_TOLERANCE = 1e-3  # of a cell
_SLACK = 0.01  # degrees, to which bounding boxes are often rounded


@dataclass(frozen=True)
class RecordGrid:
    """What a record says of its grid, which may be too little to place it.

    Attributes:
        crs: The CRS of the corner points, or else the record's horizontal one.
        size: The number of columns and of rows.
        corners: Each corner point as (x, y).
        cell_geometry: As stated.
        grid: The grid, if the rest is complete and consistent.
    """

    crs: Crs = None
    size: tuple[int, int] | None = None
    corners: tuple[Pair, ...] = ()
    cell_geometry: CellGeometry | None = None
    grid: RectifiedGrid | None = None


class _UnplacedError(Exception):
    """Why a record gives no grid."""


def read_placement(
    stated_grid: Found | None,
    extents: Extents,
    crs: Crs,
    log: Log,
) -> RecordGrid:
    """Read a grid from its representation, and from its GML in the extent if there is any."""
    geometry, dimensions = extents.geometry, _dimensions(stated_grid)
    found = stated_grid.obj if stated_grid else None
    points: list[gml32.Point] = [c.obj for c in stated_grid.each("origin")] if stated_grid else []
    origin = geometry.origin.point if geometry and geometry.origin else None
    names = [_srs_name(origin), geometry.srs_name if geometry else None, *map(_srs_name, points)]
    used, north_first = _frame(next(filter(None, names), None), crs, log, geometry or found)
    positions = [_position(point, north_first) for point in points]
    stated = RecordGrid(
        crs=used,
        size=_size(dimensions),
        corners=tuple(filter(None, positions)),
        cell_geometry=_CELL_GEOMETRIES.get(stated_grid["cell_geometry"]) if stated_grid else None,
    )
    try:
        if geometry:
            grid = _from_geometry(geometry, stated, north_first)
        elif stated_grid and points:
            if None in positions or len({_srs_name(point) for point in points} - {None}) > 1:
                raise _UnplacedError("its corner points are not pairs of numbers in one CRS")
            grid = _from_corners(stated_grid, dimensions, stated, log)
            if len(points) == 1:
                grid = _oriented(grid, extents.boxes, log, found)
        else:
            return stated
        _require_within(grid, extents.boxes)
    except (_UnplacedError, ValidationError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else error
        log.warn("GRSPREP", f"the grid cannot be placed: {cause}", geometry or found)
        return stated
    if not stated.cell_geometry:
        message = "the cell geometry is neither point nor area; point is assumed"
        log.warn("GRSPREP", message, found or geometry)
    return replace(stated, size=(grid.width, grid.height), grid=grid)


def _dimensions(grid: Found | None) -> list[Found]:
    """Return the dimension of the columns and that of the rows, or nothing."""
    by_axis: dict[int | None, Found] = {}
    for axis in grid.each("axes") if grid else ():
        by_axis.setdefault(_AXES.get(squash(axis["name"] or "")), axis)
    return [by_axis[0], by_axis[1]] if 0 in by_axis and 1 in by_axis else []


def _size(dimensions: Sequence[Found]) -> tuple[int, int] | None:
    sizes = [axis["size"] or 0 for axis in dimensions]
    is_sound = len(sizes) == 2 and all(0 < size < _LARGEST_SIZE for size in sizes)
    return (sizes[0], sizes[1]) if is_sound else None


def _srs_name(point: gml32.Point | None) -> str | None:
    return (point.srs_name or (point.pos.srs_name if point.pos else None)) if point else None


def _frame(srs_name: str | None, crs: Crs, log: Log, at: At) -> tuple[Crs, bool]:
    """Return the CRS of the coordinates, and whether they have north first."""
    name = parse_crs_name(srs_name) if srs_name else None
    used = split_crs(name.code)[0] if name else crs or srs_name
    if crs and used != crs:
        message = f"the grid is in {crs_label(used)}, though RSRSYS says {crs_label(crs)}"
        log.warn("RSRSYS", f"{message}; the grid's own CRS is used", at)
    facts = horizontal_facts(used)
    north_first = bool(facts and facts.north_first)
    if north_first and name and name.east_first:
        log.warn("GRSPREP", f"coordinates under the name {srs_name} are read as east first", at)
        return used, False
    return used, north_first


def _pair(numbers: Sequence[float], north_first: bool) -> Pair | None:
    if len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
        return None
    return (numbers[1], numbers[0]) if north_first else (numbers[0], numbers[1])


def _position(point: gml32.Point | None, north_first: bool) -> Pair | None:
    if point and point.coordinates:
        text, decimal = point.coordinates.value, point.coordinates.decimal or "."
        separator = point.coordinates.cs or ","
        words = text.split(separator if separator in text.strip() else None)
        try:
            return _pair([float(word.replace(decimal, ".")) for word in words], north_first)
        except ValueError:
            return None
    return _pair(point.pos.value, north_first) if point and point.pos else None


def _from_geometry(
    geometry: gml32.RectifiedGrid, stated: RecordGrid, north_first: bool
) -> RectifiedGrid:
    limits = geometry.limits.grid_envelope if geometry.limits else None
    low, high = (limits.low or [], limits.high or []) if limits else ([], [])
    origin = _position(geometry.origin.point if geometry.origin else None, north_first)
    steps = [step for each in geometry.offset_vector if (step := _pair(each.value, north_first))]
    if not origin or not len(low) == len(high) == len(steps) == 2:
        raise _UnplacedError("its gml:RectifiedGrid lacks limits, an origin or two offset vectors")
    size = (high[0] - low[0] + 1, high[1] - low[1] + 1)
    labels = [squash(label) for label in geometry.axis_labels_element or geometry.axis_name]
    if labels == ["row", "column"] or (stated.size != size and stated.size == size[::-1]):
        size, steps = (size[1], size[0]), steps[::-1]
    if stated.size not in (None, size) or max(size) >= _LARGEST_SIZE:
        raise _UnplacedError(f"its gml:RectifiedGrid has {size[0]} by {size[1]} cells")
    return _grid(stated, size, origin, steps[0], steps[1])


def _from_corners(
    found: Found,
    dimensions: Sequence[Found],
    stated: RecordGrid,
    log: Log,
) -> RectifiedGrid:
    if not stated.size:
        raise _UnplacedError("it does not say how many columns and rows it has")
    first, *others = stated.corners
    across, down = (_resolution(dimension, stated.crs) for dimension in dimensions)
    doubts = [_rounding(dimension, stated.crs) for dimension in dimensions]
    if others:
        last = max(others, key=lambda corner: math.dist(corner, first))
        spacing = (
            _spacing(first[0], last[0], stated.size[0], across, doubts[0]),
            _spacing(first[1], last[1], stated.size[1], down, doubts[1]),
        )
        dx, dy = signed_steps(spacing, first, last)
        if spacing != (abs(across or 0), abs(down or 0)):
            message = "the spacing is taken from the corner points, assuming no rotation"
            log.warn("GRSPREP:spacing", message, found.obj)
    elif across and down:
        # DMF allows one corner point only if the grid's axes run the same way as the CRS's.
        dx, dy = across, down
    else:
        raise _UnplacedError("it has one corner point, and no resolution in the unit of its CRS")
    where = found["point_in_pixel"]
    if shift := _TO_CENTRE.get(where or ""):
        first = (first[0] + shift[0] * abs(dx), first[1] + shift[1] * abs(dy))
    elif where != "center":
        log.warn("GRSPREP", "the corner points are assumed to be cell centres", found.obj)
    return _grid(stated, stated.size, first, (dx, 0.0), (0.0, dy))


def _oriented(grid: RectifiedGrid, boxes: Sequence[Bounds], log: Log, at: At) -> RectifiedGrid:
    """Turn over a grid with one corner point, if the bounding box is on the point's other side."""

    def distance(candidate: RectifiedGrid) -> float:
        box = wgs84_extent(candidate) if boxes else None
        return abs(box.south + box.north - boxes[0].south - boxes[0].north) if box else 0.0

    grid = min(grid, grid.replace(row_step=XY(x=0.0, y=-grid.row_step.y)), key=distance)
    way = "north" if grid.row_step.y > 0 else "south"
    log.warn("GRSPREP", f"there is one corner point; the rows are taken to run {way} from it", at)
    return grid


def _require_within(grid: RectifiedGrid, boxes: Sequence[Bounds]) -> None:
    """Coordinates written longitude first would put the grid far from the bounding box."""
    facts, own = horizontal_facts(grid.crs), grid.bounds
    if not boxes or not facts or facts.unit != "deg":
        return
    if all(box.south > own.north + _SLACK or box.north < own.south - _SLACK for box in boxes):
        raise _UnplacedError(
            f"it lies between the latitudes {own.south:g} and {own.north:g}, outside the bounding "
            "box; its coordinates may have the longitude first"
        )


def _resolution(axis: Found, crs: Crs) -> float | None:
    """Return a resolution in the unit of the CRS, if it can be."""
    if not (step := finite(axis["step"])):
        return None
    facts, unit = horizontal_facts(crs), unit_code(axis["unit"] or "")
    if not facts or unit == facts.unit:
        return step
    if unit in METRES and facts.unit in METRES:
        return step * float(METRES[unit] / METRES[facts.unit])
    size = DEGREES.get(angle_code(unit)) if facts.unit == "deg" else None
    return float(Fraction(step) * size) if size else None


def _rounding(axis: Found, crs: Crs) -> float:
    """Return the share by which a resolution may be rounded, if it is an angle or converted."""
    step, facts = finite(axis["step"]), horizontal_facts(crs)
    if not (step and facts) or facts.unit == unit_code(axis["unit"] or "") != "deg":
        return 0
    decimals = len(f"{step:.15f}".rstrip("0").partition(".")[2])
    return min(0.5 * 10.0**-decimals / abs(step), 0.01)


def _spacing(first: float, last: float, size: int, resolution: float | None, doubt: float) -> float:
    """Return the distance between cells along one axis, if the two statements of it agree."""
    span = abs(last - first)
    if resolution is None:
        if size == 1:
            raise _UnplacedError("it is one cell across, with no resolution in its CRS's unit")
        return span / (size - 1)
    step = abs(resolution)
    error = span - step * (size - 1)
    if abs(error) <= step * _TOLERANCE + 4 * math.ulp(max(abs(first), abs(last), span)):
        return step
    # Corners on the cells' outer edges can look like a rounded resolution.
    if size > 1 and abs(error - step) > step * _TOLERANCE:
        exact = span / (size - 1)
        if math.isclose(exact, step, rel_tol=doubt):
            return exact
    raise _UnplacedError(
        f"its corner points are {span} apart, but {size} cell centres at a resolution of {step} "
        f"span {step * (size - 1)}; it may be rotated, or the points may not be cell centres"
    )


def _grid(
    stated: RecordGrid, size: tuple[int, int], origin: Pair, across: Pair, down: Pair
) -> RectifiedGrid:
    return RectifiedGrid(
        crs=stated.crs,
        width=size[0],
        height=size[1],
        origin=XY(x=origin[0], y=origin[1]),
        column_step=XY(x=across[0], y=across[1]),
        row_step=XY(x=down[0], y=down[1]),
        cell_geometry=stated.cell_geometry or "point",
    )
