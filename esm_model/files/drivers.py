"""GDAL's drivers, of which some builds, such as conda-forge's, leave several to plugins."""

import functools

from esm_model.errors import SetupError

_PLUGINS = {
    "BAG": "hdf5",
    "GRIB": "grib",
    "HDF5": "hdf5",
    "JP2OpenJPEG": "jp2openjpeg",
    "netCDF": "netcdf",
    "S102": "hdf5",
}


class MissingDriverError(SetupError):
    """GDAL lacks a driver, so nothing can be said of the data."""


@functools.cache
def installed() -> frozenset[str]:
    """Return the names of the drivers that GDAL has."""
    import rasterio
    from rasterio.session import DummySession

    with rasterio.Env(session=DummySession()) as gdal:
        return frozenset(gdal.drivers())


def require_driver(name: str, file: object = "") -> None:
    """Raise MissingDriverError, with the name of the plugin, unless GDAL has a driver."""
    if name not in installed():
        remedy = "a GDAL that has it"
        if name in _PLUGINS:
            remedy = f"its plugin, which conda-forge calls libgdal-{_PLUGINS[name]}"
        cause = f"this installation's GDAL has no {name} driver. Install {remedy}"
        raise MissingDriverError(cause, file=str(file))
