"""Write a GMLJP2 file: the boxes of DGIWG 104 Annexes C and D round one or more codestreams."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from esm_model import jp2
from esm_model.findings import Finding
from esm_model.formats.gmljp2.codestreams import Jp2Target, Stream, prepare
from esm_model.formats.gmljp2.ipr import build_rights
from esm_model.formats.gmljp2.reader import GEOJP2, Jp2Dataset
from esm_model.formats.products import Product
from esm_model.formats.samples import Progress
from esm_model.gml.names import CRS_DICTIONARY
from esm_model.gml.writer import write_gml
from esm_model.model.coverage import GridCoverage

# What the writer makes afresh. Any other top-level box of a source is copied.
_REBUILT = ("jP  ", "ftyp", "rreq", "jp2h", "jpch", "jplh", "jp2i", "jp2c", "ftbl", "free")


def write_jp2(
    path: Path,
    products: Sequence[Product],
    target: Jp2Target,
    source: Jp2Dataset | None,
    findings: list[Finding],
    progress: Progress | None,
) -> list[GridCoverage]:
    """Write the file at a temporary path, and return its coverages as they are described in it."""
    # A fault in the description should not wait for the encoder.
    write_gml([product.coverage for product in products], target.format, [])
    with ExitStack() as files:
        streams = [
            prepare(product, target, path.parent, files, findings, progress) for product in products
        ]
        coverages = [stream.coverage.replace(data=None) for stream in streams]
        gml = write_gml(coverages, target.format, findings, always_record=True)
        stated = source.layers.rights if source else None
        rights = build_rights([coverage.metadata for coverage in coverages], stated)
        inner = [
            jp2.labelled_box(label, jp2.NewBox("xml ", xml)) for label, xml in gml.boxes.items()
        ]
        outer: list[jp2.NewBox] = []
        if source:
            file = files.enter_context(source.path.open("rb"))
            inner += _kept_gml_boxes(file, source.layers.summary, set(gml.boxes), findings)
            outer += _kept_boxes(file, source, findings)
        with path.open("wb") as out:
            jp2.write_boxes(
                out,
                [
                    *_header_boxes(streams, target, has_ipr=rights is not None),
                    *([jp2.NewBox("jp2i", rights)] if rights else []),
                    jp2.gml_box(gml.xml, *inner),
                    *outer,
                    *(jp2.NewBox("jp2c", stream.data) for stream in streams),
                ],
            )
    return coverages


def _header_boxes(
    streams: Sequence[Stream], target: Jp2Target, *, has_ipr: bool
) -> Iterator[jp2.NewBox]:
    keyed = any(stream.has_chroma_key for stream in streams)
    features = dict.fromkeys(
        jp2.Feature.PROFILE_1 if stream.is_profile_1 else jp2.Feature.UNRESTRICTED_PART_1
        for stream in streams
    )
    if any(stream.has_opacity for stream in streams):
        features[jp2.Feature.OPACITY_CHANNEL] = None
    if keyed:
        features[jp2.Feature.CHROMA_KEY] = None
    # DGIWG 104 7.2.1 bars `jp2 ` beside a chroma key; GMLJP2 2.1 requirement 21 demands it.
    compatible = ("jpx ",) if keyed and target.format == "gmljp2-1" else ("jp2 ", "jpx ")
    yield jp2.SIGNATURE_BOX
    yield jp2.FileType(compatible=compatible).box()
    yield jp2.ReaderRequirements.of(*features, jp2.Feature.GML).box()

    first = streams[0]
    size = (first.coverage.grid.width, first.coverage.grid.height)
    yield jp2.header_box(*size, first.depths, opacity=first.has_opacity, ipr=has_ipr)
    if keyed or len(streams) > 1:
        for stream in streams:
            yield from _layer_boxes(stream, first)


def _layer_boxes(stream: Stream, first: Stream) -> Iterator[jp2.NewBox]:
    """Build a codestream's `jpch` and `jplh`, which override the defaults in `jp2h`."""
    own, layer = [], []
    inherits = stream is first
    if not inherits:
        grid, depths = stream.coverage.grid, stream.depths
        shared = depths[0] if len(set(depths)) == 1 else None
        own.append(jp2.ImageHeader(grid.width, grid.height, len(depths), shared).box())
        if shared is None:
            own.append(jp2.BitsPerComponent(depths).box())
    if stream.has_chroma_key:
        layer.append(jp2.Opacity.chroma_key(*_chroma_key(stream.coverage)).box(stream.depths))
    elif not inherits and (stream.has_opacity or first.has_opacity):
        channels = jp2.ChannelDefinition.greyscale(len(stream.depths), opacity=stream.has_opacity)
        layer.append(channels.box())
    yield jp2.NewBox("jpch", *own)
    yield jp2.NewBox("jplh", *layer)


def _chroma_key(coverage: GridCoverage) -> Iterator[int]:
    for field in coverage.fields:
        assert field.void is not None
        is_float = field.sample_type == "float32"
        yield struct.unpack("I", struct.pack("f", field.void))[0] if is_float else int(field.void)


def _kept_gml_boxes(
    file: BinaryIO, summary: jp2.Summary, replaced: set[str], findings: list[Finding]
) -> Iterator[jp2.NewBox]:
    """Dictionaries, schemas and symbols that the source keeps beside its root instance."""
    for tree in summary.gml.children if summary.gml else ():
        if tree.label in replaced:
            message = f"the box {tree.label} is written afresh, with the vertical CRSs in use"
            findings.append(Finding("convert/dropped:dictionary", "note", message))
        elif not tree.find(jp2.GML_ROOT):
            content = (_without_nul(file, box) for box in tree.content)
            yield jp2.labelled_box(tree.label or "unlabelled", *content)


def _without_nul(file: BinaryIO, box: jp2.Box) -> jp2.NewBox:
    """Copy a box, less the NUL that some writers end their XML with."""
    if box.type == "xml " and (xml := box.read(file)).count(0) <= 2:
        return jp2.NewBox(box.type, xml.rstrip(b"\0"))
    return jp2.NewBox.copy(file, box)


def _kept_boxes(
    file: BinaryIO, source: Jp2Dataset, findings: list[Finding]
) -> Iterator[jp2.NewBox]:
    summary = source.layers.summary
    geojp2 = [found.box for found in summary.uuids if found.uuid == GEOJP2]
    if geojp2:
        # GDAL reads it before the GML, and its datum and unit may no longer be true.
        message = "the GeoJP2 box is left out: the GML alone places the grid"
        findings.append(Finding("convert/dropped:geojp2", "note", message))
    in_header = (child for box in summary.boxes if box.type == "jp2h" for child in box.children)
    for box in in_header:
        if box.type not in ("ihdr", "bpcc", "colr", "cdef", "opct"):
            message = f"the {box.type.strip()} box in the image header is left out"
            findings.append(Finding("convert/dropped:header", "note", message, box.location))
    for box in summary.boxes:
        if not (box.type in _REBUILT or box in geojp2 or (summary.gml and box is summary.gml.box)):
            yield jp2.NewBox.copy(file, box)


def boxes_lost(source: Jp2Dataset, format: str) -> Iterator[Finding]:
    """Report the boxes that only a JPEG 2000 file can hold."""
    summary = source.layers.summary
    with source.path.open("rb") as file:
        count = len(list(_kept_boxes(file, source, [])))
    labels = [tree.label for tree in (summary.gml.children if summary.gml else ())]
    names = [label for label in labels if label not in (jp2.GML_ROOT, CRS_DICTIONARY)]
    if names or count:
        listed = ", ".join(names + ([f"{count} other boxes"] if count else []))
        message = f"{format} has no place for the source's boxes, which are left out: {listed}"
        yield Finding("convert/dropped:boxes", "warning", message, fix="Keep the source")
