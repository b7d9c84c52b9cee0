"""The HTML page of a comparison, with its map and its histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.areas import from_wgs84, in_wgs84
from esm_model.heights.check_points import CheckPoints
from esm_model.heights.differences import Distribution, percentile
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.sampling import cells_at
from esm_model.heights.scaling import Mask
from esm_model.model.display import extent_text
from esm_model.model.geometry.extent import union
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.quality.comparison import Comparison, summary, tile_table, tile_title, worst_table
from esm_model.quality.pages import page, png_uri
from esm_model.quality.sides import Upright

_PIXELS, _MOST_DOTS, _BARS = 800, 5000, 41
# From the DEM below the reference to the DEM above it.
_RAMP = np.array([(33, 102, 172), (146, 197, 222), (247, 247, 247), (244, 165, 130), (178, 24, 43)])
_NOT_COMPARED, _ONE_SIDED = (190, 195, 201), (23, 32, 42)


@dataclass(frozen=True)
class Drawing:
    """A map before it has its colours. Its places are shares of its width and its height.

    Attributes:
        area: What it shows, in WGS 84.
        aspect: Its width on the ground over its height.
        values: The difference of each pixel, or of each dot.
        one_sided: The pixels with a void on one side only.
        dots: A row of x and one of y, if it shows points.
        outlines: The corners of each grid or tile, in the same form.
    """

    area: Bounds
    aspect: float
    values: Floats
    one_sided: Mask | None = None
    dots: Floats | None = None
    outlines: Sequence[Floats] = ()


class DifferenceMap:
    """A grid's differences in few pixels. Each has its cells' largest, so that a spike shows."""

    def __init__(self, grid: RectifiedGrid) -> None:
        self._grid, self._step = grid, math.ceil(max(grid.width, grid.height) / _PIXELS)
        shape = -(-grid.height // self._step), -(-grid.width // self._step)
        self._high, self._low = np.full(shape, np.nan), np.full(shape, np.nan)
        self._one_sided = np.zeros(shape, bool)

    def add(self, window: Window, differences: Floats, one_sided: Mask) -> None:
        """Add a window."""
        (rows, tops), (columns, lefts) = (
            np.unique(np.arange(first, first + count) // self._step, return_index=True)
            for first, count in ((window.row, window.height), (window.column, window.width))
        )
        pixels = np.ix_(rows, columns)
        layers: list[tuple[np.ufunc, NDArray[Any], NDArray[Any]]] = [
            (np.fmax, self._high, differences),
            (np.fmin, self._low, differences),
            (np.logical_or, self._one_sided, one_sided),
        ]
        for join, picture, cells in layers:
            reduced = join.reduceat(join.reduceat(cells, lefts, axis=1), tops, axis=0)
            picture[pixels] = join(picture[pixels], reduced)

    def drawn(self) -> Drawing:
        """Return it with north up, unless the grid is rotated."""
        grid, (across, down) = self._grid, cell_size(self._grid)
        upright = np.s_[:: -1 if grid.row_step.y > 0 else 1, :: -1 if grid.column_step.x < 0 else 1]
        values = np.where(self._high >= -self._low, self._high, self._low)
        aspect = grid.width * across / (grid.height * down)
        return Drawing(area_of(grid), aspect, values[upright], self._one_sided[upright])


def point_map(dems: Sequence[Upright], points: CheckPoints, differences: Floats) -> Drawing:
    """Draw the usable points and the outline of each tile, in the CRS of the DEM's first grid."""
    grid = dems[0].grid
    metres = np.array(cell_size(grid))[:, np.newaxis]
    metres[1] *= -1 if grid.row_step.y > 0 else 1

    def placed(lon: Any, lat: Any) -> Floats:
        cells = cells_at(grid, *map(np.asarray, from_wgs84(grid.crs, lon, lat)))
        return np.asarray(cells * metres)

    corners = [
        placed(*in_wgs84(dem.grid.crs, *np.array(part_of(dem.grid, cells).corners()).T))
        for dem in dems
        for cells in dem.parts()
    ]
    # The worst are drawn last, and always.
    order = np.flatnonzero(~np.isnan(differences))
    order = order[abs(differences[order]).argsort()][:: -math.ceil(order.size / _MOST_DOTS)][::-1]
    dots = placed(*points.degrees[:, order])
    everything = np.hstack([dots, *corners])
    first, size = everything.min(axis=1, keepdims=True), np.ptp(everything, axis=1, keepdims=True)
    size = size.clip(size.max() / 20 or 1)
    return Drawing(
        union([area_of(each.grid) for each in dems]),
        (size[0] / size[1]).item(),
        differences[order],
        dots=(dots - first) / size,
        outlines=[(each - first) / size for each in corners],
    )


def comparison_page(
    result: Comparison,
    found: Distribution,
    maps: Sequence[Drawing],
    *,
    dem: str,
    reference: str,
    is_tested: bool,
) -> bytes:
    """Return the page. `is_tested` says whether the user has set a limit."""
    shown = abs(np.concatenate([each.values.ravel() for each in maps]))
    shown = shown[shown > 0]
    # Where a few cells have changed by metres, the rounding of all the others stays pale.
    end = _rounded_up(max(np.percentile(shown, 98) if shown.size else 0, found.rmse))
    return page(
        "comparison.html.jinja2",
        result.marking,
        result=result,
        dem=dem,
        reference=reference,
        is_tested=is_tested,
        summary=list(summary(result)),
        worst=worst_table(result),
        tiles=tile_table(result),
        tile_title=tile_title(result),
        maps=[_coloured(each, end) for each in maps],
        end=end,
        ramp=", ".join(map(_css, _RAMP)),
        keys={"not compared": _css(_NOT_COMPARED), "void on one side only": _css(_ONE_SIDED)},
        histogram=_histogram(found, end),
    )


def _rounded_up(metres: float) -> float:
    """Return the end of a scale: 1, 2, 3 or 5 times a power of ten, and at least a millimetre."""
    power = 10.0 ** math.floor(math.log10(metres := max(metres, 0.001)))
    return next(n * power for n in (1, 2, 3, 5, 10) if n * power >= metres * 0.999)


def _colours(values: Floats, end: float) -> NDArray[Any]:
    stops = np.linspace(-end, end, len(_RAMP))
    return np.stack([np.interp(values, stops, channel) for channel in _RAMP.T], axis=-1).round()


def _css(colour: Any) -> str:
    return "#{:02x}{:02x}{:02x}".format(*map(int, colour))


def _coloured(drawing: Drawing, end: float) -> dict[str, object]:
    """Return what the template needs of a map, which is 100 units high."""
    colours, size = _colours(drawing.values, end), np.array([[100 * drawing.aspect], [100]])
    told: dict[str, object] = {
        "width": size.item(0),
        "area": extent_text(drawing.area),
        "picture": None,
    }
    if drawing.dots is None:
        colours[np.isnan(drawing.values)] = _NOT_COMPARED
        colours[drawing.one_sided] = _ONE_SIDED
        return told | {"picture": png_uri(colours)}
    dots = zip(*(drawing.dots * size).round(2), map(_css, colours), drawing.values, strict=True)
    outlines = [" ".join(f"{x:.2f},{y:.2f}" for x, y in (e * size).T) for e in drawing.outlines]
    return told | {"dots": list(dots), "outlines": outlines}


def _histogram(found: Distribution, colour_end: float) -> dict[str, object]:
    """Return each bar's height, colour and count. The outer two take all that lies beyond."""
    values, weights = found.sample()
    end = _rounded_up(percentile(abs(values), weights, 99) or max(-found.low, found.high))
    centres = np.linspace(-end, end, _BARS)
    bars = np.rint((values.clip(-end, end) + end) / (2 * end) * (_BARS - 1)).astype(int)
    counts = np.bincount(bars, weights, _BARS)
    colours = map(_css, _colours(centres, colour_end))
    return {"end": end, "bars": list(zip(counts / counts.max(), colours, counts, strict=True))}
