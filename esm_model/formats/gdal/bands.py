"""The attributes of the bands of a dataset that GDAL has open."""

from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from esm_model.formats.gdal.band_metadata import BandAttributes

_NO_COLOUR = (ColorInterp.undefined, ColorInterp.gray, ColorInterp.alpha)
FIRST_BAND = ("BAG", "S102", "LCP")
"""In these formats the first band is the surface, whatever else they hold."""
_POSITIVE_DOWN = {"BAG": False, "S102": True}


def value_bands(dataset: DatasetReader, wanted: int | str | None = None) -> list[int]:
    """Return the numbers of the bands that hold values. Alpha does only if the user wants it."""
    kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
    bands = [band for band, kind in kinds if kind != ColorInterp.alpha or band == wanted]
    return bands or list(dataset.indexes)


def attributes_of(dataset: DatasetReader, bands: list[int]) -> list[BandAttributes]:
    """Return those of some bands, by their numbers."""
    items = {key.removeprefix("NC_GLOBAL#"): text for key, text in dataset.tags().items()}
    is_picture = len(bands) > 2 and {dataset.dtypes[band - 1] for band in bands} == {"uint8"}

    def holds(band: int) -> str:
        kind = dataset.colorinterp[band - 1]
        if kind not in _NO_COLOUR or is_picture:
            return "a palette" if kind == ColorInterp.palette else "colours"
        is_further = band != bands[0] and dataset.driver in FIRST_BAND
        return (dataset.descriptions[band - 1] or "other values") if is_further else ""

    return [
        BandAttributes(
            description=dataset.descriptions[band - 1],
            unit=dataset.units[band - 1],
            scaling=(dataset.scales[band - 1], dataset.offsets[band - 1]),
            nodata=dataset.nodatavals[band - 1],
            sample_type=dataset.dtypes[band - 1],
            items=dataset.tags(band),
            of_file=items | dataset.tags(ns="ENVI"),
            is_alone=dataset.count == 1,
            is_depth=_POSITIVE_DOWN.get(dataset.driver),
            holds=holds(band),
        )
        for band in bands
    ]
