"""The units of a table's columns. Feet are never left to pass for metres."""

import re

from esm_model.errors import ReadError
from esm_model.formats.points.columns import OPTION, ColumnLayout, Heading
from esm_model.model.crs import horizontal_facts, vertical_facts
from esm_model.model.units import METRES, unit_code

_IMPERIAL = "ft|usft|ftus|feet|fathoms?|pieds|fu(?:ss|\u00df)|pies|piedi|brasses"
_SMALL = r"[cmd]m|(?:[cz]enti|milli|de[cz]i)m\w+"
# `10 ft spacing` and `good to 5 cm` are quantities, and say nothing of the columns.
_MENTION = re.compile(
    rf"(?<![^\W_])(?:(?<!\d[ -])(?:{_IMPERIAL})|(?:in|units?|uom|einheit)[\W_]+(?:{_SMALL}))"
    r"(?![^\W_])",
    re.IGNORECASE,
)


def height_unit(heading: Heading, vertical: int | None, remarks: dict[str, int]) -> str | None:
    """Return the unit of a column of heights: its title's, or else that of the vertical CRS.

    Raises:
        ReadError: Neither has one but metres, and the text speaks of another.
    """
    if heading.unit:
        return heading.unit
    facts = vertical_facts(vertical) if vertical else None
    if facts and (unit := unit_code(facts.unit)) != "m":
        return unit
    for remark, line in remarks.items():
        if mention := _MENTION.search(remark):
            raise ReadError(
                f"the text says {mention[0]!r}, but the heights' column states no unit; give it "
                f"one in its title or with {OPTION}, as in x,y,z_ft or x,y,z_m",
                f"line {line}",
            )
    return None


def refuse_other_coordinates(layout: ColumnLayout, crs: int | None) -> None:
    """Refuse coordinates whose titles give another length than the CRS has."""
    facts = horizontal_facts(crs)
    for heading in (layout.headings[layout.x], layout.headings[layout.y]):
        unit = unit_code(facts.unit) if facts else None
        if unit in METRES and heading.unit not in (None, unit):
            raise ReadError(
                f"the column {heading.text!r} is in {heading.unit}, but the coordinates of "
                f"EPSG:{crs} are in {unit}; convert them, or give the CRS that they are in"
            )
