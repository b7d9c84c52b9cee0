"""Keep output off the files that a job reads, under whatever name or link it reaches them.

An input may be known before the output is begun, as a producer's file is, or only afterwards, as
a mosaic's parts are. So `sparing` and `replacing` nest in either order, and the inner one refuses.

An output also depends on its sources: on each that is opened while it is being made, and on each
whose `Inputs` are being spared. It appears only if they are unchanged, and is no more open than
the classified ones.
"""

import os
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from esm_model.errors import UsageError
from esm_model.files.access import Access

if TYPE_CHECKING:
    from esm_model.formats.loading.versions import Watch

_Files = Mapping[object, Path]
"""Files that exist, by what all the names of one file have in common."""

_inputs: ContextVar[_Files] = ContextVar("inputs")
_targets: ContextVar[_Files] = ContextVar("targets")
_origins: dict[int, Path] = {}
_sources: ContextVar["Sources"] = ContextVar("sources")


@dataclass(frozen=True)
class Inputs:
    """Every file that an open source was read from. Iterate it for their paths."""

    paths: list[Path]
    watch: "Watch | None"

    def __iter__(self) -> Iterator[Path]:
        return iter(self.paths)


class Sources:
    """What the output that is being made depends on."""

    def __init__(self, watches: Iterable["Watch"] = (), limit: Access | None = None) -> None:
        self._watches, self._limit = set(watches), limit or Access()

    def add(self, watch: "Watch | None") -> None:
        """Add an open source."""
        if watch:
            self._watches.add(watch)

    @property
    def access(self) -> Access:
        """Who may use the output."""
        return self._limit & Access.strictest(watch.access for watch in self._watches)

    def require_unchanged(self) -> None:
        """Raise ReadError if one of them has changed since it was opened."""
        for watch in self._watches:
            watch.require_unchanged()


def current_sources() -> Sources:
    """Return those of the output that is being made. Outside `depending` nobody keeps them."""
    return _sources.get(None) or Sources()


@contextmanager
def depending(watch: "Watch | None" = None, limit: Access | None = None) -> Iterator[Sources]:
    """Make any output of the block depend on each source that is opened in it.

    Args:
        watch: A source that is open already.
        limit: Who may use the sources that were read elsewhere, as by a worker.
    """
    outer = current_sources()
    sources = Sources(outer._watches, outer._limit & (limit or Access()))
    sources.add(watch)
    token = _sources.set(sources)
    try:
        yield sources
    finally:
        _sources.reset(token)


def remember(content: object, path: Path) -> None:
    """Note the file that an object was read from, for as long as the object lives."""
    _origins[id(content)] = path.absolute()
    weakref.finalize(content, _origins.pop, id(content), None)


def origin_of(content: object) -> list[Path]:
    """Return that file, if there is one."""
    return [_origins[id(content)]] if id(content) in _origins else []


def spare(inputs: Iterable[Path]) -> None:
    """Refuse if the output that is being made would replace one of these files."""
    _require_apart(_targets.get({}), _identified(inputs))


@contextmanager
def sparing(inputs: Iterable[Path]) -> Iterator[None]:
    """Like `spare`, and also for any output that is begun during the block."""
    files = _identified(inputs)
    _require_apart(_targets.get({}), files)
    with (
        _extended(_inputs, files),
        depending(inputs.watch) if isinstance(inputs, Inputs) else nullcontext(),
    ):
        yield


def require_replaceable(targets: Iterable[Path]) -> None:
    """Refuse if one of these files is being spared."""
    if inputs := _inputs.get({}):
        _require_apart(_identified(targets), inputs)


@contextmanager
def replacing(targets: Iterable[Path]) -> Iterator[None]:
    """Make known what an output replaces or removes. Only `atomic_together` needs this."""
    with _extended(_targets, _identified(targets)):
        yield


def is_same_name(one: Path, other: Path) -> bool:
    """Tell whether two paths are one entry of one folder, and not just links to the same file."""
    first, second = (os.path.normcase(path.parent.resolve() / path.name) for path in (one, other))
    return first == second


def _identified(paths: Iterable[Path]) -> _Files:
    files: dict[object, Path] = {}
    for path in paths:
        with suppress(OSError, ValueError):
            status = path.stat()
            # Some network drives give every file the number 0.
            files[(status.st_dev, status.st_ino) if status.st_ino else path.resolve()] = path
    return files


def _require_apart(targets: _Files, inputs: _Files) -> None:
    for identity, target in targets.items():
        if source := inputs.get(identity):
            what = "an input" if is_same_name(source, target) else f"the input {source}"
            cause = f"this is {what}, which is never replaced; write to another name"
            raise UsageError(cause, file=str(target))


@contextmanager
def _extended(known: ContextVar[_Files], files: _Files) -> Iterator[None]:
    token = known.set({**known.get({}), **files})
    try:
        yield
    finally:
        known.reset(token)
