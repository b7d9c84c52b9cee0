"""DGIWG 104's tests for classes A and XA. They apply to its annotations in either version."""

from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.conditions import in_gml
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.formats.gmljp2.embedded import UNKNOWN, embedded_files, type_of
from esm_model.gml.common.context import Context
from esm_model.gml.names import GML311, HREF, XIMA, local, namespace
from esm_model.gml.passthrough.carried import ANNOTATION_TYPES, annotations_in
from esm_model.gml.passthrough.links import MEDIA, XML, BoxLink, links_in
from esm_model.model.constraints import mismatch

_NO_FILE = "the GML is not inside a JPEG 2000 file"
_STYLED = (*ANNOTATION_TYPES, "Label", "Image", "Video")


def _is_annotated(subject: Subject) -> Applies:
    found = (next(annotations_in(instance.root), None) for instance in subject.instances)
    return in_gml(subject, (element is not None for element in found))


@check("dgiwg-104/A.3.1", when=_is_annotated)
def style_elements(subject: Subject) -> Iterator[Finding]:
    """A label has a `labelStyle`, and all else a `geometryStyle`."""
    for instance in subject.instances:
        context = Context(instance.document, subject.xml_boxes.get if subject.jp2 else None)
        for default in instance.root.iter(f"{{{GML311}}}defaultStyle"):
            owner = default.getparent()
            if owner is None or local(owner) not in _STYLED:
                continue
            right, wrong = "geometryStyle", "labelStyle"
            if local(owner) == "Label":
                right, wrong = wrong, right
            style = default if len(default) else context.resolve(default.get(HREF))
            path = f".//{{{GML311}}}FeatureStyle/{{{GML311}}}{wrong}"
            if style is not None and style.find(path) is not None:
                what, fix = f"the style of a {local(owner)}", f"Use gml:{right}"
                fault = mismatch("dgiwg-104/A.3.1", what, f"gml:{wrong}", f"gml:{right}", fix)
                yield fault.at(instance.place(default))


def _symbols(subject: Subject) -> Iterator[tuple[Instance, etree._Element]]:
    for instance in subject.instances:
        yield from ((instance, symbol) for symbol in instance.root.iter(f"{{{GML311}}}symbol"))


@check("dgiwg-104/A.3.2", when=lambda s: in_gml(s, _symbols(s)))
def symbol_references(subject: Subject) -> Iterator[Finding | NotChecked]:
    """A symbol that is not inline is SVG in one of the file's XML boxes."""
    for instance, symbol in _symbols(subject):
        if (uri := symbol.get(HREF)) is None:
            continue
        link, cause = BoxLink.parse(uri), None
        if not link or link.base != XML:
            cause = f"is not of the form {XML}LABEL"
        elif not (instance.embedded and subject.jp2):
            yield NotChecked(_NO_FILE)
        elif (target := Context(instance.document, subject.xml_boxes.get).resolve(uri)) is None:
            cause = "leads to nothing in this file"
        elif "svg" not in map(local, (target, *target.iterancestors())):
            cause = f"leads to {local(target)}, which is not SVG"
        if cause:
            message, place = f"the symbol's link {uri!r} {cause}", instance.place(symbol)
            fix = "Embed the SVG in gml.data, and link to its label"
            yield Finding("dgiwg-104/A.3.2", "error", message, place, uri, "embedded SVG", fix)


def _media_links(subject: Subject) -> Iterator[tuple[Instance, etree._Element, str]]:
    for instance in subject.instances:
        for element, uri in links_in(instance.root):
            if uri.lower().startswith("dgiwgjp2:"):
                yield instance, element, uri


@check("dgiwg-104/A.4.1", when=lambda s: in_gml(s, _media_links(s)))
def media_references(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Each `dgiwgjp2://` URI leads to a picture or a clip, of the type that is stated for it."""
    jp2 = subject.jp2
    files = {
        one.link: one for one in reversed(embedded_files(subject.file, jp2.summary) if jp2 else [])
    }
    for instance, element, uri in _media_links(subject):
        link, owner, cause = BoxLink.parse(uri), element.getparent(), None
        wanted = local(owner) if owner is not None and namespace(owner) == XIMA else None
        if not link or link.base != MEDIA:
            cause = f"is not of the form {MEDIA}LABEL"
        elif not (instance.embedded and jp2):
            yield NotChecked(_NO_FILE)
        elif not (target := files.get(link._replace(fragment=""))):
            cause = "leads to no box in the annotations tree"
        elif target.type is UNKNOWN:
            cause = "leads to neither a moov box nor a uuid box of Table C.9"
        elif wanted == ("Image" if target.type.is_video else "Video"):
            cause = f"is that of xima:{wanted}, and leads to {target.type.name}"
        elif target.type.uuid and not target.type.is_video:
            subject.file.seek(target.offset)
            if type_of(subject.file.read(min(target.size, 16))) is not target.type:
                cause = f"leads to a box whose UUID says {target.type.name}, which it does not hold"
        if cause:
            message, place = f"the link {uri!r} {cause}", instance.place(element)
            fix = "Embed the file as DGIWG 104 C.2 describes, as `esm annotations add` does"
            yield Finding("dgiwg-104/A.4.1", "error", message, place, uri, "an embedded file", fix)
