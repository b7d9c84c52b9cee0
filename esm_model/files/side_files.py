"""The names of side files, which are found in any letter case, as on Windows and macOS."""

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


def record_path(path: Path) -> Path:
    """Return where a data file's DMF record is written: `NAME.dmf.xml`."""
    return path.with_suffix(".dmf.xml")


def gml_path(path: Path) -> Path:
    """Return where its GMLCOV document is written: `NAME.gml`."""
    return path.with_suffix(".gml")


def documents_beside(path: Path) -> list[Path]:
    """Return the files at `record_path` and `gml_path`, in any case."""
    base = path.with_suffix("")
    return [*files_beside(base, ".dmf.xml"), *files_beside(base, ".gml")]


def names_another_file(name: str | None, path: Path) -> bool:
    """Tell whether a record or a document is that of a namesake, as `a.tif` is of `a.jp2`."""
    if not name or name == path.name or not name.startswith(f"{path.stem}."):
        return False
    return name in os.listdir(path.parent)  # noqa: PTH208 - the name is not trusted as a path
