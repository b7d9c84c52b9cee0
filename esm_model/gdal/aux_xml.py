"""GDAL's `.aux.xml`, where it keeps what it cannot put in a JPEG 2000 file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from lxml import etree

from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.gdal.band_metadata import (
    directions_in,
    is_auxiliary,
    numbers_in,
    other_unit_in,
    title_in,
    unit_in,
)
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.samples import UNSCALED, Scaling, format_number
from esm_model.model.units import METRES
from esm_model.xml.parsing import MAX_BYTES, parse

_INNER_PROLOG = re.compile(rb"(?<=>)(\s*)<(?:\?xml|!DOCTYPE)\s[^>\[]*>")


def aux_path(path: Path) -> Path:
    """Return where GDAL looks for what it cannot read from the file."""
    return path.with_name(f"{path.name}.aux.xml")


def aux_beside(path: Path) -> list[Path]:
    """Return that file if it exists, and any whose suffix differs only in case."""
    return files_beside(path, ".aux.xml")


def read_aux(path: Path) -> etree._Element:
    """Parse an `.aux.xml`, given its own path.

    Raises:
        ReadError: It is damaged.
    """
    return parse(well_formed(read_bytes(path, MAX_BYTES + 1)), str(path)).root


def well_formed(xml: bytes) -> bytes:
    """Drop the XML declarations that GDAL leaves in the middle of its own documents.

    When it saves statistics it copies in each of a JP2's XML boxes, whole.
    """
    return _INNER_PROLOG.sub(rb"\1", xml)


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


def gdal_metadata(root: etree._Element, findings: list[Finding]) -> Metadata:
    """Return the marking and copyright that GDAL has copied from a GeoTIFF, DTED or NITF source."""
    from esm_model.gdal.headers import stated_marking
    from esm_model.gdal.tag_text import clean

    domains = [
        {item.get("key", ""): item.text or "" for item in domain.iterfind("MDI")}
        for domain in root.iter("Metadata")
    ]
    notices = (clean(tags.get("TIFFTAG_COPYRIGHT")) for tags in domains)
    markings = [marking_in(root), *(stated_marking(tags, findings) for tags in domains)]
    return Metadata(
        copyright=next(filter(None, notices), None), **asdict(Marking.of_same(markings))
    )


def aux_layers(path: Path, headers: Sequence[Layer], findings: list[Finding]) -> Iterator[Layer]:
    """Yield what a file's `.aux.xml` says of the whole, and of the image that has those headers.

    Raises:
        ReadError: That file is damaged. It may hold a scale or a marking.
    """
    found = aux_beside(path)
    if len(found) > 1 and headers:
        raise ReadError(f"{found[1].name} is there too. Keep one of the two", file=str(found[0]))
    for aux in found:
        root = read_aux(aux)
        yield Layer(Kind.GDAL, aux.name, metadata=gdal_metadata(root, findings))
        for header in headers:
            bands = [_band(root, n, aux, findings) for n in range(1, len(header.fields) + 1)]
            fields, scalings = tuple(f for f, _ in bands), tuple(s for _, s in bands)
            yield Layer(Kind.GDAL, aux.name, header.coverage, fields=fields, scalings=scalings)
            is_placing = root.find("GeoTransform") is not None or root.find("SRS") is not None
            if is_placing and isinstance(header.domain, RectifiedGrid | None):
                message = (
                    "GDAL takes georeferencing from this file; only that in the image is used here"
                )
                findings.append(Finding("raster/side-file", "warning", message, aux.name))


def _band(
    root: etree._Element, index: int, aux: Path, findings: list[Finding]
) -> tuple[RangeField, Scaling]:
    name = f"band{index}"
    if (band := root.find(f"PAMRasterBand[@band='{index}']")) is None:
        return RangeField(name=name), UNSCALED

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
    tags = _items(band)
    unit = unit_in(band.findtext("UnitType"), tags) or (None if scaling == UNSCALED else "m")
    if other := other_unit_in(unit, scaling[0], tags):
        message = f"the metadata gives the unit of band {index} as {other}, but the band as {unit}"
        findings.append(Finding("raster/unit", "warning", message, aux.name))
    if len(directions := directions_in(tags)) > 1:
        message = f"the attributes of band {index} do not tell which way is positive"
        findings.append(Finding("raster/sign", "warning", message, aux.name))
    field = RangeField(
        name=name,
        # Our own side file repeats the field's name there.
        description=title_in(None, tags),
        definition=DEFINITIONS[directions.pop()] if len(directions) == 1 else None,
        unit=unit,
        void=number("NoDataValue"),
    )
    return field, scaling


def _items(band: etree._Element) -> dict[str, str]:
    return {item.get("key", ""): item.text or "" for item in band.iterfind("Metadata/MDI")}


def aux_non_surfaces(path: Path, *, by_name: bool) -> dict[int, str]:
    """Return what each band holds that the `.aux.xml` shows to be no surface, by its position."""
    others = {}
    for aux in aux_beside(path):
        for band in read_aux(aux).iterfind("PAMRasterBand"):
            title = title_in(band.findtext("Description"), _items(band)) or ""
            what = title if by_name and is_auxiliary(title) else ""
            what = "a palette" if band.find("ColorTable") is not None else what
            if what and band.get("band", "").isdecimal():
                others[int(band.get("band", "")) - 1] = what
    return others


def aux_georeferencing(path: Path) -> tuple[Path | None, list[float], str]:
    """Return a file's `.aux.xml`, with the geotransform and the WKT that it has.

    Raises:
        ReadError: The geotransform is not six numbers.
    """
    for aux in aux_beside(path):
        root = read_aux(aux)
        text = root.findtext("GeoTransform")
        numbers = numbers_in({"": text or ""}, "")
        if text and len(numbers) != 6:
            raise ReadError("the GeoTransform is not six numbers", file=str(aux))
        return aux, numbers, root.findtext("SRS", "")
    return None, [], ""
