"""The boxes of DGIWG 104 Annexes C and D, and what a conversion keeps."""

import struct

import numpy as np
import pytest
import rasterio.shutil
from lxml import etree

import esm_model as esm
from tests import alps
from tests.boxes import box, boxes, jpylyzer_faults
from tests.conformance.files import with_box
from tests.gdal import gdal_open
from tests.reference import corpus, xsd_errors

VERSIONS = ["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"]
IPR = "{http://www.jpeg.org/jpx/1.0/xml}"


def written(path, coverage=alps.COVERAGE, heights=None, metadata=alps.PRODUCER, **options):
    heights = alps.heights() if heights is None else heights
    esm.write(path, coverage, heights, metadata=metadata, findings=[], **options)
    return path


def converted(source, target, **options):
    findings = []
    esm.convert(source, target, findings=findings, **options)
    return findings


def features(rreq):
    """The standard flags of a reader requirements box (ISO 15444-2 M.11.1)."""
    mask = rreq[0]
    (count,) = struct.unpack_from(">H", rreq, 1 + 2 * mask)
    return [struct.unpack_from(">H", rreq, 3 + 2 * mask + i * (2 + mask))[0] for i in range(count)]


@pytest.mark.parametrize("version", VERSIONS)
def test_the_boxes_and_their_order(tmp_path, version):
    path = written(tmp_path / "a.jp2", metadata=alps.SECRET, to=version)
    found = boxes(path)
    top = [name for name in found if "/" not in name and name not in ("jpch", "jplh")]
    assert top == ["jP", "ftyp", "rreq", "jp2h", "jp2i", "asoc", "xml", "jp2c"]
    assert found["ftyp"] == b"jpx \0\0\0\0jp2 jpx "
    assert features(found["rreq"]) == [4, 67, 9 if version == "gmljp2-1" else 11]
    components = 2 if version == "gmljp2-1" else 1
    height, width, count, _, compression, _, ipr = struct.unpack(">IIHBBBB", found["jp2h/ihdr"])
    assert (width, height, count, compression, ipr) == (51, 41, components, 7, 1)
    assert (found["asoc/lbl"], found["asoc/asoc/lbl"]) == (b"gml.data", b"gml.root-instance")
    assert b"\0" not in found["asoc/asoc/xml"]
    assert (b"MD_Metadata" if version == "gmljp2-1" else b"MI_Metadata") in found["asoc/asoc/xml"]
    assert jpylyzer_faults(path) == {"brandIsValid"}
    assert xsd_errors(found["asoc/asoc/xml"]) == []


def test_the_ipr_box_has_the_fields_of_annex_c(tmp_path):
    root = etree.fromstring(boxes(written(tmp_path / "a.jp2", metadata=alps.SECRET))["jp2i"])
    leaves = {e.tag.removeprefix(IPR): e.text for e in root.iter() if not len(e)}
    assert leaves == {
        "IPR_COPYRIGHT": "© 2024 Example <Mapping> & Co",
        "IPR_USE_RESTRICTION": "secret",
        "IPR_MGMT_TYPE": "SWE",
        "IPR_PROTECTION": "SWE;FRA",
    }


def test_nothing_to_say_means_no_ipr_box_and_no_flag(tmp_path):
    found = boxes(written(tmp_path / "a.jp2", metadata=None))
    assert "jp2i" not in found
    assert found["jp2h/ihdr"][-1] == 0


@pytest.mark.parametrize(
    ("name", "options", "is_keyed", "is_part_1"),
    [
        ("a.jp2", {}, True, True),
        ("a.jp2", {"transparency": "opacity"}, False, True),
        ("a.jp2", {"to": "gmljp2-1"}, False, True),
        ("a.jpf", {"to": "gmljp2-1"}, True, False),
        ("a.jpf", {"to": "gmljp2-1", "transparency": "opacity"}, False, True),
    ],
)
def test_how_voids_are_marked(tmp_path, name, options, is_keyed, is_part_1):
    path = written(tmp_path / name, **options)
    found, voids = boxes(path), alps.heights().mask
    assert (b"jp2 " in found["ftyp"]) == is_part_1
    assert ("jp2h/cdef" in found) != is_keyed
    assert found.get("jplh/opct") == (b"\2\1" + struct.pack(">h", -32767) if is_keyed else None)
    with gdal_open(path) as gdal:
        assert np.array_equal(gdal.read(1) == -32767, voids)
        assert is_keyed or np.array_equal(gdal.read(2) == 0, voids)
    with esm.open(path) as dataset:
        assert np.array_equal(dataset.read().mask, voids)


def test_a_v1_jp2_cannot_have_a_chroma_key(tmp_path):
    with pytest.raises(esm.ConformanceError, match=r"dgiwg-104/A\.2\.18.*\.jpf"):
        written(tmp_path / "a.jp2", to="gmljp2-1", transparency="chroma-key")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("transparency", ["chroma-key", "opacity"])
def test_either_mark_alone_gives_the_voids(tmp_path, transparency):
    path = written(tmp_path / "a.jp2", transparency=transparency)
    path.write_bytes(alps.edited(path.read_bytes(), "gml.data", "not.data"))
    with esm.open(path) as dataset:
        assert dataset.format == "jp2"
        assert np.array_equal(dataset.read().mask, alps.heights().mask)


@pytest.mark.parametrize("first", VERSIONS)
@pytest.mark.parametrize("second", VERSIONS)
def test_a_change_of_version_or_metadata_copies_the_codestream(
    tmp_path, monkeypatch, first, second
):
    source = written(tmp_path / "a.jpf", to=first)
    monkeypatch.setattr("esm_model.jp2.samples.Decoder", None)
    monkeypatch.setattr("esm_model.jp2.samples.encode", None)
    converted(source, tmp_path / "b.jpf", to=second, metadata=esm.Metadata(title="Renamed"))
    assert boxes(tmp_path / "b.jpf")["jp2c"] == boxes(source)["jp2c"]
    with esm.open(source) as before, esm.open(tmp_path / "b.jpf") as after:
        assert (after.format, after.metadata.title) == (second, "Renamed")
        assert after.coverages[0].fields == before.coverages[0].fields


def by_gdal(tmp_path, **options):
    source = written(tmp_path / "plain.tif", heights=alps.heights().filled(0) * 1.5 // 1)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        rasterio.shutil.copy(source, tmp_path / "gdal.jp2", driver="JP2OpenJPEG", **options)
    return tmp_path / "gdal.jp2"


def test_another_producer_s_lossless_codestream_is_copied(tmp_path):
    source = by_gdal(tmp_path, REVERSIBLE="YES", QUALITY="100")
    findings = converted(source, tmp_path / "b.jp2", vertical_crs=3855)
    assert boxes(tmp_path / "b.jp2")["jp2c"] == boxes(source)["jp2c"]
    assert "convert/dropped:geojp2" in alps.rules(findings)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({}, "esm-core/23:source"),
        ({"REVERSIBLE": "YES", "QUALITY": 10}, "esm-core/23:source"),
        ({"REVERSIBLE": "YES", "QUALITY": 99}, "esm-core/23:doubt"),
    ],
)
def test_a_source_that_may_be_lossy_is_coded_afresh_with_a_warning(tmp_path, options, rule):
    source = by_gdal(tmp_path, **options)
    findings = converted(source, tmp_path / "b.jp2", vertical_crs=3855)
    assert rule in alps.rules(findings)
    assert boxes(tmp_path / "b.jp2")["jp2c"] != boxes(source)["jp2c"]
    with gdal_open(source) as before, gdal_open(tmp_path / "b.jp2") as after:
        assert np.array_equal(before.read(), after.read())
        assert after.tags(ns="IMAGE_STRUCTURE")["COMPRESSION_REVERSIBILITY"].startswith("LOSSLESS")


def with_size_fields(path, offset, new):
    """Overwrite part of the codestream's SIZ segment."""
    data = path.read_bytes()
    start = data.index(b"\xff\x4f\xff\x51") + offset
    path.write_bytes(data[:start] + new + data[start + len(new) :])
    return path


def test_an_image_with_an_offset_is_coded_afresh(tmp_path):
    # On a grid this much larger than the tile, the offset changes nothing in the packets.
    grid = struct.pack(">8I", 2048 + 51, 2048 + 41, 2048, 2048, 1024, 1024, 2048, 2048)
    original = boxes(written(tmp_path / "a.jp2"))["jp2c"]
    findings = converted(with_size_fields(tmp_path / "a.jp2", 8, grid), tmp_path / "b.jp2")
    assert "convert/recoded:offset" in alps.rules(findings)
    assert boxes(tmp_path / "b.jp2")["jp2c"] == original


def test_only_part_1_is_copied(tmp_path):
    original = boxes(source := written(tmp_path / "a.jp2"))["jp2c"]
    converted(with_size_fields(source, 6, b"\x80\0"), tmp_path / "b.jp2")
    assert boxes(tmp_path / "b.jp2")["jp2c"] == original
    with pytest.raises(esm.ReadError, match="non-linear transform"):
        converted(with_size_fields(source, 6, b"\x82\0"), tmp_path / "c.jp2")


@pytest.mark.parametrize("target", ["b.jp2", "b.tif"])
def test_samples_that_a_pixel_format_box_calls_floats_are_refused(tmp_path, target):
    floats = box(b"pxfm", struct.pack(">HHH", 1, 0, 0x400A))
    data = with_box(
        written(tmp_path / "a.jp2").read_bytes(), "colr", lambda c: box(b"colr", c) + floats
    )
    (tmp_path / "a.jp2").write_bytes(data)
    with pytest.raises(esm.ReadError, match="pixel format box"):
        converted(tmp_path / "a.jp2", tmp_path / target)


@pytest.mark.parametrize("path", corpus("jp2/*float32*"))
def test_floats_in_three_components_are_not_taken_for_heights(path):
    with esm.open(path) as dataset, pytest.raises(esm.ReadError, match="exponent and a mantissa"):
        dataset.read()


def test_several_codestreams_are_flagged_as_several_layers(tmp_path):
    sources = [written(tmp_path / f"{id}.jp2", alps.COVERAGE.replace(id=id)) for id in "ab"]
    esm.combine(sources, tmp_path / "both.jp2", findings=[])
    assert features(boxes(tmp_path / "both.jp2")["rreq"]) == [4, 67, 2, 11]
    assert (tmp_path / "both.jp2").read_bytes().count(b"NODATA_VALUES") == 1


def test_unknown_boxes_are_kept_or_reported(tmp_path):
    source = written(tmp_path / "a.jp2")
    source.write_bytes(source.read_bytes() + box(b"zzzz", b"\0\1\2") + box(b"uuid", bytes(20)))
    converted(source, tmp_path / "b.jp2", to="gmljp2-1", unit="cm")
    kept = boxes(tmp_path / "b.jp2")
    assert (kept["zzzz"], kept["uuid"]) == (b"\0\1\2", bytes(20))
    assert "convert/dropped:boxes" in alps.rules(converted(source, tmp_path / "b.tif"))


@pytest.mark.parametrize(("old", "new"), [("TION>secret", "TION>hemlig"), ("IPR_PROT", "IPR<PROT")])
def test_a_marking_that_cannot_be_read_stops_a_conversion(tmp_path, old, new):
    path = written(tmp_path / "a.jp2", metadata=alps.SECRET)
    path.write_bytes(alps.edited(path.read_bytes(), old, new))
    with pytest.raises(esm.ConformanceError, match="esm-core/17:unrecognised"):
        converted(path, tmp_path / "b.jp2")


def test_a_file_cut_short_is_not_converted(tmp_path):
    path = written(tmp_path / "a.jp2", aux_xml=False)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(esm.ReadError, match=r"a\.jp2.*damaged"):
        converted(path, tmp_path / "b.jp2")
    assert [file.name for file in tmp_path.iterdir()] == ["a.jp2"]


def test_the_documents_beside_a_file(tmp_path):
    path = written(tmp_path / "höjd data.jp2", metadata=alps.SECRET, sidecars=True)
    gml, record = path.with_suffix(".gml").read_bytes(), path.with_suffix(".dmf.xml").read_bytes()
    described = esm.from_gml(gml)
    assert (described.grid, described.data.href) == (alps.GRID, "h%C3%B6jd%20data.jp2")
    for metadata in (described.metadata, esm.from_dmf(record).metadata):
        assert (metadata.marking, metadata.identifier) == (alps.SECRET.marking, path.name)
    assert xsd_errors(gml) == xsd_errors(record) == []


def test_aux_xml_gives_gdal_the_void_scale_and_unit(tmp_path):
    field = alps.FIELD.replace(sample_type="int32", unit="cm", void=-4_000_000)
    path = written(tmp_path / "a.jp2", alps.COVERAGE.replace(fields=[field]), aux_xml=True)
    with rasterio.open(path) as gdal:
        assert (gdal.nodata, gdal.scales, gdal.units) == (-4_000_000, (0.01,), ("m",))
        metres = gdal.read(1, masked=True) * gdal.scales[0]
    assert np.array_equal(metres.mask, alps.heights().mask)
    assert np.ma.allclose(metres, alps.heights())
    written(path, overwrite=True, aux_xml=False)
    assert not (tmp_path / "a.jp2.aux.xml").exists()
