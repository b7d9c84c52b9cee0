"""A surface's heights between its posts: the nearest, bilinear, or by cubic convolution."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.regridding.surfaces import Surface

# This stands for a void. Unlike NaN, it leaves no trace where its weight is zero, and no weight
# above zero can bring it down to a height.
_VOID = 1e200
_HIGHEST = 1e9

_BIAS = 2.0**30
_CHUNK = 1 << 15  # positions, whose working arrays stay in the processor's cache

_Posts = Callable[[int, int], Floats]
"""For each position, the height so many rows below and columns right of the post before it."""


def snapped(positions: Floats) -> Floats:
    """Round columns and rows to 2e-7, so that one that is meant to lie on a post does so."""
    result = positions + _BIAS
    result -= _BIAS
    return result


def resampled(source: Surface, positions: Floats, method: str) -> Floats:
    """Return each field's heights at some positions, or NaN unless the posts round one have them.

    Args:
        source: It can be read beyond its edges.
        positions: A row of columns and a row of rows, counted from the source's first post.
        method: `nearest`, `bilinear` or `cubic`.
    """
    first, last = positions.min(axis=1), positions.max(axis=1)
    size = np.array([source.grid.width, source.grid.height])
    # A source that goes round the Earth has heights between its last column and its first.
    if not ((first > -1) & (last < size)).all():
        result = np.full((source.count, positions.shape[1]), np.nan)
        if (inside := ((positions > -1) & (positions < size[:, None])).all(axis=0)).any():
            result[:, inside] = resampled(source, positions.compress(inside, axis=1), method)
        return result

    first, end = np.floor(snapped(first)) - 1, np.floor(snapped(last)) + 3
    heights = source.read(Window(*map(int, first), *map(int, end - first)))
    np.copyto(heights, _VOID, where=np.isnan(heights))
    result = np.empty((source.count, positions.shape[1]))
    for start in range(0, positions.shape[1], _CHUNK):
        part = np.s_[:, start : start + _CHUNK]
        shares = snapped(positions[part])
        before = np.floor(shares)
        shares -= before
        corners = _corners(before, first, heights.shape[2])
        for field, found in zip(heights, result[part], strict=True):
            found[:] = _KERNELS[method](_posts(field, corners), *shares)
    np.copyto(result, np.nan, where=result > _HIGHEST)
    return result


def _corners(before: Floats, first: Floats, width: int) -> NDArray[np.intp]:
    """Return where each position's four by four posts begin, in a window's flattened heights."""
    columns, rows = before
    rows *= width
    rows += columns
    rows -= (first[1] + 1) * width + first[0] + 1
    return rows.astype(np.intp)


def _posts(field: Floats, corners: NDArray[np.intp]) -> _Posts:
    flat, width = field.ravel(), field.shape[1]
    return lambda down, across: flat[(down + 1) * width + across + 1 :].take(corners)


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
    return np.where(_bilinear(posts, x, y) > _HIGHEST, _VOID, np.where(y < 0.5, upper, lower))


def _cubic(posts: _Posts, x: Floats, y: Floats) -> Floats:
    """Where the wider reach meets a void, the height is the bilinear one."""
    across, down, cubic = _weights(x), _weights(y), np.zeros(x.shape)
    for row, weight in down.items():
        cubic += weight * sum(each * posts(row, column) for column, each in across.items())
    bilinear = _bilinear(posts, x, y)
    return np.where((np.abs(cubic) > _HIGHEST) | (bilinear > _HIGHEST), bilinear, cubic)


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
