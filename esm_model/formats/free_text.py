"""Text that is only searched for a security marking, or shown: a README, or a TIFF's tag.

It is read as UTF-8, with U+FFFD for each byte that is not. That does no harm, unless a word for a
level is lost.
"""

import functools
import re
from collections.abc import Iterator

from esm_model.model.markings.level_words import LEVEL_WORDS, level_words, may_have_level_word

LOST = "\ufffd"

# A NUL that starts no further string ends one, or stands between the letters of UTF-16.
_FILLING = re.compile(rb"\0(?![^\0]{2})")
# The words for levels in Cyrillic and Greek letters are lost whole in any of these.
_OTHER_ENCODINGS = ("cp1251", "cp1253", "cp866", "koi8-r", "iso8859-5", "utf-16-le", "utf-16-be")
_CONTROLS_TO_LINE_ENDS = bytes(10 if byte < 32 or byte == 127 else byte for byte in range(256))
# Heights spell shorter words by chance.
_WORDY = re.compile(rb"[A-Za-z](?:[A-Za-z]{5}|//(?:NF|REL|SI))")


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
    """Tell whether `text_in` shows any word for a level that there is."""
    if not re.search(f"{LOST}|[\x03\x04]", _decoded(data)):  # the high bytes of UTF-16
        return True
    readings = (re.sub("[\0-\u036f]+", " ", data.decode(e, "replace")) for e in _OTHER_ENCODINGS)
    words = (word for text in filter(may_have_level_word, readings) for word in level_words(text))
    return all(word.is_everyday for word in words)


def strings_in(data: bytes) -> Iterator[str]:
    """Yield the fields that have words in them, from among binary data."""
    lines, end = data.translate(_CONTROLS_TO_LINE_ENDS) + b"\n", 0
    while word := _WORDY.search(lines, end):
        start, end = lines.rfind(b"\n", 0, word.start()) + 1, lines.index(b"\n", word.end())
        yield re.sub(" {3,}", "\n", text_in(lines[start:end]))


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
