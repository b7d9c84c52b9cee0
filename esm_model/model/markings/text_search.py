"""Look through any text for a security marking: a banner, a portion mark or a sentence.

A banner is read. Whatever else counts is kept as an unrecognised marking, so that nothing is
written until a person has judged it.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from esm_model.model.markings.banners import (
    LIDAR_CLASSES,
    NAME_STEMS,
    is_filler,
    is_foreign_banner,
    is_remark,
    kind_of,
    read_banner,
    read_item,
)
from esm_model.model.markings.countries import is_country
from esm_model.model.markings.level_words import (
    LevelWord,
    fold,
    level_words,
    may_have_level_word,
    suggested_rank,
)
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.release import without_replacements
from esm_model.model.markings.wording import (
    REACH,
    bars_navigation,
    is_denied,
    is_recipient,
    marks_the_data,
)


class Passage(NamedTuple):
    """A piece of text in a source.

    Attributes:
        place: Its tag, box or line, for messages.
        text: Any number of lines.
        name: That of the element, attribute or item whose value it is.
        repeats: Whether it may be part of a marking that is read by its own vocabulary. It then
            counts only if it says more.
    """

    place: str
    text: str
    name: str = ""
    repeats: bool = False


class _Found(NamedTuple):
    """A marking, and the word that shows it if it is no banner."""

    marking: Marking
    word: LevelWord | None = None


_NUMERIC = "0123456789+-.,;eE \t\r\n"
_SIGNS = re.compile(r"//|\([CNRST][A-Z/ -]{0,9}\)|[A-Z] [A-Z] [A-Z] [A-Z] |UNCLASSIFIED|REL [A-Z]")
_KEY = re.compile(r"""([^\W\d][\w .-]{2,59})["']?\s{0,9}[:=]""")
_ADDRESS = re.compile(r"""\b(?:[a-z][a-z\d]{1,9}|HTTPS?|FTP)://[^\s"<>]*""")
# These would be read as less than they say if a line or a clause ended within them.
_BROKEN = re.compile(r"(?<=\bTOP)\s+(?=SECRET\b)", re.IGNORECASE)
_QUOTES = str.maketrans(dict.fromkeys('"{}«»“”\ufffd', " "))
_BETWEEN_CLAUSES = re.compile(
    r"([;|()\[\]<>\t]|\s[-\u2013\u2014]++\s|\.\s"
    r"|,\s*+(?:(?=[A-Z])(?![A-Z]{3,4}\b)|(?=\w{1,40} ?:)))"
)
_WORDS = re.compile(r"(?://)?[^\W_](?:.*[^\W_])?")
_SLASHED = re.compile(
    r"(?<![^\W_])(?<![/.])(?:([A-Z]{2,6}) )??"
    r"((?:(?i:top secret|secret|confidential|restricted|unclassified)|C?TS|N?[SCRU])"
    r" ?// ?[A-Z]{2}(?:[A-Z\d ,/-]{0,200}[A-Z])?)\b"
)
_PORTION = re.compile(
    r"(?:^\W{0,9}?|[.:;>] {1,3})\(((?:C?TS|N[RCS]|[SCR])(?:[/ -](?:NF|SI|REL)[A-Z ,]{0,40})?)\) *\w"
)
_PROSE = re.compile(
    "descr|comment|title|warning|banner|abstract|note|notice|remark|subject|summary|footer"
)
_OF_NAMES = re.compile("key|name|code|^header$")
# After `Classification:`, these tell a method or a kind of product.
_NO_LEVEL = re.compile(
    r"(?i)\b(?:D[ETS]M|elevation|terrain|surface|open data|terrascan|lastools|macros?|TIN"
    r"|filter\w*|algorithms?|random forest)\b"
)
_OTHER_SUBJECT = re.compile(
    r"place|city|town|locality|quad|airspace|zone|enumeration|lidar|landuse|landcover"
)
NOT_IN_FORCE = re.compile("original|previous|former|successor|declassif|downgrad", re.IGNORECASE)
"""In the name of a marking, these show that it applied once or will apply later."""
_LONGEST = 1000
_MOST_QUOTED = 80
_MOST_KEYS = 4


def is_worth_searching(text: str) -> bool:
    """Tell quickly whether `search` could find anything in a text. In most it could not."""
    if not text.strip(_NUMERIC):
        return False
    text = _ADDRESS.sub(" ", text) if "://" in text else text
    has_key = (":" in text or "=" in text) and _is_of_marking(text)
    has_sign = bool(_SIGNS.search(text)) or bars_navigation(text)
    return has_key or has_sign or may_have_level_word(text)


def search(passages: Iterable[Passage], known: Iterable[Marking] = ()) -> tuple[Marking, str]:
    """Return what some passages add to a source's marking, and the place of the highest of them.

    Args:
        passages: Any text of the source.
        known: What the source states elsewhere. Text that repeats one of these banners, its
            caveats or its level in other words adds nothing, and so narrows nothing.
    """
    if not (telling := [each for each in passages if is_worth_searching(each.text)]):
        return Marking(), ""
    source = _Known(list(dict.fromkeys(known)))
    found = [(source.added_by(each), each.place) for each in telling]
    place = max(found, key=lambda each: (_rank(each[0]), each[0] != Marking()))[1]
    return Marking.of_places(marking for marking, _ in found), place


def is_only_marking(line: str) -> bool:
    """Tell whether a line says nothing but a marking that is understood."""
    found, rest = _read_clauses(line, "")
    is_understood = all(m.banner and not m.unrecognised_marking for m, _ in found)
    return (
        bool(found)
        and is_understood
        and not _WORDS.search(re.sub(r"[\w ]{1,40}[:=]\s*\|", "", rest))
    )


def is_banner_of(text: str, markings: list[Marking]) -> bool:
    """Tell whether text is a banner that we write for a file whose places have these markings."""
    if any(text == each.banner and not each.level_only for each in markings):
        return bool(text)
    wholes = (Marking.of_whole(markings), Marking.of_places(markings)) if " // " in text else ()
    return any(text == each.banner and not each.level_only for each in wholes)


class _Known:
    """What a source is known to say, which grows with each word that is found."""

    def __init__(self, markings: list[Marking]) -> None:
        self._markings = markings
        self._rank = max((each.rank for each in markings), default=-1)
        caveats = {caveat for each in markings for caveat in each.handling}
        self._caveats = {part for caveat in caveats for part in caveat.split(" // ")}
        self._spellings = {caveat.casefold(): caveat for caveat in sorted(self._caveats)}
        # Words that the producer has settled are a caveat, and stay in the text that had them.
        words = (each.word for caveat in self._caveats for each in _found_in(caveat, ""))
        self._phrases = {word.phrase for word in words if word}

    def added_by(self, passage: Passage) -> Marking:
        if is_banner_of(passage.text.strip(), self._markings):
            return Marking()
        repeats = passage.repeats or _is_of_marking(passage.name)
        found = _found_in(passage.text, passage.name)
        marking = Marking.of_same(each.marking for each in found if self._is_new(each, repeats))
        caveats = (self._spellings.get(each.casefold(), each) for each in marking.handling)
        marking = replace(marking, handling=tuple(dict.fromkeys(caveats)))
        # Class 1 of a point cloud is also called unclassified.
        return Marking() if passage.name and marking == Marking("unclassified") else marking

    def _is_new(self, found: _Found, repeats: bool) -> bool:
        marking, word = found
        if not (words := marking.unrecognised_marking) or marking.classification:
            return marking.rank > max(self._rank, 0) or not repeats
        if words in self._caveats:
            return False
        if not word:
            return (suggested_rank(words) or self._rank + 1) > self._rank
        is_new = word.phrase not in self._phrases and (word.is_control or word.rank > self._rank)
        self._phrases.add(word.phrase)
        return is_new


def _rank(marking: Marking) -> int:
    return max(marking.rank, suggested_rank(marking.unrecognised_marking or "") or -1)


def _is_of_marking(name: str) -> bool:
    return any(map(name.lower().__contains__, NAME_STEMS))


def _found_in(text: str, name: str) -> Iterable[_Found]:
    return _found_in_short(text, name) if len(text) < _LONGEST else _look_through(text, name)


@functools.lru_cache(maxsize=1024)
def _found_in_short(text: str, name: str) -> tuple[_Found, ...]:
    """The files of a batch mostly have the same caveats and codes."""
    return tuple(_look_through(text, name))


def _look_through(text: str, name: str) -> Iterator[_Found]:
    if _is_of_marking(name) and NOT_IN_FORCE.search(name):
        return
    text = _BROKEN.sub(" ", unicodedata.normalize("NFC", without_replacements(text)))
    lines = ["", *text.splitlines(), ""]
    # (C) and (R) mostly claim a copyright or a trade mark.
    spared = () if "(U) " in text else ("C", "R")
    for before, line, after in zip(lines, lines[1:], lines[2:], strict=False):
        if not is_worth_searching(line):
            continue
        for mark in (mark for mark in _PORTION.findall(line) if mark not in spared):
            yield _Found(Marking(unrecognised_marking=mark))
        found, rest = _read_clauses(line, name)
        yield from found
        if not _OTHER_SUBJECT.search(fold(name)):
            yield from _among_words(rest, before, after)


def _among_words(line: str, before: str, after: str) -> Iterator[_Found]:
    """Yield the words for levels that mark the data. A sentence may run over several lines."""
    lead = f"{before[-REACH:]} " if before.count(" ") > 2 or line[:1].islower() else ""
    text = f"{lead}{line} {after[:REACH] if after.lstrip()[:1].islower() else ''}"
    for word in level_words(line):
        start, end = word.span
        if marks_the_data(word._replace(span=(start + len(lead), end + len(lead))), text):
            left = _BETWEEN_CLAUSES.split(line[max(start - _MOST_QUOTED, 0) : start])[-1]
            right = _BETWEEN_CLAUSES.split(line[end : end + _MOST_QUOTED])[0]
            quoted = " ".join(f"{left}{line[start:end]}{right}".split()).strip(" .,#*")
            yield _Found(Marking(unrecognised_marking=quoted), word)


def _read_clauses(line: str, name: str) -> tuple[list[_Found], str]:
    """Return the clauses of a line that are markings, and the line with a bar in place of each."""
    line = _ADDRESS.sub(" ", line).translate(_QUOTES).strip()
    # A caveat of ours may have any punctuation, and one without slashes may follow a dash.
    is_whole = (" // " in line or "//" not in line) and not line.endswith(".")
    if is_whole and (whole := _read_value(line, name, is_set_off=True)):
        return [whole], ""
    pieces, found = _BETWEEN_CLAUSES.split(line), list[_Found]()
    worded = [n for n in range(0, len(pieces), 2) if _WORDS.search(pieces[n][:_LONGEST])]
    for n in worded:
        # A word that ends a sentence may have been wrapped onto a line of its own.
        is_wrapped = pieces[n].strip().islower() and (line.endswith(".") or pieces[n + 1 :] > [")"])
        is_set_off = n in (worded[0], worded[-1]) and not is_wrapped
        if not (n and is_denied("".join(pieces[n - 2 : n]))):
            stated, pieces[n] = _read_clause(pieces[n], name, is_set_off=is_set_off)
            found += filter(None, [stated])

    def slashed(banner: re.Match[str]) -> str:
        if not is_denied(banner.string[max(banner.start() - REACH, 0) : banner.start()]):
            marking = _as_banner(banner[0]) or read_banner(banner[2]) or Marking.read(banner[2])
            found.append(_Found(marking))
        return "|"

    return found, _SLASHED.sub(slashed, "".join(pieces))


def _read_clause(clause: str, name: str, *, is_set_off: bool) -> tuple[_Found | None, str]:
    """Read a clause that is a marking, or has one after a key. Return it and what is left."""
    if stated := _read_value(clause, name, is_set_off=is_set_off):
        return stated, "|"
    for key in itertools.islice(_KEY.finditer(clause, 0, _LONGEST), _MOST_KEYS):
        left, value = f"{clause[: key.end()]}|", clause[key.end() :].strip()
        if _is_of_marking(key[1]) and NOT_IN_FORCE.search(key[1]):
            return None, left
        marking = _read_labelled(key[1].strip(), value[:_LONGEST], is_free=not name)
        if marking.unrecognised_marking and not marking.classification:
            return _Found(Marking(unrecognised_marking=" ".join(clause[:_LONGEST].split()))), left
        if marking != Marking():
            return _Found(marking), left + value[_LONGEST:]
        if stated := _read_value(value, key[1], is_set_off=True):
            return stated, left
    return None, clause


def _read_labelled(key: str, value: str, *, is_free: bool) -> Marking:
    """Read what follows a key that is named like a part of a marking."""
    kind = kind_of(key)
    if not kind or kind == "caveat" or not _WORDS.search(value) or is_filler(value):
        return Marking()
    # On a line of its own, `Classification:` is a field for the level, whatever follows.
    is_field = is_free and fold(key) == "classification" and len(value.split()) < 5
    is_field &= not (LIDAR_CLASSES.search(f": {value}") or _NO_LEVEL.search(value))
    marking = read_item("level" if is_field else kind, value)
    if marking == Marking():  # as in `Company-Confidential`
        marking = read_item(kind, value.replace("-", " "))
    return Marking() if is_remark(marking) and kind != "level" else marking


def _read_value(text: str, name: str, *, is_set_off: bool) -> _Found | None:
    """Read text that is nothing but a banner or a word for a level. It may prove to be neither."""
    if len(text) > _LONGEST or not (match := _WORDS.search(text)):
        return None
    words = " ".join(match[0].split())
    banner, word = _as_banner(words), next(level_words(words), None)
    if not (word and word.is_alone):
        return _Found(banner) if banner else None
    is_prose = not name or bool(_PROSE.search(name.lower()))
    is_plain = word.is_everyday or word.phrase == "classified"
    if _is_of_marking(name) or _OTHER_SUBJECT.search(fold(name)):
        counts = False  # Its vocabulary has judged it, or it is a name.
    elif word.is_capitals:
        counts = is_prose or not is_plain
    elif word.rank > 2 and words.istitle() and not (is_prose or is_plain or " " in words):
        is_name = _OF_NAMES.search(name.lower()) or not is_set_off
        return _Found(Marking()) if is_name else _Found(Marking(unrecognised_marking=words), word)
    else:
        counts = not is_plain and ((is_prose and is_set_off) or " " in words)
    if not counts:
        return _Found(Marking())
    # `RESTRICTED` may be a value in any list of codes.
    if banner and (is_prose or word.rank > 1):
        return _Found(banner)
    return _Found(Marking(unrecognised_marking=words), word)


def _as_banner(words: str) -> Marking | None:
    """Read a banner, but not a path with `//`, nor capitals that merely look like countries."""
    _, slashes, tail = words.strip("/").partition("//")
    if slashes and not (tail.lstrip()[:1].isupper() or any(level_words(tail))):
        return None
    if not (banner := read_banner(words)):
        is_foreign = is_foreign_banner(words.strip("/"))
        return Marking(unrecognised_marking=words) if is_foreign else None
    if banner.classification_country and not is_country(banner.classification_country):
        return None
    return banner if banner.rank >= 0 or is_recipient(banner.releasable_to[0]) else None
