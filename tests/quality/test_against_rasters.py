"""`compare` with a raster or a delivery, and the files that it writes."""

import base64
import re
import stat
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from lxml import html
from rasterio.io import MemoryFile
from rasterio.transform import Affine, from_origin

import esm_model as esm
from esm_model.heights.differences import Distribution
from esm_model.quality import measuring
from esm_model.quality.comparison import summed_up
from tests import alps
from tests.delivery.support import geojson
from tests.heights.regridding.support import dome, geoids, posts, raster
from tests.quality.surveys import (
    NORTH,
    UTM,
    WEST,
    assert_figures,
    compare,
    deliver,
    heights,
    hills,
    metadata_of,
    plane,
    surface,
)

NOISE = np.random.default_rng(2).normal(0.2, 0.5, (40, 40))


@pytest.fixture
def _small_windows(monkeypatch):
    monkeypatch.setattr(measuring, "_SQUARE", (16, 16))
    monkeypatch.setattr(measuring, "_LOW", (32, 8))


@pytest.mark.usefixtures("_small_windows")
def test_grids_that_line_up_are_compared_cell_for_cell():
    ours, theirs = heights() + NOISE, heights()[5:, 7:]
    ours[20, 20] = ours[21, 21] = ours[0, 0] = theirs[15, 13] = theirs[0, :2] = np.nan
    reference, findings = surface("b.tif", theirs, east=70, north=-50), []
    found = compare(
        surface("a.tif", ours), reference, tolerance=9, difference="d.tif", findings=findings
    )
    right = ours - np.pad(theirs, ((5, 0), (7, 0)), constant_values=np.nan)
    assert_figures(found, right)
    assert (found.sampling, found.left_out) == ("cells", np.isnan(right).sum())
    assert found.exceeded == ("3 cells are a void on one side only, which exceeds any tolerance.",)
    assert [f.message[:24] for f in findings] == [f"{1600 - 35 * 33 - 1} of the DEM's heights"]
    row, column = np.unravel_index(np.nanargmax(abs(right)), right.shape)
    assert (found.worst[0].x, found.worst[0].y) == (WEST + 10 * column + 5, NORTH - 10 * row - 5)
    with rasterio.open("d.tif") as file:
        np.testing.assert_allclose(file.read(1), right, atol=1e-4)
        assert (file.units, file.crs.to_epsg()) == (("m",), 32632)
        assert file.transform == from_origin(WEST, NORTH, 10, 10)


def test_the_difference_of_posts_keeps_their_places():
    compare(surface("a.tif", point=True), surface("b.tif"), difference="d.tif")
    with rasterio.open("d.tif") as file:
        assert file.transform == from_origin(WEST, NORTH, 10, 10)
        assert file.tags()["AREA_OR_POINT"] == "Point"


def test_differences_are_not_described_as_elevations():
    compare(surface("a.tif"), surface("b.tif"), difference="d.tif")
    with rasterio.open("d.tif") as file:
        said = file.tags()["TIFFTAG_IMAGEDESCRIPTION"]
    assert "height differences" in said
    assert "elevation grid" not in said


def test_a_reference_that_is_stored_upside_down_and_in_feet_of_depth():
    place, feet = Affine(10, 0, WEST, 0, 10, NORTH - 400), -heights()[::-1] / 0.3048
    feet[3, 3] = np.nan
    reference = raster(Path("b.tif"), feet, 32632, place, unit="ft", nodata=np.nan)
    ours = heights() + NOISE
    ours[36, 3] = np.nan
    dem = surface("a.tif", ours, "32632+5714")
    found = compare(dem, reference, reference_vertical_crs=5715, tolerance=9)
    assert_figures(found, ours - heights())
    assert (found.sampling, found.exceeded) == ("cells", ())


def test_a_reference_in_another_crs_and_on_another_datum(tmp_path):
    place = from_origin(7.68, 46.95, 0.0002, 0.0002)
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    theirs = plane(*to_utm(*posts(4326, place, (60, 80)))) + 0.75
    reference = raster(Path("b.tif"), theirs, "4326+5773", place)
    found = compare(surface("a.tif", heights() + NOISE), reference, grids=geoids(tmp_path))
    assert_figures(found, NOISE, abs=2e-3)
    assert (found.sampling, found.vertical_crs) == ("bilinear", 3855)


@pytest.mark.parametrize("step", [1, 0.75])
def test_a_dem_across_the_antimeridian_meets_a_grid_round_the_earth(step):
    def written(name, place, shape, more=0):
        return raster(Path(name), dome(*posts(4326, place, shape)) + more, "4326+3855", place)

    dem = written("a.tif", from_origin(175, 5, step, step), (8, 12), 3)
    found = compare(dem, written("b.tif", from_origin(-180, 10, 1, 1), (20, 360)))
    assert_figures(found, np.full(96, 3), abs=0.2)
    assert all(-180 <= each.lon <= 180 for each in found.worst)


@pytest.mark.parametrize(
    ("reference", "said"),
    [
        ({"east": 410}, "does not overlap"),
        ({"east": 405}, "does not overlap"),
        ({"crs": "32701+3855"}, "does not overlap"),
        ({"values": heights() * np.nan}, "no usable cell"),
        ({"crs": 32632}, r"b.tif: nothing states .* --reference-vertical-crs"),
    ],
)
def test_inputs_with_nothing_to_compare_leave_no_file(reference, said):
    with pytest.raises(esm.UsageError, match=said):
        compare(surface("a.tif"), surface("b.tif", **reference), difference="d.tif", html="p.html")
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "b.tif"]


@pytest.mark.usefixtures("_small_windows")
def test_a_change_on_a_shared_edge_shows_in_both_tiles_and_counts_once():
    values = heights(side=41)
    deliver(surface("dem.tif", values, point=True), "first", tile_size=20)
    values[5, 20] += 7
    deliver(surface("dem.tif", values, point=True), "second", tile_size=20)
    found = compare("second", "first", tolerance=1)
    assert_figures(found, values - heights(side=41))
    assert {name: (tile.count, tile.max_m) for name, tile in found.tiles.items()} == {
        f"dem_r{row}_c{column}.tif": (441, 0 if row else 7) for row in (0, 1) for column in (0, 1)
    }
    assert found.exceeded == ("A difference of 7 m exceeds the tolerance of 1 m.",)


def test_a_tile_that_disagrees_with_its_neighbour_exceeds_the_tolerance():
    values = heights()
    east = values[:, 19:].copy()
    east[3, 0] += 2
    sources = (
        surface("a.tif", values[:, :20], point=True),
        surface("b.tif", east, east=190, point=True),
    )
    deliver(sources, "tiles")
    assert compare("tiles", surface("dem.tif"), tolerance=1).exceeded


def test_a_missing_tile_is_a_void_only_where_the_other_side_has_heights():
    quarters = [
        surface(f"q{x}{y}.tif", heights()[y : y + 20, x : x + 20], east=10 * x, north=-10 * y)
        for x in (0, 20)
        for y in (0, 20)
    ]
    deliver(quarters[:3], "three")
    whole, same = surface("dem.tif"), compare("three", "three", tolerance=0)
    assert (same.count, same.left_out, same.exceeded) == (1200, 0, ())
    assert compare("three", whole).one_sided_voids == compare(whole, "three").one_sided_voids == 400


def test_tiles_cut_along_polygons_have_their_sources_heights():
    dem = raster(Path("dem.tif"), heights(), "4326+3855", from_origin(7, 47, 0.01, 0.01))
    a, b, c, d = (6.99, 47.013), (7.41, 47.013), (7.41, 46.59), (6.99, 46.59)
    deliver(dem, "tiles", polygons=geojson(Path("p.json"), one=[[a, b, c]], two=[[a, c, d]]))
    found = compare("tiles", dem, tolerance=0)
    assert (found.count, found.exceeded) == (1600, ())
    assert sum(tile.count + tile.left_out for tile in found.tiles.values()) == 1600


def test_only_a_reference_that_truly_reaches_further_gets_a_warning():
    def warnings(**options):
        esm.convert(dem, "made.tif", overwrite=True, findings=[], **options)
        found = []
        assert not compare("made.tif", dem, tolerance=1e-3, findings=found).exceeded
        return [each.message for each in found if each.rule == "compare/extent"]

    dem = surface("dem.tif", heights(hills))
    assert warnings() == warnings(to_crs=4326) == warnings(spacing=35) == []
    assert "reaches beyond the DEM" in warnings(bbox=(7, 46, 7.688, 47))[0]


@pytest.mark.usefixtures("_small_windows")
@pytest.mark.parametrize("options", [{"to_crs": 4326}, {"spacing": 7}, {"spacing": 23}])
def test_resampling_moves_the_edge_of_a_void_but_makes_no_new_one(options):
    values = heights(side=60)
    values[10:18, 12:19] = values[40, 41] = np.nan
    dem = surface("dem.tif", values)
    esm.convert(dem, "made.tif", findings=[], **options)
    assert compare("made.tif", dem).one_sided_voids == 0
    assert compare(dem, "made.tif").one_sided_voids == 0
    values[25:45, 10:30] = np.nan
    holed = surface("holed.tif", values)
    assert compare("made.tif", holed).one_sided_voids
    assert compare(holed, "made.tif").one_sided_voids


def test_rounding_to_centimetres_is_within_half_of_one():
    dem = surface("dem.tif", heights() + 0.125)
    esm.convert(dem, "dem.jp2", findings=[])
    assert not compare("dem.jp2", dem, tolerance=0.005).exceeded
    assert compare(dem, "dem.jp2", tolerance=0.0049).exceeded


def rough(seed=3):
    """Return fractal terrain as a function that moves it by any number of columns and rows."""
    across, down = np.fft.rfftfreq(128), np.fft.fftfreq(128)[:, np.newaxis]
    spectrum = np.fft.rfft2(np.random.default_rng(seed).normal(size=(128, 128)))
    spectrum /= np.maximum(np.hypot(across, down), 0.02) ** 2 * 5
    return lambda x, y: np.fft.irfft2(spectrum * np.exp(-2j * np.pi * (across * x + down * y)))


@pytest.mark.parametrize("move", [(0, 0), (0.5, 0.5), (-0.25, 0), (3, -4.5)])
def test_a_displacement_shows_through_noise_a_bias_and_new_buildings(move):
    noise = np.random.default_rng(4).normal(0, 0.7, (2, 128, 128))
    ours = rough()(*move) + noise[0] + 5
    ours[20:40, 30:45] += 30
    found = compare(surface("a.tif", ours), surface("b.tif", rough()(0, 0) + noise[1]))
    assert found.shift_m == pytest.approx((10 * move[0], -10 * move[1]), abs=0.5)


def test_a_displacement_in_degrees_is_given_in_metres():
    def placed(name, west, north):
        place = from_origin(west, north, 0.001, 0.001)
        return raster(Path(name), rough()(0, 0), "4326+3855", place)

    found = compare(placed("a.tif", 6.9995, 60.0005), placed("b.tif", 7, 60))
    geod = pyproj.Geod(ellps="WGS84")
    right = -geod.inv(7, 59.94, 7.0005, 59.94)[2], geod.inv(7, 60, 7, 60.0005)[2]
    assert found.shift_m == pytest.approx(right, rel=0.05)


@pytest.mark.parametrize(
    ("crs", "x", "y"), [(3857, 800_000, 8_400_000), (3413, 1_500_000, 0)], ids=["Mercator", "polar"]
)
def test_a_displacement_is_in_true_metres_and_directions(crs, x, y):
    def placed(name, x):
        return raster(Path(name), rough()(0, 0), f"{crs}+3855", from_origin(x, y, 10, 10))

    found = compare(placed("a.tif", x + 10), placed("b.tif", x))
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform([x, x + 10], [y, y])
    azimuth, _, length = pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])
    right = length * np.sin(np.radians(azimuth)), length * np.cos(np.radians(azimuth))
    assert found.shift_m == pytest.approx(right, abs=0.3)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (np.zeros((40, 40)), np.ones((40, 40))),
        (heights() + 2, heights()),
        (heights(lambda x, y: hills(x + 5, 0 * y)), heights(lambda x, y: hills(x, 0 * y))),
        (heights() + NOISE, heights() + NOISE.T),
        (rough(1)(0, 0), rough(2)(0, 0)),
    ],
    ids=["level", "a plane", "straight ridges", "noise", "other terrain"],
)
def test_terrain_that_cannot_tell_gives_no_displacement(ours, theirs):
    assert compare(surface("a.tif", ours), surface("b.tif", theirs)).shift_m is None


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: 50 + random.normal(0, 0.01, 40_000),
        lambda random, n: random.standard_cauchy(40_000),
        lambda random, n: random.normal(n, 1 + n, 2_000 + 900 * n),
        lambda random, n: random.normal(1, 3, 40_000).round(),
    ],
    ids=["a large bias", "heavy tails", "windows that differ", "whole metres"],
)
def test_the_percentiles_of_many_windows_are_numpys(draw):
    random, found = np.random.default_rng(5), Distribution(10_000)
    batches = [draw(random, n) for n in range(80)]
    for batch in batches:
        found.add(batch)
    assert found.sample()[0].size < found.count / 5
    assert_figures(summed_up(found, 0, 0, esm.Marking()), np.concatenate(batches), rel=0.002)


def test_every_output_has_the_marking_and_the_permissions_of_both_inputs():
    facts = {
        "a.tif": alps.PRODUCER.replace(classification="restricted", releasable_to=["FRA", "NOR"]),
        "b.tif": alps.SECRET.replace(handling=["<b>NO CONTRACTORS"]),
    }
    for name, metadata in facts.items():
        esm.convert(surface("s.tif"), name, metadata=metadata, findings=[])
    Path("b.tif").chmod(0o600)
    found = compare(*facts, difference="d.tif", html="p.html")
    banner = "SWE SECRET // REL TO FRA // <b>NO CONTRACTORS"
    assert found.marking.banner == metadata_of("d.tif").marking.banner == banner
    assert alps.SECRET.copyright in metadata_of("d.tif").copyright
    assert html.parse("p.html").xpath("//header/text() | //footer/text()") == [banner] * 2
    assert {stat.S_IMODE(Path(name).stat().st_mode) for name in ("d.tif", "p.html")} == {0o600}
    with pytest.raises(esm.WriteError, match="--overwrite"):
        compare(*facts, html="p.html")


def test_an_open_reference_does_not_make_an_unmarked_dem_open():
    esm.convert(surface("a.tif"), "b.tif", metadata=alps.PRODUCER, findings=[])
    assert "NO KNOWN MARKING" in compare("a.tif", "b.tif").marking.banner


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_the_map_keeps_one_cell_of_a_wide_grid_and_needs_no_other_file():
    ours = np.zeros((6, 2400))
    ours[1, 1501], ours[4, 4], ours[4, 100] = 5, -5, np.nan
    compare(surface("a.tif", ours), surface("b.tif", np.zeros(ours.shape)), html="p.html")
    page = Path("p.html").read_text(encoding="utf-8")
    (address,) = re.findall(r'(?:href|src)="([^"]*)"', page)
    with MemoryFile(base64.b64decode(address.removeprefix("data:image/png;base64,"))) as png:
        red, _, blue = png.open().read().astype(int)
    assert np.argwhere(red > blue + 99).tolist() == [[0, 500]]
    assert np.argwhere(blue > red + 99).tolist() == [[1, 1]]
    assert np.argwhere(red + blue < 99).tolist() == [[1, 33]]


def test_progress_is_told_of_each_window():
    steps = []
    wide = surface("a.tif", np.zeros((2, 4100)), UTM)
    compare(wide, wide, progress=lambda *step: steps.append(step))
    assert steps == [("Comparing", done, 3) for done in (1, 2, 3)]
