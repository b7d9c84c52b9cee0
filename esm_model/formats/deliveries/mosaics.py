"""A delivery as a dataset, with one coverage for all the tiles that line up."""

from collections.abc import Sequence

import numpy as np

from esm_model.files.signatures import without_archive_suffix
from esm_model.findings import Finding
from esm_model.formats.deliveries.choosing import Patch, grid_of, patches_in, patches_of
from esm_model.formats.deliveries.finding import APART
from esm_model.formats.deliveries.tiles import Delivery, TileCoverage
from esm_model.formats.loading.cutting import as_area, has_heights
from esm_model.formats.loading.dataset import Dataset, passed
from esm_model.formats.source import Sheet
from esm_model.heights.access import Samples, Window
from esm_model.heights.areas import no_heights
from esm_model.heights.assembled import Assembled, PlacedSamples, cells_of
from esm_model.heights.inline import InlineSamples
from esm_model.model.base import as_name
from esm_model.model.collection import metadata_of_all, some_of
from esm_model.model.coverage import AnyCoverage, Coverage, strictest, with_domain
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata, rights_of_all
from esm_model.model.metadata_parts import ProcessStep
from esm_model.model.points import Points
from esm_model.model.samples import UNSCALED


def dataset_of_delivery(delivery: Delivery, box: Bounds | None) -> Dataset:
    """Describe all of a delivery, or an area of it. The dataset takes over the delivery.

    Raises:
        ReadError: A tile that it needs is missing or damaged.
        UsageError: The area has no heights.
    """
    source, files, findings = delivery.source, delivery.files, list[Finding]()
    delivery.require_complete()
    patches = (
        list(patches_in(delivery, box)) if box else patches_of(delivery.coverages(files.tiles))
    )
    made = [(patch, joined(patch, findings)) for patch in patches]
    if box and not any(has_heights(*each, box) for _, each in made):
        raise no_heights(box, delivery.series.extent)
    tiles = [tile for patch, _ in made for tile in patch.tiles]
    coverages: list[AnyCoverage] = []
    name = without_archive_suffix(files.given.resolve().name)
    for number, (patch, (coverage, _)) in enumerate(made):
        metadata = _metadata(delivery, patch.tiles, tiles)
        coverage = coverage.replace(
            id=as_name(f"{name}_{number}" if made[1:] else name),
            metadata=as_area(metadata, box) if box else metadata,
        )
        is_product = all(tile.is_product for tile in patch.tiles)
        coverages.append(strictest(coverage) if is_product else coverage)
    if made[1:]:
        firsts = some_of([patch.tiles[0].file.name for patch, _ in made])
        message = (
            f"the tiles make {len(made)} coverages, since they differ in their grid, CRS or datum, "
            f"as {firsts} do"
        )
        fix = "Each is read apart: choose one with --coverage (coverage= in Python)"
        findings.append(Finding(APART, "warning", message, fix=fix))
    source.image_format, source.stored = tiles[0].format, tiles[0].stored
    source.sheets = [
        Sheet(t.file.name, t.coverage.metadata.marking, t.coverage.grid) for t in tiles
    ]
    source.layers = [Layer.of(each, Kind.GML, index=n) for n, each in enumerate(coverages)]
    delivery.watch.finish(source.inputs, source.layers)
    samples = {number: each for number, (_, (_, each)) in enumerate(made)}
    return Dataset(
        files.given,
        source.format,
        coverages,
        [*delivery.findings(), *findings],
        metadata=coverages[0].metadata.with_marking(delivery.marking_of(tiles)),
        samples=samples,
        source=source,
        gates={number: passed(each) for number, each in samples.items()},
    )


def joined(patch: Patch, findings: list[Finding]) -> tuple[Coverage, Samples]:
    """Put a patch's tiles together."""
    tiles = patch.tiles
    first, count = tiles[0].coverage, len(tiles[0].coverage.fields)
    fields = [_stored_alike(tiles, index) for index in range(count)]
    as_metres = None in fields
    first = first.replace(
        values=(),
        fields=list(map(_in_metres, first.fields)) if as_metres else fields,
        carried=_carried(tiles, findings),
    )
    if grid := patch.grid:
        placed = [(tile, cells) for tile in tiles for cells in cells_of(grid_of(tile), grid)]
        size = grid.width, grid.height
    else:
        starts = np.cumsum([0, *(tile.samples.width for tile in tiles)]).tolist()
        placed = [
            (t, Window(at, 0, t.samples.width, 1)) for t, at in zip(tiles, starts, strict=False)
        ]
        size = starts[-1], 1
    laid = [PlacedSamples(t.samples, t.coverage.fields, cells, t.file.name) for t, cells in placed]
    samples = Assembled(size, laid, first.fields, as_metres=as_metres)
    if grid:
        return with_domain(first, grid), samples
    domains = [each for tile in tiles if isinstance(each := tile.coverage.domain, Points)]
    axes = {key: np.concatenate([getattr(d, key).array for d in domains]) for key in "xy"}
    values = [band.values[0] for band in samples.read(Window(0, 0, *size))]
    points = with_domain(first, domains[0].replace(**axes), values)
    return points, InlineSamples(points)


def _stored_alike(tiles: Sequence[TileCoverage], index: int) -> RangeField | None:
    """Return a field that holds the stored values of every tile as they are, if there is one."""
    fields = [tile.coverage.fields[index] for tile in tiles]
    first = next((field for field in fields if field.voids), fields[0])

    def is_alike(field: RangeField) -> bool:
        low, high = field.minimum, field.maximum
        is_clear = low is not None and high is not None and not field.voids
        is_clear = is_clear and not any(low <= void.value <= high for void in first.voids)  # type: ignore[operator]
        has_its_voids = repr(field.voids) == repr(first.voids) or is_clear
        return has_its_voids and (field.sample_type, field.unit) == (first.sample_type, first.unit)

    if any(t.samples.scaling(index) != UNSCALED for t in tiles) or not all(map(is_alike, fields)):
        return None
    return first.replace(precision=max(field.precision or 0 for field in fields) or None)


def _in_metres(field: RangeField) -> RangeField:
    doubles = field.replace(sample_type="float64", unit=field.unit and "m", void=None)
    return doubles.replace(void=np.nan)


def _carried(tiles: Sequence[TileCoverage], findings: list[Finding]) -> list[object]:
    """Return the XML that all tiles have, unless it refers to their boxes."""
    every = [tile.coverage.carried for tile in tiles]
    kept = [f for f in every[0] if "gmljp2://" not in f.xml and all(f in own for own in every)]
    lost = (fragment for own in every for fragment in own if fragment not in kept)
    if any(fragment.slot.endswith(("annotation", "feature")) for fragment in lost):
        message = "a mosaic has only the annotations and features that all of its tiles have"
        findings.append(Finding("regrid/features", "warning", message))
    return list(kept)


def _metadata(
    delivery: Delivery, tiles: Sequence[TileCoverage], used: Sequence[TileCoverage]
) -> Metadata:
    """Return what is true of some of the tiles that are used, with each one's history."""
    parts, series = [tile.coverage.metadata for tile in tiles], delivery.series.metadata
    names = list(dict.fromkeys(tile.file.name for tile in tiles))
    is_whole = len({tile.file for tile in used}) == len(delivery.files.tiles)
    step = f"Put together, without resampling, from these tiles of a delivery: {some_of(names)}."
    steps = dict.fromkeys(each for part in parts for each in part.process_steps)
    metadata = metadata_of_all(parts)
    if is_whole or not delivery.files.is_listed:
        rights = rights_of_all([metadata, series])
        metadata = metadata.replace(
            title=series.title or metadata.title,
            **{key: getattr(rights, key) for key in ("copyright", "use_limitations", "carried")},
        )
    return metadata.replace(process_steps=[*steps, ProcessStep(description=step)]).with_marking(
        delivery.marking_of(used)
    )
