"""One level of the reversible 5/3 wavelet transform (ISO 15444-1 Annex F).

It works in place, and leaves the four subbands interleaved: even coordinates are low-pass and
odd ones high-pass. So it needs to know where the array lies.
"""

import numpy as np
from numpy.typing import NDArray

from esm_model.jp2.geometry import Rect

Coefficients = NDArray[np.int64]

LL, HL, LH, HH = range(4)
"""The orientations. Bit 0 is set for high-pass along a row, and bit 1 along a column."""

MARGIN = 2
"""How far from a sample the coefficients that it depends on can lie."""


def analyse(values: Coefficients, area: Rect) -> None:
    """Turn samples into coefficients."""
    _analyse_columns(values, area.y0 & 1)
    _analyse_columns(values.T, area.x0 & 1)


def subband(values: Coefficients, area: Rect, orientation: int) -> Coefficients:
    """Return a view of one subband among interleaved coefficients."""
    return values[(area.y0 ^ orientation >> 1) & 1 :: 2, (area.x0 ^ orientation) & 1 :: 2]


def subband_area(area: Rect, orientation: int) -> Rect:
    """Return where `subband` lies, in that subband's own coordinates."""
    x, y = 1 - (orientation & 1), 1 - (orientation >> 1)
    return Rect((area.x0 + x) >> 1, (area.y0 + y) >> 1, (area.x1 + x) >> 1, (area.y1 + y) >> 1)


def _analyse_columns(values: Coefficients, odd: int) -> None:
    if len(values) < 2:
        values <<= odd
        return
    low, high = values[odd::2], values[1 - odd :: 2]
    high -= _neighbours(high, low, leads=bool(odd), bias=0, shift=1)
    low += _neighbours(low, high, leads=not odd, bias=2, shift=2)


def _neighbours(
    rows: Coefficients, others: Coefficients, *, leads: bool, bias: int, shift: int
) -> Coefficients:
    """Return `(above + below + bias) >> shift` for rows that alternate with others.

    `leads` says that one of `rows` comes first. A missing neighbour mirrors the one that is there.
    """
    sums = np.empty_like(rows)
    inner_end = leads + len(others) - 1
    np.add(others[:-1], others[1:], out=sums[leads:inner_end])
    sums[:leads] = 2 * others[0]
    sums[inner_end:] = 2 * others[-1]
    if bias:
        sums += bias
    sums >>= shift
    return sums
