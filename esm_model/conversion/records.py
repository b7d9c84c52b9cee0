"""The DMF record of each coverage in a source."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from esm_model.conversion.descriptions import coverages_of, for_record
from esm_model.dmf.detect import Root
from esm_model.errors import EsmError, UsageError, in_file
from esm_model.files.access import Access
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, classify, only, require_unchanged, source_of
from esm_model.formats.options import Options, changes_values

if TYPE_CHECKING:
    from esm_model.dmf.row_writer import Trace


@dataclass(frozen=True)
class Request:
    """What a user asks of records.

    Attributes:
        options: How to read each source, and what to make of it.
        root: The records' root element.
        explain: Whether to say where each value came from.
    """

    options: Options
    root: Root = "MI_Metadata"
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
    from esm_model.dmf.writer import write_record

    trace: Trace = []
    classify(dataset, request.options.get("metadata"))
    try:
        with in_file(dataset.path):
            chosen = only(dataset, index) if index or len(coverages_of(dataset)) > 1 else dataset
            coverage, stored = for_record(chosen, request.options, findings, progress)
            xml = write_record(
                coverage, findings, data_format=stored, root=request.root, trace=trace
            )
    finally:
        require_unchanged(dataset)
    id = next(str(value) for rows, value in reversed(trace) if rows[-1].id == "MDSID")
    mapped = MappedRecord(xml, id, is_id_derived=not coverage.metadata.record_id)
    if not request.explain:
        return mapped
    from esm_model.dmf.explanation import explanation

    own = (each for each in source_of(dataset).instances if not each.is_beside)
    elements = [entry.element for instance in own for entry in instance.entries]
    gml = elements[index] if index < len(elements) else None
    return replace(mapped, explanation=tuple(explanation(trace, coverage.metadata, gml)))
