"""Read a delivery's folder: its files, its datasets, and the documents of the whole."""

from pathlib import Path

from esm_model.conformance.delivery.contents import DatasetFacts, Names, composed, split_suffix
from esm_model.conformance.delivery.footprints import footprints
from esm_model.conformance.loading import load, not_well_formed
from esm_model.conformance.subject import Settings, Subject
from esm_model.delivery.names import SERIES_GML
from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.reader import read_facts
from esm_model.dmf.series import read_series
from esm_model.dmf.topics.extent import metres_outwards
from esm_model.errors import EsmError, ReadError
from esm_model.files.batch import Runner
from esm_model.files.batch.listing import walk
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import find_series, is_collection_gml
from esm_model.formats.documents import Instance, ParsedRecord
from esm_model.formats.source import Source
from esm_model.formats.table import IMAGE_SUFFIXES
from esm_model.gml.names import GML32
from esm_model.gml.write.collection import read_collection_gml
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.markings.marking import Marking
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml


def load_collection(path: Path, settings: Settings) -> Subject:
    """Read a collection's GML on its own."""
    subject = Subject(Source(path, "collection"), settings, "collection")
    _read_gml(subject, path)
    return subject


def load_delivery(folder: Path, settings: Settings) -> Subject:
    """Read a delivery. The subject's documents are those of the whole, and not the tiles'."""
    subject = Subject(Source(folder, "delivery"), settings, "delivery")
    contents, runner = subject.delivery, settings.runner or Runner(1)
    problems: list[ReadError] = []
    for path in walk(folder, problems):
        contents.files[composed(path.relative_to(folder).as_posix())] = path.absolute()
    contents.unreadable |= {problem.file: problem.cause for problem in problems}
    stem, _ = split_suffix(SERIES_GML)
    if record := find_series(folder):
        contents.record_name = composed(record.name)
        stem, _ = split_suffix(contents.record_name)
        _read_series(subject, record)
    gml_name = contents.named(stem, ".gml")[0]
    if gml_name in contents.files:
        _read_gml(subject, folder / gml_name)

    names = [name for name in contents.files if name.lower().endswith(IMAGE_SUFFIXES)]
    paired = {gml_name, *(side for name in names for side in contents.beside(name))}
    # A GML document on its own may hold its values, as a point set does.
    names += (n for n in contents.files if n.lower().endswith(".gml") and n not in paired)
    outcomes = runner.map(_read_dataset, [contents.files[n] for n in names], "Reading tiles")
    for outcome, name in zip(outcomes, names, strict=True):
        if not isinstance(outcome.result, EsmError):
            if outcome.result.has_values:
                contents.datasets[name] = outcome.result
        elif name.lower().endswith(IMAGE_SUFFIXES):
            contents.unreadable[name] = outcome.result.cause
    contents.footprints = tuple(footprints(contents))
    markings = [facts.marking for facts in contents.datasets.values()]
    parts = Marking.of_report(markings + [Marking() for _ in contents.unreadable])
    subject.marking = parts.combined_with(subject.marking)
    return subject


def _read_series(subject: Subject, path: Path) -> None:
    document = _parsed(path, subject.findings)
    if document and is_record(document.root):
        _add_record(subject, document)
        subject.delivery.record = document.root
        subject.delivery.series = read_series(document.root, [])
    else:
        subject.source.unreadable.add("record")


def _read_gml(subject: Subject, path: Path) -> None:
    """Add a collection's GML, and the records in it, to the subject."""
    contents = subject.delivery
    contents.gml_name = composed(path.name)
    if not (document := _parsed(path, contents.gml_faults)):
        return
    subject.findings += document.findings
    subject.instances.append(Instance(document, "gmlcov", None))
    if document.root.tag == f"{{{GML32}}}FeatureCollection":
        contents.gml = read_collection_gml(document, contents.gml_faults)
    for root in records_in(document.root):
        _add_record(subject, Document(root, document.source, ()), embedded=True)


def _add_record(subject: Subject, document: Document, *, embedded: bool = False) -> None:
    """Add a record of a whole delivery, which describes no coverage."""
    subject.findings += document.findings
    facts = read_facts(document.root, subject.findings, source=document.source)
    subject.records.append(ParsedRecord(document.root, document.source, facts, embedded))
    subject.marking = subject.marking.combined_with(facts.metadata.marking)


def _parsed(path: Path, findings: list[Finding]) -> Document | None:
    try:
        return read_xml(path)
    except ReadError as error:
        findings.append(not_well_formed(error).at(path.name))
        return None


def _read_dataset(path: Path) -> DatasetFacts:
    """Read a dataset's layers, as validating it does. Its own faults are for its own report."""
    if is_collection_gml(path):
        raise ReadError("it holds no coverage")
    subject = load(path, Settings())
    subject.source.close()
    if not subject.coverages:
        errors = (f.message for f in subject.findings if f.severity == "error")
        raise ReadError(next(errors, "it holds no coverage"))
    first = subject.coverages[0]
    fields = [field for coverage in subject.coverages for field in coverage.fields]
    records = (record.facts.metadata for record in subject.records)
    names = (Names(m.record_id, m.parent_id, m.sheet) for m in records)
    return DatasetFacts(
        kind=first.domain.kind,
        has_values=bool(subject.jp2 or subject.tiff or first.values),
        crs=first.domain.crs,
        grid=first.grid,
        extent=wgs84_extent(first.domain),
        datums=tuple(dict.fromkeys(f.vertical_crs for f in fields if f.vertical_crs)),
        units=tuple(dict.fromkeys(f.unit for f in fields if f.unit)),
        heights=tuple(h for f in fields for h in metres_outwards(f) if h is not None),
        marking=subject.marking,
        names=tuple(dict.fromkeys(names)),
    )
