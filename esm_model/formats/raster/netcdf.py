"""Check a netCDF variable against its coordinates, which GDAL does only loosely."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from esm_model.findings import Finding
from esm_model.gdal.access import open_variable
from esm_model.gdal.band_metadata import numbers_in
from esm_model.gdal.describe import Description
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.samples import UNSCALED
from esm_model.model.units import unit_code
from esm_model.samples.scaling import EARTH_METRES

_USUAL_NAMES = ("x", "y", "lon", "lat", "longitude", "latitude", "easting", "northing")
_ROLES = [
    re.compile(rf"(?:{axis}c?|r?{angle}\w*|{way}\w*|degrees?_?{way}|projection_{axis}_\w+)", re.I)
    for axis, angle, way in (("x", "lon", "east"), ("y", "lat", "north"))
]
_NEAR = 0.1  # of a cell: coordinates are often rounded to a few decimals


class _Axis(NamedTuple):
    """A coordinate variable, with its values in the unit of the CRS."""

    name: str
    values: NDArray[np.float64]
    rounding: float

    @property
    def step(self) -> float:
        return float(np.ptp(self.values)) / (len(self.values) - 1)

    @property
    def is_regular(self) -> bool:
        even = np.linspace(self.values[0], self.values[-1], len(self.values))
        return bool(np.abs(self.values - even).max() <= _NEAR * self.step + self.rounding)

    def placed(self, seen: float) -> tuple[float, float]:
        """Return the step and the first cell's outer edge, in the direction of GDAL's step."""
        step = math.copysign(self.step, seen)
        return step, float(self.values.min() if seen > 0 else self.values.max()) - step / 2


def check_netcdf(found: Description, path: Path, dataset: DatasetReader) -> None:
    """Correct the place, and warn of a valid range that may be in metres."""
    axes = _axes(path, dataset)
    # GDAL lets latitudes stray by 0.1 degrees.
    if uneven := [axis.name for axis in axes or () if not axis.is_regular]:
        message = f"the values of {' and '.join(uneven)} are not evenly spaced"
        fix = "Resample the variable with gdalwarp -novshift -geoloc"
        found.findings.append(Finding("raster/georeferencing", "warning", message, fix=fix))
        size = {"width": dataset.width, "height": dataset.height}
        found.domain = OtherDomain(kind="referenceable-grid", crs=found.domain.crs, **size)
    elif axes and isinstance(found.domain, RectifiedGrid):
        _place(found, found.domain, dataset.transform, *axes)
    limits = numbers_in(dataset.tags(1), "valid_range", "valid_min", "valid_max")
    if found.scalings[0] != UNSCALED and 0 < max(map(abs, limits), default=0) <= EARTH_METRES:
        message = "the valid range is taken in stored values, as CF says; cells outside are voids"
        fix = "If it is in metres, remove that attribute"
        found.findings.append(Finding("raster/valid-range", "warning", message, fix=fix))


def _axes(path: Path, dataset: DatasetReader) -> tuple[_Axis, _Axis] | None:
    """Return the variable's x and y, if they can be told."""
    # GDAL lists the attributes of a variable's own dimensions, but not those that have none.
    listed = (key.partition("#")[0] for key in dataset.tags() if "#" in key)
    axes: dict[int, _Axis] = {}
    for name in dict.fromkeys((*listed, *_USUAL_NAMES)):
        if len(axes) < 2 and (variable := open_variable(path, name)):
            with variable:
                tags = variable.tags(1)
                words = [name, *(tags.get(key, "") for key in ("axis", "standard_name", "units"))]
                is_line = (variable.count, variable.height) == (1, 1) and variable.width > 1
                for role, pattern in enumerate(_ROLES):
                    if (
                        is_line
                        and variable.width in dataset.shape
                        and any(map(pattern.fullmatch, words))
                    ):
                        axes.setdefault(role, _axis(name, variable, dataset))
    sizes = sorted(len(axis.values) for axis in axes.values())
    return (axes[0], axes[1]) if sizes == sorted(dataset.shape) else None


def _axis(name: str, variable: DatasetReader, dataset: DatasetReader) -> _Axis:
    stored: NDArray[Any] = variable.read(1)[0]
    values = stored.astype(np.float64) * variable.scales[0] + variable.offsets[0]
    if unit_code(variable.tags(1).get("units", "")) == "km":
        is_projected = dataset.crs and dataset.crs.is_projected
        values *= 1000 / (dataset.crs.linear_units_factor[1] if is_projected else 1)
    rounding = np.abs(values).max() * 2.0**-23 if stored.dtype == np.float32 else 0
    return _Axis(name, np.unwrap(values, period=360) if _wraps(values) else values, float(rounding))


def _wraps(values: NDArray[np.float64]) -> bool:
    """Tell whether longitudes start again, as in 179, 180, -179."""
    steps = np.diff(values)
    return bool(np.abs(values).max() <= 360 and steps.min() < 0 < steps.max())


def _place(found: Description, grid: RectifiedGrid, seen: Affine, x: _Axis, y: _Axis) -> None:
    """GDAL takes the last dimension for x, trusts `actual_range`, and may ignore kilometres."""
    middle = seen * (grid.width / 2, grid.height / 2)
    means = x.values.mean(), y.values.mean()
    if grid.width != grid.height:
        is_transposed = len(x.values) != grid.width
    else:
        is_transposed = math.dist(middle[::-1], means) < 1e-3 * math.dist(middle, means)
    (across, left), (down, top) = (
        axis.placed(step)
        for axis, step in zip((y, x) if is_transposed else (x, y), (seen.a, seen.e), strict=True)
    )
    if is_transposed:
        stated = Affine(0, down, top, across, 0, left)
    else:
        is_turned = abs(means[0] - middle[0] - 360) < x.step  # as GDAL does with 180 to 360
        stated = Affine(across, 0, left - 360 * is_turned, 0, down, top)
    corners = (0, 0), (grid.width, grid.height)
    near = _NEAR * min(x.step, y.step) + max(x.rounding, y.rounding)
    if any(math.dist(stated * corner, seen * corner) > near for corner in corners):
        size = {"width": grid.width, "height": grid.height}
        found.domain = RectifiedGrid.from_affine(
            stated, crs=grid.crs, cell_geometry=grid.cell_geometry, **size
        )
        message = f"the grid is placed by the values of {x.name} and {y.name}, and not as in GDAL"
        found.findings.append(Finding("raster/georeferencing", "note", message))
