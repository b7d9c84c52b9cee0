import io
import struct

import numpy as np
import pytest

from esm_model import jp2
from esm_model.errors import ReadError
from esm_model.jp2.markers import Marker
from esm_model.jp2.samples import Losses, find_losses
from tests.jp2.support import codestream, decode, gdal_decode, gdal_encode, hills, main_header
from tests.reference import corpus

INT16 = jp2.Depth(16, signed=True)
HEIGHTS = [hills((76, 101), INT16, seed) for seed in (1, 2)]
LAYOUT = {"BLOCKXSIZE": 64, "BLOCKYSIZE": 75, "RESOLUTIONS": 3, "PRECINCTS": "{32,32},{16,32}"}


def index(stream):
    box = jp2.Box("jp2c", "", 0, 0, len(stream))
    return jp2.read_tile_index(io.BytesIO(stream), box, main_header(stream))


def losses(stream):
    return find_losses(io.BytesIO(stream), main_header(stream), index(stream))


def beyond_part_1(stream):
    return jp2.features_beyond_part_1(main_header(stream), index(stream).codings.values())


def in_main_header(stream, segment):
    end = main_header(stream).end
    return stream[:end] + segment + stream[end:]


def in_first_tile(stream, segment):
    sot = main_header(stream).end
    length = (int.from_bytes(stream[sot + 6 : sot + 10]) + len(segment)).to_bytes(4)
    return stream[: sot + 6] + length + stream[sot + 10 : sot + 12] + segment + stream[sot + 12 :]


def with_byte(stream, marker, offset, value):
    position = stream.index(marker.code) + 4 + offset
    return stream[:position] + bytes([value]) + stream[position + 1 :]


STYLES = ("BYPASS", "TERMALL", "BYPASS,TERMALL", "BYPASS,RESET,VSC,PREDICTABLE,SEGSYM")
FEATURES = [
    *({"PROGRESSION": order} for order in ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")),
    *({"CODEBLOCK_STYLE": style} for style in STYLES),
    {"TILEPARTS": "RESOLUTIONS", "PROGRESSION": "RPCL"},
    {"SOP": "YES", "EPH": "YES"},
    {"CODEBLOCK_WIDTH": 4, "CODEBLOCK_HEIGHT": 64},
]


@pytest.mark.parametrize("options", FEATURES, ids=str)
@pytest.mark.parametrize("quality", ["100", "10,20,30,100", "25", "10,25"])
def test_the_headers_tell_what_a_comparison_with_the_original_does(options, quality):
    stream = gdal_encode(HEIGHTS, QUALITY=quality, **LAYOUT | options)
    is_exact = np.array_equal(gdal_decode(stream), HEIGHTS)
    assert is_exact == quality.endswith("100")
    found = losses(stream)
    assert (found.evidence is None, found.doubt) == (is_exact, None)


def test_an_exact_codestream_that_lacks_empty_passes_is_not_called_lossy():
    stream = gdal_encode(HEIGHTS, QUALITY=99)
    assert np.array_equal(gdal_decode(stream), HEIGHTS)
    assert losses(stream).evidence is None
    assert "last coding pass" in losses(stream).doubt


@pytest.mark.parametrize("put", [in_main_header, in_first_tile])
@pytest.mark.parametrize("quality", ["10,100", "10,25"])
def test_changes_of_progression_order_are_followed(put, quality):
    plain = gdal_encode(HEIGHTS, QUALITY=quality, PROGRESSION="RLCP", RESOLUTIONS=3)
    # The same order in three overlapping volumes of LRCP, under a COD that says CPRL.
    volumes = [struct.pack(">BBHBBB", 0, 0, 2, end, 2, 0) for end in (1, 2, 3)]
    changed = with_byte(plain, Marker.COD, 1, 4)
    stream = put(changed, Marker.POC.segment(b"".join(volumes)))
    assert np.array_equal(gdal_decode(stream), gdal_decode(plain))
    assert np.array_equal(decode(stream, codec="wide"), gdal_decode(plain))
    assert losses(stream) == losses(plain)
    assert "leave some packets out" in losses(put(changed, Marker.POC.segment(volumes[0]))).doubt


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda s: in_main_header(s, Marker.RGN.segment(bytes(3))), "regions of interest"),
        (lambda s: in_first_tile(s, Marker.PPT.segment(bytes(2))), "packed packet headers"),
        (lambda s: with_byte(s, Marker.COD, 8, 64), "high-throughput"),
        (lambda s: with_byte(s, Marker.COD, 3, 2), "tile 0 cannot be read"),
    ],
)
def test_what_cannot_be_counted_is_in_doubt(change, reason):
    assert reason in losses(change(gdal_encode(HEIGHTS))).doubt


@pytest.mark.parametrize("path", corpus("jp2/*"))
def test_the_packets_of_other_encoders_are_read(path):
    with path.open("rb") as file:
        stream = losses(jp2.read_summary(file).codestreams[0].box.read(file))
    assert "cannot" not in (stream.doubt or "")
    if any(word in path.name for word in ("lossless", "reversible", "erdas_sdk", "xmp")):
        assert stream == Losses()


def test_only_an_unshortened_tile_of_ours_is_known_as_ours():
    ours = codestream(HEIGHTS[:1], [INT16])
    assert (index(ours).is_ours, losses(ours)) == (True, Losses())
    sot = main_header(ours).end
    length = (int.from_bytes(ours[sot + 6 : sot + 10]) - 9).to_bytes(4)
    assert not index(ours[: sot + 6] + length + ours[sot + 10 : -11] + ours[-2:]).is_ours
    assert not index(gdal_encode(HEIGHTS)).is_ours


NLT = b"\xff\x76\0\6\xff\xff\x8f\3"


@pytest.mark.parametrize(
    ("change", "feature"),
    [
        (lambda s: in_main_header(s, NLT), "a non-linear transform"),
        (lambda s: in_first_tile(s, NLT), "a non-linear transform"),
        (lambda s: in_main_header(s, b"\xff\x70\0\5\0\0\7"), "a variable DC offset"),
        (lambda s: s[:6] + b"\x80\x10" + s[8:], "overlapping tiles"),
        (lambda s: with_byte(s, Marker.COD, 9, 2), "extended coding parameters"),
        (lambda s: with_byte(s, Marker.COD, 4, 2), "extended coding parameters"),
    ],
)
def test_an_extension_of_part_2_is_named_and_never_skipped(change, feature):
    stream = change(gdal_encode(HEIGHTS))
    assert beyond_part_1(stream) == [f"{feature} (Part 2)"]
    with pytest.raises(ReadError, match=feature):
        decode(stream)


@pytest.mark.parametrize(("rsiz", "is_part_1"), [(0, True), (0x0406, True), (0x8000, False)])
def test_capabilities_that_change_no_sample_are_read(rsiz, is_part_1):
    plain = gdal_encode(HEIGHTS)
    stream = plain[:6] + rsiz.to_bytes(2) + plain[8:]
    assert (not beyond_part_1(stream)) == is_part_1
    assert np.array_equal(decode(stream), HEIGHTS)
