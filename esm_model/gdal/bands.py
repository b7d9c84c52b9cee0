"""Which of a raster's bands are surfaces, and what their own metadata says of the values."""

import math

from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from esm_model.gdal.band_metadata import (
    directions_in,
    is_auxiliary,
    numbers_in,
    other_unit_in,
    title_in,
    unit_in,
)

_NO_COLOUR = (ColorInterp.undefined, ColorInterp.gray, ColorInterp.alpha)
# In these formats the first band is the surface, whatever the others are called.
_FIRST_BAND = ("BAG", "S102", "LCP")
_POSITIVE_DOWN = {"BAG": False, "S102": True}


def value_bands(dataset: DatasetReader, wanted: int | str | None = None) -> list[int]:
    """Return the numbers of the bands that hold values. Alpha does only if the user wants it."""
    kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
    bands = [band for band, kind in kinds if kind != ColorInterp.alpha or band == wanted]
    return bands or list(dataset.indexes)


def title_of(dataset: DatasetReader, band: int) -> str | None:
    """Return what a band is called."""
    return title_in(dataset.descriptions[band - 1], dataset.tags(band))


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
    """Return True if a band grows downwards, False if upwards, and both in doubt."""
    if dataset.driver in _POSITIVE_DOWN:
        return {_POSITIVE_DOWN[dataset.driver]}
    directions = directions_in(dataset.tags(band))
    # This is about the file's vertical extent, and so is only a hint of a variable's sign.
    extent = dataset.tags().get("NC_GLOBAL#geospatial_vertical_positive", "")
    return directions or ({True, False} if extent.strip().lower() == "down" else set())


def unit_of(dataset: DatasetReader, band: int) -> str | None:
    """Return a band's unit."""
    whole = {key.removeprefix("NC_GLOBAL#"): text for key, text in dataset.tags().items()}
    return unit_in(dataset.units[band - 1], dataset.tags(band), whole, dataset.tags(ns="ENVI"))


def other_unit_of(dataset: DatasetReader, band: int) -> str | None:
    """Return a unit that contradicts a band's. The file's own items count for a lone band."""
    whole = dataset.tags() if dataset.count == 1 else {}
    return other_unit_in(
        unit_of(dataset, band), dataset.scales[band - 1], dataset.tags(band), whole
    )


def lone_limit(dataset: DatasetReader, band: int) -> tuple[float, float] | None:
    """Return the valid range of a netCDF variable that states one end. GDAL needs both."""
    low, high = (numbers_in(dataset.tags(band), key) for key in ("valid_min", "valid_max"))
    if dataset.driver != "netCDF" or len(low + high) != 1:
        return None
    if high and high[0] < 0 and dataset.dtypes[band - 1].startswith("uint"):
        high[0] += 2 ** int(dataset.dtypes[band - 1].removeprefix("uint"))  # `_Unsigned`
    return (low[0], math.inf) if low else (-math.inf, high[0])
