"""How we call GDAL: with fixed options, a small cache, and its errors as ours."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.env import PROJDataFinder, get_gdal_config, set_gdal_config, set_proj_data_search_path
from rasterio.errors import CRSError, RasterioError
from rasterio.session import DummySession

from esm_model.errors import EsmError, ReadError, SetupError, require_utf8

# Each of these can also be set in the environment, where it would change what a file means.
_OPTIONS = {
    "DTED_APPLY_PIXEL_IS_POINT": "NO",  # would shift by half a cell
    "DTED_VERIFY_CHECKSUM": "YES",
    "GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS": "YES",  # or GMT's plain x and y place nothing
    "GDAL_ONE_BIG_READ": "NO",  # would read what a raw file lacks as zeros
    "GXF_DATATYPE": "Float64",
    "GTIFF_POINT_GEO_IGNORE": "NO",  # likewise
    "GTIFF_IGNORE_READ_ERRORS": "NO",
    "GTIFF_REPORT_COMPD_CS": "NO",  # we read the vertical keys, and the Z scale, ourselves
    "REPORT_COMPD_CS": "NO",  # would assume EGM96 for SRTM, and for DTED that says MSL
    "GDAL_PAM_ENABLED": "YES",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # Side files are then found by exact name, as `access` vets them, and in constant time.
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",
    # A second line of defence: no URL equals this, so /vsicurl and its kin open nothing.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
}
_TRIES = 10


@contextmanager
def calling(path: Path | None, failure: type[EsmError] = ReadError) -> Iterator[None]:
    """Surround calls to GDAL. Its warnings go to rasterio's logger, and not to the terminal."""
    try:
        with rasterio.Env(session=DummySession(), **_OPTIONS):
            if variable := next(filter(os.environ.__contains__, ("PROJ_DATA", "PROJ_LIB")), None):
                _open_register(variable)
            yield
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeError) as error:
        if path and isinstance(error, UnicodeError):
            require_utf8(path.absolute(), "GDAL")
        root: BaseException = error
        while root.__cause__:
            root = root.__cause__
        raise failure(f"GDAL reports: {str(root).strip()}", file=str(path or "")) from error


def _open_register(variable: str) -> None:
    """Have GDAL open its own EPSG register on this thread, whatever folder a variable names.

    rasterio looks for `proj.db` only in that folder, which may hold just grids, or the register of
    another PROJ. GDAL then drops a vertical CRS with its unit, and raises no error. rasterio sets
    the folder again whenever any thread enters an `Env`, but a register that is open stays open.
    """
    if not (folder := PROJDataFinder().search_wheel()):
        import pyproj

        listed = pyproj.datadir.get_data_dir().split(os.pathsep)
        folder = next(each for each in listed if Path(each, "proj.db").exists())
    for _ in range(_TRIES):
        set_proj_data_search_path(folder)
        with suppress(CRSError):
            rasterio.CRS.from_epsg(4979)
            return
    raise SetupError(f"GDAL cannot read the EPSG register in {folder}; try without {variable}")


class _BlockCache:
    """GDAL's one cache of decoded blocks, which left alone grows to 5 % of the memory.

    Attributes:
        traffic: Roughly how many bytes of strips have gone into it, by their readers' own count.
    """

    def __init__(self) -> None:
        self.traffic = 0
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._usual = 0

    @contextmanager
    def limited(self, size: int) -> Iterator[int]:
        """Hold it to a size in bytes, and give that or the application's own, if that is less.

        The application's own returns when no thread is inside.
        """
        with self._lock:
            if not self._limits:
                self._usual = get_gdal_config("GDAL_CACHEMAX")
            self._limits.append(size)
            self._apply()
        try:
            yield min(size, self._usual)
        finally:
            with self._lock:
                self._limits.remove(size)
                self._apply()

    def _apply(self) -> None:
        set_gdal_config("GDAL_CACHEMAX", min(self._usual, max(self._limits, default=self._usual)))


block_cache = _BlockCache()
