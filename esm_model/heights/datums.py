"""A reference's heights on a DEM's datum, so that the two can be subtracted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.heights.regridding.operations import Crs, Floats, Setting, horizontal
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.shifting import Shift
from esm_model.model.crs import vertical_facts
from esm_model.model.doubts import of_reference, spelt
from esm_model.model.fields import RangeField
from esm_model.model.vertical import (
    UserVerticalCrs,
    comparable_name,
    is_depth,
    vertical_code,
    vertical_name,
)

_ELLIPSOID = 4979


class HeightFrame(NamedTuple):
    """The horizontal CRS and the vertical one of some heights, and their coordinate epoch."""

    crs: Crs
    datum: int | UserVerticalCrs
    epoch: float | None = None

    @classmethod
    def of(cls, crs: Crs, field: RangeField, epoch: float | None) -> Self:
        """Take a field's datum.

        Raises:
            UsageError: It has none.
        """
        if field.vertical_crs is None:
            raise UsageError(
                "nothing states the vertical datum of these heights, and datums differ by up to "
                f"100 m. State it with {spelt('vertical-crs')}"
            )
        return cls(crs, field.vertical_crs, epoch)

    @property
    def sign(self) -> int:
        """The factor that makes its values grow upwards."""
        return -1 if is_depth(self.datum) else 1


@dataclass(frozen=True)
class DatumChange:
    """The way from one datum to another, over the WGS 84 ellipsoid. It is false if they are one.

    Attributes:
        route: Has the DEM's horizontal CRS, and the shifts of the reference and of the DEM to the
            ellipsoid.
        signs: Those of their frames.
    """

    route: Route
    signs: tuple[int, int]

    @classmethod
    def between(cls, reference: HeightFrame, dem: HeightFrame, setting: Setting) -> Self:
        """Find the way from a reference's datum to a DEM's.

        Raises:
            UsageError: Nothing relates them.
            SetupError: A grid is missing.
        """
        theirs = ours = None
        if not _is_one_surface(reference.datum, dem.datum):
            try:
                with of_reference():
                    theirs = Shift.between(reference.datum, _ELLIPSOID, reference.crs, setting)
                ours = Shift.between(dem.datum, _ELLIPSOID, dem.crs, setting)
            except UsageError as error:
                names = vertical_name(dem.datum), vertical_name(reference.datum)
                cause = "the DEM's datum is {} and the reference's is {}, but ".format(*names)
                raise UsageError(cause + error.cause) from error
        return cls(
            Route(dem.crs, setting, (theirs, ours), Regridding()), (reference.sign, dem.sign)
        )

    def __bool__(self) -> bool:
        return any(self.route.shifts)

    def __call__(self, x: Floats, y: Floats, heights: Floats) -> Floats:
        """Shift upward metres at positions in the DEM's CRS."""
        if not (self and heights.size):
            return heights
        above = self._over_ellipsoid(0, x, y, heights)
        # The DEM's datum lies as far from the ellipsoid at any height.
        return above - (self._over_ellipsoid(1, x, y, above) - above)

    def _over_ellipsoid(self, side: int, x: Floats, y: Floats, heights: Floats) -> Floats:
        if not (shift := self.route.shifts[side]):
            return heights
        lon, lat = horizontal(self.route.crs, shift.base, self.route.setting).forward(x, y)
        return shift(lon, lat, self.signs[side] * heights)

    def findings(self) -> Iterator[Finding]:
        """Warn of an operation that may add more error than the user expects."""
        return self.route.findings(self.route.crs)


def _is_one_surface(one: int | UserVerticalCrs, other: int | UserVerticalCrs) -> bool:
    """Heights and depths, in metres or in feet, have CRSs of their own on one datum."""
    codes = vertical_code(one), vertical_code(other)
    if None not in codes:
        first, second = (code and vertical_facts(code) for code in codes)
        return codes[0] == codes[1] or bool(first and second and first.datum == second.datum)
    is_named = isinstance(one, UserVerticalCrs) and isinstance(other, UserVerticalCrs)
    return is_named and comparable_name(one) == comparable_name(other)  # type: ignore[arg-type]
