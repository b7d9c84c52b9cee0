"""Read any raster through GDAL."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from esm_model.contracts.options import ReadOptions
from esm_model.contracts.source import Reader, Source
from esm_model.findings import Finding
from esm_model.formats.gdal_layers import add_gdal_metadata
from esm_model.formats.raster import vrt
from esm_model.formats.raster.mosaic import Part, inherit, rights_of
from esm_model.formats.raster.own_headers import refine
from esm_model.formats.raster.projection_files import read_projection_files
from esm_model.formats.raster.text_grids import vet_text_grid
from esm_model.gdal.access import is_vrt, open_dataset, open_part, open_vrt_text, vet_part
from esm_model.gdal.calls import calling
from esm_model.gdal.describe import Description
from esm_model.gdal.headers import header_facts


def read(path: Path, options: ReadOptions, read_part: Reader) -> Source:
    """Read a raster. The source's format is the name of GDAL's driver, in lower case.

    Args:
        path: The file.
        options: Whether it may name local files outside its own folder.
        read_part: Reads each file that a VRT draws on, for its marking, unit and datum.

    Raises:
        ReadError: The file is not a raster, is damaged, or points to what we may not read.
    """
    allow_outside = options.allow_outside
    mosaic = vrt.vet(path, allow_outside=allow_outside) if is_vrt(path) else None
    if mosaic and not options.with_parts:
        mosaic = vrt.Mosaic()
    if mosaic:
        # Before the VRT itself: GDAL opens some sources at once, with whatever driver it likes.
        for part in mosaic.sources:
            vet_part(part, allow_outside=allow_outside)
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, allow_outside=allow_outside, driver="VRT" if mosaic else "")
        band = options.band
        if not dataset.count and dataset.subdatasets:
            dataset, band = open_part(dataset, path, band), None
        stack.callback(dataset.close)
        if dataset.count and band and band == dataset.tags(1).get("NETCDF_VARNAME"):
            band = None
        if mosaic and mosaic.mended:
            dataset.close()
            stack.callback((dataset := open_vrt_text(mosaic.mended, path)).close)
        vet_text_grid(path, dataset)
        found = Description.of(path, dataset, band)
        projections = read_projection_files(found, path, dataset)
        refine(found, path, dataset)
        tags = dataset.tags()
        found.metadata, vertical = header_facts(path, dataset.driver, tags, found.findings)
        if vertical and not found.fields[0].vertical_crs:
            found.restate(vertical_crs=vertical)
        parts = [Part.of(read_part(part, options)) for part in mosaic.sources] if mosaic else []
        if mosaic and parts:
            inherit(found, mosaic, parts, has_geometry="AREA_OR_POINT" in tags)
        source = found.source(path, dataset.driver.lower(), dataset)
        source.inputs += projections
        if dataset.driver == "netCDF" and dataset.count > 1 and not band:
            message = f"the variable has {dataset.count} steps in time or level; each is a field"
            fix = "Choose one with --band (band= in Python), if the file has no other variable"
            source.findings.append(Finding("raster/several", "warning", message, fix=fix))
        if band != options.band:  # The variable is the user's choice.
            source.other_bands.clear()
            source.has_only_band = True
        add_gdal_metadata(source, dataset)
        if mosaic:
            # Their own sources are among the parts already.
            alone = replace(options, with_parts=False)
            parts += (Part.of(read_part(inner, alone)) for inner in mosaic.nested)
            source.layers.append(rights_of(parts))
            source.inputs += (each for part in parts for each in part.inputs)
        stack.pop_all()
    return source
