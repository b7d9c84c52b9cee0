"""`esm convert` and `esm combine`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import progress_bars, reported


@options.taking(options.SourceOptions, options.OutputOptions, options.Jp2Options)
def convert(
    source: Annotated[
        Path,
        Argument(
            metavar="SRC",
            help="A raster that GDAL reads, an archive, a GML, DMF or JSON file, or XYZ or CSV "
            "points.",
        ),
    ],
    target: Annotated[
        Path,
        Argument(
            metavar="DST",
            help="The output. Its suffix chooses the format: .jp2, .jpf, .tif, .gml, .dmf.xml, "
            ".mime or .json.",
        ),
    ],
    to: Annotated[
        Literal[
            "gmljp2-1",
            "gmljp2-2.0",
            "gmljp2-2.1",
            "gmlcov",
            "point-set",
            "geotiff",
            "multipart",
            "json",
        ]
        | None,
        Option(
            metavar="FORMAT",
            help="gmljp2-2.1 (default for .jp2), gmljp2-2.0, gmljp2-1, geotiff, gmlcov, "
            "point-set, multipart or json. A DST that ends in .gml or .xml gets GML "
            "without a raster.",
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
        Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "geotiff"] | None,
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
