"""What a coverage's stored values mean, by the layers that describe them."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from esm_model.findings import Finding
from esm_model.model.base import squash
from esm_model.model.crs_names import USER_DEFINED
from esm_model.model.fields import RangeField, Void
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.precedence import ranked
from esm_model.model.points import unfit_values
from esm_model.model.samples import (
    UNSCALED,
    Scaling,
    format_number,
    is_float,
    is_signed,
    nearest_float32,
)
from esm_model.model.units import METRES
from esm_model.model.vertical import (
    UserVerticalCrs,
    is_depth,
    is_unnamed,
    parse_vertical_crs,
    vertical_label,
)

_FLOAT_BITS = ("uint32", 32)  # how a codestream holds floats (ESM 7.7.2)
_ANY_GML = (Kind.GML, Kind.PART_GML, Kind.GML_BESIDE)


class _Said(NamedTuple):
    """What one layer says of one field."""

    layer: Layer
    field: RangeField
    scaling: Scaling


def merged_fields(
    layers: list[Layer], conflicts: list[Conflict], remarks: list[Finding]
) -> tuple[list[RangeField], tuple[Scaling, ...]]:
    """Return the fields, and the scale and offset of each."""
    listing = next((layer for layer in layers if layer.fields), None)
    count = len(listing.fields) if listing else int(any(layer.every_field for layer in layers))
    said: list[list[_Said]] = [[] for _ in range(count)]
    for layer in layers:
        fields = _in_order(layer, layers, conflicts) or [layer.every_field] * count
        if listing and len(fields) != count:
            fact = "number of fields"
            conflicts.append(Conflict(fact, listing, str(count), layer, str(len(fields))))
            fields = fields[:count] if layer.kind is Kind.GML else []
        scalings = layer.scalings * (count if layer.every_field else 1) or (UNSCALED,) * count
        for of_field, field, scaling in zip(said, fields, scalings, strict=False):
            of_field += [_Said(layer, field, scaling)] if field else []
    merged = [_Field(each, conflicts, remarks).merged(index) for index, each in enumerate(said)]
    return [field for field, _ in merged], tuple(scaling for _, scaling in merged)


def _is_naming(layer: Layer) -> bool:
    return bool(layer.fields) and (layer.has_range_type or layer.kind.is_record)


def _in_order(
    layer: Layer, layers: list[Layer], conflicts: list[Conflict]
) -> list[RangeField | None]:
    """Return a layer's fields. A record that has the right names may list them in any order."""
    naming = next(filter(_is_naming, layers), layer)
    names, by_name = [f.name for f in naming.fields], {f.name: f for f in layer.fields}
    if not layer.kind.is_record or sorted(by_name) != sorted(names) or list(by_name) == names:
        return list(layer.fields)
    ours, theirs = ", ".join(names), ", ".join(by_name)
    conflicts.append(Conflict("order of the fields", naming, ours, layer, theirs))
    return [by_name[name] for name in names]


class _Field:
    """Merges one field, a fact at a time."""

    def __init__(
        self, said: list[_Said], conflicts: list[Conflict], remarks: list[Finding]
    ) -> None:
        self.said = said
        self.conflicts = conflicts
        self.remarks = remarks
        names = (each.field.name for each in self._ranked("field name") if _is_naming(each.layer))
        listed = (each.field.name for each in said if each.layer.fields)
        self.name = next(names, None) or next(listed, "Elevation")

    def merged(self, index: int) -> tuple[RangeField, Scaling]:
        sample_type, precision = self._storage()
        unit, scaling = self._measure(sample_type)
        voids = self._voids(sample_type)
        descriptions = (each.field.description for each in self._ranked("field description"))
        field = RangeField(
            name=self.name,
            description=next(filter(None, descriptions), None),
            definition=next(filter(None, (each.field.definition for each in self.said)), None),
            vertical_crs=self._vertical_crs(),
            unit=unit,
            sample_type=sample_type,
            precision=precision,
            void=voids[0].value if voids else None,
            void_reason=voids[0].reason if voids else "missing",
            other_voids=voids[1:],
            **self._range() if scaling == UNSCALED else {},
        )
        if scaling != UNSCALED:
            scale, offset = map(format_number, scaling)
            message = (
                f"stored values of {self.name} are multiplied by {scale}, and {offset} is added"
            )
            self.remarks.append(Finding("raster/scaled", "note", message))
        for each in self.said:
            if each.layer.kind is Kind.GML:
                self.remarks += (f.at(each.layer.place) for f in _undefined(field.vertical_crs))
        return self._fitted(field, index), scaling

    def _ranked(self, fact: str) -> list[_Said]:
        layers = ranked(fact, (each.layer for each in self.said))
        return [next(each for each in self.said if each.layer is layer) for layer in layers]

    def _conflict(self, fact: str, winner: _Said, kept: Any, loser: _Said, other: Any) -> None:
        conflict = Conflict(
            fact, winner.layer, kept and str(kept), loser.layer, str(other), self.name
        )
        self.conflicts.append(conflict)

    def _stating(self, fact: str, label: Callable[[_Said], object]) -> list[_Said]:
        """Return those that state a fact, and report a `rangeType` that leaves it to a record."""
        stating = [each for each in self.said if label(each)]
        if stating and stating[0].layer.kind.is_record:
            for each in self.said:
                if each.layer.has_range_type and each.layer.kind < stating[0].layer.kind:
                    self._conflict(fact, each, None, stating[0], label(stating[0]))
        return stating

    def _is_doubted(self, layer: Layer) -> bool:
        return any(each.loser is layer and each.kept is not None for each in self.conflicts)

    def _storage(self) -> tuple[Any, int | None]:
        """Return the sample type and the precision."""
        winner, *others = [each for each in self.said if each.field.sample_type] or [self.said[0]]
        field = winner.field
        is_bits = (field.sample_type, field.precision) == _FLOAT_BITS
        is_header = winner.layer.kind is Kind.HEADER
        if is_bits and is_header:
            marked = (each.field for each in others if each.layer.kind in _ANY_GML)
            field = next((each for each in marked if each.sample_type == "float32"), field)
        for each in others:
            other, stored = each.field, _storage_label(field)
            is_same_kind = is_float(other.sample_type) == is_float(field.sample_type)
            if (winner.layer.kind, each.layer.kind) == (Kind.TAGS, Kind.RECORD) and (
                other.sample_type == field.sample_type
                and _folded(winner.field.unit, winner.scaling)[1] == UNSCALED
            ):
                field = other  # which knows how many of the bits are in use
            elif is_header and not is_same_kind and (is_bits or each.layer.kind is Kind.GML):
                self._conflict("float marker", winner, stored, each, _storage_label(other))
            elif each.layer.kind.is_record:
                if other.precision != field.precision or not is_same_kind:
                    self._conflict("sample type", winner, stored, each, _storage_label(other))
            elif is_same_kind and _storage_label(other) != stored:
                # Annex B gives signed samples the interval of unsigned ones.
                is_literal = (
                    is_signed(field.sample_type or "") and other.precision == field.precision
                )
                fact = "unsigned interval" if is_literal else "interval"
                limits = "{} to {}".format(*other.value_range or (0, 0))
                self._conflict(fact, winner, stored, each, limits)
        return field.sample_type, field.precision

    def _vertical_crs(self) -> int | UserVerticalCrs | None:
        stating = self._stating("vertical CRS", lambda s: vertical_label(s.field.vertical_crs))
        if not stating:
            return None
        winner, crs = stating[0], stating[0].field.vertical_crs
        for each in stating[1:]:
            other = each.field.vertical_crs
            if winner.layer.kind is not Kind.USER and _defines(other, crs, winner.layer):
                crs = other
            elif not _is_same_datum(crs, other):
                fact = "sign" if is_depth(crs) != is_depth(other) else "vertical CRS"
                self._conflict(fact, winner, vertical_label(crs), each, vertical_label(other))
            if winner.layer.kind is Kind.USER:
                break
        return crs

    def _measure(self, sample_type: str | None) -> tuple[str | None, Scaling]:
        """Return the unit, and the scale and offset that turn stored values into it."""
        stating = self._stating("unit", lambda s: s.field.unit or s.scaling != UNSCALED)
        stating = [each for each in stating if each.layer.kind is not Kind.USER]
        user = next((each for each in self.said if each.layer.kind is Kind.USER), None)
        unit, scaling = (stating[0].field.unit, stating[0].scaling) if stating else (None, UNSCALED)
        if not (user and user.field.unit):
            self._compare_measures(stating)
        if user and (user.field.unit or user.layer.scalings):
            stated = _measure_label(unit, scaling)
            if user.layer.scalings:
                unit, scaling = user.field.unit or unit or "m", (user.scaling[0], scaling[1])
            else:
                # With a scale of 0.01, `cm` only repeats what the source says.
                repeats = user.field.unit == _folded(unit or "m", scaling)[0]
                unit = unit or "m" if repeats else user.field.unit
            if stating and stated != (given := _measure_label(unit, scaling)):
                self._conflict("unit", user, given, stating[0], stated)
        return (unit, scaling) if is_float(sample_type) else _folded(unit, scaling)

    def _compare_measures(self, stating: list[_Said]) -> None:
        labels = [_measure_label(each.field.unit, each.scaling) for each in stating]
        for each, label in zip(stating[1:], labels[1:], strict=True):
            if not _is_same_measure(stating[0], each):
                self._conflict("unit", stating[0], labels[0], each, label)
        if stating and labels[0] != "m":
            # A record of other samples than these is no proof of their unit.
            facts = ("sample type", "size") if stating[0].layer.kind.is_beside else ("sample type",)
            typed = (each for each in self.conflicts if each.fact in facts)
            if found := next((each for each in typed if each.loser is stating[0].layer), None):
                self.conflicts.append(
                    replace(found, fact="unit", kept="not stated", other=labels[0])
                )

    def _voids(self, sample_type: str | None) -> list[Void]:
        voids: list[Void] = []
        stating = self._stating("void", lambda each: _void_label(each.field.voids))
        winner = next((each for each in stating if each.layer.kind is not Kind.USER), None)
        for each in sorted(stating, key=lambda each: each.layer.kind is Kind.USER):
            kind, theirs = each.layer.kind, list(_as_stored(each, sample_type))
            known = {format_number(void.value) for void in voids}
            new = [void for void in theirs if format_number(void.value) not in known]
            if not winner or not voids or kind is Kind.USER:
                voids += new
            elif winner.layer.kind is Kind.TAGS and kind is Kind.RECORD and theirs[0] not in new:
                voids = theirs  # The tag has room for one, and none for its reason.
            elif new or (kind is not Kind.CHROMA_KEY and len(theirs) < len(voids)):
                self._conflict("void", winner, _void_label(voids), each, _void_label(theirs))
                voids += new if kind is Kind.CHROMA_KEY else []
        return voids

    def _range(self) -> dict[str, Any]:
        """Take the least and the greatest value only from a layer that is true of the samples."""
        given = (each for each in self.said if each.layer.kind is Kind.USER)
        if any(each.field.voids for each in given):
            return {}
        for each in self.said:
            limits = {"minimum": each.field.minimum, "maximum": each.field.maximum}
            is_stale = each.layer.kind > Kind.GML and self._is_doubted(each.layer)
            if set(limits.values()) != {None} and not is_stale:
                return limits
        return {}

    def _fitted(self, field: RangeField, index: int) -> RangeField:
        """Values in the document itself outrank the type that it gives them."""
        for layer in (each.layer for each in self.said if each.layer.values):
            for fault in unfit_values(field, layer.values[index]):
                message = f"{fault.message}, so the field's sample type is left open"
                fix = "Correct the field's constraint"
                self.remarks.append(Finding(fault.rule, "warning", message, layer.place, fix=fix))
                return field.replace(sample_type=None)
        return field


def _storage_label(field: RangeField) -> str:
    kind = field.sample_type or ""
    name = "floating point" if is_float(kind) else "signed" if is_signed(kind) else "unsigned"
    return f"{field.precision}-bit {name}"


def _name_of(crs: UserVerticalCrs) -> str:
    """A GeoKey holds only the start of a long name, and not every character."""
    return squash(crs.name)[:100]


def _is_same_datum(one: int | UserVerticalCrs | None, other: int | UserVerticalCrs | None) -> bool:
    if isinstance(one, UserVerticalCrs) and isinstance(other, UserVerticalCrs):
        return _name_of(one) == _name_of(other) and one.is_depth == other.is_depth
    codes = {crs.epsg if isinstance(crs, UserVerticalCrs) else crs for crs in (one, other)}
    return len(codes) == 1


def _defines(
    other: int | UserVerticalCrs | None, referenced: int | UserVerticalCrs | None, layer: Layer
) -> bool:
    """Tell whether a record defines the user-defined CRS that a layer only refers to."""
    if not isinstance(other, UserVerticalCrs) or referenced is None:
        return False
    if isinstance(referenced, int):
        return parse_vertical_crs(other.uri or "") == referenced
    if layer.kind is Kind.TAGS:
        return _name_of(other) == _name_of(referenced)
    return is_unnamed(referenced) and other.uri in (None, referenced.uri)


def _undefined(crs: int | UserVerticalCrs | None) -> Iterator[Finding]:
    """Report a user-defined vertical CRS that neither the file nor any register defines."""
    if isinstance(crs, UserVerticalCrs) and is_unnamed(crs):
        is_address = crs.name.lower().startswith(("http://", "https://", "urn:"))
        if not is_address or parse_vertical_crs(crs.name) == USER_DEFINED:
            message = f"nothing defines the vertical CRS {crs.name!r}; taken as user-defined"
            fix = "Name an EPSG code or a register's entry, or embed the definition"
            yield Finding("esm-jp2/5:undefined", "warning", message, fix=fix)


def _folded(unit: str | None, scaling: Scaling) -> tuple[str | None, Scaling]:
    """Call a scale that makes metres, centimetres or millimetres just that."""
    scale, offset = scaling
    if unit in METRES and scaling != UNSCALED and not offset:
        step = METRES[unit] * Fraction(repr(float(scale)))
        return next(
            ((u, UNSCALED) for u in ("m", "cm", "mm") if METRES[u] == step), (unit, scaling)
        )
    return unit, scaling


def _is_same_measure(winner: _Said, other: _Said) -> bool:
    ours, theirs = (_folded(each.field.unit or "m", each.scaling) for each in (winner, other))
    if other.layer.kind is Kind.GEOJP2 and theirs[0] == "m":
        return True  # which is what GDAL writes when it knows nothing
    # A record cannot state a scale, so it may name the unit of the scaled values.
    is_result = other.layer.kind is not Kind.GDAL and theirs[0] == (winner.field.unit or "m")
    return ours == theirs or is_result


def _measure_label(unit: str | None, scaling: Scaling) -> str:
    unit, scaling = _folded(unit or "m", scaling)
    scale, offset = map(format_number, scaling)
    added = f", plus {offset}" if scaling[1] else ""
    return f"{unit}" if scaling == UNSCALED else f"{unit} when multiplied by {scale}{added}"


def _as_stored(said: _Said, sample_type: str | None) -> Iterator[Void]:
    for void in said.field.voids:
        if sample_type == "float32" and said.layer.kind is Kind.CHROMA_KEY:
            yield void.replace(value=struct.unpack("f", struct.pack("I", int(void.value)))[0])
        elif sample_type == "float32" and said.layer.kind is Kind.USER:
            yield void.replace(value=nearest_float32(void.value))
        else:
            yield void


def _void_label(voids: Sequence[Void]) -> str:
    return ", ".join(sorted(format_number(void.value) for void in voids))
