"""Which tiles an area or some positions need, and which of them lie on one lattice."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from esm_model.formats.deliveries.contents import TileFile
from esm_model.formats.deliveries.tiles import Delivery, TileCoverage
from esm_model.formats.loading.cutting import points_in, reach
from esm_model.heights.access import Window, overlap
from esm_model.heights.areas import HAIR, grown, inside, touched
from esm_model.heights.assembled import cells_of, is_covered
from esm_model.heights.inline import InlineSamples
from esm_model.model.geometry.alignment import around, placements, tidied
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import Bounds, RectifiedGrid


class Patch(NamedTuple):
    """Tiles that make one coverage, and its grid. Points have none."""

    tiles: list[TileCoverage]
    grid: RectifiedGrid | None


def grid_of(tile: TileCoverage) -> RectifiedGrid:
    """Return a tile's grid, without the rounding that would set it off its neighbours'."""
    assert tile.coverage.grid
    return tidied(tile.coverage.grid)


def _lines_up(tile: TileCoverage, other: TileCoverage) -> bool:
    def facts(each: TileCoverage) -> object:
        domain, samples = each.coverage.domain, each.samples
        datums = [field.vertical_crs for field in each.coverage.fields]
        return domain.kind, domain.crs, datums, samples.epoch

    if facts(tile) != facts(other):
        return False
    return not tile.coverage.grid or bool(placements(grid_of(tile), grid_of(other)))


def _groups(tiles: Iterable[TileCoverage]) -> list[list[TileCoverage]]:
    groups: list[list[TileCoverage]] = []
    for tile in tiles:
        if group := next((each for each in groups if _lines_up(tile, each[0])), None):
            group.append(tile)
        else:
            groups.append([tile])
    return groups


def patches_of(tiles: Iterable[TileCoverage]) -> list[Patch]:
    """Return all that some tiles hold."""
    return [
        Patch(group, around(list(map(grid_of, group))) if group[0].coverage.grid else None)
        for group in _groups(tiles)
    ]


def tiles_meeting(tiles: Iterable[TileFile], box: Bounds, slack: float) -> list[TileFile]:
    """Return the tiles that come within some degrees of a box, and those that may be anywhere."""
    return [tile for tile in tiles if not tile.extent or box.meets(tile.extent, slack)]


def _nearest(tiles: Sequence[TileFile], box: Bounds) -> list[TileFile]:
    """Return the tile nearest to a box that meets none. Its last cells may reach further."""
    first = tiles[0].extent
    assert first
    size = max(first.north - first.south, first.span)
    near = (tiles_meeting(tiles, box, size / 2**halvings) for halvings in range(20, -1, -2))
    return next(filter(None, near), [])[:1]


def patches_in(delivery: Delivery, box: Bounds) -> Iterator[Patch]:
    """Yield what an area holds. Only the tiles that it overlaps or has in reach are opened."""
    files = delivery.files.tiles
    tiles = delivery.coverages(tiles_meeting(files, box, -HAIR) or _nearest(files, box))
    reaches = (reach(box, t.coverage.domain, t.samples.crs_wkt, delivery.options) for t in tiles)
    if (wider := max(reaches, key=lambda each: each.north - each.south, default=box)) != box:
        box, tiles = (
            wider,
            delivery.coverages(tiles_meeting(files, wider, -HAIR) or [tiles[0].file]),
        )
    if not all(tile.coverage.grid for tile in tiles):
        listed = (
            t for t in delivery.coverages(tiles_meeting(files, box, HAIR)) if not t.coverage.grid
        )
        yield from patches_of(filter(None, (_points_in(tile, box) for tile in listed)))
    for group in _groups(tile for tile in tiles if tile.coverage.grid):
        group += _further(delivery, group, box)
        if grid := _touched(group, box):
            kept = {tile for tile in group if cells_of(grid_of(tile), grid)}
            in_order = delivery.coverages(tile.file for tile in kept)
            yield Patch([tile for tile in in_order if tile in kept], grid)


def _points_in(tile: TileCoverage, box: Bounds) -> TileCoverage | None:
    if not (part := points_in(tile.coverage, box)):
        return None
    tile.samples.read(Window(0, 0, tile.samples.width, 1))  # which stops at what is no height
    scalings = list(map(tile.samples.scaling, range(len(part.fields))))
    return replace(tile, coverage=part, samples=InlineSamples(part, scalings))


def _touched(tiles: Sequence[TileCoverage], box: Bounds, rim: int = 0) -> RectifiedGrid | None:
    parts = []
    for tile in tiles:
        grid = grid_of(tile)
        wider = part_of(grid, (-rim, -rim, grid.width + 2 * rim, grid.height + 2 * rim))
        parts.append(touched(wider if rim else grid, box, tile.samples.crs_wkt))
    return around(found) if (found := list(filter(None, parts))) else None


def _further(delivery: Delivery, group: list[TileCoverage], box: Bounds) -> Iterator[TileCoverage]:
    """Yield the other tiles that the rectangle round a box's cells has posts of.

    A neighbour that has only the posts of a shared edge is left out, and so is its marking.
    """
    grid = _touched(group, box, rim=1)
    if not (grid and (extent := wgs84_extent(grid.replace(cell_geometry="point")))):
        return
    whole = Window(0, 0, grid.width, grid.height)
    held = [cells for tile in group for cells in cells_of(grid_of(tile), grid)]
    slack = -HAIR if is_covered(whole, held) else HAIR
    for tile in delivery.coverages(tiles_meeting(delivery.files.tiles, extent, slack)):
        if tile not in group and _lines_up(tile, group[0]):
            met = filter(None, (overlap(whole, cells) for cells in cells_of(grid_of(tile), grid)))
            if any(min(each[2:]) > 1 or not is_covered(each, held) for each in met):
                yield tile


def tiles_at(delivery: Delivery, lon: Any, lat: Any, metres: float = 0) -> list[TileFile]:
    """Return the tiles that have one of some positions, or come within some metres of one."""
    return [
        tile
        for tile in delivery.files.tiles
        if not tile.extent or inside(grown(tile.extent, metres), lon, lat).any()
    ]


def nearest_tiles(delivery: Delivery, lon: Any, lat: Any) -> list[TileFile]:
    """Return a tile that is near some positions which are in none, if there is such a tile."""
    return _nearest(
        delivery.files.tiles, Bounds(np.min(lon), np.min(lat), np.max(lon), np.max(lat))
    )
