"""Recognises a metadata record without loading the ISO bindings."""

import re
from collections.abc import Iterator
from typing import Literal, get_args

from lxml import etree

from esm_bindings import FORMER_NAMESPACES, NAMESPACES

Root = Literal["MI_Metadata", "MD_Metadata"]
"""The two roots that DMF allows."""

Standard = Literal["iso19139", "iso19115-3"]
"""The two encodings of a record."""

SCHEMA_LOCATIONS = {
    "urn:dgiwg:xmlns:dmf:2.0:iso-g1:profile:all": (
        "http://www.dgiwg.org/xmlns/dmf/2.0/iso-g1/profile/all/all.xsd"
    )
}
"""What the `xsi:schemaLocation` of a document that holds a record must include."""

ALIASES = {NAMESPACES["gml311"]: NAMESPACES["gml32"], **FORMER_NAMESPACES}
"""The older namespaces that records come in, and those of DMF 2.0 that they are read as."""

_ISO3_ROOTS = {
    f"{{{NAMESPACES['mdb']}}}MD_Metadata",
    f"{{{NAMESPACES['mdb_mac']}}}MI_Metadata",
    "{http://standards.iso.org/iso/19115/-3/mdb/1.0}MD_Metadata",
    "{http://standards.iso.org/iso/19115/-3/mac/1.0}MI_Metadata",
}
_ROOTS = {
    *_ISO3_ROOTS,
    f"{{{NAMESPACES['gmd']}}}MD_Metadata",
    f"{{{NAMESPACES['gmi']}}}MI_Metadata",
    "{http://www.isotc211.org/2005/gmi}MI_Metadata",
}
_ISO_TYPE = f"{{{NAMESPACES['gco']}}}isoType"

_RECORDS = (
    "Only ISO 19139 and 19115-3 records are mapped, though its marking counts beside a data file"
)
_COVERAGES = "Ask the server for GMLCOV (CIS 1.0) or a GeoTIFF"
# Documents of this field that we know by sight and do not map, by the tag of their root.
_NOT_READ = {
    r".*//(standards.iso.org/iso/19115/-3/|schemas.isotc211.org/19115/-).*": (
        "an ISO 19115-3 document of another kind or version",
        "Export the record as mdb 1.0 or 2.0",
    ),
    r".*//www.opengis.net/cis/1\.1.*": ("a CIS 1.1 coverage", _COVERAGES),
    r".*//www.opengis.net/wcs(/1\.[\w./]+)?}.*": (
        "a WCS 1.x document",
        "Ask the server for version 2.0.1, or for a GeoTIFF",
    ),
}


def refusal_of(root: etree._Element) -> str | None:
    """Return why a document is not read, if it is of a kind that we can name."""
    kinds = (kind for tag, kind in _NOT_READ.items() if re.fullmatch(tag, str(root.tag)))
    kind = next(kinds, None)
    if etree.QName(root).localname == "metadata" and root.find("{*}idinfo") is not None:
        kind = "an FGDC record", _RECORDS
    elif root.tag == "metadata" and root.find("Esri") is not None:
        kind = "an ArcGIS record", _RECORDS
    return kind and f"this is {kind[0]}, which is not read. {kind[1]}"


def principal_records(root: etree._Element) -> list[etree._Element]:
    """Return the records at or below an element, but not a series' own if it has datasets'."""
    records = list(records_in(root))
    return [record for record in records if not is_of_a_series(record)] or records


def is_of_a_series(record: etree._Element) -> bool:
    """Tell whether a record describes a series, by its own word or by where it stands."""
    levels = record.iterfind(
        "{*}metadataScope/*/{*}resourceScope/*" if is_iso3(record) else "{*}hierarchyLevel/*"
    )
    is_held = next(record.iterancestors("{*}seriesMetadata"), None) is not None
    codes = (
        level.get("codeListValue", "").strip() or (level.text or "").strip() for level in levels
    )
    return is_held or "series" in codes


def is_record(element: etree._Element) -> bool:
    """Tell whether an element is the root of an ISO 19139 or an ISO 19115-3 record."""
    return element.tag in _ROOTS or _is_extended_record(element)


def is_iso3(record: etree._Element) -> bool:
    """Tell whether a record is in the encoding of ISO 19115-3."""
    return record.tag in _ISO3_ROOTS


def _is_extended_record(element: etree._Element) -> bool:
    """A schema that extends ISO's root names it in `gco:isoType`. Only a document's root counts."""
    named = element.get(_ISO_TYPE, "").rpartition(":")[2].removesuffix("_Type")
    return named in get_args(Root) and element.getparent() is None and element.tag not in _ROOTS


def records_in(root: etree._Element) -> Iterator[etree._Element]:
    """Yield the records at or below an element."""
    if _is_extended_record(root):
        yield root
    yield from root.iter(*_ROOTS)


def is_wrapper(element: etree._Element) -> bool:
    """Tell whether an element is one of ISO's aggregates, or a catalogue's response."""
    return bool(re.fullmatch("DS_.*|GetRecords?(ById)?Response", etree.QName(element).localname))
