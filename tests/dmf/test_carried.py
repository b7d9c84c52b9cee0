import pytest
from lxml import etree

import esm_model as esm
from esm_model.model.metadata import Fragment, Metadata
from tests.dmf.support import (
    ALPS,
    COMPLETE,
    MORE_FACTS,
    code,
    foreign,
    party,
    read,
    rules,
    select,
    text,
    words,
    written,
)
from tests.reference import xsd_errors

PHONE = (
    f"<contactInfo><CI_Contact><phone><CI_Telephone>{text('voice', '555')}</CI_Telephone></phone>"
    "</CI_Contact></contactInfo>"
)
LOCALE = (
    f'<locale><PT_Locale id="fr">{code("languageCode", "LanguageCode", "fre")}'
    f"{code('characterEncoding', 'MD_CharacterSetCode', 'utf8')}</PT_Locale></locale>"
)
TRANSLATED = (
    '<title xsi:type="PT_FreeText_PropertyType"><gco:CharacterString>Alps</gco:CharacterString>'
    '<PT_FreeText><textGroup><LocalisedCharacterString locale="#fr">Alpes'
    "</LocalisedCharacterString></textGroup></PT_FreeText></title>"
)


def legal(notice, more=""):
    content = text("useLimitation", notice) + more
    content += code("useConstraints", "MD_RestrictionCode", "copyright")
    return (
        f"<resourceConstraints><MD_LegalConstraints>{content}</MD_LegalConstraints>"
        "</resourceConstraints>"
    )


def rewritten(record, **changes):
    """Write a record's metadata over a coverage, and check the result."""
    metadata = read(record)[0].metadata.filled_from(COMPLETE).replace(**changes)
    findings = []
    root = written(ALPS.replace(metadata=metadata), findings)
    assert xsd_errors(etree.tostring(root)) == []
    return root, findings


def test_a_richer_part_stands_in_for_ours():
    contact = party("contact", "Survey", "pointOfContact", PHONE)
    root, findings = rewritten(foreign(contact + LOCALE, citation=TRANSLATED))
    assert words(root, "MDRPTY") == ["Survey"]
    assert words(root, "gmd:contact//gmd:voice") == ["555"]
    assert words(root, "RSTITLE")[0].split() == ["Alps", "Alpes"]
    assert findings == []


def test_ids_get_the_prefix_once_and_links_follow():
    citation = TRANSLATED + TRANSLATED.replace("title", "alternateTitle")
    root, _ = rewritten(foreign(LOCALE, citation=citation))
    for record in (root, rewritten(root)[0]):
        assert select(record, "//gmd:PT_Locale/@id") == ["alps_dmf.fr"]
        assert select(record, "//@locale") == ["#alps_dmf.fr"] * 2


def test_a_part_that_a_given_fact_contradicts_is_left_out():
    root, (finding,) = rewritten(foreign(citation=TRANSLATED), title="Jura")
    assert words(root, "RSTITLE") == ["Jura"]
    assert (finding.rule, finding.severity) == ("dmf/left-out", "warning")
    assert "`title`" in finding.message


def test_other_parties_stay_after_the_producer():
    record = foreign(identification=party("pointOfContact", "Survey", "originator", PHONE))
    root, _ = rewritten(record, organisation="Agency")
    assert words(root, "RSRPTY") == ["Agency", "Survey"]
    assert read(root)[0].metadata.organisation == "Agency"


def test_every_copyright_notice_is_kept():
    licensed = code("accessConstraints", "MD_RestrictionCode", "license")
    record = foreign(identification=legal("© A") + legal("© B", licensed))
    assert read(record)[0].metadata.copyright == "© A\n© B"
    root, _ = rewritten(record)
    assert read(root)[0].metadata.copyright == "© A\n© B"
    assert select(root, "//*[@codeListValue='license']")
    root, findings = rewritten(record, copyright="© C")
    assert (words(root, "RSLCST"), rules(findings)) == (["© C"], ["dmf/left-out"])


def test_languages_of_the_data_are_not_added_to():
    for languages in (["swe"], ["eng", "swe"]):
        record = foreign(identification="".join(text("language", each) for each in languages))
        assert words(rewritten(record)[0], "RSDLOC") == languages


def test_the_rest_of_an_extent_is_carried_in_gml_32():
    edges = ["westBoundLongitude", "eastBoundLongitude", "southBoundLatitude", "northBoundLatitude"]
    box = "".join(f"<{edge}><gco:Decimal>1</gco:Decimal></{edge}>" for edge in edges)
    extent = (
        f"<extent><EX_Extent><geographicElement><EX_GeographicBoundingBox>{box}"
        "</EX_GeographicBoundingBox></geographicElement><temporalElement><EX_TemporalExtent>"
        '<extent><gml:TimeInstant gml:id="t"><gml:timePosition>2014</gml:timePosition>'
        "</gml:TimeInstant></extent></EX_TemporalExtent></temporalElement></EX_Extent></extent>"
    )
    root, _ = rewritten(foreign(identification=extent, gml="http://www.opengis.net/gml"))
    assert words(root, "//gml:timePosition") == ["2014"]
    assert words(root, "//gmd:westBoundLongitude") == ["7"]


def test_parts_go_back_in_schema_order_and_only_once():
    parts = text("supplementalInformation", "More") + text("credit", "Thanks") * 2
    root, findings = rewritten(foreign(identification=parts))
    assert words(root, "//gmd:credit | //gmd:supplementalInformation") == ["Thanks", "More"]
    assert findings == []


@pytest.mark.parametrize(
    "record",
    [
        foreign(citation="<editionDate><gco:Date>soon</gco:Date></editionDate>"),
        foreign(identification="<resourceMaintenance><Unknown/></resourceMaintenance>"),
        foreign(identification='<resourceMaintenance xlink:href="100%"/>'),
        foreign(text("dataSetURI", "a") + text("dataSetURI", "b")),
        foreign(
            quality="<report><DQ_DomainConsistency><result><DQ_QuantitativeResult><valueUnit/>"
            '<value><gco:Record xsi:type="xs:double">{{X}}</gco:Record></value>'
            "</DQ_QuantitativeResult></result></DQ_DomainConsistency></report>"
        ),
    ],
    ids=["value", "element", "link", "surplus", "typed text"],
)
def test_what_would_be_invalid_is_left_out_with_a_warning(record):
    assert rules(rewritten(record)[1]) == ["dmf/left-out"]


@pytest.mark.parametrize(("slot", "xml"), [("nowhere", "<a/>"), ("contact", "<a"), ("contact", "")])
def test_a_fragment_that_was_edited_badly(slot, xml):
    findings = []
    root = written(ALPS, findings, carried=[Fragment(slot=slot, xml=xml)])
    assert rules(findings) == ["dmf/left-out"]
    assert read(root)[0].metadata == COMPLETE


def test_carried_parts_survive_json():
    metadata = read(foreign(LOCALE, citation=TRANSLATED.replace("title", "edition")))[0].metadata
    slots = ["locale", "identificationInfo/citation/edition"]
    assert [part.slot for part in metadata.carried] == slots
    assert Metadata.model_validate_json(metadata.model_dump_json()) == metadata


def themes(kind):
    content = text("keyword", "one metre") + code("type", "MD_KeywordTypeCode", kind)
    return f"<descriptiveKeywords><MD_Keywords>{content}</MD_Keywords></descriptiveKeywords>"


def test_a_code_is_spelt_as_its_list_does_or_left_out():
    root, findings = rewritten(foreign(identification=themes("Place") + themes("gridSpacing")))
    groups = select(root, "//gmd:MD_Keywords[gmd:keyword/*='one metre']")
    assert [select(each, "gmd:type/*/@codeListValue") for each in groups] == [["place"], []]
    (finding,) = findings
    assert "'gridSpacing'" in finding.message


def test_a_restriction_of_the_producers_own_is_kept_as_words():
    own = code("accessConstraints", "MD_RestrictionCode", "staffOnly")
    root, _ = rewritten(foreign(identification=legal("Ours", own)))
    assert select(root, "//gmd:accessConstraints/*/@codeListValue") == ["otherRestrictions"]
    assert select(root, "//gmd:otherConstraints/*/text()") == ["staffOnly"]


def test_no_code_of_another_producer_makes_our_record_fail(tmp_path):
    theirs = written(ALPS.replace(metadata=COMPLETE.replace(**MORE_FACTS)), [])
    codes = select(theirs, "//*[@codeListValue][not(self::gmd:MD_ClassificationCode)]")
    assert len({each.tag for each in codes}) > 10
    for each in codes:
        each.text = each.attrib["codeListValue"] = "theirOwn"
    root, _ = rewritten(theirs)
    (tmp_path / "a.xml").write_bytes(etree.tostring(root))
    report = esm.validate(tmp_path / "a.xml")
    assert [each for each in report.findings if each.severity == "error"] == []


def test_a_second_description_of_a_grid_is_not_put_on_other_data():
    def grid(kind):
        dimensions = "<numberOfDimensions><gco:Integer>7</gco:Integer></numberOfDimensions>"
        rest = code("cellGeometry", "MD_CellGeometryCode", "point")
        flags = ["transformationParameterAvailability"]
        if kind == "MD_Georeferenceable":
            flags += ["controlPointAvailability", "orientationParameterAvailability"]
        rest += "".join(f"<{flag}><gco:Boolean>false</gco:Boolean></{flag}>" for flag in flags)
        rest += "<georeferencedParameters/>" * (kind == "MD_Georeferenceable")
        inside = f"<{kind}>{dimensions}{rest}</{kind}>"
        return f"<spatialRepresentationInfo>{inside}</spatialRepresentationInfo>"

    record = foreign(grid("MD_GridSpatialRepresentation") + grid("MD_Georeferenceable"))
    root, findings = rewritten(record)
    assert words(root, "//gmd:numberOfDimensions") == ["2"]
    assert any("the grid is described from the data" in each.message for each in findings)
