"""Fit a coverage that was built in code to the array that is written with it."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from esm_model.conversion.storage import stored_field, with_rounding
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.options import Options
from esm_model.heights.access import Window
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.heights import ArraySamples, are_whole_metres, overview
from esm_model.heights.inline import as_numbers, holding, screened_values
from esm_model.heights.scaling import Linear, has_height, unit_length
from esm_model.model.base import require
from esm_model.model.coverage import AnyCoverage, GridCoverage, PointCoverage, esm_findings
from esm_model.model.fields import ElevationField, RangeField, hints_of
from esm_model.model.samples import FURTHEST_M, UNSCALED, USUAL_VOID


def fitted(
    coverage: GridCoverage, array: Any, format: str, findings: list[Finding], *, raw: bool
) -> tuple[GridCoverage, Any]:
    """Choose the storage that the user has not, and include its rounding in the accuracy.

    Returns:
        The coverage, and the array with a mask for its voids if their value has changed.

    Raises:
        UsageError: The array holds a raster's centimetres or millimetres, where metres are due,
            or 0 for its gaps.
    """
    samples, fields = ArraySamples(array), coverage.fields
    if samples.count != len(fields):
        return coverage, array  # Writing says so.
    given = [_in_array(field, samples, raw=raw) for field in fields]
    for index, field in enumerate(fields):
        if hints_of(field).stored_size and not raw:
            _refuse_stored_values(field, overview(samples, given[index], index))
        if hints_of(field).hides_gaps:
            _refuse_filled_gaps(samples, given[index], index)
    # The reasons of several voids would be lost if they were masked.
    is_open = [not hints_of(field).is_chosen and not field.other_voids for field in fields]
    if any(is_open):
        free = [index for index, is_free in enumerate(is_open) if is_free]
        is_whole = are_whole_metres(samples.of_fields(free), [given[n] for n in free], None)
        chosen = [
            _stored(field, samples, format, is_whole=is_whole) if is_free else field
            for field, is_free in zip(fields, is_open, strict=True)
        ]
        if chosen != list(fields):
            array = _restated(samples, given, chosen if raw else given)
        coverage = coverage.replace(fields=chosen)
    metadata = with_rounding(coverage.metadata, given, samples, coverage.fields, findings)
    return coverage.replace(metadata=metadata), array


def _in_array(field: ElevationField, samples: ArraySamples, *, raw: bool) -> RangeField:
    """Describe the array's own values. A void's value marks one only if no height can be meant."""
    void = field.void
    is_usual = void == USUAL_VOID and not samples.is_masked
    is_void = raw or is_usual or abs(void or 0) > FURTHEST_M
    return RangeField(
        name=field.name,
        unit=field.unit if raw else "m",
        sample_type=samples.sample_type,
        void=void if is_void else None,
    )


def _refuse_stored_values(field: ElevationField, values: Any) -> None:
    """Rasterio gives stored values. They are a hundred or a thousand times the size of metres."""
    if np.abs(values).max(initial=0) > hints_of(field).stored_size / 10:
        raise UsageError(
            f"the array seems to hold {field.name} as the raster stores it, in centimetres or "
            "millimetres, but `write` takes metres. Pass raw=True, or apply the raster's scale"
        )


def _refuse_filled_gaps(samples: ArraySamples, field: RangeField, index: int) -> None:
    band = samples.read(Window(0, 0, samples.width, samples.height))[index]
    if has_height(band, field).all() and not band.values.all():
        raise UsageError(
            f"{field.name} is from a VRT with gaps and no nodata value, so rasterio reads the gaps "
            "as 0. Give the VRT a nodata value, or mask those cells"
        )


def _stored(
    field: ElevationField, samples: ArraySamples, format: str, *, is_whole: bool
) -> RangeField:
    """Return a field in metres if the values or the format allow, and else in centimetres."""
    if format == "gmlcov" and not is_whole:  # Text holds any decimals.
        return field if field.unit != "m" else field.replace(sample_type=None)
    if is_whole and field.unit == "m" and field.value_range:
        return field
    if not is_whole and field.unit != "m" and format != "geotiff":
        return field
    with_decimals = ("m", "float32") if format == "geotiff" else ("cm", "int32")
    unit, sample_type = ("m", "int16") if is_whole else with_decimals
    # Its voids keep their reasons, and their values too where the unit stays.
    general = RangeField(**dict(field)).replace(minimum=None, maximum=None)
    void = field.void if unit == field.unit and sample_type == "float32" else None
    chosen = Options(unit=unit, sample_type=sample_type, void=void)
    return ElevationField(**dict(stored_field(general, samples, 0, chosen, format, [])))


def _restated(
    samples: ArraySamples, fields: Sequence[RangeField], targets: Sequence[RangeField]
) -> list[Any]:
    """Return each field's values in its target's unit, with its voids masked."""
    bands, layers = samples.read(Window(0, 0, samples.width, samples.height)), []
    for band, field, target in zip(bands, fields, targets, strict=True):
        convert = Linear.of(field, UNSCALED, unit_length(target))
        values = band.values if convert.is_identity else convert(band.values)
        is_masked = samples.is_masked or field.voids
        layers.append(np.ma.masked_array(values, ~has_height(band, field)) if is_masked else values)
    return layers


def with_heights(
    coverage: AnyCoverage,
    heights: ArrayLike | None,
    findings: list[Finding],
    *,
    raw: bool,
    real: Sequence[float],
) -> GridCoverage | PointCoverage:
    """Return a coverage with an array as its values, or its own, and with their statistics."""
    general = coverage.generalised()
    require(esm_findings(general))
    fields = as_numbers(general.fields)
    if heights is None:
        held = screened_values(general, real)
        return holding(general, ConvertedSamples(held, general.fields, fields), findings)
    if not general.grid:
        raise UsageError("a point coverage holds its heights; see PointCoverage.from_arrays")
    # Only the grid and the fields are looked at, and those need not be of ESM's types.
    layout = cast(GridCoverage, general.replace(fields=fields))
    return holding(
        general, ConvertedSamples.from_array(heights, layout, raw=raw, real=real), findings
    )
