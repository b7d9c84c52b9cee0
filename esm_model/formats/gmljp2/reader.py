"""Read a JP2 or JPX file's description. No codestream's body is touched."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from esm_model import jp2
from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding
from esm_model.formats.gmljp2.foreign import OtherXml, geojp2_tags, with_vertical_keys
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.gdal.aux_xml import with_aux
from esm_model.gml.common.stated import Overrides
from esm_model.gml.layers import Image, with_header
from esm_model.gml.read.reader import Reading, Surroundings, read_gml
from esm_model.model.base import as_name
from esm_model.model.coverage import Coverage, strictest
from esm_model.model.grid import OtherDomain
from esm_model.model.samples import format_number
from esm_model.reading.dataset import Dataset
from esm_model.reading.sidecars import with_record_beside
from esm_model.samples.access import UNSCALED, Samples, Scaling
from esm_model.xml import Document, parse

if TYPE_CHECKING:
    from esm_model.formats.geotiff.tags import GeoTiffTags
    from esm_model.formats.gmljp2.ipr import Rights


@dataclass
class Jp2File:
    """A file's layers, each as read, and the coverages that they add up to.

    Attributes:
        summary: The boxes and the codestreams' main headers.
        document: The root instance, if there is one and it is well-formed.
        reading: What that says, if it holds a coverage.
        rights: What the IPR boxes say, if there are any.
        coverages: Each coverage, with the index of its codestream.
        scalings: The scales that an `.aux.xml` gives to the first codestream.
        findings: All that was repaired or assumed.
    """

    summary: jp2.Summary
    document: Document | None = None
    reading: Reading | None = None
    rights: "Rights | None" = None
    coverages: list[tuple[Coverage, int | None]] = field(default_factory=list)
    scalings: list[Scaling] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def box(self, file: BinaryIO, label: str) -> Document | None:
        """Parse the XML box with a label. One that is not well-formed is a finding."""
        found = self.summary.gml.find(label) if self.summary.gml else None
        if not found or not found.xml:
            return None
        try:
            document = parse(found.xml.read(file), label)
        except ReadError as error:
            self.findings.append(Finding("xml/well-formed", "warning", error.cause, error.location))
            return None
        self.findings += document.findings
        return document


class Jp2Dataset(Dataset):
    """A dataset whose codestreams and other boxes can be copied."""

    def __init__(
        self, path: Path, layers: Jp2File, samples: Mapping[int, Samples] | None = None
    ) -> None:
        streams, scalings = layers.summary.codestreams, layers.scalings
        # An ESM type would promise that its stored values are in its unit.
        is_plain = all(scaling == UNSCALED for scaling in scalings)
        samples = samples or {
            index: Jp2Samples(path, number, streams[number], coverage, () if number else scalings)
            for index, (coverage, number) in enumerate(layers.coverages)
            if number is not None
        }
        super().__init__(
            path,
            layers.reading.format if layers.reading else "jp2",
            (strictest(coverage) if is_plain else coverage for coverage, _ in layers.coverages),
            layers.findings,
            samples=samples,
        )
        self.layers = layers


def open_jp2(path: Path, overrides: Overrides) -> Dataset:
    """Open a JPEG 2000 file, with or without GML."""
    try:
        with path.open("rb") as file:
            layers = read_layers(file, path.stem, overrides)
    except OSError as error:
        raise ReadError(error.strerror or str(error)) from error
    if not layers.coverages:
        fault = next(f for f in layers.findings if f.severity == "error")
        raise ReadError(fault.message, fault.location)
    for index, (coverage, number) in enumerate(layers.coverages):
        if number == 0:  # the only one that GDAL sees
            coverage, layers.scalings = with_aux(coverage, path, layers.findings)
            layers.coverages[index] = coverage, number
    entries = layers.reading.entries if layers.reading else ()
    described = any(entry.range_type.fields or entry.facts for entry in entries)
    return with_record_beside(Jp2Dataset(path, layers), fields_are_described=described)


def read_layers(
    file: BinaryIO, stem: str, overrides: Overrides | None = None, *, tolerant: bool = False
) -> Jp2File:
    """Read every layer. If `tolerant`, GML that cannot be read is a finding, not an error."""
    summary = jp2.read_summary(file)
    layers = Jp2File(summary, findings=list(summary.findings))
    geojp2 = list(geojp2_tags(file, summary))
    images = [_image(stream, [] if n else geojp2) for n, stream in enumerate(summary.codestreams)]
    if summary.gml_root:
        surroundings = Surroundings(
            images, lambda label: layers.box(file, label), overrides or Overrides(), tolerant
        )
        try:
            layers.document = parse(summary.gml_root.read(file), jp2.GML_ROOT)
            layers.reading = read_gml(layers.document, surroundings)
            layers.findings += layers.reading.findings
            layers.coverages += ((e.coverage, e.codestream) for e in layers.reading.entries)
        except ReadError as error:
            error.file = ""  # The parser knows only the box's name.
            if isinstance(error, LimitError) or not tolerant:
                raise
            rule = "dgiwg-104/A.2.3:unreadable" if layers.document else "xml/well-formed"
            layers.findings.append(Finding(rule, "error", error.cause, error.location))

    described = {number for _, number in layers.coverages}
    for at, image in enumerate(images):
        if image and at not in described:
            layers.coverages.append((_bare_coverage(image, stem, at, layers), at))
    if summary.ipr:
        from esm_model.formats.gmljp2.ipr import read_rights

        boxes = [(box.read(file), box.location) for box in summary.ipr]
        layers.rights = read_rights(boxes, layers.findings)
    others = OtherXml(file, summary)
    for index, (coverage, number) in enumerate(layers.coverages):
        coverage = _completed(coverage, number, layers)
        if number == 0 and geojp2:
            coverage = with_vertical_keys(coverage, geojp2[0], layers.findings)
        metadata = others.applied_to(coverage.metadata, layers.findings)
        layers.coverages[index] = coverage.replace(metadata=metadata), number
    return layers


def _image(stream: jp2.Codestream, geojp2: "list[GeoTiffTags]") -> Image | None:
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
    for tags in geojp2:
        from esm_model.formats.geotiff.georeference import stated_grid

        if grid := stated_grid(tags, *size):
            return Image(size, depths, grid)
    return Image(size, depths)


def _bare_coverage(image: Image, stem: str, number: int, layers: Jp2File) -> Coverage:
    """Describe a codestream that no GML describes."""
    place = layers.summary.codestreams[number].box.location
    outcome = "it is placed by its GeoJP2 box" if image.geojp2 else "it has no georeferencing"
    rule = "gmljp2/13:undescribed" if layers.summary.gml_root else "dgiwg-104/A.2.1:missing"
    message = f"no GML describes codestream {number}; {outcome}"
    layers.findings.append(Finding(rule, "warning", message, place, fix="Add a GML coverage"))
    width, height = image.size
    return Coverage(
        id=as_name(f"{stem}_{number}" if number or layers.coverages else stem),
        domain=image.geojp2 or OtherDomain(kind="grid", width=width, height=height),
        fields=with_header((), image, place, layers.findings),
    )


def _completed(coverage: Coverage, number: int | None, layers: Jp2File) -> Coverage:
    """Add what the IPR box and the chroma key say."""
    if rights := layers.rights:
        ours, theirs = coverage.metadata.marking, rights.marking
        if 0 <= ours.rank != theirs.rank >= 0 and (
            len(layers.coverages) == 1 or ours.rank > theirs.rank
        ):
            message = (
                f"the IPR box says {theirs.banner} and the metadata {ours.banner}; "
                "the higher marking applies"
            )
            place, fix = layers.summary.ipr[0].location, "Mark both alike"
            layers.findings.append(
                Finding("esm-jp2/8:disagreement", "warning", message, place, fix=fix)
            )
        coverage = coverage.replace(metadata=rights.applied_to(coverage.metadata))
    stream = None if number is None else layers.summary.codestreams[number]
    if not stream or not stream.chroma_key or len(stream.chroma_key) != len(coverage.fields):
        return coverage
    fields = []
    for one, key in zip(coverage.fields, stream.chroma_key, strict=True):
        value = (
            struct.unpack("f", struct.pack("I", key))[0] if one.sample_type == "float32" else key
        )
        listed = [format_number(void.value) for void in one.voids]
        if listed and format_number(float(value)) not in listed:
            message = (
                f"the chroma key is {format_number(value)} and the void of {one.name} "
                f"{', '.join(listed)}; cells with either are voids"
            )
            fix = "Use the void as the chroma key"
            layers.findings.append(Finding("esm-jp2/10:key", "warning", message, "opct", fix=fix))
            one = one.replace(other_voids=[*one.other_voids, {"value": value}])
        fields.append(one if listed else one.replace(void=value))
    return coverage.replace(fields=fields)
