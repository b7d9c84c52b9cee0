"""Labelled associations and UUID boxes, which hold GML and annotations (DGIWG 104 C.2, D.1)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO, Self

from esm_model.errors import ReadError, UsageError
from esm_model.findings import Finding
from esm_model.jp2.boxes import Box, read_range
from esm_model.jp2.writer import FileRange, NewBox

GML_DATA = "gml.data"
GML_ROOT = "gml.root-instance"
ANNOTATIONS = "annotations"

MAX_LABEL = 1 << 16


@dataclass(frozen=True)
class Labelled:
    """An `asoc` box that starts with a label.

    Attributes:
        label: The label, without any NUL.
        box: The `asoc` box itself.
        children: The labelled `asoc` boxes directly inside it.
    """

    label: str
    box: Box
    children: tuple["Labelled", ...]

    @property
    def content(self) -> tuple[Box, ...]:
        """Every box after the label."""
        return self.box.children[1:]

    @property
    def xml(self) -> Box | None:
        """The `xml ` box that the label names."""
        return self.box.child("xml ")

    def find(self, label: str) -> "Labelled | None":
        """Return the first association with a label: this one, or one at any depth inside."""
        return self if self.label == label else find_labelled(self.children, label)


def find_labelled(trees: Iterable[Labelled], label: str) -> Labelled | None:
    """Return the first association with a label, at any depth."""
    return next((found for tree in trees if (found := tree.find(label))), None)


def read_labelled(
    file: BinaryIO, boxes: Iterable[Box], findings: list[Finding]
) -> tuple[Labelled, ...]:
    """Return the labelled associations among some boxes, adding their faults to `findings`."""
    return tuple(
        Labelled(
            _read_label(file, box.children[0], findings),
            box,
            _unique(read_labelled(file, box.children, findings), findings),
        )
        for box in boxes
        if box.type == "asoc" and box.children and box.children[0].type == "lbl "
    )


def _unique(trees: tuple[Labelled, ...], findings: list[Finding]) -> tuple[Labelled, ...]:
    seen: Counter[str] = Counter()
    for tree in trees:
        seen[tree.label] += 1
        if seen[tree.label] == 2:
            message = f"the label {tree.label!r} is used again, so links reach only its first box"
            findings.append(Finding("jp2/label-repeated", "warning", message, tree.box.location))
    return trees


def _read_label(file: BinaryIO, box: Box, findings: list[Finding]) -> str:
    data, nul, rest = box.read(file, MAX_LABEL).partition(b"\0")
    label = data.decode(errors="replace")
    if label.encode() != data:
        message = f"the label {label!r} is not UTF-8"
        findings.append(Finding("jp2/label-encoding", "warning", message, box.location))
    if rest.strip(b"\0"):
        message = f"the label {label!r} goes on after a NUL byte, and the rest was ignored"
        findings.append(Finding("jp2/label-nul", "warning", message, box.location))
    elif nul:  # as GDAL writes every label
        message = f"the label {label!r} ends with a NUL byte, which was ignored"
        findings.append(Finding("jp2/label-nul", "note", message, box.location))
    return label


def labelled_box(label: str, *boxes: NewBox) -> NewBox:
    """Build an `asoc` box that gives a label to some boxes."""
    if not label or not label.isprintable() or len(label.encode()) > MAX_LABEL:
        raise UsageError(f"a label must be 1 to {MAX_LABEL:,} bytes of printable text: {label!r}")
    return NewBox("asoc", NewBox("lbl ", label.encode()), *boxes)


def gml_box(root: bytes, *others: NewBox) -> NewBox:
    """Build the `gml.data` tree from the root instance and any further labelled boxes."""
    return labelled_box(GML_DATA, labelled_box(GML_ROOT, NewBox("xml ", root)), *others)


@dataclass(frozen=True)
class UuidBox:
    """A `uuid` box: 16 bytes that say what the rest is."""

    uuid: bytes
    box: Box

    @classmethod
    def parse(cls, file: BinaryIO, box: Box) -> Self:
        """Read the UUID alone."""
        if box.size < 16:
            raise ReadError(f"the uuid box has {box.size} bytes, too few for a UUID", box.location)
        return cls(read_range(file, box.start, 16), box)

    def data(self, file: BinaryIO) -> FileRange:
        """Return the bytes after the UUID, unread."""
        return FileRange(file, self.box.start + 16, self.box.size - 16)


def uuid_box(uuid: bytes, data: bytes | FileRange) -> NewBox:
    """Build a `uuid` box."""
    if len(uuid) != 16:
        raise UsageError(f"a UUID has 16 bytes, not {len(uuid)}")
    return NewBox("uuid", uuid, data)
