"""`esm combine`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import progress_bars, reported


@options.taking(options.SourceOptions, options.OutputOptions, options.Jp2Options)
def combine(
    sources: Annotated[list[Path], Argument(metavar="SRC", help="Files that hold heights.")],
    target: Annotated[Path, Argument(metavar="DST", help="A .jp2 or .jpf file.")],
    to: Annotated[
        Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"] | None,
        Option(help="The format. Default: gmljp2-2.1."),
    ] = None,
    **given: Any,
) -> None:
    """Put several DEMs in one GMLJP2 file.

    Each keeps its own grid, datum and unit. This does not mosaic them.
    """
    with reported() as findings, progress_bars() as progress:
        given = options.with_producer(given, findings)
        esm.combine(sources, target, to=to, **given, findings=findings, progress=progress)
