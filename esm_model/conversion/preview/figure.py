"""Lay out the picture. Lengths are in hundredths of an inch, on a page 1000 wide."""

import io
import math
import textwrap
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, TwoSlopeNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D

from esm_model.conversion.preview import relief
from esm_model.errors import UsageError
from esm_model.formats.loading.dataset import Dataset, samples_of
from esm_model.heights.hillshade import illumination
from esm_model.model.crs import crs_label, horizontal_facts, is_geographic
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.units import METRES
from esm_model.model.vertical import vertical_name

SIZES = range(200, 4001)
"""The widths in pixels that a picture can have."""

_PAGE, _LEFT, _MAP, _LEAST_MAP = 1000, 95, 760, 260
_LINE = 22
_INK, _GREY = "#1f2933", "#5f6b7a"
_BANNERS = {
    "unclassified": "#1d7a3d",
    "restricted": "#5b3a94",
    "confidential": "#1f4aa8",
    "secret": "#c0182c",
    "topSecret": "#c75b00",
}
_LARGE_VOID, _HATCH, _SMALL_VOID = "#eceef1", "#b9c0ca", "#e0218a"
_WATER = "#cfe4ee"
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' text stays text
_SAVING = threading.Lock()  # neither matplotlib's fonts nor catch_warnings are thread-safe


@dataclass(frozen=True)
class Preview:
    """A picture that can still be drawn on.

    Attributes:
        figure: The whole page.
        axes: The map. Its coordinates are the CRS's, x east and y north. For an image without
            a rectified grid they are the column and minus the row.
        marking: What the banners say.
    """

    figure: Figure
    axes: Axes
    marking: Marking


def draw(dataset: Dataset, *, coverage: int = 0, size: int = 1000) -> Preview:
    """Build the picture that `render_png` describes."""
    if size not in SIZES:
        raise UsageError(f"a preview is {SIZES[0]} to {SIZES[-1]} pixels wide, not {size}")
    samples, shown = samples_of(dataset, coverage), dataset.coverages[coverage]
    if not shown.domain.kind.endswith("grid"):
        cause = f"a preview draws grids, and this is a {shown.domain.kind} coverage"
        raise UsageError(cause, file=str(dataset.path))
    if samples is None:
        raise UsageError("this file holds no values to draw", file=str(dataset.path))
    field = shown.fields[0] if shown.fields else RangeField(name="band")
    grid = shown.grid or RectifiedGrid.from_origin(
        crs=None, x=0, y=0, spacing=1, width=samples.width, height=samples.height
    )
    # Between one and two cells to a pixel.
    reduce = max(0, int(math.log2(max(grid.width, grid.height) * _PAGE / (_MAP * size))))
    is_length = (field.unit or "m") in METRES
    layers = dataset.read(raw=not is_length, reduce=reduce, coverage=coverage)
    values = np.ma.filled((layers[0] if layers.ndim == 3 else layers).astype(float), np.nan)

    marking = dataset.metadata.marking
    banner = textwrap.wrap(marking.banner, 78)
    band = len(banner) * _LINE + 10 if banner else 0
    notes = textwrap.wrap(shown.metadata.copyright or "", 130, max_lines=3)
    width, height = _map_size(grid)
    room = max(height, _LEAST_MAP)
    bottom = band + 78 + 16 * len(notes)
    page = bottom + room + 80 + band
    figure = Figure((_PAGE / 100, round(page * size / _PAGE) / size * 10), size / 10)

    def box(x: float, y: float, across: float, up: float) -> tuple[float, float, float, float]:
        return x / _PAGE, y / page, across / _PAGE, up / page

    def write(x: float, y: float, text: str, **style: Any) -> None:
        figure.text(x / _PAGE, y / page, text, va="center", **_PLAIN, **style)

    left = _LEFT + (_MAP - width) / 2
    axes = figure.add_axes(box(left, bottom + (room - height) / 2, width, height))
    voids = float(np.isnan(values).mean())
    scale = _paint(axes, grid, values, 1 << reduce, field, is_length)
    _frame(axes, grid, (width, height))
    if scale:
        _scale_bar(figure.add_axes(box(left + width + 24, bottom, 20, room)), scale, field)

    title = textwrap.shorten(shown.metadata.title or shown.id, 70, placeholder="…")
    write(_LEFT, page - band - 30, title, size=15, weight="bold", color=_INK)
    write(_LEFT, page - band - 57, _subtitle(grid, field), size=9.5, color=_GREY)
    legend: list[tuple[str, dict[str, Any]]] = []
    if is_length and _is_coast(values):
        legend.append(("Exactly 0 m", {"facecolor": _WATER, "linewidth": 0}))
    if voids:
        share = f"{'about ' if reduce else ''}{voids * 100:.3g} %"
        legend.append((f"Void, no value: {share} of the cells", _void_style(voids)))
    for index, (label, swatch) in enumerate(legend):
        x, y, across, up = box(_LEFT + 150 * index, bottom - 62, 24, 14)
        figure.add_artist(Rectangle((x, y), across, up, **swatch))
        write(_LEFT + 150 * index + 32, bottom - 56, label, size=9, color=_INK)
    write(_LEFT, band + 6 + 8 * len(notes), "\n".join(notes), size=8, color=_GREY)
    for y in (0, page - band) if banner else ():
        # Words that are not understood must not get the colour of a lower level.
        level = None if marking.unrecognised_marking else marking.classification
        colour = _BANNERS.get(level or "", _INK)
        strip = Rectangle((0, y / page), 1, band / page, color=colour, linewidth=0)
        figure.add_artist(strip)
        style = {"ha": "center", "size": 11, "weight": "bold", "color": "white"}
        write(_PAGE / 2, y + band / 2, "\n".join(banner), **style)
    return Preview(figure, axes, marking)


def to_png(preview: Preview) -> bytes:
    """Return the picture as a PNG, with the marking in its `Warning` text as well."""
    file = io.BytesIO()
    metadata = {"Software": None, "Warning": preview.marking.banner or None}
    with _SAVING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        preview.figure.savefig(file, format="png", dpi="figure", metadata=metadata, facecolor="w")
    return file.getvalue()


def _narrowing(grid: RectifiedGrid) -> float:
    """Return the ground length of a unit of x, in units of y, at the grid's middle."""
    latitude = (grid.bounds.south + grid.bounds.north) / 2
    return max(math.cos(math.radians(latitude)), 0.02) if is_geographic(grid.crs) else 1.0


def _map_size(grid: RectifiedGrid) -> tuple[float, float]:
    west, south, east, north = Bounds.around(grid.corners("area"))
    across, up = (east - west) * _narrowing(grid), north - south
    # A single row or column would be thinner than its frame.
    return max(_MAP * min(across / up, 1), 8), max(_MAP * min(up / across, 1), 8)


def _void_style(share: float) -> dict[str, Any]:
    """Specks must stand out, and wide areas must not."""
    if share < 0.05:
        return {"facecolor": _SMALL_VOID, "linewidth": 0}
    return {"facecolor": _LARGE_VOID, "edgecolor": _HATCH, "hatch": "////", "linewidth": 0}


def _is_coast(values: relief.Floats) -> bool:
    """Tell whether there is a sea, which DTED and SRTM store as exactly 0."""
    return bool(0.05 < (values == 0).mean() < 1)


def _paint(
    axes: Axes,
    grid: RectifiedGrid,
    values: relief.Floats,
    step: int,
    field: RangeField,
    is_length: bool,
) -> ScalarMappable | None:
    """Draw the cells where they lie, and return their colour scale unless all are void."""
    void = np.isnan(values)
    outline = Polygon(grid.corners("area"), zorder=0, **_void_style(float(void.mean())))
    outline.set_visible(bool(void.mean() >= 0.05))
    axes.add_patch(outline)
    if void.all():
        return None
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    across, down = grid.column_step, grid.row_step
    if is_length:
        colours, norm = relief.colour_scale(low, high, is_depth=field.is_depth)
    else:
        colours, norm = colormaps["gray"], Normalize(low, high)
    pixels = colours(norm(np.where(void, low, values)))
    if is_length:
        steps = np.array([[across.x, across.y], [down.x, down.y]]) * [_narrowing(grid), 1]
        brightness = illumination(-values if field.is_depth else values, steps)
        pixels[..., :3] = relief.shaded(pixels[..., :3], brightness)
    if is_length and _is_coast(values):
        pixels[values == 0, :3] = to_rgb(_WATER)
    pixels[void] = (*to_rgb(_SMALL_VOID), 0 if outline.get_visible() else 1)
    rows, columns = values.shape
    # Each kept cell is drawn around its own centre, and the last ones out to the grid's edge.
    pixels = np.pad((pixels * 255).round().astype(np.uint8), ((0, 1), (0, 1), (0, 0)), "edge")
    cells = Affine2D.from_values(across.x, across.y, down.x, down.y, grid.origin.x, grid.origin.y)
    image = axes.imshow(
        pixels,
        extent=(-step / 2, (columns + 0.5) * step, (rows + 0.5) * step, -step / 2),
        origin="upper",
        aspect="auto",
        interpolation="nearest" if max(rows, columns) < 64 else "bilinear",
        transform=cells + axes.transData,
        zorder=1,
    )
    image.set_clip_path(outline)
    return ScalarMappable(norm, colours)


def _frame(axes: Axes, grid: RectifiedGrid, size: tuple[float, float]) -> None:
    west, south, east, north = Bounds.around(grid.corners("area"))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor="white")
    for axis, length, sides in zip((axes.xaxis, axes.yaxis), size, ("EW", "NS"), strict=True):
        axis.set_major_locator(
            MaxNLocator(max(1, int(length / 100)), steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        axis.set_major_formatter(_degrees(sides) if is_geographic(grid.crs) else _plain())
    _style(axes)


def _degrees(sides: str) -> FuncFormatter:
    def label(value: float, _: int) -> str:
        value = round(value - 360 if value > 180 else value, 7)
        return f"{abs(value):.10g}°{sides[int(value < 0)] if abs(value) not in (0, 180) else ''}"

    return FuncFormatter(label)


def _plain() -> FuncFormatter:
    return FuncFormatter(
        lambda value, _: f"{round(value, 6) + 0:,.10g}".replace(",", "\N{THIN SPACE}").replace(
            "-", "\N{MINUS SIGN}"
        )
    )


def _style(axes: Axes) -> None:
    axes.tick_params(labelsize=8.5, colors=_GREY, length=3, width=0.6)
    axes.spines[:].set(color=_GREY, linewidth=0.6)


def _scale_bar(axes: Axes, scale: ScalarMappable, field: RangeField) -> None:
    bar = axes.figure.colorbar(scale, cax=axes, format=_plain())
    if isinstance(scale.norm, TwoSlopeNorm):
        axes.set_yscale("linear")
    if field.is_depth:
        axes.invert_yaxis()
    datum = vertical_name(field.vertical_crs) if field.vertical_crs else "datum not stated"
    label = f"{'Depth' if field.is_depth else 'Height'} in metres, {datum}"
    if (field.unit or "m") not in METRES:
        label = f"Stored value, in {field.unit}"
    bar.set_label(textwrap.fill(label, 42, max_lines=2), size=9.5, color=_INK, **_PLAIN)
    _style(axes)


def _subtitle(grid: RectifiedGrid, field: RangeField) -> str:
    facts = horizontal_facts(grid.crs)
    crs = f"{facts.name} ({crs_label(grid.crs)})" if facts else crs_label(grid.crs) or "no CRS"
    return (
        f"{field.name}  ·  {grid.width:,} \N{MULTIPLICATION SIGN} {grid.height:,} cells  ·  {crs}"
    )
