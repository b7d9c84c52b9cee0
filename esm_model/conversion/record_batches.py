"""Write the DMF records of many files into one folder, each under a name of its own."""

import functools
import itertools
import os
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TypeVar

from esm_model.conversion.records import MappedRecord, Request, record_of
from esm_model.errors import EsmError, UsageError, WriteError
from esm_model.files.access import Access
from esm_model.files.batch.listing import Listing, list_files
from esm_model.files.batch.running import Runner
from esm_model.files.inputs import depending, sparing
from esm_model.files.output import FolderWriter, folder_writer
from esm_model.findings import Finding
from esm_model.formats.folders import has_coverages
from esm_model.formats.loading.dataset import inputs_of, watch_of
from esm_model.formats.loading.opening import open_dataset

T = TypeVar("T")

_SUFFIX = ".dmf.xml"
_BURST_S = 0.5


@dataclass(frozen=True)
class RecordOutcome:
    """What became of one coverage, or of a source that could not be read.

    Attributes:
        source: The file.
        result: The record that was written, or why there is none.
        findings: What was assumed, or is missing.
        explanation: The lines of `--explain`.
    """

    source: Path | str
    result: Path | EsmError
    findings: Sequence[Finding] = ()
    explanation: Sequence[str] = ()


@dataclass(frozen=True)
class _SourceRecords:
    """One source's records by the numbers of their coverages, as a worker returns them."""

    inputs: list[Path]
    access: Access
    records: dict[int, tuple[MappedRecord | EsmError, list[Finding]]]


def write_records(
    arguments: Iterable[str], folder: Path, request: Request, runner: Runner, *, absolute: bool
) -> Iterator[RecordOutcome]:
    """Map each coverage of some files, folders and patterns. No failure stops the rest.

    Args:
        arguments: The sources.
        folder: Gets `NAME.dmf.xml`, in the subfolder that the source had in a searched folder.
        request: For every source.
        runner: Where the mapping runs. The records are written from this process.
        absolute: Whether workers need absolute paths.
    """
    listing = list_files(arguments, has_coverages, without=folder)
    given = request.options.get("metadata")
    if given and given.record_id and len(listing.files) > 1:
        raise UsageError("the producer's record_id would name every record; leave it out")
    yield from (RecordOutcome(problem.file, problem) for problem in listing.problems)
    if not listing.files:
        return
    names = _Names(listing)
    sources = [path.absolute() for path in listing.files] if absolute else listing.files
    with folder_writer(folder) as writer, sparing(listing.files):
        outcomes = runner.map(functools.partial(_map, request), sources, "Mapping")
        for source, outcome in zip(listing.files, _in_bursts(outcomes), strict=True):
            if isinstance(made := outcome.result, EsmError):
                made.file = made.file or str(source)
                yield RecordOutcome(source, made)
            else:
                yield from _write(
                    source, made, names, writer, request.options.get("overwrite", False)
                )


def _in_bursts(items: Iterable[T]) -> Iterator[T]:
    """Run ahead for a moment. A wait for the disk after each document leaves the caches cold."""
    burst: list[T] = []
    start = time.monotonic()
    for item in items:
        burst.append(item)
        if time.monotonic() - start > _BURST_S:
            yield from burst
            burst, start = [], time.monotonic()
    yield from burst


def _map(request: Request, source: Path) -> _SourceRecords:
    records: dict[int, tuple[MappedRecord | EsmError, list[Finding]]] = {}
    with open_dataset(source, request.options) as dataset:
        asked, findings = request.options.get("coverage"), [*dataset.findings]
        for index in range(max(len(dataset.coverages), 1)) if asked is None else [asked]:
            try:
                records[index] = record_of(dataset, index, request, findings), findings
            except EsmError as error:
                records[index] = error.with_traceback(None), findings
            findings = []
        others = [path for path in inputs_of(dataset) if path != source]
        return _SourceRecords(others, watch_of(dataset).access, records)


def _write(
    source: Path, made: _SourceRecords, names: "_Names", writer: FolderWriter, overwrite: bool
) -> Iterator[RecordOutcome]:
    for index, (mapped, findings) in made.records.items():
        if isinstance(mapped, EsmError):
            yield RecordOutcome(source, mapped, findings)
            continue
        name = names.of(source, index if len(made.records) > 1 else None)
        try:
            xml = names.with_own_id(mapped, name, findings)
            with sparing(made.inputs), depending(limit=made.access):
                path = writer.write(name, xml, overwrite=overwrite)
        except EsmError as error:
            error.file = error.file or str(source)
            yield RecordOutcome(source, error, findings)
        else:
            yield RecordOutcome(source, path, findings, mapped.explanation)


class _Names:
    """Gives each record a file name and a `fileIdentifier` that no other of the batch has."""

    def __init__(self, listing: Listing) -> None:
        places = {path: _place(path, listing.folders) for path in listing.files}
        # Names that differ only in case are one file on Windows and macOS.
        counts = Counter(_stem(place).casefold() for place in places.values())
        self._taken = set(counts)
        self._ids: dict[str, str] = {}
        self._stems = {
            str(path): _stem(place) if counts[_stem(place).casefold()] == 1 else self._free(place)
            for path, place in places.items()
        }

    def _free(self, wanted: str) -> str:
        numbered = (f"{wanted}-{number}" for number in itertools.count(2))
        name = next(
            n for n in itertools.chain([wanted], numbered) if n.casefold() not in self._taken
        )
        self._taken.add(name.casefold())
        return name

    def of(self, source: Path, index: int | None) -> str:
        """Return the path in the folder of a source's record, or of one coverage's of several."""
        stem = self._stems[str(source)]
        return (stem if index is None else self._free(f"{stem}.{index}")) + _SUFFIX

    def with_own_id(self, mapped: MappedRecord, name: str, findings: list[Finding]) -> bytes:
        """Return a record, whose identifier must not displace another's in a catalogue."""
        earlier = self._ids.setdefault(mapped.id, name)
        if earlier == name:
            return mapped.xml
        if not mapped.is_id_derived:
            cause = f"its record_id {mapped.id!r} is that of {earlier} too, so it gets no record"
            raise WriteError(cause)
        message = (
            f"this seems to be the dataset of {earlier} again; it gets an identifier of its own"
        )
        findings.append(Finding("dmf/MDSID:twin", "warning", message))
        own = uuid.uuid5(uuid.UUID(mapped.id), ascii(name))
        return mapped.xml.replace(mapped.id.encode(), str(own).encode())


def _place(path: Path, folders: Sequence[Path]) -> str:
    """Return a file's path in the searched folder that has it, or else its name."""
    folder = next((each for each in folders if path.is_relative_to(each)), None)
    parts = path.relative_to(folder).parts if folder else ()
    return path.name if not parts or os.pardir in parts else "/".join(parts)


def _stem(place: str) -> str:
    is_record = place.lower().endswith(_SUFFIX)
    return place[: -len(_SUFFIX if is_record else PurePath(place).suffix) or None]
