"""What other software puts in a JPEG 2000 file beside GMLJP2: GeoJP2 and XML of its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from lxml import etree

from esm_model import jp2
from esm_model.dmf.topics.foreign_markings import marking_in, may_hold_marking, with_stray
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gdal.aux_xml import with_gdal_metadata
from esm_model.model.coverage import Coverage
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.units import unit_code
from esm_model.xml import parse

if TYPE_CHECKING:
    from esm_model.formats.geotiff.tags import GeoTiffTags

GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_GDAL_ROOT = "GDALMultiDomainMetadata"


def geojp2_tags(file: BinaryIO, summary: jp2.Summary) -> Iterator["GeoTiffTags"]:
    """Yield the tags of each GeoJP2 box that can be read."""
    for box in (found.box for found in summary.uuids if found.uuid == GEOJP2):
        from esm_model.formats.geotiff.tags import GeoTiffTags

        payload = box.read(file)[len(GEOJP2) :]
        try:
            yield GeoTiffTags.read(payload)
        except ReadError:
            continue


def with_vertical_keys(
    coverage: Coverage, tags: "GeoTiffTags", findings: list[Finding]
) -> Coverage:
    """Take the datum and the unit from GeoJP2's keys, where nothing else states them."""
    from esm_model.formats.geotiff.georeference import stated_vertical_crs
    from esm_model.formats.geotiff.tags import Key
    from esm_model.model.crs import vertical_facts

    if all(field.vertical_crs and field.unit for field in coverage.fields):
        return coverage
    crs, code = stated_vertical_crs(tags, findings), tags.code(Key.VERTICAL_UNITS)
    facts = vertical_facts(crs) if isinstance(crs, int) else None
    unit = unit_code(f"EPSG:{code}") if code else facts.unit if facts else None
    fields = [
        f.replace(vertical_crs=f.vertical_crs or crs, unit=f.unit or unit, precision=f.precision)
        for f in coverage.fields
    ]
    return coverage.replace(fields=fields)


class OtherXml:
    """The XML boxes, other than the root instance, that may hold a marking."""

    def __init__(self, file: BinaryIO, summary: jp2.Summary) -> None:
        self._roots: list[tuple[etree._Element | None, str]] = []
        for box in summary.find_all("xml "):
            xml = b"" if box == summary.gml_root else box.read(file)
            if may_hold_marking(xml) or _GDAL_ROOT.encode() in xml:
                try:
                    self._roots.append((parse(xml, box.location).root, box.location))
                except ReadError:
                    self._roots.append((None, box.location))

    def applied_to(self, metadata: Metadata, findings: list[Finding]) -> Metadata:
        """Return a coverage's metadata with the markings in those boxes."""
        for root, place in self._roots:
            if root is None:
                unknown = Marking(unrecognised_marking="unreadable XML box")
                metadata = with_stray(metadata, unknown, place, findings)
            elif root.tag == _GDAL_ROOT:
                metadata = with_gdal_metadata(metadata, root, findings)
            else:
                metadata = with_stray(metadata, marking_in(root), place, findings)
        return metadata
