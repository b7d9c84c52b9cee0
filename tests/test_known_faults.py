"""Faults that other projects' users have reported. Each docstring names the reports on GitHub."""

import hashlib
import re
import subprocess
import sys

import numpy as np
import pytest
import rasterio

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.boxes import box, boxes
from tests.conformance.files import with_box, written
from tests.formats.rasters import HEIGHTS, gdal_file, keyed_tiff
from tests.gdal import gdal_open


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(*names, **options):
    esm.convert(*names, findings=[], **options)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ((">46.5 7<", ">7 46.5<", "Corner>47 8<", "Corner>8 47<"), "gmlcov-jp2/A.1.8:envelope"),
        (('4326" srsDimension', '32632" srsDimension'), "gmlcov-jp2/A.1.7:envelope"),
    ],
)
def test_the_grid_wins_over_an_envelope_in_another_order_or_crs(change, rule):
    """OSGeo/gdal 3866, EOxServer/eoxserver 158."""
    findings = []
    coverage = esm.from_gml(edited(esm.to_gml(alps.COVERAGE), *change), findings=findings)
    assert coverage.grid == alps.GRID
    assert rule in rules(findings)


def test_a_nul_after_a_label_or_xml_is_read_reported_and_never_written(tmp_path):
    """OSGeo/gdal 13450."""
    data = with_box(written(), "lbl ", lambda text: box(b"lbl ", text + b"\0"))
    (tmp_path / "a.jp2").write_bytes(with_box(data, "xml ", lambda xml: box(b"xml ", xml + b"\0")))
    with esm.open("a.jp2") as dataset:
        assert dataset.coverages[0].grid == alps.GRID
        assert sum("NUL" in finding.message for finding in dataset.findings) == 2
    convert("a.jp2", "b.jp2")
    found = boxes(tmp_path / "b.jp2")
    assert b"\0" not in found["asoc/lbl"] + found["asoc/asoc/xml"]


def test_a_crs_without_a_code_is_refused_by_name(tmp_path):
    """OSGeo/gdal 9223."""
    wkt = rasterio.CRS.from_proj4("+proj=laea +lat_0=11 +lon_0=3 +datum=WGS84").to_wkt()
    gdal_file(tmp_path / "a.tif", crs=wkt.replace("unknown", "Survey grid", 1))
    with pytest.raises(esm.ConformanceError, match="horizontal CRS is Survey grid"):
        convert("a.tif", "a.jp2", vertical_crs=5773)


@pytest.mark.parametrize(("raster_type", "corner"), [(1, (7, 47)), (2, (6.875, 47.25))])
def test_the_half_cell_shift_is_made_exactly_once(tmp_path, raster_type, corner):
    """MapServer/MapServer 5511, ASFHyP3/hyp3-lib 258: PixelIsArea, and PixelIsPoint."""
    source = keyed_tiff(tmp_path / "a.tif", {1025: raster_type, 4096: 5773})
    for name, to in (("b.jp2", "gmljp2-2.1"), ("c.tif", "geotiff"), ("d.jp2", "gmljp2-1")):
        convert(source, source := tmp_path / name, to=to)
        with gdal_open(source) as gdal:
            assert gdal.transform.to_gdal() == (corner[0], 0.25, 0, corner[1], 0, -0.5)


@pytest.mark.parametrize(
    ("name", "to"),
    [
        *((f"b.{suffix}", form) for form in alps.FORMS[:3] for suffix in ("jp2", "gml")),
        *(("b.gml", "gmlcov"), ("b.tif", "geotiff"), ("b.json", "json"), ("b", "multipart")),
    ],
)
def test_voids_survive_every_conversion(tmp_path, name, to):
    """EOxServer/eoxserver 278."""
    field = alps.FIELD.replace(other_voids=[esm.Void(value=-32766, reason="withheld")])
    (tmp_path / "a.jp2").write_bytes(written(coverage=alps.COVERAGE.replace(fields=[field])))
    convert("a.jp2", name, to=to)
    with esm.open(name) as dataset:
        assert dataset.coverages[0].fields[0].voids == field.voids


@pytest.mark.parametrize("bits", [15, 16])
def test_copies_never_change_or_rescale_samples(tmp_path, bits):
    """rasterio/rasterio 2271, python-pillow/Pillow 6194."""
    noise = np.random.default_rng(1).integers(0, 2**bits, (40, 50), "uint16")
    lossless = {"REVERSIBLE": "YES", "QUALITY": 100, "NBITS": bits}
    gdal_file(tmp_path / "a.jp2", noise, driver="JP2OpenJPEG", **lossless)
    convert("a.jp2", "b.jp2", vertical_crs=5773, real_height=noise.max())
    convert("b.jp2", "c.jp2", precision=16, to="gmljp2-1")
    for name in ("b.jp2", "c.jp2"):
        with esm.open(name) as dataset, gdal_open(tmp_path / name) as gdal:
            assert np.array_equal(dataset.read(), noise)
            assert np.array_equal(gdal.read(1), noise)


def test_ellipsoidal_heights_beside_utm_are_read_from_the_geokeys(tmp_path):
    """NCALM-UH/CODEM 65, opengeospatial/geotiff 76."""
    keys = {1024: 1, 3072: 32631, 4096: 4979}
    keyed_tiff(tmp_path / "a.tif", keys, scale=(10, 10, 1), tie=(0, 0, 0, 5e5, 5e6, 0))
    convert("a.tif", "b.tif")
    with esm.open("b.tif") as dataset:
        (coverage,) = dataset.coverages
        assert (coverage.grid.crs, coverage.fields[0].vertical_crs) == (32631, 4979)
        assert np.array_equal(dataset.read(), HEIGHTS)


def test_repeated_extents_classifications_and_anchors_are_read():
    """geopython/OWSLib 72, 252 and 306."""
    place = (
        "<gmd:extent><gmd:EX_Extent><gmd:description><gco:CharacterString>Valais"
        "</gco:CharacterString></gmd:description></gmd:EX_Extent></gmd:extent>"
    )
    record = edited(
        esm.to_dmf(alps.COVERAGE, alps.SECRET, findings=[]),
        "<gco:CharacterString>Test tile</gco:CharacterString>",
        '<Anchor xmlns="http://www.isotc211.org/2005/gmx">Test tile</Anchor>',
        "</gmd:extent>",
        f"</gmd:extent>{place}",
    )
    read = esm.from_dmf(record, findings=[])
    assert (read.metadata.title, read.metadata.marking) == ("Test tile", alps.SECRET.marking)
    assert b"Valais" in esm.to_dmf(read.coverage, findings=[])


@pytest.mark.parametrize("form", alps.FORMS)
def test_order_and_usual_prefixes_are_kept(form):
    """tefra/xsdata 262 and 847."""
    fields = [alps.FIELD.replace(name=name) for name in "cab"]
    xml = esm.to_gml(alps.COVERAGE.replace(fields=fields), form, metadata=alps.SECRET, findings=[])
    assert [field.name for field in esm.from_gml(xml).fields] == ["c", "a", "b"]
    assert b"<gml:RectifiedGrid " in xml
    assert not re.search(rb"xmlns:ns\d", xml)


@pytest.mark.parametrize("first", ["gml32", "gmd"])
def test_schemas_that_import_each_other_load_in_either_order(first):
    """tefra/xsdata 941."""
    loaded = "from esm_bindings import gmd, gml32; print(gmd.EX_Extent, gml32.VerticalCRS)"
    script = f"from esm_bindings.{first} import *; {loaded}"
    assert b"VerticalCRS" in subprocess.check_output([sys.executable, "-c", script])


def test_unknown_boxes_are_skipped_and_kept(tmp_path):
    """quintusdias/glymur 432."""
    payload = hashlib.sha256().digest()
    data = with_box(written(), "jp2c", lambda body: box(b"\xa9xyz", payload) + box(b"jp2c", body))
    (tmp_path / "a.jp2").write_bytes(data)
    convert("a.jp2", "b.jp2", to="gmljp2-1")
    assert box(b"\xa9xyz", payload) in (tmp_path / "b.jp2").read_bytes()
