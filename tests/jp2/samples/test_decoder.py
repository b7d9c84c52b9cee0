import contextlib
import hashlib
import io
import re
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esm_model import jp2
from esm_model.errors import LimitError, ReadError, UsageError
from esm_model.jp2 import Depth, SampleWindow
from esm_model.jp2.samples import Decoder
from esm_model.jp2.samples.wide import tile_decoder
from tests.jp2.support import (
    codestream,
    decode,
    gdal_decode,
    gdal_encode,
    hills,
    main_header,
    noise,
    to_bytes,
    wrap,
)
from tests.reference import corpus, expected

INT16 = Depth(16, signed=True)
both_codecs = pytest.mark.parametrize("codec", ["openjpeg", "wide"])


def cut(array, window):
    return array[window.row :, window.column :][: window.height, : window.width]


def random_windows(shape, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        (top, bottom), (left, right) = (sorted(rng.integers(0, size, 2)) for size in shape)
        yield SampleWindow(left, top, right - left + 1, bottom - top + 1)


@pytest.fixture(scope="module")
def heights():
    return hills((140, 2100), INT16)


@pytest.fixture(scope="module")
def file(heights):
    return wrap(codestream([heights], [INT16]))


@pytest.mark.parametrize("path", corpus("jp2/*"))
def test_real_files_have_their_known_samples(path):
    with Decoder(path) as decoder:
        (first,) = decoder.read(components=[0])
    assert first.shape == decoder.shape()
    if digest := expected(path).get("band1_sha256"):
        little_endian = first.astype(first.dtype.newbyteorder("<"))
        assert hashlib.sha256(little_endian).hexdigest() == digest


@both_codecs
def test_windows_from_many_threads(file, heights, codec):
    windows = list(random_windows(heights.shape, 8))
    with Decoder(io.BytesIO(file), codec=codec) as decoder, ThreadPoolExecutor(4) as pool:
        for results in (pool.map(decoder.read, windows), decoder.read_each(windows)):
            for window, (read,) in zip(windows, results, strict=True):
                assert np.array_equal(read, cut(heights, window))


@both_codecs
@pytest.mark.parametrize("reduce", [1, 3, 4, 5])
def test_reduced_resolutions_are_gdals_overviews(file, reduce, codec):
    overview = gdal_decode(file, OVERVIEW_LEVEL=reduce - 1)[0]
    with Decoder(io.BytesIO(file), codec=codec) as decoder:
        assert np.array_equal(decoder.read(reduce=reduce)[0], overview)
        for window in random_windows(decoder.shape(reduce), 4):
            assert np.array_equal(decoder.read(window, reduce)[0], cut(overview, window))


@pytest.mark.parametrize("reduce", [0, 1, 2])
def test_the_codecs_agree_on_windows_of_odd_tiles(reduce):
    options = {"BLOCKXSIZE": 151, "BLOCKYSIZE": 150, "RESOLUTIONS": 3}
    data = wrap(gdal_encode([hills((301, 303), INT16)], **options))
    with Decoder(io.BytesIO(data)) as first, Decoder(io.BytesIO(data), codec="wide") as second:
        (whole,) = first.read(reduce=reduce)
        assert np.array_equal(second.read(reduce=reduce)[0], whole)
        for window in random_windows(whole.shape, 6):
            assert np.array_equal(second.read(window, reduce)[0], cut(whole, window))


@both_codecs
def test_one_large_tile_is_read_in_pieces(codec):
    samples = np.add.outer(np.arange(1100), np.arange(4200)).astype(np.int16)
    data = wrap(gdal_encode([samples], BLOCKXSIZE=4200, BLOCKYSIZE=1100))
    with Decoder(io.BytesIO(data), codec=codec) as decoder:
        for window in (SampleWindow(2000, 1000, 2200, 50), SampleWindow(3, 5, 7, 9)):
            assert np.array_equal(decoder.read(window)[0], cut(samples, window))
        # The low-pass filter leaves a plane as it is, away from the edges.
        assert np.array_equal(
            decoder.read(SampleWindow(0, 0, 2090, 9), 1)[0], samples[:18:2, :4180:2]
        )


def test_a_small_window_decodes_few_code_blocks(file, monkeypatch):
    counts, real = [], tile_decoder.WideTile._decode

    def counting(tile, blocks, *others):
        counts.append(len(blocks))
        real(tile, blocks, *others)

    monkeypatch.setattr(tile_decoder.WideTile, "_decode", counting)
    with Decoder(io.BytesIO(file), codec="wide") as decoder:
        decoder.read(SampleWindow(40, 40, 4, 4))
    assert 0 < sum(counts) <= 16  # One in each subband.


def test_components_wider_than_the_first_are_not_clipped():
    depths = [Depth(1), Depth(8, True), Depth(23), INT16]
    arrays = [noise((20, 30), depth) for depth in depths]
    read = decode(codestream(arrays, depths), components=[3, 1, 2])
    assert np.array_equal(read, [arrays[3], arrays[1], arrays[2]])


@pytest.mark.parametrize(
    ("change", "feature"),
    [
        (lambda s, sot: s[:sot] + b"\xff\x60\0\3\0" + s[sot:], "PPM"),
        (lambda s, _: s[:43] + b"\2" + s[44:], "subsampled"),
        (lambda s, _: s[:42] + bytes([Depth(33).byte]) + s[43:], "33-bit"),
    ],
)
def test_what_neither_codec_reads_is_named(change, feature):
    stream = gdal_encode([hills((9, 40), INT16)], BLOCKXSIZE=32)
    with pytest.raises(ReadError, match=feature):
        decode(change(stream, main_header(stream).end))


def test_any_codestream_of_a_file_with_an_awkward_name(tmp_path):
    first, second = noise((2, 3), INT16), noise((5, 4), Depth(15))
    path = tmp_path / "höhe, 1_2.JP2"
    extra = jp2.NewBox("jp2c", codestream([second], [Depth(15)]))
    path.write_bytes(wrap(codestream([first], [INT16])) + to_bytes(extra))
    with Decoder(path, 1) as decoder:
        assert np.array_equal(decoder.read()[0], second)
    with pytest.raises(UsageError, match="closed"):
        decoder.read()
    with pytest.raises(ReadError, match="no codestream 2; the file has 2"):
        Decoder(path, 2)
    with pytest.raises(ReadError, match=r"absent\.jp2"):
        Decoder(tmp_path / "absent.jp2")


@pytest.mark.parametrize(
    "arguments",
    [
        {"window": SampleWindow(2099, 0, 2, 1)},
        {"window": SampleWindow(-1, 0, 2, 1)},
        {"window": SampleWindow(0, 0, 0, 1)},
        {"reduce": 6},
        {"components": [1]},
        {"components": []},
    ],
    ids=str,
)
def test_requests_outside_the_image_are_refused(file, arguments):
    with Decoder(io.BytesIO(file)) as decoder, pytest.raises(UsageError):
        decoder.read(**arguments)


def test_damage_names_its_file_and_tile_and_spares_other_tiles(file, heights, tmp_path):
    (path := tmp_path / "dem.jp2").write_bytes(file[:-50] + bytes([file[-50] ^ 1]) + file[-49:])
    with Decoder(path) as decoder:
        assert np.array_equal(decoder.read(SampleWindow(0, 0, 9, 9))[0], heights[:9, :9])
        with pytest.raises(ReadError, match=re.escape("dem.jp2: jp2c@77: tile 2: ") + ".*checksum"):
            decoder.read()


def test_no_flipped_bit_in_our_coding_or_packets_gives_wrong_samples():
    samples = hills((6, 7), INT16)
    stream = codestream([samples], [INT16])
    assert np.array_equal(decode(stream)[0], samples)
    accepted = []
    for position in range(stream.index(b"\xff\x52"), len(stream)):
        damaged = bytearray(stream)
        damaged[position] ^= 1 << position % 8
        with contextlib.suppress(ReadError):
            assert np.array_equal(decode(bytes(damaged), like=stream)[0], samples), position
            accepted.append(position)
    packets = range(stream.index(b"\xff\x93") + 2, len(stream) - 2)
    assert len(packets) > 20
    assert not set(accepted).intersection(packets)


def test_a_file_cut_anywhere_is_an_error():
    data = wrap(gdal_encode([hills((9, 40), INT16)], BLOCKXSIZE=32))
    for size in range(len(data)):
        with pytest.raises(ReadError):
            Decoder(io.BytesIO(data[:size])).read()


@both_codecs
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda body: body[:-9], "ends within a code-block"),
        (lambda body: body + b"abc", "3 bytes follow the last packet"),
        (lambda body: body[:-9] + b"\xff\xa0" + body[-7:], "holds a marker"),
        (lambda body: bytes(8) + body[8:], "follow the last packet"),
    ],
)
def test_damaged_packets_from_other_software_are_an_error(change, message, codec):
    stream = gdal_encode([noise((40, 40), INT16)])
    sot = main_header(stream).end
    body = change(stream[sot + 14 : -2])
    head = stream[: sot + 6] + (len(body) + 14).to_bytes(4) + stream[sot + 10 : sot + 14]
    with pytest.raises(ReadError, match=message):
        decode(head + body + b"\xff\xd9", codec=codec)


@pytest.mark.parametrize(
    ("side", "window", "error", "message"),
    [
        (1 << 19, None, LimitError, "use windows"),
        (1 << 19, SampleWindow(0, 0, 1, 1), LimitError, "more code-blocks than the limit"),
        (1 << 16, SampleWindow(0, 0, 1, 1), ReadError, "fewer bytes than packets"),
    ],
)
def test_a_tiny_file_that_declares_a_huge_tile_is_refused(side, window, error, message):
    stream = codestream([np.zeros((1, 1), int)], [INT16])
    huge = stream[:8] + struct.pack(">8I", side, side, 0, 0, side, side, 0, 0) + stream[40:]
    stream = huge.replace(b"CRC-32", b"remark")
    with pytest.raises(error, match=message):
        decode(stream, window)


@pytest.fixture(scope="module")
def layered():
    options = {"QUALITY": "30,100", "PRECINCTS": "{16,16}", "RESOLUTIONS": 3, "BLOCKXSIZE": 32}
    return wrap(gdal_encode([hills((12, 40), INT16)], **options))


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_a_read_error_or_samples_and_spares_other_tiles(layered, changes):
    # The same changes, first within the packets of the second tile and then anywhere.
    packets = range(layered.rindex(b"\xff\x93") + 2, len(layered) - 2)
    data = bytearray(layered)
    for position, byte in changes:
        data[packets[position % len(packets)]] = byte
    with Decoder(io.BytesIO(data), codec="wide") as decoder:
        assert np.array_equal(
            decoder.read(SampleWindow(0, 0, 32, 12))[0], hills((12, 40), INT16)[:, :32]
        )

    data = bytearray(layered)
    for position, byte in changes:
        data[position % len(data)] = byte
    with contextlib.suppress(ReadError), Decoder(io.BytesIO(data), codec="wide") as decoder:
        rows, columns = (min(size, 50) for size in decoder.shape())
        assert decoder.read(SampleWindow(0, 0, columns, rows))[0].shape == (rows, columns)
