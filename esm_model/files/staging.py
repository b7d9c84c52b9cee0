"""Locks on the names in a folder, and hidden folders in which files are made.

A run that writes `NAME` locks `.esm-KEY.lock` beside it, where the key is a digest of the name,
and works in `.esm-KEY-RANDOM.part`. It removes both at the end. The system releases the lock of a
run that is killed, which is how the next one tells what may be cleared away.
"""

import atexit
import errno
import hashlib
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

PATIENCE_S = 5.0
"""How long a run waits for another to finish with a name."""

NEW, EARLIER = "new", "earlier"
"""The subfolders of a staging folder: for files to publish, and for those that they displace."""

_OURS = re.compile(r"\.esm-([0-9a-f]{12,16})(?:\.lock|(?:-[0-9a-f]+)?\.part)")
_PLAIN_FILE = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
_CROWD = 1000
_crowded: set[Path] = set()  # Listing these for every file written would take quadratic time.


@contextmanager
def staging_folder(parent: Path, name: str = "") -> Iterator[Path]:
    """Give a new hidden folder, and afterwards remove it with whatever is left in it.

    Args:
        parent: Where to make it. What killed runs left there is cleared away first.
        name: The file in `parent` that is being made, which no other run may make meanwhile.

    Raises:
        BlockingIOError: Another run is making it.
    """
    name = name or secrets.token_hex()
    folder = parent / f".esm-{_key(name)}-{secrets.token_hex(4)}.part"
    with reserved(parent / name):
        try:
            # On Windows an owner-only access list would stay with the files that are moved out.
            folder.mkdir(0o700 if os.name == "posix" else 0o777)
            yield folder
        finally:
            _clear(folder, _key(name))


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Give a staging folder among the system's temporary files, for as long as a file is open."""
    stack = ExitStack()
    folder = stack.enter_context(staging_folder(Path(tempfile.gettempdir()).resolve()))
    # A dataset may never be closed, and Python need not finish a generator when it exits.
    atexit.register(stack.close)
    try:
        yield folder
    finally:
        atexit.unregister(stack.close)
        stack.close()


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Keep other runs and threads from a name, unless its file system has no locks.

    Raises:
        BlockingIOError: Another has it, and did not let go in time.
    """
    if path.parent not in _crowded:
        sweep(path.parent)
    with _locked(path.parent, _key(path.name), PATIENCE_S):
        yield


def sweep(folder: Path) -> None:
    """Clear away what killed runs left in a folder. What live runs have there is not touched."""
    try:
        names = os.listdir(folder)  # noqa: PTH208 - there may be a hundred thousand
    except OSError:
        return
    if len(names) > _CROWD:
        _crowded.add(folder)
    for match in filter(None, map(_OURS.fullmatch, names)):
        with suppress(OSError), _locked(folder, match[1], 0) as is_ours:
            if is_ours and match[0].endswith(".part"):
                _clear(folder / match[0], match[1])


def is_staged(path: str) -> bool:
    """Tell whether a file is in a staging folder, where nothing but its own run changes it."""
    return bool(_OURS.search(path))


def flush_folder(folder: Path) -> None:
    """Make renames and removals outlast a power cut. Windows and some shares cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _key(name: str) -> str:
    """On Windows and macOS, a name in another case is the same file."""
    return hashlib.sha256(os.fsencode(name.casefold())).hexdigest()[:16]


def _clear(staging: Path, key: str) -> None:
    if staging.is_symlink() or not staging.is_dir():
        with suppress(OSError):
            staging.unlink()
        return
    with suppress(OSError):
        _put_back(staging, key)
    shutil.rmtree(staging, ignore_errors=True)


def _put_back(staging: Path, key: str) -> None:
    """Return the side files that a run had set aside, if it never replaced their main file."""
    if os.name == "posix" and staging.stat().st_uid != os.geteuid():
        return  # Another user could have made its subfolders links to anywhere.
    if any(_key(path.name) == key for path in (staging / NEW).iterdir()):
        for path in (staging / EARLIER).iterdir():
            if not os.path.lexists(staging.parent / path.name):
                path.replace(staging.parent / path.name)


@contextmanager
def _locked(folder: Path, key: str, patience_s: float) -> Iterator[bool]:
    """Hold a key's lock, and give whether the file system could lock at all."""
    path, deadline = folder / f".esm-{key}.lock", time.monotonic() + patience_s
    while True:
        descriptor, is_taken = _open(path), True
        try:
            outcome = _try_lock(path, descriptor)
            if not (is_taken := outcome == "taken"):
                yield outcome == "locked"
                return
        finally:
            _close(path, descriptor, remove=not is_taken)
        if time.monotonic() >= deadline:
            raise BlockingIOError(errno.EAGAIN, "another run is writing it; try again afterwards")
        time.sleep(0.02)


def _open(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | _PLAIN_FILE, 0o666)
    except PermissionError:
        if not os.path.lexists(path):
            raise
        return os.open(path, os.O_RDONLY | _PLAIN_FILE)  # It is another user's.


def _try_lock(path: Path, descriptor: int) -> Literal["locked", "taken", "unsupported"]:
    # Not filelock.FileLock, which leaves its file behind, and cannot take over another user's.
    from filelock import lock_descriptor

    try:
        if not lock_descriptor(descriptor, blocking=False):
            return "taken"
    except OSError:
        return "unsupported"
    # The last holder removes the file, and a lock on a removed file excludes nobody.
    with suppress(OSError):
        if os.path.samestat(path.lstat(), os.fstat(descriptor)):
            return "locked"
    return "taken"


def _close(path: Path, descriptor: int, *, remove: bool) -> None:
    """POSIX must remove a lock file while it is held. Windows can once nobody has it open."""
    if os.name != "posix":
        os.close(descriptor)
    if remove:
        with suppress(OSError):
            path.unlink()
    if os.name == "posix":
        os.close(descriptor)
