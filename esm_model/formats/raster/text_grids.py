"""Check the cells of Esri, GRASS and Surfer text grids, since GDAL makes a number of any word."""

import re
from collections.abc import Iterator
from pathlib import Path

from rasterio.io import DatasetReader

from esm_model.errors import ReadError

# How many numbers of the header stand on lines without a key.
_BARE_NUMBERS = {"AAIGrid": 0, "GRASSASCIIGrid": 0, "GSAG": 8}
_NUMBER = r"[-+]?+(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eE][-+]?+\d++)?+"
_VOID = r"[-+]?(?i:nan|inf)|null"
_HEADER = re.compile(r"\s*(?:DSAA|type:.*|(?!(?i:nan|inf|null)\b(?!:))[A-Za-z_]{2,}:?(.*))\s*")


def vet_text_grid(path: Path, dataset: DatasetReader) -> None:
    """Refuse a text grid that holds anything but one number for each cell."""
    if dataset.driver not in _BARE_NUMBERS:
        return
    # Among integers, GDAL reads the words for a void as 0.
    cell = f"{_NUMBER}|{_VOID}" if dataset.dtypes[0].startswith("float") else _NUMBER
    numbers = re.compile(rf"(?:\s*+(?:{cell})(?!\S))*+\s*+", re.ASCII)
    total, rows, odd_row = -_BARE_NUMBERS[dataset.driver], 0, None
    for place, text, is_header in _lines(path):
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


def _lines(path: Path) -> Iterator[tuple[str, str, bool]]:
    """Yield each line's place, its text less any key, and whether it has one."""
    is_header = True
    with path.open(encoding="utf-8", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if text := line.strip("\x1a\0 \t\n"):
                keyed = _HEADER.fullmatch(text) if is_header else None
                is_header = bool(keyed)
                yield f"line {number}", keyed[1] or "" if keyed else text, is_header
