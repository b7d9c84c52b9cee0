"""What a band's name says of its values."""

import re

from esm_model.model.units import METRES, unit_code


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
_DEPTH = _any_of("depths? soundings? bathymetry")
_UPWARD = _any_of(r"elev\w* heights? altitudes? topo\w* dem dtm dsm terrain")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_LAST_WORD = re.compile(r"[ _(\[]([a-z]+)[)\]]?$")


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
    name = _MEANS.split(_ASIDE.split(_CAMEL.sub(" ", title or "").lower())[0])[0]
    if not (depth := _DEPTH.search(name)):
        return False
    # `Topography and bathymetry` is not, nor is `Bathymetry elevation`. `Depth of terrain` is.
    return not _UPWARD.search(name[: depth.start()] if depth[0].startswith("depth") else name)


def unit_in(title: str | None) -> str | None:
    """Return the length that ends a name, as in `Elevation (ft)` or `height_cm`."""
    last = _LAST_WORD.search((title or "").strip().lower())
    unit = unit_code(last[1]) if last else None
    # `DEM 1 km` gives the size of its cells, and `dem_in` is an input.
    is_size = last and re.search(r"\d[ _]?$", last.string[: last.start() + 1])
    return unit if unit in METRES and unit not in ("in", "km") and not is_size else None
