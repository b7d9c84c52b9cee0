"""`from_rasterio` loses nothing that the file states, whether or not GDAL shows it."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.vrt import WarpedVRT

import esm_model as esm
from tests.formats.arrays.support import CENTIMETRES, FACTS, GRID, SECRET, stored, written
from tests.formats.rasters import HEIGHTS, TRANSFORM, gdal_file


def built(dataset, **options):
    options = {"vertical_crs": 3855, "metadata": FACTS, "findings": []} | options
    return esm.GridCoverage.from_rasterio(dataset, **options)


@pytest.mark.parametrize("geometry", ["Area", "Point"])
def test_the_grid_is_gdals(geometry):
    path = gdal_file(Path("dem.tif"), nodata=10, tags={"AREA_OR_POINT": geometry})
    with rasterio.open(path) as dataset:
        made = built(dataset)
        assert made.grid.geotransform == dataset.transform.to_gdal()
        assert (made.id, made.grid.cell_geometry) == ("dem", geometry.lower())
        assert made.fields == (esm.ElevationField(vertical_crs=3855, void=10),)
        assert stored(made, dataset.read(), "out.jp2", raw=True) == HEIGHTS.tolist()


@pytest.mark.parametrize("name", ["cm.jp2", "cm.tif"])
def test_an_esm_file_keeps_its_unit_datum_and_marking(name):
    data = Path(written(name)).read_bytes()
    with rasterio.MemoryFile(data, filename=name) as memory:
        for dataset in (rasterio.open(name), memory.open()):
            with dataset:
                made, values = built(dataset, vertical_crs=None), dataset.read(masked=True)
            assert stored(made, values, "out.jp2", raw=True)[0] == [12345, -4_000_000, 300]
            assert stored(made, values / 100, "out.jp2")[0] == [12345, -4_000_000, 300]
            assert stored(made, values, raw=True)[0] == pytest.approx([123.45, -32767, 3])
            for as_stored in (values, values.astype("float32").filled(np.nan) + 0.5):
                with pytest.raises(esm.UsageError, match="raw=True"):
                    stored(made, as_stored)
            assert (made.grid, made.fields) == (GRID, (CENTIMETRES,))
            assert made.metadata.marking == SECRET.marking


@pytest.mark.parametrize(
    ("dtype", "scale", "unit", "kept"),
    [
        ("float32", 1, "m", ("float32", "m")),
        ("float64", 1, "", ("float32", "m")),
        ("uint8", 1, "", ("int16", "m")),
        ("int32", 1, "", ("int16", "m")),
        ("int32", 0.01, "", ("int32", "cm")),
        ("int32", 0.1, "cm", ("int32", "mm")),
    ],
)
def test_a_field_is_in_the_unit_of_the_stored_values(dtype, scale, unit, kept):
    def edit(dataset):
        dataset.scales, dataset.units = (scale,), (unit,)

    with rasterio.open(gdal_file(Path("a.tif"), HEIGHTS.astype(dtype), edit=edit)) as dataset:
        made = built(dataset)
        assert (made.fields[0].sample_type, made.fields[0].unit) == kept
        assert stored(made, dataset.read(), "out.jp2", raw=True) == HEIGHTS.tolist()


@pytest.mark.parametrize(
    ("key", "value"), [("scales", 0.25), ("offsets", 100), ("units", "ft")], ids=str
)
def test_values_in_no_unit_of_esms_are_refused(key, value):
    path = gdal_file(Path("a.tif"), edit=lambda dataset: setattr(dataset, key, (value,)))
    with rasterio.open(path) as dataset, pytest.raises(esm.UsageError, match="convert"):
        built(dataset)


def test_a_datum_is_never_guessed():
    with rasterio.open(gdal_file(Path("a.tif"))) as dataset, pytest.raises(esm.ConformanceError):
        built(dataset, vertical_crs=None)


def test_a_warped_view_has_its_own_grid_and_its_sources_marking():
    with rasterio.open(written()) as source, WarpedVRT(source, crs="EPSG:32632") as view:
        made = built(view, vertical_crs=None)
        assert made.grid.geotransform == pytest.approx(view.transform.to_gdal())
    assert (made.grid.crs, made.fields[0].unit) == (32632, "cm")
    assert made.metadata.marking == SECRET.marking


def test_an_overview_has_its_own_grid():
    values = np.zeros((4, 4), "int16")
    path = gdal_file(Path("a.tif"), values, edit=lambda dataset: dataset.build_overviews([2]))
    with rasterio.open(path, overview_level=0) as dataset:
        assert built(dataset).grid.geotransform == (7, 0.5, 0, 47, 0, -1)


def test_a_dataset_that_is_being_written_is_taken_as_it_stands():
    profile = {"width": 4, "height": 3, "count": 1, "dtype": "int16", "transform": TRANSFORM}
    with rasterio.MemoryFile() as memory, memory.open("GTiff", crs=4326, **profile) as dataset:
        dataset.update_tags(CLASSIFICATION="SECRET")
        dataset.units = ("cm",)
        made = built(dataset, id="new")
        assert not dataset.closed
    assert (made.metadata.classification, made.fields[0].unit) == ("secret", "cm")


def test_changes_that_are_not_saved_yet_count():
    with rasterio.open(gdal_file(Path("a.tif")), "r+") as dataset:
        dataset.nodata, dataset.units = 20, ("cm",)
        dataset.update_tags(CLASSIFICATION="SECRET")
        made = built(dataset)
    assert (made.fields[0].void, made.fields[0].unit) == (20, "cm")
    assert made.metadata.classification == "secret"


def test_a_path_is_no_dataset():
    with pytest.raises(esm.UsageError, match="not str"):
        built("dem.tif")
