"""Take a tile from packets through the block decoder and the wavelet to samples."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from esm_model.errors import ReadError
from esm_model.jp2.geometry import Rect
from esm_model.jp2.markers import BlockOption
from esm_model.jp2.samples import wavelet
from esm_model.jp2.samples.packets import read_packets
from esm_model.jp2.samples.partition import PrecinctBand
from esm_model.jp2.samples.tiles import CodedTile, Samples
from esm_model.jp2.samples.wavelet import HH, HL, LH, LL, Coefficients
from esm_model.jp2.samples.wide.block_decoder import decode_block


class WideTile:
    """A tile whose packets are read, and whose code-blocks are decoded as windows need them."""

    def __init__(self, tile: CodedTile) -> None:
        self._area, self._depths, self._styles = tile.area, tile.header.depths, tile.styles
        self._bands: defaultdict[tuple[int, int, int], list[PrecinctBand]] = defaultdict(list)
        self._packets = tile.packets
        self._maybe_lossy: set[int] = set()
        for precinct in read_packets(tile):
            for band in precinct.bands:
                self._bands[precinct.component, precinct.resolution, band.orientation].append(band)
                whole = sum(block.passes == block.all_passes for block in band.blocks.values())
                if whole < band.grid.width * band.grid.height:
                    self._maybe_lossy.add(precinct.component)

    def read(self, area: Rect, reduce: int, components: Sequence[int]) -> list[Samples]:
        """Return an area, given in the coordinates of the reduced resolution."""
        result: list[Samples] = []
        for index in components:
            depth = self._depths[index]
            values = self._reconstruct(index, self._styles[index].levels - reduce, area)
            values += depth.middle
            if reduce or index in self._maybe_lossy:
                values = values.clip(depth.minimum, depth.maximum)
            elif values.min() < depth.minimum or values.max() > depth.maximum:
                raise ReadError(f"lossless data decodes to values that are not {depth} samples")
            result.append(values)
        return result

    def _reconstruct(self, component: int, resolution: int, area: Rect) -> Coefficients:
        """Return an area of one resolution, from the resolution below it and three subbands."""
        if resolution == 0 or area.empty:
            values = np.zeros((area.height, area.width), np.int64)
            self._decode_blocks(component, 0, LL, area, values)
            return values
        whole = self._area.reduced(self._styles[component].levels - resolution)
        outer = area.grown(wavelet.MARGIN).clip(whole)
        values = np.zeros((outer.height, outer.width), np.int64)
        lower = self._reconstruct(component, resolution - 1, wavelet.subband_area(outer, LL))
        wavelet.subband(values, outer, LL)[:] = lower
        for orientation in (HL, LH, HH):
            part = wavelet.subband_area(outer, orientation)
            target = wavelet.subband(values, outer, orientation)
            self._decode_blocks(component, resolution, orientation, part, target)
        wavelet.synthesise(values, outer)
        return values[area.within(outer)]

    def _decode_blocks(
        self, component: int, resolution: int, orientation: int, area: Rect, target: Coefficients
    ) -> None:
        options = self._styles[component].block_options
        resets = bool(options & BlockOption.RESET)
        has_symbols = bool(options & BlockOption.SEGMENTATION_SYMBOLS)
        for band in self._bands.get((component, resolution, orientation), ()):
            for place in band.places(area):
                if not (block := band.blocks.get(place)):
                    continue
                whole = band.block_area(*place)
                data = np.frombuffer(b"".join(self._packets[p] for p in block.pieces), np.uint8)
                shape = (whole.height, whole.width)
                intact, values = decode_block(
                    data, shape, orientation, block.planes, block.passes, resets, has_symbols
                )
                if not intact:
                    raise ReadError("a code-block has a wrong segmentation symbol")
                shared = whole.clip(area)
                target[shared.within(area)] = values[shared.within(whole)]
