from fractions import Fraction

import numpy as np
import pytest
import rasterio.windows

from esm_model.errors import EsmError, UsageError
from esm_model.heights.access import Window
from esm_model.heights.heights import ArraySamples, read
from esm_model.model.fields import RangeField, Void

GRID = np.arange(35, dtype="int16").reshape(5, 7)


def heights(array, options=None, **field):
    return read(ArraySamples(array), [RangeField(name="z", **field)], **options or {})


@pytest.mark.parametrize(
    ("unit", "length"),
    [("cm", "1/100"), ("mm", "1/1000"), ("ft", "0.3048"), ("US survey foot", "1200/3937")],
)
def test_metres_are_correctly_rounded(unit, length):
    stored = np.arange(-1_100_000, 890_000, 997, dtype="int32")
    exact = [float(int(value) * Fraction(length)) for value in stored]
    assert heights([stored], unit=unit)[0].tolist() == exact


def test_scale_and_offset_are_decimal():
    samples = ArraySamples([[3, 7]])
    samples.scaling = lambda index: (0.1, -100.0)
    assert read(samples, [RangeField(name="z")]).tolist() == [[-99.7, -99.3]]


@pytest.mark.parametrize(
    ("stored", "unit", "result"),
    [
        ("int16", None, "float32"),
        (">u2", "m", "float32"),
        ("float32", "m", "float32"),
        ("int32", "m", "float64"),
        ("int16", "cm", "float64"),
    ],
)
def test_float32_only_where_exact(stored, unit, result):
    assert heights(GRID.astype(stored), unit=unit).dtype == result


def test_every_kind_of_void_is_masked_over_nan():
    stored = np.array([[1, -9999.9, -8888, np.nan, -np.inf, -3.4e38, 5, 6]], "float32")
    array = np.ma.masked_equal(stored, 5)
    result = heights(array, void=-9999.9, other_voids=[Void(value=-8888, reason="withheld")])
    assert result.tolist() == [[1, None, None, None, None, None, None, 6]]
    assert np.isnan(result.data[0, 1:-1]).all()
    assert stored[0, 2] == -8888


@pytest.mark.parametrize("void", [-9999, 2.5, float("nan"), 1e300])
def test_a_void_that_the_type_cannot_hold_masks_nothing(void):
    assert heights(GRID.astype("uint8"), void=void).count() == GRID.size


def test_a_unit_that_is_no_length_reads_only_raw():
    with pytest.raises(EsmError, match=r"'W/m2'.*raw=True"):
        heights(GRID, unit="W/m2")
    assert np.array_equal(heights(GRID, {"raw": True}, unit="W/m2"), GRID)


@pytest.mark.parametrize(
    "window", [Window(2, 1, 4, 3), rasterio.windows.Window(2.0, 1, 4, 3), ((1, 4), (2, 6))]
)
def test_windows(window):
    assert np.array_equal(heights(GRID, {"window": window}), GRID[1:4, 2:6])
    assert heights(GRID, {"window": window, "reduce": 1}).tolist() == [[16, 18]]


@pytest.mark.parametrize(
    "options",
    [
        {"window": Window(4, 0, 4, 1)},
        {"window": ((-1, 2), (0, 2))},
        {"window": ((2, 2), (0, 2))},
        {"window": (0, 0, 2, 2)},
        {"window": rasterio.windows.Window(0.5, 0, 2, 2)},
        {"reduce": -1},
        {"reduce": 0.5},
    ],
)
def test_bad_windows(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        heights(GRID, options)


def test_several_fields_each_have_their_unit_and_mask():
    samples = ArraySamples([np.ma.masked_equal([[1, 2]], 1), np.array([[100, 250]])])
    fields = [RangeField(name="a"), RangeField(name="b", unit="cm")]
    assert read(samples, fields).tolist() == [[[None, 2]], [[1, 2.5]]]


@pytest.mark.parametrize("array", [[1, 2], [[]], [[1], [1, 2]], [["a"]], [[True]], [[1j]], None])
def test_what_is_not_a_grid_of_numbers(array):
    with pytest.raises(UsageError, match="heights"):
        ArraySamples(array)
