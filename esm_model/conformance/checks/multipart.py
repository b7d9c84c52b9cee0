"""Multipart messages: Core requirement 6, and the tests of OGC 12-108 that concern them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.gml.names import JPEG2000_ROLE

if TYPE_CHECKING:
    from esm_model.formats.multipart.contents import SortedMessage

_NAME = "multipart"
_TYPES = {"jp2": ("image/jp2", "image/jpx"), "tiff": ("image/tiff",)}
_GML_TYPES = ("application/gml+xml", "application/xml", "text/xml")


def _contents(subject: Subject) -> "SortedMessage | None":
    from esm_model.formats.multipart.contents import SortedMessage

    return subject.source.find(SortedMessage)


@check("esm-core/6", when=lambda subject: subject.container == _NAME)
def message(subject: Subject) -> Iterator[Finding]:
    """The message is `multipart/related`: one coverage's GML, then the image that it refers to."""
    if contents := _contents(subject):
        yield from _structure(contents)
        yield from _reference(contents)
        count = len(subject.instances[-1].entries)
        if count > 1:
            place, fix = contents.message.root.location, "Send a message for each"
            yield wrong("esm-core/6:coverages", place, "the number of coverages", count, "1", fix)


def _structure(contents: "SortedMessage") -> Iterator[Finding]:
    whole, root = contents.message, contents.message.root
    if whole.content_type != "multipart/related":
        what, fix = "the message's Content-Type", "Keep that header with the body"
        yield wrong(
            *("esm-core/6:type", "header", what, quoted(whole.content_type), "multipart/related"),
            fix,
            "error" if whole.content_type else "warning",  # over HTTP it travels apart
        )
    start = whole.parameters.get("start")
    if start and not root.is_called(start):
        expected, fix = "the Content-ID of the GML part", "Give that part the id"
        yield wrong("esm-core/6:start", "header", "start", repr(start), expected, fix, "warning")
    if root.number != 1:
        what, fix = "the place of the GML", "Send it first"
        yield wrong("esm-core/6:order", root.location, what, root.location, "part 1", fix)
    if root.content_type not in _GML_TYPES:
        what, found, fix = "the GML's Content-Type", quoted(root.content_type), "Correct the header"
        yield wrong("esm-core/6:gml-type", root.location, what, found, _GML_TYPES[0], fix)
    if contents.others and contents.data:
        count, place = len(whole.parts), contents.others[0].location
        fix = "Put all else in the GML or in the image"
        yield wrong("esm-core/6:parts", place, "the number of parts", count, "2", fix, "warning")


def _reference(contents: "SortedMessage") -> Iterator[Finding]:
    place, file, data = contents.message.root.location, contents.reference, contents.data
    if not file:
        fix = "Refer to the second part, or send the GML as a document of its own"
        yield wrong("esm-core/6:reference", place, "rangeSet", "no gml:File", "one", fix)
    if not (file and data):
        return
    link, expected = file.range_parameters, f"cid:{data.content_id}"
    names = {
        "fileReference": file.file_reference,
        "the link of rangeParameters": link and link.href,
    }
    for what, name in names.items() if data.content_id else ():
        if not (name and name.strip().lower().startswith("cid:") and data.is_called(name)):
            fix = "Refer to the part by its Content-ID"
            yield wrong("esm-core/6:link", place, what, quoted(name or None), expected, fix)
    if (arcrole := link.xlink_arcrole if link else None) != "fileReference":
        what, fix = "the arcrole of rangeParameters", "Write it in xlink:arcrole"
        yield wrong("esm-core/6:arcrole", place, what, quoted(arcrole), "fileReference", fix)
    if contents.container == "tiff":
        yield from _content_type(contents, "esm-core/6:content-type")


def _content_type(contents: "SortedMessage", rule: str) -> Iterator[Finding]:
    data, allowed = contents.data, _TYPES[contents.container or ""]
    if data and data.content_type not in allowed:
        what, found = "the image's Content-Type", quoted(data.content_type)
        yield wrong(rule, data.location, what, found, " or ".join(allowed), "Correct the header")


def _holds_jp2(subject: Subject) -> Applies:
    if subject.container != _NAME:
        return False
    contents = _contents(subject)
    return contents.container == "jp2" if contents else NotChecked("the message cannot be read")


@check("gmlcov-jp2/A.1.3", "gmlcov-jp2/A.1.4", when=_holds_jp2)
def jpeg_2000(subject: Subject) -> Iterator[Finding]:
    """The GML gives the image JPEG 2000's role, and its part has JPEG 2000's MIME type."""
    contents = _contents(subject)
    assert contents
    link = contents.reference.range_parameters if contents.reference else None
    if (role := link.xlink_role if link else None) != JPEG2000_ROLE:
        place, what = contents.message.root.location, "the role of rangeParameters"
        fix = "Write it in xlink:role"
        yield wrong("gmlcov-jp2/A.1.3", place, what, quoted(role), JPEG2000_ROLE, fix)
    yield from _content_type(contents, "gmlcov-jp2/A.1.4:content-type")
