"""The way from a source's CRSs to the target's, and what there is to say about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.heights.regridding import footprints
from esm_model.heights.regridding.operations import (
    Crs,
    Operation,
    Setting,
    definition,
    horizontal,
    is_dynamic,
    label,
)
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.shifting import Datum, Shift, Shifted
from esm_model.heights.regridding.surfaces import Joined, Surface
from esm_model.heights.regridding.warping import Warped
from esm_model.model.crs import horizontal_facts
from esm_model.model.geometry.alignment import is_north_up, placements
from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points

# WGS 84 itself is defined no better than this, so a null transformation to it is no news.
_USUAL_ACCURACY_M = 2


def defined_crs(crs: Crs, wkt: str | None, so: str = "its heights cannot be moved") -> Crs:
    """Return a source's horizontal CRS as PROJ takes it: by its code, or else as WKT."""
    if horizontal_facts(crs):
        return crs
    if crs and wkt:
        # With a third dimension, PROJ could shift the heights unasked.
        flat = definition(wkt).to_2d()
        if flat.is_geographic or flat.is_projected:
            return flat.to_wkt()
    stated = f"is {crs}, which PROJ cannot place on Earth" if crs else "is not stated"
    raise UsageError(f"the source's horizontal CRS {stated}, so {so}")


@dataclass(frozen=True)
class Route:
    """How the heights of one source, or of several on one lattice, reach the target.

    Attributes:
        crs: The source's horizontal CRS.
        setting: Where and when it lies, and where to look for grids.
        shifts: For each field, its change of vertical datum.
        options: The user's.
    """

    crs: Crs
    setting: Setting
    shifts: tuple[Shift | None, ...]
    options: Regridding

    @classmethod
    def of(
        cls,
        domain: RectifiedGrid | Points,
        datums: Sequence[Datum],
        epoch: float | None,
        options: Regridding,
    ) -> Self:
        """Find the route of a domain whose CRS PROJ knows, and whose fields have these datums."""
        setting = Setting(footprints.area_of(domain), epoch, options.grids)
        shifts = (Shift.between(each, options.vertical_crs, domain.crs, setting) for each in datums)
        return cls(domain.crs, setting, tuple(shifts), options)

    def to(self, crs: Crs) -> Operation:
        """Return the operation from the source's horizontal CRS to another."""
        return horizontal(self.crs, crs, self.setting)

    def operations(self, crs: Crs) -> list[Operation]:
        """Return all that are used on the way to a horizontal CRS."""
        shifts = filter(None, self.shifts)
        return [self.to(crs), *(each for shift in shifts for each in shift.operations)]

    def target_grid(self, own: RectifiedGrid) -> RectifiedGrid:
        """Return the grid that the options give a source."""
        options = self.options
        crs = footprints.target_crs(options.crs, footprints.area_of(own)) or own.crs
        if not options.warps or (crs == own.crs and not options.spacing and is_north_up(own)):
            return own
        if not isinstance(crs, int):
            raise UsageError(f"the source is in {label(crs)}; choose a CRS with --to-crs")
        if min(own.width, own.height) < 2:
            raise UsageError("the source is a single row or column, with nothing between its posts")
        box = footprints.footprint(own, self.to(crs), crs)
        spacing = footprints.target_spacing(own, self.to(crs), crs, options)
        return footprints.grid_over(box, crs, spacing, own)

    def surface(
        self, own: RectifiedGrid, parts: Sequence[Surface], grid: RectifiedGrid, resampling: str
    ) -> Surface:
        """Return the heights of some parts of the grid `own` on another grid, and shifted."""
        surface: Surface
        if placements(own, grid):
            surface = Joined(grid, parts)
        else:
            surface = Warped(Joined(own, parts), self.to(grid.crs), grid, resampling)
        ways = [
            (horizontal(grid.crs, shift.base, self.setting), shift) if shift else None
            for shift in self.shifts
        ]
        return Shifted(surface, ways) if any(ways) else surface

    def steps(self, crs: Crs, resampled: str | None) -> Iterator[str]:
        """Describe what is done on the way to a CRS. `resampled` is the method and the spacing."""
        if crs != self.crs:
            how = f", with {resampled}" if resampled else ""
            yield (
                f"Reprojected from {label(self.crs)} to {label(crs)}{how}. "
                f"Transformation: {self.to(crs)}."
            )
        elif resampled:
            yield f"Regridded in {label(crs)}, with {resampled}."
        for shift in dict.fromkeys(filter(None, self.shifts)):
            yield (
                f"Heights shifted from {label(shift.source)} to {label(shift.target)}. "
                f"Transformation: {', then '.join(map(str, shift.operations))}."
            )

    def findings(self, crs: Crs) -> Iterator[Finding]:
        """Warn of each operation that may add more error than the user expects."""
        for operation in self.operations(crs):
            fix = None
            doubts = []
            if operation.is_out_of_area:
                doubts.append(f"is meant for only {operation.share:.0%} of the source's area")
            if operation.drift_m and is_dynamic(definition(self.crs)):
                doubts.append("changes with time, while the source states no coordinate epoch")
                fix = "Give the source its epoch, as with `gdal_edit -a_coord_epoch`"
            if operation.better:
                doubts.append(f"stands in for {operation.better}")
                fix = operation.better.advice
            if doubts or operation.error_m > _USUAL_ACCURACY_M:
                message = f"the change of datum is by {operation}"
                message += f", which {' and '.join(doubts)}" if doubts else ""
                yield Finding("regrid/datum", "warning", message, fix=fix)
