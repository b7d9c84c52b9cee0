"""The names of side files, which are found in any letter case, as on Windows and macOS."""

import bisect
import functools
import itertools
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from esm_model.files.text import read_text

_FILE_NAME = re.compile(r"[^:?]+\.[A-Za-z][A-Za-z0-9]{1,4}")

_COARSEST_TICK_S = 2  # that of FAT

MARKING_FILE = "MARKING.txt"
MARKING_STEMS = ("MARKING", "Marking", "marking")
FACTS_SUFFIX = ".esm.toml"
DOCUMENT_SUFFIXES = (".dmf.xml", ".gml", ".xml", FACTS_SUFFIX)
"""What follows a file's stem in the names of the documents that may describe it."""
SUFFIXES_AFTER_NAME = (".xml", FACTS_SUFFIX)
"""Likewise after its whole name."""


def files_beside(base: Path, suffix: str) -> list[Path]:
    """Return the files named `base` plus a suffix such as `.dmf.xml`, in lower case first."""
    found: list[Path] = []
    for spelling in _spellings(base, suffix):
        # Unlike Path.is_file, this does not raise for a name that is too long.
        if exists(name := f"{base}{spelling}") and os.path.isfile(name):  # noqa: PTH113
            path = Path(name)
            found += [] if any(map(path.samefile, found)) else [path]
    return found


def _spellings(base: Path, suffix: str) -> Iterable[str]:
    """Return the spellings that a listing of the folder has, or all if none can be trusted."""
    if os.name == "nt":
        return [suffix]
    folder = str(base).removesuffix(base.name) or os.curdir
    with suppress(OSError, ValueError):
        status = os.stat(folder)  # noqa: PTH116 - a Path takes longer to make than this
        # A further change within the same tick of the file system's clock would not show.
        if status.st_ino and time.time() - status.st_mtime > _COARSEST_TICK_S:
            version = status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
            names = _capitalised_in(folder, version).get((base.name + suffix).lower(), ())
            # The suffix itself, since macOS finds it under a stem in another case too.
            return [suffix, *(name[-len(suffix) :] for name in names if name.startswith(base.name))]
    return _every_spelling(suffix)


@functools.lru_cache(maxsize=16)
def _capitalised_in(folder: str, _version: tuple[int, ...]) -> dict[str, list[str]]:
    """Return the names that have a capital in a suffix, by their spelling in lower case."""
    found: dict[str, list[str]] = {}
    for name in os.listdir(folder):  # noqa: PTH208 - there may be a hundred thousand
        if (suffixes := name.partition(".")[2]) != suffixes.lower():
            bisect.insort(found.setdefault(name.lower(), []), name)
    return found


def _every_spelling(suffix: str) -> Iterable[str]:
    return map("".join, itertools.product(*(dict.fromkeys((c, c.upper())) for c in suffix)))


def exists(name: str) -> bool:
    """Tell whether there is such a name. This is several times quicker than a `stat` that fails."""
    return "\0" not in name and os.access(name, os.F_OK)


def is_absent(folder: Path, name: str) -> bool:
    """Tell whether a name is that of a file in a folder or below it, and there is none."""
    path = PurePosixPath(name.replace("\\", "/"))
    if not _FILE_NAME.fullmatch(name) or path.is_absolute() or ".." in path.parts:
        return False
    return not os.path.lexists(folder / path)


def named_beside(document: Path, name: str) -> Path | None:
    """Return the file that a document names, if that is in the document's own folder."""
    name = name.removeprefix("./")
    is_plain = name and not any(sign in name for sign in "/\\:")  # it is never trusted as a path
    path = document.parent / name
    if not (is_plain and os.path.isfile(path)):  # noqa: PTH113 - never raises
        return None
    return path if path.resolve().parent == document.parent.resolve() else None


def record_path(path: Path) -> Path:
    """Return where a data file's DMF record is written: `NAME.dmf.xml`."""
    return path.with_suffix(".dmf.xml")


def gml_path(path: Path) -> Path:
    """Return where its GMLCOV document is written: `NAME.gml`."""
    return path.with_suffix(".gml")


def owner_of(path: Path) -> Path:
    """Return the file that an `.aux.xml` belongs to. Any other path is returned as it is."""
    is_aux = path.name.lower().endswith(".aux.xml")
    return path.with_suffix("").with_suffix("") if is_aux else path


def world_files(path: Path) -> list[Path]:
    """Return those of an image, such as `NAME.tfw`, `NAME.tifw` and `NAME.wld`, in that order."""
    suffix = path.suffix.lower()
    suffixes = (f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld") if suffix else (".wld",)
    return [side for each in suffixes for side in files_beside(path.with_suffix(""), each)]


def descriptions_beside(path: Path) -> list[Path]:
    """Return the documents that may describe a file, those named after its stem first."""
    base = path.with_suffix("")
    found = [side for suffix in DOCUMENT_SUFFIXES for side in files_beside(base, suffix)]
    found += (side for suffix in SUFFIXES_AFTER_NAME for side in files_beside(path, suffix))
    return list(dict.fromkeys(found))


def is_own_facts(path: Path) -> bool:
    """Tell whether a file is named as the producer file of one source: `NAME.esm.toml`."""
    return path.name.lower().endswith(FACTS_SUFFIX)


def notes_beside(path: Path) -> list[Path]:
    """Return the text that is named after a file: `NAME.txt` and `NAME.EXT.txt`."""
    found = (side for base in (path.with_suffix(""), path) for side in files_beside(base, ".txt"))
    return [side for side in dict.fromkeys(found) if side != path]


def leads_out(side: Path, path: Path) -> bool:
    """Tell whether a file's sidecar is a symbolic link to something outside that file's folder.

    A link to a file may have links beside it to that file's own sidecars.
    """
    if not os.path.islink(side):  # noqa: PTH114 - never raises
        return False
    target, real = Path(os.path.realpath(side)), Path(os.path.realpath(path))
    is_its_own = target.parent == real.parent and target.name.startswith(f"{real.stem}.")
    return not (is_its_own or target.is_relative_to(os.path.realpath(path.parent)))


def marking_files(path: Path) -> list[Path]:
    """Return each `MARKING.txt` that holds for a file: in its folder, and where a link leads."""
    is_link = os.path.islink(path)  # noqa: PTH114 - never raises
    found: list[Path] = []
    for owner in [path, Path(os.path.realpath(path))] if is_link else [path]:
        for stem in MARKING_STEMS:
            for side in files_beside(owner.parent / stem, ".txt"):
                found += [] if side == owner or any(map(side.samefile, found)) else [side]
    return found


def descriptions_under_other_names(path: Path, beside: list[Path] | None = None) -> list[Path]:
    """Return the documents of which only the marking counts, and that no copy is given.

    They are beside what a link leads to, named all in lower or in upper case, or links that lead
    out of the folder. `beside` saves looking for `descriptions_beside` again.
    """
    names = [path.stem + end for end in DOCUMENT_SUFFIXES]
    names += (path.name + end for end in SUFFIXES_AFTER_NAME)
    spellings = dict.fromkeys(each for name in names for each in (name.lower(), name.upper()))
    folder = os.fspath(path).removesuffix(path.name)
    found = [path.with_name(name) for name in spellings if os.path.isfile(folder + name)]  # noqa: PTH113
    if os.path.islink(path):  # noqa: PTH114 - never raises
        found += descriptions_beside(Path(os.path.realpath(path)))
    beside = descriptions_beside(path) if beside is None else beside
    own = list(filter(os.path.isfile, [path, *beside])) if found else []
    others = (side for side in found if not any(map(side.samefile, own)))
    return [*others, *(side for side in beside if leads_out(side, path))]


def names_another_file(name: str | None, path: Path) -> bool:
    """Tell whether a record or a document is that of a namesake, as `a.tif` is of `a.jp2`."""
    if not name or name == path.name or not name.startswith(f"{path.stem}."):
        return False
    return name in os.listdir(path.parent)  # noqa: PTH208 - the name is not trusted as a path


def banners_beside(path: Path) -> list[str]:
    """Return the markings of the extractions into a file's folder. It may be from any of them."""
    banners = (banner for file in marking_files(path) for banner in banners_in(file))
    return list(dict.fromkeys(banners))


def banners_in(path: Path) -> list[str]:
    """Return the lines of a `MARKING.txt`, if it is there."""
    lines = read_text(path).splitlines() if path.is_file() else []
    return list(filter(None, map(str.strip, lines)))
