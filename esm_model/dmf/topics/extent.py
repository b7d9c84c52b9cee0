"""The extents of a record (RSEXT), in and out: the WGS 84 box, the grid, the range of heights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction

from esm_bindings import gmd, gml32, gsr
from esm_model.dmf.resource import DmfResource, Vertical
from esm_model.dmf.row_reader import Found
from esm_model.dmf.row_writer import Item
from esm_model.dmf.topics import vertical_crs
from esm_model.dmf.topics.grid import write_geometry
from esm_model.dmf.values import NOT_KNOWN, finite, held
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds
from esm_model.model.units import METRES
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import Binding

_NANODEGREE = Decimal("1e-9")


def write_extents(resource: DmfResource) -> list[Item]:
    """Give the WGS 84 box, with the grid if that needs to be there, and then the heights."""
    geometry = write_geometry(resource.grid, resource.prefix) if resource.grid else None
    return [area(resource.box) | {"grid": geometry}, *_heights(resource)]


def area(box: Bounds | None) -> Item:
    """Give an extent that is a WGS 84 box, or is unknown."""
    if box is None:
        return {"box": NOT_KNOWN}
    rounding = {"west": ROUND_FLOOR, "south": ROUND_FLOOR}
    edges = box._asdict().items()
    return {"box": {side: _degrees(at, rounding.get(side, ROUND_CEILING)) for side, at in edges}}


def _degrees(value: float, rounding: str) -> Decimal:
    """Round outwards, since validators limit a decimal's digits; but not over mere float noise."""
    return Decimal(f"{value:.12f}").quantize(_NANODEGREE, rounding).normalize() or Decimal(0)


def _heights(resource: DmfResource) -> list[Item]:
    """Give an extent for each field, under its name, which ties the field to its vertical CRS.

    There are none if they would add nothing to RSRSYS.
    """
    extents: list[Item] = []
    is_needed = len({each.vertical_crs for each in resource.fields}) > 1
    for number, each in enumerate(resource.fields, 1):
        crs = each.vertical_crs
        if crs is None:
            continue
        if isinstance(crs, int):
            reference = gsr.SC_CRS_PropertyType(href=crs_uri(crs))
        else:
            definition = vertical_crs.to_binding(crs, resource.vertical_id(number))
            reference = gsr.SC_CRS_PropertyType(crs=definition)
        low, high = metres_outwards(each)
        is_needed |= not (isinstance(crs, int) and low is None and high is None)
        heights = {"minimum": low, "maximum": high, "crs": reference}
        extents.append({"label": each.name, "heights": heights})
    return extents if is_needed else []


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

    def read(self, extent: Found, field_names: Sequence[str]) -> list[Binding]:
        """Take in one extent, and return those of its children that a coverage gives again."""
        holders: list[gmd.EX_GeographicExtent_PropertyType] = extent.obj.geographic_element
        taken: list[Binding] = [h for h in holders if not (h.ex_geographic_extent or h.href)]
        for box in filter(_is_covered, extent.each("box")):
            self._read_box(box)
            taken.append(box.trail[1])
        for grid in filter(_is_covered, extent.each("grid")):
            if geometry := grid.as_a(gml32.RectifiedGrid):
                self.geometry = self.geometry or geometry
                taken.append(grid.trail[1])
        label = extent["label"]
        for heights in extent.each("heights"):
            low, high = finite(heights["minimum"]), finite(heights["maximum"])
            self.vertical.append(VerticalExtent(low, high, _crs(heights), label))
            taken.append(heights.trail[1])
            taken += [each.obj for each in extent.each("label") if label in field_names]
        return taken

    def _read_box(self, box: Found) -> None:
        edges = [float(edge) for side in Bounds._fields if (edge := box[side]) is not None]
        if len(edges) == 4:
            self.boxes.append(Bounds(*edges))
        else:
            message = "a bounding box lacks one of its edges, and is left out"
            box.log.warn("RSEXT", message, box.obj)

    @property
    def defined(self) -> list[UserVerticalCrs]:
        """The vertical CRSs that are defined in the extents."""
        return [each.crs for each in self.vertical if isinstance(each.crs, UserVerticalCrs)]


def _is_covered(found: Found) -> bool:
    """Tell whether an area is one that the data covers, and not one that it leaves out."""
    area = held(found.trail[1], gmd.AbstractEX_GeographicExtent_Type)
    return not (area and area.extent_type_code and area.extent_type_code.boolean is False)


def _crs(heights: Found) -> Vertical | None:
    if definition := heights.binding("crs", gml32.VerticalCRS):
        return vertical_crs.from_binding(
            definition, heights.log.findings, source=heights.log.source
        )
    link = heights.binding("crs", gsr.SC_CRS_PropertyType)
    name = parse_crs_name(link.href or "") if link else None
    return (name.vertical or name.code) if name and name.code != USER_DEFINED else None
