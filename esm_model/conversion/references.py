"""Open what heights are measured against: a table of check points, a raster or a delivery."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from esm_model.errors import UsageError, in_file
from esm_model.files.inputs import sparing
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import APART
from esm_model.formats.loading.dataset import Dataset, inputs_of, through_gate
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import Options, reference_options, regridding_of
from esm_model.heights.access import Window
from esm_model.heights.areas import in_wgs84
from esm_model.heights.check_points import CheckPoints
from esm_model.heights.datums import HeightFrame
from esm_model.heights.heights import in_metres
from esm_model.heights.regridding.operations import Crs
from esm_model.heights.regridding.routes import defined_crs
from esm_model.model.doubts import for_reference, of_reference, spelt
from esm_model.model.points import Points

# Nothing is lost with a table's other columns, and tiles need not line up to be measured.
_NO_NEWS = ("convert/dropped:columns", APART)


@contextmanager
def open_reference(
    path: str | os.PathLike[str], options: Options, findings: list[Finding]
) -> Iterator[Dataset]:
    """Open it with the options that have its prefix. Any output of the block depends on it."""
    with of_reference():
        dataset = open_dataset(path, reference_options(options))
    with dataset, sparing(inputs_of(dataset)):
        findings += map(for_reference, findings_of(dataset))
        yield dataset


def findings_of(dataset: Dataset) -> Iterator[Finding]:
    """Yield what was repaired or assumed in reading one of two inputs, under its name."""
    for finding in (each for each in dataset.findings if each.rule not in _NO_NEWS):
        place = finding.location.removeprefix(f"{dataset.path}:")
        yield replace(finding, location=f"{dataset.path}:{place}" if place else str(dataset.path))


def has_points(dataset: Dataset) -> bool:
    """Tell whether a reference is scattered points."""
    return any(isinstance(each.domain, Points) for each in dataset.coverages)


def stated_crs(crs: Crs, wkt: str | None) -> Crs:
    """Return a CRS as PROJ takes it, or name the option that states it."""
    return defined_crs(crs, wkt, f"it cannot be compared. State it with {spelt('crs')}")


def check_points_of(dataset: Dataset, options: Options) -> CheckPoints:
    """Return a reference's points.

    Raises:
        UsageError: It is not one set of points, or does not state both of their CRSs.
        ReadError: What their heights mean is in doubt.
    """
    with of_reference(), in_file(dataset.path):
        if not has_points(dataset):
            raise UsageError(
                f"this holds no check points. If it is a table, state its CRS with {spelt('crs')}"
            )
        coverage, *others = dataset.coverages
        if others:
            raise UsageError(f"this holds {len(others) + 1} sets of points; give one of them")
        points, samples = coverage.domain, through_gate(dataset, 0)
        if not (samples and coverage.fields and isinstance(points, Points)):
            raise UsageError("this file describes points but does not hold their heights")
        field = coverage.fields[0]
        frame = HeightFrame.of(stated_crs(points.crs, samples.crs_wkt), field, samples.epoch)
        band = samples.read(Window(0, 0, points.count, 1))[0]
        metres = in_metres(band, field, samples.scaling(0))[0].astype(np.float64)
    positions = np.array([points.x.array, points.y.array])
    degrees = np.array(in_wgs84(frame.crs, *positions))
    grids, numbers = regridding_of(options).grids, np.arange(points.count)
    return CheckPoints(frame, grids, numbers, positions, degrees, frame.sign * metres)
