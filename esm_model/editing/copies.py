"""What goes beside an edited copy, so that it says all that the original did."""

import os
import re
from pathlib import Path
from urllib.parse import quote

from esm_model.contracts.options import ReadOptions
from esm_model.errors import UsageError
from esm_model.files.text import read_bytes
from esm_model.model.marking import marking_of_name
from esm_model.model.merge import merge
from esm_model.reading.opening import read_source


def side_files_for(original: Path, copy: Path) -> dict[Path, bytes]:
    """Return the original's side files under the copy's name, with their contents.

    Raises:
        UsageError: The original's name marks it more strictly than the copy would be.
    """
    if os.path.realpath(original) == os.path.realpath(copy):
        return {}
    source = read_source(original, ReadOptions())
    others = [layer for layer in source.layers if layer.place != "file name"]
    kept, named = merge(others).metadata.marking, marking_of_name(original.name)
    if named.rank > max(kept.rank, marking_of_name(copy.name).rank, 0):
        raise UsageError(
            f"only its name says that this file is {named.banner}, and the copy's does not; "
            "mark the file first, with `esm convert`"
        )
    sides = {}
    for side in source.inputs:
        is_whole_name = side.name.startswith(f"{original.name}.")
        old, new = (original.name, copy.name) if is_whole_name else (original.stem, copy.stem)
        target = copy.with_name(new + side.name.removeprefix(old))
        if target != copy and os.path.realpath(target) != os.path.realpath(side):
            sides[target] = _renamed(read_bytes(side), original.name, copy.name)
    return sides


def _renamed(xml: bytes, old: str, new: str) -> bytes:
    """Make GML refer to the copy."""
    reference = rb'(href="|file(?:Reference|Name)>)(?:\./)?' + re.escape(quote(old).encode())
    return re.sub(reference + rb'(?=["<])', lambda found: found[1] + quote(new).encode(), xml)
