"""Refuse XML that GDAL's lax parser would misread without a word: VRTs and `.aux.xml` files."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from esm_model.errors import ReadError
from esm_model.files.text import read_bytes
from esm_model.formats.gdal.aux_xml import (
    aux_beside,
    aux_path,
    gdal_metadata,
    read_aux,
    well_formed,
)
from esm_model.model.metadata import Metadata
from esm_model.xml.parsing import MAX_BYTES, parse

ONE_NUMBER = re.compile(
    r"\s*[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?|1\.#[a-z]+)\s*",
    re.IGNORECASE | re.ASCII,
)
"""What GDAL reads whole. Of anything else it takes the leading digits, or 0."""

_SIX = re.compile(",".join([ONE_NUMBER.pattern] * 6), ONE_NUMBER.flags)
_NUMBERS = """
    scale offset nodatavalue nodata scaleratio scaleoffset exponent srcmin srcmax dstmin dstmax
    xoff yoff xsize ysize rasterxsize rasterysize
"""
_PATTERNS = dict.fromkeys(_NUMBERS.split(), ONE_NUMBER) | {"geotransform": _SIX}
_TELLING = ("NoDataValue", "Scale", "Offset", "UnitType", "GeoTransform", "SRS", "GCPList")

_ASIDE = re.compile(rb"<!--.*?-->|<\?.*?\?>|(<!\[CDATA\[.*?]]>)", re.DOTALL)
# Once each comment is \1 and each CDATA section \2: a value that is in more than one piece.
_PIECES = re.compile(rb"[^\s>\1]\s*[\1\2]|[\1\2]\s*[^\s<\1]")


def read_for_gdal(path: Path) -> etree._Element:
    """Parse a document, and check that GDAL will find the same values in it."""
    data = read_bytes(path, MAX_BYTES + 1)
    if b"\0" in data or data.decode(errors="ignore").encode() != data:
        raise ReadError("GDAL reads XML only as UTF-8. Save the file as UTF-8", file=str(path))
    # A VRT holds metadata domains as an `.aux.xml` does.
    root = parse(well_formed(data), str(path), as_utf8=True).root
    masked = _ASIDE.sub(lambda m: (b"\2" if m[1] else b"\1") + b"\n" * m[0].count(b"\n"), data)
    if split := _PIECES.search(masked):
        line = masked.count(b"\n", 0, split.start()) + 1
        cause = "GDAL misreads a value that has a comment or CDATA in it. Write it as plain text"
        raise ReadError(cause, f"line {line}", str(path))
    for element, name, text in items(root):
        if name in _PATTERNS and not _PATTERNS[name].fullmatch(text) and not _is_foreign(element):
            expected = "a number" if _PATTERNS[name] is ONE_NUMBER else "six numbers, each"
            cause = f"{name} is {text.strip()!r}; expected {expected} with a decimal point"
            raise ReadError(cause, f"line {element.sourceline}", str(path))
    return root


def items(root: etree._Element) -> Iterator[tuple[etree._Element, str, str]]:
    """Yield each name and value. GDAL ignores case, and takes an attribute for an element."""
    for element in root.iter("*"):
        yield element, etree.QName(element).localname.lower(), (element.text or "").lstrip()
        for key, value in element.items():
            yield element, key.lower(), value


def _is_foreign(element: etree._Element) -> bool:
    """Other programs keep XML of their own in a metadata domain."""
    return next(element.iterancestors("Metadata"), None) is not None


def vet_aux(path: Path) -> None:
    """Check that GDAL will take from a raster's `.aux.xml` all that bears on heights or marking."""
    for aux in aux_beside(path):
        root = read_aux(aux)
        is_marked = gdal_metadata(root, []) != Metadata()
        if not is_marked and next(root.iter(*(f"{{*}}{n}" for n in _TELLING)), None) is None:
            continue  # Statistics, as a rule.
        if aux != aux_path(path):
            cause = f"GDAL ignores this file because of its name. Rename it {aux_path(path).name}"
            raise ReadError(cause, file=str(aux))
        read_for_gdal(aux)
        if not read_bytes(aux).removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<PAMDataset"):
            cause = (
                "GDAL ignores this file unless it starts with <PAMDataset>. Remove whatever "
                "comes before that"
            )
            raise ReadError(cause, "line 1", str(aux))
