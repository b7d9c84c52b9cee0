"""GDAL's `.aux.xml`, where it keeps what it cannot put in a JPEG 2000 file."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from lxml import etree

from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.gdal.band_metadata import numbers_in
from esm_model.model.fields import RangeField
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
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
