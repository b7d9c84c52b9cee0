"""What other software says of a file's heights and marking, in places that GMLJP2 does not name."""

import io

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.conformance.files import box, labelled, saved, written
from tests.formats.rasters import HEIGHTS, dted, gdal_file, keyed_tiff

GEOJP2 = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
ISO_19115_3 = "http://standards.iso.org/iso/19115/-3/mco/1.0"
ISO_19139 = "http://www.isotc211.org/2005/gmd"
SECRET_IN = (
    '<c:MD_SecurityConstraints xmlns:c="{}"><c:classification>'
    '<c:MD_ClassificationCode codeList="list" codeListValue="secret"/>'
    "</c:classification></c:MD_SecurityConstraints>"
).format
RECORD_19115_3 = (
    '<MD_Metadata xmlns="http://standards.iso.org/iso/19115/-3/mdb/2.0">'
    f"<metadataConstraints>{SECRET_IN(ISO_19115_3)}</metadataConstraints></MD_Metadata>"
)
SECRET_XML = {
    "record": esm.to_dmf(alps.COVERAGE, alps.SECRET, findings=[]).decode().partition("\n")[2],
    "19115-3": RECORD_19115_3,
    "bare": SECRET_IN(ISO_19139),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gdal_jp2(folder, *, edit=None, tags=None, nodata=None, **options):
    gdal_file(folder / "source.tif", edit=edit, tags=tags, nodata=nodata)
    options = {"REVERSIBLE": "YES", "QUALITY": 100} | options
    rasterio.shutil.copy("source.tif", "gdal.jp2", driver="JP2OpenJPEG", **options)
    return folder / "gdal.jp2"


def converted(source, target="out.tif", vertical_crs=3855, **options):
    findings = []
    esm.convert(source, target, vertical_crs=vertical_crs, findings=findings, **options)
    with esm.open(target) as dataset:
        return dataset.read(), dataset.metadata, findings


@pytest.mark.parametrize(
    ("scale", "offset", "unit", "metres"),
    [(0.5, 100, "", 1), (0.01, 0, "m", 1), (1, 0, "ft", 0.3048), (2, -5, "ft", 0.3048)],
)
def test_a_jp2s_aux_xml_gives_its_scale_unit_and_void(tmp_path, scale, offset, unit, metres):
    def edit(dataset):
        dataset.scales, dataset.offsets, dataset.units = [scale], [offset], [unit]

    source = gdal_jp2(tmp_path, edit=edit, nodata=30)
    right = (np.ma.masked_equal(HEIGHTS, 30) * scale + offset) * metres
    for target, options in (("out.tif", {}), (source, {"overwrite": True})):
        heights, _, _ = converted(source, target, **options)
        assert np.array_equal(heights.mask, right.mask)
        assert np.ma.allclose(heights, right, atol=0.005, rtol=0)


@pytest.mark.parametrize("options", [{}, {"WRITE_METADATA": "YES"}])
def test_the_marking_that_gdal_copies_to_a_jp2_is_kept(tmp_path, options):
    tags = {"TIFFTAG_IMAGEDESCRIPTION": "SWE SECRET", "TIFFTAG_COPYRIGHT": "(c) Example"}
    source = gdal_jp2(tmp_path, tags=tags, **options)
    if options:
        source.with_name("gdal.jp2.aux.xml").unlink(missing_ok=True)
    _, metadata, _ = converted(source)
    assert (metadata.marking.banner, metadata.copyright) == ("SWE SECRET", "(c) Example")


def test_our_own_aux_xml_scales_nothing_twice_and_a_wrong_one_is_named(tmp_path):
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(sample_type="int32", unit="cm")])
    esm.write("a.jp2", coverage, alps.heights(), aux_xml=True, findings=[])
    aux = tmp_path / "a.jp2.aux.xml"
    for scale, noticed in (("0.01", False), ("0.5", True)):
        aux.write_bytes(edited(aux.read_bytes(), "0.01", scale))
        with esm.open("a.jp2") as dataset:
            assert ("raster/side-file" in rules(dataset.findings)) == noticed
        with esm.open("a.jp2", source_unit="cm" if noticed else None) as dataset:
            assert np.ma.allequal(dataset.read(), alps.heights())
    aux.write_bytes(edited(aux.read_bytes(), "0.5", "0,5"))
    with pytest.raises(esm.ReadError, match=r"aux\.xml.*Scale is '0,5'"):
        esm.open("a.jp2")


@pytest.mark.parametrize("keys", [{4096: 5703, 4099: 9002}, {4096: 8228}])
def test_feet_in_a_geojp2_box_are_converted(tmp_path, keys):
    data = gdal_jp2(tmp_path, GeoJP2="NO", GMLJP2="NO").read_bytes()
    (tmp_path / "gdal.jp2.aux.xml").unlink(missing_ok=True)
    source = saved(
        tmp_path, "feet.jp2", data + box("uuid", GEOJP2, keyed_tiff(io.BytesIO(), keys).getvalue())
    )
    with esm.open(source) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs == keys[4096]
    assert np.allclose(
        converted(source, vertical_crs=None)[0], HEIGHTS * 0.3048, atol=0.005, rtol=0
    )


@pytest.mark.parametrize("xml", SECRET_XML.values(), ids=SECRET_XML)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("wrapped", [lambda xml: xml, lambda xml: labelled("notes", xml)])
def test_a_marking_in_any_xml_box_counts(tmp_path, xml, encoding, wrapped):
    source = saved(tmp_path, "a.jp2", written() + wrapped(box("xml ", xml.encode(encoding))))
    _, metadata, findings = converted(source)
    assert metadata.classification == "secret"
    assert "esm-core/17:elsewhere" in rules(findings)


def test_a_broken_box_that_may_hold_a_marking_stops_a_conversion(tmp_path):
    source = saved(tmp_path, "a.jp2", written() + box("xml ", RECORD_19115_3.encode()[:-20]))
    with pytest.raises(esm.ConformanceError, match="unreadable XML box"):
        converted(source)


@pytest.mark.parametrize("xml", SECRET_XML.values(), ids=SECRET_XML)
def test_a_marking_in_any_metadata_of_the_gml_counts(xml):
    held = f"<gmlcov:metadata><gmlcov:Extension>{xml}</gmlcov:Extension></gmlcov:metadata>"
    end = "</gmlcov:rangeType>"
    document = edited(esm.to_gml(alps.COVERAGE, "gmlcov"), end, end + held)
    assert esm.from_gml(document, findings=[]).metadata.classification == "secret"


def test_a_link_to_metadata_elsewhere_is_named():
    link = '<gmlcov:metadata xlink:href="http://example.org/record"/>'
    end, findings = "</gmlcov:rangeType>", []
    esm.from_gml(edited(esm.to_gml(alps.COVERAGE, "gmlcov"), end, end + link), findings=findings)
    assert "convert/linked-metadata" in rules(findings)


@pytest.mark.parametrize("kind", ["record", "19115-3"])
def test_a_record_beside_any_raster_marks_it(tmp_path, kind):
    (tmp_path / "a.xml").write_text(SECRET_XML[kind], encoding="utf-8")
    with esm.open(dted(tmp_path / "a.dt0")) as dataset:
        assert dataset.metadata.classification == "secret"


def test_the_record_beside_several_coverages_has_the_marking_of_them_all(tmp_path):
    open_one = alps.COVERAGE.replace(metadata=alps.PRODUCER)
    coverages = [open_one, alps.COVERAGE.replace(id="other", metadata=alps.SECRET)]
    esm.write("a.jp2", coverages, [alps.heights()] * 2, sidecars=True, findings=[])
    record = esm.from_dmf((tmp_path / "a.dmf.xml").read_bytes())
    assert record.metadata.marking == alps.SECRET.marking
