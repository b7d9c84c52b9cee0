"""Rasters that have no signature. Their first bytes are heights, which can look like anything.

So they are told by their names and by the headers beside them, before any content is looked at.
"""

import os
import re
from pathlib import Path

from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes

_BY_SUFFIX = {".ace2": "ACE2", ".byn": "BYN", ".gtx": "GTX"}
_SRTM_SUFFIXES, _SRTM_SIDES = (".hgt", ".hgts"), (1201, 3601, 7201)
_BY_HEADER = {
    ".hdr": ("GenBin", "ENVI", "EHdr"),
    ".sgrd": ("SAGA",),
    ".rdc": ("RST",),
    ".rsc": ("ROI_PAC",),
    ".xml": ("ISCE",),
}
_ALWAYS_RAW = (".bil", ".bip", ".bsq", ".flt", ".sdat", ".rst")
# A header may be that of a namesake, as `a.hdr` is of `a.bil` and not of `a.tif`.
_NEVER_RAW = frozenset(
    """.tif .tiff .jp2 .jpf .jpx .vrt .xml .gml .json .mime .multipart .xyz .csv .tsv .txt .asc .nc
    .zip .tar .tgz .gz .bz2 .xz .hdr .sgrd .rdc .rsc .prj""".split()  # noqa: SIM905
)
# The names that these headers have for the columns, the rows, the bands and the bytes to skip.
_COLUMNS = "n?cols|columns|samples|width|cellcount_x"
_ROWS = "n?rows|lines|(?:file_)?length|cellcount_y"
_BANDS, _OFFSET = "n?bands|number_bands", "skipbytes|header offset|datafile_offset"
_HEADER_BYTES = 1 << 16


def raw_drivers(path: Path) -> tuple[str, ...]:
    """Return GDAL's drivers for a file that is such a raster, and none for any other."""
    suffix = path.suffix.lower()
    if suffix in _NEVER_RAW or not os.path.isfile(path):  # noqa: PTH113 - never raises
        return ()
    if suffix in _BY_SUFFIX:
        return (_BY_SUFFIX[suffix],)
    size = path.stat().st_size
    for ending, drivers in _BY_HEADER.items():
        # ISCE's header is `NAME.EXT.xml`, but beside other files that is a record.
        is_sure = suffix in _ALWAYS_RAW and ending != ".xml"
        headers = (*files_beside(path.with_suffix(""), ending), *files_beside(path, ending))
        if any(is_sure or _describes(header, size) for header in headers):
            return drivers
    is_srtm = suffix in _SRTM_SUFFIXES and any(size % (2 * side) == 0 for side in _SRTM_SIDES)
    return ("SRTMHGT",) if is_srtm else ()


def unfit_drivers(path: Path) -> set[str]:
    """Return the drivers that would read a file of another format by a namesake's header."""
    is_other = path.suffix.lower() in _NEVER_RAW - {".hdr", ".sgrd", ".gz"}
    return {driver for drivers in _BY_HEADER.values() for driver in drivers} if is_other else set()


def _describes(header: Path, size: int) -> bool:
    """Tell whether a file has just the size that a header implies."""
    text = read_bytes(header, _HEADER_BYTES)

    def number(names: str) -> int:
        pattern = rf"""(?im)(?:^[ \t]*|")(?:{names})(?:[ \t=:]+|">\s*<value>)(\d{{1,12}})"""
        return int(stated[1]) if (stated := re.search(pattern.encode(), text)) else 0

    cells = number(_COLUMNS) * number(_ROWS) * (number(_BANDS) or 1)
    return bool(cells) and size - number(_OFFSET) in (cells, 2 * cells, 4 * cells, 8 * cells)
