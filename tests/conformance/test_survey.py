import numpy as np
import pytest

from esm_model.conformance.survey import FieldSurvey, Survey, surveying
from esm_model.errors import ReadError
from esm_model.heights.heights import ArraySamples
from esm_model.model.fields import RangeField


def survey(samples, fields):
    with surveying([(samples, fields)]) as (result,):
        return result()


@pytest.mark.parametrize(("dtype", "rows"), [("int32", 2), ("float32", 200)])
def test_the_figures_of_several_windows_add_up(dtype, rows):
    values = np.ma.masked_array(np.full((rows, 9000), 100, dtype), mask=False)
    values[0, [5, 8000]] = -3, 700
    values[0, [6, 2500, 4500]] = 5e7, -9e7, 6e7
    values[:2, 6144:8192:2] = -32767
    values[0, 8000], values[1, 3000] = 700, np.ma.masked
    field = RangeField(name="height", unit="m", sample_type=dtype, void=-32767)
    seen = FieldSurvey(-3, 700, 2048, 3, 6e7, (-9e7, 6e7), dtype)
    assert survey(ArraySamples(values), [field]) == Survey([seen], rows * 9000, 2047, 1)


def test_an_undeclared_nan_is_impossible_and_hides_no_height():
    values = np.ma.masked_array(np.array([[4, np.nan, 9]], "float32"), mask=False)
    (seen,) = survey(ArraySamples(values), [RangeField(name="height", unit="m")]).fields
    assert (seen.minimum, seen.maximum, seen.impossible, seen.impossible_ends) == (4, 9, 1, ())


def test_leaving_early_ends_the_reading():
    samples = ArraySamples(np.broadcast_to(np.int16(1), (1, 2048 * 100_000)))
    windows, read = [], samples.read
    samples.read = lambda window: windows.append(window) or read(window)
    with surveying([(samples, [RangeField(name="height")])]):
        pass
    assert len(windows) < 100_000


def test_an_error_on_a_thread_reaches_the_caller():
    def fail(window):
        raise ReadError(f"no row {window.row}")

    samples = ArraySamples(np.broadcast_to(np.int16(1), (5000, 5000)))
    samples.read = fail
    with pytest.raises(ReadError, match="no row 0"):
        survey(samples, [RangeField(name="height")])
