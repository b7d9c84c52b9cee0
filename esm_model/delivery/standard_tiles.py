"""Lay out the DGED tiles or the DTED cells in which some sources have heights."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from esm_model.delivery.assembly import count_heights
from esm_model.delivery.planning import MOST_TILES, Piece, recognised
from esm_model.delivery.sources import SourceCoverage, SourceMosaic
from esm_model.delivery.surveying import RunSettings
from esm_model.errors import UsageError
from esm_model.files.batch import Runner
from esm_model.findings import Finding
from esm_model.formats.options import regridding_of
from esm_model.heights.access import Window, overlap
from esm_model.heights.limits import require_plausible
from esm_model.heights.regridding.footprints import target_crs
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.model.collection import Scheme
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry.extent import union
from esm_model.model.grid import Bounds

_METRES_PER_DEGREE = 111_000


def lay_out_standard(
    sources: Sequence[SourceCoverage],
    settings: RunSettings,
    runner: Runner,
    findings: list[Finding],
) -> tuple[Scheme, list[Piece]]:
    """Return the scheme and the tiles, each as a source whose mosaic has all that is near it."""
    options, level = regridding_of(settings.options), settings.standard
    assert level
    level.require_fit(sources, options)
    whole = SourceMosaic.of(sources, options)
    area = union([layer.route.setting.area for layer in whole.layers])
    crs = target_crs(options.crs, area) or WGS84
    step = float(level.spacing(crs, 0)[1]) * (_METRES_PER_DEGREE if crs == WGS84 else 1)
    findings += _coarse(whole, level.label, step)

    def tiles_in(box: Bounds) -> Iterator[Any]:
        count = (box.east - box.west) * (box.north - box.south) / level.tile_size(crs) ** 2
        if count > MOST_TILES:
            cause = f"makes about {count:,.0f} tiles, and a delivery has at most {MOST_TILES:,}"
            raise UsageError(f"{level.label} {cause}")
        return level.tiles(crs, box)

    near: dict[Any, set[int]] = defaultdict(set)
    touched: set[Any] = set()
    for number in whole.sources:
        touched.update(tiles_in(whole.footprint(number, crs)))
        for tile in tiles_in(whole.reach(number, crs, step)):
            near[tile].add(number)
    _require_fine_enough(whole, level.label, step)
    tiles = sorted(touched, key=lambda tile: (-tile.grid.crs, tile.south, tile.west))
    candidates = []
    for tile in tiles:
        mosaic = whole.only(near[tile])
        _require_classification([*mosaic.sources.values()], level.label)
        candidates.append(replace(sources[min(near[tile])], grid=tile.grid, mosaic=mosaic))
    # What cannot be read counts as full. It fails again as a tile, and takes no other with it.
    outcomes = runner.map(functools.partial(_has_heights, settings), candidates, "Finding heights")
    pieces = []
    for tile, source, outcome in zip(tiles, candidates, list(outcomes), strict=True):
        if outcome.result and source.mosaic:
            pieces.append(Piece(level.name(tile, source.mosaic.metadata(), findings), source))
    if not pieces:
        raise UsageError(f"the sources have no height at any post of {level.label}")
    return recognised(pieces, None)


def _require_classification(sources: Sequence[SourceCoverage], label: str) -> None:
    """Refuse to call a tile unclassified unless each of its sources is known to be."""
    lowest = min(sources, key=lambda source: source.marking.rank)
    if lowest.marking.rank < 0 and all(source.marking.rank <= 0 for source in sources):
        raise UsageError(
            f"a file of {label} shows its classification, and this source states none; "
            "give it with --metadata (metadata= in Python)",
            file=str(lowest.path),
        )


def _has_heights(settings: RunSettings, source: SourceCoverage) -> bool:
    """The posts on a tile's edges do not count, or each source tile would bring eight more."""
    grid, whole = source.grid, source.mosaic
    assert whole
    assert isinstance(grid.crs, int)
    interior = Window(1, 1, grid.width - 2, grid.height - 2)
    # The middle of a source usually settles it.
    west, south, east, north = whole.footprint(min(whole.sources), grid.crs)
    column, row = map(round, grid.index((west + east) / 2, (south + north) / 2))
    windows = filter(None, (overlap(Window(column, row, 1, 1), interior), interior))
    return any(count_heights(settings, source, window, enough=1) for window in windows)


def _require_fine_enough(whole: SourceMosaic, label: str, step: float) -> None:
    """Refuse a level that is far finer than every source. A coarse one may fill a fine one."""
    area, finest = 0.0, math.inf
    for layer in whole.layers:
        sides, grids = cell_size(layer.grid), (whole.part(each).grid for each in layer.members)
        area += math.prod(sides) * sum(grid.width * grid.height for grid in grids)
        finest = min(finest, *sides)
    advice = f"Its cells are about {finest:.3g} m apart, and those of that level {step:.3g} m"
    require_plausible(label, finest / step, area / step**2, advice)


def _coarse(whole: SourceMosaic, label: str, step: float) -> Iterator[Finding]:
    if (coarsest := min(cell_size(whole.layers[-1].grid))) > 2 * step:
        message = (
            f"a source's cells are about {coarsest:.3g} m apart, and those of {label} "
            f"{step:.3g} m; resampling adds no detail"
        )
        yield Finding("regrid/coarse", "warning", message)
