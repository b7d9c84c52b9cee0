import http.server
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from rasterio.transform import from_origin

import esm_model as esm
from esm_model.heights.regridding import operations
from tests.heights.regridding.support import (
    convert,
    coverage_in,
    egm96,
    egm2008,
    errors,
    from_post,
    geoid,
    geoids,
    heights_in,
    plane,
    raster,
    surface,
    warnings_in,
)
from tests.reference import SHARED, needs_reference

ON_TWO_THREADS = """
import concurrent.futures, functools, sys
import esm_model as esm
convert = functools.partial(esm.convert, *sys.argv[1:], to_crs="utm", vertical_crs=4979)
convert()
pool = concurrent.futures.ThreadPoolExecutor()
pool.submit(convert, to_vertical_crs=3855, overwrite=True).result()
"""


@pytest.fixture
def grids(tmp_path):
    return geoids(tmp_path / "our grids")


def flat(folder, x=8, y=47, value=100, crs=4326, step=0.1, dtype="int16", **more):
    values = np.broadcast_to(np.array(value, dtype), (3, 3))
    return raster(folder / "a.tif", values, crs, from_post(x, y, step), **more)


@pytest.mark.parametrize(
    ("source", "target", "right"),
    [
        (5773, 4979, lambda *at: 100 + egm96(*at)),
        (4979, "EGM2008", lambda *at: 100 - egm2008(*at)),
        ("EGM96", 3855, lambda *_: 99.25),
        (3855, 5773, lambda *_: 100.75),
    ],
)
def test_whole_metres_are_shifted_and_gain_decimals(tmp_path, grids, source, target, right):
    options = {"vertical_crs": source, "to_vertical_crs": target, "grids": grids}
    out, findings = convert(flat(tmp_path), "a.jp2", **options)
    (field,) = coverage_in(out).fields
    assert (field.unit, field.vertical_crs) == ("cm", {"EGM2008": 3855}.get(target, target))
    assert errors(out, right).max() < 1e-4
    assert "us_nga_egm" in coverage_in(out).metadata.process_steps[0].description
    assert str(tmp_path) not in coverage_in(out).metadata.process_steps[0].description
    assert not warnings_in(findings)
    out, _ = convert(flat(tmp_path), sample_type="int16", **options)
    assert errors(out, right).max() <= 0.5


@pytest.mark.parametrize("to_crs", [None, 4326])
def test_a_projected_source_is_shifted_at_its_posts(tmp_path, grids, to_crs):
    source = surface(tmp_path / "a.tif", 32632, from_origin(425_000, 5_200_000, 250, 250))
    out, _ = convert(source, to_crs=to_crs, to_vertical_crs=4979, grids=grids)
    assert errors(out, lambda *at: plane(*at) + egm2008(*at)).max() < 0.003


def test_a_jp2_is_shifted_and_not_copied(tmp_path, grids):
    first, _ = convert(flat(tmp_path, dtype="float32"), "a.jp2")
    out, _ = convert(first, "b.jp2", to_vertical_crs=5773, grids=grids)
    assert set(heights_in(out).compressed()) == {100.75}
    assert coverage_in(out).fields[0].minimum == 10_075


@pytest.mark.parametrize(
    ("datum", "unit", "metres"),
    [(5701, None, 100), (5701, "ft", 30.48), (5701, "cm", 1)],
)
def test_a_national_datum_with_its_grid(tmp_path, datum, unit, metres):
    source = flat(tmp_path, -1, 52, crs=4258, unit=unit)
    options = {"vertical_crs": datum, "to_vertical_crs": 4979}
    with pytest.raises(esm.SetupError, match="uk_os_OSGM15_GB"):
        convert(source, **options)
    folder = geoid(tmp_path / "grids", "uk_os_OSGM15_GB.tif", egm96, -4, 56)
    out, _ = convert(source, grids=folder, **options)
    assert errors(out, lambda *at: metres + egm96(*at)).max() < 1e-4


@pytest.mark.parametrize(
    ("datum", "unit", "metres"),
    [(6360, "us-ft", 30.48006), (6357, "m", -100), (6358, "us-ft", -30.48006)],
)
def test_feet_and_depths_are_turned_once(tmp_path, datum, unit, metres):
    folder = geoid(tmp_path / "grids", "us_noaa_g2018u0.tif", lambda x, _: 0 * x - 25, -104, 44)
    source = flat(tmp_path, -100, 40, crs=6318, unit=unit)
    out, _ = convert(source, vertical_crs=datum, to_vertical_crs=4979, grids=folder)
    assert not coverage_in(out).fields[0].is_depth
    assert np.allclose(heights_in(out), metres - 25, atol=0.006)


def test_only_heights_need_to_lie_in_the_grid(tmp_path, grids):
    options = {"to_vertical_crs": 4979, "grids": grids}
    with pytest.raises(esm.UsageError, match=r"longitude 14.050000.*outside the grid.*egm08"):
        convert(flat(tmp_path, 13.85), **options)
    assert not (tmp_path / "out.tif").exists()
    out, _ = convert(flat(tmp_path, 13.85, value=[100, 100, -9999], nodata=-9999), **options)
    assert heights_in(out).mask.tolist() == [[False, False, True]] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vertical_crs": 5714}, "mean sea level"),
        ({"vertical_crs": 5715}, "mean sea level"),
        ({"vertical_crs": "user:Harbour datum"}, "Harbour datum"),
        ({"vertical_crs": None}, "--vertical-crs"),
        ({"vertical_crs": 5711}, "no way to shift"),  # Australia's
        ({"to_vertical_crs": 5714}, "expected one of"),
        ({"grids": "absent"}, "no such folder"),
    ],
)
def test_refusals_give_the_cause(tmp_path, grids, options, cause):
    with pytest.raises(esm.EsmError, match=cause):
        convert(flat(tmp_path), **{"to_vertical_crs": 5773, "grids": grids} | options)


def test_a_damaged_grid_is_named(tmp_path, grids):
    (grids / "us_nga_egm08_25.tif").write_text("<html>Not found</html>")
    with pytest.raises(esm.SetupError, match=r"cannot read the grid.*egm08"):
        convert(flat(tmp_path), to_vertical_crs=4979, grids=grids)


def test_the_same_datum_needs_no_grid(tmp_path):
    out, _ = convert(flat(tmp_path), to_vertical_crs=3855)
    assert coverage_in(out).fields[0].sample_type == "int16"


def test_projs_own_folder_is_searched(tmp_path, grids, monkeypatch):
    monkeypatch.setattr(operations.pyproj.datadir, "get_user_data_dir", lambda: str(grids))
    out, _ = convert(flat(tmp_path, 9.01), to_vertical_crs=5773)
    assert set(heights_in(out).compressed()) == {100.75}


def test_points_are_shifted(tmp_path, grids):
    (source := tmp_path / "a.xyz").write_text("8 47 100\n9 48.5 -3.25\n8.1 47.7 0\n")
    out, _ = convert(source, "a.gml", columns="x,y,z", crs=4326, to_vertical_crs=4979, grids=grids)
    assert list(coverage_in(out).values[0]) == pytest.approx([140.75, 35, 38.85], abs=1e-4)
    assert coverage_in(out).fields[0].vertical_crs == 4979


def test_a_missing_grid_is_named_and_never_fetched(tmp_path):
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        online = {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        source = flat(tmp_path, 400_000, 300_000, crs=27700, step=50)
        try:
            done = subprocess.run(
                [sys.executable, "-c", ON_TWO_THREADS, source, tmp_path / "b.tif"],
                env=os.environ | online,
                capture_output=True,
                text=True,
            )
        finally:
            server.shutdown()
    assert requests == []
    assert (tmp_path / "b.tif").exists()
    assert "us_nga_egm08_25.tif (published at http" in done.stderr


@needs_reference
def test_ngas_own_test_point(tmp_path):
    source = flat(tmp_path, 102.448729, 46.874319)
    out, _ = convert(source, vertical_crs=5773, to_vertical_crs=4979, grids=SHARED / "grids")
    assert heights_in(out)[0, 0] == pytest.approx(100 - 43.575, abs=0.07)
