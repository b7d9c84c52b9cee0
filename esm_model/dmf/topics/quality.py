"""The three quality reports of Core requirement 20 (RSRQR), in and out."""

import decimal
import math
from decimal import Decimal

from esm_bindings import egco, gco, gmd
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.topics.content import record_text, unit_of
from esm_model.dmf.values import held, text_of
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
from esm_model.model.units import METRES

_MEASURES = "http://dgiwg.org/metadata/qualityMeasure/"
_PERCENT = "http://dgiwg.org/def/uom/percent"
_COMPLETENESS = "completeness_percent"
_KEYS = {"ACE": "horizontal_accuracy_m", "ALE": "vertical_accuracy_m", "missRate": _COMPLETENESS}
# Enough digits to take any float from 100 exactly.
_EXACT = decimal.Context(prec=400, traps=[decimal.InvalidOperation])


def write_reports(metadata: Metadata) -> list[gmd.DQ_Element_PropertyType]:
    """Write the two accuracies and the share of missing cells, each as a value or as unknown."""
    reports = []
    for measure, key in _KEYS.items():
        value = getattr(metadata, key)
        text = None if value is None else format_number(value)
        report: gmd.AnyDQ_Element
        code = gmd.MD_Identifier(code=values.text(_MEASURES + measure))
        identification = gmd.MD_Identifier_PropertyType(md_identifier=code)
        if key == _COMPLETENESS:
            missing = text and format(_EXACT.subtract(100, Decimal(text)), "f")
            report = gmd.DQ_CompletenessOmission(
                measure_identification=identification, result=[_result(missing, _PERCENT)]
            )
        else:
            report = gmd.DQ_AbsoluteExternalPositionalAccuracy(
                measure_identification=identification, result=[_result(text, values.UNIT_URIS["m"])]
            )
        reports.append(gmd.DQ_Element_PropertyType(dq_element=report))
    return reports


def _result(number: str | None, unit: str) -> gmd.DQ_Result_PropertyType:
    value = gco.Record_PropertyType(nil_reason=values.UNKNOWN)
    if number:
        record = gco.Record(content=[number], xsi_type=f"{{{values.XS}}}double")
        value = gco.Record_PropertyType(record=record)
    real = gco.RecordType(value="Real", href=f"{values.XS}.xsd#double")
    return gmd.DQ_Result_PropertyType(
        dq_result=gmd.DQ_QuantitativeResult(
            value_type=gco.RecordType_PropertyType(record_type=real),
            value_unit=gco.UnitOfMeasure_PropertyType(href=unit),
            value=[value],
        )
    )


def read_report(report: gmd.AbstractDQ_Element_Type, log: Log) -> tuple[str, float | None] | None:
    """Return the `Metadata` field that a report gives and its value, or None for other measures."""
    identifier = held(report.measure_identification, gmd.MD_Identifier_Type)
    code = identifier and (values.target_of(identifier.code) or text_of(identifier.code))
    measure = (code or "").rpartition("/")[2]
    if measure not in _KEYS or (code != measure and "dgiwg" not in (code or "").lower()):
        return None
    key = _KEYS[measure]
    results = filter(None, (held(each, gmd.DQ_QuantitativeResult) for each in report.result))
    result = next(results, None)
    record = next((each.record for each in result.value if each.record), None) if result else None
    if not (result and record):
        return key, None
    text, unit = _value(record, log), unit_of(result.value_unit)
    value = _converted(text, unit, key)
    if value is None:
        wanted = "a percentage" if key == _COMPLETENESS else "a length"
        message = f"{measure} is {text!r} in {unit or 'no unit'}, which is not {wanted}"
        log.warn("RSRQR", message, result)
        return None
    if not unit:
        assumed = "per cent" if key == _COMPLETENESS else "metres"
        log.warn("RSRQR", f"{measure} has no unit, and is assumed to be in {assumed}", result)
    return key, value


def _value(record: gco.AnyRecord, log: Log) -> str:
    if isinstance(record, egco.Record):
        return " ".join(str(getattr(entry.value, "value", "")) for entry in record.property)
    return record_text(record, log)


def _converted(text: str, unit: str | None, key: str) -> float | None:
    """Return a result as the model has it: in metres, or as the percentage that is not missing."""
    try:
        number = _EXACT.create_decimal(text)
    except decimal.InvalidOperation:
        return None
    if not number.is_finite() or number < 0:
        return None
    if key == _COMPLETENESS:
        is_percentage = unit is None or unit.lower().endswith(("percent", "%"))
        return float(_EXACT.subtract(100, number)) if is_percentage and number <= 100 else None
    if not (length := METRES.get(unit or "m")):
        return None
    metres = float(_EXACT.divide(_EXACT.multiply(number, length.numerator), length.denominator))
    return metres if math.isfinite(metres) else None
