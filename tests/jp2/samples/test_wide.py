import io
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from esm_model.errors import ReadError, WriteError
from esm_model.jp2 import Depth, SampleWindow
from esm_model.jp2.markers import CodingStyle, Quantization
from esm_model.jp2.samples import Decoder, codecs, openjpeg, packets
from esm_model.jp2.samples.wide import machine_code, tile_decoder, tile_encoder
from tests.jp2.support import codestream, decode, gdal_decode, gdal_encode, hills, noise, wrap

INT16 = Depth(16, signed=True)


def extremes(depth):
    """The patterns that drive the deepest subbands furthest, and a checkerboard."""
    low, high = np.array([-1, 2, 6, 2, -1]), np.array([0, -1, 2, -1])
    rows = []
    for taps in (low, high):
        for _ in range(4):  # Cascade the filter to the fifth level.
            spread = np.zeros(2 * len(taps) - 1)
            spread[::2] = taps
            taps = np.convolve(spread, low)
        rows.append(np.pad(taps, (2, 190 - len(taps))) >= 0)
    rows.append(np.arange(64) % 2 == 0)
    line = np.concatenate(rows)
    return np.where(line[:, None] == line, depth.maximum, depth.minimum).astype(depth.dtype)


@pytest.mark.parametrize("bits", [1, 2, 5, 8, 13, 16, 20, 23])
def test_both_codecs_write_the_same_bytes(bits):
    depth = Depth(bits, signed=bits % 2 == 0)
    for samples in (noise((70, 131), depth), hills((133, 1030), depth), extremes(depth)):
        ours = codestream([samples], [depth], codec="wide")
        assert ours == codestream([samples], [depth], codec="openjpeg")
        assert np.array_equal(decode(ours, codec="wide")[0], samples)


@pytest.mark.parametrize("seed", range(40))
def test_both_codecs_write_the_same_bytes_for_any_shape_and_sparseness(seed):
    rng = np.random.default_rng(seed)
    shape = rng.permutation([rng.integers(1, 1025), rng.integers(1, 12) ** 2])
    samples = noise(shape, INT16, seed) >> rng.integers(16)
    samples[rng.random(shape) > 10 ** rng.uniform(-4, 0)] = 0
    # What the last tile left in the workspace must not matter.
    memory = tile_encoder._THREAD.memory.view(np.uint8)
    memory[:] = rng.integers(256)
    how = (INT16, CodingStyle(5), Quantization(0, 2, (16, *(17, 17, 18) * 5)))
    assert tile_encoder.encode_component(samples, *how) == openjpeg.encode_component(samples, *how)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", range(1, 30))
def test_openjpeg_reads_ours_at_every_precision_that_it_can(bits, signed):
    depth = Depth(bits, signed)
    samples = np.hstack([hills((67, 1000), depth), noise((67, 30), depth) >> 1])
    stream = codestream([samples], [depth], codec="wide")
    # GDAL has no type for signed samples of a byte or less.
    read = decode(stream, codec="openjpeg") if signed and bits <= 8 else gdal_decode(stream)
    assert np.array_equal(read[0], samples)


@pytest.mark.parametrize(
    "depth", [Depth(24), Depth(28, True), Depth(29, True), Depth(32), Depth(32, True)], ids=str
)
def test_the_worst_data_is_exact(depth):
    samples = extremes(depth)
    assert np.array_equal(decode(codestream([samples], [depth]))[0], samples)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1025), (1025, 3), (130, 130)])
def test_the_deepest_trench_beside_a_void_is_exact_in_mm_and_as_floats(shape):
    rng = np.random.default_rng(0)
    depth = Depth(25, signed=True)
    mm = rng.choice([-11_000_000, 8_900_000, depth.minimum], shape)
    floats = rng.choice(np.array([-11_000, 8_900.25, -3.4e38, np.nan], "f4"), shape).view("u4")
    assert np.array_equal(gdal_decode(codestream([mm], [depth]))[0], mm)
    assert np.array_equal(decode(codestream([mm, floats], [depth, Depth(32)])), [mm, floats])


FEATURES = [
    *(
        {"PROGRESSION": order, "QUALITY": "5,30,100", "PRECINCTS": "{32,32},{16,32},{16,8}"}
        for order in ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")
    ),
    {"TILEPARTS": "RESOLUTIONS", "PROGRESSION": "RPCL", "TLM": "YES", "PLT": "YES"},
    {"SOP": "YES", "EPH": "YES", "QUALITY": "10,100"},
    {"CODEBLOCK_WIDTH": 4, "CODEBLOCK_HEIGHT": 1024},
    {"CODEBLOCK_STYLE": "RESET,PREDICTABLE,SEGSYM"},
    {"RESOLUTIONS": 1},
]


@pytest.mark.parametrize("options", FEATURES, ids=str)
def test_we_read_what_openjpeg_writes(options):
    arrays = [hills((76, 101), INT16, seed) for seed in (1, 2)]
    # Tiles of an odd size start on odd rows and columns, and the last are one cell across.
    tiles = {"BLOCKXSIZE": 50, "BLOCKYSIZE": 75, "RESOLUTIONS": 3}
    assert np.array_equal(decode(gdal_encode(arrays, **tiles | options), codec="wide"), arrays)


@pytest.mark.parametrize("quality", [3, 10, 25])
def test_dropped_passes_are_filled_in_as_openjpeg_fills_them(quality):
    samples = hills((150, 150), INT16)
    stream = gdal_encode([samples], QUALITY=quality)
    (read,) = decode(stream, codec="wide")
    assert not np.array_equal(read, samples)
    assert np.array_equal(read, gdal_decode(stream)[0])


def odd_stream(seed):
    """Any tiles, precincts and code-blocks, often cut short, over land that is partly flat."""
    rng = np.random.default_rng(seed)
    shape = rng.permutation([rng.integers(1, 400), rng.integers(1, 13) ** 2])
    samples = noise(shape, INT16, seed) >> rng.integers(2, 16, shape[1], "int16")
    samples[rng.random(shape) > 10 ** rng.uniform(-2, 0.5)] = 0
    width = rng.integers(2, 11)
    precinct = "{{{},{}}}".format(*2 ** rng.integers(5, 10, 2))
    return gdal_encode(
        [samples],
        BLOCKXSIZE=rng.integers(33, 300),
        BLOCKYSIZE=rng.integers(33, 300),
        RESOLUTIONS=rng.integers(1, 6),
        CODEBLOCK_WIDTH=2**width,
        CODEBLOCK_HEIGHT=2 ** rng.integers(2, 13 - width),
        PRECINCTS=rng.choice(["", precinct]),
        QUALITY=rng.choice(["100", "5,100", "4", "3,12"]),
        CODEBLOCK_STYLE=rng.choice(["0", "RESET"]),
    )


@pytest.mark.parametrize("seed", range(40))
def test_any_partition_and_any_window_is_read_as_openjpeg_reads_it(seed):
    stream, rng = odd_stream(seed), np.random.default_rng(seed)
    (expected,) = gdal_decode(stream)
    (top, bottom), (left, right) = (sorted(rng.integers(0, size, 2)) for size in expected.shape)
    window = SampleWindow(left, top, right - left + 1, bottom - top + 1)
    assert np.array_equal(decode(stream, codec="wide")[0], expected)
    (read,) = decode(stream, window, codec="wide")
    assert np.array_equal(read, expected[top : bottom + 1, left : right + 1])


def with_other_data(stream, fill):
    """Replace the bytes of each code-block of a stream that has one tile."""
    with Decoder(io.BytesIO(wrap(stream))) as decoder:
        tile = decoder._fetch(0)
    body = bytearray(tile.packets)
    for band in (band for precinct in packets.read_packets(tile) for band in precinct.bands):
        for piece in (piece for block in band.blocks.values() for piece in block.pieces):
            body[piece] = fill(piece.stop - piece.start)
    return stream.replace(tile.packets, body)


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_place_of_code_blocks_is_read_as_openjpeg_reads_it(seed):
    rng = np.random.default_rng(seed)
    stream = gdal_encode([hills((150, 150), INT16)], QUALITY=10, CODEBLOCK_WIDTH=4)
    stream = with_other_data(stream, lambda size: rng.integers(0, 255, size, "uint8").tobytes())
    assert np.array_equal(decode(stream, codec="wide"), gdal_decode(stream))


@pytest.mark.parametrize("pattern", [b"\x12", b"\xfe", b"\xff\x8f"])
@pytest.mark.parametrize("block", [(1024, 4), (4, 1024)])
def test_the_longest_code_blocks_with_the_most_planes_and_too_few_bytes(block, pattern):
    options = {"CODEBLOCK_WIDTH": block[0], "CODEBLOCK_HEIGHT": block[1], "RESOLUTIONS": 1}
    stream = gdal_encode([noise(block[::-1], INT16)], PRECINCTS="", **options)
    stream = with_other_data(stream, lambda size: (pattern * size)[:size])
    with Decoder(io.BytesIO(wrap(stream))) as decoder:
        tile = decoder._fetch(0)
    (precinct,) = packets.read_packets(tile)
    (only,) = precinct.bands[0].blocks.values()
    only.planes, only.passes = 37, 109
    with pytest.raises(ReadError, match="not 16-bit"):
        tile_decoder.WideTile(tile, [precinct]).read(tile.area, 0, [0])


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({"REVERSIBLE": "NO"}, "irreversible coding"),
        ({"YCC": "YES"}, "multiple component transform"),
        ({"CODEBLOCK_STYLE": "BYPASS"}, "bypass"),
        ({"CODEBLOCK_STYLE": "TERMALL"}, "termination of each coding pass"),
        ({"CODEBLOCK_STYLE": "VSC"}, "vertically causal"),
    ],
)
def test_unsupported_features_are_named_and_left_to_openjpeg(options, feature):
    stream = gdal_encode([hills((40, 40), INT16)] * 3, **options)
    with pytest.raises(ReadError, match=feature):
        decode(stream, codec="wide")
    assert np.array_equal(decode(stream), gdal_decode(stream))


def test_a_wrong_segmentation_symbol_is_an_error():
    stream = bytearray(gdal_encode([noise((40, 40), INT16)], CODEBLOCK_STYLE="SEGSYM"))
    stream[-1500:-1490] = bytes(10)
    with pytest.raises(ReadError, match="segmentation symbol"):
        decode(bytes(stream), codec="wide")


@pytest.mark.parametrize("seed", [0, 20, 30])
def test_a_segmentation_symbol_that_lossy_coding_cut_into_is_no_error(seed):
    blocks = {"CODEBLOCK_WIDTH": 4, "CODEBLOCK_HEIGHT": 4, "CODEBLOCK_STYLE": "SEGSYM"}
    stream = gdal_encode([noise((128, 128), INT16, seed) >> 8], QUALITY=25, **blocks)
    assert np.array_equal(decode(stream, codec="wide"), gdal_decode(stream))


def test_lossless_samples_outside_their_depth_are_an_error():
    stream = gdal_encode([noise((9, 9), INT16)])
    narrowed = stream[:42] + struct.pack("B", Depth(12, True).byte) + stream[43:]
    with pytest.raises(ReadError, match="not 12-bit signed samples"):
        decode(narrowed, codec="wide")


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def test_a_later_process_encodes_a_large_image_without_numba_or_openjpeg():
    machine_code.load(tile_encoder.ENCODER)
    code = """
import io, sys, numpy, zlib
from esm_model.jp2 import Depth
from esm_model.jp2.samples import ImageLayout, encode
samples, out = numpy.arange(1 << 20).reshape(1024, 1024) % 999, io.BytesIO()
encode(out, ImageLayout(1024, 1024, (Depth(16, True),)), lambda _: [samples])
print(zlib.crc32(out.getvalue()), "numba" in sys.modules, "rasterio" in sys.modules)
"""
    samples = np.arange(1 << 20).reshape(1024, 1024) % 999
    expected = zlib.crc32(codestream([samples], [INT16], codec="openjpeg"))
    assert python(code) == f"{expected} False False"


def test_a_later_process_decodes_a_large_image_without_numba_or_openjpeg(tmp_path):
    machine_code.load(tile_decoder.DECODER)
    samples = hills((600, 1030), INT16)
    (path := tmp_path / "dem.jp2").write_bytes(wrap(gdal_encode([samples])))
    code = f"""
import sys, zlib
from esm_model.jp2.samples import Decoder
with Decoder({str(path)!r}) as decoder:
    print(zlib.crc32(decoder.read()[0]), "numba" in sys.modules, "rasterio" in sys.modules)
"""
    assert python(code) == f"{zlib.crc32(samples)} False False"


def test_a_large_image_past_the_wide_codecs_limits_goes_to_openjpeg(monkeypatch):
    machine_code.load(tile_decoder.DECODER)
    monkeypatch.setattr(packets, "MAX_PRECINCTS", 1)
    samples = np.indices((600, 1000), "int16")[0]
    assert np.array_equal(decode(gdal_encode([samples]))[0], samples)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, in a process that has no encoder yet and only pretends to compile one."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(machine_code, "_LOADED", {})
    monkeypatch.setattr(machine_code, "_compile", lambda _: None)
    return tmp_path / "cache"


def is_wide(samples):
    return codecs.component_encoder(INT16, None, samples) is tile_encoder.encode_component


def test_only_a_large_image_is_worth_compiling_for(cache):
    assert [is_wide(side**2) for side in (1201, 3601, 1201, 121)] == [False, True, True, False]


def test_nothing_is_compiled_that_cannot_be_kept(cache):
    cache.write_text("a file, so not a folder")
    assert not is_wide(3601**2)


@pytest.mark.parametrize("end", [0, -1])
def test_damaged_machine_code_is_never_loaded(cache, end):
    machine_code._write(tile_encoder.ENCODER, b"code")
    assert machine_code.is_ready(tile_encoder.ENCODER)
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[:end])
    assert not machine_code.is_ready(tile_encoder.ENCODER)


@pytest.mark.parametrize("absent", ["llvmlite", "numba"])
def test_without_the_extra_a_large_image_goes_to_openjpeg(absent, without):
    without(absent)
    assert not is_wide(3601**2)


def test_more_bit_planes_than_the_header_allows_are_an_error():
    too_few = Quantization(0, 1, (4,) * 16)
    with pytest.raises(WriteError, match="more bit planes"):
        tile_encoder.encode_component(noise((9, 9), INT16), INT16, CodingStyle(5), too_few)
