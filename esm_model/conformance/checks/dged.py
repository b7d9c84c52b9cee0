"""DGED's grids and names. The standard was not available, so most faults are only warnings.

A file that is not what its own name says is an error whatever the standard holds. So are the few
things on which independent implementations agree.
"""

from collections.abc import Iterator
from fractions import Fraction

from esm_model.conformance.conditions import has_coverage
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.model.constraints import mismatch
from esm_model.model.crs import WGS84_UPS, WGS84_UTM, crs_label
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry import dged
from esm_model.model.geometry.alignment import NEAR, is_north_up
from esm_model.model.grid import RectifiedGrid, wrapped_longitude
from esm_model.model.markings.marking import LEVELS
from esm_model.model.samples import format_number
from esm_model.model.vertical import vertical_label

Findings = Iterator[Finding]

_FIX = "Make the tile with `esm collection --dged`"


def _is_tile(subject: Subject) -> Applies:
    is_data = subject.jp2 or subject.tiff or subject.container == "multipart"
    return bool(is_data) and has_coverage(subject)


def _name(subject: Subject) -> dged.Name | None:
    return dged.Name.parse(subject.path.stem)


def _place(subject: Subject) -> tuple[RectifiedGrid, dged.DgedTile] | None:
    """Return the grid and the tile that it should be: its name's, or the nearest in spacing."""
    grid = subject.coverages[0].grid
    if not grid or not isinstance(grid.crs, int):
        return None
    if name := _name(subject):
        return (grid, name.tile) if name.tile.crs == grid.crs else None
    if grid.crs != WGS84 and grid.crs not in WGS84_UTM:
        return None
    crs, box = grid.crs, grid.bounds
    levels = (level for level in dged.LEVELS.values() if crs == WGS84 or level.metres)
    level = min(levels, key=lambda each: abs(abs(grid.row_step.y) / each.spacing(crs, 0)[1] - 1))
    size = level.tile_size(crs)
    west, south = (round(Fraction(edge) / size) * size for edge in box[:2])
    return grid, dged.DgedTile(level, crs, west, south)


def _is_placed(subject: Subject) -> Applies:
    reason = "the file has no grid in the CRS that its name gives, or in one that DGED tiles"
    return _is_tile(subject) and (_place(subject) is not None or NotChecked(reason))


def _placed(subject: Subject) -> tuple[RectifiedGrid, dged.DgedTile]:
    place = _place(subject)
    assert place
    return place


def _gravity(subject: Subject) -> Severity:
    return "error" if _name(subject) else "warning"


@check("dged/name", when=_is_tile)
def _naming(subject: Subject) -> Findings:
    stem = subject.path.stem
    if not (name := _name(subject)):
        expected = "one such as DGEDL2_46N007E_X_U_01 or DGEDL5UtD_32N5200_400_X_U_01"
        yield mismatch("dged/name", "the file's name", stem, expected, _FIX, "warning")
        return
    if (usual := str(name)) not in (stem, stem.replace("GtA", "")):
        yield mismatch("dged/name:digits", "the file's name", stem, usual, "Rename it", "warning")
    if name.source not in dged.SOURCE_LETTERS:
        expected, fix = f"one of {', '.join(dged.SOURCE_LETTERS)}", "The others are reserved"
        yield mismatch(
            "dged/name:source", "the source letter", name.source, expected, fix, "warning"
        )
    for stated in dict.fromkeys(r.facts.metadata.classification for r in subject.records):
        if stated and (letter := dged.CLASS_LETTERS[LEVELS.index(stated)]) != name.classification:
            what = "the class letter in the name"
            expected = f"{letter}, as the record says {stated}"
            fix = "Mark both alike; until then the higher marking applies"
            yield mismatch("dged/name:class", what, name.classification, expected, fix, "warning")


@check("dged/crs", when=_is_tile)
def _systems(subject: Subject) -> Findings:
    name = _name(subject)
    for coverage in subject.coverages:
        crs = coverage.domain.crs
        if name and crs != name.tile.crs:
            expected = f"EPSG:{name.tile.crs}, as the file's name says"
            yield mismatch("dged/crs", "the horizontal CRS", crs_label(crs), expected, _FIX)
        elif crs != WGS84 and crs not in WGS84_UTM | WGS84_UPS:
            expected = "WGS 84 geographic or UTM"
            yield mismatch(
                "dged/crs", "the horizontal CRS", crs_label(crs), expected, _FIX, "warning"
            )
        for field in coverage.fields:
            if field.vertical_crs != dged.VERTICAL_CRS:
                found, fix = vertical_label(field.vertical_crs), "Shift with --to-vertical-crs 3855"
                what, expected = "the vertical CRS", "EPSG:3855 (EGM2008)"
                yield mismatch("dged/crs:vertical", what, found, expected, fix, "warning")


@check("dged/spacing", when=_is_placed)
def _spacing(subject: Subject) -> Findings:
    grid, tile = _placed(subject)
    if not is_north_up(grid):
        expected = "rows that run east, from north to south"
        found = "rotated or mirrored"
        yield mismatch(
            "dged/spacing:direction", "the grid", found, expected, _FIX, _gravity(subject)
        )
        return
    steps, (dx, dy) = (grid.column_step.x, -grid.row_step.y), tile.spacing
    if max(abs(steps[0] / dx - 1) * grid.width, abs(steps[1] / dy - 1) * grid.height) > NEAR:
        per_unit, unit = (3600, "arc-seconds") if tile.crs == WGS84 else (1, "m")
        found, expected = (
            f"{float(x * per_unit):.9g} by {float(y * per_unit):.9g} {unit}"
            for x, y in (steps, tile.spacing)
        )
        expected += f", as level {tile.level.name} has there"
        yield mismatch("dged/spacing", "the spacing", found, expected, _FIX, _gravity(subject))


@check("dged/registration", when=_is_placed)
def _registration(subject: Subject) -> Findings:
    grid, tile = _placed(subject)
    x, y = map(min, zip(*grid.corners("point"), strict=True))
    (dx, dy), what = tile.spacing, "the south-west post"
    east = wrapped_longitude(x - tile.west) if tile.crs == WGS84 else x - tile.west
    if max(abs(east / dx), abs((y - tile.south) / dy)) > NEAR:
        found, expected = f"x {x:.10g}, y {y:.10g}", f"x {float(tile.west):.10g}"
        expected += f", y {float(tile.south):.10g}, the tile's corner"
        fix = f"Check that a cell's corner is not taken for its centre. Or m{_FIX[1:]}"
        yield mismatch("dged/registration", what, found, expected, fix, _gravity(subject))
    name = _name(subject)
    if (size := name and name.tile_size) and (tile.west % size or tile.south % size):
        found, expected = tile.position, "a whole number of tiles from the CRS's origin"
        yield mismatch("dged/registration:corner", "the corner", found, expected, _FIX, "warning")
    if grid.cell_geometry != "point":
        what, expected = "the cell geometry", "point (PixelIsPoint)"
        yield mismatch("dged/registration:area", what, "area", expected, _FIX)


@check("dged/size", when=_is_placed)
def _size(subject: Subject) -> Findings:
    grid, tile = _placed(subject)
    name, (dx, dy) = _name(subject), tile.spacing
    ours, sides = tile.level.tile_size(tile.crs), ((grid.width - 1) * dx, (grid.height - 1) * dy)
    size = (name and name.tile_size) or ours
    if sides == (size, size):
        return
    # The standard has larger tiles too, whose sizes are not all known.
    least = min(size, ours)
    is_larger = all(side >= size and not side % least for side in sides)
    if not (is_larger and sides[0] == sides[1]):
        found = f"{grid.width} by {grid.height} posts"
        expected = f"{size // dx + 1} by {size // dy + 1}, with posts on all four edges"
        severity = "warning" if is_larger else _gravity(subject)
        yield mismatch("dged/size", "the tile", found, expected, _FIX, severity)


@check("dged/sample-type", when=_is_placed)
def _sample_type(subject: Subject) -> Findings:
    level = _placed(subject)[1].level
    fields = [field for coverage in subject.coverages for field in coverage.fields]
    if len(fields) > 1:
        what = "the number of fields"
        yield mismatch("dged/sample-type:fields", what, len(fields), "1", _FIX, "warning")
    for field in fields:
        if field.sample_type not in level.sample_types or field.unit not in (None, "m"):
            what = f"the storage at level {level.name}"
            found = f"{field.sample_type} in {field.unit or 'm'}"
            expected = f"{' or '.join(level.sample_types)} in m"
            yield mismatch("dged/sample-type", what, found, expected, _FIX, "warning")


@check("dged/void", when=_is_tile)
def _void(subject: Subject) -> Findings:
    for field in (field for coverage in subject.coverages for field in coverage.fields):
        if (values := [void.value for void in field.voids]) != [dged.VOID]:
            found = ", ".join(map(format_number, values)) or None
            severity: Severity = "error" if values else "warning"
            yield mismatch("dged/void", "the void", found, str(dged.VOID), _FIX, severity)


@check("dged/accuracy", when=_is_placed)
def _accuracy(subject: Subject) -> Findings:
    level = _placed(subject)[1].level
    metadata = subject.coverages[0].metadata
    for kind, stated, goal in (
        ("horizontal", metadata.horizontal_accuracy_m, level.horizontal_goal_m),
        ("vertical", metadata.vertical_accuracy_m, level.vertical_goal_m),
    ):
        if stated is not None and stated > goal:
            what, expected = f"the {kind} accuracy", f"{goal:g} m, the goal of level {level.name}"
            fix = "A goal is no limit: state what was measured"
            yield mismatch("dged/accuracy", what, f"{stated:g} m", expected, fix, "note")
