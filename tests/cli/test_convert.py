"""`esm convert` to data files."""

import hashlib
import signal
import subprocess
import sys

import numpy as np
import pyproj
import pytest
import rasterio

import esm_model as esm
from tests import alps
from tests.boxes import jpylyzer_faults
from tests.formats.rasters import gdal_file
from tests.gdal import gdal_open
from tests.reference import corpus, expected

TARGETS = {"gmljp2-1": "out.jp2", "gmljp2-2.1": "out.jp2", "geotiff": "out.tif"}
WGS84 = ("EPSG:4326", "EPSG:326")
# Stated in the GeoKeys: ScaleZ and the tie point's Z, and US survey feet.
TO_METRES = {"keys_vertcs_scale_offset.tif": (2, 10), "keys_vertcs_user_defined.tif": (0.3048, 0)}


@pytest.mark.parametrize("source", corpus("dem/*"))
@pytest.mark.parametrize("format", TARGETS)
def test_every_real_dem_converts_or_breaks_a_stated_rule(cli, tmp_path, source, format):
    right, target = expected(source), tmp_path / TARGETS[format]
    with esm.open(source) as dataset:
        datum = () if dataset.coverages[0].fields[0].vertical_crs else ("--vertical-crs", 5773)
    result = cli("convert", source, target, "--to", format, *datum)
    is_other_datum = not right.get("crs", "").startswith(WGS84)
    if source.name.startswith("eudem") or (is_other_datum and format == "gmljp2-1"):
        assert (result.status, target.exists()) == (1, False)
        assert "error [" in result.err
        assert "--to-crs" in result.err
        return
    assert result.status == 0, result.err

    with rasterio.open(source) as gdal:
        scale, offset = TO_METRES.get(source.name, (1, 0))
        heights = gdal.read(1, masked=True).astype("float64") * scale + offset
    with esm.open(target) as dataset:
        (field,) = dataset.coverages[0].fields
        assert np.array_equal(dataset.read().mask, np.ma.getmaskarray(heights))
    with gdal_open(target) as gdal:
        assert f"EPSG:{pyproj.CRS(gdal.crs).to_2d().to_epsg()}" == right["crs"]
        assert gdal.transform.to_gdal() == pytest.approx(right["geotransform"], rel=1e-13)
        stored = gdal.read(1).astype("float64")
    unit = {"m": 1, "cm": 0.01}[field.unit]
    assert np.array_equal(stored == field.void, np.ma.getmaskarray(heights))
    assert np.abs(stored * unit - heights).filled(0).max() <= (0.005 + 1e-9 if unit < 1 else 1e-4)
    assert format == "geotiff" or jpylyzer_faults(target) == {"brandIsValid"}


@pytest.mark.parametrize("path", corpus("jp2/*"))
def test_the_first_band_of_every_real_jp2(path):
    right = expected(path)
    with esm.open(path) as dataset:
        if "split in sign" in right.get("note", ""):
            with pytest.raises(esm.ReadError, match="floats split into a sign"):
                dataset.read(raw=True)
            return
        raw, domain = dataset.read(raw=True), dataset.coverages[0].domain
    first = raw[0] if raw.ndim == 3 else raw
    assert first.shape == (domain.height, domain.width)
    if "band1_sha256" in right:
        dtype = {"Byte": "u1", "Int16": "<i2"}[right["band1_dtype"]]
        assert hashlib.sha256(first.astype(dtype).tobytes()).hexdigest() == right["band1_sha256"]


@pytest.fixture
def secret(tmp_path):
    esm.write(tmp_path / "a.jp2", alps.COVERAGE, alps.heights(), metadata=alps.SECRET)


@pytest.mark.usefixtures("secret")
def test_the_marking_copyright_and_voids_survive_a_chain_of_formats(cli):
    for step in (["a.jp2", "b.tif"], ["b.tif", "c.jp2", "--to", "gmljp2-1"], ["c.jp2", "d.jp2"]):
        assert cli("convert", *step).status == 0
        with esm.open(step[1]) as dataset:
            assert dataset.metadata.marking.banner == "SWE SECRET // REL TO SWE, FRA"
            assert dataset.metadata.copyright == alps.SECRET.copyright
            assert dataset.coverages[0].grid == alps.GRID
            assert np.array_equal(dataset.read().filled(-1), alps.heights().filled(-1))


@pytest.mark.usefixtures("secret")
@pytest.mark.parametrize("target", ["b.jp2", "b.tif", "b.gml", "b.json"])
def test_no_option_lowers_a_marking(cli, tmp_path, target):
    (tmp_path / "low.toml").write_text('classification = "unclassified"\nreleasable_to = "SWE,USA"')
    result = cli("convert", "a.jp2", target, "--metadata", "low.toml")
    assert "a marking is never lowered" in result.err
    with esm.open(target) as dataset:
        assert dataset.metadata.marking.banner == "SWE SECRET // REL TO SWE"


@pytest.mark.usefixtures("secret")
def test_nothing_is_overwritten_unasked(cli, tmp_path):
    (tmp_path / "b.dmf.xml").write_text("old")
    result = cli("convert", "a.jp2", "b.jp2", "--sidecars")
    assert (result.status, (tmp_path / "b.jp2").exists()) == (2, False)
    assert "b.dmf.xml" in result.err
    assert "--overwrite" in result.err
    assert cli("convert", "a.jp2", "b.jp2", "--sidecars", "--overwrite").status == 0


@pytest.mark.usefixtures("secret")
def test_a_file_can_be_converted_in_place(cli):
    assert cli("convert", "a.jp2", "a.jp2", "--unit", "cm", "--overwrite").status == 0
    with esm.open("a.jp2") as dataset:
        assert np.array_equal(dataset.read().filled(-1), alps.heights().filled(-1))


def test_floats_become_centimetres_and_the_rounding_is_reported(cli, tmp_path):
    gdal_file(tmp_path / "a.tif", np.array([[1.254, np.nan, -3.4e38]], "float32"))
    result = cli("convert", "a.tif", "b.jp2", "--vertical-crs", "EGM96")
    assert "the largest rounding is 0.004 m" in result.err
    with esm.open("b.jp2") as dataset:
        assert dataset.read().tolist() == [[1.25, None, None]]


def test_a_mask_band_becomes_voids(cli, tmp_path):
    values, valid = np.array([[5, 0, 0]], "int16"), np.array([[True, True, False]])
    gdal_file(tmp_path / "a.tif", values, edit=lambda file: file.write_mask(valid))
    assert cli("convert", "a.tif", "b.jp2", "--vertical-crs", 5773).status == 0
    with esm.open("b.jp2") as dataset:
        assert dataset.read().tolist() == [[5, 0, None]]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.usefixtures("secret")
@pytest.mark.parametrize("target", ["b.jp2", "b.tif"])
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))", 2),
        ("ConvertedSamples.described = lambda *_, **__: signal.raise_signal(signal.SIGINT)", 130),
        ("ConvertedSamples.described = lambda *_, **__: signal.raise_signal(signal.SIGTERM)", 143),
    ],
    ids=["no room", "interrupted", "terminated"],
)
def test_a_failure_midway_leaves_the_target_intact(tmp_path, target, fault, status):
    (tmp_path / target).write_bytes(b"old")
    script = (
        "import resource, signal; from esm_model.cli import main; "
        "from esm_model.heights.converted import ConvertedSamples; "
        f"signal.signal({signal.SIGINT:d}, signal.default_int_handler); {fault}; main()"
    )
    arguments = ["convert", "a.jp2", target, "--unit", "cm", "--overwrite"]
    result = subprocess.run(
        [sys.executable, "-B", "-c", script, *arguments], cwd=tmp_path, capture_output=True
    )
    assert result.returncode == status, result.stderr
    assert b"Traceback" not in result.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.jp2", "a.jp2.aux.xml", target]
    assert (tmp_path / target).read_bytes() == b"old"
