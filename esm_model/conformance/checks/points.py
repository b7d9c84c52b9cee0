"""Point coverages and point sets: Core requirements 4, 8, 15 and 16."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.gml.common.context import Context
from esm_model.gml.names import POINT_SET, gml_name, local
from esm_model.gml.read.reader import GmlCoverage
from esm_model.gml.read.structure import is_point_set
from esm_model.model import constraints
from esm_model.model.points import Points, point_findings

_COMPOUND = "a compound of a horizontal and a vertical CRS, or EPSG:4979"


def _coverages(subject: Subject) -> Iterator[tuple[Instance, GmlCoverage, Points]]:
    for instance, entry in subject.entries():
        if isinstance(entry.domain, Points):
            yield instance, entry, entry.domain


def _point_sets(subject: Subject) -> Iterator[Instance]:
    for instance in subject.instances:
        if instance.format == POINT_SET or (not instance.reading and is_point_set(instance.root)):
            yield instance


@check("esm-core/4", "esm-core/15", "esm-core/16", when=lambda s: any(_coverages(s)))
def points(subject: Subject) -> Iterator[Finding]:
    """The CRS, and in a coverage its type and range. The reader has counted points and values."""
    for instance, entry, domain in _coverages(subject):
        found = list(point_findings(domain, entry.coverage.fields))
        if domain.kind != POINT_SET:
            found += _range(entry)
        for finding in found:
            # Where the points lie is a test of OGC 12-108 for grids alone.
            is_range = finding.rule == "gmlcov-jp2/A.1.8:range"
            finding = replace(finding, rule="esm-core/15:range") if is_range else finding
            yield finding.at(instance.place(entry.element))


def _range(entry: GmlCoverage) -> Iterator[Finding]:
    if gml_name(entry.element) and (name := local(entry.element)) != "MultiPointCoverage":
        fix = "Use the element that suits its domain"
        yield wrong("esm-core/4:type", "", "the coverage", name, "MultiPointCoverage", fix)
    if entry.element.find("{*}rangeSet/*") is None:
        fix = "Put them in rangeSet"
        yield wrong("esm-core/4:values", "", "the list of heights", None, "one for each point", fix)
    if not entry.range_type.fields:
        fix = "Describe the heights in a swe:DataRecord"
        yield wrong("esm-core/15:range-type", "", "rangeType", "empty", "the vertical CRS", fix)
    for field, merged in zip(entry.range_type.fields, entry.coverage.fields, strict=False):
        # What no layer states is reported for every kind of coverage alike.
        if merged.vertical_crs and not field.vertical_crs:
            what, fix = f"the referenceFrame of {field.name}", "State it there, as in the record"
            yield wrong("esm-core/15:range-type", "", what, None, "the vertical CRS", fix)
        if merged.unit and not field.unit:
            yield from (replace(f, rule="esm-core/16:range-type") for f in constraints.unit(None))


@check("esm-core/8", "esm-core/15", when=lambda subject: any(_point_sets(subject)))
def point_set(subject: Subject) -> Iterator[Finding]:
    """A point set holds its points, each with a height, in one CRS that has all three axes."""
    from esm_model.gml.inline.points_reader import StatedCrs

    for instance in _point_sets(subject):
        place = instance.place(instance.root)
        if not instance.entries:
            unread = (f for f in subject.findings if f.rule.endswith(":unreadable"))
            yield from (replace(finding, rule="esm-core/8:points") for finding in unread)
            continue
        if not instance.entries[0].coverage.values:
            what, fix = "the number of coordinates of a point", "Make the height the third"
            yield wrong("esm-core/8:heights", place, what, 2, "3", fix)
        if (listed := next(instance.root.iter("{*}SimpleMultiPoint"), None)) is not None:
            what, fix = "the geometry", "Write each as a gml:Point"
            found = "GMLCOV's SimpleMultiPoint"
            yield wrong("esm-core/8:profile", instance.place(listed), what, found, "GML's own", fix)
        # The reader has made sure that all the points are in one CRS.
        named = instance.root.iter("{*}MultiPoint", "{*}SimpleMultiPoint", "{*}Point", "{*}pos")
        envelopes = instance.root.iterfind("{*}boundedBy/{*}Envelope")
        names = (element.get("srsName") for each in (named, envelopes) for element in each)
        name = next(filter(None, names), None)
        if not StatedCrs.parse(name, Context(instance.document)).vertical:
            fix = "Name both, as in http://www.opengis.net/def/crs-compound?1=...&2=..."
            yield wrong("esm-core/15:compound", place, "srsName", quoted(name), _COMPOUND, fix)
