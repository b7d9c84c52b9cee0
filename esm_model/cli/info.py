"""`esm info` and `esm preview`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import reported


@options.taking(options.SourceOptions)
def info(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Anything that `convert` reads.")],
    as_json: options.Json = False,
    **given: Any,
) -> None:
    """Describe a file or a delivery, whether it conforms or not."""
    from esm_model.cli import summary
    from esm_model.formats.loading.opening import is_delivery_source, open_delivery
    from esm_model.formats.options import checked

    if is_delivery_source(path, source := checked(given)) and "bbox" not in source:
        from esm_model.cli import delivery_summary

        with closing((delivery := open_delivery(path, source)).source):
            overview = delivery_summary.Overview.of(delivery)
        told = overview.as_json() if as_json else overview.as_lines()
    else:
        with esm.open(path, **given) as dataset:
            told = summary.as_json(dataset) if as_json else list(summary.as_lines(dataset))
    typer.echo(json.dumps(told, indent=2, allow_nan=False) if as_json else "\n".join(told))


@options.taking(options.SourceOptions)
def preview(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A file that holds heights, or a delivery.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PNG", help="The file to write.")
    ],
    coverage: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The coverage to draw if there are several, counted from 0."
        ),
    ] = None,
    annotations: Annotated[bool, typer.Option(help="Draw the annotations.")] = True,
    overwrite: options.Overwrite = False,
    **given: Any,
) -> None:
    """Draw a DEM as a PNG picture.

    It shows a hillshade with a colour scale, the nodata cells, the annotations and the security
    marking.
    """
    from esm_model.conversion.preview import render_png
    from esm_model.conversion.surfaces import as_one_surface
    from esm_model.files.inputs import sparing
    from esm_model.files.output import write_bytes
    from esm_model.formats.loading.dataset import inputs_of
    from esm_model.formats.loading.opening import open_dataset
    from esm_model.formats.options import checked

    source = checked(given | {"coverage": coverage})
    with (
        reported(path) as findings,
        open_dataset(path, source) as dataset,
        sparing(inputs_of(dataset)),
        as_one_surface(dataset, source, findings, is_for_display=True) as (shown, _),
    ):
        png = render_png(shown, coverage=coverage or 0, annotations=annotations, findings=findings)
        write_bytes(output, png, overwrite=overwrite)
