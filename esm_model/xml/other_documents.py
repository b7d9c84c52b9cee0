"""Documents of this field that we know by sight and do not map."""

from lxml import etree

_BY_NAMESPACE = {
    "standards.iso.org/iso/19115/-3/": "an ISO 19115-3 record",
    "schemas.isotc211.org/19115/-": "an ISO 19115-3 record",
    "www.opengis.net/cis/1.1": "a CIS 1.1 coverage",
}
_ADVICE = {
    "record": "Only ISO 19139 records are mapped, though its marking counts beside a data file",
    "coverage": "Ask the server for GMLCOV (CIS 1.0) or a GeoTIFF",
}


def refusal_of(root: etree._Element) -> str | None:
    """Return why a document is not read, if it is of a kind that we can name."""
    address = (etree.QName(root).namespace or "").partition("://")[2]
    name = next((name for start, name in _BY_NAMESPACE.items() if address.startswith(start)), None)
    if root.tag == "metadata" and root.find("idinfo") is not None:
        name = "an FGDC record"
    elif root.tag == "metadata" and root.find("Esri") is not None:
        name = "an ArcGIS record"
    return name and f"this is {name}, which is not read. {_ADVICE[name.split()[-1]]}"
