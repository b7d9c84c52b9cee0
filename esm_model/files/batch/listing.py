"""From the files, folders and patterns that a user names, to a list of files."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from esm_model.errors import ReadError, cause_of
from esm_model.files.side_files import owner_of


@dataclass
class Listing:
    """What some arguments stand for.

    Attributes:
        files: Each once, in the order of the arguments and then of their names. A missing file is
            among them, for its task to report.
        folders: The folders that were named or matched, and searched.
        problems: Patterns and folders that gave no file, and folders that cannot be read.
    """

    files: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)
    problems: list[ReadError] = field(default_factory=list)

    def put(self, paths: Iterable[Path], *, instead_of: Path) -> None:
        """Replace a file, or all that was found in a folder, and keep the order."""
        is_own = [path.is_relative_to(instead_of) for path in self.files]
        first = [*is_own, True].index(True)
        self.files = [path for path, own in zip(self.files, is_own, strict=True) if not own]
        self.files[first:first] = paths
        self.problems = [each for each in self.problems if each.file != str(instead_of)]


def list_files(
    arguments: Iterable[str | os.PathLike[str]],
    wanted: Callable[[Path], bool],
    *,
    without: Path | None = None,
) -> Listing:
    """Search folders to any depth, and expand `*`, `?`, `[…]` and `**` as Windows's shells do not.

    Args:
        arguments: Files, folders and patterns. A name that exists is never taken as a pattern.
        wanted: Chooses among the files in folders. A file that is named or matched is always taken.
        without: A folder not to search, such as the one that the output goes to.
    """
    listing = Listing()
    seen: set[str] = set()
    skipped = _key(without) if without else None
    for argument in (os.fspath(each) for each in arguments):
        matches = _matches(argument)
        if not matches:
            listing.problems.append(ReadError("no file matches this pattern", file=argument))
        for match in matches:
            found = [match]
            if os.path.isdir(match):  # noqa: PTH112 - never raises
                if str(match) != str(Path(argument)) and _key(match) == skipped:
                    continue
                listing.folders.append(match)
                found = [path for path in walk(match, listing.problems, skipped) if wanted(path)]
                # `**` matches every folder on the way, with files in it or not.
                if not found and len(matches) == 1:
                    cause = "the folder holds no file of a kind that this command takes"
                    listing.problems.append(ReadError(cause, file=str(match)))
            for path in found:
                if (key := _key(path)) not in seen:
                    seen.add(key)
                    listing.files.append(path)
    # A shell's `*` matches a file's .aux.xml too.
    listing.files = [p for p in listing.files if owner_of(p) == p or _key(owner_of(p)) not in seen]
    return listing


def is_one_file(argument: str) -> bool:
    """Tell whether an argument names one file, which may be missing, and no folder or pattern."""
    return not (_is_pattern(argument) or os.path.isdir(argument))  # noqa: PTH112 - never raises


def walk(folder: Path, problems: list[ReadError], skipped: str | None = None) -> Iterator[Path]:
    """Yield the files in and below a folder. Hidden names and links to folders are passed over."""

    def unreadable(error: OSError) -> None:
        cause = f"the folder cannot be read: {cause_of(error)}"
        problems.append(ReadError(cause, file=str(error.filename)))

    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and _key(Path(parent, name)) != skipped
        )
        for name in sorted(names):
            path = Path(parent, name)
            # Reading a pipe would never end. A broken link is kept, to be reported.
            if name[0] != "." and (os.path.isfile(path) or not os.path.exists(path)):  # noqa: PTH110, PTH113
                yield path


def _is_pattern(argument: str) -> bool:
    return any(sign in argument for sign in "*?[") and not os.path.lexists(argument)


def _matches(argument: str) -> list[Path]:
    if not _is_pattern(argument):
        return [Path(argument)]
    # A folder on the way may have brackets in its own name.
    parts = Path(argument).parts
    literal = max(n for n in range(len(parts)) if not n or os.path.isdir(Path(*parts[:n])))  # noqa: PTH112
    root, pattern = Path(*parts[:literal]), str(Path(*parts[literal:]))
    return [root / name for name in sorted(glob.iglob(pattern, root_dir=root, recursive=True))]  # noqa: PTH207 - Path.glob matches hidden names


def _key(path: Path) -> str:
    return os.path.normcase(os.path.abspath(path))  # noqa: PTH100 - no system call for each file
