"""Points that lie on a regular grid, as the XYZ tiles of many mapping agencies do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points

# In cells. Arc-seconds printed with six decimals are off by a fifth of this.
_TOLERANCE = 0.01
_LEAST_FILLED = 0.25


def find_lattice(points: Points) -> tuple[RectifiedGrid, NDArray[Any]] | None:
    """Return the north-up grid on which the points lie and each one's cell, counted row by row.

    None if they are off any grid, share a cell, or leave most of the cells empty.
    """
    across, up = _axis(points.x.array), _axis(points.y.array)
    if not across or not up:
        return None
    (columns, dx), (rows, dy) = across, up
    width, height = int(columns.max()) + 1, int(rows.max()) + 1
    if points.count < width * height * _LEAST_FILLED:
        return None
    cells = (height - 1 - rows) * width + columns
    if np.bincount(cells).max() > 1:
        return None
    west, _, _, north = points.bounds
    grid = RectifiedGrid.from_origin(
        crs=points.crs, x=west, y=north, spacing=(dx, dy), width=width, height=height
    )
    return grid, cells


def _axis(values: NDArray[Any]) -> tuple[NDArray[Any], float] | None:
    """Return each value's number of steps from the least, and the step."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(distinct)
        steps = np.rint(gaps / gaps.min()).sum()
    if not steps <= len(values) / _LEAST_FILLED:
        return None
    step = float((distinct[-1] - distinct[0]) / steps)
    exact = (values - distinct[0]) / step
    nearest = np.rint(exact)
    if not np.abs(exact - nearest).max() <= _TOLERANCE:
        return None
    # Undo the last bits' rounding, which makes 0.09999999999999964 of 0.1.
    return nearest.astype(np.int64), float(f"{step:.12g}")
