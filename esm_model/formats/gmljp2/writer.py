"""Write a GMLJP2 file: the boxes of DGIWG 104 Annexes C and D round one or more codestreams."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from esm_model import jp2
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.gmljp2.codestreams import Stream, prepare
from esm_model.formats.gmljp2.copied_boxes import CopiedBoxes
from esm_model.formats.gmljp2.gdal_box import build_gdal_boxes
from esm_model.formats.gmljp2.ipr import build_rights
from esm_model.formats.plan import Plan
from esm_model.gml.write.writer import box_labels, faults_of, write_gml
from esm_model.model.coverage import GridCoverage


def check(plan: Plan) -> Iterator[Finding]:
    """Say what the plan's version of GMLJP2 cannot hold."""
    yield from faults_of(plan.coverages, plan.format)
    if plan.path.suffix.lower() not in (".jp2", ".jpf"):
        message = f"the suffix is {plan.path.suffix!r}; expected .jp2 or .jpf"
        yield Finding("dgiwg-104/A.2.18:suffix", "warning", message)


def write(
    plan: Plan, path: Path, findings: list[Finding], progress: Progress | None
) -> list[GridCoverage]:
    """Write the file, with the other boxes of any JPEG 2000 source."""
    with ExitStack() as files:
        streams = [
            prepare(product, plan, path.parent, files, findings, progress)
            for product in plan.products
        ]
        coverages = [stream.coverage.replace(data=None) for stream in streams]
        labels = box_labels(coverages, plan.format)
        kept = CopiedBoxes(coverages, plan.products, labels, files, findings)
        coverages = kept.coverages
        gml = write_gml(coverages, plan.format, findings, always_record=True)
        rights = build_rights(plan.marking, [each.metadata for each in coverages], kept.rights)
        inner = [
            jp2.labelled_box(label, jp2.NewBox("xml ", xml)) for label, xml in gml.boxes.items()
        ]
        voids = _voids_for_gdal(streams[0])
        units = [field.unit for field in coverages[0].fields]
        with path.open("wb") as out:
            jp2.write_boxes(
                out,
                [
                    *_header_boxes(streams, plan, has_ipr=rights is not None),
                    *([jp2.NewBox("jp2i", rights)] if rights else []),
                    jp2.gml_box(gml.xml, *inner, *kept.inner),
                    *build_gdal_boxes(voids, units, plan.marking.banner, kept.gdal_metadata),
                    *kept.outer,
                    *(jp2.NewBox("jp2c", *stream.data) for stream in streams),
                ],
            )
    return coverages


def _header_boxes(streams: Sequence[Stream], plan: Plan, *, has_ipr: bool) -> Iterator[jp2.NewBox]:
    keyed = any(stream.has_chroma_key for stream in streams)
    # DGIWG 104 7.2.1 bars `jp2 ` beside a chroma key; GMLJP2 2.1 requirement 21 demands it.
    compatible = ("jpx ",) if keyed and plan.format == "gmljp2-1" else ("jp2 ", "jpx ")
    yield jp2.SIGNATURE_BOX
    yield jp2.FileType(compatible=compatible).box()
    yield jp2.ReaderRequirements.of(*dict.fromkeys(_features(streams))).box()

    first = streams[0]
    size = (first.coverage.grid.width, first.coverage.grid.height)
    yield jp2.header_box(*size, first.depths, opacity=first.has_opacity, ipr=has_ipr)
    if keyed or len(streams) > 1:
        for stream in streams:
            yield from _layer_boxes(stream, first)


def _features(streams: Sequence[Stream]) -> Iterator[jp2.Feature]:
    profiles = [
        jp2.Feature.PROFILE_1 if stream.is_profile_1 else jp2.Feature.UNRESTRICTED_PART_1
        for stream in streams
    ]
    # OGC's test suite looks for the GML flag in second place only.
    yield from (profiles[0], jp2.Feature.GML, *profiles)
    if len(streams) > 1:
        yield jp2.Feature.SEVERAL_LAYERS
    if any(stream.has_opacity for stream in streams):
        yield jp2.Feature.OPACITY_CHANNEL
    if any(stream.has_chroma_key for stream in streams):
        yield jp2.Feature.CHROMA_KEY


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


def _voids_for_gdal(stream: Stream) -> list[int]:
    """Return each component's sample at a void, unless GDAL has no use for that."""
    fields, first = stream.coverage.fields, stream.depths[0]
    if any(field.void is None or field.sample_type == "float32" for field in fields):
        return []
    if stream.has_opacity and len(fields) == 1 and not first.signed and first.bits <= 16:
        return []  # GDAL takes this opacity as the mask.
    return [*_chroma_key(stream.coverage), *[0] * stream.has_opacity]
