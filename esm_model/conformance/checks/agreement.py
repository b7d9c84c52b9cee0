"""The record and any separate GML say what the data file says.

`merge` compares size, origin, CRS, unit and void, and its conflicts get their rules here.
"""

from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote, unquote

from esm_model.conformance.catalogue import rule_id
from esm_model.conformance.conditions import has_data, has_gml, is_described, is_v1
from esm_model.conformance.delivery.contents import target
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import ReadError
from esm_model.files.side_files import named_beside
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import Instance
from esm_model.formats.loading import opening
from esm_model.gml.read.reader import GmlCoverage, read_gml
from esm_model.model.constraints import mismatch
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import crs_label
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge import merge
from esm_model.model.samples import format_number, is_float
from esm_model.xml import Document

_RULES = {
    "size": "esm-core/5:size",
    "horizontal CRS": "esm-core/5:crs",
    "first cell's centre": "esm-core/5:place",
    "steps": "esm-core/5:place",
    "number of fields": "esm-core/5:fields",
    "vertical CRS": "esm-core/15:gml",
    "sign": "esm-core/15:gml",
    "unit": "esm-core/16:gml",
    "void": "esm-core/19:gml",
}
"""The rule that separate GML breaks, by the fact on which it conflicts with its data file."""
_OF_A_RECORD = ("esm-core/13", "esm-core/15", "esm-core/16", "esm-core/19")

covered("esm-core/13", when=is_described)
covered("dgiwg-104/A.2.10", when=lambda s: (bool(s.jp2) or is_v1(s)) and is_described(s))


def _has_own_record(subject: Subject) -> Applies:
    return any(entry.facts for instance, entry in subject.entries() if instance.is_v2)


@check("gmljp2/3", when=_has_own_record)
def embedded_metadata(subject: Subject) -> Iterator[Finding]:
    """GMLJP2 asks of its own metadata what ESM asks of any record."""
    for instance in (each for each in subject.instances if each.is_v2):
        for finding in (f for entry in instance.entries for f in entry.merged.findings):
            if rule_id(finding.rule) in _OF_A_RECORD:
                yield replace(finding, rule="gmljp2/3", severity="error")
            if finding.rule in ("esm-core/13:bits", "esm-core/16:unit"):
                yield replace(finding, rule="gmlcov-jp2/A.1.11", severity="error")


def _separate(subject: Subject) -> Iterator[tuple[Instance, GmlCoverage]]:
    """Yield each grid coverage whose GML is a document of its own, and holds no values."""
    for instance, entry in subject.entries():
        is_inline = entry.element.find("{*}rangeSet/*") is not None and _file_name(entry) is None
        if not (instance.is_v1 or instance.is_v2 or is_inline) and entry.grid:
            yield instance, entry


def _file_name(entry: GmlCoverage) -> str | None:
    if (file := entry.element.find("{*}rangeSet/{*}File")) is None:
        return None
    return unquote(
        (file.findtext("{*}fileReference") or file.findtext("{*}fileName") or "").strip()
    )


covered("esm-core/5", when=lambda subject: has_data(subject) and has_gml(subject))


@check("esm-core/5", "esm-core/7", when=lambda subject: any(_separate(subject)))
def gml_and_data(subject: Subject) -> Iterator[Finding | NotChecked]:
    """A GMLCOV document refers to its data file, and describes it truly."""
    for instance, entry in _separate(subject):
        place, name = instance.place(entry.element), _file_name(entry)
        data = subject.coverages[0] if has_data(subject) and subject.coverages else None
        if not name:
            fix = "Name it in rangeSet/File/fileReference"
            yield wrong("esm-core/7", place, "the data file", None, "a reference in gml:File", fix)
        data = data or _opened(subject, name)
        if data and data.grid:
            # A TIFF's tags give a void no reason.
            has_reasons = bool(subject.jp2) or any(record.embedded for record in subject.records)
            found = _compared(entry.coverage, data, has_reasons=has_reasons)
            yield from (finding.at(place) for finding in found)
        else:
            reason = f"the data file {quoted(name or '')} is not beside the GML, or cannot be read"
            yield NotChecked(reason, "esm-core/5")


@check("esm-core/5", when=lambda subject: bool(subject.delivery.gml and subject.path.is_dir()))
def integrated(subject: Subject) -> Iterator[Finding | NotChecked]:
    """So does each coverage inside a collection's GML (6.1 of the core rules)."""
    (instance,) = subject.instances
    for element in instance.root.iterfind("{*}featureMember/*/{*}rangeSet/{*}File/../.."):
        place = instance.place(element)
        try:
            entry, *_ = read_gml(Document(element, instance.document.source, ())).entries
        except ReadError as error:
            message = f"this coverage cannot be read: {error.cause}"
            yield Finding("esm-core/5:unreadable", "error", message, place)
            continue
        name = _file_name(entry) or ""
        facts = subject.delivery.datasets.get(target(quote(name, errors="surrogateescape")) or "")
        if facts and facts.gridded:
            for finding in _compared(entry.coverage, facts.gridded, has_reasons=False):
                yield replace(finding, message=f"for {name}, {finding.message}").at(place)
        else:
            yield NotChecked(f"the data file {quoted(name)} is not there, or cannot be read")


def _opened(subject: Subject, name: str | None) -> Coverage | None:
    if not (path := named_beside(subject.path, name or "")):
        return None
    try:
        with opening.open(path) as dataset:
            return dataset.coverages[0].generalised() if dataset.coverages else None
    except ReadError:
        return None


def _compared(gml: AnyCoverage, data: Coverage, *, has_reasons: bool) -> Iterator[Finding]:
    """Merge the two alone, so that no other place fills a gap or is blamed for a conflict."""
    layers = [
        Layer(kind, coverage=0, domain=coverage.domain, fields=tuple(coverage.fields))
        for kind, coverage in ((Kind.HEADER, data), (Kind.GML, gml))
    ]
    for conflict in merge(layers).conflicts:
        rule = _RULES.get(conflict.fact)
        # Positions in two CRSs cannot be compared.
        if rule and (gml.domain.crs == data.domain.crs or rule != "esm-core/5:place"):
            yield _differs(rule, conflict.subject, conflict.other, conflict.kept)
    # A reader takes these from the data file alone. A true description has them right too.
    stated_crs, true_crs = (crs_label(coverage.domain.crs) for coverage in (gml, data))
    if true_crs and stated_crs != true_crs and not isinstance(gml.domain.crs, int):
        yield _differs("esm-core/5:crs", "horizontal CRS", stated_crs, true_crs)
    for stated, true in zip(gml.fields, data.fields, strict=False):
        if true.voids and not stated.voids:
            voids = ", ".join(format_number(void.value) for void in true.voids)
            yield _differs("esm-core/19:gml", "void", None, voids)
        elif true.voids and has_reasons and stated.void_reason != true.void_reason:
            reasons = stated.void_reason, true.void_reason
            yield _differs("esm-core/19:reason", "reason for the void", *reasons, "warning")
        types = stated.sample_type, true.sample_type
        if all(types) and is_float(stated.sample_type) != is_float(true.sample_type):
            yield _differs("esm-core/5:type", "sample type", *types)
        elif all(types) and stated.precision != true.precision:
            yield _differs("esm-core/5:precision", "precision", stated.precision, true.precision)


def _differs(
    rule: str, what: str, found: object, true: object, severity: Severity = "error"
) -> Finding:
    fix = "Write the GML again from the data file, as `esm convert` does"
    return mismatch(rule, f"the GML's {what}", found, f"{true}, as in the data file", fix, severity)
