"""Turn a stated grid into a placed one, reporting each thing that had to be assumed."""

import math
from dataclasses import dataclass, field

from pydantic import ValidationError

from esm_model.errors import ConformanceError
from esm_model.findings import Finding, Severity
from esm_model.gml.common.axis_order import (
    ORDERS,
    STATE_THE_ORDER,
    as_xy,
    reason_for_rows_first,
    reason_to_swap,
)
from esm_model.gml.common.stated import Evidence, Overrides, StatedEnvelope, StatedGrid
from esm_model.gml.read.envelope import doubt_by, fits, geometry_shown
from esm_model.model.base import broken_rules
from esm_model.model.crs import crs_label, horizontal_facts, split_crs
from esm_model.model.crs_names import CrsName, parse_crs_name
from esm_model.model.doubts import Doubt, Fact, spelt
from esm_model.model.grid import XY, RectifiedGrid

_LIMITS = "Write low '0 0' and high 'width-1 height-1'"


@dataclass(frozen=True)
class GmlPlacement:
    """A grid in the model's terms.

    Attributes:
        grid: The grid.
        vertical_crs: The vertical part of its CRS, if that is compound or three-dimensional.
        rows_first: Whether the document's first grid axis is the model's row axis.
        doubts: Why the grid may lie elsewhere.
    """

    grid: RectifiedGrid
    vertical_crs: int | None
    rows_first: bool
    doubts: tuple[Doubt, ...]


def place(
    stated: StatedGrid, evidence: Evidence, overrides: Overrides, findings: list[Finding]
) -> GmlPlacement:
    """Place a grid.

    Raises:
        ConformanceError: It has no size, or its offset vectors span no area.
    """
    return _Placer(stated, evidence, overrides, findings).place()


@dataclass
class _Placer:
    stated: StatedGrid
    evidence: Evidence
    overrides: Overrides
    findings: list[Finding]
    doubts: list[Doubt] = field(default_factory=list)

    def place(self) -> GmlPlacement:
        text, name = self._crs_name()
        crs: int | str | None = text
        vertical = None
        if name:
            crs, vertical = split_crs(name.code)
            vertical = name.vertical or vertical
        north_first = self._north_first(crs, name)

        x, y = as_xy(self.stated.origin, north_first)
        across, down = (as_xy(vector, north_first) for vector in self.stated.vectors)
        reason = reason_for_rows_first(self.stated, (across, down), self.evidence)
        if reason:
            across, down = down, across
            message = f"the row axis is taken to come first, because {reason}"
            self._report("dgiwg-104/A.2.9:rows-first", message, "Put the column axis first")
        if self.overrides.origin == "corner":
            x, y = x + (across[0] + down[0]) / 2, y + (across[1] + down[1]) / 2

        is_known = bool(name and horizontal_facts(crs))
        is_turned = across[0] == down[1] == 0 and across[1] > 0 > down[0]
        inside = x + down[0] / 2, y + across[1] / 2  # The first cell may lie on the extent's edge.
        if north_first and is_turned and not self._has_extent_at(*inside):
            self._doubt_order(
                "as the document has it, columns run north and rows west, "
                "which is how swapped coordinates look"
            )
        elif not is_known and not across[0] > 0 > down[1]:
            self._doubt_order(
                "the axis order is not known, and with east first the grid is not north up"
            )

        width, height = self._size(rows_first=bool(reason))
        try:
            grid = RectifiedGrid(
                crs=crs,
                width=width,
                height=height,
                origin=XY(x=x, y=y),
                column_step=XY(x=across[0], y=across[1]),
                row_step=XY(x=down[0], y=down[1]),
            )
        except ValidationError as error:
            faults = broken_rules(error, "gmlcov-jp2/A.1.6:degenerate")
            raise ConformanceError(fault.at(self.stated.location) for fault in faults) from error

        if any(self.stated.low):
            grid = self._from_low(grid, rows_first=bool(reason))
        declared, shown = self.evidence.cell_geometry, None
        if envelope := self.stated.envelope:
            shown = geometry_shown(
                envelope, grid, declared, self.findings, grid_north_first=north_first
            )
            self._doubt_by(envelope, grid)
        self._compare_geojp2(grid)
        if (declared or shown) == "area":
            grid = grid.replace(cell_geometry="area")
        return GmlPlacement(grid, vertical, bool(reason), tuple(self.doubts))

    def _report(self, rule: str, message: str, fix: str, severity: Severity = "warning") -> None:
        self.findings.append(Finding(rule, severity, message, self.stated.location, fix=fix))

    def _doubt(self, fact: Fact, rule: str, message: str, fix: str) -> None:
        self.doubts.append(Doubt(fact, message, self.stated.location, fix=fix, rule=rule))
        self._report(rule, message, fix)

    def _doubt_by(self, envelope: StatedEnvelope, grid: RectifiedGrid) -> None:
        """A GeoJP2 box is a better witness, and `merge` compares it with the grid."""
        if not self.evidence.geojp2 and (doubt := doubt_by(envelope, grid)):
            self.doubts.append(doubt)

    def _crs_name(self) -> tuple[str | None, CrsName | None]:
        names = dict(self.stated.srs_names)
        if self.stated.envelope and self.stated.envelope.srs_name and not names:
            names["envelope"] = self.stated.envelope.srs_name
        fix = "Name the CRS in the grid's srsName"
        if not names:
            self._report("esm-jp2/4:missing", "nothing names the grid's CRS", fix)
            return None, None
        (source, text), *others = names.items()
        name = parse_crs_name(text)
        if source != "grid":
            message = f"the grid has no srsName, so that of the {source} is used"
            self._report("esm-jp2/4:elsewhere", message, fix, "note")
        for place, other in others:
            if _horizontal_part(other) != _horizontal_part(text):
                message = f"the {place} is in {other} and the {source} in {text}"
                fix = f"Use one CRS throughout, or state the right one with {spelt('crs')}"
                self._doubt("horizontal CRS", "gmlcov-jp2/A.1.7:mixed", message, fix)
        return text, name

    def _north_first(self, crs: int | str | None, name: CrsName | None) -> bool:
        facts = horizontal_facts(crs)
        if self.overrides.axis_order:
            return self.overrides.axis_order == "yx"
        override = "If that is wrong, state the order with --axis-order"
        if not facts or not name:
            if crs:
                message = (
                    f"the axis order of {crs_label(crs)} is not known; taken as {ORDERS[False]}"
                )
                self._report("gmlcov-jp2/A.1.8:unknown", message, override)
            return False
        north_first = facts.north_first and not name.east_first
        reason = reason_to_swap(self.stated, facts, north_first, self.evidence)
        if reason:
            north_first = not north_first
        elif north_first != facts.north_first:
            reason = "that is the convention of the CRS's short name"
        if reason:
            message = f"coordinates in EPSG:{crs} are read {ORDERS[north_first]}, because {reason}"
            slug = "order" if north_first != facts.north_first else "short-name"
            self._report(f"gmlcov-jp2/A.1.8:{slug}", message, override)
        return north_first

    def _has_extent_at(self, x: float, y: float) -> bool:
        """Tell whether the record's extent holds a longitude and a latitude in this order only."""
        return any(
            west <= x <= east
            and south <= y <= north
            and not (west <= y <= east and south <= x <= north)
            for west, south, east, north in self.evidence.boxes
        )

    def _doubt_order(self, message: str) -> None:
        if not self.overrides.axis_order:
            self._doubt("position", "gmlcov-jp2/A.1.8:doubtful", message, STATE_THE_ORDER)

    def _size(self, *, rows_first: bool) -> tuple[int, int]:
        stated, image = self.stated, self.evidence.size
        size = stated.size[::-1] if stated.size and rows_first else stated.size
        limits, fix = self._limits(), _LIMITS
        if image and size != image:
            message = (
                f"the limits {limits} do not match the image, "
                f"whose {image[0]} columns and {image[1]} rows prevail"
            )
            slug = "A.2.9:transposed" if size == image[::-1] else "A.2.5:size"
            self._report(f"dgiwg-104/{slug}", message, fix)
        if not (size := image or size):
            message = f"the limits {limits} give the grid no size"
            fault = Finding("dgiwg-104/A.2.5:empty", "error", message, stated.location, fix=fix)
            raise ConformanceError([fault])
        return size

    def _from_low(self, grid: RectifiedGrid, *, rows_first: bool) -> RectifiedGrid:
        """Place a grid whose limits start above 0. GeoServer's subsets keep the whole's origin."""
        low, envelope = self.stated.low, self.stated.envelope
        outcome = "the origin is still the first cell"
        if envelope and len(low) == 2 and not fits(envelope, grid):
            x, y = grid.position(*(low[::-1] if rows_first else low))
            if fits(envelope, moved := grid.replace(origin=XY(x=x, y=y))):
                grid, outcome = moved, "as the envelope shows, the origin is that of cell 0 0"
        message = f"the limits {self._limits()} do not start at 0"
        self._report("dgiwg-104/A.2.5:low", f"{message}; {outcome}", _LIMITS)
        # Many producers count cells from 1.
        if max(map(abs, low)) > 1 and not (
            self.evidence.geojp2 or (envelope and fits(envelope, grid))
        ):
            message += ", and no envelope shows whether the origin is that of a larger grid"
            fix = f"Correct it, or if it is the first cell's, give {spelt('origin')} centre"
            self.doubts.append(Doubt("position", message, self.stated.location, fix=fix))
        return grid

    def _limits(self) -> str:
        ends = (self.stated.low, self.stated.high)
        return " to ".join(repr(" ".join(map(str, end))) for end in ends)

    def _compare_geojp2(self, grid: RectifiedGrid) -> None:
        other = self.evidence.geojp2
        if not other:
            return
        fix = "Remove the GeoJP2 box, or correct whichever is wrong"
        if isinstance(other.crs, int) and other.crs != grid.crs:
            message = f"the GeoJP2 box is in EPSG:{other.crs} and the GML in {crs_label(grid.crs)}"
            self._report("gmlcov-jp2/A.1.7:geojp2", message, fix)
        cells = max(
            math.dist(grid.index(*ours), grid.index(*theirs))
            for ours, theirs in zip(grid.corners("area"), other.corners("area"), strict=True)
        )
        if cells > 0.1:
            message = f"the GeoJP2 box puts the grid up to {cells:,.1f} cells from the GML"
            self._report("gmlcov-jp2/A.1.7:geojp2-place", message, fix)


def _horizontal_part(text: str) -> int | str:
    name = parse_crs_name(text)
    return split_crs(name.code)[0] if name else text
