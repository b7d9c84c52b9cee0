"""The range of a coverage: what its values mean."""

import copy
import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from esm_model.model import constraints
from esm_model.model.base import (
    FROZEN,
    Accepts,
    Finite,
    Model,
    Name,
    Sample,
    Text,
    UriReference,
    default,
    require,
)
from esm_model.model.samples import (
    AnySampleType,
    SampleType,
    bits_needed,
    integer_range,
    is_float,
    is_signed,
    type_bits,
)
from esm_model.model.units import unit_code
from esm_model.model.vertical import VerticalCrs, VerticalCrsLike, is_depth

NIL_REASONS = "http://www.opengis.net/def/nil/OGC/0/"
_OGC_REASONS = (
    "missing",
    "unknown",
    "withheld",
    "inapplicable",
    "template",
    "AboveDetectionRange",
    "BelowDetectionRange",
)

# OpenJPEG encodes 23 bits exactly and decodes 29. These hold any height or depth on Earth.
_DEFAULT_PRECISION = {"cm": 23, "mm": 25}


def _short_reason(reason: str) -> str:
    word = reason.removeprefix(NIL_REASONS)
    return word if word in _OGC_REASONS else reason


def reason_uri(reason: str) -> str:
    """Return the URI of a void's reason, which GMLJP2 requirement 11 asks for."""
    return NIL_REASONS + reason if reason in _OGC_REASONS else reason


Reason = Annotated[UriReference, AfterValidator(_short_reason)]
Unit = Literal["m", "cm", "mm"]
UnitLike = Literal[
    Unit,
    "metre", "metres", "meter", "meters",
    "centimetre", "centimetres", "centimeter", "centimeters",
    "millimetre", "millimetres", "millimeter", "millimeters",
]  # fmt: skip
_UNIT = BeforeValidator(lambda unit: unit_code(unit) if isinstance(unit, str) else unit)


class Void(Model):
    """A nodata value, and the reason why its cells have no height.

    Attributes:
        value: The stored value, in the field's unit.
        reason: `missing`, `unknown`, `withheld`, `inapplicable`, `template`,
            `AboveDetectionRange`, `BelowDetectionRange`, or a URI.
    """

    value: Sample
    reason: Reason = "missing"


@functools.lru_cache(maxsize=256)
def _void(value: str, reason: str) -> Void:
    """Every check asks for the voids. The value is in hexadecimal, to tell -0.0 from 0.0."""
    return Void(value=float.fromhex(value), reason=reason)


@dataclass(frozen=True)
class Hints:
    """What `write` should know of how a field came about. It is no part of the field's value.

    Attributes:
        is_chosen: Whether the user has chosen how to store its heights.
        stored_size: For a raster in centimetres or millimetres, how large its stored values are.
        relabels: Whether the user has overruled the CRSs of the array that it describes.
        hides_gaps: Whether it describes a raster whose gaps rasterio reads as heights of 0.
    """

    is_chosen: bool = dataclasses.field(default=True, compare=False)
    stored_size: float = dataclasses.field(default=0, compare=False)
    relabels: bool = dataclasses.field(default=False, compare=False)
    hides_gaps: bool = dataclasses.field(default=False, compare=False)


class RangeField(Model):
    """One band of any coverage. An attribute is None if the source does not state it.

    Attributes:
        name: The band's name, which must be unique in the coverage.
        description: What was measured, such as `Bare earth height`.
        definition: A URI for the quantity.
        vertical_crs: An EPSG code, or a user-defined CRS.
        unit: The unit of the stored values.
        sample_type: The type of the stored values.
        precision: How many of the type's bits are in use.
        void: The nodata value, as it is stored.
        void_reason: Why those cells have none. See `Void`.
        other_voids: Any further nodata values, each with its reason.
        minimum: The least stored value, apart from nodata.
        maximum: The greatest stored value, apart from nodata.
    """

    name: Name
    description: Text | None = None
    definition: UriReference | None = None
    vertical_crs: Accepts[VerticalCrs | None, VerticalCrsLike | None] = default(None)
    unit: Accepts[Annotated[Text | None, _UNIT], str | None] = default(None)
    sample_type: AnySampleType | None = None
    precision: Annotated[int, Field(ge=1, le=64)] | None = None
    void: Sample | None = None
    void_reason: Reason = "missing"
    other_voids: Annotated[Sequence[Void], FROZEN] = ()
    minimum: Finite | None = None
    maximum: Finite | None = None

    def model_post_init(self, context: Any, /) -> None:
        """Complete a new field. A validator would run again for each model that is given it."""
        if self.void is None and (self.other_voids or self.void_reason != "missing"):
            raise ValueError("void_reason and other_voids need a void")
        if self.precision is None and self.sample_type:
            self.__dict__["precision"] = self._default_precision(self.sample_type)
        # The standard definition follows from the CRS, so one spelling serves for both.
        if self.vertical_crs and self.definition == constraints.DEFINITIONS[self.is_depth]:
            self.__dict__["definition"] = None

    def _default_precision(self, sample_type: str) -> int:
        return type_bits(sample_type)

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. A new sample type or unit resets the precision."""
        derived: dict[str, Any] = {}
        if any(
            changes.get(key, was) != was
            for key, was in (("sample_type", self.sample_type), ("unit", self.unit))
        ):
            derived["precision"] = None
        if changes.get("void", self.void) is None:
            derived |= {"void_reason": "missing", "other_voids": ()}
        return super().replace(**derived | changes)

    @property
    def voids(self) -> tuple[Void, ...]:
        """All the nodata values, the main one first."""
        if self.void is None:
            return ()
        return (_void(self.void.hex(), self.void_reason), *self.other_voids)

    @property
    def is_depth(self) -> bool:
        """Whether values grow downwards."""
        return is_depth(self.vertical_crs)

    @property
    def value_range(self) -> tuple[int, int] | None:
        """The least and the greatest value of the precision, for an integer type."""
        if not self.sample_type or not self.precision or is_float(self.sample_type):
            return None
        return integer_range(self.precision, signed=is_signed(self.sample_type))


class ElevationField(RangeField):
    """One band of an ESM coverage: heights, or depths if the vertical CRS says so.

    Attributes:
        vertical_crs: One of ESM's six, by EPSG code or by a name such as `EGM2008`, or a
            `UserVerticalCrs`.
        unit: The unit of the stored values: `m`, `cm` or `mm`.
        sample_type: `int16`, `uint16`, `int32`, `uint32` or `float32`. None describes data whose
            type is not known. If you leave it out, `write` stores whole metres as `int16`, and
            takes a type that keeps any decimals.
        precision: How many of the type's bits are in use. Four-byte integers default to 23 in
            centimetres and 25 in millimetres, or more if a void needs it.
    """

    name: Name = "Elevation"
    vertical_crs: Accepts[VerticalCrs, VerticalCrsLike]
    unit: Accepts[Annotated[Unit, _UNIT], UnitLike] = default("m")
    sample_type: SampleType | None = "int16"
    _hints: Hints = Hints()

    @model_validator(mode="before")
    @classmethod
    def _cite_requirements(cls, data: Any) -> Any:
        """Answer a wrong unit or type with the requirement, ahead of the bare type check."""
        if isinstance(data, dict):
            unit, sample_type = data.get("unit", "m"), data.get("sample_type")
            require(
                [
                    *(constraints.vertical_crs(None) if data.get("vertical_crs") is None else ()),
                    *constraints.unit(unit_code(unit) if isinstance(unit, str) else unit),
                    *constraints.sample_type(sample_type),
                ]
            )
        return data

    def model_post_init(self, context: Any, /) -> None:
        """Complete a new field, and check it against ESM."""
        super().model_post_init(context)
        require(constraints.field(self))
        if not self.model_fields_set & {"sample_type", "precision"} and self.unit == "m":
            self._hints = Hints(is_chosen=False)

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. A new sample type or unit resets the precision."""
        changed = super().replace(**changes)
        if changes.keys() & {"sample_type", "precision", "unit"}:
            return hinted(changed, dataclasses.replace(self._hints, is_chosen=True))
        return hinted(changed, self._hints)

    def _default_precision(self, sample_type: str) -> int:
        if sample_type not in ("int32", "uint32") or self.unit not in _DEFAULT_PRECISION:
            return type_bits(sample_type)
        stated = [*(void.value for void in self.voids), self.minimum or 0, self.maximum or 0]
        signed = is_signed(sample_type)
        needed = [bits_needed(int(v), signed=signed) for v in stated if math.isfinite(v)]
        return min(max(_DEFAULT_PRECISION[self.unit], *needed), 32)


F = TypeVar("F", bound=ElevationField)


def hinted(field: F, hints: Hints) -> F:
    """Return an equal field that has some hints."""
    twin = copy.copy(field)
    twin._hints = hints
    return twin


def hints_of(field: RangeField) -> Hints:
    """Return what is known of how a field came about."""
    return field._hints if isinstance(field, ElevationField) else Hints()
