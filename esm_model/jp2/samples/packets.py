"""Take code-blocks out of packets (ISO 15444-1 B.9 to B.12)."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby

from esm_model.errors import LimitError, ReadError
from esm_model.jp2.markers import BlockOption, Marker
from esm_model.jp2.samples.bits import BitReader, TagTree
from esm_model.jp2.samples.partition import Band, Block, Precinct, precincts
from esm_model.jp2.samples.tiles import Tile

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

# For each progression: how precincts are sorted, and how many of those keys change more slowly
# than the layer.
_ORDERS: dict[str, tuple[Callable[[Precinct], tuple[int, ...]], int]] = {
    "LRCP": (lambda p: (p.resolution, p.component, *p.position), 0),
    "RLCP": (lambda p: (p.resolution, p.component, *p.position), 1),
    "RPCL": (lambda p: (p.resolution, *p.position, p.component), 4),
    "PCRL": (lambda p: (*p.position, p.component, p.resolution), 4),
    "CPRL": (lambda p: (p.component, *p.position, p.resolution), 4),
}

_UNREADABLE_MARKERS = {
    Marker.POC: "progression order changes (POC)",
    Marker.PPM: "packed packet headers (PPM)",
    Marker.PPT: "packed packet headers (PPT)",
    Marker.RGN: "regions of interest (RGN)",
}


def unreadable_feature(tile: Tile) -> str | None:
    """Name a feature of a tile that `read_packets` does not support."""
    if tile.header.capabilities & 0xC000:
        return "the extensions of Part 2 or Part 15"
    for marker, name in _UNREADABLE_MARKERS.items():
        if marker in tile.coding.markers:
            return name
    for style in tile.styles:
        if style.block_options & BlockOption.BYPASS:
            return "arithmetic coding bypass"
        if style.block_options & BlockOption.TERMINATE_ALL:
            return "termination of each coding pass"
        if style.block_options >= 2 * BlockOption.SEGMENTATION_SYMBOLS:
            return "high-throughput code-blocks"
    if any(tile.coding.quantization(index).style == 1 for index in range(len(tile.styles))):
        return "derived quantization"
    return None


def read_packets(tile: Tile) -> list[Precinct]:
    """Return a tile's precincts, with their code-blocks' data.

    Raises:
        ReadError: The packets do not fill the tile exactly, or hold what no encoder writes.
    """
    found = _bounded_precincts(tile)
    data, position = tile.packets, 0
    for readers, layer in _progression(found, tile.coding.progression, tile.coding.layers):
        if tile.coding.packet_markers and data.startswith(Marker.SOP.code, position):
            position += _SOP_SIZE
        bits = BitReader(data, position)
        lengths = [e for reader in readers for e in reader.read(bits, layer)] if bits.read() else []
        position = bits.finish()
        if tile.coding.header_markers:
            if not data.startswith(Marker.EPH.code, position):
                raise ReadError("a packet header does not end with the EPH marker")
            position += 2
        for block, length in lengths:
            if position + length > len(data):
                raise ReadError("the data ends within a code-block")
            if _MARKER.search(data, position, position + length):
                raise ReadError("a code-block holds a marker")
            block.chunks.append(data[position : position + length])
            position += length
    # Some encoders pad a tile with zeros, or end the codestream twice.
    if data[position:].removesuffix(Marker.EOC.code).strip(b"\0"):
        raise ReadError(f"{len(data) - position:,} bytes follow the last packet")
    return found


def _bounded_precincts(tile: Tile) -> list[Precinct]:
    """List the precincts, stopping as soon as there are more than the data or the limits allow."""
    found: list[Precinct] = []
    blocks, layers = 0, tile.coding.layers
    for index, style in enumerate(tile.styles):
        quantization = tile.coding.quantization(index)
        if len(quantization.exponents) <= 3 * style.levels:
            raise ReadError("the quantization lists fewer subbands than there are")
        for precinct in precincts(tile.area, index, style, quantization):
            found.append(precinct)
            if len(found) * layers > len(tile.packets):
                raise ReadError("there are fewer bytes than packets")
            blocks += sum(band.grid.width * band.grid.height for band in precinct.bands)
            if blocks * layers > MAX_BLOCKS or len(found) > MAX_PRECINCTS:
                raise LimitError(
                    f"a tile is past the limit of {MAX_PRECINCTS:,} precincts, "
                    f"or of {MAX_BLOCKS:,} code-blocks times layers"
                )
    return found


def _progression(
    found: list[Precinct], order: str, layers: int
) -> Iterator[tuple[list["_BandReader"], int]]:
    """Yield each packet in turn: the readers of its precinct's bands, and its layer."""
    key, slower = _ORDERS[order]
    for _, group in groupby(sorted(found, key=key), lambda precinct: key(precinct)[:slower]):
        members = [[_BandReader(band) for band in precinct.bands] for precinct in group]
        for layer in range(layers):
            for readers in members:
                yield readers, layer


class _BandReader:
    """Reads one band's share of its precinct's packet headers, layer after layer."""

    def __init__(self, band: Band) -> None:
        self.band = band
        grid = band.grid
        self.first_layers = TagTree(grid.width, grid.height)
        self.zero_planes = TagTree(grid.width, grid.height)
        self.length_bits: dict[tuple[int, int], int] = {}

    def read(self, bits: BitReader, layer: int) -> Iterator[tuple[Block, int]]:
        """Yield each code-block that the layer adds to, and how many bytes it adds."""
        for place in self.band.places():
            if block := self.band.blocks.get(place):
                if not bits.read():
                    continue
            elif self.first_layers.read(bits, *place, threshold=layer + 1) is None:
                continue
            else:
                block = self._start_block(bits, place)
            passes = _read_passes(bits)
            block.passes += passes
            if block.passes > block.all_passes:
                raise ReadError("a code-block has more coding passes than its bit planes allow")
            while bits.read():
                self.length_bits[place] += 1
            if self.length_bits[place] > 32:
                raise ReadError("a code-block declares an impossible length")
            yield block, bits.read(self.length_bits[place] + passes.bit_length() - 1)

    def _start_block(self, bits: BitReader, place: tuple[int, int]) -> Block:
        zero_planes = self.zero_planes.read(bits, *place, threshold=self.band.planes)
        if zero_planes is None:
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
