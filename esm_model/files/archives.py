"""Unpack one raster of an archive, with all that may describe it, into a temporary folder."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from esm_model.errors import EsmError, LimitError, ReadError, cause_of, in_file
from esm_model.files.archive_formats import Member, entries
from esm_model.files.archive_members import (
    GDAL_SIDE_SUFFIXES,
    PAPERS,
    Name,
    choose,
    of_other_rasters,
    rasters_among,
)
from esm_model.files.side_files import DOCUMENT_SUFFIXES, files_beside
from esm_model.files.signatures import archive_format, is_archive, without_archive_suffix
from esm_model.files.staging import temporary_folder
from esm_model.files.text import read_bytes

MAX_BYTES = 32 << 30
MAX_RATIO = 100
ANY_RATIO_BYTES = 512 << 20
"""Up to this size the ratio is free, since a tile of open sea packs to almost nothing."""
MAX_ENTRIES = 10_000
MAX_DEPTH = 3

_UNPACK = "If you trust the archive, unpack it yourself"
_SIDES = (
    *GDAL_SIDE_SUFFIXES,
    *(f"{suffix}.gz" for suffix in (*GDAL_SIDE_SUFFIXES, *DOCUMENT_SUFFIXES)),
)


@dataclass
class Unpacked:
    """What was taken out of an archive.

    Attributes:
        path: The raster, among its side files.
        others: Every other file, also in inner archives, but for those of other rasters. Any may
            hold a marking.
        inputs: The archive, and the files beside it that were taken too.
        folders: Each temporary folder, with the path that the user knows its files under.
    """

    path: Path
    others: list[Path] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    folders: dict[Path, str] = field(default_factory=dict)

    def shown(self, text: object) -> str:
        """Replace temporary paths in a message by such as `tile.zip/dem.tif`."""
        result = str(text)
        for folder, name in reversed(self.folders.items()):
            result = result.replace(str(folder), name)
        return result

    def rename(self, error: EsmError) -> None:
        """Do that throughout an error. One that names no file is about the raster."""
        error.file = self.shown(error.file or self.path)
        error.cause, error.location = self.shown(error.cause), self.shown(error.location)


@contextmanager
def unpacked(archive: Path, member: str | None = None) -> Iterator[Unpacked]:
    """Unpack an archive's one raster, or `member`. The files are removed after the block.

    Raises:
        LimitError: It unpacks to too much.
        ReadError: It is damaged, has no raster, or has a name that leads out of the folder.
        UsageError: It has several rasters, and `member` does not settle which.
    """
    result = Unpacked(archive, inputs=[archive])
    with ExitStack() as stack:
        try:
            root, allowance = stack.enter_context(temporary_folder()), _Allowance(archive)
            for depth in range(MAX_DEPTH):
                member = _unpack(result, root / str(depth), member, allowance)
                if not is_archive(result.path):
                    break
            else:
                raise LimitError(f"archives are nested more than {MAX_DEPTH} deep")
            if member:
                raise ReadError(f"this is not an archive, so it has no {member!r}")
            _unpack_documents(result, root, allowance)
        except OSError as error:
            cause = f"cannot unpack into {tempfile.gettempdir()}: {cause_of(error)}"
            raise ReadError(cause, file=str(archive)) from error
        except EsmError as error:
            result.rename(error)
            raise
        yield result


class OpenArchive:
    """An archive of many files, such as a delivery, which are unpacked when they are asked for.

    Attributes:
        names: Those of all its files.
        unpacked: Its `path` is the temporary folder that they are unpacked into.
    """

    def __init__(self, archive: Path, resources: ExitStack) -> None:
        """List an archive. Closing `resources` removes all that was unpacked."""
        with in_file(archive):
            folder = resources.enter_context(temporary_folder()) / "0"
            self.unpacked = Unpacked(folder, inputs=[archive], folders={folder: str(archive)})
            self._allowance = _Allowance(archive)
            self._packed = _listed(archive, resources, self._allowance)
            self.names = list(self._packed)
            folder.mkdir()
        # Only a zip can be read from any place.
        if archive_format(read_bytes(archive, 512)) != "zip":
            self.take(self.names)

    def take(self, names: Iterable[Name]) -> None:
        """Unpack those of some files that are still packed."""
        if wanted := {name: self._packed.pop(name) for name in names if name in self._packed}:
            with in_file(self.unpacked.inputs[0]):
                _write_all(wanted, set(), self.unpacked.path, self._allowance)


def is_still_packed(archive: Path) -> bool:
    """Tell whether an archive that lies in a folder has rasters which are not there as well."""
    try:
        with ExitStack() as files:
            rasters = rasters_among(_listed(archive, files, _Allowance(archive)))
    except (OSError, ReadError):
        return True  # for its reader to say why
    places = (archive.parent, archive.with_name(without_archive_suffix(archive.name)))
    return any(not any(os.path.lexists(place / name) for place in places) for name in rasters)


class _Allowance:
    """What an archive, with any archives inside it, may come to."""

    def __init__(self, archive: Path) -> None:
        self._packed = archive.stat().st_size
        self._limit = min(MAX_BYTES, max(ANY_RATIO_BYTES, MAX_RATIO * self._packed))
        self._entries = self._bytes = 0

    def count(self, entry: Member) -> None:
        self._entries += 1
        if self._entries > MAX_ENTRIES:
            raise LimitError(f"the archive is past the limit of {MAX_ENTRIES:,} files. {_UNPACK}")
        self.spend(entry.size)

    def spend(self, size: int) -> None:
        self._bytes += max(size, 0)
        if self._bytes > self._limit:
            raise LimitError(
                f"the archive unpacks to {self._bytes:,} bytes or more; the limit for one of "
                f"{self._packed:,} bytes is {self._limit:,}. {_UNPACK}"
            )


def _unpack(
    result: Unpacked, folder: Path, member: str | None, allowance: _Allowance
) -> str | None:
    """Unpack the archive that `result` has reached, and return what is left of `member`."""
    archive = result.path
    with ExitStack() as files:
        listed = _listed(archive, files, allowance)
        chosen, member = choose(listed, member)
        taken = _write_all(listed, of_other_rasters(listed, chosen), folder, allowance)
    result.others = [path for path in result.others if path != archive]
    result.others += (path for path in taken if path != folder / chosen)
    result.folders[folder], result.path = str(archive), folder / chosen
    _take_side_files(archive, result, allowance)
    return member


def _unpack_documents(result: Unpacked, root: Path, allowance: _Allowance) -> None:
    """Replace each archive among the other files by what it holds besides rasters."""
    for depth in range(MAX_DEPTH):
        inner = [p for p in result.others if p.suffix.lower() not in PAPERS and is_archive(p)]
        for archive in inner:
            folder = root / f"inner{len(result.folders)}.d"
            result.folders[folder] = str(archive)
            result.others.remove(archive)
            with in_file(archive), ExitStack() as files:
                if depth == MAX_DEPTH - 1:
                    raise LimitError(f"archives are nested more than {MAX_DEPTH} deep")
                listed = _listed(archive, files, allowance)
                result.others += _write_all(listed, set(rasters_among(listed)), folder, allowance)


def _listed(archive: Path, files: ExitStack, allowance: _Allowance) -> dict[Name, Member]:
    listed: dict[Name, Member] = {}
    for entry in entries(archive, files):
        allowance.count(entry)
        name = Name(entry.name.replace("\\", "/").lstrip("/"))
        # macOS adds a file of attributes for each that it packs.
        if entry.kind == "folder" or name.name.startswith("._") or name.name == ".DS_Store":
            continue
        if not name.parts or any(map(_leads_out, name.parts)):
            raise ReadError("this name would lead out of the archive", entry.name)
        if listed.setdefault(name, entry) is not entry:
            raise ReadError("the archive has two files of this name", entry.name)
    return listed


def _leads_out(part: str) -> bool:
    if os.name == "nt" and (":" in part or PureWindowsPath(part).is_reserved()):
        return True
    return not part.strip(". ") or "\0" in part


def _write_all(
    listed: dict[Name, Member], skipped: set[Name], folder: Path, allowance: _Allowance
) -> list[Path]:
    taken = {folder / name: entry for name, entry in listed.items() if name not in skipped}
    size = sum(entry.size for entry in taken.values())
    free = shutil.disk_usage(folder.parent).free
    if size > free:
        raise LimitError(
            f"the archive unpacks to {size:,} bytes, and {folder.parent.parent} has {free:,} free; "
            "set TMPDIR to a folder with more"
        )
    for path, entry in taken.items():
        _write(entry, path, allowance)
    return list(taken)


def _write(entry: Member, path: Path, allowance: _Allowance) -> None:
    if entry.kind == "link":
        raise ReadError(f"this is a link or a device, which is not followed. {_UNPACK}", entry.name)
    path.parent.mkdir(parents=True, exist_ok=True)
    counted = entry.size
    with path.open("xb") as out:
        for chunk in entry.chunks():
            if (excess := out.tell() + len(chunk) - counted) > 0:
                allowance.spend(excess)
                counted += excess
            out.write(chunk)


def _take_side_files(archive: Path, result: Unpacked, allowance: _Allowance) -> None:
    """Put `dem.prj` from beside `dem.asc.gz` beside `dem.asc`, where GDAL will look for it."""
    raster, bare = result.path, without_archive_suffix(archive.name)
    own = (raster.name, raster.stem) if bare in (raster.name, raster.stem) else ()
    for base, suffix in itertools.product(dict.fromkeys((*own, bare, archive.name)), _SIDES):
        for side in files_beside(archive.with_name(base), suffix):
            folder, plain = raster.parent, suffix.removesuffix(".gz")
            if base not in own or files_beside(folder / base, plain):
                # It cannot be the raster's side file, but its marking still counts.
                folder = next(iter(result.folders)).with_name(f"beside{len(result.inputs)}.d")
                result.folders[folder] = result.shown(archive.parent)
            _copy(side, folder / (base + plain), allowance)
            result.inputs.append(side)
            result.others.append(folder / (base + plain))


def _copy(side: Path, path: Path, allowance: _Allowance) -> None:
    with ExitStack() as files:
        plain = Member(side.name, 0, "file", lambda: side.open("rb"))
        _write(next(entries(side, files), plain) if is_archive(side) else plain, path, allowance)
