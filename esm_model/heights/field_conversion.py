"""Convert one field's samples from one encoding to another, or say which cell cannot be."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.heights.access import Band
from esm_model.heights.scaling import Linear, Mask, equal_to, never_heights, unit_length
from esm_model.heights.statistics import FieldStatistics, Observation
from esm_model.model.fields import RangeField
from esm_model.model.samples import FURTHEST_M, USUAL_VOID, format_number, is_signed

_CHUNK_CELLS = 1 << 16  # the arithmetic is in float64; this much stays in the processor's cache
_VOID = "--void (void= in Python)"
_SOURCE_VOID = "--source-void (source_void= in Python)"
_FLOAT32_MAX = float(np.finfo(np.float32).max)


class UnfitCellError(Exception):
    """A cell of a band that the target cannot hold. The caller knows where the band lies."""

    def __init__(self, rule: str, cause: str, fix: str, cell: tuple[int, int]) -> None:
        super().__init__(cause)
        self.rule, self.cause, self.fix, self.cell = rule, cause, fix, cell


class FieldConverter:
    """The conversion of one field. It has no state, so threads can share it."""

    def __init__(
        self,
        source: RangeField,
        target: RangeField,
        scaling: tuple[float, float],
        *,
        is_masked: bool,
        is_array: bool = False,
    ) -> None:
        if target.sample_type is None:
            raise UsageError(f"the field {target.name} needs a sample_type to hold values")
        self._source, self._target = source, target
        self._type = np.dtype(target.sample_type)
        self._unit = unit_length(target)
        self._convert = Linear.of(source, scaling, self._unit)
        self._to_metres = Linear.of(source, scaling)
        ends: tuple[float, float] = target.value_range or (-_FLOAT32_MAX, _FLOAT32_MAX)
        self._low, self._high = ends
        self._voids = [void.value for void in target.voids]
        self._declared = list(self._paired_voids())
        # Where a file marks no voids, the target's void says which values are. In a user's array,
        # or where there is a mask, a cell is a height unless no height can have its value.
        self._implied = [
            value
            for value in ([] if source.voids else self._voids)
            if math.isfinite(value)
            and (
                abs(self._to_metres.exact(value)) > FURTHEST_M
                or not (is_masked or (is_array and value != USUAL_VOID))
            )
        ]

    def _paired_voids(self) -> Iterator[tuple[float, float | None]]:
        """Pair the source's voids with the target's: by place in the list, or else by reason."""
        ours, theirs = self._source.voids, self._target.voids
        by_reason = {void.reason: void.value for void in reversed(theirs)}
        for index, void in enumerate(ours):
            if len(ours) == len(theirs):
                yield void.value, theirs[index].value
            else:
                yield void.value, by_reason.get(void.reason, self._target.void)

    def __call__(self, band: Band) -> tuple[Band, Observation]:
        """Convert a band, which is left as it is.

        Raises:
            UnfitCellError: A height overflows or becomes a void, or a void has no value to take.
        """
        values = band.values
        declared = [(equal_to(values, old), old, new) for old, new in self._declared]
        implied = [(equal_to(values, value), value, value) for value in self._implied]
        masked = [] if band.valid is None else [~band.valid]
        stray = [never_heights(values)] if values.dtype.kind == "f" else []
        known = _union([*(mask for mask, _, _ in declared), *masked])
        undeclared = _union([*(mask for mask, _, _ in implied), *stray])
        if known is not None and undeclared is not None:
            undeclared = undeclared & ~known
        void = _union([known, undeclared])
        valid = np.ones(values.shape, bool) if void is None else ~void

        is_exact = self._convert.is_identity and (
            np.can_cast(values.dtype, self._type) or "f" not in values.dtype.kind + self._type.kind
        )
        exact, rounding = (values, 0.0) if is_exact else self._rounded(values, valid)
        heights = exact if void is None else exact[valid]
        extremes = (heights.min().item(), heights.max().item()) if heights.size else ()
        if extremes:
            self._check(values, exact, valid, *extremes)
        stored = exact.astype(self._type, copy=False)

        if void is not None:
            if not self._voids:
                fix = f"Give the field a void value with {_VOID}"
                cause = "is a void, but the field has no void value"
                raise UnfitCellError("esm-jp2/11:missing", cause, fix, _first(void))
            marks = [*declared, *implied]
            is_in_place = stored is values and all(old == new for _, old, new in marks)
            if masked or stray or not is_in_place:
                stored = stored.copy() if stored is values else stored
                stored[void] = self._voids[0]
                for mask, _, new in marks:
                    if new != self._voids[0]:
                        stored[mask] = new
        seen = Observation(extremes, void, undeclared, rounding)
        return Band(stored, valid if self._voids else None), seen

    def _rounded(self, values: NDArray[Any], valid: Mask) -> tuple[NDArray[Any], float]:
        """Return the nearest values of the target's type, and the largest rounding in metres."""
        stored = np.empty(values.shape, self._type)
        largest = 0.0
        rows = max(1, _CHUNK_CELLS // max(1, values.shape[1]))
        for top in range(0, len(values) if values.size else 0, rows):
            part = slice(top, top + rows)
            exact = self._convert(values[part])
            exact[~valid[part]] = 0
            with np.errstate(over="ignore"):
                nearest = exact.astype(self._type) if self._type.kind == "f" else np.rint(exact)
            if nearest.min() < self._low or nearest.max() > self._high:
                row, column = _first((nearest < self._low) | (nearest > self._high))
                raise self._overflow(values, (top + row, column))
            stored[part] = nearest
            exact -= nearest
            largest = max(largest, exact.max(), -exact.min())
        return stored, float(largest) * float(self._unit)

    def _check(
        self, values: NDArray[Any], exact: NDArray[Any], valid: Mask, low: float, high: float
    ) -> None:
        if low < self._low or high > self._high:
            raise self._overflow(
                values, _first(valid & (exact == (low if low < self._low else high)))
            )
        for void in self._voids:
            if low <= void <= high and (hits := equal_to(exact, void) & valid).any():
                cause = (
                    f"is {self._metres(values[_first(hits)])} m, which would be stored as "
                    f"{format_number(void)}, the field's void"
                )
                fix = f"Choose another nodata value with {_VOID}, or mask the cell if it is nodata"
                raise UnfitCellError("esm-jp2/11:collision", cause, fix, _first(hits))

    def _overflow(self, values: NDArray[Any], cell: tuple[int, int]) -> UnfitCellError:
        target, value = self._target, values[cell].item()
        metres = self._to_metres.exact(value)
        low, high = (format_number(float(end * self._unit)) for end in (self._low, self._high))
        cause = (
            f"is {self._metres(values[cell])} m, but {target.precision}-bit {target.sample_type} "
            f"in {target.unit} holds {low} to {high} m"
        )
        if metres < 0 and not is_signed(self._type.name):
            fix = "Choose a signed --sample-type (sample_type= in Python)"
        else:
            fix = (
                "Choose a wider --sample-type, a higher --precision or a coarser --unit "
                "(sample_type=, precision= and unit= in Python)"
            )
        return UnfitCellError("esm-core/22:overflow", cause, fix, cell)

    def _metres(self, value: Any) -> str:
        return f"{self._to_metres(np.array([value]))[0]:.9g}"

    def findings(self, seen: FieldStatistics) -> Iterator[Finding]:
        """Say what the conversion changed. An error is a void that may have been a height."""
        name, target = self._target.name, self._target
        if seen.rounding_m:
            # Whole metres discard what a survey measured. Centimetres seldom do.
            is_coarse = target.unit == "m" and self._type.kind != "f"
            message = (
                f"{name} is rounded to {target.sample_type} in {target.unit}; "
                f"the largest rounding is {seen.rounding_m:.3g} m"
            )
            yield Finding("esm-jp2/12:rounded", "warning" if is_coarse else "note", message)
        for old, new in self._declared:
            if new is not None and format_number(old) != format_number(new):
                message = (
                    f"the nodata value {format_number(old)} of {name} becomes {format_number(new)}"
                )
                yield Finding("esm-jp2/11:remapped", "note", message)
        if seen.undeclared_cells:
            kinds = [format_number(value) for value in self._implied]
            if self._source.sample_type in ("float32", "float64"):
                kinds.append("NaN, infinity or 3.4e38")
            message = (
                f"{seen.undeclared_cells:,} of the {seen.cells:,} cells of {name} are taken as "
                f"voids, because they hold {' or '.join(kinds)}"
            )
            ends = (seen.minimum, seen.maximum)
            low, high = (math.nan if end is None else float(end * self._unit) for end in ends)
            if any(low < self._to_metres.exact(value) < high for value in self._implied):
                message += ", although there are heights on both sides of that value"
                fix = (
                    f"If they are voids, say so with {_SOURCE_VOID}, or else choose another {_VOID}"
                )
                yield Finding("esm-jp2/11:undeclared", "error", message, fix=fix)
            else:
                yield Finding("esm-jp2/11:undeclared", "note", message)


def _union(masks: list[Mask | None] | list[Mask]) -> Mask | None:
    """Return the cells that any of the masks marks, or None if there is none."""
    marking = [mask for mask in masks if mask is not None and mask.any()]
    return functools.reduce(np.logical_or, marking) if marking else None


def _first(mask: Mask) -> tuple[int, int]:
    return divmod(int(mask.argmax()), int(mask.shape[1]))
