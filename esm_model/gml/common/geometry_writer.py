"""Build grids and envelopes, in the CRS's axis order, from either GML version's bindings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from esm_bindings import gml32, gml311
from esm_model.gml.common.axis_order import as_xy
from esm_model.model.base import as_uri
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import crs_uri, crs_urn
from esm_model.model.grid import XY, Bounds, RectifiedGrid


@dataclass(frozen=True)
class Frame:
    """How coordinates in one CRS are written."""

    srs_name: str | None
    north_first: bool = False
    axis_labels: list[str] | None = None
    uom_labels: list[str] | None = None

    @classmethod
    def of(cls, crs: int | str | None, *, v1: bool = False) -> Self:
        """Name a CRS by URN for GMLJP2 1, and by URI otherwise."""
        name = (crs_urn if v1 else crs_uri)(crs) if isinstance(crs, int) else crs and as_uri(crs)
        if not (facts := horizontal_facts(crs)):
            return cls(name)
        return cls(name, facts.north_first, list(facts.axis_labels), [facts.unit] * 2)

    def pair(self, x: float, y: float) -> list[float]:
        """Put a position or a step in the CRS's order."""
        return list(as_xy((x, y), self.north_first))

    def of_xy(self, value: XY) -> list[float]:
        """Do the same for the model's type."""
        return self.pair(value.x, value.y)


def bounded_by_32(bounds: Bounds, frame: Frame) -> gml32.BoundedBy:
    """Build the envelope of a GML 3.2 coverage."""
    envelope = gml32.Envelope(
        srs_name=frame.srs_name,
        srs_dimension=2,
        axis_labels=frame.axis_labels,
        uom_labels=frame.uom_labels,
        lower_corner=gml32.DirectPositionType(value=frame.pair(bounds.west, bounds.south)),
        upper_corner=gml32.DirectPositionType(value=frame.pair(bounds.east, bounds.north)),
    )
    return gml32.BoundedBy(envelope=envelope)


def _limits_32(width: int, height: int) -> gml32.GridLimitsType:
    envelope = gml32.GridEnvelopeType(low=[0, 0], high=[width - 1, height - 1])
    return gml32.GridLimitsType(grid_envelope=envelope)


def rectified_grid_32(grid: RectifiedGrid, id: str) -> gml32.RectifiedGrid:
    """Build a GML 3.2 grid, with the column axis first."""
    frame = Frame.of(grid.crs)
    origin = gml32.Pos(value=frame.of_xy(grid.origin))
    return gml32.RectifiedGrid(
        id=f"{id}_grid",
        dimension=2,
        srs_name=frame.srs_name,
        axis_labels=frame.axis_labels,
        uom_labels=frame.uom_labels,
        limits=_limits_32(grid.width, grid.height),
        axis_labels_element=["column", "row"],
        origin=gml32.PointPropertyType(
            point=gml32.Point(id=f"{id}_origin", srs_name=frame.srs_name, pos=origin)
        ),
        offset_vector=[
            gml32.VectorType(value=frame.of_xy(step)) for step in (grid.column_step, grid.row_step)
        ],
    )


def plain_grid_32(width: int, height: int, id: str) -> gml32.Grid:
    """Build the grid of an image that has no georeferencing."""
    limits = _limits_32(width, height)
    return gml32.Grid(
        id=f"{id}_grid", dimension=2, limits=limits, axis_labels_element=["column", "row"]
    )


def bounded_by_311(grid: RectifiedGrid) -> gml311.BoundedBy:
    """Build the envelope of a GML 3.1.1 coverage."""
    frame, bounds = Frame.of(grid.crs, v1=True), grid.bounds
    envelope = gml311.Envelope(
        srs_name=frame.srs_name,
        lower_corner=gml311.DirectPositionType(value=frame.pair(bounds.west, bounds.south)),
        upper_corner=gml311.DirectPositionType(value=frame.pair(bounds.east, bounds.north)),
    )
    return gml311.BoundedBy(envelope=envelope)


def rectified_grid_311(grid: RectifiedGrid) -> gml311.RectifiedGrid:
    """Build a GML 3.1.1 grid. GMLJP2_4 names the CRS on the grid, and Annex C on the origin."""
    frame = Frame.of(grid.crs, v1=True)
    limits = gml311.GridEnvelopeType(low=[0, 0], high=[grid.width - 1, grid.height - 1])
    origin = gml311.Point(
        srs_name=frame.srs_name,
        axis_labels=frame.axis_labels,
        uom_labels=frame.uom_labels,
        pos=gml311.Pos(value=frame.of_xy(grid.origin)),
    )
    return gml311.RectifiedGrid(
        dimension=2,
        srs_name=frame.srs_name,
        limits=gml311.GridLimitsType(grid_envelope=limits),
        axis_name=["x", "y"],
        origin=gml311.PointPropertyType(point=origin),
        offset_vector=[
            gml311.VectorType(value=frame.of_xy(step)) for step in (grid.column_step, grid.row_step)
        ],
    )
