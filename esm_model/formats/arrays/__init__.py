"""What the objects of rasterio and xarray say, in the model's terms, and xarray's backend."""

import sys


def is_labelled(heights: object) -> bool:
    """Tell whether something is a DataArray or a Dataset, without importing xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(heights, xarray.DataArray | xarray.Dataset)
