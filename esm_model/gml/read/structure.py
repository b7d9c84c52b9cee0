"""Find the coverages or the points in a document, whatever their names and depth.

It walks the tree and reads no values. The bindings would know neither an application schema's
coverages nor those in a WCS response.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from lxml import etree

from esm_model.gml.names import (
    GML32,
    GML311,
    GMLCOV,
    GMLJP2,
    HREF,
    WCS,
    children,
    gml_name,
    local,
    namespace,
)
from esm_model.gml.passthrough.carried import MEMBERS, slot_of

# What GMLJP2 requirement 12 makes a collection say in place of values.
_PLACEHOLDERS = ("boundedBy", "domainSet", "rangeSet", "rangeType", "coverageFunction")
_POINTS = (f"{{{GML32}}}MultiPoint", f"{{{GML32}}}Point", f"{{{GMLCOV}}}SimpleMultiPoint")
_OTHER_SHAPES = [f"{{{GML32}}}{name}" for name in ("posList", "LineString", "LinearRing")]
POINT_SET_PROPERTIES = [f"{{{GML32}}}{name}" for name in ("metaDataProperty", "name", "identifier")]


@dataclass
class CoverageElement:
    """A coverage's element, and what stands beside it.

    Attributes:
        element: The coverage.
        bounds: The `gml:boundedBy` of each collection that holds no other coverage, nearest first.
        neighbours: The other properties of GMLJP2 1's collection for this codestream.
    """

    element: etree._Element
    bounds: list[etree._Element] = field(default_factory=list)
    neighbours: list[etree._Element] = field(default_factory=list)


def document_format(root: etree._Element) -> str:
    """Name the form of a GML document."""
    space = namespace(root)
    if space.startswith(WCS) and local(root).startswith("CoverageDescription"):
        return "wcs-description"
    known = {uri: name for name, uri in GMLJP2.items()} | {GML311: "gmljp2-1"}
    return known.get(space) or ("gmlcov" if root.find(f".//{{{GML311}}}*") is None else "gmljp2-1")


def is_domain(prop: etree._Element) -> bool:
    """Tell whether a property is `gml:domainSet`, or one of the older names for it."""
    name = gml_name(prop) or ""
    return name == "domainSet" or name.endswith("Domain")


def _is_coverage(element: etree._Element) -> bool:
    if local(element) == "GMLJP2CoverageCollection":
        return False
    return any(is_domain(p) and (len(p) or p.get(HREF)) for p in element.iterchildren("*"))


def find_coverages(root: etree._Element) -> tuple[list[CoverageElement], list[etree._Element]]:
    """Return the coverages in document order, and the properties that they all share."""
    shared: list[etree._Element] = []
    found = _search(root, shared, is_root=True)
    # Both DGIWG 104 D.2.1 and GMLJP2 requirement 16 give every annotation to a coverage.
    annotations = [prop for prop in shared if slot_of(prop) == "annotation"]
    if annotations:
        found[0].neighbours += annotations
        shared = [prop for prop in shared if slot_of(prop) != "annotation"]
    return found, shared


def _search(
    element: etree._Element, shared: list[etree._Element], *, is_root: bool = False
) -> list[CoverageElement]:
    if _is_coverage(element):
        return [CoverageElement(element)]
    found: list[CoverageElement] = []
    rest = []
    for prop, member in _properties(element):
        inside = _search(member, shared) if member is not None else []
        found += inside
        if not inside and gml_name(prop) not in _PLACEHOLDERS:
            rest.append(prop)
    if len(found) == 1:
        found[0].bounds += (p for p in children(element) if gml_name(p) == "boundedBy")
    if found:
        (found[0].neighbours if len(found) == 1 and not is_root else shared).extend(rest)
    return found


def _properties(
    element: etree._Element,
) -> Iterator[tuple[etree._Element, etree._Element | None]]:
    """Yield each property, with the element in it that may be or hold a coverage."""
    for prop in children(element):
        members = children(prop)
        if local(prop).startswith("CoverageDescription"):
            yield prop, prop
        elif local(prop) not in MEMBERS or not members:
            yield prop, None
        else:
            yield from ((prop if len(members) == 1 else member, member) for member in members)


def is_point_set(root: etree._Element) -> bool:
    """Tell whether a document without a coverage is points, or features that are all points."""
    if root.tag in _POINTS:
        return True
    if namespace(root) in GMLJP2.values() or next(root.iter(*_OTHER_SHAPES), None) is not None:
        return False
    return next(point_geometries(root, Counter()), None) is not None


def point_geometries(root: etree._Element, passed: Counter[str]) -> Iterator[etree._Element]:
    """Yield the points of a feature and its members, and count their other properties."""
    if root.tag in _POINTS:
        yield root
        return
    for prop in root.iterchildren("*"):
        if local(prop) in MEMBERS or (len(prop) and prop[0].tag in _POINTS):
            for held in prop.iterchildren("*"):
                yield from point_geometries(held, passed)
        elif local(prop) != "boundedBy" and not _is_read(prop):
            passed[local(prop)] += 1


def _is_read(prop: etree._Element) -> bool:
    parent = prop.getparent()
    is_roots = parent is not None and parent.getparent() is None
    return is_roots and (prop.tag in POINT_SET_PROPERTIES or gml_name(prop) == "description")
