"""Several sources as one surface, with no seam where they abut."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from esm_model.contracts.regridding import Regridding
from esm_model.geometry.alignment import around, placements
from esm_model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid
from esm_model.regridding.operations import definition
from esm_model.regridding.routes import Route
from esm_model.regridding.shifting import Datum
from esm_model.regridding.surfaces import Joined, Layered, Surface
from esm_model.regridding.warping import Warped
from esm_model.samples.access import Window

_EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True)
class Layer:
    """The sources that share a lattice and a datum. They are joined before they are warped.

    Attributes:
        grid: The smallest that has all their posts.
        route: From there to the target.
        members: The sources' numbers. Where they overlap, the first height wins.
    """

    grid: RectifiedGrid
    route: Route
    members: frozenset[int]

    def only(self, wanted: set[int]) -> Self:
        """Return the layer with fewer members. Its grid stays, so their heights do too."""
        return replace(self, members=self.members & wanted)


def layers_of(
    sources: Sequence[tuple[RectifiedGrid, Sequence[Datum]]], options: Regridding
) -> list[Layer]:
    """Sort sources, given by their grids and their fields' datums, into layers: finest first."""
    groups: list[list[int]] = []
    for number, (grid, datums) in enumerate(sources):
        for group in groups:
            first, theirs = sources[group[0]]
            if datums == theirs and placements(grid, first):
                group.append(number)
                break
        else:
            groups.append([number])
    layers = []
    for group in groups:
        grid = around([sources[number][0] for number in group])
        layers.append(Layer(grid, Route.of(grid, sources[group[0]][1], options), frozenset(group)))
    return sorted(layers, key=lambda layer: float(f"{math.prod(cell_size(layer.grid)):.2g}"))


def cell_size(grid: RectifiedGrid) -> tuple[float, float]:
    """Return a cell's two sides in metres, roughly, at the middle of a grid."""
    crs = definition(grid.crs)
    east = north = crs.axis_info[0].unit_conversion_factor
    if crs.is_geographic:
        north *= _EARTH_RADIUS_M
        east = north * math.cos(east * sum(grid.bounds[1::2]) / 2)
    across, down = (math.hypot(s.x * east, s.y * north) for s in (grid.column_step, grid.row_step))
    return across, down


def mosaic(
    layers: Sequence[Layer], sources: Mapping[int, Surface], grid: RectifiedGrid, resampling: str
) -> Surface:
    """Return the heights of some layers on a grid. Where they overlap, the first height wins."""

    def stacked(order: Sequence[Layer], on: RectifiedGrid, how: str) -> list[Surface]:
        return [
            layer.route.surface(
                layer.grid, [sources[each] for each in sorted(layer.members)], on, how
            )
            for layer in order
        ]

    def bridge(layer: Layer) -> Surface:
        # No layer reaches past its outer posts, which leaves a gap between two that abut. So a
        # layer gets one more ring of posts, with the heights that the others have there.
        wider = part_of(layer.grid, (-1, -1, layer.grid.width + 2, layer.grid.height + 2))
        order = [layer, *(other for other in layers if other is not layer)]
        filled = Joined(wider, [Layered(stacked(order, wider, "bilinear"))])
        return Warped(filled, layer.route.to(grid.crs), grid, resampling)

    bridges = map(bridge, layers) if len(layers) > 1 else ()
    return Layered([*stacked(layers, grid, resampling), *bridges])


def cells_under(grid: RectifiedGrid, source: Surface, route: Route, margin: float) -> Window | None:
    """Return the part of a source that lies under a grid, or within some of its cells of that."""
    rim = math.ceil(margin)
    wider = part_of(
        source.grid, (-rim, -rim, source.grid.width + 2 * rim, source.grid.height + 2 * rim)
    )
    warped = Warped(Joined(wider, [source]), route.to(grid.crs), grid, "average")
    if not (needed := warped.needed(Window(0, 0, grid.width, grid.height))):
        return None
    left, top = max(needed.column - 2 * rim, 0), max(needed.row - 2 * rim, 0)
    right = min(needed.column + needed.width, source.grid.width)
    bottom = min(needed.row + needed.height, source.grid.height)
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None
