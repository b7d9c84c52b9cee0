"""How the sun lights the ground."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]

_SUN = (-0.5, 0.5, math.sqrt(0.5))  # east, north, up: from the north-west, 45 degrees high
_STEEP = 0.7  # the slope to which the steepest twentieth of the ground is stretched


def illumination(heights: _Floats, steps: _Floats) -> _Floats:
    """Return how bright the ground is, with 1 for level ground.

    Args:
        heights: Positive upwards, and NaN in voids.
        steps: The (east, north) distance to the next column, and that to the next row.
    """
    along = np.stack([_slope(heights.T).T, _slope(heights)])
    east, north = np.tensordot(np.linalg.inv(steps), along, axes=1)
    steepness = np.hypot(east, north)
    if (sloping := steepness[steepness > 0]).size:
        stretch = _STEEP / np.percentile(sloping, 95)
        east, north = east * stretch, north * stretch
    facing = (_SUN[2] - east * _SUN[0] - north * _SUN[1]) / np.sqrt(1 + east**2 + north**2)
    brightness: _Floats = facing.clip(0) / _SUN[2]
    return brightness


def _slope(heights: _Floats) -> _Floats:
    """Return the change from row to row, one-sided beside a void or an edge."""
    change = np.pad(np.diff(heights, axis=0), ((1, 1), (0, 0)), constant_values=np.nan)
    before, after = change[:-1], change[1:]
    return np.nan_to_num(
        np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
    )
