"""A striped source is decoded once, even if GDAL's cache cannot hold a row of tiles."""

import tempfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import esm_model as esm
from esm_model.formats.gdal import samples, strips
from esm_model.heights.access import Window
from esm_model.heights.heights import blocks
from tests.formats.rasters import gdal_file

HEIGHT, WIDTH = 200, 3000
VALUES = np.random.default_rng(1).integers(100, 900, (HEIGHT, WIDTH), "int16")
SMALL = rasterio.Affine(1e-4, 0, 7, 0, -1e-4, 47)


@pytest.fixture
def decoded(monkeypatch):
    """The rows that GDAL is asked for. Its cache holds 40 of them."""
    rows, whole = [], samples.GdalSamples._whole

    def counted(self, window):
        rows.append(window.height)
        return whole(self, window)

    monkeypatch.setattr(samples.GdalSamples, "_whole", counted)
    monkeypatch.setattr(samples, "_LEAST_CACHE", 40 * WIDTH * 2)
    monkeypatch.setattr(samples, "_MOST_CACHE", 0)
    monkeypatch.setattr(strips, "_CHUNK_BYTES", 7 * WIDTH * 2)
    return rows


def striped(path, values=VALUES, **more):
    return gdal_file(path, values, transform=SMALL, compress="lzw", **{"blockysize": 1} | more)


def in_tiles(dataset, rows):
    result = np.ma.zeros((len(dataset.coverages[0].fields), HEIGHT, WIDTH))
    for window in blocks(WIDTH, HEIGHT, 256, rows):
        column, row, width, height = window
        result[:, row : row + height, column : column + width] = dataset.read(window=window)
    return result


@pytest.mark.parametrize("kind", ["plain", "tall strips", "masked", "two bands", "VRT"])
def test_each_strip_is_decoded_once(tmp_path, decoded, kind):
    values = np.stack([VALUES, VALUES[::-1]]) if kind == "two bands" else VALUES[np.newaxis]
    more = {
        "tall strips": {"blockysize": 30},
        "masked": {"edit": lambda file: file.write_mask(VALUES > 200)},
    }
    path = striped(tmp_path / "a.tif", values, **more.get(kind, {}))
    if kind == "VRT":
        rasterio.shutil.copy(path, path := tmp_path / "a.vrt", driver="VRT")
    with esm.open(path) as dataset:
        found = in_tiles(dataset, 64)
    assert sum(decoded) == HEIGHT
    with rasterio.open(path) as file:
        assert np.array_equal(found.filled(-1), file.read(masked=True).filled(-1))


def test_tiles_that_are_read_in_pieces_decode_only_the_first_ones_twice(tmp_path, decoded):
    with esm.open(striped(tmp_path / "a.tif")) as dataset:
        for column in range(0, WIDTH, 300):
            windows = (Window(column, row, 300, 20) for row in range(0, HEIGHT, 20))
            found = [dataset.read(window=window) for window in windows]
            assert np.array_equal(np.concatenate(found), VALUES[:, column : column + 300])
    assert sum(decoded) == 2 * HEIGHT


def test_strips_that_fit_the_cache_need_no_file(tmp_path, decoded, monkeypatch):
    path = striped(tmp_path / "a.tif")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with esm.open(path) as dataset:
        for _ in range(2):
            assert np.array_equal(in_tiles(dataset, 20)[0], VALUES)
        with pytest.raises(esm.SetupError, match=r"absent.*TMPDIR"):
            in_tiles(dataset, 64)
