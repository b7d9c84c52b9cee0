"""A coverage's fields as bands, and their voids as special cells (GRCINF), in and out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from esm_bindings import egco, gco, gmd, gmi, gml32
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.row_writer import Item
from esm_model.dmf.values import NOT_KNOWN, Anchor, finite, target_of
from esm_model.model.base import as_name, squash
from esm_model.model.fields import RangeField, Void, reason_uri
from esm_model.model.samples import AnySampleType, format_number, integer_type, is_float
from esm_model.model.units import ucum, unit_code

Attributes = dict[str, Any]
"""The attributes of one `RangeField`, while they are gathered."""

_AS_ABSTRACT = "abstract"
_UNREAD = "GRCINF:void"
# DMF has only `integer` and `real`. The link to XML Schema's type adds the width and the sign.
_XS_TYPES: dict[AnySampleType, str] = {
    "int8": "byte",
    "uint8": "unsignedByte",
    "int16": "short",
    "uint16": "unsignedShort",
    "int32": "int",
    "uint32": "unsignedInt",
    "int64": "long",
    "uint64": "unsignedLong",
    "float32": "float",
    "float64": "double",
}
_SAMPLE_TYPES = {f"{values.XS}#{name}": sample_type for sample_type, name in _XS_TYPES.items()}


def write_content(resource: DmfResource) -> Item | None:
    """Describe the fields. The coverage's description is the title of their record type."""
    if resource.domain is None:
        return None
    fields, prefix = resource.fields, resource.prefix
    stands_in = resource.description and not resource.metadata.abstract
    return {
        "description": resource.description,
        "description_role": _AS_ABSTRACT if stands_in else None,
        "is_elevation": resource.is_elevation,
        "bands": [_band(each, f"{prefix}_unit{number}") for number, each in enumerate(fields, 1)],
        "voids": [_cell(each, void) for each in fields for void in each.voids],
    }


def _band(field: RangeField, unit_id: str) -> Item:
    sample_type: object = NOT_KNOWN
    if field.sample_type:
        word = "real" if is_float(field.sample_type) else "integer"
        sample_type = Anchor(word, f"{values.XS}#{_XS_TYPES[field.sample_type]}")
    return {
        "name": Anchor(field.name, field.definition),
        "sample_type": sample_type,
        "description": field.description,
        "maximum": field.maximum,
        "minimum": field.minimum,
        "unit": _units(field.unit, unit_id) if field.unit else None,
        "precision": field.precision,
    }


def _units(unit: str, gml_id: str) -> gco.UomLength_PropertyType:
    if unit == "m":
        return gco.UomLength_PropertyType(href=values.UNIT_URIS[unit])
    # DMF's list of units has no centimetre or millimetre.
    identifier = gml32.Identifier(value=ucum(unit), code_space=values.UCUM)
    definition = gml32.UnitDefinition(id=gml_id, identifier=identifier)
    return gco.UomLength_PropertyType(unit_definition=definition)


def _cell(field: RangeField, void: Void) -> Item:
    uom = ucum(field.unit) if field.unit and not re.search(r"[:\s]", field.unit) else values.UNKNOWN
    quantity = gml32.Quantity(value=void.value, uom=uom)
    record = egco.Record(property=[egco.RecordProperty(name=field.name, value=quantity)])
    reason = Anchor(f"No data: {void.reason}", reason_uri(void.reason))
    return {"value": record, "name": "NoData", "reason": reason}


def lent_abstract(content: Found) -> str | None:
    """Read the coverage's description, if the record's abstract is no more than a copy of it."""
    return content["description"] if content["description_role"] == _AS_ABSTRACT else None


def read_fields(content: Found) -> list[Attributes]:
    """Read the bands and their special cells: all of each field but its vertical CRS."""
    fields = [_read_band(band, f"band{n}") for n, band in enumerate(content.each("bands"), 1)]
    for cell in content.each("voids"):
        _read_cell(cell, fields)
    described = content.as_a(gmi.MI_CoverageDescription_Type)
    for holder in described.range_element_description if described else ():
        if holder.href and not holder.mi_range_element_description:
            content.log.warn(_UNREAD, f"the special cell at {holder.href!r} is not read", holder)
    for field in fields:
        if voids := field.pop("voids", None):
            field.update(void=voids[0].value, void_reason=voids[0].reason, other_voids=voids[1:])
    return fields


def _read_band(found: Found, default_name: str) -> Attributes:
    field: Attributes = {
        "name": as_name(found["name"] or default_name),
        "definition": _target(found, "name"),
        "description": found["description"],
    }
    bits = found["precision"]
    if bits is not None and not 1 <= bits <= 64:
        message = f"{bits} bits per value is no precision, and is left out"
        found.log.warn("GRCINF", message, found.obj)
        bits = None
    field.update(minimum=finite(found["minimum"]), maximum=finite(found["maximum"]), precision=bits)
    field["unit"] = unit_of(found.binding("unit", gco.UomLength_PropertyType))
    if (band := found.as_a(gmd.MD_Band_Type)) and _is_scaled(band):
        # The unit is that of the scaled values, so it would mislabel the stored ones.
        message = f"the band {field['name']} is scaled, so the unit of its samples is not known"
        found.log.warn("GRCINF:scale", message, band)
        field.update(minimum=None, maximum=None, unit=None, is_scaled=True)
    field["sample_type"] = _sample_type(found, bits)
    return field


def _is_scaled(band: gmd.MD_Band_Type) -> bool:
    scale, offset = (
        finite(each.real) if each else None for each in (band.scale_factor, band.offset)
    )
    return scale not in (None, 1) or bool(offset)


def _target(group: Found, key: str) -> str | None:
    return target_of(group.binding(key, gco.CharacterString_PropertyType))


def _sample_type(band: Found, bits: int | None) -> AnySampleType | None:
    word = squash(band["sample_type"] or "")
    if exact := _SAMPLE_TYPES.get(_target(band, "sample_type") or ""):
        return exact
    if word == "integer" and bits:
        at = band.each("sample_type")[0].obj
        band.log.note("GRCINF", f"{bits}-bit integers are assumed to be signed", at)
        return integer_type(bits, signed=True)
    if word == "real":
        return "float32" if bits == 32 else "float64" if bits == 64 else None
    return next((sample_type for sample_type in _XS_TYPES if sample_type == word), None)


def unit_of(
    holder: gco.UomLength_PropertyType | gco.UnitOfMeasure_PropertyType | None,
) -> str | None:
    """Read a unit that is linked to or defined in place."""
    definition = holder.unit_definition if holder else None
    if definition is None:
        return (unit_code(holder.href or "") or None) if holder else None
    labels = (definition.identifier, definition.catalog_symbol, *definition.name)
    return next((unit_code(each.value) for each in labels if each and each.value.strip()), None)


def _read_cell(cell: Found, fields: list[Attributes]) -> None:
    label, reason, log = cell["name"] or "", _target(cell, "reason") or "missing", cell.log
    if not re.search("no|void|nil|null|missing|fill", label, re.IGNORECASE):
        log.warn("GRCINF", f"the special cell {label!r} is taken as a void", cell.obj)
    holders: list[gco.Record_PropertyType] = [each.obj for each in cell.each("value")]
    for holder in holders:
        if holder.href and not holder.record:
            log.warn(_UNREAD, f"the special cell {label!r} is only a link, and is not read", holder)
        for name, value, uom in _cell_values(holder.record, log):
            if not fields:
                fields.append({"name": as_name(name or "band1")})
            named = [each for each in fields if name is None or each["name"] == as_name(name)]
            owners = named or fields[: len(fields) == 1]
            if value is None or not owners:
                message = f"the special cell {label!r} is not a number in a band, and is left out"
                log.warn(_UNREAD, message, holder)
                continue
            unit = unit_code(uom) if uom and uom != values.UNKNOWN else None
            for field in owners:
                if not field.get("unit") and not field.get("is_scaled"):
                    field["unit"] = unit
                elif unit and field["unit"] and unit != field["unit"]:
                    message = f"the void {format_number(value)} is in {unit}, and its band in "
                    log.warn("GRCINF", f"{message}{field['unit']}; it is taken as stored", holder)
                field.setdefault("voids", []).append(Void(value=value, reason=reason))


def _cell_values(
    record: gco.AnyRecord | None, log: Log
) -> Iterator[tuple[str | None, float | None, str | None]]:
    """Yield the name, the value and the unit of each entry, in DMF's form or in plain ISO's."""
    if isinstance(record, egco.Record):
        for entry in record.property:
            value = getattr(entry.value, "value", None)
            number = float(value) if type(value) in (int, float) and value is not None else None
            yield entry.name, number, getattr(entry.value, "uom", None)
    elif record:
        text = record_text(record, log)
        try:
            yield None, float(text.replace("_", "?")), None  # Python allows 1_000; XML does not
        except ValueError:
            yield None, None, None


def record_text(record: gco.Record, log: Log) -> str:
    """Read a `gco:Record` that holds one value, as text or in an element such as `gco:Real`."""
    return "".join(
        log.bind(item, gco.Record).content[0] if isinstance(item, etree._Element) else item
        for item in record.content
        if not isinstance(item, etree._Element) or (item.text and not len(item))
    ).strip()
