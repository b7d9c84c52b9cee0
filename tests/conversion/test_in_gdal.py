"""What we write on default settings is right in GDAL, and GDAL's copies of it are right here."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import esm_model as esm
from esm_model import annotations, content
from tests import alps
from tests.boxes import boxes
from tests.formats.test_gdal_box import by_tool
from tests.formats.test_gmljp2_boxes import converted, written

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
CM = alps.FIELD.replace(sample_type="int32", unit="cm")
IN_CM = alps.COVERAGE.replace(fields=[CM])
HEIGHTS = alps.heights(low=1, high=60) + 0.25
POINT = annotations.Annotation(
    geometry={"type": "Point", "coordinates": (7.02, 46.99)}, labels=annotations.Label(text="Hut")
)
TERMS = content.Content(kind="extension", xml='<a xmlns="urn:example"/>')


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_gdal(path):
    with rasterio.open(path) as gdal:
        return gdal.read(1, masked=True) * gdal.scales[0], gdal.nodata


def assert_same(found, expected):
    np.testing.assert_allclose(found.filled(np.nan), expected.filled(np.nan), atol=1e-4)


def ours(path):
    with esm.open(path) as dataset:
        return dataset.read()


def markings(path):
    with esm.open(path) as dataset:
        return [coverage.metadata.marking for coverage in dataset.coverages]


def with_statistics(path):
    with rasterio.open(path) as gdal:
        gdal.stats()
    return path


WRITERS = {
    "write": lambda **options: written("b.jp2", IN_CM, HEIGHTS, **options),
    "convert": lambda **options: converted("a.jp2", "b.jp2", **options),
    "combine": lambda **options: esm.combine(["a.jp2"] * 2, "b.jp2", findings=[], **options),
    "annotations": lambda **options: annotations.add("a.jp2", POINT, output="b.jp2", **options),
    "content": lambda **options: content.add("a.jp2", TERMS, output="b.jp2", **options),
    "in place": lambda **options: content.add(shutil.copy("a.jp2", "b.jp2"), TERMS, **options),
}


@pytest.mark.parametrize("had_one", [None, False])
@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_every_writer_gives_gdal_the_scale_and_the_void(write, had_one):
    written("a.jp2", IN_CM, HEIGHTS, aux_xml=had_one)
    write(aux_xml=False)
    assert not Path("b.jp2.aux.xml").exists()
    Path("b.jp2").unlink()
    write()
    heights, nodata = in_gdal("b.jp2")
    assert_same(heights, HEIGHTS)
    assert nodata == -32767


@pytest.mark.parametrize("name", ["a.jp2", "a.tif", "a.mime"])
def test_a_file_that_needs_no_aux_xml_loses_the_earlier_one(name):
    written(name, IN_CM, HEIGHTS)
    whole = alps.COVERAGE.replace(fields=[alps.FIELD.replace(void=None)])
    written(name, whole, alps.heights().filled(0), overwrite=True)
    assert [path.name for path in Path().iterdir()] == [name]


def test_an_edit_completes_the_statistics_that_gdal_saved_for_an_older_file():
    with_statistics(shutil.copy(RELEASED / "centimetres.jp2", "a.jp2"))
    assert esm.validate("a.jp2", strict=True).conforms
    content.add("a.jp2", TERMS)
    assert_same(in_gdal("a.jp2")[0], ours(RELEASED / "centimetres.jp2"))
    with rasterio.open("a.jp2") as gdal:
        assert "STATISTICS_MEAN" in gdal.tags(1)


def test_a_copy_is_not_parted_from_a_marking_in_the_aux_xml():
    written("a.jp2")
    items = '<Metadata><MDI key="DTED_SecurityCode_DSI">S</MDI></Metadata>'
    Path("a.jp2.aux.xml").write_text(f"<PAMDataset>{items}</PAMDataset>")
    with pytest.raises(esm.UsageError, match="leave out --no-aux-xml"):
        content.add("a.jp2", TERMS, output="b.jp2", aux_xml=False)
    content.add("a.jp2", TERMS, output="b.jp2")
    with esm.open("b.jp2") as dataset:
        assert (dataset.metadata.classification, in_gdal("b.jp2")[1]) == ("secret", -32767)


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
@pytest.mark.parametrize(
    "levels", [["secret"], ["unclassified", "secret"], ["secret", "restricted"]]
)
def test_statistics_change_nothing(version, levels):
    secret = alps.SECRET.replace(handling=["NO CONTRACTORS"])
    marked = [secret if x == "secret" else alps.PRODUCER.replace(classification=x) for x in levels]
    coverages = [IN_CM.replace(id=f"c{n}", metadata=each) for n, each in enumerate(marked)]
    written("a.jp2", coverages, [HEIGHTS] * len(levels), None, to=version)
    before, report = converted("a.jp2", "before.jp2"), esm.validate(Path(), strict=True)
    with_statistics("a.jp2")
    assert b" <?xml " in Path("a.jp2.aux.xml").read_bytes()
    assert esm.validate(Path(), strict=True).conforms == report.conforms
    assert alps.rules(esm.validate(Path()).findings) == alps.rules(report.findings)
    assert esm.validate("a.jp2.aux.xml").format == version
    assert converted("a.jp2", "after.jp2") == before
    annotations.add("a.jp2", POINT, coverage=0, output="copy.jp2")
    for name in ("after.jp2", "copy.jp2"):
        assert markings(name) == markings("before.jp2")
        assert_same(in_gdal(name)[0], HEIGHTS)


def test_a_marking_counts_that_is_only_in_gdals_copy_of_the_gml():
    with_statistics(written("secret.jp2", metadata=alps.SECRET))
    shutil.copy("secret.jp2.aux.xml", written("a.jp2") + ".aux.xml")
    with esm.open("a.jp2") as dataset:
        assert dataset.metadata.marking == alps.SECRET.marking


LOSSLESS = "-co REVERSIBLE=YES -co QUALITY=100 -co NBITS=23"


@pytest.mark.parametrize("aux_xml", [None, False])
@pytest.mark.parametrize(
    "command",
    [
        "gdal_translate a.jp2 b.tif",
        "gdal_translate -of VRT a.jp2 b.vrt",
        f"gdal_translate {LOSSLESS} a.jp2 b.jp2",
        f"gdal_translate {LOSSLESS} -co WRITE_METADATA=YES a.jp2 b.jp2",
        "gdalwarp -dstnodata -32767 -te 6.99 46.49375 8.01 47.00625 -ts 51 41 a.jp2 b.tif",
    ],
)
def test_gdals_copy_of_centimetres_is_read_as_such(tmp_path, command, aux_xml):
    written("a.jp2", IN_CM, HEIGHTS, aux_xml=aux_xml)
    by_tool(tmp_path, command)
    with esm.open(command.split()[-1], source_void=None if aux_xml is None else -32767) as copy:
        assert_same(copy.read(), HEIGHTS)


def test_a_copy_that_gdal_has_unscaled_is_not_scaled_again(tmp_path):
    written("a.jp2", IN_CM, HEIGHTS)
    by_tool(tmp_path, "gdal_translate -unscale -ot Float32 a.jp2 b.tif")
    with pytest.raises(esm.ReadError, match="--source-unit"):
        converted("b.tif", "c.tif", vertical_crs=3855)
    converted("b.tif", "c.tif", vertical_crs=3855, source_unit="m")
    assert_same(ours("c.tif"), HEIGHTS)


@pytest.mark.parametrize("aux_xml", [None, False])
def test_a_copy_of_fields_in_different_units_is_right_or_refused(aux_xml):
    both = alps.COVERAGE.replace(fields=[CM, CM.replace(name="Canopy", unit="mm")])
    heights = np.ma.stack([HEIGHTS.filled(1)] * 2)
    written("a.jp2", both, heights, aux_xml=aux_xml)
    assert_same(ours("a.jp2"), heights)
    assert esm.validate("a.jp2", strict=True).conforms
    rasterio.shutil.copy("a.jp2", "b.tif", driver="GTiff")
    if aux_xml is None:
        assert_same(ours("b.tif"), heights)
    else:
        with pytest.raises(esm.EsmError, match="cm, mm"):
            ours("b.tif")


def test_a_copy_of_depths_does_not_become_land():
    written("a.jp2", alps.COVERAGE.replace(fields=[CM.replace(vertical_crs=5715)]), HEIGHTS)
    assert esm.validate("a.jp2", strict=True).conforms
    rasterio.shutil.copy("a.jp2", "b.tif", driver="GTiff")
    with pytest.raises(esm.EsmError, match=r"depth|down"):
        converted("b.tif", "c.tif", vertical_crs=3855)


@pytest.mark.parametrize(("unit", "item"), [("mm", "mm"), ("m", None)])
def test_a_new_unit_replaces_the_item(unit, item):
    written("a.jp2", IN_CM, HEIGHTS)
    converted("a.jp2", "b.jp2", unit=unit, sample_type="int16" if unit == "m" else "int32")
    with rasterio.open("b.jp2") as gdal:
        assert gdal.tags().get("VERTICAL_UNITS") == item


def plain(width, height, *, hole=True, **field):
    grid = esm.RectifiedGrid.from_origin(
        crs=32632, x=4e5, y=52e5, spacing=2, width=width, height=height
    )
    heights = np.ma.masked_array(50 + np.indices((height, width)).sum(0) % 3)
    heights[11:22, 11:22] = np.ma.masked if hole else 50
    return alps.COVERAGE.replace(grid=grid, fields=[alps.FIELD.replace(**field)]), heights


def reduced_by_gdal(path):
    with rasterio.open(path) as gdal:
        shape = (gdal.height // 4, gdal.width // 4)
        return set(gdal.read(1, masked=True, out_shape=shape).compressed())


@pytest.mark.parametrize("version", ["gmljp2-1", "gmljp2-2.1"])
@pytest.mark.parametrize(
    "size", [(128, 128), (129, 40), (300, 300), (1024, 64), (40, 2100)], ids=str
)
def test_no_reduced_read_blends_a_void(size, version):
    coverage, heights = plain(*size)
    written("a.jp2", coverage, heights, to=version)
    assert reduced_by_gdal("a.jp2") == {50, 51, 52}
    assert_same(in_gdal("a.jp2")[0], heights * 1.0)
    assert_same(ours("a.jp2"), heights * 1.0)
    assert esm.validate("a.jp2", deep=True, strict=True).conforms


def test_a_file_without_void_cells_keeps_its_overviews():
    with rasterio.open(written("a.jp2", *plain(300, 300, hole=False))) as gdal:
        assert gdal.overviews(1) == [2, 4]


def test_an_older_codestream_loses_its_overviews_and_nothing_else(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("esm_model.formats.gmljp2.codestreams._blends_voids", lambda *_: False)
        written("old.jp2", *plain(1100, 60))
    assert reduced_by_gdal("old.jp2") != {50, 51, 52}
    assert converted("old.jp2", "a.jp2") == converted("a.jp2", "b.jp2") == []
    assert reduced_by_gdal("a.jp2") == {50, 51, 52}
    old, new, again = (boxes(Path(name))["jp2c"] for name in ("old.jp2", "a.jp2", "b.jp2"))
    assert (len(new) - len(old), again) == (3 * 11, new)  # a COC segment, and one for each tile


def test_another_producers_codestream_with_voids_is_encoded_again():
    written("a.tif", *plain(300, 300))
    rasterio.shutil.copy("a.tif", "b.jp2", driver="JP2OpenJPEG", REVERSIBLE="YES", QUALITY=100)
    assert reduced_by_gdal("b.jp2") != {50, 51, 52}
    converted("b.jp2", "c.jp2", vertical_crs=3855)
    assert reduced_by_gdal("c.jp2") == {50, 51, 52}


def test_a_damaged_codestream_is_not_copied():
    data = bytearray(Path(written("a.jp2")).read_bytes())
    data[-100] ^= 1
    Path("a.jp2").write_bytes(data)
    with pytest.raises(esm.ReadError, match=r"tile 0: .*checksum"):
        converted("a.jp2", "b.jp2")


def test_a_void_that_the_record_did_not_know_of_is_not_blended():
    coverage, heights = plain(300, 300, void=None)
    written("a.jp2", coverage, heights.filled(40))
    with esm.open("a.jp2", source_void=40) as dataset:
        assert set(dataset.read(reduce=2).compressed()) == {50, 51, 52}
    converted("a.jp2", "b.jp2", source_void=40)
    assert reduced_by_gdal("b.jp2") == {50, 51, 52}
    assert esm.validate("b.jp2", deep=True, strict=True).conforms


@pytest.mark.parametrize(("void", "is_clipped"), [(30000, False), (65535, True)])
def test_a_field_is_refused_only_if_gdal_would_clip_it(void, is_clipped):
    unsigned = alps.FIELD.replace(name="Canopy", sample_type="uint16", void=void)
    both, heights = alps.COVERAGE.replace(fields=[alps.FIELD, unsigned]), alps.heights(low=0)
    if is_clipped:
        with pytest.raises(esm.ConformanceError, match="65535 of Canopy"):
            written("a.jp2", both, np.ma.stack([heights] * 2))
    else:
        with rasterio.open(written("a.jp2", both, np.ma.stack([heights] * 2))) as gdal:
            assert np.array_equal(gdal.read(2), heights.filled(void))


def test_a_geotiff_has_no_second_void_for_gdal_to_show_as_a_height():
    field = alps.FIELD.replace(other_voids=[esm.Void(value=-999, reason="withheld")])
    raw = alps.heights().filled(-999).astype("int16")
    written("a.tif", alps.COVERAGE.replace(fields=[field]), raw, raw=True)
    assert_same(in_gdal("a.tif")[0], alps.heights())
    assert esm.validate("a.tif", deep=True, strict=True).conforms
