"""What GDAL says of any dataset, in the model's terms."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, get_args

from pydantic import ValidationError
from rasterio.io import DatasetReader

from esm_model.contracts.source import Source
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gdal import bands as band_facts
from esm_model.gdal.band_metadata import numbers_in
from esm_model.gdal.calls import calling
from esm_model.gdal.crs import split_wkt
from esm_model.gdal.samples import GdalSamples
from esm_model.model.base import as_name, explain
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField, Void
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata
from esm_model.model.samples import (
    AnySampleType,
    Scaling,
    is_float,
    nearest_float32,
)
from esm_model.model.units import contradict, unit_code


@dataclass
class Description:
    """A raster's description, which each format's own headers then refine."""

    id: str
    domain: Domain
    fields: list[RangeField]
    scalings: list[Scaling]
    findings: list[Finding]
    bands: list[int]
    other_bands: dict[int, str] = dataclasses.field(default_factory=dict)
    definition: str | None = None
    doubts: list[Doubt] = dataclasses.field(default_factory=list)
    metadata: Metadata = dataclasses.field(default_factory=Metadata)

    @classmethod
    def of(cls, path: Path, dataset: DatasetReader, band: int | str | None = None) -> Self:
        """Describe a dataset. `band` is the user's choice, which may be one marked as alpha."""
        if not dataset.count:
            cause = "the file holds no raster"
            raise ReadError(cause, file=str(path))
        if unknown := set(dataset.dtypes) - set(get_args(AnySampleType)):
            raise ReadError(f"samples of type {min(unknown)} cannot be heights", file=str(path))
        findings: list[Finding] = []
        if dataset.driver != "GTiff" and len(dataset.subdatasets) > 1:
            message = f"the file holds {len(dataset.subdatasets)} rasters; only the first is read"
            findings.append(Finding("raster/several", "warning", message))
        bands = band_facts.value_bands(dataset, band)
        scalings = [(dataset.scales[n - 1], dataset.offsets[n - 1]) for n in bands]
        found = cls(as_name(path.stem), _domain(dataset, findings), [], scalings, findings, bands)
        found.fields = [found._field(dataset, n) for n in bands]
        found.other_bands = band_facts.other_than_surfaces(dataset, bands)
        definitions = {field.definition for field in found.fields} - {None}
        found.definition = definitions.pop() if len(definitions) == 1 else None
        found.state_crs(dataset.crs.to_wkt() if dataset.crs else "")
        return found

    def state_crs(self, wkt: str) -> None:
        """Take the horizontal CRS, the vertical one and its unit from WKT that has them."""
        horizontal, vertical, unit = split_wkt(wkt)
        self.domain = self.domain.replace(crs=horizontal or self.domain.crs)
        self.restate(vertical_crs=vertical)
        if unit and unit_code(unit) != "m":
            self.state_unit(unit_code(unit), "the vertical CRS")
        elif unit:  # A code in metres is often used for its datum alone.
            self.fields = [field.replace(unit=field.unit or "m") for field in self.fields]

    def _field(self, dataset: DatasetReader, band: int) -> RangeField:
        title = band_facts.title_of(dataset, band)
        directions = band_facts.stated_directions(dataset, band)
        if len(directions) > 1:
            message = f"the attributes of {title or 'the band'} do not tell which way is positive"
            self.doubts.append(Doubt("sign", message))
        self._check_is_unpacked(dataset, band)
        unit = band_facts.unit_of(dataset, band)
        if other := band_facts.other_unit_of(dataset, band):
            message = f"the metadata gives the unit as {other}, but the band as {unit}"
            self.doubts.append(Doubt("unit", message))
        voids = _voids(dataset, band, self.findings)
        return RangeField(
            name="Elevation" if len(self.bands) == 1 else f"band{band}",
            description=title,
            definition=DEFINITIONS[directions.pop()] if len(directions) == 1 else None,
            unit=unit,
            sample_type=dataset.dtypes[band - 1],
            void=voids[0] if voids else None,
            other_voids=[Void(value=value) for value in voids[1:]],
        )

    def _check_is_unpacked(self, dataset: DatasetReader, band: int) -> None:
        """A copy of a netCDF variable may have its `scale_factor` as mere text, used or not."""
        scales = numbers_in(dataset.tags(band), "scale_factor")
        is_bare = dataset.scales[band - 1] == 1 and not is_float(dataset.dtypes[band - 1])
        if is_bare and scales not in ([], [1]):
            message = f"the band has no scale, but its metadata has a scale_factor of {scales[0]:g}"
            self.doubts.append(Doubt("scale", message))

    def state_unit(self, unit: str, place: str) -> None:
        """Give the fields a unit that is stated apart from the bands, which must agree."""
        for field in self.fields:
            if contradict(field.unit, unit):
                message = f"{place} gives the unit as {unit}, but the band as {field.unit}"
                self.doubts.append(Doubt("unit", message))
        self.fields = [field.replace(unit=field.unit or unit) for field in self.fields]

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
            doubts=tuple(self.doubts),
        )

        def samples(_: int, __: Coverage, scalings: Sequence[Scaling]) -> GdalSamples:
            with calling(path):
                return GdalSamples(path, dataset, self.bands, scalings)

        source = Source(path, format, [layer], self.findings)
        source.findings += (doubt.finding() for doubt in self.doubts)
        source.other_bands[0] = self.other_bands
        source.definition = self.definition
        source.samples = samples
        source.inputs += map(Path, dataset.files)
        source.resources.callback(dataset.close)
        return source


def _voids(dataset: DatasetReader, band: int, findings: list[Finding]) -> list[float]:
    """Return the declared void, then any `missing_value` of netCDF that GDAL passes over."""
    sample_type, declared = dataset.dtypes[band - 1], dataset.nodatavals[band - 1]
    stated = numbers_in(dataset.tags(band), "_FillValue") if declared is None else [declared]
    stated += numbers_in(dataset.tags(band), "missing_value")
    voids: dict[str, float] = {}
    for value in stated:
        void = nearest_float32(value) if sample_type == "float32" else float(value)
        if is_float(sample_type) or void.is_integer():
            voids.setdefault(f"{void:.7g}", void)  # An attribute's text has no more digits.
        else:
            message = f"no {sample_type} sample can be the void {void}, so it is ignored"
            findings.append(Finding("esm-jp2/11:range", "warning", message))
    return list(voids.values())


def _domain(dataset: DatasetReader, findings: list[Finding]) -> Domain:
    size = {"width": dataset.width, "height": dataset.height}
    if not dataset.transform.is_identity:  # which is how GDAL says that it has none
        is_point = dataset.tags().get("AREA_OR_POINT", "").lower() == "point"
        try:
            return RectifiedGrid.from_affine(
                dataset.transform, crs=None, cell_geometry="point" if is_point else "area", **size
            )
        except ValidationError as error:
            message = f"the georeferencing is unusable: {explain(error)}"
            findings.append(Finding("raster/georeferencing", "warning", message))
    has_points = dataset.gcps[0] or dataset.tags(ns="RPC")
    return OtherDomain(kind="referenceable-grid" if has_points else "grid", **size)
