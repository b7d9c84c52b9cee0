"""What stored values mean: which are voids, and how long the others are."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import ConformanceError
from esm_model.heights.access import Band
from esm_model.model import constraints
from esm_model.model.fields import RangeField
from esm_model.model.samples import nearest_float32
from esm_model.model.units import METRES

Mask = NDArray[np.bool_]

# Producers spell the end of float32's range in many ways: -3.4e38, -3.402823e38, -FLT_MAX.
FLOAT_END = 3.39e38


def equal_to(values: NDArray[Any], void: float) -> Mask:
    """Mark the cells that hold a void value, compared in the samples' own type."""
    marked: Mask
    if values.dtype.kind != "f":
        marked = values == int(void) if void.is_integer() else np.zeros(values.shape, bool)
    elif math.isnan(void):
        marked = np.isnan(values)
    else:
        marked = values == (nearest_float32(void) if values.dtype.itemsize == 4 else void)
    return marked


def never_heights(values: NDArray[Any]) -> Mask:
    """Mark the floats that are voids whether declared or not: NaN, infinity and 3.4e38."""
    return ~((values > -FLOAT_END) & (values < FLOAT_END))


def has_height(band: Band, field: RangeField) -> Mask:
    """Mark the cells that are not voids."""
    values = band.values
    valid = np.ones(values.shape, bool) if band.valid is None else band.valid.copy()
    for void in field.voids:
        valid &= ~equal_to(values, void.value)
    if values.dtype.kind == "f":
        valid &= ~never_heights(values)
    return valid


def unit_length(field: RangeField) -> Fraction:
    """Return the length in metres of a field's unit. A field without a unit is in metres.

    Raises:
        ConformanceError: The unit is not a length that we know.
    """
    if (length := METRES.get(field.unit or "m")) is None:
        expected = f"a length: one of {', '.join(METRES)}"
        fix = "If they are heights, state their unit with --source-unit. read(raw=True) needs none"
        subject = f"the unit of {field.name}"
        raise ConformanceError(
            [constraints.mismatch("esm-jp2/7:length", subject, repr(field.unit), expected, fix)]
        )
    return length


@dataclass(frozen=True)
class Linear:
    """The exact map `value * factor + offset`."""

    factor: Fraction
    offset: Fraction

    @classmethod
    def of(
        cls, field: RangeField, scaling: tuple[float, float], unit: Fraction = METRES["m"]
    ) -> Self:
        """Return the map from a field's stored values to a unit, given by its length."""
        ratio = unit_length(field) / unit
        # A scale of 0.1 means a tenth, not the binary number nearest to it.
        scale, offset = (Fraction(repr(float(number))) for number in scaling)
        return cls(scale * ratio, offset * ratio)

    @property
    def is_identity(self) -> bool:
        """Whether it changes nothing."""
        return self.factor == 1 and self.offset == 0

    def exact(self, value: float) -> Fraction:
        """Map one finite value."""
        return Fraction(value) * self.factor + self.offset

    def __call__(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Map an array into a new one.

        Whole numbers are multiplied and added exactly and then divided, so the result is rounded
        only once: 35 cm is 0.35 m, whereas 35 * 0.01 is 0.35000000000000003.
        """
        divisor = math.lcm(self.factor.denominator, self.offset.denominator)
        if divisor > 2**53:
            divisor = 1
        with np.errstate(invalid="ignore", over="ignore"):  # voids may be NaN or huge
            result = values.astype(np.float64)
            if (factor := float(self.factor * divisor)) != 1:
                result *= factor
            if self.offset:
                result += float(self.offset * divisor)
            if divisor != 1:
                result /= divisor
        return result
