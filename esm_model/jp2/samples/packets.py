"""Take code-blocks out of packets, by their headers (ISO 15444-1 B.9 to B.12)."""

import re
from collections.abc import Iterator
from typing import Protocol

from esm_model.errors import LimitError, ReadError
from esm_model.jp2.codestream import MainHeader, features_beyond_part_1
from esm_model.jp2.geometry import Rect
from esm_model.jp2.markers import BlockOption, Coding, Marker
from esm_model.jp2.samples.partition import Block, Precinct, PrecinctBand, precincts
from esm_model.jp2.samples.progression import packet_order
from esm_model.jp2.samples.tiles import CodedTile

MAX_BLOCKS = 1 << 22
"""The most code-blocks times layers in one tile."""
MAX_PRECINCTS = 1 << 18
"""The most precincts in one tile."""

FIRST_LENGTH_BITS = 3
_SOP_SIZE = 6
# The number of passes is a chain of fields, in which all ones means "go on" (Table B.4).
PASS_FIELDS = (1, 1, 2, 5)
LAST_PASS_FIELD = 7
_MARKER = re.compile(rb"\xff[\x90-\xff]")
_PASSES_BEFORE_BYPASS = 10
_RESTARTING = BlockOption.TERMINATE_ALL | BlockOption.BYPASS
_PADDING_STEP = 1 << 20

_UNREADABLE_MARKERS = {
    Marker.PPM: "packed packet headers (PPM)",
    Marker.PPT: "packed packet headers (PPT)",
    Marker.RGN: "regions of interest (RGN)",
}

_READ_AHEAD = 256


class Data(Protocol):
    """Bytes, which may stay in a file until they are sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, wanted: slice, /) -> bytes: ...


class BitReader:
    """Reads bits from a position in some bytes. After a byte of 0xFF the next holds only seven."""

    def __init__(self, data: Data, position: int) -> None:
        self._data = data
        self._position = position
        self._ahead = iter(b"")
        self._byte = 0
        self._pending = 0
        self._count = 0

    def read(self, bits: int = 1) -> int:
        """Return the next number."""
        while self._count < bits:
            self._load()
        self._count -= bits
        return self._pending >> self._count & (1 << bits) - 1

    def finish(self) -> int:
        """Skip the padding, and return the position after it."""
        if self._byte == 0xFF:
            self._load()
        return self._position

    def _load(self) -> None:
        if (byte := next(self._ahead, None)) is None:
            self._ahead = iter(self._data[self._position : self._position + _READ_AHEAD])
            if (byte := next(self._ahead, None)) is None:
                raise ReadError("the data ends within a packet header")
        size = 7 if self._byte == 0xFF else 8
        self._byte = byte
        if self._byte >> size:
            raise ReadError("a packet header holds a marker")
        self._position += 1
        self._pending = (self._pending & (1 << self._count) - 1) << size | self._byte
        self._count += size


class TagTree:
    """A grid of numbers coded as a quadtree, in which each node is the least of those below it."""

    def __init__(self, columns: int, rows: int) -> None:
        self._root = (max(columns, rows) - 1).bit_length()
        self._at_least: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int, int], int] = {}

    def read(self, bits: BitReader, column: int, row: int, threshold: int, level: int = 0) -> int:
        """Read a number that is not known yet, or return `threshold` if it is not below that."""
        node, parent = (level, column, row), (level + 1, column >> 1, row >> 1)
        bound = self._known.get(parent) if level < self._root else 0
        if bound is None:
            bound = self.read(bits, column >> 1, row >> 1, threshold, level + 1)
        if node in self._at_least:
            bound = max(bound, self._at_least[node])
        while bound < threshold:
            if bits.read():
                self._known[node] = bound
                return bound
            bound += 1
        self._at_least[node] = bound
        return bound


def unreadable_feature(header: MainHeader, coding: Coding) -> str | None:
    """Name a feature of a tile that `read_headers` does not support."""
    features = features_beyond_part_1(header, [coding])
    features += (name for marker, name in _UNREADABLE_MARKERS.items() if marker in coding.markers)
    if any((component.step_x, component.step_y) != (1, 1) for component in header.components):
        features.append("subsampled components")
    if any(coding.quantization(index).style == 1 for index in range(len(header.components))):
        features.append("derived quantization")
    return features[0] if features else None


def read_packets(tile: CodedTile) -> list[Precinct]:
    """Return what `read_headers` does, after checking the code-blocks' data too."""
    found = read_headers(tile.header, tile.coding, tile.area, tile.packets)
    for band in (band for precinct in found for band in precinct.bands):
        pieces = (piece for block in band.blocks.values() for piece in block.pieces)
        if any(_MARKER.search(tile.packets, piece.start, piece.stop) for piece in pieces):
            raise ReadError("a code-block holds a marker")
    return found


def read_headers(header: MainHeader, coding: Coding, area: Rect, data: Data) -> list[Precinct]:
    """Return a tile's precincts, with the passes of their code-blocks and where their data lies.

    Raises:
        ReadError: The packets do not fill the tile exactly, or hold what no encoder writes.
    """
    found = _bounded_precincts(len(header.components), coding, area, len(data))
    readers = [
        [_BandReader(band, coding.style(p.component).block_options) for band in p.bands]
        for p in found
    ]
    position = 0
    for index, layer in packet_order(found, coding):
        if coding.packet_markers and data[position : position + 2] == Marker.SOP.code:
            position += _SOP_SIZE
        bits = BitReader(data, position)
        bands = readers[index] if bits.read() else []
        lengths = [entry for band in bands for entry in band.read(bits, layer)]
        position = bits.finish()
        if coding.header_markers:
            if data[position : position + 2] != Marker.EPH.code:
                raise ReadError("a packet header does not end with the EPH marker")
            position += 2
        for block, length in lengths:
            block.pieces.append(slice(position, position := position + length))
        if position > len(data):
            raise ReadError("the data ends within a code-block")
    _check_padding(data, position)
    return found


def _check_padding(data: Data, position: int) -> None:
    """Some encoders pad a tile with zeros, or end the codestream twice."""
    end = len(data) - 2 * (data[-2:] == Marker.EOC.code)
    for start in range(position, end, _PADDING_STEP):
        if data[start : min(start + _PADDING_STEP, end)].strip(b"\0"):
            raise ReadError(f"{len(data) - position:,} bytes follow the last packet")


def _bounded_precincts(components: int, coding: Coding, area: Rect, size: int) -> list[Precinct]:
    """List the precincts, stopping as soon as there are more than the data or the limits allow."""
    found: list[Precinct] = []
    blocks = 0
    for index in range(components):
        style, quantization = coding.style(index), coding.quantization(index)
        if len(quantization.exponents) <= 3 * style.levels:
            raise ReadError("the quantization lists fewer subbands than there are")
        for precinct in precincts(area, index, style, quantization):
            found.append(precinct)
            if len(found) * coding.layers > size:
                raise ReadError("there are fewer bytes than packets")
            blocks += sum(band.grid.width * band.grid.height for band in precinct.bands)
            if blocks * coding.layers > MAX_BLOCKS or len(found) > MAX_PRECINCTS:
                raise LimitError(
                    f"a tile is past the limit of {MAX_PRECINCTS:,} precincts, "
                    f"or of {MAX_BLOCKS:,} code-blocks times layers"
                )
    return found


class _BandReader:
    """Reads one band's share of its precinct's packet headers, layer after layer."""

    def __init__(self, band: PrecinctBand, options: int) -> None:
        self.band, self.options = band, options
        grid = band.grid
        self.first_layers = TagTree(grid.width, grid.height)
        self.zero_planes = TagTree(grid.width, grid.height)
        self.length_bits: dict[tuple[int, int], int] = {}

    def read(self, bits: BitReader, layer: int) -> Iterator[tuple[Block, int]]:
        """Yield each code-block that the layer adds to, and the size of each piece it adds."""
        for place in self.band.places():
            if block := self.band.blocks.get(place):
                if not bits.read():
                    continue
            elif self.first_layers.read(bits, *place, layer + 1) > layer:
                continue
            else:
                block = self._start_block(bits, place)
            first = block.passes
            block.passes += _read_passes(bits)
            if block.passes > block.all_passes:
                raise ReadError("a code-block has more coding passes than its bit planes allow")
            while bits.read():
                self.length_bits[place] += 1
            if self.length_bits[place] > 32:
                raise ReadError("a code-block declares an impossible length")
            for passes in self._segments(first, block.passes):
                yield block, bits.read(self.length_bits[place] + passes.bit_length() - 1)

    def _segments(self, first: int, end: int) -> list[int]:
        """Split some passes wherever the coder is restarted, and return each part's size (D.4)."""
        parts = []
        for done in range(first + 1, end) if self.options & _RESTARTING else ():
            # With bypass, two raw passes and one arithmetic pass take turns.
            turn = done - _PASSES_BEFORE_BYPASS
            if self.options & BlockOption.TERMINATE_ALL or (turn >= 0 and turn % 3 != 1):
                parts.append(done - first)
                first = done
        return [*parts, end - first]

    def _start_block(self, bits: BitReader, place: tuple[int, int]) -> Block:
        zero_planes = self.zero_planes.read(bits, *place, self.band.planes)
        if zero_planes >= self.band.planes:
            raise ReadError("a code-block has data but no bit planes")
        self.length_bits[place] = FIRST_LENGTH_BITS
        block = self.band.blocks[place] = Block(self.band.planes - zero_planes)
        return block


def _read_passes(bits: BitReader) -> int:
    passes = 1
    for size in PASS_FIELDS:
        value = bits.read(size)
        passes += value
        if value < (1 << size) - 1:
            return passes
    return passes + bits.read(LAST_PASS_FIELD)
