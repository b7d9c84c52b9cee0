"""What goes beside an edited copy, so that it says all that the original did."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from esm_model.errors import UsageError
from esm_model.files.side_files import (
    descriptions_beside,
    descriptions_under_other_names,
    notes_beside,
)
from esm_model.files.text import read_bytes
from esm_model.formats.gdal.aux_xml import (
    aux_beside,
    aux_path,
    completed_aux,
    is_replaceable,
    needs_aux,
    write_aux,
)
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.loading.earlier_sidecars import gdal_sidecars, own_documents, refuse_others
from esm_model.formats.loading.opening import read_source
from esm_model.formats.loading.sidecars import BY_NAME
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.table import container_of
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import marking_of_name
from esm_model.model.merge import merge


def side_files_for(original: Path, copy: Path, *, aux_xml: bool | None) -> dict[Path, bytes]:
    """Return what to write beside the result of an edit, which may replace the original.

    A copy gets the original's side files under its own name. Either gets what GDAL needs.

    Raises:
        UsageError: The copy would be marked less strictly, or has the name of a side file.
    """
    source = read_source(original, Options())
    source.close()
    if aux_xml and not source.find(Jp2File):
        raise UsageError("--aux-xml applies only to a JPEG 2000 file")
    auxes = aux_beside(original)
    for_gdal = None if aux_xml is False else _for_gdal(source, auxes, is_asked=bool(aux_xml))
    if is_same_file(original, copy):
        return {next(iter(auxes), aux_path(copy)): for_gdal} if for_gdal else {}
    _require_marking(source.layers, copy)
    if aux_xml is False and not all(map(is_replaceable, auxes)):
        cause = f"{auxes[0].name} has facts of its own, which the copy would lose"
        raise UsageError(f"{cause}; leave out --no-aux-xml")
    named = [*descriptions_beside(original), *notes_beside(original)]
    named += [*auxes, *gdal_sidecars(original)]
    left = descriptions_under_other_names(original) + auxes * (bool(for_gdal) or aux_xml is False)
    sides = {aux_path(copy): for_gdal} if for_gdal else {}
    for side in (each for each in source.inputs if each not in left):
        is_whole_name = side.name.startswith(f"{original.name}.")
        old, new = (original.name, copy.name) if is_whole_name else (original.stem, copy.stem)
        # A record that the file links to is known by its own name.
        target = copy.with_name(new + side.name.removeprefix(old) if side in named else side.name)
        if side.parent != original.parent and side.is_relative_to(original.parent):
            target = copy.parent / side.relative_to(original.parent)
        if target == copy:
            raise UsageError(f"the copy of {side.name} needs this name too; choose another suffix")
        if not is_same_file(target, side):
            sides[target] = _renamed(read_bytes(side), original.name, copy.name)
    return sides


def stale_beside(original: Path, copy: Path, sides: dict[Path, bytes]) -> list[Path]:
    """Return the sidecars of the JP2 that a copy replaces, which go with it.

    Raises:
        WriteError: One of them is somebody's own work.
    """
    if is_same_file(original, copy) or container_of(original) != "jp2":
        return []
    same = [
        side for side, content in sides.items() if side.is_file() and read_bytes(side) == content
    ]
    refuse_others(copy, written=same, read=[*descriptions_beside(original), *same])
    return [*gdal_sidecars(copy), *own_documents(copy)]


def is_same_file(one: Path, other: Path) -> bool:
    """Tell whether writing to one path would change the file at another."""
    return os.path.realpath(one) == os.path.realpath(other)


def _for_gdal(source: Source, auxes: list[Path], *, is_asked: bool) -> bytes | None:
    """Return the `.aux.xml` that a JP2 needs, unless the one that it has will do."""
    if not (boxes := source.find(Jp2File)) or 0 not in boxes.streams:
        return None
    coverages = merge(source.layers).coverages
    if not (is_asked or needs_aux(field for each in coverages for field in each.fields)):
        return None
    fields = coverages[boxes.streams.index(0)].fields
    return completed_aux(auxes[0], fields) if auxes else write_aux(fields)


def _require_marking(layers: list[Layer], copy: Path) -> None:
    """Refuse if a marking is known only by the original's name, and says more than the rest."""
    kept = [layer for layer in layers if layer.place != BY_NAME]
    kept.append(Layer.marked(marking_of_name(copy.name), Kind.OTHER_BESIDE, BY_NAME))
    named = [layer for layer in layers if layer.place == BY_NAME]
    ours, whole = (merge(each).metadata.marking for each in (kept, kept + named))
    if whole not in (ours, replace(ours, classification=ours.classification or "unclassified")):
        raise UsageError(
            f"only its name tells that this file is {whole.banner}, and the copy's does not; "
            "mark the file first, with `esm convert`"
        )


def _renamed(xml: bytes, old: str, new: str) -> bytes:
    """Make GML refer to the copy."""
    before, after = (quote(name, errors="surrogateescape").encode() for name in (old, new))
    reference = rb'(href="|file(?:Reference|Name)>)(?:\./)?' + re.escape(before)
    return re.sub(reference + rb'(?=["<])', lambda found: found[1] + after, xml)
