"""`esm convert`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from esm_model.cli import options
from esm_model.cli.console import progress_bars, reported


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
        options.FormatName | None,
        Option(
            metavar="FORMAT",
            help="gmljp2-2.1 (default for .jp2), gmljp2-2.0, gmljp2-1, geotiff, gmlcov, "
            "point-set, multipart or json. A DST that ends in .gml or .xml gets GML "
            "without a raster.",
        ),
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
        Literal["chroma-key", "opacity"] | None,
        Option(
            help="How a JP2 marks nodata cells. Default: chroma-key, or opacity in a version 1 "
            ".jp2.",
        ),
    ] = None,
    sidecars: Annotated[
        bool, Option("--sidecars", help="Also write NAME.dmf.xml and NAME.gml beside the file.")
    ] = False,
    aux_xml: options.AuxXml = None,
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
    crs: options.Crs = None,
    source_unit: options.SourceUnit = None,
    source_scale: options.SourceScale = None,
    source_offset: options.SourceOffset = None,
    source_void: options.SourceVoid = None,
    real_height: options.RealHeight = None,
    placed_by: options.PlacedBy = None,
    relabel: options.Relabel = False,
    band: options.Band = None,
    columns: options.Columns = None,
    decimal: options.Decimal = None,
    axis_order: options.AxisOrder = None,
    origin: options.Origin = None,
    allow_outside: options.AllowOutside = False,
    member: options.Member = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Convert a DEM to an ESM file.

    Example: esm convert dem.tif dem.jp2 --vertical-crs EGM2008 --metadata producer.toml
    """
    arguments = dict(locals())
    from esm_model.conversion.api import run
    from esm_model.conversion.targets import Target

    with reported(source) as findings, progress_bars() as progress:
        read, write = options.parsed(arguments, findings)
        run(source, read, Target.parse(target, write), findings, progress)
