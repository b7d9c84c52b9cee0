"""A record's boxes, polygons and ranges of heights are those of the data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from lxml import etree

from esm_model.conformance import rounding
from esm_model.conformance.conditions import has_data, is_described
from esm_model.conformance.coordinates import readings_of
from esm_model.conformance.faults import DERIVE, compared, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.crs import WGS84_UPS, WGS84_UTM, horizontal_facts, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.geometry.extent import outline_extent, union, wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.samples import FURTHEST_M
from esm_model.model.units import METRES, METRES_PER_DEGREE
from esm_model.model.vertical import UserVerticalCrs, is_depth

if TYPE_CHECKING:
    from esm_model.dmf.topics.extent import VerticalExtent

Range = tuple[float, float]

_CATALOGUE = 0.01  # degrees, to which catalogues commonly round or pad a box
_DATUM_SHIFT = 0.005  # degrees, as a box is often left on the data's own datum
_ELLIPSOID = 4979
_GEOID = 110  # metres, the furthest that sea level lies from the ellipsoid
_POLYGONS = "{*}identificationInfo/*/{*}extent/*/{*}geographicElement/{*}EX_BoundingPolygon"


@dataclass(frozen=True)
class _Footprint:
    """Where data lies. A true box lies between `inner` and `outer`, or is rounded from there.

    Attributes:
        inner: The box round the centres of the corner cells.
        outer: The box round the outer edges of all cells.
        domain: What the boxes are round.
        cell: The size of a cell, in degrees of longitude and of latitude.
        shift: How far the data's datum may lie from WGS 84, in degrees.
    """

    inner: Bounds
    outer: Bounds
    domain: Domain
    cell: tuple[float, float]
    shift: float

    @classmethod
    def of(cls, domain: Domain, *, is_rough: bool = False) -> Self | None:
        """Measure a domain. A rough `outer` leaves out the bulge of the edges, and is quick."""
        facts = horizontal_facts(domain.crs)
        if isinstance(domain, RectifiedGrid) and facts:
            outer = _round_points(domain.crs, domain.corners("area")) if is_rough else None
            if not outer or outer.span > 90:
                outer = outline_extent(domain.crs, domain.corners("area"))
            inner = _round_points(domain.crs, domain.corners("point"))
            across, down = domain.column_step, domain.row_step
            cell = (abs(across.x) + abs(down.x), abs(across.y) + abs(down.y))
        else:
            inner = outer = wgs84_extent(domain)
            cell = (1e-4, 1e-4) if facts and facts.unit == "deg" else (10, 10)
        if not (facts and outer and inner):
            return None
        if facts.unit in METRES:
            x, y = (side * float(METRES[facts.unit]) / METRES_PER_DEGREE for side in cell)
            latitude = min(max(abs(outer.south), abs(outer.north)), 89.99)
            cell = (x / math.cos(math.radians(latitude)), y)
        if isinstance(domain, RectifiedGrid) and outer.span >= 180:
            # Corners alone do not tell which way round the Earth, or a pole, a grid goes.
            inner = wgs84_extent(domain.replace(cell_geometry="point")) or outer
        is_wgs84 = domain.crs == WGS84 or domain.crs in WGS84_UTM or domain.crs in WGS84_UPS
        return cls(inner, outer, domain, cell, 0 if is_wgs84 else _DATUM_SHIFT)

    def fault(self, box: Bounds, *, may_be_smaller: bool = False) -> Severity | None:
        """Judge a box: less than a cell off is probably a mistake, and further off is untrue."""
        found: list[Severity] = []
        sides = zip(box, _beyond(box, self.outer), _beyond(self.inner, box), strict=True)
        for side, (edge, excess, short) in enumerate(sides):
            cell = self.cell[side % 2]
            if excess > cell / 10 and not self._is_rounded(box, side, excess):
                found.append("error" if excess > max(cell, _CATALOGUE) else "warning")
            short -= rounding.step_of(edge, rounding.DEGREES, _CATALOGUE) / 2
            if short > cell / 10 and not may_be_smaller:
                found.append("error" if short > cell + self.shift else "warning")
        return min(found, default=None)

    def _is_rounded(self, box: Bounds, side: int, excess: float) -> bool:
        """Posts on a whole degree do not round to the next, though their cells reach past it."""
        if excess > _CATALOGUE:
            excess = _beyond(box, wgs84_extent(self.domain) or self.outer)[side]
        return rounding.is_rounded_outwards(box[side], excess, rounding.DEGREES)

    def touches(self, box: Bounds) -> bool:
        """Tell whether a box has any of the data in it."""
        both, own = union([box, self.outer]), self.outer
        return both.span <= box.span + own.span + 1e-9 and (
            box.south <= own.north and own.south <= box.north
        )


def _beyond(box: Bounds, other: Bounds) -> list[float]:
    """Return how far each edge of a box lies outside that of another."""
    south, north = other.south - box.south, box.north - other.north
    if max(box.span, other.span) >= 360:  # A full circle starts anywhere.
        each = (box.span - other.span) / 2
        return [each, south, each, north]
    west = math.remainder(other.west - box.west, 360)
    return [west, south, box.span - other.span - west, north]


def _round_points(crs: int | str | None, points: Sequence[tuple[float, float]]) -> Bounds | None:
    """Return the smallest WGS 84 box round some (x, y) points, if they are on the Earth."""
    lons, lats = map(list, zip(*points, strict=True))
    if crs != WGS84:
        lons, lats = transformer(crs, WGS84).transform(lons, lats)
    if not all(map(math.isfinite, (*lons, *lats))):
        return None
    wrapped = (math.remainder(lon, 360) for lon in lons)
    return union([Bounds(x, y, x, y) for x, y in zip(wrapped, lats, strict=True)])


def _spelt(box: Bounds) -> str:
    return ", ".join(f"{edge:.9g}" for edge in box)


def _is_plainly_right(boxes: Sequence[Bounds], domain: Domain) -> bool:
    is_utm = domain.crs in WGS84_UTM and isinstance(domain, RectifiedGrid)
    rough = _Footprint.of(domain, is_rough=True) if boxes and is_utm else None
    return not boxes or bool(rough and not any(map(rough.fault, boxes)))


def _areas(record: ParsedRecord, domain: Domain) -> Iterator[Finding]:
    polygons = list(_polygons(record, domain))
    if not polygons and _is_plainly_right(record.facts.boxes, domain):
        return
    if not (true := _Footprint.of(domain)):
        return

    def report(what: str, box: Bounds, place: str, severity: Severity) -> Finding:
        what = f"{what} (west, south, east, north)"
        expected = f"{_spelt(wgs84_extent(domain) or true.outer)}, the data's"
        return wrong("dgiwg-104/A.2.10", place, what, _spelt(box), expected, DERIVE, severity)

    if boxes := record.facts.boxes:
        # Several boxes are the parts of the data, or the data's own and those of larger regions.
        faults = [true.fault(box) for box in (*boxes, union(boxes))]
        if all(faults):
            yield report("the record's box", boxes[0], record.place(), max(filter(None, faults)))
        for box, fault in zip(boxes, faults, strict=False) if not all(faults) else ():
            if fault and not true.touches(box):
                yield report("a further box in the record", box, record.place(), "error")
    for element, readings in polygons:
        faults = [true.fault(box, may_be_smaller=True) for box in readings]
        if readings and all(faults):
            box, severity = readings[0], max(filter(None, faults))
            # A tile often keeps the outline of the larger survey that it was cut from.
            is_larger = true.touches(box) and box.span > 1.5 * true.outer.span
            if is_larger or record.facts.metadata.parent_id:
                severity = "warning"
            yield report("the box round the polygon", box, record.place(element), severity)


def _polygons(
    record: ParsedRecord, domain: Domain
) -> Iterator[tuple[etree._Element, list[Bounds]]]:
    """Yield each list of vertices, with its box under each way of reading it that is open."""
    for polygon in record.facts.tree.iterfind(_POLYGONS):
        if (polygon.findtext("{*}extentTypeCode/*") or "").strip() in ("false", "0"):
            continue
        for line in polygon.iter("{*}LinearRing", "{*}LineString", "{*}LineStringSegment"):
            boxes = (_round_points(*reading) for reading in readings_of(line, domain.crs))
            yield line, [box for box in boxes if box]


def untrue_heights(
    record: ParsedRecord, fields: Sequence[RangeField], ranges: Sequence[Range | None], source: str
) -> Iterator[Finding]:
    """Compare the vertical extents with each field's range of stored values, from some source."""
    names = {field.name for field in fields}
    groups: dict[tuple[str | None, object], list[VerticalExtent]] = {}
    for extent in record.facts.vertical_extents:
        label = extent.label if extent.label in names else None
        groups.setdefault((label, extent.crs), []).append(extent)
    for (label, _), extents in groups.items():
        crs = extents[0].crs
        pairs = [pair for pair in zip(fields, ranges, strict=True) if label in (None, pair[0].name)]
        metres = [_in_metres(field, stored, crs) for field, stored in pairs]
        if not (known := [each for each in metres if each]) or len(known) < len(pairs):
            continue
        slack = 0 if all(_is_same(field.vertical_crs, crs) for field, _ in pairs) else _GEOID
        if slack and crs == _ELLIPSOID:
            message = f"the vertical extent is ellipsoidal, so it is compared only to {slack} m"
            yield Finding("esm-core/13:ellipsoidal", "note", message, record.place(), fix=DERIVE)
        # Without a label, an extent is that of one field or of all, and several may be parts.
        true = [(min(low for low, _ in known), max(high for _, high in known)), *known]
        if crs is None and any(field.is_depth for field, _ in pairs):
            true += [(-high, -low) for low, high in true]
        stated = [(extent.minimum, extent.maximum) for extent in extents]
        lows, highs = (
            [end for end in ends if end is not None] for ends in zip(*stated, strict=True)
        )
        stated.append((min(lows, default=None), max(highs, default=None)))
        if not any(rounding.holds_tightly(one, own, slack) for one in stated for own in true):
            found = " to ".join("unknown" if end is None else f"{end:.9g}" for end in stated[-1])
            expected = f"{true[0][0]:.9g} to {true[0][1]:.9g} m, as in {source}"
            what = "the vertical extent"
            yield wrong("esm-core/13:extent", record.place(), what, f"{found} m", expected, DERIVE)


def _is_same(one: int | UserVerticalCrs | None, other: int | UserVerticalCrs | None) -> bool:
    names = (
        crs.epsg or crs.name if isinstance(crs, UserVerticalCrs) else crs for crs in (one, other)
    )
    return len(set(names)) == 1


def _in_metres(
    field: RangeField, stored: Range | None, crs: int | UserVerticalCrs | None
) -> Range | None:
    """Return a range in metres, counted the way that a CRS does."""
    if not stored or field.unit not in METRES:
        return None
    sign = -1 if crs and field.vertical_crs and field.is_depth != is_depth(crs) else 1
    low, high = sorted(sign * end * float(METRES[field.unit]) for end in stored)
    return low, high


def _heights(record: ParsedRecord, _: object = None) -> Iterator[Finding]:
    fields = record.facts.fields
    return untrue_heights(record, fields, [*map(_range_of, fields)], "the record's bands")


def _range_of(band: RangeField) -> Range | None:
    """A void that has been counted as a height is reported as that."""
    if band.minimum is None or band.maximum is None:
        return None
    ends = (band.minimum, band.maximum)
    return None if any(void.value in ends for void in band.voids) else ends


def _horizontal(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    return _areas(record, coverage.domain)


@check(when=is_described)
def extents(subject: Subject) -> Iterator[Finding]:
    """Without the samples, the range of heights can be compared only with that of the bands."""
    return compared(subject, _horizontal, _heights)


@check(when=lambda subject: subject.container == "dmf")
def lone_record(subject: Subject) -> Iterator[Finding]:
    """With no data at hand, the extents are compared with the record's own grid and bands."""
    for record in subject.records:
        grid = record.facts.grid
        for finding in (*(_areas(record, grid) if grid else ()), *_heights(record)):
            severity = "warning" if finding.severity == "error" else finding.severity
            yield replace(finding, rule="dmf/RSEXT:data", severity=severity)


@check(when=lambda subject: not (subject.settings.deep and has_data(subject)))
def heights_on_earth(subject: Subject) -> Iterator[Finding]:
    """With no samples to compare it with, a vertical extent must at least be possible."""
    for record in subject.records:
        ends = [end for e in record.facts.vertical_extents for end in (e.minimum, e.maximum) if end]
        if ends and abs(furthest := max(ends, key=abs)) > FURTHEST_M:
            what, found = "an end of the vertical extent", f"{furthest:.9g} m"
            expected = "a height or a depth on Earth"
            yield wrong("dmf/RSEXT:data", record.place(), what, found, expected, DERIVE, "warning")
