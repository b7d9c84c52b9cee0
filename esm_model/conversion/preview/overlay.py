"""Draw a coverage's annotations on its map."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import CSS4_COLORS, to_rgb, to_rgba
from matplotlib.patches import FancyArrowPatch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from PIL import Image as Pillow

from esm_model.conversion.editing.attachments import Attachments, attachments_of
from esm_model.errors import EsmError, UsageError
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset
from esm_model.gml.annotations.reader import read_annotations
from esm_model.model.annotations import Annotation, Image, Label, Position, Style
from esm_model.model.geometry.annotation_placement import in_crs_of, touches

_COLOUR = "#b3123a"
_POINTS = 0.72  # to a pixel, on the page that is 1000 wide
_ABOVE_RELIEF, _PICTURES, _LABELS = 2, 3, 5
_MAX_PIXELS = 64_000_000
_FAMILIES = ("serif", "sans-serif", "monospace")


def draw_annotations(axes: Axes, dataset: Dataset, index: int, findings: list[Finding]) -> None:
    """Draw geometries, pointers, labels and embedded pictures. Clips and symbols are marks."""
    coverage = dataset.coverages[index]
    if not (grid := coverage.grid):
        return
    axes.set_autoscale_on(False)
    with attachments_of(dataset) as attachments:
        for stated in read_annotations(coverage, findings, attachments.document):
            try:
                annotation = in_crs_of(stated, grid)
                if not touches(annotation.positions(), grid):
                    raise UsageError("it lies outside the grid")
            except UsageError as error:
                findings.append(_not_drawn(f"the annotation {stated.id}", error.cause))
                continue
            _geometry(axes, annotation)
            for pointer in annotation.pointers:
                _arrow(axes, pointer, annotation.pointer_style or Style())
            for image in annotation.images:
                findings += _picture(axes, image, attachments)
            labels = list(annotation.labels) or [
                Label(text="(video)") for _ in annotation.videos[:1]
            ]
            for label in labels:
                if touches([label.anchor or annotation.middle()], grid):
                    _label(axes, label, annotation)
                else:
                    findings.append(_not_drawn(f"a label of {stated.id}", "it is outside the grid"))


def _not_drawn(what: str, cause: str) -> Finding:
    return Finding("annotation/not-drawn", "warning", f"{what} is not drawn: {cause}")


def _colour(name: str | None) -> str:
    return name if name and name.startswith("#") else str(CSS4_COLORS.get(name or "", _COLOUR))


def _halo(colour: str, width: float) -> list[Any]:
    """An edge that sets a line or a letter off from any terrain."""
    is_light = np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.7
    return [withStroke(linewidth=width, foreground="#1f2933" if is_light else "white", alpha=0.85)]


def _stroke(style: Style) -> dict[str, Any]:
    colour, width = _colour(style.colour), min(style.line_width or 2, 50) * _POINTS
    return {
        "color": colour,
        "linewidth": width,
        "linestyle": style.line_pattern or "solid",
        "path_effects": _halo(colour, width + 1.6),
        "zorder": _ABOVE_RELIEF,
    }


def _geometry(axes: Axes, annotation: Annotation) -> None:
    style, geometry = annotation.style or Style(), annotation.geometry
    stroke = _stroke(style)
    if geometry.type == "Point":
        marker = "D" if style.symbol else ">" if annotation.videos else "o"
        face = _colour(style.fill or style.colour)
        axes.plot(*geometry.coordinates, marker=marker, markersize=6, mfc=face, **stroke)
    elif geometry.type == "LineString":
        axes.plot(*np.array(geometry.coordinates).T, **stroke)
    else:
        polygons = [geometry.coordinates] if geometry.type == "Polygon" else geometry.coordinates
        rings = [_wound(r, is_hole=bool(n)) for rings in polygons for n, r in enumerate(rings)]
        area, fill = Path.make_compound_path(*rings), _colour(style.fill or style.colour)
        if style.hatched:
            inside: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": fill}
        else:
            inside = {"facecolor": to_rgba(fill, 0.45 if style.fill else 0)}
        axes.add_artist(PathPatch(area, linewidth=0, zorder=_ABOVE_RELIEF, **inside))
        axes.add_artist(PathPatch(area, fill=False, **stroke))


def _wound(ring: Sequence[Position], *, is_hole: bool) -> Path:
    """A hole is left empty only if it runs against its outline."""
    x, y = (np.array(ring) - ring[0]).T
    is_clockwise = np.dot(x[:-1], y[1:]) < np.dot(x[1:], y[:-1])
    return Path(ring if is_clockwise == is_hole else ring[::-1], closed=True)


def _arrow(axes: Axes, line: Sequence[Position], style: Style) -> None:
    if len(distinct := list(dict.fromkeys(line))) > 1:
        path = Path(line if line[-1] != line[-2] else distinct)
        axes.add_artist(
            FancyArrowPatch(path=path, arrowstyle="->", mutation_scale=14, **_stroke(style))
        )


def _label(axes: Axes, label: Label, annotation: Annotation) -> None:
    anchor = label.anchor or annotation.middle()
    across, up = axes.transLimits.transform(anchor)
    is_beside = anchor == annotation.middle() and annotation.kind != "region"
    # Text runs towards the middle of the map, so that the frame does not cut it.
    side = 1 if across < 0.7 else -1
    alignment = "center" if not is_beside and 0.15 < across < 0.85 else "left"
    colour = _colour(label.colour or (annotation.style or Style()).colour)
    installed = {*_FAMILIES, *font_manager.get_font_names()}
    families = [name.strip() for name in (label.font_family or "").split(",")]
    lines = [part for line in label.text[:400].splitlines() for part in textwrap.wrap(line, 40)]
    axes.annotate(
        "\n".join(lines),
        anchor,
        xytext=(7 * side, 4 if up < 0.9 else -4) if is_beside else (0, 0),
        textcoords="offset points",
        ha="right" if alignment == "left" and side < 0 else alignment,
        va=("bottom" if up < 0.9 else "top") if is_beside else "center",
        color=colour,
        size=min(max(label.font_size or 10, 2), 72),
        family=next((name for name in families if name in installed), "sans-serif"),
        style=label.font_style or "normal",
        weight="bold" if label.bold else "normal",
        path_effects=_halo(colour, 2.6),
        zorder=_LABELS,
        clip_on=True,  # No label may cover the marking.
        parse_math=False,
        usetex=False,
    )


def _picture(axes: Axes, image: Image, attachments: Attachments) -> list[Finding]:
    what = f"the picture {image.uri}"
    if not (embedded := attachments.find(image.uri)):
        return [_not_drawn(what, "it is not in this file")]
    if not (box := image.boundary) or box.west == box.east or box.south == box.north:
        return [_not_drawn(what, "it has no boundary")]
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Pillow.open(
                io.BytesIO(attachments.read(embedded)), formats=("PNG", "JPEG", "GIF")
            ) as p,
        ):
            if p.width * p.height > _MAX_PIXELS:
                return [_not_drawn(what, f"it has more than {_MAX_PIXELS:,} pixels")]
            p.thumbnail((1000, 1000))
            pixels = np.asarray(p.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, EsmError, Pillow.DecompressionBombError):
        return [_not_drawn(what, "it is damaged")]
    extent = (box.west, box.east, box.south, box.north)
    axes.imshow(pixels, extent=extent, origin="upper", aspect="auto", zorder=_PICTURES)
    return []
