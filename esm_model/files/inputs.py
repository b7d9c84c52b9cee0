"""Keep output off the files that a job reads, under whatever name or link it reaches them.

An input may be known before the output is begun, as a producer's file is, or only afterwards, as
a mosaic's parts are. So `sparing` and `replacing` nest in either order, and the inner one refuses.
"""

import os
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from esm_model.errors import UsageError

_Files = Mapping[object, Path]
"""Files that exist, by what all the names of one file have in common."""

_inputs: ContextVar[_Files] = ContextVar("inputs")
_targets: ContextVar[_Files] = ContextVar("targets")
_origins: dict[int, Path] = {}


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
    with _extended(_inputs, files):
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
