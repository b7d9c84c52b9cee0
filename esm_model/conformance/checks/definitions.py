"""A vertical CRS or a unit that a file defines for itself agrees with its other statements."""

from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.checks.citations import points_otherwise, vertical_fault
from esm_model.conformance.conditions import has_record, is_described
from esm_model.conformance.faults import compared, quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import ParsedRecord
from esm_model.gml.names import HREF, XLINK
from esm_model.model.coverage import Coverage
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import ESM_VERTICAL_CRS, UserVerticalCrs, is_unnamed
from esm_model.xml.names import location

_ASK = "Ask the producer which is true"
_RULE = "esm-core/15:definition"
_DIRECTIONS = {"D": "down", "H": "up", "h": "up"}


def _way(crs: UserVerticalCrs) -> str:
    return "down" if crs.is_depth else "up"


def _twice_defined(record: ParsedRecord, coverage: Coverage) -> Iterator[Finding]:
    """The reader has compared the names."""
    own = (field.vertical_crs for field in coverage.fields)
    named = {crs.name: crs for crs in own if isinstance(crs, UserVerticalCrs)}
    for extent in record.facts.vertical_extents:
        crs = extent.crs
        if (
            named
            and isinstance(crs, UserVerticalCrs)
            and crs.name not in named
            and not any(map(is_unnamed, named.values()))
        ):
            what = "the CRS of the vertical extent"
            expected = f"{' or '.join(named)}, as in the data"
            yield wrong(
                "esm-core/15:extent", record.place(), what, crs.name, expected, _ASK, "warning"
            )
    extents = (extent.crs for extent in record.facts.vertical_extents)
    for theirs in dict.fromkeys((*record.facts.vertical_crss, *extents)):
        if not isinstance(theirs, UserVerticalCrs) or not (ours := named.get(theirs.name)):
            continue
        is_defined = any(extent.crs == theirs for extent in record.facts.vertical_extents)
        for what, true, stated in (
            ("direction", _way(ours), _way(theirs) if is_defined else None),
            ("EPSG code", ours.epsg, theirs.epsg),
            ("URI", ours.uri, theirs.uri),
        ):
            if true and stated and true != stated:
                what, expected = f"the record's {what} of {ours.name}", f"{true}, as in the data"
                yield wrong(_RULE, record.place(), what, stated, expected, _ASK)


@check(when=is_described)
def in_record_and_data(subject: Subject) -> Iterator[Finding]:
    """A user-defined CRS points the same way, and has the same code, in the GML and the record."""
    return compared(subject, _twice_defined)


def _roots(subject: Subject) -> Iterator[tuple[etree._Element, str]]:
    boxes = subject.xml_boxes.values()
    documents = (*(instance.document for instance in subject.instances), *boxes)
    yield from ((document.root, document.source) for document in documents)
    yield from ((r.root, r.source) for r in subject.records if not r.embedded or subject.tiff)


@check(when=lambda subject: bool(subject.instances or subject.records))
def vertical_crss(subject: Subject) -> Iterator[Finding]:
    """The name, the code and the axis of a definition tell of one CRS."""
    fields = [field for coverage in subject.coverages for field in coverage.fields]
    fields += (field for record in subject.records for field in record.facts.fields)
    used = dict.fromkeys(field.vertical_crs for field in fields)
    own = [crs for crs in used if isinstance(crs, UserVerticalCrs) and not is_unnamed(crs)]
    for crs in own:
        if crs.epsg and (severity := vertical_fault(crs.name, crs.epsg)):
            what, expected = "the name of the vertical CRS", f"that of EPSG:{crs.epsg}, its code"
            yield wrong("esm-core/15:name", "", what, quoted(crs.name), expected, _ASK, severity)
        elif points_otherwise(crs.name, down=crs.is_depth):
            what, expected = f"the direction of {crs.name!r}", "the one in its name"
            yield wrong(_RULE, "", what, _way(crs), expected, _ASK, "warning")
    units = {"m", *(field.unit for field in fields)}
    units.update(facts.unit for crs in own if crs.epsg and (facts := vertical_facts(crs.epsg)))
    for root, source in _roots(subject) if own else ():
        for axis in root.iterfind(".//{*}VerticalCS/*/{*}CoordinateSystemAxis"):
            yield from (f.at(location(source, axis.sourceline)) for f in _axis(axis, units))


@check(when=lambda subject: bool(subject.instances or subject.records))
def registered_crss(subject: Subject) -> Iterator[Finding]:
    """A definition of one of ESM's own CRSs is read by its code alone, whatever else it says."""
    for root, source in _roots(subject):
        for crs in root.iter("{*}VerticalCRS"):
            named = parse_crs_name(crs.findtext("{*}identifier") or "")
            if not named or named.code not in ESM_VERTICAL_CRS:
                continue
            for name in crs.iterfind("{*}name"):
                if severity := vertical_fault(name.text or "", named.code):
                    place, what = location(source, name.sourceline), "the name of the vertical CRS"
                    found, expected = quoted(name.text), f"that of EPSG:{named.code}, its code"
                    yield wrong("esm-core/15:name", place, what, found, expected, _ASK, severity)


def _axis(axis: etree._Element, units: set[str | None]) -> Iterator[Finding]:
    label, way = (
        (axis.findtext(f"{{*}}{n}") or "").strip() for n in ("axisAbbrev", "axisDirection")
    )
    if way in ("up", "down") and _DIRECTIONS.get(label, way) != way:
        what, expected = f"the direction of the axis {label}", _DIRECTIONS[label]
        yield wrong(_RULE, "", what, way, expected, _ASK, "warning")
    stated = next((unit_code(text) for name, text in axis.items() if name.endswith("uom")), None)
    if stated in METRES and stated not in units:
        what, expected = "the unit of the vertical CRS", "m, or that of the values"
        yield wrong("esm-core/16:axis", "", what, stated, expected, _ASK)


@check(when=has_record)
def units_in_record(subject: Subject) -> Iterator[Finding]:
    """A unit's link, its title, its code and its names are those of one length."""
    for record in subject.records:
        for holder in record.root.iter("{*}units", "{*}valueUnit"):
            texts = [holder.get(HREF), holder.get(f"{{{XLINK}}}title")]
            names = ("identifier", "name", "catalogSymbol")
            texts += (each.text for name in names for each in holder.iterfind(f"*/{{*}}{name}"))
            units = dict.fromkeys(unit_code(text) for text in texts if text)
            if len(lengths := [unit for unit in units if unit in METRES]) > 1:
                place, found = record.place(holder), " and ".join(lengths)
                yield wrong("esm-core/16:record", place, "the unit", found, "only one", _ASK)
