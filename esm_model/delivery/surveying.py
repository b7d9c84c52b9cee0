"""Open a delivery's sources, and learn from each what laying out the tiles needs."""

import secrets
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, cast

from esm_model.conversion.products import plan_inline, product_of
from esm_model.conversion.targets import Target
from esm_model.delivery.dged_order import DgedOrder
from esm_model.delivery.dted_order import DtedOrder
from esm_model.delivery.sources import MosaicMember, PointFacts, SourceCoverage
from esm_model.errors import EsmError, ReadError
from esm_model.files.inputs import depending
from esm_model.files.side_files import FACTS_SUFFIX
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
from esm_model.formats.loading.own_facts import with_own_facts
from esm_model.formats.options import Options, chooses_storage, regridding_of
from esm_model.formats.source import Sheet
from esm_model.formats.table import FORMATS, FormatName, data_format
from esm_model.gml.write.writer import usual_format
from esm_model.model.coverage import GridCoverage, PointCoverage
from esm_model.model.crs import in_degrees
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import ACCURACIES, Metadata
from esm_model.model.points import Points
from esm_model.model.units import METRES

POINT_FORMATS = ("point-set", "gmlcov")

_NO_HEIGHTS = "this file describes data but does not hold its heights"
_LEAST_DEGREES, _LEAST_METRES = 1e-7, 0.01  # so that points in a line have an outline

_kept = threading.local()


@dataclass(frozen=True)
class RunSettings:
    """How to read the sources of one run, and what to make of them.

    Attributes:
        options: Those that `convert` has.
        format: That of the tiles.
        standard: The DGED tiles or DTED cells that they are to become, if any.
        takes_points: Whether the tiles are points, or may be if all the sources are.
        cuts: Whether a source may become several tiles.
        lent: For a source that is a tile, its coverages' metadata with what its delivery adds.
        run: Tells this run from others on a worker that outlives it.
    """

    options: Options
    format: str
    standard: DgedOrder | DtedOrder | None = None
    takes_points: bool = False
    cuts: bool = False
    lent: Mapping[Path, Sequence[Metadata]] = field(default_factory=dict)
    run: str = field(default_factory=secrets.token_hex)

    @property
    def has_points(self) -> bool:
        """Whether the tiles are documents that hold points."""
        return self.format in POINT_FORMATS

    def pattern(self, folder: Path) -> Target:
        """Return how a tile is written. The path has the delivery's folder and the tiles' suffix.

        Raises:
            UsageError: An option does not go with the format.
        """
        # DGIWG 104 A.2.18 gives a version 1 file with a chroma key another suffix.
        if (self.format, self.options.get("transparency")) == ("gmljp2-1", "chroma-key"):
            suffix = ".jpf"
        elif isinstance(self.standard, DtedOrder):
            suffix = self.standard.suffix
        else:
            suffix = FORMATS[self.format].suffixes[0]
        options = self.options | {"to": cast(FormatName, self.format)}
        return replace(
            Target.parse(folder / f"tile{suffix}", options),
            # What may be replaced is decided for the whole delivery, before any tile is written.
            options=options | {"sidecars": True, "overwrite": True},
            record_suffix=".xml" if isinstance(self.standard, DgedOrder) else None,
        )

    def options_for(self, dataset: Dataset, index: int, findings: list[Finding]) -> Options:
        """Return the options for one source. Facts for all of them do not make it more accurate."""
        options = with_own_facts(self.options, source_of(dataset))
        if not (given := options.get("metadata")):
            return options
        kept = given.no_better_than([dataset.coverages[index].metadata])
        for key in (key for key in ACCURACIES if getattr(kept, key) != getattr(given, key)):
            message = (
                f"the source's {key} of {getattr(kept, key):g} is kept, since the given "
                f"{getattr(given, key):g} would improve it"
            )
            fix = f"If the source is wrong, correct it in NAME{FACTS_SUFFIX} beside it"
            findings.append(Finding("collection/accuracy", "note", message, fix=fix))
        return options if kept == given else options | {"metadata": kept}

    def storing_alike(self, sources: Sequence[SourceCoverage]) -> Self:
        """Return these options with one unit for every tile, since GDAL mosaics stored values."""
        units = {unit for source in sources for unit in source.units}
        if chooses_storage(self.options) or self.standard or self.has_points:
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
            _complete(_kept.dataset, self.lent.get(path, ()))
        try:
            with depending(watch_of(_kept.dataset)):
                yield _kept.dataset
        except EsmError as error:
            name_members(_kept.dataset, error)
            raise
        finally:
            if not keep:
                release()


def _complete(dataset: Dataset, lent: Sequence[Metadata]) -> None:
    coverages = list(dataset.coverages)
    for index, (coverage, facts) in enumerate(zip(coverages, lent, strict=False)):
        coverages[index] = coverage.replace(metadata=coverage.metadata.filled_from(facts))
        dataset.metadata = dataset.metadata.with_marking(facts.marking)
        classify(dataset, facts)
    dataset.coverages = tuple(coverages)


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
        alone: For a part of a mosaic, what would be said of it if it were the only one.
        inputs: Every file that was read.
        sheets: For a VRT its parts, each with the marking that it would get alone.
    """

    sources: list[SourceCoverage]
    findings: list[Finding]
    alone: list[Finding]
    inputs: list[Path]
    sheets: list[Sheet]


def survey(settings: RunSettings, path: Path) -> Surveyed:
    """Learn what a file holds. Refuse it now if it cannot become ESM."""
    sources, findings, alone = [], list[Finding](), list[Finding]()
    with settings.opened(path) as dataset:
        classify(dataset, settings.options.get("metadata"))
        if not dataset.coverages:
            raise ReadError(_NO_HEIGHTS)
        for index, coverage in enumerate(dataset.coverages):
            is_points = isinstance(coverage.domain, Points)
            # Of an image without a place, `product_of` says more.
            is_grid = coverage.grid or coverage.domain.kind == "grid"
            if not (is_points and settings.takes_points) and (not is_grid or settings.has_points):
                raise misfit(coverage.domain.kind, settings)
            if samples_of(dataset, index) is None:
                raise ReadError(_NO_HEIGHTS)
            options = settings.options_for(dataset, index, findings)
            if is_points:
                sources.append(_of_points(dataset, index, options))
            else:
                sources.append(_of_grid(dataset, index, options, settings, findings, alone))
        given = (settings.options.get("metadata") or Metadata()).marking
        sheets = [
            replace(sheet, marking=sheet.marking.combined_with(given))
            for sheet in source_of(dataset).sheets
        ]
        # A mosaic has its first source's fields, and so would not tell what is assumed of another.
        findings += (each for each in alone if each.rule.endswith(":assumed"))
        found = [*dataset.findings, *findings]
        return Surveyed(sources, found, alone, [*inputs_of(dataset)], sheets)


def misfit(kind: str, settings: RunSettings) -> ReadError:
    """Return the error for a kind of coverage that does not go with the other tiles."""
    if settings.has_points:
        return ReadError(f"this is a {kind} coverage; only points become {settings.format} tiles")
    advice = ", and points are delivered apart, with --to point-set" if "point" in kind else ""
    return ReadError(f"this is a {kind} coverage; only grids become tiles here{advice}")


def _of_grid(
    dataset: Dataset,
    index: int,
    options: Options,
    settings: RunSettings,
    findings: list[Finding],
    alone: list[Finding],
) -> SourceCoverage:
    if settings.standard:
        options = options | {"to_crs": options.get("to_crs") or WGS84}
    noticed: list[Finding] = []
    product = product_of(dataset, index, options, settings.format, noticed, to_be_cut=settings.cuts)
    coverage, part = product.coverage, None
    if regridding_of(options).warps:
        from esm_model.dmf.writer import write_record

        part = MosaicMember.of(dataset, index, options, findings)
        write_record(coverage, noticed, data_format=data_format(settings.format))
        alone += noticed
    return replace(
        _placed(dataset, index, coverage, coverage.grid),
        units=tuple(field.unit for field in coverage.fields),
        is_whole=all(field.unit == "m" and field.value_range for field in coverage.fields),
        part=part,
    )


def _of_points(dataset: Dataset, index: int, options: Options) -> SourceCoverage:
    coverage = plan_inline(dataset, index, options, [])
    points = coverage.domain
    assert isinstance(points, Points)
    west, south, east, north = points.bounds
    least = _LEAST_DEGREES if in_degrees(points.crs) else _LEAST_METRES
    cell = RectifiedGrid.from_origin(
        crs=points.crs,
        x=(west + east) / 2,
        y=(south + north) / 2,
        spacing=(max(east - west, least), max(north - south, least)),
        width=1,
        height=1,
        cell_geometry="area",
    )
    facts = PointFacts(points.count, wgs84_extent(points), usual_format([coverage]))
    return replace(_placed(dataset, index, coverage, cell), points=facts)


def _placed(
    dataset: Dataset, index: int, coverage: GridCoverage | PointCoverage, grid: RectifiedGrid
) -> SourceCoverage:
    datums = tuple(dict.fromkeys(each.vertical_crs for each in coverage.fields))
    stored, watch = dataset.coverages[index].grid, watch_of(dataset)
    marking = coverage.metadata.marking
    return SourceCoverage(
        dataset.path, index, grid, datums, marking, stored, watch.version, watch.access
    )
