"""The DMF record of each coverage in a source."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from esm_model.conversion.descriptions import coverages_of, for_record
from esm_model.dmf.detect import Root, Standard
from esm_model.errors import EsmError, UsageError, in_file
from esm_model.files.access import Access
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, classify, only, require_unchanged, source_of
from esm_model.formats.options import Options, changes_values
from esm_model.model.metadata import Metadata

if TYPE_CHECKING:
    from esm_bindings import gmi
    from esm_model.dmf.row_writer import Trace

# The options that need no coverage.
_FOR_ANY = ("metadata", "overwrite", "profile", "member", "allow_outside")


@dataclass(frozen=True)
class Request:
    """What a user asks of records.

    Attributes:
        options: How to read each source, and what to make of it.
        root: The records' root element.
        standard: Their encoding.
        explain: Whether to say where each value came from.
    """

    options: Options
    root: Root = "MI_Metadata"
    standard: Standard = "iso19139"
    explain: bool = False

    def __post_init__(self) -> None:
        if self.options.get("profile") == "gmljp2" and changes_values(self.options):
            raise UsageError(
                "--profile gmljp2 describes a coverage as it stands, so it cannot change how "
                "values are stored"
            )


@dataclass(frozen=True)
class MappedRecord:
    """One record.

    Attributes:
        xml: The document.
        id: Its `fileIdentifier`.
        is_id_derived: Whether nobody has stated that.
        explanation: The lines of `--explain`.
    """

    xml: bytes
    id: str
    is_id_derived: bool
    explanation: tuple[str, ...] = ()


Records = dict[int, tuple[MappedRecord | EsmError, list[Finding]]]
"""One source's records by the numbers of their coverages, or why there is none."""


@dataclass(frozen=True)
class SourceRecords:
    """Those, with the other files that were read and who may use them, as a worker returns them."""

    inputs: list[Path]
    access: Access
    records: Records


def records_of(dataset: Dataset, request: Request) -> Records:
    """Map each of a dataset's coverages, or the one that is asked for."""
    records: Records = {}
    asked, findings = request.options.get("coverage"), [*dataset.findings]
    for index in range(max(len(dataset.coverages), 1)) if asked is None else [asked]:
        try:
            records[index] = record_of(dataset, index, request, findings), findings
        except EsmError as error:
            records[index] = error.with_traceback(None), findings
        findings = []
    return records


def only_record(
    dataset: Dataset, request: Request, findings: list[Finding], progress: Progress | None = None
) -> MappedRecord:
    """Return the record of a dataset's one coverage, or of the one that is asked for."""
    index, count = request.options.get("coverage"), len(dataset.coverages)
    if index is None and count > 1:
        cause = f"the file has {count} coverages; choose one with --coverage"
        raise UsageError(f"{cause}, or map all with `esm dmf -o DIR/`", file=str(dataset.path))
    return record_of(dataset, index or 0, request, findings, progress)


def record_of(
    dataset: Dataset,
    index: int,
    request: Request,
    findings: list[Finding],
    progress: Progress | None = None,
) -> MappedRecord:
    """Return one coverage's record. Of several, each has the marking of the whole file."""
    from esm_model.dmf.writer import as_document, build_record

    trace: Trace = []
    classify(dataset, request.options.get("metadata"))
    try:
        with in_file(dataset.path):
            if dataset.format == "dmf" and not (dataset.coverages or index):
                record, metadata = _translated(dataset, request, findings, trace)
            else:
                is_one_of_many = index or len(coverages_of(dataset)) > 1
                chosen = only(dataset, index) if is_one_of_many else dataset
                coverage, stored = for_record(chosen, request.options, findings, progress)
                record = build_record(coverage, findings, data_format=stored, trace=trace)
                metadata = coverage.metadata
            xml = as_document(record, findings, request.root, request.standard)
    finally:
        require_unchanged(dataset)
    id = next(str(value) for rows, value in reversed(trace) if rows[-1].id == "MDSID")
    mapped = MappedRecord(xml, id, is_id_derived=not metadata.record_id)
    if not request.explain:
        return mapped
    from esm_model.dmf.explanation import explanation

    own = (each for each in source_of(dataset).instances if not each.is_beside)
    elements = [entry.element for instance in own for entry in instance.entries]
    gml = elements[index] if index < len(elements) else None
    lines = explanation(trace, metadata, gml, record if request.standard == "iso19115-3" else None)
    return replace(mapped, explanation=tuple(lines))


def _translated(
    dataset: Dataset, request: Request, findings: list[Finding], trace: "Trace"
) -> tuple["gmi.MI_Metadata", Metadata]:
    """Write a record that places no grid anew, with all that it says and the user's facts."""
    from esm_model.dmf.reader import read_facts, read_whole
    from esm_model.dmf.resource import DmfResource
    from esm_model.dmf.writer import assemble

    if given := [key for key, value in request.options.items() if key not in _FOR_ANY and value]:
        option = "--" + given[0].replace("_", "-")
        raise UsageError(
            f"the record places no grid, so it can be translated only without {option}"
        )
    own = source_of(dataset).records[0]
    # What a coverage would have had to assume or leave out is now written as it stands.
    moot: list[Finding] = []
    read_facts(own.root, moot, source=own.source)
    findings[:] = [each for each in findings if each not in moot]
    metadata, scope = read_whole(own.root, findings, source=own.source)
    metadata = metadata.with_marking(dataset.metadata.marking)
    metadata = metadata.updated(request.options.get("metadata"), findings)
    resource = DmfResource(id="", prefix="record_dmf", metadata=metadata, translated_scope=scope)
    return assemble(resource, findings, trace), metadata
