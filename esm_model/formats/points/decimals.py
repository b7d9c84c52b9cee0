"""Numbers as spreadsheets of any country write them. `1,234` is never guessed at."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

_SPACES = " '\u2019\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "nodata"))
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_OPTION = "state the decimal mark with --decimal point or --decimal comma (decimal in Python)"


def _form(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_SPACES}][0-9]{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]+|\.)?|[{mark}][0-9]+){_EXPONENT}"
    )


_FORMS = {mark: _form(mark) for mark in ".,"}
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark} \n]*") for mark in ".,"}
_UNGROUPED = {mark: str.maketrans(mark, ".", _OTHER[mark] + _SPACES) for mark in ".,"}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# Excel's, which fills a column that is too narrow with #, and LibreOffice's.
_ERROR = re.compile(r"#{3,}|#[\u00a1\u00bf]?[^\W\d][\w./]+[!?]?|[^\W\d]+ ?:[57][0-9]{2}")


class CellError(Exception):
    """A cell that is not a number beyond doubt. The caller knows its line and column."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index, self.cause = index, cause


def _tidy(cell: str) -> str:
    return cell.strip().replace("\u2212", "-")


def _marks(cell: str) -> list[str]:
    """Return each decimal mark with which a cell is a number."""
    return [
        mark
        for mark, form in _FORMS.items()
        if form.fullmatch(cell) and not (mark == "," and cell.endswith("."))
    ]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(_marks(_tidy(cell)))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or a word for "no value"."""
    return cell.strip().lower() in _MISSING


def is_error(cell: str) -> bool:
    """Tell whether a cell looks like a spreadsheet's error value, in any language."""
    cell = cell.strip()
    return bool(_ERROR.fullmatch(cell)) and (cell == cell.upper() or not cell.startswith("#"))


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number with only one of the two."""
    for cell in cells:
        if ("." in cell or "," in cell) and len(marks := _marks(_tidy(cell))) == 1:
            return marks[0]
    return None


def refuse_either(cells: Sequence[str]) -> None:
    """Raise CellError for the first cell whose mark could be for decimals or for thousands."""
    for index, cell in enumerate(map(_tidy, cells)):
        if _EITHER.fullmatch(cell):
            raise _ambiguous(index, cell)


def _ambiguous(index: int, cell: str) -> CellError:
    readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
    return CellError(index, f"{cell!r} could be {readings}; {_OPTION}")


def read_column(cells: Sequence[str], mark: str, *, is_stated: bool) -> NDArray[np.float64]:
    """Read numbers, with NaN for a missing one.

    Args:
        cells: Part of one column.
        mark: The decimal mark.
        is_stated: The user gave it. If not, the other mark counts as a thousands separator only
            in a column that proves it to be one, as `1.234,5` and `1.234.567` do.

    Raises:
        CellError: For the first cell that is no number, or could be two different ones.
    """
    joined = "\n".join(cells)
    if _PLAIN[mark].fullmatch(joined):
        try:
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            if len(plain) == len(cells):
                return np.array(list(map(float, plain)))
        except ValueError:
            pass  # the slow way names the cell
    cells = list(map(_tidy, cells))
    other = _OTHER[mark]
    is_grouped = is_stated or any(other in cell and _marks(cell) == [mark] for cell in cells)
    numbers = np.full(len(cells), math.nan)
    for index, cell in enumerate(cells):
        if not _FORMS[mark].fullmatch(cell):
            if is_missing(cell):
                continue
            hint = f" with a decimal {_NAMES[mark]}" if is_number(cell) else ""
            hint += ", which other numbers in the file have" if hint and not is_stated else ""
            raise CellError(index, f"{cell[:40]!r} is not a number{hint}")
        if not is_grouped and other in cell and _EITHER.fullmatch(cell):
            raise _ambiguous(index, cell)
        numbers[index] = float(cell.translate(_UNGROUPED[mark]))
    return numbers
