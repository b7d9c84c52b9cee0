"""One pass over a coverage's samples, which judges nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esm_model.heights.access import Samples
from esm_model.heights.heights import blocks
from esm_model.model.fields import RangeField
from esm_model.model.samples import FURTHEST_M, format_number
from esm_model.model.units import METRES


@dataclass
class FieldSurvey:
    """What one field holds.

    Attributes:
        minimum: The least stored value that can be a height.
        maximum: The greatest.
        voids: How many cells are declared voids, or are masked.
        impossible: How many others hold what no height on Earth can be.
        example: One such value.
        impossible_ends: The least and the greatest of them that are finite.
        dtype: The type of the stored values.
    """

    minimum: float | None = None
    maximum: float | None = None
    voids: int = 0
    impossible: int = 0
    example: float = 0.0
    impossible_ends: tuple[float, ...] = ()
    dtype: str = "float64"

    def spelt(self, value: float) -> str:
        """Spell a stored value in the fewest digits that are that very sample."""
        return format_number(float(str(np.dtype(self.dtype).type(value))))


@dataclass
class Survey:
    """What all fields hold.

    Attributes:
        fields: Each field's figures.
        cells: The number of cells in the grid.
        opaque_voids: How many of them are void in every field, and are not masked.
        hidden: How many values are masked, and are no declared void.
    """

    fields: list[FieldSurvey]
    cells: int
    opaque_voids: int = 0
    hidden: int = 0

    @property
    def completeness_percent(self) -> float:
        """The share of all fields' cells that hold heights."""
        lost = sum(field.voids + field.impossible for field in self.fields)
        return 100 - 100 * lost / max(self.cells * len(self.fields), 1)


def survey(samples: Samples, fields: Sequence[RangeField]) -> Survey:
    """Read every sample once."""
    result = Survey([FieldSurvey() for _ in fields], samples.width * samples.height)
    for window in blocks(samples.width, samples.height):
        bands = samples.read(window)
        all_void = np.ones(bands[0].values.shape, bool) if bands else np.zeros(0, bool)
        for index, (band, field, seen) in enumerate(
            zip(bands, fields, result.fields, strict=False)
        ):
            values = band.values
            seen.dtype, void = values.dtype.name, np.zeros(values.shape, bool)
            for declared in field.voids:
                void |= (
                    np.isnan(values)
                    if np.isnan(declared.value)
                    else values == np.float64(declared.value)
                )
            if band.valid is not None:
                result.hidden += int((~band.valid & ~void).sum())
                all_void &= band.valid
                void |= ~band.valid
            if void.shape == all_void.shape:
                all_void &= void
            seen.voids += int(void.sum())
            scale, offset = samples.scaling(index)
            heights = values[~void]
            metres = (heights.astype(np.float64) * scale + offset) * float(
                METRES.get(field.unit or "", 0)
            )
            possible = np.abs(metres) <= FURTHEST_M
            if not possible.all():
                seen.impossible += int((~possible).sum())
                seen.example = float(heights[~possible][0])
                if (finite := heights[~possible & np.isfinite(heights)]).size:
                    ends = [float(finite.min()), float(finite.max()), *seen.impossible_ends]
                    seen.impossible_ends = min(ends), max(ends)
                heights = heights[possible]
            if heights.size:
                ends = [float(heights.min()), float(heights.max())]
                ends += [end for end in (seen.minimum, seen.maximum) if end is not None]
                seen.minimum, seen.maximum = min(ends), max(ends)
        result.opaque_voids += int(all_void.sum())
    return result
