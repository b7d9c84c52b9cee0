"""Links within a file: to its own elements, and to its dictionary boxes."""

import esm_model as esm
from esm_model import jp2
from tests import alps
from tests.alps import edited, rules
from tests.gdal import jp2_with

DICTIONARY = b"""<Dictionary xmlns="http://www.opengis.net/gml/3.2"
    xmlns:gml="http://www.opengis.net/gml/3.2" gml:id="d">
  <dictionaryEntry><GeodeticCRS gml:id="ground">
    <identifier codeSpace="EPSG">4326</identifier></GeodeticCRS></dictionaryEntry>
  <dictionaryEntry><ConventionalUnit gml:id="metre">
    <conversionToPreferredUnit uom="m"><factor>0.01</factor></conversionToPreferredUnit>
  </ConventionalUnit></dictionaryEntry>
</Dictionary>"""


def test_a_dictionary_box_defines_the_crs_and_the_unit(tmp_path):
    xml = edited(
        esm.to_gml(alps.COVERAGE),
        *("http://www.opengis.net/def/crs/EPSG/0/4326", "gmljp2://xml/my%20terms#ground"),
        *('code="m"', 'xlink:href="gmljp2://xml/my%20terms#metre"'),
    )
    box = jp2.labelled_box("my terms", jp2.NewBox("xml ", DICTIONARY))
    with esm.open(jp2_with(tmp_path / "a.jp2", xml, 51, 41, beside=[box])) as dataset:
        assert dataset.coverages == (alps.COVERAGE.replace(fields=[alps.FIELD.replace(unit="cm")]),)


def two_fields(link):
    second = alps.FIELD.replace(name="Canopy", void=None)
    xml = esm.to_gml(alps.COVERAGE.replace(fields=[alps.FIELD, second]))
    head, _, tail = edited(xml, "<swe:NilValues>", '<swe:NilValues id="nil">').rpartition(
        b"<swe:uom"
    )
    return head + f'<swe:nilValues xlink:href="{link}"/><swe:uom'.encode() + tail


def test_a_local_link_is_followed():
    assert [field.void for field in esm.from_gml(two_fields("#nil")).fields] == [-32767, -32767]


def test_a_link_to_another_file_is_reported_and_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.xml").write_bytes(two_fields("#nil"))
    findings = []
    assert esm.from_gml(two_fields("other.xml#nil"), findings=findings).fields[1].void is None
    assert rules(findings) == {"gmljp2/29:unresolved", "esm-jp2/11:unread"}


def test_code_32767_means_user_defined():
    xml = edited(esm.to_gml(alps.COVERAGE), "EPSG/0/3855", "EPSG/0/32767")
    coverage = esm.from_gml(xml, findings=[])
    assert isinstance(coverage.fields[0].vertical_crs, esm.UserVerticalCrs)
