"""Notice a fill value that a source does not declare, by the cliffs round its cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.samples.scaling import Mask, equal_to

_USUAL = (
    *(-999, -999.9, -999.99, -8888, -9998, -9999, -9999.9, -9999.99, -32000, -32767, -32768),
    *(-99999, -999999, 9999, 9999.9, 9999.99, 32767, 65535, 99999),
)
_LEAST_CLIFF = 250  # in stored units
_TIMES_THE_USUAL_STEP = 10
_LEAST_FLAT = 16  # cells
_ROWS_SAMPLED = 64


def likely_fills(values: NDArray[Any], valid: Mask, low: float, high: float) -> frozenset[float]:
    """Return the usual fill values that stand out from their neighbours in one window.

    A trench at -9999 m has neighbours near that depth, and so is none.

    Args:
        values: As the source stores them.
        valid: The cells that are not known to be voids.
        low: No valid value is much below this.
        high: Nor much above this.
    """
    within = (float(value) for value in _USUAL if low - 1 <= value <= high + 1)
    held = ((value, equal_to(values, value) & valid) for value in within)
    return frozenset(v for v, cells in held if cells.any() and _stands_out(values, valid, cells, v))


def _on_a_slope(values: NDArray[Any], others: Mask, value: float) -> Mask:
    """Return the cells with a neighbour below the value on one side, and above it on the other.

    In centimetres, a steep hillside passes through 32767 in steps that look like cliffs.
    """
    below, above = others & (values < value), others & (values > value)
    between = np.zeros_like(others)
    between[1:-1] |= (below[:-2] & above[2:]) | (above[:-2] & below[2:])
    between[:, 1:-1] |= (below[:, :-2] & above[:, 2:]) | (above[:, :-2] & below[:, 2:])
    return between


def _stands_out(values: NDArray[Any], valid: Mask, cells: Mask, value: float) -> bool:
    others = valid & ~cells
    cells = cells & ~_on_a_slope(values, others, value)
    beside = np.zeros_like(cells)
    beside[1:] |= cells[:-1]
    beside[:-1] |= cells[1:]
    beside[:, 1:] |= cells[:, :-1]
    beside[:, :-1] |= cells[:, 1:]
    if not (neighbours := values[beside & others]).size:
        return int(cells.sum()) >= _LEAST_FLAT and not others.any()
    cliff = np.percentile(np.abs(neighbours.astype(np.float64) - value), 25)
    if cliff <= _LEAST_CLIFF:
        return False
    rows = slice(None, None, len(values) // _ROWS_SAMPLED + 1)
    pairs = others[rows, 1:] & others[rows, :-1]
    steps = values[rows, 1:][pairs].astype(np.float64) - values[rows, :-1][pairs]
    return not steps.size or bool(cliff > _TIMES_THE_USUAL_STEP * np.median(np.abs(steps)))
