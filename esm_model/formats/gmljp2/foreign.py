"""What other software puts in a JPEG 2000 file beside GMLJP2: GeoJP2 and XML of its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from esm_model import jp2
from esm_model.contracts.source import Source
from esm_model.errors import ReadError
from esm_model.files.signatures import is_xml
from esm_model.findings import Finding
from esm_model.formats.gmljp2.gdal_box import gdal_voids
from esm_model.formats.gmljp2.xml_boxes import without_nuls
from esm_model.formats.xml_layers import add_other_xml
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.units import unit_code

if TYPE_CHECKING:
    from esm_model.formats.geotiff.tags import GeoTiffTags

GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")


def geojp2_tags(file: BinaryIO, summary: jp2.Summary) -> Iterator["GeoTiffTags"]:
    """Yield the tags of each GeoJP2 box that can be read."""
    for box in (found.box for found in summary.uuids if found.uuid == GEOJP2):
        from esm_model.formats.geotiff.tags import GeoTiffTags

        payload = box.read(file)[len(GEOJP2) :]
        try:
            yield GeoTiffTags.read(payload)
        except ReadError:
            continue


def geojp2_layer(
    tags: "GeoTiffTags", grid: RectifiedGrid | None, coverage: int, findings: list[Finding]
) -> Layer:
    """Return the place, the datum and the unit in GeoJP2's keys."""
    from esm_model.formats.geotiff.georeference import stated_vertical_crs
    from esm_model.formats.geotiff.tags import Key
    from esm_model.model.crs import vertical_facts

    crs, code = stated_vertical_crs(tags, findings), tags.code(Key.VERTICAL_UNITS)
    facts = vertical_facts(crs) if isinstance(crs, int) else None
    unit = unit_code(f"EPSG:{code}") if code else facts.unit if facts else None
    field = RangeField(name="Elevation", vertical_crs=crs, unit=unit)
    return Layer(Kind.GEOJP2, "GeoJP2", coverage, domain=grid, every_field=field)


def gdal_layers(file: BinaryIO, summary: jp2.Summary, coverage: int) -> Iterator[Layer]:
    """Yield the voids that GDAL masks in the first codestream, if samples can have them."""
    (voids, place), stream = gdal_voids(file, summary), summary.codestreams[0]
    if voids and all(
        void.is_integer() and depth.minimum <= void <= depth.maximum
        for void, depth in zip(voids, stream.depths, strict=False)
    ):
        fields = (RangeField(name=f"band{n}", void=int(void)) for n, void in enumerate(voids, 1))
        yield Layer(Kind.GDAL, place, coverage, fields=tuple(fields))


def add_other_boxes(
    source: Source, file: BinaryIO, summary: jp2.Summary, geojp2: "list[GeoTiffTags]"
) -> None:
    """Add the marking in each box of XML but the root instance, and in GeoJP2's free text."""
    for box in summary.find_all("xml "):
        if box != summary.gml_root:
            add_other_xml(source, without_nuls(box.read(file)), box.location, "XML box")
    for box in summary.find_all("uuid"):
        file.seek(box.start)
        head = file.read(min(box.size, 128))
        if (is_xmp := head.startswith(_XMP)) or is_xml(head[len(_XMP) :]):
            what = "XMP box" if is_xmp else "XML box"
            add_other_xml(source, without_nuls(box.read(file)[len(_XMP) :]), box.location, what)
    for tags in geojp2:
        from esm_model.formats.geotiff.producer import tag_layers

        source.layers += tag_layers(tags, source.findings, in_geojp2=True)
