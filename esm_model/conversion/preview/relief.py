"""Heights as colours and shade."""

from typing import Any

import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, TwoSlopeNorm
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_LAND = ["#5f9668", "#93b77a", "#d3d497", "#e2c284", "#c3966a", "#a9897b", "#f7f4f0"]
_SEA = ["#17335f", "#24558c", "#3f83b8", "#7db7d9", "#cbe6f1"]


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


def shaded(colours: Floats, brightness: Floats) -> Floats:
    """Darken and lighten RGB colours. Level ground keeps the colour that the scale shows."""
    light = brightness[..., np.newaxis]
    darker = colours * (0.38 + 0.62 * light)
    lighter = colours + (1 - colours) * (light - 1) * 0.9
    return np.where(light < 1, darker, lighter).clip(0, 1)
