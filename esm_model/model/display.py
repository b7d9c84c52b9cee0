"""A coverage as a notebook shows it."""

import html
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points
from esm_model.model.samples import format_number
from esm_model.model.vertical import vertical_name

if TYPE_CHECKING:
    from esm_model.model.coverage import AnyCoverage


def as_html(coverage: "AnyCoverage") -> str:
    """Return a short table, with the security marking in its first row."""
    rows = "".join(
        f'<tr><th>{html.escape(label)}</th><td style="text-align: left">{_text(value)}</td></tr>'
        for label, value in _rows(coverage)
        if value
    )
    return f"<table>{rows}</table>"


def _text(value: str) -> str:
    # Jupyter typesets what stands between dollar signs, unless they are in separate elements.
    return html.escape(value).replace("$", "<span>$</span>")


def _rows(coverage: "AnyCoverage") -> Iterator[tuple[str, str | None]]:
    domain = coverage.domain
    yield "Marking", coverage.metadata.marking.banner or "not stated"
    yield type(coverage).__name__, coverage.id
    yield "Title", coverage.metadata.title
    yield "CRS", crs_label(domain.crs) or "not stated"
    if isinstance(domain, RectifiedGrid):
        yield "Size", f"{domain.width:,} columns by {domain.height:,} rows"
        dx, dy = (math.hypot(step.x, step.y) for step in (domain.column_step, domain.row_step))
        unit = domain.uom_labels[0] if domain.uom_labels else "units"
        yield "Spacing", f"{dx:.9g} by {dy:.9g} {unit}, {domain.cell_geometry} cells"
    elif isinstance(domain, Points):
        yield "Size", f"{domain.count:,} points"
    else:
        yield "Domain", domain.kind
    if isinstance(domain, RectifiedGrid | Points):
        yield "Bounds", "x {0:.12g} to {2:.12g}, y {1:.12g} to {3:.12g}".format(*domain.bounds)
    for field in coverage.fields:
        yield field.name, _field(field)


def _field(field: RangeField) -> str:
    parts = [field.sample_type, field.unit and f"in {field.unit}"]
    if field.vertical_crs:
        direction = "depths below" if field.is_depth else "heights above"
        parts.append(f"{direction} {vertical_name(field.vertical_crs)}")
    parts += [f"void {format_number(void.value)}" for void in field.voids]
    return ", ".join(filter(None, parts)) or "not described"
