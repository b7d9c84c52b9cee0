"""Read a JP2 or JPX file's description. No codestream's body is touched."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from esm_model import jp2
from esm_model.errors import ReadError, in_file
from esm_model.findings import Finding
from esm_model.formats.any_text import add_texts
from esm_model.formats.documents import Instance
from esm_model.formats.gdal.aux_bands import aux_layers, aux_non_surfaces
from esm_model.formats.geotiff.georeference import stated_grid
from esm_model.formats.geotiff.tags import GeoTiffTags
from esm_model.formats.gmljp2.foreign import box_texts, gdal_layers, geojp2_layer, geojp2_tags
from esm_model.formats.gmljp2.gdal_box import gdal_items
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.formats.gmljp2.tile_checksums import CodestreamChecksums
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.formats.options import Options, overrides_of
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_aux_marking, add_gml, add_unparsed
from esm_model.gml.common.stated import ImageFacts
from esm_model.gml.read.reader import Surroundings
from esm_model.model.base import as_name
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.grid import OtherDomain
from esm_model.model.layer import Kind, Layer
from esm_model.model.samples import Scaling
from esm_model.xml import Document

if TYPE_CHECKING:
    from esm_model.formats.gmljp2.ipr import Rights


@dataclass(eq=False)
class Jp2File:
    """A file's boxes, as they were parsed.

    Attributes:
        path: The file, which for a multipart message is a temporary one.
        summary: The boxes and the codestreams' main headers.
        instance: The root instance, if there is one and it is well-formed.
        rights: What the IPR boxes say, if there are any.
        streams: The index of each coverage's codestream, where it has one.
    """

    path: Path
    summary: jp2.Summary
    instance: Instance | None = None
    rights: "Rights | None" = None
    streams: list[int | None] = field(default_factory=list)

    def box(self, file: BinaryIO, label: str, findings: list[Finding]) -> Document | None:
        """Parse the XML box with a label. One that is not well-formed is a finding."""
        found = self.summary.gml.find(label) if self.summary.gml else None
        if not found or not found.xml:
            return None
        try:
            document = parse_box(found.xml.read(file), label)
        except ReadError as error:
            findings.append(Finding("xml/well-formed", "warning", error.cause, error.location))
            return None
        findings += document.findings
        return document

    def samples(
        self, index: int, coverage: Coverage, scalings: Sequence[Scaling]
    ) -> Jp2Samples | None:
        """Return a coverage's values, which must know of its floats and voids."""
        if (number := self.streams[index]) is None:
            return None
        return Jp2Samples(self.path, number, self.summary.codestreams[number], coverage, scalings)


def read(path: Path, options: Options) -> Source:
    """Read a JPEG 2000 file, with or without GML."""
    with in_file(path), path.open("rb") as file:
        boxes = Jp2File(path, jp2.read_summary(file))
        source = Source(path, "jp2", samples=boxes.samples, parsed=[boxes])
        source.parsed += (CodestreamChecksums(path, each) for each in boxes.summary.codestreams)
        _add_boxes(source, boxes, file, options)
        items = gdal_items(file, boxes.summary)
    if not (boxes.streams and boxes.summary.codestreams) and not options.get("tolerant"):
        fault = next(f for f in source.findings if f.severity == "error")
        raise ReadError(fault.message, fault.location)
    # GDAL sees only the first codestream.
    headers = (layer for layer in source.layers if layer.kind is Kind.HEADER)
    seen = [each for each in headers if boxes.streams[each.coverage or 0] == 0]
    try:
        source.layers += aux_layers(path, seen, source.findings, items)
        is_named = any(layer.has_range_type for layer in source.layers)
        for header in seen:
            own = aux_non_surfaces(path, header, by_name=not is_named)
            source.other_bands.setdefault(header.coverage or 0, {}).update(own)
        add_aux_marking(source)
    except ReadError as error:
        if not options.get("tolerant"):
            raise
        source.findings.append(Finding("esm-core/17:elsewhere", "warning", str(error)))
        source.layers.append(Layer.unreadable("side file", Kind.GDAL, error.file))
    return source


def _add_boxes(source: Source, boxes: Jp2File, file: BinaryIO, options: Options) -> None:
    summary = boxes.summary
    source.findings += summary.findings
    geojp2 = list(geojp2_tags(file, summary))
    images = [_image(stream, [] if n else geojp2) for n, stream in enumerate(summary.codestreams)]
    if summary.ipr:
        from esm_model.formats.gmljp2.ipr import read_rights

        payloads = [(box.read(file), box.location) for box in summary.ipr]
        boxes.rights = read_rights(payloads, source.findings)
        source.layers.append(boxes.rights.layer(summary.ipr[0].location))
    if summary.gml_root:
        _add_root_instance(source, boxes, file, images, options)
    for number, image in enumerate(images):
        if image and number not in boxes.streams:
            _add_bare(source, boxes, image, number)
    for index, described in enumerate(boxes.streams):
        key = None if described is None else summary.codestreams[described].chroma_key
        if key:
            fields = (RangeField(name=f"band{n}", void=value) for n, value in enumerate(key, 1))
            source.layers.append(Layer(Kind.CHROMA_KEY, "opct", index, fields=tuple(fields)))
        if described == 0:
            source.layers += gdal_layers(file, summary, index)
        if described is not None:
            source.other_bands[index] = _colours(summary.codestreams[described], source.format)
        if described == 0 and geojp2:
            grid = images[0].geojp2 if images[0] else None
            source.layers.append(geojp2_layer(geojp2[0], grid, index, source.findings))
    add_texts(source, box_texts(file, summary), Kind.OTHER)


def _add_root_instance(
    source: Source,
    boxes: Jp2File,
    file: BinaryIO,
    images: list[ImageFacts | None],
    options: Options,
) -> None:
    def attachment(label: str) -> Document | None:
        return boxes.box(file, label, source.findings)

    assert boxes.summary.gml_root
    try:
        try:
            document = parse_box(boxes.summary.gml_root.read(file), jp2.GML_ROOT)
        except ReadError as error:
            add_unparsed(source, error, options, "gml")
            return
        surroundings = Surroundings(
            images, attachment, overrides_of(options), options.get("tolerant", False)
        )
        instance = add_gml(source, document, Kind.GML, surroundings)
    except ReadError as error:
        error.file = ""  # The parser knows only the box's name.
        raise
    source.format, boxes.instance = instance.format, instance
    boxes.streams += (entry.codestream if images else None for entry in instance.entries)


def _colours(stream: jp2.Codestream, format: str) -> dict[int, str]:
    """Say what each component holds, if the codestream is a picture."""
    depths = [d for n, d in enumerate(stream.depths) if n not in stream.opacity_components]
    # Several surfaces need GML to tell them from colours, and ESM has no samples of eight bits.
    is_picture = len(depths) > 2 and (format == "jp2" or all(d.bits <= 8 for d in depths))
    what = "a palette" if stream.has_palette else "colours" if is_picture else None
    return dict.fromkeys(range(len(depths)), what) if what else {}


def _image(stream: jp2.Codestream, geojp2: list[GeoTiffTags]) -> ImageFacts | None:
    header = stream.header or stream.image_header
    if not header or not (header.width and header.height):
        return None
    opacity = stream.opacity_components
    depths = tuple(
        (min(depth.bits, 64), depth.signed)
        for component, depth in enumerate(stream.depths)
        if component not in opacity
    )
    size = (header.width, header.height)
    grids = (stated_grid(tags, *size) for tags in geojp2)
    return ImageFacts(size, depths, next(filter(None, grids), None))


def _add_bare(source: Source, boxes: Jp2File, image: ImageFacts, number: int) -> None:
    """Add a codestream that no GML describes."""
    place, stem = boxes.summary.codestreams[number].box.location, source.path.stem
    outcome = (
        "it is placed by its GeoJP2 box"
        if image.geojp2
        else "the file has no georeferencing for it"
    )
    rule = "gmljp2/13:undescribed" if boxes.summary.gml_root else "dgiwg-104/A.2.1:missing"
    if "gml" not in source.unreadable:
        message = f"no GML describes codestream {number}; {outcome}"
        source.findings.append(Finding(rule, "warning", message, place, fix="Add a GML coverage"))
    width, height = image.size
    source.layers.append(
        replace(
            image.layer(place, len(boxes.streams)),
            id=as_name(f"{stem}_{number}" if number or boxes.streams else stem),
            domain=image.geojp2 or OtherDomain(kind="grid", width=width, height=height),
        )
    )
    boxes.streams.append(number)
