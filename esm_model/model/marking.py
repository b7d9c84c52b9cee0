"""Security markings, and how two of them combine without either being lowered."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, get_args

from esm_model.findings import Finding
from esm_model.model.base import squash

Classification = Literal["unclassified", "restricted", "confidential", "secret", "topSecret"]
LEVELS: tuple[Classification, ...] = get_args(Classification)
"""From lowest to highest."""

_BY_SPELLING = {squash(level): level for level in LEVELS}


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

    def combined_with(self, other: "Marking") -> "Marking":
        """Return a marking at least as strict as both.

        The higher level wins, and every handling caveat stays. Two lists of releasability leave
        the countries that are on both. A lower level's list never applies to a higher level.
        """
        high, low = (other, self) if other.rank > self.rank else (self, other)
        release = high.releasable_to
        if release and low.releasable_to:
            release = tuple(country for country in release if country in low.releasable_to)
        elif low.rank in (high.rank, -1):
            release = release or low.releasable_to
        unrecognised = dict.fromkeys(
            filter(None, (self.unrecognised_marking, other.unrecognised_marking))
        )
        return replace(
            high,
            classification_country=high.classification_country or low.classification_country,
            releasable_to=release,
            handling=tuple(dict.fromkeys((*self.handling, *other.handling))),
            unrecognised_marking=" // ".join(unrecognised) or None,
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
                fix="State its level as `classification` in the metadata; its words are kept",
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
