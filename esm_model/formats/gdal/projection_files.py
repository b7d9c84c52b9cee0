"""What GDAL passes over in an Esri projection file."""

import re
from collections.abc import Iterator
from pathlib import Path

from rasterio.io import DatasetReader

from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes, read_text
from esm_model.formats.gdal.describe import Description
from esm_model.model.doubts import Doubt
from esm_model.model.units import METRES, unit_code

_USING_ONE = ("AAIGrid", "EHdr", "GRASSASCIIGrid", "ISG", "SAGA", "SIGDEM")
_BEFORE_VERTCS = re.compile(r"\][\s,]*(?=VERTCS\s*\[)", re.IGNORECASE)
_SHIFT = re.compile(r'Vertical_Shift(?:"|&quot;)\s*,\s*([-+.\d]*[1-9][-+.\de]*)', re.IGNORECASE)


def read_projection_files(found: Description, path: Path, dataset: DatasetReader) -> list[Path]:
    """Complete a raster's CRS and unit, and return the files that were read."""
    listed = (Path(name) for name in dataset.files if name.lower().endswith("prj.adf"))
    # Files that come from Windows may differ in the case of their stems too.
    stems = (path.stem, path.stem.lower(), path.stem.upper())
    beside = (files_beside(path.parent / stem, ".prj") for stem in stems)
    sides = [*listed, *next(filter(None, beside), ())]
    for side in sides:
        text = read_text(side).strip()
        if dataset.driver in _USING_ONE:
            _wkt(found, text, side)
        _z_units(found, text, side)
        _false_origin(found, text, side)
    found.doubts += vertical_shifts(dataset, *sides)
    return sides


def _wkt(found: Description, text: str, side: Path) -> None:
    """GDAL needs plain ASCII, a suffix all in one case, and just a comma before `VERTCS`."""
    text, has_vertical = _BEFORE_VERTCS.subn("],", text)
    if found.domain.crs is None or (has_vertical and not found.fields[0].vertical_crs):
        found.state_crs(text)
    if has_vertical and not any(field.unit for field in found.fields):
        message = f"the VERTCS in {side.name} cannot be read"
        found.doubts.append(Doubt("unit", message))


def vertical_shifts(dataset: DatasetReader, *sides: Path) -> Iterator[Doubt]:
    """Yield a doubt for each `Vertical_Shift` in Esri's WKT, in files that GDAL reads or others.

    Writers differ on whether the values have it already.
    """
    own = (Path(name) for name in dataset.files if name.lower().endswith((".aux.xml", ".hdr")))
    for side in (*sides, *filter(Path.is_file, own)):
        if shift := _SHIFT.search(read_bytes(side).decode("latin-1")):
            yield Doubt("offset", f"{side.name} has a Vertical_Shift of {shift[1]}")


def _false_origin(found: Description, text: str, side: Path) -> None:
    """GDAL passes over Arc/Info's `Xshift` and `Yshift`, so its CRS is not the file's."""
    if shift := re.search(r"(?im)^\s*([XY]shift)[ \t]+([-+.\d]*[1-9]\S*)", text):
        message = f"the {shift[1]} of {shift[2]} in {side.name} is not applied to the coordinates"
        found.doubts.append(Doubt("horizontal CRS", message))


def _z_units(found: Description, text: str, side: Path) -> None:
    """Read Arc/Info's `Zunits`: a name, or how many units make a metre."""
    stated = re.search(r"(?im)^\s*Zunits[ \t]+(\S+)", text)
    word = stated[1].upper() if stated else "NO"
    if word in ("NO", "NONE", "UNKNOWN"):
        return
    unit = "ftUS" if word == "FEET" else unit_code(word)  # as Arc/Info has it
    if re.fullmatch(r"\d+\.?\d*", word):
        errors = {name: abs(float(word) * length - 1) for name, length in METRES.items()}
        nearest = min(errors, key=errors.__getitem__)
        unit = nearest if errors[nearest] < 1e-4 else f"1/{word} m"
    found.state_unit(unit, f"Zunits in {side.name}")
