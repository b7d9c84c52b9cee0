import io
import struct

import pytest

from esm_model import jp2
from esm_model.errors import LimitError, ReadError
from esm_model.jp2 import Depth
from esm_model.jp2.markers import Marker
from tests.jp2.support import gdal_encode, main_header, noise

IMAGE = noise((100, 150), Depth(16, True))
TILED = {"BLOCKXSIZE": 64, "BLOCKYSIZE": 64, "RESOLUTIONS": 3}
SOT = b"\xff\x90\x00\x0a"


def index(stream):
    box = jp2.Box("jp2c", "", 0, 0, len(stream))
    return jp2.read_tile_index(io.BytesIO(stream), box, main_header(stream))


def rules(stream):
    return [finding.rule for finding in index(stream).findings]


def with_tile_segments(stream, segments):
    """Add segments to the last tile-part's header."""
    at = stream.rindex(SOT)
    length = int.from_bytes(stream[at + 6 : at + 10]) + len(segments)
    rest = stream[at + 10 : at + 12] + segments + stream[at + 12 :]
    return stream[: at + 6] + length.to_bytes(4) + rest


@pytest.fixture(scope="module")
def stream():
    return gdal_encode([IMAGE], **TILED)


def test_the_headers_say_what_gdal_was_asked_for():
    stream = gdal_encode(
        [IMAGE],
        **TILED,
        PROGRESSION="RPCL",
        QUALITY="20,100",
        PRECINCTS="{64,32},{32,16},{16,8}",
        CODEBLOCK_WIDTH=16,
        TILEPARTS="RESOLUTIONS",
        TLM="YES",
        PLT="YES",
    )
    header, tiles = main_header(stream), index(stream)
    assert (header.width, header.height, header.depths) == (150, 100, (Depth(16, True),))
    assert (header.profile, header.tiling.count) == (1, 6)
    assert (header.coding.progression, header.coding.layers) == ("RPCL", 2)
    style = header.coding.style(0)
    assert (style.levels, style.block, style.precincts) == (2, (4, 6), ((4, 3), (5, 4), (6, 5)))
    assert (header.reversible, header.has_tlm, tiles.reversible, tiles.has_plt) == (True,) * 4
    assert (len(tiles.parts), tiles.findings) == (18, ())


def test_lossy_coding_without_pointers_is_told():
    stream = gdal_encode([IMAGE], REVERSIBLE="NO")
    header, tiles = main_header(stream), index(stream)
    assert (header.reversible, header.has_tlm, tiles.reversible, tiles.has_plt) == (False,) * 4


LOSSY_COD = Marker.COD.segment(bytes.fromhex("00 00 0001 00  02 04 04 00 00"))
LOSSLESS_COC = Marker.COC.segment(bytes.fromhex("00 00  02 04 04 00 01"))


@pytest.mark.parametrize(
    ("segments", "reversible"),
    [
        (LOSSY_COD, False),
        (Marker.COC.segment(bytes.fromhex("00 00  02 04 04 00 00")), False),
        (Marker.QCD.segment(bytes.fromhex("41 8000")), False),
        (Marker.QCC.segment(bytes.fromhex("00 41 8000")), False),
        (LOSSLESS_COC + LOSSY_COD, True),
    ],
)
def test_one_tile_can_differ_from_the_main_header(stream, segments, reversible):
    changed = with_tile_segments(stream, segments)
    assert main_header(changed).reversible
    assert (index(changed).reversible, rules(changed)) == (reversible, [])


def test_each_break_in_the_chain_of_tile_parts_is_found(stream):
    last = stream.rindex(SOT)
    assert rules(stream[:-2]) == ["jp2/codestream-end"]
    assert rules(stream[:-20]) == ["jp2/codestream-truncated"]
    assert len(index(stream[:-20]).parts) == 5
    assert rules(stream[:last] + b"\xff\xd9") == ["jp2/tile-missing"]
    assert rules(stream[:last] + bytes(2) + stream[last + 2 :]) == ["jp2/tile-part"]
    assert rules(stream[: last + 4] + b"\0\0" + stream[last + 6 :]) == ["jp2/tile-part"]
    assert rules(stream + b"\xff\xd9") == ["jp2/codestream-trailing"]

    open_ended = stream[: last + 6] + bytes(4) + stream[last + 10 :]
    assert rules(open_ended) == []
    assert rules(open_ended[:-20]) == ["jp2/codestream-truncated"]


def test_wrong_tile_lengths_are_found():
    stream = gdal_encode([IMAGE], **TILED, TLM="YES")
    assert rules(with_tile_segments(stream, Marker.COM.segment(b"\0\1longer"))) == ["jp2/tlm"]


@pytest.mark.parametrize(
    ("grid", "error", "message"),
    [
        ((1 << 21, 1 << 20, 0, 0, 1 << 20, 1 << 20, 0, 0), LimitError, "the limit is"),
        ((1 << 31, 1, 0, 0, 1 << 31, 1, 0, 0), LimitError, "the limit is"),
        ((0, 100, 0, 0, 64, 64, 0, 0), ReadError, "no samples"),
        ((150, 100, 0, 0, 0, 64, 0, 0), ReadError, "first tile"),
        ((1000, 100, 0, 0, 1, 1, 0, 0), ReadError, "100,000 tiles"),
    ],
)
def test_an_impossible_size_is_refused(stream, grid, error, message):
    with pytest.raises(error, match=message):
        main_header(stream[:8] + struct.pack(">8I", *grid) + stream[40:])


@pytest.mark.parametrize(
    ("options", "breach"),
    [
        ({"BLOCKXSIZE": 64, "BLOCKYSIZE": 32}, "tiles are 64x32"),
        ({"CODEBLOCK_WIDTH": 128, "CODEBLOCK_HEIGHT": 32}, "code-blocks are 128x32"),
        ({"RESOLUTIONS": 1}, "lowest resolution is 150x100"),
    ],
)
def test_breaches_of_profile_1_are_named(stream, options, breach):
    assert main_header(stream).profile_breaches(1) == []
    (found,) = main_header(gdal_encode([IMAGE], **options)).profile_breaches(1)
    assert breach in found
