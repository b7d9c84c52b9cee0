"""Tell the compiled decoder which code-blocks a window needs, and where their cells go."""

import itertools
import math
from collections.abc import Iterator, Sequence
from ctypes import c_int64, c_void_p
from typing import NamedTuple

import numpy as np

from esm_model.errors import ReadError
from esm_model.jp2.geometry import Rect
from esm_model.jp2.samples import wavelet
from esm_model.jp2.samples.partition import Block, Precinct, PrecinctBand, touched_cells
from esm_model.jp2.samples.tiles import CodedTile, Samples
from esm_model.jp2.samples.wavelet import HH, HL, LH, LL, Coefficients, subband_area
from esm_model.jp2.samples.wide import machine_code
from esm_model.jp2.samples.wide.workspace import (
    BATCH,
    CODED_BLOCK,
    DAMAGED,
    INTACT,
    MOST_CELLS,
    MOST_PLANES,
    RESOLUTION,
)

DECODER = machine_code.Kernel(
    "esm_model.jp2.samples.wide.packet_decoder", "decode_packets", (c_void_p, c_int64) * 5
)

_Span = tuple[int, int, int, int]
"""A value of `workspace.SPAN`."""


class _Placed(NamedTuple):
    """A code-block that a window needs. The other fields are those of `workspace.CODED_BLOCK`."""

    block: Block
    orientation: int
    stride: int
    columns: _Span
    rows: _Span


class WideTile:
    """A tile whose packets are read, and whose code-blocks are decoded as windows need them."""

    def __init__(self, tile: CodedTile, precincts: Sequence[Precinct]) -> None:
        self._area, self._depths, self._styles = tile.area, tile.header.depths, tile.styles
        self._bands: dict[tuple[int, ...], PrecinctBand] = {}
        self._packets = memoryview(tile.packets)
        self._maybe_lossy: set[int] = set()
        # The readers of the headers refuse anything larger, and compiled code checks no bounds.
        assert all(
            math.prod((1 << side) + 2 for side in s.block) <= MOST_CELLS for s in tile.styles
        )
        assert all(band.planes <= MOST_PLANES for p in precincts for band in p.bands)
        for precinct in precincts:
            for band in precinct.bands:
                place = precinct.component, precinct.resolution, band.orientation
                x, y = self._precinct_size(*place[:2])
                self._bands[*place, band.area.x0 >> x, band.area.y0 >> y] = band
                whole = sum(block.passes == block.all_passes for block in band.blocks.values())
                if whole < band.grid.width * band.grid.height:
                    self._maybe_lossy.add(precinct.component)

    def read(self, area: Rect, reduce: int, components: Sequence[int]) -> list[Samples]:
        """Return an area, given in the coordinates of the reduced resolution."""
        result: list[Samples] = []
        for index in components:
            depth = self._depths[index]
            values = self._reconstruct(index, reduce, area)
            if depth.middle:
                values += depth.middle
            if values.min() < depth.minimum or values.max() > depth.maximum:
                if not (reduce or index in self._maybe_lossy):
                    raise ReadError(f"lossless data decodes to values that are not {depth} samples")
                values = values.clip(depth.minimum, depth.maximum)
            result.append(values)
        return result

    def _reconstruct(self, component: int, reduce: int, area: Rect) -> Coefficients:
        """Return an area of one resolution, from an area of each that is below it."""
        style = self._styles[component]
        resolutions: list[tuple[int, ...]] = []
        blocks: list[_Placed] = []
        outers: list[Rect] = []
        wanted, size = area, 0
        for level in range(reduce, style.levels + 1):
            margin = wavelet.MARGIN if level < style.levels and not wanted.empty else 0
            outers.append(outer := wanted.grown(margin).clip(self._area.reduced(level)))
            corner = size + (wanted.y0 - outer.y0) * outer.width + wanted.x0 - outer.x0
            resolutions.append(
                (size, outer.width, outer.height, outer.x0 & 1, outer.y0 & 1, corner)
            )
            blocks += self._blocks(component, style.levels - level, outer, size)
            wanted, size = subband_area(outer, LL), size + outer.width * outer.height
        values = np.zeros(size + max(outer.width for outer in outers), np.int64)
        self._decode(blocks, style.block_options, resolutions[::-1], values)
        top = outers[0]
        return values[: top.width * top.height].reshape(top.height, top.width)[area.within(top)]

    def _precinct_size(self, component: int, resolution: int) -> tuple[int, int]:
        """Return the width and height of a precinct's part of a subband, as powers of two."""
        x, y = self._styles[component].precinct(resolution)
        return (x - 1, y - 1) if resolution else (x, y)

    def _blocks(
        self, component: int, resolution: int, area: Rect, offset: int
    ) -> Iterator[_Placed]:
        """Yield the code-blocks of an area of a resolution, whose values begin at `offset`."""
        for orientation in (HL, LH, HH) if resolution else (LL,):
            part, start, stride = area, offset, area.width
            if resolution:
                part, stride = subband_area(area, orientation), 2 * area.width
                start += (area.y0 ^ orientation >> 1) % 2 * area.width
                start += orientation % 2 * subband_area(area, LL).width
            x0, y0, x1, y1 = touched_cells(part, self._precinct_size(component, resolution))
            for x, y in itertools.product(range(x0, x1), range(y0, y1)):
                band = self._bands[component, resolution, orientation, x, y]
                yield from _place(band, part, start, stride)

    def _decode(
        self,
        blocks: list[_Placed],
        options: int,
        resolutions: list[tuple[int, ...]],
        values: Coefficients,
    ) -> None:
        # A batch takes as long as its largest size and its most passes, so like goes with like.
        blocks.sort(key=lambda each: (-each.columns[0] * each.rows[0], each.block.passes))
        data, records = bytearray(), []
        for block, *place in blocks:
            data.append(0)  # See `mq_decoder.start`.
            start = len(data)
            for piece in block.pieces:
                data += self._packets[piece]
            records.append((start, len(data), block.planes, block.passes, *place))
        arrays = (
            np.frombuffer(data, np.uint8),
            np.array(records, CODED_BLOCK),
            np.array(resolutions, RESOLUTION),
            values,
        )
        batch = np.empty(1, BATCH)
        places = (number for array in arrays for number in (array.ctypes.data, len(array)))
        outcome = machine_code.load(DECODER)(batch.ctypes.data, options, *places)
        if outcome == DAMAGED:
            raise ReadError("a code-block has a wrong segmentation symbol")
        assert outcome == INTACT


def _place(band: PrecinctBand, part: Rect, offset: int, stride: int) -> Iterator[_Placed]:
    """Yield a band's code-blocks that are in a part of the subband, which goes to `offset`."""
    (x0, y0, x1, y1), (x_size, y_size) = band.area, band.block_size
    columns = list(_spans(range(x0, x1), range(part.x0, part.x1), x_size, offset, 1))
    for row, rows in _spans(range(y0, y1), range(part.y0, part.y1), y_size, 0, stride):
        for column, span in columns:
            if block := band.blocks.get((column, row)):
                yield _Placed(block, band.orientation, stride, span, rows)


def _spans(
    band: range, wanted: range, size: int, offset: int, step: int
) -> Iterator[tuple[int, _Span]]:
    """Number the code-blocks along one side of a band, and yield those that have wanted cells."""
    first, end = max(band.start, wanted.start), min(band.stop, wanted.stop)
    for index in range(first >> size, (end - 1 >> size) + 1):
        start, stop = max(index << size, band.start), min(index + 1 << size, band.stop)
        low, high = max(start, first), min(stop, end)
        span = stop - start, low - start, high - start, offset + (low - wanted.start) * step
        yield index - (band.start >> size), span
