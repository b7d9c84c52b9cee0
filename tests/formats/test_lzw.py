import numpy as np
import pytest

from esm_model.formats.geotiff import lzw


def assert_same_as_libtiff(values):
    assert lzw.with_own_encoder(values) == lzw.with_gdal(values)


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 300, 513), (3, 257, 40)])
def test_our_encoder_writes_libtiffs_bytes(dtype, shape):
    rng = np.random.default_rng(0)
    assert_same_as_libtiff(rng.normal(0, 3, shape).cumsum(axis=2).astype(dtype))
    assert_same_as_libtiff(np.zeros(shape, dtype))


@pytest.mark.parametrize("seed", range(10))
def test_it_starts_a_new_table_where_libtiff_does(seed):
    # Flat land with ever more specks, so that the ratio falls before the table is full.
    rng = np.random.default_rng(seed)
    share = np.linspace(0, 10 ** rng.uniform(-3, 0), 256)[:, np.newaxis]
    assert_same_as_libtiff((rng.random((1, 256, 1024)) < share).astype("int32"))


@pytest.mark.parametrize("strings", [1024, 2048, 4094])
def test_it_ends_as_libtiff_does_where_codes_grow_or_the_table_is_full(strings):
    # A tile of zeros adds about 510 strings to the first 258. Each byte of noise adds one more.
    noise = np.random.default_rng(0).integers(1, 256, 4096)
    lengths = range(strings - 780, strings - 660)
    tiles = np.zeros((len(lengths), 2 * 256 * 256), "uint8")
    for tile, length in zip(tiles, lengths, strict=True):
        tile[-length:] = noise[:length]
    assert_same_as_libtiff(tiles.view("int16").reshape(1, -1, 256))
