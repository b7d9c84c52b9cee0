"""Surfaces whose height is known anywhere, check points on them, and numpy's figures."""

from pathlib import Path

import numpy as np
import pytest
from rasterio.transform import from_origin

import esm_model as esm
from tests import alps
from tests.heights.regridding.support import raster

WEST, NORTH = 400_000, 5_200_000
UTM = "32632+3855"


def plane(x, y):
    return 400 + 0.5 * (x - WEST) + 0.2 * (NORTH - y)


def hills(x, y):
    return 400 + 30 * np.sin((x - WEST) / 90) + 20 * np.cos((y - NORTH) / 70)


def heights(shape=plane, side=40):
    rows, columns = np.indices((side, side)) + 0.5
    return shape(WEST + 10 * columns, NORTH - 10 * rows)


def surface(name, values=None, crs=UTM, *, east=0, north=0, **more):
    """A GeoTIFF of 10 m cells. `east` and `north` misplace it."""
    place = from_origin(WEST + east, NORTH + north, 10, 10)
    values = np.asarray(heights() if values is None else values, "float32")
    return raster(Path(name), values, crs, place, nodata=np.nan, **more)


def scattered(count, seed=1):
    """Positions between the posts of `surface`, and an error for each."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(5, 395, (2, count)).round(2)
    return WEST + x, NORTH - y, random.normal(0.3, 0.5, count).round(3)


def table(*columns, header="easting,northing,height", name="points.csv"):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return name


def survey(count=60, **more):
    """Write points that lie some errors below the plane, and return those errors."""
    x, y, errors = scattered(count)
    table(x, y, plane(x, y) - errors, **more)
    return errors


def le90(differences):
    return np.percentile(np.abs(differences), 90)


def assert_figures(found, differences, **tolerance):
    d = np.ravel(differences)
    d = d[~np.isnan(d)]
    right = {
        "bias_m": d.mean(),
        "rmse_m": np.sqrt(np.mean(d**2)),
        "nmad_m": 1.4826 * np.median(np.abs(d - np.median(d))),
        "le90_m": le90(d),
        "min_m": d.min(),
        "max_m": d.max(),
    }
    assert found.count == d.size
    figures = {key: getattr(found, key) for key in right}
    assert figures == pytest.approx(right, **tolerance or {"abs": 2e-4})


def compare(dem, reference, **options):
    return esm.compare(dem, reference, **{"findings": []} | options)


def deliver(sources, folder, **options):
    usual = {"metadata": alps.PRODUCER, "to": "geotiff", "findings": []}
    return esm.write_collection(sources, folder, **usual | options)


def metadata_of(path):
    with esm.open(path) as dataset:
        return dataset.metadata
