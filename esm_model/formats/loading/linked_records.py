"""Records that a document links to. One in or below the file's folder is read, and no other."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from esm_model.dmf.detect import records_in
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.documents import RecordLink
from esm_model.formats.loading.sidecars import BY_NAME, add_only_marking, add_unreadable
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_document, add_marking
from esm_model.gml.names import gml_name
from esm_model.gml.passthrough.carried import keep
from esm_model.model.layer import Kind, Layer
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

UNFOLLOWED = "convert/linked-metadata"
_FIX = "Embed the record, or put it in or below the file's folder"
_ADDRESS = re.compile(r"(?!file:)[a-z][a-z\d+.-]+:|www\.", re.IGNORECASE)
_PROPERTIES = ("metadata", "metaDataProperty")


def add_linked(source: Source, options: Options, packed: Path | None = None) -> None:
    """Add the record behind each of a source's links, and report those that are not followed.

    `packed` is its archive, if the links are those of the documents beside that.
    """
    if not source.links:
        return
    # The GML's reader has no folder to look in, and has warned of every link.
    source.findings[:] = [f for f in source.findings if f.rule != UNFOLLOWED or f.fix == _FIX]
    home = (packed or source.path).parent
    seen: set[tuple[Path, str, int | None]] = set()
    beside = {path.resolve(): str(path) for path in source.inputs}
    folders = {str(path): path.parent for path in source.inputs}
    for link in source.links:  # which grows, if a linked document has links of its own
        name, _, id = link.href.partition("#")
        if _ADDRESS.match(name):
            _report(source, link, "it is not a local file")
            continue
        start = folders.get(link.source, home)
        if isinstance(path := _in_folder(home, start, unquote(name)), str):
            _report(source, link, path)
            source.layers.append(Layer.unreadable("linked record", Kind.OTHER_BESIDE, link.place))
            _stop_carrying(source, link)
            continue
        key, folders[str(path)] = (path.resolve(), id, link.coverage), path.parent
        # It may have been read already, under one of the names that side files have.
        known = (r.coverage for r in source.records if r.source == beside.get(key[0]))
        if link.coverage in known or key in seen or path.samefile(source.path):
            _stop_carrying(source, link)
            continue
        seen.add(key)
        if not key[0].is_relative_to(home.resolve()):
            _add_from_outside(source, link, path, options)
        elif _add(source, link, path, unquote(id), options):
            _stop_carrying(source, link)


def _report(source: Source, link: RecordLink, why: str) -> None:
    message = f"the metadata at {link.href!r} is not read, nor any marking in it: {why}"
    source.findings.append(Finding(UNFOLLOWED, "warning", message, link.place, fix=_FIX))


def _in_folder(folder: Path, start: Path, name: str) -> Path | str:
    """Return the file that a link from the folder `start` names, or why it is not opened."""
    below = os.path.normpath(os.path.join(os.path.relpath(start, folder), name.replace("\\", "/")))  # noqa: PTH118
    if ":" in name or os.path.isabs(below) or Path(below).parts[:1] == (os.pardir,):  # noqa: PTH117
        return "it is not in or below the file's folder"
    return folder / below if os.path.isfile(folder / below) else "there is no such file"  # noqa: PTH113


def _add_from_outside(source: Source, link: RecordLink, path: Path, options: Options) -> None:
    """Add the marking behind a symbolic link, which no copy of the file is given."""
    message = f"{link.href!r} leads out of the folder by a link, so only its marking is read"
    source.findings.append(Finding(UNFOLLOWED, "warning", message, link.place, fix=_FIX))
    first, inputs = len(source.layers), list(source.inputs)
    if document := _read(source, path, options):
        add_marking(source, document, Kind.OTHER_BESIDE)
    source.layers[first:] = (replace(layer, place=BY_NAME) for layer in source.layers[first:])
    source.inputs[:] = inputs
    _stop_carrying(source, link)


def _read(source: Source, path: Path, options: Options) -> Document | None:
    if path not in source.inputs:
        source.inputs.append(path)
    try:
        return read_xml(path)
    except ReadError as error:
        add_unreadable(source, path, error, options, is_gml=False)
        return None


def _add(source: Source, link: RecordLink, path: Path, id: str, options: Options) -> bool:
    """Add a linked document, and tell whether it has a record."""
    if not (document := _read(source, path, options)):
        return False
    if options.get("without_sidecars") or link.coverage is None:
        add_only_marking(source, document)
        return False
    if named := [each for each in records_in(document.root) if id and each.get("id") == id]:
        add_marking(source, document, Kind.OTHER_BESIDE)
        document = replace(document, root=named[0])
    return add_document(source, document, Kind.RECORD_BESIDE, link.coverage)


def _stop_carrying(source: Source, link: RecordLink) -> None:
    """What is written has the record's facts in it, and must not link to the source's record."""
    holder = link.element
    while (parent := holder.getparent()) is not None and gml_name(holder) not in _PROPERTIES:
        if len(parent) > 1:
            return
        holder = parent
    xml = keep(holder).xml
    source.layers[:] = [
        replace(layer, carried=tuple(each for each in layer.carried if each.xml != xml))
        for layer in source.layers
    ]
