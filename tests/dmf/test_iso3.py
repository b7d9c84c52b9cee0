"""Records in ISO 19115-3, read and written."""

import datetime

import pytest
from hypothesis import given, settings
from lxml import etree

import esm_model as esm
from esm_model.cli import run
from esm_model.errors import UsageError
from esm_model.model.coverage import Coverage
from esm_model.model.fields import ElevationField, Void
from esm_model.model.grid import OtherDomain
from tests import strategies
from tests.dmf.iso3 import at, code, marked, organisation, record, responsible, said, text
from tests.dmf.support import ALPS, read, rules
from tests.dmf.test_mapping import EVERYTHING
from tests.reference import xsd_errors


def newer(coverage, findings=None):
    return esm.to_dmf(
        coverage, standard="iso19115-3", findings=[] if findings is None else findings
    )


def assert_alike(coverage):
    older_findings, newer_findings = [], []
    older, xml = esm.to_dmf(coverage, findings=older_findings), newer(coverage, newer_findings)
    assert xsd_errors(xml) == []
    assert newer_findings == older_findings
    for facts, findings in (read(older), read(xml)):
        assert (facts.record().coverage, findings) == (coverage, [])


@settings(max_examples=25)
@given(strategies.all_metadata())
def test_any_metadata_survives_both_encodings_alike(metadata):
    if metadata.contacts and not metadata.organisation:  # Reading would take one for the producer.
        metadata = metadata.replace(organisation="Agency")
    assert_alike(ALPS.replace(metadata=metadata))


@settings(max_examples=12)
@given(strategies.coverages())
def test_any_coverage_survives_both_encodings_alike(coverage):
    assert_alike(coverage)


def test_the_countries_survive_beside_several_caveats():
    marking = {"classification": "secret", "releasable_to": ["NOR"], "handling": ["A", "B"]}
    assert_alike(ALPS.replace(metadata=ALPS.metadata.replace(**marking)))


def test_each_void_stays_with_its_band():
    other = ElevationField(name="Sea", vertical_crs=5715, void=-9, other_voids=[Void(value=-8)])
    coverage = ALPS.replace(fields=[*ALPS.fields, other])
    assert_alike(coverage)
    voids = "//mrc:attribute[{}]/*/mrc:rangeElementDescription/*/mrc:rangeElement".format
    assert [said(newer(coverage), voids(n)) for n in (1, 2)] == [["-32767"], ["-9", "-8"]]


@pytest.mark.parametrize("kind", ["grid", "multi-point"])
def test_a_domain_that_is_not_placed_gives_a_valid_record(kind):
    coverage = Coverage(id="c", domain=OtherDomain(kind=kind, width=2, height=2))
    assert xsd_errors(newer(coverage)) == []


def test_owslib_reads_the_facts(monkeypatch):
    from owslib.iso3 import MD_Metadata

    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1234567890")
    found = MD_Metadata(etree.fromstring(newer(EVERYTHING)))
    assert (found.identifier, found.parentidentifier) == ("record-1", "record-0")
    assert (found.languagecode, found.hierarchy) == ("fre", "dataset")
    assert (found.datestamp, found.stdname) == ("2009-02-13T00:00:00", "ISO 19115-3")
    assert (found.distribution.format, found.distribution.online[0].name) == ("GMLJP2", "DEM")
    (data,) = found.identification
    assert (data.title, data.abstract, data.bbox.minx) == ("Alps", "Bare earth", "9")
    sales = data.contact[1]
    assert (sales.organization, sales.name, sales.role) == ("Sales", "The clerk", "distributor")
    assert (sales.phone, sales.fax, sales.email) == ("555 1", "555 2", "sales@example.org")


def test_the_record_is_plain_iso_with_the_countries_beside_the_level():
    xml = newer(EVERYTHING)
    assert b"isotc211.org/2005" not in xml
    assert b"urn:dgiwg" not in xml
    for holder in ("mri:resourceConstraints", "mdb:metadataConstraints"):
        marking = f"//{holder}/mco:MD_SecurityConstraints"
        assert said(xml, f"{marking}/mco:classification") == ["secret"]
        assert said(xml, f"{marking}/mco:releasability//cit:name") == ["SWE", "NOR"]
    assert said(xml, "//msr:pointInPixel") == ["centre"]
    assert said(xml, "mdb:resourceLineage/*/mrl:statement") == ["Radar survey"]


def test_a_spacing_in_degrees_is_an_angle():
    assert said(newer(ALPS), "//mri:angularDistance") == ["0.02", "0.0125"]
    assert said(newer(EVERYTHING), "//mri:distance") == ["5", "10"]


def test_an_unknown_standard_is_refused():
    with pytest.raises(UsageError, match="expected 'iso19139' or 'iso19115-3'"):
        esm.to_dmf(ALPS, standard="19115-3")


def axis(name, size):
    return at(
        "msr:axisDimensionProperties>msr:MD_Dimension",
        code("msr:dimensionName>msr:MD_DimensionNameTypeCode", name),
        at("msr:dimensionSize>gco:Integer", size),
        at('msr:resolution>gco:Measure uom="m"', 10),
    )


def system(number):
    identifier = "mrs:MD_ReferenceSystem>mrs:referenceSystemIdentifier>mcc:MD_Identifier"
    return at(identifier, text("mcc:code", number), text("mcc:codeSpace", "EPSG"))


PLACED = at(
    "mdb:spatialRepresentationInfo>msr:MD_Georectified",
    at("msr:numberOfDimensions>gco:Integer", 2),
    axis("row", 2) + axis("column", 3),
    code("msr:cellGeometry>msr:MD_CellGeometryCode", "area"),
    at("msr:transformationParameterAvailability>gco:Boolean", "false"),
    at("msr:checkPointAvailability>gco:Boolean", "false"),
    at('msr:cornerPoints>gml:Point gml:id="a">gml:pos', "500000 5200010"),
    at('msr:cornerPoints>gml:Point gml:id="b">gml:pos', "500020 5200000"),
    at("msr:pointInPixel>msr:MD_PixelOrientationCode", "centre"),
) + "".join(at("mdb:referenceSystemInfo", system(number)) for number in (32632, 5773))


def band(*content):
    return at(
        "mdb:contentInfo>mrc:MD_CoverageDescription",
        at("mrc:attributeDescription>gco:RecordType", "heights"),
        at(
            "mrc:attributeGroup>mrc:MD_AttributeGroup",
            code("mrc:contentType>mrc:MD_CoverageContentTypeCode", "physicalMeasurement"),
            at("mrc:attribute>mrc:MD_SampleDimension", *content),
        ),
    )


HEIGHT = band(
    text("mrc:name>mcc:MD_Identifier>mcc:code", "height"),
    at("mrc:maxValue>gco:Real", 912),
    at('mrc:units xlink:href="http://www.opengis.net/def/uom/OGC/1.0/metre"'),
    at(
        "mrc:rangeElementDescription>mrc:MI_RangeElementDescription",
        text("mrc:name", "nodata") + text("mrc:definition", "Not surveyed"),
        at("mrc:rangeElement>gco:Record>gco:Real", -9999),
    ),
)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_another_producers_record_gives_its_grid_band_and_datum(version):
    xml = record(before=PLACED, after=HEIGHT, version=version)
    assert version == "1.0" or xsd_errors(xml) == []
    facts, findings = read(xml)
    grid, (field,) = facts.grid, facts.fields
    assert (grid.crs, grid.width, grid.height, grid.cell_geometry) == (32632, 3, 2, "area")
    assert (grid.origin.x, grid.origin.y, grid.row_step.y) == (500000, 5200010, -10)
    assert (field.name, field.unit, field.void, field.maximum) == ("height", "m", -9999, 912)
    assert (field.vertical_crs, rules(findings)) == (5773, ["dmf/RSRPTY"])


def test_a_scaled_band_is_a_doubt():
    facts, _ = read(record(before=PLACED, after=band(at("mrc:scaleFactor>gco:Real", 0.1))))
    assert [doubt.fact for doubt in facts.doubts] == ["scale"]


def test_a_range_of_heights_may_name_its_crs_by_an_identifier():
    heights = at("gex:minimumValue>gco:Real", 1) + at("gex:maximumValue>gco:Real", 2)
    heights += at("gex:verticalCRSId", system(5714))
    extent = at("mri:extent>gex:EX_Extent>gex:verticalElement>gex:EX_VerticalExtent", heights)
    assert read(record(identification=extent))[0].vertical_extents[0].crs == 5714


def reached(*content):
    return at("cit:contactInfo>cit:CI_Contact", *content)


def test_each_party_and_each_person_is_a_contact():
    phone = reached(text("cit:phone>cit:CI_Telephone>cit:number", "555"))
    mail = reached(text("cit:address>cit:CI_Address>cit:electronicMailAddress", "a@example.org"))
    clerk = at("cit:individual>cit:CI_Individual", text("cit:name", "A clerk"), mail)
    parties = organisation("Survey", phone, clerk), ("cit:CI_Individual", text("cit:name", "B"))
    facts, findings = read(
        record(identification=responsible("mri:pointOfContact", "owner", *parties))
    )
    assert facts.metadata.contacts == (
        esm.Contact(organisation="Survey", role="owner", phone="555"),
        esm.Contact(organisation="Survey", person="A clerk", role="owner", email="a@example.org"),
        esm.Contact(person="B", role="owner"),
    )
    assert "dmf/left-out" not in rules(findings)


def test_lineage_is_of_the_whole_whatever_the_scope_of_the_quality():
    quality = code("mdq:scope>mcc:MD_Scope>mcc:level>mcc:MD_ScopeCode", "feature")
    period = at("gml:beginPosition", "2019-03-04") + at("gml:endPosition", "2019-04-01")
    step = text("mrl:description", "Flown") + at(
        'mrl:stepDateTime>gml:TimePeriod gml:id="t"', period
    )
    lineage = text("mrl:statement", "Lidar") + at("mrl:processStep>mrl:LI_ProcessStep", step)
    after = at("mdb:dataQualityInfo>mdq:DQ_DataQuality", quality)
    facts, findings = read(record(after=after + at("mdb:resourceLineage>mrl:LI_Lineage", lineage)))
    assert facts.metadata.lineage == "Lidar"
    assert facts.metadata.process_steps[0].date == datetime.date(2019, 3, 4)
    assert findings[0].message.endswith("left out: TimePeriod/endPosition")


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("name", ["mri:resourceConstraints", "mdb:metadataConstraints"])
def test_a_marking_counts_with_all_its_countries(name, version):
    where = "identification" if name.startswith("mri") else "after"
    xml = record(**{where: marked("secret", "SWE", "NOR", name=name)}, version=version)
    findings = []
    metadata = esm.from_dmf(xml, findings=findings).metadata
    assert (metadata.classification, metadata.releasable_to) == ("secret", ("SWE", "NOR"))
    assert (metadata.carried, "dmf/left-out" in rules(findings)) == ((), False)


def test_a_licence_that_is_cited_is_kept():
    cited = text("mco:reference>cit:CI_Citation>cit:title", "Open licence 4")
    xml = record(identification=at("mri:resourceConstraints>mco:MD_LegalConstraints", cited))
    again = newer(ALPS.replace(metadata=read(xml)[0].metadata))
    assert said(again, "//mco:otherConstraints") == ["Open licence 4"]


def test_what_has_no_place_is_named_with_its_line():
    linkage = text("mdb:metadataLinkage>cit:CI_OnlineResource>cit:linkage", "https://example.org")
    level = text("mri:processingLevel>mcc:MD_Identifier>mcc:code", "L2")
    finding = read(record(before=linkage, identification=level))[1][0]
    assert (finding.rule, finding.location) == ("dmf/left-out", "r.xml:2")
    assert finding.message.endswith("metadataLinkage, MD_DataIdentification/processingLevel")


def test_a_fault_in_one_element_leaves_the_rest():
    xml = record(before=PLACED, identification=marked("secret") + "<mri:mystery>?</mri:mystery>")
    facts, findings = read(xml.replace(b"<gco:Integer>3<", b"<gco:Integer>three<"))
    assert (facts.grid, facts.metadata.title) == (None, "Fells")
    assert (facts.metadata.classification, facts.vertical_crss) == ("secret", (5773,))
    assert [f.location for f in findings if "'three'" in f.message] == ["r.xml:2"]
    assert "mystery" in findings[0].message


def translated(tmp_path, xml, standard):
    (tmp_path / "in.xml").write_bytes(xml)
    out = tmp_path / "out.xml"
    assert run(["dmf", str(tmp_path / "in.xml"), "--standard", standard, "-o", str(out)]) == 0
    assert xsd_errors(out.read_bytes()) == []
    return out.read_bytes()


def test_an_aggregate_is_left_out_of_a_translation(tmp_path, capsys):
    dataset = at('gmd:describes>gmd:DS_DataSet>gmd:has uuidref="other"').encode()
    xml = esm.to_dmf(ALPS, findings=[]).replace(b"</gmi:MI_M", dataset + b"</gmi:MI_M")
    assert xsd_errors(xml) == []
    translated(tmp_path, xml, "iso19115-3")
    assert "left out: describes/DS_DataSet" in capsys.readouterr().err


@pytest.mark.parametrize("standard", ["iso19139", "iso19115-3"])
def test_a_fault_deep_in_an_open_value_is_not_written(tmp_path, standard):
    value = at('mdq:value>gco:Record>own xmlns="urn:example">gml:Quantity', "no number")
    result = "mdq:report>mdq:DQ_DomainConsistency>mdq:result>mdq:DQ_QuantitativeResult"
    scope = code("mdq:scope>mcc:MD_Scope>mcc:level>mcc:MD_ScopeCode", "feature")
    xml = record(after=at("mdb:dataQualityInfo>mdq:DQ_DataQuality", scope, at(result, value)))
    assert xsd_errors(xml)
    translated(tmp_path, xml, standard)


def test_each_distribution_gives_its_links():
    online = "mrd:MD_Distribution>mrd:transferOptions>mrd:MD_DigitalTransferOptions>mrd:onLine"
    path = f"mdb:distributionInfo>{online}>cit:CI_OnlineResource>cit:linkage"
    urls = ["https://example.org/files", "https://example.org/wcs"]
    xml = record(after="".join(text(path, url) for url in urls))
    assert xsd_errors(xml) == []
    facts, findings = read(xml)
    assert [link.url for link in facts.metadata.links] == urls
    assert "dmf/left-out" not in rules(findings)


@pytest.mark.parametrize(
    ("label", "datums"),
    [("EGM96 height (EPSG:5773)", (5773,)), ("2 m below EGM96 height (EPSG:5773)", ())],
)
def test_a_crs_may_be_named_as_geonetwork_does(label, datums):
    placed = PLACED.replace(">32632<", ">WGS 84 / UTM zone 32N (EPSG:32632)<")
    facts, _ = read(record(before=placed.replace(">5773<", f">{label}<")))
    assert (facts.grid.crs, facts.vertical_crss) == (32632, datums)


@pytest.mark.parametrize("link", ["xlink:href", "uuidref"])
def test_a_constraint_that_is_only_referred_to_may_be_a_marking(link):
    _, findings = read(record(identification=at(f'mri:resourceConstraints {link}="elsewhere"')))
    assert [f.severity for f in findings if f.rule == "dmf/RSSCST"] == ["warning"]
