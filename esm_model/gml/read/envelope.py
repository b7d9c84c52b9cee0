"""Compare a stated envelope with its grid. The envelope is only a witness."""

from dataclasses import replace

from esm_model.findings import Finding
from esm_model.gml.common.axis_order import as_xy
from esm_model.gml.common.stated import StatedEnvelope
from esm_model.model.constraints import mismatch
from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.doubts import Doubt, spelt
from esm_model.model.grid import Bounds, CellGeometry, RectifiedGrid, nearest_longitude
from esm_model.model.samples import format_number

# In cells. Well below the half cell between the two geometries, and above the usual rounding.
_TOLERANCE = 0.1
_GEOMETRIES: tuple[CellGeometry, ...] = ("point", "area")

CORNER = Doubt(
    "position",
    "the origin lies on the corner of an envelope that spans whole cells, so it may be a cell's "
    "corner, and not its centre as GML defines it",
    fix=f"Say which it is with {spelt('origin')}: centre, or corner to move it half a cell",
    rule="gmlcov-jp2/A.1.9:corner",
)
_ELSEWHERE = Doubt(
    "position",
    "the envelope lies elsewhere than the origin and the offset vectors put the grid",
    fix=f"Correct them, or if only the envelope is wrong, give {spelt('placed-by')} gml",
)


def geometry_shown(
    envelope: StatedEnvelope,
    grid: RectifiedGrid,
    declared: CellGeometry | None,
    findings: list[Finding],
    *,
    grid_north_first: bool,
) -> CellGeometry | None:
    """Return the cell geometry that the envelope fits (OGC 12-108 A.1.9), and report a misfit."""

    def report(rule: str, message: str, fix: str = "Compute the envelope from the grid") -> None:
        findings.append(Finding(rule, "warning", message, envelope.location, fix=fix))

    name = parse_crs_name(envelope.srs_name or "")
    if name and _is_in_another_crs(envelope, grid):
        message = (
            f"the envelope is in EPSG:{name.code} and the grid, which wins, in EPSG:{grid.crs}"
        )
        report("gmlcov-jp2/A.1.7:envelope", message)
        return None
    facts = horizontal_facts(grid.crs)
    north_first = grid_north_first
    if name and facts:
        north_first = facts.north_first and not name.east_first

    for order in (north_first, not north_first):
        box = _box(envelope, order)
        shown = next((g for g in _GEOMETRIES if _fits(box, grid, grid.corners(g))), None)
        if not shown:
            continue
        if order not in (north_first, grid_north_first):
            report("gmlcov-jp2/A.1.8:envelope", "the envelope has its axes swapped; the grid wins")
        if declared and shown != declared:
            message = f"the envelope is that of {shown} cells, but the metadata says {declared}"
            report("gmlcov-jp2/A.1.9:geometry", message)
        return shown

    box = _box(envelope, north_first)
    if _starts_at_corner(box, grid):
        report(CORNER.rule, CORNER.message, CORNER.fix)
        return "area"
    right = Bounds.around(grid.corners(declared or "point"))
    found, expected = _spell(box), f"{_spell(right)}, from the grid, which wins"
    finding = mismatch("gmlcov-jp2/A.1.9", "the envelope", found, expected, severity="warning")
    fix = "Compute the envelope from the grid"
    findings.append(replace(finding, location=envelope.location, fix=fix))
    return None


def fits(envelope: StatedEnvelope, grid: RectifiedGrid) -> bool:
    """Tell whether an envelope is a grid's, in either axis order and either cell geometry."""
    boxes = [_box(envelope, north_first) for north_first in (False, True)]
    return any(_fits(box, grid, grid.corners(each)) for box in boxes for each in _GEOMETRIES)


def doubt_by(envelope: StatedEnvelope, grid: RectifiedGrid) -> Doubt | None:
    """Return the doubt that an envelope casts. One that is only loose or rounded casts none."""
    if _is_in_another_crs(envelope, grid) or fits(envelope, grid):
        return None
    boxes = [_box(envelope, north_first) for north_first in (False, True)]
    if any(_starts_at_corner(box, grid) for box in boxes):
        return CORNER.at(envelope.location)
    is_near = any(_is_near(box, grid) for box in boxes)
    return None if is_near else _ELSEWHERE.at(envelope.location)


def _is_in_another_crs(envelope: StatedEnvelope, grid: RectifiedGrid) -> bool:
    name = parse_crs_name(envelope.srs_name or "")
    return bool(name and isinstance(grid.crs, int) and split_crs(name.code)[0] != grid.crs)


def _is_near(box: Bounds, grid: RectifiedGrid) -> bool:
    """Tell whether a box holds a grid's middle, and is not its outline moved by over a cell."""
    own = Bounds.around(grid.corners("area"))
    facts = horizontal_facts(grid.crs)
    if facts and facts.kind == "geographic":
        east = box.east + 360 * (box.east < 0 < box.west)
        turns = 360 * round((own.west + own.east - box.west - east) / 720)
        box = Bounds(box.west + turns, box.south, east + turns, box.north)
    is_alike, is_moved = True, False
    for axis, cell in enumerate(_cell(grid)):
        (low, high), (first, last) = sorted(box[axis::2]), own[axis::2]
        if not low - cell <= (first + last) / 2 <= high + cell:
            return False
        is_alike &= abs((high - low) - (last - first)) < 1.1 * cell
        is_moved |= abs((high + low) - (last + first)) / 2 > 0.9 * cell
    return not (is_alike and is_moved)


def _cell(grid: RectifiedGrid) -> tuple[float, float]:
    across, down = grid.column_step, grid.row_step
    return abs(across.x) + abs(down.x), abs(across.y) + abs(down.y)


def _box(envelope: StatedEnvelope, north_first: bool) -> Bounds:
    return Bounds(*as_xy(envelope.lower, north_first), *as_xy(envelope.upper, north_first))


def _fits(
    box: Bounds,
    grid: RectifiedGrid,
    corners: list[tuple[float, float]],
    tolerance: float = _TOLERANCE,
) -> bool:
    facts = horizontal_facts(grid.crs)
    errors = [stated - true for stated, true in zip(box, Bounds.around(corners), strict=True)]
    if facts and facts.kind == "geographic":
        # An envelope may wrap at the antimeridian, and stop at a pole that cells overhang.
        for side in (0, 2):
            errors[side] = nearest_longitude(errors[side], 0)
        overhang = (box.south == -90 and errors[1] > 0, box.north == 90 and errors[3] < 0)
        for side, clipped in zip((1, 3), overhang, strict=True):
            errors[side] *= not clipped
    cells = _cell(grid) * 2
    return all(abs(error) <= tolerance * cell for error, cell in zip(errors, cells, strict=True))


def _starts_at_corner(box: Bounds, grid: RectifiedGrid) -> bool:
    """Older MapServer and EOxServer write the corner as the origin, and round their steps."""
    shifted = [grid.position(column, row) for column in (0, grid.width) for row in (0, grid.height)]
    return _fits(box, grid, shifted, tolerance=0.4)


def _spell(box: Bounds) -> str:
    west, south, east, north = (format_number(float(f"{side:.12g}")) for side in box)
    return f"x {west} to {east}, y {south} to {north}"
