"""Keep GDAL from using a codestream's lower resolutions, in which voids blend into heights.

GDAL offers as many overviews as the main header gives the first component wavelet levels. A tile's
own header takes precedence over that one (ISO 15444-1 A.6.2), also in Profile 1. So a COC segment
in the main header declares no levels, and one in each tile's header restores them. The packets
stay as they are, and every decoder finds the same samples.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from esm_model.jp2.codestream import SOT_SIZE, MainHeader, TileIndex
from esm_model.jp2.markers import Marker
from esm_model.jp2.samples.tiles import first_component_segment, sot_segment, tlm_segments
from esm_model.jp2.writer import FileRange


def without_overviews(
    file: BinaryIO, header: MainHeader, tiles: TileIndex
) -> Iterator[bytes | FileRange]:
    """Yield the pieces of such a copy of a codestream that `encode` wrote."""
    style = header.coding.default_style
    restoring = first_component_segment(style)
    lengths = [part.end - part.offset + len(restoring) for part in tiles.parts]
    yield Marker.SOC.code
    for segment in header.segments:
        if segment.marker != Marker.TLM:
            yield FileRange(file, segment.start - 4, segment.size + 4)
    yield first_component_segment(replace(style, levels=0)) + tlm_segments(lengths)
    for part, length in zip(tiles.parts, lengths, strict=True):
        yield sot_segment(part.tile, length) + restoring
        yield FileRange(file, part.offset + SOT_SIZE, part.end - part.offset - SOT_SIZE)
    yield Marker.EOC.code
