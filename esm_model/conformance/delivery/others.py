"""The files of a delivery that are neither its datasets nor their documents."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from esm_model.conformance.delivery.contents import OtherFile
from esm_model.errors import EsmError
from esm_model.files.signatures import is_archive, is_text
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.any_text import marking_of
from esm_model.formats.deliveries.finding import RECEIPTS
from esm_model.formats.file_texts import NOT_SEARCHED, file_texts, is_paper
from esm_model.formats.loading.opening import read_source
from esm_model.formats.options import Options
from esm_model.model.markings.marking import Marking, marking_of_name

_HEAD = 4096


def passed_over(folder: Path) -> Iterator[Path]:
    """Yield what a search of a folder leaves out: hidden files, links to folders, and devices.

    The receipts by which `esm collection` resumes are no part of a delivery.
    """
    for parent, folders, names in os.walk(folder):
        for path in (Path(parent, name) for name in sorted((*folders, *names))):
            is_hidden = any(part[0] == "." for part in path.relative_to(folder).parts)
            if path.is_dir():
                yield from [path] if path.is_symlink() else []
            elif path.parent.name == RECEIPTS and path.suffix == ".receipt":
                continue
            elif is_hidden or (path.exists() and not path.is_file()):
                yield path


def examine(known: Marking, path: Path) -> OtherFile:
    """Look for a marking in a file of any kind. Text that repeats `known` adds nothing."""
    markings, is_examined = [marking_of_name(path.name)], False
    if path.is_file() and not is_paper(path):
        with suppress(EsmError):
            findings: list[Finding] = []
            markings.append(marking_of(file_texts(path, path.name, findings), [known], findings))
            is_whole = not any(finding.rule == NOT_SEARCHED for finding in findings)
            is_examined = is_whole and is_text(read_bytes(path, _HEAD))
        with suppress(EsmError):
            if not is_examined:
                markings.append(_of_raster(path))
                is_examined = not is_archive(path)  # which may hold more than that raster
    return OtherFile(Marking.of_places(markings), is_examined)


def _of_raster(path: Path) -> Marking:
    with closing(read_source(path, Options())) as source:
        return Marking.of_places(layer.metadata.marking for layer in source.layers)
