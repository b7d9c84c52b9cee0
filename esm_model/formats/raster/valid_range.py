"""The valid range of a netCDF variable (CF 2.5.1 and 8.1). GDAL always takes it as packed."""

import math
from pathlib import Path

import numpy as np
from rasterio.io import DatasetReader

from esm_model.findings import Finding
from esm_model.formats.gdal.access import open_again
from esm_model.formats.gdal.band_metadata import numbers_in
from esm_model.formats.gdal.samples import Validity
from esm_model.formats.raster.netcdf_header import float_attributes

UNPACKED = "raster/valid-range"
_NAMES = ("valid_range", "valid_min", "valid_max")


def has_valid_range(dataset: DatasetReader) -> bool:
    """Tell whether a dataset is a netCDF variable that states one, or one end of one."""
    return dataset.driver == "netCDF" and bool(
        dataset.count and numbers_in(dataset.tags(1), *_NAMES)
    )


def without_valid_range(dataset: DatasetReader) -> DatasetReader:
    """Open a variable again, so that GDAL leaves the values outside its range as they are."""
    return open_again(dataset, HONOUR_VALID_RANGE="NO")


def within_range(path: Path, dataset: DatasetReader, findings: list[Finding]) -> Validity | None:
    """Return the test that stored values must pass. Like GDAL, ignore a range that is empty."""
    tags, kind = dataset.tags(1), np.dtype(dataset.dtypes[0])
    scale, offset = dataset.scales[0], dataset.offsets[0]
    # Only integers that are packed have another type than their real values.
    is_packed = kind.kind != "f" and (scale, offset) != (1, 0)
    # GDAL gives all attributes as text.
    floats = float_attributes(path, tags["NETCDF_VARNAME"], _NAMES) if is_packed else set()
    both = numbers_in(tags, "valid_range")
    if len(both) == 2:
        stated = [("valid_range", both[0], -1), ("valid_range", both[1], 1)]
    else:
        ends = (("valid_min", -1), ("valid_max", 1))
        stated = [(name, n, side) for name, side in ends for n in numbers_in(tags, name)[:1]]
    limits = {-1: -math.inf, 1: math.inf}
    for name, value, side in stated:
        if name in floats:
            side = side if scale > 0 else -side
            value = (value - offset) / scale + side / 2  # for the rounding in packing it
        elif kind.kind == "u" and value < 0 and tags.get("_Unsigned", "").lower() == "true":
            value += 2 ** (8 * kind.itemsize)
        limits[side] = value
    if any(name in floats for name, _, _ in stated):
        message = "the valid range has the type of the unpacked values, and is applied to those"
        findings.append(Finding(UNPACKED, "note", message))
    with np.errstate(over="ignore"):
        low, high = np.array([limits[-1], limits[1]], kind if kind.kind == "f" else np.float64)
    return (lambda _, __, values: (values >= low) & (values <= high)) if low <= high else None
