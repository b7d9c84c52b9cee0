"""Tell by the words round it whether a word for a level marks the data, or has another sense."""

import re

from esm_model.model.markings.banners import LIDAR_CLASSES
from esm_model.model.markings.countries import is_country
from esm_model.model.markings.level_words import LevelWord, fold

REACH = 160
"""How many characters count on either side of the word."""

NOT_FOR_NAVIGATION = "NOT FOR NAVIGATION"
"""The limit on use that is kept from any text, since lives may depend on it."""

_NO_NAVIGATION = re.compile(
    r"\b(?:not|never|unsuitable)\s+(?:(?:to|be|intended|suitable|approved|used?)\s+){0,4}"
    r"(?:for|in)\s+(?:\w+\s+){0,2}navigation",
    re.IGNORECASE,
)
_DATA = (
    "data|datasets?|files?|products?|dems?|dtms?|dsms?|models?|information|documents?|tiles?"
    "|heights|elevations?|terrain|contents?|material|grids?|rasters?|images?|coverages?"
    "|surveys?|bathymetry|maps?|charts?"
)
_PLACES = (
    "valley|river|creek|lake|canyon|gorge|gulch|ravine|pass|peak|ridge|hills?|mountains?|mesa"
    "|butte|bay|beach|cove|harbou?r|island|lagoon|springs?|falls|meadows?|basin|flat|canal|ranch"
    "|mine|town|road|trail|park|gardens?|caves?|pond|reservoir|quad|quadrangle"
    "|point|hollow|bluff|rocks?|reef|woods?|forest|glacier|lane|street"
)
# The patterns below are for the folded words of a sentence, with one space between them.
_OTHER_SENSE = (
    f"(?:{_PLACES}|rights?|areas?|zones?|airspace|waters|access|use|licen[cs]e|keys?|the public)\\b"
)
_DENIED = (
    r"\b(?:not|no|non|un|never|nor|neither|without|nothing|than|formerly|previously|originally|once"
    r"|declassified|downgraded|trade|lake|mount|nicht|pas|inte|ikke|niet)"
    r"(?: (?:is|be|been|longer|considered|classified|marked|as|at|from|contains?|includes?|any|a|or"
    r"|restricted|confidential|secret|top))*$"
)
_GIVEN = (
    r"\b(?:classified|classed|marked|graded|rated|label+ed|classification|security level|marking"
    r"|classee?s?|classifiee?s?|clas+ifica[dt][aeio]s?|eingestuft|gerubriceerd)"
    rf"(?: of(?: \w+)? (?:{_DATA}))?(?: (?:is|as|at|up|to|the|level|of|uk|us|como|come|als))*$"
)
_HANDLED = r"\b(?:handled?|treat(?:ed)?|protect(?:ed)?|kept)(?: \w+){0,3} (?:as|at)$"
_SUBJECT = rf"\b(?:{_DATA}|this|these|it)\b"
_SAID = (
    rf"{_SUBJECT}(?: \w+){{0,4}} (?:is|are|remains?|been)"
    r"(?: (?:strictly|highly|considered|still|now|also|a|an))*$"
    r"|\b(?:ist|sind|als|est|sont|ar|er|es|son|sono|jest|je|jsou|zijn)(?: stri[ck]t\w*)?$"
)
_SUPPOSED = r"\b(?:if|unless|any|whether|where|when|(?:that|which) (?:is|are))\b"
_LINKED = r"\b(?:is|are|be|been|and|or|of|any|the|as|keep|kept|with)$"
_WITHHELD = r"and (?:must|shall|may|is|are) not (?:to )?be (?:released|disclosed)\b"
# These have no other sense, however they are written.
_ONLY_MARKINGS = (
    *("noforn", "notreleasable", "noforeigndissemination"),
    *("controlledunclassified", "sensitivebutunclassified"),
)
_DATUMS = re.compile("M[HL][HLW][WSN]|MEAN|NAVD|NGVD|CGVD|IGLD|DHHN|E[TV]R[SF]|ITR[SF]")
_END = re.compile(r"[.;!?](?:\s|$)|\|")
_NAME_PART = re.compile(r"[\w./\\@~%-]*")


def bars_navigation(text: str) -> bool:
    """Tell whether text says that the data is not to be used for navigation."""
    return "navigation" in text.lower() and bool(_NO_NAVIGATION.search(text))


def is_denied(before: str) -> bool:
    """Tell whether text ends in such words as `no longer` or `downgraded from`."""
    return bool(re.search(_DENIED, _folded(_END.split(before[-REACH:])[-1])))


def marks_the_data(word: LevelWord, text: str) -> bool:
    """Tell whether a word that stands among others in a text is a marking, or may well be."""
    start, end = word.span
    spelt, left, right = (
        text[start:end],
        text[max(start - REACH, 0) : start],
        text[end : end + REACH],
    )
    if word.is_everyday or is_denied(left) or _is_in_file_name(left, spelt, right):
        return False
    near = f"{left}{spelt}{right}".replace("_", " ")
    left, right = _END.split(left)[-1], _END.split(right)[0]
    before, after = _folded(left), _folded(right)
    if _has_other_sense(word, spelt, right):
        return False
    if re.match(r"(?i)\s*[:=]\s*(?:no|false|0)\b", right):
        return False
    if after.startswith("until") and re.search(r"\b(?:was|were)\b", before):
        return False
    if word.phrase in ("relto", "releasableto"):  # Heights are relative to a datum.
        names = re.match(r"\W*([A-Z]{3,4})\b", right)
        return bool(names and is_recipient(names[1]))
    # In a sentence of capitals, capitals tell nothing.
    stands_out = word.is_capitals and not (
        word.rank < 3 and f"{left}{right}".isupper() and _is_linked(before, after)
    )
    if word.phrase == "classified":
        return not LIDAR_CLASSES.search(near) and _says_classified(before, after, stands_out)
    if word.rank < 3 and not word.is_control and re.search(_SUPPOSED, before):
        return False  # as licences speak of what is confidential
    is_phrase = len(spelt.split()) >= (2 if word.rank > 1 else 4)
    is_for_eyes = word.phrase == "eyesonly" and not before.endswith("your")
    if stands_out or is_phrase or is_for_eyes or word.phrase in _ONLY_MARKINGS:
        return True
    if spelt.istitle() and re.match(r" [A-Z][a-z]", right) and not re.match(_DATA, after):
        return False  # a name
    return _is_said_of_data(word, spelt, before, after)


def is_doubtful(word: LevelWord, text: str) -> bool:
    """Tell whether a word that does not mark the data has no other plain sense either."""
    start, end = word.span
    after = _folded(text[end : end + REACH])
    is_plain = word.is_everyday or word.is_control or word.phrase == "classified"
    is_other = re.match(rf"{_OTHER_SENSE}|(?:to|by)\b", after)
    return not (is_plain or is_other or is_denied(text[max(start - REACH, 0) : start]))


def is_recipient(name: str) -> bool:
    """Tell whether data can be releasable to this: a country, or a coalition such as NATO."""
    return is_country(name) if len(name) == 3 else not _DATUMS.fullmatch(name)


def _has_other_sense(word: LevelWord, spelt: str, right: str) -> bool:
    """Tell whether the next word makes this one a name or a term, as in `restricted rights`."""
    if not (right[:1].isspace() and right.lstrip()[:1].isalpha()):
        return False
    if word.rank < 3 or not spelt.isupper():
        return bool(re.match(_OTHER_SENSE, _folded(right)))
    # `SECRET HARBOUR` may be a place. `SECRET Harbour` and `NATO SECRET HARBOUR` are not.
    may_be_name = " " not in spelt and right.split(maxsplit=1)[0].isupper()
    return may_be_name and bool(re.match(rf"(?:{_PLACES}|(?:access )?keys?)\b", _folded(right)))


def _is_said_of_data(word: LevelWord, spelt: str, before: str, after: str) -> bool:
    is_of_data = bool(re.match(rf"(?:{_DATA})\b", after))
    is_level = spelt.istitle() or word.rank > 2
    if is_level and (re.search(_HANDLED, before) or re.match(r"classification\b", after)):
        return True
    if word.rank == 1:
        # Use, access and land are restricted too.
        is_of_this = re.search(_SUBJECT, before) or " " in spelt or before == "classification"
        is_given = re.search(_GIVEN, before) and is_of_this
        is_said = re.search(_SAID, before) and (is_level or re.match(_WITHHELD, after))
        return bool(is_given or is_said) and not re.match(r"(?:to|by|for)\b(?! the)", after)
    if re.search(f"{_GIVEN}|{_SAID}", before):
        return True
    if is_of_data and re.search(r"\b(?:contains?|includes?|holds?)$", before):
        return True
    is_order = before in ("treat as", "handle as")  # and not a licence's `shall treat it as`
    return is_order or (word.rank > 2 and is_of_data and not before)


def _says_classified(before: str, after: str, stands_out: bool) -> bool:
    """Data are also classified into, by or as something, which is then judged by itself."""
    if re.match(r"(?:as|at|into|in|by|using|with|according|per|from|for|on|to)\b", after):
        return False
    if re.match(r"(?:information|material|documents?)\b", after):
        return not re.search(_SUPPOSED, before)
    is_whole = not after or re.match(rf"(?:and (?:must|shall|may|is|not)|do not|{_DATA})\b", after)
    return stands_out or bool(is_whole and re.search(_SAID, before))


def _is_linked(before: str, after: str) -> bool:
    is_followed = re.match(r"(?:to|by|or|and|under|in|information)\b", after)
    return bool(is_followed or re.search(_LINKED, before))


def _is_in_file_name(left: str, spelt: str, right: str) -> bool:
    """Tell whether a word is part of a path or an identifier, such as `dem_SECRET.tif`."""
    head, tail = (_NAME_PART.findall(side)[0] for side in (left[::-1], right))
    rest = head[::-1] + tail.rstrip(".")
    return rest != rest.upper() and bool(re.search(r"[_./\\@]", rest)) and " " not in spelt


def _folded(text: str) -> str:
    return " ".join(map(fold, re.findall(r"[^\W_]+", text)))
