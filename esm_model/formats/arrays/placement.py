"""Where an array's cells are, by its own coordinates."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import UsageError
from esm_model.formats.arrays.planes import Plane, axis_of
from esm_model.model.crs import horizontal_facts
from esm_model.model.grid import XY, CellGeometry, RectifiedGrid
from esm_model.model.units import DEGREES, METRES, angle_code

if TYPE_CHECKING:
    from xarray import DataArray

_ANGLES = ("lon", "long", "longitude", "lat", "latitude")
_NEAR = 0.01
"""How many cells a coordinate may be off, as it is when it was written with few decimals."""
_NEAR_IN_FLOAT32 = 0.2
"""The most that coordinates are forgiven for being stored in too small a type."""


class _Coordinates:
    """The x and the y of a plane's cells: two vectors or, for a rotated grid, two matrices."""

    def __init__(self, x: "DataArray", y: "DataArray") -> None:
        self.arrays = x, y
        if any(each.dtype.kind not in "iuf" for each in self.arrays):
            raise UsageError("the array's x and y coordinates are not numbers")
        self.x, self.y = (np.asarray(each, np.float64) for each in self.arrays)
        if not (self.x.size and self.y.size and np.isfinite(self.x.sum() + self.y.sum())):
            raise UsageError("the array's coordinates are empty, or are not all finite")
        self.noise = max(
            float(np.spacing(np.abs(each.values).max())) if each.dtype.kind == "f" else 0.0
            for each in self.arrays
        )

    def require_unit_of(self, crs: int | str | None) -> None:
        """Raise UsageError if they are in another unit than a CRS, by CF's attributes or names."""
        facts = horizontal_facts(crs)
        for each in self.arrays if facts else ():
            unit = angle_code(str(each.attrs.get("units", "")))
            is_angle = unit.startswith("deg") or (not unit and str(each.name).lower() in _ANGLES)
            unit = "deg" if is_angle else unit
            if facts and unit in METRES | DEGREES and unit != facts.unit:
                raise UsageError(
                    f"the coordinate {each.name} is in {unit}, but its CRS in {facts.unit}"
                )

    @classmethod
    def of(cls, plane: Plane) -> "_Coordinates | None":
        array = plane.array
        rows, columns = array.dims
        vectors = [dim for dim in array.dims if dim in array.coords]
        if len(vectors) == 2 and axis_of(array, columns) == "x":
            return cls(array[columns], array[rows])
        others = {axis_of(array, name): each for name, each in array.coords.items() if each.ndim}
        if "x" in others and "y" in others:
            x, y = others["x"], others["y"]
            if (x.dims, y.dims) != ((columns,), (rows,)):
                x, y = (each.broadcast_like(array).transpose(rows, columns) for each in (x, y))
            return cls(x, y)
        if vectors:
            raise UsageError(
                f"the array's coordinates {vectors} do not tell where it is; "
                "name them y and x, or pass the array's values alone"
            )
        return None


def arranged(plane: Plane, grid: RectifiedGrid) -> "DataArray":
    """Return a plane with its rows and columns in a grid's order.

    Raises:
        UsageError: Its cells are not the grid's.
    """
    array = plane.array
    if array.shape != (grid.height, grid.width):
        raise UsageError(
            f"the array has {array.shape[0]} rows and {array.shape[1]} columns, "
            f"but the coverage has {grid.height} rows and {grid.width} columns"
        )
    found = _Coordinates.of(plane) or _implied(plane, grid.crs)
    if found is None:
        return array
    found.require_unit_of(grid.crs)
    cell = min(math.hypot(step.x, step.y) for step in (grid.column_step, grid.row_step))
    near = min(max(_NEAR, 2 * found.noise / cell), _NEAR_IN_FLOAT32)
    x: Any = _on_the_same_turn(found.x, grid)
    y: Any = found.y
    if x.ndim == 1:
        across, down = _order(x, grid.column_step.x), _order(y, grid.row_step.y)
        array, x, y = array[down, across], x[across], y[down, np.newaxis]
    if x.ndim == 1 and not (grid.column_step.y or grid.row_step.x):
        # One row and one column then speak for all the cells.
        column, row = grid.index(x, grid.origin.y)[0], grid.index(grid.origin.x, y)[1]
    else:
        column, row = grid.index(x, y)
    rows, columns = np.ogrid[: grid.height, : grid.width]
    if (off := max(np.abs(column - columns).max(), np.abs(row - rows).max())) <= near:
        return array
    span = "x {0:.9g} to {2:.9g}, y {1:.9g} to {3:.9g}".format
    theirs = span(found.x.min(), found.y.min(), found.x.max(), found.y.max())
    ours = span(*grid.replace(cell_geometry="point").bounds)
    raise UsageError(
        f"the array's coordinates ({theirs}) are up to {off:.3g} cells from the centres of the "
        f"grid's evenly spaced cells ({ours})"
    )


def _order(values: NDArray[Any], step: float) -> Any:
    """Return the index that sorts values in a step's direction: a slice, if that will do."""
    order = np.argsort(values if step > 0 else -values, kind="stable")
    for whole in (slice(None), slice(None, None, -1)):
        if np.array_equal(order, np.arange(len(values))[whole]):
            return whole
    return order


def _is_geographic(crs: int | str | None) -> bool:
    return bool((facts := horizontal_facts(crs)) and facts.kind == "geographic")


def _on_the_same_turn(x: NDArray[Any], grid: RectifiedGrid) -> NDArray[Any]:
    """Respell longitudes, such as 350 for -10, as the grid spells them."""
    if not _is_geographic(grid.crs):
        return x
    away = x - grid.position((grid.width - 1) / 2, (grid.height - 1) / 2)[0]
    return np.where(np.abs(away) > 180.001, x - 360 * np.round(away / 360), x)


def _stated_grid(plane: Plane, crs: int | str | None) -> RectifiedGrid | None:
    """Return the grid of rioxarray's GeoTransform. Slicing moves coordinates, and not that."""
    if not (text := plane.grid_mapping.get("GeoTransform")):
        return None
    height, width = plane.array.shape
    try:
        numbers = [float(word) for word in str(text).split()]
        return RectifiedGrid.from_geotransform(numbers, crs=crs, width=width, height=height)
    except ValueError as error:
        raise UsageError(f"the array's GeoTransform {text!r} places no grid") from error


def _implied(plane: Plane, crs: int | str | None) -> _Coordinates | None:
    """Return the coordinates that the GeoTransform gives an array that has none."""
    if not (grid := _stated_grid(plane, crs)):
        return None
    make = type(plane.array)
    columns: Any = np.arange(grid.width)
    rows: Any = np.arange(grid.height)
    if grid.column_step.y or grid.row_step.x:
        return _Coordinates(*map(make, grid.position(columns, rows[:, np.newaxis])))
    return _Coordinates(make(grid.position(columns, 0)[0]), make(grid.position(0, rows)[1]))


def grid_of(plane: Plane, crs: int | str, cell_geometry: CellGeometry) -> RectifiedGrid:
    """Return the grid whose cell centres are a plane's coordinates. It is north-up if it can be.

    Raises:
        UsageError: There are no coordinates, or they are not evenly spaced.
    """
    found = _Coordinates.of(plane) or _implied(plane, crs)
    if found is None:
        raise UsageError("the array has no x and y coordinates, so nothing says where it is")
    found.require_unit_of(crs)
    x, y = found.x, found.y
    if _is_geographic(crs):
        x = np.unwrap(x, period=360)
        x = x - 360 if x.min() >= 180 else x
    height, width = plane.array.shape

    def step(first: float, last: float, count: int, axis: int) -> float:
        if count > 1:
            return _tidy((last - first) / (count - 1), found.noise / (count - 1))
        if not (stated := _stated_grid(plane, crs)):
            raise UsageError("the array has one row or column, which does not tell its spacing")
        return stated.geotransform[axis]

    if x.ndim == 1:
        origin = XY(x=_tidy(x.min(), found.noise / 2), y=_tidy(y.max(), found.noise / 2))
        across = XY(x=abs(step(x.min(), x.max(), width, 1)), y=0)
        down = XY(x=0, y=-abs(step(y.min(), y.max(), height, 5)))
    else:
        origin = XY(x=x[0, 0], y=y[0, 0])
        across = XY(x=step(x[0, 0], x[0, -1], width, 1), y=step(y[0, 0], y[0, -1], width, 4))
        down = XY(x=step(x[0, 0], x[-1, 0], height, 2), y=step(y[0, 0], y[-1, 0], height, 5))
    if across.x * down.y == across.y * down.x:
        raise UsageError("the array's coordinates do not change from cell to cell")
    grid = RectifiedGrid(
        crs=crs,
        width=width,
        height=height,
        origin=origin,
        column_step=across,
        row_step=down,
        cell_geometry=cell_geometry,
    )
    arranged(plane, grid)
    return grid


def _tidy(value: float, noise: float) -> float:
    """Return the round number, or the whole arc seconds, that a value is but for rounding."""
    for parts in (1, 3600, 360_000):
        if abs((simple := round(value * parts) / parts) - value) <= noise:
            return simple
    return float(value)
