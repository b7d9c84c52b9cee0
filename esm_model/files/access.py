"""Who may use some files, and how to keep another file from being open to more people."""

import functools
import operator
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_ALL = 0o6  # to read and to write


@dataclass(frozen=True)
class Access:
    """The most that people other than a file's owner may do with it. `a & b` is what both allow.

    Attributes:
        members: The bits for reading and writing that a group has.
        others: Those of everybody else.
        group: Which group that is, if it makes a difference.
        owners: The users who own every one of the files. None is anybody.
    """

    members: int = _ALL
    others: int = _ALL
    group: int | None = None
    owners: frozenset[int] | None = None

    @classmethod
    def of(cls, paths: Iterable[str | Path]) -> "Access":
        """Return what each of some files allows. One that is gone does not count."""
        found = set()
        for path in paths:
            with suppress(OSError):
                found.add(cls._of_file(path))
        return cls.strictest(found)

    @classmethod
    def _of_file(cls, path: str | Path) -> "Access":
        status = Path(path).stat()
        members, others = status.st_mode >> 3 & _ALL, status.st_mode & _ALL
        if _has_list(path):  # The group's bits are then only the most that the list gives anybody.
            members = others = members & others
        group = status.st_gid if members != others else None
        return cls(members, others, group, frozenset([status.st_uid]))

    @classmethod
    def strictest(cls, several: Iterable["Access"]) -> "Access":
        """Return what all of them allow."""
        return functools.reduce(operator.and_, several, cls())

    def __and__(self, other: "Access") -> "Access":
        members, others = self.members & other.members, self.others & other.others
        groups = {self.group, other.group} - {None}
        if len(groups) > 1:
            members = others = members & others
        known = [each.owners for each in (self, other) if each.owners is not None]
        owners = frozenset.intersection(*known) if known else None
        return Access(members, others, groups.pop() if members != others else None, owners)

    def impose(self, path: Path) -> None:
        """Take from a file or a folder of ours what this does not allow. Nothing is ever added."""
        if self.members == self.others == _ALL or os.name != "posix":
            return
        status = path.stat()
        members, others = status.st_mode >> 3 & self.members, status.st_mode & self.others
        if members != others and self.group is not None:
            with suppress(OSError):  # Only a member may give a file to a group.
                os.chown(path, -1, self.group)
        if not self.others and self.owners is not None and status.st_uid not in self.owners:
            with suppress(OSError):  # Root has given it to the owner of the file that it replaces.
                os.chown(path, os.geteuid(), -1)
        if path.stat().st_gid != self.group or _has_list(path):
            both = self.members & self.others
            members, others = members & both, others & both
        # The right to enter a folder goes with the right to list it.
        allowed = (members | members >> 2) << 3 | others | others >> 2
        with suppress(OSError):  # FAT and some shares have no modes.
            path.chmod(stat.S_IMODE(status.st_mode) & (~0o77 | allowed))


def _has_list(path: str | Path) -> bool:
    """Tell whether a file has a POSIX access list, which names users and groups of its own."""
    with suppress(OSError):
        return hasattr(os, "getxattr") and bool(os.getxattr(path, "system.posix_acl_access"))
    return False
