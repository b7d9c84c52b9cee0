"""Build DGIWG's annotations. They are GML 3.1.1 in every version of GMLJP2, as their schema is."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from esm_bindings import gml311, xima
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.gml.annotations.styles import geometry_style, label_styles
from esm_model.gml.common.geometry_writer import Frame
from esm_model.gml.passthrough.carried import keep
from esm_model.gml.passthrough.links import XML, BoxLink
from esm_model.model import annotations as model
from esm_model.model.annotations import Annotation, Position
from esm_model.model.coverage import AnyCoverage
from esm_model.model.crs import crs_label, in_degrees
from esm_model.model.geometry.annotation_placement import in_crs_of, reason_to_swap, touches
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import Fragment
from esm_model.xml import Binding, unbind


def annotation_fragments(
    annotations: Iterable[Annotation],
    coverage: AnyCoverage,
    taken: set[str],
    findings: list[Finding],
) -> list[Fragment]:
    """Return annotations as a coverage carries them.

    Args:
        annotations: Their files must have been embedded, and be given by URI.
        coverage: What they are about.
        taken: The ids that the document has. The new ones are added.
        findings: Receives each annotation that is beside the grid.
    """
    if not (grid := coverage.grid) or grid.crs is None:
        raise UsageError(f"{coverage.id} has no rectified grid with a CRS to place annotations on")
    annotations = list(annotations)
    for id in (annotation.id for annotation in annotations if annotation.id):
        if id in taken:
            raise UsageError(f"the id {id!r} is taken; give the annotation another, or none")
        taken.add(id)
    numbered = (f"annotation{number}" for number in range(1, 1 << 62))
    free = (id for id in numbered if id not in taken)
    fragments = []
    for annotation in annotations:
        taken.add(id := annotation.id or next(free))
        placed = _placed(annotation.replace(id=id), grid, findings)
        member = gml311.FeatureMember(feature=_build(placed, Frame.of(grid.crs, v1=True)))
        fragments.append(keep(unbind(member)))
    return fragments


def _placed(annotation: Annotation, grid: RectifiedGrid, findings: list[Finding]) -> Annotation:
    id = annotation.id
    if not (annotation.labels or annotation.images or annotation.videos):
        raise UsageError(f"{id} says nothing; DGIWG 104 wants a label, an image or a video")
    if file := next((r.file for r in annotation.resources() if r.file), None):
        raise UsageError(f"{id} has the file {file}, which only a JPEG 2000 file can embed")
    for symbol in (r for r in annotation.resources() if isinstance(r, model.Symbol)):
        if not (link := BoxLink.parse(symbol.uri or "")) or link.base != XML:
            raise UsageError(f"the symbol of {id} must be embedded, and linked to as {XML}LABEL")
    placed = in_crs_of(annotation, grid)
    positions = placed.positions()
    if reason := reason_to_swap(positions, grid.crs, grid):
        raise UsageError(f"the positions of {id} must have x (east) first, but {reason}")
    if in_degrees(grid.crs) and any(abs(y) > 90 for _, y in positions):
        raise UsageError(f"the positions of {id} are not degrees; state their CRS")
    if not touches(positions, grid):
        message = f"{id} lies outside the grid, whose CRS is {crs_label(grid.crs)}"
        fix = "If its positions are in another CRS, state that"
        findings.append(Finding("annotation/outside", "warning", message, fix=fix))
    if any(image.boundary is None for image in placed.images):
        raise UsageError(f"an image of {id} is given by its URI, and so needs a boundary")
    return placed


def _build(annotation: Annotation, frame: Frame) -> Any:
    assert annotation.id
    geometry = _geometry(annotation.geometry, frame)
    styles = [
        (annotation.style, "annotates", type(geometry).__name__.replace("MultiSurface", "Polygon")),
        (annotation.pointer_style, "pointer", "LineString"),
    ]
    common: dict[str, Any] = {
        "id": annotation.id,
        "meta_data_property": _metadata(annotation),
        "default_style": [geometry_style(s, annotation.id, *of) for s, *of in styles if s],
        "pointer": [gml311.CurvePropertyType(curve=_line(p, frame)) for p in annotation.pointers],
        "content": xima.Content(annotation_base=list(_content(annotation, frame))),
    }
    match annotation.kind:
        case "point":
            return xima.PointOfInterest(
                annotates=gml311.PointPropertyType(point=geometry), **common
            )
        case "curve":
            return xima.CurveOfInterest(
                annotates=gml311.CurvePropertyType(curve=geometry), **common
            )
        case "region":
            region = gml311.PolygonPropertyType(polygon=geometry)
            return xima.RegionOfInterest(annotates=region, **common)
    return xima.Annotation(annotates=gml311.GeometryPropertyType(geometry=geometry), **common)


def _metadata(annotation: Annotation) -> list[gml311.MetaDataProperty]:
    stated = [
        (xima.Title, annotation.title),
        (xima.Author, annotation.author),
        (xima.DateTime, annotation.date_time and annotation.date_time.isoformat()),
        (xima.Certainty, annotation.certainty),
        (xima.Rationale, annotation.rationale),
    ]
    parts: list[Binding] = [cls(value=value) for cls, value in stated if value]
    holder = xima.AnnotationMetaData(content=[*parts])
    return [gml311.MetaDataProperty(content=[holder])] if parts else []


def _content(annotation: Annotation, frame: Frame) -> Iterator["xima.AnyAnnotationBase"]:
    for label in annotation.labels:
        anchor = _point(label.anchor or annotation.middle(), frame)
        yield xima.Label(
            default_style=label_styles(label),
            text_content=label.text,
            anchor_point=gml311.PointPropertyType(point=anchor),
        )
    for image in annotation.images:
        assert image.boundary
        west, south, east, north = image.boundary
        envelope = gml311.Envelope(
            srs_name=frame.srs_name,
            lower_corner=gml311.DirectPositionType(value=frame.pair(west, south)),
            upper_corner=gml311.DirectPositionType(value=frame.pair(east, north)),
        )
        yield xima.Image(file_uri=image.uri, boundary=xima.EnvelopePropertyType(envelope=envelope))
    yield from (xima.Video(file_uri=video.uri) for video in annotation.videos)


def _geometry(geometry: model.Geometry, frame: Frame) -> Any:
    match geometry:
        case model.Point():
            return _point(geometry.coordinates, frame)
        case model.LineString():
            return _line(geometry.coordinates, frame)
        case model.Polygon():
            return _polygon(geometry.coordinates, frame)
    members = [gml311.SurfaceMember(surface=_polygon(p, frame)) for p in geometry.coordinates]
    return gml311.MultiSurface(srs_name=frame.srs_name, surface_member=members)


def _point(position: Position, frame: Frame) -> gml311.Point:
    return gml311.Point(srs_name=frame.srs_name, pos=gml311.Pos(value=frame.pair(*position)))


def _list(positions: Sequence[Position], frame: Frame) -> gml311.PosList:
    return gml311.PosList(value=[n for position in positions for n in frame.pair(*position)])


def _line(positions: Sequence[Position], frame: Frame) -> gml311.LineString:
    return gml311.LineString(srs_name=frame.srs_name, pos_list=_list(positions, frame))


def _polygon(rings: Sequence[Sequence[Position]], frame: Frame) -> gml311.Polygon:
    outline, *holes = (gml311.LinearRing(pos_list=_list(ring, frame)) for ring in rings)
    return gml311.Polygon(
        srs_name=frame.srs_name,
        exterior=gml311.Exterior(ring=outline),
        interior=[gml311.Interior(ring=hole) for hole in holes],
    )
