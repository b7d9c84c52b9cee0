"""Where a source lies in another CRS, and the grid that takes it there."""

import math

import numpy as np
import pyproj

from esm_model.errors import UsageError
from esm_model.heights.limits import MOST_CELLS, require_plausible
from esm_model.heights.regridding.operations import (
    Floats,
    Operation,
    definition,
    geographic_base,
    label,
)
from esm_model.heights.regridding.options import Regridding
from esm_model.model import constraints
from esm_model.model.crs import in_degrees, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry.alignment import NEAR, ticks_per_unit
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid, wrapped_longitude
from esm_model.model.points import Points

_EDGE_PROBES = 513


def area_of(domain: RectifiedGrid | Points) -> Bounds:
    """Return a box round a domain in WGS 84, which is good enough to choose an operation by."""
    try:
        box = wgs84_extent(domain) or transformer(domain.crs, WGS84).transform_bounds(
            *domain.bounds
        )
    except pyproj.exceptions.ProjError:
        box = Bounds(*[math.inf] * 4)
    if not all(map(math.isfinite, box)):
        raise UsageError(f"the source has no place on Earth in {label(domain.crs)}; check its CRS")
    return Bounds(*box)


def target_crs(wanted: int | str | None, area: Bounds) -> int | None:
    """Return the CRS that the user asked for, with `utm` as the zone of an area's centre."""
    if not isinstance(wanted, str):
        return wanted
    longitude = (area.west + area.unwrapped().east) / 2
    latitude = (area.south + area.north) / 2
    if not -80 <= latitude <= 84:
        raise UsageError(
            f"the source's centre is at latitude {latitude:.4g}, and UTM ends at 84 N and 80 S; "
            f"use --to-crs {5041 if latitude > 0 else 5042} (UPS) or 4326"
        )
    return (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)


def footprint(grid: RectifiedGrid, operation: Operation, crs: int, margin: float = 0) -> Bounds:
    """Return the box round a grid's posts in another CRS. Its east may lie past 180 degrees.

    Args:
        grid: The source.
        operation: From its CRS to the other.
        crs: The other.
        margin: How many cells past the outer posts to go.

    Raises:
        UsageError: The CRS or the operation cannot take all of the source.
    """
    dense, sparse = np.linspace(0, 1, _EDGE_PROBES), np.linspace(0, 1, 9)
    shares = np.hstack(
        [np.reshape(np.meshgrid(*n), (2, -1)) for n in ((dense, sparse), (sparse, dense))]
    )
    cells = shares * (np.array([[grid.width], [grid.height]]) - 1 + 2 * margin) - margin
    x, y = operation.forward(*_positions(grid, cells))
    # A map of the whole Earth has corners that are nowhere.
    on_earth = np.isfinite(_to_geographic(grid, cells)).all(axis=0)
    x, y = x[on_earth], y[on_earth]
    if not (x.size and np.isfinite(x + y).all()):
        grids = " and ".join(file.name for file in operation.grids)
        limit = f"the grid {grids}" if grids else f"what {label(crs)} can show"
        raise UsageError(f"the source reaches beyond {limit}; cut it first, or choose another CRS")
    if not in_degrees(crs):
        box = Bounds(float(x.min()), float(y.min()), float(x.max()), float(y.max()))
        for fault in constraints.coordinates(crs, [box[:2], box[2:]]):
            raise UsageError(
                f"the source lies too far from the area of {label(crs)}: its {fault.message}. "
                "Use --to-crs 4326"
            )
        return box
    poles = [pole for pole in (-90.0, 90.0) if _holds(grid, operation, pole, margin)]
    south, north = min([float(y.min()), *poles]), max([float(y.max()), *poles])
    # The box is the complement of the widest gap in longitude, if that is more than probes leave.
    x = np.sort(wrapped_longitude(x))
    gaps = np.diff(x, prepend=x[-1] - 360)
    if poles or gaps.max() < 1.5 * 360 / _EDGE_PROBES:
        return Bounds(-180, south, 180, north)
    west = float(x[gaps.argmax()])
    return Bounds(west, south, west + 360 - float(gaps.max()), north)


def _positions(grid: RectifiedGrid, cells: Floats) -> Floats:
    x, y = grid.position(*cells)
    # Half of a cell may lie beyond the pole.
    return np.array([x, np.clip(y, -90, 90) if in_degrees(grid.crs) else y])


def _to_geographic(grid: RectifiedGrid, cells: Floats) -> Floats:
    return np.array(
        transformer(grid.crs, geographic_base(grid.crs)).transform(*_positions(grid, cells))
    )


def _holds(grid: RectifiedGrid, operation: Operation, pole: float, margin: float) -> bool:
    """Tell whether a pole is in a projected grid. In a geographic one, it is an edge."""
    if definition(grid.crs).is_geographic:
        return False
    column, row = grid.index(*map(float, operation.backward(0.0, pole)))
    reach = margin + NEAR
    return -reach <= column <= grid.width - 1 + reach and -reach <= row <= grid.height - 1 + reach


def own_spacing(grid: RectifiedGrid, operation: Operation, crs: int) -> tuple[float, float]:
    """Return the steps east and north in another CRS that pass one cell of a grid, at most."""
    shares = np.reshape(np.meshgrid(*[np.linspace(0.1, 0.9, 4)] * 2), (2, -1))
    cells = shares * np.array([[grid.width - 1], [grid.height - 1]])
    here, *beside = (
        np.array(operation.forward(*_positions(grid, cells + step)))
        for step in ([[0], [0]], [[0.01], [0]], [[0], [0.01]])
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        across, down = ((each - here) * 100 for each in beside)
        if in_degrees(crs):
            across[0], down[0] = ((each[0] + 18_000) % 36_000 - 18_000 for each in (across, down))
        area = np.abs(across[0] * down[1] - across[1] * down[0])
        steps = area / np.hypot(across, down)[::-1]
    # Meridians meet at the poles, where the finest step would be none at all.
    dx, dy = (max(np.nanmin(each), np.nanmedian(each) / 2) for each in steps)
    return float(dx), float(dy)


def target_spacing(
    grid: RectifiedGrid, operation: Operation, crs: int, options: Regridding
) -> tuple[float, float]:
    """Return the user's spacing, or a round one that keeps a grid's detail."""
    if options.spacing:
        if options.in_arc_seconds and not in_degrees(crs):
            raise UsageError(f"the spacing is in arc-seconds, but {label(crs)} is in metres")
        _require_plausible_spacing(options.spacing, grid, operation, crs)
        return options.spacing
    dx, dy = own_spacing(grid, operation, crs)
    if in_degrees(crs):
        return _two_digits(dx * 3600) / 3600, _two_digits(dy * 3600) / 3600
    return (_two_digits(min(dx, dy)),) * 2


def _require_plausible_spacing(
    spacing: tuple[float, float], grid: RectifiedGrid, operation: Operation, crs: int
) -> None:
    own = own_spacing(grid, operation, crs)
    more = own[0] / spacing[0] * own[1] / spacing[1]
    # Not axis by axis: near a pole, square degrees are far finer in longitude than any source.
    finer = max(math.sqrt(more), min(own) / min(spacing))
    asked = f"a spacing of {spacing[0]:.6g} by {spacing[1]:.6g}"
    advice = f"Its spacing is {own[0]:.2g} by {own[1]:.2g}. {_unit_of_spacing(crs)}"
    require_plausible(asked, finer, more * grid.width * grid.height, advice)


def _unit_of_spacing(crs: int) -> str:
    unit = "degrees; write arc-seconds as 1s" if in_degrees(crs) else "metres"
    return f"In {label(crs)}, --spacing is in {unit}"


def _two_digits(number: float) -> float:
    """Round down, but let a projection's scale factor leave 25 m at 25 m."""
    number *= 1.002
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.floor(number / unit) * unit


def grid_over(
    box: Bounds, crs: int, spacing: tuple[float, float], like: RectifiedGrid
) -> RectifiedGrid:
    """Return the north-up grid whose posts fill a box, with the cell geometry of another.

    Its posts, or the edges of its area cells, are at multiples of the spacing. So all results with
    one spacing lie on one lattice.
    """
    per_unit = ticks_per_unit(crs)
    dx, dy = (max(round(step * per_unit), 1) for step in spacing)
    phase = 0.5 * (like.cell_geometry == "area")
    left, bottom, right, top = (
        edge * per_unit / step - phase for edge, step in zip(box, (dx, dy, dx, dy), strict=True)
    )
    left, bottom = math.ceil(left - 1e-7), math.ceil(bottom - 1e-7)
    right, top = math.floor(right + 1e-7), math.floor(top + 1e-7)
    width, height = right - left + 1, top - bottom + 1
    if min(width, height) < 1 or width * height == 1 or width * height > MOST_CELLS:
        raise UsageError(
            f"a spacing of {dx / per_unit:.6g} by {dy / per_unit:.6g} gives {width:,} by "
            f"{height:,} cells. {_unit_of_spacing(crs)}"
        )
    return RectifiedGrid.from_origin(
        crs=crs,
        x=(left + phase) * dx / per_unit,
        y=(top + phase) * dy / per_unit,
        spacing=(dx / per_unit, dy / per_unit),
        width=width,
        height=height,
        cell_geometry=like.cell_geometry,
    )
