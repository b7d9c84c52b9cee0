"""What a run has to say of its sources: each thing once, with the files that it is about."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from esm_model.findings import Finding
from esm_model.model.collection import some_of

_FIGURE = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
_MOST_VARIANTS = 3
_ROUNDED = "esm-jp2/12:rounded"  # Each tile has its own largest rounding.


class Notices:
    """Collects findings. `shown` has the user's name for each source's absolute path."""

    def __init__(self, shown: Mapping[Path, str]) -> None:
        self._shown = shown
        self._alone: dict[Path, set[Finding]] = {}
        # For each finding without its place: the files, and the place in each.
        self._files: dict[Finding, dict[str, str]] = defaultdict(dict)

    def __contains__(self, finding: Finding) -> bool:
        return replace(finding, location="") in self._files

    def of_source(self, path: Path, findings: Iterable[Finding]) -> None:
        """Note what is about one source."""
        shown = self._shown[path]
        for finding in findings:
            place = finding.location.replace(str(path.with_name("_"))[:-1], "")
            self._files[replace(finding, location="")].setdefault(shown, place)

    def expect(self, path: Path, findings: Iterable[Finding]) -> None:
        """Note what would be said of a mosaic that had only this source."""
        self._alone[path] = set(findings)

    def of_tile(self, name: str, sources: Sequence[Path], findings: Iterable[Finding]) -> None:
        """Note what making a tile showed. That of a mosaic is about the sources that cause it."""
        paths = list(dict.fromkeys(sources))
        for finding in findings:
            causes = [path for path in paths if finding in self._alone.get(path, ())]
            if not causes and len(paths) > 1:
                self._files[replace(finding, location="")].setdefault(name, finding.location)
                continue
            for path in causes or paths:
                self.of_source(path, [finding])

    def __iter__(self) -> Iterator[Finding]:
        """Yield the findings. Many that differ only in their figures are one, with the greatest."""
        kinds: dict[object, list[Finding]] = defaultdict(list)
        for each in self._files:
            kinds[each.rule, each.severity, _FIGURE.sub("", each.message)].append(each)
        for variants in kinds.values():
            greatest = max(variants, key=_figures)
            if len(variants) <= _MOST_VARIANTS and greatest.rule != _ROUNDED:
                yield from map(self._placed, variants)
                continue
            others = {name for each in variants for name in self._files[each]}
            count = len(others - self._files[greatest].keys())
            more = f" (and with other figures for {count:,} more)" if count else ""
            yield replace(self._placed(greatest), message=greatest.message + more)

    def _placed(self, finding: Finding) -> Finding:
        files = self._files[finding]
        place, *others = set(files.values())
        location = ": ".join(filter(None, (some_of(list(files)), "" if others else place)))
        return replace(finding, location=location)


def _figures(finding: Finding) -> list[float]:
    return [float(figure.replace(",", "")) for figure in _FIGURE.findall(finding.message)]
