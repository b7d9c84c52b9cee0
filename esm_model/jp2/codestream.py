"""Read a codestream's main header and its tile-part headers, and never its coded samples."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding, Severity
from esm_model.jp2.boxes import Box, Fields, read_range
from esm_model.jp2.geometry import Component, Depth, Rect, TileGrid
from esm_model.jp2.markers import BlockOption, Coding, Marker, Segment, scan_header, stated_checksum

MAX_SIDE = (1 << 31) - 1
MAX_SAMPLES = 1 << 40
"""The most samples, over all components, that a codestream may declare."""
MAX_COMPONENTS = 256
MAX_TILE_PARTS = 1_000_000

MAX_TILES = 65_535  # The standard's own limit.
RSIZ_PROFILE_1 = 2
SOT_SIZE = 12

HIGH_THROUGHPUT = "high-throughput coding (Part 15)"

_RSIZ_PART_2 = 0x8000
_RSIZ_HAS_CAP = 0x4000

# Each extension of Part 2, with its bits in Rsiz and its markers. A file may show only one of them.
_PART_2 = (
    ("a variable DC offset", 0x001, (0xFF70,)),
    ("variable or trellis quantization", 0x806, (0xFF5A, 0xFF5B)),
    ("visual masking", 0x008, (0xFF71,)),
    ("overlapping tiles", 0x010, ()),
    ("an arbitrary decomposition", 0x020, (0xFF72, 0xFF73)),
    ("an arbitrary wavelet", 0x0C0, (0xFF79,)),
    ("an arbitrary component transform", 0x100, (0xFF74, 0xFF75, 0xFF77, 0xFF78)),
    ("a non-linear transform", 0x200, (0xFF76,)),
    ("arbitrary regions of interest", 0x400, ()),
)


@dataclass(frozen=True)
class MainHeader:
    """What a codestream says before its first tile.

    Attributes:
        capabilities: Rsiz.
        tiling: The image's area and its tiles.
        components: Each component's depth and sampling.
        coding: The parameters that a tile has unless its own header replaces them.
        segments: Every marker segment, SIZ first.
        end: The file offset of the first tile-part.
    """

    capabilities: int
    tiling: TileGrid
    components: tuple[Component, ...]
    coding: Coding
    segments: tuple[Segment, ...]
    end: int

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.tiling.image.width

    @property
    def height(self) -> int:
        """The number of rows."""
        return self.tiling.image.height

    @property
    def depths(self) -> tuple[Depth, ...]:
        """Each component's precision and sign."""
        return tuple(component.depth for component in self.components)

    @property
    def profile(self) -> int | None:
        """The declared profile: 0, 1, 2 for no restrictions, or None for any other capability."""
        return {1: 0, RSIZ_PROFILE_1: 1, 0: 2}.get(self.capabilities)

    @property
    def reversible(self) -> bool:
        """Whether this header allows lossless coding. A tile may still differ."""
        return self.coding.reversible(len(self.components))

    @property
    def has_tlm(self) -> bool:
        """Whether the tile-parts' lengths are listed."""
        return Marker.TLM in self.coding.markers

    def profile_breaches(self, profile: int) -> list[str]:
        """Return how this header breaks Profile 0 or 1, by DGIWG 104 5.3.7 and Table B.1."""
        breaches = []
        tile, largest = self.tiling.first, (128, 1024)[profile]
        step = min(min(c.step_x, c.step_y) for c in self.components)
        if self.tiling.count > 1 and (tile.width != tile.height or tile.width > largest * step):
            breaches.append(
                f"tiles are {tile.width}x{tile.height}; expected squares of at most {largest}"
            )
        styles = [self.coding.style(index) for index in range(len(self.components))]
        for x, y in sorted({style.block for style in styles}):
            if max(x, y) > 6 or (profile == 0 and (x != y or x < 5)):
                allowed = ("32x32 or 64x64", "at most 64x64")[profile]
                breaches.append(f"code-blocks are {1 << x}x{1 << y}; expected {allowed}")
        levels = min(style.levels for style in styles)
        width = min(tile.width, self.width) >> levels
        height = min(tile.height, self.height) >> levels
        if max(width, height) > 128 * step:
            breaches.append(f"the lowest resolution is {width}x{height}; expected at most 128x128")
        return breaches


def read_main_header(file: BinaryIO, box: Box) -> MainHeader:
    """Read the main header of the codestream in a `jp2c` box.

    Raises:
        ReadError: The header is damaged.
        LimitError: It declares an image past the stated limits.
    """
    try:
        if read_range(file, box.start, min(4, box.size)) != Marker.SOC.code + Marker.SIZ.code:
            raise ReadError("the codestream does not start with the SOC and SIZ markers")
        segments, end = scan_header(file, box.start + 2, box.end, Marker.SOT)
        capabilities, tiling, components = _parse_siz(segments[0].read(file))
        coding = Coding().updated(file, segments, len(components))
        for marker in (Marker.COD, Marker.QCD):
            if marker not in coding.markers:
                raise ReadError(f"the main header has no {marker.name} segment")
    except ReadError as error:
        error.location = box.location
        raise
    return MainHeader(capabilities, tiling, components, coding, tuple(segments), end)


def part_2_features(header: MainHeader, codings: Iterable[Coding]) -> list[str]:
    """Name the extensions of Part 2 in some tiles. A decoder that skips one gets other values.

    Args:
        header: The main header.
        codings: The parameters in force in those tiles.
    """
    bits = header.capabilities if header.capabilities & _RSIZ_PART_2 else 0
    distinct = _distinct(header, codings)
    markers = set().union(*(coding.markers for coding in distinct))
    names = [name for name, mask, codes in _PART_2 if bits & mask or markers.intersection(codes)]
    if not names and any(coding.has_part_2_values for coding in distinct):
        names.append("extended coding parameters")
    return [f"{name} (Part 2)" for name in names]


def features_beyond_part_1(header: MainHeader, codings: Iterable[Coding]) -> list[str]:
    """Name all that a Part 1 decoder need not read. The arguments are `part_2_features`'s."""
    distinct = _distinct(header, codings)
    names = part_2_features(header, distinct)
    if any(s.block_options >= BlockOption.HIGH_THROUGHPUT for c in distinct for s in c.all_styles):
        names.append(HIGH_THROUGHPUT)
    is_declared = header.capabilities & (_RSIZ_PART_2 | _RSIZ_HAS_CAP)
    if not names and (is_declared or Marker.CAP in header.coding.markers):
        names.append(f"extended capabilities (Rsiz 0x{header.capabilities:04X})")
    return names


def _distinct(header: MainHeader, codings: Iterable[Coding]) -> list[Coding]:
    """Most tiles share the main header's parameters."""
    return list({id(coding): coding for coding in (header.coding, *codings)}.values())


def siz_segment(capabilities: int, tiling: TileGrid, depths: Sequence[Depth]) -> bytes:
    """Build the SIZ segment of components that are not subsampled."""
    image, tile = tiling.image, tiling.first
    grid = (image.x1, image.y1, image.x0, image.y0, tile.width, tile.height, tile.x0, tile.y0)
    components = b"".join(bytes([depth.byte, 1, 1]) for depth in depths)
    return Marker.SIZ.segment(struct.pack(">H8IH", capabilities, *grid, len(depths)) + components)


def _parse_siz(payload: bytes) -> tuple[int, TileGrid, tuple[Component, ...]]:
    fields = Fields(payload, "the SIZ segment")
    capabilities, x1, y1, x0, y0, width, height, tile_x0, tile_y0, count = fields.numbers("H8IH")
    entries = [fields.numbers("3B") for _ in range(count)]
    fields.finish()
    components = tuple(Component(Depth.from_byte(byte), *steps) for byte, *steps in entries)
    image = Rect(x0, y0, x1, y1)
    tiling = TileGrid(image, Rect(tile_x0, tile_y0, tile_x0 + width, tile_y0 + height))

    if image.empty or not components:
        raise ReadError("the SIZ segment declares an image with no samples")
    if count > MAX_COMPONENTS:
        raise LimitError(f"{count:,} components are declared; the limit is {MAX_COMPONENTS}")
    if max(x1, y1) > MAX_SIDE or image.width * image.height * count > MAX_SAMPLES:
        raise LimitError(
            f"{image.width:,} x {image.height:,} x {count} samples are declared, ending at "
            f"{x1:,}, {y1:,}; the limit is {MAX_SAMPLES:,} in all and {MAX_SIDE:,} a side"
        )
    if not (tile_x0 <= x0 < tiling.first.x1 and tile_y0 <= y0 < tiling.first.y1):
        raise ReadError("the SIZ segment's first tile does not hold the image's first cell")
    if tiling.count > MAX_TILES:
        raise ReadError(f"{tiling.count:,} tiles are declared; at most {MAX_TILES:,} are allowed")
    if any(c.depth.bits > 38 or not c.step_x or not c.step_y for c in components):
        raise ReadError("a component declares more than 38 bits or a sampling step of 0")
    return capabilities, tiling, components


@dataclass(frozen=True)
class TilePart:
    """Where one tile-part lies: its SOT marker at `offset`, its packets from `start` to `end`.

    `is_ours` says that it has our checksum for packets of that size. So our encoder wrote it, with
    every coding pass, and nothing has shortened it since.
    """

    tile: int
    offset: int
    start: int
    end: int
    has_plt: bool
    is_ours: bool


@dataclass(frozen=True)
class TileParts:
    """What the tile-part headers say.

    Attributes:
        parts: The whole tile-parts before any damage, in file order.
        codings: The parameters in force in each tile that has a part.
        reversible: Whether all those tiles are coded reversibly. Only the packet headers tell
            whether the encoder kept every coding pass.
        findings: Truncation, missing tiles, and lengths that disagree.
    """

    parts: tuple[TilePart, ...]
    codings: Mapping[int, Coding]
    reversible: bool
    findings: tuple[Finding, ...]

    @property
    def has_plt(self) -> bool:
        """Whether every tile-part lists its packets' lengths."""
        return bool(self.parts) and all(part.has_plt for part in self.parts)

    @property
    def is_ours(self) -> bool:
        """Whether every tile-part is as our encoder wrote it, as far as its header shows."""
        return bool(self.parts) and all(part.is_ours for part in self.parts)


def read_tile_index(file: BinaryIO, box: Box, header: MainHeader) -> TileParts:
    """Step from one tile-part header to the next. Time grows with their number alone.

    Raises:
        LimitError: There are too many tile-parts. Damage is returned as findings.
    """
    walk = _TilePartWalk(file, box, header)
    try:
        faults = list(walk.run())
    except LimitError as error:
        error.location = box.location
        raise
    except ReadError as error:
        faults = [("tile-part", error.cause)]
    findings = tuple(
        Finding(f"jp2/{slug}", _SEVERITIES.get(slug, "error"), message, box.location)
        for slug, message in faults
    )
    distinct = {id(coding): coding for coding in walk.codings.values()}.values()
    reversible = all(coding.reversible(len(header.components)) for coding in distinct)
    reversible = reversible if distinct else header.reversible
    return TileParts(tuple(walk.parts), walk.codings, reversible, findings)


def read_comments(file: BinaryIO, box: Box, header: MainHeader) -> Iterator[bytes]:
    """Yield each comment in the main header and in the tile-part headers, but for our checksums.

    Damage ends the search, and is for `read_tile_index` to report.
    """
    segments, offset, size = list(header.segments), header.end, 0
    for _ in range(MAX_TILE_PARTS + 1):
        comments = (each.read(file) for each in segments if each.marker == Marker.COM)
        yield from (each[2:] for each in comments if stated_checksum(each, size) is None)
        try:
            marker, _, _, length = struct.unpack(">HHHI", read_range(file, offset, 10))
            end = min(offset + length if length else box.end, box.end)
            if marker != Marker.SOT or end < offset + SOT_SIZE:
                return
            is_empty = length == SOT_SIZE
            segments, sod = (
                ([], 0) if is_empty else scan_header(file, offset + SOT_SIZE, end, Marker.SOD)
            )
        except ReadError:
            return
        offset, size = end, end - sod - 2


_SEVERITIES: dict[str, Severity] = {"codestream-trailing": "note", "tlm": "warning"}


class _TilePartWalk:
    def __init__(self, file: BinaryIO, box: Box, header: MainHeader) -> None:
        self.file, self.box, self.header = file, box, header
        self.parts: list[TilePart] = []
        self.codings: dict[int, Coding] = {}
        self.found: Counter[int] = Counter()
        self.declared: dict[int, int] = {}

    def run(self) -> Iterator[tuple[str, str]]:
        """Fill in the parts, and yield each fault's slug and message."""
        offset, end = self.header.end, self.box.end
        while (head := self._peek(offset))[:2] != Marker.EOC.code:
            if offset == end:
                yield "codestream-end", "the codestream has no EOC marker; it may be cut short"
                break
            if not (part := self._read_part(offset, head)):
                message = f"the codestream is cut short, in the tile-part at byte {offset}"
                yield "codestream-truncated", message
                return
            self.parts.append(part)
            offset = part.end
        if offset + 2 < end:
            yield "codestream-trailing", f"{end - offset - 2:,} bytes follow the EOC marker"
        count = self.header.tiling.count
        if short := [i for i in range(count) if self.found[i] < self.declared.get(i, 1)]:
            message = f"{len(short):,} of {count:,} tiles lack data, starting with tile {short[0]}"
            yield "tile-missing", message
        elif self.header.has_tlm and not self._tlm_agrees():
            yield "tlm", "the TLM segments disagree with the tile-parts that are there"

    def _peek(self, offset: int) -> bytes:
        return read_range(self.file, offset, min(SOT_SIZE, self.box.end - offset))

    def _read_part(self, offset: int, head: bytes) -> TilePart | None:
        if len(head) < SOT_SIZE:
            return None
        if len(self.parts) == MAX_TILE_PARTS:
            raise LimitError(f"there are more tile-parts than the limit of {MAX_TILE_PARTS:,}")
        marker, size, tile, length, index, count = Fields(head, "SOT").numbers("HHHIBB")
        if (marker, size) != (Marker.SOT, SOT_SIZE - 2):
            raise ReadError(f"found 0x{head[:4].hex().upper()} at byte {offset}; expected SOT")
        if tile >= self.header.tiling.count or index != self.found[tile]:
            raise ReadError(f"part {index} of tile {tile}, at byte {offset}, is out of place")
        end = offset + length
        if length == 0:  # The last tile-part may run to EOC.
            end = self.box.end - 2
            if self._peek(end) != Marker.EOC.code:
                return None
        if end > self.box.end:
            return None

        segments: list[Segment] = []
        start = end
        if length != SOT_SIZE:  # Some encoders leave SOD out of an empty part.
            segments, sod = scan_header(self.file, offset + SOT_SIZE, end, Marker.SOD)
            start = sod + 2
        coding = self.codings.get(tile, self.header.coding)
        others = [segment for segment in segments if segment.marker != Marker.PLT]
        if others:
            coding = coding.updated(self.file, others, len(self.header.components))
        self.codings[tile] = coding
        self.found[tile] += 1
        self.declared[tile] = max(count, self.declared.get(tile, 1))
        comments = (s.read(self.file) for s in others if s.marker == Marker.COM)
        is_ours = any(stated_checksum(comment, end - start) is not None for comment in comments)
        return TilePart(tile, offset, start, end, len(others) < len(segments), is_ours)

    def _tlm_agrees(self) -> bool:
        parts = iter(self.parts)
        listed = 0
        payloads = (s.read(self.file) for s in self.header.segments if s.marker == Marker.TLM)
        for payload in sorted(payloads):  # Each starts with its own index.
            fields = Fields(payload, "the TLM segment")
            _, sizes = fields.numbers("BB")
            tile_size, length_size = sizes >> 4 & 3, 4 if sizes & 0x40 else 2
            while fields.left >= tile_size + length_size:
                tile = fields.number(tile_size) if tile_size else listed
                length, part = fields.number(length_size), next(parts, None)
                if part is None or (tile, length) != (part.tile, part.end - part.offset):
                    return False
                listed += 1
        return listed == len(self.parts)
