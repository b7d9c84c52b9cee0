"""Scattered points as a domain, and ESM's constraints on them and on values held inline."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from esm_model.findings import Finding
from esm_model.model import constraints
from esm_model.model.base import Accepts, Model, default
from esm_model.model.crs import CrsField
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds
from esm_model.model.numbers import Numbers, NumbersField
from esm_model.model.samples import format_number
from esm_model.model.vertical import VerticalCrs, VerticalCrsLike

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PointKind = Literal["multi-point", "point-set"]


class Points(Model):
    """Where a coverage's points are. Their heights are the coverage's `values`.

    Attributes:
        kind: `multi-point` is written as a `gmlcov:MultiPointCoverage`, and `point-set` as a
            `gml:MultiPoint` whose third coordinate is the height.
        crs: The EPSG code of the horizontal CRS.
        x: Each point's longitude or easting, whatever the CRS's axis order.
        y: Each point's latitude or northing.
        z: The third coordinate of points at which something other than height was measured.
            No ESM coverage has it.
        z_crs: The vertical CRS of `z`.
    """

    kind: PointKind = "multi-point"
    crs: CrsField
    x: NumbersField
    y: NumbersField
    z: Accepts[Numbers | None, "ArrayLike | None"] = default(None)
    z_crs: Accepts[VerticalCrs | None, VerticalCrsLike | None] = default(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        import numpy as np

        if not self.x:
            raise ValueError("there are no points")
        for name, numbers in (("x", self.x), ("y", self.y), ("z", self.z)):
            if numbers is None:
                continue
            if len(numbers) != self.count:
                raise ValueError(f"x has {self.count:,} numbers, but {name} has {len(numbers):,}")
            if not (finite := np.isfinite(numbers.array)).all():
                index = int(finite.argmin())
                raise ValueError(f"{name}[{index}] is {numbers[index]}; expected a finite number")
        return self

    @property
    def count(self) -> int:
        """The number of points."""
        return len(self.x)

    @property
    def width(self) -> None:
        """Always None, because points have no columns."""

    @property
    def height(self) -> None:
        """Always None, because points have no rows."""

    @property
    def bounds(self) -> Bounds:
        """The smallest box that holds them."""
        x, y = self.x.array, self.y.array
        return Bounds(float(x.min()), float(y.min()), float(x.max()), float(y.max()))


def point_findings(points: Points, fields: Sequence[RangeField]) -> Iterator[Finding]:
    """Every constraint on an ESM coverage's points."""
    if points.crs is None:
        fix = "State it with --crs (crs in Python)"
        yield constraints.mismatch("esm-core/14:code", "horizontal CRS", None, "an EPSG code", fix)
    else:
        yield from constraints.horizontal_crs(points.crs)
    west, south, east, north = points.bounds
    yield from constraints.coordinates(points.crs, [(west, south), (east, north)])
    if points.z is not None:
        expected = "2, with the heights as values and their CRS in rangeType"
        subject, fix = "the number of coordinates of a point", "Or write a point set"
        yield constraints.mismatch("esm-core/15:dimensions", subject, 3, expected, fix)
    if points.kind == "point-set" and len(fields) > 1:
        subject, fix = "the number of fields in a point set", "Write a MultiPointCoverage (gmlcov)"
        yield constraints.mismatch("esm-core/8:fields", subject, len(fields), "1", fix)


def unfit_values(field: RangeField, values: Numbers) -> Iterator[Finding]:
    """Core requirement 22: each value is one that the field's sample type has."""
    import numpy as np

    numbers = values.array
    if field.value_range:
        low, high = field.value_range
        unfit = ~((numbers >= low) & (numbers <= high) & (numbers == np.rint(numbers)))
        expected = f"a whole number from {low} to {high} ({field.sample_type})"
    else:
        # The shortest spelling of float32's end, 3.4028235e38, is a little past it as a double.
        with np.errstate(over="ignore"):
            unfit = np.isfinite(numbers) & np.isinf(numbers.astype(field.sample_type or "float64"))
        expected = f"a {field.sample_type} value"
    if unfit.any():
        index = int(unfit.argmax())
        subject, found = f"value {index + 1} of {field.name}", format_number(values[index])
        fix = "Give values as the field stores them, or leave its sample type open"
        yield constraints.mismatch("esm-core/22:value", subject, found, expected, fix)
