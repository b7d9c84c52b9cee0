"""Extents in WGS 84 longitude and latitude."""

import functools
import math
from collections.abc import Callable, Sequence

from esm_model.model.crs import horizontal_facts, in_degrees, transformer
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import (
    Bounds,
    OtherDomain,
    RectifiedGrid,
    nearest_longitude,
    wrapped_longitude,
)
from esm_model.model.points import Points

Outline = Sequence[tuple[float, float]]

_STEPS = 16
_REFINEMENTS = 4


def wgs84_extent(grid: RectifiedGrid | Points | OtherDomain) -> Bounds | None:
    """Return the tight box round a domain, or None if it cannot be related to WGS 84."""
    if isinstance(grid, Points):
        return _points_extent(grid)
    return outline_extent(grid.crs, grid.corners()) if isinstance(grid, RectifiedGrid) else None


def _points_extent(points: Points) -> Bounds | None:
    import numpy as np

    if not isinstance(points.crs, int) or not horizontal_facts(points.crs):
        return None
    lons, lats = points.x.array, points.y.array
    if points.crs != WGS84:
        lons, lats = transformer(points.crs, WGS84).transform(lons, lats)
    if not (np.isfinite(lons).all() and np.isfinite(lats).all()):
        return None
    west, east = float(lons.min()), float(lons.max())
    if east - west > 180:
        # The box is the complement of the widest gap, which need not be at the antimeridian.
        lons = np.sort(np.where(np.abs(lons) > 180, wrapped_longitude(lons), lons))
        after = int(np.diff(lons, prepend=lons[-1] - 360).argmax())
        west, east = float(lons[after]), float(lons[after - 1])
    return Bounds(west, float(lats.min()), east, float(lats.max())).wrapped()


def outline_extent(crs: int | str | None, outline: Outline) -> Bounds | None:
    """Return the tight box round a convex outline of (x, y) corners.

    Straight edges bulge in longitude and latitude, so each extreme is searched for along them.
    An outline round a pole spans all longitudes. Across the antimeridian, west exceeds east.
    """
    if crs == WGS84:
        return Bounds.around(outline).wrapped()
    facts = horizontal_facts(crs)
    if not facts or not isinstance(crs, int):
        return None
    if in_degrees(crs):
        # Half of an area cell may lie beyond the pole, where PROJ has no answer.
        outline = [(x, min(max(y, -90), 90)) for x, y in outline]
    to_wgs84 = transformer(crs, WGS84)
    poles = {} if facts.kind == "geographic" else _poles(crs)
    for pole, position in poles.items():
        if _side(outline, *position) == 0:
            # The pole has no longitude of its own, so step a hair away from it.
            x, y = (sum(values) / len(values) for values in zip(*outline, strict=True))
            inner = [(a + (x - a) * 1e-8, b + (y - b) * 1e-8) for a, b in outline]
            box = outline_extent(crs, inner) if _side(inner, *position) < 0 else None
            if box:
                west, east = round(box.west, 5), round(box.east, 5)
                to_pole = Bounds(west, min(box.south, pole), east, max(box.north, pole))
                return to_pole.unwrapped().wrapped()

    def trace(positions: Sequence[float]) -> tuple[list[float], list[float]]:
        xs, ys = zip(*(_along(outline, position) for position in positions), strict=True)
        return to_wgs84.transform(list(xs), list(ys))

    positions = [step / _STEPS for step in range(len(outline) * _STEPS + 1)]
    lons, lats = trace(positions)
    if not all(map(math.isfinite, lons + lats)):
        return None
    for i in range(1, len(lons)):
        lons[i] = nearest_longitude(lons[i], lons[i - 1])

    def extreme(axis: int, pick: Callable[..., tuple[float, float]]) -> float:
        value, at = pick(zip((lons, lats)[axis], positions, strict=True))
        for level in range(1, _REFINEMENTS + 1):
            nearby = [at + step / _STEPS ** (level + 1) for step in range(-_STEPS, _STEPS + 1)]
            found = trace(nearby)[axis]
            if axis == 0:
                found = [nearest_longitude(lon, value) for lon in found]
            value, at = pick(zip(found, nearby, strict=True))
        return value

    south, north = extreme(1, min), extreme(1, max)
    for pole, position in poles.items():
        if _side(outline, *position) > 0:
            return Bounds(-180, min(south, pole), 180, max(north, pole))
    return Bounds(extreme(0, min), south, extreme(0, max), north).wrapped()


def union(extents: Sequence[Bounds]) -> Bounds:
    """Return the smallest WGS 84 box round several, which may be one across the antimeridian."""
    spans = sorted((e.west, e.east) for e in map(Bounds.unwrapped, extents))
    # The box is the complement of the widest gap in longitude.
    reach = max(east for _, east in spans) - 360
    gaps = []
    for west, east in spans:
        gaps.append((west - reach, west, reach + 360))
        reach = max(reach, east)
    _, west, end = max(gaps, key=lambda gap: gap[0])
    # Take the eastern edge as it was given, free of the rounding that adding 360 brings.
    east = min((e.east for e in extents), key=lambda edge: abs(nearest_longitude(edge, end) - end))
    south, north = min(e.south for e in extents), max(e.north for e in extents)
    return (
        Bounds(-180, south, 180, north) if end - west >= 360 else Bounds(west, south, east, north)
    )


@functools.lru_cache(maxsize=32)
def _poles(code: int) -> dict[int, tuple[float, float]]:
    """Return where a projection puts each pole that it can show."""
    found = {
        pole: transformer(code, WGS84).transform(0, pole, direction="INVERSE") for pole in (90, -90)
    }
    return {pole: position for pole, position in found.items() if math.isfinite(sum(position))}


def _along(outline: Outline, position: float) -> tuple[float, float]:
    """Walk round the outline, one unit an edge."""
    edge, part = divmod(position, 1)
    (x0, y0), (x1, y1) = (outline[(int(edge) + i) % len(outline)] for i in (0, 1))
    return x0 + part * (x1 - x0), y0 + part * (y1 - y0)


def _side(outline: Outline, x: float, y: float) -> int:
    """Return 1 for a point inside a convex outline, 0 for one on it and -1 for one outside."""
    sides = [
        (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        for (x0, y0), (x1, y1) in zip(outline, [*outline[1:], outline[0]], strict=True)
    ]
    if min(sides) > 0 or max(sides) < 0:
        return 1
    return 0 if any(sides) and (min(sides) == 0 or max(sides) == 0) else -1
