"""The bilinear heights of a strip in one loop, for numba to compile.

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
    out: c_void_p,
) -> int:
    """Take a field of a `Resampler` and its window, then a `Strip`, then room for the heights."""
    posts = carray(field, (height, width), np.float64)
    terms = carray(parabolas, (3, 2, columns), np.float64)
    heights = carray(out, (rows, columns), np.float64)
    for row, t in enumerate(carray(shares, rows, np.float64)):
        for n in range(columns):
            x = ((terms[2, 0, n] * t + terms[1, 0, n]) * t + terms[0, 0, n]) + BIAS - BIAS - left
            y = ((terms[2, 1, n] * t + terms[1, 1, n]) * t + terms[0, 1, n]) + BIAS - BIAS - top
            found = np.nan
            if 1 <= x < width - 2 and 1 <= y < height - 2:
                j, i = int(x), int(y)
                upper = (posts[i, j + 1] - posts[i, j]) * (x - j) + posts[i, j]
                lower = (posts[i + 1, j + 1] - posts[i + 1, j]) * (x - j) + posts[i + 1, j]
                found = (lower - upper) * (y - i) + upper
            heights[row, n] = np.nan if found > HIGHEST else found
    return 0
