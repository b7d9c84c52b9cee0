"""What a band's name says of its values."""

import re


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{'|'.join(words.split())})(?![a-z])")


_SURFACE = _any_of("elev elevations? heights? altitudes? depths? bathymetry dem dtm dsm terrain z")
# These are never a word for the surface itself. The others may also qualify one, or name a place.
_NEVER_HEIGHTS = _any_of(r"""
    uncertaint\w* errors? err rmse? sigma std st_?dev\w* variance deviation count num number
    flags? mask sid tid contributor hillshade shaded? bnds bounds
""")
_SELDOM_HEIGHTS = _any_of("""
    accuracy precision density quality confidence source slope aspect intensity coherence
    amplitude classification
""")
_PLACE = re.compile(r"(?:(?:north|south|east|west)(?:ern)?|continental)[ _]slope")
_ASIDE = re.compile(r"[(\[,;:]")
_MEANS = _any_of("from with without by after at")
_DEPTH = re.compile(r"(\w+[ _]){0,2}depths?(?![a-z])", re.IGNORECASE)


def is_auxiliary(title: str) -> bool:
    """Tell whether a name is that of something about a surface, such as its uncertainty."""
    name, *asides = _ASIDE.split(_PLACE.sub("place", title.lower()))
    name = _MEANS.split(name)[0]
    if not (surface := _SURFACE.search(name)):
        return bool(_NEVER_HEIGHTS.search(name) or _SELDOM_HEIGHTS.search(name)) or any(
            map(_is_a_kind, asides)
        )
    # `High precision DEM` is a surface, but not `slope_dem`, `DEM slope` or `DEM (slope)`.
    return bool(
        _NEVER_HEIGHTS.search(name)
        or _SELDOM_HEIGHTS.match(name)
        or _SELDOM_HEIGHTS.search(name, surface.end())
        or (len(asides) == 1 and _is_a_kind(asides[0]))
    )


def _is_a_kind(aside: str) -> bool:
    word = aside.strip(" )]")
    return bool(_NEVER_HEIGHTS.fullmatch(word) or _SELDOM_HEIGHTS.fullmatch(word))


def is_called_depth(title: str | None) -> bool:
    """Tell whether a name is such as `depth` or `Water depth`, which is used for either sign."""
    return bool(_DEPTH.match(title or ""))
