"""Several sources as one surface, with no seam where they abut."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from esm_model.errors import UsageError
from esm_model.heights.access import Window, moved_by, overlap, with_rim, within
from esm_model.heights.regridding.operations import Floats, definition, is_plate_fixed
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.shifting import Datum
from esm_model.heights.regridding.surfaces import Joined, Layered, Surface, fill, void_box
from esm_model.heights.regridding.warping import Warped
from esm_model.heights.regridding.whereabouts import Whereabouts
from esm_model.model.crs import in_degrees
from esm_model.model.geometry.alignment import NEAR, around, placements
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
    kinds: dict[object, list[int]] = defaultdict(list)
    for number, source in enumerate(sources):
        kinds[source.grid.crs, tuple(source.datums), source.epoch].append(number)
    groups = sorted(
        [numbers[each] for each in group]
        for numbers in kinds.values()
        for group in _by_lattice([sources[number].grid for number in numbers])
    )
    layers = []
    for group in groups:
        grid, first = around([sources[number].grid for number in group]), sources[group[0]]
        route = Route.of(grid, first.datums, first.epoch, options)
        layers.append(MosaicLayer(grid, route, frozenset(group)))
    return sorted(layers, key=lambda layer: float(f"{math.prod(cell_size(layer.grid)):.2g}"))


def _by_lattice(grids: Sequence[RectifiedGrid]) -> Iterator[list[int]]:
    """Yield the places of the grids that line up with the first that is left, until none is."""
    x, y = np.array([(grid.origin.x, grid.origin.y) for grid in grids]).T
    left = np.arange(len(grids))
    while left.size:
        first = grids[left[0]]
        # `placements` is slow, so it is asked only about those whose first post fits.
        fits = np.zeros(left.size, bool)
        for turn in (0, -360, 360) if in_degrees(first.crs) else (0,):
            cells = np.array(first.index(x[left] + turn, y[left]))
            fits |= (np.abs(cells - cells.round()) < NEAR).all(axis=0)
        alike = [n for n in left[fits][1:].tolist() if placements(grids[n], first)]
        yield (group := [int(left[0]), *alike])
        left = left[~np.isin(left, group)]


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


class Mosaic(Surface):
    """The heights of some layers on a grid. Where they overlap, the first height wins.

    Each window is put together anew, from only the sources that are near it.
    """

    def __init__(
        self,
        layers: Sequence[MosaicLayer],
        sources: Mapping[int, Surface],
        grid: RectifiedGrid,
        resampling: str,
    ) -> None:
        self._layers, self._sources, self._resampling = layers, sources, resampling
        self._ranks = {n: rank for rank, layer in enumerate(layers) for n in sorted(layer.members)}
        ways = [layer.route.to(grid.crs) for layer in layers]
        placed = {n: (sources[n].grid, ways[rank]) for n, rank in self._ranks.items()}
        self._whereabouts = Whereabouts(placed, grid, BRIDGE)
        super().__init__(grid, sources[min(self._ranks)].count)

    def read(self, window: Window) -> Floats:
        """Read each layer, and then each one's bridge to the others, where voids remain."""
        layers = self._by_layer(self._whereabouts.near(window))
        near = [cluster for members in layers for cluster in self._whereabouts.clusters(members)]
        heights = None
        for surface_of, members in itertools.product((self._resampled, self._bridge), near):
            part = overlap(window, self._whereabouts.box(members))
            if heights is not None:
                part = part and _voids_in(heights, window, part)
            if part and (surface := surface_of(members, part)):
                found = surface.read(part)
                if heights is None and part == window:
                    heights = found
                else:
                    heights = self.voids(window) if heights is None else heights
                    fill(heights[:, part.row - window.row :, part.column - window.column :], found)
        return self.voids(window) if heights is None else heights

    def _by_layer(self, numbers: list[int]) -> list[list[int]]:
        return [[*members] for _, members in itertools.groupby(numbers, self._ranks.get)]

    def _placed(self, members: list[int], on: RectifiedGrid, how: str = "bilinear") -> Surface:
        layer = self._layers[self._ranks[members[0]]]
        return layer.route.surface(layer.grid, [self._sources[n] for n in members], on, how)

    def _resampled(self, members: list[int], _part: Window) -> Surface:
        return self._placed(members, self.grid, self._resampling)

    def _bridge(self, members: list[int], part: Window) -> Surface | None:
        """Return a layer that is carried a little further in a window, if others are near."""
        if len(self._layers) == 1:
            return None
        near = self._whereabouts.near(part, self._whereabouts.kernel(members))
        rank = self._ranks[members[0]]
        own = [number for number in near if self._ranks[number] == rank]
        if not (others := self._by_layer([n for n in near if self._ranks[n] != rank])):
            return None
        layer = self._layers[rank]
        wider = _widened(layer.grid, BRIDGE)
        theirs = Layered([self._placed(each, wider) for each in others])
        bridged = Joined(wider, [_Bridged(self._placed(own, wider), theirs)])
        return Warped(bridged, layer.route.to(self.grid.crs), self.grid, self._resampling)


def _voids_in(heights: Floats, window: Window, part: Window) -> Window | None:
    """Return the box round the voids in a part of a window, whose heights are given."""
    return void_box(heights[:, *within(part, window)], part)


class _Bridged(Surface):
    """A layer with a rim of further posts, which have the heights of other layers.

    No layer reaches past its outer posts, so two that abut leave a gap. A post that falls into
    that gap gets the mean of the layer's post on one side and the others' height on the other.
    """

    def __init__(self, own: Surface, others: Surface) -> None:
        super().__init__(own.grid, own.count)
        self._own, self._others = own, others

    def read(self, window: Window) -> Floats:
        padded = with_rim(window, BRIDGE)

        def beside(posts: Floats, down: int = 0, across: int = 0) -> Floats:
            return posts[:, BRIDGE + down :, BRIDGE + across :][:, : window.height, : window.width]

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
    reached = with_rim(moved_by(needed, -rim, -rim), rim)
    return overlap(reached, Window(0, 0, source.grid.width, source.grid.height))
