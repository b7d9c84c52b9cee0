"""Security markings, and how two of them combine without either being lowered or widened."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from esm_model.findings import Finding, Severity
from esm_model.model.base import squash
from esm_model.model.markings.countries import is_country
from esm_model.model.markings.level_words import says_unclassified, suggested_rank
from esm_model.model.markings.release import NOT_RELEASABLE as NOT_RELEASABLE
from esm_model.model.markings.release import bars_release, countries_in

Classification = Literal["unclassified", "restricted", "confidential", "secret", "topSecret"]
LEVELS: tuple[Classification, ...] = get_args(Classification)
"""From lowest to highest."""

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

    A classified marking with no list of countries means national only, and no other statement
    about the same data makes it releasable. So does a caveat such as `NOFORN`, at any level.

    A place that has room for a level and not for a list says nothing of lists. Its reader says so
    with `as_level_only`. Such places are a DGED name, DTED's security code, TIFF's
    SecurityClassification and FGDC's `secclass`. A banner, any other text, a record,
    the IPR box, a NITF header and the producer's file could each hold a list.

    A lineage may quote a banner that the producer replaced. That one is not in force, so text is
    searched for a marking only after `release.without_replacements`.

    Attributes:
        classification: The security level.
        classification_country: The country whose classification system it is, as a three-letter
            code.
        releasable_to: The countries that may receive the data.
        handling: Caveats, such as `NOFORN`.
        unrecognised_marking: The words of a marking that is not a known level.
        level_only: Whether it is classified, and says nothing of lists. It is never written, and
            `==` ignores it, so combine markings rather than drop those that are equal.
    """

    classification: Classification | None = None
    classification_country: str | None = None
    releasable_to: tuple[str, ...] = ()
    handling: tuple[str, ...] = ()
    unrecognised_marking: str | None = None
    level_only: bool = field(default=False, compare=False)

    @classmethod
    def read(cls, text: str | None) -> "Marking":
        """Parse a classification as a file spells it. Unknown words are kept as unrecognised."""
        text = (text or "").strip()
        is_open = says_unclassified(text, in_field=True)
        level = "unclassified" if is_open else parse_classification(text)
        return cls(level, unrecognised_marking=None if level else text or None)

    @classmethod
    def of_places(cls, statements: Iterable["Marking"]) -> "Marking":
        """Return a marking at least as strict as each that a place gives to the same data.

        The highest level wins, and every caveat stays. Only the countries that every statement
        allows remain, and a lower level's list never gives a higher level one. Lists with no
        country in common leave the caveat `NOT RELEASABLE`. The caveat `REL TO SWE` is a list.
        """
        whole = [each._with_lists_of_caveats() for each in statements]
        combined = cls.of_same(whole)
        is_national = any(each.is_national for each in whole)
        return replace(combined, releasable_to=()) if is_national else combined

    @classmethod
    def of_same(cls, statements: Iterable["Marking"]) -> "Marking":
        """Likewise for the statements of one place, which may have its list apart from its level.

        A statement that has a list and no level gives that list to the others.
        """
        statements = [each for each in statements if each != cls()]
        if not statements:
            return cls()
        ranked = sorted(statements, key=lambda each: -each.rank)
        top = ranked[0]
        # Unclassified data gives a secret no owner.
        owners = (m.classification_country for m in ranked if m.rank != 0 or top.rank == 0)
        listed = [each for each in ranked if each.releasable_to]
        has_list = any(each.rank in (top.rank, -1) for each in listed)
        words = (each.unrecognised_marking or "" for each in statements)
        unrecognised = dict.fromkeys(part for text in words for part in text.split(" // ") if part)
        combined = cls(
            classification=top.classification,
            classification_country=next(filter(None, owners), None),
            releasable_to=tuple(dict.fromkeys(listed[0].releasable_to)) if has_list else (),
            handling=tuple(dict.fromkeys(text for each in statements for text in each.handling)),
            unrecognised_marking=" // ".join(unrecognised) or None,
        )._narrowed([each.releasable_to for each in listed])
        if not any(each.is_national for each in statements):
            return combined if listed else combined.as_level_only()
        is_apart = any(each.rank < 0 and not each.is_classified for each in listed)
        if is_apart and not any(map(bars_release, combined.handling)):
            return combined
        return replace(combined, releasable_to=())

    @classmethod
    def of_whole(cls, parts: Iterable["Marking"]) -> "Marking":
        """Return the marking of data that is put together from parts, such as a mosaic.

        It is releasable only to the countries on every classified part's list. If a classified part
        has no list, even one that is `level_only`, the whole has none. A marking names only one
        country's system, so the levels of other countries become caveats.
        """
        markings = [each._with_lists_of_caveats() for each in parts]
        lists = [each.releasable_to for each in markings if each.is_classified]
        whole = cls.of_same(each.as_level_only() for each in markings)._narrowed(lists)
        whole = replace(whole, level_only=cls.of_places(markings).level_only)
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

    def _with_lists_of_caveats(self) -> "Marking":
        """Some places have their list among the caveats, where it would outlive a narrower one."""
        lists = list(filter(None, map(countries_in, self.handling)))
        if not lists:
            return self
        others = tuple(caveat for caveat in self.handling if not countries_in(caveat))
        listed = replace(self, releasable_to=self.releasable_to or lists[0], handling=others)
        return listed._narrowed(lists)

    def as_level_only(self) -> "Marking":
        """Return this marking as stated by a place that has no room for a list of countries."""
        return replace(self, level_only=self.is_classified and not self.releasable_to)

    @property
    def is_classified(self) -> bool:
        """Whether it is above unclassified, or has words that may be."""
        return self.rank > 0 or bool(self.unrecognised_marking)

    @property
    def is_national(self) -> bool:
        """Whether it keeps the data from every other country."""
        has_no_list = self.is_classified and not (self.releasable_to or self.level_only)
        return has_no_list or any(map(bars_release, self.handling))

    @property
    def rank(self) -> int:
        """0 for unclassified up to 4 for top secret, and -1 without a level."""
        return LEVELS.index(self.classification) if self.classification else -1

    @property
    def level(self) -> str | None:
        """The level for programs: `classification`, or unknown words that may be above it."""
        return (self.rank <= 0 and self.unrecognised_marking) or self.classification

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

    def covers(self, added: "Marking") -> bool:
        """Tell whether data with another marking can go into data with this one, as it stands.

        This one must be as high, have every caveat and be releasable to no further country.
        """
        ours, added = self.of_places([self]), self.of_places([added])
        if ours.releasable_to:
            allowed = added.releasable_to or (() if added.is_national else ours.releasable_to)
            is_narrow = set(ours.releasable_to) <= set(allowed)
        else:
            is_open = not (ours.is_classified or ours.is_national)
            is_narrow = not (is_open and (added.releasable_to or added.is_national))
        said = {NOT_RELEASABLE, "", *ours.handling, *ours.banner.split(" // ")}
        owned = f"Includes {Marking(added.classification, added.classification_country).banner}"
        is_ours = added.classification_country in (None, ours.classification_country)
        return (
            is_narrow
            and added.rank <= max(ours.rank, 0)
            and said >= {*added.handling, *(added.unrecognised_marking or "").split(" // ")}
            and (is_ours or added.rank <= 0 or owned in said)
        )

    def admits(self, banner: str) -> bool:
        """Like `covers`, for data that has a banner."""
        from esm_model.model.markings.banners import read_level  # which imports this module

        return banner == self.banner or self.covers(read_level(banner))

    def combined_with(self, other: "Marking") -> "Marking":
        """Return `of_places` for this marking and another."""
        return self.of_places((self, other))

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
        settled = replace(
            self,
            classification=LEVELS[max(self.rank, given.rank)],
            handling=(*self.handling, words),
            unrecognised_marking=None,
        )
        return settled.as_level_only() if self.level_only else settled

    def contradiction(self, severity: Severity) -> Iterator[Finding]:
        """Report a list beside a caveat such as `NOFORN`. Any combination drops that list."""
        if self.releasable_to and self.is_national:
            message = f"the marking {self.banner} has a list of countries, and forbids any release"
            fix = "It counts as national only. Remove the list or the caveat"
            yield Finding("esm-core/17:release", severity, message, fix=fix)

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
        yield from self.contradiction("error")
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
    levels = (Marking(LEVELS["URCST".index(each.upper())]) for each in letters)
    return Marking.of_same(levels).as_level_only()
