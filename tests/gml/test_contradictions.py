"""Descriptions that contradict themselves, or that a form cannot hold, are never let through."""

from urllib.parse import unquote

import pytest
from pydantic import ValidationError

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.formats.rasters import gdal_file
from tests.reference import corpus, xsd_errors

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
GMLCOV = esm.to_gml(alps.COVERAGE, "gmlcov")


def read(xml):
    findings = []
    return esm.from_gml(xml, findings=findings), rules(findings)


@pytest.mark.parametrize(
    ("frame", "is_defined"),
    [("geoid", False), ("#gone", False), (f"{EPSG}32767", False), ("urn:example:LAT", True)],
)
def test_a_reference_frame_that_nothing_defines_is_reported(frame, is_defined):
    _, found = read(edited(GMLCOV, f"{EPSG}3855", frame))
    assert ("esm-jp2/5:undefined" not in found) == is_defined


def test_a_frame_out_of_reach_points_the_way_that_its_field_says():
    coverage, _ = read(edited(GMLCOV, f"{EPSG}3855", "urn:example:LAT", "/height", "/depth"))
    assert isinstance(coverage, esm.GridCoverage)
    assert coverage.fields[0].is_depth


@pytest.mark.parametrize(("code", "differs"), [(3855, False), (5773, True)])
def test_a_compound_crs_is_compared_with_the_reference_frame(code, differs):
    compound = f"urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::{code}"
    coverage, found = read(edited(GMLCOV, f"{EPSG}4326", compound))
    assert coverage.fields[0].vertical_crs == 3855
    assert ("esm-core/15:vertical" in found) == differs


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"name": "Unknown"}, "that of a datum"),
        ({"name": "NAVD88", "epsg": 4326}, "that of a vertical CRS"),
        ({"name": "NAVD88", "epsg": 5703, "is_depth": True}, "up, as in EPSG:5703"),
        ({"name": "NAVD88", "epsg": 5703, "uri": "urn:ogc:def:crs:EPSG::5701"}, "EPSG:5703, its"),
        ({"name": "Port", "uri": "urn:ogc:def:crs:EPSG::4326"}, "that of a vertical CRS"),
        ({"name": "Port", "uri": "urn:ogc:def:crs:EPSG::5715", "is_depth": False}, "down, as in"),
    ],
)
def test_a_user_defined_datum_must_make_sense(stated, cause):
    with pytest.raises(ValidationError, match=cause):
        esm.ElevationField(vertical_crs=esm.UserVerticalCrs(**stated))


def test_stored_json_whose_datum_contradicts_its_uri_opens_and_does_not_convert(tmp_path):
    crs = esm.UserVerticalCrs(name="Port", uri="urn:ogc:def:crs:EPSG::5714")
    text = alps.COVERAGE.replace(fields=[alps.FIELD.replace(vertical_crs=crs)]).model_dump_json()
    (path := tmp_path / "a.json").write_text(text.replace("EPSG::5714", "EPSG::5715"))
    with esm.open(path) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs.uri.endswith("5715")
    with pytest.raises(esm.ConformanceError, match="direction of Port"):
        esm.convert(path, tmp_path / "a.gml")


@pytest.mark.parametrize("form", alps.FORMS)
def test_a_user_defined_datum_with_an_epsg_urn_comes_back(form):
    crs = esm.UserVerticalCrs(name="NAVD88", uri="urn:ogc:def:crs:EPSG::5703")
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(vertical_crs=crs)])
    assert read(esm.to_gml(coverage, form, findings=[]))[0].fields == coverage.fields


@pytest.mark.parametrize("text", ["100% cloud", "a#b#c", "[water]", "no data: water"])
@pytest.mark.parametrize("key", ["void_reason", "definition"])
def test_what_swe_types_as_a_uri_is_escaped_into_one(key, text):
    escaped = getattr(alps.FIELD.replace(**{key: text}), key)
    assert escaped != text
    assert unquote(escaped) == text


def test_an_id_cannot_be_that_of_another_coverages_part():
    with pytest.raises(esm.UsageError, match="alps_grid"):
        esm.to_gml([alps.COVERAGE, alps.COVERAGE.replace(id="alps_grid")])


def test_floats_never_reach_version_1():
    floats = alps.COVERAGE.replace(fields=[alps.FIELD.replace(sample_type="float32")])
    with pytest.raises(esm.ConformanceError, match="esm-jp2/13"):
        esm.to_gml(floats.generalised(), "gmljp2-1")


def test_the_record_names_the_format_of_the_file_that_is_referred_to():
    data = esm.DataFile(href="alps.tif", mime_type="image/tiff")
    coverage = alps.COVERAGE.replace(
        data=data, metadata=alps.PRODUCER.replace(completeness_percent=9)
    )
    for xml in (esm.to_dmf(coverage), esm.to_gml(coverage, "gmlcov")):
        assert b">GeoTIFF<" in xml
        assert b"JPEG2000" not in xml


@pytest.mark.parametrize(("wish", "warned"), [({}, 0), ({"void": -5}, 1), ({"precision": 12}, 1)])
def test_a_description_that_differs_from_its_data_says_so(tmp_path, wish, warned):
    source, findings = gdal_file(tmp_path / "a.tif", nodata=30), []
    esm.convert(source, tmp_path / "a.gml", vertical_crs=5773, findings=findings, **wish)
    assert ("convert/description-only" in rules(findings)) == warned


@pytest.mark.parametrize("source", corpus("*/ogc_v1_minimalInstance.xml"))
def test_version_1_as_it_stands_takes_a_datum_and_becomes_valid_gmlcov(tmp_path, source):
    target = tmp_path / "a.gml"
    esm.convert(source, target, to="gmlcov", profile="gmljp2", vertical_crs=5773, findings=[])
    assert not xsd_errors(target.read_bytes())
    assert read(target.read_bytes())[0].fields[0].vertical_crs == 5773
