"""What goes beside an edited copy, so that it says all that the original did."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from esm_model.contracts.options import ReadOptions
from esm_model.errors import UsageError
from esm_model.files.side_files import descriptions_beside, descriptions_under_other_names
from esm_model.files.text import read_bytes
from esm_model.gdal.aux_xml import aux_beside
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import marking_of_name
from esm_model.model.merge import merge
from esm_model.reading.opening import read_source
from esm_model.reading.sidecars import BY_NAME


def side_files_for(original: Path, copy: Path) -> dict[Path, bytes]:
    """Return the original's side files under the copy's name, with their contents.

    Raises:
        UsageError: The copy would be marked less strictly, or has the name of a side file.
    """
    if os.path.realpath(original) == os.path.realpath(copy):
        return {}
    source = read_source(original, ReadOptions())
    source.close()
    _require_marking(source.layers, copy)
    named = [*descriptions_beside(original), *aux_beside(original)]
    left = descriptions_under_other_names(original)
    sides = {}
    for side in (each for each in source.inputs if each not in left):
        is_whole_name = side.name.startswith(f"{original.name}.")
        old, new = (original.name, copy.name) if is_whole_name else (original.stem, copy.stem)
        # A record that the file links to is known by its own name.
        target = copy.with_name(new + side.name.removeprefix(old) if side in named else side.name)
        if target == copy:
            raise UsageError(f"the copy of {side.name} needs this name too; choose another suffix")
        if os.path.realpath(target) != os.path.realpath(side):
            sides[target] = _renamed(read_bytes(side), original.name, copy.name)
    return sides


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
    reference = rb'(href="|file(?:Reference|Name)>)(?:\./)?' + re.escape(quote(old).encode())
    return re.sub(reference + rb'(?=["<])', lambda found: found[1] + quote(new).encode(), xml)
