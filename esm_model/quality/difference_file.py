"""The differences as a GeoTIFF in metres. It is no DEM, so it has no vertical CRS and no record."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from esm_model.errors import WriteError
from esm_model.formats.geotiff.producer import producer_texts
from esm_model.formats.geotiff.tags import Tag
from esm_model.heights.access import Window
from esm_model.heights.gdal_calls import block_cache, calling
from esm_model.heights.limits import require_fit_for_file
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.scaling import Mask
from esm_model.model.grid import RectifiedGrid
from esm_model.model.markings.tag_text import DIFFERENCES
from esm_model.model.metadata import Metadata
from esm_model.quality.measuring import Sink

_CACHE = 48 << 20
_LAYOUT = {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
_NAMES = {Tag.IMAGE_DESCRIPTION: "TIFFTAG_IMAGEDESCRIPTION", Tag.COPYRIGHT: "TIFFTAG_COPYRIGHT"}


@contextmanager
def difference_file(path: Path, grid: RectifiedGrid, metadata: Metadata) -> Iterator[Sink]:
    """Write a file on a grid, with the marking and the rights of some metadata."""

    def write(_: int, window: Window, differences: Floats, _one_sided: Mask) -> None:
        column, row, width, height = window
        with calling(path, WriteError), block_cache.limited(_CACHE):
            cells = (row, row + height), (column, column + width)
            file.write(differences.astype(np.float32), 1, window=cells)

    require_fit_for_file(grid.width, grid.height)
    place = {"crs": grid.crs, "transform": Affine.from_gdal(*grid.geotransform)}
    shape = {"width": grid.width, "height": grid.height, "count": 1, "dtype": "float32"}
    texts = {_NAMES[tag]: text for tag, text in producer_texts(metadata, DIFFERENCES).items()}
    with calling(path, WriteError):
        file = rasterio.open(path, "w", "GTiff", nodata=np.nan, **place, **shape, **_LAYOUT)
        file.update_tags(AREA_OR_POINT=grid.cell_geometry.title(), **texts)
        file.units, file.descriptions = ["m"], ["Difference"]
    try:
        yield write
    finally:
        with calling(path, WriteError):
            file.close()
    # rasterio does not report a disk that fills while the file is closed.
    with calling(path, WriteError), block_cache.limited(_CACHE), rasterio.open(path) as written:
        for _, block in written.block_windows():
            written.read(1, window=block)
