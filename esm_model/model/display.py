"""A coverage and its metadata in rows for people, as `esm info` and a notebook show them."""

import html
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from esm_model.model.crs import crs_label, horizontal_facts
from esm_model.model.fields import RangeField
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points
from esm_model.model.samples import format_number, type_bits
from esm_model.model.units import METRES
from esm_model.model.vertical import UserVerticalCrs, vertical_name

if TYPE_CHECKING:
    from esm_model.model.coverage import AnyCoverage


Rows = Iterator[tuple[str, str | None]]
"""Labels, each with its text or nothing."""


def as_html(coverage: "AnyCoverage") -> str:
    """Return a short table, with the security marking in its first row."""
    head = [
        ("Marking", coverage.metadata.marking.banner or "not stated"),
        (type(coverage).__name__, coverage.id),
        ("Title", coverage.metadata.title),
    ]
    rows = "".join(
        f'<tr><th>{html.escape(label)}</th><td style="text-align: left">{_text(value)}</td></tr>'
        for label, value in (*head, *coverage_rows(coverage))
        if value
    )
    return f"<table>{rows}</table>"


def _text(value: str) -> str:
    # Jupyter typesets what stands between dollar signs, unless they are in separate elements.
    return html.escape(value).replace("$", "<span>$</span>")


def metadata_rows(metadata: Metadata) -> Rows:
    """Yield the producer's main facts."""
    yield "Title", metadata.title
    yield "Abstract", metadata.abstract
    yield "Producer", metadata.organisation
    dates = {key: getattr(metadata, key) for key in ("created", "published", "revised")}
    yield "Dates", ", ".join(f"{key} {date}" for key, date in dates.items() if date)
    yield "Series", ", sheet ".join(filter(None, (metadata.series, metadata.sheet)))
    quality = {
        "m horizontal (CE90)": metadata.horizontal_accuracy_m,
        "m vertical (LE90)": metadata.vertical_accuracy_m,
        "% complete": metadata.completeness_percent,
    }
    yield "Quality", ", ".join(f"{_short(v)} {key}" for key, v in quality.items() if v is not None)
    yield "Copyright", metadata.copyright
    yield "Limits on use", "; ".join(metadata.use_limitations)


def coverage_rows(coverage: "AnyCoverage", recorded: Bounds | None = None) -> Rows:
    """Yield where a coverage lies and what it holds. A `recorded` box stands for its extent."""
    domain = coverage.domain
    kind = domain.kind.replace("-", " ")
    if method := getattr(domain, "method", None):
        kind += f" by {method.replace('-', ' ')}"
    if domain.width and domain.height:
        yield "Domain", f"{kind}, {domain.width:,} columns by {domain.height:,} rows"
    else:
        count = getattr(domain, "count", None)
        yield "Domain", f"{kind} of {count:,}" if count else kind
    facts = horizontal_facts(domain.crs)
    yield "CRS", f"{facts.name} (EPSG:{domain.crs})" if facts else crs_label(domain.crs) or "none"
    if coverage.grid:
        yield from _grid_rows(coverage.grid)
    elif isinstance(domain, Points):
        west, south, east, north = (f"{side:.12g}" for side in domain.bounds)
        yield "Positions", f"x {west} to {east}, y {south} to {north}"
    if recorded:
        yield "Extent", f"{extent_text(recorded)}, as the record states"
    elif box := wgs84_extent(domain):
        yield "Extent", extent_text(box)
    for field in coverage.fields:
        yield from _field_rows(field, general=coverage.type == "Coverage")


def _grid_rows(grid: RectifiedGrid) -> Rows:
    across, down = grid.column_step, grid.row_step
    unit = grid.uom_labels[0] if grid.uom_labels else "units"
    spacing = [math.hypot(step.x, step.y) for step in (across, down)]
    text = f"{_short(spacing[0])} by {_short(spacing[1])} {unit}"
    if unit == "deg":
        text += f' ({spacing[0] * 3600:.6g}" by {spacing[1] * 3600:.6g}")'
    if across.y or down.x or across.x < 0:
        text += f", rotated {math.degrees(math.atan2(across.y, across.x)):.4g} degrees"
    elif down.y > 0:
        text += ", south-up"
    yield (
        "Spacing",
        f"{text}; values hold {'at points' if grid.cell_geometry == 'point' else 'over areas'}",
    )
    yield "First centre", f"x {grid.origin.x:.12g}, y {grid.origin.y:.12g}"


def extent_text(box: Bounds) -> str:
    """Spell a box in WGS 84 degrees."""
    sides = zip((box.west, box.east, box.south, box.north), ("WE", "WE", "SN", "SN"), strict=True)
    west, east, south, north = (f"{_short(round(abs(v), 6))}°{ends[v >= 0]}" for v, ends in sides)
    return f"{west} to {east}, {south} to {north}"


def _field_rows(field: RangeField, *, general: bool) -> Rows:
    stored = field.sample_type
    narrow = f" ({field.precision} bits)" if stored and field.precision != type_bits(stored) else ""
    parts = [
        field.name,
        stored and stored + narrow,
        field.unit and f"in {field.unit}",
        "void " + ", ".join(format_number(v.value) for v in field.voids) if field.voids else None,
    ]
    yield "Field", ", ".join(filter(None, parts))
    if crs := field.vertical_crs:
        code = "user-defined" if isinstance(crs, UserVerticalCrs) else f"EPSG:{crs}"
        direction = "depths, positive down" if field.is_depth else "heights"
        yield "  Datum", f"{vertical_name(crs)} ({code}); {direction}"
    elif general and field.sample_type != "uint8":
        yield "  Datum", "not stated"
    if field.minimum is not None and field.maximum is not None:
        step, unit = (METRES[field.unit], "m") if field.unit in ("cm", "mm") else (1, field.unit)
        low, high = (_short(float(end * step)) for end in (field.minimum, field.maximum))
        yield "  Range", f"{low} to {high} {unit or ''}"


def _short(value: float) -> str:
    return f"{value:.9g}"
