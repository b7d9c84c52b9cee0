"""Keep the part of an open file that the option `bbox` asks for."""

import functools
from collections.abc import Sequence

from esm_model.errors import UsageError
from esm_model.formats.loading.dataset import (
    Dataset,
    Gate,
    doubts_of,
    samples_of,
    source_of,
    through_gate,
)
from esm_model.formats.options import Options, regridding_of
from esm_model.heights.access import Samples, Window, overlap
from esm_model.heights.areas import (
    grown,
    has_any_height,
    in_wgs84,
    inside,
    no_heights,
    placeable,
    touched,
)
from esm_model.heights.assembled import cells_of, cut_samples
from esm_model.heights.inline import InlineSamples
from esm_model.model.coverage import AnyCoverage, Coverage, Domain, strictest, with_domain
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import ProcessStep
from esm_model.model.points import Points


def cut(whole: Dataset, box: Bounds, options: Options) -> Dataset:
    """Return the cells or points in a box, of each coverage or of the one that is chosen.

    The result takes over the file.

    Raises:
        UsageError: There are no heights in the box.
    """
    chosen, count = options.get("coverage"), len(whole.coverages)
    coverages = list(whole.coverages)
    samples = {index: each for index in range(count) if (each := samples_of(whole, index))}
    gates: dict[int, Gate] = {}
    for index in range(max(count, 1)) if chosen is None else [chosen]:
        if not (stored := samples_of(whole, index)):
            raise UsageError("this file describes a coverage but does not hold heights to cut")
        coverage = whole.coverages[index]
        if isinstance(coverage.domain, Points):
            part = points_in(coverage, box)
        elif coverage.grid:
            part = _cells_in(coverage, stored, box, options)
        else:
            raise UsageError(f"this is a {coverage.domain.kind}, which --bbox cannot cut")
        if part and part.values:
            samples[index] = InlineSamples(part, list(map(stored.scaling, range(len(part.fields)))))
        elif part and part.grid:
            samples[index] = cut_samples(coverage, stored, part.grid)
            gates[index] = functools.partial(_gated, whole, index, part.grid)
        if not (part and has_heights(part, samples[index], box)):
            error = no_heights(box, wgs84_extent(coverage.domain))
            if chosen is None and count > 1:
                error.cause = f"in coverage {index}, {error.cause}. Choose another with --coverage"
            raise error
        part = part.replace(metadata=as_area(part.metadata, box))
        coverages[index] = part if isinstance(coverage, Coverage) else strictest(part)
    source_of(whole).resources.callback(_close, [samples_of(whole, n) for n in range(count)])
    return Dataset(
        whole.path,
        whole.format,
        coverages,
        whole.findings,
        metadata=coverages[0].metadata.replace(**vars(whole.metadata.marking)),
        samples=samples,
        source=source_of(whole),
        doubts=[doubt for index in range(count) for doubt in doubts_of(whole, index)],
        gates=gates,
    )


def _close(samples: Sequence[Samples | None]) -> None:
    for each in filter(None, samples):
        each.close()


def _gated(whole: Dataset, index: int, grid: RectifiedGrid, void: float | None) -> Samples:
    """The range that the whole states still vouches for the heights of a part."""
    samples = through_gate(whole, index, void)
    assert samples
    return cut_samples(whole.coverages[index], samples, grid)


def _cells_in(
    coverage: AnyCoverage, samples: Samples, box: Bounds, options: Options
) -> Coverage | None:
    assert coverage.grid
    needed = reach(box, coverage.grid, samples.crs_wkt, options)
    if not (grid := touched(coverage.grid, needed, samples.crs_wkt)):
        return None
    held = coverage.values and cut_samples(coverage, samples, grid)
    bands = held.read(Window(0, 0, grid.width, grid.height)) if held else []
    return with_domain(coverage, grid, [band.values.ravel() for band in bands])


def points_in(coverage: AnyCoverage, box: Bounds) -> Coverage | None:
    """Return the points of a coverage that lie in a box, if any does."""
    points = coverage.domain
    assert isinstance(points, Points)
    kept = inside(box, *in_wgs84(placeable(points.crs), points.x.array, points.y.array))
    if not kept.any():
        return None
    axes = {key: axis.array[kept] for key in "xyz" if (axis := getattr(points, key))}
    return with_domain(coverage, points.replace(**axes), [v.array[kept] for v in coverage.values])


def reach(box: Bounds, domain: Domain, wkt: str | None, options: Options) -> Bounds:
    """Return a box with the rim that resampling needs to fill it, if the options ask for any."""
    regridding = regridding_of(options)
    if not (regridding.warps and isinstance(domain, RectifiedGrid)):
        return box
    from esm_model.heights.regridding.mosaic import reach_m

    return grown(box, reach_m(domain.replace(crs=placeable(domain.crs, wkt)), regridding))


def has_heights(coverage: AnyCoverage, samples: Samples, box: Bounds) -> bool:
    """Tell whether what has been cut out has a height in the box itself."""
    windows = [whole := Window(0, 0, samples.width, samples.height)]
    if grid := coverage.grid:
        part = touched(grid, box, samples.crs_wkt)
        windows = (
            list(filter(None, (overlap(whole, w) for w in cells_of(part, grid)))) if part else []
        )
    return any(has_any_height(samples, coverage.fields, window) for window in windows)


def as_area(metadata: Metadata, box: Bounds) -> Metadata:
    """Return the metadata of a part, which must not displace the whole's in a catalogue."""
    sides = ", ".join(f"{side} {at:.12g}" for side, at in box._asdict().items())
    steps = [*metadata.process_steps, ProcessStep(description=f"Cut to the area {sides} (WGS 84).")]
    return metadata.replace(
        process_steps=steps, record_id=None, parent_id=None, sheet=None, completeness_percent=None
    )
