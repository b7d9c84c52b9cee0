"""Output that appears whole or not at all, from one run at a time, and never over an input."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from esm_model.errors import EsmError, UsageError, WriteError, cause_of
from esm_model.files.access import Access
from esm_model.files.inputs import current_sources, depending, replacing, require_replaceable
from esm_model.files.staging import EARLIER, NEW, flush_folder, reserved, staging_folder

StrPath = str | os.PathLike[str]

_ACCESS_ATTRIBUTES = ("system.posix_acl_access", "system.nfs4_acl", "security.selinux")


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
    paths: Sequence[StrPath],
    *,
    overwrite: bool,
    stale: Iterable[StrPath] = (),
    optional: Sequence[Path] = (),
) -> Iterator[list[Path]]:
    """Like `atomic`, for files that belong together: all of them appear, or none.

    No other run can write the main file during the block. So to change a file, read it inside.
    Nothing appears if a source has changed, and nothing is more open than a classified one: see
    `files/inputs.py`.

    Args:
        paths: The main file, then its side files. The main file appears last.
        overwrite: Whether existing files may be replaced. If not, this refuses at once.
        stale: Files that would misdescribe the new one, such as an earlier `.aux.xml`. They
            count as targets, and are removed. It is iterated once the main file is locked.
        optional: Further side files, whose temporary paths come last and have their names. One
            that the block does not write is stale. A link among them is replaced, not followed.
    """
    names = [Path(path) for path in paths]
    try:
        check_targets(names, overwrite=overwrite)
        with ExitStack() as stack:
            folders: dict[Path, Path] = {}

            def staged(target: Path) -> _Staged:
                if target.parent not in folders:
                    folder = stack.enter_context(staging_folder(target.parent, target.name))
                    (folder / NEW).mkdir()
                    (folder / EARLIER).mkdir()
                    folders[target.parent] = folder
                return _Staged.of(target, folders[target.parent])

            # Writing through a link keeps the link, as an ordinary `open` does.
            new = [staged(name.resolve()) for name in names]
            extra = [staged(path.parent.resolve() / path.name) for path in optional]
            sides = dict.fromkeys([*optional, *map(Path, stale)])
            leftovers = [path for path in sides if path not in names and os.path.lexists(path)]
            check_targets([*names, *leftovers], overwrite=overwrite)
            old = [staged(path.parent.resolve() / path.name) for path in leftovers]
            try:
                with replacing([*names, *leftovers]), depending() as sources:
                    yield [file.temporary for file in (*new, *extra)]
            except EsmError as error:
                # A file that is being rewritten looks damaged, and is not.
                sources.require_unchanged()
                shown = {str(f.temporary): str(name) for f, name in zip(new, names, strict=True)}
                error.file = shown.get(error.file, error.file)
                raise
            new += (file for file in extra if os.path.lexists(file.temporary))
            old = [file for file in old if not os.path.lexists(file.temporary)]
            access = sources.access
            for file in new:
                file.flush(access)
            check_targets(names, overwrite=overwrite)
            if new[0].version != _version(new[0].target):
                cause = "another program has changed the file meanwhile, so it is not replaced"
                raise WriteError(cause, file=str(names[0]))
            sources.require_unchanged()
            _publish(new, old)
            for parent in folders:
                flush_folder(parent)
    except OSError as error:
        raise WriteError(f"cannot write: {cause_of(error)}", file=str(names[0])) from error


def check_targets(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse targets that cannot or may not be written, before any work is spent on them."""
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise UsageError("two of the files to write have the same name", file=str(paths[0]))
    require_replaceable(paths)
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
    """A target, its replacement, the place for its earlier content, and how that was at first."""

    target: Path
    temporary: Path
    earlier: Path
    version: tuple[int, ...]

    @classmethod
    def of(cls, target: Path, folder: Path) -> Self:
        name = target.name
        return cls(target, folder / NEW / name, folder / EARLIER / name, _version(target))

    def flush(self, access: Access) -> None:
        with self.temporary.open("r+b") as file:
            with suppress(OSError):  # The target may be new, and FAT and shares have no modes.
                _copy_access(self.target, self.temporary)
            access.impose(self.temporary)
            os.fsync(file.fileno())

    def set_aside(self) -> None:
        with suppress(FileNotFoundError):
            self.target.replace(self.earlier)

    def restore(self, *, was_published: bool) -> None:
        if os.path.lexists(self.earlier):
            self.earlier.replace(self.target)
        elif was_published:
            self.target.unlink()


def _version(path: Path) -> tuple[int, ...]:
    """Return what changes when a file does. Locks bind only our own runs, and not everywhere."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns


def _copy_access(earlier: Path, new: Path) -> None:
    """Keep a file open to those who could read it, and closed to all others."""
    status = earlier.stat()
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        # Only root may give a file away, but any member may give it to a group.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
        if new.stat().st_gid != status.st_gid:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    if hasattr(os, "getxattr"):
        for name in _ACCESS_ATTRIBUTES:
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(earlier, name))
    new.chmod(mode)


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


@contextmanager
def output_folder(folder: Path) -> Iterator[list[Path]]:
    """Keep other runs out of a folder. If it is new and the work leaves it empty, remove it.

    It gives the folders that it has made, for whoever learns later who may use them.

    Raises:
        WriteError: It cannot be made, or another run has it.
    """
    made = _missing(folder)
    try:
        with ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                _close_folders(made)
                stack.enter_context(reserved(folder / ".esm-folder"))
            except OSError as error:
                what = "write" if os.path.isdir(folder) else "make a folder"  # noqa: PTH112
                raise WriteError(f"cannot {what}: {cause_of(error)}", file=str(folder)) from error
            yield made
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()
            flush_folder(path.parent)


def _missing(folder: Path) -> list[Path]:
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


def _close_folders(folders: Iterable[Path]) -> None:
    access = current_sources().access
    for folder in folders:
        access.impose(folder)


class FolderWriter:
    """Writes many small files into a folder, each whole or not at all.

    They share one lock and one staging folder, which `write_bytes` would make for each.
    """

    def __init__(self, folder: Path, staging: Path, made: Iterable[Path]) -> None:
        self._folder, self._temporary, self._made = folder, staging / "next", set(made)

    def write(self, name: str, content: bytes, *, overwrite: bool) -> Path:
        """Write a file at a path within the folder, and return where it is."""
        path = self._folder / name
        try:
            if "/" in name:
                self._made.update(_missing(path.parent))
                path.parent.mkdir(parents=True, exist_ok=True)
            _close_folders(self._made.intersection(path.parents))
            if os.path.lexists(path):  # It may be an input or a link, and has an access list.
                write_bytes(path, content, overwrite=overwrite)
                return path
            with self._temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            current_sources().access.impose(self._temporary)
            self._temporary.replace(path)
        except OSError as error:
            raise WriteError(f"cannot write: {cause_of(error)}", file=str(path)) from error
        return path


@contextmanager
def folder_writer(folder: Path) -> Iterator[FolderWriter]:
    """Give the writer of an `output_folder`."""
    with output_folder(folder) as made, staging_folder(folder) as staging:
        yield FolderWriter(folder, staging, made)
        flush_folder(folder)
