"""Security markings, and how two of them combine without either being lowered."""

import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, get_args

from esm_model.findings import Finding
from esm_model.model.base import squash

Classification = Literal["unclassified", "restricted", "confidential", "secret", "topSecret"]
LEVELS: tuple[Classification, ...] = get_args(Classification)
"""From lowest to highest."""

_BY_SPELLING = {squash(level): level for level in LEVELS}
# Words that show the least level of a marking that is not understood as a whole.
_TELLING: dict[Classification, str] = {
    "topSecret": r"top\W*secret|cosmic|streng\W*geheim|tr[eè]s\W*secret",
    "secret": "secret|geheim|hemlig|segreto",
    "confidential": "confiden|vertraulich",
    "restricted": "restricted|restreint|vs-nfd",
}


def parse_classification(text: str) -> Classification | None:
    """Return the level meant by a spelling such as `TOP SECRET`, or None if it is not one."""
    return _BY_SPELLING.get(squash(text))


@dataclass(frozen=True)
class Marking:
    """The security fields of `Metadata`, under the same names. The default is no marking."""

    classification: Classification | None = None
    classification_country: str | None = None
    releasable_to: tuple[str, ...] = ()
    handling: tuple[str, ...] = ()
    unrecognised_marking: str | None = None

    @classmethod
    def read(cls, text: str | None) -> "Marking":
        """Take a classification as a file spells it. One that is not a known level is kept."""
        text = (text or "").strip()
        level = parse_classification(text)
        return cls(level, unrecognised_marking=None if level else text or None)

    @classmethod
    def of_whole(cls, parts: Iterable["Marking"]) -> "Marking":
        """Return the marking of data put together from parts.

        It goes only to those who may have every part, and a classified part without a list of
        releasability goes to nobody else.
        """
        markings = list(parts)
        whole = functools.reduce(cls.combined_with, markings, cls())
        lists = [part.releasable_to for part in markings if part.releasable_to or part.rank > 0]
        common = (name for name in whole.releasable_to if all(name in each for each in lists))
        return replace(whole, releasable_to=tuple(common))

    @property
    def rank(self) -> int:
        """0 for unclassified up to 4 for top secret, and -1 without a level."""
        return LEVELS.index(self.classification) if self.classification else -1

    @property
    def banner(self) -> str:
        """The marking as people read it, such as `SWE SECRET // REL TO SWE, FRA`. May be empty."""
        level = (self.classification or "").replace("top", "top ").upper()
        parts = [
            " ".join(filter(None, (self.classification_country, level))),
            self.unrecognised_marking,
            f"REL TO {', '.join(self.releasable_to)}" if self.releasable_to else None,
            *self.handling,
        ]
        return " // ".join(filter(None, parts))

    def admits(self, banner: str) -> bool:
        """Tell whether what has a banner may go in here. Only a bare level may go up."""
        return banner == self.banner or 0 <= Marking.read(banner).rank <= max(self.rank, 0)

    def combined_with(self, other: "Marking") -> "Marking":
        """Return a marking at least as strict as two that were given to the same data.

        The higher level wins, and every handling caveat stays. Two lists of releasability leave
        the countries that are on both. A lower level's list never applies to a higher level.
        """
        high, low = (other, self) if other.rank > self.rank else (self, other)
        release, country = high.releasable_to, high.classification_country
        if low.rank != 0 or high.rank == 0:  # unclassified data gives a secret no owner
            country = country or low.classification_country
        if release and low.releasable_to:
            release = tuple(name for name in release if name in low.releasable_to)
        elif low.rank in (high.rank, -1):
            release = release or low.releasable_to
        unrecognised = dict.fromkeys(
            filter(None, (self.unrecognised_marking, other.unrecognised_marking))
        )
        return replace(
            high,
            classification_country=country,
            releasable_to=release,
            handling=tuple(dict.fromkeys((*self.handling, *other.handling))),
            unrecognised_marking=" // ".join(unrecognised) or None,
        )

    def settled_by(self, given: "Marking") -> "Marking":
        """Give an unrecognised marking the level that a user states. Its words become a caveat.

        A level below the one that those words suggest counts only if the user repeats them.
        """
        words = self.unrecognised_marking
        if not words or not given.classification:
            return self
        least = next((k for k, v in _TELLING.items() if re.search(v, words, re.IGNORECASE)), None)
        if given.rank < Marking(least).rank and given.unrecognised_marking != words:
            return self
        return replace(
            self,
            classification=LEVELS[max(self.rank, given.rank)],
            handling=(*self.handling, words),
            unrecognised_marking=None,
        )

    def findings(self) -> Iterator[Finding]:
        """Check the level (Core requirement 17) and the country codes (DGIWG 104 C.1.5.4)."""
        if self.unrecognised_marking:
            yield Finding(
                "esm-core/17:unrecognised",
                "error",
                f"the marking {self.unrecognised_marking!r} is not one of {', '.join(LEVELS)}",
                found=self.unrecognised_marking,
                expected=", ".join(LEVELS),
                fix=(
                    "State its level as `classification` in the metadata; for a level below what "
                    "its words suggest, also repeat them as `unrecognised_marking`"
                ),
            )
        for country in filter(None, (self.classification_country, *self.releasable_to)):
            if not re.fullmatch("[A-Z]{3}", country):
                yield Finding(
                    "dgiwg-104/A.2.12:country",
                    "warning",
                    f"the country {country!r} in the marking is not a three-letter code",
                    found=country,
                    expected="a trigram",
                    fix="Use ISO 3166-1 alpha-3, or STANAG 1059 for a coalition",
                )
