"""Tell whether a source is still the one whose marking was read.

Heights are read long after that, and in a delivery by other processes. A file is taken to be
the same while its size and its two times are. Device and inode numbers are not compared, since
each client of a network file system may have its own.
"""

import functools
import hashlib
import os
import stat
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from esm_model.errors import ReadError
from esm_model.files.access import Access
from esm_model.files.side_files import DOCUMENT_SUFFIXES, MARKING_STEMS, SUFFIXES_AFTER_NAME, exists
from esm_model.files.signatures import without_archive_suffix
from esm_model.files.staging import is_staged
from esm_model.model.layer import Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.restrictions import restrictions
from esm_model.model.merge import merge

_Stamp = tuple[int, int, int] | None

# These hold no heights, and GDAL, QGIS and our own commands write them beside any raster.
_DESCRIPTIONS = (".xml", ".gml", ".aux", ".ovr", ".rrd", ".stx")
_AFTER_STEM = (*DOCUMENT_SUFFIXES, ".txt")
_AFTER_NAME = (*SUFFIXES_AFTER_NAME, ".aux.xml", ".msk", ".txt")
_MOST_TRIED = 200  # Past this many names it is quicker to list their folder.


class Watch:
    """The files of one source, as they were when it was read.

    Any change to a file of heights makes it another source. If only a sidecar has changed,
    appeared or gone, the source is read again, and is the same if it says the same.
    """

    def __init__(self, path: Path, read_again: Callable[[], "Watch"]) -> None:
        self._path, self._read_again = path, read_again
        self._stamps: dict[str, _Stamp] = {}
        self._absent: dict[str, set[str]] = defaultdict(set)
        self._read: set[str] = set()
        self._data: set[str] = set()
        self._layers: Sequence[Layer] = ()
        self._is_classified = False

    def begin(self, path: Path) -> None:
        """Note a file that is about to be read, and the places of its sidecars."""
        self._add(str(path.absolute()), is_data=True)
        self.expect_beside(path)

    def expect_beside(self, path: Path) -> None:
        """Note the sidecars that a file has, and those that it has not."""
        is_link = os.path.islink(path)  # noqa: PTH114 - never raises
        for owner in [path.absolute(), *([Path(os.path.realpath(path))] if is_link else [])]:
            folder = os.path.join(owner.parent, "")  # noqa: PTH118 - a Path takes longer than a stat
            for side in () if is_staged(folder) else _sidecar_names(owner.name):
                if exists(folder + side):
                    self._stamps.setdefault(folder + side, _stamp(folder + side))
                else:
                    self._absent[folder].add(side)

    def finish(self, inputs: Iterable[Path], layers: Sequence[Layer]) -> None:
        """Note the other files that were read, and what they all state.

        Raises:
            ReadError: A file of heights has changed meanwhile.
        """
        for name in (str(path.absolute()) for path in inputs):
            self._add(name, is_data=not name.lower().endswith(_DESCRIPTIONS))
        self._layers = tuple(layers)
        for layer in layers:
            self.mark(layer.metadata.marking)
        for name in self._changed(self._data):
            raise _error(self._path, name)

    def mark(self, marking: Marking) -> None:
        """Note a marking that the source has, or that the user gives it."""
        self._is_classified |= marking.is_classified

    @property
    def access(self) -> Access:
        """Who may use what is made from the source."""
        return self._access if self._is_classified else Access()

    @functools.cached_property
    def _access(self) -> Access:
        return Access.of(self._read)

    @functools.cached_property
    def version(self) -> str:
        """What two readings of the same source have in common, in any process on any machine."""
        merged = merge(self._layers)
        facts: list[object] = [restrictions(merged.metadata.marking), merged.scalings]
        for coverage in merged.coverages:
            keys = {"unit", "vertical_crs", "definition", "void", "other_voids"}
            facts += (field.model_dump_json(include=keys) for field in coverage.fields)
            facts += [coverage.grid and coverage.grid.model_dump_json()]
            facts += [restrictions(coverage.metadata.marking)]
        facts += sorted(filter(None, (self._stamps[name] for name in self._data)))
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    def require_version(self, version: str) -> None:
        """Raise ReadError unless this is the source that an earlier reading found."""
        if self.version != version:
            raise _error(self._path)

    def require_unchanged(self) -> None:
        """Raise ReadError unless the files on disk are still that source."""
        if not (names := [*self._changed(self._stamps), *self._appeared()]):
            return
        for name in self._data.intersection(names):
            raise _error(self._path, name)
        try:
            now = self._read_again()
        except ReadError as error:
            raise _error(self._path, names[0]) from error
        if now.version != self.version:
            raise _error(self._path, names[0])
        self._stamps, self._absent = now._stamps, now._absent

    def _add(self, name: str, *, is_data: bool) -> None:
        if is_staged(name):  # unpacked from a file that is watched itself
            return
        if name not in self._stamps:
            self._stamps[name] = _stamp(name)
        self._read.add(name)
        if is_data:
            self._data.add(name)

    def _changed(self, names: Iterable[str]) -> Iterator[str]:
        stamps = self._stamps
        return (name for name in names if _stamp(name) != stamps.get(name))

    def _appeared(self) -> Iterator[str]:
        for folder, names in self._absent.items():
            if len(names) > _MOST_TRIED and os.access(folder, os.R_OK):
                names = names.intersection(os.listdir(folder))  # noqa: PTH208
            yield from (folder + name for name in names if exists(folder + name))


def _error(source: Path, file: str | None = None) -> ReadError:
    """Return the error for a source that has changed, in one of its files if that is known."""
    what = "it or a file that goes with it" if file is None else Path(file).name
    what = "it" if file == str(source.absolute()) else what
    cause = (
        f"{what} has changed since the source was opened, so its heights and its marking may not "
        "belong together; start again once nothing is writing to it"
    )
    return ReadError(cause, file=str(source))


def _sidecar_names(name: str) -> set[str]:
    """Return the names under which a sidecar could bring a marking, or voids."""
    names = {f"{stem}.txt" for stem in MARKING_STEMS}
    for owner in {name, without_archive_suffix(name)}:
        for base, suffixes in ((Path(owner).stem, _AFTER_STEM), (owner, _AFTER_NAME)):
            for suffix in suffixes:
                names |= {base + suffix, base + suffix.upper()}
                names |= {base.lower() + suffix, (base + suffix).upper()}
    return names


def _stamp(name: str) -> _Stamp:
    """No program can set the time of the last change of status, as it can that of modification."""
    try:
        status = os.stat(name)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    is_file = stat.S_ISREG(status.st_mode)
    return (status.st_size, status.st_mtime_ns, status.st_ctime_ns) if is_file else None
