"""The CRS that a table's `.aux.xml` and `.prj` state."""

import re
from collections.abc import Iterator
from pathlib import Path

from esm_model.files.side_files import files_beside
from esm_model.files.text import read_text
from esm_model.formats.gdal.aux_xml import aux_georeferencing
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer

_OF_HEIGHTS = re.compile(r"(?im)VERT_?CS\s*\[|^\s*Zunits[ \t]+(?!NO|UNKNOWN|METERS)\S")
_SHIFT = re.compile(r'"Vertical_Shift"\s*,\s*[-+.\d]*[1-9]', re.IGNORECASE)


def projection_files(path: Path) -> list[Path]:
    """Return the `.prj` of a table, if it has one."""
    return files_beside(path.with_suffix(""), ".prj")


def crs_layers(path: Path) -> Iterator[Layer]:
    """Yield a layer for each of those files that states a CRS."""
    aux, _, wkt = aux_georeferencing(path)
    if aux and wkt.strip():
        yield _layer(wkt.strip(), aux.name)
    for side in projection_files(path):
        yield _layer(read_text(side).strip(), side.name)


def _layer(text: str, place: str) -> Layer:
    from esm_model.formats.gdal.crs import split_wkt

    name = parse_crs_name(text)
    crs, vertical, unit = (name.code, None, None) if name else split_wkt(text)
    doubts = []
    if _OF_HEIGHTS.search(text) and not unit:
        doubts.append(Doubt("unit", "the unit that it gives the heights cannot be read", place))
    if _SHIFT.search(text):
        message = "it has a Vertical_Shift, which is not applied to a table"
        doubts.append(Doubt("vertical CRS", message, place))
    field = RangeField(name="Elevation", vertical_crs=vertical, unit=unit) if unit else None
    facts = GridFacts(crs=crs)
    return Layer(Kind.GDAL, place, 0, grid_facts=facts, every_field=field, doubts=tuple(doubts))
