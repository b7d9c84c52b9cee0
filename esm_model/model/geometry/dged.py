"""The levels, tiles and file names of DGED (DGIWG 250), as public implementations have them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from esm_model.errors import UsageError, require_choice
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds, RectifiedGrid, wrapped_longitude

VOID = -32767
VERTICAL_CRS = 3855
SOURCE_LETTERS = "ABCFGHKLMNOPTUVXY"
CLASS_LETTERS = "URCST"
"""From unclassified to top secret."""

# Up to each latitude, north or south: the spacing in longitude over that in latitude.
_ZONES: dict[float, float] = {50: 1, 60: 1.5, 70: 2, 80: 3, 85: 5, math.inf: 10}
_MINUTES = {"A": 60, "C": 15, "D": 6, "E": 3, "F": 1.5, "G": 1}
_METRES = {"C": 25_000, "D": 10_000, "E": 5_000, "F": 2_500, "G": 1_250}
_FALSE_NORTHING = 10_000_000  # of the southern zones: a whole number of tiles

_NAME = re.compile(
    r"DGEDL(?P<level>4b|\d)(?:(?P<kind>[GU])t(?P<size>[A-G]))?_(?:(?P<producer>[A-Z]{3})_)?"
    r"(?:(?P<zone>\d\d)(?P<half>[NS])(?P<northing>\d{4}|\d{7})_(?P<easting>\d{3}|\d{6})"
    r"|(?P<lat>(?:\d\d){1,3})(?P<ns>[NS])(?P<lon>\d(?:\d\d){1,3})(?P<ew>[EW]))"
    r"_(?P<source>[A-Z])_(?P<classification>[URCST])_(?P<version>\d\d)",
    re.ASCII,
)


@dataclass(frozen=True)
class Level:
    """One of DGED's resolutions.

    Attributes:
        name: `0` to `9`, or `4b`.
        arc_seconds: The spacing in latitude.
        geographic_size: The letter of the geographic tiles that we write.
        metres: The spacing in UTM, which levels 0 to 3 lack.
        utm_size: The letter of the UTM tiles that we write.
        horizontal_goal_m: The absolute accuracy that it aims at, as CE90.
        vertical_goal_m: Likewise, as LE90.
    """

    name: str
    arc_seconds: str
    geographic_size: str
    metres: str | None
    utm_size: str | None
    horizontal_goal_m: float
    vertical_goal_m: float

    @classmethod
    def parse(cls, name: int | str) -> "Level":
        """Return a level by its name."""
        name = str(name).strip().lower()
        require_choice("DGED level", name, LEVELS)
        return LEVELS[name]

    @property
    def sample_types(self) -> tuple[str, ...]:
        """Those that it allows, with the one that we write first."""
        if self.name in ("0", "1", "2"):
            return ("int16",)
        return ("float32", "int16") if self.name == "3" else ("float32",)

    @property
    def parts(self) -> int:
        """How many of degrees, minutes and seconds its names have. With three, UTM is in metres."""
        return 1 if not self.metres else 3 if self.name in ("7", "8", "9") else 2

    def spacing(self, crs: int, latitude: float) -> tuple[Fraction, Fraction]:
        """Return the steps east and north, in degrees or metres, in a tile's interior."""
        if crs != WGS84:
            assert self.metres
            return Fraction(self.metres), Fraction(self.metres)
        step = Fraction(self.arc_seconds) / 3600
        factor = next(factor for end, factor in _ZONES.items() if abs(latitude) < end)
        return step * Fraction(factor), step

    def tile_size(self, crs: int) -> Fraction:
        """Return the side of the tiles that we write, in degrees or metres."""
        if crs == WGS84:
            return Fraction(_MINUTES[self.geographic_size]) / 60
        assert self.utm_size
        return Fraction(_METRES[self.utm_size])

    def tiles(self, crs: int, box: Bounds) -> Iterator["DgedTile"]:
        """Yield the tiles whose interior a box meets.

        Its east may lie past 180 degrees. A UTM tile is in the hemisphere that it lies in.
        """
        size = self.tile_size(crs)
        west, south, east, north = (edge / size for edge in box)
        for row in range(math.floor(south + 1e-9), math.ceil(north - 1e-9)):
            for column in range(math.floor(west + 1e-9), math.ceil(east - 1e-9)):
                x, y = column * size, row * size
                if crs == WGS84:
                    yield DgedTile(self, crs, wrapped_longitude(x), y)
                elif 0 <= y < _FALSE_NORTHING:
                    yield DgedTile(self, crs, x, y)
                else:
                    yield DgedTile(self, crs + (100 if y < 0 else -100), x, y % _FALSE_NORTHING)


LEVELS = {
    level.name: level
    for level in (
        Level("0", "30", "A", None, None, 50, 30),
        Level("1", "3", "A", None, None, 50, 30),
        Level("2", "1", "A", None, None, 23, 18),
        Level("3", "0.4", "A", None, None, 15, 12.4),
        Level("4b", "0.15", "C", "5", "C", 6, 5),
        Level("4", "0.12", "C", "4", "C", 5, 4),
        Level("5", "0.06", "D", "2", "D", 3, 2),
        Level("6", "0.03", "E", "1", "E", 2, 1),
        Level("7", "0.015", "F", "0.5", "F", 1, 0.5),
        Level("8", "0.0075", "F", "0.25", "G", 0.5, 0.25),
        Level("9", "0.00375", "F", "0.125", "G", 0.25, 0.12),
    )
}


@dataclass(frozen=True)
class DgedTile:
    """A tile of a level, in EPSG:4326 or a WGS 84 UTM zone, by its south-west post."""

    level: Level
    crs: int
    west: Fraction
    south: Fraction

    @property
    def spacing(self) -> tuple[Fraction, Fraction]:
        """The steps east and north. A tile is in the latitude zone of its interior."""
        return self.level.spacing(self.crs, float(self.south) + 1e-4)

    @property
    def grid(self) -> RectifiedGrid:
        """Its posts. The outer ones lie on its edges."""
        size, (dx, dy) = self.level.tile_size(self.crs), self.spacing
        return RectifiedGrid.from_origin(
            crs=self.crs,
            x=float(self.west),
            y=float(self.south + size),
            spacing=(float(dx), float(dy)),
            width=int(size / dx) + 1,
            height=int(size / dy) + 1,
        )

    @property
    def position(self) -> str:
        """Its south-west post, as a file name has it.

        Raises:
            UsageError: A name has no way to write it.
        """
        parts = self.level.parts
        if self.crs == WGS84:
            return _angle(self.south, 2, parts, "NS") + _angle(self.west, 3, parts, "EW")
        if not 0 <= self.west < 1_000_000:
            raise UsageError(
                f"heights lie at easting {self.west} in EPSG:{self.crs}, where DGED has no name "
                "for a tile. Deliver each zone apart, or use the geographic grid"
            )
        zone = f"{self.crs % 100:02}{'N' if self.crs < 32700 else 'S'}"
        if parts == 3:
            return f"{zone}{int(self.south):07}_{int(self.west):06}"
        return f"{zone}{self.south // 1000:04}_{self.west // 1000:03}"


@dataclass(frozen=True)
class Name:
    """What a DGED file's name says.

    Attributes:
        tile: The level, the CRS and the south-west post.
        source: A letter for the sensor and the surface.
        classification: One of `CLASS_LETTERS`.
        version: From 1 to 99.
        producer: Three letters.
        size: The letter for the tile's size, if it is not that of the tiles that we write.
    """

    tile: DgedTile
    source: str
    classification: str
    version: int = 1
    producer: str | None = None
    size: str | None = None

    @classmethod
    def parse(cls, stem: str) -> Self | None:
        """Read a file's name without its suffix, or return None if it is not one of DGED's."""
        if not (match := _NAME.fullmatch(stem)):
            return None
        level = LEVELS[match["level"]]
        if match["zone"]:
            if not (level.metres and match["kind"] == "U" and 1 <= int(match["zone"]) <= 60):
                return None
            crs = (32600 if match["half"] == "N" else 32700) + int(match["zone"])
            corner = (match["easting"], match["northing"])
            west, south = (Fraction(text) * (1000 if len(text) < 6 else 1) for text in corner)
        else:
            if match["kind"] == "U" or (level.metres and not match["kind"]):
                return None
            crs = WGS84
            west = _degrees(match["lon"], 3) * (-1 if match["ew"] == "W" else 1)
            south = _degrees(match["lat"], 2) * (-1 if match["ns"] == "S" else 1)
            if not (-180 <= west < 180 and -90 <= south < 90):
                return None
        usual = level.geographic_size if crs == WGS84 else level.utm_size
        return cls(
            DgedTile(level, crs, west, south),
            match["source"],
            match["classification"],
            int(match["version"]),
            match["producer"],
            None if match["size"] == usual else match["size"],
        )

    @property
    def tile_size(self) -> Fraction | None:
        """The side that the name gives its tile, in degrees or metres, where that is known."""
        if not self.size:
            return self.tile.level.tile_size(self.tile.crs)
        if self.tile.crs == WGS84:
            return Fraction(_MINUTES[self.size]) / 60 if self.size in _MINUTES else None
        return Fraction(_METRES[self.size]) if self.size in _METRES else None

    def __str__(self) -> str:
        level, is_utm = self.tile.level, self.tile.crs != WGS84
        size = self.size or (level.utm_size if is_utm else level.geographic_size)
        kind = f"{'U' if is_utm else 'G'}t{size}" if level.metres or self.size else ""
        parts = (self.producer, self.tile.position, self.source, self.classification)
        return "_".join((f"DGEDL{level.name}{kind}", *filter(None, parts), f"{self.version:02}"))


def _angle(degrees: Fraction, digits: int, parts: int, sides: str) -> str:
    minutes, seconds = divmod(int(abs(degrees) * 3600), 60)
    text = f"{minutes // 60:0{digits}}{minutes % 60:02}{seconds:02}"
    return text[: digits + 2 * (parts - 1)] + sides[degrees < 0]


def _degrees(text: str, digits: int) -> Fraction:
    text = text.ljust(digits + 4, "0")
    return int(text[:digits]) + Fraction(int(text[-4:-2]), 60) + Fraction(int(text[-2:]), 3600)
