"""Several sources as one surface, with no seam where they abut."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from esm_model.errors import UsageError
from esm_model.heights.access import Window, overlap
from esm_model.heights.regridding.operations import Floats, definition, is_plate_fixed
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.shifting import Datum
from esm_model.heights.regridding.surfaces import Joined, Layered, Surface, fill
from esm_model.heights.regridding.warping import Warped
from esm_model.model.crs import in_degrees
from esm_model.model.geometry.alignment import around, placements
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid

_EARTH_RADIUS_M = 6_371_000
_FASTEST_PLATE_M = 0.1  # in a year

BRIDGE = 2
"""How many posts past its own heights a layer is carried, to meet another."""


@dataclass(frozen=True)
class MosaicLayer:
    """The sources that share a lattice, a datum and an epoch, and are joined before a warp.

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


class PlacedGrid(NamedTuple):
    """A source's grid, its fields' vertical datums, and its coordinate epoch."""

    grid: RectifiedGrid
    datums: Sequence[Datum]
    epoch: float | None


def layers_of(sources: Sequence[PlacedGrid], options: Regridding) -> list[MosaicLayer]:
    """Sort sources into layers: finest first.

    Raises:
        UsageError: Their epochs differ by enough to show, and the target does not undo that.
    """
    if not (isinstance(options.crs, int) and is_plate_fixed(options.crs)):
        _require_one_epoch(sources)
    groups: list[list[int]] = []
    for number, source in enumerate(sources):
        for group in groups:
            first = sources[group[0]]
            is_alike = (source.datums, source.epoch) == (first.datums, first.epoch)
            if is_alike and placements(source.grid, first.grid):
                group.append(number)
                break
        else:
            groups.append([number])
    layers = []
    for group in groups:
        grid, first = around([sources[number].grid for number in group]), sources[group[0]]
        route = Route.of(grid, first.datums, first.epoch, options)
        layers.append(MosaicLayer(grid, route, frozenset(group)))
    return sorted(layers, key=lambda layer: float(f"{math.prod(cell_size(layer.grid)):.2g}"))


def _require_one_epoch(sources: Sequence[PlacedGrid]) -> None:
    """Refuse sources between whose epochs the ground can have moved by a tenth of a cell."""
    dated = [(s.epoch, s.grid) for s in sources if s.epoch and not is_plate_fixed(s.grid.crs)]
    if not dated:
        return
    first, last = (extreme(epoch for epoch, _ in dated) for extreme in (min, max))
    drift = (last - first) * _FASTEST_PLATE_M
    if drift > min(min(cell_size(grid)) for _, grid in dated) / 10:
        raise UsageError(
            f"the sources' coordinate epochs run from {first} to {last}, in which the ground can "
            f"move by {drift:.2g} m in the target's CRS. Choose a CRS that is fixed to their "
            "tectonic plate with --to-crs, or deliver each epoch apart"
        )


def unit_lengths(grid: RectifiedGrid) -> tuple[float, float]:
    """Return the metres in one unit of x and of y, roughly, at the middle of a grid."""
    crs = definition(grid.crs)
    east = north = crs.axis_info[0].unit_conversion_factor
    if crs.is_geographic:
        north *= _EARTH_RADIUS_M
        east = north * math.cos(east * sum(grid.bounds[1::2]) / 2)
    return east, north


def cell_size(grid: RectifiedGrid) -> tuple[float, float]:
    """Return a cell's two sides in metres, by those."""
    east, north = unit_lengths(grid)
    across, down = (math.hypot(s.x * east, s.y * north) for s in (grid.column_step, grid.row_step))
    return across, down


def reach_m(grid: RectifiedGrid, options: Regridding) -> float:
    """Return how far from an area a grid's posts can affect the new cells that it touches."""
    step = cell = max(cell_size(grid))
    if options.spacing:
        is_angle = options.crs != "utm" and in_degrees(options.crs or grid.crs)
        step = max(options.spacing) * (math.radians(_EARTH_RADIUS_M) if is_angle else 1)
    kernel = {"cubic": 2 * cell, "average": cell + step / 2}.get(options.resampling or "", cell)
    return 1.5 * (kernel + step / 2)


def mosaic(
    layers: Sequence[MosaicLayer],
    sources: Mapping[int, Surface],
    grid: RectifiedGrid,
    resampling: str,
) -> Surface:
    """Return the heights of some layers on a grid. Where they overlap, the first height wins."""

    def placed(layer: MosaicLayer, on: RectifiedGrid, how: str = "bilinear") -> Surface:
        parts = [sources[number] for number in sorted(layer.members)]
        return layer.route.surface(layer.grid, parts, on, how)

    def bridge(layer: MosaicLayer) -> Surface:
        wider = _widened(layer.grid, BRIDGE)
        others = Layered([placed(other, wider) for other in layers if other is not layer])
        bridged = Joined(wider, [_Bridged(placed(layer, wider), others)])
        return Warped(bridged, layer.route.to(grid.crs), grid, resampling)

    bridges = map(bridge, layers) if len(layers) > 1 else ()
    return Layered([*(placed(layer, grid, resampling) for layer in layers), *bridges])


class _Bridged(Surface):
    """A layer with a rim of further posts, which have the heights of other layers.

    No layer reaches past its outer posts, so two that abut leave a gap. A post that falls into
    that gap gets the mean of the layer's post on one side and the others' height on the other.
    """

    def __init__(self, own: Surface, others: Surface) -> None:
        super().__init__(own.grid, own.count)
        self._own, self._others = own, others

    def read(self, window: Window) -> Floats:
        column, row, width, height = window
        padded = Window(column - BRIDGE, row - BRIDGE, width + 2 * BRIDGE, height + 2 * BRIDGE)

        def beside(posts: Floats, down: int = 0, across: int = 0) -> Floats:
            return posts[:, BRIDGE + down :, BRIDGE + across :][:, :height, :width]

        own = self._own.read(padded)
        heights, void = beside(own).copy(), np.isnan(own)
        if void.all() or not void.any():
            return heights
        theirs = np.where(void, self._others.read(padded), np.nan)
        # Further out, this lattice would pass over the small voids of a finer layer.
        is_rim = np.zeros(heights.shape, bool)
        for step in itertools.product(range(-BRIDGE, BRIDGE + 1), repeat=2):
            is_rim |= ~np.isnan(beside(own, *step))
        fill(heights, np.where(is_rim, beside(theirs), np.nan))
        for down, across in itertools.product((0, -1, 1), repeat=2):
            fill(heights, (beside(own, down, across) + beside(theirs, -down, -across)) / 2)
        return heights


def _widened(grid: RectifiedGrid, rim: int) -> RectifiedGrid:
    return part_of(grid, (-rim, -rim, grid.width + 2 * rim, grid.height + 2 * rim))


def cells_under(grid: RectifiedGrid, source: Surface, route: Route, margin: float) -> Window | None:
    """Return the part of a source that lies under a grid, or within some of its cells of that."""
    rim = math.ceil(margin)
    wider = Joined(_widened(source.grid, rim), [source])
    warped = Warped(wider, route.to(grid.crs), grid, "average")
    if not (needed := warped.needed(Window(0, 0, grid.width, grid.height))):
        return None
    column, row, width, height = needed
    reached = Window(column - 2 * rim, row - 2 * rim, width + 2 * rim, height + 2 * rim)
    return overlap(reached, Window(0, 0, source.grid.width, source.grid.height))
