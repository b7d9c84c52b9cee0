"""Give a subject the layers that the one loader reads. A broken one hides no other."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from esm_model import jp2
from esm_model.conformance.subject import Settings, Subject
from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import is_archive
from esm_model.findings import Finding
from esm_model.formats.gmljp2.embedded import below
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.formats.loading.linked_records import UNFOLLOWED
from esm_model.formats.loading.opening import read_source
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.table import container_of
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge import Merged, merge
from esm_model.model.merge.precedence import SEPARATE_GML


def load(path: Path, settings: Settings) -> Subject:
    """Read a file with the documents beside it.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
    """
    if is_archive(path):
        raise ReadError("this is an archive; unpack it, and validate its files")
    kind = container_of(path)
    is_other = kind not in ("jp2", "tiff", "multipart", "xml")
    options = Options(tolerant=not is_other, without_sidecars=settings.profile == "gmljp2")
    source = read_source(path, options)
    with ExitStack() as releasing:
        releasing.callback(source.close)
        merged = merge(_own_layers(source))
        marking = merged.metadata.marking
        if settings.in_delivery and source.format == "dted":
            kind = "dted"
        elif is_other:  # Nothing in it is judged but its format.
            bare = Source(path, source.format, inputs=source.inputs)
            return Subject(bare, settings, "other", marking=marking)
        container = "dmf" if source.format == "dmf" else "gml" if kind == "xml" else kind
        coverages = () if container == "dmf" else merged.coverages
        findings = list(_findings(source, merged))
        subject = Subject(source, settings, container, coverages, marking, findings)
        if subject.jp2:
            _add_xml_boxes(subject, subject.jp2.summary)
        elif (
            subject.tiff and any(each.kind is Kind.TAGS and each.domain for each in source.layers)
        ) or kind == "dted":
            subject.gdal_samples = source.samples(0, coverages[0], merged.scalings[0])
        releasing.pop_all()
    return subject


def _own_layers(source: Source) -> list[Layer]:
    """A reader fills a data file's gaps from separate GML. Here that would hide them.

    A record in such GML counts as one beside the file, if the coverage has no other.
    """
    if not any(layer.kind in (Kind.HEADER, Kind.TAGS) for layer in source.layers):
        return source.layers
    layers = [
        Layer.marked(each.metadata.marking, each.kind, each.place, each.coverage)
        if each.kind in SEPARATE_GML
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
        if finding.rule == UNFOLLOWED:
            yield replace(finding, rule="esm-core/9:link")
        elif finding not in spared:
            yield finding
    yield from filter(None, (conflict.finding(exact=True) for conflict in merged.conflicts))
    of_conflicts = {doubt.message for each in merged.conflicts if (doubt := each.doubt())}
    for doubt in merged.doubts:
        # A conflict that breaks a rule has been reported by that.
        if (finding := doubt.finding()).rule.startswith("raster/"):
            yield replace(finding, rule=doubt.requirement, fix="Make the file say one thing")
        elif doubt.message not in of_conflicts:
            yield finding
    yield from merged.remarks


def _add_xml_boxes(subject: Subject, summary: jp2.Summary) -> None:
    for tree in below(summary.gml):
        if tree.xml and tree.xml is not summary.gml_root:
            try:
                document = parse_box(tree.xml.read(subject.file), tree.label)
            except ReadError as error:
                subject.findings.append(not_well_formed(error))
            else:
                subject.xml_boxes[tree.label] = document
                subject.findings += document.findings


def not_well_formed(error: ReadError) -> Finding:
    """Return the fault of XML that cannot be parsed. XML that is past a limit stops the run."""
    if isinstance(error, LimitError):
        raise error
    return Finding("xml/well-formed", "error", error.cause, error.location)
