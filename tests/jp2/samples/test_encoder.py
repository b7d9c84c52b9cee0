import io
import threading

import numpy as np
import pytest
from jpylyzer import jpylyzer

from esm_model import jp2
from esm_model.errors import SetupError, UsageError
from esm_model.jp2 import Depth
from esm_model.jp2.samples import OPACITY, ImageLayout, encode
from tests.jp2.support import codestream, decode, gdal_decode, hills, main_header, noise, wrap

INT16 = Depth(16, signed=True)


def assert_jpylyzer_accepts(data, folder):
    (path := folder / "image.jp2").write_bytes(data)
    report = jpylyzer.checkOneFile(str(path))
    faults = [test.tag for test in report.find("tests").iter() if test.text == "False"]
    assert (report.find("isValid").text, faults) == ("True", [])
    return report


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (3, 1025), (1025, 3), (1030, 2050)])
def test_gdal_reads_every_shape_and_the_profile_is_true(shape, tmp_path):
    heights = hills(shape, INT16)
    stream = codestream([heights], [INT16])
    assert np.array_equal(gdal_decode(wrap(stream))[0], heights)
    assert np.array_equal(decode(stream)[0], heights)

    report = assert_jpylyzer_accepts(wrap(stream), tmp_path)
    assert report.find(".//capability").text == "Profile 1"
    header, box = main_header(stream), jp2.Box("jp2c", "", 0, 0, len(stream))
    index = jp2.read_tile_index(io.BytesIO(stream), box, header)
    assert (header.profile_breaches(1), index.findings) == ([], ())
    assert (header.has_tlm, index.has_plt, index.reversible) == (True, True, True)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", range(1, 33))
def test_noise_is_exact_at_every_depth(bits, signed):
    depth = Depth(bits, signed)
    samples = noise((37, 70), depth)
    stream = codestream([samples], [depth])
    (read,) = decode(stream)
    assert read.dtype == samples.dtype
    assert np.array_equal(read, samples)


@pytest.mark.parametrize("height", [INT16, Depth(16), Depth(23, True), Depth(25, True)])
@pytest.mark.parametrize("opacity", [OPACITY, Depth(1)])
def test_gdal_reads_heights_beside_opacity(height, opacity, tmp_path):
    arrays = [noise((40, 1030), height, seed) for seed in (1, 2)]
    arrays.append(noise((40, 1030), Depth(1)) * np.uint8(opacity.maximum))
    stream = codestream(arrays, [height, height, opacity])
    assert np.array_equal(gdal_decode(wrap(stream, opacity=True)), arrays)
    assert np.array_equal(decode(stream), arrays)
    assert not main_header(stream).coding.component_transform
    assert_jpylyzer_accepts(wrap(stream, opacity=True), tmp_path)


def test_32_bits_beside_other_depths(tmp_path):
    depths = [Depth(32), Depth(32, True), INT16, OPACITY]
    arrays = [noise((20, 1030), depth) for depth in depths]
    stream = codestream(arrays, depths)
    assert np.array_equal(decode(stream), arrays)
    assert_jpylyzer_accepts(wrap(stream, opacity=True), tmp_path)


def test_the_source_is_read_once_in_order_on_the_callers_thread_and_not_far_ahead():
    events, buffer = [], np.empty((1, 1024), np.int16)

    def read_window(window):
        events.append(("read", window.column // 1024, threading.current_thread()))
        buffer[:] = window.column // 1024
        return [buffer]

    def progress(done, total):
        events.append(("done", (done, total), threading.current_thread()))

    out = io.BytesIO()
    encode(out, ImageLayout(12 * 1024, 1, (INT16,)), read_window, progress, threads=2)
    assert [e[1] for e in events if e[0] == "read"] == list(range(12))
    assert [e[1] for e in events if e[0] == "done"] == [(n + 1, 12) for n in range(12)]
    assert {e[2] for e in events} == {threading.current_thread()}
    assert [e[0] for e in events].index("done") <= 5
    assert np.array_equal(decode(out.getvalue())[0][0], np.arange(12).repeat(1024))


@pytest.mark.parametrize("tiles", [1, 12])
def test_other_work_is_done_once_while_the_first_tiles_are_coded(tiles):
    samples, events = noise((1, 1024 * tiles), INT16), []
    options = {
        "progress": lambda *_: events.append("done"),
        "meanwhile": lambda: events.append("other"),
    }
    assert codestream([samples], [INT16], **options) == codestream([samples], [INT16])
    assert events == ["other", *["done"] * tiles]


@pytest.mark.parametrize(
    ("depth", "value"),
    [(INT16, 32768), (Depth(12), -1), (Depth(25, True), -(2**24) - 1), (Depth(32), 2**32)],
)
def test_a_sample_out_of_range_is_an_error_that_says_where(depth, value):
    samples = np.zeros((3, 1030), np.int64)
    samples[2, 1027] = value
    with pytest.raises(UsageError, match=f"{value} at row 2, column 1027"):
        codestream([samples], [depth])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([np.zeros((2, 3))], "float64"),
        ([np.zeros((3, 2), int)], "shape"),
        ([np.ma.masked_all((2, 3), int)], "masked"),
        ([], "0 components"),
    ],
)
def test_wrong_arrays_are_refused(arrays, message):
    with pytest.raises(UsageError, match=message):
        encode(io.BytesIO(), ImageLayout(3, 2, (INT16,)), lambda _: arrays)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ((0, 1, (INT16,)), "empty"),
        ((1, 1, ()), "0 components"),
        ((1, 1, (Depth(33),)), "1 to 32 bits"),
        ((300_000, 300_000, (INT16,)), "65,535 tiles"),
    ],
)
def test_impossible_layouts_are_refused(layout, message):
    with pytest.raises(UsageError, match=message):
        ImageLayout(*layout)


def test_openjpeg_never_encodes_above_23_bits():
    with pytest.raises(UsageError, match="would corrupt"):
        codestream([noise((2, 2), Depth(24))], [Depth(24)], codec="openjpeg")


def test_without_numba_only_wide_samples_ask_for_the_extra(without):
    samples = noise((4, 4), Depth(23))
    readable, wide = (codestream([samples], [Depth(bits)]) for bits in (28, 29))
    without("numba")
    assert np.array_equal(decode(codestream([samples], [Depth(23)]))[0], samples)
    assert np.array_equal(decode(readable)[0], samples)
    with pytest.raises(SetupError, match=r"esm-model\[wide\]"):
        codestream([samples], [Depth(24)])
    with pytest.raises(SetupError, match=r"esm-model\[wide\]"):
        decode(wide)
