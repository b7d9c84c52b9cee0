"""`esm convert` and `esm combine`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import progress_bars, reported
from esm_model.formats import table


@options.taking(
    options.SourceOptions, options.OutputOptions, options.Jp2Options, *options.MEASURING
)
def convert(
    source: Annotated[
        Path,
        Argument(
            metavar="SRC",
            help="A raster that GDAL reads, an archive, a delivery, a GML, DMF or JSON file, or "
            "XYZ or CSV points.",
        ),
    ],
    target: Annotated[
        Path,
        Argument(
            metavar="DST",
            help=f"The output. Its suffix chooses the format: {options.either(table.SUFFIXES)}.",
        ),
    ],
    to: Annotated[
        table.FormatName | None,
        Option(
            metavar="FORMAT",
            help=f"{options.either(table.NAMES)}. The default for .jp2 is gmljp2-2.1. A DST that "
            "ends in .gml or .xml gets GML without a raster.",
        ),
    ] = None,
    sidecars: Annotated[
        bool, Option("--sidecars", help="Also write NAME.dmf.xml and NAME.gml beside the file.")
    ] = False,
    profile: Annotated[
        Literal["esm", "gmljp2"],
        Option(
            help="gmljp2 converts GML or JSON without applying ESM's rules.",
        ),
    ] = "esm",
    part: Annotated[
        table.DataFormatName | None,
        Option(
            metavar="FORMAT",
            help="The format of the image in a multipart message. Default: gmljp2-2.1.",
        ),
    ] = None,
    inline: Annotated[
        bool, Option("--inline", help="Put a grid's heights in the GML or JSON itself.")
    ] = False,
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="Convert only this coverage of several, counted from 0."),
    ] = None,
    **given: Any,
) -> None:
    """Convert a DEM to an ESM file.

    Example: esm convert dem.tif dem.jp2 --vertical-crs EGM2008 --metadata producer.toml
    """
    given |= {"to": to, "part": part, "profile": profile}
    given |= {"sidecars": sidecars, "inline": inline, "coverage": coverage}
    with reported(source) as findings, progress_bars() as progress:
        given = options.with_producer(given, findings)
        esm.convert(source, target, **given, findings=findings, progress=progress)


@options.taking(options.SourceOptions, options.OutputOptions, options.Jp2Options)
def combine(
    sources: Annotated[list[Path], Argument(metavar="SRC", help="Files that hold heights.")],
    target: Annotated[Path, Argument(metavar="DST", help="A .jp2 or .jpf file.")],
    to: Annotated[
        table.Gmljp2Name | None,
        Option(help="The format. Default: gmljp2-2.1."),
    ] = None,
    **given: Any,
) -> None:
    """Put several DEMs in one GMLJP2 file.

    Each keeps its own grid, datum and unit. This does not mosaic them.
    """
    with reported(*sources) as findings, progress_bars() as progress:
        given = options.with_producer(given, findings)
        esm.combine(sources, target, to=to, **given, findings=findings, progress=progress)
