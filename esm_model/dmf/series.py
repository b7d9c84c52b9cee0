"""The series record of a collection, with its tiling scheme, in and out.

DGIWG 116-1 maps the scheme to DMF, and was not available. This is our convention, from standard
elements: a keyword names the scheme, each tile is an extent with an identifier, and each tile's
record is cited as an aggregate. docs/deliveries.md has the table.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator
from typing import cast, get_args

from lxml import etree

from esm_bindings import gco, gmd, gmi, gml32, gss
from esm_model.dmf import mapping, values
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import ALIASES, is_iso3
from esm_model.dmf.log import Log
from esm_model.dmf.reader import in_iso_19139, read_facts
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found, find
from esm_model.dmf.row_writer import RowWriter
from esm_model.dmf.topics import extent, security
from esm_model.dmf.topics.outlines import read_polygons, write_polygons
from esm_model.dmf.topics.systems import read_systems
from esm_model.dmf.values import code, code_of, held, target_of, text_of
from esm_model.dmf.writer import assemble
from esm_model.findings import Finding
from esm_model.model.collection import Collection, Scheme, Tile, TileIndex
from esm_model.model.fields import RangeField

_SCHEME = "Tiling scheme: "
_SHEET = "sheet"
_INDEX = "level/row/column"
_COMPOSED_OF = "isComposedOf"
_INDEX_FORM = re.compile(r"([0-9]{1,2})/([0-9]{1,18})/([0-9]{1,18})")


def build_series(
    collection: Collection,
    fields: list[RangeField],
    findings: list[Finding],
    data_format: DataFormat,
) -> gmi.MI_Metadata:
    """Describe a collection.

    Args:
        collection: Without tiles, it gives a short record that only describes the whole.
        fields: For each vertical CRS, the range of heights over all tiles.
        findings: Gets a warning for each missing fact.
        data_format: That of the tiles.
    """
    prefix = "collection_dmf"
    resource = DmfResource(
        id="collection",
        prefix=prefix,
        metadata=collection.metadata,
        data_format=data_format,
        horizontal_crss=collection.horizontal_crss,
        box=collection.extent,
        fields=fields,
    )
    record = assemble(resource, findings)
    identification = held(record.identification_info[0], gmd.MD_DataIdentification)
    assert identification
    for number, tile in enumerate(collection.tiles, 1):
        identification.extent.append(_write_tile(tile, f"{prefix}_tile{number}"))
    identification.aggregation_info += map(_write_member, collection.tiles)
    if collection.scheme:
        keywords = gmd.MD_Keywords(keyword=[values.text(_SCHEME + collection.scheme)])
        identification.descriptive_keywords.append(
            gmd.MD_Keywords_PropertyType(md_keywords=keywords)
        )
    return record


def _identifier(
    value: gco.CharacterString_PropertyType, space: str | None = None
) -> gmd.MD_Identifier_PropertyType:
    identifier = gmd.RS_Identifier(code=value, code_space=values.optional_text(space))
    return gmd.MD_Identifier_PropertyType(md_identifier=identifier)


def _write_tile(tile: Tile, prefix: str) -> gmd.EX_Extent_PropertyType:
    names = [_identifier(values.anchor(tile.id, tile.file), _SHEET)]
    if tile.index:
        names.append(_identifier(values.text("/".join(map(str, tile.index))), _INDEX))
    areas: list[gmd.AnyEX_GeographicExtent] = [
        gmd.EX_GeographicDescription(geographic_identifier=name) for name in names
    ]
    if tile.outline:
        polygons = write_polygons(tile.outline, prefix)
        holders = [gss.GM_Object_PropertyType(geometry=polygon) for polygon in polygons]
        areas.append(gmd.EX_BoundingPolygon(polygon=holders))
    whole = gmd.EX_Extent(
        geographic_element=[
            gmd.EX_GeographicExtent_PropertyType(ex_geographic_extent=area) for area in areas
        ]
    )
    table = mapping.TABLE
    RowWriter(table).item(whole, table.by_id["RSEXT.extent"], extent.area(tile.extent))
    return gmd.EX_Extent_PropertyType(ex_extent=whole)


def _write_member(tile: Tile) -> gmd.MD_AggregateInformation_PropertyType:
    association = code(gmd.DS_AssociationTypeCode, _COMPOSED_OF)
    name = values.anchor(tile.record_id or tile.id, tile.record)
    member = gmd.MD_AggregateInformation(
        aggregate_data_set_identifier=_identifier(name, tile.id),
        association_type=gmd.DS_AssociationTypeCode_PropertyType(
            ds_association_type_code=association
        ),
    )
    return gmd.MD_AggregateInformation_PropertyType(md_aggregate_information=member)


def read_series(root: etree._Element, findings: list[Finding], *, source: str = "") -> Collection:
    """Read a series record. Another producer's has the tiles that it cites as aggregates."""
    log = Log(findings, source, ALIASES)
    tiles: list[Tile] = []
    members = []
    # The rest is read as any record is, which would carry each tile as text.
    rest = copy.deepcopy(in_iso_19139(root, log))
    for part in _parts(rest, "RSEXT.extent"):
        found = find("RSEXT.extent", log.bind(part, gmd.EX_Extent_PropertyType), log)
        if found and (tile := _read_tile(found[0])):
            tiles.append(tile)
            _remove(part)
    for part in rest.findall("{*}identificationInfo/*/{*}aggregationInfo"):
        cited = log.bind(part, gmd.MD_AggregateInformation_PropertyType).md_aggregate_information
        if cited and (member := _read_member(cited)):
            members.append(member)
            _remove(part)
    horizontal = _take_horizontal(rest, log)
    facts = read_facts(rest, findings, source=source)
    keywords = facts.metadata.keywords
    named = (scheme for scheme in get_args(Scheme) if _SCHEME + scheme in keywords)
    marking = security.read_marking(root, Log()) if is_iso3(root) else facts.metadata.marking
    return Collection(
        metadata=facts.metadata.replace(
            **vars(marking), keywords=[k for k in keywords if not k.startswith(_SCHEME)]
        ),
        scheme=cast(Scheme | None, next(named, None)),
        tiles=list(_joined(tiles, members)),
        extent=next(iter(facts.boxes), None),
        horizontal_crss=horizontal,
        vertical_crss=facts.vertical_crss,
    )


def _parts(root: etree._Element, row_id: str) -> list[etree._Element]:
    """Find the parts that a row starts in, as lxml, so that they can be taken out of the record."""
    slot = mapping.TABLE.slot(row_id)
    return root.findall("{*}" + slot.replace("/", "/*/{*}"))


def _remove(part: etree._Element) -> None:
    if (parent := part.getparent()) is not None:
        parent.remove(part)


def _take_horizontal(root: etree._Element, log: Log) -> list[int]:
    """List the horizontal CRSs, and leave only the first: a dataset's record has but one."""
    codes: list[int] = []
    for part in _parts(root, "RSRSYS.horizontal"):
        entry = log.bind(part, gmd.MD_ReferenceSystem_PropertyType)
        found = read_systems([entry], [], Log())
        if isinstance(found.horizontal, int):
            if codes and not found.vertical:
                _remove(part)
            codes.append(found.horizontal)
    return list(dict.fromkeys(codes))


def _read_tile(found: Found) -> Tile | None:
    whole: gmd.EX_Extent = found.obj
    areas = [holder.ex_geographic_extent for holder in whole.geographic_element]
    names = {
        text_of(identifier.code_space): identifier.code
        for area in areas
        if isinstance(area, gmd.EX_GeographicDescription)
        if (identifier := held(area.geographic_identifier, gmd.RS_Identifier))
    }
    if not (id := text_of(names.get(_SHEET))):
        return None
    index = _INDEX_FORM.fullmatch(text_of(names.get(_INDEX)) or "")
    polygons = [
        polygon
        for area in areas
        if isinstance(area, gmd.EX_BoundingPolygon)
        for holder in area.polygon
        if (polygon := held(holder, gml32.Polygon))
    ]
    extents = extent.Extents()
    extents.read(found, ())
    return Tile(
        id=id,
        file=target_of(names[_SHEET]),
        index=TileIndex(*map(int, index.groups())) if index else None,
        extent=next(iter(extents.boxes), None),
        outline=read_polygons(polygons),
    )


def _read_member(cited: gmd.MD_AggregateInformation) -> Tile | None:
    identifier = held(cited.aggregate_data_set_identifier, gmd.MD_Identifier_Type)
    name = text_of(identifier.code) if identifier else None
    kinds = (_COMPOSED_OF, "partOfSeamlessDatabase")
    if not (identifier and name) or code_of(cited.association_type) not in kinds:
        return None
    space = text_of(identifier.code_space) if isinstance(identifier, gmd.RS_Identifier) else None
    return Tile(id=space or name, record=target_of(identifier.code), record_id=name)


def _joined(tiles: list[Tile], members: list[Tile]) -> Iterator[Tile]:
    """Give each tile the record cited under its identifier. Other citations are tiles too."""
    by_id = {member.id: member for member in members}
    for tile in tiles:
        cited = by_id.get(tile.id)
        yield tile.replace(record=cited.record, record_id=cited.record_id) if cited else tile
    ids = {tile.id for tile in tiles}
    # Their code space is then an authority, not a tile identifier.
    yield from (each.replace(id=each.record_id) for each in members if each.id not in ids)
