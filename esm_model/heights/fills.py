"""Notice a fill value that a source does not declare, by the cliffs round its cells."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.scaling import Mask, equal_to

_USUAL = (
    *(-999, -999.9, -999.99, -8888, -9998, -9999, -9999.9, -9999.99, -32000, -32767, -32768),
    *(-99999, -999999, 9999, 9999.9, 9999.99, 32767, 65535, 99999),
)
# Such as -99, -7777, -9990, -500 and 8888. A real height may have one, so only an extreme counts.
_MADE_UP = re.compile(r"-99(\.9+)?|-?(\d)\2{3,}|-999\d|-\d*[05]00|-?3276\d|6553\d")
_LEAST_CLIFF = 250  # in stored units
_LONE_CLIFF_M = 50  # which a tree or a mast seldom has
_TIMES_THE_USUAL_STEP = 10
_LEAST_FLAT = 16  # cells
_ROWS_SAMPLED = 64


def usual_fills(low: float, high: float) -> list[float]:
    """Return the values that producers fill with, and that may lie in a range of stored ones."""
    usual = [float(value) for value in _USUAL if low - 1 <= value <= high + 1]
    ends = [float(text) for end in (low, high) if _MADE_UP.fullmatch(text := f"{end:.7g}")]
    return list(dict.fromkeys(usual + ends))


def stands_out(values: NDArray[Any], valid: Mask, value: float, step_m: float) -> bool:
    """Tell whether the cells that hold a value are far from their neighbours.

    A trench at -9999 m has neighbours near that depth, and so does not stand out.

    Args:
        values: A window, as the source stores it.
        valid: The cells that are not known to be voids.
        value: The one in question.
        step_m: How many metres one stored unit is.
    """
    cells = equal_to(values, value) & valid
    others = valid & ~cells
    cells &= ~_on_a_slope(values, others, value)
    beside = np.zeros_like(cells)
    beside[1:] |= cells[:-1]
    beside[:-1] |= cells[1:]
    beside[:, 1:] |= cells[:, :-1]
    beside[:, :-1] |= cells[:, 1:]
    if not (neighbours := values[beside & others]).size:
        return value in _USUAL and int(cells.sum()) >= _LEAST_FLAT and not others.any()
    cliff = np.percentile(np.abs(neighbours.astype(np.float64) - value), 25)
    is_lone = not (beside & cells).any()
    # A round number is often a real sounding, so it takes a patch of them.
    may_be_real = value % 100 == 0 and value not in _USUAL
    if cliff <= _LEAST_CLIFF or (is_lone and (may_be_real or cliff * step_m <= _LONE_CLIFF_M)):
        return False
    rows = slice(None, None, len(values) // _ROWS_SAMPLED + 1)
    pairs = others[rows, 1:] & others[rows, :-1]
    steps = values[rows, 1:][pairs].astype(np.float64) - values[rows, :-1][pairs]
    return not steps.size or bool(cliff > _TIMES_THE_USUAL_STEP * np.median(np.abs(steps)))


def _on_a_slope(values: NDArray[Any], others: Mask, value: float) -> Mask:
    """Return the cells with a neighbour below the value on one side, and above it on the other.

    In centimetres, a steep hillside passes through 32767 in steps that look like cliffs.
    """
    below, above = others & (values < value), others & (values > value)
    between = np.zeros_like(others)
    between[1:-1] |= (below[:-2] & above[2:]) | (above[:-2] & below[2:])
    between[:, 1:-1] |= (below[:, :-2] & above[:, 2:]) | (above[:, :-2] & below[:, 2:])
    return between
