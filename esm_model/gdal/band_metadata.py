"""What a band's name and metadata items say of its values, wherever GDAL keeps them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress

from esm_model.gdal.tag_text import clean
from esm_model.model.units import METRES, unit_code

Tags = Mapping[str, str]

_AUXILIARY = re.compile(
    r"(?<![a-z])(?:uncertaint\w*|errors?|err|rmse?|accuracy|precision|sigma|std|st_?dev\w*|variance"
    r"|deviation|count|num|number|density|quality|confidence|flags?|mask|sid|tid|source|contributor"
    r"|slope|aspect|hillshade|shaded?|intensity|coherence|amplitude|classification|bnds|bounds)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_DEPTH = re.compile(r"(\w+[ _]){0,2}depths?(?![a-z])", re.IGNORECASE)
_POSITIVE = re.compile(r"\bpositive\W{0,3}(up|down)")
_NO_UNIT = ("unspecified", "unknown", "undefined", "none", "n/a", "na")
_UNIT = re.compile(
    r"(?:(?:geospatial_)?(vertical|elevation|height|z|data)[ _]?)?units?(?:_name)?", re.IGNORECASE
)
_ABOVE = re.compile(r"(?<=\w)[ _]+\(?(?:above[ _].*|a?msl|a\.?s\.?l\.?)\)?$", re.IGNORECASE)


def is_auxiliary(title: str) -> bool:
    """Tell whether a name is that of something about a surface, such as its uncertainty."""
    return bool(_AUXILIARY.search(title))


def is_called_depth(title: str | None) -> bool:
    """Tell whether a name is such as `depth` or `Water depth`, which is used for either sign."""
    return bool(_DEPTH.match(title or ""))


def title_in(description: str | None, tags: Tags) -> str | None:
    """Return what a band is called: its description, or its variable's name in netCDF."""
    long_name = clean(tags.get("long_name"))
    name = long_name if is_called_depth(long_name) else clean(tags.get("NETCDF_VARNAME"))
    return clean(description) or name


def directions_in(tags: Tags) -> set[bool]:
    """Return True if a band is said to grow downwards, False if upwards, and both in doubt."""
    tags = {key.lower(): text.strip().lower() for key, text in tags.items()}
    positive, name = tags.get("positive"), tags.get("standard_name", "")
    directions = {"down": {True}, "up": {False}, None: set()}.get(positive, {True, False})
    prose = " ".join(tags.get(key, "") for key in ("long_name", "description", "comment"))
    if len(in_words := set(_POSITIVE.findall(prose))) == 1:
        directions |= {"down" in in_words}
    if re.search("depth", name):
        return directions | {True}
    return directions | {False} if re.search("altitude|height", name) else directions


def unit_in(unit: str | None, tags: Tags, *of_file: Tags) -> str | None:
    """Return a band's unit, which may stand only among its metadata or the file's."""

    def stated(tags: Tags, *, needs_axis: bool) -> str | None:
        named = ((_UNIT.fullmatch(key), text) for key, text in tags.items())
        units = (text for key, text in named if key and (key[1] or not needs_axis))
        return next((text for text in units if not text.isdigit()), None)

    texts = [unit, stated(tags, needs_axis=False)]
    texts += (stated(each, needs_axis=True) for each in of_file)
    units = (text for text in map(clean, texts) if text and text.lower() not in _NO_UNIT)
    return next((_ABOVE.sub("", text) for text in units), None)


def other_unit_in(unit: str | None, scale: float, tags: Tags, *of_file: Tags) -> str | None:
    """Return a length among the metadata that contradicts a band's unit, scaled or not."""
    if not (size := METRES.get(unit_code(unit or ""))):
        return None
    for text in (unit_in(None, tags), *(unit_in(None, {}, each) for each in of_file)):
        other = METRES.get(unit_code(text or ""), size)
        # The two feet count as one, since formats seldom tell them apart.
        if not any(math.isclose(other / size, ratio, rel_tol=1e-5) for ratio in (1, abs(scale))):
            return text
    return None


def numbers_in(tags: Tags, *keys: str) -> list[float]:
    """Return the numbers in some netCDF attributes. GDAL spells a list as `{1,2}`."""
    numbers: list[float] = []
    for key in keys:
        with suppress(ValueError):
            numbers += [float(text) for text in tags.get(key, "").strip("{}").split(",")]
    return numbers
