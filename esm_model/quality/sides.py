"""The two sides of a comparison: each grid of a DEM, and a raster reference on that grid."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esm_model.conversion.references import stated_crs
from esm_model.errors import ConformanceError, UsageError, in_file
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, is_jpeg_2000, through_gate
from esm_model.formats.table import DELIVERY
from esm_model.heights.access import Band, Samples, Window, overlap, with_rim, within
from esm_model.heights.areas import grown
from esm_model.heights.assembled import Assembled, PlacedSamples, cells_of
from esm_model.heights.datums import DatumChange, HeightFrame
from esm_model.heights.heights import in_metres
from esm_model.heights.inline import as_raster
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.regridding.kernels import snap
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.operations import Floats, Setting
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.surfaces import BlockCache, Joined, Surface, box_round
from esm_model.heights.sampling import cells_at
from esm_model.heights.scaling import Mask
from esm_model.model.doubts import of_reference
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import placements, tidied
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points

_SLACK_M = 2000  # for a change of datum
_WIDEST_RIM = 256  # cells


class Upright(Surface):
    """One coverage's first field, in metres upwards.

    Attributes:
        samples: Its stored values.
        field: What they mean.
        frame: Its CRSs.
        cells: All of its grid.
        tiles: For a delivery, what it is put together from.
        has_blocks: Whether it is decoded in large squares.
    """

    def __init__(
        self,
        path: Path,
        grid: RectifiedGrid,
        samples: Samples,
        field: RangeField,
        tiles: Sequence[PlacedSamples] = (),
        *,
        has_blocks: bool = False,
    ) -> None:
        super().__init__(grid, 1)
        self._path, self.samples, self.field, self.tiles = path, samples, field, tiles
        self._read: Callable[[Window], list[Band]] = samples.read
        self.cells, self.has_blocks = Window(0, 0, grid.width, grid.height), has_blocks
        self.frame = HeightFrame.of(grid.crs, field, samples.epoch)

    def read(self, window: Window) -> Floats:
        """Read a window inside the grid."""
        with in_file(self._path):
            band = self._read(window)[0]
            metres = in_metres(band, self.field, self.samples.scaling(0))
        heights: Floats = np.multiply(metres, self.frame.sign, dtype=np.float64)
        return heights[np.newaxis]

    def keep_blocks(self, cache: BlockCache) -> None:
        """Prepare for windows that cut through its blocks. GDAL and a delivery keep their own."""
        if self.has_blocks and not self.tiles:
            self._read = partial(cache.read, self.samples)

    def own(self, tile: PlacedSamples) -> "Upright":
        """Return a tile on its own grid."""
        grid = part_of(self.grid, tile.cells)
        return Upright(self._path / tile.name, grid, tile.samples, tile.fields[0])

    def parts(self) -> list[Window]:
        """Return the cells that it holds. Between the tiles of a delivery there may be gaps."""
        held = (overlap(self.cells, tile.cells) for tile in self.tiles)
        return list(filter(None, held)) or [self.cells]


def grids_of(dataset: Dataset, chosen: int | None = None) -> Iterator[Upright]:
    """Yield each of a dataset's coverages, or the chosen one.

    Raises:
        UsageError: One is no grid, or does not state both of its CRSs.
        ReadError: What its values mean is in doubt.
    """
    is_tiled = dataset.format == DELIVERY
    has_blocks = is_tiled or is_jpeg_2000(dataset)
    with in_file(dataset.path):
        for index in range(max(len(dataset.coverages), 1)) if chosen is None else [chosen]:
            if not (samples := through_gate(dataset, index)):
                raise UsageError("this file describes a coverage but does not hold its heights")
            coverage = dataset.coverages[index]
            tiles = samples.parts if is_tiled and isinstance(samples, Assembled) else ()
            try:
                if coverage.values:
                    coverage, samples = as_raster(coverage, samples, [])
            except ConformanceError as error:
                if error.findings[0].rule != "esm-core/4":
                    raise
            if isinstance(coverage.domain, Points):
                raise UsageError("this holds points. Give the DEM first, and check points second")
            if not (grid := coverage.grid):
                raise UsageError("this is no regular grid with a place on the ground")
            grid = grid.replace(crs=stated_crs(grid.crs, samples.crs_wkt))
            field = next(iter(coverage.fields), None) or RangeField(name="Elevation")
            yield Upright(dataset.path, grid, samples, field, tiles, has_blocks=has_blocks)


class _VoidFlags(Surface):
    """1 at each void of a surface, and 0 at each height."""

    def __init__(self, heights: Surface) -> None:
        super().__init__(heights.grid, 1)
        self._heights = heights

    def read(self, window: Window) -> Floats:
        """Read a window inside the grid."""
        return np.isnan(self._heights.read(window)).astype(np.float64)


@dataclass(frozen=True)
class _Overlay:
    """One coverage of a reference, and the way from it to a DEM's grid and datum.

    Attributes:
        own: As it is stored.
        surface: Its heights at the DEM's posts.
        voids: The `_VoidFlags` of its nearest posts there, or NaN where it does not reach.
        change: To the DEM's datum.
        lines_up: Whether its posts are the DEM's.
    """

    own: Upright
    surface: Surface
    voids: Surface
    change: DatumChange
    lines_up: bool


class Resampled:
    """A reference at the posts of a DEM's grid. Of its coverages, the finest with a height wins."""

    def __init__(
        self, parts: Sequence[Upright], dem: Upright, grids: Path | None, findings: list[Finding]
    ) -> None:
        """Find the way from each coverage that comes near the DEM."""
        self._dem, self._grid, self._overlays, ours = dem, dem.grid, [], area_of(dem.grid)
        for part in sorted(parts, key=lambda each: math.prod(cell_size(each.grid))):
            if not grown(ours, _SLACK_M).meets(theirs := area_of(part.grid)):
                continue
            area = min(theirs, ours, key=lambda box: box.span * (box.north - box.south))
            setting = Setting(area, part.frame.epoch or dem.frame.epoch, grids)
            route = Route(part.grid.crs, setting, (), Regridding())
            change = DatumChange.between(part.frame, dem.frame, setting)
            findings += [*route.findings(dem.grid.crs), *change.findings()]
            is_placed = bool(placements(part.grid, dem.grid))
            own, target = (g if is_placed else tidied(g) for g in (part.grid, dem.grid))
            surface = route.surface(own, [part], target, "bilinear")
            voids = route.surface(own, [_VoidFlags(part)], target, "nearest")
            lines_up = is_placed or _has_posts_of(own, target, route)
            self._overlays.append(_Overlay(part, surface, voids, change, lines_up))
        self._overlays.sort(key=lambda each: not each.lines_up)

    @property
    def lines_up(self) -> bool:
        """Whether no height is interpolated."""
        return all(each.lines_up for each in self._overlays)

    @property
    def wants_squares(self) -> bool:
        """Whether any of it is warped, or decoded in large squares."""
        parts = (each.own for each in self._overlays)
        return any(each.has_blocks or not placements(each.grid, self._grid) for each in parts)

    def parts(self) -> Iterator[Window]:
        """Yield the DEM's cells that it may have heights in."""
        for each in self._overlays:
            if not placements(each.own.grid, self._grid):
                yield self._dem.cells
                continue
            for part in each.own.parts():
                yield from cells_of(part_of(each.own.grid, part), self._grid)

    def read(self, window: Window) -> Floats:
        """Return a window's heights on the DEM's datum, with NaN where there are none."""
        heights = np.full((window.height, window.width), np.nan)
        for each in self._overlays:
            with of_reference():
                found = each.surface.read(window)[0]
            if each.change:
                valid = ~np.isnan(found)
                found[valid] = each.change(*self._positions(window, valid), found[valid])
            np.copyto(heights, found, where=np.isnan(heights))
        return heights

    def one_sided(self, window: Window, is_void: Mask, is_missing: Mask) -> tuple[Mask, int]:
        """Return the voids on one side only, and how many of the DEM's heights it does not reach.

        Resampling moves the edge of a void. So unless the grids line up, a void counts only where
        the other side has none close by.

        Args:
            window: Some of the DEM's cells.
            is_void: Where the DEM has no height in it.
            is_missing: Where `read` gives none.
        """
        ours, theirs, apart = is_void & ~is_missing, is_missing & ~is_void, 0
        if box := box_round(theirs, window):
            with of_reference():
                flags = [each.voids.read(box)[0] for each in self._overlays]
            nearest = np.fmin.reduce(flags) if flags else np.full(box[:1:-1], np.nan)
            cells = theirs[within(box, window)]
            apart = int(np.count_nonzero(cells & np.isnan(nearest)))
            cells &= nearest == 1
        if self.lines_up:
            return ours | theirs, apart
        # A post that is made from the DEM needs heights all round it, and stands for its cell.
        widest = max(max(cell_size(each.own.grid)) for each in self._overlays)
        rim = min(int(1 + 0.75 * widest / min(cell_size(self._grid))), _WIDEST_RIM)
        if box := box_round(theirs, window):
            heights = Joined(self._grid, [self._dem]).read(with_rim(box, rim))[0]
            theirs[within(box, window)] &= ~_any_near(np.isnan(heights), rim)
        if box := box_round(ours, window):
            is_gap = np.zeros((box.height + 2, box.width + 2), bool)
            near = overlap(around := with_rim(box, 1), self._dem.cells)
            assert near
            is_gap[within(near, around)] = np.isnan(self.read(near))
            ours[within(box, window)] &= ~_any_near(is_gap, 1)
        return ours | theirs, apart

    def _positions(self, window: Window, cells: Mask) -> tuple[Floats, Floats]:
        rows, columns = np.nonzero(cells)
        x, y = self._grid.position(columns + window.column, rows + window.row)  # type: ignore[arg-type]
        return np.asarray(x), np.asarray(y)


def _has_posts_of(own: RectifiedGrid, dem: RectifiedGrid, route: Route) -> bool:
    """Tell whether two grids differ only in the order of their cells, or in a CRS's name."""
    probes = np.meshgrid(*([0, 1, size // 2, size] for size in (dem.width, dem.height)))
    cells = cells_at(own, *route.to(dem.crs).backward(*dem.position(*probes)))  # type: ignore[arg-type]
    steps = np.hypot(*(cells[:, [0, 1], [1, 0]] - cells[:, :1, 0]))
    return bool(np.allclose(steps, 1) and (snap(cells) % 1 == 0).all())


def _any_near(cells: Mask, rim: int) -> Mask:
    """Tell for each cell inside a rim whether any is set within that many rows and columns."""
    for axis in (0, 1):
        cells = np.asarray(sliding_window_view(cells, 2 * rim + 1, axis).any(axis=-1))
    return cells
