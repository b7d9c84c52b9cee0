"""The features, styles, extensions, metadata and XML boxes that a GMLJP2 file carries.

Each function takes a list of `findings`, to which it adds what it assumed or had to leave out.
Without that list, warnings are issued as `EsmWarning`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from lxml import etree

from esm_model.conversion.editing.attachments import Attachments, attachments_of
from esm_model.conversion.editing.edit import editing
from esm_model.conversion.editing.extraction import Extraction
from esm_model.conversion.editing.provenance import markings_of, taken_from, with_fragments
from esm_model.errors import ReadError, UsageError
from esm_model.files.inputs import origin_of
from esm_model.files.output import StrPath
from esm_model.findings import Finding, reporting
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.formats.loading.dataset import Dataset
from esm_model.gml.names import local
from esm_model.gml.passthrough.content import content_fragment, content_of, root_of
from esm_model.gml.passthrough.links import XML
from esm_model.model.content import Content
from esm_model.model.coverage import AnyCoverage, BaseCoverage, C

__all__ = ["Content", "add", "attach", "extract", "read"]


def read(
    source: StrPath | Dataset | AnyCoverage, *, findings: list[Finding] | None = None
) -> list[Content]:
    """Return what a file, an open dataset or a coverage carries.

    A coverage's own DMF record is not among it: that is `coverage.metadata`.
    """
    if isinstance(source, BaseCoverage):
        return taken_from(source.metadata.marking, content_of([source]))
    with reporting(findings) as collected, attachments_of(source) as attachments:
        dataset = attachments.dataset
        items = [*content_of(dataset.coverages), *_boxes(attachments, collected)]
        return taken_from(dataset.metadata.marking, items)


def _boxes(attachments: Attachments, findings: list[Finding]) -> Iterator[Content]:
    for one in (one for one in attachments.files if one.link.base == XML):
        try:
            root = parse_box(attachments.read(one), one.link.name).root
        except ReadError as error:
            findings.append(Finding("xml/well-formed", "warning", error.cause, error.location))
            continue
        label = "".join(c if c.isprintable() else "_" for c in one.link.name).strip()
        xml = etree.tostring(root, encoding="unicode")
        yield Content(kind="box", xml=xml, label=label or "unlabelled")


def attach(coverage: C, content: Content | Iterable[Content]) -> C:
    """Return a coverage with more content, for `write` or `to_gml`. Only `add` embeds a box.

    Content whose `coverage` is None is written for the whole file, and any other for this one.
    The coverage's marking is raised to that of the content, or of the file that it was read from.
    """
    items = _listed(content)
    if any(item.kind == "box" for item in items):
        raise UsageError("a box goes in a JPEG 2000 file; write that, and then add it")
    fragments = [content_fragment(item, {}) for item in items]
    return with_fragments(coverage, fragments, markings_of(items))


def add(
    path: StrPath,
    content: Content | Iterable[Content],
    *,
    output: StrPath | None = None,
    aux_xml: bool | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
) -> None:
    """Add content to a GMLJP2 file. The rest of it is kept byte for byte.

    Content in the namespace of an embedded schema gets a `schemaLocation` that points to it.

    Args:
        path: A JPEG 2000 file, or its GML on its own.
        content: One piece or several.
        output: Where to write the result. By default it replaces the file, whole or not at all.
        aux_xml: As for `write`. A file that lacks its `.aux.xml` gets one.
        overwrite: Replace an `output` that exists.
        findings: Receives a note if the GML had to be rewritten.

    Raises:
        UsageError: The file's version has no place for the content, an id or a label is taken,
            or the content has a stricter marking than the file.
    """
    items = _listed(content)
    with (
        reporting(findings) as collected,
        editing(path, output, aux_xml=aux_xml, overwrite=overwrite, findings=collected) as edit,
    ):
        edit.require_covered(markings_of(items))
        for origin in (origin for item in items for origin in origin_of(item)):
            edit.require_admitted(origin)
        for box in (item for item in items if item.label):
            edit.embed_xml(box.label or "", _document(box))
        for item in (item for item in items if not item.label):
            index, _ = edit.coverage(item.coverage or 0)
            edit.add(index, [content_fragment(item, edit.schemas())])


def _listed(content: Content | Iterable[Content]) -> list[Content]:
    listed = [content] if isinstance(content, Content) else list(content)
    for one in listed:
        if not isinstance(one, Content):
            raise UsageError(f"expected Content, not {type(one).__name__}")
    return listed


def _document(content: Content) -> bytes:
    if (root := root_of(content)) is None:
        return f"{content.xml}\n".encode()
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def extract(
    source: StrPath | Dataset,
    folder: StrPath,
    *,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
) -> list[Path]:
    """Write each piece of content as a file. Nothing is ever written outside the folder.

    Args:
        source: A file or an open dataset.
        folder: Where to write. It is created if it is missing.
        overwrite: Replace files that exist.
        findings: Receives everything that was assumed or left out.

    Returns:
        The files written.
    """
    extraction = Extraction()
    with reporting(findings) as collected, attachments_of(source) as attachments:
        dataset = attachments.dataset
        for item in content_of(dataset.coverages):
            owner = "shared" if item.coverage is None else dataset.coverages[item.coverage].id
            if item.xml:
                suffix = ".txt" if root_of(item) is None else ".xml"
                extraction.add(f"{owner}.{item.kind}", suffix, _document(item))
            else:
                message = f"the {item.kind} is only a link, which is not followed: {item.href}"
                collected.append(Finding("convert/link", "note", message))
        for one in (one for one in attachments.files if one.link.base == XML):
            document = attachments.document(one.link.name)
            kind = local(document.root) if document else ""
            other = ".gml" if one.link.name.endswith(".gml") else ".xml"
            suffix = {"schema": ".xsd", "svg": ".svg"}.get(kind, other)
            extraction.add(one.link.name, suffix, attachments.data(one))
        return extraction.write(folder, dataset, overwrite=overwrite, findings=collected)
