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
        "|releasable to|not for public release|not approved for public release",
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


class LevelWord(NamedTuple):
    """A word for a level, as found in a text.

    Attributes:
        rank: The level that it stands for.
        is_alone: Whether the text holds nothing else.
        is_everyday: Whether it also has a common meaning.
        is_capitals: Whether it is written as markings are: in capitals, or like `Top Secret`.
    """

    rank: int
    is_alone: bool
    is_everyday: bool
    is_capitals: bool


def fold(text: str) -> str:
    """Reduce text to its letters and digits, without case or accents."""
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


def says_unclassified(text: str, *, in_field: bool) -> bool:
    """Tell whether text means unclassified. `Open` does so only in a field for the level."""
    return fold(text) in _folded(f"{_UNCLASSIFIED}|{_OPEN}" if in_field else _UNCLASSIFIED)


def abbreviated_rank(text: str, *, national: bool = False) -> int | None:
    """Return the rank of an abbreviation of NATO's or the USA's, and if asked of a nation's."""
    tables = (_ABBREVIATIONS, _NATIONAL_ABBREVIATIONS) if national else (_ABBREVIATIONS,)
    short = fold(text)
    return next((n for t in tables for n, words in enumerate(t) if short in _folded(words)), None)


def level_words(text: str) -> Iterator[LevelWord]:
    """Yield the words above unclassified in a text. The longest phrase counts: `TOP SECRET`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text))
    folded, ranks = list(map(fold, words)), _ranks()
    start = 0
    while start < len(words):
        ends = range(min(start + 6, len(words)), start, -1)
        end = next((end for end in ends if "".join(folded[start:end]) in ranks), None)
        if end is None:
            start += 1
            continue
        phrase, spelt = "".join(folded[start:end]), "".join(words[start:end])
        is_title = end - start > 1 and all(word[0].isupper() for word in words[start:end])
        is_capitals = is_title or (spelt[:2].isupper() and spelt[-1].isupper())
        is_everyday = phrase in _folded(_EVERYDAY)
        yield LevelWord(ranks[phrase], end - start == len(words), is_everyday, is_capitals)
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
