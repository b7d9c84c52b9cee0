"""Points as lines of text: XYZ and CSV files. Importing this package does not load numpy."""

import re

from esm_model.files.text import marked_encoding

# How the text rasters start: Esri, GRASS, Surfer, GXF, ZMap and ISG.
_RASTER = re.compile(
    r"\A\s*(?:(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize)\s+[-\d]|(?:north|south|rows|cols):"
    r"|DSAA\s)|^(?:#GRID\s*$|@.*,\s*GRID\s*,|begin_of_head)",
    re.IGNORECASE | re.MULTILINE,
)
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TWO_NUMBERS = re.compile(r"\d\"?\s*[\s,;|]\s*\"?[-+\u2212]?[.,]?\d")
_LONGEST_LINE = 1000  # A USGS DEM is numbers too, in records of 1024 characters.


def is_table(head: bytes, *, is_expected: bool = False, has_crs: bool = False) -> bool:
    """Tell whether a file starts like a table of numbers or, if one is expected, could be one."""
    text = head.decode(marked_encoding(head) or "latin-1", "ignore")
    if _BINARY.search(text) or _RASTER.search(text) or "<VRTDataset" in text:
        return False
    is_in_lines = max(map(len, text.splitlines()), default=0) < _LONGEST_LINE
    return is_expected or (is_in_lines and (has_crs or bool(_TWO_NUMBERS.search(text))))
