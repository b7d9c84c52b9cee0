"""GDAL masks our voids with no side file."""

import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import esm_model as esm
from tests import alps
from tests.formats.test_gmljp2_boxes import converted, written

VOIDS = alps.heights().mask


def masked_by_gdal(path):
    assert path.read_bytes().count(b"NODATA_VALUES") <= 1
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.open(path) as gdal:
        return gdal.read_masks(1) == 0


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
@pytest.mark.parametrize(
    "field",
    [{}, {"sample_type": "uint16", "void": 65535}, {"sample_type": "int32", "unit": "mm"}],
    ids=str,
)
def test_each_kind_of_file(tmp_path, version, field):
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(**field)])
    heights = np.ma.abs(alps.heights())
    path = written(tmp_path / "a.jp2", coverage, heights, to=version)
    assert np.array_equal(masked_by_gdal(path), VOIDS)


@pytest.mark.parametrize("options", [{}, {"void": -9999}, {"unit": "cm"}, {"to": "gmljp2-1"}])
def test_a_conversion_replaces_the_box_without_a_word(tmp_path, options):
    findings = converted(written(tmp_path / "a.jp2"), tmp_path / "b.jp2", **options)
    assert np.array_equal(masked_by_gdal(tmp_path / "b.jp2"), VOIDS)
    findings += converted(tmp_path / "b.jp2", tmp_path / "c.tif")
    findings += converted(tmp_path / "b.jp2", tmp_path / "d.gml")
    assert not [rule for rule in alps.rules(findings) if "dropped" in rule]


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
def test_several_fields_are_masked_where_all_are_void(tmp_path, version):
    fields = [alps.FIELD, alps.FIELD.replace(name="Canopy", void=-9999)]
    heights = np.ma.stack([alps.heights(), alps.heights()])
    heights[0, 0] = np.ma.masked
    path = written(tmp_path / "a.jp2", alps.COVERAGE.replace(fields=fields), heights, to=version)
    assert np.array_equal(masked_by_gdal(path), VOIDS)


def test_tiles(tmp_path):
    source = written(tmp_path / "a.tif")
    esm.write_collection(source, tmp_path / "out", tile_size=64, findings=[])
    (tile,) = (tmp_path / "out").rglob("*.jp2")
    assert masked_by_gdal(tile).sum() >= VOIDS.sum() > 0


def test_gdal_s_own_box_gives_its_void_and_keeps_its_other_items(tmp_path):
    place = {"crs": 4326, "transform": rasterio.Affine(0.1, 0, 7, 0, -0.1, 47)}
    options = {"REVERSIBLE": "YES", "QUALITY": 100, "WRITE_METADATA": "YES"}
    with rasterio.open("a", "w+", "MEM", 51, 41, 1, dtype="int16", **place) as source:
        source.write(alps.heights().filled(-500).astype("int16"), 1)
        source.update_tags(NODATA_VALUES="-500", SURVEY="Höst <1>")
        with rasterio.Env(GDAL_PAM_ENABLED="NO"):
            rasterio.shutil.copy(source, tmp_path / "a.jp2", driver="JP2OpenJPEG", **options)
    converted(tmp_path / "a.jp2", tmp_path / "b.jp2", vertical_crs=3855, void=-32767)
    assert np.array_equal(masked_by_gdal(tmp_path / "b.jp2"), VOIDS)
    with rasterio.open(tmp_path / "b.jp2") as gdal:
        assert (gdal.tags()["NODATA_VALUES"], gdal.tags()["SURVEY"]) == ("-32767", "Höst <1>")
    assert "convert/dropped:boxes" in alps.rules(converted(tmp_path / "b.jp2", tmp_path / "c.tif"))


def by_tool(folder, command):
    if not shutil.which(command.split()[0]):
        pytest.skip("needs GDAL's tools")
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
@pytest.mark.parametrize(
    "command",
    [
        "gdalbuildvrt -b 1 m.vrt a.jp2",
        "gdalbuildvrt -b 1 -vrtnodata -32767 m.vrt a.jp2",
        "gdal_translate -b 1 -of VRT a.jp2 m.vrt",
    ],
)
@pytest.mark.parametrize("aux_xml", [None, False])
def test_voids_survive_a_vrt(tmp_path, version, command, aux_xml):
    (folder := tmp_path / "höjd #1?").mkdir()
    written(folder / "a.jp2", to=version, aux_xml=aux_xml)
    by_tool(folder, command)
    with esm.open(folder / "m.vrt") as dataset:
        assert np.array_equal(dataset.read().mask, VOIDS)


@pytest.mark.parametrize(
    "commands",
    [
        ["gdalbuildvrt inner.vrt a.jp2", "gdalbuildvrt m.vrt inner.vrt"],
        ["gdalwarp -of VRT -te 6.99 46.49375 8.01 47.00625 -ts 51 41 a.jp2 m.vrt"],
    ],
)
def test_the_voids_that_a_vrt_has_made_zeros_of_are_found(tmp_path, commands):
    written(tmp_path / "a.jp2", aux_xml=False)
    for command in commands:
        by_tool(tmp_path, command)
    with rasterio.open(tmp_path / "m.vrt") as gdal:
        assert gdal.read(1)[VOIDS][0] == 0
    with esm.open(tmp_path / "m.vrt") as dataset:
        assert np.array_equal(dataset.read().mask, VOIDS)
