"""The official XSDs, and a check against them that shares no code with the product's own."""

import functools
from pathlib import Path

import pytest
from lxml import etree

from esm_model.xml.schemas import default_store

_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "xsd"
XSD = _BESIDE if _BESIDE.is_dir() else default_store().cache
_IS_THERE = (XSD / "schemas.opengis.net").is_dir()
_ABSENT = "needs the official schemas: run `esm schemas install`"

needs_schemas = pytest.mark.skipif(not _IS_THERE, reason=_ABSENT)

OGC = "http://schemas.opengis.net/"
GML_311 = ("http://www.opengis.net/gml", OGC + "gml/3.1.1/base/gml.xsd")
_ISO = OGC + "iso/19139/20070417/"
_MDS = "19115/-3/mds/2.0"
_DMF = "http://dmf-2.0/"
# libxml2 reads the first address that it meets for a namespace, and DMF has copies of its own.
_COVERAGE_AND_RECORD = (
    ("http://www.opengis.net/gml/3.2", OGC + "gml/3.2.1/gml.xsd"),
    ("http://www.isotc211.org/2005/gmx", _ISO + "gmx/gmx.xsd"),
    ("urn:dgiwg:xmlns:dmf:2.0:iso-g1:profile:all", _DMF + "dmf/2.0/iso-g1/profile/all/all.xsd"),
    ("http://www.opengis.net/gmlcov/1.0", OGC + "gmlcov/1.0/gmlcovAll.xsd"),
)
_ROOTS = (
    GML_311,
    ("http://www.opengis.net/gmljp2/2.0", OGC + "gmljp2/2.0/gmljp2.xsd"),
    ("http://www.opengis.net/gmljp2/2.1", OGC + "gmljp2/2.1/gmljp2.xsd"),
)


def require_schemas():
    if not _IS_THERE:
        pytest.skip(_ABSENT)


def xsd_errors(xml, *more):
    """What libxml2 finds wrong with a document. `more` are further namespaces and addresses."""
    require_schemas()
    root = etree.fromstring(xml, etree.XMLParser(resolve_entities=False))
    own = [pair for pair in _ROOTS if pair[0] == etree.QName(root).namespace]
    if "/19115/-3/" in root.tag:
        own = [
            (f"http://standards.iso.org/iso/{_MDS}", f"https://schemas.isotc211.org/{_MDS}/mds.xsd")
        ]
    schema = _compiled(*_COVERAGE_AND_RECORD, *own, *more)
    schema.validate(root)
    return [f"line {e.line}: {e.message}" for e in schema.error_log.filter_from_errors()]


@functools.cache
def _compiled(*imports):
    entry = etree.Element("schema", nsmap={None: "http://www.w3.org/2001/XMLSchema"})
    for namespace, address in imports:
        if not entry.xpath("*[@namespace=$wanted]", wanted=namespace):
            etree.SubElement(entry, "import", namespace=namespace, schemaLocation=address)
    parser = etree.XMLParser(resolve_entities=False)
    parser.resolvers.add(_FromFolder())
    return etree.XMLSchema(etree.fromstring(etree.tostring(entry), parser))


class _FromFolder(etree.Resolver):
    def resolve(self, url, _public_id, context):
        within = url.removeprefix(_DMF)
        for address in (url, _ISO + within, within.replace("gml/", OGC + "gml/3.2.1/", 1)):
            if (path := XSD / address.partition("://")[2]).is_file():
                return self.resolve_string(path.read_bytes(), context, base_url=address)
        raise FileNotFoundError(url)
