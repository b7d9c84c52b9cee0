"""Open a delivery's sources, and learn from each what laying out the tiles needs."""

import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from esm_model.conversion.products import product_of
from esm_model.delivery.dged_order import DgedOrder
from esm_model.delivery.sources import MosaicMember, SourceCoverage
from esm_model.errors import EsmError, ReadError
from esm_model.files.inputs import depending
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import (
    Dataset,
    classify,
    inputs_of,
    name_members,
    samples_of,
    source_of,
    watch_of,
)
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import Options, chooses_storage, regridding_of
from esm_model.formats.source import Sheet
from esm_model.model.crs_names import WGS84
from esm_model.model.metadata import Metadata
from esm_model.model.units import METRES

_kept = threading.local()


@dataclass(frozen=True)
class RunSettings:
    """How to read the sources of one run, and what to make of them.

    Attributes:
        options: Those that `convert` has.
        format: That of the tiles.
        dged: The DGED tiles that they are to become, if any.
        run: Tells this run from others on a worker that outlives it.
    """

    options: Options
    format: str
    dged: DgedOrder | None = None
    run: str = field(default_factory=secrets.token_hex)

    def storing_alike(self, sources: Sequence[SourceCoverage]) -> Self:
        """Return these options with one unit for every tile, since GDAL mosaics stored values."""
        units = {unit for source in sources for unit in source.units}
        if chooses_storage(self.options) or self.dged:
            return self
        if len(units) > 1:
            finest = min(units, key=METRES.__getitem__)
            return replace(self, options=self.options | {"unit": finest})
        is_whole = all(source.is_whole for source in sources)
        return replace(self, options=self.options | {"whole_metres": is_whole})

    @contextmanager
    def opened(self, path: Path, *, keep: bool = False) -> Iterator[Dataset]:
        """Open a source, and `keep` it open for this thread's next task if that may want it.

        Opening a VRT opens all that it draws on, which must not happen again for every tile.
        Whatever is written in the block depends on the source.
        """
        if getattr(_kept, "key", None) != (self.run, path):
            release()
            _kept.dataset = open_dataset(path, self.options)
            _kept.key = self.run, path
        try:
            with depending(watch_of(_kept.dataset)):
                yield _kept.dataset
        except EsmError as error:
            name_members(_kept.dataset, error)
            raise
        finally:
            if not keep:
                release()


def release() -> None:
    """Close the source that this thread has kept open."""
    _kept.key = None
    if dataset := vars(_kept).pop("dataset", None):
        dataset.close()


@dataclass(frozen=True)
class Surveyed:
    """What the first reading of a file shows.

    Attributes:
        sources: Its coverages.
        findings: What was repaired or assumed.
        inputs: Every file that was read.
        sheets: For a VRT its parts, each with the marking that it would get alone.
    """

    sources: list[SourceCoverage]
    findings: list[Finding]
    inputs: list[Path]
    sheets: list[Sheet]


def survey(settings: RunSettings, path: Path) -> Surveyed:
    """Learn what a file holds. Refuse it now if it cannot become ESM."""
    sources, findings, options = [], list[Finding](), settings.options
    if settings.dged:
        options = options | {"to_crs": options.get("to_crs") or WGS84}
    with settings.opened(path) as dataset:
        classify(dataset, options.get("metadata"))
        watch = watch_of(dataset)
        for index in range(max(len(dataset.coverages), 1)):
            if dataset.coverages and not dataset.coverages[index].grid:
                kind = dataset.coverages[index].domain.kind
                if kind != "grid":  # an image without a place, of which `product_of` says more
                    raise ReadError(f"this is a {kind} coverage; only grids become tiles")
            if not dataset.coverages or samples_of(dataset, index) is None:
                raise ReadError("this file describes data but does not hold its heights")
            coverage = product_of(dataset, index, options, settings.format, []).coverage
            datums = dict.fromkeys(each.vertical_crs for each in coverage.fields)
            marking = coverage.metadata.marking
            stored, part = dataset.coverages[index].grid, None
            if regridding_of(options).warps:
                part = MosaicMember.of(dataset, index, options, findings)
            units = tuple(field.unit for field in coverage.fields)
            is_whole = all(field.unit == "m" and field.value_range for field in coverage.fields)
            sources.append(
                SourceCoverage(
                    path,
                    index,
                    coverage.grid,
                    tuple(datums),
                    marking,
                    stored,
                    watch.version,
                    watch.access,
                    units,
                    is_whole,
                    part,
                )
            )
        given = (options.get("metadata") or Metadata()).marking
        sheets = [
            replace(sheet, marking=sheet.marking.combined_with(given))
            for sheet in source_of(dataset).sheets
        ]
        return Surveyed(sources, [*dataset.findings, *findings], [*inputs_of(dataset)], sheets)
