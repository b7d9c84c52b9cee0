"""`esm info` and `esm preview`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from esm_model.cli import options
from esm_model.cli.console import reported


def info(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that `convert` reads.")],
    as_json: options.Json = False,
    axis_order: options.AxisOrder = None,
    origin: options.Origin = None,
    allow_outside: options.AllowOutside = False,
    member: options.Member = None,
    crs: options.Crs = None,
    vertical_crs: options.VerticalCrs = None,
    source_unit: options.SourceUnit = None,
    source_scale: options.SourceScale = None,
    source_offset: options.SourceOffset = None,
    source_void: options.SourceVoid = None,
    placed_by: options.PlacedBy = None,
    relabel: options.Relabel = False,
    band: options.Band = None,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
) -> None:
    """Describe a file, whether it conforms or not."""
    arguments = dict(locals())
    from esm_model.cli import summary
    from esm_model.formats.loading.opening import open_dataset
    from esm_model.formats.options import ReadOptions

    with open_dataset(path, ReadOptions.among(arguments)) as dataset:
        if as_json:
            typer.echo(json.dumps(summary.as_json(dataset), indent=2, allow_nan=False))
        else:
            typer.echo("\n".join(summary.as_lines(dataset)))


def preview(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A file that holds heights.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PNG", help="The file to write.")
    ],
    coverage: Annotated[
        int,
        typer.Option(
            metavar="N", help="The coverage to draw if there are several, counted from 0."
        ),
    ] = 0,
    annotations: Annotated[bool, typer.Option(help="Draw the annotations.")] = True,
    axis_order: options.AxisOrder = None,
    origin: options.Origin = None,
    allow_outside: options.AllowOutside = False,
    member: options.Member = None,
    crs: options.Crs = None,
    vertical_crs: options.VerticalCrs = None,
    source_unit: options.SourceUnit = None,
    source_scale: options.SourceScale = None,
    source_offset: options.SourceOffset = None,
    source_void: options.SourceVoid = None,
    real_height: options.RealHeight = None,
    placed_by: options.PlacedBy = None,
    relabel: options.Relabel = False,
    band: options.Band = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw a DEM as a PNG picture.

    It shows a hillshade with a colour scale, the nodata cells, the annotations and the security
    marking.
    """
    arguments = dict(locals())
    from esm_model.conversion.preview import render_png
    from esm_model.files.inputs import sparing
    from esm_model.files.output import write_bytes
    from esm_model.formats.loading.dataset import inputs_of
    from esm_model.formats.loading.opening import open_dataset
    from esm_model.formats.options import ReadOptions

    with (
        reported(path) as findings,
        open_dataset(path, ReadOptions.among(arguments)) as dataset,
        sparing(inputs_of(dataset)),
    ):
        findings += dataset.findings
        png = render_png(dataset, coverage=coverage, annotations=annotations, findings=findings)
        write_bytes(output, png, overwrite=overwrite)
