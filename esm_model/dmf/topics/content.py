"""A coverage's fields as bands, and their voids as special cells (GRCINF), in and out."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from lxml import etree

from esm_bindings import egco, gco, gmd, gmi, gml32
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.values import code, held, real_of, target_of, text_of
from esm_model.model.base import as_name, squash
from esm_model.model.fields import RangeField, Void, reason_uri
from esm_model.model.samples import AnySampleType, format_number, integer_type, is_float
from esm_model.model.units import ucum, unit_code

Attributes = dict[str, Any]
"""The attributes of one `RangeField`, while they are gathered."""

_RECORD = f"{egco.NAMESPACE}:Record"
_UNREAD = "GRCINF:void"
_UCUM = "http://unitsofmeasure.org"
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


def write_content(
    fields: Sequence[RangeField], description: str | None, prefix: str, *, is_elevation: bool
) -> gmd.MD_ContentInformation_PropertyType:
    """Describe the fields. The coverage's description is the title of their record type."""
    kind = gmd.MD_CoverageContentTypeCode_PropertyType(nil_reason=values.UNKNOWN)
    if is_elevation:
        measured = code(gmd.MD_CoverageContentTypeCode, "physicalMeasurement")
        kind = gmd.MD_CoverageContentTypeCode_PropertyType(md_coverage_content_type_code=measured)
    record_type = gco.RecordType(value="Record", href=_RECORD, xlink_title=description)
    content = gmi.MI_CoverageDescription(
        attribute_description=gco.RecordType_PropertyType(record_type=record_type),
        content_type=kind,
        dimension=[_band(each, f"{prefix}_unit{number}") for number, each in enumerate(fields, 1)],
        range_element_description=[_cell(each, void) for each in fields for void in each.voids],
    )
    return gmd.MD_ContentInformation_PropertyType(md_content_information=content)


def _band(field: RangeField, unit_id: str) -> gmd.MD_RangeDimension_PropertyType:
    type_name = values.text(None)
    if field.sample_type:
        word = "real" if is_float(field.sample_type) else "integer"
        type_name = values.anchor(word, f"{values.XS}#{_XS_TYPES[field.sample_type]}")
    name = gco.MemberName(
        a_name=values.anchor(field.name, field.definition),
        attribute_type=gco.TypeName_PropertyType(type_name=gco.TypeName(a_name=type_name)),
    )
    band = gmi.MI_Band(
        sequence_identifier=gco.MemberName_PropertyType(member_name=name),
        descriptor=values.optional_text(field.description),
        max_value=None if field.maximum is None else values.real(field.maximum),
        min_value=None if field.minimum is None else values.real(field.minimum),
        units=_units(field.unit, unit_id) if field.unit else None,
        bits_per_value=values.integer(field.precision) if field.precision else None,
    )
    return gmd.MD_RangeDimension_PropertyType(md_range_dimension=band)


def _units(unit: str, gml_id: str) -> gco.UomLength_PropertyType:
    if unit == "m":
        return gco.UomLength_PropertyType(href=values.UNIT_URIS[unit])
    # DMF's list of units has no centimetre or millimetre.
    identifier = gml32.Identifier(value=ucum(unit), code_space=_UCUM)
    definition = gml32.UnitDefinition(id=gml_id, identifier=identifier)
    return gco.UomLength_PropertyType(unit_definition=definition)


def _cell(field: RangeField, void: Void) -> gmi.MI_RangeElementDescription_PropertyType:
    uom = ucum(field.unit) if field.unit and not re.search(r"[:\s]", field.unit) else values.UNKNOWN
    quantity = gml32.Quantity(value=void.value, uom=uom)
    record = egco.Record(property=[egco.RecordProperty(name=field.name, value=quantity)])
    return gmi.MI_RangeElementDescription_PropertyType(
        mi_range_element_description=gmi.MI_RangeElementDescription(
            name=values.text("NoData"),
            definition=values.anchor(f"No data: {void.reason}", reason_uri(void.reason)),
            range_element=[gco.Record_PropertyType(record=record)],
        )
    )


def description_of(content: gmd.MD_CoverageDescription_Type) -> str | None:
    """Read the coverage's description."""
    record_type = held(content.attribute_description, gco.RecordType)
    return ((record_type.xlink_title or "").strip() or None) if record_type else None


def read_fields(content: gmd.MD_CoverageDescription_Type, log: Log) -> list[Attributes]:
    """Read the bands and their special cells: all of each field but its vertical CRS."""
    bands = filter(None, (holder.md_range_dimension for holder in content.dimension))
    fields = [_read_band(band, f"band{number}", log) for number, band in enumerate(bands, 1)]
    for holder in getattr(content, "range_element_description", ()):
        if cell := holder.mi_range_element_description:
            _read_cell(cell, fields, log)
        elif holder.href:
            log.warn(_UNREAD, f"the special cell at {holder.href!r} is not read", holder)
    for field in fields:
        if voids := field.pop("voids", None):
            field.update(void=voids[0].value, void_reason=voids[0].reason, other_voids=voids[1:])
    return fields


def _read_band(band: gmd.MD_RangeDimension_Type, default_name: str, log: Log) -> Attributes:
    member = held(band.sequence_identifier, gco.MemberName)
    label = member.a_name if member else None
    field: Attributes = {
        "name": as_name(text_of(label) or default_name),
        "definition": target_of(label),
        "description": text_of(band.descriptor),
    }
    bits = None
    if isinstance(band, gmd.MD_Band_Type):
        bits = band.bits_per_value.integer if band.bits_per_value else None
        if bits is not None and not 1 <= bits <= 64:
            log.warn("GRCINF", f"{bits} bits per value is no precision, and is left out", band)
            bits = None
        minimum, maximum = real_of(band.min_value), real_of(band.max_value)
        field.update(minimum=minimum, maximum=maximum, unit=unit_of(band.units), precision=bits)
        if real_of(band.scale_factor) not in (None, 1) or real_of(band.offset):
            # The unit is that of the scaled values, so it would mislabel the stored ones.
            message = f"the band {field['name']} is scaled, so the unit of its samples is not known"
            log.warn("GRCINF", message, band)
            field.update(minimum=None, maximum=None, unit=None, is_scaled=True)
    type_name = held(member.attribute_type, gco.TypeName) if member else None
    field["sample_type"] = _sample_type(type_name, bits, log) if type_name else None
    return field


def _sample_type(name: gco.TypeName, bits: int | None, log: Log) -> AnySampleType | None:
    word = squash(text_of(name.a_name) or "")
    if exact := _SAMPLE_TYPES.get(target_of(name.a_name) or ""):
        return exact
    if word == "integer" and bits:
        log.note("GRCINF", f"{bits}-bit integers are assumed to be signed", name)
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


def _read_cell(cell: gmi.MI_RangeElementDescription, fields: list[Attributes], log: Log) -> None:
    label = text_of(cell.name) or ""
    reason = target_of(cell.definition) or "missing"
    if not re.search("no|void|nil|null|missing|fill", label, re.IGNORECASE):
        log.warn("GRCINF", f"the special cell {label!r} is taken as a void", cell)
    for holder in cell.range_element:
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
