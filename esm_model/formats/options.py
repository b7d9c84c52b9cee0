"""The options of reading and of writing, each as one object."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, Self, get_args

from esm_model.errors import UsageError, require_choice
from esm_model.frozen import frozen
from esm_model.gml.common.stated import AxisOrder, Origin, Overrides
from esm_model.gml.names import GML_FORMATS, POINT_SET
from esm_model.heights.regridding.options import Regridding, Resampling, Spacing
from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.layer import PlacedBy
from esm_model.model.metadata import Metadata
from esm_model.model.samples import SAMPLE_TYPES, format_number
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import UserVerticalCrs, vertical_crs_named

Decimal = Literal["point", "comma"]
Transparency = Literal["chroma-key", "opacity"]

FORMATS = (*GML_FORMATS, POINT_SET, "geotiff", "multipart", "json")
DATA_FORMATS = ("gmljp2-2.1", "gmljp2-2.0", "gmljp2-1", "geotiff")
"""The formats of files that hold an image, the default first."""


@frozen
class _Options:
    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a function's or a command's arguments, by their names."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@frozen
class ReadOptions(_Options):
    """How to read a source. `esm.open` describes each option.

    Attributes:
        tolerant: Make a part that cannot be read a finding and go on, as the validator must.
        beside: Whether the documents beside the file describe it. Their markings always count.
    """

    axis_order: AxisOrder | None = None
    origin: Origin | None = None
    allow_outside: bool = False
    member: str | None = None
    crs: int | str | None = None
    vertical_crs: int | str | UserVerticalCrs | None = None
    placed_by: PlacedBy | None = None
    relabel: bool = False
    source_unit: str | None = None
    source_scale: float | None = None
    source_offset: float | None = None
    source_void: float | Sequence[float] | None = None
    real_height: float | Sequence[float] | None = None
    band: int | str | None = None
    columns: str | None = None
    decimal: Decimal | None = None
    tolerant: bool = False
    beside: bool = True

    def __post_init__(self) -> None:
        self._set("crs", _spelt(self.crs))
        self._set("vertical_crs", _spelt(self.vertical_crs))
        if isinstance(self.vertical_crs, str):
            self._set("vertical_crs", vertical_crs_named(self.vertical_crs))
        require_choice("place", self.placed_by, get_args(PlacedBy))
        require_choice("axis order", self.axis_order, get_args(AxisOrder))
        require_choice("origin", self.origin, get_args(Origin))
        require_choice("decimal mark", self.decimal, get_args(Decimal))
        self._set("source_unit", self.source_unit and unit_code(self.source_unit))
        require_choice("source's unit", self.source_unit, METRES)
        if (scale := self.source_scale) is not None and not (scale and math.isfinite(scale)):
            raise UsageError(f"the source's scale is {scale}, which gives no heights")
        if not math.isfinite(self.source_offset or 0):
            raise UsageError(f"the source's offset is {self.source_offset}, which gives no heights")
        if both := set(self.source_voids) & set(self.real_heights):
            raise UsageError(f"{format_number(both.pop())} cannot be both a void and a height")
        if isinstance(self.band, str) and self.band.strip().isdecimal():
            self._set("band", int(self.band))

    @property
    def source_voids(self) -> list[float]:
        """The values of `source_void`, each once."""
        return numbers_of("source_void", self.source_void)

    @property
    def real_heights(self) -> list[float]:
        """The values of `real_height`, each once."""
        return numbers_of("real_height", self.real_height)

    @property
    def overrides(self) -> Overrides:
        """The corrections for faulty GML."""
        return Overrides(self.axis_order, self.origin)

    @property
    def is_for_table(self) -> bool:
        """Whether they include any that only a table of points has."""
        return (self.columns, self.decimal) != (None, None)


@frozen
class WriteOptions(_Options):
    """What to make of a source, as people type it. `esm.convert` describes each option.

    Attributes:
        whole_metres: Whether no height has decimals, if that is known of a whole delivery.
    """

    to: str | None = None
    part: str | None = None
    profile: Literal["esm", "gmljp2"] = "esm"
    metadata: Metadata | None = None
    unit: str | None = None
    sample_type: str | None = None
    precision: int | None = None
    void: float | None = None
    to_crs: int | str | None = None
    spacing: Spacing | None = None
    resampling: Resampling | None = None
    to_vertical_crs: int | str | None = None
    grids: str | os.PathLike[str] | None = None
    transparency: Transparency | None = None
    sidecars: bool = False
    aux_xml: bool | None = None
    inline: bool = False
    coverage: int | None = None
    overwrite: bool = False
    whole_metres: bool | None = None

    def __post_init__(self) -> None:
        self._set("to", self.to and self.to.lower())
        self._set("unit", self.unit and unit_code(self.unit))
        self._set("sample_type", self.sample_type and self.sample_type.lower())
        for name in ("to_crs", "to_vertical_crs"):
            self._set(name, _spelt(getattr(self, name)))
        require_choice("format", self.to, FORMATS)
        require_choice("part's format", self.part, DATA_FORMATS)
        require_choice("profile", self.profile, ("esm", "gmljp2"))
        require_choice("unit", self.unit, ("m", "cm", "mm"))
        require_choice("sample type", self.sample_type, SAMPLE_TYPES)
        require_choice("transparency", self.transparency, get_args(Transparency))
        if not isinstance(self.metadata, Metadata | None):
            kind = type(self.metadata).__name__
            raise UsageError(f"metadata is a {kind}; see Metadata and read_metadata")
        # Workers on a cluster have another working folder.
        self._set("grids", self.regridding.grids)

    @property
    def regridding(self) -> Regridding:
        """Those that move heights. It is false if none does."""
        return Regridding.parse(
            self.to_crs, self.spacing, self.resampling, self.to_vertical_crs, self.grids
        )

    @property
    def chooses_storage(self) -> bool:
        """Whether they say how to store the heights."""
        return (self.unit, self.sample_type, self.precision) != (None,) * 3

    @property
    def changes_values(self) -> bool:
        """Whether they ask for the values to be moved, or stored in another way."""
        return self.chooses_storage or self.void is not None or bool(self.regridding)


def numbers_of(name: str, given: float | Iterable[float] | None) -> list[float]:
    """Return the values of an option that takes one number or several, each once."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    listed: Any = given if is_several else [] if given is None else [given]
    try:
        values = [float(value) for value in listed]
    except (TypeError, ValueError):
        raise UsageError(f"{name} is {given!r}; expected one or more numbers") from None
    return list({format_number(value): value for value in values}.values())


def _spelt(crs: Any) -> Any:
    """Spell a CRS of pyproj or rasterio as the commands take it, such as `32632+5773`."""
    if not hasattr(crs, "to_epsg"):
        return crs
    import pyproj

    whole = pyproj.CRS(crs)
    codes = [part.to_epsg() for part in whole.sub_crs_list or [whole]]
    if None in codes:
        raise UsageError(f"the CRS {whole.name!r} has no EPSG code")
    return "+".join(map(str, codes))


def split_crs_option(given: int | str | None) -> tuple[int | None, int | None]:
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
