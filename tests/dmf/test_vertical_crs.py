import pytest
from hypothesis import given

from esm_bindings import gml32
from esm_model.dmf.topics.vertical_crs import from_binding, to_binding
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import bind, parse, serialize
from tests import strategies
from tests.reference import xsd_errors


@given(strategies.user_vertical_crss())
def test_a_definition_comes_back(crs):
    assert from_binding(bind(parse(serialize(to_binding(crs, "v"))).root)) == crs


def test_a_definition_is_schema_valid():
    crs = UserVerticalCrs(name="LAT", description="Tides", uri="urn:x:1", epsg=5861, is_depth=True)
    assert xsd_errors(serialize(to_binding(crs, "v"))) == []


@pytest.mark.parametrize(
    ("content", "expected", "is_assumed"),
    [
        (
            '<identifier codeSpace="OGP">urn:ogc:def:crs:EPSG::5861</identifier>',
            UserVerticalCrs(name="LAT depth", epsg=5861, is_depth=True),
            False,
        ),
        (
            '<identifier codeSpace="us">http://example.org/7</identifier><name>Port</name>'
            '<remarks>Quay</remarks><usesVerticalCS x:href="urn:ogc:def:cs:EPSG::6498"/>',
            UserVerticalCrs(
                name="Port", description="Quay", uri="http://example.org/7", is_depth=True
            ),
            False,
        ),
        ("", UserVerticalCrs(name="v"), True),
    ],
)
def test_other_producers_definitions(content, expected, is_assumed):
    xml = (
        f'<VerticalCRS xmlns="{gml32.NAMESPACE}" xmlns:g="{gml32.NAMESPACE}" '
        f'xmlns:x="http://www.w3.org/1999/xlink" g:id="v">{content}</VerticalCRS>'
    )
    findings = []
    crs = bind(parse(xml.encode()).root, problems=[])
    assert from_binding(crs, findings, source="d.gml") == expected
    assert [finding.location for finding in findings] == ["d.gml:1"] * is_assumed
