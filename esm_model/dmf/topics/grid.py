"""Writes a coverage's domain as a spatial representation (GRSPREP). `placement` reads it.

Two corner points and two resolutions hold a grid that runs along the CRS's axes. Any other grid is
also written whole, as the `gml:RectifiedGrid` that DGIWG 104 D.2.2.1.4 puts in the extent.
"""

import math

from esm_bindings import gco, gmd, gml32, gss
from esm_model.dmf import values
from esm_model.dmf.values import code
from esm_model.model.coverage import Domain
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import crs_uri
from esm_model.model.grid import RectifiedGrid
from esm_model.model.uris import is_uri

Pair = tuple[float, float]

_SEE_EXTENT = (
    "The corner points and resolutions do not place this grid. "
    "The gml:RectifiedGrid in the extent gives its offset vectors."
)
_GEOMETRIES = {"multi-point": "point", "point-set": "point", "multi-curve": "curve"}
_GEOMETRIES |= {"multi-surface": "surface", "multi-solid": "solid"}


def write_representation(domain: Domain, prefix: str) -> gmd.MD_SpatialRepresentation_PropertyType:
    """Describe a domain. The ids of its corner points start with `prefix`."""
    found: gmd.AnyMD_SpatialRepresentation
    if isinstance(domain, RectifiedGrid):
        found = _georectified(domain, prefix)
    elif geometry := _GEOMETRIES.get(domain.kind):
        objects = gmd.MD_GeometricObjects(
            geometric_object_type=gmd.MD_GeometricObjectTypeCode_PropertyType(
                md_geometric_object_type_code=code(gmd.MD_GeometricObjectTypeCode, geometry)
            ),
            geometric_object_count=values.integer(domain.count),
        )
        found = gmd.MD_VectorSpatialRepresentation(
            geometric_objects=[gmd.MD_GeometricObjects_PropertyType(md_geometric_objects=objects)]
        )
    else:
        found = gmd.MD_GridSpatialRepresentation(
            number_of_dimensions=values.integer(2),
            axis_dimension_properties=[
                _dimension("column", domain.width),
                _dimension("row", domain.height),
            ],
            cell_geometry=gmd.MD_CellGeometryCode_PropertyType(nil_reason=values.UNKNOWN),
            transformation_parameter_availability=gco.Boolean_PropertyType(
                boolean=domain.kind == "referenceable-grid"
            ),
        )
    return gmd.MD_SpatialRepresentation_PropertyType(md_spatial_representation=found)


def representation_type(domain: Domain) -> str:
    """Return the code for RSRPTP."""
    return "vector" if domain.kind in _GEOMETRIES else "grid"


def write_resolutions(grid: RectifiedGrid) -> list[gmd.MD_Resolution_PropertyType]:
    """Give the distances between cells (RSSRES): one, or two if they differ."""
    distances = [gco.Distance(value=step, uom=_uom(grid)) for step in dict.fromkeys(_spacing(grid))]
    return [
        gmd.MD_Resolution_PropertyType(
            md_resolution=gmd.MD_Resolution(distance=gco.Distance_PropertyType(distance=distance))
        )
        for distance in distances
    ]


def write_geometry(grid: RectifiedGrid, prefix: str) -> gml32.RectifiedGrid | None:
    """Write a grid in GML, unless its corner points and resolutions give it bit for bit."""
    if _is_plain(grid):
        return None
    envelope = gml32.GridEnvelopeType(low=[0, 0], high=[grid.width - 1, grid.height - 1])
    origin = _point(grid, (grid.origin.x, grid.origin.y), f"{prefix}_origin")
    return gml32.RectifiedGrid(
        id=f"{prefix}_grid",
        dimension=2,
        srs_name=origin.srs_name,
        limits=gml32.GridLimitsType(grid_envelope=envelope),
        axis_labels_element=["column", "row"],
        origin=gml32.PointPropertyType(point=origin),
        offset_vector=[
            gml32.VectorType(value=_in_crs_order(grid, (step.x, step.y)), srs_name=origin.srs_name)
            for step in (grid.column_step, grid.row_step)
        ],
    )


def _georectified(grid: RectifiedGrid, prefix: str) -> gmd.MD_Georectified:
    across, down = (gco.Measure(value=step, uom=_uom(grid)) for step in _spacing(grid))
    return gmd.MD_Georectified(
        number_of_dimensions=values.integer(2),
        axis_dimension_properties=[
            _dimension("column", grid.width, across),
            _dimension("row", grid.height, down),
        ],
        cell_geometry=gmd.MD_CellGeometryCode_PropertyType(
            md_cell_geometry_code=code(gmd.MD_CellGeometryCode, grid.cell_geometry)
        ),
        transformation_parameter_availability=gco.Boolean_PropertyType(boolean=True),
        check_point_availability=gco.Boolean_PropertyType(boolean=False),
        corner_points=[
            gss.GM_Point_PropertyType(point=_point(grid, corner, f"{prefix}_corner{number}"))
            for number, corner in enumerate(_diagonal(grid), 1)
        ],
        point_in_pixel=gmd.MD_PixelOrientationCode_PropertyType(md_pixel_orientation_code="center"),
        transformation_dimension_description=None if _is_plain(grid) else values.text(_SEE_EXTENT),
    )


def _dimension(
    name: str, size: int | None, step: gco.Measure | None = None
) -> gmd.MD_Dimension_PropertyType:
    return gmd.MD_Dimension_PropertyType(
        md_dimension=gmd.MD_Dimension(
            dimension_name=gmd.MD_DimensionNameTypeCode_PropertyType(
                md_dimension_name_type_code=code(gmd.MD_DimensionNameTypeCode, name)
            ),
            dimension_size=values.integer(size),
            resolution=gco.Measure_PropertyType(measure=step) if step else None,
        )
    )


def _point(grid: RectifiedGrid, position: Pair, gml_id: str) -> gml32.Point:
    name = crs_uri(grid.crs) if isinstance(grid.crs, int) else grid.crs
    return gml32.Point(
        id=gml_id,
        srs_name=name if name and is_uri(name) else None,
        pos=gml32.Pos(value=_in_crs_order(grid, position)),
    )


def _in_crs_order(grid: RectifiedGrid, pair: Pair) -> list[float]:
    facts = horizontal_facts(grid.crs)
    return [pair[1], pair[0]] if facts and facts.north_first else list(pair)


def _uom(grid: RectifiedGrid) -> str:
    facts = horizontal_facts(grid.crs)
    return values.UNIT_URIS.get(facts.unit, facts.unit) if facts else values.UNKNOWN


def _spacing(grid: RectifiedGrid) -> Pair:
    across, down = grid.column_step, grid.row_step
    return math.hypot(across.x, across.y), math.hypot(down.x, down.y)


def _diagonal(grid: RectifiedGrid) -> tuple[Pair, Pair]:
    return (grid.origin.x, grid.origin.y), grid.position(grid.width - 1, grid.height - 1)


def signed_steps(spacing: Pair, first: Pair, last: Pair) -> Pair:
    """Point the steps from one corner to the other. Over a single cell they run east and south."""
    dx, dy = spacing
    return -dx if last[0] < first[0] else dx, dy if last[1] > first[1] else -dy


def _is_plain(grid: RectifiedGrid) -> bool:
    dx, dy = signed_steps(_spacing(grid), *_diagonal(grid))
    stated = (grid.column_step.x, grid.column_step.y, grid.row_step.x, grid.row_step.y)
    return [step.hex() for step in stated] == [step.hex() for step in (dx, 0.0, 0.0, dy)]
