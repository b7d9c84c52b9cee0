"""The three quality reports of Core requirement 20 (RSRQR) and any others (RSUQR), in and out."""

import decimal
import math
from collections.abc import Iterator
from decimal import Decimal

from esm_bindings import egco, gco, gmd, gml32
from esm_model.dmf import values
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.row_writer import ELEMENT, Item
from esm_model.dmf.statements import MORE, Statement, item_of
from esm_model.dmf.topics.content import record_text, unit_of
from esm_model.model.quality import QualityReport
from esm_model.model.samples import format_number
from esm_model.model.units import METRES

_UNITS = {"m": values.UNIT_URIS["m"], "percent": "http://dgiwg.org/def/uom/percent"}
# Enough digits to take any float from 100 exactly.
_EXACT = decimal.Context(prec=400, traps=[decimal.InvalidOperation])


def write_horizontal(resource: DmfResource) -> Item:
    """Give the horizontal accuracy, or that it is unknown."""
    return _quantity(_spelt(resource.metadata.horizontal_accuracy_m), "m")


def write_vertical(resource: DmfResource) -> Item:
    """Give the vertical accuracy and how it was found, or that it is unknown."""
    metadata = resource.metadata
    quantity = _quantity(_spelt(metadata.vertical_accuracy_m), "m")
    return {"quantity": quantity, "method": metadata.vertical_accuracy_method}


def write_miss_rate(resource: DmfResource) -> Item:
    """Give the share of cells that are missing, or that it is unknown."""
    text = _spelt(resource.metadata.completeness_percent)
    return _quantity(text and format(_EXACT.subtract(100, Decimal(text)), "f"), "percent")


def write_reports(resource: DmfResource) -> list[Item]:
    """Give the producer's further reports."""
    items = []
    for number, report in enumerate(resource.metadata.quality_reports, 1):
        item: Item = dict(report) | {ELEMENT: f"{{{gmd.NAMESPACE}}}DQ_{report.kind}"}
        if report.unit:
            unit_id = f"{resource.prefix}_report{number}_unit"
            item["quantity"] = _quantity(_spelt(report.value), report.unit, unit_id)
        items.append(item | {"verdict": report if report.specification else None})
    return items


def _spelt(value: float | None) -> str | None:
    return None if value is None else format_number(value)


def _quantity(number: str | None, unit: str, unit_id: str = "") -> Item:
    holder = gco.UnitOfMeasure_PropertyType(href=_UNITS.get(unit))
    if not holder.href:
        identifier = gml32.Identifier(value=unit, code_space=values.UCUM)
        holder.unit_definition = gml32.UnitDefinition(id=unit_id, identifier=identifier)
    record = gco.Record(content=[number], xsi_type=f"{{{values.XS}}}double") if number else None
    return {"value": record or values.NOT_KNOWN, "unit": holder}


def read_vertical(found: Found) -> Iterator[Statement]:
    """Read the vertical accuracy, and how it was found."""
    for quantity in found.each("quantity"):
        found.enter()
        yield from read_accuracy(found, quantity)
    if found.each("quantity") and (method := found["method"]):
        yield "vertical_accuracy_method", method


def read_accuracy(found: Found, quantity: Found | None = None) -> Iterator[Statement]:
    """Read an accuracy, in metres."""
    text, number, unit = _result(quantity or found)
    length, metres = METRES.get(unit or "m"), None
    if number is not None and number >= 0 and length:
        metres = float(_EXACT.divide(_EXACT.multiply(number, length.numerator), length.denominator))
    is_sound = metres is not None and math.isfinite(metres)
    yield _stated(found, text, unit, metres if is_sound else None, "a length", "metres")


def read_miss_rate(found: Found) -> Iterator[Statement]:
    """Read the share of missing cells, as the percentage that is not missing."""
    text, number, unit = _result(found)
    is_percentage = unit is None or unit.lower().endswith(("percent", "%"))
    present = None
    if is_percentage and number is not None and 0 <= number <= 100:
        present = float(_EXACT.subtract(100, number))
    yield _stated(found, text, unit, present, "a percentage", "per cent")


def _stated(
    found: Found, text: str | None, unit: str | None, value: float | None, kind: str, usual: str
) -> Statement:
    measure = found.row.id.rpartition(".")[2]
    if text is not None and value is None:
        message = f"{measure} is {text!r} in {unit or 'no unit'}, which is not {kind}"
        found.log.warn("RSRQR", message, found.obj)
        return MORE
    if text is not None and not unit:
        found.log.warn(
            "RSRQR", f"{measure} has no unit, and is assumed to be in {usual}", found.obj
        )
    return found.row.key, value


def _result(found: Found) -> tuple[str | None, Decimal | None, str | None]:
    """Read the first value of a quantitative result: its text, its number and its unit."""
    found.enter()
    unit = next((unit_of(each.take()) for each in found.each("unit")), None)
    value = next((each for each in found.each("value") if each.obj.record), None)
    if value is None:
        return None, None, unit
    record = value.obj.record
    if isinstance(record, egco.Record):
        text = " ".join(str(getattr(entry.value, "value", "")) for entry in record.property)
    else:
        text = record_text(value.take().record, found.log)
    try:
        number = _EXACT.create_decimal(text)
    except decimal.InvalidOperation:
        return text, None, unit
    return text, number if number.is_finite() else None, unit


def read_report(found: Found) -> Iterator[Statement]:
    """Read any other report, with its first value and its first verdict."""
    stated = dict(found.members()) | {"kind": type(found.obj).__name__.removeprefix("DQ_")}
    for verdict in found.each("verdict")[:1]:
        stated |= verdict.members()
    for quantity in found.each("quantity")[:1]:
        _, number, unit = _result(quantity)
        if number is not None and unit:
            stated |= {"value": float(number), "unit": unit}
        else:
            yield MORE
    yield item_of("quality_reports", QualityReport, stated)
