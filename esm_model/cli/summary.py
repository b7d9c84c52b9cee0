"""What `esm info` prints, for programs and for people."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import typer

from esm_model.cli.console import printable, styled
from esm_model.errors import EsmError
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, source_of
from esm_model.formats.table import DELIVERY
from esm_model.model.coverage import AnyCoverage
from esm_model.model.crs import crs_label
from esm_model.model.crs_names import WGS84
from esm_model.model.display import Rows, coverage_rows, metadata_rows
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points
from esm_model.model.samples import format_number
from esm_model.model.vertical import vertical_label


def as_json(dataset: Dataset) -> dict[str, object]:
    """Describe a dataset in version 1 of the JSON format. Unknown values are None."""
    told = facts_json(dataset.path, dataset.format, dataset.metadata) | {
        "coverages": list(map(coverage_json, dataset.coverages)),
        "content": content_json(dataset),
        "findings": [asdict(finding) for finding in dataset.findings],
    }
    if dataset.format == DELIVERY:
        names = dict.fromkeys(sheet.name for sheet in source_of(dataset).sheets)
        told["tiles"] = [{"file": name, "id": None, "extent": None} for name in names]
    return told


def facts_json(path: Path, format: str, metadata: Metadata) -> dict[str, object]:
    """Return the first keys of that."""
    return {
        "version": 1,
        "path": str(path),
        "format": format,
        **marking_json(metadata.marking),
        "metadata": metadata.model_dump(mode="json", exclude={"carried"}),
    }


def marking_json(marking: Marking) -> dict[str, object]:
    """Return a marking's level and its banner."""
    return {"classification": marking.level, "marking": marking.banner or None}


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


def coverage_json(coverage: AnyCoverage) -> dict[str, object]:
    """Describe one coverage."""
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
    yield from facts_lines(dataset.path, dataset.format, dataset.metadata)
    for coverage in dataset.coverages:
        yield ""
        yield from section(
            f"Coverage {coverage.id}", coverage_rows(coverage, _recorded_box(dataset))
        )
    if counts := Counter(item["kind"] for item in content_json(dataset)):
        yield ""
        yield typer.style("Also holds", bold=True)
        yield "  " + ", ".join(f"{kind} ({count})" for kind, count in counts.items())
    yield from findings_lines(dataset.findings)


def facts_lines(path: Path, format: str, metadata: Metadata) -> Iterator[str]:
    """Yield the marking and the producer's main facts."""
    if banner := metadata.marking.banner:
        colour = "green" if banner == "UNCLASSIFIED" else "red"
        yield typer.style(f" {printable(banner)} ", fg=colour, bold=True, reverse=True)
    yield from section(f"{path}  ({format})", metadata_rows(metadata))


def findings_lines(findings: Sequence[Finding]) -> Iterator[str]:
    """Yield what was repaired or assumed, if anything was."""
    if findings:
        yield ""
        yield typer.style("Repaired or assumed", bold=True)
        yield from (f"  {styled(finding)}" for finding in findings)


def section(heading: str, rows: Rows) -> Iterator[str]:
    """Yield a heading, and the rows that have a text."""
    yield typer.style(printable(heading), bold=True)
    for label, value in rows:
        for line in textwrap.wrap(printable(value or ""), 84, max_lines=4):
            yield f"  {typer.style(label.ljust(13), dim=True)} {line}"
            label = ""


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
