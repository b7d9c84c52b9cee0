"""Source rasters that GDAL reads: DTED, SRTM, NITF, VRT, USGS DEM and the rest."""

from collections.abc import Callable
from pathlib import Path

from esm_model.reading.dataset import Dataset

__all__ = ["open_raster"]


def open_raster(
    path: Path,
    *,
    allow_outside: bool = False,
    open_source: Callable[[Path], Dataset] | None = None,
) -> Dataset:
    """Open a raster. The dataset's format is the name of GDAL's driver, in lower case.

    Args:
        path: The file.
        allow_outside: Let the file name local files outside its own folder.
        open_source: Opens each file that a VRT draws on, for its marking, unit and datum. Give
            one that knows more formats than GDAL does, or a GMLJP2 source's marking goes unseen.

    Raises:
        ReadError: The file is not a raster, is damaged, or points to what we may not read.
    """
    from esm_model.formats.raster.reader import read_raster

    return read_raster(Path(path), allow_outside=allow_outside, open_source=open_source)
