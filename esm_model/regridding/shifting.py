"""Heights on another vertical datum."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from esm_model.errors import UsageError
from esm_model.geometry.alignment import Ticks
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds
from esm_model.model.vertical import ESM_VERTICAL_CRS, UserVerticalCrs, vertical_name
from esm_model.regridding import operations
from esm_model.regridding.operations import Crs, Floats, Operation, definition, geographic_base
from esm_model.regridding.surfaces import Surface
from esm_model.samples.access import Window
from esm_model.samples.heights import blocks

Datum = int | UserVerticalCrs | None

_MEAN_SEA_LEVEL = (5714, 5715)


@dataclass(frozen=True)
class Shift:
    """The way from one vertical CRS to another.

    Attributes:
        source: The EPSG code of the first, which may be one of depths, or in feet.
        target: That of the second.
        base: The geographic CRS in which the operation takes its positions.
        operation: PROJ's.
    """

    source: int
    target: int
    base: Crs
    operation: Operation

    @classmethod
    def between(
        cls, datum: Datum, target: int | None, crs: Crs, area: Bounds, grids: Path | None
    ) -> Self | None:
        """Find the shift for a source in a horizontal CRS and an area, if it needs one.

        Raises:
            UsageError: Nothing relates the source's datum to the target.
            SetupError: A grid is missing.
        """
        code = datum.epsg if isinstance(datum, UserVerticalCrs) else datum
        if target in (None, code):
            return None
        if datum is None or isinstance(datum, UserVerticalCrs):
            require(constraints.vertical_crs(datum))
        assert datum
        assert target
        if code in _MEAN_SEA_LEVEL:
            # The register does offer EGM2008 for it, as an approximation.
            raise UsageError(
                "the heights are on mean sea level, which is not a geoid and has no grid, so "
                "they cannot be shifted. If you know their true datum, state it with "
                "--vertical-crs"
            )
        if code is None or not vertical_facts(code):
            raise UsageError(
                f"PROJ does not know the vertical CRS {vertical_name(datum)}, so heights cannot be "
                "shifted from it. State its EPSG code with --vertical-crs"
            )
        is_national = code not in ESM_VERTICAL_CRS
        base = (
            geographic_base(crs if definition(code).is_vertical else code) if is_national else WGS84
        )
        return cls(code, target, base, operations.vertical(base, code, target, area, grids))

    def __call__(self, x: Floats, y: Floats, metres: Floats) -> Floats:
        """Shift heights, or depths, at positions in `base`.

        Raises:
            UsageError: One lies outside a grid.
        """
        # The values are in metres already, and the operation would convert them again.
        own_unit = definition(self.source).axis_info[-1].unit_conversion_factor
        shifted = self.operation.forward(x, y, metres / own_unit)[2]
        if not (finite := np.isfinite(shifted)).all():
            at = int(finite.argmin())
            grids = " or ".join(str(grid.path) for grid in self.operation.grids)
            raise UsageError(
                f"the height at longitude {x[at]:.6f}, latitude {y[at]:.6f} cannot be shifted to "
                f"{vertical_name(self.target)}: it lies outside the grid {grids}"
            )
        return shifted


class Shifted(Surface):
    """A surface with each field shifted at its own posts. A void needs no grid."""

    def __init__(self, source: Surface, shifts: Sequence[tuple[Operation, Shift] | None]) -> None:
        """Take, for each field that moves, the operation to its shift's base, and the shift."""
        super().__init__(source.grid, source.count)
        self._source, self._shifts = source, shifts
        self._ticks = Ticks.of(source.grid)

    def read(self, window: Window) -> Floats:
        """Read and shift a window."""
        heights, ticks = self._source.read(window), self._ticks
        a, b, c, d, e, f = ticks.to_crs
        for field, way in zip(heights, self._shifts, strict=True):
            for _, top, _, count in blocks(window.width, window.height, window.width, 128):
                part = field[top : top + count]
                rows, columns = valid = np.nonzero(~np.isnan(part))
                if way and rows.size:
                    to_base, shift = way
                    x = ticks.x + (columns + window.column) * ticks.dx
                    y = ticks.y + (rows + window.row + top) * ticks.dy
                    positions = to_base.forward(a * x + b * y + c, d * x + e * y + f)
                    part[valid] = shift(positions[0], positions[1], part[valid])
        return heights
