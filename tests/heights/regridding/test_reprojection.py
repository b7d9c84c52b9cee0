import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.transform import Affine, from_origin
from rasterio.vrt import WarpedVRT

import esm_model as esm
from esm_model.cli import run
from esm_model.heights.regridding import surfaces, warping
from tests import alps
from tests.heights.regridding.support import (
    LAEA,
    convert,
    coverage_in,
    dome,
    errors,
    from_post,
    heights_in,
    plane,
    posts,
    raster,
    surface,
    warnings_in,
)
from tests.reference import CORPUS, needs_reference

NOISE = np.random.default_rng(1).uniform(0, 1000, (40, 40)).astype("float32")


def in_source(path, crs=3035, transform=LAEA):
    """The source's column and row, counted in posts, of each post of a result."""
    with rasterio.open(path) as file:
        lon, lat = posts(file.crs, file.transform, file.shape)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return np.array(~transform * (x, y)) - 0.5


@pytest.mark.parametrize(("to_crs", "code"), [(4326, 4326), ("UTM", 32632), ("EPSG:32631", 32631)])
@pytest.mark.parametrize("point", [False, True])
def test_the_surface_stays_where_it_is(tmp_path, to_crs, code, point):
    out, findings = convert(surface(tmp_path / "a.tif", point=point), "a.jp2", to_crs=to_crs)
    grid = coverage_in(out).grid
    assert (grid.crs, grid.cell_geometry) == (code, "point" if point else "area")
    assert errors(out).max() < 0.0052
    assert errors(out).count() >= 39 * 39 * 0.99  # no detail is lost
    assert not warnings_in(findings)


@pytest.mark.parametrize(
    ("crs", "transform", "to_crs"),
    [
        (3035, LAEA * Affine.rotation(30), 4326),
        (32632, Affine(25, 0, 425_000, 0, 25, 5_200_000), 32632),  # south-up
        (4326, from_origin(8, 47, 0.001, 0.001), "utm"),
        (2263, from_origin(1_000_000, 200_000, 10, 10), "utm"),  # in feet
        (4807, from_origin(0, 52, 0.001, 0.001), 4326),  # in grads from Paris
        (5514, from_origin(-700_000, -1_050_000, 10, 10), 4326),
        ("+proj=aea +lat_1=43 +lat_2=50 +lon_0=8 +datum=WGS84", from_origin(0, 5e6, 9, 9), 4326),
        (
            "+proj=tmerc +lon_0=9.5 +ellps=bessel +towgs84=600,70,420",
            from_origin(0, 5e6, 9, 9),
            4326,
        ),
        (32660, from_origin(830_000, 1_000_000, 250, 250), 4326),  # across the antimeridian
        (4326, from_origin(179.9, 10, 0.005, 0.005), "utm"),
        (4326, from_origin(350, 10, 0.005, 0.005), "utm"),
        (3413, from_origin(-5000, 5000, 250, 250), 4326),  # round the pole
        (4326, from_post(-180, -89.96, 9, 0.001), 5042),
    ],
)
def test_any_source_grid(tmp_path, crs, transform, to_crs):
    source = surface(tmp_path / "a.tif", crs, transform, heights=dome, unit="m")
    out, _ = convert(source, to_crs=to_crs)
    assert errors(out, dome).max() < 0.01
    assert 1300 < errors(out, dome).size < 20_000
    assert errors(out, dome).count() > errors(out, dome).size * 0.45


def test_a_grid_round_the_earth_has_no_seam(tmp_path):
    source = surface(tmp_path / "a.tif", 4326, from_origin(0, 89, 1, 0.1), (40, 360), dome)
    out, _ = convert(source, to_crs=5041, spacing=5000)
    with rasterio.open(out) as file:
        latitude = posts(file.crs, file.transform, file.shape)[1]
    assert not errors(out, dome).mask[(latitude > 85.06) & (latitude < 88.94)].any()
    assert errors(out, dome).max() < 0.02


@pytest.mark.parametrize("resampling", ["nearest", "bilinear", "cubic", "average"])
def test_a_post_has_a_height_only_among_four_that_have_one(tmp_path, resampling):
    values = np.full((40, 40), 500, "int16")
    values[10:14, 20:23] = -9999
    out, _ = convert(
        raster(tmp_path / "a.tif", values, nodata=-9999), to_crs=4326, resampling=resampling
    )
    column, row = in_source(out)
    inside = (np.minimum(column, row) >= 0) & (np.maximum(column, row) <= 39)
    beside_void = (row > 9) & (row < 14) & (column > 19) & (column < 23)
    assert np.array_equal(~heights_in(out).mask, inside & ~beside_void)
    assert set(heights_in(out).compressed()) == {500}


def test_the_default_keeps_within_the_four_posts_round_it(tmp_path):
    out, _ = convert(raster(tmp_path / "a.tif", NOISE), to_crs=4326, spacing="3s")
    heights = heights_in(out)
    column, row = np.floor(in_source(out)[:, ~heights.mask]).astype(int)
    four = NOISE[[row, row, row + 1, row + 1], [column, column + 1, column, column + 1]]
    assert (four.min(0) <= heights.compressed()).all()
    assert (heights.compressed() <= four.max(0)).all()


def test_coarser_posts_are_the_sources_own(tmp_path):
    source = raster(tmp_path / "a.tif", NOISE, 4326, from_post(8, 47, 1 / 3600), point=True)
    out, _ = convert(source, spacing="3s")
    assert np.array_equal(heights_in(out).filled(), NOISE[::3, ::3])
    assert coverage_in(out).grid.position(0, 0) == (8, 47)


def test_average_is_the_mean_of_each_cell(tmp_path):
    source = raster(tmp_path / "a.tif", NOISE, 32632, from_origin(400_000, 5_200_000, 1, 1))
    out, _ = convert(source, spacing=4, resampling="average")
    assert np.allclose(heights_in(out).filled(), NOISE.reshape(10, 4, 10, 4).mean((1, 3)))


@pytest.mark.parametrize("resampling", ["bilinear", "cubic", "average"])
def test_windows_change_nothing(tmp_path, monkeypatch, resampling):
    source = raster(tmp_path / "a.tif", np.where(NOISE > 990, np.nan, NOISE))
    options = {"to_crs": 4326, "spacing": "1.7s", "resampling": resampling}
    whole = heights_in(convert(source, **options)[0]).filled()
    monkeypatch.setattr(surfaces, "_PART", (11, 11))
    monkeypatch.setattr(warping, "_MOST_CELLS", 500)
    monkeypatch.setattr(surfaces, "_SIDE", 13)
    monkeypatch.setattr(surfaces, "_CACHED_CELLS", 500)
    assert np.array_equal(heights_in(convert(source, **options)[0]).filled(), whole, equal_nan=True)


@needs_reference
def test_a_real_dem_agrees_with_gdal(tmp_path):
    source = tmp_path / "a.tif"
    source.write_bytes((CORPUS / "dem" / "eudem_3035.tif").read_bytes())
    out, _ = convert(source, to_crs=4326)
    with rasterio.open(out) as ours, rasterio.open(source) as file:
        grid = {key: getattr(ours, key) for key in ("crs", "transform", "width", "height")}
        with WarpedVRT(file, resampling=1, tolerance=1e-9, **grid) as theirs:
            differences = np.abs(theirs.read(1, masked=True) - heights_in(out))
    assert differences.count() == heights_in(out).count() > 900
    assert differences.max() < 0.001


@pytest.mark.parametrize(
    ("stored", "how", "options", "metres", "becomes"),
    [
        (np.int16(1000), {"unit": "ft"}, {}, 304.8, ("int32", "cm")),
        (np.uint16(1000), {"scale": (0.25, -100)}, {}, 150, ("int16", "m")),
        (np.int32(123_456), {"unit": "mm"}, {}, 123.456, ("int32", "mm")),
        (np.int16(700), {}, {}, 700, ("int16", "m")),
        (np.int16(700), {}, {"resampling": "nearest"}, 700, ("int16", "m")),
        (np.int16(700), {}, {"sample_type": "int16"}, 700, ("int16", "m")),
        (np.float32(1.125), {}, {}, 1.125, ("float32", "m")),
    ],
)
def test_units_are_converted_once(tmp_path, stored, how, options, metres, becomes):
    source = raster(tmp_path / "a.tif", np.full((9, 9), stored), **how)
    out, _ = convert(
        source, "b.tif" if becomes[0] == "float32" else "b.jp2", to_crs=4326, **options
    )
    (field,) = coverage_in(out).fields
    assert (field.sample_type, field.unit) == becomes
    assert np.allclose(heights_in(out).compressed(), metres, rtol=0, atol=1e-9)


def test_each_field_keeps_its_own_voids(tmp_path):
    ground = plane(*posts(3035, LAEA, (20, 20))).astype("float32")
    canopy = np.where(np.eye(20), np.float32(np.nan), ground + 20)
    out, _ = convert(raster(tmp_path / "a.tif", [ground, canopy]), to_crs=4326)
    first, second = heights_in(out)
    assert first.count() > second.count() > 200
    assert np.allclose((second - first).compressed(), 20, atol=1e-3)


def test_an_undeclared_void_is_never_blended(tmp_path):
    values = np.full((9, 9), 500, "int16")
    values[4, 5] = -32768
    source = raster(tmp_path / "a.tif", values)
    with pytest.raises(esm.ConformanceError, match=r"row 4, column 5.*--source-void"):
        convert(source, to_crs=4326)
    assert set(heights_in(convert(source, to_crs=4326, void=-32768)[0]).compressed()) == {500}
    values[4, 5] = -9999
    raster(source, values)
    with pytest.raises(esm.ConformanceError, match=r"-9999.*--source-void"):
        convert(source, to_crs=4326)
    assert set(heights_in(convert(source, to_crs=4326, source_void=-9999)[0]).compressed()) == {500}


def test_a_compound_crs_keeps_its_datum(tmp_path):
    source = raster(tmp_path / "a.tif", np.full((9, 9), 100, "float32"), "3035+5773")
    out, _ = convert(source, to_crs=4326, vertical_crs=None)
    assert coverage_in(out).fields[0].vertical_crs == 5773
    assert set(heights_in(out).compressed()) == {100}


def test_a_grid_that_is_there_already_is_not_resampled(tmp_path):
    source = raster(tmp_path / "a.tif", NOISE, 32632, from_origin(400_000.3, 5_200_000, 2, 2))
    out, _ = convert(source, to_crs="utm")
    assert np.array_equal(heights_in(out), NOISE)
    assert not coverage_in(out).metadata.process_steps


def test_the_record_is_made_anew(tmp_path):
    first, _ = convert(
        surface(tmp_path / "a.tif", 32632, from_origin(425_000, 5_200_000, 25, 25)),
        "a.jp2",
        metadata=alps.SECRET,
    )
    out, findings = convert(first, "b.jp2", to_crs=4326, metadata=None, sidecars=True)
    coverage, heights = coverage_in(out), heights_in(out)
    (step,) = coverage.metadata.process_steps
    for fact in ("EPSG:32632", "EPSG:4326", "bilinear", "Inverse of UTM zone 32N"):
        assert fact in step.description
    assert coverage.metadata.marking == alps.SECRET.marking
    assert coverage.metadata.vertical_accuracy_m == alps.SECRET.vertical_accuracy_m
    assert not warnings_in(findings)
    share = 100 * heights.count() / heights.size
    assert coverage.metadata.completeness_percent == pytest.approx(share, abs=1e-3)
    assert coverage.fields[0].maximum == round(heights.max() * 100)
    assert not warnings_in(esm.validate(out, deep=True, xsd=False).findings)
    assert errors(out).max() < 0.011


def test_a_rough_change_of_datum_states_its_accuracy(tmp_path):
    source = surface(tmp_path / "a.tif", 27700, from_origin(400_000, 300_000, 50, 50), heights=dome)
    warning = warnings_in(convert(source, to_crs=4326)[1])["regrid/datum"]
    assert "accuracy 2 m" in warning
    assert "uk_os_OSTN15_NTv2_OSGBtoETRS.tif" in warning


@pytest.mark.parametrize(
    ("crs", "transform", "options", "cause"),
    [
        ("+proj=utm +zone=32 +ellps=bessel", LAEA, {"to_crs": 4326}, "knows no transformation"),
        (3413, from_origin(0, 0, 9, 9), {"to_crs": "utm"}, "5041"),
        (4326, from_origin(-100, 40, 5, 1), {"to_crs": 32632}, "EPSG:32632"),
        (3035, LAEA, {"to_crs": 3857}, "expected WGS 84 geographic"),
        (3035, LAEA, {"to_crs": "4326+5773"}, "--to-vertical-crs"),
        (3035, LAEA, {"to_crs": 4979}, "--to-vertical-crs"),
        (3035, LAEA, {"to_crs": "mars"}, "EPSG code"),
        (3035, LAEA, {"to_crs": 4326, "spacing": 30}, "is in degrees"),
        (3035, LAEA, {"to_crs": "utm", "spacing": 1e-5}, "is in metres"),
        (3035, LAEA, {"to_crs": "utm", "spacing": "1s"}, "arc-seconds"),
        (3035, LAEA, {"to_crs": "utm", "spacing": -1}, "above zero"),
        (3035, LAEA, {"to_crs": "utm", "resampling": "best"}, "bilinear"),
        (3035, LAEA, {"resampling": "cubic"}, "needs --to-crs"),
        (3035, LAEA, {}, "--to-crs"),
    ],
)
def test_refusals_give_the_cause(tmp_path, crs, transform, options, cause):
    with pytest.raises(esm.EsmError, match=cause):
        convert(raster(tmp_path / "a.tif", NOISE, crs, transform), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_heights_inside_gml_are_reprojected(tmp_path):
    source = surface(tmp_path / "a.tif", shape=(9, 9), nodata=np.finfo("float32").min)
    inline, _ = convert(source, "a.gml", to_crs="utm", inline=True)
    assert errors(convert(inline, to_crs=4326)[0]).max() < 0.006
    with pytest.raises(esm.UsageError, match="--inline"):
        convert(source, "b.gml", to="gmlcov", to_crs="utm")


def test_a_record_alone_describes_the_new_grid(tmp_path, capsys):
    source = surface(tmp_path / "a.tif")
    words = ["dmf", source, "-o", tmp_path / "r.xml", "--to-crs", "utm", "--vertical-crs", 3855]
    assert run([str(word) for word in words]) == 0
    assert "the source is unchanged" in capsys.readouterr().err
    described, written = map(coverage_in, (tmp_path / "r.xml", convert(source, to_crs="utm")[0]))
    assert described.grid == written.grid
    assert described.metadata.completeness_percent == written.metadata.completeness_percent


def test_points_are_transformed_where_they_are(tmp_path):
    x, y = [4_170_000, 4_170_500, 4_171_234], [2_660_000, 2_660_700, 2_660_111]
    (source := tmp_path / "a.xyz").write_text("".join(map("{} {} 12.5\n".format, x, y)))
    coverage = coverage_in(convert(source, "a.gml", columns="x,y,z", crs=3035, to_crs="utm")[0])
    expected = pyproj.Transformer.from_crs(3035, 32632, always_xy=True).transform(x, y)
    assert np.allclose((coverage.points.x, coverage.points.y), expected, rtol=0, atol=1e-3)
    assert (coverage.points.crs, list(coverage.values[0])) == (32632, [12.5] * 3)
    with pytest.raises(esm.UsageError, match="gdal_grid"):
        convert(source, "b.gml", columns="x,y,z", crs=3035, to_crs="utm", spacing=5)
