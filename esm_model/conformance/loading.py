"""Give a subject the layers that the one loader reads. A broken one hides no other."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model.conformance.registry import CONTAINERS
from esm_model.conformance.subject import Jp2, Subject, Tiff
from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import is_archive
from esm_model.findings import Finding
from esm_model.formats.documents import ParsedRecord
from esm_model.formats.gmljp2.embedded import below
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.formats.loading.dataset import dataset_of
from esm_model.formats.loading.linked_records import UNFOLLOWED
from esm_model.formats.loading.opening import read_source
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.table import container_of
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge import Merged, merge
from esm_model.xml import Document

# `esm-core/5` compares these with the data, and `esm-core/17` a record's marking, more exactly.
_SEPARATE_GML = (Kind.PART_GML, Kind.GML_BESIDE)


def load(subject: Subject) -> None:
    """Fill in a subject from its path.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
    """
    for container in CONTAINERS:
        if container.recognises(subject.path):
            subject.container = subject.format = container.name
            container.load(subject)
            return
    if is_archive(subject.path):
        raise ReadError("this is an archive; unpack it, and validate its files")
    kind = container_of(subject.path)
    is_other = kind in ("json", "other")
    options = Options(tolerant=not is_other, without_sidecars=subject.options.profile == "gmljp2")
    source = read_source(subject.path, options)
    subject.resources.callback(source.close)
    merged = merge(_own_layers(source))
    subject.source, subject.format, subject.marking = source, source.format, merged.metadata.marking
    if is_other:
        return
    subject.container = "dmf" if source.format == "dmf" else "gml" if kind == "xml" else kind
    subject.coverages = [] if source.format == "dmf" else list(merged.coverages)
    subject.instances, subject.records = source.instances, source.records
    subject.unreadable = source.unreadable
    subject.findings += _findings(source, merged)
    if boxes := source.find(Jp2File):
        subject.jp2 = _jp2(subject, boxes)
    elif "geotiff" in (source.format, source.image_format):
        from esm_model.formats.geotiff.tags import TiffFile

        tiff = source.find(TiffFile)
        assert tiff
        is_open = any(layer.kind is Kind.TAGS and layer.domain for layer in source.layers)
        subject.tiff = Tiff(*tiff, dataset_of(source, merged) if is_open else None)


def _own_layers(source: Source) -> list[Layer]:
    """A reader fills a data file's gaps from separate GML. Here that would hide them.

    A record in such GML counts as one beside the file, if the coverage has no other.
    """
    if not any(layer.kind in (Kind.HEADER, Kind.TAGS) for layer in source.layers):
        return source.layers
    layers = [
        Layer.marked(each.metadata.marking, each.kind, each.place, each.coverage)
        if each.kind in _SEPARATE_GML
        else each
        for each in source.layers
    ]
    recorded = {layer.coverage for layer in layers if layer.kind.is_record}
    return layers + [
        record.facts.layer(Kind.RECORD_BESIDE, record.place(), record.coverage)
        for record in source.records
        if record.coverage is not None and record.coverage not in recorded
    ]


def _findings(source: Source, merged: Merged) -> Iterator[Finding]:
    # GMLCOV names the CRS on the origin. Only GMLJP2 wants it on the grid.
    readings = (each.reading for each in source.instances if not each.embedded)
    plain = (each for each in readings if each and not each.format.startswith("gmljp2"))
    spared = {f for each in plain for f in each.findings if f.rule == "esm-jp2/4:elsewhere"}
    for finding in source.findings:
        # A reader makes do with the only image there is, but the reference is wrong all the same.
        if finding.rule == "esm-core/6:reference":
            yield replace(finding, severity="error")
        elif finding.rule == UNFOLLOWED:
            yield replace(finding, rule="esm-core/9:link")
        elif finding not in spared:
            yield finding
    for conflict in merged.conflicts:
        kind, is_marking = conflict.loser.kind, conflict.fact == "marking"
        is_checked = kind in _SEPARATE_GML or (is_marking and kind is Kind.RECORD_BESIDE)
        if not is_checked and (exact := conflict.finding(exact=True)):
            yield exact
    of_conflicts = {doubt.message for each in merged.conflicts if (doubt := each.doubt())}
    for doubt in merged.doubts:
        # A conflict that breaks a rule has been reported by that.
        if (finding := doubt.finding()).rule.startswith("raster/"):
            yield replace(finding, rule=doubt.requirement, fix="Make the file say one thing")
        elif doubt.message not in of_conflicts:
            yield finding
    yield from merged.remarks


def _jp2(subject: Subject, boxes: Jp2File) -> Jp2:
    file = subject.resources.enter_context(boxes.path.open("rb"))
    documents = {}
    for tree in below(boxes.summary.gml):
        if tree.xml and tree.xml is not boxes.summary.gml_root:
            try:
                documents[tree.label] = parse_box(tree.xml.read(file), tree.label)
                subject.findings += documents[tree.label].findings
            except LimitError:
                raise
            except ReadError as error:
                fault = Finding("xml/well-formed", "error", error.cause, error.location)
                subject.findings.append(fault)
    return Jp2(boxes.path, file, boxes.summary, boxes.rights, tuple(boxes.streams), documents)


def add_series_record(subject: Subject, document: Document, *, embedded: bool = False) -> None:
    """Add a record of a whole delivery, which describes no coverage."""
    from esm_model.dmf.reader import read_facts

    subject.findings += document.findings
    facts = read_facts(document.root, subject.findings, source=document.source)
    subject.records.append(ParsedRecord(document.root, document.source, facts, embedded))
    subject.marking = subject.marking.combined_with(facts.metadata.marking)
