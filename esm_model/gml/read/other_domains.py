"""Describe the domains that are carried rather than evaluated."""

from lxml import etree

from esm_bindings import gml32
from esm_model.errors import ReadError
from esm_model.gml.common.context import Context
from esm_model.gml.common.stated import StatedEnvelope
from esm_model.gml.names import GML32, GML311, children, local
from esm_model.gml.passthrough.carried import xml_text
from esm_model.model.grid import DomainKind, OtherDomain, Referencing
from esm_model.xml import bind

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


def describe(
    geometry: etree._Element,
    envelope: StatedEnvelope | None,
    image: tuple[int, int] | None,
    context: Context,
) -> OtherDomain:
    """Describe a plain or referenceable grid, or a set of geometries."""
    name = local(geometry)
    kind = "referenceable-grid" if name.startswith("ReferenceableGrid") else _KINDS.get(name)
    if not kind:
        raise ReadError(f"the domain {name} is not supported", context.place(geometry))
    stated = bind(geometry, gml32.AbstractGeometryType, problems=[], aliases={GML311: GML32})
    crs = stated.srs_name or (envelope.srs_name if envelope and kind != "grid" else None)
    if not kind.endswith("grid"):
        return OtherDomain(kind=kind, crs=crs, count=_count(geometry), xml=xml_text(geometry))
    width, height = image or _size(geometry) or (None, None)
    return OtherDomain(
        kind=kind,
        crs=crs,
        width=width,
        height=height,
        method=_METHODS.get(name),
        xml=xml_text(geometry),
    )


def _size(geometry: etree._Element) -> tuple[int, int] | None:
    # Only what every grid has is wanted, so the parts of a subtype are no problem.
    grid = bind(geometry, gml32.GridType, problems=[], aliases={GML311: GML32})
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
