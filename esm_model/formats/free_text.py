"""Text that is only searched for a security marking, or shown: a README, or a TIFF's tag.

It is read as UTF-8, with U+FFFD for each byte that is not. A file is not refused for that, unless
so much is lost that a marking could be.
"""

import functools
import re
from dataclasses import replace
from pathlib import Path

from esm_model.contracts.source import Source
from esm_model.errors import ReadError
from esm_model.files.text import SAVE_AS_UTF8
from esm_model.findings import Finding
from esm_model.gdal.tag_text import read_remark
from esm_model.model.layer import Kind, Layer
from esm_model.model.level_words import LEVEL_WORDS

LOST = "\ufffd"

# A NUL that starts no further string ends one, or stands between the letters of UTF-16.
_FILLING = re.compile(rb"\0(?![^\0]{2})")
_RULE = re.compile(rb"([\x80-\xff])\1{2,}")  # a row of dashes or dots
# What is left of another script: a run of lost bytes, or the high bytes of UTF-16.
_LOST_WORD = re.compile(f"{LOST}{{4}}|[\x01-\x05]")
_LICENCE = re.compile("licen[cs]e|eula|copying|terms", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d_]{2}|//")
# What stands round the words in JSON, YAML and HTML.
_PUNCTUATION = re.compile(r"""["'](?=\s*:)|(?<=:)\s*["']""")
_BREAKS = re.compile(r'<[^<>]*>|["{}]')


def text_in(data: bytes) -> str:
    """Return text with a line for each string. A word for a level gets its lost letters back."""
    text = _decoded(data)
    if LOST not in text:
        return text
    pattern, words = _damaged_words()

    def whole(damaged: re.Match[str]) -> str:
        word = words[damaged[0].lower()]
        return word.upper() if damaged[0].isupper() else word

    return pattern.sub(whole, text.removeprefix(2 * LOST))  # UTF-16's byte-order mark


def is_searchable(data: bytes) -> bool:
    """Tell whether `text_in` shows any marking that there is."""
    if LOST not in _decoded(data):
        return True
    return not _LOST_WORD.search(_decoded(_RULE.sub(b" ", data)))


def _decoded(data: bytes) -> str:
    return _FILLING.sub(b"", data).decode("utf-8-sig", "replace").replace("\0", "\n")


@functools.cache
def _damaged_words() -> tuple[re.Pattern[str], dict[str, str]]:
    """Return how the accented words for levels look without those letters, and each word."""
    listed = " ".join(phrases for row in LEVEL_WORDS.values() for phrases in row).lower()
    spellings = {*re.findall(r"\w+", listed), "g\u0130zl\u0130", "h\u0130zmete"}  # Turkish capitals
    damaged = {re.sub("[^\0-\x7f]", LOST, word): word for word in sorted(spellings)}
    words = {key: word for key, word in damaged.items() if LOST in key and key.strip(LOST)}
    either = "|".join(sorted(words, key=len, reverse=True))
    return re.compile(f"(?<![a-z])(?:{either})(?![a-z])", re.IGNORECASE | re.ASCII), words


def add_text(source: Source, data: bytes, place: str, kind: Kind) -> None:
    """Add the marking in a file of text, and nothing else of it.

    Raises:
        ReadError: It cannot be searched.
    """
    if not is_searchable(data):
        cause = "this text is not UTF-8, and cannot be searched for a security marking"
        raise ReadError(f"{cause}. {SAVE_AS_UTF8}", place)
    text = text_in(data).replace(LOST, " ")
    lines = _BREAKS.sub("\n", _PUNCTUATION.sub(" ", text)).splitlines()
    doubts: list[Finding] = []
    marking = read_remark("\n".join(filter(_WORDS.search, lines)), doubts).marking
    source.layers.append(Layer.marked(marking, kind, place))
    if not _LICENCE.search(Path(place).name):  # whose prose is full of such words
        source.findings += (replace(doubt, location=place) for doubt in doubts[:1])
