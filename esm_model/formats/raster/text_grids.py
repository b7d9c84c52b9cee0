"""Check the cells of text grids, since GDAL makes a number of any word."""

import re
from collections.abc import Iterator
from pathlib import Path

from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.files.text import read_bytes

# How many numbers of the header stand on lines without a key.
_BARE_NUMBERS = {"AAIGrid": 0, "GRASSASCIIGrid": 0, "GSAG": 8, "GXF": 0, "ISG": 0}
# The last line of a header that has free text.
_HEADER_ENDS = {"GXF": "#GRID", "ISG": "END_OF_HEAD"}
_COMPRESSED_GXF = re.compile(rb"(?im)^#GTYPE.*\s+[1-9]")
_NUMBER = r"[-+]?+(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eE][-+]?+\d++)?+"
_VOID = r"[-+]?(?i:nan|inf)|null"
_HEADER = re.compile(r"\s*(?:DSAA|type:.*|(?!(?i:nan|inf|null)\b(?!:))[A-Za-z_]{2,}:?(.*))\s*")


def vet_text_grid(path: Path, dataset: DatasetReader) -> None:
    """Refuse a text grid that holds anything but one number for each cell."""
    if dataset.driver == "ZMap":
        _vet_zmap(path)
    if dataset.driver not in _BARE_NUMBERS:
        return
    if dataset.driver == "GXF" and _COMPRESSED_GXF.search(read_bytes(path, 1 << 16)):
        return
    # Among integers, GDAL reads the words for a void as 0.
    cell = f"{_NUMBER}|{_VOID}" if dataset.dtypes[0].startswith("float") else _NUMBER
    numbers = re.compile(rf"(?:\s*+(?:{cell})(?!\S))*+\s*+", re.ASCII)
    total, rows, odd_row = -_BARE_NUMBERS[dataset.driver], 0, None
    for place, text, is_header in _lines(path, _HEADER_ENDS.get(dataset.driver, "")):
        if rest := numbers.sub("", text, count=1):
            word = rest.partition(" ")[0][:40]
            raise ReadError(f"{word!r} is not a number", place, str(path))
        if not is_header and (count := len(text.split())):
            total += count
            rows += total > 0
            if total > 0 and count != dataset.width:
                odd_row = odd_row or (place, count)
    # Rows may be wrapped over several lines, and then only the total tells.
    if odd_row and rows == dataset.height:
        cause = f"this row has {odd_row[1]:,} values; the header says {dataset.width:,}"
        raise ReadError(cause, odd_row[0], str(path))
    if total != dataset.width * dataset.height:
        cause = f"there are {total:,} values for {dataset.width:,} x {dataset.height:,} cells"
        raise ReadError(cause, file=str(path))


def _vet_zmap(path: Path) -> None:
    """Its numbers have fixed widths, which GDAL does check, and need no space between them."""
    marks = 0
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if marks > 1 and (word := re.search(r"[^-+.\deE\s\x1a]\S{0,39}", line)):
                raise ReadError(f"{word[0]!r} is not a number", f"line {number}", str(path))
            marks += line.startswith("@")


def _lines(path: Path, header_end: str) -> Iterator[tuple[str, str, bool]]:
    """Yield each line's place, its text less any key, and whether it has one."""
    is_header = not header_end
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if header_end:
                header_end = "" if line.lstrip().upper().startswith(header_end) else header_end
            elif text := line.strip("\x1a\0 \t\n"):
                keyed = _HEADER.fullmatch(text) if is_header else None
                is_header = bool(keyed)
                yield f"line {number}", keyed[1] or "" if keyed else text, is_header
