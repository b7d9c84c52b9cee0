"""What `esm info` prints, for programs and for people."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

import typer

from esm_model.cli.console import printable, styled
from esm_model.errors import EsmError
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, source_of
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import crs_label, horizontal_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points
from esm_model.model.samples import format_number, type_bits
from esm_model.model.units import METRES
from esm_model.model.vertical import UserVerticalCrs, vertical_label, vertical_name

Rows = Iterator[tuple[str, str | None]]


def as_json(dataset: Dataset) -> dict[str, object]:
    """Describe a dataset in version 1 of the JSON format. Unknown values are None."""
    metadata = dataset.metadata
    return {
        "version": 1,
        "path": str(dataset.path),
        "format": dataset.format,
        "classification": (metadata.marking.rank <= 0 and metadata.unrecognised_marking)
        or metadata.classification,
        "marking": metadata.marking.banner or None,
        "metadata": metadata.model_dump(mode="json", exclude={"carried"}),
        "coverages": [_coverage_json(coverage) for coverage in dataset.coverages],
        "content": content_json(dataset),
        "findings": [asdict(finding) for finding in dataset.findings],
    }


def content_json(
    dataset: Dataset, findings: list[Finding] | None = None
) -> list[dict[str, str | int | None]]:
    """Name each piece of a dataset's content. Its XML is for `extract`."""
    from esm_model.formats.gmljp2.reader import Jp2File

    boxes = source_of(dataset).find(Jp2File)
    has_boxes = boxes and boxes.summary.gml and len(boxes.summary.gml.children) > 1
    if not (has_boxes or any(coverage.carried for coverage in dataset.coverages)):
        return []  # without loading anything more, which keeps `esm info` quick
    from esm_model import content
    from esm_model.gml.passthrough.content import name_of

    def name(item: content.Content) -> str:
        try:
            return name_of(item)
        except EsmError:  # Only model JSON can hold XML that is not well-formed.
            return "not well-formed"

    return [
        {"name": name(item), **item.model_dump(exclude={"xml"})}
        for item in content.read(dataset, findings=[] if findings is None else findings)
    ]


def _coverage_json(coverage: AnyCoverage) -> dict[str, object]:
    domain, grid = coverage.domain, coverage.grid
    return {
        "id": coverage.id,
        "kind": domain.kind,
        "crs": crs_label(domain.crs),
        "width": domain.width,
        "height": domain.height,
        "count": getattr(domain, "count", None),
        "method": getattr(domain, "method", None),
        "bounds": domain.bounds if isinstance(domain, Points | RectifiedGrid) else None,
        "inline": bool(coverage.values),
        "geotransform": grid.geotransform if grid else None,
        "cell_geometry": grid.cell_geometry if grid else None,
        "fields": [
            {
                "name": field.name,
                "vertical_crs": vertical_label(field.vertical_crs),
                "unit": field.unit,
                "sample_type": field.sample_type,
                "precision": field.precision,
                "void": _json_number(field.void),
                "minimum": _json_number(field.minimum),
                "maximum": _json_number(field.maximum),
            }
            for field in coverage.fields
        ],
    }


def _json_number(value: float | None) -> float | str | None:
    """JSON has no NaN or infinity, so those are spelt as XML Schema spells them."""
    if value is None or not math.isfinite(value):
        return None if value is None else format_number(value)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def as_lines(dataset: Dataset) -> Iterator[str]:
    """Describe a dataset for a person, with the marking first."""
    if banner := dataset.metadata.marking.banner:
        colour = "green" if banner == "UNCLASSIFIED" else "red"
        yield typer.style(f" {printable(banner)} ", fg=colour, bold=True, reverse=True)
    yield from _section(f"{dataset.path}  ({dataset.format})", _metadata_rows(dataset.metadata))
    for coverage in dataset.coverages:
        yield ""
        yield from _section(
            f"Coverage {coverage.id}", _coverage_rows(coverage, _recorded_box(dataset))
        )
    if counts := Counter(item["kind"] for item in content_json(dataset)):
        yield ""
        yield typer.style("Also holds", bold=True)
        yield "  " + ", ".join(f"{kind} ({count})" for kind, count in counts.items())
    if dataset.findings:
        yield ""
        yield typer.style("Repaired or assumed", bold=True)
        yield from (f"  {styled(finding)}" for finding in dataset.findings)


def _section(heading: str, rows: Rows) -> Iterator[str]:
    yield typer.style(printable(heading), bold=True)
    for label, value in rows:
        for line in textwrap.wrap(printable(value or ""), 84, max_lines=4):
            yield f"  {typer.style(label.ljust(13), dim=True)} {line}"
            label = ""


def _metadata_rows(metadata: Metadata) -> Rows:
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


def _coverage_rows(coverage: AnyCoverage, recorded: Bounds | None) -> Rows:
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
        yield "Extent", f"{_extent(recorded)}, as the record states"
    elif box := wgs84_extent(domain):
        yield "Extent", _extent(box)
    for field in coverage.fields:
        yield from _field_rows(field, general=isinstance(coverage, Coverage))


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


def _recorded_box(dataset: Dataset) -> Bounds | None:
    """Return the box in a projected grid's own record, if nothing in the file is in question.

    Loading PROJ to work it out would add a quarter to the command's time.
    """
    records = [record.facts for record in source_of(dataset).records if record.embedded]
    if len(records) != 1 or len(dataset.coverages) != 1 or dataset.findings:
        return None
    grid, (facts,) = dataset.coverages[0].grid, records
    is_its_own = grid and grid.crs != WGS84 and facts.grid and facts.grid.crs == grid.crs
    return facts.boxes[0] if is_its_own and len(facts.boxes) == 1 else None


def _extent(box: Bounds) -> str:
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
