"""Reads security markings from text: a banner, a named item or a list of countries."""

import functools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from esm_model.model.markings.level_words import (
    abbreviated_rank,
    fold,
    level_words,
    says_unclassified,
    suggested_rank,
)
from esm_model.model.markings.marking import LEVELS, NOT_RELEASABLE, Marking, parse_classification

Kind = Literal["level", "maybe level", "release", "caveat", "related"]
"""What an item holds, to judge by its name.

A `classification` may also be a lidar class. A `securityCategory` is only related to markings, and
counts if it holds a level and nothing else.
"""

NAME_STEMS = (
    *("classif", "security", "marking", "confidentiality", "sensitivity", "secrecy", "secclass"),
    *("releasab", "releasib", "relto", "rel_to", "rel-to", "rel to", "caveat", "dissemination"),
    *("handling", "use_restriction", "geheimhaltung", "einstufung", "sekretess", "rubricering"),
    *("gradering", "klassifi", "clasifica", "sicherheits", "klauzula", "sec_class", "sec_level"),
    *("seclevel", "protectionlevel", "protection_level"),
)
"""Every name that `kind_of` knows has one of these in it."""

_SUFFIX = "(?:level|code|marking|label|banner|text|value|name)?s?$"
_KINDS: dict[Kind, str] = {
    "level": "(?:security(?:classification|class|level|marking|label|banner|grade)|secclass"
    "|protectivemarking|classification(?:marking|banner)|confidentiality(?:level|label|marking)"
    f"|secrecylevel|geheimhaltungs(?:grad|stufe)|sikkerhetsgradering|rubricering){_SUFFIX}",
    "maybe level": "(?:classification|classif|marking|security|confidentiality|sensitivity|secrecy"
    f"|securityinfo|securityconstraint|einstufung|sekretess|ipruserestriction){_SUFFIX}",
    "release": "(?:releas[ai]bility|releasableto|^relto)$",
    "caveat": "(?:caveat|disseminationcontrol|^(?:security)?handling(?:instruction)?)s?$",
    "related": "^(?!original|previous|former|max|min).*(?:classif|klassifi|clasifica|security"
    "|sicherheits|geheimhaltung|klauzula|secclass|seclevel|protectionlevel)",
}
_OTHER_SUBJECTS = re.compile(
    r"(?<![a-z])(?:declassif[a-z]*|downgrad[a-z]*|lidar|las|asprs|points?|land|landuse|landcover"
    r"|soil|road|terrain|surface|vegetation|airspace|zone|pixel)(?![a-z])"
)
LIDAR_CLASSES = re.compile(
    r"\b(?:lidar|las|asprs|points?|returns?|ground|bare.earth|vegetation|buildings?|water|noise"
    r"|land.?(?:cover|use)|class(?:es)? \d+|automatic|manual|(?:un)?supervised)\b|[:=][\d\s,]+$",
    re.IGNORECASE,
)
_FILLER = re.compile(
    "|no|none|na|nil|null|false|unknown|notapplicable|no(?:ne|t)(?:required|specified)"
    "|no(?:special)?(?:handling|restrictions?)(?:required)?"
)
_OWNER = re.compile(r"(?!TOP\b|NOT\b|NON\b|THE\b)([A-Z]{3}|NATO|COSMIC|EU|UK|US)\s+(.*)")
_RELEASE = re.compile(
    r"(?i:REL(?:EASABLE)?\s+TO|REL):?\s+([A-Z]{3,4}(?:[\s,/]+(?:[A-Z]{3,4}|and))*)"
)
# Where a caveat starts in a banner that has no `//`.
_BEFORE_CAVEAT = re.compile(
    r"(?<![\s,;:/\u2013\u2014-])(?<!\bNOT)(?<!\bNON)[\s,;:/\u2013\u2014-]++"
    r"(?=(?:(?:NOT )?REL(?:EASABLE)?|NO ?FORN|NF|ORCON|PROPIN|IMCON|RELIDO|FOUO|LIMDIS|ATOMAL"
    r"|BOHEMIA|CRYPTO|FOR OFFICIAL USE ONLY|LIMITED DISTRIBUTION|\w{2,8} EYES ONLY)\b)",
    re.IGNORECASE,
)


def is_filler(text: str) -> bool:
    """Tell whether text only fills a field that has nothing to say, as `None` and `N/A` do."""
    return bool(_FILLER.fullmatch(fold(text)))


def read_banner(words: str, *, in_field: bool = False) -> Marking | None:
    """Read words such as `SWE SECRET // REL TO SWE, FRA`, or return None if they are no banner.

    The usual caveats need no slashes, as in `SECRET NOFORN`. An abbreviation counts beside `//`, as
    in `S//NF`, and in a field that is meant for the level.
    """
    head, *caveats = [part.strip(" .*") for part in words.strip("/ ").split("//")]
    in_field |= (
        head.isupper() and head[-1].isalpha() and (bool(caveats) or words.startswith(f"//{head}"))
    )
    if (marking := _head(head, in_field=in_field)) is None:
        head, *unslashed = _BEFORE_CAVEAT.split(head)
        marking, caveats = _head(head, in_field=in_field), unslashed + caveats
    if marking is None:
        return Marking(releasable_to=release) if (release := _release(words)) else None
    markings = [marking]
    for caveat in filter(None, caveats):
        if release := _release(caveat):
            markings.append(Marking(releasable_to=release))
        else:
            other = _head(caveat, in_field=False) or Marking()
            markings.append(Marking(other.classification, handling=(caveat,)))
            if not other.classification and (suggested_rank(caveat) or 0) > max(marking.rank, 1):
                markings.append(Marking(unrecognised_marking=caveat))
    return Marking.of_same(markings)


def _head(words: str, *, in_field: bool) -> Marking | None:
    if says_unclassified(words, in_field=in_field):
        return Marking("unclassified")
    if level := parse_classification(words):
        return Marking(level)
    if in_field and (rank := abbreviated_rank(words)) is not None:
        is_nato = fold(words) in ("nu", "nr", "nc", "ns", "cts")
        return owned_by("NATO" if is_nato else "", Marking(LEVELS[rank]))
    if not (owned := _OWNER.fullmatch(words)):
        return None
    rank = abbreviated_rank(owned[2]) if in_field else None
    if level := parse_classification(owned[2]) if rank is None else LEVELS[rank]:
        is_country = len(owned[1]) == 3
        return Marking(level, owned[1]) if is_country else Marking(level, handling=(words,))
    return None


def _release(words: str) -> tuple[str, ...]:
    match = _RELEASE.fullmatch(words)
    return read_release(match[1]).releasable_to if match else ()


def owned_by(system: str, marking: Marking) -> Marking:
    """Add whose level it is: a country, or else a caveat such as `NATO SECRET`."""
    if is_filler(system):
        return marking
    if re.fullmatch("[A-Z]{3}", system):
        return replace(marking, classification_country=system)
    if system.upper() == "NATO" and marking.classification == "topSecret":
        system = "COSMIC"
    caveat = f"{system} {Marking(marking.classification).banner}".strip()
    return replace(marking, handling=tuple(dict.fromkeys((caveat, *marking.handling))))


def read_level(text: str) -> Marking:
    """Read a field that is meant for the level. Words that are not understood are kept."""
    text = " ".join(text.split())
    return Marking() if is_filler(text) else read_banner(text, in_field=True) or Marking.read(text)


def read_release(text: str) -> Marking:
    """Read a list of countries. An empty one means nobody, and other words become a caveat."""
    text = " ".join(text.split())
    if fold(text) in ("", "none", "nobody", "notreleasable"):
        return Marking(handling=(NOT_RELEASABLE,))
    listed = re.sub(r"(?i)^REL(EASABLE)? TO:?|\b(?:and|only)\b", " ", text)
    names = tuple(dict.fromkeys(re.findall(r"[^\s,;/]+", listed)))
    if is_filler(text) or says_unclassified(text, in_field=True):
        return Marking()
    if names and all(re.fullmatch("[A-Z]{2,4}", name) for name in names):
        return Marking(releasable_to=names)
    return Marking(handling=(text,))


def read_caveats(*texts: str) -> Marking:
    """Keep each text that says something as a caveat."""
    said = (t for t in texts if not (is_filler(t) or says_unclassified(t, in_field=True)))
    return Marking(handling=tuple(dict.fromkeys(" ".join(text.split()) for text in said)))


@functools.lru_cache(maxsize=4096)
def kind_of(name: str) -> Kind | None:
    """Tell which part of a marking an element, an attribute or a key of this name may hold."""
    if not any(stem in name.lower() for stem in NAME_STEMS):
        return None
    kind = next((k for k, pattern in _KINDS.items() if re.search(pattern, fold(name))), None)
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return None if kind in ("maybe level", "related") and _OTHER_SUBJECTS.search(spaced) else kind


def read_item(kind: Kind, text: str) -> Marking:
    """Read the text of an item whose name is of this kind."""
    text = " ".join(text.split())
    if kind == "level" and text == "*":  # which gdalwarp writes where its sources differ
        return Marking(unrecognised_marking="mosaic of differently marked sources")
    if is_filler(text) and not (kind == "release" and fold(text) == "none"):
        return Marking()
    if kind == "level":
        return read_level(text)
    if kind == "related":
        return read_bare_level(text)
    if kind != "maybe level":
        return read_release(text) if kind == "release" else read_caveats(text)
    # One letter may also be a class of soil or of road.
    least = LEVELS.index("secret") if len(text) == 1 else 1
    if text.isupper() and (abbreviated_rank(text, national=True) or 0) >= least:
        return Marking(unrecognised_marking=text)
    marking = read_banner(text.strip('"{}')) or _in_capitals(text)
    if marking == Marking() and (words := list(level_words(text))):
        # `Secret, national eyes only` and `Agency Secret` are markings. `Secret Valley` is a place.
        first, last = re.split(r"\s*[-,;:(/]", text)[0], text.split()[-1]
        is_alone = any(word.is_alone for word in (*words, *level_words(first)))
        if len(words) > 1 or is_alone or read_bare_level(last) != Marking():
            return Marking(unrecognised_marking=text)
    # Class 1 of a point cloud is also called unclassified.
    return Marking() if marking == Marking("unclassified") else marking


def read_bare_level(text: str) -> Marking:
    """Read text that is nothing but a classified banner, or a level in any nation's words."""
    if (banner := read_banner(text)) and banner.rank > 0:
        return banner
    is_level = any(word.is_alone and not word.is_everyday for word in level_words(text))
    is_level &= fold(text) != "classified"  # as points are
    return Marking(unrecognised_marking=text.strip()) if is_level else Marking()


def is_remark(marking: Marking) -> bool:
    """Tell whether an item gave only words in ordinary case, which need a level to be a caveat."""
    is_telling = (text.isupper() or any(level_words(text)) for text in marking.handling)
    return marking == Marking(handling=marking.handling) and not any(is_telling)


def read_items(items: Mapping[str, str]) -> list[Marking]:
    """Read those of a set of named texts that are named like a part of a marking."""
    markings = [read_item(kind, text) for name, text in items.items() if (kind := kind_of(name))]
    return [] if all(map(is_remark, markings)) else markings


def _in_capitals(text: str) -> Marking:
    """Keep the words of an item that has a level among them, or a nation's abbreviation of one."""
    searched = re.sub(r"(?i)\bclassified\b", "", text) if LIDAR_CLASSES.search(text) else text
    signs = (
        (word.is_everyday, (word.is_alone, word.is_capitals)) for word in level_words(searched)
    )
    has_level = any(all(both) if is_everyday else any(both) for is_everyday, both in signs)
    return Marking(unrecognised_marking=text) if has_level or is_foreign_banner(text) else Marking()


def is_foreign_banner(text: str) -> bool:
    """Tell whether a nation's own short level stands before `//`, as in `SD//SF` or `CUI//SP`."""
    head, slashes, _ = text.partition("//")
    if not (slashes and head.isupper() and head.strip()[-1].isupper()):
        return False
    is_word = any(word.is_alone and word.is_everyday for word in level_words(head))
    return is_word or bool(abbreviated_rank(head, national=True))
