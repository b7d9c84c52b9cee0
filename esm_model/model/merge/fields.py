"""What a coverage's stored values mean, by the layers that describe them."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from esm_model.findings import Finding
from esm_model.model.fields import RangeField, Void
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.datums import merged_datum, undefined_datum
from esm_model.model.merge.measures import Measure, folded, merged_measure
from esm_model.model.merge.precedence import ANY_GML, is_tags_and_record
from esm_model.model.merge.statements import Statement, Statements, is_naming
from esm_model.model.points import unfit_values
from esm_model.model.samples import (
    FURTHEST_M,
    UNSCALED,
    Scaling,
    format_number,
    is_float,
    is_signed,
    nearest_float32,
)
from esm_model.model.units import METRES

_FLOAT_BITS = ("uint32", 32)  # how a codestream holds floats (ESM 7.7.2)


def merged_fields(
    layers: list[Layer], conflicts: list[Conflict], remarks: list[Finding]
) -> tuple[list[RangeField], tuple[Scaling, ...]]:
    """Return the fields, and the scale and offset of each."""
    listing = next((layer for layer in layers if layer.fields), None)
    count = len(listing.fields) if listing else int(any(layer.every_field for layer in layers))
    by_field: list[list[Statement]] = [[] for _ in range(count)]
    for layer in layers:
        fields = _in_order(layer, layers, conflicts) or [layer.every_field] * count
        if listing and len(fields) != count:
            fact = "number of fields"
            conflicts.append(Conflict(fact, listing, str(count), layer, str(len(fields))))
            fields = fields[:count] if layer.kind is Kind.GML else []
        scalings = layer.scalings * (count if layer.every_field else 1) or (UNSCALED,) * count
        for of_field, field, scaling in zip(by_field, fields, scalings, strict=False):
            of_field += [Statement(layer, field, scaling)] if field else []
    merged = [
        _merged(Statements(each, n, layers, conflicts, remarks)) for n, each in enumerate(by_field)
    ]
    return [field for field, _ in merged], tuple(scaling for _, scaling in merged)


def _in_order(
    layer: Layer, layers: list[Layer], conflicts: list[Conflict]
) -> list[RangeField | None]:
    """Return a layer's fields. A record that has the right names may list them in any order."""
    naming = next(filter(is_naming, layers), layer)
    names, by_name = [f.name for f in naming.fields], {f.name: f for f in layer.fields}
    if not layer.kind.is_record or sorted(by_name) != sorted(names) or list(by_name) == names:
        return list(layer.fields)
    ours, theirs = ", ".join(names), ", ".join(by_name)
    conflicts.append(Conflict("order of the fields", naming, ours, layer, theirs))
    return [by_name[name] for name in names]


def _merged(of: Statements) -> tuple[RangeField, Scaling]:
    sample_type, precision = _storage(of)
    datum, definition = merged_datum(of)
    unit, scaling = measure = merged_measure(of, sample_type, datum)
    voids = _voids(of, sample_type, measure)
    descriptions = (
        each.field.description
        for each in of.ranked("field description")
        # Our own `.aux.xml` repeats the field's name as the band's description.
        if (each.layer.kind, each.field.description) != (Kind.GDAL, of.name)
    )
    field = RangeField(
        name=of.name,
        description=next(filter(None, descriptions), None),
        definition=definition,
        vertical_crs=datum,
        unit=unit,
        sample_type=sample_type,
        precision=precision,
        void=voids[0].value if voids else None,
        void_reason=voids[0].reason if voids else "missing",
        other_voids=voids[1:],
        **_range(of) if scaling == UNSCALED else {},
    )
    if scaling != UNSCALED:
        scale, offset = map(format_number, scaling)
        message = f"stored values of {of.name} are multiplied by {scale}, and {offset} is added"
        of.remarks.append(Finding("raster/scaled", "note", message))
    for each in of.all:
        if each.layer.kind is Kind.GML:
            of.remarks += (f.at(each.layer.place) for f in undefined_datum(field.vertical_crs))
    return _fitted(of, field), scaling


def _storage(of: Statements) -> tuple[Any, int | None]:
    """Return the sample type and the precision."""
    winner, *others = [each for each in of.all if each.field.sample_type] or [of.all[0]]
    field = winner.field
    is_bits = (field.sample_type, field.precision) == _FLOAT_BITS
    is_header = winner.layer.kind is Kind.HEADER
    if is_bits and is_header:
        marked = (each.field for each in others if each.layer.kind in ANY_GML)
        field = next((each for each in marked if each.sample_type == "float32"), field)
    for each in others:
        other, stored = each.field, _storage_label(field)
        is_same_kind = is_float(other.sample_type) == is_float(field.sample_type)
        if is_tags_and_record(winner.layer, each.layer) and (
            other.sample_type == field.sample_type
            and folded(winner.field.unit, winner.scaling)[1] == UNSCALED
        ):
            field = other  # which knows how many of the bits are in use
        elif is_header and not is_same_kind and (is_bits or each.layer.kind is Kind.GML):
            of.conflict("float marker", winner, stored, each, _storage_label(other))
        elif each.layer.kind.is_record:
            if other.precision != field.precision or not is_same_kind:
                of.conflict("sample type", winner, stored, each, _storage_label(other))
        elif is_same_kind and _storage_label(other) != stored:
            # Annex B gives signed samples the interval of unsigned ones.
            is_literal = is_signed(field.sample_type or "") and other.precision == field.precision
            fact = "unsigned interval" if is_literal else "interval"
            limits = "{} to {}".format(*other.value_range or (0, 0))
            of.conflict(fact, winner, stored, each, limits)
    return field.sample_type, field.precision


def _voids(of: Statements, sample_type: str | None, measure: Measure) -> list[Void]:
    """Return the voids of the first layer that has any, a chroma key's, and the user's."""
    stating = of.stating("void", lambda each: _void_label(each.field.voids))
    users = (each for each in stating if each.layer.kind is Kind.USER)
    given = [void for each in users for void in _as_stored(each, sample_type)]
    voices = [each for each in stating if each.layer.kind is not Kind.USER]
    is_settled = "void" in of.user.settles

    def may_be_heights(voids: Sequence[Void]) -> list[Void]:
        """Any other value stops the work when it is met as a height, and is not lost as a void."""
        (scale, offset), length = measure.scaling, METRES.get(measure.unit or "m", 1)
        return [void for void in voids if abs(void.value * scale + offset) * length <= FURTHEST_M]

    voids = list(_as_stored(voices[0], sample_type)) if voices else []
    disputed: list[Void] = []
    for each in voices[1:]:
        kind, theirs = each.layer.kind, list(_as_stored(each, sample_type))
        new = _besides(theirs, voids)
        if is_tags_and_record(voices[0].layer, each.layer) and theirs[0] not in new:
            voids = theirs  # The tag has room for one, and none for its reason.
        elif new or (kind is not Kind.CHROMA_KEY and len(theirs) < len(voids)):
            ours = _besides(voids, theirs)
            # An `.aux.xml` is there to change the void, so only the one that it hides is in doubt.
            at_stake = may_be_heights(new if kind is Kind.HIDDEN else [*new, *ours])
            at_stake = at_stake if new and kind is not Kind.CHROMA_KEY else []
            labels = _void_label(voids), each, _void_label(theirs)
            of.conflict("void", voices[0], *labels, harms=bool(at_stake) and not is_settled)
            voids += new if kind is Kind.CHROMA_KEY else []
            disputed += may_be_heights(ours) if at_stake else []
    if may_be_heights(voids) and (found := of.about_other_samples(voices[0].layer)):
        # A record of other samples than these is no proof of their void.
        stale = replace(found, fact="void", kept="not stated", other=_void_label(voids))
        of.conflicts.append(replace(stale, band=of.index, harms=not is_settled))
        disputed += voids
    if is_settled:
        voids = _besides(voids, _besides(disputed, given))
    return [*voids, *_besides(given, voids)]


def _besides(voids: Sequence[Void], others: Sequence[Void]) -> list[Void]:
    known = {format_number(void.value) for void in others}
    return [void for void in voids if format_number(void.value) not in known]


def _range(of: Statements) -> dict[str, Any]:
    """Take the least and the greatest value only from a layer that is true of the samples."""
    given = (each for each in of.all if each.layer.kind is Kind.USER)
    if any(each.field.voids for each in given):
        return {}
    for each in of.all:
        limits = {"minimum": each.field.minimum, "maximum": each.field.maximum}
        is_stale = each.layer.kind > Kind.GML and of.is_doubted(each.layer)
        if set(limits.values()) != {None} and not is_stale:
            return limits
    return {}


def _fitted(of: Statements, field: RangeField) -> RangeField:
    """Values in the document itself outrank the type that it gives them."""
    for layer in (each.layer for each in of.all if each.layer.values):
        for fault in unfit_values(field, layer.values[of.index]):
            message = f"{fault.message}, so the field's sample type is left open"
            fix = "Correct the field's constraint"
            of.remarks.append(Finding(fault.rule, "warning", message, layer.place, fix=fix))
            return field.replace(sample_type=None)
    return field


def _storage_label(field: RangeField) -> str:
    kind = field.sample_type or ""
    name = "floating point" if is_float(kind) else "signed" if is_signed(kind) else "unsigned"
    return f"{field.precision}-bit {name}"


def _as_stored(statement: Statement, sample_type: str | None) -> Iterator[Void]:
    for void in statement.field.voids:
        if sample_type == "float32" and statement.layer.kind is Kind.CHROMA_KEY:
            yield void.replace(value=struct.unpack("f", struct.pack("I", int(void.value)))[0])
        elif sample_type == "float32" and statement.layer.kind is Kind.USER:
            yield void.replace(value=nearest_float32(void.value))
        else:
            yield void


def _void_label(voids: Sequence[Void]) -> str:
    return ", ".join(sorted(format_number(void.value) for void in voids))
