"""The names of a delivery's files."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from esm_model.files.signatures import RASTER_SUFFIXES, without_archive_suffix

# Windows keeps these for devices, with any suffix.
_RESERVED = re.compile(r"(collection|con|prn|aux|nul|(com|lpt)[0-9])(\.|$)", re.IGNORECASE)


def name_in(folder: Path, path: Path) -> str:
    """Return what receipts, links and the seal call a file of a delivery."""
    return path.relative_to(folder).as_posix()


def file_name(text: str) -> str:
    """Make a name that every system allows for a tile's files, and that does not hide them."""
    name = re.sub(r"[^\w.-]|^\.|\.$", "_", text.strip())[:120] or "_"
    return f"_{name}" if _RESERVED.match(name) else name


def source_names(paths: Sequence[Path]) -> list[str]:
    """Name each source after its file, and namesakes after their folders too.

    DTED keeps `n46.dt1` in each of `e006`, `e007` and so on. Those become `e006_n46`, `e007_n46`.
    """
    paths = list(map(_unpacked, paths))
    parts = [(*path.parts[1:-1], path.stem) for path in paths]
    stems = Counter(path.with_suffix("").as_posix().casefold() for path in paths)
    for index, path in enumerate(paths):
        if stems[path.with_suffix("").as_posix().casefold()] > 1:
            parts[index] = (*parts[index][:-1], path.name.replace(".", "_"))
    names = [file_name(each[-1]) for each in parts]
    for depth in range(2, max(map(len, parts), default=0) + 1):
        counts = Counter(name.casefold() for name in names)
        names = [
            name if counts[name.casefold()] == 1 else file_name("_".join(each[-depth:]))
            for name, each in zip(names, parts, strict=True)
        ]
    return names


def _unpacked(path: Path) -> Path:
    """`N46E007.hgt.zip` is named as `N46E007.hgt` would be, and `dem.tar.gz` as `dem.zip`."""
    bare = path.with_name(without_archive_suffix(path.name)) if path.name else path
    return bare if bare == path or bare.suffix.lower() in RASTER_SUFFIXES else Path(f"{bare}.zip")


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that repeat, in any case, since Windows and macOS ignore case."""
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    result = []
    for name in names:
        unique = name
        while unique.casefold() in taken:
            repeats[name.casefold()] += 1
            unique = f"{name}_{repeats[name.casefold()] + 1}"
        taken.add(unique.casefold())
        result.append(unique)
    return result
