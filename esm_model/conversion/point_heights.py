"""`esm.heights_at`: the heights of a file or a delivery at some places."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esm_model.errors import UsageError, in_file
from esm_model.findings import Finding, reporting
from esm_model.formats.deliveries.choosing import nearest_tiles, patches_of, tiles_at
from esm_model.formats.deliveries.mosaics import joined
from esm_model.formats.deliveries.tiles import Delivery, TileCoverage
from esm_model.formats.loading.dataset import Dataset, require_unchanged, through_gate
from esm_model.formats.loading.opening import is_delivery_source, open_dataset, open_delivery
from esm_model.formats.options import Options, SourceKeywords, checked, regridding_of
from esm_model.formats.table import DELIVERY
from esm_model.heights.access import Samples
from esm_model.heights.areas import from_wgs84, placeable
from esm_model.heights.inline import as_raster
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.routes import Route
from esm_model.heights.sampling import cells_at, posts_round
from esm_model.model.coverage import AnyCoverage
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.help_text import listing_keywords
from esm_model.model.markings.marking import Marking
from esm_model.model.vertical import UserVerticalCrs, is_depth, vertical_label

_Floats = NDArray[np.float64]
_Rasters = Sequence[tuple[AnyCoverage, Samples]]
_Datum = int | UserVerticalCrs | None


@dataclass(frozen=True)
class PointHeights:
    """What `heights_at` returns.

    Attributes:
        heights_m: Metres, in the shape of the positions. They are masked, with NaN under the mask,
            at a void and outside the source. Depths stay positive downwards.
        vertical_crs: The datum that they are on, or None if the source states none.
        marking: That of the file, or of the tiles that the positions lie in.
    """

    heights_m: "np.ma.MaskedArray[Any, np.dtype[np.float64]]"
    vertical_crs: int | UserVerticalCrs | None
    marking: Marking

    @property
    def is_depth(self) -> bool:
        """Whether the values grow downwards."""
        return is_depth(self.vertical_crs)


@listing_keywords
def heights_at(
    source: str | os.PathLike[str] | Dataset,
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    coverage: int | None = None,
    grids: str | os.PathLike[str] | None = None,
    findings: list[Finding] | None = None,
    **options: Unpack[SourceKeywords],
) -> PointHeights:
    """Interpolate a grid's heights at some places, bilinearly and across the edges of tiles.

    A place has no height if one of the four cells round it is a void. Of a delivery, only the
    tiles at the places are opened.

    Args:
        source: Anything that `open` reads, or what it has returned.
        lon: The longitudes in WGS 84 degrees: one number, or an array of any shape.
        lat: The latitudes.
        coverage: Which of a file's coverages, counted from 0. By default the first.
        grids: A folder of PROJ's grid files, for a source on another geodetic datum.
        findings: Receives everything that was repaired or assumed.
        **options: See `SourceKeywords`. The first field is read, unless `band` chooses.

    Raises:
        ReadError: The source, or a tile that is needed, is missing or damaged.
        UsageError: A position is not on Earth, or the source is no grid.
    """
    given = checked({**options, "grids": grids, "coverage": coverage})
    positions, shape = _positions(lon, lat)
    with reporting(findings) as collected:
        if isinstance(source, Dataset):
            if options:
                raise UsageError(f"the dataset is open already; give {', '.join(options)} to open")
            found = _of_dataset(source, positions, given, collected)
        elif is_delivery_source(Path(source), given) and not given.keys() & {"bbox", "coverage"}:
            delivery = open_delivery(Path(source), given)
            with in_file(source), closing(delivery.source):
                found = _of_delivery(delivery, positions, collected)
        else:
            with open_dataset(source, given) as dataset:
                collected += dataset.findings
                found = _of_dataset(dataset, positions, given, collected)
    heights = found[0].reshape(shape)
    return PointHeights(
        np.ma.MaskedArray(heights, np.isnan(heights), fill_value=np.nan), *found[1:]
    )


def _positions(lon: ArrayLike, lat: ArrayLike) -> tuple[_Floats, tuple[int, ...]]:
    try:
        both: list[Any] = [np.ma.filled(np.ma.asarray(each, float), np.nan) for each in (lon, lat)]
        positions = np.array(np.broadcast_arrays(*both))
    except (TypeError, ValueError) as error:
        raise UsageError(f"lon and lat are not numbers of one shape: {error}") from error
    flat = positions.reshape(2, -1)
    for index in np.flatnonzero(~((abs(flat[0]) <= 360) & (abs(flat[1]) <= 90))):
        raise UsageError(
            f"point {index + 1} is {flat[0, index]:.12g},{flat[1, index]:.12g}; expected a "
            "longitude and then a latitude, in degrees"
        )
    return flat, positions.shape[1:]


def _of_dataset(
    dataset: Dataset, positions: _Floats, options: Options, findings: list[Finding]
) -> tuple[_Floats, _Datum, Marking]:
    chosen = options.get("coverage")
    is_whole = dataset.format == DELIVERY and chosen is None
    rasters: list[tuple[AnyCoverage, Samples]] = []
    with in_file(dataset.path):
        for index in range(len(dataset.coverages)) if is_whole else [chosen or 0]:
            if not (samples := through_gate(dataset, index)):
                raise UsageError("this file describes a coverage but does not hold its heights")
            coverage = dataset.coverages[index]
            rasters.append(
                as_raster(coverage, samples, []) if coverage.values else (coverage, samples)
            )
        heights, _ = _sampled(rasters, positions, options, findings)
        require_unchanged(dataset)
        return heights, _datum([coverage for coverage, _ in rasters]), dataset.metadata.marking


def _of_delivery(
    delivery: Delivery, positions: _Floats, findings: list[Finding]
) -> tuple[_Floats, _Datum, Marking]:
    """Try the tiles at the positions, and add their neighbours only where those do not suffice."""

    def sampled(tiles: Sequence[TileCoverage]) -> tuple[_Floats, NDArray[np.bool_]]:
        rasters = [joined(patch, []) for patch in patches_of(tiles)]
        return _sampled(rasters, positions, delivery.options, findings)

    delivery.require_complete()
    files = tiles_at(delivery, *positions)
    near = delivery.coverages(
        files or (nearest_tiles(delivery, *positions) if positions.size else ())
    )
    tiles = [tile for tile in near if _has_posts_for(tile, positions)]
    heights, is_settled = sampled(tiles)
    if near and not is_settled.all():
        grids = (t.coverage.grid.replace(crs=_crs_of(t)) for t in near if t.coverage.grid)
        cell = max(max(cell_size(grid)) for grid in grids)
        lon, lat = positions[:, ~is_settled]
        files += tiles_at(delivery, lon, lat, 1.5 * cell)
        more = [tile for tile in delivery.coverages(files) if _has_posts_for(tile, positions)]
        if more != tiles:
            heights, _ = sampled(tiles := more)
    findings += delivery.findings()
    delivery.watch.finish(delivery.source.inputs, ())
    datum = _datum([tile.coverage for tile in tiles]) if tiles else None
    return (
        heights,
        datum or next(iter(delivery.series.vertical_crss), None),
        delivery.marking_of(tiles),
    )


def _crs_of(tile: TileCoverage) -> int | str | None:
    return placeable(tile.coverage.domain.crs, tile.samples.crs_wkt)


def _has_posts_for(tile: TileCoverage, positions: _Floats) -> bool:
    if not (grid := tile.coverage.grid):
        raise UsageError("the delivery holds scattered points, and no grid to interpolate in")
    placed = from_wgs84(_crs_of(tile), *positions)
    # Another change of datum than PROJ's first may be used, and differ by metres.
    rim = 1 if grid.crs == WGS84 else 1 + 20 / min(cell_size(grid.replace(crs=_crs_of(tile))))
    columns, rows = cells_at(grid, *placed)
    is_near = (-rim < columns) & (columns < grid.width - 1 + rim)
    return bool((is_near & (-rim < rows) & (rows < grid.height - 1 + rim)).any())


def _sampled(
    rasters: _Rasters, positions: _Floats, options: Options, findings: list[Finding]
) -> tuple[_Floats, NDArray[np.bool_]]:
    """Return the heights, and which were found between four posts. Such a height wins."""
    heights, is_settled = np.full(positions.shape[1], np.nan), np.zeros(positions.shape[1], bool)
    for coverage, samples in rasters:
        if not (grid := coverage.grid):
            raise UsageError(f"this is a {coverage.domain.kind}, and no grid to interpolate in")
        left = np.flatnonzero(~is_settled)
        x, y = positions[:, left]
        if grid.crs != WGS84 and left.size:
            own = grid.replace(crs=placeable(grid.crs, samples.crs_wkt))
            route = Route.of(own, [], samples.epoch, regridding_of(options))
            findings += route.findings(WGS84)
            x, y = route.to(WGS84).backward(x, y)
        field = next(iter(coverage.fields), None) or RangeField(name="Elevation")
        found, is_between = posts_round(grid, samples, field, x, y).mean()
        heights[left] = np.where(is_between | np.isnan(heights[left]), found, heights[left])
        is_settled[left] = is_between
    return heights, is_settled


def _datum(coverages: Sequence[AnyCoverage]) -> _Datum:
    first, *others = dict.fromkeys(
        next((field.vertical_crs for field in each.fields), None) for each in coverages
    )
    if others:
        names = " and ".join(vertical_label(each) or "none" for each in (first, *others))
        raise UsageError(f"the tiles are on different vertical datums: {names}")
    return first
