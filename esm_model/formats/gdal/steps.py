"""Bands that are steps in time or level. They are no separate surfaces, so one has to be chosen."""

import re
from dataclasses import replace

from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.formats.gdal.describe import Description
from esm_model.model.doubts import Doubt, spelt


def split_step(band: int | str | None) -> tuple[int | str | None, int | None]:
    """Take `z:2` apart into a variable, by its name or its number, and a step."""
    if not (isinstance(band, str) and (given := re.fullmatch(r"(.+):(\d+)", band))):
        return band, None
    return int(given[1]) if given[1].isdecimal() else given[1], int(given[2])


def choose_step(found: Description, dataset: DatasetReader, step: int | None) -> None:
    """Keep one step of the variable that the user has chosen.

    Raises:
        ReadError: There is no such step, or there are several and none is chosen.
    """
    if step is None:
        for doubt in doubts_of_steps(dataset):
            raise ReadError(f"{doubt.message}. {doubt.fix}")
        return
    if step not in found.bands:
        raise ReadError(f"there is no step {step}; the variable has {len(found.bands)}")
    n = found.bands.index(step)
    found.bands, found.fields, found.scalings = [step], [found.fields[n]], [found.scalings[n]]
    found.doubts = [replace(each, band=None) for each in found.doubts if each.band in (None, n)]


def doubts_of_steps(dataset: DatasetReader) -> list[Doubt]:
    """Return the doubt that several steps leave, in netCDF, in GDAL's copy of it or in GRIB."""
    steps = {
        tuple(item for item in dataset.tags(band).items() if _is_step(item[0]))
        for band in dataset.indexes
    }
    is_netcdf = dataset.driver == "netCDF"
    if (count := dataset.count if is_netcdf else len(steps - {()})) < 2:
        return []
    name = dataset.tags(1)["NETCDF_VARNAME"] + ":" if is_netcdf else ""
    fix = f"Choose one with {spelt('band')}, from {name}1 to {name}{dataset.count}"
    message = f"the variable has {count} steps in time or level"
    return [Doubt("band", message, fix=fix, rule="raster/several")]


def _is_step(key: str) -> bool:
    return key.startswith("NETCDF_DIM_") or key == "GRIB_VALID_TIME"
