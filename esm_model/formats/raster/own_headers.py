"""What a format's own headers say of heights, where GDAL reads them wrongly or not at all."""

import gzip
import re
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.gdal import dted_header
from esm_model.formats.gdal.describe import Description
from esm_model.formats.raster.netcdf import datums_of, place_netcdf
from esm_model.formats.raster.netcdf_header import declared_size
from esm_model.model.crs import vertical_facts
from esm_model.model.datum_names import datum_named, is_no_name
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.tag_text import clean
from esm_model.model.units import unit_code
from esm_model.model.vertical import UserVerticalCrs, is_depth
from esm_model.xml import parse

_HEAD = 1 << 16
_MSL_HEIGHT, _MSL_DEPTH = 5714, 5715
_USGS_DATUMS = {b"1": 5714, b"2": 5702, b"3": 5703}  # local mean sea level, NGVD 29, NAVD 88
_USGS_DATUM_FIELD = slice(888, 890)


def refine(found: Description, path: Path, dataset: DatasetReader, crs: int | None) -> list[Layer]:
    """Correct GDAL's description of a raster, and return a layer for each datum that it omits.

    `crs` is the horizontal CRS that the user states.

    Raises:
        ReadError: The file is shorter than its header says, or laid out as GDAL cannot read it.
    """
    datums: list[int | UserVerticalCrs] = []
    match dataset.driver:
        case "BAG":
            _bag(found, dataset)
            datums = _older_bags_datums(found, dataset)
        case "S102":
            if datum := clean(dataset.tags().get("VERTICAL_DATUM_MEANING")):
                found.restate(vertical_crs=UserVerticalCrs(name=datum, is_depth=True))
        case "DTED":
            _dted_datum(found, clean(dataset.tags().get("DTED_HorizontalDatum")) or "")
            datums = _dted_heights(found, clean(dataset.tags().get("DTED_VerticalDatum")) or "")
        case "USGSDEM":
            code = _USGS_DATUMS.get(read_bytes(path, 1024)[_USGS_DATUM_FIELD].strip())
            datums = [code] if code else []
        case "netCDF":
            _require_size(path, declared_size(path))
            place_netcdf(found, path, dataset, crs)
            datums = datums_of(found, dataset)
        case "BT":
            _bt_scale(found, read_bytes(path, 66))
        case "EHdr":
            for header in files_beside(path.with_suffix(""), ".hdr"):
                _require_plain_rows(header, dataset)
        case "GXF":
            _gxf(found, path)
        case "ENVI":
            _require_whole_envi(path, dataset)
        case "PCRaster":
            _require_size(path, 256 + _bytes_of(dataset))
        case "PCIDSK":
            head = read_bytes(path, 368)
            if head[360:].strip() in (b"BAND", b"PIXEL") and head[304:320].strip().isdigit():
                _require_size(path, (int(head[304:320]) - 1) * 512 + _bytes_of(dataset))
        case "GRASSASCIIGrid":
            _multiplier(found, path, rb"(?im)^multiplier:\s*(\S+)")
        case "SAGA":
            for header in files_beside(path.with_suffix(""), ".sgrd"):
                _multiplier(found, header, rb"(?im)^Z_FACTOR\s*=\s*(\S+)")
    fields = (RangeField(name="Elevation", vertical_crs=datum) for datum in datums)
    # Where GDAL itself has no datum for a format, only an `.aux.xml` can state another.
    kind = Kind.HIDDEN if dataset.driver in ("DTED", "USGSDEM") else Kind.GML_CRS
    return [Layer(kind, coverage=0, every_field=field) for field in fields]


def _bag(found: Description, dataset: DatasetReader) -> None:
    """A BAG's elevations grow upwards, even where its record calls the vertical CRS a depth."""
    crs = found.fields[0].vertical_crs
    if crs == _MSL_DEPTH:
        found.restate(vertical_crs=_MSL_HEIGHT)
    elif crs and is_depth(crs):
        facts = vertical_facts(crs) if isinstance(crs, int) else None
        name = facts.name if facts else crs.name if isinstance(crs, UserVerticalCrs) else str(crs)
        description = f"Heights above {facts.datum}" if facts else None
        name = re.sub(r"(?i)\s+depth\b", "", name)
        found.restate(vertical_crs=UserVerticalCrs(name=name, description=description))
    if dataset.tags().get("HAS_SUPERGRIDS") == "TRUE":
        message = "the BAG has a variable resolution; only its coarse overall grid is read"
        fix = "For the detail, extract it with gdal_translate -oo MODE=RESAMPLED_GRID"
        found.findings.append(Finding("raster/several", "warning", message, fix=fix))


def _older_bags_datums(found: Description, dataset: DatasetReader) -> list[int | UserVerticalCrs]:
    """Before version 1.5 a BAG's record has no WKT, and names the datum in `verticalDatum`."""
    names = []
    for xml in dataset.tags(ns="xml:BAG").values():
        with suppress(ReadError):  # which is reported where its marking is looked for
            root = parse(xml.removeprefix("xml:BAG=").encode(errors="replace"), "xml:BAG").root
            for stated in root.iter("{*}verticalDatum"):
                code = next(stated.iter("{*}code"), stated)
                names.append(" ".join("".join(code.itertext()).split()))
    known = ((name, datum_named(name, is_depth=False)) for name in names if not is_no_name(name))
    has_one = found.fields[0].vertical_crs
    return [datum or UserVerticalCrs(name=name) for name, datum in known if datum or not has_one]


def _dted_heights(found: Description, datum: str) -> list[int | UserVerticalCrs]:
    if code := dted_header.DATUMS.get(datum.upper()):
        return [code]
    if datum:
        message = f"the DTED header's vertical datum {datum!r} is neither MSL nor E96"
        found.doubts.append(Doubt("vertical CRS", message, rule="raster/dted:datum"))
    return []


def _dted_datum(found: Description, datum: str) -> None:
    """GDAL calls every datum but WGS 72 WGS 84."""
    if not datum:
        message = "the DTED header names no horizontal datum"
        found.doubts.append(Doubt("horizontal CRS", message, rule="raster/dted:datum"))
    elif datum.upper().replace(" ", "") not in ("WGS84", "WGS72"):
        found.domain = found.domain.replace(crs=f"{datum}, in the DTED header")


def _bt_scale(found: Description, head: bytes) -> None:
    """Version 1.3 states the metres in a stored unit. GDAL knows only the metre and the feet."""
    if head.startswith(b"binterr1.3") and not found.fields[0].unit:
        scale = float(f"{struct.unpack_from('<f', head, 62)[0]:.7g}")
        found.scalings = [(scale or 1.0, 0.0)]


def _require_plain_rows(header: Path, dataset: DatasetReader) -> None:
    """GDAL takes a missing byte order for Motorola's, and reads padding as heights."""
    text = read_bytes(header, _HEAD).decode("latin-1").upper()
    stated = dict(re.findall(r"(?m)^\s*(\w+)[ \t]+(\S+)", text))
    cell = np.dtype(dataset.dtypes[0]).itemsize
    if cell > 1 and "BYTEORDER" not in stated:
        cause = "the byte order is not stated. Add BYTEORDER I if little-endian, or BYTEORDER M"
        raise ReadError(cause, file=str(header))
    row = dataset.width * cell
    most = {"BANDROWBYTES": row, "TOTALROWBYTES": row * dataset.count}
    most |= {"BANDGAPBYTES": 0} if dataset.count > 1 else {}
    for key, size in most.items():
        if stated.get(key, "").isdecimal() and int(stated[key]) > size:
            cause = f"{key} is {stated[key]}; expected {size}, since GDAL cannot read padded rows"
            raise ReadError(cause, file=str(header))


def _gxf(found: Description, path: Path) -> None:
    """GDAL scales only compressed grids, and places only those whose rows run east, unrotated."""
    text = read_bytes(path, _HEAD).decode("latin-1").upper().partition("#GRID")[0]
    stated = {
        key: re.split(r"[\s,]+", line.replace('"', "").strip())
        for key, line in re.findall(r"(?m)^#(\w+).*\s+([^#\s].*)", text)
    }

    def number(key: str, default: float, position: int = 0) -> float:
        try:
            return float(stated[key][position]) if stated.get(key, [])[position:] else default
        except ValueError:
            raise ReadError(f"#{key} is not a number", file=str(path)) from None

    if number("SENSE", 1) not in (1, -2) or number("ROTATION", 0):
        cause = "GDAL misplaces this grid. Export it with no #ROTATION, and a #SENSE of 1 or -2"
        raise ReadError(cause, file=str(path))
    if not number("GTYPE", 0):
        found.scalings = [(number("TRANSFORM", 1), number("TRANSFORM", 0, 1))]
    if unit := " ".join(stated.get("TRANSFORM", [])[2:]).lower():
        found.state_unit(unit_code(unit), "#TRANSFORM")


def _require_size(path: Path, needed: int, size: int | None = None) -> None:
    """Some drivers read what a file lacks as zeros, or as whatever was in memory."""
    if (size := path.stat().st_size if size is None else size) < needed:
        cause = f"the file is cut short: it holds {size:,} bytes, and its header says {needed:,}"
        raise ReadError(cause, file=str(path))


def _bytes_of(dataset: DatasetReader) -> int:
    cell = sum(np.dtype(kind).itemsize for kind in dataset.dtypes)
    return int(dataset.width * dataset.height * cell)


def _require_whole_envi(path: Path, dataset: DatasetReader) -> None:
    header = {key.lower(): text for key, text in dataset.tags(ns="ENVI").items()}
    offset = header.get("header_offset", "0").strip()
    needed = (int(offset) if offset.isdecimal() else 0) + _bytes_of(dataset)
    is_packed = header.get("file_compression", "0").strip() != "0"
    _require_size(path, needed, _unpacked_size(path) if is_packed else None)


def _unpacked_size(path: Path) -> int:

    try:
        with gzip.open(path) as file:
            return file.seek(0, 2)
    except (OSError, EOFError, zlib.error) as error:
        raise ReadError(f"the compressed values are damaged: {error}", file=str(path)) from error


def _multiplier(found: Description, header: Path, pattern: bytes) -> None:
    if stated := re.search(pattern, read_bytes(header, _HEAD)):
        try:
            scale = float(stated[1])
        except ValueError:
            cause = f"the factor is {stated[1].decode('latin-1')!r}; expected a number"
            raise ReadError(cause, file=str(header)) from None
        found.scalings = [(scale, 0.0) if each == (1, 0) else each for each in found.scalings]
