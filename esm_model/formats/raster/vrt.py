"""Vet a VRT before GDAL sees it, and list the files that it draws on."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from esm_model.errors import LimitError, ReadError
from esm_model.files.text import read_bytes
from esm_model.gdal.access import ALLOW, is_vrt
from esm_model.gdal.own_xml import items, read_for_gdal
from esm_model.jp2 import SIGNATURE

MAX_NESTING = 16
"""How many VRTs deep a VRT may go."""

_SOURCES = {"sourcefilename", "sourcedataset"}
_UNVETTED = {
    # Each of these can name files, or run code, in a way of its own.
    "arraysource",
    "destinationdataset",
    "geoloctransformer",
    "group",
    "pansharpeningoptions",
    "pixelfunctioncode",
    "processingsteps",
    "root_path",
    "rpctransformer",
    "verticalshiftgrids",
}
_ARITHMETIC = {"scaleratio", "scaleoffset", "exponent", "lut", "pixelfunctiontype", "kernel"}
_USING_MASKS = {"usemaskband", "gdalwarpoptions"}
_KEEPING_MASKS = {"nodatavalue", "maskband", "dstalphaband"}
_NOT_A_FILE = re.compile(r"[/\\]vsi|[/\\]{2}|[\w+.-]{2,}:|.*<", re.IGNORECASE | re.DOTALL)
_INLINE_CRS = re.compile(r"\s*(\w+\[|[^/\\]*$)")


@dataclass
class Mosaic:
    """What a VRT is made of.

    Attributes:
        sources: The rasters that it names, itself or through other VRTs.
        nested: Those other VRTs.
        changes_values: Whether it computes its values rather than copies them.
        moves_bands: Whether any band draws on a source's band of another number.
        blanking: Each VRT in which the cells that a source masks become heights of 0. GDAL's tools
            make those from a JP2, whose voids are a mask to them, unless told a nodata value.
        mended: The VRT's XML without that fault, where it can simply be taken out.
    """

    sources: dict[Path, None] = field(default_factory=dict)
    nested: dict[Path, None] = field(default_factory=dict)
    changes_values: bool = False
    moves_bands: bool = False
    blanking: list[Path] = field(default_factory=list)
    mended: str | None = None


def vet(path: Path, *, allow_outside: bool) -> Mosaic:
    """Check that a VRT names only local files, in or below its folder unless allowed otherwise."""
    mosaic = Mosaic()
    path = path.resolve()
    _walk(path, None if allow_outside else path.parent, mosaic, MAX_NESTING)
    if path in mosaic.blanking and all(map(_is_jp2, mosaic.sources)):
        root = read_for_gdal(path)
        etree.strip_elements(root, "UseMaskBand")
        if not _blanks_masked_cells(root):
            mosaic.mended = etree.tostring(root, encoding=str)
            mosaic.blanking.remove(path)
    return mosaic


def _is_jp2(path: Path) -> bool:
    return read_bytes(path, len(SIGNATURE)) == SIGNATURE


def _blanks_masked_cells(root: etree._Element) -> bool:
    names = {name for _, name, _ in items(root)}
    return not names.isdisjoint(_USING_MASKS) and names.isdisjoint(_KEEPING_MASKS)


def _walk(path: Path, folder: Path | None, mosaic: Mosaic, levels: int) -> None:
    if not levels:
        raise LimitError(f"VRTs are nested in a loop or over {MAX_NESTING} deep", file=str(path))
    root = read_for_gdal(path)
    if _blanks_masked_cells(root):
        mosaic.blanking.append(path)
    for element, name, text in items(root):
        place = f"line {element.sourceline}"
        mosaic.changes_values |= name in _ARITHMETIC
        if name == "sourceband" and text.strip().isdecimal():
            bands = (each.get("band") for each in element.iterancestors("VRTRasterBand"))
            mosaic.moves_bands |= next(bands, None) != text.strip()
        if name in _UNVETTED or (name == "key" and text.lower() in _UNVETTED):
            feature = text if name == "key" else name
            cause = (
                f"the VRT uses {feature}, which can read from anywhere; run gdal_translate first"
            )
            raise ReadError(cause, place, str(path))
        if (name.endswith("srs") or name == "projection") and not _INLINE_CRS.match(text):
            cause = f"the CRS {text!r} is a link, which is never followed; give WKT or EPSG:code"
            raise ReadError(cause, place, str(path))
        if name in _SOURCES:
            try:
                source = _source(element, name, text, path.parent, folder)
            except ValueError as error:
                raise ReadError(f"the source {text!r} {error}", place, str(path)) from None
            if is_vrt(source):
                if (real := source.resolve()) not in mosaic.nested:
                    _walk(real, folder, mosaic, levels - 1)
                    mosaic.nested[real] = None
            elif not _is_raw(element):
                mosaic.sources[source] = None


def _attributes(element: etree._Element) -> dict[str, str]:
    return {key.lower(): value for key, value in reversed(element.items())}


def _is_raw(element: etree._Element) -> bool:
    band = element.getparent()
    return (
        band is not None
        and etree.QName(band).localname == "VRTRasterBand"
        and _attributes(band).get("subclass", "").lower() == "vrtrawrasterband"
    )


def _source(element: etree._Element, name: str, text: str, base: Path, folder: Path | None) -> Path:
    """Return the file that GDAL will open. A ValueError says why it may not."""
    if _NOT_A_FILE.match(text):
        raise ValueError(
            "is not a local file; URLs, shares and connection strings are never followed"
        )
    relative = _attributes(element).get("relativetovrt", "1" if _is_raw(element) else "0")
    if relative not in ("0", "1") or len(element) or etree.QName(element).localname.lower() != name:
        raise ValueError("is not a plain element with relativeToVRT 0 or 1")
    source = (base if relative == "1" else Path.cwd()) / text
    # GDAL drops a leading `..` by its spelling, and the system by where links lead.
    places = {source.resolve(), Path(os.path.normpath(source)).resolve()}
    if folder and not all(place.is_relative_to(folder) for place in places):
        raise ValueError(f"is outside the VRT's folder. {ALLOW}")
    if len(places) > 1 or not os.path.isfile(source):  # noqa: PTH113 - never raises
        raise ValueError("is missing")
    return source
