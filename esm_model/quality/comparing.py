"""`esm.compare`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from esm_model.conversion.references import check_points_of, findings_of, has_points, open_reference
from esm_model.errors import UsageError, in_file
from esm_model.files.inputs import sparing
from esm_model.files.output import StrPath, atomic_together
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.loading.dataset import Dataset, inputs_of, require_unchanged, source_of
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import CompareKeywords, checked, regridding_of
from esm_model.heights.areas import grown, inside
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.surfaces import BlockCache
from esm_model.model.base import require
from esm_model.model.display import extent_text
from esm_model.model.doubts import of_reference
from esm_model.model.geometry.alignment import placements
from esm_model.model.geometry.extent import union
from esm_model.model.grid import Bounds
from esm_model.model.help_text import listing_keywords
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata, rights_of_all
from esm_model.quality.comparison import Comparison, Figures
from esm_model.quality.comparison_page import DifferenceMap, comparison_page, point_map
from esm_model.quality.difference_file import difference_file
from esm_model.quality.measuring import CellComparison, Measurement, Sink, at_points
from esm_model.quality.sides import Resampled, Upright, grids_of


@listing_keywords
def compare(
    dem: StrPath,
    reference: StrPath,
    *,
    max_le90: float | None = None,
    tolerance: float | None = None,
    difference: StrPath | None = None,
    html: StrPath | None = None,
    overwrite: bool = False,
    coverage: int | None = None,
    grids: StrPath | None = None,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Measure a DEM against check points or another DEM, in metres upwards on the DEM's datum.

    A difference is the DEM's height less the reference's. The DEM is interpolated bilinearly at
    check points. A raster is compared at each of the DEM's cells, and interpolated if the grids do
    not line up.

    Args:
        dem: A grid of heights, or a delivery.
        reference: A table of check points, a raster or a delivery.
        max_le90: A limit in metres. If the LE90 is greater, the result's `exceeded` says so.
        tolerance: Likewise for any one difference. A void on one side only exceeds any tolerance.
        difference: A GeoTIFF to write the differences from a raster to.
        html: A web page to write, with a map, a histogram and the figures.
        overwrite: Replace those files if they exist.
        coverage: Compare only this one of the DEM's coverages, counted from 0.
        grids: A folder of PROJ's geoid and datum grids.
        findings: Receives everything that was repaired or assumed.
        progress: As for `convert`.
        **options: See `CompareKeywords`.

    Raises:
        UsageError: A side states no CRS or no datum, or they have no height at the same place.
        ReadError: A side is missing or damaged, or what its values mean is in doubt.
        SetupError: The grid file between their datums is missing.
        WriteError: An output exists, or cannot be written.
    """
    given = checked({**options, "grids": grids})
    for name, limit in (("--max-le90", max_le90), ("--tolerance", tolerance)):
        if limit is not None and not 0 <= limit < math.inf:
            raise UsageError(f"{name} is {limit}; expected 0 or more metres")
    if difference is not None and Path(difference).suffix.lower() not in (".tif", ".tiff"):
        raise UsageError(
            "--difference writes a GeoTIFF, so end its name in .tif", file=str(difference)
        )
    targets = [Path(each) for each in (difference, html) if each is not None]
    with reporting(findings) as collected, in_file(dem), ExitStack() as files:
        ours = files.enter_context(open_dataset(dem, given))
        files.enter_context(sparing(inputs_of(ours)))
        collected += findings_of(ours)
        theirs = files.enter_context(open_reference(reference, given, collected))
        dems = list(grids_of(ours, coverage))
        facts, markings = _facts(ours, theirs), _tile_markings(ours, theirs)
        if difference is not None:
            _require_one_grid(dems, theirs, facts)
        staged = (
            files.enter_context(atomic_together(targets, overwrite=overwrite)) if targets else []
        )

        if has_points(theirs):
            points = check_points_of(theirs, given)
            found = at_points(dems, points, markings, collected, progress)
            _require_heights(found, dems, theirs, points.area)
            sampling, datum = "points", points.frame.datum
            maps = [point_map(dems, points, found.at_points)] if html else []
        else:
            with of_reference():
                parts, cache = list(grids_of(theirs)), BlockCache()
            for part in parts:
                part.keep_blocks(cache)
            pairs = [(d, Resampled(parts, d, regridding_of(given).grids, collected)) for d in dems]
            drawn = [DifferenceMap(each.grid) for each in dems if html]
            sinks: list[Sink] = [lambda n, *window: drawn[n].add(*window)] if html else []
            with ExitStack() as writing:
                if difference is not None:
                    sinks += [
                        writing.enter_context(difference_file(staged[0], dems[0].grid, facts))
                    ]
                found = CellComparison(pairs, markings, sinks).run(progress)
            _require_heights(found, dems, theirs, union([area_of(each.grid) for each in parts]))
            collected += _not_compared(found, dems, parts) if tolerance is not None else ()
            sampling = "cells" if all(each.lines_up for _, each in pairs) else "bilinear"
            datum, maps = parts[0].frame.datum, [each.drawn() for each in drawn]
        for dataset in (ours, theirs):
            require_unchanged(dataset)

        whole = found.whole.figures(facts.marking)
        result = Comparison(
            **vars(whole),
            marking=facts.marking,
            vertical_crs=dems[0].frame.datum,
            reference_vertical_crs=datum,
            sampling=sampling,
            shift_m=found.shift_m,
            tiles=found.tiles,
            worst=tuple(found.worst),
            exceeded=tuple(_exceeded(whole, [*found.tiles.values()], max_le90, tolerance)),
        )
        if html is not None:
            names = {"dem": str(dem), "reference": str(reference)}
            is_tested = (max_le90, tolerance) != (None, None)
            page = comparison_page(result, found.whole.found, maps, is_tested=is_tested, **names)
            staged[-1].write_bytes(page)
        return result


def _together(dem: Marking, reference: Marking) -> Marking:
    """An open reference does not show that a DEM with no marking is open too."""
    both = Marking.of_whole([dem, reference])
    return both if both.is_classified or dem.rank >= 0 else Marking.of_report([dem, reference])


def _facts(dem: Dataset, reference: Dataset) -> Metadata:
    """Return the marking and the rights of whatever is made from both."""
    marking = _together(dem.metadata.marking, reference.metadata.marking)
    rights = rights_of_all([each.metadata for side in (dem, reference) for each in side.coverages])
    title = "Height differences in metres: a DEM less its reference"
    return rights.replace(title=title, **vars(marking))


def _tile_markings(dem: Dataset, reference: Dataset) -> dict[str, Marking]:
    markings = defaultdict(list)
    for sheet in source_of(dem).sheets:
        markings[sheet.name].append(sheet.marking)
    theirs = reference.metadata.marking
    return {name: _together(Marking.of_whole(own), theirs) for name, own in markings.items()}


def _require_one_grid(dems: Sequence[Upright], reference: Dataset, facts: Metadata) -> None:
    if has_points(reference):
        raise UsageError("--difference needs a raster as the reference, and not check points")
    if dems[1:]:
        raise UsageError(
            f"--difference writes one grid, and the DEM has {len(dems)}; choose one with "
            "--coverage or --bbox"
        )
    if words := facts.marking.unrecognised_marking:
        raise UsageError(
            f"the marking {words!r} is not a known level, so no GeoTIFF is written. State "
            "`classification` in a file NAME.esm.toml beside the input that has it"
        )
    require(facts.marking.findings())


def _require_heights(
    found: Measurement, dems: Sequence[Upright], reference: Dataset, theirs: Bounds
) -> None:
    if found.whole.found.count:
        return
    ours = union([area_of(each.grid) for each in dems])
    place = "nowhere on Earth" if math.isnan(theirs.west) else f"at {extent_text(theirs)}"
    where = f"the DEM lies at {extent_text(ours)}, and the reference {place}"
    whole, name = found.whole, reference.path
    if not has_points(reference):
        is_apart = whole.apart and not whole.one_sided
        what = "does not overlap" if is_apart else "has no usable cell in common with"
        cause = where if is_apart else "one or the other has only voids where they overlap"
        raise UsageError(f"the DEM {what} {name}: {cause}")
    if whole.apart == whole.left_out:
        raise UsageError(
            f"no usable check point: those of {name} do not overlap the DEM, or have no heights. "
            f"Check their CRS and the order of their columns: {where}"
        )
    raise UsageError(f"no usable check point: those of {name} that are on the DEM lie at its voids")


def _not_compared(
    found: Measurement, dems: Sequence[Upright], parts: Sequence[Upright]
) -> Iterator[Finding]:
    """A tolerance that is met proves nothing of an area that only one side has."""
    if count := found.whole.apart:
        message = f"{count:,} of the DEM's heights lie off the reference, and are not compared"
        yield Finding("compare/extent", "warning", message)
    # A grid that is resampled from the reference stops short of its outer cells' edges.
    cells = 0.75 if all(placements(d.grid, part.grid) for d in dems for part in parts) else 2.5
    slack = cells * max(max(cell_size(each.grid)) for each in (*dems, *parts))
    ours = grown(union([area_of(each.grid) for each in dems]), slack)
    west, south, east, north = union([area_of(each.grid) for each in parts])
    if not (inside(ours, west, south) and inside(ours, east, north)):
        message = "the reference reaches beyond the DEM, and that part of it is not compared"
        yield Finding("compare/extent", "warning", message)


def _exceeded(
    whole: Figures, tiles: Sequence[Figures], max_le90: float | None, tolerance: float | None
) -> Iterator[str]:
    if max_le90 is not None and (le90 := whole.le90_m or 0) > max_le90:
        yield f"The LE90 of {le90:g} m exceeds the limit of {max_le90:g} m."
    if tolerance is None:
        return
    if (largest := max(each.largest_m for each in (whole, *tiles))) > tolerance:
        yield f"A difference of {largest:g} m exceeds the tolerance of {tolerance:g} m."
    if count := whole.one_sided_voids:
        cells = "1 cell is" if count == 1 else f"{count:,} cells are"
        yield f"{cells} a void on one side only, which exceeds any tolerance."
