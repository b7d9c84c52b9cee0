"""The cells and the points that a box in WGS 84 degrees touches."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import UsageError
from esm_model.heights.access import Samples, Window, moved_by
from esm_model.heights.heights import blocks
from esm_model.heights.scaling import has_height
from esm_model.model.crs import horizontal_facts, in_degrees, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import NEAR, around, placements
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import Bounds, RectifiedGrid

_Floats = NDArray[np.float64]

_PROBES = 129  # along each side of a box, which is curved in another CRS
_METRES_PER_DEGREE = 110_000  # at least
HAIR = 2e-9
"""In degrees. A record's boxes are rounded outwards by half of this."""


def no_heights(box: Bounds, extent: Bounds | None) -> UsageError:
    """Return the error for an area in which a source with some extent has nothing."""

    def spelt(box: Bounds) -> str:
        return ",".join(f"{side:.9g}" for side in box)

    cause = f"there are no heights in the area {spelt(box)} (west, south, east, north)"
    return UsageError(f"{cause}; the source lies in {spelt(extent)}" if extent else cause)


def inside(box: Bounds, lon: Any, lat: Any) -> NDArray[np.bool_]:
    """Mark the positions that are in a box, or on its edge."""
    is_between = (lon - box.west + HAIR) % 360 <= box.span + 2 * HAIR
    return np.asarray(is_between & (box.south - HAIR <= lat) & (lat <= box.north + HAIR))


def grown(box: Bounds, metres: float) -> Bounds:
    """Return a box with at least that much more on each side."""
    north = metres / _METRES_PER_DEGREE
    highest = min(max(abs(box.south), abs(box.north)) + north, 90)
    east = min(north / math.cos(math.radians(highest)), 180)
    whole = box.unwrapped()
    return Bounds(
        box.west - east, box.south - north, whole.east + east, box.north + north
    ).wrapped()


def in_wgs84(crs: int | str | None, x: Any, y: Any) -> tuple[Any, Any]:
    """Return the longitudes and latitudes of some positions."""
    return (x, y) if crs == WGS84 else transformer(crs, WGS84).transform(x, y)


def from_wgs84(crs: int | str | None, lon: Any, lat: Any) -> tuple[Any, Any]:
    """Do the reverse."""
    return (lon, lat) if crs == WGS84 else transformer(WGS84, crs).transform(lon, lat)


def placeable(crs: int | str | None, wkt: str | None = None) -> int | str | None:
    """Return a CRS as PROJ takes it.

    Raises:
        UsageError: It has no place on Earth.
    """
    if horizontal_facts(crs):
        return crs
    from esm_model.heights.regridding.routes import defined_crs

    return defined_crs(crs, wkt, "nothing in it can be found by longitude and latitude")


def touched(grid: RectifiedGrid, box: Bounds, wkt: str | None = None) -> RectifiedGrid | None:
    """Return the smallest part of a grid that has each cell which a box touches.

    If the box crosses the seam of a grid round the Earth, the part runs on past that.
    """
    placed = grid.replace(crs=placeable(grid.crs, wkt), cell_geometry="area")
    windows = list(filter(None, (_window(placed, piece) for piece in _pieces(placed, box))))
    parts = [part_of(grid, window) for window in windows]
    if len(parts) < 2:
        return next(iter(parts), None)
    joined = around(parts) if all(placements(part, parts[0]) for part in parts) else None
    if joined and joined.width < grid.width:
        return joined
    return part_of(grid, (0, min(w.row for w in windows), grid.width, (joined or grid).height))


def _pieces(grid: RectifiedGrid, box: Bounds) -> Iterator[Bounds]:
    """Yield a box on each turn of the Earth that meets a grid, without what is far from that."""
    if in_degrees(grid.crs):
        near, rim = grid.bounds, 3.0  # which allows for another prime meridian
    else:
        from esm_model.heights.regridding.footprints import area_of

        near = area_of(grid).unwrapped()
        rim = (near.north - near.south) / 10
    south, north = max(box.south, near.south - rim), min(box.north, near.north + rim)
    first = box.west - 360 * math.ceil((box.west + box.span - near.west + rim) / 360)
    spans = [(first + 360 * turn, first + 360 * turn + box.span) for turn in range(4)]
    for west, east in [(-math.inf, math.inf)] if box.span >= 360 else spans:
        piece = Bounds(max(west, near.west - rim), south, min(east, near.east + rim), north)
        if piece.west < piece.east and south < north:
            yield piece


def _window(grid: RectifiedGrid, box: Bounds) -> Window | None:
    """Return the cells round what is inside both the outline of a box and that of a grid."""
    steps = np.arange(4 * _PROBES + 1) / _PROBES
    lon = np.interp(steps, range(5), [box.west, box.east, box.east, box.west, box.west])
    lat = np.interp(steps, range(5), [box.south, box.south, box.north, box.north, box.south])
    x, y = from_wgs84(grid.crs, lon, lat)
    size = np.array([[grid.width], [grid.height]])
    corners = np.array(grid.corners()).T
    corner_lon, corner_lat = in_wgs84(grid.crs, *corners)
    with np.errstate(invalid="ignore", divide="ignore"):
        is_inside = inside(box, corner_lon, corner_lat)
        if in_degrees(grid.crs):  # where each turn of the Earth has its own cells
            x = x + 360 * np.rint((lon - x) / 360)
            is_inside &= abs(corners[0] - (box.west + box.east) / 2) < box.span / 2 + 3
        found = np.hstack(
            [
                _clipped(np.array(grid.index(x, y)) + 0.5, size),
                (np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * size)[:, is_inside],
            ]
        )
    if not found.size:
        return None
    left, top = np.floor(found.min(axis=1) + NEAR).astype(int).tolist()
    right, bottom = np.ceil(found.max(axis=1) - NEAR).astype(int).tolist()
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def _clipped(line: _Floats, size: NDArray[Any]) -> _Floats:
    """Return the ends of a line's segments, cut to a rectangle that starts at 0, 0."""
    start, step = line[:, :-1], np.diff(line)
    shares = np.array([-NEAR / 2 - start, size + NEAR / 2 - start]) / step
    enters = np.maximum(shares.min(axis=0).max(axis=0), 0)
    leaves = np.minimum(shares.max(axis=0).min(axis=0), 1)
    return np.hstack([(start + at * step)[:, enters <= leaves] for at in (enters, leaves)])


def has_any_height(samples: Samples, fields: Sequence[RangeField], window: Window) -> bool:
    """Tell whether a window has a height in any field. It is read until one is met."""
    for block in blocks(window.width, window.height, 1024, 1024):
        bands = samples.read(moved_by(block, window.column, window.row))
        if any(has_height(*pair).any() for pair in zip(bands, fields, strict=False)):
            return True
    return False
