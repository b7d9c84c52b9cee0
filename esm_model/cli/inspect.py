"""`esm inspect`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import columns, print_listing, progress_bars, reported
from esm_model.findings import counted

_MOST_ROWS = 5  # of each kind


@options.taking(options.SourceOptions)
def inspect(
    source: Annotated[Path, Argument(metavar="SRC", help="A grid of heights, or a delivery.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.geojson", help="Write the suspects for a GIS."),
    ] = None,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page that shows them on a hillshade.")
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 if there is a spike, a well or a seam.")
    ] = False,
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="The one coverage to inspect, counted from 0. Default: all."),
    ] = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    **given: Any,
) -> None:
    """Find spikes, wells, steps between tiles, and voids.

    The thresholds follow the cell size and the terrain. The suspects are for a person to judge.
    """
    from esm_model.cli.summary import marking_json

    given |= {"geojson": output, "html": html, "overwrite": overwrite, "coverage": coverage}
    with reported(source) as findings, progress_bars() as progress:
        found = esm.inspect(source, progress=progress, findings=findings, **given)
    if as_json:
        told = {"version": 1, "path": str(source), **marking_json(found.marking)}
        told |= {"cells": found.cells, "void_cells": found.void_cells, "counts": found.counts}
        told["suspects"] = [each.properties() for each in found.suspects]
        typer.echo(json.dumps(told, indent=2, allow_nan=False))
    else:
        print_listing(found.marking.banner, [found.summary(), *_lines(found)])
    if strict and found.has_suspect_heights:
        raise typer.Exit(1)


def _lines(found: "esm.Inspection") -> Iterator[str]:
    shown = [
        suspect
        for kind in found.counts
        for suspect in [each for each in found.suspects if each.kind == kind][:_MOST_ROWS]
    ]
    yield from columns(list(map(_row, shown)))
    if more := sum(found.counts.values()) - len(shown):
        yield f"These are the largest of each kind. For the other {more:,}, use --json or -o."


def _row(suspect: "esm.Suspect") -> list[str]:
    size = f"{suspect.size_m:.2f} m" if suspect.size_m else ""
    cells = counted(suspect.cells, "cell") if suspect.cells else ""
    files = (" above " if suspect.kind == "seam" else ", ").join(suspect.files)
    place = f"{suspect.lon:.6f},{suspect.lat:.6f}"
    return [suspect.kind, place, size, cells or f"{suspect.length_m:,.0f} m long", files]
