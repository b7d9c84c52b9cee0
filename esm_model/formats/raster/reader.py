"""Read any raster through GDAL."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from rasterio.io import DatasetReader

from esm_model.formats.checksums import Checksums
from esm_model.formats.gdal.access import is_vrt, open_dataset, open_part, vet_part
from esm_model.formats.gdal.describe import Description
from esm_model.formats.gdal.headers import header_facts
from esm_model.formats.gdal.projection_files import read_projection_files
from esm_model.formats.gdal.samples import GdalSamples, coordinate_epoch
from esm_model.formats.gdal.steps import choose_step, doubts_of_steps, split_step
from esm_model.formats.gdal_layers import add_gdal_metadata
from esm_model.formats.options import Options, split_crs_option
from esm_model.formats.raster import vrt
from esm_model.formats.raster.dted_record import unabridge
from esm_model.formats.raster.gaps import filled_cells
from esm_model.formats.raster.mosaic import SourceRaster, inherit, rights_of
from esm_model.formats.raster.own_headers import refine
from esm_model.formats.raster.part_checksums import PartChecksums
from esm_model.formats.raster.text_grids import vet_text_grid
from esm_model.formats.raster.valid_range import has_valid_range, within_range, without_valid_range
from esm_model.formats.source import Reader, Source
from esm_model.heights.gdal_calls import calling
from esm_model.model.coverage import Coverage
from esm_model.model.samples import Scaling


def read(path: Path, options: Options, read_part: Reader) -> Source:
    """Read a raster. The source's format is the name of GDAL's driver, in lower case.

    Args:
        path: The file.
        options: Whether it may name local files outside its own folder.
        read_part: Reads each file that a VRT draws on, for its marking, unit and datum.

    Raises:
        ReadError: The file is not a raster, is damaged, or points to what we may not read.
    """
    allow_outside = options.get("allow_outside", False)
    mosaic = vrt.vet(path, allow_outside=allow_outside) if is_vrt(path) else None
    # Before the VRT itself: GDAL opens some sources at once, with whatever driver it likes.
    for raster in mosaic.rasters if mosaic else ():
        vet_part(raster, allow_outside=allow_outside)
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, allow_outside=allow_outside, driver="VRT" if mosaic else "")
        dataset, has_only_band = _chosen(dataset, path, options.get("band"))
        stack.callback(dataset.close)
        vet_text_grid(path, dataset)
        found = Description.of(path, dataset, None if has_only_band else options.get("band"))
        projections = read_projection_files(found, path, dataset)
        layers = refine(found, path, dataset, split_crs_option(options.get("crs"))[0])
        if has_only_band:
            found.other_bands.clear()
            choose_step(found, dataset, split_step(options.get("band"))[1])
        else:
            found.doubts += doubts_of_steps(dataset)
        found.metadata = header_facts(path, dataset.driver, dataset.tags(), found.findings)
        validity = within_range(path, dataset, found.findings) if has_valid_range(dataset) else None
        parts = _parts(mosaic, options, read_part) if mosaic else {}
        checksums: list[Checksums] = []
        if mosaic:
            checksums.append(PartChecksums(mosaic, {p: e.checksums for p, e in parts.items()}))
            layers += inherit(found, mosaic, parts, options)
            layers.append(rights_of(list(parts.values())))
            validity = filled_cells(mosaic, {p: each.size for p, each in parts.items()}, stack)
        epochs = {part.epoch for part in parts.values() if part.epoch}
        epoch = coordinate_epoch(dataset) or (min(epochs) if len(epochs) == 1 else None)
        shapes = (part.block_shape for part in parts.values())
        block_shape = max(shapes, key=lambda shape: shape[::-1], default=None)

        def samples(_: int, __: Coverage, scalings: Sequence[Scaling]) -> GdalSamples:
            with calling(path):
                return GdalSamples(
                    path,
                    dataset,
                    found.bands,
                    scalings,
                    validity=validity,
                    epoch=epoch,
                    checksums=checksums,
                    block_shape=block_shape,
                )

        source = found.source(path, dataset.driver.lower(), dataset)
        source.samples, source.has_only_band = samples, has_only_band
        source.layers += layers
        source.parsed += checksums
        source.inputs += [*projections, *(each for part in parts.values() for each in part.inputs)]
        add_gdal_metadata(source, dataset)
        if dataset.driver == "DTED":
            unabridge(source, dataset.tags(), options)
        source.resources.push(stack.pop_all())
    return source


def _chosen(
    dataset: DatasetReader, path: Path, band: int | str | None
) -> tuple[DatasetReader, bool]:
    """Return the variable to read, and whether the user has chosen it. It replaces `dataset`."""
    variable, _ = split_step(band)
    if not dataset.count and dataset.subdatasets:
        dataset, is_chosen = open_part(dataset, path, variable), band is not None
    else:
        name = dataset.tags(1).get("NETCDF_VARNAME") if dataset.count else None
        is_chosen = band is not None and variable == name
    if has_valid_range(dataset):
        with dataset as first:
            dataset = without_valid_range(first)
    return dataset, is_chosen


def _parts(mosaic: vrt.Vrt, options: Options, read_part: Reader) -> dict[Path, SourceRaster]:
    # A nested VRT may use any file in the outer one's folder, and all have been vetted for that.
    vetted = options | {"allow_outside": True}
    return {
        path: SourceRaster.of(read_part(path, vetted if path in mosaic.nested else options))
        for path in mosaic.sources
    }
