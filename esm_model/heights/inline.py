"""Values that a coverage holds itself, to and from samples."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import ConformanceError
from esm_model.findings import Finding
from esm_model.heights.access import Band, Samples, Window
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.heights import reduced
from esm_model.heights.limits import require_fit_for_text
from esm_model.heights.screening import Screened
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    Coverage,
    GridCoverage,
    PointCoverage,
    esm_findings,
    without_values,
)
from esm_model.model.fields import RangeField
from esm_model.model.geometry.lattice import find_lattice
from esm_model.model.points import Points, unfit_values
from esm_model.model.samples import UNSCALED, Scaling


class InlineSamples(Samples):
    """A coverage's own values, each list in its field's sample type. Points are one row."""

    def __init__(self, coverage: AnyCoverage, scalings: Sequence[Scaling] = ()) -> None:
        self._scalings = scalings
        domain = coverage.domain
        self.height = domain.height or 1
        self.width = len(coverage.values[0]) // self.height
        self._layers = []
        for field, values in zip(coverage.fields, coverage.values, strict=True):
            stored = None if any(unfit_values(field, values)) else field.sample_type
            layer = values.array.astype(stored or "float64", copy=False)
            self._layers.append(layer.reshape(self.height, self.width))
        self.is_masked = any(np.isnan(layer).any() for layer in self._layers)

    def scaling(self, index: int) -> Scaling:
        """Return the scale and offset that the user states."""
        return self._scalings[index] if self._scalings else UNSCALED

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Return copies, since the coverage's own numbers cannot be changed."""
        rows = reduced(window.row, window.height, reduce)
        columns = reduced(window.column, window.width, reduce)
        parts = [layer[rows, columns].copy() for layer in self._layers]
        return [Band(part, ~np.isnan(part) if self.is_masked else None) for part in parts]


def screened_values(coverage: AnyCoverage, real: Sequence[float]) -> Samples:
    """Return the values of a coverage that was built in code, to be checked as they are read."""
    held, if_void = InlineSamples(coverage), "make it the field's void"
    return Screened(held, coverage.fields, real, if_void=if_void, is_list=not coverage.grid)


def as_raster(
    coverage: AnyCoverage, held: Samples, findings: list[Finding]
) -> tuple[Coverage, Samples]:
    """Describe a coverage's own values as the samples of a data file.

    Raises:
        ConformanceError: They are at points that do not lie on a regular grid.
    """
    general = coverage.generalised()
    held.read(Window(0, 0, held.width, held.height))  # which stops at a value that is no height
    if isinstance(general.domain, Points):
        general = _gridded(general, general.domain, findings)
    fields = [
        field if field.sample_type else field.replace(sample_type=_type_for(values.array))
        for field, values in zip(general.fields, general.values, strict=True)
    ]
    general = general.replace(fields=fields)
    return without_values(general), InlineSamples(
        general, [held.scaling(n) for n in range(len(fields))]
    )


def _type_for(numbers: NDArray[Any]) -> str:
    is_short = ((numbers == np.rint(numbers)) & (numbers >= -32768) & (numbers <= 32767)).all()
    return "int16" if is_short else "float64"


def _gridded(coverage: Coverage, points: Points, findings: list[Finding]) -> Coverage:
    if points.z is not None or not (lattice := find_lattice(points)):
        expected = "a rectified grid, or points that lie on one"
        fix = "Write the points as GML, or interpolate a grid, for instance with `gdal_grid`"
        fault = constraints.mismatch("esm-core/4", "the domain", "scattered points", expected, fix)
        raise ConformanceError([fault])
    grid, cells = lattice
    layers = np.full((len(coverage.fields), grid.width * grid.height), np.nan)
    layers[:, cells] = [values.array for values in coverage.values]
    message = (
        f"the {points.count:,} points lie on a grid of {grid.width:,} by {grid.height:,} cells, "
        "and are written as one"
    )
    findings.append(Finding("convert/gridded", "note", message))
    fields = coverage.fields
    if points.count < layers.shape[1]:  # An integer has no NaN for the cells without a point.
        fields = [field.replace(sample_type=None) for field in fields]
    carried = [f for f in coverage.carried if f.slot not in ("domainSet", "boundedBy")]
    return coverage.replace(domain=grid, fields=fields, values=list(layers), carried=carried)


def as_numbers(fields: Sequence[RangeField]) -> list[RangeField]:
    """Return the fields to convert to. Text without a sample type is as exact as a double."""
    return [RangeField(**dict(f)).replace(sample_type=f.sample_type or "float64") for f in fields]


def holding(
    coverage: Coverage, samples: ConvertedSamples, findings: list[Finding]
) -> GridCoverage | PointCoverage:
    """Return a coverage with the samples as its own values, and with their statistics."""
    require_fit_for_text(samples.width * samples.height * len(samples.fields))
    try:
        bands = samples.read(Window(0, 0, samples.width, samples.height))
    except ConformanceError as error:
        if coverage.grid:
            raise
        raise ConformanceError(map(_at_point, error.findings)) from None
    values = [_shortest(band.values.ravel()) for band in bands]
    coverage = samples.described(coverage, findings).replace(values=values)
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
