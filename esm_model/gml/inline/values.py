"""Values that a document holds itself: a data block, lists of quantities or arrays of them.

The lists go straight from their text to arrays. The bindings would make an object of each of
millions of values.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from esm_bindings import gml32
from esm_model.gml.common.bulk import Bulk, UnreadableError, read_numbers
from esm_model.gml.common.context import bind_quietly
from esm_model.gml.common.range_set import garbled_order
from esm_model.gml.names import children, local
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.numbers import Numbers
from esm_model.model.points import Points
from esm_model.model.units import METRES, unit_code

USUAL_ORDER = ["+1", "+2"]
"""GML's default: along the first row, then the next."""

_NIL = re.compile(r"inapplicable|missing|template|unknown|withheld|other:\w\w+")


@dataclass(frozen=True)
class Inline:
    """A range set's values.

    Attributes:
        values: One list for each field, point by point or row by row.
        units: The unit that each list states for itself, if it does.
        is_whole: False if the document says more: parameters, units, reasons, another order.
    """

    values: tuple[Numbers, ...]
    units: tuple[str | None, ...]
    is_whole: bool

    def described_by(self, fields: Sequence[RangeField]) -> list[RangeField]:
        """Return a field for each list, with the list's own unit where the field has none.

        Raises:
            UnreadableError: The fields do not match the lists.
        """
        count = len(self.values)
        fields = fields or [RangeField(name=f"band{n + 1}") for n in range(count)]
        if len(fields) != count:
            raise UnreadableError(f"there are {len(fields)} field(s), and values for {count}")
        for field, unit in zip(fields, self.units, strict=True):
            if unit != field.unit and {unit, field.unit} <= METRES.keys():
                raise UnreadableError(f"{field.name} is in {field.unit}, and its values in {unit}")
        return [
            field.replace(unit=field.unit or unit, precision=field.precision)
            for field, unit in zip(fields, self.units, strict=True)
        ]


def read_inline(
    range_set: etree._Element, domain: RectifiedGrid | Points, function: etree._Element | None
) -> Inline:
    """Read a `gml:rangeSet`. `function` orders a grid that starts at 0 0 with columns first.

    Raises:
        UnreadableError: They are not numbers, do not fill the domain, or are in an unknown order.
    """
    size = domain.count if isinstance(domain, Points) else domain.width * domain.height
    held = children(range_set)
    units: list[str | None]
    if local(held[0]) == "DataBlock":
        numbers, is_whole = _block(held[0])
        if not len(numbers) or len(numbers) % size:
            raise UnreadableError(f"there are {len(numbers):,} values for {size:,} positions")
        lists = list(numbers.reshape(size, -1).T)
        units = [None] * len(lists)
    else:
        lists, units = map(list, zip(*map(_list, held), strict=True))
        is_whole = False
        if wrong := {len(numbers) for numbers in lists} - {size}:
            raise UnreadableError(f"there are {min(wrong):,} values for {size:,} positions")
    if isinstance(domain, RectifiedGrid) and function is not None:
        scan = _Scan.of(function, domain)
        lists = [scan.by_rows(numbers) for numbers in lists]
        is_whole &= scan.is_usual
    return Inline(tuple(map(Numbers, lists)), tuple(units), is_whole)


def is_in_rows(range_set: etree._Element, grid: RectifiedGrid, function: etree._Element) -> bool:
    """Tell whether values that are said to run in columns are plainly listed a row to a line."""
    rule, listed = function.find("*/{*}sequenceRule"), range_set.find("*/{*}tupleList")
    if rule is None or listed is None or rule.get("axisOrder", "").split() != ["+2", "+1"]:
        return False
    lengths = [len(line.split()) for line in (listed.text or "").splitlines() if line.strip()]
    if lengths != [grid.width] * grid.height or 1 in (grid.width, grid.height):
        return False
    # In a square grid the lines prove nothing, but only GeoServer leaves out this namespace.
    return grid.width != grid.height or listed.tag == "tupleList"


def _block(block: etree._Element) -> tuple[NDArray[Any], bool]:
    parts = {local(part): part for part in children(block)}
    parameters = parts.get("rangeParameters")
    is_whole = parameters is None or not (len(parameters) or parameters.attrib)
    if (listed := parts.get("doubleOrNilReasonTupleList")) is not None:
        text, reasons = _NIL.subn("NaN", listed.text or "")
        return read_numbers(text), is_whole and not reasons
    if "tupleList" not in parts:
        raise UnreadableError("the data block has no list of values")
    tuples = bind_quietly(parts["tupleList"], gml32.TupleList)
    decimal, separators = tuples.decimal or ".", (tuples.cs or ",", tuples.ts or " ")
    if decimal in separators:
        raise UnreadableError(f"{decimal!r} is both the decimal mark and a separator")
    text = tuples.value.replace(separators[0], " ").replace(separators[1], " ")
    return read_numbers(text.replace(decimal, ".")), is_whole


def _list(element: etree._Element) -> tuple[NDArray[Any], str | None]:
    name = local(element)
    if name not in ("QuantityList", "CountList", "ValueArray"):
        raise UnreadableError(f"a {name} is not a list of numbers")
    items = list(element.iter("{*}Quantity", "{*}Count")) if name == "ValueArray" else [element]
    units = {unit_code(uom) for item in {element, *items} if (uom := item.get("uom"))}
    if len(units) > 1:
        raise UnreadableError(f"one list mixes the units {', '.join(sorted(units))}")
    text = " ".join(item.text or "missing" for item in items)
    return read_numbers(_NIL.sub("NaN", text)), next(iter(units), None) or None


@dataclass(frozen=True)
class _Scan:
    """A path through a grid. The first of its axes is the one that changes fastest."""

    axes: list[str]
    turns: bool
    grid: RectifiedGrid

    @classmethod
    def of(cls, element: etree._Element, grid: RectifiedGrid) -> "_Scan":
        if fault := garbled_order(element):
            raise UnreadableError(fault[0])
        function = bind_quietly(element, gml32.CoverageFunction).grid_function
        if not function or not (rule := function.sequence_rule):
            raise UnreadableError("their order is given by a rule in words")
        axes = list(rule.axis_order or USUAL_ORDER)
        if rule.value not in ("Linear", "Boustrophedonic"):
            raise UnreadableError(f"their order is {rule.value}")
        if sorted(axis.replace("-", "+") for axis in axes) != USUAL_ORDER:
            raise UnreadableError(f"axisOrder {' '.join(axes)!r} does not name each axis once")
        corner = [(grid.width - 1) * ("-1" in axes), (grid.height - 1) * ("-2" in axes)]
        if function.start_point not in (None, [], corner):
            raise UnreadableError("the start point is not the corner from which axisOrder runs")
        return cls(axes, rule.value == "Boustrophedonic", grid)

    @property
    def is_usual(self) -> bool:
        return self.axes == USUAL_ORDER and not self.turns

    def by_rows(self, numbers: NDArray[Any]) -> NDArray[Any]:
        along_rows = self.axes[0].endswith("1")
        lines = numbers.reshape(-1, self.grid.width if along_rows else self.grid.height)
        if self.turns:
            lines = np.where(np.arange(len(lines))[:, None] % 2, lines[:, ::-1], lines)
        cells = lines if along_rows else lines.T
        down, across = (-1 if axis in self.axes else 1 for axis in ("-2", "-1"))
        return cells[::down, ::across].ravel()


def build_block(values: Sequence[Numbers], bulk: Bulk) -> gml32.RangeSet:
    """Build a range set with one tuple for each position."""
    tuples = gml32.TupleList(value=bulk.tuples([numbers.array for numbers in values], ","))
    block = gml32.DataBlock(range_parameters=gml32.RangeParameters(), tuple_list=tuples)
    return gml32.RangeSet(data_block=block)
