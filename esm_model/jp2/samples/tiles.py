"""One tile's bytes: what both codecs take, checked against any checksum."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import ReadError
from esm_model.jp2.boxes import read_range
from esm_model.jp2.codestream import SOT_SIZE, MainHeader, TilePart
from esm_model.jp2.geometry import Rect
from esm_model.jp2.markers import (
    CHECKED_MARKERS,
    Coding,
    CodingStyle,
    Marker,
    checksum_seed,
    scan_header,
    stated_checksum,
)

Samples = NDArray[np.integer[Any]]
Codec = Literal["openjpeg", "wide"]

# These index the whole codestream or say nothing about samples.
_UNNEEDED_MARKERS = (Marker.SIZ, Marker.TLM, Marker.PLM, Marker.COM)
_TLM_ENTRY = struct.Struct(">HI")
_TLM_ENTRY_SIZES = 0x60  # Stlm for that layout.
_TLM_ENTRIES = (0xFFFF - 4) // _TLM_ENTRY.size


@dataclass(frozen=True, slots=True)
class CodedTile:
    """Everything that is needed to decode one tile.

    Attributes:
        header: The main header.
        coding: The parameters in force.
        area: Its area on the reference grid.
        main_segments: The main header's marker segments that say how tiles are coded.
        own_segments: Its tile-parts' marker segments of that kind.
        packets: Its tile-parts' bodies, joined.
        verified: Whether checksums vouch for all of it.
    """

    header: MainHeader
    coding: Coding
    area: Rect
    main_segments: bytes
    own_segments: bytes
    packets: bytes
    verified: bool

    @property
    def styles(self) -> list[CodingStyle]:
        """How each component is coded."""
        return [self.coding.style(index) for index in range(len(self.header.components))]


class TileDecoder(Protocol):
    """A tile that a codec has opened. Several threads may read it."""

    def read(self, area: Rect, reduce: int, components: Sequence[int]) -> list[Samples]:
        """Return an area, given in the coordinates of the reduced resolution."""


class TileReader:
    """Fetches tiles from a file, on one thread at a time."""

    def __init__(self, file: BinaryIO, header: MainHeader) -> None:
        self._file, self._header = file, header
        segments = [
            (segment.marker, segment.read(file))
            for segment in header.segments
            if segment.size and segment.marker not in _UNNEEDED_MARKERS
        ]
        self._main_segments = b"".join(_segment(*segment) for segment in segments)
        self._seed = checksum_seed(_segment(*s) for s in segments if s[0] in CHECKED_MARKERS)

    def read(self, parts: Sequence[TilePart], coding: Coding) -> CodedTile:
        """Return the tile that has these parts, after checking any checksums in them."""
        own, bodies, verified = [], [], True
        for part in parts:
            body = read_range(self._file, part.start, part.end - part.start)
            checked = False
            for marker, payload in self._segments(part):
                if marker == Marker.COM:
                    checked |= self._check(payload, body)
                elif marker != Marker.PLT:
                    own.append(_segment(marker, payload))
            verified &= checked
            bodies.append(body)
        area = self._header.tiling.tile(parts[0].tile)
        restated = first_component_segment(self._header.coding.default_style)
        return CodedTile(
            header=self._header,
            coding=coding,
            area=area,
            main_segments=self._main_segments,
            own_segments=b"".join(own),
            packets=b"".join(bodies),
            verified=verified and own == [restated] * bool(self._header.coding.styles),
        )

    def _segments(self, part: TilePart) -> list[tuple[int, bytes]]:
        if part.start == part.offset + SOT_SIZE:
            return []
        segments, _ = scan_header(self._file, part.offset + SOT_SIZE, part.start, Marker.SOD)
        return [(segment.marker, segment.read(self._file)) for segment in segments if segment.size]

    def _check(self, comment: bytes, body: bytes) -> bool:
        if (stated := stated_checksum(comment, len(body))) is None:
            return False
        if stated != zlib.crc32(body, self._seed):
            raise ReadError("the data does not match its checksum")
        return True


def tile_part_header(index: int, segments: bytes, body_size: int) -> bytes:
    """Return what precedes the packets of a tile that has a single part."""
    size = SOT_SIZE + len(segments) + 2 + body_size
    return sot_segment(index, size) + segments + Marker.SOD.code


def sot_segment(index: int, size: int) -> bytes:
    """Return the start of a tile's only part, which has that size with its header."""
    return Marker.SOT.segment(struct.pack(">HIBB", index, size if size < 1 << 32 else 0, 0, 1))


def first_component_segment(style: CodingStyle) -> bytes:
    """Return the COC segment that gives the first component a style without precincts."""
    return Marker.COC.segment(bytes([0, 0]) + style.payload())


def tlm_segments(lengths: Sequence[int]) -> bytes:
    """Return the list of the tiles' lengths, for the main header."""
    entries = [_TLM_ENTRY.pack(*entry) for entry in enumerate(lengths)]
    return b"".join(
        Marker.TLM.segment(
            bytes([number, _TLM_ENTRY_SIZES]) + b"".join(entries[first : first + _TLM_ENTRIES])
        )
        for number, first in enumerate(range(0, len(entries), _TLM_ENTRIES))
    )


def _segment(marker: int, payload: bytes) -> bytes:
    return struct.pack(">HH", marker, len(payload) + 2) + payload
