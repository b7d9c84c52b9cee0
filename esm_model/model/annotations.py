"""The annotations of DGIWG 104 D.3: what is pointed out, what is said of it, and how it looks."""

import datetime
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from esm_model.model.base import FROZEN, Accepts, Finite, Model, Name, Text, UriReference, default
from esm_model.model.crs import CrsField
from esm_model.model.grid import Bounds, BoundsField

Position = tuple[Finite, Finite]
"""(x, y): east first, whatever the CRS's axis order."""

Move = Callable[[Position], Position]
Kind = Literal["point", "curve", "region", "general"]
_KINDS: dict[str, Kind] = {"Point": "point", "LineString": "curve", "Polygon": "region"}


def _closed(ring: Sequence[Position]) -> tuple[Position, ...]:
    if len(set(ring)) < 3:
        raise ValueError("a ring needs three different positions")
    return tuple(ring) if ring[0] == ring[-1] else (*ring, ring[0])


def _colour(text: str) -> str:
    if not re.fullmatch(r"#([0-9a-f]{3}){1,2}|[a-z]+", text := text.strip().lower()):
        raise ValueError(f"{text!r} is not a colour such as 'red' or '#c0182c'")
    return text


def _font(text: str) -> str:
    if not re.fullmatch(r"[\w .,-]+", text):
        raise ValueError(f"{text!r} is not a font family such as 'Arial, sans-serif'")
    return text


Line = Annotated[Sequence[Position], Field(min_length=2), FROZEN]
Ring = Annotated[Sequence[Position], AfterValidator(_closed)]
Rings = Annotated[Sequence[Ring], Field(min_length=1), FROZEN]
Colour = Annotated[str, AfterValidator(_colour)]
Size = Annotated[Finite, Field(gt=0)]

_PositionLike = Sequence[float]
_LineLike = Sequence[_PositionLike]
_File = Accepts[Path | None, str | os.PathLike[str] | None]


class _HasGeoInterface(Protocol):
    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class Point(Model):
    """A single position, in the form that GeoJSON gives it.

    Attributes:
        coordinates: (x, y).
    """

    type: Literal["Point"] = "Point"
    coordinates: Accepts[Position, _PositionLike]


class LineString(Model):
    """A line through two or more positions.

    Attributes:
        coordinates: The (x, y) of each position.
    """

    type: Literal["LineString"] = "LineString"
    coordinates: Accepts[Line, _LineLike]


class Polygon(Model):
    """An area, which may have holes.

    Attributes:
        coordinates: The outer ring, then any holes. An open ring is closed for you.
    """

    type: Literal["Polygon"] = "Polygon"
    coordinates: Accepts[Rings, Sequence[_LineLike]]


class MultiPolygon(Model):
    """Several polygons.

    Attributes:
        coordinates: The rings of each polygon.
    """

    type: Literal["MultiPolygon"] = "MultiPolygon"
    coordinates: Accepts[
        Annotated[Sequence[Rings], Field(min_length=1), FROZEN], Sequence[Sequence[_LineLike]]
    ]


Geometry = Point | LineString | Polygon | MultiPolygon


class Resource(Model):
    """A picture, clip or symbol. Give either `file` or `uri`.

    Attributes:
        file: A file to embed.
        uri: Where it is already: in the JPEG 2000 file, or elsewhere. It is never fetched.
    """

    file: _File = default(None)
    uri: UriReference | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.uri is None):
            raise ValueError("give either a file to embed or a uri")
        return self


class Symbol(Resource):
    """An SVG drawing."""

    file: _File = default(None)


class Video(Resource):
    """An MPEG-4 or MPEG-2 clip."""

    file: _File = default(None)


class Image(Resource):
    """A JPEG, PNG or GIF picture.

    Attributes:
        boundary: Where it is shown. By default beside the geometry, a fifth of the grid across.
    """

    file: _File = default(None)
    boundary: BoundsField = default(None)

    @model_validator(mode="after")
    def _check_boundary(self) -> Self:
        if (box := self.boundary) and not (box.west <= box.east and box.south <= box.north):
            raise ValueError("the boundary is west, south, east, north")
        return self


class Style(Model):
    """How a geometry or a pointer is drawn. None leaves the choice to the viewer.

    Attributes:
        colour: That of lines and points: a CSS name, `#rgb` or `#rrggbb`.
        fill: That of a region's inside.
        hatched: Whether the inside is hatched rather than solid.
        line_width: In pixels on the screen.
        line_pattern: The dashes.
        symbol: What stands for a point.
    """

    colour: Colour | None = None
    fill: Colour | None = None
    hatched: bool = False
    line_width: Size | None = None
    line_pattern: Literal["solid", "dashed", "dotted"] | None = None
    symbol: Symbol | None = None


class Label(Model):
    """Text on the map.

    Attributes:
        text: What it says.
        anchor: Where it stands. By default at the geometry's middle.
        colour: A CSS name, `#rgb` or `#rrggbb`.
        font_family: One name, or several with commas.
        font_size: In typographical points.
        font_style: The slant.
        bold: The weight.
    """

    text: Text
    anchor: Accepts[Position | None, _PositionLike | None] = default(None)
    colour: Colour | None = None
    font_family: Annotated[Text, AfterValidator(_font)] | None = None
    font_size: Size | None = None
    font_style: Literal["normal", "italic", "oblique"] | None = None
    bold: bool = False


def _geometry(value: Any) -> Any:
    return getattr(value, "__geo_interface__", value)


def _labels(value: Any) -> Any:
    given = [value] if isinstance(value, str | Label) else value
    if not isinstance(given, list | tuple):
        return given
    return [{"text": label} if isinstance(label, str) else label for label in given]


_Geometry = Annotated[Geometry, Field(discriminator="type"), BeforeValidator(_geometry)]
_Labels = Annotated[Sequence[Label], BeforeValidator(_labels), FROZEN]


class Annotation(Model):
    """A point, a curve or a region of a coverage, with labels, pictures or clips about it.

    Attributes:
        id: The `gml:id`. By default the first free one of `annotation1`, `annotation2` and so on.
        kind: By default the point, curve or region of interest that the geometry makes.
            `general` is for the rest, such as a serial number, and for multipolygons.
        geometry: A `Point`, `LineString`, `Polygon` or `MultiPolygon` of this module, of GeoJSON or
            of Shapely.
        crs: The CRS of all its positions. The default is the coverage's.
        labels: Each a `Label`, or just its text.
        images: Pictures. These and `videos` put the file in DGIWG 104's class XA.
        videos: Clips, which a viewer plays on request.
        pointers: Arrows, each from its tail to its head.
        style: How the geometry is drawn.
        pointer_style: How the pointers are drawn.
        title: A name for lists.
        author: Who made the annotation.
        date_time: When it was made.
        certainty: How sure the author is.
        rationale: Why it was made. The schema allows this only together with `certainty`.
    """

    id: Name | None = None
    kind: Kind = "general"
    geometry: Accepts[_Geometry, Geometry | Mapping[str, Any] | _HasGeoInterface]
    crs: CrsField = default(None)
    labels: Accepts[_Labels, Label | str | Sequence[Label | str]] = default(())
    images: Annotated[Sequence[Image], FROZEN] = ()
    videos: Annotated[Sequence[Video], FROZEN] = ()
    pointers: Accepts[Annotated[Sequence[Line], FROZEN], Sequence[_LineLike]] = default(())
    style: Style | None = None
    pointer_style: Style | None = None
    title: Text | None = None
    author: Text | None = None
    date_time: Accepts[datetime.datetime | None, datetime.date | str | None] = default(None)
    certainty: Text | None = None
    rationale: Text | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        natural = _KINDS.get(self.geometry.type, "general")
        if "kind" not in self.model_fields_set:
            self.__dict__["kind"] = natural
        elif self.kind not in (natural, "general"):
            raise ValueError(f"a {self.kind} of interest cannot be a {self.geometry.type}")
        if self.rationale and not self.certainty:
            raise ValueError("a rationale needs a certainty")
        return self

    def positions(self) -> list[Position]:
        """Return the geometry's positions, in order."""
        return list(_flattened(self.geometry.coordinates))

    def middle(self) -> Position:
        """Return a point's position, the middle of a curve, or the centre of a region's box."""
        positions = self.positions()
        if isinstance(self.geometry, LineString):
            half = len(positions) // 2
            positions = [positions[half], positions[-half - 1]]
        west, south, east, north = Bounds.around(positions)
        return (west + east) / 2, (south + north) / 2

    def moved(self, move: Move) -> Self:
        """Return a copy with a function applied to every position."""

        def moved_box(box: Bounds) -> Bounds:
            return Bounds.around(move((x, y)) for x in box[::2] for y in box[1::2])

        return self.replace(
            geometry=self.geometry.replace(coordinates=_mapped(self.geometry.coordinates, move)),
            pointers=_mapped(self.pointers, move),
            labels=[one.replace(anchor=one.anchor and move(one.anchor)) for one in self.labels],
            images=[i.replace(boundary=i.boundary and moved_box(i.boundary)) for i in self.images],
        )

    def resources(self) -> list[Resource]:
        """Return the pictures, clips and symbols."""
        styles = filter(None, (self.style, self.pointer_style))
        return [*self.images, *self.videos, *(style.symbol for style in styles if style.symbol)]

    def with_resources(self, change: Callable[[Any], Resource]) -> Self:
        """Return a copy with a function applied to every picture, clip and symbol."""

        def restyled(style: Style | None) -> Style | None:
            return style.replace(symbol=change(style.symbol)) if style and style.symbol else style

        return self.replace(
            images=list(map(change, self.images)),
            videos=list(map(change, self.videos)),
            style=restyled(self.style),
            pointer_style=restyled(self.pointer_style),
        )


def _is_position(nested: Sequence[Any]) -> bool:
    return bool(nested) and isinstance(nested[0], float | int)


def _flattened(nested: Any) -> Iterator[Position]:
    if _is_position(nested):
        yield nested
    else:
        for part in nested:
            yield from _flattened(part)


def _mapped(nested: Any, move: Move) -> Any:
    return move(nested) if _is_position(nested) else [_mapped(part, move) for part in nested]
