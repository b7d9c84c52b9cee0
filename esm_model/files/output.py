"""Output that appears whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from esm_model.errors import EsmError, UsageError, WriteError
from esm_model.staging import staging_folder

StrPath = str | os.PathLike[str]


@contextmanager
def atomic(path: StrPath, *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path, which becomes `path` if the block ends without an exception.

    The temporary file does not exist yet. It has the target's name, in a hidden folder beside
    the target. Whatever else is put in that folder is removed with it.

    Raises:
        WriteError: The target exists and `overwrite` is false, or the system refused.
    """
    with atomic_together([path], overwrite=overwrite) as (temporary,):
        yield temporary


@contextmanager
def atomic_together(
    paths: Sequence[StrPath], *, overwrite: bool, stale: Iterable[StrPath] = ()
) -> Iterator[list[Path]]:
    """Like `atomic`, for files that belong together: all of them appear, or none.

    Args:
        paths: The main file, then its side files. The main file appears last.
        overwrite: Whether existing files may be replaced. If not, this refuses at once.
        stale: Files that would misdescribe the new one, such as an earlier `.aux.xml`. They
            count as targets, and are removed.
    """
    names = [Path(path) for path in paths]
    leftovers = [Path(path) for path in stale if Path(path) not in names and os.path.lexists(path)]
    try:
        check_targets([*names, *leftovers], overwrite=overwrite)
        with ExitStack() as stack:
            # Writing through a link keeps the link, as an ordinary `open` does.
            new = [stack.enter_context(_staged(name.resolve())) for name in names]
            old = [stack.enter_context(_staged(path)) for path in leftovers]
            try:
                yield [file.temporary for file in new]
            except EsmError as error:
                shown = {str(f.temporary): str(name) for f, name in zip(new, names, strict=True)}
                error.file = shown.get(error.file, error.file)
                raise
            for file in new:
                file.flush()
            check_targets(names, overwrite=overwrite)
            _publish(new, old)
    except OSError as error:
        raise WriteError(f"cannot write: {error.strerror or error}", file=str(names[0])) from error


def check_targets(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse targets that cannot or may not be written, before any work is spent on them."""
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise UsageError("two of the files to write have the same name", file=str(paths[0]))
    for path in paths:
        if not path.parent.is_dir():
            raise WriteError(f"there is no folder {path.parent}", file=str(path))
        if os.path.lexists(path) and not path.is_file():
            raise WriteError("this exists and is not an ordinary file", file=str(path))
        if path.exists() and not overwrite:
            cause = "the file exists; replace it with --overwrite (overwrite=True in Python)"
            raise WriteError(cause, file=str(path))
        if path.exists() and not os.access(path, os.W_OK):
            raise WriteError("the file is read-only", file=str(path))


@dataclass(frozen=True)
class _Staged:
    """A target, its replacement, and the place for its earlier content."""

    target: Path
    temporary: Path
    earlier: Path

    def flush(self) -> None:
        with self.temporary.open("r+b") as file:
            os.fsync(file.fileno())
        # A file that its owner has closed to others stays closed. FAT and shares have no modes.
        with suppress(OSError):
            shutil.copymode(self.target, self.temporary)

    def set_aside(self) -> None:
        with suppress(FileNotFoundError):
            self.target.replace(self.earlier)

    def restore(self, *, was_published: bool) -> None:
        if os.path.lexists(self.earlier):
            self.earlier.replace(self.target)
        elif was_published:
            self.target.unlink()


@contextmanager
def _staged(target: Path) -> Iterator[_Staged]:
    with staging_folder(target.parent) as folder:
        yield _Staged(target, folder / target.name, folder / folder.name)


def _publish(new: Sequence[_Staged], stale: Sequence[_Staged]) -> None:
    """Move the side files into place, then the main file, and undo it all if that is not done."""
    main, *sides = new
    try:
        for file in (*stale, *sides):
            file.set_aside()
        for file in (*sides, main):
            file.temporary.replace(file.target)
    finally:
        if main.temporary.exists():
            for file in sides:
                file.restore(was_published=not file.temporary.exists())
            for file in stale:
                file.restore(was_published=False)


def write_bytes(path: StrPath, content: bytes, *, overwrite: bool) -> None:
    """Write a small file, whole or not at all."""
    with atomic(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(content)
