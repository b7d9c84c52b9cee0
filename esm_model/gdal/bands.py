"""Which of a raster's bands are surfaces, and what their own metadata says of the values."""

import re
from collections.abc import Mapping

from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from esm_model.gdal.tag_text import clean

_NO_COLOUR = (ColorInterp.undefined, ColorInterp.gray, ColorInterp.alpha)
_AUXILIARY = re.compile(
    r"(?<![a-z])(?:uncertaint\w*|errors?|err|rmse?|accuracy|precision|sigma|std|st_?dev\w*|variance"
    r"|deviation|count|num|number|density|quality|confidence|flags?|mask|sid|tid|source|contributor"
    r"|slope|aspect|hillshade|shaded?|intensity|coherence|amplitude|classification|bnds|bounds)"
    r"(?![a-z])",
    re.IGNORECASE,
)
# In these formats the first band is the surface, whatever the others are called.
_FIRST_BAND = ("BAG", "S102", "LCP")
_POSITIVE_DOWN = {"BAG": False, "S102": True}
_NO_UNIT = ("unspecified", "unknown", "undefined", "none", "n/a", "na")
_UNIT = re.compile(r"(?:(vertical|elevation|height|z)[ _]?)?units?(?:_name)?", re.IGNORECASE)


def value_bands(dataset: DatasetReader, wanted: int | str | None = None) -> list[int]:
    """Return the numbers of the bands that hold values. Alpha does only if the user wants it."""
    kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
    bands = [band for band, kind in kinds if kind != ColorInterp.alpha or band == wanted]
    return bands or list(dataset.indexes)


def title_of(dataset: DatasetReader, band: int) -> str | None:
    """Return what a band is called: its description, or its variable's name in netCDF."""
    return clean(dataset.descriptions[band - 1]) or clean(dataset.tags(band).get("NETCDF_VARNAME"))


def is_auxiliary(title: str) -> bool:
    """Tell whether a name is that of something about a surface, such as its uncertainty."""
    return bool(_AUXILIARY.search(title))


def other_than_surfaces(dataset: DatasetReader, bands: list[int]) -> dict[int, str]:
    """Return what each band holds that is no surface, by its position in `bands`."""
    is_picture = len(bands) > 2 and {dataset.dtypes[band - 1] for band in bands} == {"uint8"}
    others = {}
    for position, band in enumerate(bands):
        kind, title = dataset.colorinterp[band - 1], title_of(dataset, band) or ""
        if kind not in _NO_COLOUR or is_picture:
            others[position] = "a palette" if kind == ColorInterp.palette else "colours"
        elif is_auxiliary(title) or (position and dataset.driver in _FIRST_BAND):
            others[position] = title or "other values"
    return others


def stated_directions(dataset: DatasetReader, band: int) -> set[bool]:
    """Return True if a band is said to grow downwards, False if upwards, and both in doubt."""
    if dataset.driver in _POSITIVE_DOWN:
        return {_POSITIVE_DOWN[dataset.driver]}
    tags = {key.lower(): text.strip().lower() for key, text in dataset.tags(band).items()}
    positive, name = tags.get("positive"), tags.get("standard_name", "")
    directions = {"down": {True}, "up": {False}, None: set()}.get(positive, {True, False})
    if re.search("depth", name):
        return directions | {True}
    return directions | {False} if re.search("altitude|height", name) else directions


def unit_of(dataset: DatasetReader, band: int) -> str | None:
    """Return a band's unit, which GDAL may report only among its metadata or the file's."""

    def stated(tags: Mapping[str, str], *, needs_axis: bool) -> str | None:
        named = ((_UNIT.fullmatch(key), text) for key, text in tags.items())
        units = (text for key, text in named if key and (key[1] or not needs_axis))
        return next((text for text in units if not text.isdigit()), None)

    own, whole = dataset.tags(band), dataset.tags()
    texts = (dataset.units[band - 1], stated(own, needs_axis=False), stated(whole, needs_axis=True))
    return next((unit for unit in map(clean, texts) if unit and unit.lower() not in _NO_UNIT), None)
