"""Where PROJ's or GDAL's own answer is wrong, so the right one follows from the input itself."""

import math
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import tifffile
from rasterio.transform import Affine, from_origin

import esm_model as esm
from esm_model.heights.regridding import shifting
from esm_model.heights.regridding.descriptions import with_own_crs
from esm_model.model.metadata import Fragment
from tests import alps
from tests.heights.regridding.support import (
    convert,
    coverage_in,
    dome,
    errors,
    from_post,
    heights_in,
    raster,
    surface,
    warnings_in,
)

EGM2008 = "us_nga_egm08_25.tif"

IN_A_HOST = """
import concurrent.futures, contextlib, os, sys
import rasterio, esm_model as esm
before = dict(os.environ)
with contextlib.suppress(Exception), rasterio.Env():
    rasterio.CRS.from_epsg(25832)
def feet(number):
    esm.convert(sys.argv[1], f"{number}.jp2", findings=[])
with concurrent.futures.ThreadPoolExecutor(3) as pool:
    list(pool.map(feet, range(3)))
esm.convert(sys.argv[2], "shifted.tif", to_crs=4326, to_vertical_crs=4979, findings=[])
assert os.environ.get(sys.argv[3]) == before[sys.argv[3]]
"""


def level_grids(folder, lon, lat, levels):
    """Grid files with one value everywhere. None stands for a horizontal shift of nothing."""
    (folder := folder / "grids").mkdir()
    for name, level in levels.items():
        values = np.full((2 if level is None else 1, 9, 9), level or 0, "float32")
        raster(folder / name, values, 4326, from_post(lon - 2, lat + 2, 0.5), point=True)
    return folder


def plateau(folder, crs, lon, lat, name="a.tif", cell=10, **more):
    flat = str(crs).partition("+")[0]
    x, y = pyproj.Transformer.from_crs(4326, f"EPSG:{flat}", always_xy=True).transform(lon, lat)
    values = np.full((5, 5), 100, "float32")
    return raster(folder / name, values, crs, from_origin(round(x), round(y), cell, cell), **more)


def history(path):
    return " ".join(step.description for step in coverage_in(path).metadata.process_steps)


AUSTRIA = {"at_bev_GV_Hoehengrid_V1.tif": 0, "at_bev_GEOID_GRS80_Oesterreich.tif": 47}
HUNGARY = {"hu_bme_hd72corr.tif": None, "hu_bme_geoid2014.tif": 47}
SWITZERLAND = {"ch_swisstopo_chgeo2004_ETRS89_LN02.tif": 47}


@pytest.mark.parametrize(("target", "right"), [(4979, 147), (3855, 100)])
@pytest.mark.parametrize(
    ("crs", "datum", "place", "levels"),
    [
        (31287, 5778, (14, 47.5), AUSTRIA),
        (31287, 9274, (14, 47.5), AUSTRIA),
        # The Bessel ellipsoid lies 47 m above GRS 80 there.
        (31287, 9274, (14, 47.5), {"at_bev_GEOID_BESSEL_Oesterreich.tif": 0}),
        (23700, 5787, (19, 47), HUNGARY),
        (32634, 5787, (19, 47), HUNGARY),
        (21781, 5728, (8, 47), SWITZERLAND),
        (21781, 5728, (8, 47), SWITZERLAND | {"ch_swisstopo_CHENyx06_ETRS.tif": None}),
        (31370, 5710, (4.3, 50.6), {"be_ign_hBG18.tif": 47}),
        (27700, 5701, (-1, 52), {"uk_os_OSGM15_GB.tif": 47}),
        (3978, 6647, (-100, 52), {"ca_nrc_CGG2013n83.tif": 47}),
    ],
)
def test_a_national_ellipsoid_adds_nothing_to_a_shift(
    tmp_path, crs, datum, place, levels, target, right
):
    options = {"grids": level_grids(tmp_path, *place, levels | {EGM2008: 47}), "to_crs": "utm"}
    source = plateau(tmp_path, crs, *place)
    out, _ = convert(source, vertical_crs=datum, to_vertical_crs=target, **options)
    assert heights_in(out).mean() == pytest.approx(right, abs=0.6)


def test_heights_over_a_national_ellipsoid_do_leave_it(tmp_path):
    options = {"grids": level_grids(tmp_path, 14, 47.5, {EGM2008: 47}), "to_crs": "utm"}
    source = plateau(tmp_path, 31287, 14, 47.5)
    out, _ = convert(source, vertical_crs=9267, to_vertical_crs=3855, **options)
    assert heights_in(out).mean() == pytest.approx(100, abs=0.6)


def test_the_register_has_no_other_geoid_over_a_local_ellipsoid():
    query = """
        SELECT DISTINCT source_crs_code, proj_grid_name FROM grid_transformation
        JOIN grid_alternatives ON original_grid_name = grid_name
        JOIN vertical_crs v ON (v.auth_name, v.code) = (target_crs_auth_name, target_crs_code)
        WHERE source_crs_auth_name = 'EPSG'
    """
    with closing(sqlite3.connect(Path(pyproj.datadir.get_data_dir(), "proj.db"))) as register:
        models = [(pyproj.CRS(code).ellipsoid, name) for code, name in register.execute(query)]
    local = {name for over, name in models if over and over.semi_major_metre != 6_378_137}
    assert local == set(shifting.LOCAL_GEOIDS)


@pytest.mark.parametrize(("variable", "more"), [("PROJ_DATA", ""), ("PROJ_LIB", "proj.db")])
def test_a_folder_of_grids_does_not_hide_the_register(tmp_path, variable, more):
    grids = level_grids(tmp_path, 8, 47, {"us_nga_egm96_15.tif": 47})
    if more:
        sqlite3.connect(grids / more).close()  # another PROJ's, which this one cannot use
    feet = plateau(tmp_path, "32610+6360", -122, 40, "feet.tif")
    national = plateau(tmp_path, "25832+5773", 8, 47)
    others = {key: value for key, value in os.environ.items() if not key.startswith("PROJ_")}
    command = [sys.executable, "-c", IN_A_HOST, feet, national, variable]
    subprocess.run(command, env=others | {variable: str(grids)}, cwd=tmp_path, check=True)
    for number in range(3):
        assert np.allclose(heights_in(tmp_path / f"{number}.jp2"), 30.48)
    assert np.allclose(heights_in(tmp_path / "shifted.tif").compressed(), 147)


def test_an_average_weighs_each_cell_of_a_turned_source_by_its_area(tmp_path):
    values = np.random.default_rng(3).uniform(0, 100, (40, 40)).astype("float32")
    turned = from_origin(400_000, 5_200_000, 1, 1) * Affine.rotation(40)
    out, _ = convert(
        raster(tmp_path / "a.tif", values, 32632, turned), spacing=5, resampling="average"
    )
    with rasterio.open(out) as file:
        rows, columns = (np.indices(np.multiply(file.shape, 100)) + 0.5) / 100
        columns, rows = np.floor(~turned * (file.transform * (columns, rows))).astype(int)
    inside = (np.minimum(columns, rows) >= 0) & (np.maximum(columns, rows) < 40)
    fine = np.where(inside, values[rows % 40, columns % 40], np.nan)
    right = fine.reshape(file.height, 100, file.width, 100).mean(axis=(1, 3))
    assert np.isfinite(right).sum() > 30
    assert np.nanmax(np.abs(heights_in(out).filled(1e9) - right)) < 0.1


@pytest.mark.parametrize(("west", "width"), [(-180, 361), (-180, 360), (0, 360)])
def test_an_average_goes_across_the_seam(tmp_path, west, width):
    once = np.random.default_rng(4).uniform(0, 1000, 360).astype("float32")
    values = np.tile(once[np.arange(west, west + width)], (15, 1))
    source = raster(tmp_path / "a.tif", values, 4326, from_post(west, 7, 1), point=True)
    out, _ = convert(source, spacing=5, resampling="average")
    grid = coverage_in(out).grid
    longitudes = round(grid.origin.x) + 5 * np.arange(grid.width)
    right = once[(longitudes[:, None] + np.arange(-2, 3)) % 360].mean(axis=1)
    assert np.allclose(heights_in(out).filled(-1), right, atol=1e-3)


def test_an_average_round_the_pole(tmp_path):
    source = surface(
        tmp_path / "a.tif", 4326, from_post(-180, 90, 2, 0.01), (101, 180), dome, point=True
    )
    out, _ = convert(source, to_crs=5041, spacing=10_000, resampling="average")
    assert not errors(out, dome).mask[5:-5, 5:-5].any()
    assert errors(out, dome).max() < 0.5  # the source's columns differ by up to 1.8 m


def test_an_average_with_voids_is_still_a_mean_round_its_post(tmp_path):
    values = np.tile(np.arange(64, dtype="float32") + 0.5, (64, 1))
    values[7::16, 7::16] += 256  # beside each post, and worth 1 m of its cell's mean
    values[3::16, 5::16] = values[:, :2] = np.nan
    source = raster(tmp_path / "a.tif", values, 32632, from_origin(400_000, 5_200_000, 1, 1))
    out, _ = convert(source, spacing=16, resampling="average")
    assert np.abs(heights_in(out).filled(-1) - [8 + 256 / 192, 25, 41, 57]).max() < 0.03


@pytest.mark.parametrize("to_crs", [4326, "utm"])
@pytest.mark.parametrize(
    ("crs", "x"),
    [
        (3857, 20_033_000),
        (3857, -20_043_000),
        (3395, 20_100_000),
        (4087, 20_033_000),
        (3832, 20_033_000),  # whose edge is at 30 W
        (6933, 17_363_000),
    ],
)
def test_a_cylindrical_map_goes_on_past_its_edge(tmp_path, crs, x, to_crs):
    source = surface(tmp_path / "a.tif", crs, from_origin(x, -1_900_000, 250, 250), heights=dome)
    wrong = errors(convert(source, to_crs=to_crs)[0], dome)
    assert wrong.count() > 0.9 * wrong.size
    assert wrong.max() < 0.01


def dated(path, year):
    """Give a GeoTIFF a CoordinateEpochGeoKey."""
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tags = tiff.pages[0].tags
        keys, doubles = tags[34735].value, tags[34736].value
        tags[34735].overwrite([*keys[:3], keys[3] + 1, *keys[4:], 5120, 34736, 1, len(doubles)])
        tags[34736].overwrite([*doubles, year])
    return path


def eastings(folder, year, west=-122, *, is_dated=True):
    """A source in ITRF2014 whose heights are its posts' eastings in NAD83(2011), in that year."""
    transform = from_origin(west, 37.5, 1e-5, 1e-5)
    lon, lat = transform * (np.indices((30, 30))[::-1] + 0.5)
    to_utm = pyproj.Transformer.from_crs(9000, 6339, always_xy=True)
    east = to_utm.transform(lon, lat, 0 * lon, year + 0 * lon)[0] - 588_000
    path = raster(folder / f"{year}.tif", east.astype("float32"), 9000, transform)
    return dated(path, year) if is_dated else path


def off_east(path):
    grid = coverage_in(path).grid
    return np.abs(heights_in(path) - (grid.origin.x + np.arange(grid.width) - 588_000))


@pytest.mark.parametrize("resampling", ["bilinear", "cubic"])
def test_an_epoch_is_applied(tmp_path, resampling):
    out, _ = convert(eastings(tmp_path, 2025), to_crs=6339, spacing=1, resampling=resampling)
    assert off_east(out).max() < 0.001
    assert "at epoch 2025.0" in history(out)


def test_an_epoch_is_on_record_where_nothing_moves(tmp_path):
    assert "at epoch 2025.0" in history(convert(eastings(tmp_path, 2025))[0])


def test_each_source_of_a_mosaic_has_its_own_epoch(tmp_path):
    sources = [eastings(tmp_path, 2000), eastings(tmp_path, 2025, -122 + 30e-5)]
    options = {"vertical_crs": 3855, "to": "geotiff", "spacing": 1, "findings": []}
    series = esm.write_collection(sources, tmp_path / "out", to_crs=6339, **options)
    west, east = (off_east(tmp_path / "out" / tile.file) for tile in series.tiles)
    # The ground has moved 0.4 m between the two, which shows at the seam alone.
    assert max(west[:, :-1].max(), east[:, 1:].max()) < 0.001
    with pytest.raises(esm.UsageError, match=r"epochs run from 2000.0 to 2025.0.*--to-crs"):
        esm.write_collection(sources, tmp_path / "utm", to_crs="utm", **options)


def test_an_epoch_that_cannot_be_applied_stops_the_work(tmp_path):
    source = raster(
        tmp_path / "2025.tif", np.ones((5, 5), "int16"), 8997, from_post(-50, -15, 1e-4)
    )
    dated(source, 2025)
    with pytest.raises(esm.UsageError, match=r"at epoch 2025.0.*--to-crs 4326"):
        convert(source, to_crs=31982)  # SIRGAS 2000 is ITRF2000 as it was in 2000
    assert "at epoch 2025.0" in history(convert(source, to_crs="utm")[0])


def test_without_an_epoch_the_accuracy_allows_for_any(tmp_path):
    facts = alps.PRODUCER.replace(horizontal_accuracy_m=0.05)
    source = eastings(tmp_path, 2025, is_dated=False)
    out, findings = convert(source, to_crs=6339, spacing=1, metadata=facts)
    assert 0.1 < off_east(out).max() < coverage_in(out).metadata.horizontal_accuracy_m < 0.6
    assert "no coordinate epoch" in warnings_in(findings)["regrid/datum"]


MINNA = 4263, from_origin(8, 9, 1e-3, 1e-3)  # 15 m from WGS 84, by the register
ETRS89 = 25832, from_origin(425_000, 5_200_000, 30, 30)  # 1 m
TOWGS84 = "+proj=tmerc +lon_0=9 +ellps=bessel +towgs84=600,70,420", from_origin(0, 5e6, 9, 9)
UTM = 32632, from_origin(424_980, 5_200_020, 30, 30)


@pytest.mark.parametrize(
    ("place", "options", "stated", "right"),
    [
        (MINNA, {"to_crs": 4326}, 5, 16),
        (MINNA, {"to_crs": 4326}, None, None),
        (ETRS89, {"to_crs": 4326}, 0.5, 1.1),
        (ETRS89, {"to_crs": 4326}, 12.3, 12.3),
        (TOWGS84, {"to_crs": 4326}, 5, None),
        (UTM, {"to_crs": 4326}, 0.5, 0.5),
        (UTM, {"to_crs": 4326, "resampling": "nearest"}, 5, 18),
        (UTM, {"spacing": 90, "resampling": "nearest"}, 5, 5),
    ],
)
def test_a_horizontal_accuracy_takes_in_the_move(tmp_path, place, options, stated, right):
    source = raster(tmp_path / "a.tif", np.ones((9, 9), "float32"), *place)
    facts = alps.PRODUCER.replace(horizontal_accuracy_m=stated)
    out, findings = convert(source, metadata=facts, **options)
    metadata = coverage_in(out).metadata
    assert metadata.horizontal_accuracy_m == right
    assert metadata.vertical_accuracy_m == facts.vertical_accuracy_m
    assert (f"accuracy of {stated} m becomes" in history(out)) == (right != stated)
    assert any(each.rule == "regrid/accuracy" for each in findings) == (right != stated)


def test_a_vertical_accuracy_takes_in_the_shift(tmp_path):
    grids = level_grids(tmp_path, 8, 47, {"us_nga_egm96_15.tif": 47})
    facts = alps.PRODUCER.replace(vertical_accuracy_m=0.5)
    options = {"vertical_crs": 5773, "to_vertical_crs": 4979, "grids": grids, "metadata": facts}
    metadata = coverage_in(convert(plateau(tmp_path, 32632, 8, 47), **options)[0]).metadata
    right = math.hypot(0.5, pyproj.crs.CoordinateOperation.from_epsg(10084).accuracy)
    assert metadata.vertical_accuracy_m == round(right, 1)
    assert metadata.horizontal_accuracy_m == facts.horizontal_accuracy_m


def test_tiles_and_their_series_have_the_widened_accuracy(tmp_path):
    source = raster(tmp_path / "a.tif", np.ones((40, 40), "int16"), 4263, from_post(8.2, 8.8, 1e-3))
    facts = alps.PRODUCER.replace(horizontal_accuracy_m=5)
    options = {"dged": 0, "vertical_crs": 3855, "metadata": facts, "findings": []}
    series = esm.write_collection(source, tmp_path / "out", **options)
    tile = coverage_in(tmp_path / "out" / series.tiles[0].file)
    assert series.metadata.horizontal_accuracy_m == tile.metadata.horizontal_accuracy_m == 16


@pytest.mark.parametrize(
    ("xml", "names"),
    [
        (
            "<g:Point><g:pos>1 2</g:pos></g:Point>",
            ['<g:Point srsName="urn:ogc:def:crs:EPSG::3035"'],
        ),
        ('<g:Point srsName="x"><g:pos>1 2</g:pos></g:Point>', []),
        ('<g:boundedBy><g:Envelope srsName="x"/></g:boundedBy><g:Point><g:pos/></g:Point>', []),
    ],
)
def test_a_feature_keeps_the_crs_that_it_had_from_the_grid(xml, names):
    feature = Fragment(slot="feature", xml=f'<a xmlns:g="http://www.opengis.net/gml">{xml}</a>')
    (kept,) = with_own_crs([feature], 3035, [])
    assert kept.xml.count("3035") == len(names)
    assert all(name in kept.xml for name in names)
