"""A likely fill, or a height that no place on Earth has, stops the work."""

import numpy as np
import pytest

import esm_model as esm
from tests.heights.support import FACTS, LAND, convert, coverage_in, metres, raster


def with_cell(value, dtype="int16"):
    values = LAND.astype(dtype)
    values[1, 2] = value
    return values


def collected(path, **options):
    try:
        esm.write_collection(path, "tiles", vertical_crs=3855, metadata=FACTS, **options)
    except esm.BatchError as error:
        raise error.failures[0] from None


WAYS = {
    "read": metres,
    "JP2": convert,
    "GeoTIFF": lambda path, **options: convert(path, "out.tif", **options),
    "record": lambda path, **options: convert(path, "out.dmf.xml", **options),
    "inline": lambda path, **options: convert(path, "out.gml", inline=True, **options),
    "warp": lambda path, **options: convert(path, to_crs=4326, resampling="nearest", **options),
    "tiles": lambda path, **options: collected(path, tile_size=2, overwrite=True, **options),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("value", [-9999, 20_000])
def test_it_stops_until_it_is_called_a_void_or_a_height(way, value):
    path = raster(values=with_cell(value))
    message = f"row 1, column 2 is {value}.*--source-void.*--real-height"
    with pytest.raises(esm.ConformanceError, match=message):
        WAYS[way](path)
    WAYS[way](path, source_void=value)
    WAYS[way](path, real_height=value)


def test_a_real_height_stays_one_in_all_that_is_made_from_it():
    made = convert(raster(values=with_cell(-9999)), real_height=-9999)
    assert metres(convert(made, "again.tif"))[1, 2] == -9999


@pytest.mark.parametrize(
    ("value", "datum", "is_possible"),
    [(8849, 3855, True), (9500, 3855, False), (-10_935, 3855, True), (10_935, 5715, True)],
)
def test_the_limits_are_everest_and_the_challenger_deep(value, datum, is_possible):
    path = raster(values=np.full((2, 3), value, "int16"))
    if is_possible:
        assert metres(convert(path, vertical_crs=datum))[0, 0] == value
    else:
        with pytest.raises(esm.ConformanceError, match="no place on Earth"):
            convert(path, vertical_crs=datum)


def test_a_window_of_one_cell_is_judged_by_the_cells_round_it():
    with esm.open(raster(values=with_cell(-9999))) as dataset:
        assert dataset.read(window=((0, 1), (0, 1)))[0, 0] == 100
        with pytest.raises(esm.ConformanceError, match="-9999"):
            dataset.read(window=((1, 2), (2, 3)))


def test_a_tree_top_in_centimetres_is_no_fill():
    values = np.full((40, 40), 8000, "int16")
    values[20, 20] = 9999
    assert metres(raster(values=values), source_unit="cm").max() == 99.99


def test_write_stops_too():
    coverage = coverage_in(convert(raster()))
    with pytest.raises(esm.ConformanceError, match=r"-999 is nodata, mask.*real_height="):
        esm.write("a.jp2", coverage, with_cell(-999))
    esm.write("a.jp2", coverage, with_cell(-999), real_height=-999)
    assert metres("a.jp2")[1, 2] == -999


@pytest.mark.parametrize("value", [-500, -1000, -7777, -9000, -9990, -10_000, 8888])
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_fill_of_the_producers_own_choosing_stops_it_too(value, dtype):
    values = with_cell(value, dtype)
    values[0, 2] = value
    with pytest.raises(esm.ConformanceError, match=f"is {value}.*fill value"):
        metres(path := raster(values=values))
    assert metres(path, source_void=value).count() == 4


def test_a_sea_floor_that_ends_at_a_round_depth_is_no_fill():
    assert metres(raster(values=LAND - 1100)).min() == -1000
    assert metres(raster(values=np.full((9, 9), -500, "int16"))).count() == 81
    assert metres(raster(values=with_cell(-500))).min() == -500
