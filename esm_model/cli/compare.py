"""`esm compare`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import columns, print_listing, progress_bars, reported

_MOST_TILES, _MOST_WORST = 20, 5


@options.taking(options.SourceOptions, options.ReferenceOptions)
def compare(
    dem: Annotated[Path, Argument(metavar="DEM", help="A grid of heights, or a delivery.")],
    reference: Annotated[
        Path,
        Argument(metavar="REFERENCE", help="A table of check points, a raster or a delivery."),
    ],
    max_le90: Annotated[
        float | None, Option(metavar="M", help="Exit with 1 if the LE90 is greater than this.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            metavar="M",
            help="Exit with 1 if any difference is greater, or a cell is a void on one side only.",
        ),
    ] = None,
    difference: Annotated[
        Path | None, Option(metavar="FILE", help="Write the differences as a GeoTIFF in metres.")
    ] = None,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a web page with a map and a histogram.")
    ] = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="Compare only this coverage of the DEM, counted from 0."),
    ] = None,
    grids: Annotated[
        Path | None, Option(metavar="DIR", help="A folder with PROJ's geoid and datum grids.")
    ] = None,
    **given: Any,
) -> None:
    """Measure a DEM against check points or another DEM.

    A difference is the DEM's height less the reference's, in metres on the DEM's datum.

    Example: esm compare dem.jp2 gnss.csv --reference-crs 4326+4979 --grids grids
    """
    given |= {"max_le90": max_le90, "tolerance": tolerance, "difference": difference, "html": html}
    given |= {"overwrite": overwrite, "coverage": coverage, "grids": grids}
    with reported() as findings, progress_bars() as progress:
        result = esm.compare(dem, reference, **given, findings=findings, progress=progress)
    if as_json:
        told = {"version": 1, "path": str(dem), "reference": str(reference)}
        typer.echo(json.dumps(told | _as_json(result), indent=2))
    else:
        print_listing(result.marking.banner, [f"{dem} less {reference}", *_lines(result)])
    if result.exceeded:
        raise typer.Exit(1)


def _as_json(result: "esm.Comparison") -> dict[str, object]:
    from esm_model.model.vertical import vertical_label

    return vars(result) | {
        "marking": result.marking.banner or None,
        "vertical_crs": vertical_label(result.vertical_crs),
        "reference_vertical_crs": vertical_label(result.reference_vertical_crs),
        "tiles": [{"file": name} | vars(tile) for name, tile in result.tiles.items()],
        "worst": list(map(vars, result.worst)),
    }


def _lines(result: "esm.Comparison") -> Iterator[str]:
    from esm_model.quality.comparison import summary, tile_table, tile_title, worst_table

    def indented(rows: list[list[str]]) -> Iterator[str]:
        return (f"  {line}" for line in columns(rows))

    yield from indented(list(map(list, summary(result))))
    if result.tiles:
        titles, *rows = tile_table(result)
        more = f"; --json has those after the first {_MOST_TILES}" * (len(rows) > _MOST_TILES)
        yield tile_title(result) + more
        yield from indented([titles, *rows[:_MOST_TILES]] * bool(rows))
    if result.worst:
        yield "Largest differences"
        yield from indented(worst_table(result)[: 1 + _MOST_WORST])
    yield from result.exceeded
