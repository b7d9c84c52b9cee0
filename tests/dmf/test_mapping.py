import datetime
from dataclasses import replace

import pytest
from lxml import etree

from esm_model.dmf import mapping
from esm_model.dmf.manual import markdown
from esm_model.dmf.mapping import TABLE
from esm_model.dmf.table import RowTable
from esm_model.dmf.writer import write_record
from esm_model.model.coverage import Coverage, GridCoverage
from esm_model.model.fields import ElevationField
from esm_model.model.grid import XY, OtherDomain, RectifiedGrid
from esm_model.model.metadata import Metadata
from tests.dmf.support import COMPLETE, EPSG, MORE_FACTS, read, select, words, written
from tests.reference import ROOT, xsd_errors

EVERYTHING = GridCoverage(
    id="tile",
    description="A turned tile",
    grid=RectifiedGrid(
        crs=32632,
        width=11,
        height=21,
        origin=XY(x=500_000, y=5_200_000),
        column_step=XY(x=4, y=3),
        row_step=XY(x=6, y=-8),
    ),
    fields=[
        ElevationField(
            description="Ground",
            definition="http://example.org/ground",
            vertical_crs=5773,
            unit="cm",
            sample_type="int32",
            void=-999_999,
            void_reason="withheld",
            minimum=-101,
            maximum=480_801,
        )
    ],
    metadata=COMPLETE.replace(
        purpose="Planning",
        keywords=["DTM"],
        language="fre",
        published=datetime.date(2024, 6, 1),
        revised=datetime.date(2025, 1, 2),
        edition="2",
        identifier="tile.jp2",
        record_id="record-1",
        parent_id="record-0",
        series="Alpine series",
        sheet="A1",
        classification="secret",
        classification_country="SWE",
        releasable_to=["SWE", "NOR"],
        handling=["No copies"],
        copyright="© 2024",
        use_limitations=["Not for navigation"],
        **MORE_FACTS,
    ),
)
# By hand from DMF's schema and samples, without prefixes: `a/b` is gmd:a, any object, gmd:b.
EXPECTED = {
    "axisDimensionProperties/dimensionName": ["column", "row"],
    "axisDimensionProperties/dimensionSize": ["11", "21"],
    "axisDimensionProperties/resolution": ["5", "10"],
    "spatialRepresentationInfo/cornerPoints": ["500000 5200000", "500160 5199870"],
    "spatialRepresentationInfo/cellGeometry": ["point"],
    "spatialRepresentationInfo/pointInPixel": ["center"],
    "referenceSystemIdentifier/code": [f"{EPSG}32632", "EGM96"],
    "spatialResolution/distance": ["5", "10"],
    "geographicElement/polygon": ["0 0 10 20 column row 500000 5200000 4 3 6 -8"],
    "extent/verticalElement": ["-2 4809"],
    "dimension/sequenceIdentifier": ["Elevation integer"],
    "dimension/descriptor": ["Ground"],
    "dimension/maxValue": ["480801"],
    "dimension/minValue": ["-101"],
    "dimension/units": ["cm"],
    "dimension/bitsPerValue": ["23"],
    "rangeElementDescription/rangeElement": ["-999999"],
    "citation/title": ["Alps Die Alpen"],
    "citation/date": ["2024-05-17 creation", "2024-06-01 publication", "2025-01-02 revision"],
    "citation/identifier": ["tile.jp2", "tile gml:id", "A1 sheet"],
    "citation/edition": ["2"],
    "series/name": ["Alpine series"],
    "identificationInfo/abstract": ["Bare earth Nackter Boden"],
    "identificationInfo/purpose": ["Planning"],
    "identificationInfo/status": ["completed"],
    "identificationInfo/topicCategory": ["elevation"],
    "identificationInfo/language": ["fre"],
    "resourceMaintenance/maintenanceAndUpdateFrequency": ["asNeeded"],
    "descriptiveKeywords/keyword": ["DTM", "DSM", "elevationModel"],
    "resourceConstraints/useLimitation": ["© 2024", "Not for navigation"],
    "resourceConstraints/classification": ["secret"],
    "metadataConstraints/handlingDescription": ["No copies"],
    "resourceFormat/fileDecompressionTechnique": ["JPEG2000"],
    "distributionFormat/version": ["2.1"],
    "contact/organisationName": ["Catalogue desk"],
    "pointOfContact/organisationName": ["Example Mapping Agency", "Sales"],
    "pointOfContact/individualName": ["The clerk"],
    "pointOfContact/role": ["originator", "distributor"],
    "phone/voice": ["555 1"],
    "phone/facsimile": ["555 2"],
    "contactInfo/address": ["1 High Street Exampleton North 0123 SWE sales@example.org"],
    "address/administrativeArea": ["North"],
    "address/postalCode": ["0123"],
    "onLine/linkage": ["https://example.org/dem"],
    "onLine/function": ["download"],
    "lineage/statement": ["Radar survey"],
    "processStep/description": ["Buildings removed", "Gridded"],
    "processStep/dateTime": ["2023-11-05T00:00:00"],
    "processStep/processor": ["Contractor processor"],
    "source/description": ["A lidar survey"],
    "source/sourceCitation": ["Survey 7 2023-04-01 creation S7"],
    "instrument/identifier": ["SCANNER-1"],
    "instrument/type": ["lidar"],
    "result/value": ["12.5", "4", "0.1", "0.5"],
    "report/nameOfMeasure": ["Slope error"],
    "result/specification": ["Product specification 2020-01-01 publication 1.2"],
    "result/pass": ["false"],
    "locale/languageCode": ["deu"],
    "fileIdentifier": ["record-1"],
    "parentIdentifier": ["record-0"],
    "dateStamp": ["2009-02-13"],
    "metadataStandardName": ["urn:dgiwg:metadata:dmf:2.0:profile:all"],
}


def test_each_fact_is_where_dmf_has_it(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1234567890")
    root = written(EVERYTHING)

    def texts(path):
        xpath = "/*/".join(f"*[local-name()='{name}']" for name in path.split("/"))
        return [" ".join(text.split()) for text in words(root, f"//{xpath}")]

    assert {path: texts(path) for path in EXPECTED} == EXPECTED
    # As cs2cs gives the origin: 9 E, 46.9535 N.
    box = map(float, words(root, "//gmd:EX_GeographicBoundingBox/*"))
    assert list(box) == pytest.approx([9, 9.0021, 46.9521, 46.9538], abs=1e-4)
    assert xsd_errors(etree.tostring(root)) == []


def test_every_row_is_written_but_those_that_are_only_read():
    trace = []
    others = (OtherDomain(kind="grid", width=2, height=2), OtherDomain(kind="multi-point", count=2))
    for coverage in (EVERYTHING, *(Coverage(id="c", domain=d, description="d") for d in others)):
        write_record(coverage, [], trace=trace)
    unused = TABLE.by_id.keys() - {row.id for rows, _ in trace for row in rows}
    only_read = {row.id for row in TABLE.rows if "only read" in row.name}
    # These are there for their second paths.
    only_read |= {row.id for row in mapping.SECTIONS["Only carried"]}
    only_read |= {"RSRPTY.contact", "RSUQR.identifier"}
    assert unused - only_read == {"RSTYPN", "RSTYPN.scope", "RSID.codeSpace"}  # tested elsewhere


@pytest.fixture
def change(monkeypatch):
    def change(row_id, **changes):
        rows = [replace(row, **changes) if row.id == row_id else row for row in TABLE.rows]
        monkeypatch.setattr(mapping, "TABLE", RowTable(rows, TABLE.short_forms))

    return change


@pytest.mark.parametrize(
    ("row_id", "path", "element", "text"),
    [
        ("RSED", "CIT/collectiveTitle", "collectiveTitle", "2"),
        ("GRCINF.maxValue", "BAND/peakResponse", "peakResponse", "480801"),
        (
            "RSRPTY.city",
            "PARTY/contactInfo/CI_Contact/hoursOfService",
            "hoursOfService",
            "Exampleton",
        ),
        ("GRSPREP.cellGeometry", "GRID/checkPointDescription", "checkPointDescription", "area"),
    ],
)
def test_a_changed_path_moves_the_value_and_is_read_from_there(change, row_id, path, element, text):
    coverage = EVERYTHING.replace(grid=EVERYTHING.grid.replace(cell_geometry="area"))
    before = written(coverage)
    change(row_id, path=path)
    after = written(coverage)
    assert (words(before, f"//gmd:{element}"), words(after, f"//gmd:{element}")) == ([], [text])
    assert read(after)[0].record().coverage == coverage
    assert read(before)[0].record().coverage != coverage


def test_a_changed_value_or_source_changes_the_record(change):
    change("MDSTD.version", fixed="9.9")
    assert words(written(), "gmd:metadataStandardVersion") == ["9.9"]
    change("RSPURP", model="metadata.title")
    assert words(written(), "//gmd:purpose") == ["Alps"]


def test_a_path_that_the_schema_lacks_fails_by_its_row(change):
    change("RSTITLE", path="CIT/heading")
    with pytest.raises(LookupError, match=r"RSTITLE.*CI_Citation has no gmd:heading"):
        written()


def unwritten(standard):
    """What a schema requires and no row gives: the writers fill that in as unknown."""
    root = etree.fromstring(write_record(EVERYTHING, [], standard=standard))
    unknown = root.xpath("//*[@*[local-name() = 'nilReason']]")
    ways = (each.xpath("ancestor-or-self::*[position() <= 3]") for each in unknown)
    return {"/".join(etree.QName(step).localname for step in way) for way in ways}


# Our thesaurus of surfaces has no date, and the model knows a parent only by its identifier.
UNWRITTEN = {
    "iso19139": {"thesaurusName/CI_Citation/date"},
    "iso19115-3": {"thesaurusName/CI_Citation/date", "parentMetadata/CI_Citation/title"},
}


@pytest.mark.parametrize("standard", UNWRITTEN)
def test_a_row_writes_every_required_element(standard):
    assert unwritten(standard) == UNWRITTEN[standard], "add a row to esm_model/dmf/mapping.py"


@pytest.mark.parametrize("standard", UNWRITTEN)
def test_a_required_element_that_no_row_writes_is_noticed(change, standard):
    change("GRSPREP.checkPoints", model="")
    found = unwritten(standard) - UNWRITTEN[standard]
    assert found == {"spatialRepresentationInfo/MD_Georectified/checkPointAvailability"}


def test_a_changed_second_path_moves_the_value_in_iso_19115_3_alone(change):
    before = write_record(EVERYTHING, [])
    change("RSED", iso3="CIT/otherCitationDetails")
    after = write_record(EVERYTHING, [], standard="iso19115-3")
    assert words(etree.fromstring(after), "//*[local-name() = 'otherCitationDetails']") == [
        "2",
        "1.2",
    ]
    assert read(after)[0].record().coverage == EVERYTHING
    assert write_record(EVERYTHING, []) == before


def test_every_mandatory_element_is_there_without_metadata():
    root = written(EVERYTHING.replace(metadata=Metadata()))
    assert [
        row.id for row in TABLE.rows if row.obligation == "M" and not select(root, row.id)
    ] == []


def test_the_table_covers_the_producers_facts():
    in_the_marking = {"classification_country", "releasable_to", "handling", "unrecognised_marking"}
    in_the_marking |= {"level_only", "replaces_marking"}
    named = {row.key for row in TABLE.rows} - {""}
    assert named == Metadata.model_fields.keys() - in_the_marking - {
        "carried",
        "vertical_accuracy_method",
    }


def test_the_table_has_every_row_of_the_annexes():
    in_both = "limits origin offsetVector axisLabels axisName rangeParameters fileName "
    in_both += "fileStructure rangeType srsName uomLabels uom"
    for annex, more in {"C": [], "D": ["referenceFrame"]}.items():
        listed = [
            name for row in TABLE.rows if annex in row.annexes for name in row.gml.split(", ")
        ]
        assert sorted(name.partition("/")[0] for name in listed) == sorted(in_both.split() + more)


def test_the_manual_has_the_current_table():
    page = (ROOT / "docs" / "dmf-mapping.md").read_text(encoding="utf-8")
    assert page.endswith(markdown() + "\n"), "paste in the output of python -m esm_model.dmf.manual"
