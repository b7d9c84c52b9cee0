"""`esm.inspect`: the spikes, wells, seams and voids of a file or a delivery."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack, get_args

import numpy as np

from esm_model.errors import UsageError
from esm_model.files.inputs import sparing
from esm_model.files.output import atomic_together
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.loading.dataset import inputs_of, require_unchanged
from esm_model.formats.options import SourceKeywords, checked
from esm_model.heights.access import Window
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.model.help_text import listing_keywords
from esm_model.model.markings.marking import Marking
from esm_model.quality.lattices import TileLayout, open_lattices
from esm_model.quality.outlines import line_string, lon_lat, polygon
from esm_model.quality.spikes import Spike, spikes_in
from esm_model.quality.suspect_map import SuspectMap, as_html
from esm_model.quality.suspects import MOST_LISTED, Inspection, Suspect, SuspectKind, as_geojson
from esm_model.quality.sweep import blocks_of, meeting, sweep
from esm_model.quality.tile_edges import TileEdges, TileStep, seams_with_finer
from esm_model.quality.voids import runs_in, voids_of

_KINDS: tuple[SuspectKind, ...] = get_args(SuspectKind)


@listing_keywords
def inspect(
    source: str | os.PathLike[str],
    *,
    geojson: str | os.PathLike[str] | None = None,
    html: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    coverage: int | None = None,
    progress: Progress | None = None,
    findings: list[Finding] | None = None,
    **options: Unpack[SourceKeywords],
) -> Inspection:
    """Find the spikes, the wells, the steps between tiles and the voids of a grid.

    The thresholds follow the cell size and the terrain. Suspects are for a person to judge.

    Args:
        source: A raster that `open` reads, or a delivery.
        geojson: A file to write the suspects to, for a GIS.
        html: A page to write, which shows them on a hillshade.
        overwrite: Whether to replace those files if they exist.
        coverage: Which of the source's coverages, counted from 0. By default all.
        progress: Called with the name of a stage, the steps done and the total number of steps.
        findings: Receives everything that was repaired or assumed.
        **options: See `SourceKeywords`. The first field is read, unless `band` chooses.

    Raises:
        ReadError: The source is missing or damaged, or what its values mean is in doubt.
        ConformanceError: It has a fill that is not declared as a void.
        UsageError: It is no grid, or has no place on Earth.
        WriteError: A file cannot be written.
    """
    given = checked({**options, "coverage": coverage})
    if geojson and Path(geojson).suffix.lower() not in (".geojson", ".json"):
        cause = "the suspects are written as GeoJSON, so the name must end in .geojson or .json"
        raise UsageError(cause, file=os.fspath(geojson))
    with reporting(findings) as collected, ExitStack() as stack:
        dataset, lattices = stack.enter_context(open_lattices(Path(source), given, collected))
        stack.enter_context(sparing(inputs_of(dataset)))
        targets = [each for each in (geojson, html) if each]
        staged = (
            stack.enter_context(atomic_together(targets, overwrite=overwrite)) if targets else []
        )
        maps = [SuspectMap(each.grid, len(lattices)) for each in lattices] if html else []
        inspection = _inspected(lattices, maps, dataset.metadata.marking, progress)
        require_unchanged(dataset)
        if geojson:
            staged[0].write_bytes(as_geojson(inspection))
        if html:
            staged[-1].write_bytes(as_html(Path(source).resolve().name, inspection, maps))
    return inspection


def _inspected(
    lattices: Sequence[TileLayout],
    maps: Sequence[SuspectMap],
    marking: Marking,
    progress: Progress | None,
) -> Inspection:
    searches = list(itertools.starmap(_Search, itertools.zip_longest(lattices, maps)))
    steps, total = itertools.count(1), sum(len(search.order) for search in searches)
    coarsest_first = sorted(searches, key=lambda each: -math.prod(cell_size(each.lattice.grid)))
    for number, search in enumerate(coarsest_first, 1):
        search.run(lambda: progress and progress("Inspecting", next(steps), total))
        search.add_seams(
            seams_with_finer(search.lattice, [s.lattice for s in coarsest_first[number:]])
        )
    found = sorted(
        (suspect for search in searches for suspect in search.suspects),
        key=lambda each: (-(each.size_m or each.cells or 0), -each.lat, each.lon),
    )
    return Inspection(
        [s for kind in _KINDS for s in [each for each in found if each.kind == kind][:MOST_LISTED]],
        {kind: sum(search.counts[kind] for search in searches) for kind in _KINDS},
        sum(search.cells for search in searches),
        sum(search.void_cells for search in searches),
        marking,
    )


class _Search:
    """The suspects of one lattice, and the map that they are drawn on, if there is one."""

    def __init__(self, lattice: TileLayout, picture: SuspectMap | None) -> None:
        self.lattice, self.order, self._picture = lattice, blocks_of(lattice), picture
        self.suspects: list[Suspect] = []
        self.counts = dict.fromkeys(_KINDS, 0)
        self.cells = self.void_cells = 0
        self._sheets = np.array([sheet.cells for sheet in lattice.sheets])

    def run(self, advance: Callable[[], object]) -> None:
        edges, cell_m = TileEdges(self.lattice, self.order), self.lattice.cell_m
        spikes: set[Spike] = set()
        runs = []
        for index, (block, cells, versions, due) in enumerate(sweep(self.lattice, self.order)):
            for heights in versions:
                spikes.update(spikes_in(heights, due, cell_m, (cells.row, cells.column)))
            self.add_seams(edges.add(index, block))
            is_void = due & np.isnan(versions[0])
            runs.append(runs_in(is_void, cells))
            self.cells += int(np.count_nonzero(due))
            self.void_cells += int(np.count_nonzero(is_void))
            if self._picture:
                self._picture.add_heights(cells, versions[0], due)
            advance()
        self._add_spikes(spikes)
        self.counts["void"], voids = voids_of(np.vstack(runs), MOST_LISTED)
        for row, column, count, rings in voids:
            outline = polygon(self.lattice.grid, [ring - 0.5 for ring in rings])
            place, files = lon_lat(self.lattice.grid, column, row), self._files_at(column, row)
            self._add(Suspect("void", *place, outline, cells=count, files=files), [(column, row)])

    def add_seams(self, seams: Iterator[TileStep]) -> None:
        grid = self.lattice.grid
        for files, size, ends in seams:
            self.counts["seam"] += 1
            length = math.hypot(*np.ptp(ends, axis=0) * cell_size(grid))
            place, line = lon_lat(grid, *np.mean(ends, axis=0).tolist()), line_string(grid, ends)
            self._add(
                Suspect("seam", *place, line, round(size, 3), None, round(length, 1), files), ends
            )

    def _add_spikes(self, spikes: set[Spike]) -> None:
        """Add each once, although it may have been found from several corners."""
        taken: set[tuple[int, int]] = set()
        for row, column, size, cells in sorted(spikes, key=lambda s: (-abs(s.size_m), s[:2])):
            if taken.isdisjoint(cells):
                taken |= cells
                kind: SuspectKind = "spike" if size > 0 else "well"
                self.counts[kind] += 1
                if self.counts[kind] <= MOST_LISTED:
                    place, files = (
                        lon_lat(self.lattice.grid, column, row),
                        self._files_at(column, row),
                    )
                    point = {"type": "Point", "coordinates": list(place)}
                    suspect = Suspect(
                        kind, *place, point, round(abs(size), 2), len(cells), None, files
                    )
                    self._add(suspect, [(column, row)])

    def _add(self, suspect: Suspect, cells: Sequence[tuple[float, float]]) -> None:
        self.suspects.append(suspect)
        if self._picture:
            self._picture.places[suspect] = cells

    def _files_at(self, column: int, row: int) -> tuple[str, ...]:
        sheets = meeting(self._sheets, Window(column, row, 1, 1))
        return tuple(self.lattice.sheets[number].name for number in sheets)
