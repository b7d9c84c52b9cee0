"""The grid and the vertical CRS that tags and GeoKeys state."""

import math
import re

from pydantic import ValidationError

from esm_model.findings import Finding
from esm_model.formats.geotiff.tags import PIXEL_IS_POINT, PROJECTED, GeoTiffTags, Key, Tag
from esm_model.model.crs import horizontal_facts, split_crs, vertical_facts
from esm_model.model.crs_names import USER_DEFINED, parse_crs_name
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.markings.tag_text import clean
from esm_model.model.units import unit_code
from esm_model.model.vertical import ESM_VERTICAL_CRS, NO_NAMES, UserVerticalCrs

# GeoTIFF 1.0 had codes of its own, for the WGS 84 ellipsoid and for six national datums.
_OLD_VERTICAL_CODES = {5030: 4979} | {code: code + 600 for code in range(5101, 5107)}


def stated_grid(tags: GeoTiffTags, width: int, height: int) -> RectifiedGrid | None:
    """Return the grid. With PixelIsPoint its origin is the tie point, bit for bit."""
    scale, tie = tags.numbers(Tag.MODEL_PIXEL_SCALE), tags.numbers(Tag.MODEL_TIEPOINT)
    matrix = tags.numbers(Tag.MODEL_TRANSFORMATION)
    if len(scale) >= 2 and len(tie) >= 6 and scale[0] and scale[1]:
        # Like GDAL: writers that put a minus before ScaleY nearly always mean north-up.
        dx, dy = scale[0], -abs(scale[1])
        x = tie[3] - tie[0] * dx if tie[0] else tie[3]
        y = tie[4] - tie[1] * dy if tie[1] else tie[4]
        numbers = (x, dx, 0.0, y, 0.0, dy)
    elif len(matrix) == 16:
        numbers = (matrix[3], matrix[0], matrix[1], matrix[7], matrix[4], matrix[5])
    else:
        return None
    crs = _horizontal_crs(tags)
    try:
        if tags.code(Key.RASTER_TYPE) != PIXEL_IS_POINT:
            return RectifiedGrid.from_geotransform(
                numbers, crs=crs, width=width, height=height, cell_geometry="area"
            )
        origin, across, down = (XY(x=numbers[i], y=numbers[i + 3]) for i in range(3))
        return RectifiedGrid(
            crs=crs, width=width, height=height, origin=origin, column_step=across, row_step=down
        )
    except ValidationError:
        return None


def is_same_place(one: RectifiedGrid, other: RectifiedGrid) -> bool:
    """Tell whether two grids' corners agree to within a thousandth of a cell."""
    return all(
        math.dist(one.index(*ours), one.index(*theirs)) < 1e-3
        for ours, theirs in zip(one.corners("area"), other.corners("area"), strict=True)
    )


def _horizontal_crs(tags: GeoTiffTags) -> int | str | None:
    model = tags.code(Key.MODEL_TYPE)
    is_projected = model == PROJECTED if model else Key.PROJECTED_CS_TYPE in tags.keys
    code_key, unit_key, name_key = (
        (Key.PROJECTED_CS_TYPE, Key.PROJ_LINEAR_UNITS, Key.PCS_CITATION)
        if is_projected
        else (Key.GEOGRAPHIC_TYPE, Key.GEOG_ANGULAR_UNITS, Key.GEOG_CITATION)
    )
    code, unit = tags.code(code_key), tags.code(unit_key)
    if code and code != USER_DEFINED:
        code = split_crs(code)[0]
        facts = horizontal_facts(code)
        if facts and unit and facts.unit in ("m", "deg") and unit_code(str(unit)) != facts.unit:
            return f"{facts.name}, in the unit EPSG:{unit}"
        return code
    name = clean(tags.citation(name_key)) or clean(tags.citation(Key.CITATION))
    return f"{name}, user-defined" if name and parse_crs_name(name) else name


def stated_vertical_crs(tags: GeoTiffTags, findings: list[Finding]) -> int | UserVerticalCrs | None:
    """Return what VerticalCSTypeGeoKey and its citation state."""
    code, name = tags.code(Key.VERTICAL_CS_TYPE), clean(tags.citation(Key.VERTICAL_CITATION))
    if code is None or code in ESM_VERTICAL_CRS:
        return code
    code = _OLD_VERTICAL_CODES.get(code, code)
    if code != USER_DEFINED and vertical_facts(code):
        return code
    if code == USER_DEFINED and name and name.lower() not in NO_NAMES:
        datum = tags.code(Key.VERTICAL_DATUM)
        return UserVerticalCrs(
            name=name,
            description=f"On the datum EPSG:{datum}" if datum and datum != USER_DEFINED else None,
            # GeoTIFF has no key for the direction, but EPSG's names of CRSs end in it.
            is_depth=bool(re.search(r"\bdepth\b", name, re.IGNORECASE)),
        )
    problem = "has no name" if code == USER_DEFINED else "is not a vertical CRS"
    message = f"the vertical CRS {code} {problem}, so it is ignored"
    findings.append(Finding("esm-tiff/4:vertical", "warning", message, "GeoKey 4096"))
    return None
