"""Tell by their names which of an archive's files are rasters, and what belongs to each."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from esm_model.errors import ReadError, UsageError
from esm_model.files.signatures import RASTER_SUFFIXES, is_archive_name, without_archive_suffix

GDAL_SIDE_SUFFIXES = (
    *(".prj", ".hdr", ".stx", ".sgrd", ".rdc", ".ref", ".gri", ".rsc", ".tab"),
    *(".wld", ".tfw", ".tifw", ".j2w", ".blw", ".msk", ".aux.xml"),
)
"""What GDAL looks for beside a raster to learn its place, its unit or its voids."""

PAPERS = (".pdf", ".doc", ".docx", ".odt", ".xls", ".xlsx", ".ods")
"""Documents that are not searched for a marking."""

_RASTERS = RASTER_SUFFIXES | {".vrt", ".xyz", ".bag", ".ers", ".hf2", ".mime", ".multipart"}
_NO_RASTERS = {
    *GDAL_SIDE_SUFFIXES,
    *(".xml", ".aux", ".ovr", ".rrd", ".pdf", ".htm", ".html", ".md", ".md5", ".doc", ".docx"),
    *(".shp", ".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".kml", ".jpg", ".jpeg", ".gif"),
}
_PROSE = re.compile(r"read.?me|licen[cs]e|copying|marking|notice", re.IGNORECASE)
_ARC_HEADER = "hdr.adf"
_MOST_LISTED = 100

Name = PurePosixPath


def rasters_among(names: Collection[Name]) -> list[Name]:
    """Return the files whose names show them to be rasters, packed again or not."""
    return [
        name
        for name in names
        if Name(without_archive_suffix(name.name)).suffix.lower() in _RASTERS
        or name.name.lower() == _ARC_HEADER
    ]


def is_prose(name: str) -> bool:
    """Tell whether a file's name is that of a README, a licence or the like."""
    return bool(_PROSE.match(name))


def choose(names: Collection[Name], member: str | None) -> tuple[Name, str | None]:
    """Return the file to read, and the member to take from it if it is an archive itself.

    Raises:
        ReadError: There is no raster.
        UsageError: There are several, and `member` does not settle which.
    """
    candidates = rasters_among(names) or [
        name for name in names if name.suffix.lower() not in _NO_RASTERS and not is_prose(name.name)
    ]
    if not (candidates or member):
        found = f"; it has {_listed(names)}" if names else ""
        raise ReadError(f"the archive holds no raster{found}")
    wanted = Name(member.replace("\\", "/").lstrip("/")) if member else None
    for inner in (name for name in names if wanted and name in wanted.parents):
        return inner, str(Name(wanted or "").relative_to(inner))
    matches = _matching(wanted, names, candidates) if wanted else candidates
    if len(matches) == 1:
        return matches[0], None
    if not matches and len(candidates) == 1 and is_archive_name(candidates[0].name):
        return candidates[0], member
    if not matches:
        raise UsageError(f"the archive has no {member!r}; it has {_listed(candidates or names)}")
    what = f"{member!r} matches" if member else "the archive holds"
    raise UsageError(
        f"{what} {len(matches):,} rasters; choose one with --member (member= in Python): "
        + _listed(matches)
    )


def _matching(wanted: Name, names: Collection[Name], candidates: list[Name]) -> list[Name]:
    """Try the whole path, then its end in any case, then a pattern."""
    pattern = str(wanted).casefold()
    ends = [(name, f"/{_shown(name)}".casefold()) for name in names]
    return (
        [name for name in names if wanted in (name, _shown(name))]
        or [name for name, path in ends if path.endswith(f"/{pattern}")]
        or [n for n in candidates if fnmatchcase(f"/{_shown(n)}".casefold(), f"*/{pattern}")]
    )


def _shown(name: Name) -> Name:
    """An Arc/Info grid is known by its folder."""
    return name.parent if name.name.lower() == _ARC_HEADER and name.parent.name else name


def _listed(names: Collection[Name]) -> str:
    shown = sorted(str(_shown(name)) for name in names)
    more = f" and {len(shown) - _MOST_LISTED:,} more" if shown[_MOST_LISTED:] else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


def of_other_rasters(names: Collection[Name], chosen: Name) -> set[Name]:
    """Return the other rasters, and the files that are named after one of them."""
    rasters = rasters_among(names)
    if is_archive_name(chosen.name):
        rasters += (name for name in names if is_archive_name(name.name))
    if chosen not in rasters or chosen.suffix.lower() == ".vrt":
        return set()  # It may draw on any of them.
    ours = _stem(chosen)
    stems = {ours, *map(_stem, rasters)}

    def owner(name: Name) -> str | None:
        # The longest wins: `dem.v2.xml` belongs to `dem.v2.tif`, and not to `dem.tif`.
        path = str(name).casefold()
        ends = [end.start() for end in re.finditer(r"[./]", path) if end.start()]
        in_grid = (path[: end + 1] for end in ends if path[end] == "/")
        beside = (path[:end] for end in ends if end > path.rfind("/"))
        return max(stems.intersection((*in_grid, *beside)), key=len, default=None)

    return {name for name in names if owner(name) not in (None, ours)}


def _stem(raster: Name) -> str:
    """Return a raster's path without its suffix, or an Arc/Info grid's folder with a slash."""
    if _shown(raster) != raster:
        return f"{raster.parent}/".casefold()
    return str((raster.parent / without_archive_suffix(raster.name)).with_suffix("")).casefold()
