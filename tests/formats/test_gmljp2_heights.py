"""Heights go into a GMLJP2 file and come out the same."""

import numpy as np
import pytest
from hypothesis import given, settings

import esm_model as esm
from tests import alps
from tests.gdal import gdal_open
from tests.strategies import coverages

SHAPES = [(1, 1), (1, 7), (7, 1), (3, 1025), (1025, 3), (1030, 2050)]
MILLIMETRES = esm.ElevationField(vertical_crs=3855, sample_type="int32", unit="mm", void=-(2**24))
FLOATS = esm.ElevationField(vertical_crs=3855, sample_type="float32", void=-32767)


def coverage_of(shape, *fields):
    grid = alps.GRID.replace(
        height=shape[0],
        width=shape[1],
        column_step={"x": 1e-3, "y": 0},
        row_step={"x": 0, "y": -1e-3},
    )
    return alps.COVERAGE.replace(grid=grid, fields=fields)


DEEPEST, HIGHEST = -10_994_001, 8_848_861


def extremes(shape):
    """The deepest trench, the highest peak and voids side by side, in whole millimetres."""
    rng = np.random.default_rng(7)
    values = rng.integers(DEEPEST, HIGHEST + 1, shape)
    kind = rng.integers(0, 6, shape)
    kind.flat[0] = 0
    values[kind == 0], values[kind == 1] = DEEPEST, HIGHEST
    return np.ma.masked_where(kind == 2, values)


def round_trip(path, coverage, heights, **options):
    esm.write(path, coverage, heights, metadata=alps.PRODUCER, findings=[], **options)
    return esm.open(path)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
def test_millimetres_are_exact(tmp_path, shape, version):
    stored, path = extremes(shape), tmp_path / "a.jp2"
    with round_trip(path, coverage_of(shape, MILLIMETRES), stored / 1000, to=version) as dataset:
        metres = dataset.read()
    assert np.array_equal(metres.filled(np.nan), (stored / 1000).filled(np.nan), equal_nan=True)
    with gdal_open(path) as gdal:
        assert np.array_equal(gdal.read(1), stored.filled(MILLIMETRES.void))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_floats_are_exact_to_the_bit(tmp_path, shape):
    heights = (extremes(shape) / 1000).astype("float32")
    heights.data.flat[1:4] = [-0.0, 1e-45, -1e-45][: heights.size - 1]
    with round_trip(tmp_path / "a.jp2", coverage_of(shape, FLOATS), heights) as dataset:
        assert dataset.read(raw=True).tobytes() == heights.filled(-32767).tobytes()
        assert np.array_equal(dataset.read().mask, np.ma.getmaskarray(heights))


def test_users_are_told_that_gdal_cannot_open_32_bits(tmp_path):
    with pytest.warns(esm.EsmWarning, match="GDAL.*cannot read 32-bit"):
        esm.write(tmp_path / "a.jp2", coverage_of((1, 1), FLOATS), [[1.5]], metadata=alps.PRODUCER)


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
def test_several_fields_keep_their_own_type_unit_and_voids(tmp_path, version):
    canopy = MILLIMETRES.replace(name="Canopy", vertical_crs=4979)
    coverage = alps.COVERAGE.replace(fields=[canopy, alps.FIELD])
    heights = np.ma.stack([alps.heights()[::-1] + 0.125, alps.heights()])
    with round_trip(tmp_path / "a.jp2", coverage, heights, to=version) as dataset:
        assert np.array_equal(dataset.read().filled(-1), heights.filled(-1))
        fields = [f.replace(minimum=None, maximum=None) for f in dataset.coverages[0].fields]
    assert fields == [canopy, alps.FIELD]


def test_the_range_and_completeness_come_from_the_samples(tmp_path):
    heights = np.ma.masked_invalid([[-3, 9, np.nan, 4]])
    with round_trip(tmp_path / "a.jp2", coverage_of((1, 4), alps.FIELD), heights) as dataset:
        (field,) = dataset.coverages[0].fields
        assert (field.minimum, field.maximum, dataset.metadata.completeness_percent) == (-3, 9, 75)


@pytest.mark.parametrize(
    ("height", "rule"), [(-32767, "esm-jp2/11:collision"), (32768, "esm-core/22:overflow")]
)
def test_a_height_that_cannot_be_stored_leaves_the_target_as_it_was(tmp_path, height, rule):
    (tmp_path / "a.jp2").write_bytes(b"old")
    heights = np.ma.array([[1, height, 2]], mask=[[0, 0, 1]]) / 1
    field = alps.FIELD.replace(sample_type="int16", void=-32767 if height > 0 else 1)
    options = {"real_height": height, "overwrite": True}
    with pytest.raises(esm.ConformanceError, match=rule):
        round_trip(tmp_path / "a.jp2", coverage_of((1, 3), field), heights, **options)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"a.jp2": b"old"}


@pytest.mark.parametrize(("void", "is_void"), [(0, False), (-9999, True), (-32767, True)])
def test_a_plain_array_s_cell_is_a_void_only_if_it_cannot_be_a_height(tmp_path, void, is_void):
    coverage = coverage_of((1, 2), alps.FIELD.replace(void=void))
    if is_void:
        with round_trip(tmp_path / "a.jp2", coverage, [[1, void]]) as dataset:
            assert dataset.read().tolist() == [[1, None]]
    else:
        with pytest.raises(esm.ConformanceError, match="row 0, column 1 is 0 m"):
            round_trip(tmp_path / "a.jp2", coverage, [[1, void]])


def test_v1_refuses_floats(tmp_path):
    with pytest.raises(esm.ConformanceError, match="esm-jp2/13"):
        round_trip(tmp_path / "a.jp2", coverage_of((1, 1), FLOATS), [[1.5]], to="gmljp2-1")


def test_a_window_decodes_only_its_own_tiles(tmp_path):
    coverage, path = coverage_of((8, 2100), alps.FIELD), tmp_path / "a.jp2"
    heights = alps.heights(coverage.grid)
    round_trip(path, coverage, heights).close()
    data = bytearray(path.read_bytes())
    data[-10] ^= 0x10
    path.write_bytes(data)
    with esm.open(path) as dataset:
        part = dataset.read(window=esm.Window(1000, 1, 50, 6))
        assert np.array_equal(part.filled(-1), heights[1:7, 1000:1050].filled(-1))
        with pytest.raises(esm.ReadError, match="tile 2"):
            dataset.read()


@pytest.mark.parametrize("reduce", [1, 3, 7])
def test_a_reduced_read_never_blends_a_void_into_a_height(tmp_path, reduce):
    heights, step = alps.heights(), 2**reduce
    with round_trip(tmp_path / "a.jp2", alps.COVERAGE, heights) as dataset:
        reduced = dataset.read(reduce=reduce)
    assert np.array_equal(reduced.filled(-1), heights[::step, ::step].filled(-1))


@settings(max_examples=30)
@given(coverages())
def test_any_coverage_comes_back_from_its_file(tmp_path_factory, drawn):
    grid = drawn.grid.replace(width=min(drawn.grid.width, 3), height=min(drawn.grid.height, 2))
    fields = [f if f.sample_type else alps.FIELD.replace(name=f.name) for f in drawn.fields]
    coverage = drawn.replace(grid=grid, fields=fields)
    path = tmp_path_factory.mktemp("any") / "a.jp2"
    spare = [next(v for v in range(9) if v not in [x.value for x in f.voids]) for f in fields]
    stored = np.ones((grid.height, grid.width)) * np.reshape(spare, (-1, 1, 1))
    esm.write(path, coverage, stored, raw=True, findings=[])
    with esm.open(path) as dataset:
        (read,) = dataset.coverages
        assert np.array_equal(dataset.read(raw=True).reshape(stored.shape), stored)
    assert (read.grid, read.metadata.marking) == (grid, coverage.metadata.marking)
    wanted = [f.replace(minimum=v, maximum=v) for f, v in zip(fields, spare, strict=True)]
    assert list(read.fields) == wanted
