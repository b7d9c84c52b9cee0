"""The options that several commands share, each declared once.

They have the names that `formats/options.py` gives them for Python.
"""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args

from typer import Context, Option

from esm_model.files.inputs import sparing

if TYPE_CHECKING:
    from esm_model.findings import Finding

Command = TypeVar("Command", bound=Callable[..., None])


def either(words: Sequence[str]) -> str:
    """Return `a, b or c`, for an option's help."""
    return f"{', '.join(words[:-1])} or {words[-1]}"


def taking(*groups: type) -> Callable[[Command], Command]:
    """Give a command the options of some groups, which it receives as `**given`."""

    def extended(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter(name, kind, default=getattr(group, name), annotation=hint)
            for group in groups
            for name, hint in inspect.get_annotations(group).items()
        ]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        return command

    return extended


def with_producer(given: dict[str, Any], findings: "list[Finding]") -> dict[str, Any]:
    """Return a command's options with the producer's files read, as the library takes them."""
    from esm_model.formats.loading.producer import facts_to_apply

    paths = given["metadata"]
    return given | {"metadata": facts_to_apply(paths, findings) if paths else None}


def spared(ctx: Context, given: list[Path] | Path | None) -> list[Path] | Path | None:
    """The callback of an option that names inputs, which no output may then replace."""
    if given:
        ctx.with_resource(sparing([given] if isinstance(given, Path) else given))
    return given


Json = Annotated[bool, Option("--json", help="Print JSON.")]
Imports = Annotated[
    Path | None,
    Option(metavar="DIR", help="A folder with copies of the schemas that yours import."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
AuxXml = Annotated[
    bool | None,
    Option(
        "--aux-xml/--no-aux-xml",
        help="Write the .aux.xml that gives GDAL a JP2's unit and nodata value. Default: if it "
        "has voids, or is not in metres.",
    ),
]
Jobs = Annotated[
    int | None,
    Option(
        "--jobs",
        "-j",
        metavar="N",
        min=1,
        help="The number of worker processes. Default: one per core.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address. Its workers must see the same files.",
    ),
]


class SourceOptions:
    """How to read a source."""

    vertical_crs: Annotated[
        str | None,
        Option(
            metavar="CRS",
            help="The datum that the source's heights are on: EGM2008, EGM96, another name or EPSG "
            "code, user:NAME or user-depth:NAME. The heights are not changed.",
        ),
    ] = None
    crs: Annotated[
        str | None,
        Option(
            "--crs",
            metavar="EPSG",
            help="State the source's CRS: 4326, 32632, or with the vertical one, 32632+5773. This "
            "does not reproject.",
        ),
    ] = None
    source_unit: Annotated[
        str | None,
        Option(
            metavar="UNIT",
            help="State the source's unit: m, dm, cm, mm, km, ft, us-ft, in, yd or fathom.",
        ),
    ] = None
    source_scale: Annotated[
        float | None,
        Option(
            metavar="FACTOR", help="State the scale factor of the source's values, such as 0.1."
        ),
    ] = None
    source_offset: Annotated[
        float | None,
        Option(
            metavar="VALUE", help="State what to add to the source's values, once they are scaled."
        ),
    ] = None
    source_void: Annotated[
        list[float] | None,
        Option(
            metavar="VALUE",
            help="A nodata value that the source does not declare. Can be repeated.",
        ),
    ] = None
    real_height: Annotated[
        list[float] | None,
        Option(
            metavar="VALUE",
            help="A stored value that is a height, although it looks like a fill or lies beyond "
            "the Earth's. Can be repeated.",
        ),
    ] = None
    placed_by: Annotated[
        Literal["header", "gml", "geojp2", "record", "aux-xml"] | None,
        Option(
            metavar="PLACE",
            help="Where to take the grid from, if the source has two that disagree: header, gml, "
            "geojp2, record or aux-xml.",
        ),
    ] = None
    relabel: Annotated[
        bool,
        Option(
            "--relabel",
            help="Let the options overrule a CRS, datum, unit or scale that the source plainly "
            "states.",
        ),
    ] = False
    band: Annotated[
        str | None,
        Option(
            metavar="N|NAME",
            help="The band with the heights, by number from 1 or by name. In netCDF, a variable "
            "or one step of it, as in z:2.",
        ),
    ] = None
    bbox: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="Keep only the cells that this box touches, or the points in it. It is in WGS 84 "
            "degrees, whatever the source's CRS.",
        ),
    ] = None
    member: Annotated[
        str | None,
        Option(metavar="NAME", help="The raster to read from an archive, by name or pattern."),
    ] = None
    allow_outside: Annotated[
        bool,
        Option(
            "--allow-outside",
            help="Let a VRT use local files outside its own folder, and open a file that links to "
            "others, as HDF5 can, and ERS or PDS headers.",
        ),
    ] = False
    axis_order: Annotated[
        Literal["xy", "yx"] | None,
        Option(
            help="For GML with the wrong axis order: its first coordinate is east (xy) or "
            "north (yx).",
        ),
    ] = None
    origin: Annotated[
        Literal["centre", "corner"] | None,
        Option(
            help="For GML with a misplaced origin: it is the first cell's centre or its corner."
        ),
    ] = None
    columns: Annotated[
        str | None,
        Option(
            metavar="ORDER",
            help="The columns of an XYZ or CSV file: x is east, y north, z height and _ is left "
            "out, as in _,y,x,z. Or by title or number: x=Rechts,y=Hoch,z=5.",
        ),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        Option(help="The decimal mark of an XYZ or CSV file, if 1,234 or 1.234 is ambiguous."),
    ] = None


def _for_reference(name: str, hint: Any) -> Any:
    kind, own = get_args(hint)
    word = name.replace("_", "-")
    examples = {"crs": ", such as 4326+4979", "columns": ", such as _,y,x,z"}
    text = f"The reference's --{word}{examples.get(name, '')}."
    return Annotated[kind, Option(f"--reference-{word}", metavar=own.metavar, help=text)]


_OF_SOURCES = inspect.get_annotations(SourceOptions)
ReferenceOptions = type(
    "ReferenceOptions",
    (),
    {f"reference_{name}": getattr(SourceOptions, name) for name in _OF_SOURCES}
    | {"__annotations__": {f"reference_{n}": _for_reference(n, h) for n, h in _OF_SOURCES.items()}},
)
"""How to read what heights are measured against: each source option, with a prefix."""


class CheckPointOptions:
    """What to measure the written heights against."""

    check_points: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Measure the vertical accuracy at these surveyed points, and put it in the "
            "record. The --reference options describe the file.",
        ),
    ] = None


MEASURING = CheckPointOptions, ReferenceOptions


class OutputOptions:
    """What to make of the heights."""

    metadata: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            callback=spared,
            help="A producer file (TOML) or a DMF record, with the title, accuracy, security "
            "marking and other facts. Can be repeated: later facts win, and the strictest marking.",
        ),
    ] = None
    unit: Annotated[
        str | None,
        Option(metavar="m|cm|mm", help="Convert the heights to this unit."),
    ] = None
    sample_type: Annotated[
        str | None,
        Option(metavar="TYPE", help="Store heights as int16, uint16, int32, uint32 or float32."),
    ] = None
    precision: Annotated[
        int | None,
        Option(metavar="BITS", help="Bits per sample. Default for int32: 23 in cm, 25 in mm."),
    ] = None
    void: Annotated[
        float | None, Option(metavar="VALUE", help="The nodata value of the output.")
    ] = None
    to_crs: Annotated[
        str | None,
        Option(metavar="EPSG|utm", help="Reproject to this CRS, or to the UTM zone of the centre."),
    ] = None
    spacing: Annotated[
        str | None,
        Option(
            metavar="N|XxY",
            help="Resample to this cell size, in metres or degrees, or in arc-seconds as 1s. "
            "Default with --to-crs: as fine as the source.",
        ),
    ] = None
    resampling: Annotated[
        Literal["bilinear", "cubic", "nearest", "average"] | None,
        Option(
            metavar="METHOD",
            help="The resampling method: bilinear (default), cubic, nearest or average.",
        ),
    ] = None
    to_vertical_crs: Annotated[
        str | None,
        Option(
            metavar="CRS",
            help="Shift the heights to EGM2008, EGM96 or the ellipsoid (4979). With --dged, it can "
            "also name the sources' own datum, to keep that.",
        ),
    ] = None
    grids: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="A folder with PROJ's geoid and datum grids. Grids are never downloaded.",
        ),
    ] = None
    overwrite: Overwrite = False


class Jp2Options:
    """How to mark the voids of a JPEG 2000 file."""

    transparency: Annotated[
        Literal["chroma-key", "opacity"] | None,
        Option(
            help="How a JP2 marks nodata cells. Default: chroma-key, or opacity in a version 1 "
            ".jp2."
        ),
    ] = None
    aux_xml: AuxXml = None
