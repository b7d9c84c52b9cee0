from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esm_model.errors import ConformanceError, UsageError
from esm_model.heights.access import Window
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.heights import ArraySamples, blocks
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import ElevationField, RangeField, Void
from esm_model.model.grid import RectifiedGrid

CM = {"sample_type": "int32", "unit": "cm"}


def coverage(array, **field):
    height, width = np.shape(array)
    grid = RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=1e-3, width=width, height=height)
    return GridCoverage(id="a", grid=grid, fields=[ElevationField(vertical_crs=5773, **field)])


def recode(array, source=None, real=(), **target):
    """Return the stored values, the described coverage and the findings by slug."""
    planned = coverage(array, **target)
    if source is None:
        recoded = ConvertedSamples.from_array(array, planned, real=real)
    else:
        samples = ArraySamples(array)
        field = RangeField(name="z", sample_type=samples.sample_type, **source)
        recoded = ConvertedSamples(samples, [field], planned.fields)
    (band,) = recoded.read(Window(0, 0, recoded.width, recoded.height))
    findings = []
    described = recoded.described(planned, findings)
    return band, described, {finding.rule.partition(":")[2]: finding for finding in findings}


def test_floats_become_centimetres_with_every_kind_of_void():
    array = np.array([[-11000, 8900, 1.234, -9999, np.nan, np.inf, -3.4e38, 0.005]], "float32")
    band, described, findings = recode(array, {"void": -9999}, void=-(2**22), **CM)
    assert band.values.tolist() == [[-1100000, 890000, 123, *[-(2**22)] * 4, 0]]
    assert band.valid.tolist() == [[True] * 3 + [False] * 4 + [True]]
    assert (described.fields[0].minimum, described.fields[0].maximum) == (-1100000, 890000)
    assert described.metadata.completeness_percent == 50
    assert "0.005 m" in findings["rounded"].message
    assert "-9999" in findings["remapped"].message
    assert findings["undeclared"].message.startswith("2 of the 8 cells")


def test_feet_are_converted():
    band, _, _ = recode(np.array([[29032, -1]], "int16"), {"unit": "ft"}, **CM)
    assert band.values.tolist() == [[884895, -30]]


def test_unchanged_samples_are_not_copied():
    array = np.array([[1, -32767]], "int16")
    band, _, findings = recode(array, {"void": -32767}, void=-32767)
    assert np.shares_memory(band.values, array)
    assert not findings


def test_the_source_is_never_written_to():
    array = np.ma.masked_equal(np.array([[1, 2]], "int16"), 2)
    band, _, _ = recode(array, void=-32767)
    assert (band.values.tolist(), array.data.tolist()) == ([[1, -32767]], [[1, 2]])


def test_float32_is_kept_bit_for_bit():
    bits = np.array([[0x80000000, 1, 0x460B1001, 0x7FC00123, 0x7FA00000]], "uint32")
    band, _, _ = recode(bits.view("float32"), sample_type="float32", void=float("nan"))
    assert band.values.view("uint32").tolist() == [[0x80000000, 1, 0x460B1001, *[0x7FC00000] * 2]]


def test_reasons_stay_distinct_even_when_their_values_swap():
    source = {"void": -1, "other_voids": [Void(value=-2, reason="withheld")]}
    target = {"void": -2, "other_voids": [Void(value=-1, reason="withheld")]}
    band, _, _ = recode(np.array([[-1, -2, 5]], "int16"), source, **target)
    assert band.values.tolist() == [[-2, -1, 5]]


@pytest.mark.parametrize(
    ("value", "stored", "target", "words"),
    [
        (32767.5, "float64", {}, "32767.5 m.*-32768 to 32767 m"),
        (40000, "uint16", {}, "40000 m"),
        (2**32 + 5, "int64", {}, "4.29"),
        (-1, "int16", {"sample_type": "uint16"}, "signed"),
        (2048, "int16", {"precision": 12}, "--precision"),
        (41943.04, "float64", CM, "23-bit"),
        (1e30, "float32", CM, "23-bit"),
    ],
)
def test_overflow_is_an_error_that_names_the_cell(value, stored, target, words):
    array = np.zeros((300, 300), stored)
    array[290, 7] = value
    with pytest.raises(ConformanceError, match=f"overflow.*row 290, column 7 .*{words}"):
        recode(array, real=[value], **target)


def test_a_height_that_rounds_onto_the_void_is_an_error():
    with pytest.raises(ConformanceError, match=r"collision.*column 1 is -99\.991 m.*--void"):
        recode([[0, -99.991]], void=-9999, **CM)


@pytest.mark.parametrize("array", [np.ma.masked_equal([[0, 1]], 1), [[0, np.nan]]])
def test_an_array_that_marks_its_voids_cannot_hold_the_void_as_a_height(array):
    with pytest.raises(ConformanceError, match="collision"):
        recode(array, void=0)


def test_in_a_plain_array_the_void_value_is_a_void():
    band, _, findings = recode([[5, -9999]], void=-9999, **CM)
    assert band.values.tolist() == [[500, -9999]]
    assert findings["undeclared"].severity == "note"
    with pytest.raises(ConformanceError, match="both sides"):
        recode([[-5, 0, 5]], source={}, void=0)
    assert recode(np.ma.array([[5, -32767]]), void=-32767)[1].metadata.completeness_percent == 50


def test_a_void_needs_a_value():
    with pytest.raises(ConformanceError, match="column 1 is a void"):
        recode([[0, np.nan]])


def test_all_void_has_no_range():
    _, described, _ = recode([[np.nan]], void=-32767, minimum=1, maximum=2)
    assert (described.fields[0].minimum, described.metadata.completeness_percent) == (None, 0)


def test_raw_samples_and_shapes():
    planned = coverage([[0, 0]], void=-7, **CM)
    (band,) = ConvertedSamples.from_array([[150, -7]], planned, raw=True).read(Window(0, 0, 2, 1))
    assert (band.values.tolist(), band.valid.tolist()) == ([[150, -7]], [[True, False]])
    with pytest.raises(UsageError, match="2 rows and 1 columns"):
        ConvertedSamples.from_array([[1], [2]], planned)


SPANS = st.lists(st.integers(0, 12), min_size=2, max_size=2, unique=True).map(sorted)


@given(st.lists(st.tuples(SPANS, SPANS), max_size=8))
def test_overlapping_windows_count_each_cell_once(spans):
    array = np.ma.masked_less(np.random.default_rng(1).integers(0, 99, (12, 12)), 30)
    recoded = ConvertedSamples.from_array(array, coverage(array, void=-1))
    seen = np.zeros(array.shape, bool)
    for (top, bottom), (left, right) in spans:
        recoded.read(Window(left, top, right - left, bottom - top))
        seen[top:bottom, left:right] = True
    recoded.read(Window(0, 0, 12, 12), reduce=1)
    (statistics,) = recoded.statistics
    assert (statistics.cells, statistics.void_cells) == (seen.sum(), (seen & array.mask).sum())
    recoded.scan()
    assert recoded.statistics[0].void_cells == array.mask.sum()


def test_threads_share_one_tally():
    array = np.ma.masked_less(np.random.default_rng(2).normal(0, 900, (200, 200)), -500)
    recoded = ConvertedSamples.from_array(array, coverage(array, void=-(2**22), **CM))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(recoded.read, [*blocks(200, 200, 17, 23), *blocks(200, 200, 31, 9)]))
    (statistics,) = recoded.statistics
    assert (statistics.cells, statistics.void_cells) == (40000, array.mask.sum())
    assert statistics.maximum == round(array.max() * 100)
