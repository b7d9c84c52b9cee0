"""`compare` with a table of check points."""

import json
import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
from rasterio.transform import from_origin

import esm_model as esm
from tests.heights.regridding.support import egm96, egm2008, geoid, geoids, raster
from tests.quality.surveys import (
    NORTH,
    UTM,
    WEST,
    assert_figures,
    compare,
    deliver,
    heights,
    plane,
    scattered,
    surface,
    survey,
    table,
)

TO_DEGREES = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform


@pytest.mark.parametrize("point", [False, True], ids=["area", "point"])
def test_the_figures_are_numpys_whatever_the_registration(point):
    errors = survey()
    found = compare(surface("dem.tif", point=point), "points.csv", reference_crs=UTM)
    assert_figures(found, errors)
    assert [each.point - 1 for each in found.worst] == list(np.argsort(-abs(errors))[:10])
    assert (found.left_out, found.shift_m, found.tiles) == (0, None, {})


def test_points_off_the_dem_beside_a_void_or_without_a_height_are_left_out():
    values = heights()
    values[10, 10] = np.nan
    x, y = WEST + np.array([[50, 101, -1, 9e4, 60]]), NORTH - np.array([[50, 112, 50, 0, 60]])
    table(*x, *y, *plane(x, y).clip(0, 999) - [2, 2, 2, 2, np.nan])
    found = compare(surface("dem.tif", values), "points.csv", reference_crs=UTM)
    assert (found.count, found.left_out, found.bias_m) == (1, 4, 2)


@pytest.mark.parametrize(
    ("header", "factor", "options"),
    [
        ("easting,northing,height (ft)", 1 / 0.3048, {"reference_crs": "32632+5714"}),
        ("easting,northing,z", 100, {"reference_crs": "32632+5714", "reference_source_unit": "cm"}),
        ("easting,northing,depth", -1, {"reference_crs": 32632, "reference_vertical_crs": 5715}),
    ],
)
def test_units_and_depths_of_the_points(header, factor, options):
    x, y, errors = scattered(30)
    table(x, y, (plane(x, y) - errors) * factor, header=header)
    assert_figures(compare(surface("dem.tif", crs="32632+5714"), "points.csv", **options), errors)


@pytest.mark.parametrize(
    "options",
    [{"reference_crs": "32632+6360"}, {"reference_crs": 32632, "reference_vertical_crs": 6360}],
)
def test_a_datum_in_feet_needs_no_grid_to_meet_itself_in_metres(options):
    x, y, errors = scattered(30)
    table(x, y, (plane(x, y) - errors) * 3937 / 1200)
    assert_figures(compare(surface("dem.tif", crs="32632+5703"), "points.csv", **options), errors)


def test_a_dem_of_depths_is_compared_upwards():
    errors = survey()
    dem = surface("dem.tif", -heights(), "32632+5715")
    assert_figures(compare(dem, "points.csv", reference_crs="32632+5714"), errors)


@pytest.mark.parametrize(
    ("ours", "theirs", "apart"),
    [
        (5773, 4979, egm96),
        (4979, 3855, lambda *at: -egm2008(*at)),
        (3855, 5773, lambda *at: 0.75),
    ],
)
def test_the_points_are_brought_to_the_dems_datum(ours, theirs, apart, tmp_path):
    x, y, errors = scattered(30)
    lon, lat = TO_DEGREES(x, y)
    table(lat, lon, plane(x, y) - errors + apart(lon, lat), header="lat,lon,h")
    options = {"vertical_crs": ours, "reference_crs": f"4326+{theirs}"}
    dem = surface("dem.tif", crs=32632)
    assert_figures(compare(dem, "points.csv", **options, grids=geoids(tmp_path)), errors)
    with pytest.raises(esm.SetupError, match=r"us_nga_egm.*--grids"):
        compare(dem, "points.csv", **options)


def test_gnss_heights_meet_a_national_datum(tmp_path):
    x, y = 500_100 + np.arange(5.0), np.full(5, 5_600_000 - 200)
    lon, lat = TO_DEGREES(x, y)
    table(lon, lat, 99 + egm96(lon, lat), header="lon,lat,h")
    dem = surface("dem.tif", np.full((40, 40), 100), "25832+7837", east=100_000, north=400_000)
    grids = geoid(tmp_path, "de_bkg_gcg2016.tif", egm96)
    assert_figures(compare(dem, "points.csv", reference_crs="4326+4979", grids=grids), np.ones(5))


def test_points_on_both_sides_of_the_antimeridian():
    values = np.tile(np.arange(20, dtype="float32"), (4, 1))
    dem = raster(Path("dem.tif"), values, "4326+3855", from_origin(179.9, -16, 0.01, 0.01))
    table([179.955, 180, -179.955, 0], [-16.02] * 4, [4, 8.5, 13, 0], header="lon,lat,h")
    found = compare(dem, "points.csv", reference_crs="4326+3855", html="page.html")
    assert_figures(found, np.ones(3))


@pytest.mark.parametrize("point", [False, True], ids=["area", "point"])
def test_a_point_on_the_edge_of_tiles_counts_once_and_is_interpolated_across_it(point):
    offsets = np.array([193, 195, 198, 200, 202, 205, 207])
    x, y = (each.ravel() for each in np.meshgrid(WEST + offsets, NORTH - offsets))
    table(x, y, plane(x, y) - 1)
    deliver(surface("dem.tif", point=point), "tiles", tile_size=20)
    found = compare("tiles", "points.csv", reference_crs=UTM)
    assert_figures(found, np.ones(49))
    before = 6 if point else 4  # The edge, and what is on it, goes to the first tile.
    counts = np.outer(*[[before, 7 - before]] * 2).ravel()
    assert [tile.count for tile in found.tiles.values()] == list(counts)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            (),
            "points.csv: .* CRS is not stated.* --reference-crs .reference_crs=",
        ),
        (
            ("--reference-crs", 32632),
            "points.csv: nothing states the vertical .*--reference-vertical-crs",
        ),
        (("--reference-crs", "32633+3855"), "no usable check point: .* do not overlap the DEM"),
        (
            ("--reference-crs", "32632+5714"),
            "EGM2008 and the reference's is MSL.*--reference-vertical",
        ),
        (
            ("--reference-crs", UTM, "--reference-columns", "q"),
            "in --reference-columns .reference_col",
        ),
        (("--reference-crs", UTM, "--difference", "d.tif"), "needs a raster"),
        (("--reference-crs", UTM, "--difference", "d.jp2"), "end its name in .tif"),
        (("--reference-crs", UTM, "--html", "points.csv", "--overwrite"), "this is an input"),
        (("--reference-crs", UTM, "--tolerance", "nan"), "expected 0 or more"),
    ],
)
def test_what_stops_a_comparison(cli, options, said):
    survey()
    done = cli("compare", surface("dem.tif"), "points.csv", *options)
    assert (done.status, done.out) == (2, "")
    assert re.search(said, done.err), done.err


def test_other_inputs_that_give_no_figure():
    survey()
    with pytest.raises(esm.UsageError, match=r"dem.tif: nothing states .* --vertical-crs"):
        compare(surface("dem.tif", crs=32632), "points.csv", reference_crs=UTM)
    with pytest.raises(esm.UsageError, match="lie at its voids"):
        compare(surface("dem.tif", heights() * np.nan), "points.csv", reference_crs=UTM)
    with pytest.raises(esm.UsageError, match="Give the DEM first"):
        compare("points.csv", surface("dem.tif"), crs=UTM)
    with pytest.raises(esm.UsageError, match="the reference nowhere on Earth"):
        compare("dem.tif", table([1e30], [1e30], [4]), reference_crs=UTM)
    x, y, _ = scattered(30)
    table(x, y, [-9999, *plane(x, y)[1:]])
    with pytest.raises(esm.ConformanceError, match="--reference-source-void"):
        compare("dem.tif", "points.csv", reference_crs=UTM)
    assert (
        compare("dem.tif", "points.csv", reference_crs=UTM, reference_source_void=-9999).count == 29
    )


def test_the_command_prints_the_marking_and_exits_by_its_limits(cli):
    errors = survey(header="# SECRET\neasting,northing,height")
    command = ("compare", surface("dem.tif"), "points.csv", "--reference-crs", UTM)
    limit = np.percentile(abs(errors), 90)
    passed, failed = (cli(*command, "--max-le90", limit + more) for more in (0.001, -0.001))
    assert (passed.status, failed.status, passed.err) == (0, 1, "")
    assert passed.out.startswith("SECRET\n")
    assert f"{errors.max():+.3f}" in passed.out.partition("Largest differences")[2]
    assert "exceeds the limit" in failed.out
    told = json.loads(cli(*command, "--json").out)
    assert (told["count"], told["left_out"], told["classification"]) == (60, 0, "secret")
    assert told["le90_m"] == pytest.approx(limit, abs=2e-4)
