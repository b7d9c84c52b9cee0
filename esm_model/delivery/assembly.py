"""Present a source's heights to a task: a mosaic as one source that needs no more regridding."""

import functools
import math
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from esm_model.conversion.products import product_of, raster_of
from esm_model.delivery import receipts
from esm_model.delivery.dged_order import DgedOrder
from esm_model.delivery.dted_order import DtedOrder
from esm_model.delivery.sources import SourceCoverage, SourceMosaic, together
from esm_model.delivery.surveying import RunSettings
from esm_model.errors import in_file
from esm_model.files.inputs import current_sources
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, watch_of, with_coverage
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import Options
from esm_model.heights.access import Band, Samples, Window, moved_by
from esm_model.heights.heights import blocks
from esm_model.heights.regridding import descriptions
from esm_model.heights.regridding.mosaic import Mosaic, cells_under
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.regridding.surfaces import (
    BlockCache,
    Joined,
    Stored,
    Surface,
    SurfaceSamples,
)
from esm_model.model.coverage import Coverage
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import placements
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import ACCURACIES
from esm_model.model.samples import Scaling

_MOST_OPEN = 16
# What names a tile of a source, and so stays true of it when its neighbours fill its corners.
_OWN = ("title", "abstract", "purpose", "keywords", "organisation", "edition", "series")
_MOVED = ("process_steps", *ACCURACIES, "vertical_accuracy_method", "completeness_percent")
_DONE = Options(to_crs=None, spacing=None, resampling=None, to_vertical_crs=None, metadata=None)
_HAIR = 1e-7  # in degrees


class _Files:
    """A mosaic's sources, of which only a few are open at a time: a tile may draw on thousands.

    They are read through one `BlockCache`, and so by one thread at a time.
    """

    def __init__(self, settings: RunSettings, whole: SourceMosaic, first: Dataset) -> None:
        self._settings, self._first, self._cache = settings, first, BlockCache()
        self._sources = current_sources()  # which an encoder's threads would not find
        self._open: OrderedDict[tuple[Path, int], tuple[Dataset, Samples]] = OrderedDict()
        self.surfaces: dict[int, Surface] = {}
        for number, source in whole.sources.items():
            part = whole.part(number)
            samples = _Unopened(self, source, part.grid, part.scalings)
            self.surfaces[number] = Stored(part.grid, part.fields, samples, self._cache)

    def read(self, source: SourceCoverage, window: Window) -> list[Band]:
        key = source.path, source.index
        with in_file(source.path):
            if key not in self._open:
                self._close_down_to(_MOST_OPEN - 1)
                self._open[key] = self._opened(source)
            self._open.move_to_end(key)
            return self._open[key][1].read(window)

    def _opened(self, source: SourceCoverage) -> tuple[Dataset, Samples]:
        is_first = source.path == self._first.path
        dataset = self._first if is_first else open_dataset(source.path, self._settings.options)
        try:
            watch_of(dataset).require_version(source.version)
            self._sources.add(watch_of(dataset))
            samples = raster_of(dataset, source.index, self._settings.options, [])[1]
            assert samples
        except BaseException:
            self._release(dataset)
            raise
        return dataset, samples

    def _release(self, dataset: Dataset) -> None:
        if dataset is not self._first:
            dataset.close()

    def _close_down_to(self, count: int) -> None:
        while len(self._open) > count:
            self._release(self._open.popitem(last=False)[1][0])

    def close(self) -> None:
        self._close_down_to(0)
        # The surfaces refer back to this, so the blocks would wait for the garbage collector.
        self._cache.clear()


class _Unopened(Samples):
    def __init__(
        self,
        files: _Files,
        source: SourceCoverage,
        grid: RectifiedGrid,
        scalings: tuple[Scaling, ...],
    ) -> None:
        self.width, self.height = grid.width, grid.height
        self._files, self._source, self._scalings = files, source, scalings

    def scaling(self, index: int) -> Scaling:
        return self._scalings[index]

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        assert not reduce
        return self._files.read(self._source, window)


@contextmanager
def presented(
    settings: RunSettings, source: SourceCoverage, dataset: Dataset, findings: list[Finding]
) -> Iterator[tuple[Dataset, int, Options]]:
    """Give the coverage that an open source stands for, and the options still to apply.

    For a mosaic, that is the one coverage of a view of the source's file.
    """
    watch_of(dataset).require_version(source.version)
    if not source.mosaic:
        yield dataset, source.index, settings.options_for(dataset, source.index, [])
        return
    resampling = settings.options.get("resampling") or "bilinear"
    coverage = _described(source, resampling, findings, is_own=not settings.standard)
    options = settings.options | _DONE
    with closing(_Files(settings, source.mosaic, dataset)) as files:
        surface: Surface = Mosaic(source.mosaic.layers, files.surfaces, source.grid, resampling)
        if level := settings.standard:
            rows = _own_edges(source.mosaic, files.surfaces, source.grid, level, resampling)
            surface = Joined(source.grid, [*rows, surface])
        with closing(SurfaceSamples(surface, coverage.fields, is_masked=True)) as samples:
            view = with_coverage(dataset, coverage, samples)
            yield view, 0, level.storing(options) if level else options


def _described(
    source: SourceCoverage, resampling: str, findings: list[Finding], *, is_own: bool
) -> Coverage:
    """Describe a mosaic. `is_own` says that it stands for its first source."""
    whole, grid = source.mosaic, source.grid
    assert whole
    assert source.part
    histories = []
    storage: list[list[RangeField]] = []
    for layer in whole.layers:
        is_copied = bool(placements(layer.grid, grid))
        how = None if is_copied else resampling
        histories.append(
            descriptions.with_history(
                whole.only(set(layer.members)).metadata(),
                layer.route,
                grid.crs,
                descriptions.method(how, grid),
                findings,
                displaced_m=descriptions.displacement(how, layer.grid, grid),
                is_copy=is_copied and not any(layer.route.shifts),
            )
        )
        keeps_values = len(whole.layers) == 1 and (is_copied or resampling == "nearest")
        for part in map(whole.part, sorted(layer.members)):
            storage.append(
                descriptions.new_fields(
                    part.coverage.fields,
                    part.scalings,
                    layer.route.shifts,
                    keeps_values=keeps_values,
                )
            )
    fields = [
        first
        if all(_is_alike(first, other) for other in others)
        else descriptions.as_doubles(first)
        for first, *others in zip(*storage, strict=True)
    ]
    own, moved = source.part.coverage, together(histories)
    metadata = whole.metadata().replace(**{key: getattr(moved, key) for key in _MOVED})
    if is_own:
        metadata = metadata.replace(**{key: getattr(own.metadata, key) for key in _OWN})
    if len(whole.sources) > 1 or not is_own:
        cited = (whole.part(number).citation for number in whole.sources)
        metadata = metadata.replace(sources=list(dict.fromkeys([*cited, *metadata.sources])))
    others = (whole.part(number).coverage for number in whole.sources)
    if not is_own and any(each.carried and each != own for each in others):
        message = "a mosaic keeps the annotations and other XML of its first source only"
        findings.append(Finding("regrid/features", "warning", message))
    return descriptions.moved(own, grid, fields, metadata, findings)


def _is_alike(one: RangeField, other: RangeField) -> bool:
    keys = {"sample_type", "unit", "precision", "void"}
    return one.model_dump_json(include=keys) == other.model_dump_json(include=keys)


def ingredients(
    settings: RunSettings, source: SourceCoverage, dataset: Dataset, grid: RectifiedGrid
) -> Iterator[bytes]:
    """Yield all that decides the heights of a source's mosaic on a grid, for a digest."""
    whole = source.mosaic
    assert whole
    with closing(_Files(settings, whole, dataset)) as files:
        for layer in whole.layers:
            for operation in layer.route.operations(grid.crs):
                paths = (file.path for file in operation.grids if file.path)
                yield from (_digest(path, path.stat().st_mtime_ns) for path in paths)
            for number in sorted(layer.members):
                surface = files.surfaces[number]
                if part := cells_under(grid, surface, layer.route, whole.margin(number)):
                    yield surface.grid.model_dump_json().encode()
                    for block in blocks(part.width, part.height, 1024, 1024):
                        yield surface.read(moved_by(block, part.column, part.row)).tobytes()


@functools.lru_cache(maxsize=16)
def _digest(path: Path, _modified: int) -> bytes:
    return receipts.digest(path).encode()


def _own_edges(
    whole: SourceMosaic,
    surfaces: Mapping[int, Surface],
    grid: RectifiedGrid,
    level: DgedOrder | DtedOrder,
    resampling: str,
) -> Iterator[Surface]:
    """Yield the posts on a zone's boundary that need care, if both tiles are to agree there.

    A source beyond the boundary is often the finer one. It decides the posts that both tiles have,
    so that they are equal, but must not replace those between them by interpolation.
    The two tiles' cells differ in width, and so would their means, so that row is not averaged.
    """
    if grid.crs != WGS84:
        return
    _, south, _, north = grid.bounds
    for row, latitude in ((0, north), (grid.height - 1, south)):
        inwards = _HAIR if row else -_HAIR
        ours, theirs = (level.spacing(WGS84, latitude + step)[0] for step in (inwards, -inwards))
        if ours == theirs:
            continue
        edge = part_of(grid, (0, row, grid.width, 1))
        if (period := (theirs / ours).numerator) > 1 and len(whole.layers) > 1:
            boxes = {number: whole.footprint(number, WGS84, margin=0) for number in whole.sources}
            if own := {n for n, box in boxes.items() if box.south < latitude + inwards < box.north}:
                yield _Unshared(Mosaic(whole.only(own).layers, surfaces, edge, resampling), period)
        if resampling == "average":
            yield Mosaic(whole.layers, surfaces, edge, "bilinear")


class _Unshared(Surface):
    """A row without the posts that the neighbour has too: one in each `period`, from the first."""

    def __init__(self, row: Surface, period: int) -> None:
        super().__init__(row.grid, row.count)
        self._row, self._period = row, period

    def read(self, window: Window) -> Floats:
        heights = self._row.read(window)
        heights[:, :, -window.column % self._period :: self._period] = np.nan
        return heights


def count_heights(
    settings: RunSettings, source: SourceCoverage, window: Window, enough: float = math.inf
) -> int:
    """Count the cells of a window in which any field has a height, until there are enough."""
    count = 0
    with (
        settings.opened(source.path, keep=True) as dataset,
        presented(settings, source, dataset, []) as (view, index, options),
    ):
        samples = product_of(view, index, options, settings.format, [], to_be_cut=True).samples
        for block in blocks(window.width, window.height):
            if count >= enough:
                break
            bands = samples.read(moved_by(block, window.column, window.row))
            masks = [band.valid for band in bands if band.valid is not None]
            is_full = len(masks) < len(bands)
            count += bands[0].values.size if is_full else int(np.logical_or.reduce(masks).sum())
        current_sources().require_unchanged()
    return count
