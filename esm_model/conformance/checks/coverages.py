"""ESM's constraints on CRSs, units and samples, as `model.constraints` states them."""

from collections.abc import Iterator
from dataclasses import dataclass

from esm_model.conformance.conditions import (
    encoded,
    for_jp2,
    for_tiff,
    has_coverage,
    has_data,
    has_gml,
    in_gml,
    is_v2,
    jp2_gml,
)
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, When, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.gml.read.reader import GmlCoverage
from esm_model.model import constraints
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number, is_float, precision_of_range
from esm_model.model.vertical import is_unnamed

_QUANTITY = "{*}rangeType/*/{*}field/{*}Quantity"
_IN_RECORD = "GMLJP2 1 keeps this in the metadata record, and there is none"


@dataclass(frozen=True)
class _Described:
    """A coverage, with the GML that describes it, if any does."""

    coverage: Coverage
    place: str
    instance: Instance | None = None
    entry: GmlCoverage | None = None

    def fields(self) -> Iterator[tuple[RangeField, RangeField | None, str]]:
        """Yield each field as all layers make it, as the GML alone states it, and its place."""
        stated = self.entry.range_type.fields if self.entry else ()
        has_room = bool(self.instance and not self.instance.is_v1 and self.coverage.grid)
        elements = self.entry.element.findall("{*}rangeType/*/{*}field") if self.entry else []
        for index, field in enumerate(self.coverage.fields or [RangeField(name="Elevation")]):
            own = stated[index] if index < len(stated) else None
            if has_room and not stated:
                own = RangeField(name=field.name)
            has_element = self.instance and index < len(elements)
            place = self.instance.place(elements[index]) if self.instance and has_element else None
            yield field, own if has_room else None, place or self.place


def _described(subject: Subject) -> Iterator[_Described]:
    """Yield the subject's own coverages, then those of any GML beside its data file."""
    pairs = list(subject.entries())
    own = [pair for pair in pairs if pair[0].embedded or not has_data(subject)]
    for index, coverage in enumerate(subject.coverages):
        if index < len(own):
            yield _Described(coverage, own[index][0].place(own[index][1].element), *own[index])
        else:
            yield _Described(coverage, "GeoKeys" if subject.tiff else subject.path.name)
    for instance, entry in pairs[len(own) :]:
        yield _Described(entry.coverage, instance.place(entry.element), instance, entry)


def _has_grid(subject: Subject) -> Applies:
    return has_coverage(subject) and any(coverage.grid for coverage in subject.coverages)


def _typed(*types: str) -> When:
    def when(subject: Subject) -> Applies:
        fields = (field for coverage in subject.coverages for field in coverage.fields)
        return for_jp2(subject) and any(field.sample_type in types for field in fields)

    return when


def _is_gmljp2(subject: Subject) -> Applies:
    versions = (each.entries and (each.is_v1 or each.is_v2) for each in subject.instances)
    return not subject.tiff and in_gml(subject, versions)


covered("esm-jp2/4", when=_is_gmljp2)
covered("esm-jp2/5", "esm-jp2/7", when=for_jp2)
covered("esm-jp2/6", when=jp2_gml)
covered("esm-jp2/12", when=_typed("int32", "uint32"))
covered("esm-jp2/13", when=_typed("float32", "uint32"))
covered("esm-tiff/4", "esm-tiff/5", when=for_tiff)


@check("esm-core/14", "esm-core/15", when=has_coverage)
def horizontal(subject: Subject) -> Iterator[Finding]:
    """The horizontal CRS is one that ESM allows."""
    for each in _described(subject):
        grid = each.coverage.grid
        # The reader has reported GML that names no CRS at all.
        if grid and (grid.crs or not each.entry):
            v1 = bool(each.instance and each.instance.is_v1)
            yield from (f.at(each.place) for f in constraints.horizontal_crs(grid.crs, v1=v1))


@check(when=_has_grid)
def coordinates(subject: Subject) -> Iterator[Finding]:
    """The grid lies where its CRS is defined."""
    for each in _described(subject):
        if grid := each.coverage.grid:
            yield from (
                f.at(each.place) for f in constraints.coordinates(grid.crs, grid.corners("point"))
            )


@check("esm-core/14", "esm-core/16", when=has_coverage)
def heights(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Each field has an allowed vertical CRS and unit, stated where its format has room."""
    for each in _described(subject):
        if each.instance and each.instance.is_v1 and not subject.records and not subject.jp2:
            rules = ("esm-jp2/5", "esm-jp2/7", "esm-core/14", "esm-core/15", "esm-core/16")
            yield from (NotChecked(_IN_RECORD, rule) for rule in rules)
            continue
        for field, own, place in each.fields():
            is_stated = own is None or own.vertical_crs
            found = [*constraints.vertical_crs(field.vertical_crs if is_stated else None)]
            found += constraints.direction(field)
            if is_stated and is_unnamed(field.vertical_crs):
                what, expected = "the user-defined vertical CRS", "a name or a description"
                fix = "Embed its definition, or describe it in the record"
                found.append(
                    wrong("esm-core/14:described", place, what, "only a URI", expected, fix)
                )
            if own is None or own.unit or not _lacks_unit(each):
                found += constraints.unit(field.unit if own is None else own.unit)
            yield from (finding.at(place) for finding in found)


def _lacks_unit(each: _Described) -> bool:
    """Tell whether `units` reports the missing unit."""
    quantities = each.entry.element.findall(_QUANTITY) if each.entry else []
    return bool(each.instance and each.instance.is_v2 and quantities)


@check("gmljp2/8", when=is_v2)
def units(subject: Subject) -> Iterator[Finding]:
    """Every quantity has a unit."""
    for instance, entry in subject.entries():
        for quantity in entry.element.iterfind(_QUANTITY) if instance.is_v2 else ():
            uom = quantity.find("{*}uom")
            if uom is None or not any(value.strip() for value in uom.values()):
                place, fix = instance.place(quantity), "Write swe:uom with a code, such as m"
                yield wrong("gmljp2/8", place, "the quantity's unit", None, "one", fix)


@check("esm-core/22", when=lambda subject: bool(subject.coverages))
def samples(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The sample type, and what it implies for the unit, the precision and the voids."""
    is_jp2 = for_jp2(subject)
    for each in _described(subject):
        for field, _, place in each.fields():
            if not field.sample_type and each.coverage.grid:
                yield NotChecked("nothing here states the sample type")
            found = [*constraints.sample_type(field.sample_type), *constraints.voids(field)]
            found += constraints.statistics(field)
            if is_jp2:
                found += constraints.unit_for_type(field)
            if is_jp2 and field.precision not in (None, 8, 16, 32):
                message = (
                    f"the samples have {field.precision} bits. ESM 7.7 names only 16 and 32, "
                    "but GDAL cannot read 32, so this is accepted"
                )
                bits = str(field.precision)
                found.append(Finding("esm-jp2/B:letter", "note", message, place, bits, "16 or 32"))
            yield from (finding.at(place) for finding in found)


@check("esm-jp2/B", when=lambda subject: bool(subject.jp2))
def intervals(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The allowed values are the range of the precision. The reader has compared whole ranges."""
    if not (applies := jp2_gml(subject)):
        yield applies if isinstance(applies, NotChecked) else NotChecked("there is no GML")
    for each in _described(subject):
        if not (each.entry and each.instance and each.instance.embedded):
            continue
        quantities = each.entry.element.findall(_QUANTITY)
        for field, quantity in zip(each.coverage.fields, quantities, strict=False):
            if is_float(field.sample_type) or not field.value_range:
                continue
            text = quantity.findtext("{*}constraint/*/{*}interval")
            try:
                low, high = map(float, (text or "").split())
            except ValueError:
                low, high = field.value_range
            else:
                if (precision_of_range(low, high) or (0,))[0] >= 8:
                    continue
            least, most = field.value_range
            expected = " ".join(format_number(float(end)) for end in field.value_range)
            finding = (each.instance.place(quantity), "the interval", quoted(text), f"'{expected}'")
            fix = "State the precision's range"
            if not least <= low <= high <= most:
                yield wrong("esm-jp2/B:interval", *finding, fix)
            else:
                yield wrong("esm-jp2/B:allowed", *finding, fix, "warning")


@check(when=has_gml)
def interval_order(subject: Subject) -> Iterator[Finding]:
    """An interval that no codestream can be compared with is at least the right way round."""
    for instance, entry in (pair for pair in subject.entries() if not pair[0].embedded):
        for interval in entry.element.iterfind(f"{_QUANTITY}/{{*}}constraint/*/{{*}}interval"):
            if (ends := numbers_in(interval)) != sorted(ends):
                place, found = instance.place(interval), quoted(interval.text)
                rule, fix = "esm-core/4:interval", "State the precision's range"
                yield wrong(rule, place, "the interval", found, "the least first", fix)


def _has_range_type(subject: Subject) -> Applies:
    return jp2_gml(subject) and any(e.range_type.fields for _, e in encoded(subject, "jp2"))


@check("gmlcov-jp2/A.1.10", when=_has_range_type)
def range_order(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The fields can be told apart. Nothing in a codestream says which component is which."""
    for instance, entry in encoded(subject, "jp2"):
        if len(fields := entry.range_type.fields) > 1:
            yield from (
                f.at(instance.place(entry.element)) for f in constraints.field_names(fields)
            )
            yield NotChecked("only a person can tell that each component is the field so named")


covered("gmlcov-jp2/A.1.11", when=lambda subject: bool(subject.jp2) and _has_range_type(subject))


def _is_foreign(subject: Subject) -> Applies:
    holds_data = subject.container in ("other", "multipart") or bool(subject.tiff)
    return subject.settings.profile == "gmljp2" and holds_data and not subject.jp2


@check("esm-core/21", when=lambda subject: subject.container == "other")
def esm_format(subject: Subject) -> Iterator[Finding]:
    """The annexes for NSIF and DTED were never written."""
    expected, fix = "GMLJP2 or GeoTIFF", "Run `esm convert`"
    yield wrong(
        "esm-core/21", subject.path.name, "the format", subject.source.format, expected, fix
    )


@check("gmlcov-jp2/A.1.1", when=_is_foreign)
def jpeg_2000(subject: Subject) -> Iterator[Finding]:
    """Under the OGC profile, a raster in any other format has no rule that it could pass."""
    place, fix = subject.path.name, "Run `esm convert`"
    found = (
        "geotiff"
        if subject.tiff
        else subject.source.format
        if subject.container == "other"
        else None
    )
    yield wrong(
        "gmlcov-jp2/A.1.1", place, "the data's format", found or "unknown", "JPEG 2000", fix
    )


covered("esm-core/21", when=has_data)
