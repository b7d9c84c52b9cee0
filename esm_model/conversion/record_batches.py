"""Write the DMF records of many files into one folder, each under a name of its own."""

import functools
import itertools
import os
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TypeVar

from esm_model.conversion.delivery_records import delivery_records, record_sources
from esm_model.conversion.records import MappedRecord, Request, SourceRecords, records_of
from esm_model.errors import EsmError, ReadError, UsageError, WriteError
from esm_model.files.batch.listing import Listing, list_files
from esm_model.files.batch.running import Runner
from esm_model.files.inputs import depending, sparing
from esm_model.files.output import FolderWriter, folder_writer
from esm_model.files.signatures import is_archive_name
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import SERIES_RECORD, deliveries_in
from esm_model.formats.deliveries.tiles import Delivery
from esm_model.formats.folders import has_coverages
from esm_model.formats.loading.dataset import inputs_of, watch_of
from esm_model.formats.loading.opening import is_delivery_source, open_dataset, open_delivery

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


def write_records(
    arguments: Iterable[str], folder: Path, request: Request, runner: Runner, *, absolute: bool
) -> Iterator[RecordOutcome]:
    """Map each coverage of some files, folders, deliveries and patterns. No failure stops the rest.

    Args:
        arguments: The sources.
        folder: Gets `NAME.dmf.xml`, in the subfolder that the source had in a searched folder.
        request: For every source.
        runner: Where the mapping runs. The records are written from this process.
        absolute: Whether workers need absolute paths.
    """
    listing = list_files(arguments, _is_wanted, without=folder)
    with ExitStack() as resources:
        deliveries = _opened_deliveries(listing, request, resources)
        own = [path for delivery in deliveries for path in record_sources(delivery)]
        given = request.options.get("metadata")
        if given and given.record_id and len(listing.files) + len(own) > 1:
            raise UsageError("the producer's record_id would name every record; leave it out")
        yield from (RecordOutcome(problem.file, problem) for problem in listing.problems)
        if not (files := [*listing.files, *own]):
            return
        names = _Names(files, listing.folders)
        writer = resources.enter_context(folder_writer(folder))
        resources.enter_context(
            sparing([*files, *(p for each in deliveries for p in each.files.paths)])
        )
        sources = [path.absolute() for path in listing.files] if absolute else listing.files
        outcomes = runner.map(functools.partial(_map, request), sources, "Mapping")
        results = itertools.chain(
            (outcome.result for outcome in outcomes),
            *(delivery_records(each, request) for each in deliveries),
        )
        for source, made in zip(files, _in_bursts(results), strict=True):
            if isinstance(made, EsmError):
                made.file = made.file or str(source)
                yield RecordOutcome(source, made)
            else:
                yield from _write(
                    source, made, names, writer, request.options.get("overwrite", False)
                )


def _is_wanted(path: Path) -> bool:
    return path.name == SERIES_RECORD or has_coverages(path)


def _opened_deliveries(listing: Listing, request: Request, resources: ExitStack) -> list[Delivery]:
    """Open the deliveries that were named or found, and take their files out of a listing."""
    folders = deliveries_in(listing).values()
    archives = (path for path in listing.files if is_archive_name(path.name))
    packed = [path for path in archives if is_delivery_source(path, request.options)]
    deliveries = []
    for path in dict.fromkeys([*folders, *packed]):
        is_area = bool(request.options.get("bbox"))  # which is one dataset, with one record
        listing.put([path] * is_area, instead_of=path)
        if is_area:
            continue
        try:
            deliveries.append(delivery := open_delivery(path, request.options))
        except EsmError as error:
            listing.problems.append(ReadError(error.cause, error.location, error.file))
        else:
            resources.callback(delivery.source.close)
            listing.folders += [(path / delivery.files.record).parent] * (path in packed)
    return deliveries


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


def _map(request: Request, source: Path) -> SourceRecords:
    with open_dataset(source, request.options) as dataset:
        records = records_of(dataset, request)
        others = [path for path in inputs_of(dataset) if path != source]
        return SourceRecords(others, watch_of(dataset).access, records)


def _write(
    source: Path, made: SourceRecords, names: "_Names", writer: FolderWriter, overwrite: bool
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

    def __init__(self, files: Sequence[Path], folders: Sequence[Path]) -> None:
        places = {path: _place(path, folders) for path in files}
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
