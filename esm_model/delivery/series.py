"""The two documents of the whole delivery, from its finished tiles."""

import math
from collections.abc import Sequence
from urllib.parse import quote

from esm_model.delivery.planning import Piece
from esm_model.delivery.tiles import Finished, Order
from esm_model.dmf.data_format import IN_GML
from esm_model.dmf.detect import SCHEMA_LOCATIONS
from esm_model.dmf.series import build_series
from esm_model.dmf.topics.extent import metres_outwards
from esm_model.files import side_files
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import SERIES_RECORD
from esm_model.formats.table import data_format
from esm_model.gml.write.collection import write_collection_gml
from esm_model.model.collection import Collection, Outline, Scheme, Tile, metadata_of_all
from esm_model.model.fields import RangeField
from esm_model.model.geometry.extent import union, wgs84_extent
from esm_model.model.metadata import Metadata
from esm_model.xml import serialize

_OF_THE_WHOLE = ("title", "abstract", "purpose", "organisation", "edition")

Tiles = Sequence[tuple[Piece, Finished]]


def describe(order: Order, scheme: Scheme, finished: Tiles, given: Metadata) -> Collection:
    """Return the collection of some tiles. `given` is the user's metadata."""
    tiles = [_tile(order, piece) for piece, _ in finished]
    parts = [each.metadata for _, each in finished]
    metadata = metadata_of_all(parts)
    # Where the sources' own facts differ, the user's are still those of the whole.
    differing = (key for key in _OF_THE_WHOLE if len({getattr(part, key) for part in parts}) > 1)
    own = {key: text for key in differing if (text := getattr(given, key))}
    if "title" not in own and len({part.title for part in parts}) > 1 and given.series:
        own["title"] = given.series
    metadata = metadata.replace(
        **own,
        record_id=order.series_id,
        parent_id=given.parent_id,
        identifier=given.identifier or order.series_id,
        completeness_percent=_completeness(finished),
    )
    boxes = [tile.extent for tile in tiles if tile.extent]
    return Collection(
        metadata=metadata.replace(title=metadata.title or given.series),
        scheme=scheme,
        tiles=tiles,
        extent=union(boxes) if boxes else None,
        horizontal_crss=list(dict.fromkeys(piece.source.grid.crs for piece, _ in finished)),
        vertical_crss=finished[0][0].source.datums,
    )


def documents(
    order: Order, collection: Collection, finished: Tiles, findings: list[Finding]
) -> tuple[bytes, bytes]:
    """Return the series record and the collection's GML."""
    ranges = _ranges(finished)
    stored = IN_GML if order.settings.has_points else data_format(order.pattern.format)
    record = build_series(collection, ranges, findings, stored)
    summary = build_series(collection.replace(tiles=()), ranges, [], stored)
    paths = (side_files.gml_path(order.target(tile.id).path) for tile in collection.tiles)
    members = [quote(order.name_of(path)) for path in paths]
    return (
        serialize(record, schema_locations=SCHEMA_LOCATIONS),
        write_collection_gml(collection, members, SERIES_RECORD, summary),
    )


def _tile(order: Order, piece: Piece) -> Tile:
    target, grid, points = order.target(piece.name), piece.grid, piece.source.points
    return Tile(
        id=piece.name,
        file=quote(order.name_of(target.path)),
        record=quote(order.name_of(target.record)),
        record_id=order.record_id(piece.name),
        index=piece.index,
        extent=points.extent if points else wgs84_extent(grid),
        outline=piece.outline or Outline.through(grid.crs, grid.corners()),
    )


def _completeness(finished: Tiles) -> float:
    """Weigh the tiles by their cells, and round down, so that 100 % means no void at all."""
    cells = [piece.count for piece, _ in finished]
    shares = [round((each.summary.completeness_percent or 0) * 10_000) for _, each in finished]
    return sum(map(math.prod, zip(cells, shares, strict=True))) // sum(cells) / 10_000


def _ranges(finished: Tiles) -> list[RangeField]:
    """Return one field for each vertical CRS, with the range of all tiles in metres."""
    fields = [field for _, each in finished for field in each.fields]
    ranges = []
    for first in {field.vertical_crs: field for field in reversed(fields)}.values():
        alike = (field for field in fields if field.vertical_crs == first.vertical_crs)
        heights = [h for field in alike for h in metres_outwards(field) if h is not None]
        low, high = min(heights, default=None), max(heights, default=None)
        ranges.append(
            RangeField(
                name=first.name,
                vertical_crs=first.vertical_crs,
                unit="m",
                minimum=low,
                maximum=high,
            )
        )
    return ranges
