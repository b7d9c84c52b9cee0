"""Which column is east, which north, and which the height."""

import re
import unicodedata
from dataclasses import dataclass, field, replace

from esm_model.errors import ReadError, UsageError
from esm_model.formats.points.table import TextTable
from esm_model.model.base import squash
from esm_model.model.crs import horizontal_facts, vertical_facts
from esm_model.model.units import METRES, unit_code

OPTION = "--columns (columns in Python)"

_WORDS = {
    "x": "x xcoord xcoordinate coordx pointx xutm utmx",
    "y": "y ycoord ycoordinate coordy pointy yutm utmy",
    "east": "e east easting eastings lon long lng longitude utme utmeast utmeasting rechts "
    "rechtswert ost ostwert lange laenge est este longitud",
    "north": "n north northing northings lat latitude utmn utmnorth utmnorthing hoch hochwert "
    "nord nordwert breite norte latitud",
    "z": "z h zcoord zcoordinate coordz pointz height heights elevation elev el alt altitude hohe "
    "hoehe hauteur altura altitud quota cota hojd hoogte",
    "depth": "depth depths sounding soundings tiefe wassertiefe profondeur profundidad djup",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_UPWARDS = {word for word in _WORDS["z"].split() if len(word) > 2 and "z" not in word}
_AXES = {"east": "x", "north": "y", "depth": "z"}
_SKIPPED = ("", "_", "-", "skip")
_TOKEN = re.compile(r"[^\W_]+")
_RUN_TOGETHER = re.compile(
    rf"(?i)\b({_WORDS['z']} {_WORDS['depth']})(usft|ftus|ft|feet|cm|mm)\b".replace(" ", "|")
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_IMPERIAL = "ft|usft|ftus|feet|fathoms?|pieds|fu(?:ss|\u00df)|pies|piedi|brasses"
_SMALL = r"[cmd]m|(?:[cz]enti|milli|de[cz]i)m\w+"
# `10 ft spacing` and `good to 5 cm` are quantities, and say nothing of the columns.
_MENTION = re.compile(
    rf"(?<![^\W_])(?:(?<!\d[ -])(?:{_IMPERIAL})|(?:in|units?|uom|einheit)[\W_]+(?:{_SMALL}))"
    r"(?![^\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    """A column's title, and what it gives away.

    Attributes:
        text: As written.
        role: One of the keys of `_WORDS`.
        unit: A length, as in `Height (ft)` or `z_cm`.
        is_depth: Whether it names a depth or a height. `z` could be either.
    """

    text: str = ""
    role: str | None = None
    unit: str | None = None
    is_depth: bool | None = None

    @classmethod
    def read(cls, text: str) -> "Heading":
        """Take a title apart."""
        plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        plain = _RUN_TOGETHER.sub(r"\1 \2", plain)
        words = _TOKEN.findall(_BRACKETS.sub(" ", plain))
        endings = [*_BRACKETS.findall(plain), *(" ".join(words[n:]) for n in range(len(words)))]
        endings += _TOKEN.findall(plain)
        units = (unit_code(ending.lower()) for ending in endings)
        unit = next((unit for unit in units if unit in METRES), None)
        if unit == "ft" and {"us", "survey"} & set(_TOKEN.findall(plain.lower())):
            unit = "ftUS"
        # `Height above EGM96` is a height, but `z error` is not, so only an ending may be dropped.
        is_plain = all(_is_qualifier(word) for word in words[1:])
        role = _ROLES.get(squash("".join(words))) or (
            _ROLES.get(words[0].lower()) if words and is_plain else None
        )
        spoken = set(_TOKEN.findall(plain.lower()))
        is_down, is_up = "depth" in map(_ROLES.get, spoken), bool(spoken & _UPWARDS)
        return cls(text.strip(), role, unit, is_down if is_down != is_up else None)


def _is_qualifier(word: str) -> bool:
    known = r"deg(rees?)?|dd|in|us|survey|above|a?msl|wgs\d*|egm\d*|utm\w*|\d+"
    return unit_code(word.lower()) in METRES or bool(re.fullmatch(known, word.lower()))


@dataclass
class ColumnLayout:
    """The columns to read, by index.

    Attributes:
        x: Longitude or easting.
        y: Latitude or northing.
        heights: One for each field.
        headings: One for each column of the table, blank if it has no header.
        evidence: What says which of `x` and `y` is which: the `user`, the header's `names`, its
            `letters` X and Y, which surveyors use the other way round, or `nothing`.
    """

    x: int
    y: int
    heights: list[int]
    headings: list[Heading] = field(default_factory=list)
    evidence: str = "user"


def find_layout(table: TextTable, columns: str | None) -> ColumnLayout:
    """Choose the columns: as the user says, as the header says, or the only three there are.

    Raises:
        ReadError: There is a choice, and nothing to make it by.
        UsageError: `columns` does not fit the table.
    """
    headings = _header(table)
    if columns is not None:
        return _stated(columns, headings)
    found: dict[str | None, list[int]] = {role: [] for role in (*_WORDS, None)}
    for index, heading in enumerate(headings):
        found[heading.role].append(index)
    heights = found["z"] + found["depth"]
    named = {
        evidence: (found[east][0], found[north][0])
        for evidence, east, north in (("names", "east", "north"), ("letters", "x", "y"))
        if len(found[east]) == len(found[north]) == 1
    }
    if len(named) == 1:
        ((evidence, (x, y)),) = named.items()
        heights = heights or [index for index in table.numeric if index not in (x, y)]
        if len(heights) == 1:
            return ColumnLayout(x, y, heights, headings, evidence)
    elif len(table.numeric) == 3 and len(heights) <= 1 and not named:
        heights = heights or table.numeric[2:]
        rest = [index for index in table.numeric if index not in heights]
        # Three words such as `Elevation of Rigi` may be a title, and no header.
        if len(rest) == 2 and (table.separator != " " or heights == table.numeric[2:]):
            return ColumnLayout(rest[0], rest[1], heights, headings, "nothing")
    titles = ", ".join(repr(heading.text) for heading in headings if heading.text)
    raise ReadError(
        f"it is not clear which of the {table.width} columns{f' ({titles})' * bool(titles)} are "
        f"east, north and height; name each with {OPTION}, such as x,y,z,_ or _,y,x,z",
        f"line {table.first_line}",
    )


def _header(table: TextTable) -> list[Heading]:
    """Return the last line above the data that names columns, with a line of units under it."""
    rows = []
    for line, cells in table.preamble:
        if table.separator == " ":  # `Height (ft)` is one title
            cells = re.findall(r"[^\0(\[]+(?:\0?[(\[][^\0]*)?|[^\0]+", "\0".join(cells))
            cells = [cell.replace("\0", " ") for cell in cells]
        if len(cells) != table.width and (others := _resplit(cells, table)):
            cells = others
        headings = [Heading.read(cell) for cell in cells]
        while len(headings) > table.width and not headings[-1].text:
            headings.pop()
        if len(headings) == table.width or (
            table.numeric[-1:] < [len(headings)] < [table.width] and table.separator != " "
        ):
            rows.append(headings + [Heading()] * (table.width - len(headings)))
        elif sum(bool(heading.role) for heading in headings) >= 3 and len(headings) < table.width:
            cause = f"the header names {len(headings)} columns, but the data has {table.width}"
            if table.separator == ",":
                cause += "; with decimal commas, separate the columns by semicolons"
            raise ReadError(cause, f"line {line}")
    if not rows:
        return [Heading()] * table.width
    at = max(range(len(rows)), key=lambda n: (sum(bool(h.role) for h in rows[n]), n))
    below = rows[at + 1] if at + 1 < len(rows) else rows[at]
    return [
        replace(title, unit=title.unit or under.unit)
        for title, under in zip(rows[at], below, strict=True)
    ]


def _resplit(cells: list[str], table: TextTable) -> list[str] | None:
    """A header in a comment often has another separator than the data: `# lat, lon, h`."""
    words = re.split(r"\s*[,;|\t]\s*|\s+(?![(\[\s])", table.separator.join(cells).strip())
    is_header = len(words) == table.width and sum(bool(Heading.read(w).role) for w in words) >= 2
    return words if is_header else None


def _stated(columns: str, headings: list[Heading]) -> ColumnLayout:
    """Read `y,x,z`, `yxz`, `_,lat,lon,h_ft` or `x=Rechts,y=Hoch,z=5`."""
    text = columns.strip()
    items = list(text) if re.fullmatch("(?i)[xyzenh_]{3,}", text) else text.split(",")
    chosen: dict[str, list[int]] = {"x": [], "y": [], "z": []}
    restated = list(headings)
    for position, item in enumerate(items):
        word, is_named, name = (part.strip() for part in item.partition("="))
        if word.lower() in _SKIPPED:
            continue
        stated = Heading.read(word)
        if not (role := stated.role):
            raise UsageError(f"{word!r} in {OPTION} is not x, y, z or _ for a column to leave out")
        index = _index(name, headings) if is_named else position
        if not 0 <= index < len(headings):
            raise UsageError(f"{OPTION} names column {index + 1}; the table has {len(headings)}")
        chosen[_AXES.get(role, role)].append(index)
        title = headings[index]
        is_depth = title.is_depth if stated.is_depth is None else stated.is_depth
        restated[index] = replace(title, unit=stated.unit or title.unit, is_depth=is_depth)
    used = [index for indices in chosen.values() for index in indices]
    if not (len(chosen["x"]) == len(chosen["y"]) == 1 and chosen["z"]) or len(set(used)) < len(
        used
    ):
        raise UsageError(
            f"{OPTION} is {columns!r}; expected one x (east), one y (north) and a z (height), "
            "each in a column of its own"
        )
    return ColumnLayout(chosen["x"][0], chosen["y"][0], chosen["z"], restated)


def _index(name: str, headings: list[Heading]) -> int:
    titles = [heading.text for heading in headings]
    for spelling in (str, squash):
        if len(same := [n for n, t in enumerate(titles) if spelling(t) == spelling(name)]) == 1:
            return same[0]
    if re.fullmatch("[0-9]{1,6}", name):
        return int(name) - 1
    known = ", ".join(map(repr, filter(None, titles))) or "none"
    raise UsageError(f"no one column is called {name!r}; the titles are {known}")


def height_unit(heading: Heading, vertical: int | None, remarks: dict[str, int]) -> str | None:
    """Return the unit of a column of heights: its title's, or else that of the vertical CRS.

    Feet are never left to pass for metres.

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
