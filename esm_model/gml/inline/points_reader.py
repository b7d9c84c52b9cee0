"""Read points from `gmlcov:SimpleMultiPoint`, `gml:MultiPoint` or single `gml:Point`s.

Positions and their attributes come straight from the tree. The bindings would make an object of
each of millions of points or numbers, and would read a bad `srsDimension` or `count` as absent.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from esm_bindings import gml32
from esm_model.gml.common import dictionaries
from esm_model.gml.common.axis_order import ORDERS, STATE_THE_ORDER
from esm_model.gml.common.bulk import UnreadableError, read_numbers
from esm_model.gml.common.context import Context, bind_quietly
from esm_model.gml.common.geometry_reader import position_of
from esm_model.gml.common.stated import AxisOrder, StatedEnvelope
from esm_model.gml.inline.point_runs import runs_of
from esm_model.gml.names import GML32, GML311, local
from esm_model.model import constraints
from esm_model.model.crs import crs_label, horizontal_facts, split_crs
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.doubts import spelt
from esm_model.model.points import Points
from esm_model.model.vertical import UserVerticalCrs

_POS = (f"{{{GML32}}}pos", f"{{{GML311}}}pos")
_BATCH = 1 << 15


@dataclass(frozen=True)
class StatedCrs:
    """What an `srsName` says. `east_first` is true of the spellings that put east first."""

    horizontal: int | str | None
    vertical: int | UserVerticalCrs | None = None
    east_first: bool = False

    @classmethod
    def parse(cls, text: str | None, context: Context) -> "StatedCrs":
        """Take a name apart. The second part of a compound one may be any URI."""
        if not text:
            return cls(None)
        if name := parse_crs_name(dictionaries.horizontal_name(text, context)):
            horizontal, implied = split_crs(name.code)
            if name.vertical == USER_DEFINED:
                unnamed = dictionaries.vertical_crs(crs_uri(USER_DEFINED), context)
                return cls(horizontal, unnamed, name.east_first)
            return cls(horizontal, name.vertical or implied, name.east_first)
        parts = dict(parse_qsl(text.partition("crs-compound?")[2]))
        if parts.keys() == {"1", "2"} and (name := parse_crs_name(parts["1"])):
            return cls(name.code, dictionaries.vertical_crs(parts["2"], context), name.east_first)
        return cls(text)


class PointReader:
    """Gathers the points of one or more geometries in one CRS.

    Attributes:
        has_details: Whether a point has more than an id and a position, such as a name.
    """

    def __init__(self, context: Context, axis_order: AxisOrder | None = None) -> None:
        self.has_details = False
        self._context = context
        self._axis_order = axis_order
        self._names: set[str | None] = set()

    def read(self, geometries: Iterable[etree._Element], default_crs: str | None) -> Points:
        """Read them all. `default_crs` is the `srsName` of an envelope round them.

        Raises:
            UnreadableError: There are none, or they are not numbers of one CRS and dimension.
        """
        rest = iter(geometries)
        first = next(rest)
        if local(first) == "SimpleMultiPoint":
            rows = self._listed(first, default_crs)
            if next(rest, None) is not None:
                raise UnreadableError("there are other geometries beside the SimpleMultiPoint")
        else:
            rows = self._one_by_one(itertools.chain([first], rest), default_crs)
        if not (finite := np.isfinite(rows).all(axis=1)).all():
            raise UnreadableError(f"point {finite.argmin() + 1} is not made of finite numbers")
        crss = {StatedCrs.parse(name, self._context) for name in self._names}
        if len(crss) > 1:
            names = sorted(name or "none" for name in self._names)
            raise UnreadableError(f"they are in different CRSs: {', '.join(names[:3])}")
        (crs,) = crss
        east, north = (1, 0) if self._north_first(crs, rows, first) else (0, 1)
        third = {"z": rows[:, 2], "z_crs": crs.vertical} if rows.shape[1] == 3 else {}
        return Points(crs=crs.horizontal, x=rows[:, east], y=rows[:, north], **third)

    def _listed(self, geometry: etree._Element, default_crs: str | None) -> NDArray[Any]:
        listed = geometry.find("{*}positions")
        numbers = read_numbers("" if listed is None else listed.text or "")
        if listed is None or not len(numbers):
            raise UnreadableError("there are none")
        self.has_details = len(geometry) > 1
        name = listed.get("srsName") or geometry.get("srsName") or default_crs
        self._names.add(name)
        stated = listed.get("srsDimension") or geometry.get("srsDimension") or ""
        implied = "3" if StatedCrs.parse(name, self._context).vertical else "2"
        if (dimension := stated.strip() or implied) not in ("2", "3"):
            raise UnreadableError(f"srsDimension is {dimension!r}; expected 2 or 3")
        count, rest = divmod(len(numbers), int(dimension))
        if rest or listed.get("count", str(count)).strip() != str(count):
            expected = listed.get("count", "whole")
            raise UnreadableError(
                f"{len(numbers):,} numbers are not {expected} points of {dimension} coordinates"
            )
        return numbers.reshape(count, -1)

    def _one_by_one(
        self, geometries: Iterable[etree._Element], default_crs: str | None
    ) -> NDArray[Any]:
        stated: Iterator[Any] = (p for one in geometries for p in self._positions(one, default_crs))
        parts, sizes = list[NDArray[Any]](), set[int]()
        for kind, positions in itertools.groupby(stated, type):
            if kind is not str:
                parts += (run.ravel() for run in positions)
                continue
            while batch := list(itertools.islice(positions, _BATCH)):
                sizes.update(map(len, map(str.split, batch)))
                parts.append(read_numbers(" ".join(batch)))
        if not parts:
            raise UnreadableError("there are none")
        if sizes not in ({2}, {3}):
            found = " or ".join(map(str, sorted(sizes)))
            raise UnreadableError(f"they have {found} coordinates; expected all 2 or all 3")
        return np.concatenate(parts).reshape(-1, sizes.pop())

    def _positions(
        self, geometry: etree._Element, default_crs: str | None
    ) -> Iterator[str | NDArray[Any]]:
        """Yield the text of each position, and the rows of each run that was streamed.

        Binding a million points would take half a minute.
        """
        inherited = geometry.get("srsName") or default_crs
        runs = runs_of(self._context.document)
        for point in [geometry] if local(geometry) == "Point" else self._members(geometry):
            parts = len(point)
            last = point[-1] if parts else point
            self._names.add(last.get("srsName") or point.get("srsName") or inherited)
            self.has_details |= parts > 1
            if last.tag in _POS:
                yield last.text or ""
            else:
                bound = bind_quietly(point, gml32.Point)
                yield " ".join(map(repr, position_of(bound)))
            if point in runs:
                yield runs[point]

    def _members(self, geometry: etree._Element) -> Iterator[etree._Element]:
        for member in geometry.iterchildren("{*}pointMember", "{*}pointMembers"):
            if len(member) or local(member) == "pointMembers":
                yield from member
            elif (linked := self._context.value_of(member)) is not None:
                self.has_details = True
                yield linked
            else:
                raise UnreadableError(f"the point on line {member.sourceline} is not in this file")

    def _north_first(self, crs: StatedCrs, rows: NDArray[Any], element: etree._Element) -> bool:
        if self._axis_order:
            return self._axis_order == "yx"
        facts, label = horizontal_facts(crs.horizontal), crs_label(crs.horizontal)
        fix = "If that is wrong, state the order with --axis-order"
        if not facts:
            message = f"the axis order of {label or 'points without a CRS'} is not known"
            rule = "gmlcov-jp2/A.1.8:unknown"
            self._context.doubt("position", rule, message, element, STATE_THE_ORDER)
            return False
        ends = [rows[:, :2].min(axis=0).tolist(), rows[:, :2].max(axis=0).tolist()]

        def fits(north_first: bool) -> bool:
            corners = [(b, a) if north_first else (a, b) for a, b in ends]
            return not any(constraints.coordinates(crs.horizontal, corners))

        order = facts.north_first and not crs.east_first
        reason = "that is the convention of the CRS's short name"
        first_label = (element.get("axisLabels") or "").strip().lower()
        if not fits(order) and fits(not order):
            order, reason = not order, "only then do they lie where the CRS is defined"
        elif first_label.startswith(("lon", "east") if order else ("lat", "north")):
            order, reason = not order, "axisLabels says so"
        if order != facts.north_first:
            message = f"coordinates in {label} are read {ORDERS[order]}, because {reason}"
            self._context.report("gmlcov-jp2/A.1.8:order", message, element, fix)
        return order


def check_envelope(
    envelope: StatedEnvelope, points: Points, element: etree._Element, context: Context
) -> None:
    """Report an envelope that is in another CRS than its points, or does not hold them."""
    crs = StatedCrs.parse(envelope.srs_name, context)
    fix = "Compute the envelope from the points"
    if crs.horizontal not in (None, points.crs):
        message = (
            f"the envelope is in {crs_label(crs.horizontal)} and the points, which win, "
            f"in {crs_label(points.crs)}"
        )
        context.report("esm-core/15:envelope", message, element, fix)
        return
    facts = horizontal_facts(points.crs)
    order = -1 if facts and facts.north_first and not crs.east_first else 1
    (west, south), (east, north) = envelope.lower[::order], envelope.upper[::order]
    x, y = points.x.array, points.y.array
    margin = 1e-6 if facts and facts.unit == "deg" else 0.01
    join = np.logical_or if west > east else np.logical_and  # across the antimeridian
    inside = join(x >= west - margin, x <= east + margin) & (y >= south - margin)
    if outside := points.count - np.count_nonzero(inside & (y <= north + margin)):
        message = f"{outside:,} of the {points.count:,} points lie outside the envelope"
        if outside < points.count:
            context.report("esm-core/4:envelope", message, element, fix)
        else:
            fix += f", or if the points are right, give {spelt('placed-by')} gml"
            context.doubt("position", "esm-core/4:envelope", message, element, fix)
