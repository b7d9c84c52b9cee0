"""Read grids, envelopes and other domains from the bindings of either GML version."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from lxml import etree

from esm_bindings import gml32, gml311
from esm_model.errors import ConformanceError, ReadError
from esm_model.findings import Finding
from esm_model.gml.common import dictionaries
from esm_model.gml.common.context import Context, bind_quietly
from esm_model.gml.common.stated import Pair, StatedEnvelope, StatedGrid
from esm_model.gml.names import GML311, children, local, namespace
from esm_model.gml.passthrough.carried import xml_text
from esm_model.model import constraints
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.doubts import spelt
from esm_model.model.grid import DomainKind, OtherDomain, Referencing
from esm_model.xml import Binding, element_of

_UNUSABLE = "dgiwg-104/A.2.6:coordinates"

_KINDS: dict[str, DomainKind] = {
    "Grid": "grid",
    "MultiPoint": "multi-point",
    "SimpleMultiPoint": "multi-point",
    "MultiCurve": "multi-curve",
    "MultiSurface": "multi-surface",
    "MultiSolid": "multi-solid",
}
_METHODS: dict[str, Referencing] = {
    "ReferenceableGridByVectors": "vectors",
    "ReferenceableGridByArray": "array",
    "ReferenceableGridByTransformation": "transformation",
    "ReferenceableGridBySensorModel": "sensor-model",
}


def read_envelope(bounded_by: etree._Element, context: Context) -> StatedEnvelope | None:
    """Read a `gml:boundedBy`, or return None if it gives no usable envelope."""
    envelope: gml311.EnvelopeType | gml32.EnvelopeType
    element = next((e for e in children(bounded_by) if local(e).startswith("Envelope")), None)
    if element is None:
        return None
    if namespace(element) == GML311:
        envelope = context.bind(element, gml311.EnvelopeType)
    else:
        envelope = context.bind(element, gml32.EnvelopeType)
    stated = [p for p in (envelope.lower_corner, envelope.upper_corner, *envelope.pos) if p]
    corners = [position.value for position in stated] or _tuples(envelope.coordinates)
    # Testing for the later version spares its documents the earlier one's bindings.
    if not isinstance(envelope, gml32.EnvelopeType):
        corners = corners or [numbers_in(coord) for coord in envelope.coord]
    pairs = [pair for corner in corners if (pair := _pair(corner))]
    if len(pairs) != 2:
        message = "the envelope does not have two corners of two numbers, and is ignored"
        context.report("gmlcov-jp2/A.1.9:blank", message, element, "Compute it from the grid")
        return None
    name = envelope.srs_name and dictionaries.horizontal_name(envelope.srs_name, context)
    for fault in _label_faults(name, envelope.uom_labels):
        context.report(fault.rule, fault.message, element, fault.fix)
    labels = tuple(envelope.axis_labels or ())
    return StatedEnvelope(pairs[0], pairs[1], name, labels, context.place(element))


def read_grid(
    element: etree._Element, envelope: StatedEnvelope | None, context: Context, *, has_image: bool
) -> StatedGrid:
    """Read a `gml:RectifiedGrid`.

    Raises:
        ConformanceError: Naming each part that is missing, blank or not made of numbers.
    """
    grid: gml311.RectifiedGrid | gml32.RectifiedGrid
    if namespace(element) == GML311:
        grid = context.bind(element, gml311.RectifiedGrid)
        axis_names = grid.axis_name
    else:
        grid = context.bind(element, gml32.RectifiedGrid)
        axis_names = grid.axis_labels_element or grid.axis_name
    point = _origin(grid, context)
    position = position_of(point)
    limits = grid.limits.grid_envelope if grid.limits else None
    low, high = (limits.low or [], limits.high or []) if limits else ([], [])

    faults = []
    if len(grid.offset_vector) > 2 or len(high) > 2:
        message = f"the grid has {max(len(grid.offset_vector), len(high))} dimensions; expected 2"
        faults.append(Finding("gmlcov-jp2/A.1.6", "error", message, context.place(element)))
    elif not has_image and not (len(low) == len(high) == 2):
        faults.append(_unusable("the upper limit (gml:high)", limits or grid, context, "high"))
    if not (origin := _pair(position)):
        faults.append(_unusable("the origin", point or grid, context, "pos", "coordinates"))
    vectors = [pair for vector in grid.offset_vector if (pair := _pair(vector.value))]
    for vector in grid.offset_vector:
        if not _pair(vector.value):
            faults.append(_unusable("an offset vector", vector, context, "offsetVector"))
    if len(grid.offset_vector) < 2:
        message = f"the grid has {len(grid.offset_vector)} offset vectors; expected 2"
        faults.append(Finding("dgiwg-104/A.2.4:vectors", "error", message, context.place(element)))
    if faults or not origin or not point:
        raise ConformanceError(faults)

    if any(value for v in (position, *(v.value for v in grid.offset_vector)) for value in v[2:]):
        message = "the origin or an offset vector has a third coordinate, which may be a height"
        fix = f"Add it to the values, or state what to add, or 0, with {spelt('source-offset')}"
        context.doubt("offset", "gmlcov-jp2/A.1.6:third", message, element, fix)
    named: dict[str, Any] = {"grid": grid, "origin": point, "origin's position": point.pos}
    named |= {f"offset vector {i}": v for i, v in enumerate(grid.offset_vector, start=1)}
    names = {
        place: dictionaries.horizontal_name(part.srs_name, context)
        for place, part in named.items()
        if part and part.srs_name and part.srs_name.strip()
    }
    name = next(iter(names.values()), envelope.srs_name if envelope else None)
    for part in (grid, point):
        for fault in _label_faults(name, part.uom_labels):
            fix = f"{fault.fix}, or state the right CRS with {spelt('crs')}"
            context.doubt("horizontal CRS", fault.rule, fault.message, element, fix)
    return StatedGrid(
        low=tuple(low),
        high=tuple(high),
        axis_names=tuple(axis_name.strip() for axis_name in axis_names),
        origin=origin,
        vectors=(vectors[0], vectors[1]),
        srs_names=names,
        axis_labels=tuple(grid.axis_labels or point.axis_labels or ()),
        envelope=envelope,
        location=context.place(element),
    )


def _origin(
    grid: gml311.RectifiedGrid | gml32.RectifiedGrid, context: Context
) -> gml311.Point | gml32.Point | None:
    if not grid.origin or grid.origin.point:
        return grid.origin.point if grid.origin else None
    if (target := context.resolve(grid.origin.href)) is None:
        return None
    if isinstance(grid, gml311.RectifiedGrid):
        return context.bind(target, gml311.Point)
    return context.bind(target, gml32.Point)


def position_of(point: gml311.Point | gml32.Point | None) -> Sequence[float]:
    """Return a point's coordinates, in whichever of GML's forms it has them."""
    if point and point.pos:
        return point.pos.value
    if isinstance(point, gml311.Point) and point.coord:
        return numbers_in(point.coord)
    return [number for part in _tuples(point.coordinates if point else None) for number in part]


def numbers_in(coord: gml311.Coord) -> list[float]:
    """Return the numbers of the old `gml:coord`."""
    return [float(number) for number in (coord.x, coord.y) if number is not None]


def tuples_in(coordinates: gml311.Coordinates | gml32.Coordinates) -> list[list[float]]:
    """Split the old `gml:coordinates`, allowing the space that often follows a separator.

    Raises:
        ValueError: It holds more than numbers.
    """
    between, after = coordinates.cs or ",", coordinates.ts or " "
    text, point = coordinates.value.strip(), coordinates.decimal or "."
    if between.strip():
        text = between.join(piece.strip() for piece in text.split(between))
    return [
        [float(number.replace(point, ".")) for number in part.split(between.strip() or None)]
        for part in text.split(after.strip() or None)
    ]


def _tuples(coordinates: gml311.Coordinates | gml32.Coordinates | None) -> list[list[float]]:
    try:
        return tuples_in(coordinates) if coordinates else []
    except ValueError:
        return []


def _pair(numbers: Sequence[float]) -> Pair | None:
    usable = len(numbers) in (2, 3) and all(map(math.isfinite, numbers))
    return (numbers[0], numbers[1]) if usable else None


def _unusable(subject: str, part: Binding, context: Context, *names: str) -> Finding:
    holder = element_of(part)
    assert holder is not None
    element = next((e for e in holder.iter("*") if local(e) in names), None)
    text = " ".join((element.text or "").split()) if element is not None else None
    found = "missing" if text is None else repr(text[:60]) if text else "blank"
    place = context.place(holder if element is None else element)
    return constraints.mismatch(_UNUSABLE, subject, found, "two numbers").at(place)


def _label_faults(srs_name: str | None, labels: list[str] | None) -> list[Finding]:
    name = parse_crs_name(srs_name or "")
    return list(constraints.uom_labels(name.code, labels)) if labels and name else []


def read_other_domain(
    geometry: etree._Element,
    envelope: StatedEnvelope | None,
    image: tuple[int, int] | None,
    context: Context,
) -> OtherDomain:
    """Describe a plain or referenceable grid, or a set of geometries, which is only carried."""
    name = local(geometry)
    kind = "referenceable-grid" if name.startswith("ReferenceableGrid") else _KINDS.get(name)
    if not kind:
        raise ReadError(f"the domain {name} is not supported", context.place(geometry))
    stated = bind_quietly(geometry, gml32.AbstractGeometryType)
    crs = stated.srs_name or (envelope.srs_name if envelope and kind != "grid" else None)
    if not kind.endswith("grid"):
        return OtherDomain(kind=kind, crs=crs, count=_count(geometry), xml=xml_text(geometry))
    width, height = image or _grid_size(geometry) or (None, None)
    return OtherDomain(
        kind=kind,
        crs=crs,
        width=width,
        height=height,
        method=_METHODS.get(name),
        xml=xml_text(geometry),
    )


def _grid_size(geometry: etree._Element) -> tuple[int, int] | None:
    # Only what every grid has is wanted, so the parts of a subtype are no problem.
    grid = bind_quietly(geometry, gml32.GridType)
    limits = grid.limits.grid_envelope if grid.limits else None
    if not limits or not limits.low or not limits.high:
        return None
    sizes = [high - low + 1 for low, high in zip(limits.low, limits.high, strict=False)]
    if len(sizes) != 2 or min(sizes) < 1:
        return None
    first = next(iter(grid.axis_labels_element or grid.axis_name), "").lower()
    return (sizes[1], sizes[0]) if first in ("row", "line", "y") else (sizes[0], sizes[1])


def _count(geometry: etree._Element) -> int | None:
    """Count the members unbound, since that is all that is wanted of them."""
    members = [child for child in children(geometry) if "Member" in local(child)]
    return sum(max(len(member), 1) for member in members) or None
