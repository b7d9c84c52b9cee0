"""The labelled files inside a JPEG 2000 file: XML documents, pictures and clips (DGIWG 104 C.2).

An MPEG-4 clip's `moov` box is only its index, whose offsets count from the clip's first byte.
So all the clip's boxes follow the label, in their own order, and come out as they went in.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from esm_model import jp2
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.gml.passthrough.links import MEDIA, XML, BoxLink


@dataclass(frozen=True)
class MediaType:
    """A type of file.

    Attributes:
        name: For people.
        suffix: That of an extracted file.
        is_video: Whether it belongs in a `Video` rather than in an `Image`.
        uuid: Table C.9's, for the types that go in a `uuid` box.
        signatures: How such a file starts.
    """

    name: str
    suffix: str
    is_video: bool = False
    uuid: bytes = b""
    signatures: tuple[bytes, ...] = ()


_hex = bytes.fromhex
MPEG4 = MediaType("MPEG-4", ".mp4", is_video=True)
XML_DOCUMENT = MediaType("XML", ".xml")
UNKNOWN = MediaType("unknown", ".bin")
_IN_UUID = (
    MediaType("JPEG", ".jpg", False, _hex("652954C11E674928BF4D086D1B7EEA48"), (b"\xff\xd8\xff",)),
    MediaType("PNG", ".png", False, _hex("53F99F6240824D848AFC071230D82786"), (b"\x89PNG\r\n",)),
    MediaType("GIF", ".gif", False, _hex("84F8203E2EE148209DD4D712C4A92EFC"), (b"GIF8",)),
    # A program stream or an elementary one. A transport stream has no signature of its own.
    MediaType(
        "MPEG-2",
        ".mpg",
        True,
        _hex("CA995ABABDE94CD88307E99264338CEE"),
        (b"\0\0\1\xba", b"\0\0\1\xb3"),
    ),
)
_PACKET, _SYNC = 188, b"G"


@dataclass(frozen=True)
class Embedded:
    """One labelled file.

    Attributes:
        link: How GML refers to it.
        type: What its box says that it is.
        offset: Its first byte in the JPEG 2000 file.
        size: Its length.
        box: The labelled association that holds it.
    """

    link: BoxLink
    type: MediaType
    offset: int
    size: int
    box: jp2.Box

    def data(self, file: BinaryIO) -> jp2.FileRange:
        """Return its bytes, unread."""
        return jp2.FileRange(file, self.offset, self.size)

    def doubts(self) -> Iterator[Finding]:
        """Say why the file may be of no use once it is extracted."""
        name, place = self.link.name, self.box.location
        if self.type is UNKNOWN:
            message = f"{name} is none of the types in DGIWG 104 Table C.9"
            yield Finding("annotation/type", "warning", message, place)
        elif self.type is MPEG4 and self.offset == self.box.children[-1].offset:
            message = f"{name} is a moov box alone, which holds a clip's index and no frames"
            yield Finding("annotation/type", "warning", message, place)


def embedded_files(file: BinaryIO, summary: jp2.Summary) -> list[Embedded]:
    """List a file's XML boxes, but for the root instance, and then its pictures and clips."""
    found = [
        Embedded(BoxLink(XML, tree.label), XML_DOCUMENT, tree.xml.start, tree.xml.size, tree.box)
        for tree in below(summary.gml)
        if tree.xml and tree.label != jp2.GML_ROOT
    ]
    for outer in summary.labelled:
        if outer.label == jp2.ANNOTATIONS:
            found += (_media(file, tree) for tree in below(outer) if _is_leaf(tree))
    return found


def below(tree: jp2.Labelled | None) -> Iterator[jp2.Labelled]:
    """Yield the labelled associations inside one, at any depth."""
    for child in tree.children if tree else ():
        yield child
        yield from below(child)


def _is_leaf(tree: jp2.Labelled) -> bool:
    return len(tree.content) > len(tree.children)


def _media(file: BinaryIO, tree: jp2.Labelled) -> Embedded:
    link, first = BoxLink(MEDIA, tree.label), tree.content[0]
    file.seek(first.start)
    head = file.read(min(first.size, 16))
    if first.type == "moov" and head[4:8] == b"ftyp":  # C.2.2 can be read so too.
        return Embedded(link, MPEG4, first.start, first.size, tree.box)
    if first.type == "uuid" and len(head) == 16 and not tree.box.child("moov"):
        type = next((known for known in _IN_UUID if known.uuid == head), UNKNOWN)
        return Embedded(link, type, first.start + 16, first.size - 16, tree.box)
    type = MPEG4 if tree.box.child("moov") else UNKNOWN
    return Embedded(link, type, first.offset, tree.content[-1].end - first.offset, tree.box)


def type_of(head: bytes) -> MediaType:
    """Tell a picture's or a clip's type by its first kilobyte."""
    if head[4:8] in (b"ftyp", b"moov"):
        return MPEG4
    if head[: 3 * _PACKET : _PACKET] == 3 * _SYNC and not head.startswith(b"GIF8"):
        return _IN_UUID[-1]
    return next((known for known in _IN_UUID if head.startswith(known.signatures)), UNKNOWN)


def media_box(label: str, file: BinaryIO, *, is_video: bool) -> jp2.NewBox:
    """Build the labelled box for a picture or a clip, which stays open until that is written."""
    file.seek(0)
    type = type_of(file.read(1024))
    if type is UNKNOWN or type.is_video != is_video:
        expected = "an MPEG-4 or MPEG-2 clip" if is_video else "a JPEG, PNG or GIF picture"
        raise UsageError(f"this is not {expected}, as DGIWG 104 8.1.2 demands")
    if type.uuid:
        whole = jp2.FileRange(file, 0, file.seek(0, 2))
        return jp2.labelled_box(label, jp2.uuid_box(type.uuid, whole))
    boxes, faults = jp2.read_boxes(file)
    if faults or not any(box.type == "moov" for box in boxes):
        cause = faults[0].message if faults else "it has no moov box"
        raise UsageError(f"the clip is damaged: {cause}")
    label_box = jp2.labelled_box(label).parts
    return jp2.NewBox("asoc", *label_box, *(part for b in boxes for part in _stated(file, b)))


def _stated(file: BinaryIO, box: jp2.Box) -> list[bytes | jp2.FileRange]:
    """Return a box as it is, but with its length stated if it had 0 for "to the file's end"."""
    file.seek(box.offset)
    if file.read(4) != bytes(4):
        return [as_it_is(file, box)]
    if (length := box.end - box.offset) >= 1 << 32:
        raise UsageError("the clip's last box is over 4 GB and does not state its length")
    return [struct.pack(">I", length), jp2.FileRange(file, box.offset + 4, length - 4)]


def as_it_is(file: BinaryIO, box: jp2.Box) -> jp2.FileRange:
    """Return a whole box, with its header as it was written."""
    return jp2.FileRange(file, box.offset, box.end - box.offset)
