"""Points as lines of text: XYZ and CSV files. Importing this package does not load numpy."""

import re

from esm_model.files.signatures import is_text

# How the text rasters start: Esri, GRASS, Surfer, GXF, ZMap and ISG.
_RASTER = re.compile(
    r"\A\s*(?:(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize)\s+[-\d]|(?:north|south|rows|cols):"
    r"|DSAA\s)|^(?:#GRID\s*$|@.*,\s*GRID\s*,|begin_of_head)",
    re.IGNORECASE | re.MULTILINE,
)
_TWO_NUMBERS = re.compile(r"\d\"?\s*[\s,;|]\s*\"?[-+]?[.,]?\d")
_LONGEST_LINE = 1000  # A USGS DEM is numbers too, in records of 1024 characters.


def is_table(head: bytes, *, is_expected: bool = False, has_crs: bool = False) -> bool:
    """Tell whether a file starts like a table of numbers or, if one is expected, could be one."""
    # Only its ASCII counts here, so that a table in any encoding gets to the reader and its advice.
    text = head.replace(b"\0", b"").decode("ascii", "ignore")
    if not is_text(head) or _RASTER.search(text) or "<VRTDataset" in text:
        return False
    is_in_lines = max(map(len, text.splitlines()), default=0) < _LONGEST_LINE
    return is_expected or (is_in_lines and (has_crs or bool(_TWO_NUMBERS.search(text))))
