"""The records of a delivery: that of each tile, and that of the series."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from esm_model.conversion.accuracy import (
    Figure,
    before_measuring,
    figures_of,
    residuals_of,
    series_figure,
)
from esm_model.conversion.products import product_of
from esm_model.conversion.records import MappedRecord, Records, Request, SourceRecords, records_of
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.reader import read_facts
from esm_model.dmf.series import build_series, read_series
from esm_model.dmf.writer import as_document
from esm_model.errors import EsmError, in_file
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import series_record_in
from esm_model.formats.deliveries.tiles import Delivery
from esm_model.model.fields import RangeField
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Fragment
from esm_model.xml.parsing import parse, read_xml


def record_sources(delivery: Delivery) -> list[Path]:
    """Return the files that `delivery_records` is about, as the user knows them."""
    files = delivery.files
    return [files.given / name for name in (*(tile.name for tile in files.tiles), files.record)]


def delivery_records(delivery: Delivery, request: Request) -> Iterator[SourceRecords | EsmError]:
    """Yield the records of each tile and then of the series, or why there are none."""
    files, markings, findings = delivery.files, [], list[Finding]()
    try:
        *of_tiles, request = _measured(delivery, request, findings)
    except EsmError as error:
        yield from (copy.copy(error) for _ in record_sources(delivery))
        return
    for tile, own in zip(files.tiles, of_tiles, strict=True):
        try:
            with delivery.opened(tile) as dataset:
                markings.append(dataset.metadata.marking)
                records = records_of(dataset, own)
            yield _with_inputs(delivery, request, records)
        except EsmError as error:
            yield error
    findings += delivery.source.findings
    try:
        with in_file(files.shown(files.record)):
            delivery.require_complete()
            marking = delivery.marking_of(()).combined_with(Marking.of_whole(markings))
            record = _series_record(files.folder / files.record, request, findings, marking)
            delivery.watch.mark(marking)
            delivery.watch.finish(delivery.source.inputs, ())
        yield _with_inputs(delivery, request, {0: (record, findings)})
    except EsmError as error:
        yield error


def _measured(delivery: Delivery, request: Request, findings: list[Finding]) -> list[Request]:
    """Return the request for each tile and then for the series, with any measured accuracy."""
    test, tiles = request.options.get("accuracy_test"), delivery.files.tiles
    if not (test and test.points):
        return [request] * (len(tiles) + 1)

    def giving(figure: Figure | None) -> Request:
        return replace(request, options=request.options | {"accuracy_test": test.giving(figure)})

    residuals, counts = [], []
    for tile in tiles:
        with delivery.opened(tile) as dataset:
            counts.append(len(dataset.coverages))
            for index in range(counts[-1]):
                plan = product_of(
                    dataset, index, giving(None).options, "dmf", [], describe_only=True
                )
                residuals.append(residuals_of(test.points, plan.coverage, plan.samples, findings))
    whole, figures = figures_of(residuals, test.points, findings)
    remaining = iter(figures)
    own = [max(islice(remaining, count)) for count in counts]
    return [*map(giving, own), giving(series_figure(whole, own))]


def _with_inputs(delivery: Delivery, request: Request, records: Records) -> SourceRecords:
    if given := request.options.get("metadata"):
        delivery.watch.mark(given.marking)
    return SourceRecords([], delivery.watch.access, records)


def _series_record(
    path: Path, request: Request, findings: list[Finding], marking: Marking
) -> MappedRecord:
    """Return the record of a series, with the user's facts and at least a marking."""
    root = series_record_in(read_xml(path).root)
    assert root is not None
    series, facts = read_series(root, findings, source=path.name), read_facts(root, [])
    metadata = series.metadata.with_marking(marking).updated(
        request.options.get("metadata"), findings
    )
    if (test := request.options.get("accuracy_test")) and test.figure:
        metadata = test.figure.stated_in(before_measuring(metadata, request.options, findings))
    ranges = {each.crs: each for each in facts.vertical_extents}
    fields = [
        RangeField(
            name="Elevation",
            vertical_crs=crs,
            unit="m",
            minimum=ranges[crs].minimum if crs in ranges else None,
            maximum=ranges[crs].maximum if crs in ranges else None,
        )
        for crs in series.vertical_crss
    ]
    stored = next(iter(facts.resource_formats), DataFormat(None, None, None))
    carried = [each for each in metadata.carried if not _is_written_anew(each)]
    series = series.replace(metadata=metadata.replace(carried=carried))
    record = build_series(series, fields, findings, stored)
    xml = as_document(record, findings, request.root, request.standard)
    id = metadata.record_id or read_facts(parse(xml).root, []).metadata.record_id or ""
    return MappedRecord(xml, id, is_id_derived=not metadata.record_id)


def _is_written_anew(part: Fragment) -> bool:
    """An extent is left with only its label once its range of heights has been read."""
    is_label = part.slot.endswith("/extent") and "Element" not in part.xml
    return is_label or part.slot == "hierarchyLevelName"
