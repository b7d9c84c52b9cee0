"""The GML of a collection: links to its datasets, and its tiling scheme as a coverage."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from esm_bindings import gml32, gmlcov, swe20
from esm_model.dmf.detect import SCHEMA_LOCATIONS
from esm_model.dmf.topics.outlines import read_polygons, write_polygons
from esm_model.dmf.values import held
from esm_model.findings import Finding
from esm_model.gml.common.geometry_writer import Frame, bounded_by_32
from esm_model.gml.names import GMLCOV, SCHEMAS
from esm_model.model.collection import TILING_ID, Collection, Outline
from esm_model.model.crs_names import WGS84
from esm_model.xml import Binding, Document, bind, line_of, serialize


def write_collection_gml(
    collection: Collection, members: Sequence[str], record_href: str, summary: Binding
) -> bytes:
    """Write the document.

    Args:
        collection: Its tiles' outlines are the domain of the tiling scheme.
        members: A link to each dataset's GML.
        record_href: A link to the series record.
        summary: A short series record to embed, so that the document has the marking itself.
    """
    box, title = collection.extent, collection.metadata.title
    root = gml32.FeatureCollection(
        id="collection",
        meta_data_property=[gml32.MetaDataProperty(href=record_href)],
        name=[gml32.Name(value=title)] if title else [],
        bounded_by=bounded_by_32(box, Frame.of(WGS84)) if box else None,
        feature_member=[
            gml32.FeatureMember(feature=_tiling(collection, summary)),
            *(gml32.FeatureMember(href=href) for href in members),
        ],
    )
    return serialize(root, schema_locations={GMLCOV: SCHEMAS[GMLCOV], **SCHEMA_LOCATIONS})


def _tiling(collection: Collection, summary: Binding) -> gmlcov.MultiSurfaceCoverage:
    """Map each surface to its tile's identifier (clause 5 of the core rules)."""
    parts = [
        (tile.id, polygon)
        for number, tile in enumerate(collection.tiles, 1)
        if tile.outline
        for polygon in write_polygons(tile.outline, f"tile{number}")
    ]
    names = {polygon.srs_name for _, polygon in parts}
    surfaces = gml32.MultiSurface(
        id=f"{TILING_ID}_surfaces",
        srs_name=names.pop() if len(names) == 1 else None,
        surface_member=[gml32.SurfaceMember(surface=polygon) for _, polygon in parts],
    )
    identifiers = gml32.ValueArray(
        id=f"{TILING_ID}_tiles",
        value_component=[gml32.ValueComponent(value=gml32.Category(value=id)) for id, _ in parts],
    )
    field = swe20.DataRecordField(
        name="tile", data_component=swe20.Category(label="Tile identifier")
    )
    return gmlcov.MultiSurfaceCoverage(
        id=TILING_ID,
        description=gml32.Description(value=f"Tiling scheme: {collection.scheme}"),
        domain_set=gml32.DomainSet(geometry=surfaces),
        range_set=gml32.RangeSet(value_array=[identifiers]),
        range_type=gmlcov.RangeType(data_record=swe20.DataRecord(field=[field])),
        metadata=[gmlcov.Metadata(extension=gmlcov.Extension(content=[summary]))],
    )


@dataclass(frozen=True)
class CollectionGml:
    """What a collection's GML says.

    Attributes:
        links: Where its members and its metadata are, each with its line.
        outlines: The tiling scheme, by tile identifier. Empty if the document has none.
    """

    links: tuple[tuple[str, int | None], ...]
    outlines: dict[str, Outline | None]


def read_collection_gml(document: Document, problems: list[Finding]) -> CollectionGml:
    """Read a `gml:FeatureCollection`, with what breaks the schema in `problems`."""
    root = bind(document.root, gml32.FeatureCollection, source=document.source, problems=problems)
    holders: list[gml32.MetaDataProperty | gml32.FeatureMember]
    holders = [*root.meta_data_property, *root.feature_member]
    links = [(holder.href, line_of(holder)) for holder in holders if holder.href]
    parts: dict[str, list[gml32.Polygon]] = defaultdict(list)
    for feature in (member.feature for member in root.feature_member):
        if isinstance(feature, gmlcov.MultiSurfaceCoverage):
            for id, polygon in _surfaces(feature):
                parts[id].append(polygon)
        elif isinstance(feature, gmlcov.AbstractCoverageType) and feature.range_set:
            # One integrated instance (6.1 of the core rules) has the coverages themselves.
            file = feature.range_set.file
            if file and (href := file.file_reference or file.file_name):
                links.append((href, line_of(file)))
    return CollectionGml(tuple(links), {id: read_polygons(each) for id, each in parts.items()})


def _surfaces(tiling: gmlcov.MultiSurfaceCoverage) -> Iterator[tuple[str, gml32.Polygon]]:
    surfaces = held(tiling.domain_set, gml32.MultiSurface)
    arrays = tiling.range_set.value_array if tiling.range_set else []
    values = (component.value for array in arrays for component in array.value_component)
    for member, value in zip(surfaces.surface_member if surfaces else (), values, strict=False):
        if isinstance(member.surface, gml32.Polygon) and isinstance(value, gml32.Category):
            yield value.value, member.surface
