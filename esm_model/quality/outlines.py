"""Lines and polygons in a grid's cells, as the geometries of RFC 7946.

Those are cut at the antimeridian (3.1.9). GDAL needs GEOS for that, which rasterio's wheels lack.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esm_model.heights.areas import in_wgs84
from esm_model.model.crs import in_degrees
from esm_model.model.grid import RectifiedGrid, wrapped_longitude

_Floats = NDArray[np.float64]

_DECIMALS = 8  # of a degree: a millimetre
_LONGEST_SIDE = 64  # cells. A straight line in a projection bends in longitude and latitude.
_TURNS = np.array([[-360, 0], [0, 0], [360, 0]])


def lon_lat(grid: RectifiedGrid, column: float, row: float) -> tuple[float, float]:
    """Return the place of a cell's centre."""
    lon, lat = in_wgs84(grid.crs, *grid.position(column, row))
    return round(wrapped_longitude(lon), _DECIMALS), round(lat, _DECIMALS)


def line_string(grid: RectifiedGrid, cells: ArrayLike) -> dict[str, Any]:
    """Return a line through some columns and rows."""
    line = _positions(grid, cells)
    parts = [line] if _is_uncut(line) else [p for turn in _TURNS for p in _pieces(line + turn)]
    return _geometry("LineString", [part.tolist() for part in parts])


def polygon(grid: RectifiedGrid, rings: Sequence[ArrayLike]) -> dict[str, Any]:
    """Return a polygon whose outline and holes run through some columns and rows."""
    # The outline runs anticlockwise and the holes clockwise (3.1.6), so the inside is on the left.
    placed = (_positions(grid, ring) for ring in rings)
    wound = [r if (_area(r) > 0) == (number == 0) else r[::-1] for number, r in enumerate(placed)]
    is_whole = all(_is_uncut(ring) and not _turn_of(ring) for ring in wound)
    parts = [wound] if is_whole else _cut(wound)
    return _geometry("Polygon", [[ring.tolist() for ring in part] for part in parts])


def _geometry(kind: str, parts: list[Any]) -> dict[str, Any]:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _positions(grid: RectifiedGrid, cells: ArrayLike, longest: int = _LONGEST_SIDE) -> _Floats:
    """Return longitudes and latitudes. The longitudes count on past 180."""
    corners: Any = np.asarray(cells, float)
    is_geographic = in_degrees(grid.crs)
    if not is_geographic:
        at = np.r_[0, np.ceil(np.abs(np.diff(corners, axis=0)).max(axis=1) / longest).cumsum()]
        corners = np.column_stack([np.interp(np.arange(at[-1] + 1), at, c) for c in corners.T])
    x, y = grid.position(*corners.T)
    lon, lat = in_wgs84(grid.crs, x, y)
    lon = lon + 360 * np.rint((x - lon) / 360) if is_geographic else np.unwrap(lon, period=360)
    if not is_geographic and longest > 1 and np.abs(np.diff(lon)).max() > 1:  # as near a pole
        return _positions(grid, cells, 1)
    lon = lon - 360 * round((lon.min() + lon.max()) / 720)
    return np.column_stack([lon, np.clip(lat, -90, 90)]).round(_DECIMALS)


def _turn_of(ring: _Floats) -> int:
    """Return the degrees that a ring gains by going round a pole, or 0."""
    return 360 * round(float(ring[-1, 0] - ring[0, 0]) / 360)


def _area(ring: _Floats) -> float:
    """Return square degrees, positive if the ring runs anticlockwise. It may hold a pole."""
    lon, lat = ring.T
    base = np.copysign(90, lat[0]) if _turn_of(ring) else lat[0]
    return float(np.diff(lon) @ (base - (lat[1:] + lat[:-1]) / 2))


def _is_uncut(line: _Floats) -> bool:
    return bool(np.abs(line[:, 0]).max() <= 180)


def _pieces(line: _Floats) -> Iterator[_Floats]:
    """Yield the pieces of a line that lie between the meridians of -180 and 180 degrees."""
    for meridian in (-180, 180):
        beyond = line[:, 0] - meridian
        at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
        share = beyond[at] / (beyond[at] - beyond[at + 1])
        lat = (line[at, 1] + share * (line[at + 1, 1] - line[at, 1])).round(_DECIMALS)
        line = np.insert(line, at + 1, np.column_stack([np.full(len(at), meridian), lat]), axis=0)
    is_inside = np.abs(line[:-1, 0] + line[1:, 0]) < 360
    changes = np.flatnonzero(np.diff(np.r_[False, is_inside, False]))
    for start, end in changes.reshape(-1, 2):
        yield line[start : end + 1].round(_DECIMALS)


def _cut(rings: list[_Floats]) -> list[list[_Floats]]:
    """Cut a polygon's rings at the antimeridian, and close the pieces along it."""
    closed, pieces = [], list[_Floats]()
    for ring in rings:
        if turn := _turn_of(ring):
            pieces += _pieces(np.vstack([ring[:-1] + np.array([n * turn, 0]) for n in (-1, 0, 1)]))
            continue
        for copy in ring + _TURNS[:, np.newaxis]:
            furthest = int(np.abs(copy[:, 0]).argmax())
            if abs(copy[furthest, 0]) < 180:
                closed.append(copy)
            else:
                pieces += _pieces(np.vstack([copy[furthest:-1], copy[: furthest + 1]]))
    if turn := sum(map(_turn_of, rings)):  # The polygon holds the pole.
        pole = np.copysign(90, turn)
        pieces.append(np.array([[turn / 2, pole], [-turn / 2, pole]]))
    # Counted from the south, the nth piece that ends on a meridian leads to the nth that starts.
    ending, starting = (
        sorted(range(len(pieces)), key=[piece[end].tolist() for piece in pieces].__getitem__)
        for end in (-1, 0)
    )
    following = dict(zip(ending, starting, strict=True))
    for number in range(len(pieces)):
        chain = []
        while number in following:
            chain.append(pieces[number])
            number = following.pop(number)
        if chain:
            closed.append(np.vstack([*chain, chain[0][0]]))
    holes = [ring for ring in closed if _area(ring) < 0]
    outlines = (ring for ring in closed if _area(ring) > 0)
    return [[ring, *(hole for hole in holes if _holds(ring, hole))] for ring in outlines]


def _holds(outline: _Floats, hole: _Floats) -> bool:
    """Tell whether a line eastwards from the hole crosses the outline an odd number of times."""
    x, y = (outline - hole[:2].mean(axis=0)).T
    at = np.flatnonzero((y[:-1] > 0) != (y[1:] > 0))
    return bool(np.count_nonzero(x[at] - y[at] * np.diff(x)[at] / np.diff(y)[at] > 0) % 2)
