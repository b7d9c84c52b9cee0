"""The names of side files, which are found in any letter case, as on Windows and macOS."""

import bisect
import functools
import itertools
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from esm_model.files.text import read_text

_FILE_NAME = re.compile(r"[^:?]+\.[A-Za-z][A-Za-z0-9]{1,4}")

_MOST_LISTED = 500
_SEARCHES_BEFORE_LISTING = 100
_COARSEST_TICK_S = 2  # that of FAT

MARKING_FILE = "MARKING.txt"


def files_beside(base: Path, suffix: str) -> list[Path]:
    """Return the files named `base` plus a suffix such as `.dmf.xml`, in lower case first."""
    found: list[Path] = []
    for spelling in _spellings(base, suffix):
        # Unlike Path.is_file, this does not raise for a name that is too long.
        if os.path.isfile(name := f"{base}{spelling}"):  # noqa: PTH113
            path = Path(name)
            found += [] if any(map(path.samefile, found)) else [path]
    return found


def _spellings(base: Path, suffix: str) -> Iterable[str]:
    """Look in a small folder. In one of a hundred thousand tiles it is quicker to try each."""
    if os.name == "nt":
        return [suffix]
    if (capitalised := _capitalised_in(str(base).removesuffix(base.name) or os.curdir)) is not None:
        names = capitalised.get((base.name + suffix).lower(), ())
        return [suffix, *(name[-len(suffix) :] for name in names if name.startswith(base.name))]
    with suppress(OSError), os.scandir(base.parent) as entries:
        names = [entry.name for entry in itertools.islice(entries, _MOST_LISTED)]
        if len(names) < _MOST_LISTED:
            others = (name[-len(suffix) :] for name in names if name[: -len(suffix)] == base.name)
            # The suffix itself, since macOS finds it under a stem in another case too.
            return [suffix, *sorted(each for each in others if each.lower() == suffix)]
    return map("".join, itertools.product(*(dict.fromkeys((c, c.upper())) for c in suffix)))


@dataclass
class _Folder:
    """How often a folder was searched while it stayed as it is, and what a listing then showed."""

    searches: int = 0
    capitalised: dict[str, list[str]] | None = None


@functools.lru_cache(maxsize=16)
def _folder(*version: int) -> _Folder:
    return _Folder()


def _capitalised_in(parent: str) -> dict[str, list[str]] | None:
    """Return the names that have a capital in a suffix, if a batch keeps searching this folder."""
    with suppress(OSError, ValueError):
        status = os.stat(parent)  # noqa: PTH116 - a Path takes longer to make than this
        folder = _folder(status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
        folder.searches += 1
        # A further change within the same tick of the file system's clock would not show.
        is_settled = status.st_ino and time.time() - status.st_mtime > _COARSEST_TICK_S
        if folder.capitalised is None and folder.searches > _SEARCHES_BEFORE_LISTING and is_settled:
            found: dict[str, list[str]] = {}
            with os.scandir(parent) as entries:
                for name in (entry.name for entry in entries):
                    if (suffixes := name.partition(".")[2]) != suffixes.lower():
                        bisect.insort(found.setdefault(name.lower(), []), name)
            folder.capitalised = found
        return folder.capitalised
    return None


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


def owner_of(path: Path) -> Path:
    """Return the file that an `.aux.xml` belongs to. Any other path is returned as it is."""
    is_aux = path.name.lower().endswith(".aux.xml")
    return path.with_suffix("").with_suffix("") if is_aux else path


def world_files(path: Path) -> list[Path]:
    """Return those of an image, such as `NAME.tfw`, `NAME.tifw` and `NAME.wld`, in that order."""
    suffix = path.suffix.lower()
    suffixes = (f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld") if suffix else (".wld",)
    return [side for each in suffixes for side in files_beside(path.with_suffix(""), each)]


def documents_beside(path: Path) -> list[Path]:
    """Return the files at `record_path` and `gml_path`, in any case."""
    base = path.with_suffix("")
    return [*files_beside(base, ".dmf.xml"), *files_beside(base, ".gml")]


def descriptions_beside(path: Path) -> list[Path]:
    """Return all XML that may describe a file: also `NAME.xml` and `NAME.EXT.xml`."""
    others = [*files_beside(path.with_suffix(""), ".xml"), *files_beside(path, ".xml")]
    return list(dict.fromkeys([*documents_beside(path), *others]))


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
    """Return the `MARKING.txt` that gives the marking of all the files in a file's folder."""
    return [side for side in files_beside(path.with_name("MARKING"), ".txt") if side != path]


def descriptions_under_other_names(path: Path, beside: list[Path] | None = None) -> list[Path]:
    """Return the documents of which only the marking counts, and that no copy is given.

    They are beside what a link leads to, named all in lower or in upper case, or links that lead
    out of the folder. `beside` saves looking for `descriptions_beside` again.
    """
    names = (*(path.stem + end for end in (".dmf.xml", ".gml", ".xml")), f"{path.name}.xml")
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
    folders = dict.fromkeys([path.parent, Path(os.path.realpath(path)).parent])
    bases = (folder / stem for folder in folders for stem in ("MARKING", "Marking", "marking"))
    files = (file for base in bases for file in files_beside(base, ".txt"))
    return list(dict.fromkeys(banner for file in files for banner in banners_in(file)))


def banners_in(path: Path) -> list[str]:
    """Return the lines of a `MARKING.txt`, if it is there."""
    lines = read_text(path).splitlines() if path.is_file() else []
    return list(filter(None, map(str.strip, lines)))
