"""`write` and `from_xarray` go by what an array says of itself."""

import numpy as np
import pyproj
import pytest
import rioxarray
import xarray as xr

import esm_model as esm
from tests.formats.arrays.support import (
    CENTIMETRES,
    FACTS,
    GRID,
    METRES,
    SECRET,
    coverage,
    labelled,
    marking_of,
    stored,
    written,
)
from tests.formats.rasters import gdal_file

ROWS = [[1, 2, 3], [4, 5, 6]]
TURNS = {
    "as it is": lambda a: a,
    "south first": lambda a: a.sortby("lat"),
    "east first": lambda a: a[:, ::-1],
    "columns first": lambda a: a.T,
    "all three": lambda a: a[::-1, ::-1].T,
    "shuffled": lambda a: a[:, [1, 2, 0]],
    "one band, last": lambda a: a.expand_dims(band=[1], axis=2).sortby("lat"),
    "a dataset": lambda a: a.sortby("lat").to_dataset(name="z"),
    "chunked": lambda a: a.sortby("lat").chunk(lon=2),
    "float32 coordinates": lambda a: a.assign_coords(lon=a.lon.astype("float32")).T,
    "named by CF alone": lambda a: a.rename(lat="j", lon="i").T.assign_coords(
        j=("j", a.lat.values, {"axis": "Y"}), i=("i", a.lon.values, {"standard_name": "longitude"})
    ),
}


def built(data, **options):
    options = {"crs": 4326, "vertical_crs": 3855, "metadata": FACTS, "findings": []} | options
    return esm.GridCoverage.from_xarray(data, **options)


@pytest.mark.parametrize("turn", TURNS.values(), ids=TURNS)
def test_coordinates_and_the_order_of_dimensions_are_honoured(turn):
    assert stored(coverage(), turn(labelled())) == ROWS
    assert built(turn(labelled())).grid == GRID


def test_without_coordinates_the_names_or_else_the_order_tell():
    assert stored(coverage(), xr.DataArray(np.transpose(ROWS), dims=("x", "y"))) == ROWS
    assert stored(coverage(), xr.DataArray(ROWS)) == ROWS


def test_heights_inside_the_gml_are_arranged_too():
    array = labelled(marking="SECRET").sortby("lat").T
    esm.write("a.gml", coverage(), array, to="gmlcov", findings=[])
    with esm.open("a.gml") as dataset:
        assert (dataset.read().tolist(), dataset.metadata.classification) == (ROWS, "secret")


ELSEWHERE = {
    "another place": (lambda a: a.assign_coords(lon=[20, 20.5, 21]), "26 cells"),
    "half a cell": (lambda a: a.assign_coords(lat=[47.25, 46.75]), "0.5 cells"),
    "uneven": (lambda a: a.assign_coords(lon=[7, 7.6, 8]), "0.2 cells"),
    "another CRS": (lambda a: a.rio.write_crs(4258), "EPSG:4258"),
    "another datum": (lambda a: a.rio.write_crs("EPSG:4326+5773"), "EPSG:5773"),
    "depths": (lambda a: a.assign_attrs(positive="down"), "as depths"),
    "depths by name": (lambda a: a.assign_attrs(standard_name="sea_floor_depth"), "as depths"),
    "no length": (lambda a: a.assign_attrs(units="K"), "a length"),
    "unknown axes": (lambda a: a.rename(lat="p", lon="q"), "name them y and x"),
    "too small": (lambda a: a[:, :2], "2 columns"),
    "two variables": (lambda a: xr.Dataset({"p": a, "q": a}), "has p, q"),
}


@pytest.mark.parametrize(("change", "cause"), ELSEWHERE.values(), ids=ELSEWHERE)
def test_an_array_that_is_not_the_coverages_is_refused(change, cause, tmp_path):
    with pytest.raises(esm.EsmError, match=cause):
        stored(coverage(), change(labelled()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "nodata"])
def test_a_fill_value_is_a_void(key):
    array = labelled([[1, -99, 3], [4, 5, 6]], **{key: -99})
    assert stored(coverage(), array) == [[1, -32767, 3], [4, 5, 6]]
    assert stored(built(array, void=-1), array) == [[1, -1, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("stated", "first"),
    [
        ({"units": "ft"}, 38100),
        ({"units": "cm"}, 1250),
        ({"scale_factor": np.float32(0.1), "add_offset": 5}, 13000),
        ({"scale_factor": 0.1, "units": "feet"}, 3810),
    ],
)
@pytest.mark.parametrize("raw", [False, True])
def test_a_scale_and_a_unit_are_applied(stated, first, raw):
    array = labelled(np.array([[1250, -99, 0], [0, 0, 0]], "int16"), _FillValue=-99, **stated)
    assert stored(coverage(fields=[CENTIMETRES]), array, raw=raw)[0][:2] == [first, -4_000_000]
    assert stored(built(array), array)[0][0] == pytest.approx(first / 100)


def test_a_scale_of_a_thousandth_is_stored_as_millimetres():
    assert built(labelled(np.int32(ROWS), scale_factor=0.001)).fields[0].unit == "mm"


def test_a_list_has_an_array_for_each_field():
    two = coverage(fields=[METRES.replace(name="ground"), METRES.replace(name="canopy")])
    assert stored(two, [labelled(marking="SECRET").T, labelled().sortby("lat")]) == [ROWS, ROWS]
    assert marking_of().classification == "secret"


def test_variables_go_to_the_fields_of_their_names():
    fields = [METRES.replace(name="ground"), METRES.replace(name="canopy")]
    data = xr.Dataset({"canopy": labelled() + 10, "slope": labelled(), "ground": labelled().T})
    assert stored(coverage(fields=fields), data) == [ROWS, (np.array(ROWS) + 10).tolist()]
    assert [field.name for field in built(data).fields] == ["canopy", "slope", "ground"]


@pytest.mark.parametrize("key", ["marking", "classification", "TIFFTAG_IMAGEDESCRIPTION"])
def test_a_marking_in_the_attributes_is_kept(key):
    array = labelled(**{key: "SECRET"})
    for data in (array, labelled().to_dataset(name="z").assign_attrs(array.attrs)):
        stored(coverage(metadata=FACTS.replace(classification="unclassified")), data)
        assert marking_of().classification == built(data).metadata.classification == "secret"


def test_a_marking_that_is_not_understood_stops_the_writing():
    with pytest.raises(esm.ConformanceError, match="PURPLE"):
        stored(coverage(), labelled(marking="PURPLE"))


def test_longitudes_may_be_spelt_either_way():
    west = labelled().assign_coords(lon=[350, 350.5, 351])
    assert built(west).grid.origin.x == -10
    assert stored(built(west, sample_type="int16"), west) == ROWS
    across = labelled().assign_coords(lon=[179.5, -180, -179.5])
    assert built(across).grid.geotransform[:2] == (179.25, 0.5)


def test_arc_seconds_in_float32_give_the_exact_grid():
    x, y = (np.float32(start + np.arange(50) / 3600) for start in (7, 46))
    grid = built(xr.DataArray(np.zeros((50, 50)), {"y": y, "x": x})).grid
    assert (grid.origin.x, grid.origin.y) == pytest.approx((7, 46 + 49 / 3600), abs=1e-12)
    assert (grid.column_step.x, grid.row_step.y) == (1 / 3600, -1 / 3600)


@pytest.mark.parametrize(
    ("options", "change", "cause"),
    [
        ({"crs": None}, lambda a: a, "state it with crs="),
        ({"vertical_crs": None}, lambda a: a, "vertical CRS"),
        ({}, lambda a: a.assign_coords(lon=[7, 7.6, 8]), "evenly spaced"),
        ({}, lambda a: a[:1], "one row or column"),
        ({}, lambda a: a.drop_vars(["lat", "lon"]), "no x and y"),
        ({}, lambda a: a.rio.write_crs(4258), "EPSG:4258"),
        ({}, lambda a: a.assign_attrs(positive="down"), "as depths"),
        ({}, lambda a: a.values, "expected a DataArray"),
        ({"crs": 32632}, lambda a: a.assign_coords(lon=a.lon.assign_attrs(units="km")), "in km"),
    ],
)
def test_nothing_is_guessed(options, change, cause):
    with pytest.raises(esm.EsmError, match=cause):
        built(change(labelled()), **options)


def test_what_rioxarray_reads_lands_where_gdal_has_it(tmp_path):
    source = gdal_file(tmp_path / "dem.tif", crs=pyproj.CRS("EPSG:4326+5773").to_wkt(), nodata=10)
    for options in ({}, {"masked": True}, {"parse_coordinates": False}):
        with rioxarray.open_rasterio(source, **options) as array:
            made = built(array, crs=None, vertical_crs=5773, sample_type="int16", void=-1)
            assert made.grid.geotransform == (7, 0.25, 0, 47, 0, -0.5)
            assert made.grid.cell_geometry == "area"
            assert stored(made, array)[0] == [0, -1, 20, 30]


def test_what_gdal_does_not_show_of_a_jp2_is_not_lost():
    esm.write("m.jp2", coverage(metadata=SECRET), ROWS, findings=[])
    with rioxarray.open_rasterio("m.jp2") as array:
        made = built(array, vertical_crs=None)
    assert (made.metadata.marking, made.fields[0].vertical_crs) == (SECRET.marking, 3855)
    with rioxarray.open_rasterio(written()) as array:
        assert stored(built(array), array)[0][0] == pytest.approx(123.45)


@pytest.mark.parametrize("on_dataset", [False, True])
@pytest.mark.parametrize(
    ("attrs", "first_row"),
    [
        ({"UNITS": "km"}, [1000, 2000, 3000]),
        ({"unit_type": "km"}, [1000, 2000, 3000]),
        ({"geospatial_vertical_units": "km"}, [1000, 2000, 3000]),
        ({"NODATA_VALUE": "2"}, [1, -32767, 3]),
        ({"fill_value": 2}, [1, -32767, 3]),
        ({"NoData": "None"}, [1, 2, 3]),
    ],
    ids=str,
)
def test_attributes_count_in_any_spelling(attrs, first_row, on_dataset):
    data = labelled().to_dataset(name="z").assign_attrs(attrs) if on_dataset else labelled(**attrs)
    assert stored(coverage(), data)[0] == first_row


def test_a_variable_overrules_its_dataset_and_a_scale_is_applied_once():
    array = labelled(Unit="m", SCALE_FACTOR=10)
    assert stored(coverage(), array.assign_attrs(Add_Offset=5))[0] == [15, 25, 35]
    projected = labelled().to_dataset(name="z").assign_attrs(scale_factor=0.5)
    assert stored(coverage(), projected)[0] == [1, 2, 3]
    array.encoding["scale_factor"] = 10
    assert stored(coverage(), array.to_dataset(name="z").assign_attrs(units="ft"))[0] == [1, 2, 3]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (labelled(scale=0.1), "call it scale_factor"),
        (labelled(offset=100), "call it add_offset"),
        (labelled(**{"proj:epsg": 4258}), "as EPSG:4258"),
        (labelled().assign_coords(epsg=4258), "as EPSG:4258"),
        (labelled().assign_coords(lat=["a", "b"]), "not numbers"),
        (
            labelled(standard_name="height_above_reference_ellipsoid"),
            "the ellipsoid, not EPSG:3855",
        ),
        (labelled().to_dataset(name="z").assign_attrs(vertical_crs="EGM96"), "as EPSG:5773"),
        (
            labelled().to_dataset(name="z").assign_attrs(geospatial_vertical_positive="down"),
            "depths",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_other_conventions_say_against_the_coverage_is_refused(data, cause):
    with pytest.raises(esm.UsageError, match=cause):
        stored(coverage(), data)


@pytest.mark.parametrize(
    "data",
    [
        labelled().assign_coords(classification="SECRET"),
        labelled(tags={"classification": "SECRET"}),
        labelled(classification=b"SECRET"),
        labelled(comment="SECRET//NOFORN"),
    ],
    ids=["coordinate", "nested", "bytes", "comment"],
)
def test_a_marking_counts_wherever_an_array_has_it(data):
    stored(coverage(), data)
    assert marking_of().classification == "secret"


def test_an_ordinary_comment_is_no_marking():
    stored(coverage(), labelled(comment="Secret Valley, use restricted to planning"))
    assert not marking_of().banner
