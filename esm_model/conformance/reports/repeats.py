"""What holds for many files is said once, with a count."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from esm_model.findings import Finding

_FEW = 3
_MOST_NAMES = {"error": 20, "warning": 5, "note": 3}
_NUMBER = re.compile(r"(?<![\w:])-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class Repeat:
    """One finding, and those like it.

    Attributes:
        members: Each, after the name of the file that it is about.
    """

    members: list[tuple[str, Finding]]

    @property
    def finding(self) -> Finding:
        """The first, which stands for all."""
        return self.members[0][1]

    @property
    def files(self) -> list[str]:
        """The files that it holds for."""
        return list(dict.fromkeys(file for file, _ in self.members))

    @property
    def extent(self) -> str:
        """Such as `in 90 files: a.jp2, b.jp2, c.jp2 and 87 more`."""
        files, most = self.files, _MOST_NAMES[self.finding.severity]
        more = f" and {len(files) - most:,} more" if len(files) > most else ""
        is_same = all(each.message == self.finding.message for _, each in self.members)
        own = "" if is_same else ", each with its own values"
        return f"in {len(files):,} files{own}: {', '.join(files[:most])}{more}"


def repeats(findings: Iterable[tuple[str, Finding]]) -> list[Repeat]:
    """Group findings that say the same. Those that differ in numbers stay apart if they are few."""
    alike: dict[object, list[tuple[str, Finding]]] = defaultdict(list)
    for file, finding in findings:
        stem = re.split(r"[/\\]", file)[-1].partition(".")[0]
        text = finding.message
        text = re.sub(rf"(?<!\w){re.escape(stem)}(?!\w)", "", text) if len(stem) > 1 else text
        alike[finding.rule, finding.severity, _NUMBER.sub("", text)].append((file, finding))
    grouped: list[Repeat] = []
    for members in alike.values():
        is_many = len({file for file, _ in members}) > _FEW
        same: dict[str, list[tuple[str, Finding]]] = defaultdict(list)
        for member in members:
            same["" if is_many else member[1].message].append(member)
        grouped += map(Repeat, same.values())
    return grouped
