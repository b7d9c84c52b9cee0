"""The contents of the small boxes that describe a file and its image (DGIWG 104 Annex C).

Each class has `parse`, which takes a payload and raises `ReadError` if its layout is wrong, and
`box`, which builds one. Values that parse are kept as they are, for a validator to judge.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from esm_model.errors import ReadError, UsageError
from esm_model.jp2.boxes import SIGNATURE, Fields
from esm_model.jp2.geometry import Depth
from esm_model.jp2.writer import NewBox, four_bytes

SIGNATURE_BOX = NewBox("jP  ", SIGNATURE[8:])

_GREYSCALE = 17
_DEPTHS_DIFFER = 0xFF
_UNSPECIFIED = 0xFFFF


@dataclass(frozen=True)
class FileType:
    """`ftyp`: the brand, and the standards and profiles that the file is compatible with."""

    brand: str = "jpx "
    compatible: tuple[str, ...] = ("jp2 ", "jpx ")
    minor_version: int = 0

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the ftyp box")
        brand, minor_version = fields.take(4).decode("latin-1"), fields.number(4)
        compatible = tuple(fields.take(4).decode("latin-1") for _ in range(fields.left // 4))
        fields.finish()
        return cls(brand, compatible, minor_version)

    def box(self) -> NewBox:
        """Build the box."""
        compatible = map(four_bytes, self.compatible)
        return NewBox("ftyp", four_bytes(self.brand), self.minor_version.to_bytes(4), *compatible)


class Feature(IntEnum):
    """The standard flags of `rreq` that elevation files use."""

    SEVERAL_LAYERS = 2
    PROFILE_1 = 4
    UNRESTRICTED_PART_1 = 5
    OPACITY_CHANNEL = 9
    CHROMA_KEY = 11
    GML = 67


@dataclass(frozen=True)
class ReaderRequirements:
    """`rreq`: the features that the file uses.

    Attributes:
        standard: Each standard flag, with its mask.
        understand_mask: FUAM, what a reader needs to understand everything.
        display_mask: DCM, what a reader needs to show the image.
        vendor: Each vendor feature's UUID, with its mask.
        mask_size: The length of every mask, in bytes.
    """

    standard: tuple[tuple[int, int], ...]
    understand_mask: int
    display_mask: int
    vendor: tuple[tuple[bytes, int], ...] = ()
    mask_size: int = 1

    @classmethod
    def of(cls, *flags: int) -> Self:
        """Require all of some flags, but GML only for understanding (DGIWG 104 C.1.3)."""
        if len(flags) > 64:
            raise UsageError(f"an rreq box has masks for 64 flags, not {len(flags)}")
        size = next(size for size in (1, 2, 4, 8) if 8 * size >= len(flags))
        standard = tuple((int(flag), 1 << 8 * size - 1 - i) for i, flag in enumerate(flags))
        understand = sum(mask for _, mask in standard)
        display = sum(mask for flag, mask in standard if flag != Feature.GML)
        return cls(standard, understand, display, mask_size=size)

    @property
    def flags(self) -> tuple[int, ...]:
        """The standard flags."""
        return tuple(flag for flag, _ in self.standard)

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the rreq box")
        size = fields.number(1)
        understand, display = fields.number(size), fields.number(size)
        standard = tuple((fields.number(2), fields.number(size)) for _ in range(fields.number(2)))
        vendor = tuple((fields.take(16), fields.number(size)) for _ in range(fields.number(2)))
        fields.finish()
        return cls(standard, understand, display, vendor, size)

    def box(self) -> NewBox:
        """Build the box."""
        size = self.mask_size
        return NewBox(
            "rreq",
            bytes([size]) + self.understand_mask.to_bytes(size) + self.display_mask.to_bytes(size),
            len(self.standard).to_bytes(2),
            *(flag.to_bytes(2) + mask.to_bytes(size) for flag, mask in self.standard),
            len(self.vendor).to_bytes(2),
            *(uuid + mask.to_bytes(size) for uuid, mask in self.vendor),
        )


@dataclass(frozen=True)
class ImageHeader:
    """`ihdr`: the image's size. `depth` is None where the components differ and `bpcc` tells."""

    width: int
    height: int
    components: int
    depth: Depth | None
    compression: int = 7
    unknown_colourspace: int = 0
    ipr: int = 0

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the ihdr box")
        height, width, components, byte, *flags = fields.numbers("IIHBBBB")
        fields.finish()
        depth = None if byte == _DEPTHS_DIFFER else Depth.from_byte(byte)
        return cls(width, height, components, depth, *flags)

    def box(self) -> NewBox:
        """Build the box."""
        size = struct.pack(">IIH", self.height, self.width, self.components)
        depth = self.depth.byte if self.depth else _DEPTHS_DIFFER
        flags = bytes([depth, self.compression, self.unknown_colourspace, self.ipr])
        return NewBox("ihdr", size, flags)


@dataclass(frozen=True)
class BitsPerComponent:
    """`bpcc`: the depth of each component, where they differ."""

    depths: tuple[Depth, ...]

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        if len(payload) > 0xFFFF:
            raise ReadError(f"the bpcc box lists {len(payload):,} components, more than ihdr can")
        return cls(tuple(map(Depth.from_byte, payload)))

    def box(self) -> NewBox:
        """Build the box."""
        return NewBox("bpcc", bytes(depth.byte for depth in self.depths))


@dataclass(frozen=True)
class Colour:
    """`colr`: an enumerated colourspace (method 1) or a profile. The default is greyscale."""

    method: int = 1
    colourspace: int | None = _GREYSCALE
    profile: bytes = b""
    precedence: int = 0
    approximation: int = 0

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the colr box")
        method, precedence, approximation = fields.numbers("BbB")
        colourspace = fields.number(4) if method == 1 else None
        return cls(method, colourspace, fields.take(fields.left), precedence, approximation)

    def box(self) -> NewBox:
        """Build the box."""
        head = struct.pack(">BbB", self.method, self.precedence, self.approximation)
        colourspace = b"" if self.colourspace is None else self.colourspace.to_bytes(4)
        return NewBox("colr", head, colourspace, self.profile)


@dataclass(frozen=True)
class Channel:
    """One entry of `cdef`.

    Attributes:
        index: The channel, which is the component where there is no palette.
        type: 0 colour, 1 opacity, 2 premultiplied opacity, 65535 unspecified.
        association: 0 the whole image, 65535 nothing, else a colour counted from 1.
    """

    index: int
    type: int
    association: int


@dataclass(frozen=True)
class ChannelDefinition:
    """`cdef`: what each channel means."""

    channels: tuple[Channel, ...]

    @classmethod
    def greyscale(cls, components: int, *, opacity: bool) -> Self:
        """Call the first component grey and, with `opacity`, the last one opacity."""
        channels = [Channel(0, 0, 1)]
        channels += [Channel(i, _UNSPECIFIED, _UNSPECIFIED) for i in range(1, components)]
        if opacity:
            channels[-1] = Channel(components - 1, 1, 0)
        return cls(tuple(channels))

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the cdef box")
        channels = tuple(Channel(*fields.numbers("HHH")) for _ in range(fields.number(2)))
        fields.finish()
        return cls(channels)

    def box(self) -> NewBox:
        """Build the box."""
        entries = (struct.pack(">HHH", c.index, c.type, c.association) for c in self.channels)
        return NewBox("cdef", len(self.channels).to_bytes(2), *entries)


@dataclass(frozen=True)
class Opacity:
    """`opct`, which belongs in a `jplh` box and never beside a `cdef`.

    Attributes:
        type: 0 the last channel is opacity, 1 it is premultiplied opacity, 2 a chroma key.
        key: The sample of each channel that marks a cell as transparent.
    """

    type: int
    key: tuple[int, ...] = ()

    @classmethod
    def chroma_key(cls, *key: int) -> Self:
        """Mark as transparent the cells whose channels have these samples."""
        return cls(2, key)

    @classmethod
    def parse(cls, payload: bytes, depths: Sequence[Depth]) -> Self:
        """Read a payload. Each key takes the whole bytes that its channel's depth needs."""
        fields = Fields(payload, "the opct box")
        type, key = fields.number(1), []
        if type > 2:
            raise ReadError(f"the opct box has type {type}; expected 0, 1 or 2")
        if type == 2:
            if (count := fields.number(1)) != len(depths):
                raise ReadError(f"the opct box has {count} keys for {len(depths)} components")
            for depth in depths:
                # Only the low bits count, so a negative key may be sign-extended or not.
                stored = fields.number((depth.bits + 7) // 8)
                key.append((stored - depth.minimum) % (1 << depth.bits) + depth.minimum)
        fields.finish()
        return cls(type, tuple(key))

    def box(self, depths: Sequence[Depth]) -> NewBox:
        """Build the box, for channels of these depths."""
        if self.type != 2:
            return NewBox("opct", bytes([self.type]))
        if not len(self.key) == len(depths) <= 0xFF:
            raise UsageError(
                f"a chroma key needs one value for each of at most 255 components; "
                f"found {len(self.key)} for {len(depths)}"
            )
        keys = []
        for key, depth in zip(self.key, depths, strict=True):
            if not depth.minimum <= key <= depth.maximum:
                raise UsageError(f"the chroma key {key} is not a {depth} sample")
            keys.append(key.to_bytes((depth.bits + 7) // 8, signed=depth.signed))
        return NewBox("opct", bytes([self.type, len(keys)]), *keys)


@dataclass(frozen=True)
class PixelFormat:
    """`pxfm`, which we only read: each listed channel's kind of number. 0 is an integer."""

    formats: tuple[int, ...]

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        """Read a payload."""
        fields = Fields(payload, "the pxfm box")
        entries = [fields.numbers("HH") for _ in range(fields.number(2))]
        return cls(tuple(format >> 12 for _, format in entries))


def header_box(
    width: int, height: int, depths: Sequence[Depth], *, opacity: bool = False, ipr: bool = False
) -> NewBox:
    """Build the `jp2h` box of a greyscale image.

    Args:
        width: The number of columns.
        height: The number of rows.
        depths: The depth of each component, opacity included.
        opacity: Whether the last component is opacity.
        ipr: Whether the file has a `jp2i` box.
    """
    shared = depths[0] if len(set(depths)) == 1 else None
    boxes = [ImageHeader(width, height, len(depths), shared, ipr=int(ipr)).box()]
    if shared is None:
        boxes.append(BitsPerComponent(tuple(depths)).box())
    boxes.append(Colour().box())
    if opacity:
        boxes.append(ChannelDefinition.greyscale(len(depths), opacity=True).box())
    return NewBox("jp2h", *boxes)
