"""A spreadsheet's closing rows of totals or averages, which would pass for points."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from esm_model.errors import ReadError
from esm_model.formats.points.table import Row
from esm_model.model.base import squash

_LABELS = frozenset(
    """total totals grandtotal subtotal sum mean average avg median min minimum max maximum count
    summe gesamt gesamtergebnis ergebnis mittel mittelwert somme moyenne suma promedio totale
    totaal summa medel""".split()  # noqa: SIM905
)


def refuse_totals(tail: Sequence[Row], x: NDArray[Any], y: NDArray[Any]) -> None:
    """Refuse one of the last rows if it has such a label, or is the sum of the rows above."""

    def labels(cells: list[str]) -> set[str]:
        return set(map(squash, cells)) & _LABELS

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
