"""Put a coverage, or several as one, on the grid and the vertical datum that the user asks for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.heights.access import Samples, Window
from esm_model.heights.areas import no_heights, touched
from esm_model.heights.assembled import cut_samples
from esm_model.heights.heights import in_metres
from esm_model.heights.inline import InlineSamples
from esm_model.heights.regridding import descriptions, footprints
from esm_model.heights.regridding.mosaic import Mosaic, MosaicLayer, PlacedGrid, layers_of
from esm_model.heights.regridding.operations import horizontal, label
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route, defined_crs
from esm_model.heights.regridding.surfaces import BlockCache, Stored, SurfaceSamples, with_void
from esm_model.model.collection import metadata_of_all
from esm_model.model.coverage import Coverage, with_domain
from esm_model.model.crs import in_degrees
from esm_model.model.geometry.alignment import placements, tidied
from esm_model.model.geometry.extent import union
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.points import Points
from esm_model.model.samples import is_float


def regrid(
    coverage: Coverage,
    samples: Samples | None,
    options: Regridding,
    findings: list[Finding],
    *,
    void: float | None = None,
) -> tuple[Coverage, Samples] | None:
    """Return a coverage and its samples as moved, or None if they are there already.

    No height of a grid is read here. Each window is warped and shifted when it is asked for.

    Args:
        coverage: The source, with all that the user states of it.
        samples: Its values. They must stay open while the result is read.
        options: Where they are to go.
        findings: Receives the warnings.
        void: The value of the voids in a source that declares none.

    Raises:
        UsageError: The source cannot be moved there, with the cause.
        SetupError: A grid file is missing.
    """
    if options.resampling and not options.warps:
        raise UsageError("--resampling needs --to-crs or --spacing")
    if samples is None:
        raise UsageError(f"the source describes {coverage.id} but does not hold heights to move")
    if isinstance(coverage.domain, Points):
        return _points(coverage, coverage.domain, samples, options, findings, void)
    if not coverage.grid:
        raise UsageError(f"the source is a {coverage.domain.kind}, and has no regular grid to move")

    own = coverage.grid.replace(crs=defined_crs(coverage.grid.crs, samples.crs_wkt))
    route = Route.of(own, [f.vertical_crs for f in coverage.fields], samples.epoch, options)
    grid = _in_box(route.target_grid(tidied(own)), options)
    is_warped = not placements(own, grid)
    if options.box and options.warps and not is_warped:
        # The source was cut with a rim for resampling, and needs none.
        part = _in_box(coverage.grid, options)
        cut = with_domain(coverage, part), cut_samples(coverage, samples, part)
        return regrid(*cut, replace(options, box=None), findings, void=void) or cut
    if not (is_warped or any(route.shifts)):
        return None
    own, grid = (tidied(own), grid) if is_warped else (own, own)
    resampling = options.resampling or "bilinear"
    stated = [with_void(field, samples, void) for field in coverage.fields]
    surface = route.surface(own, [Stored(own, stated, samples, BlockCache())], grid, resampling)
    fields = descriptions.new_fields(
        coverage.fields,
        [samples.scaling(index) for index in range(len(stated))],
        route.shifts,
        keeps_values=resampling == "nearest" or not is_warped,
    )
    metadata = descriptions.with_history(
        coverage.metadata,
        route,
        grid.crs,
        descriptions.method(resampling, grid) if is_warped else None,
        findings,
        displaced_m=descriptions.displacement(resampling, own, grid),
    )
    domain = grid if is_warped else coverage.grid
    may_have_voids = any(field.voids or is_float(field.sample_type) for field in stated)
    return (
        descriptions.moved(coverage, domain, fields, metadata, findings),
        SurfaceSamples(surface, fields, is_masked=is_warped or samples.is_masked or may_have_voids),
    )


def _in_box(grid: RectifiedGrid, options: Regridding) -> RectifiedGrid:
    if not (options.box and options.warps):
        return grid
    if not (part := touched(grid, options.box)):
        raise no_heights(options.box, None)
    return part


def regrid_together(
    parts: Sequence[tuple[Coverage, Samples]], options: Regridding, findings: list[Finding]
) -> tuple[Coverage, Samples]:
    """Put grids that do not line up on one new grid. Where they overlap, the finest wins.

    Raises:
        UsageError: The options leave them in several CRSs or on several datums.
    """
    placed, stored, cache = [], {}, BlockCache()
    for number, (coverage, samples) in enumerate(parts):
        assert coverage.grid
        own = tidied(coverage.grid.replace(crs=defined_crs(coverage.grid.crs, samples.crs_wkt)))
        placed.append(PlacedGrid(own, [f.vertical_crs for f in coverage.fields], samples.epoch))
        stored[number] = Stored(own, coverage.fields, samples, cache)
    if len({tuple(options.vertical_crs or d for d in each.datums) for each in placed}) > 1:
        raise UsageError(
            "the tiles differ in their vertical datums or their fields; choose one datum with "
            "--to-vertical-crs, or one field with --band"
        )
    layers, resampling = layers_of(placed, options), options.resampling or "bilinear"
    grid = _in_box(_grid_for(layers, options), options)
    histories = [
        descriptions.with_history(
            parts[number][0].metadata,
            layer.route,
            grid.crs,
            descriptions.method(resampling, grid),
            findings,
            displaced_m=descriptions.displacement(resampling, layer.grid, grid),
        )
        for layer in layers
        for number in sorted(layer.members)
    ]
    steps = dict.fromkeys(step for each in histories for step in each.process_steps)
    metadata = metadata_of_all(histories).replace(process_steps=list(steps))
    first, samples = parts[0]
    shifts = next(layer for layer in layers if 0 in layer.members).route.shifts
    scalings = list(map(samples.scaling, range(len(shifts))))
    fields = descriptions.new_fields(first.fields, scalings, shifts, keeps_values=False)
    if len({(f.sample_type, f.unit) for each, _ in parts for f in each.fields}) > 1:
        fields = list(map(descriptions.as_doubles, fields))
    return (
        descriptions.moved(first, grid, fields, metadata, findings),
        SurfaceSamples(Mosaic(layers, stored, grid, resampling), fields, is_masked=True),
    )


def _grid_for(layers: Sequence[MosaicLayer], options: Regridding) -> RectifiedGrid:
    """Return a grid over all layers, as fine as the finest unless the user chooses."""
    area = union([layer.route.setting.area for layer in layers])
    crs, *others = {footprints.target_crs(options.crs, area) or each.grid.crs for each in layers}
    if others or not isinstance(crs, int):
        raise UsageError("the tiles are in several CRSs; choose one with --to-crs")
    ways = [(layer.grid, layer.route.to(crs), crs) for layer in layers]
    boxes = [footprints.footprint(*way) for way in ways]
    box = Bounds.around(corner for each in boxes for corner in (each[:2], each[2:]))
    if in_degrees(crs):
        box = union([each.wrapped() for each in boxes]).unwrapped()
    dx, dy = map(min, zip(*(footprints.target_spacing(*way, options) for way in ways), strict=True))
    return footprints.grid_over(box, crs, (dx, dy), layers[0].grid)


def _points(
    coverage: Coverage,
    points: Points,
    samples: Samples,
    options: Regridding,
    findings: list[Finding],
    void: float | None,
) -> tuple[Coverage, Samples] | None:
    """Transform each point where it is. Nothing is interpolated."""
    if options.spacing or options.resampling:
        raise UsageError(
            "--spacing and --resampling are for grids; interpolate one from the points, for "
            "instance with `gdal_grid`"
        )
    if points.z is not None:
        raise UsageError("the points have a third coordinate beside their values, and cannot move")
    defined_crs(points.crs, None)
    route = Route.of(points, [f.vertical_crs for f in coverage.fields], samples.epoch, options)
    crs = footprints.target_crs(options.crs, route.setting.area) or points.crs
    if crs == points.crs and not any(route.shifts):
        return None
    positions = points.x.array, points.y.array
    x, y = route.to(crs).forward(*positions)
    if not (finite := np.isfinite(x + y)).all():
        raise UsageError(f"point {finite.argmin() + 1} cannot be transformed to {label(crs)}")
    fields, values = list(coverage.fields), [each.array for each in coverage.values]
    bands = samples.read(Window(0, 0, points.count, 1))
    for index, shift in enumerate(route.shifts):
        if shift:
            field = with_void(fields[index], samples, void)
            metres = in_metres(bands[index], field, samples.scaling(index))[0].astype(np.float64)
            valid = ~np.isnan(metres)
            to_base = horizontal(points.crs, shift.base, route.setting)
            where = to_base.forward(*(each[valid] for each in positions))
            # A tenth of a millimetre keeps the text short, and is far below any geoid's error.
            metres[valid] = shift(where[0], where[1], metres[valid]).round(4)
            values[index] = metres
            fields[index] = descriptions.on_datum(field, shift).replace(
                unit=field.unit and "m",
                sample_type=None,
                void=None if valid.all() else math.nan,
                void_reason="missing",
                other_voids=(),
                minimum=None,
                maximum=None,
            )
    metadata = descriptions.with_history(coverage.metadata, route, crs, None, findings)
    domain = points.replace(crs=crs, x=x, y=y)
    result = descriptions.moved(coverage, domain, fields, metadata, findings, values)
    return result, InlineSamples(result)
