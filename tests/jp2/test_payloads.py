import pytest

from esm_model import jp2
from esm_model.errors import ReadError, UsageError
from esm_model.jp2 import Depth
from tests.jp2.support import to_bytes

# The bytes follow the tables of DGIWG 104 Annex C.
CASES = [
    (jp2.FileType(), b"ftypjpx \0\0\0\0jp2 jpx "),
    (
        jp2.ReaderRequirements.of(jp2.Feature.PROFILE_1, jp2.Feature.GML),
        b"rreq" + bytes.fromhex("01 c0 80 0002 0004 80 0043 40 0000"),
    ),
    (
        jp2.ReaderRequirements((), 1, 2, ((b"u" * 16, 3),), mask_size=2),
        b"rreq" + bytes.fromhex("02 0001 0002 0000 0001") + b"u" * 16 + b"\0\3",
    ),
    (
        jp2.ImageHeader(width=3, height=2, components=1, depth=Depth(16, True), ipr=1),
        b"ihdr" + bytes.fromhex("00000002 00000003 0001 8f 07 00 01"),
    ),
    (
        jp2.ImageHeader(width=3, height=2, components=2, depth=None),
        b"ihdr" + bytes.fromhex("00000002 00000003 0002 ff 07 00 00"),
    ),
    (jp2.BitsPerComponent((Depth(32, True), Depth(1))), b"bpcc\x9f\x00"),
    (jp2.Colour(), b"colr" + bytes.fromhex("01 00 00 00000011")),
    (jp2.Colour(2, None, b"icc"), b"colr\2\0\0icc"),
    (
        jp2.ChannelDefinition.greyscale(3, opacity=True),
        b"cdef" + bytes.fromhex("0003 0000 0000 0001  0001 ffff ffff  0002 0001 0000"),
    ),
]


@pytest.mark.parametrize(("value", "data"), CASES, ids=[data[:4].decode() for _, data in CASES])
def test_payloads_are_built_and_parsed(value, data):
    assert to_bytes(value.box())[4:] == data
    assert type(value).parse(data[4:]) == value


@pytest.mark.parametrize(
    ("value", "data"), [(v, d) for v, d in CASES if not d.startswith((b"bpcc", b"colr\2"))]
)
def test_a_short_payload_is_an_error(value, data):
    with pytest.raises(ReadError, match=f"the {data[:4].decode()} box"):
        type(value).parse(data[4:-1])


def test_a_chroma_key_takes_whole_bytes_for_each_component():
    depths = [Depth(16, True), Depth(23, True), Depth(32)]
    key = jp2.Opacity.chroma_key(-32767, -4194304, 0xFF7FFFFF)
    payload = bytes.fromhex("02 03 8001 c00000 ff7fffff")
    assert to_bytes(key.box(depths))[8:] == payload
    assert jp2.Opacity.parse(payload, depths) == key
    without_sign_extension = payload.replace(b"\xc0", b"\x40")
    assert jp2.Opacity.parse(without_sign_extension, depths) == key


def test_a_chroma_key_must_fit_its_components():
    with pytest.raises(UsageError, match="-1 is not a 16-bit unsigned sample"):
        jp2.Opacity.chroma_key(-1).box([Depth(16)])
    with pytest.raises(UsageError, match="found 1 for 2"):
        jp2.Opacity.chroma_key(0).box([Depth(16)] * 2)
    with pytest.raises(ReadError, match="1 keys for 2 components"):
        jp2.Opacity.parse(b"\2\1\0", [Depth(8)] * 2)
