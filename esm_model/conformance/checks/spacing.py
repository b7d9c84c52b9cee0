"""A record's resolutions, corner points and centre are those of the grid."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lxml import etree

from esm_model.conformance.conditions import is_described
from esm_model.conformance.coordinates import numbers_in, readings_of
from esm_model.conformance.faults import DERIVE, compared, quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.model.coverage import Coverage
from esm_model.model.crs import horizontal_facts, transformer
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.units import DEGREES, METRES, METRES_PER_DEGREE, angle_code, unit_code

_AXES = "{*}spatialRepresentationInfo/*/{*}axisDimensionProperties/*"
_DISTANCES = "{*}identificationInfo/*/{*}spatialResolution/*/{*}distance/*"
_CENTRE = "{*}spatialRepresentationInfo/*/{*}centerPoint/{*}Point"
_CELLS = 0.1
# An arc-second is nominally 30 m and three are 100 m, and an eighth of one is 5 m.
_NOMINAL = 1.3


def _lengths(grid: RectifiedGrid, step: XY, unit: str) -> tuple[float, float] | None:
    """Return the least and the greatest that a step can be called in a unit, if that is known."""
    own, length = grid.uom_labels[0], math.hypot(step.x, step.y)
    for sizes, one, other in ((METRES, own, unit), (DEGREES, angle_code(own), angle_code(unit))):
        if one in sizes and other in sizes:
            return (exact := length * float(sizes[one] / sizes[other])), exact
    if own == "deg" and unit in METRES:
        latitude = min(max(abs(grid.bounds.south), abs(grid.bounds.north)), 90)
        least = math.hypot(step.x * math.cos(math.radians(latitude)), step.y)
        factor = METRES_PER_DEGREE / float(METRES[unit])
    elif own in METRES and angle_code(unit) in DEGREES:
        least = length
        factor = float(METRES[own] / DEGREES[angle_code(unit)]) / METRES_PER_DEGREE
    else:
        return None
    return least * factor / _NOMINAL, length * factor * _NOMINAL


def _judged(
    record: ParsedRecord, grid: RectifiedGrid, measure: etree._Element, steps: list[XY], rule: str
) -> Iterator[Finding]:
    """Compare a measure with one step, or as a distance between cells with both."""
    uom, place = measure.get("uom", ""), record.place(measure)
    if len(numbers := numbers_in(measure)) != 1:
        return
    unit = unit_code(uom)
    if not (spans := [span for step in steps if (span := _lengths(grid, step, unit))]):
        what, expected = "the unit of the resolution", "a length or an angle, to compare it"
        yield wrong(rule, place, what, quoted(uom), expected, DERIVE, "warning")
        return
    if numbers[0] < 0 and not (len(steps) == 1 and steps[0].x + steps[0].y < 0):
        expected = "a positive one, unless its axis runs backwards"
        yield wrong(rule, place, "the resolution", measure.text, expected, DERIVE, "warning")
    least, most = min(low for low, _ in spans), max(high for _, high in spans)
    ratio = max(least / abs(numbers[0]), abs(numbers[0]) / most) if numbers[0] else math.inf
    # A distance may be nominal, or that of the source, but not half or twice the true one.
    doubtful, untrue = (1.01, 1.01) if len(steps) == 1 else (1.11, 1.99)
    if not ratio <= doubtful:
        severity: Severity = "warning" if ratio <= untrue else "error"
        name = unit if unit in METRES else angle_code(unit)
        true = (
            f"{high:.9g}" if low == high else f"about {high / _NOMINAL:.2g}" for low, high in spans
        )
        expected = f"{' or '.join(dict.fromkeys(true))} {name}, as in the data"
        yield wrong(
            rule, place, "the resolution", f"{numbers[0]:.9g} {name}", expected, DERIVE, severity
        )


def _resolutions(record: ParsedRecord, grid: RectifiedGrid) -> Iterator[Finding]:
    if not horizontal_facts(grid.crs):
        return
    across, down = grid.column_step, grid.row_step
    steps = {"column": across, "sample": across, "row": down, "line": down}
    for axis in record.facts.tree.iterfind(_AXES):
        name, measure = axis.find("{*}dimensionName/*"), axis.find("{*}resolution/*")
        step = None if name is None else steps.get(name.get("codeListValue", ""))
        if step and measure is not None:
            yield from _judged(record, grid, measure, [step], "esm-core/13:spacing")
    for distance in record.facts.tree.iterfind(_DISTANCES):
        yield from _judged(record, grid, distance, [across, down], "esm-core/13:resolution")


def _corners(record: ParsedRecord, grid: RectifiedGrid) -> Iterator[Finding]:
    """The reader has compared the first corner, and the grid that the record gives by it."""
    corners = record.facts.corner_points
    if not corners or record.facts.horizontal_crs != grid.crs:
        return
    first, *others = corners
    if math.hypot(*grid.index(*first)) > _CELLS:
        return
    last = (grid.width - 1, grid.height - 1)
    cells = [last] if len(others) == 1 else [last, (last[0], 0), (0, last[1]), (0, 0)]
    for corner in others:
        if all(math.dist(grid.index(*corner), cell) > _CELLS for cell in cells):
            found, expected = (f"x {x:.12g}, y {y:.12g}" for x, y in (corner, grid.position(*last)))
            what = "the last corner point" if len(others) == 1 else "a corner point"
            yield wrong("esm-core/13:corner", record.place(), what, found, expected, DERIVE)


def _centre(record: ParsedRecord, grid: RectifiedGrid) -> Iterator[Finding]:
    """With an even number of cells, the cell on either side may be called the central one."""
    middle = ((grid.width - 1) / 2, (grid.height - 1) / 2)
    for point in record.facts.tree.iterfind(_CENTRE) if horizontal_facts(grid.crs) else ():
        offsets = []
        for crs, ((x, y), *_) in readings_of(point, grid.crs):
            if crs != grid.crs:
                x, y = transformer(crs, grid.crs).transform(x, y)
            if grid.uom_labels[0] == "deg" and math.isfinite(x):
                x = (east := grid.position(*middle)[0]) + math.remainder(x - east, 360)
            offsets.append(math.dist(grid.index(x, y), middle))
        if offsets and not any(offset <= 1 for offset in offsets):
            found = quoted(" ".join(" ".join(map(str, point.itertext())).split()))
            expected = "x {:.12g}, y {:.12g}, as in the data".format(*grid.position(*middle))
            place = record.place(point)
            yield wrong("esm-core/13:centre", place, "the centre point", found, expected, DERIVE)


def _of_grid(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    if grid := coverage.grid:
        for compare in (_resolutions, _corners, _centre):
            yield from compare(record, grid)


@check(when=is_described)
def spacing(subject: Subject) -> Iterator[Finding]:
    """A resolution may be in any unit of length or angle."""
    return compared(subject, _of_grid)


@check(when=lambda subject: subject.container == "dmf")
def lone_record(subject: Subject) -> Iterator[Finding]:
    """With no data at hand, they are compared with the record's own grid."""
    for record in subject.records:
        grid = record.facts.grid
        for finding in (*_resolutions(record, grid), *_centre(record, grid)) if grid else ():
            yield replace(finding, rule="dmf/GRSPREP:data", severity="warning")
