"""Keep a source's features and annotations in place when its grid takes another CRS."""

from collections.abc import Sequence
from urllib.parse import quote

from lxml import etree

from esm_model.findings import Finding
from esm_model.gml.names import gml_name
from esm_model.model.crs_names import crs_urn
from esm_model.model.metadata import Fragment
from esm_model.xml import parse

_COORDINATES = ("pos", "posList", "coordinates", "coord", "lowerCorner", "upperCorner")
_GEOMETRIES = """
    Point LineString Curve OrientableCurve CompositeCurve Polygon Surface OrientableSurface Tin
    CompositeSurface PolyhedralSurface TriangulatedSurface Solid CompositeSolid Envelope MultiPoint
    MultiLineString MultiCurve MultiPolygon MultiSurface MultiSolid MultiGeometry
"""


def with_own_crs(
    carried: Sequence[Fragment], crs: int | str | None, findings: list[Finding]
) -> list[Fragment]:
    """Name the old CRS on each geometry that names none, and would be read in the new one."""
    name = crs_urn(crs) if isinstance(crs, int) else quote(crs or "unknown")
    features = [each for each in carried if each.slot.endswith(("annotation", "feature"))]
    if features:
        message = "the source's features and annotations keep their coordinates and their CRS"
        findings.append(Finding("regrid/features", "warning", message))
    return [_named(each, name) if each in features else each for each in carried]


def _named(fragment: Fragment, name: str) -> Fragment:
    root, geometries = parse(fragment.xml.encode(), fragment.slot).root, _GEOMETRIES.split()
    bare = [e for e in root.iter(etree.Element) if gml_name(e) in _COORDINATES and not _is_named(e)]
    for element in bare:
        holders = [each for each in element.iterancestors() if gml_name(each) in geometries]
        (holders[-1] if holders else element).set("srsName", name)
    return fragment.replace(xml=etree.tostring(root, encoding="unicode")) if bare else fragment


def _is_named(element: etree._Element) -> bool:
    """A CRS holds for all that is inside its geometry, or inside the feature that it bounds."""
    return any(
        each.get("srsName") or each.find("{*}boundedBy/*[@srsName]") is not None
        for each in (element, *element.iterancestors())
    )
