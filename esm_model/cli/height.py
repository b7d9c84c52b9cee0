"""`esm height`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import columns, print_listing, reported
from esm_model.errors import UsageError


@options.taking(options.SourceOptions)
def height(
    source: Annotated[Path, Argument(metavar="SRC", help="A grid of heights, or a delivery.")],
    point: Annotated[
        list[str], Option(metavar="LON,LAT", help="A place in WGS 84 degrees. Can be repeated.")
    ],
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="The coverage to read if there are several, counted from 0."),
    ] = None,
    grids: Annotated[
        Path | None, Option(metavar="DIR", help="A folder with PROJ's datum grids.")
    ] = None,
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Print the height at some places.

    It is interpolated between the four nearest cells, and given in metres on the source's datum.
    """
    from esm_model.cli.summary import marking_json
    from esm_model.model.vertical import vertical_label, vertical_name

    places = list(map(_place, point))
    with reported(source) as findings:
        lon, lat = zip(*places, strict=True)
        found = esm.heights_at(
            source, lon, lat, coverage=coverage, grids=grids, findings=findings, **given
        )
    heights, datum = found.heights_m.round(4).tolist(), found.vertical_crs
    if as_json:
        told = {"version": 1, "path": str(source), **marking_json(found.marking)}
        told |= {"vertical_crs": vertical_label(datum), "is_depth": found.is_depth}
        typer.echo(json.dumps(told | {"points": places, "heights_m": heights}, indent=2))
        return
    what = "Depths in metres below" if found.is_depth else "Heights in metres above"
    on = f"{vertical_name(datum)} ({vertical_label(datum)})" if datum else "an unstated datum"
    rows = [
        [f"{x:.12g},{y:.12g}", "no height" if each is None else f"{each:.3f}"]
        for (x, y), each in zip(places, heights, strict=True)
    ]
    print_listing(found.marking.banner, [f"{what} {on}", *columns(rows)])


def _place(text: str) -> tuple[float, float]:
    try:
        lon, lat = map(float, text.split(","))
    except ValueError:
        cause = f"--point is {text!r}; expected a longitude and a latitude, as in 7.25,46.5"
        raise UsageError(cause) from None
    return lon, lat
