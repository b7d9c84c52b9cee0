"""A map of a delivery's tiles for the HTML report: inline SVG, with nothing to fetch."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from markupsafe import Markup

from esm_model.conformance.report import Footprint
from esm_model.model.geometry.extent import union
from esm_model.model.grid import Bounds, wrapped_longitude
from esm_model.quality.pages import templates

_WIDTH, _HEIGHT = 720, 460  # the most that the tiles take, in pixels
_LEFT, _MARGIN, _BOTTOM = 64, 16, 28
_LETTER = 6.6  # the width of one, in the labels' font
_STATES = {"sound": "without error", "failed": "with errors", "missing": "missing"}


@dataclass(frozen=True)
class _Frame:
    """An equirectangular projection, true to scale at the middle latitude."""

    box: Bounds
    scale_x: float
    scale_y: float

    @classmethod
    def around(cls, rings: Sequence[Sequence[tuple[float, float]]]) -> "_Frame":
        boxes = [Bounds.around(ring) for ring in rings]
        west, south, east, north = union([_wrapped(box) for box in boxes]).unwrapped()
        pad = max(east - west, north - south, 1e-6) * 0.04
        box = Bounds(west - pad, south - pad, east + pad, north + pad)
        squeeze = max(math.cos(math.radians((south + north) / 2)), 0.2)
        scale = min(_WIDTH / ((box.east - box.west) * squeeze), _HEIGHT / (box.north - box.south))
        return cls(box, scale * squeeze, scale)

    def x(self, longitude: float) -> float:
        return round(_LEFT + (longitude - self.box.west) * self.scale_x, 1)

    def y(self, latitude: float) -> float:
        return round(_MARGIN + (self.box.north - latitude) * self.scale_y, 1)

    def pixels(self, ring: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
        turn = -360 * math.floor((min(x for x, _ in ring) - self.box.west) / 360)
        return [(self.x(x + turn), self.y(y)) for x, y in ring]


def footprint_map(footprints: Sequence[Footprint], failed: Collection[str] = ()) -> Markup:
    """Draw a figure with its legend, or nothing if there are no footprints.

    Args:
        footprints: The tiles.
        failed: The names of those that have errors.
    """
    if not footprints:
        return Markup()
    rings = [_unbroken(footprint.ring) for footprint in footprints]
    frame = _Frame.around(rings)
    labels = _short_names([footprint.name for footprint in footprints])
    states, shapes = {}, []
    for footprint, ring, label in zip(footprints, rings, labels, strict=True):
        name, points = footprint.name, frame.pixels(ring)
        states[name] = "missing" if footprint.missing else "failed" if name in failed else "sound"
        left, top, right, bottom = Bounds.around(points)
        fits = len(label) * _LETTER < right - left - 4 and bottom - top > 14
        shapes.append(
            {
                "name": name,
                "state": states[name],
                "points": " ".join(f"{x:g},{y:g}" for x, y in points),
                "label": label if fits else "",
                "x": round((left + right) / 2, 1),
                "y": round((top + bottom) / 2, 1),
            }
        )
    box, counts = frame.box, Counter(states.values())
    template = templates("esm_model.conformance").get_template("footprints.html.jinja2")
    page = template.render(
        # Faults are drawn last, so that no neighbour's border hides theirs.
        shapes=sorted(shapes, key=lambda shape: shape["state"] != "sound"),
        states=_STATES,
        counts=counts,
        area=Bounds(_LEFT, frame.y(box.south), frame.x(box.east), _MARGIN),
        width=frame.x(box.east) + 2 * _MARGIN,
        height=frame.y(box.south) + _BOTTOM,
        meridians=[
            (frame.x(lon), _degrees(wrapped_longitude(lon), "EW"))
            for lon in _ticks(box.west, box.east, 90 / frame.scale_x)
        ],
        parallels=[
            (frame.y(lat), _degrees(lat, "NS"))
            for lat in _ticks(max(box.south, -90), min(box.north, 90), 60 / frame.scale_y)
        ],
    )
    return Markup(page)


def _unbroken(ring: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Count on past the antimeridian, and close a ring that goes round a pole along the pole."""
    points = [ring[0]]
    for (before, _), (x, y) in zip(ring, ring[1:], strict=False):  # noqa: RUF007
        # A side may span the globe, but a jump from one end of it to the other is a short step.
        step = x - before
        is_jump = len(ring) > 5 and 180 < abs(step) < 360
        points.append((points[-1][0] + step - math.copysign(360, step) * is_jump, y))
    if abs(points[-1][0] - points[0][0]) > 180:
        pole = math.copysign(90, points[0][1])
        points += [(points[-1][0], pole), (points[0][0], pole)]
    return points


def _wrapped(box: Bounds) -> Bounds:
    west = wrapped_longitude(box.west)
    east = west + min(box.east - box.west, 360)
    return box._replace(west=west, east=east - 360 * (180 < east < west + 360))


def _short_names(names: Sequence[str]) -> list[str]:
    """Leave out the suffix, and the words that all the names start with."""
    stems = [PurePosixPath(name).stem.split("_") for name in names]
    differing = (at for at, words in enumerate(zip(*stems, strict=False)) if len(set(words)) > 1)
    shared = next(differing, 0)
    return ["_".join(stem[shared:]) for stem in stems]


def _ticks(low: float, high: float, least_step: float) -> Iterator[float]:
    decade = 10 ** math.floor(math.log10(least_step))
    steps = (15, 30, 45, 90, 360) if least_step > 10 else [decade * n for n in (1, 2, 2.5, 5, 10)]
    step = next((step for step in steps if step >= least_step), 360)
    return (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))


def _degrees(value: float, letters: str) -> str:
    number = round(abs(value), 7)
    return f"{number:.10g}°{'' if number in (0, 180) else letters[value < 0]}"
