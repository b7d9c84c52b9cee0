"""The vertical datum that a name in free text stands for."""

import functools
import re
from collections.abc import Iterable

from esm_model.model.base import squash
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.vertical import UserVerticalCrs

_NO_NAMES = re.compile(r"|na|none|null|tbd|un(known|named|specified|defined)|not\w+|required\w+")
_WGS84_ELLIPSOID = re.compile(r"(?=.*wgs(19)?84)(?=.*ellipsoid).*")
_MEAN_SEA_LEVEL = {False: 5714, True: 5715}
_BETWEEN = re.compile(r"[(),;/]| - ")
_FILLER = re.compile(r"of|the|above|geoid\w*|orthometric|heights?|depths?|m|met(er|re)s|feet|wgs84")

Codes = dict[bool, int]
"""The codes of one datum in metres, by whether they are for depths."""


def is_no_name(text: str) -> bool:
    """Tell whether a text only fills a field that has to have one, as `unknown` does."""
    return bool(_NO_NAMES.fullmatch(squash(text)))


def datum_named(text: str, *, is_depth: bool) -> int | UserVerticalCrs | None:
    """Return the one datum of EPSG's that a text names, as `NAVD 88 (GEOID12B)` does.

    It is user-defined if the register has it only for the other direction.
    """
    if is_no_name(text):
        return None
    if (name := parse_crs_name(text)) and (facts := vertical_facts(name.code)):
        text = facts.name
    # Only a whole phrase counts: Mean Low Water Springs is not Mean Low Water.
    keys = [_key(text)] if _key(text) in _register() else map(_key, _BETWEEN.split(text))
    named = (_register().get(key) for key in keys)
    found = list({min(codes.values()): codes for codes in named if codes}.values())
    if len(found) > 1:  # as in "EGM96 (mean sea level)"
        found = [codes for codes in found if codes != _MEAN_SEA_LEVEL]
    if not found and not is_depth and _WGS84_ELLIPSOID.fullmatch(squash(text)):
        return 4979
    if len(found) != 1:
        return None
    if is_depth in (codes := found[0]):
        return codes[is_depth]
    facts = vertical_facts(codes[not is_depth])
    return UserVerticalCrs(name=_bare(facts.name), is_depth=is_depth) if facts else None


def datums_named(
    texts: Iterable[str], *, is_depth: bool, known_only: bool = False
) -> list[int | UserVerticalCrs]:
    """Return EPSG's datums among some names of one, or else a user-defined one of the first."""
    names = [text for text in texts if not is_no_name(text)]
    known = [datum for name in names if (datum := datum_named(name, is_depth=is_depth))]
    if known or known_only:
        return known
    return [UserVerticalCrs(name=name, is_depth=is_depth) for name in names[:1]]


def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", name.casefold())
    return "".join(word for word in words if not _FILLER.fullmatch(word))


def _bare(name: str) -> str:
    return re.sub(r" (height|depth)( \(m\))?$", "", name)


@functools.cache
def _register() -> dict[str, Codes]:
    """Index EPSG's vertical CRSs by their own names, and by those of their datums."""
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    by_datum: dict[str, Codes] = {}
    index: dict[str, Codes] = {}
    for code in sorted(int(each.code) for each in query_crs_info("EPSG", PJType.VERTICAL_CRS)):
        if (facts := vertical_facts(code)) and facts.unit == "m":
            codes = by_datum.setdefault(facts.datum, {})
            codes.setdefault(facts.is_depth, code)
            for name in (facts.name, facts.datum):
                index.setdefault(_key(name), codes)
    return index | {"egm08": index["egm2008"], "egm1996": index["egm96"]}
