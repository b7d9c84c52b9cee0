"""The extents of a record (RSEXT), in and out: the WGS 84 box, the grid, the range of heights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction

from esm_bindings import gco, gmd, gml32, gsr, gss
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.topics import vertical_crs
from esm_model.dmf.topics.systems import Vertical
from esm_model.dmf.values import held, real_of, text_of
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds
from esm_model.model.units import METRES
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import Binding

_NANODEGREE = Decimal("1e-9")


def write_horizontal(
    box: Bounds | None, geometry: gml32.RectifiedGrid | None = None
) -> gmd.EX_Extent_PropertyType:
    """Write a WGS 84 box, or that it is unknown, and the grid if it needs to be there."""
    elements = [gmd.EX_GeographicExtent_PropertyType(nil_reason=values.UNKNOWN)]
    if box:
        bounds = gmd.EX_GeographicBoundingBox(
            west_bound_longitude=_degrees(box.west, ROUND_FLOOR),
            east_bound_longitude=_degrees(box.east, ROUND_CEILING),
            south_bound_latitude=_degrees(box.south, ROUND_FLOOR),
            north_bound_latitude=_degrees(box.north, ROUND_CEILING),
        )
        elements = [gmd.EX_GeographicExtent_PropertyType(ex_geographic_extent=bounds)]
    if geometry:
        polygon = gmd.EX_BoundingPolygon(polygon=[gss.GM_Object_PropertyType(geometry=geometry)])
        elements.append(gmd.EX_GeographicExtent_PropertyType(ex_geographic_extent=polygon))
    return gmd.EX_Extent_PropertyType(ex_extent=gmd.EX_Extent(geographic_element=elements))


def _degrees(value: float, rounding: str) -> gco.Decimal_PropertyType:
    """Round outwards, since validators limit a decimal's digits; but not over mere float noise."""
    rounded = Decimal(f"{value:.12f}").quantize(_NANODEGREE, rounding).normalize()
    return gco.Decimal_PropertyType(decimal=rounded or Decimal(0))


def write_vertical(
    fields: Sequence[RangeField], prefix: str
) -> tuple[list[gmd.EX_Extent_PropertyType], dict[Vertical, str]]:
    """Write an extent for each field, under its name, which ties the field to its vertical CRS.

    There are none if they would add nothing to RSRSYS.

    Returns:
        The extents, and for each vertical CRS the link that RSRSYS gives.
    """
    extents = []
    links: dict[Vertical, str] = {}
    is_needed = len({each.vertical_crs for each in fields}) > 1
    for number, each in enumerate(fields, 1):
        crs = each.vertical_crs
        if crs is None:
            continue
        if isinstance(crs, int):
            reference = gsr.SC_CRS_PropertyType(href=links.setdefault(crs, crs_uri(crs)))
        else:
            gml_id = f"{prefix}_crs{number}"
            links.setdefault(crs, crs.uri or f"#{gml_id}")
            reference = gsr.SC_CRS_PropertyType(crs=vertical_crs.to_binding(crs, gml_id))
        low, high = metres_outwards(each)
        is_needed |= not (isinstance(crs, int) and low is None and high is None)
        vertical = gmd.EX_VerticalExtent(
            minimum_value=values.real(low), maximum_value=values.real(high), vertical_crs=reference
        )
        extent = gmd.EX_Extent(
            description=values.text(each.name),
            vertical_element=[gmd.EX_VerticalExtent_PropertyType(ex_vertical_extent=vertical)],
        )
        extents.append(gmd.EX_Extent_PropertyType(ex_extent=extent))
    return extents if is_needed else [], links


def metres_outwards(each: RangeField) -> tuple[float | None, float | None]:
    """Return a field's least and greatest value as DMF wants them: whole metres that hold both."""
    unit = METRES.get(each.unit or "")
    low, high = each.minimum, each.maximum
    return (
        float(math.floor(Fraction(low) * unit)) if unit and low is not None else None,
        float(math.ceil(Fraction(high) * unit)) if unit and high is not None else None,
    )


@dataclass(frozen=True)
class VerticalExtent:
    """A range of heights or depths in metres.

    Attributes:
        minimum: The least value.
        maximum: The greatest.
        crs: The CRS of these two.
        label: The description of the extent that it is in. In our records, the name of a field.
    """

    minimum: float | None
    maximum: float | None
    crs: Vertical | None
    label: str | None


@dataclass
class Extents:
    """What the extents of a record say about its coverage."""

    boxes: list[Bounds] = field(default_factory=list)
    vertical: list[VerticalExtent] = field(default_factory=list)
    geometry: gml32.RectifiedGrid | None = None

    def read(
        self, extent: gmd.EX_Extent, field_names: Sequence[str], log: Log
    ) -> list[Binding | None]:
        """Take in one extent, and return those of its children that a coverage gives again."""
        taken: list[Binding | None] = []
        for holder in extent.geographic_element:
            area = holder.ex_geographic_extent
            if area is None:
                taken.append(None if holder.href else holder)
            elif area.extent_type_code and area.extent_type_code.boolean is False:
                continue  # an area that the data does not cover
            elif isinstance(area, gmd.EX_GeographicBoundingBox):
                self._read_box(area, log)
                taken.append(holder)
            elif isinstance(area, gmd.EX_BoundingPolygon):
                grids = [held(polygon, gml32.RectifiedGrid) for polygon in area.polygon]
                if grid := next(filter(None, grids), None):
                    self.geometry = self.geometry or grid
                    taken.append(holder)
        label = text_of(extent.description)
        for element in extent.vertical_element:
            if found := element.ex_vertical_extent:
                low, high = real_of(found.minimum_value), real_of(found.maximum_value)
                self.vertical.append(VerticalExtent(low, high, _crs(found, log), label))
                taken += [element, extent.description if label in field_names else None]
        return taken

    def _read_box(self, box: gmd.EX_GeographicBoundingBox, log: Log) -> None:
        holders = [box.west_bound_longitude, box.south_bound_latitude]
        holders += [box.east_bound_longitude, box.north_bound_latitude]
        edges = [float(each.decimal) for each in holders if each and each.decimal is not None]
        if len(edges) == 4:
            self.boxes.append(Bounds(*edges))
        else:
            log.warn("RSEXT", "a bounding box lacks one of its edges, and is left out", box)

    @property
    def defined(self) -> list[UserVerticalCrs]:
        """The vertical CRSs that are defined in the extents."""
        return [each.crs for each in self.vertical if isinstance(each.crs, UserVerticalCrs)]


def _crs(extent: gmd.EX_VerticalExtent, log: Log) -> Vertical | None:
    if definition := held(extent.vertical_crs, gml32.VerticalCRS):
        return vertical_crs.from_binding(definition, log.findings, source=log.source)
    name = parse_crs_name(extent.vertical_crs.href or "") if extent.vertical_crs else None
    return (name.vertical or name.code) if name and name.code != USER_DEFINED else None
