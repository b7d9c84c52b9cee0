"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Context, Option

from esm_model.files.inputs import sparing

if TYPE_CHECKING:
    from esm_model.findings import Finding
    from esm_model.formats.options import ReadOptions, WriteOptions


def with_producer(arguments: dict[str, Any], findings: "list[Finding]") -> dict[str, Any]:
    """Return a command's arguments with the producer's files read, as the library takes them."""
    from esm_model.formats.loading.producer import facts_to_apply

    paths = arguments.get("metadata")
    return arguments | {"metadata": facts_to_apply(paths, findings) if paths else None}


def parsed(
    arguments: dict[str, Any], findings: "list[Finding]"
) -> "tuple[ReadOptions, WriteOptions]":
    """Return the options among a command's arguments, which have the library's names."""
    from esm_model.formats.options import ReadOptions, WriteOptions

    return ReadOptions.among(arguments), WriteOptions.among(with_producer(arguments, findings))


def spared(ctx: Context, given: list[Path] | Path | None) -> list[Path] | Path | None:
    """The callback of an option that names inputs, which no output may then replace."""
    if given:
        ctx.with_resource(sparing([given] if isinstance(given, Path) else given))
    return given


FormatName = Literal[
    "gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "gmlcov", "point-set", "geotiff", "multipart", "json"
]

VerticalCrs = Annotated[
    str | None,
    Option(
        metavar="CRS",
        help="The datum that the source's heights are on: EGM2008, EGM96, another name or EPSG "
        "code, user:NAME or user-depth:NAME. The heights are not changed.",
    ),
]
Unit = Annotated[
    str | None,
    Option(metavar="m|cm|mm", help="Convert the heights to this unit."),
]
SampleType = Annotated[
    str | None,
    Option(metavar="TYPE", help="Store heights as int16, uint16, int32, uint32 or float32."),
]
Precision = Annotated[
    int | None,
    Option(metavar="BITS", help="Bits per sample. Default for int32: 23 in cm, 25 in mm."),
]
Void = Annotated[float | None, Option(metavar="VALUE", help="The nodata value of the output.")]
ToCrs = Annotated[
    str | None,
    Option(metavar="EPSG|utm", help="Reproject to this CRS, or to the UTM zone of the centre."),
]
Spacing = Annotated[
    str | None,
    Option(
        metavar="N|XxY",
        help="Resample to this cell size, in metres or degrees, or in arc-seconds as 1s. "
        "Default with --to-crs: as fine as the source.",
    ),
]
Resampling = Annotated[
    Literal["bilinear", "cubic", "nearest", "average"] | None,
    Option(
        metavar="METHOD",
        help="The resampling method: bilinear (default), cubic, nearest or average.",
    ),
]
ToVerticalCrs = Annotated[
    str | None,
    Option(
        metavar="CRS",
        help="Shift the heights to EGM2008, EGM96 or the ellipsoid (4979). With --dged, it can "
        "also name the sources' own datum, to keep that.",
    ),
]
Grids = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="A folder with PROJ's geoid and datum grids. Grids are never downloaded.",
    ),
]
Metadata = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        callback=spared,
        help="A producer file (TOML) or a DMF record, with the title, accuracy, security "
        "marking and other facts. Can be repeated: later facts win, and the strictest marking.",
    ),
]
AuxXml = Annotated[
    bool | None,
    Option(
        "--aux-xml/--no-aux-xml",
        help="Write the .aux.xml that gives GDAL a JP2's unit and nodata value. Default: if it "
        "has voids, or is not in metres.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
AxisOrder = Annotated[
    Literal["xy", "yx"] | None,
    Option(
        help="For GML with the wrong axis order: its first coordinate is east (xy) or north (yx).",
    ),
]
Origin = Annotated[
    Literal["centre", "corner"] | None,
    Option(help="For GML with a misplaced origin: it is the first cell's centre or its corner."),
]
AllowOutside = Annotated[
    bool,
    Option(
        "--allow-outside",
        help="Let a VRT use local files outside its own folder, and open a file that links to "
        "others, as HDF5 can, and ERS or PDS headers.",
    ),
]
Member = Annotated[
    str | None,
    Option(metavar="NAME", help="The raster to read from an archive, by name or pattern."),
]
Crs = Annotated[
    str | None,
    Option(
        "--crs",
        metavar="EPSG",
        help="State the source's CRS: 4326, 32632, or with the vertical one, 32632+5773. This "
        "does not reproject.",
    ),
]
SourceUnit = Annotated[
    str | None,
    Option(
        metavar="UNIT",
        help="State the source's unit: m, dm, cm, mm, km, ft, us-ft, in, yd or fathom.",
    ),
]
SourceScale = Annotated[
    float | None,
    Option(metavar="FACTOR", help="State the scale factor of the source's values, such as 0.1."),
]
SourceOffset = Annotated[
    float | None,
    Option(metavar="VALUE", help="State what to add to the source's values, once they are scaled."),
]
RealHeight = Annotated[
    list[float] | None,
    Option(
        metavar="VALUE",
        help="A stored value that is a height, although it looks like a fill or lies beyond the "
        "Earth's. Can be repeated.",
    ),
]
PlacedBy = Annotated[
    Literal["header", "gml", "geojp2", "record", "aux-xml"] | None,
    Option(
        metavar="PLACE",
        help="Where to take the grid from, if the source has two that disagree: header, gml, "
        "geojp2, record or aux-xml.",
    ),
]
Relabel = Annotated[
    bool,
    Option(
        "--relabel",
        help="Let the options overrule a CRS, datum, unit or scale that the source plainly states.",
    ),
]
SourceVoid = Annotated[
    list[float] | None,
    Option(
        metavar="VALUE", help="A nodata value that the source does not declare. Can be repeated."
    ),
]
Band = Annotated[
    str | None,
    Option(
        metavar="N|NAME",
        help="The band with the heights, by number from 1 or by name. In netCDF, a variable "
        "or one step of it, as in z:2.",
    ),
]
Columns = Annotated[
    str | None,
    Option(
        metavar="ORDER",
        help="The columns of an XYZ or CSV file: x is east, y north, z height and _ is left out, "
        "as in _,y,x,z. Or by title or number: x=Rechts,y=Hoch,z=5.",
    ),
]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    Option(help="The decimal mark of an XYZ or CSV file, if 1,234 or 1.234 is ambiguous."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
