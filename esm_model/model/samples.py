"""Sample types, and the range of values that a precision holds."""

import math
import struct
from typing import Literal, get_args

SampleType = Literal["int16", "uint16", "int32", "uint32", "float32"]
"""The types that ESM allows."""

AnySampleType = Literal[
    "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
SAMPLE_TYPES: tuple[SampleType, ...] = get_args(SampleType)
_INTEGER_TYPES: tuple[AnySampleType, ...] = get_args(AnySampleType)[:-2]

Scaling = tuple[float, float]
"""The scale and the offset that turn a field's stored values into its unit."""
UNSCALED: Scaling = (1.0, 0.0)

DEEPEST_M, HIGHEST_M = -11_100, 9_000
"""The Challenger Deep and Everest, with room for any datum. No height on Earth lies outside."""

FURTHEST_M = -DEEPEST_M
"""The limit for a value that may be a height or a depth."""

USUAL_VOID = -9999
"""A depth that exists, but far more often a void."""


def is_float(sample_type: str | None) -> bool:
    """Tell whether samples of this type are floating-point numbers."""
    return sample_type in ("float32", "float64")


def is_signed(sample_type: str) -> bool:
    """Tell whether samples of this type can be negative."""
    return not sample_type.startswith("u")


def type_bits(sample_type: str) -> int:
    """Return the width of the type: 16 for `int16`."""
    return int("".join(filter(str.isdigit, sample_type)))


def integer_type(precision: int, *, signed: bool) -> AnySampleType:
    """Return the narrowest integer type that holds a precision of up to 64 bits."""
    return next(t for t in _INTEGER_TYPES if type_bits(t) >= precision and is_signed(t) == signed)


def integer_range(precision: int, *, signed: bool) -> tuple[int, int]:
    """Return the least and the greatest value of a precision."""
    half = 1 << (precision - 1)
    return (-half, half - 1) if signed else (0, 2 * half - 1)


def precision_of_range(low: float, high: float) -> tuple[int, bool] | None:
    """Return the precision and sign whose whole range this is, if there is one."""
    if not 0 < high - low < 2.0**63:
        return None
    precision, signed = int(high - low).bit_length() or 1, low < 0
    return (precision, signed) if integer_range(precision, signed=signed) == (low, high) else None


def bits_needed(value: int, *, signed: bool) -> int:
    """Return the least precision that holds an integer."""
    return (~value if value < 0 else value).bit_length() + signed


def nearest_float32(value: float) -> float:
    """Round to single precision. What is too large becomes infinite."""
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


def format_number(value: float) -> str:
    """Spell a number as XML Schema does, in the fewest digits that read back the same."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    return repr(value).removesuffix(".0")
