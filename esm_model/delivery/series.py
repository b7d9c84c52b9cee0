"""The two documents of the whole delivery, from its finished tiles."""

import math
from collections.abc import Sequence
from urllib.parse import quote

from esm_model.delivery.names import SERIES_RECORD
from esm_model.delivery.planning import Piece
from esm_model.delivery.tiles import Finished, Order
from esm_model.dmf.detect import SCHEMA_LOCATIONS
from esm_model.dmf.series import build_series
from esm_model.dmf.topics.extent import metres_outwards
from esm_model.files import side_files
from esm_model.findings import Finding
from esm_model.formats.table import data_format
from esm_model.gml.write.collection import write_collection_gml
from esm_model.model.collection import Collection, Outline, Scheme, Tile, metadata_of_all
from esm_model.model.fields import RangeField
from esm_model.model.geometry.extent import union, wgs84_extent
from esm_model.model.metadata import Metadata
from esm_model.xml import serialize

Tiles = Sequence[tuple[Piece, Finished]]


def describe(order: Order, scheme: Scheme, finished: Tiles, given: Metadata) -> Collection:
    """Return the collection of some tiles. `given` is the user's metadata."""
    tiles = [_tile(order, piece) for piece, _ in finished]
    metadata = metadata_of_all([each.metadata for _, each in finished]).replace(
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
    ranges, stored = _ranges(finished), data_format(order.pattern.format)
    record = build_series(collection, ranges, findings, stored)
    summary = build_series(collection.replace(tiles=()), ranges, [], stored)
    members = [
        quote(side_files.gml_path(order.target(tile.id).path).name) for tile in collection.tiles
    ]
    return (
        serialize(record, schema_locations=SCHEMA_LOCATIONS),
        write_collection_gml(collection, members, SERIES_RECORD, summary),
    )


def _tile(order: Order, piece: Piece) -> Tile:
    path, grid = order.target(piece.name).path, piece.grid
    return Tile(
        id=piece.name,
        file=quote(path.name),
        record=quote(order.target(piece.name).record.name),
        record_id=order.record_id(piece.name),
        index=piece.index,
        extent=wgs84_extent(grid),
        outline=piece.outline or Outline.through(grid.crs, grid.corners()),
    )


def _completeness(finished: Tiles) -> float:
    """Weigh the tiles by their cells, and round down, so that 100 % means no void at all."""
    sizes = [piece.window or piece.source.grid for piece, _ in finished]
    cells = [size.width * size.height for size in sizes]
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
