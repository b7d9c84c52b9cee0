"""Open a file with GDAL so that nothing in it leads to the network or out of its folder."""

import re
import threading
import warnings
from contextlib import suppress
from pathlib import Path

from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from esm_model.errors import ReadError
from esm_model.files.drivers import require_driver
from esm_model.files.raw_rasters import raw_drivers, unfit_drivers
from esm_model.files.side_files import files_beside
from esm_model.files.signatures import is_text, is_tiff
from esm_model.files.text import read_bytes
from esm_model.formats.gdal.band_names import is_auxiliary
from esm_model.formats.gdal.hdf5 import is_hdf5, outside_link
from esm_model.formats.gdal.own_xml import vet_aux
from esm_model.heights.gdal_calls import calling

ALLOW = "If you trust the file, pass --allow-outside (allow_outside=True in Python)"
_NEVER_FOLLOWED = (
    "this is not a raster that we read: it holds XML or JSON, "
    "and descriptions of web services and tile indexes are never followed"
)

_SELF_CONTAINED = """
    AAIGrid ACE2 AIG BLX BMP BT BYN DTED EHdr ELAS ENVI FIT GIF GPKG GRASSASCIIGrid GRIB GS7BG GSAG
    GSBG GSC GTX GTiff GXF GenBin HF2 HFA ISCE ISG JDEM JP2OpenJPEG JPEG KRO LAN LCP Leveller
    NGSGEOID NITF NWT_GRD PCRaster PNG PNM R RMF ROI_PAC RRASTER RST SAGA SGI SIGDEM SRTMHGT TGA
    Terragen USGSDEM WEBP XYZ ZMap
"""
"""Drivers that read one file, and side files whose names follow from its name."""

_OF_HDF5 = "BAG HDF5 HDF5Image S102 netCDF"
"""Drivers of HDF5, as netCDF-4, BAG and S-102 are. We can look for its links to other files."""

_LINKING = "ERS ILWIS ISIS2 ISIS3 MRF PCIDSK PDS PDS4 SDTS VICAR"
"""Drivers of formats that can keep their values in any local file, where we cannot vet them."""

_MARKUP = re.compile(rb'<[A-Za-z_][\w:]{3,}[\s/>]|{\s*"\w{3,}"')
_END_OF_MARKUP = re.compile(rb'<\s*/|/\s*>|"\s*:[^}]*}')
_LINKING_HEADER = re.compile(rb"<VRT|DatasetHeader|_VERSION_ID|IsisCube|\^QUBE|LBLSIZE|PCIDSK")
_LINKING_MARKUP = re.compile(rb"<MRF_META|<Product_Observational")
_HEAD_BYTES = 32_768  # the most that a driver looks at to recognise a file
_OPENING = threading.Lock()  # warnings.catch_warnings is not thread-safe
_SIGNATURES = {
    "netCDF": rb"CDF[\x01\x02\x05]",
    "GRIB": rb"GRIB",
    "JP2OpenJPEG": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
}


def is_vrt(path: Path) -> bool:
    """Tell whether a file is a VRT, by the sign that GDAL looks for."""
    return b"<VRTDataset" in _leading_text(path) and not raw_drivers(path)


def vet_part(path: Path, *, allow_outside: bool) -> None:
    """Check a VRT's source, for which GDAL chooses the driver, trying web services' early."""
    text, raw = _leading_text(path), raw_drivers(path)
    if _MARKUP.search(text) and not (allow_outside and _LINKING_MARKUP.search(text)):
        # Heights may start as markup does. No driver takes markup that never ends for a document.
        is_open = len(text) < _HEAD_BYTES and not _END_OF_MARKUP.search(text)
        if not (raw and is_open):
            raise ReadError(_NEVER_FOLLOWED, file=str(path))
    open_dataset(path, allow_outside=allow_outside).close()
    if raw and (_LINKING_HEADER.search(text) or _chosen_driver(path) not in raw):
        cause = (
            "in a VRT, GDAL would take this for another format by its first bytes. "
            "Convert it by itself, and put the result in the VRT"
        )
        raise ReadError(cause, file=str(path))


def _chosen_driver(path: Path) -> str | None:
    """Return the driver that GDAL opens a vetted file with when it may choose, if any."""
    with calling(path), suppress(RasterioIOError, UnicodeError), _open(path, None) as dataset:
        return str(dataset.driver)
    return None


def open_dataset(path: Path, *, allow_outside: bool = False, driver: str = "") -> DatasetReader:
    """Open a local file with one driver, or with any that is safe. A VRT must be vetted first."""
    if driver:
        return _vetted(path, [driver])
    return _vetted(path, list(raw_drivers(path)) or _drivers(path, allow_outside=allow_outside))


def _leading_text(path: Path) -> bytes:
    """Return a file's start up to the first NUL, where drivers look for their XML or JSON."""
    return read_bytes(path, _HEAD_BYTES).partition(b"\0")[0]


def _drivers(path: Path, *, allow_outside: bool) -> list[str]:
    """Return the drivers that may try a file. None of them follows a web service."""
    names = _SELF_CONTAINED
    if allow_outside:
        names += f"{_OF_HDF5} {_LINKING}"
    elif is_hdf5(path):
        if link := outside_link(path):
            raise ReadError(f"{link}. {ALLOW}", file=str(path))
        names += _OF_HDF5
    elif read_bytes(path, 3) == b"CDF":  # classic netCDF has no links
        names += "netCDF"
    unfit = unfit_drivers(path)
    return [name for name in names.split() if name not in unfit]


def _own_driver(path: Path) -> str | None:
    """Return the driver of a file in one of the formats that GDAL may leave to a plugin."""
    if is_hdf5(path):
        return {".bag": "BAG", ".h5": "HDF5", ".hdf5": "HDF5"}.get(path.suffix.lower(), "netCDF")
    head = read_bytes(path, 12)
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, head)), None)


def _unrecognised(path: Path, drivers: list[str]) -> ReadError:
    head, cause = read_bytes(path, 4096), "this is not a raster in a format that we read"
    if _MARKUP.search(head.partition(b"\0")[0]) and not _LINKING_MARKUP.search(head):
        return ReadError(_NEVER_FOLLOWED, file=str(path))
    if is_text(head) and (b"\0" in head or not head.isascii()):
        cause += ". If it is a table or a text grid, save it as UTF-8 with no byte-order mark"
    elif "AAIGrid" in drivers and "ERS" not in drivers:
        cause += (
            f". Some formats ({', '.join(_LINKING.split())}) can point to files outside "
            f"their folder, and are opened only on request. {ALLOW}"
        )
    return ReadError(cause, file=str(path))


def _vetted(path: Path, drivers: list[str]) -> DatasetReader:
    """Open a file with some drivers, if all that GDAL reads along with it is sound."""
    _vet_side_files(path)
    vet_aux(path)
    with calling(path):
        # Before opening: without its own driver, a file may be taken by one that misreads it.
        if needed := (drivers[0] if len(drivers) == 1 else _own_driver(path)):
            require_driver(needed, path)
        try:
            dataset = _open(path, drivers)
        except RasterioIOError as error:
            if "JPEG2000" in str(error):  # within NITF
                require_driver("JP2OpenJPEG", path)
            if "not recognized as" not in str(error):
                raise
            raise _unrecognised(path, drivers) from error
        if dataset.driver in ("AAIGrid", "GRASSASCIIGrid") and dataset.dtypes[0] == "float32":
            # Text has more digits than GDAL keeps by default.
            with dataset as first:
                dataset = _open(path, [first.driver], DATATYPE="Float64")
        if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
            dataset.close()
            cause = "its metadata names another file as its overviews, which we do not follow"
            raise ReadError(cause, "OVERVIEW_FILE", str(path))
    return dataset


def open_vrt_text(xml: str, path: Path) -> DatasetReader:
    """Open the XML of a vetted VRT as if it were the file at a path."""
    with calling(path):
        return _open(xml, ["VRT"], ROOT_PATH=str(path.resolve().parent))


def open_part(dataset: DatasetReader, path: Path, band: int | str | None) -> DatasetReader:
    """Open one of the variables or tables of a file that has several, and close the file."""
    with dataset:
        listed = dataset.tags(ns="SUBDATASETS")
        names = [name for key, name in listed.items() if key.endswith("_NAME")]
        titles, driver = [name.rpartition(":")[2].strip('"/') for name in names], dataset.driver
    wanted = [n for n, title in enumerate(titles) if not is_auxiliary(title)]
    if band is not None:
        wanted = [n for n, title in enumerate(titles) if band in (n + 1, title)]
    if len(wanted) != 1:
        choices = ", ".join(f"{n} ({title})" for n, title in enumerate(titles, start=1))
        lacking = "" if band is None else f"there is no variable {band!r}; "
        cause = f"{lacking}the file holds {choices}. Choose one with --band (band= in Python)"
        raise ReadError(cause, file=str(path))
    return _open(names[wanted[0]], [driver, "HDF5Image"] if driver == "HDF5" else [driver])


def open_variable(path: Path, name: str) -> DatasetReader | None:
    """Open another variable of a netCDF file that has been vetted, if it has one of that name."""
    try:
        return _open(f'NETCDF:"{path.absolute()}":{name}', ["netCDF"])
    except RasterioIOError:
        return None


def open_again(dataset: DatasetReader, name: str = "", **options: str) -> DatasetReader:
    """Open a vetted dataset once more, or one of its pages by its name."""
    return _open(name or dataset.name, [dataset.driver], **options)


def _open(path: Path | str, drivers: list[str] | None, **options: str) -> DatasetReader:
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        # Not rasterio.open, which takes one driver only.
        name = path if isinstance(path, str) else str(path.absolute())
        return DatasetReader(name, driver=drivers, sharing=False, **options)


def transform_of(dataset: DatasetReader) -> Affine | None:
    """Return where GDAL puts a dataset, if anywhere."""
    with _OPENING, warnings.catch_warnings():
        # Without a place, the transform is the identity or, from some drivers, stray memory.
        warnings.simplefilter("error", NotGeoreferencedWarning)
        try:
            dataset.read_transform()
        except NotGeoreferencedWarning:
            return None
    return None if dataset.transform.is_identity else dataset.transform


def _vet_side_files(path: Path) -> None:
    """GDAL opens masks and overviews with any driver, so they must be what they always are."""
    for side in (*files_beside(path, ".msk"), *files_beside(path, ".ovr")):
        if not is_tiff(read_bytes(side, 4)):
            raise ReadError(f"its sidecar {side.name} is not a TIFF", file=str(path))
        open_dataset(side, driver="GTiff").close()
