"""Find a side file, whatever the case of its suffix, as Windows and macOS would."""

import itertools
import os
from pathlib import Path


def files_beside(base: Path, suffix: str) -> list[Path]:
    """Return the files named `base` plus a suffix such as `.dmf.xml`, in lower case first.

    The folder is not listed, since it may hold a hundred thousand tiles.
    """
    spellings = ((part, part.upper(), part.title()) for part in suffix.split(".")[1:])
    found: list[Path] = []
    for parts in itertools.product(*spellings):
        path = base.with_name(".".join((base.name, *parts)))
        # Unlike Path.is_file, this does not raise for a name that is too long.
        if os.path.isfile(path) and not any(map(path.samefile, found)):  # noqa: PTH113
            found.append(path)
    return found
