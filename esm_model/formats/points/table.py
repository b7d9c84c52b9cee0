"""Split text into a preamble, a header and columns of numbers."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.points import decimals
from esm_model.model.base import squash

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
Block = tuple[int, str]
"""Whole lines, and the number of the first."""
Batch = tuple[Sequence[int], list[Sequence[str]]]
"""The numbers of some lines, and their cells column by column."""

# White space comes before the comma, since a decimal comma splits `7,5 46,2 810,4` too.
_SEPARATORS = ("\t", ";", "|", " ", ",")
_COMMENT = ("#", "//", "%", "!")
# Most error values have one of these. The others, such as #YOK, could be a name in a comment.
_PLAINLY_ERROR = re.compile(r"[!?/:]|##|^#NV$")
_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
# A word or a banner, and not a point's name, such as P1042.
_WORD = re.compile(r"(?<!\w)[^\W\d]{3,}(?!\w)|[A-Z]//|\([A-Z]{1,2}\)")
_DIGITS = re.compile("[0-9]+")
_TAIL = 8
_SAMPLE = 400
_BATCH = 1 << 14
_CHARACTERS = 1 << 18
_TOTALS = frozenset(
    """total totals grandtotal subtotal sum mean average avg median min minimum max maximum count
    summe gesamt gesamtergebnis ergebnis mittel mittelwert somme moyenne suma promedio totale
    totaal summa medel""".split()  # noqa: SIM905
)


@dataclass
class TextTable:
    """A table whose layout is known.

    Attributes:
        text: All of it.
        separator: Between cells. A space stands for any run of white space.
        first_line: The number of the first line of data.
        width: The number of cells in a row.
        numeric: The indices of the columns that hold numbers.
        preamble: The cells of the lines above the data, comments included.
        remarks: The preamble, and the comments and cells of text met so far, with their lines.
        filled: The other columns in which anything has been met.
        codes: Their cells of one to three letters, by column, with their lines.
        tail: The last few rows read.
    """

    text: str
    separator: str
    first_line: int = 1
    width: int = 0
    numeric: list[int] = field(default_factory=list)
    preamble: list[Row] = field(default_factory=list)
    remarks: dict[str, int] = field(default_factory=dict)
    filled: set[int] = field(default_factory=set)
    codes: dict[tuple[int, str], int] = field(default_factory=dict)
    tail: list[Row] = field(default_factory=list)
    _commented: set[int] = field(default_factory=set)
    _wordings: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, text: str) -> "TextTable":
        """Find the separator, and where the data starts.

        Raises:
            ReadError: No separator gives rows of three numbers.
        """
        hint = _HINT.match(text)  # Excel's
        best, most = None, 0
        for separator in [hint[1]] if hint and hint[1] in _SEPARATORS else _SEPARATORS:
            table = cls(text, separator)
            sample = table._sample()
            score = sum(sum(map(decimals.is_number, cells)) >= 3 for _, cells in sample)
            # Another separator wins only if it does far better, as one bad line cannot make it.
            if score > 2 * most:
                best, most = (table, sample), score
        if best is None:
            raise ReadError(
                "no line has three numbers (x, y and height) separated by white space, "
                "commas, semicolons, tabs or bars"
            )
        table, sample = best
        table._lay_out(sample)
        return table

    def _sample(self) -> list[Row]:
        sample: list[Row] = []
        for number, line in _lines(self._blocks()):
            if not line.lstrip().startswith(_COMMENT) and any(cells := self._split(line)):
                sample.append((number, cells))
                if len(sample) == _SAMPLE:
                    break
        return sample

    def _lay_out(self, sample: list[Row]) -> None:
        flags = {line: list(map(decimals.is_number, cells)) for line, cells in sample}
        full = [row for row in flags.values() if sum(row) >= 3]
        self.width = Counter(map(len, full)).most_common(1)[0][0]
        regular = [row for row in full if len(row) == self.width]
        shares = [sum(column) / len(regular) for column in zip(*regular, strict=True)]
        self.numeric = [index for index, share in enumerate(shares) if share >= 0.5]

        def is_data(row: list[bool]) -> bool:
            """A mistyped first row is still data, so that it gets an error and is not skipped."""
            in_place = sum(row[index] for index in self.numeric if index < len(row))
            if len(row) == self.width:
                return in_place >= 2 or sum(row) >= 3
            return in_place >= 2 and (all(row) or in_place == len(self.numeric))

        self.first_line = next(line for line, row in flags.items() if is_data(row))
        for number, line in itertools.islice(_lines(self._blocks()), self.first_line - 1):
            if self._has_errors(line):
                self.first_line = number
                break
            self._note_if_row(number, line)
            words = line.strip().lstrip("".join(_COMMENT)).strip()
            if any(
                cells := self._split(line.lstrip("".join(_COMMENT) + " ").rstrip("\n"))
            ) and not _HINT.match(line):
                self.preamble.append((number, cells))
                self.remarks.setdefault(words.strip(f'{self.separator}" '), number)

    def _is_shaped(self, cells: list[str]) -> bool:
        """Tell whether cells have numbers, or error values, where the rows of data do."""
        held = [cells[index] for index in self.numeric if index < len(cells)]
        count = sum(decimals.is_number(cell) or decimals.is_error(cell) for cell in held)
        # White space splits any sentence into cells, so there it takes more.
        least = len(self.numeric) - sum(map(decimals.is_missing, held))
        return count >= max(2, least if self.separator == " " else 0)

    def _has_errors(self, line: str) -> bool:
        """Tell a row with a spreadsheet's error values, such as `#REF!`, from a comment."""
        cells = self._split(line)
        suspects = cells[:1] if line.lstrip().startswith(_COMMENT) else cells
        errors = [cell.strip() for cell in suspects if decimals.is_error(cell)]
        if not errors or not self._is_shaped(cells):
            return False
        is_for_number = 0 in self.numeric and any(map(decimals.is_number, cells))
        return is_for_number or any(map(_PLAINLY_ERROR.search, errors))

    def _note_if_row(self, number: int, line: str) -> None:
        if line.lstrip().startswith(_COMMENT):
            cells = self._split(line.lstrip().lstrip("".join(_COMMENT) + " "))
            if self._is_shaped(cells) and any(map(decimals.is_number, cells)):
                self._commented.add(number)

    def findings(self, name: str) -> Iterator[Finding]:
        """Report the comments met so far that are shaped like rows. `name` is the file's."""
        if lines := self._commented:
            message = (
                f"{len(lines):,} line(s) shaped like points start as comments, and are not read"
            )
            place, fix = f"{name}:{min(lines)}", "If they are points, remove the comment mark"
            yield Finding("convert/dropped:rows", "warning", message, place, fix=fix)

    def _blocks(self, first_line: int = 1) -> Iterator[Block]:
        start = 0
        for _ in range(first_line - 1):
            start = self.text.find("\n", start) + 1
        while start < len(self.text):
            end = self.text.find("\n", start + _CHARACTERS) + 1 or len(self.text)
            block = self.text[start:end].removesuffix("\n") + "\n"
            yield first_line, block
            start, first_line = end, first_line + block.count("\n")

    def _split(self, line: str) -> list[str]:
        if self.separator == " ":
            if '"' not in line:
                return line.split()
            line = line.replace("\t", " ").strip()
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error:
            return [line]

    def _rows(self, blocks: Iterable[Block]) -> Iterator[Row]:
        """Yield the rows of data, but for blank ones and comments."""
        number = 0

        def uncommented() -> Iterator[str]:
            nonlocal number
            for number, line in _lines(blocks):
                if line.lstrip().startswith(_COMMENT) and not self._has_errors(line):
                    self._note_if_row(number, line)
                    self.remarks.setdefault(line.strip().lstrip("".join(_COMMENT)).strip(), number)
                else:
                    yield line

        rows: Iterable[list[str]] = map(self._split, uncommented())
        if self.separator != " ":
            # Strict, or one stray quotation mark would swallow all the points after it.
            rows = csv.reader(
                uncommented(), delimiter=self.separator, skipinitialspace=True, strict=True
            )
        first = 0
        try:
            for cells in rows:
                if "".join(cells).strip():
                    yield number, cells
                first = number + 1
        except csv.Error as error:
            cause = f"the quotation marks do not pair up, or a cell is too long ({error})"
            raise ReadError(cause, f"line {first or self.first_line}") from error

    def _batches(self) -> Iterator[Batch]:
        """Split a block at one stroke if all its lines are alike, and else line by line."""
        blocks = self._blocks(self.first_line)
        is_spaced = self.separator == " "
        gap, cell = (
            (r"[ \t]++", r"\S++") if is_spaced else (re.escape(self.separator), r"[^{}\n]*+")
        )
        cell = cell.format(gap)
        # A line that starts with a letter, a digit or a sign is neither blank nor a comment.
        line = rf" *+(?=[\w+-]){cell}(?:{gap}{cell}){{{self.width - 1}}} *+\n"
        alike = re.compile(f"(?:{line})*+")
        for first, block in blocks:
            if '"' in block:  # A quoted cell may run on into the next block.
                yield from self._line_by_line(itertools.chain([(first, block)], blocks))
            elif alike.fullmatch(block):
                flat = block[:-1].replace("\n", self.separator)
                cells = flat.split(None if is_spaced else self.separator)
                lines = range(first, first + len(cells) // self.width)
                yield lines, [cells[index :: self.width] for index in range(self.width)]
            else:
                yield from self._line_by_line([(first, block)])

    def _line_by_line(self, blocks: Iterable[Block]) -> Iterator[Batch]:
        rows = self._rows(blocks)
        while batch := list(itertools.islice(rows, _BATCH)):
            for line, cells in batch:
                if len(cells) != self.width:
                    self._fit(line, cells)
            lines, table = zip(*batch, strict=True)
            yield lines, list(zip(*table, strict=True))

    def _fit(self, line: int, cells: list[str]) -> None:
        """Allow for a separator at the end, and for a last column of text that may be left out."""
        last = max(self.numeric, default=self.width - 1)
        is_short = len(cells) <= last
        extra = [cell for cell in cells[self.width :] if cell.strip()]
        is_text = self.separator == " " and not any(map(decimals.is_number, extra[:1]))
        if is_short or (extra and not (is_text and last < self.width - 1)):
            shown = self.separator.join(cells)[:60]
            cause = f"{shown!r} has {len(cells)} column(s), but the other lines have {self.width}"
            if self.separator == "," and not is_short:
                cause += "; with decimal commas, separate the columns by semicolons"
            raise ReadError(cause, f"line {line}")
        cells += [""] * (self.width - len(cells))
        cells[self.width - 1 :] = [" ".join([cells[self.width - 1], *extra])]

    def columns(
        self, wanted: Sequence[int], required: Sequence[int], mark: str | None
    ) -> list[NDArray[np.float64]]:
        """Read columns by index. Those that are not `required` may have NaN for blanks.

        Raises:
            ReadError: A row is too long or short, or a cell is not a number beyond doubt.
        """
        is_stated = mark is not None
        shown = (cell for _, table in self._batches() for i in wanted for cell in _marked(table[i]))
        mark = mark or decimals.shown_mark(shown)
        # Spreadsheets that group thousands by points separate cells by neither commas nor spaces.
        is_open = not mark and self.separator not in " ,"
        mark = mark or "."
        parts: list[list[NDArray[np.float64]]] = [[] for _ in wanted]
        for lines, table in self._batches():
            for index, part in zip(wanted, parts, strict=True):
                try:
                    if is_open:
                        decimals.refuse_either(_marked(table[index]))
                    part.append(decimals.read_column(table[index], mark, is_stated=is_stated))
                    bad = ~np.isfinite(part[-1]) if index in required else np.isinf(part[-1])
                    if bad.any():
                        at = int(bad.argmax())
                        raise decimals.CellError(at, f"{table[index][at][:40]!r} is not a number")
                except decimals.CellError as error:
                    place = f"line {lines[error.index]}, column {index + 1}"
                    raise ReadError(error.cause, place) from None
            self._pass_over([i for i in range(self.width) if i not in wanted], table, lines)
            last = zip(lines[-_TAIL:], *(column[-_TAIL:] for column in table), strict=True)
            self.tail = [*self.tail, *((line, cells) for line, *cells in last)][-_TAIL:]
        return [np.concatenate(part) for part in parts]

    def _pass_over(
        self, others: list[int], table: list[Sequence[str]], lines: Sequence[int]
    ) -> None:
        """Note the columns that are not read, and their words, among which a marking could be."""
        self.filled.update(index for index in others if "".join(table[index]).strip())
        runs: list[list[int]] = []
        worded = (n for n in others if n not in self.numeric or _WORD.search(" ".join(table[n])))
        for index in worded:
            # White space splits TOP SECRET in two, and the second half alone is a lower marking.
            if self.separator != " " or not runs or runs[-1][-1] != index - 1:
                runs.append([])
            runs[-1].append(index)
        for run in runs:
            cells = map(" ".join, zip(*(table[index] for index in run), strict=True))
            for cell, line in dict(zip(map(str.strip, cells), lines, strict=True)).items():
                if len(cell) <= 3 and cell.isalpha():
                    self.codes.setdefault((run[0], cell), line)
                # One of `Spot 1` to `Spot 1000000` is enough.
                if _WORD.search(cell) and (wording := _DIGITS.sub("0", cell)) not in self._wordings:
                    self._wordings.add(wording)
                    self.remarks.setdefault(cell.lstrip("".join(_COMMENT) + " "), line)


def _lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    # Not `splitlines`, which also splits at characters that no editor counts as line ends.
    for first, block in blocks:
        yield from enumerate((line + "\n" for line in block[:-1].split("\n")), first)


def _marked(cells: Sequence[str]) -> Sequence[str]:
    joined = "".join(cells)
    return cells if "." in joined or "," in joined else ()


def refuse_totals(tail: Sequence[Row], x: NDArray[Any], y: NDArray[Any]) -> None:
    """Refuse one of the last rows if it has such a label, or is the sum of the rows above.

    A spreadsheet's closing rows of totals or averages would pass for points.
    """

    def labels(cells: list[str]) -> set[str]:
        return set(map(squash, cells)) & _TOTALS

    # A word that every row has is a point's attribute.
    common = set.intersection(*(labels(cells) for _, cells in tail))
    for index, (line, cells) in enumerate(tail, len(x) - len(tail)):
        # A lattice from the origin has true points that are such sums: (1, 0), (0, 1), (1, 1).
        is_sum = index >= 2 and all(
            math.isclose(axis[index], axis[:index].sum(), rel_tol=1e-6) for axis in (x, y)
        )
        is_apart = any(abs(axis[index]) > 1.5 * abs(axis[:index]).max(initial=0) for axis in (x, y))
        if (index and labels(cells) - common) or (is_sum and is_apart):
            cause = "this row seems to sum up the others; remove it, or start it with #"
            raise ReadError(cause, f"line {line}")
