"""A file or a delivery as tiles on lattices, which is how `inspect` goes through it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esm_model.conversion.products import raster_of
from esm_model.errors import ConformanceError, UsageError, in_file
from esm_model.findings import Finding
from esm_model.formats.deliveries.choosing import Patch, grid_of, patches_in, patches_of
from esm_model.formats.deliveries.finding import APART
from esm_model.formats.deliveries.mosaics import dataset_of_delivery
from esm_model.formats.loading.dataset import Dataset, samples_of, source_of
from esm_model.formats.loading.opening import is_delivery_source, open_dataset, open_delivery
from esm_model.formats.options import Options, box_of
from esm_model.heights.access import Band, Samples, Window, overlap
from esm_model.heights.areas import placeable
from esm_model.heights.assembled import cells_of
from esm_model.heights.heights import in_metres
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.screening import Screened
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.quality.spikes import REACH, Heights, spikes_in

_WILDEST_M = 1e30  # so that sums of heights stay within single precision


@dataclass(frozen=True)
class GridHeights:
    """The first field of a file or of a tile. Its grid has the CRS as PROJ takes it."""

    grid: RectifiedGrid
    samples: Samples
    field: RangeField

    def read(self, window: Window) -> Heights:
        """Return metres upwards, with NaN for the voids.

        Raises:
            ConformanceError: Some cells hold a fill or an impossible height, and are no spike.
        """
        try:
            return self._metres(self.samples.read(window)[0])
        except ConformanceError:
            if not isinstance(self.samples, Screened):
                raise
            band = self.samples.unscreened.read(window)[0]
        heights = self._metres(band).clip(-_WILDEST_M, _WILDEST_M)
        valid, cell_m = ~np.isnan(heights), max(cell_size(self.grid))
        padded = np.pad(heights, REACH, constant_values=np.nan)
        for spike in spikes_in(padded, np.pad(valid, REACH), cell_m, (-REACH, -REACH)):
            valid[*zip(*spike.cells, strict=True)] = False
        self.samples.screen([Band(band.values, valid)], window)
        return heights

    def _metres(self, band: Band) -> Heights:
        heights = in_metres(band, self.field, self.samples.scaling(0))
        return (-heights if self.field.is_depth else heights).astype(np.float32, copy=False)


class LaidTile(NamedTuple):
    """Heights, and the cells of a lattice that they lie on. They may reach past its grid."""

    heights: GridHeights
    cells: Window


class LaidSheet(NamedTuple):
    """A file whose edges may have seams: a tile of a delivery, or a part of a VRT.

    Attributes:
        name: The file's.
        cells: Those that it has of the lattice's grid.
        tile: The number of the tile that its heights are read from.
    """

    name: str
    cells: Window
    tile: int


class TileLayout(NamedTuple):
    """Tiles whose cells line up, and the grid round them. That has the CRS as PROJ takes it."""

    grid: RectifiedGrid
    tiles: list[LaidTile]
    sheets: list[LaidSheet]

    @property
    def cells(self) -> Window:
        """All of the grid."""
        return Window(0, 0, self.grid.width, self.grid.height)

    @property
    def cell_m(self) -> float:
        """The longer side of a cell."""
        return max(cell_size(self.grid))


@contextmanager
def open_lattices(
    path: Path, options: Options, findings: list[Finding]
) -> Iterator[tuple[Dataset, list[TileLayout]]]:
    """Open a source, and lay out each of its coverages, or the one that the options choose.

    Raises:
        UsageError: One is no grid of heights, or has no place on Earth.
    """

    def chosen(dataset: Dataset) -> list[int]:
        findings.extend(each for each in dataset.findings if each.rule != APART)
        index = options.get("coverage")
        indices = list(range(max(len(dataset.coverages), 1))) if index is None else [index]
        if not (dataset.coverages and all(samples_of(dataset, each) for each in indices)):
            raise UsageError("this file does not hold heights")
        return indices

    with in_file(path):
        if is_delivery_source(path, options):
            delivery, box = open_delivery(path, options), box_of(options)
            with closing(delivery.source), dataset_of_delivery(delivery, box) as dataset:
                every = () if box else delivery.coverages(delivery.files.tiles)
                patches = list(patches_in(delivery, box)) if box else patches_of(every)
                yield dataset, [_of_patch(patches[index]) for index in chosen(dataset)]
        else:
            with open_dataset(path, options) as dataset:
                yield dataset, [_of_file(dataset, n, options, findings) for n in chosen(dataset)]


def _of_file(dataset: Dataset, index: int, options: Options, findings: list[Finding]) -> TileLayout:
    if not dataset.coverages[index].grid:
        raise _no_grid()
    coverage, samples = raster_of(dataset, index, options, findings)
    assert samples
    assert coverage.grid
    heights = GridHeights(_placed(coverage.grid, samples), samples, coverage.fields[0])
    lattice = TileLayout(heights.grid, [], [])
    lattice.tiles.append(LaidTile(heights, lattice.cells))
    for sheet in source_of(dataset).sheets:
        for cells in cells_of(sheet.grid, coverage.grid) if sheet.grid else ():
            _add_sheet(lattice, sheet.name, cells)
    return lattice


def _of_patch(patch: Patch) -> TileLayout:
    if not patch.grid:
        raise _no_grid()
    lattice = TileLayout(_placed(patch.grid, patch.tiles[0].samples), [], [])
    for tile in patch.tiles:
        grid = grid_of(tile)
        heights = GridHeights(_placed(grid, tile.samples), tile.samples, tile.coverage.fields[0])
        for cells in cells_of(grid, patch.grid):
            lattice.tiles.append(LaidTile(heights, cells))
            _add_sheet(lattice, tile.file.name, cells)
    return lattice


def _add_sheet(lattice: TileLayout, name: str, cells: Window) -> None:
    """Add a sheet of the lattice's latest tile."""
    held = overlap(cells, lattice.cells)
    assert held
    lattice.sheets.append(LaidSheet(name, held, len(lattice.tiles) - 1))


def _placed(grid: RectifiedGrid, samples: Samples) -> RectifiedGrid:
    return grid.replace(crs=placeable(grid.crs, samples.crs_wkt))


def _no_grid() -> UsageError:
    return UsageError("the heights are not on a regular grid with a place on Earth")
