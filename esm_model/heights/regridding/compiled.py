"""The bilinear heights of a strip, a row at a time, for numba to compile.

It does the arithmetic of `mesh` and `kernels` in the same order, so the bits are the same.
"""

from ctypes import c_void_p

import numpy as np
from numba import carray  # type: ignore[attr-defined]

from esm_model.heights.regridding.kernels import BIAS, HIGHEST


def bilinear(
    field: c_void_p,
    left: int,
    top: int,
    width: int,
    height: int,
    parabolas: c_void_p,
    columns: int,
    shares: c_void_p,
    rows: int,
    row_of_wholes: c_void_p,
    row_of_parts: c_void_p,
    out: c_void_p,
) -> int:
    """Take a field of a `Resampler` and its window, a `Strip`, and room to work and for heights."""
    posts = carray(field, (height, width), np.float64)
    terms = carray(parabolas, (3, 2, columns), np.float64)
    wholes = carray(row_of_wholes, (2, columns), np.uint32)
    parts = carray(row_of_parts, (2, columns), np.float64)
    heights = carray(out, (rows, columns), np.float64)
    for row, t in enumerate(carray(shares, rows, np.float64)):
        # In loops of their own, the processor computes several positions at once.
        for axis, first, size in ((0, left, width), (1, top, height)):
            for n in range(columns):
                position = (terms[2, axis, n] * t + terms[1, axis, n]) * t + terms[0, axis, n]
                position = position + BIAS - BIAS - first
                is_inside = (position >= 1) & (position < size - 2)
                wholes[axis, n] = whole = np.floor(position) if is_inside else 0.0
                parts[axis, n] = position - whole if is_inside else np.nan
        for n in range(columns):
            j, i, x, y = wholes[0, n], wholes[1, n], parts[0, n], parts[1, n]
            upper = (posts[i, j + 1] - posts[i, j]) * x + posts[i, j]
            lower = (posts[i + 1, j + 1] - posts[i + 1, j]) * x + posts[i + 1, j]
            found = (lower - upper) * y + upper
            heights[row, n] = np.nan if found > HIGHEST else found
    return 0
