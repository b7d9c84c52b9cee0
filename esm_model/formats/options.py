"""Each option of reading and of writing, declared once for Python.

An option travels under its own name, in one dictionary, from the function that takes it to the
place that uses it. `cli/options.py` has the same names for the commands.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, cast, get_args

from esm_model.errors import UsageError, require_choice
from esm_model.formats.table import DATA_FORMATS, NAMES, DataFormatName, FormatName
from esm_model.gml.common.stated import AxisOrder, Origin, Overrides
from esm_model.heights.regridding.options import Regridding, Resampling, Spacing
from esm_model.model.crs import CrsLike, crs_as_text, horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.grid import Bounds
from esm_model.model.layer import PlacedBy
from esm_model.model.metadata import Metadata
from esm_model.model.samples import SAMPLE_TYPES, format_number
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import VerticalCrsLike, vertical_crs_named

if TYPE_CHECKING:
    from esm_model.conversion.accuracy import AccuracyTest

Decimal = Literal["point", "comma"]
Transparency = Literal["chroma-key", "opacity"]


class SourceKeywords(TypedDict, total=False):
    """How to read a source.

    Attributes:
        crs: The source's CRS, if it does not state one plainly: an EPSG code, or with the vertical
            CRS, `32632+5773`. This does not reproject.
        vertical_crs: The datum that the heights are on. They are not changed.
        source_unit: The unit of the stored values, such as `m`, `cm`, `mm`, `ft` or `us-ft`.
        source_scale: The factor by which stored values must be multiplied to give that unit.
        source_offset: What must then be added, in that unit.
        source_void: One or more nodata values that the source does not declare.
        real_height: One or more stored values that are heights, although they look like a fill. One
            that no place on Earth has lifts that limit too.
        placed_by: Where to take the grid from, if the source has two that disagree.
        relabel: Let these options overrule what the source plainly states. Without it they only
            fill gaps and settle doubts.
        band: The band or netCDF variable that holds the heights, by its number from 1 or its name.
            By default every band is read, except those of colours or uncertainty.
        bbox: Keep only the cells that this box touches, or the points in it: west, south, east and
            north in WGS 84 degrees. Across the antimeridian, west is greater than east.
        member: The raster to read from an archive of several, by name or pattern.
        allow_outside: Let a VRT use local files outside its own folder, and open a file that links
            to others, as HDF5 and netCDF-4 can, or an ERS, PDS or similar header.
        axis_order: For GML with the wrong axis order: `xy` if its first coordinate is east, and
            `yx` if it is north.
        origin: For GML with a misplaced origin: `corner` if it is the first cell's outer corner.
        columns: For a table: what each column holds, as in `y,x,z`, `_,x,y,z` or `x=E,y=N,z=H`.
        decimal: For a table in which `1,234` could be read in two ways: `point` or `comma`.
    """

    crs: CrsLike | None
    vertical_crs: VerticalCrsLike | None
    source_unit: str | None
    source_scale: float | None
    source_offset: float | None
    source_void: float | Sequence[float] | None
    real_height: float | Sequence[float] | None
    placed_by: PlacedBy | None
    relabel: bool
    band: int | str | None
    bbox: Sequence[float] | str | None
    member: str | None
    allow_outside: bool
    axis_order: AxisOrder | None
    origin: Origin | None
    columns: str | None
    decimal: Decimal | None


class ReferenceKeywords(TypedDict, total=False):
    """How to read what heights are measured against: `SourceKeywords` with a prefix.

    Attributes:
        reference_crs: The reference's `crs`, such as `4326+4979`.
        reference_vertical_crs: Its `vertical_crs`.
        reference_source_unit: Its `source_unit`.
        reference_source_scale: Its `source_scale`.
        reference_source_offset: Its `source_offset`.
        reference_source_void: Its `source_void`.
        reference_real_height: Its `real_height`.
        reference_placed_by: Its `placed_by`.
        reference_relabel: Its `relabel`.
        reference_band: Its `band`.
        reference_bbox: Its `bbox`.
        reference_member: Its `member`.
        reference_allow_outside: Its `allow_outside`.
        reference_axis_order: Its `axis_order`.
        reference_origin: Its `origin`.
        reference_columns: Its `columns`.
        reference_decimal: Its `decimal`.
    """

    reference_crs: CrsLike | None
    reference_vertical_crs: VerticalCrsLike | None
    reference_source_unit: str | None
    reference_source_scale: float | None
    reference_source_offset: float | None
    reference_source_void: float | Sequence[float] | None
    reference_real_height: float | Sequence[float] | None
    reference_placed_by: PlacedBy | None
    reference_relabel: bool
    reference_band: int | str | None
    reference_bbox: Sequence[float] | str | None
    reference_member: str | None
    reference_allow_outside: bool
    reference_axis_order: AxisOrder | None
    reference_origin: Origin | None
    reference_columns: str | None
    reference_decimal: Decimal | None


class CompareKeywords(SourceKeywords, ReferenceKeywords, total=False):
    """How to read a DEM and its reference."""


class OutputKeywords(SourceKeywords, total=False):
    """How to read a source, and what to make of the heights.

    Attributes:
        metadata: Producer facts, which are added to the source's own. The security marking is never
            lowered.
        unit: Convert the heights to `m`, `cm` or `mm`.
        sample_type: The data type to store: `int16`, `uint16`, `int32`, `uint32` or `float32`.
        precision: The number of bits per sample.
        void: The nodata value to store.
        to_crs: Reproject to this EPSG code, or with `utm` to the WGS 84 zone of the centre.
        spacing: The cell size of the new grid, in its CRS's unit: one number or (x, y). Arc-seconds
            are written as `"1s"`. By default it is as fine as the source.
        resampling: `bilinear` (the default), `cubic`, `nearest` or `average`.
        to_vertical_crs: Shift the heights to the WGS 84 ellipsoid (4979), EGM96 or EGM2008. For
            DGED tiles, it can also name the sources' own datum, to keep that.
        grids: A folder of PROJ's grid files, which is searched before PROJ's own.
        transparency: How a JP2 marks nodata cells. The default is a chroma key, or an opacity
            channel in a version 1 `.jp2`.
        aux_xml: Whether to write the `.aux.xml` that gives GDAL the nodata value, scale and unit.
            By default a JP2 gets one if it has voids, or is not in metres.
        overwrite: Replace files that exist. In a delivery, also remove the tiles of an earlier call
            that are not part of this one.
    """

    metadata: Metadata | None
    unit: str | None
    sample_type: str | None
    precision: int | None
    void: float | None
    to_crs: CrsLike | None
    spacing: Spacing | None
    resampling: Resampling | None
    to_vertical_crs: VerticalCrsLike | None
    grids: str | os.PathLike[str] | None
    transparency: Transparency | None
    aux_xml: bool | None
    overwrite: bool


class MeasuringKeywords(OutputKeywords, ReferenceKeywords, total=False):
    """Those, and what to measure the heights against.

    Attributes:
        check_points: A table of surveyed points. The LE90 of the written heights at 20 or more of
            them becomes the record's vertical accuracy. Their marking is added to the output's.
    """

    check_points: str | os.PathLike[str] | None


class ConvertKeywords(MeasuringKeywords, total=False):
    """Those, and the form of one output file.

    Attributes:
        to: The output format. By default the target's suffix chooses it.
        part: The format of a multipart message's image. By default `gmljp2-2.1`.
        sidecars: Also write the DMF record and the GMLCOV document beside the file.
        inline: Put a grid's heights in the GML or JSON. They are then all in memory.
        profile: `gmljp2` converts GML or JSON without applying ESM's rules. By default `esm`.
        coverage: Convert only this coverage, counted from 0. It gets the whole file's marking.
    """

    to: FormatName | None
    part: DataFormatName | None
    sidecars: bool
    inline: bool
    profile: Literal["esm", "gmljp2"] | None
    coverage: int | None


class Options(ConvertKeywords, total=False):
    """All of those once they are checked, and a few that only our own code sets.

    Attributes:
        tolerant: Make a part that cannot be read a finding and go on, as the validator must.
        without_sidecars: Take only their markings from the documents beside the file.
        whole_metres: Whether no height has decimals, if that is known of a whole delivery.
        accuracy_test: The `check_points`, once they are read.
    """

    tolerant: bool
    without_sidecars: bool
    whole_metres: bool
    accuracy_test: "AccuracyTest"


_CHOICES = {
    "placed_by": ("place", get_args(PlacedBy)),
    "axis_order": ("axis order", get_args(AxisOrder)),
    "origin": ("origin", get_args(Origin)),
    "decimal": ("decimal mark", get_args(Decimal)),
    "source_unit": ("source's unit", tuple(METRES)),
    "to": ("format", NAMES),
    "part": ("part's format", DATA_FORMATS),
    "profile": ("profile", ("esm", "gmljp2")),
    "unit": ("unit", ("m", "cm", "mm")),
    "sample_type": ("sample type", SAMPLE_TYPES),
    "transparency": ("transparency", get_args(Transparency)),
}


def checked(keywords: Mapping[str, Any]) -> Options:
    """Return keywords as people type them in one spelling each, without those that are None.

    Raises:
        UsageError: A value is not one that its option takes.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    for name, value in given.items():
        given[name] = _SPELLINGS[name](value) if name in _SPELLINGS else value
        if name in _CHOICES:
            require_choice(_CHOICES[name][0], given[name], _CHOICES[name][1])
    options = cast(Options, given)
    if (scale := options.get("source_scale")) is not None and not (scale and math.isfinite(scale)):
        raise UsageError(f"the source's scale is {scale}, which gives no heights")
    if not math.isfinite(offset := options.get("source_offset") or 0):
        raise UsageError(f"the source's offset is {offset}, which gives no heights")
    if both := set(source_voids(options)) & set(real_heights(options)):
        raise UsageError(f"{format_number(both.pop())} cannot be both a void and a height")
    if not isinstance(metadata := options.get("metadata"), Metadata | None):
        raise UsageError(f"metadata is a {type(metadata).__name__}; see Metadata and read_metadata")
    # Workers on a cluster have another working folder.
    return options | {"grids": grids} if (grids := regridding_of(options).grids) else options


def reference_options(options: Options) -> Options:
    """Return the source options of a reference, without their prefix."""
    stated = ((name.partition("reference_"), value) for name, value in options.items())
    return checked({name: v for (_, prefix, name), v in stated if prefix and v is not False})


def source_voids(options: Options) -> list[float]:
    """Return the values of `source_void`, each once."""
    return _numbers("source_void", options.get("source_void"))


def real_heights(options: Options) -> list[float]:
    """Return the values of `real_height`, each once."""
    return _numbers("real_height", options.get("real_height"))


def box_of(options: Options) -> Bounds | None:
    """Return the value of `bbox`."""
    return None if (given := options.get("bbox")) is None else _box(given)


def overrides_of(options: Options) -> Overrides:
    """Return the corrections for faulty GML."""
    return Overrides(options.get("axis_order"), options.get("origin"))


def regridding_of(options: Options) -> Regridding:
    """Return the options that move heights. The result is false if none does."""
    return Regridding.parse(
        options.get("to_crs"),
        options.get("spacing"),
        options.get("resampling"),
        options.get("to_vertical_crs"),
        options.get("grids"),
        box_of(options),
    )


def chooses_storage(options: Options) -> bool:
    """Tell whether options say how to store the heights."""
    return any(options.get(name) is not None for name in ("unit", "sample_type", "precision"))


def changes_values(options: Options) -> bool:
    """Tell whether options ask for the values to be moved, or stored in another way."""
    is_stored_otherwise = chooses_storage(options) or options.get("void") is not None
    return is_stored_otherwise or bool(regridding_of(options))


def _numbers(name: str, given: float | Iterable[float] | None) -> list[float]:
    """Return the values of an option that takes one number or several, each once."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    listed: Any = given if is_several else [] if given is None else [given]
    try:
        values = [float(value) for value in listed]
    except (TypeError, ValueError):
        raise UsageError(f"{name} is {given!r}; expected one or more numbers") from None
    return list({format_number(value): value for value in values}.values())


def _datum(crs: Any) -> Any:
    return vertical_crs_named(crs) if isinstance(crs := crs_as_text(crs), str) else crs


def _box(given: Any) -> Bounds:
    try:
        box = Bounds(*map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        box = Bounds(*[math.nan] * 4)
    is_on_earth = all(abs(side) <= most for side, most in zip(box, (360, 90) * 2, strict=True))
    if not (is_on_earth and box.south < box.north and box.span > 0):
        raise UsageError(
            f"--bbox is {given!r}; expected west, south, east and north in degrees, as in "
            "7.1,46.2,7.3,46.4"
        )
    return box


def _band(band: Any) -> Any:
    return int(band) if isinstance(band, str) and band.strip().isdecimal() else band


_SPELLINGS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("crs", "to_crs", "to_vertical_crs"), crs_as_text),
    **dict.fromkeys(("unit", "source_unit"), unit_code),
    **dict.fromkeys(("to", "sample_type"), str.lower),
    "vertical_crs": _datum,
    "band": _band,
    "bbox": _box,
}


def split_crs_option(given: CrsLike | None) -> tuple[int | None, int | None]:
    """Return the horizontal and the vertical EPSG code in the option `crs`."""
    if given is None:
        return None, None
    name = parse_crs_name(str(given))
    horizontal, vertical = split_crs(name.code) if name else (None, None)
    if not name or not horizontal_facts(horizontal):
        raise UsageError(
            f"the CRS is {given!r}; expected the EPSG code of a horizontal CRS, such as 4326 or "
            "32632, or two codes, as in 32632+5773"
        )
    return horizontal, name.vertical or vertical
