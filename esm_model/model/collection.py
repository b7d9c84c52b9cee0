"""A collection of datasets: what its series record says, and what its tiles must share."""

import datetime
import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from esm_model.findings import Finding
from esm_model.model.base import FROZEN, Accepts, Finite, Model, Text, default
from esm_model.model.crs import CrsField, CrsLike, HorizontalCrs, horizontal_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import BoundsField
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.release import with_replacements
from esm_model.model.metadata import ACCURACIES, Metadata, rights_of_all
from esm_model.model.vertical import UserVerticalCrs, VerticalCrs, VerticalCrsLike, vertical_label

Scheme = Literal["grid", "quadtree", "polygon"]
"""The three tiling schemes of 6.6.9 of the core rules."""

TILING_ID = "tiling_scheme"
"""The id of the coverage that holds the scheme in a collection's GML."""

_DATES = ("created", "published", "revised")
_JOINED = {"title": "; ", "organisation": "; ", "abstract": "\n", "lineage": "\n"}
_MOST_NAMES, _MOST_PARAGRAPHS = 5, 50

Ring = tuple[tuple[Finite, Finite], ...]
"""Vertices as (x, y). The last repeats the first."""

Polygon = tuple[Ring, ...]
"""The outer ring, then any holes."""

_Horizontals = Annotated[Sequence[HorizontalCrs], FROZEN]
_Verticals = Annotated[Sequence[VerticalCrs], FROZEN]
Placed = tuple[str, int | str | None, Sequence[int | UserVerticalCrs]]
"""A tile's name, its horizontal CRS, and the vertical CRSs of its fields."""


class TileIndex(NamedTuple):
    """A tile's place in its tiling scheme.

    Attributes:
        level: 0 in a simple grid. In a quadtree, the root is 0 and each split adds 1.
        row: The tile's row, counted from 0.
        column: The tile's column, counted from 0.
    """

    level: int
    row: int
    column: int


class Outline(Model):
    """The boundary of a tile.

    Attributes:
        crs: The CRS of the vertices.
        polygons: One, or several for a tile in separate parts.
    """

    crs: CrsField
    polygons: Accepts[
        Annotated[Sequence[Polygon], FROZEN], Sequence[Sequence[Sequence[Sequence[float]]]]
    ]

    @classmethod
    def through(cls, crs: CrsLike | None, corners: Sequence[tuple[float, float]]) -> "Outline":
        """Join the corners of a convex shape, anticlockwise as GML wants an outer ring."""
        (x0, y0), (x1, y1), (x2, y2) = corners[:3]
        is_clockwise = (x1 - x0) * (y2 - y1) < (y1 - y0) * (x2 - x1)
        ring = (*corners, corners[0])
        return cls(crs=crs, polygons=[(ring[::-1] if is_clockwise else ring,)])


class Tile(Model):
    """One tile of a delivery. An attribute is None if the series record does not state it.

    Attributes:
        id: The tile identifier, which the tile's own record has as its sheet name.
        file: The data file, as a URI relative to the series record.
        record: The tile's metadata record, as such a URI.
        record_id: The identifier of that record.
        index: Its place in a simple grid or a quadtree.
        extent: Its box in WGS 84.
        outline: Its boundary.
    """

    id: Text
    file: Text | None = None
    record: Text | None = None
    record_id: Text | None = None
    index: Accepts[TileIndex | None, Sequence[int] | None] = default(None)
    extent: BoundsField = default(None)
    outline: Outline | None = None


class Collection(Model):
    """The series record of a delivery.

    Attributes:
        metadata: The producer's facts, and a marking at least as strict as any tile's.
        scheme: How the tiles divide the area.
        tiles: The tiles, in the record's order.
        extent: The smallest WGS 84 box around the tiles.
        horizontal_crss: The tiles' horizontal CRSs. There are several if they lie in several UTM
            zones.
        vertical_crss: The tiles' vertical CRSs.
    """

    metadata: Metadata = Field(default_factory=Metadata)
    scheme: Scheme | None = None
    tiles: Annotated[Sequence[Tile], FROZEN] = ()
    extent: BoundsField = default(None)
    horizontal_crss: Accepts[_Horizontals, Sequence[CrsLike | None]] = default(())
    vertical_crss: Accepts[_Verticals, Sequence[VerticalCrsLike]] = default(())


def metadata_of_all(parts: Sequence[Metadata]) -> Metadata:
    """Return what is true of some datasets together: shared facts, worst accuracy, every right.

    A fact that a record must have is put together if they differ in it, unless one lacks it.
    """

    def each(key: str) -> list[Any]:
        return list(dict.fromkeys(getattr(part, key) for part in parts))

    shared = ["purpose", "language", "edition", "surface", "status", "maintenance", "translations"]
    shared += ["vertical_accuracy_method"] * (len(each("vertical_accuracy_m")) == 1)
    facts = {key: each(key)[0] for key in shared if len(each(key)) == 1}
    # Whoever and whatever had a part in one dataset had a part in the whole. What was done to one,
    # found in it or links to it is true of the whole only if it is true of each.
    for key in ("contacts", "sources", "instruments"):
        facts[key] = list(dict.fromkeys(item for part in parts for item in getattr(part, key)))
    for key in ("keywords", "process_steps", "links", "quality_reports"):
        first, *others = [getattr(part, key) for part in parts] or [()]
        facts[key] = [item for item in first if all(item in other for other in others)]
    for key in (*_DATES, *ACCURACIES):
        if None not in each(key):
            facts[key] = max(each(key))
    if not facts.keys() & _DATES and all(map(latest_date, parts)):
        date, key = max((date, key) for key in _DATES for date in each(key) if date)
        facts[key] = date
    for key, separator in _JOINED.items():
        if None not in each(key):
            facts[key] = _joined(each(key), separator)
    if len(each("title")) > 1 and len(each("series")) == 1:
        facts["title"] = parts[0].series or facts.get("title")
    # A release of any part is part of the whole's history.
    facts["lineage"] = with_replacements(facts.get("lineage"), *each("lineage"))
    return rights_of_all(parts).replace(**facts, **vars(Marking.of_whole(p.marking for p in parts)))


def latest_date(metadata: Metadata) -> datetime.date | None:
    """Return the last of the dates of its creation, publication and revision."""
    return max(filter(None, (getattr(metadata, key) for key in _DATES)), default=None)


def _joined(texts: Sequence[str], separator: str) -> str:
    """List some texts. Thousands of tiles may each have their own."""
    most = _MOST_PARAGRAPHS if separator == "\n" else _MOST_NAMES
    more = [f"and {len(texts) - most:,} more"] if texts[most:] else []
    return separator.join([*texts[:most], *more])


def mixed_datums(tiles: Iterable[Placed]) -> Iterator[Finding]:
    """Core requirement 15, across tiles. UTM zones may differ, since they share a datum."""
    users: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, horizontal, vertical in tiles:
        if datum := _geodetic_datum(horizontal):
            users["horizontal"][datum].append(name)
        if vertical:
            users["vertical"][" and ".join(sorted(set(map(_label, vertical))))].append(name)
    for kind, by_datum in users.items():
        (usual, most), *others = sorted(by_datum.items(), key=lambda item: -len(item[1]))
        for datum, names in others:
            yield Finding(
                "esm-core/15:mixed-datums",
                "error",
                f"the {kind} datum is {datum} in {some_of(names)}, but {usual} in {some_of(most)}",
                names[0],
                found=datum,
                expected=usual,
                fix="Transform them to one datum, or deliver them apart",
            )


def _label(crs: int | UserVerticalCrs) -> str:
    # A tile's files may spell a user-defined datum's description differently, but not these.
    is_depth = isinstance(crs, UserVerticalCrs) and crs.is_depth
    return f"{vertical_label(crs)}{' (depth)' if is_depth else ''}"


def some_of(names: Sequence[str]) -> str:
    """List a few names, and count the rest."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


@functools.lru_cache(maxsize=256)
def _geodetic_datum(crs: int | str | None) -> str | None:
    import pyproj

    if crs == WGS84:
        return "WGS 84"
    geodetic = pyproj.CRS.from_user_input(crs).geodetic_crs if horizontal_facts(crs) else None
    return geodetic.name if geodetic else None
