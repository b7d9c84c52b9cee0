"""What GDAL says of any dataset, in the model's terms."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, get_args

from pydantic import ValidationError
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.checksums import checksums_of
from esm_model.formats.gdal.access import transform_of
from esm_model.formats.gdal.band_metadata import BandAttributes, band_layer, non_surfaces
from esm_model.formats.gdal.crs import split_wkt
from esm_model.formats.gdal.samples import GdalSamples, sample_types
from esm_model.formats.source import Source
from esm_model.formats.table import data_format
from esm_model.heights.gdal_calls import calling
from esm_model.model.base import as_name, explain
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.doubts import Doubt, spelt
from esm_model.model.fields import RangeField
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.layer import GridFacts, Kind, Layer, Reference
from esm_model.model.metadata import Metadata
from esm_model.model.samples import AnySampleType, Scaling
from esm_model.model.units import contradict, unit_code

_NO_COLOUR = (ColorInterp.undefined, ColorInterp.gray, ColorInterp.alpha)
_FIRST_BAND = ("BAG", "S102", "LCP")
"""In these formats the first band is the surface, whatever else they hold."""
_POSITIVE_DOWN = {"BAG": False, "S102": True}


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
    reference: Reference | None = None
    wkt: str = ""
    doubts: list[Doubt] = dataclasses.field(default_factory=list)
    metadata: Metadata = dataclasses.field(default_factory=Metadata)

    @classmethod
    def of(cls, path: Path, dataset: DatasetReader, band: int | str | None = None) -> Self:
        """Describe a dataset. `band` is the user's choice, which may be one marked as alpha."""
        if not dataset.count:
            cause = "the file holds no raster"
            raise ReadError(cause, file=str(path))
        if unknown := set(sample_types(dataset)) - set(get_args(AnySampleType)):
            raise ReadError(f"samples of type {min(unknown)} cannot be heights", file=str(path))
        findings: list[Finding] = []
        bands = value_bands(dataset, band)
        attributes = attributes_of(dataset, bands)
        stated = band_layer(attributes, findings)
        domain, fields = domain_of(dataset, findings), list(stated.fields)
        found = cls(as_name(path.stem), domain, fields, list(stated.scalings), findings, bands)
        found.other_bands, found.reference = non_surfaces(attributes), stated.reference
        found.doubts += stated.doubts
        # In these formats the others are pictures, coordinates or about the surface.
        if dataset.driver not in ("GTiff", "netCDF", *_FIRST_BAND) and len(dataset.subdatasets) > 1:
            found.doubts.append(several_images(len(dataset.subdatasets)))
        definitions = {field.definition for field in found.fields} - {None}
        found.definition = definitions.pop() if len(definitions) == 1 else None
        found.state_crs(dataset.crs.to_wkt() if dataset.crs else "")
        return found

    def state_crs(self, wkt: str) -> None:
        """Take the horizontal CRS, the vertical one and its unit from WKT that has them."""
        horizontal, vertical, unit = split_wkt(wkt)
        self.domain = self.domain.replace(crs=horizontal or self.domain.crs)
        self.wkt = wkt if horizontal else self.wkt
        self.restate(vertical_crs=vertical)
        if unit and unit_code(unit) != "m":
            self.state_unit(unit_code(unit), "the vertical CRS")
        elif unit:  # A code in metres is often used for its datum alone.
            self.fields = [field.replace(unit=field.unit or "m") for field in self.fields]

    def state_unit(self, unit: str, place: str) -> None:
        """Give the fields a unit that is stated apart from the bands, which must agree."""
        for band, field in enumerate(self.fields):
            if contradict(field.unit, unit):
                message = f"{place} gives the unit as {unit}, but the band as {field.unit}"
                self.doubts.append(Doubt("unit", message, band=band))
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
        is_defined = self.wkt and split_wkt(self.wkt)[0] == self.domain.crs
        layer = Layer(
            Kind.TAGS,
            coverage=0,
            id=self.id,
            domain=self.domain,
            fields=tuple(self.fields),
            scalings=tuple(self.scalings),
            grid_facts=GridFacts(wkt=self.wkt if is_defined else ""),
            reference=self.reference,
            metadata=self.metadata,
            doubts=tuple(self.doubts),
        )

        def samples(_: int, __: Coverage, scalings: Sequence[Scaling]) -> GdalSamples:
            with calling(path):
                return GdalSamples(
                    path, dataset, self.bands, scalings, checksums=checksums_of(source)
                )

        source = Source(path, format, [layer], self.findings)
        compression = dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION")
        source.stored = replace(data_format(format), compression=compression)
        source.other_bands[0] = self.other_bands
        source.definition = self.definition
        source.samples = samples
        source.inputs += map(Path, dataset.files)
        source.resources.callback(dataset.close)
        return source


def several_images(count: int) -> Doubt:
    """Return the doubt about a file of which only the first image can be read."""
    fix = (
        f"To read the first alone, give {spelt('band')} 1. Copy any other to a file of its own "
        "with gdal_translate -sds"
    )
    return Doubt("band", f"the file holds {count} images", fix=fix, rule="raster/several")


def domain_of(dataset: DatasetReader, findings: list[Finding]) -> Domain:
    """Return where GDAL puts a dataset, without its CRS."""
    size = {"width": dataset.width, "height": dataset.height}
    if transform := transform_of(dataset):
        is_point = dataset.tags().get("AREA_OR_POINT", "").lower() == "point"
        try:
            return RectifiedGrid.from_affine(
                transform, crs=None, cell_geometry="point" if is_point else "area", **size
            )
        except ValidationError as error:
            message = f"the georeferencing is unusable: {explain(error)}"
            findings.append(Finding("raster/georeferencing", "warning", message))
    has_points = dataset.gcps[0] or dataset.tags(ns="RPC")
    return OtherDomain(kind="referenceable-grid" if has_points else "grid", **size)


def value_bands(dataset: DatasetReader, wanted: int | str | None = None) -> list[int]:
    """Return the numbers of the bands that hold values. Alpha does only if the user wants it."""
    kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
    bands = [band for band, kind in kinds if kind != ColorInterp.alpha or band == wanted]
    return bands or list(dataset.indexes)


def attributes_of(dataset: DatasetReader, bands: list[int]) -> list[BandAttributes]:
    """Return those of some bands, by their numbers."""
    items = {key.removeprefix("NC_GLOBAL#"): text for key, text in dataset.tags().items()}
    is_picture = len(bands) > 2 and {dataset.dtypes[band - 1] for band in bands} == {"uint8"}

    def holds(band: int) -> str:
        kind = dataset.colorinterp[band - 1]
        if kind not in _NO_COLOUR or is_picture:
            return "a palette" if kind == ColorInterp.palette else "colours"
        is_further = band != bands[0] and dataset.driver in _FIRST_BAND
        return (dataset.descriptions[band - 1] or "other values") if is_further else ""

    return [
        BandAttributes(
            description=dataset.descriptions[band - 1],
            unit=dataset.units[band - 1],
            scaling=(dataset.scales[band - 1], dataset.offsets[band - 1]),
            nodata=dataset.nodatavals[band - 1],
            sample_type=sample_types(dataset)[band - 1],
            items=dataset.tags(band),
            of_file=items | dataset.tags(ns="ENVI"),
            is_alone=dataset.count == 1,
            is_depth=_POSITIVE_DOWN.get(dataset.driver),
            holds=holds(band),
        )
        for band in bands
    ]
