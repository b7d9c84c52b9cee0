"""What is known of a delivery's sources, and which of them a tile draws its heights from."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from esm_model.conversion.products import raster_of, restated
from esm_model.errors import UsageError, in_file
from esm_model.files.access import Access
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, source_of
from esm_model.formats.loading.own_facts import with_own_facts
from esm_model.formats.options import Options
from esm_model.heights.regridding import footprints
from esm_model.heights.regridding.mosaic import (
    BRIDGE,
    MosaicLayer,
    PlacedGrid,
    cell_size,
    layers_of,
)
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import defined_crs
from esm_model.heights.regridding.surfaces import with_void
from esm_model.model.collection import latest_date, metadata_of_all
from esm_model.model.coverage import Coverage
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import tidied
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.release import with_new_banner
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import LineageSource
from esm_model.model.samples import Scaling
from esm_model.model.vertical import UserVerticalCrs


@dataclass(frozen=True)
class MosaicMember:
    """What a mosaic knows of a source without opening it.

    Attributes:
        coverage: With all that the user states of it.
        grid: Its grid, in a CRS that PROJ can use.
        fields: Its fields, with the user's void.
        scalings: Their scales and offsets.
        epoch: That of its coordinates.
        citation: What the mosaic's record says of it.
    """

    coverage: Coverage
    grid: RectifiedGrid
    fields: tuple[RangeField, ...]
    scalings: tuple[Scaling, ...]
    epoch: float | None
    citation: LineageSource

    @classmethod
    def of(cls, dataset: Dataset, index: int, options: Options, findings: list[Finding]) -> Self:
        """Describe a coverage that is known to have a grid and values."""
        original, samples = raster_of(dataset, index, options, findings)
        coverage = restated(original, with_own_facts(options, source_of(dataset)), findings)
        assert coverage.grid
        assert samples
        findings += filter(None, [samples.loss()])
        return cls(
            coverage,
            tidied(coverage.grid.replace(crs=defined_crs(coverage.grid.crs, samples.crs_wkt))),
            tuple(with_void(field, samples, options.get("void")) for field in coverage.fields),
            tuple(map(samples.scaling, range(len(coverage.fields)))),
            samples.epoch,
            _citation(dataset.path, original.metadata, coverage.metadata.marking),
        )


def _citation(path: Path, own: Metadata, marking: Marking) -> LineageSource:
    """Name a source by its own title and date. Those that the user gives are the mosaic's."""
    name = "".join(c if c.isprintable() else "_" for c in path.name)
    title = own.title
    if title and own.marking.banner:  # which a release may have replaced
        title = with_new_banner(title, own.marking.banner, marking.banner)
    if not (date := own.created or latest_date(own)):
        return LineageSource(description=f"{name}: {title}" if title else name)
    return LineageSource(description=name, title=title or name, date=date)


@dataclass(frozen=True)
class PointFacts:
    """What the series record needs of a set of points.

    Attributes:
        count: How many there are.
        extent: Their box in WGS 84.
        format: The form of GML that they are in, or that suits them.
    """

    count: int
    extent: Bounds | None
    format: str


@dataclass(frozen=True)
class SourceCoverage:
    """One coverage of a source file.

    Attributes:
        path: The file.
        index: Which of its coverages.
        grid: Where it lies. For points, this is one cell round them all.
        datums: The vertical CRSs that its tiles will have.
        marking: The marking that they will have.
        stored: Where it lies in its file. That is not `grid` if it is reprojected.
        version: That of its file when the run began, which each later reading must find.
        access: Who may use what is made from it.
        units: Those that its heights would be stored in, if it were alone.
        is_whole: Whether they would be whole metres.
        part: What a mosaic needs to know of it, if there is to be one.
        mosaic: All that the heights on `grid` are drawn from, if that is a new grid.
        points: What is known of its points, if it is no grid.
    """

    path: Path
    index: int
    grid: RectifiedGrid
    datums: tuple[int | UserVerticalCrs, ...]
    marking: Marking
    stored: RectifiedGrid | None
    version: str
    access: Access
    units: tuple[str, ...] = ()
    is_whole: bool = False
    part: MosaicMember | None = None
    mosaic: "SourceMosaic | None" = None
    points: PointFacts | None = None

    @property
    def drawn_on(self) -> "Sequence[SourceCoverage]":
        """All the sources that its tiles take their heights and their marking from."""
        return [*self.mosaic.sources.values()] if self.mosaic else [self]


@dataclass(frozen=True)
class SourceMosaic:
    """Some of a delivery's sources, by their numbers, and the layers that they lie in."""

    sources: Mapping[int, SourceCoverage]
    layers: tuple[MosaicLayer, ...]

    @classmethod
    def of(cls, sources: Sequence[SourceCoverage], options: Regridding) -> Self:
        """Take all the sources."""
        parts = [source.part for source in sources if source.part]
        for source, part in zip(sources, parts, strict=True):
            if len(part.fields) != len(parts[0].fields):
                cause = f"this has {len(part.fields)} field(s), and {sources[0].path.name} has "
                cause += f"{len(parts[0].fields)}, so they cannot be mosaicked"
                raise UsageError(cause, file=str(source.path))
        placed = [PlacedGrid(p.grid, [f.vertical_crs for f in p.fields], p.epoch) for p in parts]
        return cls(dict(enumerate(sources)), tuple(layers_of(placed, options)))

    def only(self, wanted: set[int]) -> Self:
        """Return the mosaic of fewer sources. Near them, it has the same heights as the whole."""
        ranks = sorted({self._ranks[number] for number in wanted})
        sources = {number: self.sources[number] for number in sorted(wanted)}
        return type(self)(sources, tuple(self.layers[rank].only(wanted) for rank in ranks))

    def part(self, number: int) -> MosaicMember:
        """Return what is known of a source."""
        part = self.sources[number].part
        assert part
        return part

    def layer(self, number: int) -> MosaicLayer:
        """Return the layer that a source is in."""
        return self.layers[self._ranks[number]]

    @functools.cached_property
    def _ranks(self) -> dict[int, int]:
        return {number: rank for rank, layer in enumerate(self.layers) for number in layer.members}

    @functools.cached_property
    def _coarsest(self) -> float:
        return max(max(cell_size(layer.grid)) for layer in self.layers)

    def footprint(self, number: int, crs: int, margin: float = 0.5) -> Bounds:
        """Return the box round a source's cells in a CRS."""
        operation = self.layer(number).route.to(crs)
        with in_file(self.sources[number].path):
            return footprints.footprint(self.part(number).grid, operation, crs, margin)

    def margin(self, number: int, step: float = 0) -> float:
        """Return how many of its cells away a source can affect posts `step` metres apart."""
        layer = self.layer(number)
        resampling = layer.route.options.resampling
        kernel, sides = 2 if resampling == "cubic" else 1, cell_size(layer.grid)
        metres = kernel * max(sides)
        if len(self.layers) > 1:
            # It may be carried across a gap, or the coarsest layer may take its height over one.
            metres = max(metres + BRIDGE * max(sides), (kernel + 1) * self._coarsest)
        diagonal = 1.5 * metres
        return (diagonal + step * (resampling == "average")) / min(sides)

    def reach(self, number: int, crs: int, step: float) -> Bounds:
        """Return the box in which it can do so."""
        return self.footprint(number, crs, self.margin(number, step))

    def metadata(self) -> Metadata:
        """Return what is true of the sources together."""
        return together([self.part(number).coverage.metadata for number in self.sources])


def together(parts: Sequence[Metadata]) -> Metadata:
    """Return what is true of a mosaic of some parts, with each one's history."""
    if len(parts) == 1:
        return parts[0]
    lineages = dict.fromkeys(part.lineage for part in parts if part.lineage)
    steps = dict.fromkeys(step for part in parts for step in part.process_steps)
    return metadata_of_all(parts).replace(
        lineage="\n".join(lineages) or None, process_steps=list(steps)
    )


def on_new_grids(sources: Sequence[SourceCoverage], options: Regridding) -> list[SourceCoverage]:
    """Give each source that is reprojected the mosaic of all that lies on its new grid.

    Sources that abut have new grids that overlap, and so their tiles agree and leave no gap.
    """
    whole = SourceMosaic.of(sources, options)
    # The sources of one layer get one spacing.
    finest: dict[object, RectifiedGrid] = {}
    for number, source in sorted(whole.sources.items(), key=lambda s: -s[1].grid.column_step.x):
        finest[whole.layer(number).members, source.grid.crs] = source.grid
    step = max(max(cell_size(grid)) for grid in finest.values())
    west, south, east, north = np.array([whole.reach(n, WGS84, step) for n in whole.sources]).T
    moved = list(sources)
    for number, source in whole.sources.items():
        if (grid := source.grid) == source.stored:
            continue
        assert isinstance(grid.crs, int)
        if len(sources) > 1:
            like = finest[whole.layer(number).members, grid.crs]
            spacing = like.column_step.x, -like.row_step.y
            grid = footprints.grid_over(whole.footprint(number, grid.crs), grid.crs, spacing, grid)
        box = footprints.area_of(grid)
        meets = ((west - box.west) % 360 <= box.span) | ((box.west - west) % 360 <= east - west)
        near = np.flatnonzero(meets & (south <= box.north) & (box.south <= north))
        moved[number] = replace(source, grid=grid, mosaic=whole.only({number, *near.tolist()}))
    return moved
