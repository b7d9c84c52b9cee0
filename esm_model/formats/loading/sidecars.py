"""The layers of what stands beside a file: records, its GML, any other XML, and its own name."""

import html
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from esm_model.dmf.detect import records_in
from esm_model.dmf.topics.foreign_markings import may_be_metadata
from esm_model.errors import ReadError
from esm_model.files.side_files import (
    descriptions_beside,
    descriptions_under_other_names,
    is_absent,
    is_own_facts,
    leads_out,
    marking_files,
    notes_beside,
)
from esm_model.files.text import read_bytes
from esm_model.findings import Finding, Severity
from esm_model.formats.any_text import Text, add_texts, damaged_layers
from esm_model.formats.file_texts import file_texts, opened
from esm_model.formats.foreign_metadata import fgdc_layers, limits_layers
from esm_model.formats.free_text import is_searchable, text_in
from esm_model.formats.gdal.aux_xml import aux_beside, has_only_marking
from esm_model.formats.loading.own_facts import add_own_facts
from esm_model.formats.options import Options, split_crs_option
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_document, add_gml, add_links, add_marking
from esm_model.gml.inspire import inspire_layers
from esm_model.model.constraints import mismatch
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import marking_of_name
from esm_model.model.markings.text_search import Passage, is_worth_searching
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

_CHUNK, _OVERLAP = 16 << 20, 1 << 10
_MOST_BANNERS = 64 << 10
BY_NAME = "file name"
"""The place of each marking that a copy under another name would not have."""

LINKS_OUT = "convert/linked-sidecar"

_OF_HEIGHTS = (b"vertdef", b"propertyType")  # in FGDC and in INSPIRE
_LINK = re.compile(r"[mM]eta[dD]ata\w{0,9}\s[^<>]{0,999}href")


def add_beside(source: Source, options: Options, path: Path, *, is_image: bool = False) -> None:
    """Add the documents beside a path: its GML, its record, other XML and its own facts."""
    # GML that is only searched comes last, so that what it repeats of the record adds nothing.
    beside = sorted(
        descriptions_beside(path), key=lambda s: (s.suffix.lower() == ".gml") ^ is_image
    )
    for side in (side for side in beside if not is_own_facts(side)):
        if leads_out(side, path):
            message = "this is a link that leads out of the folder, so only its marking is read"
            fix = "If it describes the file, put a copy in its place"
            source.findings.append(Finding(LINKS_OUT, "warning", message, side.name, fix=fix))
            continue
        suffix = side.name[len(path.stem) :].lower()
        is_gml, is_record = suffix == ".gml", suffix == ".dmf.xml"
        is_its_gml = is_gml and is_image
        try:
            if side.samefile(source.path) or not (is_record or is_its_gml or _is_telling(side)):
                continue
            document = read_xml(side)
        except ReadError as error:
            if is_record or is_its_gml or _may_be_record(side):
                add_unreadable(source, side, error, options, is_gml=is_gml)
            else:
                source.inputs.append(side)
                add_texts(source, file_texts(side, side.name, source.findings), Kind.OTHER_BESIDE)
            continue
        source.inputs.append(side)
        if is_its_gml and not options.get("without_sidecars"):
            _add_gml(source, document, side, options)
        elif source.format in ("json", "dmf") or is_gml or options.get("without_sidecars"):
            add_only_marking(source, document)
        else:
            add_document(source, document, Kind.RECORD_BESIDE)
        if not options.get("without_sidecars") and _is_about(source, document, side, path):
            is_given = bool(options.get("vertical_crs") or split_crs_option(options.get("crs"))[1])
            source.layers += fgdc_layers(document.root, side.name, is_datum_given=is_given)
            source.layers += inspire_layers(document.root, side.name)
            if next(records_in(document.root), None) is None:
                source.layers += limits_layers(document.root, side.name, Kind.OTHER_BESIDE)
    for side in filter(is_own_facts, beside):
        add_own_facts(source, side, path, options)
    for note in notes_beside(path):
        source.inputs.append(note)
        # It may be a long table of the same heights, of which the head and the foot are enough.
        add_texts(source, file_texts(note, note.name, []), Kind.OTHER_BESIDE)
    _add_names(source, path, beside, options)
    if not (options.get("allow_outside") or options.get("tolerant")):
        _refuse_linked_aux(path)


def add_only_marking(source: Source, document: Document) -> None:
    """Add the marking in a document that does not describe the file, and in those it links to."""
    add_marking(source, document, Kind.OTHER_BESIDE)
    add_links(source, document, {})


def _refuse_linked_aux(path: Path) -> None:
    """An `.aux.xml` cannot give its marking alone, since the heights may depend on the rest."""
    for aux in aux_beside(path):
        if leads_out(aux, path) and not has_only_marking(aux):
            cause = "this is a link that leads out of the folder"
            fix = "Put a copy in its place, or give --allow-outside (allow_outside=True in Python)"
            raise ReadError(f"{cause}. {fix}", file=str(aux))


def _is_about(source: Source, document: Document, side: Path, path: Path) -> bool:
    """Tell whether another standard's document is about a file's values, and is not read yet."""
    if len(source.domains()) != 1 or any(each.document is document for each in source.instances):
        return False
    named = _files_named(document)
    # Such GML was made from the file, and has values of its own that may be in another unit.
    holds_values = next(document.root.iter("{*}DataBlock", "{*}MultiPoint"), None) is not None
    if holds_values or any(name.startswith("gmljp2:") for name in named):
        return False
    names = [Path(name).name for name in named]
    if path.name in names or side.stem.lower() == path.name.lower():
        return True
    # `dem.xml` is about the `dem.tif` that a `dem.jp2` with a record of its own was made from.
    return not any(map(source.is_namesake, names)) and not any(r.embedded for r in source.records)


def _files_named(document: Document) -> list[str]:
    # Not through the bindings: this may be any XML, and need not hold a coverage that can be read.
    references = document.root.iter("{*}fileReference", "{*}fileName")
    return [unquote((reference.text or "").strip()).removeprefix("./") for reference in references]


def _add_names(source: Source, path: Path, beside: list[Path], options: Options) -> None:
    """Add the marking in a file's name, and in what stands beside it under other names."""
    first = len(source.layers)
    others = descriptions_under_other_names(path, beside)
    for side in (side for side in others if is_own_facts(side) and side not in beside):
        add_own_facts(source, side, path, options, is_other=True)
    for side in (side for side in others if not is_own_facts(side)):
        try:
            if _is_telling(side):
                add_marking(source, read_xml(side), Kind.OTHER_BESIDE)
                source.inputs.append(side)
        except ReadError as error:
            add_unreadable(source, side, error, options, is_gml=False)
    source.layers[first:] = (replace(layer, place=BY_NAME) for layer in source.layers[first:])
    for name in dict.fromkeys((path.name, Path(os.path.realpath(path)).name)):
        source.layers.append(Layer.marked(marking_of_name(name), Kind.OTHER_BESIDE, BY_NAME))
    add_marking_files(source, path)


def add_marking_files(source: Source, path: Path) -> None:
    """Add the `MARKING.txt` in a file's folder, and that beside what a link leads to."""
    for side in marking_files(path):
        source.inputs.append(side)
        add_texts(source, _banners_in(side), Kind.OTHER_BESIDE)


def _banners_in(path: Path) -> Iterator[Text]:
    """Each line of a `MARKING.txt` is meant for a banner, so any words in it count."""
    data = read_bytes(path, _MOST_BANNERS)
    yield Text(path.name, b"" if is_searchable(data) else data)
    for line in dict.fromkeys(filter(str.strip, text_in(data).splitlines())):
        yield Text(path.name, {"security marking": line})


def _is_telling(path: Path) -> bool:
    """Tell whether a file is worth parsing, as a large document of points is not."""
    for chunk in _chunks(path):
        if _has_metadata(chunk) or not is_searchable(chunk):
            return True
        text = html.unescape(text_in(chunk))
        if _LINK.search(text) or is_worth_searching(text):
            return True
    return False


def _may_be_record(path: Path) -> bool:
    """Tell whether XML that cannot be parsed may hide a marking. One that is not read may."""
    with suppress(ReadError):
        return any(map(_has_metadata, _chunks(path)))
    return True


def _has_metadata(xml: bytes) -> bool:
    return may_be_metadata(xml) or any(sign in xml for sign in _OF_HEIGHTS)


def _chunks(path: Path) -> Iterator[bytes]:
    with opened(path) as file:
        text = b""
        while chunk := file.read(_CHUNK):
            yield (text := text[-_OVERLAP:] + chunk)


def add_unreadable(
    source: Source, side: Path, error: ReadError, options: Options, *, is_gml: bool
) -> None:
    """Note a document beside the file that cannot be read, and so may hide a marking."""
    what = "GML" if is_gml else "record"
    source.inputs.append(side)
    start = b""
    with suppress(ReadError):
        start = read_bytes(side, _CHUNK)
    source.layers += damaged_layers(start, side.name, what, Kind.OTHER_BESIDE)
    add_texts(source, [Passage(side.name, text_in(start), "XML", repeats=True)], Kind.OTHER_BESIDE)
    if not options.get("without_sidecars"):
        message = f"the {what} beside the file is not read, nor any marking in it: {error}"
        rule = "xml/well-formed" if is_gml else "esm-core/9:unreadable"
        source.findings.append(Finding(rule, "warning", message, side.name))
        source.unreadable.update(() if is_gml else ["record"])


def _add_gml(source: Source, document: Document, side: Path, options: Options) -> None:
    """GML that names the image describes it. Of any other, only the marking counts."""
    names = _files_named(document)
    if source.path.name in names:
        from esm_model.gml.read.reader import Surroundings

        add_gml(source, document, Kind.GML_BESIDE, Surroundings(tolerant=True))
        return
    add_only_marking(source, document)
    is_anothers = (n.startswith("gmljp2:") or source.is_namesake(n) for n in names)
    if options.get("tolerant") and names and not any(is_anothers):
        found, fix = repr(names[0]), "If it is this file's document, correct its gml:File"
        what, expected = "the data file of the GML beside this one", repr(source.path.name)
        severity: Severity = "error" if is_absent(source.path.parent, names[0]) else "warning"
        finding = mismatch("esm-core/7:beside", what, found, expected, fix, severity)
        source.findings.append(finding.at(side.name))
