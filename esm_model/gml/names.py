"""The forms of GML, their namespaces, and the fixed strings of the standards."""

import re
from typing import Literal, get_args

from lxml import etree

GmlFormat = Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "gmlcov"]
GML_FORMATS: tuple[GmlFormat, ...] = get_args(GmlFormat)
POINT_SET = "point-set"
"""Plain GML 3.2, which holds nothing but points. Every coverage has a place in `gmlcov`."""

GML311 = "http://www.opengis.net/gml"
GML32 = "http://www.opengis.net/gml/3.2"
GMLCOV = "http://www.opengis.net/gmlcov/1.0"
GMLCOVRGRID = "http://www.opengis.net/gmlcov/gmlcovrgrid/1.0"
GMLJP2 = {
    "gmljp2-2.0": "http://www.opengis.net/gmljp2/2.0",
    "gmljp2-2.1": "http://www.opengis.net/gmljp2/2.1",
}
WCS = "http://www.opengis.net/wcs/2."
XIMA = "http://www.opengis.net/xima"
XLINK = "http://www.w3.org/1999/xlink"
HREF = f"{{{XLINK}}}href"

_OGC = "http://schemas.opengis.net"
SCHEMAS = {
    GML311: f"{_OGC}/gml/3.1.1/profiles/gmlJP2Profile/1.0.0/gmlJP2Profile.xsd",
    XIMA: f"{_OGC}/gml/3.1.1/profiles/gmlJP2Profile/1.0.0/annotation/annotation.xsd",
    GML32: f"{_OGC}/gml/3.2.1/gml.xsd",
    GMLCOV: f"{_OGC}/gmlcov/1.0/gmlcovAll.xsd",
    GMLCOVRGRID: f"{_OGC}/gmlcov/gmlcovrgrid/1.0/gmlcovrgrid.xsd",
    GMLJP2["gmljp2-2.0"]: f"{_OGC}/gmljp2/2.0/gmljp2.xsd",
    GMLJP2["gmljp2-2.1"]: f"{_OGC}/gmljp2/2.1/gmljp2.xsd",
}

FLOAT_VALUE_SPACE = "#FLOAT_VALUE_SPACE"
CRS_DICTIONARY = "CRSDictionary.gml"
JPX = "image/jpx"
JPEG2000_ROLE = "http://www.opengis.net/spec/gmlcov_jpeg2000-coverages/1.0/conf/jpeg2000-coverage"
GEOTIFF_ROLE = "http://www.opengis.net/spec/GMLCOV_geotiff-coverages/1.0/conf/geotiff-coverage"


def namespace(element: etree._Element) -> str:
    """Return an element's namespace, which is empty if it has none."""
    return str(element.tag).rpartition("}")[0][1:]


def local(element: etree._Element) -> str:
    """Return an element's name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def gml_name(element: etree._Element) -> str | None:
    """Return an element's local name if it belongs to GML, GMLCOV or GMLJP2, of any version."""
    return local(element) if namespace(element).startswith(GML311) else None


def children(element: etree._Element) -> list[etree._Element]:
    """Return the child elements."""
    return list(element.iterchildren("*"))


def codestream_uri(index: int) -> str:
    """Return the URI of a file's codestream (GMLJP2 requirement 30)."""
    return f"gmljp2://codestream/{index}"


def codestream_index(uri: str) -> int | None:
    """Return the number in a codestream's URI, or None if it is not such a URI."""
    match = re.fullmatch("gmljp2://codestream/([0-9]{1,9})", uri)
    return int(match[1]) if match else None
