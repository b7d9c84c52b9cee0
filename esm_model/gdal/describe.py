"""What GDAL says of any dataset, in the model's terms."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, get_args

import pyproj
from pydantic import ValidationError
from rasterio.io import DatasetReader

from esm_model.contracts.source import Source
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gdal.calls import calling
from esm_model.gdal.samples import GdalSamples, value_bands
from esm_model.gdal.tag_text import clean
from esm_model.model.base import as_name, explain
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.crs_names import WGS84, parse_crs_name
from esm_model.model.fields import RangeField
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata
from esm_model.model.samples import (
    AnySampleType,
    Scaling,
    nearest_float32,
)
from esm_model.model.vertical import UserVerticalCrs


@dataclass
class Description:
    """A raster's description, which each format's own headers then refine."""

    id: str
    domain: Domain
    fields: list[RangeField]
    scalings: list[Scaling]
    findings: list[Finding]
    metadata: Metadata = dataclasses.field(default_factory=Metadata)

    @classmethod
    def of(cls, path: Path, dataset: DatasetReader) -> Self:
        """Describe a dataset."""
        if not dataset.count:
            cause = "the file holds no raster, or several; extract one with gdal_translate"
            raise ReadError(cause, file=str(path))
        if unknown := set(dataset.dtypes) - set(get_args(AnySampleType)):
            raise ReadError(f"samples of type {min(unknown)} cannot be heights", file=str(path))
        findings: list[Finding] = []
        if dataset.driver != "GTiff" and len(dataset.subdatasets) > 1:
            message = f"the file holds {len(dataset.subdatasets)} rasters; only the first is read"
            findings.append(Finding("raster/several", "warning", message))
        horizontal, vertical, unit = split_wkt(dataset.crs.to_wkt() if dataset.crs else "")
        bands = value_bands(dataset)
        scalings = [(dataset.scales[band - 1], dataset.offsets[band - 1]) for band in bands]
        fields = [
            RangeField(
                name="Elevation" if len(bands) == 1 else f"band{band}",
                description=clean(dataset.descriptions[band - 1]),
                vertical_crs=vertical,
                unit=clean(dataset.units[band - 1]) or unit,
                sample_type=dataset.dtypes[band - 1],
                void=_void(dataset, band, findings),
            )
            for band in bands
        ]
        domain = _domain(dataset, horizontal, findings)
        return cls(as_name(path.stem), domain, fields, scalings, findings)

    def restate(self, **changes: object) -> None:
        """Change every field alike."""
        self.fields = [field.replace(**changes) for field in self.fields]

    def source(self, path: Path, format: str, dataset: DatasetReader) -> Source:
        """Return the source, which takes over GDAL's dataset."""
        for scale, offset in self.scalings:
            if not scale or not math.isfinite(scale + offset):
                cause = f"the scale {scale} and offset {offset} give no heights"
                raise ReadError(cause, file=str(path))
        layer = Layer(
            Kind.TAGS,
            coverage=0,
            id=self.id,
            domain=self.domain,
            fields=tuple(self.fields),
            scalings=tuple(self.scalings),
            metadata=self.metadata,
        )

        def samples(_: int, __: Coverage, scalings: Sequence[Scaling]) -> GdalSamples:
            with calling(path):
                return GdalSamples(path, dataset, scalings)

        source = Source(path, format, [layer], self.findings)
        source.samples = samples
        source.inputs += map(Path, dataset.files)
        source.resources.callback(dataset.close)
        return source


def _void(dataset: DatasetReader, band: int, findings: list[Finding]) -> float | None:
    void: float | None = dataset.nodatavals[band - 1]
    sample_type = dataset.dtypes[band - 1]
    if void is None or sample_type == "float64":
        return void
    if sample_type == "float32":
        return nearest_float32(void)
    if not float(void).is_integer():
        message = f"no {sample_type} sample can be the void {void}, so it is ignored"
        findings.append(Finding("esm-jp2/11:range", "warning", message))
        return None
    return void


def _domain(dataset: DatasetReader, crs: int | str | None, findings: list[Finding]) -> Domain:
    size = {"width": dataset.width, "height": dataset.height}
    if not dataset.transform.is_identity:  # which is how GDAL says that it has none
        is_point = dataset.tags().get("AREA_OR_POINT", "").lower() == "point"
        try:
            return RectifiedGrid.from_affine(
                dataset.transform, crs=crs, cell_geometry="point" if is_point else "area", **size
            )
        except ValidationError as error:
            message = f"the georeferencing is unusable: {explain(error)}"
            findings.append(Finding("raster/georeferencing", "warning", message))
    has_points = dataset.gcps[0] or dataset.tags(ns="RPC")
    return OtherDomain(kind="referenceable-grid" if has_points else "grid", crs=crs, **size)


@functools.lru_cache(maxsize=64)
def split_wkt(wkt: str) -> tuple[int | str | None, int | UserVerticalCrs | None, str | None]:
    """Return the horizontal CRS, the vertical CRS and the latter's unit."""
    try:
        crs = _unbound(pyproj.CRS.from_wkt(wkt))
    except pyproj.exceptions.CRSError:
        return None, None, None
    vertical: int | UserVerticalCrs | None = None
    unit = crs.axis_info[2].unit_name if len(crs.axis_info) > 2 else None
    if crs.is_compound:
        crs, upright = map(_unbound, crs.sub_crs_list[:2])
        vertical = _code(upright)
        if vertical is None and (name := clean(upright.name)) and not _is_unknown(upright):
            vertical = UserVerticalCrs(name=name, is_depth=upright.axis_info[0].direction == "down")
    elif unit and not crs.is_geocentric:
        vertical = _code(crs.geodetic_crs) if crs.geodetic_crs else None
        crs = crs.to_2d()
    name = clean(crs.name) or "unnamed"
    # A name must not pass for the code that the definition does not match.
    return _code(crs) or (f"{name}, altered" if parse_crs_name(name) else name), vertical, unit


def _unbound(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _is_unknown(crs: pyproj.CRS) -> bool:
    name = crs.datum.name.lower().removeprefix("d_") if crs.datum else "unknown"
    return name.startswith(("unknown", "unnamed", "not specified", "not_specified"))


def _code(crs: pyproj.CRS) -> int | None:
    """Return the EPSG code with the same definition. PROJ finds an unknown datum equal to any."""
    if _is_unknown(crs):
        return None
    if crs.equals(pyproj.CRS.from_epsg(WGS84), ignore_axis_order=True):
        return WGS84
    for match in crs.list_authority("EPSG", min_confidence=25):
        if crs.equals(pyproj.CRS.from_epsg(match.code), ignore_axis_order=True):
            return int(match.code)
    return None
