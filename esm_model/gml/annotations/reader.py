"""Give the annotations that a coverage carries their types. Their XML stays as it is."""

import datetime
from collections.abc import Iterator
from typing import Any

from lxml import etree
from pydantic import ValidationError

from esm_bindings import gml311, xima
from esm_model.errors import ReadError, UsageError
from esm_model.findings import Finding
from esm_model.gml.annotations.geometry import GeometryReader
from esm_model.gml.annotations.styles import read_style, styled_label
from esm_model.gml.common.context import Attachments, Context
from esm_model.gml.names import GML32, GML311, HREF, XIMA, local, namespace
from esm_model.gml.passthrough.carried import annotations_in, element_from
from esm_model.model.annotations import Annotation, Label
from esm_model.model.base import as_name, explain
from esm_model.model.coverage import AnyCoverage
from esm_model.model.grid import RectifiedGrid
from esm_model.xml import Binding, Document, bind

_KINDS = {"PointOfInterest": "point", "CurveOfInterest": "curve", "RegionOfInterest": "region"}
_SLOTS = ("annotation", "feature", "style", "extension")


def read_annotations(
    coverage: AnyCoverage, findings: list[Finding], attachments: Attachments | None = None
) -> list[Annotation]:
    """Return a coverage's annotations in order, and report those that the model cannot hold."""
    # One tree, so that an annotation can link to another's geometry or style.
    root = etree.Element("carried")
    fragments = [f for f in coverage.carried if f.slot.rpartition(".")[2] in _SLOTS]
    props = [element_from(fragment.xml) for fragment in fragments]
    root.extend(props)
    context = Context(Document(root, coverage.id, ()), attachments)
    annotations = []
    for fragment, prop in zip(fragments, props, strict=True):
        linked = None if len(prop) else context.resolve(prop.get(HREF))
        is_elsewhere = linked is not None and linked.getroottree().getroot() is not root
        elements = list(annotations_in(linked if linked is not None and is_elsewhere else prop))
        if fragment.slot == "annotation" and not elements:
            message = f"{coverage.id} has an annotation that is not one of DGIWG's four types"
            fix = "See `esm content list`"
            findings.append(Finding("annotation/unread", "warning", message, fix=fix))
        for element in elements:
            if annotation := read_annotation(element, coverage.grid, context, findings):
                annotations.append(annotation)
    return annotations


def read_annotation(
    element: etree._Element, grid: RectifiedGrid | None, context: Context, findings: list[Finding]
) -> Annotation | None:
    """Read one annotation, or say why not."""
    aliases = {namespace(element): XIMA, GML32: GML311}
    stated = bind(element, getattr(xima, local(element)), problems=[], aliases=aliases)
    name = f"the annotation {stated.id}" if stated.id else f"a {local(element)}"
    reader = GeometryReader(grid, context)
    try:
        annotation = _annotation(stated, _KINDS.get(local(element), "general"), reader)
    except (ReadError, UsageError, ValidationError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else error.cause
        message = f"{name} stays in the file, but is not listed or drawn: {cause}"
        findings.append(Finding("annotation/unread", "warning", message))
        return None
    for slug, assumption in reader.assumptions.items():
        findings.append(Finding(f"annotation/{slug}", "warning", f"in {name}, {assumption}"))
    return annotation


def _annotation(stated: Any, kind: str, reader: GeometryReader) -> Annotation:
    field = {"point": "point", "curve": "curve", "region": "polygon"}.get(kind, "geometry")
    geometry = reader.geometry(reader.held(stated.annotates, field))
    content = stated.content.annotation_base if stated.content else []
    labels = (part for part in content if isinstance(part, xima.Label))
    styles = {}
    for feature_style in _feature_styles(stated, reader):
        for prop in feature_style.geometry_style:
            if isinstance(style := reader.held(prop, "geometry_style"), gml311.GeometryStyle):
                is_pointer = (style.geometry_property or "").endswith("pointer")
                styles["pointer_style" if is_pointer else "style"] = read_style(style)
    values: dict[str, Any] = {
        "id": as_name(stated.id) if stated.id else None,
        "kind": kind,
        "geometry": geometry,
        "crs": reader.crs,
        "labels": [_label(one, reader) for one in labels if (one.text_content or "").strip()],
        "images": [_image(part, reader) for part in content if isinstance(part, xima.Image)],
        "videos": [{"uri": part.file_uri} for part in content if isinstance(part, xima.Video)],
        "pointers": [reader.positions(reader.held(one, "curve")) for one in stated.pointer],
    }
    return Annotation(**values, **styles, **_metadata(stated, reader))


def _feature_styles(
    stated: xima.AnnotationBaseType, reader: GeometryReader
) -> Iterator[gml311.FeatureStyle]:
    for default in stated.default_style:
        style = reader.held(default, "style")
        for prop in style.feature_style if isinstance(style, gml311.Style) else ():
            if isinstance(held := reader.held(prop, "feature_style"), gml311.FeatureStyle):
                yield held


def _label(stated: xima.Label, reader: GeometryReader) -> Label:
    point = reader.held(stated.anchor_point, "point")
    label = Label(text=stated.text_content or "", anchor=reader.point(point) if point else None)
    for feature_style in _feature_styles(stated, reader):
        style = reader.held(feature_style.label_style, "label_style")
        label = styled_label(label, style) if isinstance(style, gml311.LabelStyle) else label
    return label


def _image(stated: xima.Image, reader: GeometryReader) -> dict[str, Any]:
    envelope = stated.boundary.envelope if stated.boundary else None
    return {"uri": stated.file_uri, "boundary": reader.box(envelope) if envelope else None}


def _metadata(stated: xima.AnnotationBaseType, reader: GeometryReader) -> dict[str, Any]:
    fields: dict[str, tuple[str, type[Binding]]] = {
        "title": ("title", xima.Title),
        "author": ("author", xima.Author),
        "dateTime": ("date_time", xima.DateTime),
        "certainty": ("certainty", xima.Certainty),
        "rationale": ("rationale", xima.Rationale),
    }
    values: dict[str, Any] = {"title": stated.name[0].value.strip()} if stated.name else {}
    # The metadata is open content. Its parts are bound one by one, whatever their namespace.
    for holder in (item for prop in stated.meta_data_property for item in prop.content):
        if isinstance(holder, etree._Element) and local(holder) == "AnnotationMetaData":
            for part in (part for part in holder.iterchildren("*") if local(part) in fields):
                key, cls = fields[local(part)]
                values[key] = (getattr(bind(part, cls, problems=[]), "value", "") or "").strip()
    values = {key: value for key, value in values.items() if value}
    if "rationale" in values:
        values.setdefault("certainty", "unknown")
    if when := values.pop("date_time", None):
        try:
            values["date_time"] = datetime.datetime.fromisoformat(when)
        except ValueError:
            reader.assumptions["date"] = f"the time {when!r} is not understood"
    return values
