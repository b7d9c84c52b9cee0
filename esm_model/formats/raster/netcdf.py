"""Place a netCDF variable by its coordinates and its grid mapping, which GDAL does only loosely."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gdal.access import open_variable
from esm_model.formats.gdal.band_metadata import numbers_in
from esm_model.formats.gdal.describe import Description
from esm_model.formats.raster.netcdf_header import dimensions_of
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.crs import registered_crs
from esm_model.model.datum_names import datums_named
from esm_model.model.doubts import Doubt, spelt
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.units import DEGREES, METRES, angle_code, contradict
from esm_model.model.vertical import UserVerticalCrs

_USUAL_NAMES = ("x", "y", "lon", "lat", "longitude", "latitude", "easting", "northing")
_ROTATED_NAMES = ("rlon", "rlat")
_ROLES = [
    re.compile(rf"(?:{axis}c?|r?{angle}\w*|{way}\w*|degrees?_?{way}|projection_{axis}_\w+)", re.I)
    for axis, angle, way in (("x", "lon", "east"), ("y", "lat", "north"))
]
_IN_DEGREES = re.compile(r"degrees?[_ ]?(?:east|north|e|n)?|r?(?:lon|lat)(?:gitude|itude)?", re.I)
_MULTIPLE = re.compile(r"(?:(\d+\.?\d*(?:e[-+]?\d+)?)\s*)?(.*)", re.DOTALL)
_RESAMPLE = "Resample the variable with gdalwarp -novshift -geoloc"
_NEAR = 0.1  # of a cell: coordinates are often rounded to a few decimals


class _Axis(NamedTuple):
    """A coordinate variable, with its values in the unit of the CRS and our code for its own."""

    name: str
    values: NDArray[np.float64]
    rounding: float
    unit: str | None
    is_rotated: bool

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


def place_netcdf(found: Description, path: Path, dataset: DatasetReader, given: int | None) -> None:
    """Correct the place. `given` is the horizontal CRS that the user states.

    Raises:
        ReadError: GDAL takes other dimensions than x and y for the columns and rows.
    """
    own = pyproj.CRS.from_wkt(dataset.crs.to_wkt()) if dataset.crs else None
    crs = registered_crs(given) if given else own
    _require_x_and_y_last(dataset)
    # Where GDAL opens one variable unasked, the others that it lists are its coordinates.
    # It would take 360 from an x over 180, in nearly any unit, as if that were a longitude.
    with rasterio.Env(GDAL_NETCDF_CENTERLONG_180="NO"):
        axes = _axes(path, dataset, crs)
    # GDAL lets latitudes stray by 0.1 degrees.
    if uneven := [axis.name for axis in axes or () if not axis.is_regular]:
        _unplace(found, f"the values of {' and '.join(uneven)} are not evenly spaced")
    elif dataset.tags(ns="GEOLOCATION") and not own and not any(axis.unit for axis in axes or ()):
        _unplace(found, "only a longitude and a latitude for each cell place the variable")
    elif isinstance(found.domain, RectifiedGrid):
        seen = dataset.transform
        if axes:
            if (seen := _as_read(path, dataset, *axes)) != dataset.transform:
                found.domain = _placed(found.domain, seen)
            is_length = axes[0].unit in METRES or bool(crs and crs.is_projected)
            _place(found, found.domain, seen, *axes, is_angle=not is_length)
        if seen.is_rectilinear:
            _turn(found, found.domain, _geotransform(dataset))
    found.doubts += _doubts_of_crs(
        dataset, axes or (), crs, has_code=isinstance(found.domain.crs, int)
    )


def datums_of(found: Description, dataset: DatasetReader) -> list[int | UserVerticalCrs]:
    """Return the vertical datums that the grid mapping names (CF 5.6)."""
    if not found.fields[0].vertical_crs and "VERT" in (wkt := _mapping(dataset, "crs_wkt")):
        found.state_crs(wkt)  # GDAL prefers its own `spatial_ref`.
    names = [_mapping(dataset, key) for key in ("geopotential_datum_name", "geoid_name")]
    own = found.fields[0]
    is_depth = own.is_depth or own.definition == DEFINITIONS[True]
    return datums_named(names, is_depth=is_depth, known_only=bool(own.vertical_crs))


def _mapping(dataset: DatasetReader, name: str) -> str:
    """Return an attribute of the variable's grid mapping, which is the only one that GDAL lists."""
    mapping = dataset.tags(1).get("grid_mapping", "").partition(":")[0].strip()
    return str(dataset.tags().get(f"{mapping}#{name}", "")).strip()


def _unplace(found: Description, message: str) -> None:
    found.findings.append(Finding("raster/georeferencing", "warning", message, fix=_RESAMPLE))
    size = {"width": found.domain.width, "height": found.domain.height}
    found.domain = OtherDomain(kind="referenceable-grid", crs=found.domain.crs, **size)


def _require_x_and_y_last(dataset: DatasetReader) -> None:
    for name in dataset.tags().get("NETCDF_DIM_EXTRA", "").strip("{}").split(","):
        if name.lower() in _USUAL_NAMES:
            raise ReadError(
                f"GDAL takes {name} for a level, since it is not one of the variable's last two "
                "dimensions. Reorder them, as ncpdq -a does"
            )


def _doubts_of_crs(
    dataset: DatasetReader, axes: tuple[_Axis, ...], crs: pyproj.CRS | None, *, has_code: bool
) -> Iterator[Doubt]:
    """Yield what the coordinates and the grid mapping say against the CRS that is used."""
    is_rotated = _mapping(dataset, "grid_mapping_name") == "rotated_latitude_longitude"
    if is_rotated or any(axis.is_rotated for axis in axes):
        if not (crs and crs.is_derived and crs.is_geographic):
            message = "the longitudes and latitudes are about a rotated pole"
            fix = "Reproject the variable with gdalwarp -novshift"
            yield Doubt("horizontal CRS", message, needs_relabel=True, fix=fix)
        return
    for axis in axes:
        if crs and axis.unit in (METRES if crs.is_geographic else DEGREES):
            message = (
                f"{axis.name} is in {axis.unit}, but {crs.name} in {crs.axis_info[0].unit_name}"
            )
            fix = f"State the coordinates' own CRS with {spelt('crs')}, and any other with --to-crs"
            yield Doubt("horizontal CRS", message, needs_relabel=True, fix=fix)
            return
    has_wkt = _mapping(dataset, "crs_wkt") or _mapping(dataset, "spatial_ref")
    false_origin = {key: _mapping(dataset, key) for key in ("false_easting", "false_northing")}
    is_shifted = any(numbers_in(false_origin, *false_origin))
    if is_shifted and not (has_wkt or has_code) and axes and axes[0].unit not in (None, "m"):
        message = (
            f"the false easting and northing may be in {axes[0].unit}, as CF says, or in metres"
        )
        yield Doubt("horizontal CRS", message)


def _axes(path: Path, dataset: DatasetReader, crs: pyproj.CRS | None) -> tuple[_Axis, _Axis] | None:
    """Return the variable's x and y, if they can be told."""
    # GDAL lists the attributes of a variable's own dimensions, but not those that have none.
    listed = (key.partition("#")[0] for key in dataset.tags() if "#" in key)
    axes: dict[int, _Axis] = {}
    for name in dict.fromkeys((*listed, *_USUAL_NAMES, *_ROTATED_NAMES)):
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
                        axes.setdefault(role, _axis(name, variable, crs))
    sizes = sorted(len(axis.values) for axis in axes.values())
    return (axes[0], axes[1]) if sizes == sorted(dataset.shape) else None


def _axis(name: str, variable: DatasetReader, crs: pyproj.CRS | None) -> _Axis:
    stored: NDArray[Any] = variable.read(1)[0]
    tags = variable.tags(1)
    unit, factor = _unit(tags.get("units", "").strip() or name, crs)
    values = (stored.astype(np.float64) * variable.scales[0] + variable.offsets[0]) * factor
    rounding = np.abs(values).max() * 2.0**-23 if stored.dtype == np.float32 else 0
    is_rotated = name in _ROTATED_NAMES or tags.get("standard_name", "").startswith("grid_l")
    values = np.unwrap(values, period=360) if _wraps(values) else values
    return _Axis(name, values, float(rounding), unit, is_rotated)


def _unit(text: str, crs: pyproj.CRS | None) -> tuple[str | None, float]:
    """Return the code of a unit such as `100 km`, and its size in that of the CRS."""
    times, word = stated.groups() if (stated := _MULTIPLE.fullmatch(text)) else (None, text)
    unit = "deg" if _IN_DEGREES.fullmatch(word) else angle_code(word)
    sizes = METRES if unit in METRES else DEGREES
    if unit not in sizes:
        return None, 1
    own = "m" if sizes is METRES else "deg"
    if crs and crs.is_geographic == (sizes is DEGREES):
        own = angle_code(crs.axis_info[0].unit_name)
        if own not in sizes:  # such as Clarke's foot, which a file will not spell out
            is_metric = unit in ("m", "km")
            metres = float(times or 1) * float(sizes[unit])
            return unit, metres / crs.axis_info[0].unit_conversion_factor if is_metric else 1
    return unit, float(times or 1) * float(sizes[unit] / sizes[own] if contradict(unit, own) else 1)


def _as_read(path: Path, dataset: DatasetReader, x: _Axis, y: _Axis) -> Affine:
    """Return GDAL's transform, with the directions in which GDAL really gives the cells.

    It puts the row with the greatest coordinate first. But GDAL 3.12 then takes the transform from
    the attribute `GeoTransform`, which is stale if the variable has been flipped or transposed.
    """
    own: Affine = dataset.transform
    stated = _geotransform(dataset)
    if not (stated and stated.almost_equals(own, 1e-9)):
        return own
    names = dimensions_of(path, dataset.tags(1).get("NETCDF_VARNAME", ""))[-2:]
    if sorted(names) != sorted((x.name, y.name)):
        return own
    columns, rows = (x, y) if names[1] == x.name else (y, x)
    across, left = columns.placed(columns.values[-1] - columns.values[0])
    down, top = rows.placed(-1)
    is_alike = columns is x and across * own.a > 0 > own.e and not (own.b or own.d)
    return own if is_alike else Affine(across, 0, left, 0, down, top)


def _geotransform(dataset: DatasetReader) -> Affine | None:
    numbers = numbers_in({"": ",".join(_mapping(dataset, "GeoTransform").split())}, "")
    return Affine.from_gdal(*numbers) if len(numbers) == 6 else None


def _turn(found: Description, grid: RectifiedGrid, turned: Affine | None) -> None:
    """GDAL copies a turned grid with straight coordinates, and keeps the turn in an attribute."""
    if not (turned and (turned.b or turned.d)):
        return
    straight = Affine(turned.a, 0, turned.c, 0, turned.e, turned.f)
    if not straight.is_degenerate:
        # The variable may since have been cut or flipped, which moves it by whole cells.
        cells = ~straight * Affine.from_gdal(*grid.geotransform)
        whole = Affine(*map(round, cells[:6]))
        if cells.almost_equals(whole, 1e-3) and abs(whole.determinant) == 1:
            found.domain = _placed(grid, turned * whole)
            message = "the grid is turned as its GeoTransform says, and not placed as in GDAL"
            found.findings.append(Finding("raster/georeferencing", "note", message))
            return
    message = "the GeoTransform attribute has a rotation, and the coordinates do not fit it"
    fix = f"If the coordinates are right, give {spelt('placed-by')} header"
    found.doubts.append(Doubt("position", message, fix=fix))


def _placed(grid: RectifiedGrid, transform: Affine) -> RectifiedGrid:
    size = {"width": grid.width, "height": grid.height}
    return RectifiedGrid.from_affine(
        transform, crs=grid.crs, cell_geometry=grid.cell_geometry, **size
    )


def _wraps(values: NDArray[np.float64]) -> bool:
    """Tell whether longitudes start again, as in 179, 180, -179."""
    steps = np.diff(values)
    return bool(np.abs(values).max() <= 360 and steps.min() < 0 < steps.max())


def _place(
    found: Description, grid: RectifiedGrid, seen: Affine, x: _Axis, y: _Axis, *, is_angle: bool
) -> None:
    """GDAL takes the last dimension for x, trusts `actual_range`, and may ignore their units."""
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
        # GDAL moves longitudes of 180 to 360 west by a turn.
        is_turned = is_angle and abs(means[0] - middle[0] - 360) < x.step
        stated = Affine(across, 0, left - 360 * is_turned, 0, down, top)
    corners = (0, 0), (grid.width, grid.height)
    near = _NEAR * min(x.step, y.step) + max(x.rounding, y.rounding)
    if any(math.dist(stated * corner, seen * corner) > near for corner in corners):
        found.domain = _placed(grid, stated)
        message = f"the grid is placed by the values of {x.name} and {y.name}, and not as in GDAL"
        found.findings.append(Finding("raster/georeferencing", "note", message))
