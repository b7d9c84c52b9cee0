"""GDAL's `.aux.xml`, where it keeps what it cannot put in a JPEG 2000 file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_xml
from esm_model.findings import Finding
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
from esm_model.model.units import METRES, unit_code
from esm_model.samples.access import UNSCALED, Scaling


def aux_path(path: Path) -> Path:
    """Return where GDAL looks for what it cannot read from the file."""
    return path.with_name(f"{path.name}.aux.xml")


def aux_beside(path: Path) -> list[Path]:
    """Return that file if it exists, and any whose suffix differs only in case."""
    return files_beside(path, ".aux.xml")


def write_aux(fields: Sequence[RangeField]) -> bytes:
    """Return the document that gives GDAL and QGIS each band's void, scale and unit."""
    root = etree.Element("PAMDataset")
    for number, field in enumerate(fields, start=1):
        band = etree.SubElement(root, "PAMRasterBand", band=str(number))
        scale = METRES.get(field.unit or "m", 1)
        values = {
            "Description": field.name,
            "NoDataValue": None if field.void is None else format_number(field.void),
            "UnitType": "m",
            "Scale": None if scale == 1 else format_number(float(scale)),
        }
        for tag, text in values.items():
            if text:
                etree.SubElement(band, tag).text = text
    return etree.tostring(root, pretty_print=True, encoding="UTF-8", xml_declaration=False)


def with_gdal_metadata(
    metadata: Metadata, root: etree._Element, findings: list[Finding]
) -> Metadata:
    """Add the marking and copyright that GDAL has copied from a GeoTIFF, DTED or NITF source."""
    from esm_model.gdal.headers import stated_marking
    from esm_model.gdal.tag_text import clean

    tags = {item.get("key", ""): item.text or "" for item in root.iterfind("Metadata/MDI")}
    rights = Metadata(copyright=clean(tags.get("TIFFTAG_COPYRIGHT")))
    return metadata.filled_from(rights).with_marking(stated_marking(tags, findings))


def with_aux(
    coverage: Coverage, path: Path, findings: list[Finding]
) -> tuple[Coverage, list[Scaling]]:
    """Fill the gaps in an image's description from its `.aux.xml`, and return the bands' scales.

    Raises:
        ReadError: That file is damaged. It may hold a scale or a marking.
    """
    if not (found := aux_beside(path)):
        return coverage, []
    aux, *others = found
    if others:
        raise ReadError(f"{others[0].name} is there too. Keep one of the two", file=str(aux))
    root = read_xml(aux).root
    fields, scalings = list(coverage.fields), [UNSCALED] * len(coverage.fields)
    for index, field in enumerate(fields):
        if (band := root.find(f"PAMRasterBand[@band='{index + 1}']")) is not None:
            fields[index], scalings[index] = _Band.read(band, aux).fill(field, findings)
    if root.find("GeoTransform") is not None or root.find("SRS") is not None:
        message = "GDAL takes georeferencing from this file; only that in the image is used here"
        findings.append(Finding("raster/side-file", "warning", message, aux.name))
    metadata = with_gdal_metadata(coverage.metadata, root, findings)
    return coverage.replace(fields=fields, metadata=metadata), scalings


@dataclass(frozen=True)
class _Band:
    void: float | None
    unit: str | None
    scaling: Scaling
    source: str

    @classmethod
    def read(cls, band: etree._Element, aux: Path) -> "_Band":
        def number(tag: str) -> float | None:
            text = band.findtext(tag)
            try:
                return None if text is None else float(text)
            except ValueError:
                cause = f"{tag} is {text!r}, which is not a number"
                raise ReadError(cause, f"line {band.sourceline}", str(aux)) from None

        scale, offset = number("Scale"), number("Offset")
        scaling = (1.0 if scale is None else scale, offset or 0.0)
        if not scaling[0] or not all(map(math.isfinite, scaling)):
            raise ReadError(f"the scale {scale} and offset {offset} give no heights", file=str(aux))
        unit = unit_code(band.findtext("UnitType", "").strip()) or None
        for submetric in ("cm", "mm"):
            if unit in (None, "m") and scaling == (float(METRES[submetric]), 0.0):
                unit, scaling = submetric, UNSCALED
        return cls(number("NoDataValue"), unit, scaling, aux.name)

    def fill(self, field: RangeField, findings: list[Finding]) -> tuple[RangeField, Scaling]:
        if field.void is None and self.void is not None:
            field = field.replace(void=self.void)
        if field.unit is None:
            unit = self.unit or (None if self.scaling == UNSCALED else "m")
            if self.scaling != UNSCALED:
                message = f"stored values of {field.name} are {self._measure()}"
                findings.append(Finding("raster/scaled", "note", message, self.source))
            return field.replace(unit=unit, precision=field.precision), self.scaling
        if self.scaling != UNSCALED or self.unit not in (None, field.unit):
            message = (
                f"the file, which prevails, has {field.name} in {field.unit}, "
                f"but for GDAL its values are {self._measure()}"
            )
            fix = "Correct or remove the side file"
            findings.append(Finding("raster/side-file", "warning", message, self.source, fix=fix))
        return field, UNSCALED

    def _measure(self) -> str:
        scale, offset = map(format_number, self.scaling)
        steps = "" if self.scaling == UNSCALED else f"multiplied by {scale}, plus {offset}, "
        return f"{steps}in {self.unit or 'm'}"
