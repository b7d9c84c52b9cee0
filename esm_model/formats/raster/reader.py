"""Read a raster into a `Dataset`."""

import functools
from contextlib import ExitStack
from pathlib import Path

from esm_model.files.text import read_bytes
from esm_model.formats.geotiff import open_geotiff
from esm_model.formats.geotiff.directory import is_tiff
from esm_model.formats.raster import vrt
from esm_model.formats.raster.mosaic import Opener, inherit
from esm_model.formats.raster.text_grids import vet_text_grid
from esm_model.gdal.access import open_dataset
from esm_model.gdal.calls import calling
from esm_model.gdal.describe import Description
from esm_model.gdal.headers import header_facts, stated_marking
from esm_model.reading.dataset import Dataset


def read_raster(path: Path, *, allow_outside: bool, open_source: Opener | None = None) -> Dataset:
    """Do the work of `open_raster`."""
    if is_tiff(read_bytes(path, 4)):
        return open_geotiff(path)
    mosaic = vrt.vet(path, allow_outside=allow_outside) if vrt.is_vrt(path) else None
    if mosaic:
        # Before the VRT itself: GDAL opens some sources at once, with whatever driver it likes.
        for source in mosaic.sources:
            open_dataset(source, allow_outside=allow_outside).close()
        nested = [_vrt_tags(inner) for inner in mosaic.nested]
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, allow_outside=allow_outside, driver="VRT" if mosaic else "")
        stack.callback(dataset.close)
        vet_text_grid(path, dataset)
        found = Description.of(path, dataset)
        facts, vertical = header_facts(path, dataset.driver, dataset.tags(), found.findings)
        found.metadata = facts.filled_from(found.metadata)
        if vertical and not found.fields[0].vertical_crs:
            found.restate(vertical_crs=vertical)
        if mosaic:
            for tags in nested:
                found.metadata = found.metadata.with_marking(stated_marking(tags, found.findings))
            ours = functools.partial(read_raster, allow_outside=allow_outside)
            has_geometry = "AREA_OR_POINT" in dataset.tags()
            inherit(found, mosaic, open_source or ours, has_geometry=has_geometry)
        found.fold_scales(path)
        opened = found.opened(path, dataset.driver.lower(), dataset)
        stack.pop_all()
    return opened


def _vrt_tags(path: Path) -> dict[str, str]:
    with calling(path), open_dataset(path, driver="VRT") as dataset:
        return dict(dataset.tags())
