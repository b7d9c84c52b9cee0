import datetime
import math

import pytest
from lxml import etree

from esm_model.dmf.reader import read_facts
from esm_model.model.fields import RangeField
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from tests.dmf.support import (
    COMPLETE,
    EPSG,
    code,
    foreign,
    party,
    read,
    rules,
    system,
    text,
    written,
)

LAT = "http://www.dgiwg.org/DGIWG_Geodetic_Codes/LAT"


def content(cells="", band="", type_name="real"):
    name = text("gco:aName", "z") + (
        f"<gco:attributeType><gco:TypeName>{text('gco:aName', type_name)}</gco:TypeName>"
        "</gco:attributeType>"
    )
    return (
        "<contentInfo><gmi:MI_CoverageDescription><attributeDescription/><contentType/>"
        f"<dimension><gmi:MI_Band><sequenceIdentifier><gco:MemberName>{name}</gco:MemberName>"
        f"</sequenceIdentifier>{band}</gmi:MI_Band></dimension>{cells}"
        "</gmi:MI_CoverageDescription></contentInfo>"
    )


def cell(record, name="NoData"):
    return (
        "<gmi:rangeElementDescription><gmi:MI_RangeElementDescription>"
        f"{text('gmi:name', name)}<gmi:definition/><gmi:rangeElement>{record}</gmi:rangeElement>"
        "</gmi:MI_RangeElementDescription></gmi:rangeElementDescription>"
    )


def quantity(value):
    entry = f'<egco:property name="z"><gml:Quantity uom="m">{value}</gml:Quantity></egco:property>'
    return f"<egco:Record>{entry}</egco:Record>"


def report(measure, value, unit):
    kind = "CompletenessOmission" if measure == "missRate" else "AbsoluteExternalPositionalAccuracy"
    return (
        f"<report><DQ_{kind}><measureIdentification><RS_Identifier>"
        + text("code", f"http://dgiwg.org/metadata/qualityMeasure/{measure}")
        + "</RS_Identifier></measureIdentification><result><DQ_QuantitativeResult>"
        f'<valueUnit xlink:href="http://example.org/uom/{unit}"/>'
        f"<value><gco:Record>{value}</gco:Record></value></DQ_QuantitativeResult></result>"
        f"</DQ_{kind}></report>"
    )


def dated(value, kind="creation", tag="Date"):
    date = f"<date><gco:{tag}>{value}</gco:{tag}></date>"
    return f"<date><CI_Date>{date}{code('dateType', 'CI_DateTypeCode', kind)}</CI_Date></date>"


@pytest.mark.parametrize(
    ("entries", "horizontal", "vertical", "warnings"),
    [
        (system("EPSG:32632") + system("EGM96"), 32632, [5773], 0),
        (system("h", f"{EPSG}4979") + system("WGS 84", f"{EPSG}4326"), 4326, [4979], 0),
        (system(f"{EPSG}9518"), 4326, [3855], 0),
        (system("EPSG:32632+5703"), 32632, [5703], 0),
        (system("4326") + system("LAT", LAT), 4326, [UserVerticalCrs(name="LAT", uri=LAT)], 1),
        (system("Port", f"{EPSG}32767"), None, [UserVerticalCrs(name="Port")], 1),
        (system("Gregorian", "http://example.org/time") + system("4326"), 4326, [], 1),
        (system("4326") + system("32632"), 4326, [], 1),
        (system("Site grid"), "Site grid", [], 1),
    ],
    ids=lambda _: "",
)
def test_reference_systems(entries, horizontal, vertical, warnings):
    facts, findings = read(foreign(entries + content()))
    assert (facts.horizontal_crs, list(facts.vertical_crss)) == (horizontal, vertical)
    assert facts.fields[0].vertical_crs == next(iter(vertical), None)
    assert [rule.partition(":")[0] for rule in rules(findings)] == ["dmf/RSRSYS"] * warnings


def test_a_datum_is_not_guessed_from_several_or_from_the_vertical_extent():
    facts, findings = read(foreign(system("EGM96") + system("EGM2008") + content()))
    assert (facts.fields[0].vertical_crs, rules(findings)) == (None, ["dmf/RSRSYS"])
    extent = (
        f"<extent><EX_Extent>{text('description', 'z')}<verticalElement><EX_VerticalExtent>"
        f'<minimumValue/><maximumValue/><verticalCRS xlink:href="{EPSG}4979"/>'
        "</EX_VerticalExtent></verticalElement></EX_Extent></extent>"
    )
    assert read(foreign(content(), extent))[0].fields[0].vertical_crs is None
    assert read(foreign(system("EGM96") + content(), extent))[0].fields[0].vertical_crs == 5773


@pytest.mark.parametrize(
    ("record", "void", "unit"),
    [
        (quantity(-32767), -32767, "m"),
        (quantity("NaN"), math.nan, "m"),
        ("<gco:Record><gco:Integer>-9999</gco:Integer></gco:Record>", -9999, None),
        ("<gco:Record> -9999.5 </gco:Record>", -9999.5, None),
    ],
)
def test_special_cells_in_either_form_and_older_namespaces(record, void, unit):
    older = {
        "egco": "urn:dgiwg:xmlns:dmf:1.0:iso-g1:egco",
        "gml": "http://www.opengis.net/gml",
        "gmi": "http://www.isotc211.org/2005/gmi",
    }
    for namespaces in ({}, older):
        facts, findings = read(foreign(content(cell(record)), **namespaces))
        assert (facts.fields, findings) == ((RangeField(name="z", void=void, unit=unit),), [])


def test_doubtful_special_cells_are_reported():
    cells = cell("<gco:Record>none</gco:Record>") + cell(quantity(0), "Sea")
    facts, findings = read(foreign(content(cells)))
    assert [void.value for void in facts.fields[0].voids] == [0]
    assert rules(findings) == ["dmf/GRCINF:void", "dmf/GRCINF"]


def test_a_scaled_band_does_not_lend_its_unit_to_the_samples():
    band = '<units xlink:href="urn:x:metre"/><scaleFactor><gco:Real>0.1</gco:Real></scaleFactor>'
    facts, findings = read(foreign(content(cell(quantity(0)), band)))
    assert facts.fields[0].unit is None
    assert "dmf/GRCINF:scale" in rules(findings)
    assert [doubt.fact for doubt in facts.doubts] == ["scale"]


@pytest.mark.parametrize(
    ("word", "bits", "expected"),
    [("real", 32, "float32"), ("integer", 23, "int32"), ("UInt16", 16, "uint16"), ("x", 8, None)],
)
def test_sample_types(word, bits, expected):
    band = f"<bitsPerValue><gco:Integer>{bits}</gco:Integer></bitsPerValue>"
    (field,) = read(foreign(content(band=band, type_name=word)))[0].fields
    assert (field.sample_type, field.precision) == (expected, bits)


@pytest.mark.parametrize(
    ("measure", "value", "unit", "expected"),
    [
        ("ACE", "<gco:Real>12.5</gco:Real>", "metre", {"horizontal_accuracy_m": 12.5}),
        ("ALE", "10", "foot", {"vertical_accuracy_m": 3.048}),
        ("missRate", "99.9", "percent", {"completeness_percent": 0.1}),
        ("missRate", "101", "percent", {}),
        ("missRate", "0.5", "unity", {}),
        ("ACE", "1", "arcSecond", {}),
        ("ACE", "1,5", "metre", {}),
        ("ALE", "-1", "metre", {}),
        ("ALE", "1e999999999", "metre", {}),
    ],
)
def test_quality(measure, value, unit, expected):
    facts, findings = read(foreign(quality=report(measure, value, unit)))
    assert facts.metadata.replace(carried=()) == Metadata(**expected)
    assert len(facts.metadata.carried) == (not expected)
    assert [finding.location for finding in findings] == ([] if expected else ["r.xml:5"])


def test_the_quality_of_a_part_is_not_that_of_the_whole():
    scope = f"<scope><DQ_Scope>{code('level', 'MD_ScopeCode', 'feature')}</DQ_Scope></scope>"
    metadata = read(foreign(quality=scope + report("ALE", 1, "metre")))[0].metadata
    assert metadata.vertical_accuracy_m is None
    assert [part.slot for part in metadata.carried] == ["dataQualityInfo"]


@pytest.mark.parametrize(
    ("citation", "created", "carried", "reported"),
    [
        (dated("2020-12-01"), datetime.date(2020, 12, 1), 0, []),
        (dated("20201201"), datetime.date(2020, 12, 1), 0, ["dmf/RSDATE"]),
        (dated("2020-12-01T23:00:00Z", tag="DateTime"), datetime.date(2020, 12, 1), 1, []),
        (dated("2020-12"), None, 1, ["dmf/RSDATE"]),
        (dated("2020-02-30"), None, 0, ["xml/binding", "dmf/RSDATE"]),
        (dated("{{DATE}}"), None, 0, ["xml/binding", "dmf/RSDATE"]),
    ],
    ids=lambda _: "",
)
def test_dates(citation, created, carried, reported):
    facts, findings = read(foreign(citation=citation))
    assert (facts.metadata.created, len(facts.metadata.carried)) == (created, carried)
    assert rules(findings) == reported
    assert all((f.severity, f.location) == ("warning", "r.xml:4") for f in findings)


def test_texts_in_anchors_and_codes():
    anchored = '<title><gmx:Anchor xlink:href="http://example.org">Alps</gmx:Anchor></title>'
    coded = code("edition", "ngmp:NGMP_DataLevelCode", "L4", "Level four")
    metadata = read(foreign(text("language", "GER; DEU"), citation=anchored + coded))[0].metadata
    assert (metadata.title, metadata.edition, metadata.language) == ("Alps", "L4", "ger")


def test_the_originator_is_the_producer_and_else_the_contact():
    contact = party("contact", "Help desk", "pointOfContact")
    facts, findings = read(foreign(contact, party("pointOfContact", "Survey", "originator")))
    assert (facts.metadata.organisation, findings) == ("Survey", [])
    facts, findings = read(foreign(contact))
    assert (facts.metadata, rules(findings)) == (Metadata(organisation="Help desk"), ["dmf/RSRPTY"])


def test_elements_in_the_wrong_place():
    facts, findings = read(foreign(text("title", "Alps") + text("mystery", "?")))
    assert facts.metadata == Metadata(title="Alps")
    assert rules(findings) == ["dmf/misplaced"] * 2
    assert "left out" in findings[1].message


def test_an_embedded_record_is_read_alone_and_left_unchanged():
    document = etree.Element("document")
    document.extend([written(), written(classification="secret")])
    before = etree.tostring(document)
    assert read_facts(document[0], []).metadata == COMPLETE
    assert etree.tostring(document) == before


def test_a_part_that_recurs_is_reported_each_time():
    record = foreign(citation=dated("20201201") + text("title", "Alps"))
    first, second = read(record), read(record)
    assert first == second
    assert (second[0].metadata.title, rules(second[1])) == ("Alps", ["dmf/RSDATE"])


def test_a_part_that_was_read_before_has_its_findings_again():
    record = foreign(root=system("EPSG:4326") + system("EPSG:32632") + system("No such CRS"))
    (first, reported), (second, again) = read(record), read(record)
    assert [finding.rule for finding in reported].count("dmf/RSRSYS") == 2
    assert (second, again) == (first, reported)
