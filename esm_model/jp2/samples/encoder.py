"""Write a lossless, tiled Profile 1 codestream in one pass over the samples."""

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from esm_model.errors import UsageError
from esm_model.files.threads import map_ahead, thread_count
from esm_model.jp2.codestream import (
    MAX_COMPONENTS,
    MAX_SAMPLES,
    MAX_TILES,
    RSIZ_PROFILE_1,
    SOT_SIZE,
    MainHeader,
    TileParts,
    siz_segment,
)
from esm_model.jp2.geometry import Depth, Rect, SampleWindow, TileGrid
from esm_model.jp2.markers import CodingStyle, Marker, Quantization, checksum_seed, checksum_segment
from esm_model.jp2.samples import codecs
from esm_model.jp2.samples.tiles import (
    Codec,
    Samples,
    first_component_segment,
    sot_segment,
    tile_part_header,
    tlm_segments,
)
from esm_model.jp2.writer import FileRange

OPACITY = Depth(8)
"""The depth for an opacity component: 0 where there is no height, and 255 elsewhere."""

# A tile's coding depends on where the grids of code-blocks and precincts cut its subbands. With
# these sizes they cut every tile as they cut the first, so each is coded as if at the origin.
_TILE = 1024
_STYLE = CodingStyle(levels=5, block=(6, 6))

_LARGEST_EXPONENT = 31


@dataclass(frozen=True, slots=True)
class ImageLayout:
    """The size of an image to encode, and the depth of each component."""

    width: int
    height: int
    depths: tuple[Depth, ...]

    def __post_init__(self) -> None:
        if self.width < 1 or self.height < 1:
            raise UsageError(f"an image of {self.width} x {self.height} cells is empty")
        if not 1 <= len(self.depths) <= MAX_COMPONENTS:
            raise UsageError(f"found {len(self.depths)} components; expected 1 to {MAX_COMPONENTS}")
        for depth in self.depths:
            if not 1 <= depth.bits <= codecs.MAX_BITS:
                raise UsageError(f"found {depth} samples; expected 1 to {codecs.MAX_BITS} bits")
        samples = self.width * self.height * len(self.depths)
        if self.tiling.count > MAX_TILES or samples > MAX_SAMPLES:
            raise UsageError(
                f"{self.width:,} x {self.height:,} x {len(self.depths)} samples are past the limit "
                f"of {MAX_TILES:,} tiles of {_TILE} x {_TILE} cells, or of {MAX_SAMPLES:,} samples"
            )

    @property
    def tiling(self) -> TileGrid:
        """The tiles that `encode` writes."""
        return TileGrid(Rect(0, 0, self.width, self.height), Rect(0, 0, _TILE, _TILE))


def encode(
    out: BinaryIO,
    layout: ImageLayout,
    read_window: Callable[[SampleWindow], Sequence[Samples] | Samples],
    progress: Callable[[int, int], None] | None = None,
    *,
    threads: int | None = None,
    codec: Codec | None = None,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Write a codestream at the position of a seekable file.

    Args:
        out: The file. After an error it holds part of a codestream.
        layout: The image's size and depths.
        read_window: Returns one integer array of (rows, columns) for each component. It is called
            on the caller's thread, once for each tile, row by row.
        progress: Called on the caller's thread with the tiles done and their total.
        threads: By default, one for each core, up to eight.
        codec: By default, the quicker of those that are exact.
        meanwhile: Called once on the caller's thread, while the first tiles are being coded.

    Raises:
        UsageError: A sample does not fit its depth, or an array has the wrong shape or type.
        SetupError: Samples wider than 23 bits need the `wide` extra.
    """
    samples = layout.width * layout.height * len(layout.depths)
    coders = [codecs.component_encoder(depth, codec, samples) for depth in layout.depths]
    quantizations = [_quantization(depth) for depth in layout.depths]
    coding = _coding_segments(quantizations)
    seed, tiling = checksum_seed(coding), layout.tiling

    def read_tiles() -> Iterator[tuple[int, list[Samples]]]:
        for index in range(tiling.count):
            area = tiling.tile(index)
            window = SampleWindow(area.x0, area.y0, area.width, area.height)
            yield index, _checked(read_window(window), window, layout.depths)

    def encode_tile(job: tuple[int, list[Samples]]) -> bytes:
        index, components = job
        coded = [
            coders[i](samples, layout.depths[i], _STYLE, quantizations[i])
            for i, samples in enumerate(components)
        ]
        packets = [packet for resolution in zip(*coded, strict=True) for packet in resolution]
        body = b"".join(packets)
        segments = _plt_segment(packets) + checksum_segment(body, seed)
        return tile_part_header(index, segments, len(body)) + body

    out.write(Marker.SOC.code + siz_segment(RSIZ_PROFILE_1, tiling, layout.depths))
    out.write(b"".join(coding))
    tlm_offset, lengths = out.tell(), [0] * tiling.count
    out.write(tlm_segments(lengths))
    parts = map_ahead(encode_tile, read_tiles(), thread_count(threads), meanwhile)
    with closing(parts):
        for index, part in enumerate(parts):
            out.write(part)
            lengths[index] = len(part)
            if progress:
                progress(index + 1, tiling.count)
    out.write(Marker.EOC.code)
    end = out.tell()
    out.seek(tlm_offset)
    out.write(tlm_segments(lengths))
    out.seek(end)


def without_overviews(
    file: BinaryIO, header: MainHeader, index: TileParts
) -> Iterator[bytes | FileRange]:
    """Yield the pieces of a copy of a codestream from `encode`, for which GDAL offers no overviews.

    In the lower resolutions, voids blend into heights. GDAL offers as many overviews as the main
    header gives the first component wavelet levels. A tile's own header takes precedence over that
    one (ISO 15444-1 A.6.2), also in Profile 1. So a COC segment in the main header declares no
    levels, and one in each tile's header restores them. The packets stay as they are, and every
    decoder finds the same samples.
    """
    style = header.coding.default_style
    restoring = first_component_segment(style)
    lengths = [part.end - part.offset + len(restoring) for part in index.parts]
    yield Marker.SOC.code
    for segment in header.segments:
        if segment.marker != Marker.TLM:
            yield FileRange(file, segment.start - 4, segment.size + 4)
    yield first_component_segment(replace(style, levels=0)) + tlm_segments(lengths)
    for part, length in zip(index.parts, lengths, strict=True):
        yield sot_segment(part.tile, length) + restoring
        yield FileRange(file, part.offset + SOT_SIZE, part.end - part.offset - SOT_SIZE)
    yield Marker.EOC.code


def _checked(
    components: Sequence[Samples] | Samples, window: SampleWindow, depths: Sequence[Depth]
) -> list[Samples]:
    """Return copies, since the caller may reuse its arrays while these wait for a thread."""
    if len(components) != len(depths):
        raise UsageError(f"found samples for {len(components)} components; expected {len(depths)}")
    copies = []
    for index, (given, depth) in enumerate(zip(components, depths, strict=True)):
        samples, shape = np.asarray(given), (window.height, window.width)
        if np.ma.is_masked(given):
            raise UsageError(f"component {index} has masked cells; fill them with the void value")
        if samples.shape != shape or samples.dtype.kind not in "iu":
            raise UsageError(
                f"component {index} is {samples.dtype} of shape {samples.shape}; "
                f"expected integers of shape {shape}"
            )
        if int(samples.min()) < depth.minimum or int(samples.max()) > depth.maximum:
            row, column = np.argwhere((samples < depth.minimum) | (samples > depth.maximum))[0]
            raise UsageError(
                f"component {index} has {samples[row, column]} at row {window.row + row}, column "
                f"{window.column + column}; {depth} samples are {depth.minimum} to {depth.maximum}"
            )
        copies.append(samples.astype(depth.dtype, order="C"))
    return copies


def _quantization(depth: Depth) -> Quantization:
    """Allow each subband enough bit planes for any samples of a depth."""
    # Two guard bits cover the filters' gain, but not their rounding if the range is tiny.
    guard_bits = 2 if depth.bits > 4 else 4
    gains = [0, *(1, 1, 2) * _STYLE.levels]
    # An exponent has five bits. What does not fit goes to the guard bits, which add alike.
    excess = max(0, depth.bits + max(gains) - _LARGEST_EXPONENT)
    return Quantization(0, guard_bits + excess, tuple(depth.bits + g - excess for g in gains))


def _coding_segments(quantizations: Sequence[Quantization]) -> list[bytes]:
    # No precincts or packet markers, LRCP order, one layer and no component transform.
    cod = struct.pack(">BBHB", 0, 0, 1, 0) + _STYLE.payload()
    return [
        Marker.COD.segment(cod),
        Marker.QCD.segment(quantizations[0].payload()),
        *(
            Marker.QCC.segment(bytes([index]) + quantization.payload())
            for index, quantization in enumerate(quantizations)
            if quantization != quantizations[0]
        ),
    ]


def _plt_segment(packets: Sequence[bytes]) -> bytes:
    """List the packets' lengths, seven bits a byte, with the top bit set on all but the last."""
    payload = bytearray([0])
    for length in map(len, packets):
        for shift in range((length.bit_length() - 1) // 7 * 7, -1, -7):
            payload.append(length >> shift & 0x7F | (0x80 if shift else 0))
    return Marker.PLT.segment(bytes(payload))
