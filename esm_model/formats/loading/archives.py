"""Read the raster in an archive. Every marking in and beside the archive counts for it."""

import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from esm_model.errors import EsmError
from esm_model.files.archive_formats import comments
from esm_model.files.archives import Unpacked, unpacked
from esm_model.files.side_files import (
    DOCUMENT_SUFFIXES,
    FACTS_SUFFIX,
    descriptions_beside,
    files_beside,
    is_own_facts,
)
from esm_model.files.signatures import RASTER_SUFFIXES, without_archive_suffix
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, add_texts
from esm_model.formats.file_texts import NOT_SEARCHED, file_texts, is_paper
from esm_model.formats.loading.linked_records import add_linked
from esm_model.formats.loading.own_facts import add_own_facts
from esm_model.formats.loading.sidecars import add_beside, add_marking_files
from esm_model.formats.options import Options
from esm_model.formats.source import Reader, Source
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import marking_of_name


def read(path: Path, options: Options, read_member: Reader) -> Source:
    """Unpack and read. The source's `path` is the unpacked raster, which goes when it is closed."""
    with ExitStack() as failing:
        archive = failing.enter_context(unpacked(path, options.get("member")))
        try:
            source = read_member(archive.path, options | {"member": None})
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
    done = {*descriptions_beside(source.path), *source.inputs}
    others = [path for path in archive.others if path not in done]
    if papers := [path.name for path in others if is_paper(path)]:
        message = f"these documents are not searched for a security marking: {', '.join(papers)}"
        source.findings.append(Finding(NOT_SEARCHED, "note", message))
    # A shapefile's table is about the features that it has, such as other tiles.
    read = (path for path in others if not is_paper(path) and path.suffix.lower() != ".dbf")
    texts = (
        text for path in read for text in file_texts(path, archive.shown(path), source.findings)
    )
    add_texts(source, itertools.chain(texts, _comments(archive)), Kind.OTHER_BESIDE)
    for name in Path(archive.shown(source.path)).parts[len(archive.inputs[0].parts) - 1 : -1]:
        source.layers.append(Layer.marked(marking_of_name(name), Kind.OTHER_BESIDE, "file name"))


def _comments(archive: Unpacked) -> Iterator[Text]:
    """Yield the comments in the archive and in those inside it, but for those on other rasters."""
    for folder, packed in archive.folders.items():
        for name, comment in comments(Path(packed)) if Path(packed).is_file() else ():
            member = name.replace("\\", "/").lstrip("/")
            if comment and (member.endswith("/") or os.path.lexists(folder / member)):
                yield Text(f"{archive.shown(folder / member)}, comment", comment)


def _add_outside(source: Source, archive: Path, options: Options) -> None:
    """Documents named after the raster describe it. So do the archive's own facts.

    Of the archive's other documents, the marking counts.
    """
    raster, bare = source.path, without_archive_suffix(archive.name)
    if bare in (raster.name, raster.stem):
        source.links.clear()  # which have been followed in the archive
        add_beside(source, options, archive.with_name(raster.name))
        add_linked(source, options, archive)
        _add_documents(
            source, archive, descriptions_beside(archive.with_name(raster.name)), options
        )
    else:
        add_named_after(source, archive, options)


def add_named_after(source: Source, archive: Path, options: Options) -> None:
    """Add the markings and the producer's facts that stand beside an archive."""
    add_marking_files(source, archive)
    _add_documents(source, archive, [], options)


def _add_documents(source: Source, archive: Path, done: list[Path], options: Options) -> None:
    bare = without_archive_suffix(archive.name)
    for side in dict.fromkeys(_named_after(archive, bare)):
        if side in done:
            continue
        if is_own_facts(side):
            add_own_facts(source, side, archive, options)
        else:
            source.inputs.append(side)
            add_texts(source, file_texts(side, side.name, source.findings), Kind.OTHER_BESIDE)


def _named_after(archive: Path, bare: str) -> Iterator[Path]:
    if Path(bare).suffix.lower() in RASTER_SUFFIXES:
        yield from files_beside(archive.with_name(bare).with_suffix(""), FACTS_SUFFIX)
    for base in (archive.with_name(bare), archive):
        for suffix in DOCUMENT_SUFFIXES:
            yield from files_beside(base, suffix)
