"""Heights on another vertical datum.

Every shift goes by way of the WGS 84 ellipsoid, in two operations that are chosen apart. Asked for
both at once, PROJ joins them with Helmert steps that are tens of metres off.
"""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyproj
from pyproj.crs import CompoundCRS

from esm_model.errors import UsageError
from esm_model.heights.access import Window
from esm_model.heights.regridding.mesh import Mesh, coordinates
from esm_model.heights.regridding.operations import (
    TO_RADIANS,
    Crs,
    Floats,
    Operation,
    Setting,
    best_at_hand,
    candidates,
    definition,
    geographic_base,
    label,
)
from esm_model.heights.regridding.surfaces import Surface
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry.alignment import Ticks
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import DEEPEST_M, HIGHEST_M
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    is_same_datum,
    vertical_code,
    vertical_name,
)

Datum = int | UserVerticalCrs | None

LOCAL_GEOIDS = ("at_bev_GEOID_BESSEL_Oesterreich.tif",)
"""The register's geoid models that lie over another ellipsoid than GRS 80 or WGS 84."""

_ELLIPSOID = 4979
_TARGETS = (_ELLIPSOID, 5773, 3855)
_MEAN_SEA_LEVEL = (5714, 5715)
_CHANGE_OF_FRAME = re.compile(r"proj=(cart|helmert|molobadekas|molodensky|push|pop)\b")
_GEOCENTRIC_M = 5  # no two frames that are centred on the Earth differ by this in height
_MOST_ERROR_M = 1e-4  # of an interpolated shift


@dataclass(frozen=True)
class Shift:
    """The way from one vertical CRS to another.

    Attributes:
        source: The EPSG code of the first, which may be one of depths, or in feet.
        target: That of the second.
        operations: PROJ's, to the WGS 84 ellipsoid and from there, where each is needed.
    """

    source: int
    target: int
    operations: tuple[Operation, ...]

    @classmethod
    def between(cls, datum: Datum, target: Datum, crs: Crs, setting: Setting) -> Self | None:
        """Find the shift for a source in a horizontal CRS, if it needs one.

        Raises:
            UsageError: Nothing relates the source's datum to the target.
            SetupError: A grid is missing.
        """
        if target is None or (datum is not None and is_same_datum(target, datum)):
            return None
        if not isinstance(datum, int):
            require(constraints.vertical_crs(datum))
        assert datum
        if not isinstance(target, int) or target not in _TARGETS:
            names = ", ".join(f"{ESM_VERTICAL_CRS[code]} ({code})" for code in _TARGETS)
            raise UsageError(
                f"--to-vertical-crs is {vertical_name(target)}; expected one of {names}, or the "
                f"source's own datum, {vertical_name(datum)}"
            )
        if (code := vertical_code(datum)) in _MEAN_SEA_LEVEL:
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
        legs = [(base, code, _ELLIPSOID), (WGS84, _ELLIPSOID, target)]
        return cls(code, target, tuple(_best(*leg, setting) for leg in legs if leg[1] != leg[2]))

    @property
    def base(self) -> Crs:
        """The geographic CRS in which it takes its positions."""
        return self.operations[0].base

    @property
    def error_m(self) -> float:
        """The error that it adds, which is infinite if that is not known."""
        return math.hypot(*(each.error_m for each in self.operations))

    def __call__(self, x: Floats, y: Floats, metres: Floats) -> Floats:
        """Shift heights, or depths, at positions in `base`.

        Raises:
            UsageError: One lies outside a grid.
        """
        for operation, heights in self.stages(x, y, metres):
            if not (finite := np.isfinite(heights)).all():
                at = int(finite.argmin())
                grids = " or ".join(str(grid.path) for grid in operation.grids)
                raise UsageError(
                    f"the height at longitude {x[at]:.6f}, latitude {y[at]:.6f} cannot be shifted "
                    f"to {vertical_name(self.target)}: it lies outside the grid {grids}"
                )
        return heights

    def stages(self, x: Floats, y: Floats, metres: Floats) -> Iterator[tuple[Operation, Floats]]:
        """Yield each operation and the heights after it, which are infinite outside a grid."""
        # The values are in metres already, and the operation would convert them again.
        own_unit = definition(self.source).axis_info[-1].unit_conversion_factor
        places: Sequence[Floats] = x, y, metres / own_unit
        for operation in self.operations:
            places = operation.forward(*places)
            yield operation, places[2]


@functools.lru_cache(maxsize=256)
def _best(base: Crs, source: int, target: int, setting: Setting) -> Operation:
    """Return the best sound operation at hand to or from the WGS 84 ellipsoid.

    PROJ finds some geoid models only from the source's own geographic CRS, `base`, and others only
    from WGS 84. Either places a height well enough, since a geoid is smooth.
    """
    upright = definition(source)
    known = [
        replace(operation, base=each)
        for each in dict.fromkeys((base, WGS84 if upright.is_vertical else base))
        for operation in candidates(
            _with_height(each, source), _with_height(WGS84, target), setting
        )
        if _is_sound(operation, upright, setting)
    ]
    way = f"from {label(source)} to {label(target)}"
    if not known:
        raise UsageError(f"PROJ knows no way to shift heights {way} in this area")
    return best_at_hand(known, f"the shift {way}")


def _with_height(base: Crs, vertical: int) -> pyproj.CRS:
    # From a CRS of two dimensions, PROJ never shifts a height.
    upright = definition(vertical)
    return CompoundCRS("", [definition(base), upright]) if upright.is_vertical else upright


def _is_sound(operation: Operation, source: pyproj.CRS, setting: Setting) -> bool:
    """Tell whether an operation's Helmert steps treat a height as over its true ellipsoid.

    PROJ may go by way of a national datum, reach it by a step that leaves the height alone, and
    come back by one that does not. So those steps are run alone. They must move a height over a
    local ellipsoid, and must hardly move one that is over GRS 80 already.
    """
    steps = (TO_RADIANS, *filter(_CHANGE_OF_FRAME.search, operation.steps))
    moved = abs(Operation("", steps).forward(setting.area.west, setting.area.north, 0)[2])
    if source.ellipsoid:
        is_local = abs(source.ellipsoid.semi_major_metre - 6_378_137) > 1
    else:
        is_local = any(grid.name in LOCAL_GEOIDS for grid in operation.grids)
    return bool(moved > 0 if is_local else moved < _GEOCENTRIC_M)


class Shifted(Surface):
    """A surface with each field shifted at its own posts. A void needs no grid."""

    def __init__(self, source: Surface, shifts: Sequence[tuple[Operation, Shift] | None]) -> None:
        """Take, for each field that moves, the operation to its shift's base, and the shift."""
        super().__init__(source.grid, source.count)
        self._source = source
        self._shifts = [way and _ShiftOfPosts(source.grid, *way) for way in shifts]

    def read(self, window: Window) -> Floats:
        """Read and shift a window."""
        heights = self._source.read(window)
        for field, shift in zip(heights, self._shifts, strict=True):
            if shift and not np.isnan(field).all():
                shift(window, field)
        return heights


class _ShiftOfPosts:
    """A shift at the posts of a grid: interpolated where it is smooth, and else exact."""

    def __init__(self, grid: RectifiedGrid, to_base: Operation, shift: Shift) -> None:
        self._ticks, self._to_base, self._shift = Ticks.of(grid), to_base, shift
        self._sign = -1 if definition(shift.source).axis_info[-1].direction == "down" else 1
        self._mesh = Mesh(grid, self._offsets, count=1, most_error=_MOST_ERROR_M, reads_grids=True)

    def __call__(self, window: Window, field: Floats) -> None:
        """Shift a window's values in place."""
        for strip in self._mesh.strips(self._ticks, window):
            metres = field[strip.rows]
            shifted = strip.values()[0] + self._sign * metres
            if (exact := np.isnan(shifted) & ~np.isnan(metres)).any():
                rows, columns = np.nonzero(exact)
                top = window.row + strip.rows.start
                places = coordinates(self._ticks, window.column + columns, top + rows)
                x, y = self._to_base.forward(*places)
                shifted[exact] = self._shift(x, y, metres[exact])
            metres[:] = shifted

    def _offsets(self, x: Floats, y: Floats) -> Floats:
        """Return what the shift adds, or NaN where a Helmert step makes that vary with height."""
        x, y = self._to_base.forward(x, y)

        def offset(height: float) -> Floats:
            *_, (_, shifted) = self._shift.stages(x, y, np.full(x.shape, self._sign * height))
            return shifted - height

        low, high = offset(DEEPEST_M), offset(HIGHEST_M)
        return np.where(np.isclose(low, high, 0, _MOST_ERROR_M / 10), high, np.nan)[None]
