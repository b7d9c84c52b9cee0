import itertools
import math
import os
import re
from fractions import Fraction

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

import esm_model as esm
from esm_model.cli import run
from esm_model.delivery import assembly
from esm_model.heights.regridding.mosaic import Mosaic
from esm_model.heights.regridding.surfaces import BlockCache
from esm_model.model.geometry import dged
from esm_model.model.vertical import vertical_label
from tests import alps
from tests.delivery.support import contents
from tests.formats.rasters import dted
from tests.heights.regridding.support import (
    convert,
    coverage_in,
    dome,
    egm96,
    egm2008,
    errors,
    from_post,
    geoids,
    heights_in,
    plane,
    posts,
    raster,
    surface,
    warnings_in,
)

STEP = 1 / 120


def deliver(sources, level=0, **options):
    """Return the tiles by their positions, and the findings."""
    sources, findings = [sources] if isinstance(sources, os.PathLike) else sources, []
    folder = sources[0].parent / "out"
    usual = {"vertical_crs": 3855, "metadata": alps.PRODUCER, "findings": findings, "dged": level}
    series = esm.write_collection(sources, folder, **usual | options)
    return [folder / tile.file for tile in series.tiles], findings


def faults(folder, profile="dged"):
    return warnings_in(esm.validate(folder, profile=profile, deep=True, xsd=False).findings)


def noise(shape, dtype="float32"):
    return np.random.default_rng(2).uniform(0, 3000, shape).astype(dtype)


@pytest.mark.parametrize(
    ("name", "crs", "west", "south", "posts"),
    [
        ("DGEDL2_27N056E_A_U_01", 4326, 56, 27, (3601, 3601)),
        ("DGEDL0_53S071W_X_U_01", 4326, -71, -53, (81, 121)),
        ("DGEDL0_50S071W_X_T_01", 4326, -71, -50, (121, 121)),
        ("DGEDL0_79N180W_X_U_01", 4326, -180, 79, (41, 121)),
        ("DGEDL0_90S000E_X_U_01", 4326, 0, -90, (13, 121)),
        ("DGEDL4bGtC_ABC_0015S00045W_Y_R_12", 4326, -0.75, -0.25, (6001, 6001)),
        ("DGEDL5GtD_5530N01212E_A_U_01", 4326, 12.2, 55.5, (4001, 6001)),
        ("DGEDL5GtD_5218S07048W_X_U_01", 4326, -70.8, -52.3, (4001, 6001)),
        ("DGEDL8GtF_553000N0121330E_A_U_01", 4326, 12.225, 55.5, (8001, 12001)),
        ("DGEDL5UtD_32N0500_400_A_U_01", 32632, 400_000, 500_000, (5001, 5001)),
        ("DGEDL9UtG_01S6157500_546250_A_U_01", 32701, 546_250, 6_157_500, (10001, 10001)),
    ],
)
def test_names_and_grids(name, crs, west, south, posts):
    parsed = dged.Name.parse(name)
    grid = parsed.tile.grid
    assert (grid.crs, grid.width, grid.height) == (crs, *posts)
    assert grid.bounds[:2] == pytest.approx((west, south), abs=1e-12)
    assert str(parsed) == name


def test_every_tile_holds_whole_steps():
    for level, latitude in itertools.product(dged.LEVELS.values(), (0, 50, 60, 70, 80, 85)):
        tile = dged.DgedTile(level, 4326, Fraction(0), Fraction(latitude))
        assert [level.tile_size(4326) % step for step in tile.spacing] == [0, 0]


@pytest.mark.parametrize(("to", "suffix"), [(None, ".tif"), ("gmljp2-2.1", ".jp2")])
def test_dted_is_copied_post_for_post(tmp_path, to, suffix):
    source = dted(tmp_path / "n46.dt0")
    facts = alps.SECRET.replace(surface="DTM", edition="3")
    (tile,), findings = deliver(source, to=to, metadata=facts, dged_producer="swe")
    assert not any(each.rule == "regrid/accuracy" for each in findings)
    assert tile.name == f"DGEDL0_SWE_46N007E_Y_S_03{suffix}"
    with rasterio.open(source) as theirs, rasterio.open(tile) as ours:
        assert np.array_equal(theirs.read(), ours.read())
        assert ours.transform.almost_equals(theirs.transform, 1e-12)
    assert coverage_in(tile.with_suffix(".xml")).metadata.marking == alps.SECRET.marking
    assert not faults(tile.parent)


def test_rounded_georeferencing_is_still_on_the_grid(tmp_path):
    values = noise((121, 121), "int16")
    source = raster(tmp_path / "a.tif", values, 4326, from_post(7, 47, 0.00833333))
    assert np.array_equal(heights_in(deliver(source)[0][0]).filled(), values)


@pytest.mark.parametrize(
    ("crs", "transform", "sample_type"),
    [
        (4326, from_post(7.5, 50.5, 2 * STEP), None),  # halves, which are rounded either way
        (3035, from_origin(4_140_000, 3_030_000, 1500, 1500), "float32"),
    ],
)
def test_neighbours_share_their_edges_across_a_zone(tmp_path, crs, transform, sample_type):
    source = raster(tmp_path / "a.tif", noise((61, 61), "int16"), crs, transform)
    tiles, _ = deliver(source, sample_type=sample_type)
    sw, se, nw, ne = (heights_in(tile).filled(-1) for tile in tiles)
    assert (sw.shape, nw.shape) == ((121, 121), (121, 81))
    for one, other in (
        (sw[:, -1], se[:, 0]),
        (nw[:, -1], ne[:, 0]),
        (sw[0, ::3], nw[-1, ::2]),
        (se[0, ::3], ne[-1, ::2]),
    ):
        assert np.array_equal(one, other)
        assert (one > 0).sum() > 10


@pytest.mark.parametrize(("latitude", "steps"), [(50, (3, 2)), (-70, (2, 3))])
def test_averaged_neighbours_share_their_edges_across_a_zone(tmp_path, latitude, steps):
    place = from_origin(7.2, latitude + 0.1, 0.002, 0.002)
    source = raster(tmp_path / "a.tif", noise((100, 200)), 4326, place)
    tiles, _ = deliver(source, resampling="average", sample_type="float32")
    south, north = (heights_in(tile).filled(-1) for tile in tiles)
    assert np.array_equal(south[0, :: steps[0]], north[-1, :: steps[1]])
    assert (south[0, :: steps[0]] > 0).sum() > 5


@pytest.mark.parametrize(("latitude", "steps"), [(50, (120, 80)), (-60, (60, 80))])
def test_sources_on_both_sides_of_a_zone_are_copied(tmp_path, latitude, steps):
    south, north = noise((121, steps[0] + 1), "int16"), noise((121, steps[1] + 1), "int16")
    shared = [np.s_[:: count // math.gcd(*steps)] for count in steps]
    north[-1, shared[1]] = south[0, shared[0]]

    def tiles(**options):
        sources = [
            raster(tmp_path / f"{top}.tif", values, 4326, from_post(-71, top, 1 / count, STEP))
            for values, top, count in ((south, latitude, steps[0]), (north, latitude + 1, steps[1]))
        ]
        return [heights_in(tile).filled() for tile in deliver(sources, **options)[0]]

    assert list(map(np.array_equal, tiles(), (south, north))) == [True, True]
    north[-1] += 1
    lower, upper = tiles(overwrite=True)
    assert np.array_equal(lower[0, shared[0]], upper[-1, shared[1]])


@pytest.mark.parametrize("corner", [(0, 0), (1, 1)])
def test_sources_on_one_lattice_are_as_good_as_one(tmp_path, monkeypatch, corner):
    monkeypatch.setattr(assembly, "_MOST_OPEN", 1 + corner[0])
    values, whole = noise((40, 40)), from_origin(4_180_000, 2_650_000, 900, 900)
    (tmp_path / "whole").mkdir()
    (expected,), _ = deliver(raster(tmp_path / "whole" / "a.tif", values, 3035, whole))
    parts = [
        raster(
            tmp_path / f"{row}{column}.tif",
            values[row : row + 20 + corner[0], column : column + 20 + corner[1]],
            3035,
            whole * whole.translation(column, row),
        )
        for row, column in itertools.product((0, 20), repeat=2)
    ]
    (tile,), _ = deliver(parts)
    assert np.array_equal(heights_in(tile).filled(-1), heights_in(expected).filled(-1))


@pytest.mark.parametrize(
    ("transform", "shape"),
    [
        (from_origin(8.5, 46.803, 0.02, 0.02), (31, 15)),
        (from_origin(8.5, 46.8, 0.05, 0.05), (12, 6)),
    ],
)
def test_sources_on_different_lattices_leave_no_seam(tmp_path, transform, shape):
    west = surface(tmp_path / "w.tif", 4326, from_origin(8.2, 46.8, 0.02, 0.02), (30, 15))
    east = surface(tmp_path / "e.tif", 4326, transform, shape)
    (tile,), _ = deliver([west, east], sample_type="float32")
    assert not errors(tile).mask[30:90, 30:90].any()
    assert errors(tile).max() < 1e-3


def test_the_finer_source_wins_and_all_markings_count(tmp_path):
    def source(name, height, west, step, metadata):
        grid = esm.RectifiedGrid.from_origin(
            crs=4326, x=west, y=46.8, spacing=step, width=11, height=11
        )
        coverage = esm.GridCoverage(
            id="a", grid=grid, fields=[esm.ElevationField(vertical_crs=3855)]
        )
        esm.write(tmp_path / name, coverage, np.full((11, 11), height), metadata=metadata)
        return tmp_path / name

    sources = [
        source("coarse.tif", 1, 7.7, 0.05, alps.PRODUCER),
        source("fine.tif", 2, 7.66, 0.01, alps.SECRET.replace(vertical_accuracy_m=9)),
    ]
    (west, east), findings = deliver(sources, metadata=None)
    assert (west.stem, east.stem) == ("DGEDL0_46N007E_X_S_01", "DGEDL0_46N008E_X_U_01")
    assert heights_in(west)[[30, 60], [87, 87]].tolist() == [2, 1]
    metadata = coverage_in(west).metadata
    assert (metadata.copyright, metadata.vertical_accuracy_m) == (alps.SECRET.copyright, 9)
    assert esm.read_collection(west.parent).metadata.classification == "secret"
    assert "adds no detail" in warnings_in(findings)["regrid/coarse"]


def test_a_neighbours_marking(tmp_path):
    def source(west, metadata):
        path = raster(
            tmp_path / "a.tif", noise((121, 121), "int16"), 4326, from_post(west, 47, STEP)
        )
        return convert(path, f"{west}.tif", metadata=metadata)[0]

    sources = [source(7, alps.SECRET), source(8, alps.PRODUCER), source(9, alps.PRODUCER)]
    tiles, findings = deliver(sources, metadata=None)
    assert [tile.stem[-4] for tile in tiles] == ["S", "S", "U"]
    (raised,) = (each.message for each in findings if each.rule == "regrid/marking")
    assert re.match("DGEDL0_46N008E_X_S_01 is .*SECRET.* than 8.tif.* has 7.tif$", raised)
    with pytest.raises(esm.UsageError, match=r"10\.tif.*states none"):
        deliver([sources[2], source(10, None)], metadata=None)


def test_sources_on_two_datums_need_a_shift(tmp_path):
    def source(name, west, datum, geoid):
        transform = from_origin(west, 46.8, 0.01, 0.01)
        values = plane(*posts(4326, transform, (30, 30))) - geoid(*posts(4326, transform, (30, 30)))
        path = raster(tmp_path / name, values.astype("float32"), 4326, transform)
        esm.convert(path, path.with_suffix(".jp2"), vertical_crs=datum, findings=[])
        return path.with_suffix(".jp2")

    sources = [source("w.tif", 8.2, 5773, egm96), source("e.tif", 8.5, 3855, egm2008)]
    with pytest.raises(esm.ConformanceError, match="vertical datum"):
        deliver(sources, vertical_crs=None)
    shift = {"to_vertical_crs": 3855, "grids": geoids(tmp_path / "grids")}
    (tile,), _ = deliver(sources, vertical_crs=None, sample_type="float32", **shift)
    wrong = errors(tile, lambda *at: plane(*at) - egm2008(*at))
    assert not wrong.mask[30:55, 30:90].any()
    assert wrong.max() < 0.006


@pytest.mark.parametrize(
    ("datum", "typed", "name"),
    [
        (5773, "5773", "EPSG:5773"),
        (5714, "5714", "EPSG:5714"),
        (5703, "5703", "NAVD88 height"),
        ("user:Port", "'user:Port'", "Port"),
    ],
)
def test_another_datum_must_be_asked_for(tmp_path, datum, typed, name):
    source = raster(tmp_path / "a.tif", noise((9, 9), "int16"), 4326, from_post(7.5, 46.5, STEP))
    with pytest.raises(esm.UsageError, match=f"--to-vertical-crs 3855.*--to-vertical-crs {typed} "):
        deliver(source, vertical_crs=datum)
    assert not list(tmp_path.glob("out/DGED*"))
    (tile,), _ = deliver(source, vertical_crs=datum, to_vertical_crs=typed.strip("'"))
    assert vertical_label(coverage_in(tile).fields[0].vertical_crs) == name
    assert np.array_equal(heights_in(tile)[60:69, 60:69], heights_in(source))


def test_across_the_antimeridian(tmp_path):
    source = surface(
        tmp_path / "a.tif", 32660, from_origin(810_000, 950_000, 900, 900), heights=dome
    )
    (west, east), _ = deliver(source, sample_type="float32")
    assert (west.stem[7:14], east.stem[7:14]) == ("08N180W", "08N179E")
    assert heights_in(west)[:, 0].count() > 30
    assert np.array_equal(heights_in(west)[:, 0].filled(0), heights_in(east)[:, -1].filled(0))
    assert max(errors(west, dome).max(), errors(east, dome).max()) < 1e-3


def test_sources_that_abut_at_the_antimeridian(tmp_path):
    sources = [
        surface(tmp_path / f"{x}.tif", 4326, from_origin(x, 10.8, 0.02, 0.02), (25, 25), dome)
        for x in (179.5, -180)
    ]
    (west, east), _ = deliver(sources)
    assert heights_in(west)[30:80, 0].count() == heights_in(east)[30:80, -1].count() == 50
    assert not faults(west.parent)


@pytest.mark.parametrize(
    ("crs", "transform", "slant"),
    [
        (32632, from_origin(260_000, 5_180_000, 700, 700), 0),
        (32632, from_origin(255_300, 5_185_000, 1300, 1300), 0),
        (3035, from_origin(3_998_000, 2_632_000, 800, 800), 0.4),
    ],
)
def test_sources_cut_to_one_line_leave_no_seam(tmp_path, crs, transform, slant):
    def source(crs, transform, side):
        lon, lat = posts(crs, transform, (50, 50))
        is_void = side * (lon - 6 - slant * (lat - 46.58)) < 0
        values = np.where(is_void, np.nan, plane(lon, lat)).astype("float32")
        return raster(tmp_path / f"{crs}.tif", values, crs, transform)

    sources = [
        source(32631, from_origin(710_000, 5_180_000, 700, 700), -1),
        source(crs, transform, 1),
    ]
    (west, east), _ = deliver(sources, sample_type="float32")
    assert not errors(west).mask[38:62, -15:].any()
    assert not errors(east).mask[38:62, :15].any()
    assert np.array_equal(heights_in(west)[:, -1].filled(0), heights_in(east)[:, 0].filled(0))
    assert max(errors(west).max(), errors(east).max()) < 0.02


def test_a_coarse_source_without_heights_there_fills_no_void(tmp_path):
    fine, coarse = np.ones((61, 61), "float32"), np.full((12, 12), np.nan, "float32")
    fine[33, 33], coarse[:, 0] = np.nan, 1
    sources = [
        raster(tmp_path / "fine.tif", fine, 4326, from_post(7.25, 46.75, STEP)),
        raster(tmp_path / "coarse.tif", coarse, 4326, from_post(7.2, 46.8, 0.05)),
    ]
    (tile,), _ = deliver(sources)
    assert np.argwhere(heights_in(tile).mask[30:91, 30:91]).tolist() == [[33, 33]]


def test_tiles_at_the_pole(tmp_path):
    source = surface(
        tmp_path / "a.tif", 5041, from_origin(2_000_000, 1_950_000, 100, 500), (100, 5), dome
    )
    tiles, _ = deliver(source)
    assert tiles[0].name == "DGEDL0_89N000E_X_U_01.tif"
    assert heights_in(tiles[0]).shape == (121, 13)
    assert errors(tiles[0], dome).max() <= 0.501


def test_tiles_without_heights_are_not_written(tmp_path):
    values = np.where(np.arange(60) < 40, np.nan, np.ones((10, 60), "float32"))
    (tile,), _ = deliver(
        raster(tmp_path / "a.tif", values, 4326, from_origin(7.5, 46.5, 0.02, 0.02))
    )
    assert "46N008E" in tile.name


def test_the_utm_grid(tmp_path, monkeypatch):
    monkeypatch.setitem(dged._METRES, "C", 1000)  # a true tile has 25 million posts
    source = surface(tmp_path / "a.tif", 3035, from_origin(4_170_300, 2_659_900, 5, 5))
    (tile,), _ = deliver(source, "4b", to_crs="utm", dged_source="p")
    assert tile.name == "DGEDL4bUtC_32N5209_425_P_U_01.tif"
    with rasterio.open(tile) as file:
        assert (file.crs, file.dtypes, file.nodata) == ("EPSG:32632", ("float32",), -32767)
        assert (file.shape, file.xy(200, 0)) == ((201, 201), (425_000, 5_209_000))
    assert errors(tile).max() < 1e-3
    assert not faults(tile.parent)


@pytest.mark.parametrize("to_crs", ["utm", 32736])
def test_utm_tiles_across_the_equator(tmp_path, monkeypatch, to_crs):
    monkeypatch.setitem(dged._METRES, "C", 1000)
    source = surface(tmp_path / "a.tif", 4326, from_origin(33.002, 0.001, 5e-5, 5e-5), heights=dome)
    (south, north), _ = deliver(source, "4b", to_crs=to_crs)
    assert (south.stem[11:22], north.stem[11:22]) == ("36S9999_500", "36N0000_500")
    assert (coverage_in(south).grid.crs, coverage_in(north).grid.crs) == (32736, 32636)
    assert heights_in(south)[0].count() > 40
    assert np.array_equal(heights_in(south)[0].filled(0), heights_in(north)[-1].filled(0))
    assert max(errors(south, dome).max(), errors(north, dome).max()) < 1e-3
    assert not faults(south.parent)


@pytest.mark.parametrize(
    ("options", "metres"),
    [({"source_unit": "ft"}, 305), ({"source_scale": 0.1}, 100), ({"band": 2}, 2000)],
)
def test_what_the_user_states_holds_for_every_source(tmp_path, options, metres):
    bands = np.full((2, 20, 20), [[[1000]], [[2000]]], "int16")
    bands[:, 10] = -9999
    sources = [
        raster(tmp_path / f"{x}.tif", bands, 32632, from_origin(x, 5_160_000, 900, 900))
        for x in (360_000, 378_000)
    ]
    usual = {"crs": 32732, "relabel": True, "band": 1, "source_void": -9999}
    (tile,), _ = deliver(sources, **usual | options)
    assert "44S" in tile.name
    assert set(heights_in(tile).compressed()) == {metres}


def test_a_delivery_resumes_without_warping_its_tiles_again(tmp_path, monkeypatch):
    values, place = noise((20, 100)), (4326, from_origin(7.5, 46.5, 0.01, 0.01))
    source, stages = raster(tmp_path / "a.tif", values, *place), set()
    (west, east), _ = deliver(source, progress=lambda stage, *_: stages.add(stage))
    assert {"Finding heights", "Writing tiles"} <= stages
    before, kept = contents(west.parent), west.stat().st_mtime_ns
    east.unlink()
    calls, read = [], Mosaic.read
    monkeypatch.setattr(Mosaic, "read", lambda *a: calls.append(a[1][2:]) or read(*a))
    deliver(source)
    assert (contents(west.parent), west.stat().st_mtime_ns) == (before, kept)
    assert calls.count((121, 121)) == 1

    values[5, 90] += 1
    raster(source, values, *place)
    with pytest.raises(esm.WriteError, match=r"46N008E.*other heights"):
        deliver(source)
    deliver(source, overwrite=True)
    assert west.stat().st_mtime_ns == kept
    with pytest.raises(esm.WriteError, match="other options"):
        deliver(source, resampling="cubic")


def test_no_blocks_outlive_their_tile(tmp_path, monkeypatch):
    caches = []
    monkeypatch.setattr(assembly, "BlockCache", lambda: caches.append(BlockCache()) or caches[-1])
    deliver(dted(tmp_path / "n46.dt0"))
    assert {len(cache._blocks) for cache in caches} == {0}


def test_a_delivery_on_dask(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    source = surface(tmp_path / "a.tif", 3035, from_origin(4_160_000, 2_650_000, 500, 500))
    (tmp_path / "p.toml").write_text('classification = "restricted"')
    words = ["collection", source, tmp_path / "out", "--dged", 0, "--vertical-crs", 3855]
    with distributed.LocalCluster(
        n_workers=2, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        words += ["--metadata", tmp_path / "p.toml", "--scheduler", cluster.scheduler_address]
        assert run([str(word) for word in words]) == 0
    assert "2 tiles, grid scheme, RESTRICTED" in capsys.readouterr().out
    assert max(errors(tile).max() for tile in (tmp_path / "out").glob("*.tif")) <= 0.501


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dged": 10}, "DGED level"),
        ({"to_crs": "utm"}, "no UTM grid"),
        ({"dged": 5, "to_crs": 5041}, "UTM zone"),
        ({"spacing": 1}, "own spacing"),
        ({"tile_size": 100}, "own spacing"),
        ({"dged_source": "Z"}, "source letter"),
        ({"dged_producer": "A_S"}, "three letters"),
        ({"dged": None, "dged_source": "A"}, "need --dged"),
        ({"metadata": None}, "classification"),
        ({"dged": 9, "source": from_origin(0, 40, 1, 1)}, "at most 100,000"),
    ],
)
def test_refusals_give_the_cause(tmp_path, options, cause):
    transform = options.pop("source", from_origin(7.2, 46.8, 0.01, 0.01))
    with pytest.raises(esm.UsageError, match=cause):
        deliver(raster(tmp_path / "a.tif", noise((20, 20)), 4326, transform), **options)
    assert not list(tmp_path.glob("out/DGED*"))


@pytest.mark.parametrize("options", [{}, {"tile_size": "25x60"}])
def test_reprojected_neighbours_agree_and_leave_no_gap(tmp_path, options):
    sources = [
        surface(tmp_path / f"{x}.tif", 3035, from_origin(x, 2_660_000, 25, 25), point=True)
        for x in (4_170_000, 4_171_000)
    ]
    tiles, _ = deliver(sources, None, to_crs="utm", to="geotiff", **options)
    assert max(errors(tile).max() for tile in tiles) < 1e-3
    places = set()
    for tile in tiles:
        rows, columns = np.nonzero(~heights_in(tile).mask)
        places.update(zip(*coverage_in(tile).grid.position(columns, rows), strict=True))
    assert len(places) == pytest.approx(79 * 39, rel=0.003)
    assert not {rule for rule in faults(tiles[0].parent, "esm") if "24" in rule}


def test_a_delivery_is_shifted(tmp_path):
    source = surface(tmp_path / "a.tif", 4326, from_post(8, 47, 0.01), point=True)
    shift = {"to_vertical_crs": 4979, "grids": geoids(tmp_path / "grids")}
    tiles, _ = deliver(source, None, tile_size="20x60", **shift)
    assert len(tiles) == 2
    assert max(errors(tile, lambda *at: plane(*at) + egm2008(*at)).max() for tile in tiles) < 0.006
    assert not faults(tiles[0].parent, "esm")
