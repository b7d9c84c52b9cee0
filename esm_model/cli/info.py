"""`esm info` and `esm preview`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import reported


@options.taking(options.SourceOptions)
def info(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that `convert` reads.")],
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Describe a file, whether it conforms or not."""
    from esm_model.cli import summary

    with esm.open(path, **given) as dataset:
        if as_json:
            typer.echo(json.dumps(summary.as_json(dataset), indent=2, allow_nan=False))
        else:
            typer.echo("\n".join(summary.as_lines(dataset)))


@options.taking(options.SourceOptions)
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
    overwrite: options.Overwrite = False,
    **given: Any,
) -> None:
    """Draw a DEM as a PNG picture.

    It shows a hillshade with a colour scale, the nodata cells, the annotations and the security
    marking.
    """
    from esm_model.conversion.preview import render_png
    from esm_model.files.inputs import sparing
    from esm_model.files.output import write_bytes
    from esm_model.formats.loading.dataset import inputs_of

    with (
        reported(path) as findings,
        esm.open(path, **given) as dataset,
        sparing(inputs_of(dataset)),
    ):
        findings += dataset.findings
        png = render_png(dataset, coverage=coverage, annotations=annotations, findings=findings)
        write_bytes(output, png, overwrite=overwrite)
