"""The layers of what stands beside a file: records, its GML, any other XML, and its own name."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from esm_model.contracts.options import ReadOptions, split_crs_option
from esm_model.contracts.source import Source
from esm_model.dmf.topics.foreign_markings import may_be_metadata
from esm_model.errors import ReadError
from esm_model.files.side_files import descriptions_under_other_names, files_beside, is_absent
from esm_model.files.text import read_bytes, read_xml
from esm_model.findings import Finding, Severity
from esm_model.formats.fgdc import fgdc_layers
from esm_model.formats.xml_layers import add_damaged, add_document, add_gml, add_marking
from esm_model.gml.inspire import inspire_layers
from esm_model.model.constraints import mismatch
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import marking_of_name
from esm_model.xml import Document

_CHUNK, _OVERLAP = 16 << 20, 1 << 10
BY_NAME = "file name"
"""The place of each marking that a copy under another name would not have."""

_IMAGES = ("jp2", "tiff")
_OF_HEIGHTS = (b"vertdef", b"propertyType")  # in FGDC and in INSPIRE


def add_beside(source: Source, container: str, options: ReadOptions, path: Path) -> None:
    """Add `NAME.gml`, `NAME.dmf.xml`, `NAME.xml` and `NAME.EXT.xml` from beside a path."""
    base = path.with_suffix("")
    gml, records = files_beside(base, ".gml"), files_beside(base, ".dmf.xml")
    others = [*files_beside(base, ".xml"), *files_beside(path, ".xml")]
    for side in dict.fromkeys([*gml, *records, *others]):
        is_its_gml = side in gml and container in _IMAGES
        try:
            if side.samefile(source.path) or not (
                side in records or is_its_gml or _is_telling(side)
            ):
                continue
            document = read_xml(side)
        except ReadError as error:
            add_unreadable(source, side, error, options, is_gml=side in gml)
            continue
        source.inputs.append(side)
        if is_its_gml and options.beside:
            _add_gml(source, document, side, options)
        elif source.format in ("json", "dmf") or side in gml or not options.beside:
            add_marking(source, document, Kind.OTHER_BESIDE)
        else:
            add_document(source, document, Kind.RECORD_BESIDE)
        if options.beside and _is_about(source, document, side, path):
            is_given = bool(options.vertical_crs or split_crs_option(options.crs)[1])
            source.layers += fgdc_layers(document.root, side.name, is_datum_given=is_given)
            source.layers += inspire_layers(document.root, side.name)
    _add_names(source, path, options)


def _is_about(source: Source, document: Document, side: Path, path: Path) -> bool:
    """Tell whether another standard's document is about a file's values, and is not read yet."""
    if len(source.domains()) != 1 or any(each.document is document for each in source.instances):
        return False
    names = [Path(name).name for name in _files_named(document)]
    if path.name in names or side.stem.lower() == path.name.lower():
        return True
    # `dem.xml` is about the `dem.tif` that a `dem.jp2` with a record of its own was made from.
    return not any(map(source.is_namesake, names)) and not any(r.embedded for r in source.records)


def _files_named(document: Document) -> list[str]:
    # Not through the bindings: this may be any XML, and need not hold a coverage that can be read.
    references = document.root.iter("{*}fileReference", "{*}fileName")
    return [unquote((reference.text or "").strip()).removeprefix("./") for reference in references]


def _add_names(source: Source, path: Path, options: ReadOptions) -> None:
    """Add the marking in a file's name, and in what stands beside it under its other names."""
    elsewhere = Source(source.path, source.format, findings=source.findings, inputs=source.inputs)
    for side in descriptions_under_other_names(path):
        try:
            if _is_telling(side):
                add_marking(elsewhere, read_xml(side), Kind.OTHER_BESIDE)
                source.inputs.append(side)
        except ReadError as error:
            add_unreadable(elsewhere, side, error, options, is_gml=False)
    source.layers += (replace(layer, place=BY_NAME) for layer in elsewhere.layers)
    for name in dict.fromkeys((path.name, Path(os.path.realpath(path)).name)):
        source.layers.append(Layer.marked(marking_of_name(name), Kind.OTHER_BESIDE, BY_NAME))


def _is_telling(path: Path) -> bool:
    """Tell whether a file may hold metadata. A large document of points is not worth parsing."""
    try:
        with path.open("rb") as file:
            text = b""
            while chunk := file.read(_CHUNK):
                text = text[-_OVERLAP:] + chunk
                if may_be_metadata(text) or any(sign in text for sign in _OF_HEIGHTS):
                    return True
    except OSError as error:
        raise ReadError(error.strerror or str(error), file=str(path)) from error
    return False


def add_unreadable(
    source: Source, side: Path, error: ReadError, options: ReadOptions, *, is_gml: bool
) -> None:
    """Note a document beside the file that cannot be read, and so may hide a marking."""
    what = "GML" if is_gml else "record"
    source.inputs.append(side)
    start = b""
    with suppress(ReadError):
        start = read_bytes(side, _CHUNK)
    add_damaged(source, start, side.name, what, Kind.OTHER_BESIDE)
    if options.beside:
        message = f"the {what} beside the file is not read, nor any marking in it: {error}"
        rule = "xml/well-formed" if is_gml else "esm-core/9:unreadable"
        source.findings.append(Finding(rule, "warning", message, side.name))
        source.unreadable.update(() if is_gml else ["record"])


def _add_gml(source: Source, document: Document, side: Path, options: ReadOptions) -> None:
    """GML that names the image describes it. Of any other, only the marking counts."""
    names = _files_named(document)
    if source.path.name in names:
        from esm_model.gml.read.reader import Surroundings

        add_gml(source, document, Kind.GML_BESIDE, Surroundings(tolerant=True))
        return
    add_marking(source, document, Kind.OTHER_BESIDE)
    is_anothers = (n.startswith("gmljp2:") or source.is_namesake(n) for n in names)
    if options.tolerant and names and not any(is_anothers):
        found, fix = repr(names[0]), "If it is this file's document, correct its gml:File"
        what, expected = "the data file of the GML beside this one", repr(source.path.name)
        severity: Severity = "error" if is_absent(source.path.parent, names[0]) else "warning"
        finding = mismatch("esm-core/7:beside", what, found, expected, fix, severity)
        source.findings.append(finding.at(side.name))
