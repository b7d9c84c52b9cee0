"""Metres are stored wherever they lose nothing, and the record tells of what is lost."""

import math
from pathlib import Path

import numpy as np
import pytest
from rasterio.transform import from_origin

import esm_model as esm
from tests.formats.arrays.support import GRID
from tests.heights.support import FACTS, LAND, as_gdal_reads, convert, coverage_in, metres, raster


@pytest.mark.parametrize("dtype", ["float32", "float64", "int32", "uint32", "int64"])
def test_whole_metres_are_stored_as_metres(dtype):
    path = convert(raster(values=LAND.astype(dtype), nodata=150))
    assert as_gdal_reads(path) == ("int16", [[100, 110, 120], [130, 140, None]])


def test_the_floats_of_our_own_geotiff_give_a_jp2_that_gdal_opens():
    path = convert(convert(raster(values=LAND + np.float32(0.25)), "floats.tif"))
    assert as_gdal_reads(path) == ("int32", (LAND * 100 + 25).tolist())
    assert coverage_in(path).fields[0].description is None


def test_a_second_fill_becomes_the_one_void_that_gdal_knows():
    path = raster(nodata=150, edit=lambda dataset: dataset.update_tags(1, missing_value="140"))
    assert as_gdal_reads(convert(path))[1][1] == [130, None, None]


def test_one_decimal_anywhere_is_kept():
    values = np.zeros((1100, 40), "float32")
    values[-1, -1] = 0.25
    assert metres(convert(raster(values=values)))[-1, -1] == 0.25


@pytest.mark.parametrize(
    ("options", "first"),
    [({"source_unit": "ft"}, 30.48), ({"source_unit": "mm"}, 0.1), ({"source_scale": 0.5}, 50)],
    ids=str,
)
def test_a_geotiff_holds_metres_unless_a_unit_is_chosen(options, first):
    for source, stated in ((raster(), options), (convert(raster(), **options), {})):
        assert as_gdal_reads(convert(source, "out.tif", **stated))[1][0][0] == pytest.approx(first)
    chosen = convert(raster(), "out.tif", unit="cm", **options)
    assert as_gdal_reads(chosen)[1][0][0] == round(first * 100)


@pytest.mark.parametrize("name", ["a.jp2", "a.tif", "a.gml"])
def test_a_type_that_was_not_chosen_keeps_decimals_and_voids(name):
    field = esm.ElevationField(vertical_crs=3855, void=-32767).replace(name="Ground")
    coverage = esm.GridCoverage(id="a", grid=GRID, fields=[field], metadata=FACTS)
    esm.write(
        name, coverage, [[1.25, -32767, 3], [4, 5, np.nan]], to="gmlcov" if "gml" in name else None
    )
    assert metres(name).tolist() == [[1.25, None, 3], [4, 5, None]]


def test_a_type_that_was_chosen_rounds():
    field = esm.ElevationField(vertical_crs=3855, sample_type="int16")
    coverage = esm.GridCoverage(id="a", grid=GRID, fields=[field], metadata=FACTS)
    esm.write("a.jp2", coverage, LAND + 0.25, findings=[])
    assert as_gdal_reads("a.jp2") == ("int16", LAND.tolist())


@pytest.mark.parametrize("tile_size", [None, 2])
def test_the_tiles_of_a_delivery_share_one_unit(tile_size):
    values = LAND.astype("float32")
    values[0, 0] = 100.5
    sources = [
        raster("a.tif", values),
        raster("b.tif", transform=from_origin(400_006, 5_200_000, 2, 2)),
    ]
    for number, given in enumerate((sources, sources[:1])):
        options = {"vertical_crs": 3855, "metadata": FACTS, "tile_size": tile_size, "findings": []}
        esm.write_collection(given, f"tiles{number}", **options)
        tiles = Path(f"tiles{number}").glob("*.jp2")
        assert {coverage_in(tile).fields[0].unit for tile in tiles} == {"cm"}


@pytest.mark.parametrize(
    ("added", "stated", "options", "accuracy"),
    [
        (0.3, 0.2, {"sample_type": "int16"}, round(math.hypot(0.2, 0.45), 2)),
        (0.3, 10, {"sample_type": "int16"}, 10),
        (0.3, 0.2, {}, 0.2),
        (0, 0.2, {"sample_type": "int16"}, 0.2),
    ],
)
def test_rounding_widens_the_accuracy_where_it_shows(added, stated, options, accuracy):
    facts = FACTS.replace(vertical_accuracy_m=stated)
    path = convert(raster(values=LAND + np.float32(added)), metadata=facts, **options)
    metadata = coverage_in(path).metadata
    assert metadata.vertical_accuracy_m == accuracy
    assert bool(metadata.process_steps) == (accuracy != stated)


@pytest.mark.parametrize("options", [{}, {"to_crs": 4326}, {"inline": True}], ids=str)
def test_a_lossy_source_is_named_in_the_lineage(options):
    rough = np.random.default_rng(1).integers(0, 900, (40, 40), "int16")
    source = raster("a.jp2", rough, driver="JP2OpenJPEG", QUALITY=10)
    path = convert(source, "out.gml" if "inline" in options else "out.jp2", **options)
    assert "with loss" in coverage_in(path).metadata.process_steps[0].description
