"""`esm combine`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import progress_bars, reported


def combine(
    sources: Annotated[list[Path], Argument(metavar="SRC", help="Files that hold heights.")],
    target: Annotated[Path, Argument(metavar="DST", help="A .jp2 or .jpf file.")],
    to: Annotated[
        Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"] | None,
        Option(help="The format. Default: gmljp2-2.1."),
    ] = None,
    vertical_crs: options.VerticalCrs = None,
    unit: options.Unit = None,
    sample_type: options.SampleType = None,
    precision: options.Precision = None,
    void: options.Void = None,
    to_crs: options.ToCrs = None,
    spacing: options.Spacing = None,
    resampling: options.Resampling = None,
    to_vertical_crs: options.ToVerticalCrs = None,
    grids: options.Grids = None,
    metadata: options.Metadata = None,
    transparency: Annotated[
        Literal["chroma-key", "opacity"] | None, Option(help="How the JP2 marks nodata cells.")
    ] = None,
    aux_xml: options.AuxXml = None,
    crs: options.Crs = None,
    source_unit: options.SourceUnit = None,
    source_scale: options.SourceScale = None,
    source_offset: options.SourceOffset = None,
    source_void: options.SourceVoid = None,
    real_height: options.RealHeight = None,
    placed_by: options.PlacedBy = None,
    relabel: options.Relabel = False,
    band: options.Band = None,
    allow_outside: options.AllowOutside = False,
    member: options.Member = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Put several DEMs in one GMLJP2 file.

    Each keeps its own grid, datum and unit. This does not mosaic them.
    """
    arguments = dict(locals())
    with reported() as findings, progress_bars() as progress:
        given = options.with_producer(arguments, findings)
        esm.combine(**given, findings=findings, progress=progress)
