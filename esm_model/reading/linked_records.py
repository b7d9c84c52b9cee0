"""Records that a document links to. One in the file's own folder is read, and no other."""

import os
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from esm_model.contracts.documents import RecordLink
from esm_model.contracts.options import ReadOptions
from esm_model.contracts.source import Source
from esm_model.dmf.detect import records_in
from esm_model.errors import ReadError
from esm_model.files.text import read_xml
from esm_model.findings import Finding
from esm_model.formats.xml_layers import add_document, add_marking
from esm_model.gml.names import gml_name
from esm_model.gml.passthrough.carried import keep
from esm_model.model.layer import Kind
from esm_model.reading.sidecars import add_unreadable

UNFOLLOWED = "convert/linked-metadata"
_PROPERTIES = ("metadata", "metaDataProperty")


def add_linked(source: Source, options: ReadOptions) -> None:
    """Add the record behind each of a source's links, and warn of those that are not followed."""
    if not source.links:
        return
    # The GML's reader has no folder to look in, and has warned of every link.
    source.findings[:] = [finding for finding in source.findings if finding.rule != UNFOLLOWED]
    seen: set[tuple[Path, str, int | None]] = set()
    beside = {path.resolve(): str(path) for path in source.inputs}
    for link in source.links:  # which grows, if a linked document has links of its own
        name, _, id = link.href.partition("#")
        if isinstance(path := _in_folder(source.path.parent, unquote(name)), str):
            message = f"the metadata at {link.href!r} is not read, nor any marking in it: {path}"
            fix = "Embed the record, or put it in the same folder"
            source.findings.append(Finding(UNFOLLOWED, "warning", message, link.place, fix=fix))
            continue
        key = (path.resolve(), id, link.coverage)
        # It may have been read already, under one of the names that side files have.
        known = (r.coverage for r in source.records if r.source == beside.get(key[0]))
        if link.coverage in known or key in seen or path.samefile(source.path):
            _stop_carrying(source, link)
            continue
        seen.add(key)
        if _add(source, link, path, unquote(id), options):
            _stop_carrying(source, link)


def _in_folder(folder: Path, name: str) -> Path | str:
    """Return the file that a link names, or why it is not opened."""
    name = name.removeprefix("./")
    if any(character in name for character in "/\\:?\0"):
        return "it is not in the file's folder"
    path = folder / name
    if not os.path.isfile(path):  # noqa: PTH113 - never raises
        return "there is no such file"
    if path.resolve().parent != folder.resolve():
        return "it is a symbolic link that leads out of the folder"
    return path


def _add(source: Source, link: RecordLink, path: Path, id: str, options: ReadOptions) -> bool:
    """Add a linked document, and tell whether it has a record."""
    if path not in source.inputs:
        source.inputs.append(path)
    try:
        document = read_xml(path)
    except ReadError as error:
        add_unreadable(source, path, error, options, is_gml=False)
        return False
    if not options.beside or link.coverage is None:
        add_marking(source, document, Kind.OTHER_BESIDE)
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
