"""Heights as colours and shade."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, TwoSlopeNorm
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_LAND = ["#5f9668", "#93b77a", "#d3d497", "#e2c284", "#c3966a", "#a9897b", "#f7f4f0"]
_SEA = ["#17335f", "#24558c", "#3f83b8", "#7db7d9", "#cbe6f1"]
_SUN = (-0.5, 0.5, math.sqrt(0.5))  # east, north, up: from the north-west, 45 degrees high
_STEEP = 0.7  # the slope to which the steepest twentieth of the ground is stretched


def colour_scale(low: float, high: float, *, is_depth: bool) -> tuple[Colormap, Normalize]:
    """Return the colours of a range of values: blues below the datum, and land above it."""
    if low == high:
        low, high = low - 0.5, high + 0.5
    sea, land = (-low, high) if not is_depth else (high, -low)
    norm = Normalize(low, high)
    # Polders and the noise along a coast are not worth half of the scale.
    if sea <= land * 0.05:
        stops = list(zip(np.linspace(0, 1, len(_LAND)), _LAND, strict=True))
    elif land <= 0:
        stops = list(zip(np.linspace(0, 1, len(_SEA)), _SEA, strict=True))
    else:
        places = [*np.linspace(0, 0.5, len(_SEA)), *np.linspace(0.5, 1, len(_LAND))]
        stops, norm = list(zip(places, _SEA + _LAND, strict=True)), TwoSlopeNorm(0, low, high)
    colours = LinearSegmentedColormap.from_list("relief", stops, N=512)
    return colours.reversed() if is_depth else colours, norm


def illumination(heights: Floats, steps: Floats) -> Floats:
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
    brightness: Floats = facing.clip(0) / _SUN[2]
    return brightness


def _slope(heights: Floats) -> Floats:
    """Return the change from row to row, one-sided beside a void or an edge."""
    change = np.pad(np.diff(heights, axis=0), ((1, 1), (0, 0)), constant_values=np.nan)
    before, after = change[:-1], change[1:]
    return np.nan_to_num(
        np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
    )


def shaded(colours: Floats, brightness: Floats) -> Floats:
    """Darken and lighten RGB colours. Level ground keeps the colour that the scale shows."""
    light = brightness[..., np.newaxis]
    darker = colours * (0.38 + 0.62 * light)
    lighter = colours + (1 - colours) * (light - 1) * 0.9
    return np.where(light < 1, darker, lighter).clip(0, 1)
