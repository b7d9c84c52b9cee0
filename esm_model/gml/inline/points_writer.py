"""Build the geometry of a `gmlcov:MultiPointCoverage`, and point sets (Core 6.4)."""

from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from esm_bindings import gml32, gmlcov
from esm_model.errors import ConformanceError, UsageError
from esm_model.findings import Finding
from esm_model.gml.common.bulk import Bulk, with_text
from esm_model.gml.common.geometry_writer import Frame
from esm_model.gml.common.write_context import WriteContext, link_of
from esm_model.gml.names import GML32, namespace
from esm_model.gml.passthrough.carried import PendingFragments, held_in
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import USER_DEFINED, WGS84, compound_uri, crs_uri
from esm_model.model.fields import RangeField
from esm_model.model.points import Points, point_findings
from esm_model.model.units import METRES
from esm_model.model.vertical import UserVerticalCrs, is_depth
from esm_model.xml import unbind, verbatim

_WGS84_3D = 4979


def crs_with_heights(horizontal: int, vertical: int | UserVerticalCrs) -> str:
    """Name a horizontal and a vertical CRS together (Core requirement 15, OGC 11-135)."""
    if isinstance(vertical, int):
        # WGS 84 with its own ellipsoidal heights is one CRS, and EPSG has no compound of it.
        is_3d = (horizontal, vertical) == (WGS84, _WGS84_3D)
        return crs_uri(vertical) if is_3d else compound_uri(horizontal, vertical)
    # The heights are in metres, so a code whose CRS is in feet would misname them.
    facts = vertical_facts(vertical.epsg) if vertical.epsg else None
    if vertical.epsg and facts and facts.unit == "m":
        return compound_uri(horizontal, vertical.epsg)
    first = compound_uri(horizontal, USER_DEFINED).removesuffix(crs_uri(USER_DEFINED))
    return first + quote(vertical.uri or crs_uri(USER_DEFINED), safe=":/")


def _framed(points: Points) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """Return the attributes that name the points' CRS, and their coordinates in its order."""
    frame = Frame.of(points.crs)
    columns = [points.x.array, points.y.array][:: -1 if frame.north_first else 1]
    if points.z is not None:
        columns.append(points.z.array)
        vertical, labels, units = points.z_crs, frame.axis_labels, frame.uom_labels
        frame = replace(frame, axis_labels=None, uom_labels=None)
        if vertical and isinstance(points.crs, int) and labels and units:
            label = "D" if is_depth(vertical) else "h" if vertical == _WGS84_3D else "H"
            name = crs_with_heights(points.crs, vertical)
            frame = Frame(name, frame.north_first, [*labels, label], [*units, _unit(vertical)])
    attributes = {key: getattr(frame, key) for key in ("srs_name", "axis_labels", "uom_labels")}
    return attributes | {"srs_dimension": len(columns)}, columns


def _unit(crs: int | UserVerticalCrs | None) -> str:
    facts = vertical_facts(crs) if isinstance(crs, int) else None
    return facts.unit if facts else "m"


def srs_name(points: Points) -> str | None:
    """Return the name under which points are written."""
    name: str | None = _framed(points)[0]["srs_name"]
    return name


def bounded_by(points: Points) -> gml32.BoundedBy:
    """Build the envelope of a coverage's points."""
    attributes, columns = _framed(points)
    return gml32.BoundedBy(
        envelope=gml32.Envelope(
            lower_corner=gml32.DirectPositionType(value=[float(c.min()) for c in columns]),
            upper_corner=gml32.DirectPositionType(value=[float(c.max()) for c in columns]),
            **attributes,
        )
    )


def simple_multi_point(points: Points, id: str, bulk: Bulk) -> Any:
    """Build GMLCOV's own encoding of a multipoint, which is one list however many there are."""
    attributes, columns = _framed(points)
    positions = gml32.DirectPositionListType(value=[], count=points.count)
    geometry = gmlcov.SimpleMultiPoint(id=f"{id}_points", positions=positions, **attributes)
    return with_text(unbind(geometry), bulk.tuples(columns))


def build_point_set(coverage: AnyCoverage, context: WriteContext) -> gml32.MultiPoint:
    """Build a point set: a `gml:MultiPoint` in a compound CRS, with its record."""
    coverage, points = _as_point_set(coverage.generalised(), context.findings)
    attributes, columns = _framed(points)
    root = gml32.MultiPoint(
        id=coverage.id, point_members=context.bulk.points(columns, f"{coverage.id}_"), **attributes
    )
    if coverage.description:
        root.description = gml32.Description(value=coverage.description)
    (field,) = coverage.fields
    plain = RangeField(name="Elevation", vertical_crs=field.vertical_crs, unit=field.unit)
    context.always_record |= field != plain  # Only the record can say more of the heights.
    if record := context.record(coverage):
        root.meta_data_property.append(_metadata([record]))

    pending = PendingFragments(coverage.carried)
    pending.take("rangeSet", "boundedBy")  # The same numbers, in a coverage's wording.
    root.meta_data_property += map(_carried_metadata, pending.take("metadata"))
    root.name += map(verbatim, pending.take("name", where=_is_gml32))
    root.identifier = next(map(verbatim, pending.take("identifier", where=_is_gml32, most=1)), None)
    context.findings += pending.losses("a point set")
    context.findings += PendingFragments(coverage.carried, collection=True).losses("a point set")
    return root


def _is_gml32(element: etree._Element) -> bool:
    return namespace(element) == GML32


def _metadata(held: list[Any], **link: Any) -> gml32.MetaDataProperty:
    content = gml32.GenericMetaData(content=held) if held else None
    return gml32.MetaDataProperty(meta_data=content, **link)


def _carried_metadata(prop: etree._Element) -> Any:
    if _is_gml32(prop):
        return verbatim(prop)
    return _metadata(held_in(prop), **link_of(prop))


def _as_point_set(coverage: Coverage, findings: list[Finding]) -> tuple[Coverage, Points]:
    """Return the coverage as a point set holds it, and its points with the heights as `z`."""
    points = coverage.domain
    if not isinstance(points, Points) or points.z is not None or not coverage.values:
        expected, fix = "points on a surface, with their heights", "Write GMLCOV"
        fault = constraints.mismatch("esm-core/8", "the domain", points.kind, expected, fix)
        raise ConformanceError([fault])
    points, field = points.replace(kind="point-set"), coverage.fields[0]
    require(f for f in point_findings(points, coverage.fields) if f.rule.startswith("esm-core/8"))
    unit = _unit(field.vertical_crs)
    for foreign in {field.unit, unit} - METRES.keys():
        require(constraints.unit(foreign))

    heights = coverage.values[0].array
    kept = np.isfinite(heights) & ~np.isin(heights, [void.value for void in field.voids])
    if not kept.any():
        raise UsageError("every height is a void, and a point set holds only points with heights")
    if voids := len(kept) - np.count_nonzero(kept):
        message = f"{voids:,} point(s) have no height, so a point set cannot hold them"
        fix = "Write a MultiPointCoverage (gmlcov) to keep them"
        findings.append(Finding("convert/dropped:voids", "warning", message, fix=fix))
        points = points.replace(x=points.x.array[kept], y=points.y.array[kept])
    heights = heights[kept]
    if field.unit != unit:
        ratio = METRES[field.unit or "m"] / METRES[unit]
        heights = heights * ratio.numerator / ratio.denominator
        message = f"{field.name} is converted from {field.unit} to {unit}, the unit of its CRS"
        findings.append(Finding("esm-core/16:converted", "note", message))
        field = field.replace(unit=unit, sample_type=None)
    if field.minimum is not None or field.maximum is not None:
        field = field.replace(minimum=float(heights.min()), maximum=float(heights.max()))
    coverage = coverage.replace(domain=points, fields=[field.replace(void=None)], values=[heights])
    return coverage, points.replace(z=coverage.values[0], z_crs=field.vertical_crs)
