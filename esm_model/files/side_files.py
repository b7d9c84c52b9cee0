"""The names of side files, which are found in any letter case, as on Windows and macOS."""

import itertools
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

_FILE_NAME = re.compile(r"[^:?]+\.[A-Za-z][A-Za-z0-9]{1,4}")

_MOST_LISTED = 500


def files_beside(base: Path, suffix: str) -> list[Path]:
    """Return the files named `base` plus a suffix such as `.dmf.xml`, in lower case first."""
    found: list[Path] = []
    for spelling in _spellings(base, suffix):
        path = base.with_name(base.name + spelling)
        # Unlike Path.is_file, this does not raise for a name that is too long.
        if os.path.isfile(path) and not any(map(path.samefile, found)):  # noqa: PTH113
            found.append(path)
    return found


def _spellings(base: Path, suffix: str) -> Iterable[str]:
    """Look in a small folder. In one of a hundred thousand tiles it is quicker to try each."""
    if os.name == "nt":
        return [suffix]
    with suppress(OSError), os.scandir(base.parent) as entries:
        names = [entry.name for entry in itertools.islice(entries, _MOST_LISTED)]
        if len(names) < _MOST_LISTED:
            others = (name[-len(suffix) :] for name in names if name[: -len(suffix)] == base.name)
            # The suffix itself, since macOS finds it under a stem in another case too.
            return [suffix, *sorted(each for each in others if each.lower() == suffix)]
    return map("".join, itertools.product(*(dict.fromkeys((c, c.upper())) for c in suffix)))


def is_absent(folder: Path, name: str) -> bool:
    """Tell whether a name is that of a file in a folder or below it, and there is none."""
    path = PurePosixPath(name.replace("\\", "/"))
    if not _FILE_NAME.fullmatch(name) or path.is_absolute() or ".." in path.parts:
        return False
    return not os.path.lexists(folder / path)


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


def descriptions_beside(path: Path) -> list[Path]:
    """Return all XML that may describe a file: also `NAME.xml` and `NAME.EXT.xml`."""
    others = [*files_beside(path.with_suffix(""), ".xml"), *files_beside(path, ".xml")]
    return list(dict.fromkeys([*documents_beside(path), *others]))


def descriptions_under_other_names(path: Path) -> list[Path]:
    """Return those beside what a link leads to, and those named all in lower or in upper case."""
    names = (*(path.stem + end for end in (".dmf.xml", ".gml", ".xml")), f"{path.name}.xml")
    spellings = dict.fromkeys(each for name in names for each in (name.lower(), name.upper()))
    found = list(filter(os.path.isfile, map(path.with_name, spellings)))
    if os.path.islink(path):  # noqa: PTH114 - never raises
        found += descriptions_beside(Path(os.path.realpath(path)))
    own = list(filter(os.path.isfile, [path, *descriptions_beside(path)])) if found else []
    return [side for side in found if not any(map(side.samefile, own))]


def names_another_file(name: str | None, path: Path) -> bool:
    """Tell whether a record or a document is that of a namesake, as `a.tif` is of `a.jp2`."""
    if not name or name == path.name or not name.startswith(f"{path.stem}."):
        return False
    return name in os.listdir(path.parent)  # noqa: PTH208 - the name is not trusted as a path
