"""Security markings, and how two of them combine without either being lowered."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

from esm_model.findings import Finding
from esm_model.model.base import squash
from esm_model.model.countries import is_country
from esm_model.model.level_words import says_unclassified, suggested_rank

Classification = Literal["unclassified", "restricted", "confidential", "secret", "topSecret"]
LEVELS: tuple[Classification, ...] = get_args(Classification)
"""From lowest to highest."""

NOT_RELEASABLE = "NOT RELEASABLE"
"""The caveat that says "releasable to nobody", where an empty list says only "not stated"."""

_BY_SPELLING = {squash(level): level for level in LEVELS}
# DGED 12.1 ends a name with the source, the class and the version. Some producers put the class
# first, which shows where the last letter is none of the five.
_DGED_NAME = re.compile(r"(?<![a-z])DGED_?L\d", re.IGNORECASE)
_DGED_CLASS = re.compile(r"_([URCST])(?:_[^\W\d_URCST])?_\d\d(?![^\W_])", re.IGNORECASE)


def parse_classification(text: str) -> Classification | None:
    """Return the level meant by a spelling such as `TOP SECRET`, or None if it is not one."""
    return _BY_SPELLING.get(squash(text))


@dataclass(frozen=True)
class Marking:
    """A security marking. It has the security fields of `Metadata`, and by default is empty.

    Attributes:
        classification: The security level.
        classification_country: The country whose classification system it is, as a three-letter
            code.
        releasable_to: The countries that may receive the data.
        handling: Caveats, such as `NOFORN`.
        unrecognised_marking: The words of a marking that is not a known level.
    """

    classification: Classification | None = None
    classification_country: str | None = None
    releasable_to: tuple[str, ...] = ()
    handling: tuple[str, ...] = ()
    unrecognised_marking: str | None = None

    @classmethod
    def read(cls, text: str | None) -> "Marking":
        """Parse a classification as a file spells it. Unknown words are kept as unrecognised."""
        text = (text or "").strip()
        is_open = says_unclassified(text, in_field=True)
        level = "unclassified" if is_open else parse_classification(text)
        return cls(level, unrecognised_marking=None if level else text or None)

    @classmethod
    def of_same(cls, statements: Iterable["Marking"]) -> "Marking":
        """Return a marking at least as strict as all that were given to the same data.

        The highest level wins, and every caveat stays. Only the countries on every list remain,
        but a lower level's list never gives a higher level one. Lists with no country in common
        leave the caveat `NOT RELEASABLE`, which no later list undoes.
        """
        statements = [each for each in statements if any(vars(each).values())]
        if not statements:
            return cls()
        ranked = sorted(statements, key=lambda each: -each.rank)
        top = ranked[0]
        # Unclassified data gives a secret no owner.
        owners = (m.classification_country for m in ranked if m.rank != 0 or top.rank == 0)
        lists = [each.releasable_to for each in ranked if each.releasable_to]
        has_list = any(each.releasable_to and each.rank in (top.rank, -1) for each in ranked)
        words = (each.unrecognised_marking or "" for each in statements)
        unrecognised = dict.fromkeys(part for text in words for part in text.split(" // ") if part)
        combined = cls(
            classification=top.classification,
            classification_country=next(filter(None, owners), None),
            releasable_to=tuple(dict.fromkeys(lists[0])) if has_list else (),
            handling=tuple(dict.fromkeys(text for each in statements for text in each.handling)),
            unrecognised_marking=" // ".join(unrecognised) or None,
        )
        return combined._narrowed(lists)

    @classmethod
    def of_whole(cls, parts: Iterable["Marking"]) -> "Marking":
        """Return the marking of data that is put together from parts, such as a mosaic.

        It is releasable only to the countries on every classified part's list. If a classified part
        has no list, the whole has none. A marking names only one country's system, so the levels of
        other countries become caveats.
        """
        markings = list(dict.fromkeys(parts))
        classified = [each for each in markings if each.rank > 0 or each.unrecognised_marking]
        whole = cls.of_same(markings)._narrowed([each.releasable_to for each in classified])
        foreign = (
            f"Includes {cls(each.classification, each.classification_country).banner}"
            for each in markings
            if each.rank > 0
            and each.classification_country not in (None, whole.classification_country)
        )
        return replace(whole, handling=tuple(dict.fromkeys((*whole.handling, *foreign))))

    @classmethod
    def of_report(cls, files: Iterable["Marking"]) -> "Marking":
        """Return the marking of a report on files, which says so if some have no known level."""
        markings = list(files)
        whole = cls.of_whole(markings)
        if whole.rank < 0 or all(m.rank >= 0 or m.unrecognised_marking for m in markings):
            return whole
        return whole.combined_with(cls(handling=("INCLUDES FILES WITH NO KNOWN MARKING",)))

    def _narrowed(self, lists: Sequence[tuple[str, ...]]) -> "Marking":
        if not self.releasable_to:
            return self
        common = tuple(name for name in self.releasable_to if all(name in each for each in lists))
        if common and NOT_RELEASABLE not in self.handling:
            return replace(self, releasable_to=common)
        handling = tuple(dict.fromkeys((*self.handling, NOT_RELEASABLE)))
        return replace(self, releasable_to=(), handling=handling)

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
        """Tell whether data with this banner may be added to data with this marking.

        The two must be equal, unless the banner is only a level that is no higher.
        """
        return banner == self.banner or 0 <= Marking.read(banner).rank <= max(self.rank, 0)

    def combined_with(self, other: "Marking") -> "Marking":
        """Return `of_same` for this marking and another."""
        return self.of_same((self, other))

    def settled_by(self, given: "Marking") -> "Marking":
        """Give an unrecognised marking the level that a user states. Its words become a caveat.

        A level below the one that those words suggest counts only if the user repeats them. So
        does `unclassified`, whatever the words.
        """
        words = self.unrecognised_marking
        if not words or not given.classification:
            return self
        if given.rank < (suggested_rank(words) or 1) and given.unrecognised_marking != words:
            return self
        return replace(
            self,
            classification=LEVELS[max(self.rank, given.rank)],
            handling=(*self.handling, words),
            unrecognised_marking=None,
        )

    def findings(self) -> Iterator[Finding]:
        """Check the level (Core requirement 17) and the country codes (DGIWG 104 C.1.5.4)."""
        if words := self.unrecognised_marking:
            least = LEVELS[suggested_rank(words) or 1]
            yield Finding(
                "esm-core/17:unrecognised",
                "error",
                f"the marking {self.unrecognised_marking!r} is not one of {', '.join(LEVELS)}",
                found=self.unrecognised_marking,
                expected=", ".join(LEVELS),
                fix=(
                    "Set `classification` to its level in the producer file (--metadata). "
                    f"For a level below {least}, also set `unrecognised_marking` to its "
                    "exact words"
                ),
            )
        for country in filter(None, (self.classification_country, *self.releasable_to)):
            if not is_country(country):
                yield Finding(
                    "dgiwg-104/A.2.12:country",
                    "warning",
                    f"the country {country!r} in the marking is not a three-letter code of ISO "
                    "3166",
                    found=country,
                    expected="a trigram",
                    fix="Use ISO 3166-1 alpha-3, or STANAG 1059 for a coalition",
                )


def marking_of_name(file_name: str) -> Marking:
    """Return the level in a DGED file name, such as the S of `DGEDL0_46N007E_A_S_01.tif`."""
    letters = _DGED_CLASS.findall(file_name) if _DGED_NAME.search(file_name) else []
    return Marking.of_same(Marking(LEVELS["URCST".index(each.upper())]) for each in letters)
