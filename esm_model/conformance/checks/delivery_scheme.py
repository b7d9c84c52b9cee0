"""Core requirements 12 and 24: the tiling scheme is documented, and true of the tiles."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from esm_model.conformance.conditions import has_series, is_folder
from esm_model.conformance.delivery.contents import Contents, DatasetFacts
from esm_model.conformance.faults import ASK
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import EsmError
from esm_model.files.batch import Runner
from esm_model.findings import Finding
from esm_model.model.collection import Outline, Tile, TileIndex, some_of
from esm_model.model.constraints import mismatch
from esm_model.model.crs import crs_label
from esm_model.model.geometry.tiling import ancestors
from esm_model.model.grid import Bounds, RectifiedGrid

_NEAR = 1e-3  # of a cell


def _has_scheme(subject: Subject) -> Applies:
    reason = (
        "the series record does not document a tiling scheme as we do, and DGIWG 116-1, which "
        "says how to, is not available: a person must judge it"
    )
    return has_series(subject) and (subject.delivery.is_ours or NotChecked(reason))


@check("esm-core/12", when=_has_scheme)
def identifiers(subject: Subject) -> Iterator[Finding]:
    """The record names its scheme, and each tile by an identifier that the tile has too."""
    contents = subject.delivery
    series, place = contents.series, contents.record_name or ""
    if not series.scheme:
        expected = "a keyword such as 'Tiling scheme: grid'"
        yield mismatch("esm-core/12:scheme", "the tiling scheme", None, expected, ASK).at(place)
    for id, times in Counter(tile.id for tile in series.tiles).items():
        if times > 1:
            what = f"the number of tiles with the identifier {id}"
            yield mismatch("esm-core/12:repeated", what, times, "1", ASK).at(place)
    for name, facts in contents.datasets.items():
        if not ((tile := contents.tiles.get(name)) and tile.file):
            message = "the tiling scheme has no tile for this dataset"
            yield Finding("esm-core/12:not-a-tile", "error", message, name, fix=ASK)
            continue
        for sheet in facts.other_than(tile.id, "sheet"):
            expected = f"{tile.id}, as the series record has it"
            yield mismatch("esm-core/12:sheet", "the tile's sheet name", sheet, expected, ASK).at(
                name
            )


@check("esm-core/24", when=_has_scheme)
def geometry(subject: Subject) -> Iterator[Finding]:
    """Each tile has its place in the scheme, and lies there."""
    contents = subject.delivery
    series, place = contents.series, contents.record_name or ""
    tiles = [tile for tile in series.tiles if tile.file]
    for tile in tiles:
        if not tile.outline:
            what, expected = f"the boundary of tile {tile.id}", "a closed list of vertices"
            yield mismatch("esm-core/24:boundary", what, None, expected, ASK).at(place)
        elif contents.gml and contents.gml.outlines.get(tile.id) != tile.outline:
            message = f"the boundary of tile {tile.id} is not the one in the series record"
            yield Finding("esm-core/24:gml", "error", message, contents.gml_name or "", fix=ASK)
    if series.scheme in ("grid", "quadtree"):
        yield from (finding.at(place) for finding in _indices(tiles, series.scheme))
    if series.scheme == "grid":
        yield from _rows_and_columns(contents)
    for name, tile, facts in contents.placed():
        if fault := _misplaced(tile, facts, is_cut_out=series.scheme == "polygon"):
            yield fault.at(name)


def _indices(tiles: list[Tile], scheme: str) -> Iterator[Finding]:
    owners: dict[TileIndex | None, str] = {}
    for tile in tiles:
        owners.setdefault(tile.index, tile.id)
    for tile in tiles:
        index, what = tile.index, f"the index of tile {tile.id}"
        text = index and "/".join(map(str, index))
        if not index or (index.level if scheme == "grid" else max(index[1:]) >> index.level):
            expected = f"level/row/column in a {scheme}"
            yield mismatch("esm-core/24:index", what, text, expected, ASK)
            continue
        others = (owners.get(each, tile.id) for each in (index, *ancestors(index)))
        if other := next((id for id in others if id != tile.id), None):
            expected = f"a place that tile {other} does not take"
            yield mismatch("esm-core/24:index", what, text, expected, ASK)


def _rows_and_columns(contents: Contents) -> Iterator[Finding]:
    """In a simple grid, the tiles of a column start on one line, and so do those of a row."""
    placed = [(n, t.index, f.grid) for n, t, f in contents.placed() if t.index and f.grid]
    lines: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for name, index, grid in placed:
        frame = placed[0][2]
        if grid.crs == frame.crs:
            left, top, _, _ = Bounds.around(frame.index(*corner) for corner in grid.corners())
            lines["column", index.column][name], lines["row", index.row][name] = left, top
    for (kind, number), starts in lines.items():
        usual = sorted(starts.values())[len(starts) // 2]
        for name in (name for name, start in starts.items() if abs(start - usual) > 0.25):
            message = f"the tile is not in line with the others of {kind} {number}"
            yield Finding("esm-core/24:out-of-line", "error", message, name, fix=ASK)


def _misplaced(tile: Tile, facts: DatasetFacts, *, is_cut_out: bool) -> Finding | None:
    grid, outline = facts.grid, tile.outline
    if not (grid and outline) or _is_outline_of(outline, grid):
        return None
    if is_cut_out:
        from esm_model.delivery.polygons import Stencil

        # A polygon need not follow its data file (6.6.9), but a tile is no larger than its polygon.
        if grid.crs and Stencil.of(outline, grid).window(grid) == (0, 0, grid.width, grid.height):
            return None
    stated = Bounds.around(vertex for part in outline.polygons for vertex in part[0])
    found, expected = _box(grid.bounds, grid.crs), f"{_box(stated, outline.crs)}, as in the scheme"
    return mismatch("esm-core/24:misplaced", f"the place of tile {tile.id}", found, expected, ASK)


def _is_outline_of(outline: Outline, grid: RectifiedGrid) -> bool:
    stated = [grid.index(*vertex) for part in outline.polygons for vertex in part[0]]
    corners = [grid.index(*corner) for corner in grid.corners()]
    return outline.crs == grid.crs and all(
        any(math.dist(one, other) < _NEAR for other in others)
        for ones, others in ((stated, corners), (corners, stated))
        for one in ones
    )


def _box(box: Bounds, crs: int | str | None) -> str:
    return "({:.10g}, {:.10g}) to ({:.10g}, {:.10g})".format(*box) + f" in {crs_label(crs)}"


@check("esm-core/24", when=is_folder)
def alignment(subject: Subject) -> Iterator[Finding]:
    """Tiles of one CRS and spacing have their cells on one lattice, or one of them has slipped.

    A simple grid's rows and columns show that already. Any tiles pass as polygons.
    """
    contents = subject.delivery
    if contents.series.scheme == "grid":
        return
    groups: dict[object, dict[str, RectifiedGrid]] = defaultdict(dict)
    for name, facts in contents.datasets.items():
        if grid := facts.grid:
            steps = (grid.column_step.x, grid.column_step.y, grid.row_step.x, grid.row_step.y)
            groups[grid.crs, *(f"{step:.9g}" for step in steps)][name] = grid
    for grids in groups.values():
        frame = next(iter(grids.values()))
        phases = {
            name: tuple(round(n * 20) % 20 / 20 for n in frame.index(*grid.position(0, 0)))
            for name, grid in grids.items()
        }
        usual = Counter(phases.values()).most_common(1)[0][0]
        most = some_of([name for name, phase in phases.items() if phase == usual])
        for name in (name for name, phase in phases.items() if phase != usual):
            across, down = ((a - b) % 1 for a, b in zip(phases[name], usual, strict=True))
            message = (
                f"the tile's cells lie {across:.2g} of a column and {down:.2g} of a row off those "
                f"of {most}, which have the same spacing"
            )
            fix = "Ask the producer whether a source takes a cell's corner for its centre"
            yield Finding("esm-core/24:off-lattice", "warning", message, name, fix=fix)


@check("esm-core/24", when=is_folder)
def edge_posts(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Neighbours have the same heights at the posts that they share."""
    from esm_model.conformance.delivery import edges

    contents, runner = subject.delivery, subject.settings.runner or Runner(1)
    pairs = edges.neighbours({n: f.grid for n, f in contents.datasets.items() if f.grid})
    if pairs and not subject.settings.deep:
        yield NotChecked("--quick does not compare the heights on the edges between tiles")
        return
    files = contents.files
    jobs = [(files[n], [(files[other], turn) for other, turn in each]) for n, each in pairs.items()]
    is_cut_out = contents.series.scheme == "polygon" and any(
        tile.outline and facts.grid and not _is_outline_of(tile.outline, facts.grid)
        for _, tile, facts in contents.placed()
    )
    task = functools.partial(edges.compare, not is_cut_out)
    for outcome, name in zip(runner.map(task, jobs, "Comparing edges"), pairs, strict=True):
        if isinstance(outcome.result, EsmError):
            yield NotChecked(f"the edges of {name} cannot be compared: {outcome.result.cause}")
            continue
        for (other, _), seam in zip(pairs[name], outcome.result, strict=True):
            if seam.differing:
                ours, theirs = ("a void" if math.isnan(h) else f"{h:.9g} m" for h in seam.heights)
                x, y = seam.where
                message = (
                    f"{name} and {other} disagree at {seam.differing:,} of their {seam.shared:,} "
                    f"shared posts, most at x {x:.10g}, y {y:.10g}: {ours} and {theirs}"
                )
                yield Finding("esm-core/24:edge-posts", "error", message, name, theirs, ours, ASK)
