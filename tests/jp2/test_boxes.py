import io
import struct

import pytest

from esm_model import jp2
from esm_model.errors import LimitError, ReadError, UsageError
from esm_model.jp2 import NewBox, boxes
from tests.jp2.support import to_bytes

GIB = 1 << 30


class SparseFile:
    """A file that keeps small writes and only counts large ones, which read back as zeros."""

    def __init__(self):
        self.pieces, self.position, self.size, self.bytes_read = {}, 0, 0, 0

    def tell(self):
        return self.position

    def seek(self, offset, whence=0):
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def write(self, data):
        if len(data) < 100:
            self.pieces[self.position] = data
        self.position += len(data)
        self.size = max(self.size, self.position)

    def read(self, size):
        self.bytes_read += size
        return self.pieces.get(self.position, b"").ljust(size, b"\0")[:size]


class Zeros:
    block = bytes(1 << 20)

    def seek(self, offset):
        pass

    def read(self, size):
        return self.block[:size]


def read(data):
    return jp2.read_boxes(io.BytesIO(data))


def test_nested_boxes_are_written_as_the_standard_lays_them_out():
    box = NewBox("asoc", NewBox("lbl ", b"a"), NewBox("xml ", b"<b", b"/>"))
    assert to_bytes(box) == b"\0\0\0\x1dasoc\0\0\0\x09lbl a\0\0\0\x0cxml <b/>"
    assert box.size == 0x1D


def test_all_three_forms_of_length_and_unknown_boxes_are_read():
    data = b"\0\0\0\x0aabcd12" + b"\0\0\0\1efgh" + (19).to_bytes(8) + b"345" + b"\0\0\0\0jp2c6789"
    found, findings = read(data)
    file = io.BytesIO(data)
    assert [(b.location, b.read(file)) for b in found] == [
        ("abcd@0", b"12"),
        ("efgh@10", b"345"),
        ("jp2c@29", b"6789"),
    ]
    assert not findings


@pytest.mark.parametrize(
    ("tail", "rule", "types"),
    [
        (b"\0\0\0", "jp2/box-truncated", ["free"]),
        (b"\0\0\0\1xml \0\0", "jp2/box-truncated", ["free"]),
        (b"\0\0\1\0xml <a", "jp2/box-truncated", ["free", "xml "]),
        (b"\0\0\0\7xml ", "jp2/box-length", ["free"]),
        (b"\0\0\0\1xml " + (15).to_bytes(8), "jp2/box-length", ["free"]),
        (bytes(64), "jp2/box-length", ["free"]),
    ],
)
def test_a_damaged_tail_hides_nothing_before_it(tail, rule, types):
    found, findings = read(to_bytes(NewBox("free")) + tail)
    assert [box.type for box in found] == types
    assert [finding.rule for finding in findings] == [rule]


def test_damage_in_a_superbox_hides_nothing_after_it():
    found, (finding,) = read(to_bytes(NewBox("jp2h", b"\0\0\0\x63ihdr.."), NewBox("jp2i")))
    assert [box.type for box in found] == ["jp2h", "jp2i"]
    assert finding.location == "jp2h/ihdr@8"
    with pytest.raises(ReadError, match="cut short"):
        NewBox.copy(io.BytesIO(), found[0].children[0])


def test_limits_are_named(monkeypatch):
    box = NewBox("free")
    for _ in range(boxes.MAX_NESTING - 1):
        box = NewBox("asoc", box)
    assert len(list(read(to_bytes(box))[0][0].walk())) == boxes.MAX_NESTING
    with pytest.raises(LimitError, match="limit of 32"):
        read(to_bytes(NewBox("asoc", box)))

    monkeypatch.setattr(boxes, "MAX_BOXES", 10)
    assert len(read(to_bytes(NewBox("free")) * 10)[0]) == 10
    with pytest.raises(LimitError, match="limit of 10"):
        read(to_bytes(NewBox("free")) * 11)


@pytest.mark.parametrize(
    ("size", "header"),
    [
        (4 * GIB - 9, b"\xff\xff\xff\xffjp2c"),
        (4 * GIB - 8, struct.pack(">I4sQ", 1, b"jp2c", 4 * GIB + 8)),
    ],
)
def test_lengths_are_extended_past_4_gib_and_payloads_stay_unread(size, header):
    file = SparseFile()
    jp2.write_boxes(file, [NewBox("jp2c", jp2.FileRange(Zeros(), 0, size)), NewBox("jp2i")])
    assert file.pieces[0] == header

    (big, after), findings = jp2.read_boxes(file)
    assert (big.size, after.type, findings) == (size, "jp2i", ())
    assert file.bytes_read <= 32
    with pytest.raises(LimitError, match="the limit is"):
        big.read(file)


def test_copying_from_a_file_that_has_shrunk_is_an_error():
    with pytest.raises(ReadError, match="2 bytes too early"):
        to_bytes(NewBox("jp2c", jp2.FileRange(io.BytesIO(b"abc"), 0, 5)))


def test_a_type_has_four_characters():
    with pytest.raises(UsageError, match="four"):
        NewBox("xml")
