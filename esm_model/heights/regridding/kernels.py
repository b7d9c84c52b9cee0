"""Heights between posts: the nearest, bilinear, or by cubic convolution."""

import functools
from collections.abc import Callable
from ctypes import c_int64, c_void_p

import numpy as np

from esm_model.heights.access import Window
from esm_model.heights.regridding.mesh import Strip
from esm_model.heights.regridding.operations import Floats
from esm_model.jp2.samples.wide import machine_code

# This stands for a void. Unlike NaN, it leaves no trace where its weight is zero, and no weight
# above zero can bring it down to a height.
_VOID = 1e200
HIGHEST = 1e9

BIAS = 2.0**30

BILINEAR = machine_code.Kernel(
    "esm_model.heights.regridding.compiled",
    "bilinear",
    (c_void_p, *[c_int64] * 4, c_void_p, c_int64, c_void_p, c_int64, *[c_void_p] * 3),
)

_Posts = Callable[[int, int], Floats]
"""For each position, the height so many rows below and columns right of the post before it."""


def snap(positions: Floats) -> Floats:
    """Round columns and rows in place to 2e-7, so that one that is meant to be on a post is."""
    positions += BIAS
    positions -= BIAS
    return positions


class Resampler:
    """Gives heights between the posts of a window, wherever the four round a place have them."""

    def __init__(self, heights: Floats, window: Window, method: str) -> None:
        """Take over the window's heights, in fields, rows and columns, with NaN for the voids."""
        np.copyto(heights, _VOID, where=np.isnan(heights))
        self._fields = np.ascontiguousarray(heights, np.float64).reshape(len(heights), -1)
        self._window = window
        self._kernel = _KERNELS[method]
        # Between these, a position has four by four posts round it.
        self._first = np.reshape(window[:2], (2, 1, 1)) + 1.0
        self._end = self._first + np.reshape(window[2:], (2, 1, 1)) - 3

    def __call__(self, positions: Floats, out: Floats) -> None:
        """Put the heights at an array of columns and one of rows, which are used up, in `out`."""
        inside = (snap(positions) >= self._first) & (positions < self._end)
        if not (is_whole := inside.all()):
            np.copyto(positions, self._first, where=~inside)
        columns, rows = before = np.floor(positions)
        positions -= before
        before -= self._first
        rows *= self._window.width
        rows += columns
        corners = rows.astype(np.intp)

        def posts(field: Floats, down: int, across: int) -> Floats:
            found: Floats = field[(down + 1) * self._window.width + across + 1 :].take(corners)
            return found

        for field, heights in zip(self._fields, out, strict=True):
            heights[:] = found = self._kernel(functools.partial(posts, field), *positions)
            np.copyto(heights, np.nan, where=found > HIGHEST)
        if not is_whole:
            np.copyto(out, np.nan, where=~inside.all(axis=0))

    def compiled(self, strip: Strip, out: Floats) -> None:
        """Do the same for a strip's positions, several times as fast, if the method is bilinear."""
        bilinear, (_, rows, columns) = machine_code.load(BILINEAR), out.shape
        parabolas = np.ascontiguousarray(strip.parabolas)
        wholes, parts = np.empty((2, columns), np.uint32), np.empty((2, columns))
        along = parabolas.ctypes.data, columns, strip.shares.ctypes.data, rows
        for field, heights in zip(self._fields, out, strict=True):
            room = wholes.ctypes.data, parts.ctypes.data, heights.ctypes.data
            bilinear(field.ctypes.data, *self._window, *along, *room)


def _bilinear(posts: _Posts, x: Floats, y: Floats) -> Floats:
    upper, lower = (_between(posts(row, 0), posts(row, 1), x) for row in (0, 1))
    return _between(upper, lower, y)


def _between(start: Floats, end: Floats, share: Floats) -> Floats:
    """Return the values a share of the way from some to others, which are overwritten."""
    end -= start
    end *= share
    end += start
    return end


def _nearest(posts: _Posts, x: Floats, y: Floats) -> Floats:
    upper, lower = (np.where(x < 0.5, posts(row, 0), posts(row, 1)) for row in (0, 1))
    return np.where(_bilinear(posts, x, y) > HIGHEST, _VOID, np.where(y < 0.5, upper, lower))


def _cubic(posts: _Posts, x: Floats, y: Floats) -> Floats:
    """Where the wider reach meets a void, the height is the bilinear one."""
    across, down, cubic = _weights(x), _weights(y), np.zeros(x.shape)
    for row, weight in down.items():
        cubic += weight * sum(each * posts(row, column) for column, each in across.items())
    bilinear = _bilinear(posts, x, y)
    return np.where((np.abs(cubic) > HIGHEST) | (bilinear > HIGHEST), bilinear, cubic)


def _weights(t: Floats) -> dict[int, Floats]:
    """Return those of Keys's kernel, which GDAL uses too, for the four posts round a position."""
    rest = 1 - t
    return {
        -1: -0.5 * t * rest * rest,
        0: 1 + t * t * (1.5 * t - 2.5),
        1: 1 + rest * rest * (1.5 * rest - 2.5),
        2: -0.5 * rest * t * t,
    }


_KERNELS = {"nearest": _nearest, "bilinear": _bilinear, "cubic": _cubic}
