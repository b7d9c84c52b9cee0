"""Open a file with GDAL so that nothing in it leads to the network or out of its folder."""

import codecs
import re
import threading
import warnings
from pathlib import Path

from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.signatures import is_tiff
from esm_model.files.text import read_bytes
from esm_model.gdal.band_metadata import is_auxiliary
from esm_model.gdal.calls import calling
from esm_model.gdal.own_xml import vet_aux

ALLOW = "If you trust the file, pass --allow-outside (allow_outside=True in Python)"

_SELF_CONTAINED = """
    AAIGrid ACE2 AIG BLX BMP BT BYN DTED EHdr ELAS ENVI FIT GIF GPKG GRASSASCIIGrid GRIB GS7BG GSAG
    GSBG GSC GTX GTiff GXF GenBin HF2 HFA ISCE ISG JDEM JP2OpenJPEG JPEG KRO LAN LCP Leveller
    NGSGEOID NITF NWT_GRD PCRaster PNG PNM R RMF ROI_PAC RRASTER RST SAGA SGI SIGDEM SRTMHGT TGA
    Terragen USGSDEM WEBP XYZ ZMap
"""
"""Drivers that read one file, and side files whose names follow from its name."""

_LINKING = "BAG ERS HDF5 HDF5Image ILWIS ISIS2 ISIS3 MRF PCIDSK PDS PDS4 S102 SDTS VICAR netCDF"
"""Drivers of formats that can keep their values in any local file, where we cannot vet them."""

_MARKUP = re.compile(rb'<[A-Za-z_][\w:]{3,}[\s/>]|{\s*"\w{3,}"')
_LINKING_MARKUP = re.compile(rb"<MRF_META|<Product_Observational")
_HEAD_BYTES = 32_768  # the most that a driver looks at to recognise a file
_OPENING = threading.Lock()  # warnings.catch_warnings is not thread-safe


def leading_text(path: Path) -> bytes:
    """Return a file's start up to the first NUL, where drivers look for their XML or JSON."""
    return read_bytes(path, _HEAD_BYTES).partition(b"\0")[0]


def open_dataset(path: Path, *, allow_outside: bool = False, driver: str = "") -> DatasetReader:
    """Open a local file with one driver, or with any that is safe. A VRT must be vetted first."""
    head = read_bytes(path, 4)
    # GDAL chooses the driver for a VRT's source itself, and tries those of web services early.
    text = b"" if driver else leading_text(path)
    if _MARKUP.search(text) and not (allow_outside and _LINKING_MARKUP.search(text)):
        cause = (
            "this is not a raster that we read: it holds XML or JSON, "
            "and descriptions of web services and tile indexes are never followed"
        )
        raise ReadError(cause, file=str(path))
    _vet_side_files(path)
    vet_aux(path)
    drivers = (driver or _SELF_CONTAINED + (_LINKING if allow_outside else "")).split()
    if not driver and head[:3] == b"CDF":  # classic netCDF, which unlike HDF5 has no links
        drivers.append("netCDF")
    with calling(path):
        try:
            dataset = _open(path, drivers)
        except RasterioIOError as error:
            if "not recognized as" not in str(error):
                raise
            cause = "this is not a raster in a format that we read"
            if head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                cause += ". If it is a text grid or a VRT, save it as UTF-8 with no byte-order mark"
            elif not allow_outside and not driver:
                cause += (
                    f". Some formats ({', '.join(_LINKING.split())}) can point to files outside "
                    f"their folder, and are opened only on request. {ALLOW}"
                )
            raise ReadError(cause, file=str(path)) from error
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


def _open(path: Path | str, drivers: list[str], **options: str) -> DatasetReader:
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        # Not rasterio.open, which takes one driver only.
        name = path if isinstance(path, str) else str(path.absolute())
        return DatasetReader(name, driver=drivers, sharing=False, **options)


def _vet_side_files(path: Path) -> None:
    """GDAL opens masks and overviews with any driver, so they must be what they always are."""
    for side in (*files_beside(path, ".msk"), *files_beside(path, ".ovr")):
        if not is_tiff(read_bytes(side, 4)):
            raise ReadError(f"its sidecar {side.name} is not a TIFF", file=str(path))
        open_dataset(side, driver="GTiff").close()
