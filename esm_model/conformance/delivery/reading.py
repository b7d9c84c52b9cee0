"""Read a delivery's folder: its files, its datasets, and the documents of the whole."""

import functools
import os
from dataclasses import replace
from pathlib import Path

from lxml import etree

from esm_model.conformance.delivery.contents import (
    Contents,
    DatasetFacts,
    Names,
    OtherFile,
    Scope,
)
from esm_model.conformance.delivery.footprints import footprints
from esm_model.conformance.delivery.others import examine, passed_over
from esm_model.conformance.loading import load, not_well_formed
from esm_model.conformance.subject import Settings, Subject
from esm_model.conformance.synopsis import synopsis_of
from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.reader import read_facts
from esm_model.dmf.series import read_series
from esm_model.dmf.topics.extent import metres_outwards
from esm_model.errors import EsmError, ReadError
from esm_model.files.batch import Runner
from esm_model.files.batch.listing import walk
from esm_model.files.seal import SEAL
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import (
    composed,
    find_collection_gml,
    find_series,
    is_collection_gml,
    is_tile,
    series_record_in,
)
from esm_model.formats.documents import Instance, ParsedRecord
from esm_model.formats.source import Source
from esm_model.gml.names import GML32
from esm_model.gml.write.collection import read_collection_gml
from esm_model.model.collection import Collection
from esm_model.model.coverage import Coverage
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.xml import Document
from esm_model.xml.parsing import read_xml

_COMPARED = ("edition", "completeness_percent", "copyright", "use_limitations")


def load_collection(path: Path, settings: Settings) -> Subject:
    """Read a collection's GML on its own."""
    subject = Subject(Source(path, "collection"), settings, "collection")
    _read_gml(subject, path)
    return subject


def load_delivery(scope: Scope, settings: Settings) -> Subject:
    """Read a delivery. The subject's documents are those of the whole, and not the tiles'."""
    folder, members, loose_series, _ = scope
    subject = Subject(Source(folder, "delivery"), settings, "delivery")
    contents, runner = subject.delivery, settings.runner or Runner(1)
    problems: list[ReadError] = []
    contents.files = {_name(path, folder): path.absolute() for path in walk(folder, problems)}
    contents.unreadable |= {_name(Path(each.file), folder): each.cause for each in problems}
    for report in members:
        path = Path(report.path)
        contents.members[_name(path, folder)] = report
        contents.digests |= {_name(path.parent / n, folder): d for n, d in report.digests.items()}
    if loose_series is None:
        if record := find_series(folder):
            contents.record_name = _name(record, folder)
            _read_series(subject, record)
        if gml := find_collection_gml(folder, record):
            _read_gml(subject, gml)
        names = _data_files(contents)
    else:
        names = [name for name, each in contents.members.items() if loose_series in each.series_ids]
        contents.series = Collection(metadata=Metadata(record_id=loose_series or None))
        contents.is_loose, contents.is_alone = True, len(names) == len(contents.members)
        contents.members = {name: contents.members[name] for name in names}
    _read_datasets(contents, names, runner)
    contents.footprints = tuple(footprints(contents))
    markings = [facts.marking for facts in contents.datasets.values()]
    contents.marking = subject.marking if subject.records else Marking.of_whole(markings)
    if contents.is_alone:
        _read_others(contents, scope, runner)
    markings += (each.marking for each in contents.others.values() if each.marking.is_classified)
    parts = Marking.of_report(markings + [Marking() for _ in contents.unreadable])
    subject.marking = parts.combined_with(subject.marking)
    return subject


def _name(path: Path, folder: Path) -> str:
    return composed(Path(os.path.relpath(path, folder)).as_posix())


def _data_files(contents: Contents) -> list[str]:
    names = [name for name, path in contents.files.items() if is_tile(path)]
    paired = {contents.gml_name, *(side for name in names for side in contents.beside(name))}
    # A GML document on its own may hold its values, as a point set does.
    documents = (name for name in contents.files if name not in paired and name not in names)
    return names + [
        name
        for name in documents
        if name.lower().endswith(".gml") or getattr(contents.members.get(name), "synopsis", None)
    ]


def _read_datasets(contents: Contents, names: list[str], runner: Runner) -> None:
    outcomes = runner.map(_read_dataset, [contents.files[n] for n in names], "Reading tiles")
    for outcome, name in zip(outcomes, names, strict=True):
        if not isinstance(outcome.result, EsmError):
            if outcome.result.has_values:
                contents.datasets[name] = outcome.result
        elif is_tile(contents.files[name]):
            contents.unreadable[name] = outcome.result.cause


def _read_others(contents: Contents, scope: Scope, runner: Runner) -> None:
    folder = scope.folder
    known = {SEAL, contents.record_name, contents.gml_name, *contents.unreadable}
    for name, facts in contents.datasets.items():
        known.update((name, *(_name(path, folder) for path in facts.inputs)))
    found = [
        *(walk(scope.around, []) if scope.around else ()),
        *passed_over(scope.around or folder),
    ]
    paths = contents.files | {_name(path, folder): path.absolute() for path in found}
    paths = {name: path for name, path in paths.items() if name not in known}
    task = functools.partial(examine, contents.marking)
    outcomes = runner.map(task, list(paths.values()), "Reading other files")
    for outcome, name in zip(outcomes, paths, strict=True):
        result = outcome.result
        contents.others[name] = (
            OtherFile(Marking(), False) if isinstance(result, EsmError) else result
        )


def _read_series(subject: Subject, path: Path) -> None:
    document = _parsed(path, subject.findings)
    # One that has our name for it, and another scope, is still judged as the series' record.
    if document and (root := _own_record(document.root)) is not None:
        _add_record(subject, replace(document, root=root))
        subject.delivery.record = document.root
        subject.delivery.series = read_series(root, [])
    else:
        subject.source.unreadable.add("record")


def _own_record(root: etree._Element) -> etree._Element | None:
    return root if is_record(root) else series_record_in(root)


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
    subject = load(path, Settings(in_delivery=True))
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
        has_values=bool(subject.container not in ("gml", "dmf") or first.values),
        crs=first.domain.crs,
        grid=first.grid,
        extent=wgs84_extent(first.domain),
        datums=tuple(dict.fromkeys(f.vertical_crs for f in fields if f.vertical_crs)),
        units=tuple(dict.fromkeys(f.unit for f in fields if f.unit)),
        heights=tuple(h for f in fields for h in metres_outwards(f) if h is not None),
        marking=subject.marking,
        names=tuple(dict.fromkeys(names)),
        synopsis=synopsis_of(subject.coverages),
        metadata=Metadata(**{key: getattr(first.metadata, key) for key in _COMPARED}),
        gridded=Coverage(id=first.id, domain=first.grid, fields=first.fields)
        if first.grid
        else None,
        inputs=tuple(subject.source.inputs),
    )
