"""ESM coverages that hold their own values: points, and grids with their heights in the GML."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esm_model.conversion.products import (
    regridded,
    require_mendable,
    restated,
    with_any_loss,
    with_usual_names,
)
from esm_model.conversion.storage import with_rounding
from esm_model.errors import ConformanceError, UsageError
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, through_gate
from esm_model.formats.options import Options
from esm_model.heights.access import Window
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.encoding import plan_field
from esm_model.heights.inline import screened_values
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    Coverage,
    GridCoverage,
    PointCoverage,
    esm_findings,
)
from esm_model.model.fields import RangeField
from esm_model.model.samples import is_float


def plan_inline(
    dataset: Dataset,
    index: int,
    options: Options,
    findings: list[Finding],
    progress: Progress | None = None,
) -> GridCoverage | PointCoverage:
    """Return one of a dataset's coverages as an ESM coverage that holds its own values.

    Raises:
        ConformanceError: With every reason why it cannot be one.
    """
    samples, original = through_gate(dataset, index, options.get("void")), dataset.coverages[index]
    if samples is None:
        raise UsageError(f"the source describes {original.id} but does not hold its heights")
    coverage = restated(with_any_loss(original, samples), options, findings)
    if moved := regridded(coverage, samples, options, findings):
        coverage, samples = moved
        original = coverage
    require_mendable(coverage, v1=False)
    fields = [
        plan_field(
            # Text holds a double as it is, so there is no need to round it to one of ESM's types.
            field.replace(sample_type=None) if field.sample_type == "float64" else field,
            samples,
            number,
            unit=options.get("unit"),
            sample_type=options.get("sample_type"),
            void=options.get("void"),
            precision=options.get("precision"),
            allow_float=True,
            allow_unsigned=False,
            findings=findings,
            from_esm=True,
        )
        for number, field in enumerate(coverage.fields)
    ]
    planned = coverage.replace(
        fields=with_usual_names([_with_nan(f, coverage) for f in fields]), data=None
    )
    metadata = with_rounding(planned.metadata, original.fields, samples, planned.fields, findings)
    planned = planned.replace(metadata=metadata)
    recoded = ConvertedSamples(samples, original.fields, _as_stored(planned.fields))
    return _holding(planned, recoded, findings, progress)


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
    fields = _as_stored(general.fields)
    if heights is None:
        held = screened_values(general, real)
        return _holding(general, ConvertedSamples(held, general.fields, fields), findings)
    if not general.grid:
        raise UsageError("a point coverage holds its heights; see PointCoverage.from_arrays")
    # Only the grid and the fields are looked at, and those need not be of ESM's types.
    layout = cast(GridCoverage, general.replace(fields=fields))
    return _holding(
        general, ConvertedSamples.from_array(heights, layout, raw=raw, real=real), findings
    )


def _with_nan(field: RangeField, source: Coverage) -> RangeField:
    """An image of floats may have NaN anywhere, whether or not it says so."""
    has_floats = not source.values and any(is_float(f.sample_type) for f in source.fields)
    needs_void = has_floats and field.void is None and not field.value_range
    return field.replace(void=math.nan) if needs_void else field


def _as_stored(fields: Sequence[RangeField]) -> list[RangeField]:
    """Return the fields to recode to. Text without a sample type is as exact as a double."""
    return [RangeField(**dict(f)).replace(sample_type=f.sample_type or "float64") for f in fields]


def _holding(
    coverage: Coverage,
    samples: ConvertedSamples,
    findings: list[Finding],
    progress: Progress | None = None,
) -> GridCoverage | PointCoverage:
    """Return a coverage with the samples as its own values, and with their statistics."""
    try:
        bands = samples.read(Window(0, 0, samples.width, samples.height))
    except ConformanceError as error:
        if coverage.grid:
            raise
        raise ConformanceError(map(_at_point, error.findings)) from None
    values = [_shortest(band.values.ravel()) for band in bands]
    coverage = samples.described(coverage, findings, progress).replace(values=values)
    checks = list(esm_findings(coverage))
    require(checks)
    findings += checks
    return coverage.to_esm() if coverage.grid else coverage.to_points()


def _at_point(finding: Finding) -> Finding:
    message = re.sub(r"row 0, column (\d+)", lambda at: f"point {int(at[1]) + 1}", finding.message)
    return replace(finding, message=message)


def _shortest(values: NDArray[Any]) -> NDArray[Any]:
    """Write a float32 as 12.3, which reads back the same, and not as 12.300000190734863."""
    if values.dtype != np.float32:
        return values
    parts = np.array_split(values, len(values) // 65_536 + 1)
    return np.concatenate([part.astype(str).astype(np.float64) for part in parts])
