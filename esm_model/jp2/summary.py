"""One description of a whole JP2 or JPX file, from its headers alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO, TypeVar

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding
from esm_model.jp2.boxes import SIGNATURE, Box, read_boxes
from esm_model.jp2.codestream import MainHeader, read_main_header
from esm_model.jp2.geometry import Depth
from esm_model.jp2.labels import (
    ANNOTATIONS,
    GML_DATA,
    GML_ROOT,
    Labelled,
    UuidBox,
    find_labelled,
    read_labelled,
)
from esm_model.jp2.payloads import (
    BitsPerComponent,
    ChannelDefinition,
    Colour,
    FileType,
    ImageHeader,
    Opacity,
    PixelFormat,
    ReaderRequirements,
)

T = TypeVar("T")

MAX_HEADER_BOX = 16 << 20
MAX_CODESTREAMS = 4096


@dataclass(frozen=True)
class Codestream:
    """One codestream, with the header boxes that apply to it. None means absent or damaged.

    Attributes:
        box: Its `jp2c` box, or the `ftbl` box of a fragmented one.
        header: The codestream's own main header, which prevails over the boxes.
        image_header: `ihdr`, from its `jpch` box or else from `jp2h`.
        bits_per_component: `bpcc`, likewise.
        channels: `cdef`, from its `jplh` box or else from `jp2h`.
        opacity: `opct`, likewise.
        has_palette: Whether the samples are indices into a `pclr` box.
        pixel_format: `pxfm`, from its `jplh` box or else from `jp2h`.
    """

    box: Box
    header: MainHeader | None
    image_header: ImageHeader | None
    bits_per_component: BitsPerComponent | None
    channels: ChannelDefinition | None
    opacity: Opacity | None
    has_palette: bool
    pixel_format: PixelFormat | None = None

    @property
    def depths(self) -> tuple[Depth, ...]:
        """Each component's depth, from the boxes if the codestream's header is unreadable."""
        return _depths(self.header, self.image_header, self.bits_per_component)

    @property
    def contradicts_boxes(self) -> bool:
        """Whether its own header has another size or other depths than the boxes give."""
        if not ((own := self.header) and (image := self.image_header)):
            return False
        depths = _depths(None, image, self.bits_per_component)
        return (own.width, own.height, own.depths) != (image.width, image.height, depths)

    @property
    def opacity_components(self) -> tuple[int, ...]:
        """The components that `cdef` or `opct` calls opacity."""
        count = len(self.depths)
        if self.has_palette or count < 2:  # With a palette, channels are not components.
            return ()
        if self.opacity and not self.opacity.key:
            return (count - 1,)
        channels = self.channels.channels if self.channels else ()
        return tuple(sorted({c.index for c in channels if c.type in (1, 2) and c.index < count}))

    @property
    def other_numbers(self) -> str | None:
        """Say what the samples are, if they decode as integers but stand for other numbers."""
        if self.pixel_format and any(self.pixel_format.formats):
            return "floating-point or fixed-point numbers by a pixel format box (Part 2)"
        if [depth.bits for depth in self.depths] == [1, 8, 23]:
            return "floats split into a sign, an exponent and a mantissa, as LuraTech writes them"
        return None

    @property
    def chroma_key(self) -> tuple[int, ...] | None:
        """The sample of each component that marks a cell as transparent."""
        return self.opacity.key if self.opacity and self.opacity.key else None


@dataclass(frozen=True)
class Summary:
    """What a file's boxes and main headers say. XML and other payloads are left unread.

    Attributes:
        boxes: Every top-level box, known or not.
        file_type: `ftyp`.
        requirements: `rreq`.
        colours: Each `colr` in `jp2h`.
        codestreams: In file order, as `gmljp2://codestream/N` counts them.
        labelled: The labelled associations at the top level.
        uuids: The `uuid` boxes at the top level.
        findings: What is damaged, missing, out of place or inconsistent.
    """

    boxes: tuple[Box, ...]
    file_type: FileType | None
    requirements: ReaderRequirements | None
    colours: tuple[Colour, ...]
    codestreams: tuple[Codestream, ...]
    labelled: tuple[Labelled, ...]
    uuids: tuple[UuidBox, ...]
    findings: tuple[Finding, ...]

    @property
    def gml(self) -> Labelled | None:
        """The `gml.data` tree."""
        return find_labelled(self.labelled, GML_DATA)

    @property
    def gml_root(self) -> Box | None:
        """The `xml ` box labelled `gml.root-instance`, inside `gml.data`."""
        root = self.gml and self.gml.find(GML_ROOT)
        return root.xml if root else None

    @property
    def annotations(self) -> Labelled | None:
        """DGIWG's tree of embedded images and video."""
        return next((tree for tree in self.labelled if tree.label == ANNOTATIONS), None)

    @property
    def ipr(self) -> tuple[Box, ...]:
        """Every `jp2i` box, wherever it is, since any of them may hold a marking."""
        return self.find_all("jp2i")

    def find_all(self, type: str) -> tuple[Box, ...]:
        """Return the boxes of a type, at any depth."""
        return tuple(box for top in self.boxes for box in top.walk() if box.type == type)


def read_summary(file: BinaryIO) -> Summary:
    """Describe a seekable JP2 or JPX file, however damaged.

    Raises:
        ReadError: It does not start with the JPEG 2000 signature.
        LimitError: It is past one of the stated limits.
    """
    file.seek(0)
    if file.read(len(SIGNATURE)) != SIGNATURE:
        raise ReadError("the file does not start with the JPEG 2000 signature box")
    return _SummaryReader(file).summary()


class _SummaryReader:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.boxes, findings = read_boxes(file)
        self.findings = list(findings)
        self.jp2h = self._first("jp2h")
        self.defaults = {b.type: b for b in reversed(self.jp2h.children)} if self.jp2h else {}
        self.parsed: dict[tuple[int, tuple[object, ...]], Any] = {}

    def summary(self) -> Summary:
        self._check_order()
        colours = [box for box in self.jp2h.children if box.type == "colr"] if self.jp2h else []
        uuids = (self._attempt(b, partial(UuidBox.parse, self.file, b)) for b in self._all("uuid"))
        return Summary(
            boxes=self.boxes,
            file_type=self._parse(self._first("ftyp"), FileType.parse),
            requirements=self._parse(self._first("rreq"), ReaderRequirements.parse),
            colours=tuple(filter(None, (self._parse(box, Colour.parse) for box in colours))),
            codestreams=tuple(self._codestreams()),
            labelled=read_labelled(self.file, self.boxes, self.findings),
            uuids=tuple(filter(None, uuids)),
            findings=tuple(self.findings),
        )

    def _codestreams(self) -> Iterator[Codestream]:
        # The nth `jpch` describes the nth codestream. So does the nth `jplh`, unless a `creg`
        # box builds layers from several codestreams, which is not followed.
        own_headers, layers = iter(self._all("jpch")), iter(self._all("jplh"))
        for index, box in enumerate(self._all("jp2c", "ftbl")):
            if index == MAX_CODESTREAMS:
                cause = f"the file has more codestreams than the limit of {MAX_CODESTREAMS:,}"
                raise LimitError(cause, box.location)
            jpch, jplh = next(own_headers, None), next(layers, None)
            header = self._main_header(box)
            ihdr = self._inherit(jpch, "ihdr")
            image = self._parse(ihdr, ImageHeader.parse)
            bits = self._parse(self._inherit(jpch, "bpcc"), BitsPerComponent.parse)
            # `jp2h` must describe the first codestream; later ones only default to it.
            if ihdr and image and header and (index == 0 or jpch):
                self._check_agreement(ihdr, image, bits, header)
            channels = self._parse(self._inherit(jplh, "cdef"), ChannelDefinition.parse)
            depths = _depths(header, image, bits)
            opacity = self._parse(self._inherit(jplh, "opct"), Opacity.parse, depths)
            has_palette = self._inherit(jpch, "pclr") is not None
            numbers = self._parse(self._inherit(jplh, "pxfm"), PixelFormat.parse)
            yield Codestream(box, header, image, bits, channels, opacity, has_palette, numbers)

    def _main_header(self, box: Box) -> MainHeader | None:
        if box.type == "ftbl":
            message = "the codestream is stored in fragments, which are not supported"
            self.findings.append(Finding("jp2/fragments", "warning", message, box.location))
            return None
        return self._attempt(box, partial(read_main_header, self.file, box), "codestream-header")

    def _check_order(self) -> None:
        for type in ("ftyp", "jp2h"):
            boxes = self._all(type)
            if not boxes:
                self._fault("box-missing", f"the file has no {type} box")
            for box in boxes[1:]:
                self._fault("box-repeated", f"the file has more than one {type} box", box)
        if (ftyp := self._first("ftyp")) and ftyp is not self.boxes[1]:
            self._fault("box-order", "the ftyp box does not directly follow the signature", ftyp)
        if not (codestream := self._first("jp2c") or self._first("ftbl")):
            self._fault("box-missing", "the file has no jp2c box")
        if not (jp2h := self.jp2h):
            return
        if codestream and codestream.offset < jp2h.offset:
            self._fault("box-order", "the jp2h box comes after the first codestream", jp2h)
        for type in ("ihdr", "colr"):
            if not jp2h.child(type):
                self._fault("box-missing", f"the jp2h box has no {type} box", jp2h)
        if (ihdr := jp2h.child("ihdr")) and ihdr is not jp2h.children[0]:
            self._fault("box-order", "the ihdr box is not the first in jp2h", ihdr)

    def _check_agreement(
        self, box: Box, image: ImageHeader, bits: BitsPerComponent | None, header: MainHeader
    ) -> None:
        def names(depths: tuple[Depth, ...]) -> str:
            return ", ".join(map(str, dict.fromkeys(depths))) or "no depth"

        if (image.width, image.height) != (header.width, header.height):
            message = (
                f"ihdr says {image.width}x{image.height} cells, "
                f"but the codestream has {header.width}x{header.height}"
            )
            self._fault("header-mismatch:size", message, box)
        if image.components != len(header.components):
            message = (
                f"ihdr says {image.components} components, "
                f"but the codestream has {len(header.components)}"
            )
            self._fault("header-mismatch:components", message, box)
        elif (depths := _depths(None, image, bits)) != header.depths:
            message = (
                f"the boxes give the components {names(depths)}, "
                f"but the codestream gives them {names(header.depths)}"
            )
            self._fault("header-mismatch:depth", message, box)

    def _all(self, *types: str) -> list[Box]:
        return [box for box in self.boxes if box.type in types]

    def _first(self, type: str) -> Box | None:
        return next(iter(self._all(type)), None)

    def _inherit(self, own: Box | None, type: str) -> Box | None:
        return (own and own.child(type)) or self.defaults.get(type)

    def _parse(self, box: Box | None, parse: Callable[..., T], *args: object) -> T | None:
        """Parse a box once, however many codestreams share it."""
        if box is None:
            return None
        key = (box.offset, args)
        if key not in self.parsed:
            self.parsed[key] = self._attempt(
                box, lambda: parse(box.read(self.file, MAX_HEADER_BOX), *args)
            )
        parsed: T | None = self.parsed[key]
        return parsed

    def _attempt(self, box: Box, read: Callable[[], T], slug: str = "box-content") -> T | None:
        try:
            return read()
        except LimitError:
            raise
        except ReadError as error:
            self._fault(slug, error.cause, box)
            return None

    def _fault(self, slug: str, message: str, box: Box | None = None) -> None:
        self.findings.append(Finding(f"jp2/{slug}", "error", message, box.location if box else ""))


def _depths(
    header: MainHeader | None, image: ImageHeader | None, bits: BitsPerComponent | None
) -> tuple[Depth, ...]:
    if header:
        return header.depths
    if image and image.depth:
        return (image.depth,) * image.components
    return bits.depths if bits else ()
