"""What a format's own headers say of heights, where GDAL reads them wrongly or not at all."""

import re
from pathlib import Path

import numpy as np
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.gdal.describe import Description
from esm_model.gdal.tag_text import clean
from esm_model.model.crs import vertical_facts
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import UserVerticalCrs, is_depth

_HEAD = 1 << 16
_MSL_HEIGHT, _MSL_DEPTH = 5714, 5715


def refine(found: Description, path: Path, dataset: DatasetReader) -> None:
    """Correct GDAL's description of a raster.

    Raises:
        ReadError: The file is shorter than its header says.
    """
    _z_units(found, path, dataset)
    match dataset.driver:
        case "BAG":
            _bag(found, dataset)
        case "S102":
            if datum := clean(dataset.tags().get("VERTICAL_DATUM_MEANING")):
                found.restate(vertical_crs=UserVerticalCrs(name=datum, is_depth=True))
        case "DTED":
            _dted_datum(found, clean(dataset.tags().get("DTED_HorizontalDatum")) or "")
        case "ENVI":
            _require_whole(path, dataset)
        case "GRASSASCIIGrid":
            _multiplier(found, path, rb"(?im)^multiplier:\s*(\S+)")
        case "SAGA":
            for header in files_beside(path.with_suffix(""), ".sgrd"):
                _multiplier(found, header, rb"(?im)^Z_FACTOR\s*=\s*(\S+)")


def _z_units(found: Description, path: Path, dataset: DatasetReader) -> None:
    """Read `Zunits` in an Arc/Info projection file: a name, or how many units make a metre."""
    listed = (Path(name) for name in dataset.files if name.lower().endswith("prj.adf"))
    for side in (*listed, *files_beside(path.with_suffix(""), ".prj")):
        stated = re.search(rb"(?im)^\s*Zunits\s+(\S+)", read_bytes(side, _HEAD))
        word = stated[1].decode("latin-1").upper() if stated else "NO"
        if word in ("NO", "NONE", "UNKNOWN"):
            continue
        unit = "ftUS" if word == "FEET" else unit_code(word)  # as Arc/Info has it
        if re.fullmatch(r"\d+\.?\d*", word):
            errors = {name: abs(float(word) * length - 1) for name, length in METRES.items()}
            nearest = min(errors, key=errors.__getitem__)
            unit = nearest if errors[nearest] < 1e-4 else f"1/{word} m"
        found.state_unit(unit, f"Zunits in {side.name}")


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


def _dted_datum(found: Description, datum: str) -> None:
    """GDAL calls every datum but WGS 72 WGS 84."""
    if not datum:
        message = "the DTED header names no horizontal datum, so it is taken as WGS 84"
        found.findings.append(Finding("raster/dted:datum", "warning", message, fix="See --crs"))
    elif datum.upper().replace(" ", "") not in ("WGS84", "WGS72"):
        found.domain = found.domain.replace(crs=f"{datum}, in the DTED header")


def _require_whole(path: Path, dataset: DatasetReader) -> None:
    """GDAL reads what an ENVI file lacks as zeros."""
    header = {key.lower(): text for key, text in dataset.tags(ns="ENVI").items()}
    offset = header.get("header_offset", "0").strip()
    cell = sum(np.dtype(kind).itemsize for kind in dataset.dtypes)
    needed = (int(offset) if offset.isdecimal() else 0) + dataset.width * dataset.height * cell
    size = path.stat().st_size
    if header.get("file_compression", "0").strip() != "0":
        size = _unpacked_size(path)
    if size < needed:
        cause = f"the file is cut short: it holds {size:,} bytes, and its header says {needed:,}"
        raise ReadError(cause, file=str(path))


def _unpacked_size(path: Path) -> int:
    import gzip
    import zlib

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
