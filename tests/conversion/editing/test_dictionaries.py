"""CRSs and units that a file defines in its own boxes."""

import pytest
import rasterio

import esm_model as esm
from esm_model import content, jp2
from esm_model.gml.passthrough.links import BoxLink
from tests import alps
from tests.alps import edited, rules
from tests.conversion.editing.support import payloads
from tests.gdal import jp2_with

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
ENTRIES = """
<BaseUnit gml:id="base"><catalogSymbol>m</catalogSymbol></BaseUnit>
<ConventionalUnit gml:id="tenth">
  <conversionToPreferredUnit uom="#base"><factor>0.1</factor></conversionToPreferredUnit>
</ConventionalUnit>
<ConventionalUnit gml:id="chained"><conversionToPreferredUnit uom="#tenth">
  <formula><a>0</a><b>1</b><c>100</c></formula></conversionToPreferredUnit></ConventionalUnit>
<ConventionalUnit gml:id="rough"><roughConversionToPreferredUnit uom="urn:ogc:def:uom:EPSG::9001">
  <factor>0.3048</factor></roughConversionToPreferredUnit></ConventionalUnit>
<ConventionalUnit gml:id="metre">
  <conversionToPreferredUnit uom="#circle"><factor>1</factor></conversionToPreferredUnit>
</ConventionalUnit>
<ConventionalUnit gml:id="circle">
  <conversionToPreferredUnit uom="#metre"><factor>1</factor></conversionToPreferredUnit>
</ConventionalUnit>
<DefinitionProxy gml:id="alias"><definitionRef xlink:href="#tenth"/></DefinitionProxy>
<DefinitionProxy gml:id="world">
  <definitionRef xlink:href="urn:ogc:def:crs:EPSG::4326"/></DefinitionProxy>
<GeographicCRS gml:id="ground"><srsName>Ours</srsName>
  <srsID><name codeSpace="urn:ogc:def:crs:EPSG::">4326</name></srsID></GeographicCRS>
<VerticalCRS gml:id="geoid"><name codeSpace="EPSG">5773</name></VerticalCRS>
<VerticalCRS gml:id="EGM96"><name>Harbour datum</name></VerticalCRS>
<CompoundCRS gml:id="both"><includesCRS xlink:href="#ground"/>
  <includesCRS xlink:href="urn:ogc:def:crs:EPSG::5773"/></CompoundCRS>
"""


def with_dictionary(path, *edits, gml="http://www.opengis.net/gml", label="terms"):
    spaces = f'xmlns="{gml}" xmlns:gml="{gml}" xmlns:xlink="http://www.w3.org/1999/xlink"'
    xml = f"<Dictionary {spaces}><dictionaryEntry>{ENTRIES}</dictionaryEntry></Dictionary>"
    box = jp2.labelled_box(label, jp2.NewBox("xml ", xml.encode()))
    return jp2_with(path, edited(esm.to_gml(alps.COVERAGE), *edits), 51, 41, beside=[box])


@pytest.mark.parametrize("gml", ["http://www.opengis.net/gml", "http://www.opengis.net/gml/3.2"])
@pytest.mark.parametrize(
    ("id", "unit"),
    [
        ("base", "m"),
        ("tenth", "dm"),
        ("chained", "mm"),
        ("rough", "ft"),
        ("alias", "dm"),
        ("xpointer(//*[@gml:id='tenth'])", "dm"),
        ("metre", "unknown"),  # whose definition gives it no length
    ],
)
def test_a_unit_is_what_its_definition_says(tmp_path, gml, id, unit):
    link = f'xlink:href="gmljp2://xml/terms#{id}"'
    with esm.open(with_dictionary(tmp_path / "a.jp2", 'code="m"', link, gml=gml)) as dataset:
        assert dataset.coverages[0].fields[0].unit == unit


def test_a_unit_that_is_not_defined_is_reported(tmp_path):
    path = with_dictionary(tmp_path / "a.jp2", 'code="m"', 'xlink:href="gmljp2://xml/other#cm"')
    with esm.open(path) as dataset:
        assert dataset.coverages[0].fields[0].unit == "cm"
        assert rules(dataset.findings) == {"gmljp2/29:unresolved"}


@pytest.mark.parametrize("id", ["ground", "world", "both"])
def test_a_horizontal_crs_is_the_code_that_its_definition_has(tmp_path, id):
    path = with_dictionary(tmp_path / "a.jp2", f"{EPSG}4326", f"GMLJP2://xml/terms#{id}")
    with esm.open(path) as dataset:
        assert dataset.coverages[0].grid == alps.GRID


@pytest.mark.parametrize(
    ("id", "crs"), [("geoid", 5773), ("EGM96", esm.UserVerticalCrs(name="Harbour datum"))]
)
def test_a_vertical_crs_is_its_definition_and_not_its_id(tmp_path, id, crs):
    path = with_dictionary(tmp_path / "a.jp2", f"{EPSG}3855", f"gmljp2://xml/terms#{id}")
    with esm.open(path) as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs == crs


def test_a_sources_dictionary_is_kept_beside_ours_and_ours_is_not_doubled(tmp_path):
    link = "gmljp2://xml/CRSDictionary.gml#"
    path = with_dictionary(
        tmp_path / "a.jp2", f"{EPSG}3855", f"{link}EGM96", label="CRSDictionary.gml"
    )
    note = f'<x:in xmlns:x="urn:x" srsName="{link}ground"/>'
    content.add(path, content.Content(kind="extension", xml=note))
    for name in ("b.jp2", "c.jp2"):
        esm.convert(path, path := tmp_path / name, findings=[])
        assert payloads(path, "lbl")[2:] == [b"CRSDictionary.gml", b"CRSDictionary_2.gml"]
        assert "gmljp2://xml/CRSDictionary_2.gml#ground" in content.read(path)[0].xml
        with esm.open(path) as dataset:
            assert dataset.coverages[0].fields[0].vertical_crs.name == "Harbour datum"


def test_gdals_dictionary_for_a_crs_without_a_code_is_listed_and_not_guessed(tmp_path):
    crs = "+proj=tmerc +lon_0=9.5 +k=0.9996 +x_0=500000 +datum=WGS84"
    place = {"crs": crs, "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 52e5), "GeoJP2": "NO"}
    with rasterio.open(tmp_path / "a.jp2", "w", "JP2OpenJPEG", 8, 8, 1, dtype="int16", **place):
        pass
    with esm.open(tmp_path / "a.jp2") as dataset:
        assert dataset.coverages[0].grid.geotransform == (4e5, 30, 0, 52e5, 0, -30)
        assert [item.label for item in content.read(dataset)] == ["CRSDictionary.gml"]
    with pytest.raises(esm.ConformanceError, match=r"CRSDictionary\.gml"):
        esm.convert(tmp_path / "a.jp2", tmp_path / "b.jp2", vertical_crs=5773, findings=[])


@pytest.mark.parametrize(
    "uri", ["gmljp2://xml/", "gmljp2://codestream/-1", "gmljp2://box/a", "file:///a", "a.xml#b"]
)
def test_what_is_not_a_link_into_the_file(uri):
    assert BoxLink.parse(uri) is None
