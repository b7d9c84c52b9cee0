import datetime
import hashlib
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from rasterio._env import del_gdal_config
from rasterio.enums import ColorInterp
from rasterio.env import get_gdal_config
from rasterio.vrt import WarpedVRT

import esm_model as esm
from esm_model.errors import LimitError, ReadError, UsageError
from esm_model.heights.gdal_calls import block_cache
from esm_model.model.markings.marking import Marking
from tests import alps
from tests.formats.rasters import HEIGHTS, TRANSFORM, dted, gdal_file, keyed_tiff, vrt
from tests.reference import corpus, expected


@pytest.fixture(autouse=True)
def _gdal_is_quiet(capfd):
    yield
    assert capfd.readouterr().err == ""


def described(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.coverages[0], dataset.read()


@pytest.mark.parametrize("path", corpus("dem/*"))
def test_corpus(path):
    answers = expected(path)
    with esm.open(path) as dataset:
        grid, (field,) = dataset.coverages[0].grid, dataset.coverages[0].fields
        raw = dataset.read(raw=True)
        assert np.ma.count_masked(dataset.read()) == answers["void_cells"]
    assert hashlib.sha256(raw.tobytes()).hexdigest() == answers["band1_sha256"]
    assert grid.geotransform == pytest.approx(answers["geotransform"], rel=1e-14)
    assert field.void == answers["void"]
    for key, code in (("crs", grid.crs), ("vertical_crs", field.vertical_crs)):
        assert answers.get(key, f"EPSG:{code}") == f"EPSG:{code}"


def test_dted_header(tmp_path):
    header = {"at32": b"C", "at83": b"SXXH\xf6chstens intern", "at182": b"SWELM   "}
    header |= {"at221": b"E96", "at239": b"9609", "at731": b"0012NA  ", "at28": b"0008"}
    with esm.open(dted(tmp_path / "a.dt0", **header)) as dataset:
        (coverage,), metadata = dataset.coverages, dataset.metadata
        assert dataset.format == "dted"
        assert "esm-core/17:disagreement" in [finding.rule for finding in dataset.findings]
    caveats = ("Control and release: XX", "Höchstens intern")
    assert metadata.marking == Marking("secret", handling=caveats)
    assert (metadata.horizontal_accuracy_m, metadata.vertical_accuracy_m) == (12, 8)
    assert (metadata.organisation, metadata.created) == ("SWELM", datetime.date(1996, 9, 1))
    assert coverage.fields[0].vertical_crs == 5773
    assert (coverage.grid.cell_geometry, coverage.grid.position(0, 0)) == ("point", (7, 47))


@pytest.mark.parametrize(("datum", "code"), [(b"MSL", 5714), (b"E08", None), (b"   ", None)])
def test_dted_datum_is_never_guessed(tmp_path, datum, code):
    with esm.open(dted(tmp_path / "a.dt0", at221=datum)) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs == code


def test_an_unknown_code_is_kept_even_through_gdal_s_own_conversion(tmp_path):
    rasterio.shutil.copy(dted(tmp_path / "a.dt0", at83=b"X"), tmp_path / "b.tif")
    assert described(tmp_path / "b.tif")[0].metadata.unrecognised_marking == "X"


def test_the_environment_cannot_shift_or_guess(tmp_path, monkeypatch, request):
    for name in ("DTED_APPLY_PIXEL_IS_POINT", "REPORT_COMPD_CS"):
        monkeypatch.setenv(name, "YES")
        # rasterio copies a variable that it overrode into GDAL's settings, where it stays.
        request.addfinalizer(partial(del_gdal_config, name))
    assert described(dted(tmp_path / "a.dt0"))[0].grid.position(0, 0) == (7, 47)
    np.zeros((1201, 1201), ">i2").tofile(tmp_path / "N46E007.hgt")
    coverage, _ = described(tmp_path / "N46E007.hgt")
    assert (coverage.grid.position(0, 0), coverage.fields[0].vertical_crs) == ((7, 47), None)


def test_nitf_security(tmp_path):
    fields = {"FSCLAS": "C", "ISCLAS": "S", "ISCLSY": "US", "ISREL": "US UK", "FSCTLH": "PI"}
    path = gdal_file(tmp_path / "a.ntf", driver="NITF", ICORDS="D", FTITLE="Alps", **fields)
    coverage, heights = described(path)
    assert coverage.metadata.marking == Marking("secret", "US", ("US", "UK"), ("PI",))
    assert coverage.metadata.title == "Alps"
    assert np.array_equal(heights, HEIGHTS)


UTM = "+proj=utm +zone=32 "


@pytest.mark.parametrize(
    ("crs", "code"),
    [
        (pyproj.CRS(4326).to_wkt("WKT1_ESRI"), 4326),
        (UTM + "+datum=WGS84", 32632),
        (UTM + "+ellps=WGS84", None),
        (UTM + "+ellps=GRS80", None),
        (UTM + "+datum=WGS84 +units=ft", None),
        (pyproj.CRS(32632).to_wkt("WKT1_GDAL").replace("500000", "500100"), None),
    ],
)
def test_a_code_only_where_the_definition_matches(tmp_path, crs, code):
    path = vrt(tmp_path / "a.vrt")
    path.write_text(path.read_text().replace("EPSG:4326", crs))
    found = described(path)[0].domain.crs
    assert found == code if code else isinstance(found, str)


def test_compound_crs_with_scale_and_offset(tmp_path):
    gdal_file(tmp_path / "a.tif")
    path = vrt(tmp_path / "a.vrt", "a.tif", band="<Scale>2</Scale><Offset>3937</Offset>")
    path.write_text(path.read_text().replace("EPSG:4326", "EPSG:4326+6360"))
    coverage, heights = described(path)
    assert (coverage.grid.crs, coverage.fields[0].vertical_crs) == (4326, 6360)
    assert heights[0, :2].tolist() == [1200, 3957 * 1200 / 3937]


def test_mask_band_and_alpha(tmp_path):
    def alpha(dataset):
        dataset.colorinterp = [ColorInterp.gray, ColorInterp.alpha]

    valid = HEIGHTS % 30 > 0
    masked = gdal_file(tmp_path / "m.tif", edit=lambda dataset: dataset.write_mask(valid))
    layers = np.stack([HEIGHTS, valid * 255]).astype("int16")
    for path in (masked, gdal_file(tmp_path / "a.tif", layers, edit=alpha, alpha="YES")):
        coverage, heights = described(path)
        assert len(coverage.fields) == 1
        assert np.array_equal(heights.mask, ~valid)


@pytest.mark.parametrize("layout", [{"tiled": True}, {"blockysize": 1}])
def test_windows_and_reductions_from_threads(tmp_path, layout):
    values = np.random.default_rng(0).integers(0, 99, (700, 530)).astype("int16")
    path = gdal_file(tmp_path / "a.tif", values, edit=lambda d: d.write_mask(values > 9), **layout)
    with esm.open(path) as dataset, ThreadPoolExecutor(3) as pool:

        def read(reduce):
            return dataset.read(window=((3, 700), (5, 529)), reduce=reduce)

        for reduce, heights in enumerate(pool.map(read, range(11))):
            rows, columns = (
                [n for n in range(*ends) if n % 2**reduce == 0] for ends in ((3, 700), (5, 529))
            )
            assert heights.tolist() == np.ma.masked_less(values, 10)[rows][:, columns].tolist()
    with pytest.raises(UsageError, match="closed"):
        dataset.read()


def test_the_application_s_cache_size_comes_back():
    before = get_gdal_config("GDAL_CACHEMAX")
    with block_cache.limited(1 << 20), block_cache.limited(2 << 20):
        assert get_gdal_config("GDAL_CACHEMAX") == 2 << 20
    assert get_gdal_config("GDAL_CACHEMAX") == before


@pytest.mark.parametrize("name", ["höhe 1.TIF", "a#b.tif", "a!b.tif", "50%20.tif", "a;b.dat"])
def test_awkward_names(tmp_path, name):
    path = gdal_file(tmp_path / "plain.tif").rename(tmp_path / name)
    assert np.array_equal(described(path)[1], HEIGHTS)


def test_without_georeferencing(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5\n4 3\n255\n" + bytes(12))
    assert described(tmp_path / "a.pgm")[0].domain.kind == "grid"


def test_bad_files(tmp_path):
    (tmp_path / "text.dem").write_text("nothing here")
    cut = dted(tmp_path / "cut.dt0")
    cut.write_bytes(cut.read_bytes()[:9000])
    gdal_file(tmp_path / "complex.tif", HEIGHTS.astype("complex64"))
    for name in ("text.dem", "cut.dt0", "complex.tif", "absent"):
        with pytest.raises(ReadError, match=name):
            described(tmp_path / name)


def test_a_vrt_inherits_marking_unit_and_datum(tmp_path):
    (tmp_path / "tiles").mkdir()
    keys = {4096: 5773, 4099: 1033}
    keyed_tiff(tmp_path / "tiles" / "a.tif", keys, description="SECRET")
    keyed_tiff(tmp_path / "b.tif", keys, description="UNCLASSIFIED")
    vrt(tmp_path / "tiles" / "inner.vrt", "a.tif")
    coverage, heights = described(vrt(tmp_path / "a.vrt", "tiles/inner.vrt", "b.tif"))
    assert (coverage.metadata.classification, coverage.fields[0].vertical_crs) == ("secret", 5773)
    assert np.array_equal(heights, HEIGHTS / 100)


def test_a_vrt_of_mixed_sources_is_reported(tmp_path):
    keyed_tiff(tmp_path / "a.tif", {4096: 5773})
    keyed_tiff(tmp_path / "b.tif", {4096: 3855})
    with esm.open(vrt(tmp_path / "a.vrt", "a.tif", "b.tif")) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs is None
        assert [finding.rule for finding in dataset.findings] == ["raster/vrt:mixed"]


@pytest.mark.parametrize(
    ("keys", "options", "kind"),
    [({4099: 9002}, {}, "units"), ({}, {"scale": (0.25, 0.5, 2)}, "scales or offsets")],
)
def test_a_vrt_of_heights_stored_in_different_ways_is_refused(tmp_path, keys, options, kind):
    keyed_tiff(tmp_path / "a.tif", {4096: 5773})
    keyed_tiff(tmp_path / "b.tif", {4096: 5773} | keys, **options)
    with pytest.raises(ReadError, match=f"mixes sources with different {kind}"):
        esm.open(vrt(tmp_path / "a.vrt", "a.tif", "b.tif"))


def test_a_vrt_inherits_the_scale_that_gdal_hides(tmp_path):
    keyed_tiff(tmp_path / "a.tif", {4096: 5773}, scale=(0.25, 0.5, 2), tie=(0, 0, 0, 7, 47, 10))
    assert np.array_equal(described(vrt(tmp_path / "a.vrt", "a.tif"))[1], HEIGHTS * 2 + 10)


def test_a_vrt_of_our_own_tiles_keeps_their_voids_and_rights(tmp_path):
    grid = alps.GRID.replace(width=4, height=3)
    heights = np.ma.masked_equal(HEIGHTS, 50)
    for name, release in (("a.jp2", ["USA"]), ("b.jp2", [])):
        rights = {"releasable_to": release, "use_limitations": "Not for navigation"}
        coverage = alps.COVERAGE.replace(grid=grid, metadata=alps.SECRET.replace(**rights))
        esm.write(tmp_path / name, coverage, heights)
    with esm.open(vrt(tmp_path / "a.vrt", "a.jp2", "b.jp2")) as dataset:
        assert dataset.read().tolist() == heights.tolist()
        assert dataset.metadata.marking.banner == "SWE SECRET // NOT RELEASABLE"
        assert dataset.metadata.use_limitations == ("Not for navigation",)


def test_gaps_in_a_vrt_without_a_void_are_voids(tmp_path):
    gdal_file(tmp_path / "a.tif", HEIGHTS[:, :2])
    assert described(vrt(tmp_path / "a.vrt", "a.tif"))[1][0].tolist() == [0, 10, None, None]


def test_a_warped_vrt(tmp_path):
    options = {"crs": "EPSG:4326", "transform": TRANSFORM, "width": 4, "height": 3}
    with rasterio.open(gdal_file(tmp_path / "a.tif")) as source, WarpedVRT(source, **options) as v:
        rasterio.shutil.copy(v, tmp_path / "a.vrt", driver="VRT")
    assert np.array_equal(described(tmp_path / "a.vrt")[1], HEIGHTS)


def test_sources_outside_the_folder_need_permission(tmp_path):
    outside, folder = gdal_file(tmp_path / "outside.tif"), tmp_path / "in"
    folder.mkdir()
    vrt(folder / "inner.vrt", "../outside.tif")
    for name in ("../outside.tif", outside, "inner.vrt"):
        path = vrt(folder / "a.vrt", name)
        with pytest.raises(ReadError, match=r"outside the VRT's folder.*allow_outside"):
            esm.open(path)
        assert np.array_equal(described(path, allow_outside=True)[1], HEIGHTS)


@pytest.mark.parametrize(
    "band",
    [
        '<SimpleSource SourceFilename="{}"/>',
        "<SimpleSource><sourcefilename>{}</sourcefilename></SimpleSource>",
        "<Overview><SourceFilename><![CDATA[{}]]></SourceFilename></Overview>",
        "<SimpleSource><SourceFilename>vrt://{}</SourceFilename></SimpleSource>",
        "<SimpleSource><SourceFilename>GTIFF_DIR:1:{}</SourceFilename></SimpleSource>",
        '<SimpleSource><OpenOptions><OOI key="ROOT_PATH">{}</OOI></OpenOptions></SimpleSource>',
    ],
)
def test_other_ways_of_naming_a_file(tmp_path, band):
    (tmp_path / "in").mkdir()
    path = vrt(tmp_path / "in" / "a.vrt", band=band.format(gdal_file(tmp_path / "outside.tif")))
    with pytest.raises(ReadError, match=r"line 1: the (source|VRT)"):
        esm.open(path)


def test_missing_and_circular_sources(tmp_path):
    with pytest.raises(ReadError, match=r"'gone\.tif' is missing"):
        esm.open(vrt(tmp_path / "a.vrt", "gone.tif"))
    with pytest.raises(LimitError, match="loop"):
        esm.open(vrt(tmp_path / "a.vrt", "a.vrt"))


@pytest.fixture
def url(monkeypatch):
    """The address of a listener of our own, which must hear nothing."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a.tif"
        assert not select.select([server], [], [], 0)[0]


def test_nothing_leads_to_the_network(tmp_path, url):
    service = f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"
    (tmp_path / "service.dat").write_text(service)
    side = gdal_file(tmp_path / "side.tif")
    (tmp_path / "side.tif.msk").write_text(service)
    overviews = gdal_file(
        tmp_path / "o.tif", edit=lambda d: d.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    )
    names = [url, f"/vsicurl/{url}", f"WMS:{url}", "service.dat", "side.tif", "o.tif"]
    mosaics = [vrt(tmp_path / f"{index}.vrt", name) for index, name in enumerate(names)]
    linked = vrt(tmp_path / "crs.vrt", root=f"<SRS>{url}</SRS>")
    for path in (tmp_path / "service.dat", side, overviews, linked, *mosaics):
        with pytest.raises(ReadError):
            esm.open(path, allow_outside=True)
