"""Overwriting a file writes our own sidecars of it again, and stops at anybody else's."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model import content
from tests import alps
from tests.conversion.test_in_gdal import RELEASED, TERMS, ours, with_statistics
from tests.formats.test_gmljp2_boxes import converted, written

ZERO_IS_VOID = alps.COVERAGE.replace(fields=[alps.FIELD.replace(void=0)])
NO_VOID = alps.COVERAGE.replace(fields=[alps.FIELD.replace(void=None)])
LAND, SEA_LEVEL = alps.heights(low=1), np.zeros((41, 51))
RECORD = '<MD_Metadata xmlns="http://www.isotc211.org/2005/gmd"/>'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("new").mkdir()
    written("new/sea.jp2", NO_VOID, SEA_LEVEL)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


OVERWRITERS = {
    "write": lambda name: written(name, NO_VOID, SEA_LEVEL, overwrite=True),
    "convert": lambda name: converted("new/sea.jp2", name, overwrite=True),
    "combine": lambda name: esm.combine(["new/sea.jp2"], name, overwrite=True, findings=[]),
    "edit": lambda name: content.add("new/sea.jp2", TERMS, output=name, overwrite=True),
}
every_overwriter = pytest.mark.parametrize("overwrite", OVERWRITERS.values(), ids=OVERWRITERS)


@every_overwriter
def test_our_own_sidecars_do_not_void_the_new_heights(overwrite):
    with_statistics(written("a.jp2", ZERO_IS_VOID, LAND, alps.SECRET, sidecars=True))
    overwrite("a.jp2")
    assert ours("a.jp2").count() == SEA_LEVEL.size
    assert esm.validate(Path(), strict=True).conforms
    assert not any(b"secret" in each for each in contents().values())
    assert ("a.gml" in contents()) == (overwrite is not OVERWRITERS["edit"])


@pytest.mark.parametrize("name", ["a.tif", "a.jp2"])
@pytest.mark.parametrize("identifier", [None, "the producer's"])
@pytest.mark.parametrize("is_gone", [False, True])
def test_they_are_as_if_asked_for(name, identifier, is_gone):
    written(name, ZERO_IS_VOID, LAND, alps.SECRET.replace(identifier=identifier), sidecars=True)
    if is_gone:
        Path(name).unlink()
    with pytest.raises(esm.WriteError, match="--overwrite"):
        converted("new/sea.jp2", name)
    assert "convert/outdated" in alps.rules(converted("new/sea.jp2", name, overwrite=True))
    unasked = contents()
    converted("new/sea.jp2", name, overwrite=True, sidecars=True)
    assert contents() == unasked


@pytest.mark.parametrize("stem", ["v1", "v21"])
def test_an_earlier_releases_sidecars_are_ours(stem):
    for path in RELEASED.glob(f"{stem}.*"):
        shutil.copy(path, path.name)
    converted("new/sea.jp2", f"{stem}.jp2", overwrite=True)
    assert esm.validate(Path(), strict=True).conforms


@every_overwriter
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.dmf.xml", RECORD),
        ("a.XML", RECORD),
        ("a.jp2.xml", "<metadata><idinfo/></metadata>"),
        ("a.gml", "<File><fileReference>a.jp2</fileReference></File>"),
        ("a.jp2.aux.xml", "<PAMDataset><GeoTransform>0,1,0,0,0,-1</GeoTransform></PAMDataset>"),
        (
            "a.jp2.aux.xml",
            '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>',
        ),
        ("a.jp2.msk", "a mask"),
        ("a.j2w", "1 0 0 -1 0 0"),
    ],
)
def test_anothers_sidecar_stops_the_work(overwrite, name, text):
    written("a.jp2")
    Path(name).write_text(text)
    before = contents()
    with pytest.raises(esm.WriteError, match=f"^{name}: .*move or remove it"):
        overwrite("a.jp2")
    assert contents() == before


def test_an_edited_record_is_replaced_only_on_request():
    written("a.jp2", sidecars=True)
    record = Path("a.dmf.xml")
    record.write_bytes(alps.edited(record.read_bytes(), "Invented heights.", "A day's work."))
    with pytest.raises(esm.WriteError, match="says other things"):
        converted("new/sea.jp2", "a.jp2", overwrite=True)
    converted("new/sea.jp2", "a.jp2", overwrite=True, sidecars=True)
    assert b"day's work" not in record.read_bytes()


def test_a_file_converted_onto_itself_keeps_true_sidecars():
    written("a.jp2", sidecars=True)
    converted("a.jp2", "a.jp2", unit="cm", overwrite=True)
    assert esm.validate(Path(), strict=True, deep=True).conforms
    assert b'code="cm"' in Path("a.gml").read_bytes()


def test_a_namesakes_sidecars_and_unrelated_xml_are_left_alone():
    written("a.tif", sidecars=True)
    Path("a.xml").write_text(RECORD)
    Path("a.jp2.xml").write_text("<notes/>")
    Path("a.wld").write_text("0.02 0 0 -0.0125 7 47")
    before = contents()
    for source in ("a.tif", "a.tif", "new/sea.jp2"):
        converted(source, "a.jp2", overwrite=True)
    with pytest.raises(esm.WriteError, match=r"it describes a\.tif"):
        converted("new/sea.jp2", "a.jp2", overwrite=True, sidecars=True)
    assert contents().items() >= before.items()


def test_gdals_statistics_and_overviews_go_with_the_file():
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(written("a.tif"), "r+") as gdal:
        gdal.build_overviews([2])
    with rasterio.open("a.tif") as gdal:
        gdal.stats()
    assert set(contents()) == {"a.tif", "a.tif.aux.xml", "a.tif.ovr"}
    converted("new/sea.jp2", "a.tif", overwrite=True)
    assert set(contents()) == {"a.tif"}


def test_a_record_does_not_outlive_its_gml():
    converted("new/sea.jp2", "a.gml", inline=True)
    converted("a.gml", "a.dmf.xml")
    with pytest.raises(esm.WriteError, match=r"^a\.dmf\.xml"):
        converted("new/sea.jp2", "a.gml", inline=True, unit="cm", overwrite=True)


def test_an_edited_copy_keeps_its_mask():
    written("a.jp2", NO_VOID, SEA_LEVEL)
    profile = {"transform": rasterio.Affine.scale(2), "dtype": "uint8"}
    with rasterio.open("a.jp2.msk", "w", "GTiff", 51, 41, 1, **profile) as mask:
        mask.write(~LAND.mask, 1)
    for _ in range(2):
        content.add("a.jp2", TERMS, output="b.jp2", overwrite=True)
    assert np.array_equal(ours("b.jp2").mask, LAND.mask)
