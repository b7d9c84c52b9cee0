"""The words for security levels in the NATO nations, NATO and the EU.

Levels are given as ranks, from 0 for unclassified to 4 for top secret. Where nations rank one
word differently, it has the higher rank.
"""

import functools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

# Restricted, confidential, secret and top secret. A bar separates the words for one level.
LEVEL_WORDS = {
    "English": ("restricted", "confidential|atomal", "secret", "top secret|most secret|cosmic"),
    "Albanian": ("i kufizuar|kufizuar", "konfidencial", "sekret", "tepër sekret"),
    "Bulgarian": ("за служебно ползване", "поверително", "секретно", "строго секретно"),
    "Croatian": ("ograničeno", "povjerljivo", "tajno", "vrlo tajno"),
    "Czech": ("vyhrazené", "důvěrné", "tajné", "přísně tajné"),
    "Danish": ("til tjenestebrug", "fortroligt", "hemmeligt", "yderst hemmeligt"),
    "Dutch": (
        "departementaal vertrouwelijk|dep vertrouwelijk|beperkte verspreiding",
        "confidentieel|vertrouwelijk",
        "geheim",
        "zeer geheim",
    ),
    "Estonian": ("piiratud", "konfidentsiaalne", "salajane", "täiesti salajane"),
    "Finnish": (
        "käyttö rajoitettu|salassa pidettävä",
        "luottamuksellinen",
        "salainen",
        "erittäin salainen",
    ),
    "French": (
        "diffusion restreinte|restreint|restreinte",
        "confidentiel|confidentiel défense",
        "secret défense",
        "très secret|très secret défense",
    ),
    "German": (
        "VS NfD|nur für den Dienstgebrauch|Verschlusssache|eingeschränkt",
        "vertraulich|VS vertraulich|VS Vertr",
        "geheim",
        "streng geheim",
    ),
    "Greek": ("περιορισμένης χρήσης", "εμπιστευτικό", "απόρρητο", "άκρως απόρρητο"),
    "Hungarian": ("korlátozott terjesztésű", "bizalmas", "titkos", "szigorúan titkos"),
    "Icelandic": ("takmarkaður aðgangur", "trúnaðarmál", "leyndarmál", "algjört leyndarmál"),
    "Italian": ("riservato", "riservatissimo", "segreto", "segretissimo"),
    "Latvian": ("dienesta vajadzībām", "konfidenciāli", "slepeni", "sevišķi slepeni"),
    "Lithuanian": ("riboto naudojimo", "konfidencialiai", "slaptai", "visiškai slaptai"),
    "Macedonian": ("интерно", "доверливо", "строго доверливо", "државна тајна"),
    "Montenegrin": ("interno", "povjerljivo|повјерљиво", "tajno|тајно", "строго тајно"),
    "Norwegian": ("begrenset", "konfidensielt|fortrolig", "hemmelig", "strengt hemmelig"),
    "Polish": ("zastrzeżone", "poufne", "tajne", "ściśle tajne"),
    "Portuguese": ("reservado", "confidencial", "secreto", "muito secreto"),
    "Romanian": (
        "secret de serviciu",
        "",
        "strict secret",
        "strict secret de importanță deosebită",
    ),
    "Slovak": ("vyhradené", "dôverné", "tajné", "prísne tajné"),
    "Slovene": ("interno", "zaupno", "tajno", "strogo tajno"),
    "Spanish": ("difusión limitada", "confidencial", "reservado", "secreto|alto secreto"),
    "Swedish": ("begränsat hemlig", "konfidentiell", "hemlig|hemligt", "kvalificerat hemlig"),
    "Turkish": ("hizmete özel", "özel", "gizli", "çok gizli"),
    "NATO": ("NATO restricted", "NATO confidential", "NATO secret"),
    "EU": ("EU restricted|restreint UE", "EU confidential|confidentiel UE", "EU secret|secret UE"),
    "Canada": ("protected|protected A|protégé A", "protected B|protégé B", "protected C|protégé C"),
    "United Kingdom": ("official|official sensitive|UK official",),
    # These limit who may have the data, though they are not levels.
    "Controls": (
        "classified|sensitive|NOFORN|ORCON|FOUO|CUI|LIMDIS|limited distribution|official use"
        "|controlled unclassified|sensitive but unclassified|eyes only|not releasable|REL TO"
        "|releasable to|not for public release|not approved for public release"
        "|for official use only|no foreign dissemination",
    ),
}
# These also have a common meaning or name a place, so they count only where they stand alone.
_EVERYDAY = (
    "cosmic|protected|official|sensitive|CUI|interno|интерно|reservado|özel|begrenset|piiratud"
    "|kufizuar|i kufizuar|ograničeno|eingeschränkt|vyhrazené|vyhradené|zastrzeżone|tajno|sekret"
    "|restreinte"
)
_UNCLASSIFIED = (
    "unclassified|unclas|unclass|not classified|non classified|no classification|unmarked"
    "|not restricted"
    "|not protectively marked|public release|for public release|approved for public release"
    "|releasable to the public|non sensitive information releasable to the public"
    "|approved for public release distribution unlimited"
    "|approved for public release distribution is unlimited"
    "|non classifié|non protégé|sans classification|nicht eingestuft|non classificato"
    "|sin clasificar|no clasificado|não classificado|ongerubriceerd|ugradert|uklassificeret"
    "|oklassificerad|ej sekretess|neutajované|neklasificirano|nesecret|neclasificat|tasnif disi"
    "|αδιαβάθμητο|некласифицирано|i paklasifikuar"
)
_OPEN = "public|public domain|open|unrestricted|offen|öppen|julkinen|avalik|jawne|nyílt|javno"
_ABBREVIATIONS = ("U|NU", "R|NR", "C|NC", "S|NS", "T|TS|CTS")
_NATIONAL_ABBREVIATIONS = (
    "",
    "DR|NfD|Dep V|BH|TL IV|R UE|EU R|R UE EU R|SBU",
    "CD|Stg C|VS V|TL III|C UE|EU C|C UE EU C|NCA",
    "SD|Stg G|VS Geh|TL II|S UE|EU S|S UE EU S|NSA|NSAT",
    "TSD|Stg ZG|Str Geh|KH|TL I|TS UE|EU TS|TS UE EU TS|CTSA|CTS A|CTS B|SSID",
)
_MOST_WORDS = 20  # since the letters may be spaced out
_WORD, _LETTERS = re.compile(r"[^\W_]+"), re.compile(r"[^\W\d_]{3,}")


class LevelWord(NamedTuple):
    """A word for a level, as found in a text.

    Attributes:
        phrase: Its letters, folded.
        span: Where it stands in the text's composed form (NFC).
        rank: The level that it stands for.
        is_alone: Whether the text holds nothing else.
        is_everyday: Whether it also has a common meaning.
        is_capitals: Whether it is written as markings are: in capitals, or like `Top Secret`.
    """

    phrase: str
    span: tuple[int, int]
    rank: int
    is_alone: bool
    is_everyday: bool
    is_capitals: bool

    @property
    def is_control(self) -> bool:
        """Whether it limits who may have the data in a way that no level implies."""
        return self.phrase != "classified" and self.phrase in _folded(LEVEL_WORDS["Controls"][0])


def fold(text: str) -> str:
    """Reduce text to its letters and digits, without case or accents."""
    if text.isascii() and text.isalnum():
        return text.lower()
    plain = unicodedata.normalize("NFKD", text.upper().casefold())
    return "".join(filter(str.isalnum, plain))


@functools.cache
def _folded(words: str) -> frozenset[str]:
    # German and the Nordic languages are often typed without their own letters.
    spelt_out = words.translate({ord("ü"): "ue", ord("ä"): "ae", ord("ö"): "oe", ord("ð"): "d"})
    return frozenset(map(fold, f"{words}|{spelt_out}".split("|"))) - {""}


@functools.cache
def _ranks() -> dict[str, int]:
    ranked = [(rank, words) for row in LEVEL_WORDS.values() for rank, words in enumerate(row, 1)]
    return {word: rank for rank, words in sorted(ranked) for word in _folded(words)}


@functools.cache
def _beginnings() -> frozenset[str]:
    return frozenset(phrase[:end] for phrase in _ranks() for end in range(1, len(phrase) + 1))


@functools.cache
def _key_words() -> frozenset[str]:
    """Return each phrase written as one word, and its longest word."""
    phrases = "|".join(words for row in LEVEL_WORDS.values() for words in row if words).split("|")
    return _folded("|".join(max(each.split(), key=len) for each in phrases)).union(_ranks())


def may_have_level_word(text: str) -> bool:
    """Tell quickly whether a text of any length is worth giving to `level_words`."""
    words = set(_LETTERS.findall(unicodedata.normalize("NFC", text)))
    return not _key_words().isdisjoint(map(fold, words))


def says_unclassified(text: str, *, in_field: bool) -> bool:
    """Tell whether text means unclassified. `Open` does so only in a field for the level."""
    return fold(text) in _folded(f"{_UNCLASSIFIED}|{_OPEN}" if in_field else _UNCLASSIFIED)


def is_only_controls(text: str) -> bool:
    """Tell whether text has nothing but words such as `ORCON` and `NOFORN`."""
    controls = "".join(word.phrase for word in level_words(text) if word.is_control)
    return bool(controls) and controls == fold(text)


def abbreviated_rank(text: str, *, national: bool = False) -> int | None:
    """Return the rank of an abbreviation of NATO's or the USA's, and if asked of a nation's."""
    tables = (_ABBREVIATIONS, _NATIONAL_ABBREVIATIONS) if national else (_ABBREVIATIONS,)
    short = fold(text)
    return next((n for t in tables for n, words in enumerate(t) if short in _folded(words)), None)


def level_words(text: str) -> Iterator[LevelWord]:
    """Yield the words above unclassified in a text. The longest phrase counts: `TOP SECRET`."""
    words = list(_WORD.finditer(unicodedata.normalize("NFC", text)))
    folded, ranks, beginnings = [fold(word[0]) for word in words], _ranks(), _beginnings()
    start = 0
    while start < len(words):
        letters, phrase, end = "", "", start + 1
        for last in range(start, min(start + _MOST_WORDS, len(words))):
            if (letters := letters + folded[last]) not in beginnings:
                break
            if letters in ranks:
                phrase, end = letters, last + 1
        if phrase:
            parts = [word[0] for word in words[start:end]]
            spelt, span = "".join(parts), (words[start].start(), words[end - 1].end())
            is_title = len(parts) > 1 and all(part[0].isupper() for part in parts)
            is_capitals = is_title or (spelt[:2].isupper() and spelt[-1].isupper())
            is_alone, is_everyday = len(parts) == len(words), phrase in _folded(_EVERYDAY)
            yield LevelWord(phrase, span, ranks[phrase], is_alone, is_everyday, is_capitals)
        start = end


def suggested_rank(text: str) -> int | None:
    """Return the highest rank that a marking's words suggest, or None if no table has them."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", text)  # as in `cosmicTopSecret`
    ranks = [word.rank for word in level_words(spaced)]
    # An abbreviation may also stand among other words, as in `S NOFORN`, but not in `U.S.`.
    capitals = re.findall(r"(?<!\b[A-Z]\.)\b[A-Z]+\b", text)
    for part in (*re.split(r"//|[:=()]", text), *capitals):
        ranks += filter(None, [abbreviated_rank(part, national=True)])
    return max(ranks, default=None)
