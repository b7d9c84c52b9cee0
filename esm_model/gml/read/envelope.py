"""Compare a stated envelope with its grid. The grid always wins; the envelope is a witness."""

from dataclasses import replace

from esm_model.findings import Finding
from esm_model.gml.common.axis_order import as_xy
from esm_model.gml.common.stated import StatedEnvelope
from esm_model.model.constraints import mismatch
from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.grid import Bounds, CellGeometry, RectifiedGrid
from esm_model.model.samples import format_number

# In cells. Well below the half cell between the two geometries, and above the usual rounding.
_TOLERANCE = 0.1
_GEOMETRIES: tuple[CellGeometry, ...] = ("point", "area")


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
    if name and isinstance(grid.crs, int) and split_crs(name.code)[0] != grid.crs:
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
        message = (
            "the origin lies on the corner of an envelope that spans whole cells, so it may be a "
            "cell's corner; it is taken as the centre, as GML defines it"
        )
        fix = "If it is the corner, read with --origin corner, which moves the grid half a cell"
        report("gmlcov-jp2/A.1.9:corner", message, fix)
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
            errors[side] -= 360 * round(errors[side] / 360)
        overhang = (box.south == -90 and errors[1] > 0, box.north == 90 and errors[3] < 0)
        for side, clipped in zip((1, 3), overhang, strict=True):
            errors[side] *= not clipped
    cell_x = abs(grid.column_step.x) + abs(grid.row_step.x)
    cell_y = abs(grid.column_step.y) + abs(grid.row_step.y)
    cells = (cell_x, cell_y, cell_x, cell_y)
    return all(abs(error) <= tolerance * cell for error, cell in zip(errors, cells, strict=True))


def _starts_at_corner(box: Bounds, grid: RectifiedGrid) -> bool:
    """Older MapServer and EOxServer write the corner as the origin, and round their steps."""
    shifted = [grid.position(column, row) for column in (0, grid.width) for row in (0, grid.height)]
    return _fits(box, grid, shifted, tolerance=0.4)


def _spell(box: Bounds) -> str:
    west, south, east, north = (format_number(float(f"{side:.12g}")) for side in box)
    return f"x {west} to {east}, y {south} to {north}"
