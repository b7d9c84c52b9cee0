"""The two sides of a comparison: each grid of a DEM, and a raster reference on that grid."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from esm_model.conversion.references import stated_crs
from esm_model.errors import ConformanceError, UsageError, in_file
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, is_jpeg_2000, through_gate
from esm_model.formats.table import DELIVERY
from esm_model.heights.access import Band, Samples, Window, overlap
from esm_model.heights.areas import grown
from esm_model.heights.assembled import Assembled, PlacedSamples, cells_of
from esm_model.heights.datums import DatumChange, HeightFrame
from esm_model.heights.heights import in_metres
from esm_model.heights.inline import as_raster
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.operations import Floats, Setting
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.surfaces import BlockCache, Surface
from esm_model.heights.sampling import cells_at
from esm_model.heights.scaling import Mask
from esm_model.model.doubts import of_reference
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import NEAR, placements, tidied
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points

_SLACK_M = 2000  # for a change of datum


class Upright(Surface):
    """One coverage's first field, in metres upwards.

    Attributes:
        samples: Its stored values.
        field: What they mean.
        frame: Its CRSs.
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
        self.has_blocks = has_blocks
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
        whole = Window(0, 0, self.grid.width, self.grid.height)
        return list(filter(None, (overlap(whole, tile.cells) for tile in self.tiles))) or [whole]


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


@dataclass(frozen=True)
class _Overlay:
    """One coverage of a reference, and the way from it to a DEM's grid and datum."""

    own: Upright
    surface: Surface
    route: Route
    change: DatumChange
    lines_up: bool


class Resampled:
    """A reference at the posts of a DEM's grid. Of its coverages, the finest with a height wins."""

    def __init__(
        self, parts: Sequence[Upright], dem: Upright, grids: Path | None, findings: list[Finding]
    ) -> None:
        """Find the way from each coverage that comes near the DEM."""
        self._grid, self._overlays, ours = dem.grid, [], area_of(dem.grid)
        for part in sorted(parts, key=lambda each: math.prod(cell_size(each.grid))):
            if not grown(ours, _SLACK_M).meets(theirs := area_of(part.grid)):
                continue
            area = min(theirs, ours, key=lambda box: box.span * (box.north - box.south))
            setting = Setting(area, part.frame.epoch or dem.frame.epoch, grids)
            route = Route(part.grid.crs, setting, (), Regridding())
            change = DatumChange.between(part.frame, dem.frame, setting)
            findings += [*route.findings(dem.grid.crs), *change.findings()]
            lines_up = bool(placements(part.grid, dem.grid))
            own, target = (g if lines_up else tidied(g) for g in (part.grid, dem.grid))
            surface = route.surface(own, [part], target, "bilinear")
            self._overlays.append(_Overlay(part, surface, route, change, lines_up))
        self._overlays.sort(key=lambda each: not each.lines_up)

    @property
    def lines_up(self) -> bool:
        """Whether no height is interpolated."""
        return all(each.lines_up for each in self._overlays)

    @property
    def has_blocks(self) -> bool:
        """Whether any of it is decoded in large squares."""
        return any(each.own.has_blocks for each in self._overlays)

    def parts(self) -> Iterator[Window]:
        """Yield the DEM's cells that it may have heights in."""
        for each in self._overlays:
            if not each.lines_up:
                yield Window(0, 0, self._grid.width, self._grid.height)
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

    def covers(self, window: Window, cells: Mask) -> Mask:
        """Tell of each of some cells whether it lies among the reference's posts."""
        x, y = self._positions(window, cells)
        covered = np.zeros(x.shape, bool)
        for each in self._overlays:
            grid, rim = each.own.grid, 0.5 if each.lines_up else -NEAR
            columns, rows = cells_at(grid, *each.route.to(self._grid.crs).backward(x, y))
            is_level = (-rim <= rows) & (rows <= grid.height - 1 + rim)
            covered |= is_level & (-rim <= columns) & (columns <= grid.width - 1 + rim)
        return covered

    def _positions(self, window: Window, cells: Mask) -> tuple[Floats, Floats]:
        rows, columns = np.nonzero(cells)
        x, y = self._grid.position(columns + window.column, rows + window.row)  # type: ignore[arg-type]
        return np.asarray(x), np.asarray(y)
