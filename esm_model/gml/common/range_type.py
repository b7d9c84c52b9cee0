"""Fields to and from `gmlcov:rangeType`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from lxml import etree

from esm_bindings import gmlcov, swe20
from esm_model.gml.common import dictionaries
from esm_model.gml.common.context import Context
from esm_model.gml.names import FLOAT_VALUE_SPACE, HREF
from esm_model.model import constraints
from esm_model.model.base import as_name, as_uri
from esm_model.model.doubts import spelt
from esm_model.model.fields import RangeField, Void, reason_uri
from esm_model.model.samples import (
    AnySampleType,
    format_number,
    integer_type,
    nearest_float32,
    precision_of_range,
)
from esm_model.model.units import METRES, ucum, unit_code
from esm_model.xml import Binding, element_of


@dataclass(frozen=True)
class RangeType:
    """The fields that a document states.

    Attributes:
        fields: In the document's order.
        is_whole: False if it says more than the fields hold, such as labels or tighter intervals.
    """

    fields: tuple[RangeField, ...] = ()
    is_whole: bool = True


def read_range_type(element: etree._Element, context: Context) -> RangeType:
    """Read a `gmlcov:rangeType`."""
    if (held := context.value_of(element)) is None:
        if element.get(HREF):
            _report_unread("the range type is not in this file", element, context)
        return RangeType()
    record = context.bind(held, swe20.DataRecord)
    reader = _FieldReader(context, is_whole=not _says_more(record) and not record.description)
    fields = [reader.read(field, number) for number, field in enumerate(record.field, start=1)]
    return RangeType(tuple(fields), reader.is_whole)


def _report_unread(cause: str, element: etree._Element, context: Context) -> None:
    message = f"{cause}, so the voids are not known"
    fix = f"Write each void as a swe:nilValue here, or state it with {spelt('source-void')}"
    context.doubt("void", "esm-jp2/11:unread", message, element, fix)


def _says_more(component: swe20.AbstractDataComponentType) -> bool:
    return bool(component.label or component.identifier or component.extension)


@dataclass
class _FieldReader:
    context: Context
    is_whole: bool

    def read(self, field: swe20.DataRecordField, number: int) -> RangeField:
        name = as_name(field.name or f"band_{number}")
        component: Binding | None = field.data_component
        if component is None and (target := self.context.resolve(field.href)) is not None:
            component = self.context.bind(target, swe20.Quantity)
        if component is None and field.href:
            _report_unread(f"the field {name} is not in this file", _element(field), self.context)
        if not isinstance(component, swe20.Quantity | swe20.Count):
            self.is_whole &= component is None
            return RangeField(name=name)
        self.is_whole &= isinstance(component, swe20.Quantity)
        self.is_whole &= not (_says_more(component) or component.quality)

        voids = self._voids(component.nil_values)
        sample_type, precision = self._samples(component.constraint, voids)
        if sample_type == "float32":
            # Producers print a float32 in as few digits as single precision needs.
            voids = [void.replace(value=nearest_float32(void.value)) for void in voids]
        uom = component.uom if isinstance(component, swe20.Quantity) else None
        unit = unit_code(uom.code) if uom and uom.code else None
        if uom and uom.href:
            linked = dictionaries.unit(uom.href, self.context)
            # A link to anything but a length or an EPSG code may be another name for the same.
            if unit not in (None, linked) and (linked in METRES or "epsg" in linked.lower()):
                message = f"{name} is in {unit} by its code, and {linked} by its link"
                fix = f"Keep the true one, or state it with {spelt('source-unit')}"
                self.context.doubt("unit", "esm-jp2/7:link", message, _element(uom), fix)
            unit = unit or linked
        definition = (component.definition or "").strip() or None
        is_depth = definition == constraints.DEFINITIONS[True]
        crs = dictionaries.vertical_crs(component.reference_frame, self.context, is_depth=is_depth)
        return RangeField(
            name=name,
            description=(component.description or "").strip() or None,
            definition=definition,
            vertical_crs=crs,
            unit=unit or None,
            sample_type=sample_type,
            precision=precision,
            void=voids[0].value if voids else None,
            void_reason=voids[0].reason if voids else "missing",
            other_voids=voids[1:],
        )

    def _voids(self, prop: swe20.NilValuesPropertyType | None) -> list[Void]:
        listed = prop.nil_values if prop else None
        if prop and prop.href and (target := self.context.value_of(_element(prop))) is not None:
            listed = listed or self.context.bind(target, swe20.NilValues)
        if prop and not (listed and listed.nil_value):
            element = _element(prop)
            if prop.href or "".join(element.itertext()).strip():
                _report_unread("nilValues leads to no nil value", element, self.context)
                self.is_whole = False
        voids = []
        for nil in listed.nil_value if listed else ():
            try:
                value = float(nil.value.replace("_", "?"))  # Python allows 1_000; XML does not
            except ValueError:
                message = f"the nil value {nil.value!r} is not a number, so that void is not known"
                fix = f"Write the number, or state it with {spelt('source-void')}"
                self.context.doubt("void", "esm-jp2/11:number", message, _element(nil), fix)
                self.is_whole = False
                continue
            if not (reason := (nil.reason or "").strip()):
                message = f"the nil value {nil.value} has no reason; taken as unknown"
                self.context.report(
                    "gmljp2/10:reason", message, _element(nil), "Give a reason's URI"
                )
            voids.append(Void(value=value, reason=reason or "unknown"))
        return voids

    def _samples(
        self, prop: swe20.AllowedValuesPropertyType | None, voids: list[Void]
    ) -> tuple[AnySampleType | None, int | None]:
        """Tell the sample type from the constraint, as Annex B and GMLJP2_13 define it."""
        if prop and (prop.href or "").strip() == FLOAT_VALUE_SPACE:
            return "float32", 32
        allowed = prop.allowed_values if prop else None
        if prop and not allowed and (target := self.context.resolve(prop.href)) is not None:
            allowed = self.context.bind(target, swe20.AllowedValues)
        if not prop or not allowed:
            return None, None
        self.is_whole &= not (allowed.value or allowed.significant_figures)
        only = allowed.interval[0] if len(allowed.interval) == 1 else []
        found = precision_of_range(*only) if len(only) == 2 else None
        if not found or found[0] < 8:  # 0 to 1 is more often a ratio than one bit
            self.is_whole = False
            return None, None
        precision, signed = found
        if not signed and any(-(2 ** (precision - 1)) <= void.value < 0 for void in voids):
            message = "the interval starts at 0 as Annex B has it, yet a void is negative: signed"
            self.context.report("esm-jp2/B:literal", message, _element(prop), severity="note")
            signed = True
        return integer_type(precision, signed=signed), precision


def _element(part: Binding) -> etree._Element:
    element = element_of(part)
    assert element is not None
    return element


def build_range_type(
    fields: Sequence[RangeField], frames: Sequence[str | None]
) -> gmlcov.RangeType:
    """Build a `gmlcov:rangeType`. `frames` holds each field's `referenceFrame`."""
    described = [
        swe20.DataRecordField(name=field.name, data_component=_quantity(field, frame))
        for field, frame in zip(fields, frames, strict=True)
    ]
    return gmlcov.RangeType(data_record=swe20.DataRecord(field=described) if described else None)


def _quantity(field: RangeField, frame: str | None) -> swe20.Quantity:
    standard = constraints.DEFINITIONS[field.is_depth] if field.vertical_crs else None
    quantity = swe20.Quantity(
        definition=field.definition or standard,
        reference_frame=frame,
        description=field.description,
        uom=_uom(field.unit),
    )
    if field.voids:
        values = [
            swe20.NilValue(value=format_number(void.value), reason=reason_uri(void.reason))
            for void in field.voids
        ]
        listed = swe20.NilValues(nil_value=values)
        quantity.nil_values = swe20.NilValuesPropertyType(nil_values=listed)
    if field.sample_type == "float32":
        quantity.constraint = swe20.AllowedValuesPropertyType(href=FLOAT_VALUE_SPACE)
    elif field.value_range:
        allowed = swe20.AllowedValues(interval=[[*map(float, field.value_range)]])
        quantity.constraint = swe20.AllowedValuesPropertyType(allowed_values=allowed)
    return quantity


def _uom(unit: str | None) -> swe20.UnitReference:
    if unit and any(character in ": " for character in unit):  # which a code cannot hold
        return swe20.UnitReference(href=as_uri(unit))
    return swe20.UnitReference(code=unit and ucum(unit))
