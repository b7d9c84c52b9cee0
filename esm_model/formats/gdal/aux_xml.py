"""GDAL's `.aux.xml`, where it keeps what it cannot put in a JPEG 2000 file."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from lxml import etree
from lxml.builder import E

from esm_model import jp2
from esm_model.dmf.topics.foreign_markings import marking_in
from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside, owner_of
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.gdal.band_metadata import numbers_in
from esm_model.formats.gdal.headers import stated_marking
from esm_model.model.fields import RangeField
from esm_model.model.markings.banners import NAME_STEMS
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.tag_text import clean
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
from esm_model.model.units import METRES
from esm_model.xml.parsing import MAX_BYTES, parse

BANNER_ITEM = "SECURITY_CLASSIFICATION"
"""The item of GDAL's metadata in which we give a JP2's banner."""

_INNER_PROLOG = re.compile(rb"(?<=>)(\s*)<(?:\?xml|!DOCTYPE)\s[^>\[]*>")
_OURS = ("Description", "NoDataValue", "UnitType", "Scale")
_DERIVED = ("Metadata", "Histograms", "ColorInterp")
_COPIED_DOMAINS = ("xml:gml.root-instance", "xml:IPR")


def aux_path(path: Path) -> Path:
    """Return where GDAL looks for what it cannot read from the file."""
    return path.with_name(f"{path.name}.aux.xml")


def aux_beside(path: Path) -> list[Path]:
    """Return that file if it exists, and any whose suffix differs only in case."""
    return files_beside(path, ".aux.xml")


def read_aux(path: Path) -> etree._Element:
    """Parse an `.aux.xml`, given its own path.

    GDAL's copies of a JP2's XML and banner are left out while they are marked as the JP2's own are.
    There each coverage has its own marking, and here the highest would be taken for them all.

    Raises:
        ReadError: It is damaged.
    """
    root = parse(well_formed(read_bytes(path, MAX_BYTES + 1)), str(path)).root
    if copies := _copies_in(root):
        known = _markings_in_boxes(owner_of(path))
        _remove(copy for copy in copies if marking_in(copy) in known)
    return root


def _copies_in(root: etree._Element) -> list[etree._Element]:
    domains = (each for each in root.iterfind("Metadata") if each.get("domain") in _COPIED_DOMAINS)
    return [*domains, *root.iterfind(f"Metadata/MDI[@key='{BANNER_ITEM}']")]


def _remove(elements: Iterable[etree._Element]) -> None:
    for element in elements:
        if (parent := element.getparent()) is not None:
            parent.remove(element)


def _markings_in_boxes(path: Path) -> list[Marking]:
    """Return the marking in each of a JP2's boxes of XML. Any other file has none."""
    found: list[Marking] = []
    with suppress(OSError, ReadError), path.open("rb") as file:
        summary = jp2.read_summary(file)
        for box in (*summary.ipr, *summary.find_all("xml ")):
            found.append(marking_in(parse(box.read(file).rstrip(b"\0")).root))
    return found


def well_formed(xml: bytes) -> bytes:
    """Drop the XML declarations that GDAL leaves in the middle of its own documents.

    When it saves statistics it copies in each of a JP2's XML boxes, whole.
    """
    return _INNER_PROLOG.sub(rb"\1", xml)


def needs_aux(fields: Iterable[RangeField]) -> bool:
    """Tell whether GDAL would misread a JP2 without one.

    A void counts though no cell has it: a mosaic takes its nodata value from its first tile.
    """
    return any(field.voids or METRES.get(field.unit or "", 1) != 1 for field in fields)


def write_aux(fields: Sequence[RangeField]) -> bytes:
    """Return the document that gives GDAL and QGIS each band's void, scale and unit."""
    return _as_bytes(_described(fields))


def completed_aux(path: Path, fields: Sequence[RangeField]) -> bytes | None:
    """Return an `.aux.xml` with what it lacks of that, or None if it lacks nothing."""
    root = read_aux(path)
    before = _as_bytes(root)
    for ours in _described(fields):
        if (band := root.find(f"PAMRasterBand[@band='{ours.get('band')}']")) is None:
            root.append(ours)
            continue
        for tag in (tag for tag in ("Description", "NoDataValue") if band.find(tag) is None):
            band.extend(ours.findall(tag))
        if next(band.iterchildren("UnitType", "Scale", "Offset"), None) is None:
            band.extend(list(ours.iterchildren("UnitType", "Scale", "Metadata")))
    return None if _as_bytes(root) == before else _as_bytes(root)


def is_replaceable(path: Path) -> bool:
    """Tell whether an `.aux.xml` has only what we write, and what GDAL derives from the file."""
    try:
        root = read_aux(path)
    except ReadError:
        return False
    _remove(copy for copy in _copies_in(root) if copy.tag == "Metadata")
    return (
        all(child.tag in ("Metadata", "PAMRasterBand") for child in root)
        and gdal_metadata(root, []) == Metadata()
        and all(map(_is_plain, root.iterfind("PAMRasterBand")))
    )


def has_only_marking(path: Path) -> bool:
    """Tell whether an `.aux.xml` states nothing but statistics and items of a marking."""
    root = read_aux(path)
    keys = (item.get("key", "").lower() for item in root.iter("MDI"))
    return all(
        each.tag in ("PAMDataset", "PAMRasterBand", "Metadata", "MDI") for each in root.iter("*")
    ) and all(any(stem in key for stem in (*NAME_STEMS, "statistics_")) for key in keys)


def _is_plain(band: etree._Element) -> bool:
    stated = {child.tag: child.text for child in band if child.tag not in _DERIVED}
    is_as_ours = "Description" in stated and stated.keys() <= set(_OURS)
    scale = stated.get("UnitType", "m"), stated.get("Scale", "1")
    return not stated or (is_as_ours and scale in (("m", "1"), ("m", "0.01"), ("m", "0.001")))


def says_the_same(path: Path, fields: Sequence[RangeField]) -> bool:
    """Tell whether an `.aux.xml` is that of some fields, though GDAL may have added statistics."""

    def numbers(root: etree._Element) -> list[str]:
        bands = root.iterfind("PAMRasterBand[Description]")
        texts = (band.findtext(tag, "nan") for band in bands for tag in ("NoDataValue", "Scale"))
        return [format_number(float(text)) for text in texts]

    try:
        return is_replaceable(path) and numbers(read_aux(path)) == numbers(_described(fields))
    except ValueError:
        return False


def _described(fields: Sequence[RangeField]) -> etree._Element:
    root = etree.Element("PAMDataset")
    for number, field in enumerate(fields, start=1):
        band = etree.SubElement(root, "PAMRasterBand", band=str(number))
        scale = METRES.get(field.unit or "")
        texts = (
            field.name,
            None if field.void is None else format_number(field.void),
            "m" if scale else None,
            format_number(float(scale)) if scale and scale != 1 else None,
        )
        for tag, text in zip(_OURS, texts, strict=True):
            if text:
                etree.SubElement(band, tag).text = text
        # GDAL's copies lose the vertical CRS, and those that apply the scale lose UnitType. They
        # keep these items, so that depths are not taken for land, nor metres for the stored unit.
        items = {"positive": "down"} if field.is_depth else {}
        items |= {"elevation_units": "m"} if band.find("Scale") is not None else {}
        if items:
            band.append(E.Metadata(*(E.MDI(text, key=key) for key, text in items.items())))
    return root


def _as_bytes(root: etree._Element) -> bytes:
    return etree.tostring(root, pretty_print=True, encoding="UTF-8", xml_declaration=False)


def gdal_metadata(root: etree._Element, findings: list[Finding]) -> Metadata:
    """Return the marking and copyright that GDAL has copied from a GeoTIFF, DTED or NITF source."""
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
