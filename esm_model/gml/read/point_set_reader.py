"""Read a point set: GML 3.2 points whose third coordinate is the height (Core 6.4).

The root and its features belong to an application schema, which has no bindings here. So the points
are found by walking the tree.
"""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from lxml import etree

from esm_bindings import gml32
from esm_model.dmf.detect import records_in
from esm_model.errors import ReadError
from esm_model.gml.common.bulk import UnreadableError
from esm_model.gml.common.context import Context, description_in
from esm_model.gml.common.stated import AxisOrder
from esm_model.gml.names import GML32
from esm_model.gml.passthrough.carried import keep
from esm_model.gml.read.structure import POINT_SET_PROPERTIES, point_geometries
from esm_model.model.base import as_name
from esm_model.model.coverage import Coverage
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import USER_DEFINED, crs_uri
from esm_model.model.fields import RangeField
from esm_model.model.layer import Kind, Layer
from esm_model.model.vertical import UserVerticalCrs, is_unnamed
from esm_model.xml import bind

if TYPE_CHECKING:
    from esm_model.dmf.reader import RecordFacts


def read_point_set(
    context: Context, axis_order: AxisOrder | None
) -> tuple[tuple[Layer, ...], etree._Element | None, "RecordFacts | None"]:
    """Return the point set's layers, the root of its record, and what that states.

    Raises:
        ReadError: The points are not numbers of one CRS and dimension.
    """
    from esm_model.dmf.reader import read_facts
    from esm_model.gml.inline.points_reader import PointReader

    root = context.document.root
    reader, passed = PointReader(context, axis_order), Counter[str]()
    try:
        points = reader.read(point_geometries(root, passed), _envelope_crs(root))
    except UnreadableError as error:
        raise ReadError(f"the points cannot be read: {error}", context.place(root)) from error
    if lost := [*passed, *["the points' own names and metadata"] * reader.has_details]:
        message = f"only the positions of a point set are read, and not {', '.join(lost[:8])}"
        context.report("convert/dropped:properties", message, root, "Keep the source")

    records = list(records_in(root))
    props = list(root.iterchildren(*POINT_SET_PROPERTIES))
    own = next((r for r in records if any(a in props for a in r.iterancestors())), None)
    source = context.document.source
    facts = None if own is None else read_facts(own, context.findings, source=source)
    fields = [_field(points.z_crs, facts)] if points.z else []
    coverage = Coverage(
        id=as_name(root.get(f"{{{GML32}}}id") or "points"),
        description=description_in(root.find(f"{{{GML32}}}description")),
        domain=points.replace(kind="point-set", z=None, z_crs=None),
        fields=fields,
        values=[points.z] if points.z else [],
        carried=[keep(prop) for prop in props if not _holds_only(prop, own)],
    )
    own_layer = Layer.of(coverage, Kind.GML, context.place(root))
    layers = [replace(own_layer, has_range_type=False, doubts=tuple(context.doubts))]
    for record in records:
        stated = facts if facts and record is own else read_facts(record, [], source=source)
        index = 0 if record is own else None
        layers.append(stated.layer(Kind.RECORD, context.place(record), index))
    return tuple(layers), own, facts


def _field(crs: int | UserVerticalCrs | None, facts: "RecordFacts | None") -> RangeField:
    """Describe the heights. The record defines a vertical CRS that the name only refers to."""
    known = vertical_facts(crs) if isinstance(crs, int) else None
    unit = known.unit if known else "m" if crs else None
    reference = crs.uri if isinstance(crs, UserVerticalCrs) and is_unnamed(crs) else crs
    for defined in facts.vertical_crss if facts and crs and unit == "m" else ():
        if isinstance(defined, UserVerticalCrs) and reference in (
            defined.epsg,
            defined.uri,
            crs_uri(USER_DEFINED),
        ):
            crs = defined
    return RangeField(name="Elevation", vertical_crs=crs, unit=unit)


def _envelope_crs(root: etree._Element) -> str | None:
    part = root.find("{*}boundedBy/{*}Envelope")
    return None if part is None else bind(part, gml32.EnvelopeType, problems=[]).srs_name


def _holds_only(prop: etree._Element, record: etree._Element | None) -> bool:
    while prop is not record and len(prop) == 1:
        prop = prop[0]
    return prop is record
