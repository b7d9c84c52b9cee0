"""Marker segments, and the coding parameters that they carry (ISO 15444-1 Annex A)."""

import re
import struct
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import BinaryIO, NamedTuple, Self, TypeVar

from esm_model.errors import LimitError, ReadError
from esm_model.jp2.boxes import Fields, read_range

T = TypeVar("T")

MAX_SEGMENTS = 20_000
"""The most marker segments in one header."""

PROGRESSIONS = ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")
WHOLE_PRECINCT = (15, 15)


_CHECKSUM = b"\0\1CRC-32 of coding parameters and %d bytes: %08x"
_CHECKSUM_FORM = re.compile(
    rb"\x00\x01CRC-32 of coding parameters and (\d{1,10}) bytes: ([0-9a-f]{8})"
)


class Marker(IntEnum):
    """The marker codes that this package acts on."""

    SOC = 0xFF4F
    CAP = 0xFF50
    SIZ = 0xFF51
    COD = 0xFF52
    COC = 0xFF53
    TLM = 0xFF55
    PLM = 0xFF57
    PLT = 0xFF58
    QCD = 0xFF5C
    QCC = 0xFF5D
    RGN = 0xFF5E
    POC = 0xFF5F
    PPM = 0xFF60
    PPT = 0xFF61
    COM = 0xFF64
    SOT = 0xFF90
    SOP = 0xFF91
    EPH = 0xFF92
    SOD = 0xFF93
    EOC = 0xFFD9

    @property
    def code(self) -> bytes:
        """The marker's two bytes."""
        return self.to_bytes(2)

    def segment(self, payload: bytes) -> bytes:
        """Return the marker with a length and a payload."""
        return struct.pack(">HH", self, len(payload) + 2) + payload


CHECKED_MARKERS = (Marker.COD, Marker.QCD, Marker.QCC)


class BlockOption(IntEnum):
    """The bits of the code-block style."""

    BYPASS = 1
    RESET = 2
    TERMINATE_ALL = 4
    VERTICALLY_CAUSAL = 8
    PREDICTABLE_TERMINATION = 16
    SEGMENTATION_SYMBOLS = 32
    HIGH_THROUGHPUT = 64


class Segment(NamedTuple):
    """Where one marker segment's payload lies."""

    marker: int
    start: int
    size: int

    def read(self, file: BinaryIO) -> bytes:
        """Return the payload."""
        return read_range(file, self.start, self.size)


def scan_header(file: BinaryIO, offset: int, end: int, stop: Marker) -> tuple[list[Segment], int]:
    """Return the segments from `offset` up to the marker `stop`, and that marker's offset."""
    segments: list[Segment] = []
    while offset + 2 <= end:
        head = read_range(file, offset, min(4, end - offset))
        marker, length = int.from_bytes(head[:2]), int.from_bytes(head[2:])
        if marker == stop:
            return segments, offset
        if marker < 0xFF30 or marker in (Marker.SOC, Marker.SOT, Marker.SOD, Marker.EOC):
            raise ReadError(f"found 0x{marker:04X} at byte {offset}; expected a header's marker")
        if marker < 0xFF40:  # Reserved markers, which have no segment.
            length = 0
        elif length < 2 or offset + 2 + length > end:
            break
        if len(segments) == MAX_SEGMENTS:
            raise LimitError(f"a header has more segments than the limit of {MAX_SEGMENTS:,}")
        segments.append(Segment(marker, offset + 4, max(0, length - 2)))
        offset += 2 + length
    raise ReadError(f"a header breaks off at byte {offset}, before its {stop.name} marker")


def checksum_seed(segments: Iterable[bytes]) -> int:
    """Start the tiles' checksums from the main header's COD, QCD and QCC segments."""
    return zlib.crc32(b"".join(segments))


def checksum_segment(body: bytes, seed: int) -> bytes:
    """Return the comment that vouches for a tile-part's body.

    JPEG 2000 has no checksum, and most damage to coded data decodes as other heights. Other
    software ignores the comment.
    """
    return Marker.COM.segment(_CHECKSUM % (len(body), zlib.crc32(body, seed)))


def stated_checksum(comment: bytes, body_size: int) -> int | None:
    """Return the checksum in a comment, if it has one for a body of this size."""
    match = _CHECKSUM_FORM.fullmatch(comment)
    # With another size, a transcoder has kept the comment and rewritten the packets.
    return int(match[2], 16) if match and int(match[1]) == body_size else None


@dataclass(frozen=True)
class CodingStyle:
    """How one component is coded, from COD or COC.

    Attributes:
        levels: The number of wavelet decompositions.
        block: The code-block's width and height, as powers of two.
        block_options: The code-block style bits.
        wavelet: 0 for the irreversible 9/7 filter, 1 for the reversible 5/3.
        precincts: Each resolution's precinct width and height, as powers of two, lowest first.
            Empty where there is no partition.
    """

    levels: int
    block: tuple[int, int] = (6, 6)
    block_options: int = 0
    wavelet: int = 1
    precincts: tuple[tuple[int, int], ...] = ()

    @classmethod
    def parse(cls, fields: Fields, *, partitioned: bool) -> Self:
        """Read the part that COD and COC share."""
        levels, width, height, options, wavelet = fields.numbers("5B")
        if levels > 32:
            raise ReadError(f"{levels} decomposition levels are declared; at most 32 are allowed")
        if width + height > 8:
            raise ReadError("code-blocks of more than 4,096 samples are declared")
        sizes = fields.take(levels + 1) if partitioned else b""
        precincts = tuple((size & 15, size >> 4) for size in sizes)
        if any(0 in size for size in precincts[1:]):
            raise ReadError("precincts of one sample are declared above the lowest resolution")
        fields.finish()
        return cls(levels, (width + 2, height + 2), options, wavelet, precincts)

    def payload(self) -> bytes:
        """Return the part that COD and COC share, for a style without precincts."""
        width, height = self.block
        return bytes([self.levels, width - 2, height - 2, self.block_options, self.wavelet])

    def precinct(self, resolution: int) -> tuple[int, int]:
        """Return one resolution's precinct width and height, as powers of two."""
        return self.precincts[resolution] if self.precincts else WHOLE_PRECINCT


@dataclass(frozen=True)
class Quantization:
    """How one component is quantized, from QCD or QCC.

    Attributes:
        style: 0 for none, 1 for derived step sizes, 2 for listed ones.
        guard_bits: Extra bit planes, against overflow.
        exponents: One for each subband, lowest first.
    """

    style: int
    guard_bits: int
    exponents: tuple[int, ...]

    @classmethod
    def parse(cls, fields: Fields) -> Self:
        """Read the part that QCD and QCC share."""
        guard_bits, style = divmod(fields.number(1), 32)
        steps = fields.take(fields.left)[:: 2 if style else 1]
        return cls(style, guard_bits, tuple(step >> 3 for step in steps))

    @property
    def planes(self) -> tuple[int, ...]:
        """The most bit planes that a code-block of each subband may have."""
        return tuple(self.guard_bits + exponent - 1 for exponent in self.exponents)

    def payload(self) -> bytes:
        """Return the part that QCD and QCC share, for a style of 0."""
        return bytes([self.guard_bits << 5, *(exponent << 3 for exponent in self.exponents)])


@dataclass(frozen=True)
class Coding:
    """The coding parameters in force, in the main header or in one tile.

    Attributes:
        default_style: From COD.
        default_quantization: From QCD.
        progression: The packets' order, such as `LRCP`.
        layers: The number of quality layers.
        component_transform: Whether the first three components are transformed together.
        packet_markers: Whether packets may start with SOP.
        header_markers: Whether packet headers end with EPH.
        extended: Whether COD has flags or a component transform that only Part 2 defines.
        main_changes: The payload of the main header's POC segment.
        tile_changes: Those of the tile's own POC segments, joined, which replace it.
        styles: From COC, by component.
        quantizations: From QCC, by component.
        markers: The code of every marker in the headers.
    """

    default_style: CodingStyle = CodingStyle(0)
    default_quantization: Quantization = Quantization(0, 0, ())
    progression: str = "LRCP"
    layers: int = 1
    component_transform: bool = False
    packet_markers: bool = False
    header_markers: bool = False
    extended: bool = False
    main_changes: bytes = b""
    tile_changes: bytes = b""
    styles: Mapping[int, CodingStyle] = field(default_factory=dict)
    quantizations: Mapping[int, Quantization] = field(default_factory=dict)
    markers: frozenset[int] = frozenset()

    @property
    def all_styles(self) -> tuple[CodingStyle, ...]:
        """The default style, and those of single components."""
        return (self.default_style, *self.styles.values())

    @property
    def has_part_2_values(self) -> bool:
        """Whether COD or COC has a value that only Part 2 defines."""
        return self.extended or any(style.wavelet > 1 for style in self.all_styles)

    def style(self, component: int) -> CodingStyle:
        """Return how a component is coded."""
        return self.styles.get(component, self.default_style)

    def quantization(self, component: int) -> Quantization:
        """Return how a component is quantized."""
        return self.quantizations.get(component, self.default_quantization)

    def reversible(self, components: int) -> bool:
        """Tell whether every component has the 5/3 wavelet and no quantization."""
        return all(
            self.style(index).wavelet == 1 and self.quantization(index).style == 0
            for index in range(components)
        )

    def updated(self, file: BinaryIO, segments: Iterable[Segment], components: int) -> "Coding":
        """Apply one header. Its COD and QCD replace all before; its COC and QCC replace those."""
        coding, markers = self, set(self.markers)
        inherited_styles, inherited_quantizations = self.styles, self.quantizations
        styles: dict[int, CodingStyle] = {}
        quantizations: dict[int, Quantization] = {}
        for segment in segments:
            markers.add(segment.marker)
            if segment.marker == Marker.POC and self.markers:  # The main header came before.
                coding = replace(coding, tile_changes=coding.tile_changes + segment.read(file))
            elif segment.marker == Marker.POC:
                coding = replace(coding, main_changes=coding.main_changes + segment.read(file))
            if segment.marker not in (Marker.COD, Marker.COC, Marker.QCD, Marker.QCC):
                continue
            fields = Fields(segment.read(file), f"the {Marker(segment.marker).name} segment")
            if segment.marker == Marker.COD:
                coding, inherited_styles = coding._with_cod(fields), {}
            elif segment.marker == Marker.QCD:
                coding = replace(coding, default_quantization=Quantization.parse(fields))
                inherited_quantizations = {}
            elif segment.marker == Marker.COC:
                index = _component(fields, components)
                styles[index] = CodingStyle.parse(fields, partitioned=bool(fields.number(1) & 1))
            else:
                index = _component(fields, components)
                quantizations[index] = Quantization.parse(fields)
        return replace(
            coding,
            styles=_merged(inherited_styles, styles),
            quantizations=_merged(inherited_quantizations, quantizations),
            markers=frozenset(markers),
        )

    def _with_cod(self, fields: Fields) -> "Coding":
        flags, progression, layers, transform = fields.numbers("BBHB")
        if progression >= len(PROGRESSIONS):
            raise ReadError(f"progression order {progression} is declared; expected 0 to 4")
        if layers == 0:
            raise ReadError("no quality layer is declared")
        return replace(
            self,
            default_style=CodingStyle.parse(fields, partitioned=bool(flags & 1)),
            progression=PROGRESSIONS[progression],
            layers=layers,
            component_transform=bool(transform),
            packet_markers=bool(flags & 2),
            header_markers=bool(flags & 4),
            extended=flags > 7 or transform > 1,
        )


def _component(fields: Fields, components: int) -> int:
    index = fields.number(1 if components <= 256 else 2)
    if index >= components:
        raise ReadError(f"a header describes component {index}, but there are only {components}")
    return index


def _merged(inherited: Mapping[int, T], own: dict[int, T]) -> Mapping[int, T]:
    return {**inherited, **own} if own else inherited
