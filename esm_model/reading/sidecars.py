"""The files beside a data file: its DMF record and its GMLCOV document."""

import os
from collections.abc import Iterator
from pathlib import Path

from esm_model.dmf.detect import is_record
from esm_model.dmf.topics.foreign_markings import UNREAD, marking_in, may_be_metadata, with_stray
from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes, read_xml
from esm_model.findings import Finding
from esm_model.gml.layers import with_record
from esm_model.model.coverage import strictest
from esm_model.reading.dataset import Dataset, revise
from esm_model.xml import Document

_SEARCHED = 16 << 20
_UNREADABLE = "esm-core/9:unreadable"


def record_path(path: Path) -> Path:
    """Return where a data file's DMF record is written: `NAME.dmf.xml`."""
    return path.with_suffix(".dmf.xml")


def gml_path(path: Path) -> Path:
    """Return where its GMLCOV document is written: `NAME.gml`."""
    return path.with_suffix(".gml")


def documents_beside(path: Path) -> list[Path]:
    """Return the files at `record_path` and `gml_path`, in any case."""
    base = path.with_suffix("")
    return [*files_beside(base, ".dmf.xml"), *files_beside(base, ".gml")]


def records_beside(path: Path, findings: list[Finding]) -> Iterator[Document]:
    """Yield the ISO 19139 records beside a file."""
    return (document for document in _metadata_beside(path, findings) if is_record(document.root))


def _metadata_beside(path: Path, findings: list[Finding]) -> Iterator[Document]:
    """Yield `NAME.dmf.xml`, and `NAME.xml` and `NAME.EXT.xml` if they may hold metadata."""
    base = path.with_suffix("")
    records = files_beside(base, ".dmf.xml")
    others = [*files_beside(base, ".xml"), *files_beside(path, ".xml")]
    for candidate in dict.fromkeys([*records, *others]):
        try:
            if not candidate.samefile(path) and (candidate in records or _is_telling(candidate)):
                yield read_xml(candidate)
        except ReadError as error:
            message = f"the record beside the file is not read, nor any marking in it: {error}"
            findings.append(Finding(_UNREADABLE, "warning", message, candidate.name))


def _is_telling(path: Path) -> bool:
    """A large GML document of the same name is not worth parsing."""
    return may_be_metadata(read_bytes(path, _SEARCHED))


def names_another_file(name: str | None, path: Path) -> bool:
    """Tell whether a record or a document is that of a namesake, as `a.tif` is of `a.jp2`."""
    if not name or name == path.name or not name.startswith(f"{path.stem}."):
        return False
    return name in os.listdir(path.parent)  # noqa: PTH208 - the name is not trusted as a path


def with_record_beside(dataset: Dataset, *, fields_are_described: bool = True) -> Dataset:
    """Fill a dataset's gaps from a record beside it, which ranks last but for its marking."""
    findings = list(dataset.findings)
    coverages = list(dataset.coverages)
    for document in _metadata_beside(dataset.path, findings):
        if not is_record(document.root):
            # In GML, a record speaks for its own coverage.
            marking = marking_in(document.root, skip_records=True)
            coverages = [
                one.replace(metadata=with_stray(one.metadata, marking, document.source, findings))
                for one in coverages
            ]
            continue
        from esm_model.dmf.reader import read_facts

        noticed = list(document.findings)
        facts = read_facts(document.root, noticed, source=document.source)
        if names_another_file(facts.metadata.identifier, dataset.path):
            continue
        findings += noticed
        for index, coverage in enumerate(coverages):
            marked = coverage.metadata.with_marking(facts.metadata.marking)
            coverages[index] = coverage.replace(metadata=marked)
            if len(coverages) > 1 and facts.coverage_id != coverage.id:
                continue
            ours, theirs = coverage.metadata.marking, facts.metadata.marking
            if ours != theirs and max(ours.rank, theirs.rank) > 0:
                message = (
                    f"the file is marked {ours.banner or 'not at all'} and the record beside it "
                    f"{theirs.banner or 'not at all'}; {marked.marking.banner} applies"
                )
                fix = "Mark both alike"
                findings.append(
                    Finding("esm-core/17:beside", "warning", message, document.source, fix=fix)
                )
            filled = with_record(
                coverage.generalised(),
                facts,
                document.source,
                findings,
                has_range_type=fields_are_described,
            )
            coverages[index] = strictest(filled)
    if any(finding.rule == _UNREADABLE for finding in findings):
        coverages = [one.replace(metadata=one.metadata.with_marking(UNREAD)) for one in coverages]
    revise(dataset, coverages, findings)
    return dataset
