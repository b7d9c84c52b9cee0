"""What other software puts in a JPEG 2000 file beside GMLJP2: GeoJP2, and text of its own."""

import io
from collections.abc import Iterator
from typing import BinaryIO

from esm_model import jp2
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.any_text import Text
from esm_model.formats.file_texts import Texts, part_of, texts_in
from esm_model.formats.geotiff.georeference import stated_vertical_crs
from esm_model.formats.geotiff.tags import GeoTiffTags, Key
from esm_model.formats.gmljp2.gdal_box import gdal_voids
from esm_model.formats.gmljp2.xml_boxes import without_nuls
from esm_model.jp2.codestream import read_comments
from esm_model.model.crs import vertical_facts
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.units import unit_code

GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_UUID = len(GEOJP2)
_WITHOUT_TEXT = ("jP  ", "ftyp", "rreq", "ihdr", "jp2c", "xml ")


def geojp2_tags(file: BinaryIO, summary: jp2.Summary) -> Iterator[GeoTiffTags]:
    """Yield the tags of each GeoJP2 box that can be read."""
    for box in (found.box for found in summary.uuids if found.uuid == GEOJP2):
        payload = box.read(file)[len(GEOJP2) :]
        try:
            yield GeoTiffTags.read(payload)
        except ReadError:
            continue


def geojp2_layer(
    tags: GeoTiffTags, grid: RectifiedGrid | None, coverage: int, findings: list[Finding]
) -> Layer:
    """Return the place, the datum and the unit in GeoJP2's keys."""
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


def box_texts(file: BinaryIO, summary: jp2.Summary) -> Texts:
    """Yield the text of every box but the root instance, and the comments of every codestream."""
    for box in (box for top in summary.boxes for box in top.walk() if not box.children):
        if box.type in ("xml ", "jp2i") and box != summary.gml_root:
            what = "XML box" if box.type == "xml " else "IPR box"
            yield Text(box.location, without_nuls(box.read(file)), what=what)
        elif box.type not in _WITHOUT_TEXT:
            skipped = min(_UUID, box.size) if box.type == "uuid" else 0
            part = part_of(file, box.start + skipped, box.end)
            yield from texts_in(part, box.location, what="XML box")
    for stream in summary.codestreams:
        comments = read_comments(file, stream.box, stream.header) if stream.header else ()
        for comment in dict.fromkeys(comments):
            yield from texts_in(io.BytesIO(comment), f"{stream.box.location}, comment")
