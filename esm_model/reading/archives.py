"""Read the raster in an archive. Every marking in and beside the archive counts for it."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from esm_model.contracts.options import ReadOptions
from esm_model.contracts.source import Reader, Source
from esm_model.errors import EsmError
from esm_model.files.archive_members import GDAL_SIDE_SUFFIXES, PAPERS, is_prose
from esm_model.files.archives import Unpacked, unpacked
from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.side_files import descriptions_beside, files_beside
from esm_model.files.signatures import is_text, is_xml, without_archive_suffix
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.free_text import add_text
from esm_model.formats.xml_layers import add_other_xml
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import marking_of_name
from esm_model.reading.sidecars import add_beside

_HEAD, _END = 4096, 64 << 10
_MOST_XML, _MOST_TEXT = 64 << 20, 4 << 20


def read(path: Path, options: ReadOptions, read_member: Reader) -> Source:
    """Unpack and read. The source's `path` is the unpacked raster, which goes when it is closed."""
    with ExitStack() as failing:
        archive = failing.enter_context(unpacked(path, options.member))
        try:
            source = read_member(archive.path, replace(options, member=None))
            failing.push(source.resources)
            source.archive, source.inputs = archive, [*source.inputs, *archive.inputs]
            _add_inside(source, archive)
            _add_outside(source, path, options)
        except EsmError as error:
            archive.rename(error)
            raise
        source.findings = [
            replace(f, message=archive.shown(f.message), location=archive.shown(f.location))
            for f in source.findings
        ]
        source.resources = failing.pop_all()
    return source


def _add_inside(source: Source, archive: Unpacked) -> None:
    done = descriptions_beside(source.path) + files_beside(source.path, ".aux.xml")
    papers = []
    for path in (path for path in archive.others if path not in done):
        if path.suffix.lower() in PAPERS:
            papers.append(path.name)
        elif path.suffix.lower() not in GDAL_SIDE_SUFFIXES:
            _add_marking(source, path, archive.shown(path))
    if papers:
        message = f"these documents are not searched for a security marking: {', '.join(papers)}"
        source.findings.append(Finding("archive/not-searched", "note", message))
    for name in Path(archive.shown(source.path)).parts[len(archive.inputs[0].parts) - 1 : -1]:
        source.layers.append(Layer.marked(marking_of_name(name), Kind.OTHER_BESIDE, "file name"))


def _add_outside(source: Source, archive: Path, options: ReadOptions) -> None:
    """Documents named after the raster describe it. Of the archive's own, the marking counts."""
    raster, bare = source.path, without_archive_suffix(archive.name)
    done = []
    if bare in (raster.name, raster.stem):
        add_beside(source, "archive", options, archive.with_name(raster.name))
        done = descriptions_beside(archive.with_name(raster.name))
    for side in dict.fromkeys(_named_after(archive, bare)):
        if side not in done:
            source.inputs.append(side)
            _add_marking(source, side, side.name)


def _named_after(archive: Path, bare: str) -> Iterator[Path]:
    for base in (archive, archive.with_name(bare)):
        for suffix in (".xml", ".dmf.xml", ".gml"):
            yield from files_beside(base, suffix)


def _add_marking(source: Source, path: Path, place: str) -> None:
    """Add the marking in a file of XML or text, and say if part of it is not searched."""
    head = read_bytes(path, _HEAD)
    suffix = path.suffix.lower()
    is_document = suffix == ".xml" or (is_xml(head) and suffix not in (".htm", ".html"))
    is_prose_or_text = is_text(head) or suffix == ".txt" or is_prose(path.name)
    if not (is_document or is_prose_or_text) or raw_drivers(path):
        return  # samples, pictures and the like
    size, most = path.stat().st_size, _MOST_XML if is_document else _MOST_TEXT
    if is_document:
        # What is cut off counts as damage, so a record that is too large stops the work.
        add_other_xml(source, read_bytes(path, most), place, "document", Kind.OTHER_BESIDE)
    else:
        add_text(source, _ends(path, size, most), place, Kind.OTHER_BESIDE)
    if size > most:
        message = "this file is too large for all of it to be searched for a security marking"
        fix = "If it has one, state `classification` in the metadata"
        source.findings.append(Finding("archive/not-searched", "warning", message, place, fix=fix))


def _ends(path: Path, size: int, most: int) -> bytes:
    """Return a file, or of a larger one the head and the foot, where a banner stands."""
    if size <= most:
        return read_bytes(path)
    with path.open("rb") as file:
        head = file.read(_END)
        file.seek(-_END, os.SEEK_END)
        return head.rpartition(b"\n")[0] + b"\n" + file.read().partition(b"\n")[2]
