"""A sample coverage, and records in the manner of other producers."""

import datetime

from lxml import etree

from esm_model.dmf.mapping import TABLE
from esm_model.dmf.reader import read_facts
from esm_model.dmf.table import XPATH_NAMESPACES
from esm_model.dmf.writer import write_record
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import ElevationField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.xml import parse

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
COMPLETE = Metadata(
    title="Alps",
    abstract="Bare earth",
    organisation="Example Mapping Agency",
    created=datetime.date(2024, 5, 17),
    lineage="Radar survey",
    horizontal_accuracy_m=12.5,
    vertical_accuracy_m=4,
    vertical_accuracy_method="Measured at 60 check points.",
    completeness_percent=99.9,
    classification="unclassified",
)
MORE_FACTS = {
    "surface": "DSM",
    "status": "completed",
    "maintenance": "asNeeded",
    "contacts": [
        {"organisation": "Catalogue desk", "about": "record"},
        {
            "organisation": "Sales",
            "person": "The clerk",
            "position": "Front desk",
            "role": "distributor",
            "email": "sales@example.org",
            "url": "https://example.org",
            "phone": "555 1",
            "fax": "555 2",
            "address": "1 High Street",
            "city": "Exampleton",
            "region": "North",
            "postal_code": "0123",
            "country": "SWE",
        },
    ],
    "sources": [
        {
            "description": "A lidar survey",
            "title": "Survey 7",
            "date": "2023-04-01",
            "identifier": "S7",
        }
    ],
    "process_steps": [
        {"description": "Buildings removed", "date": "2023-11-05", "processor": "Contractor"},
        {"description": "Gridded", "rationale": "For delivery"},
    ],
    "instruments": [{"identifier": "SCANNER-1", "type": "lidar", "description": "Airborne"}],
    "links": [
        {
            "url": "https://example.org/dem",
            "name": "DEM",
            "description": "All tiles",
            "protocol": "WWW:DOWNLOAD",
            "function": "download",
        }
    ],
    "translations": {"deu": {"title": "Die Alpen", "abstract": "Nackter Boden"}},
    "quality_reports": [
        {
            "kind": "RelativeInternalPositionalAccuracy",
            "name": "Slope error",
            "description": "LE90",
            "method": "Check points",
            "value": 0.5,
            "unit": "cm",
        },
        {
            "measure": "http://dgiwg.org/metadata/qualityMeasure/ProdSpecComp",
            "passed": False,
            "specification": "Product specification",
            "specification_date": "2020-01-01",
            "specification_edition": "1.2",
            "explanation": "Too coarse",
        },
    ],
}
ALPS = GridCoverage(
    id="alps",
    grid=RectifiedGrid.from_origin(
        crs=4326, x=7, y=47, spacing=(0.02, 0.0125), width=51, height=41
    ),
    fields=[ElevationField(vertical_crs=3855, void=-32767)],
    metadata=COMPLETE,
)


def written(coverage=ALPS, findings=None, **changes):
    """The record of a coverage, with some of its metadata changed, as lxml reads it."""
    coverage = coverage.replace(metadata=coverage.metadata.replace(**changes))
    return etree.fromstring(write_record(coverage, [] if findings is None else findings))


def select(root, path):
    """What an XPath, or the path of a row in the mapping, selects."""
    row = TABLE.by_id.get(path)
    return root.xpath(TABLE.xpath(row) if row else path, namespaces=XPATH_NAMESPACES)


def words(root, path):
    """The text of each thing that `select` finds."""
    return [
        str(each) if isinstance(each, str) else "".join(each.itertext()).strip()
        for each in select(root, path)
    ]


def read(xml):
    """The facts in a record, and the findings."""
    findings = []
    data = xml if isinstance(xml, bytes) else etree.tostring(xml)
    return read_facts(parse(data).root, findings, source="r.xml"), findings


def rules(findings):
    return [finding.rule for finding in findings]


def text(name, value):
    return f"<{name}><gco:CharacterString>{value}</gco:CharacterString></{name}>"


def code(name, code_list, value, label=""):
    item = f'<{code_list} codeList="list" codeListValue="{value}">{label}</{code_list}>'
    return f"<{name}>{item}</{name}>"


def party(name, organisation, role, more=""):
    content = text("organisationName", organisation) + more + code("role", "CI_RoleCode", role)
    return f"<{name}><CI_ResponsibleParty>{content}</CI_ResponsibleParty></{name}>"


def system(value, link=None):
    name = text("code", value)
    if link:
        name = f'<code><gmx:Anchor xlink:href="{link}">{value}</gmx:Anchor></code>'
    return (
        "<referenceSystemInfo><MD_ReferenceSystem><referenceSystemIdentifier><RS_Identifier>"
        f"{name}</RS_Identifier></referenceSystemIdentifier></MD_ReferenceSystem>"
        "</referenceSystemInfo>"
    )


def foreign(root="", identification="", citation="", quality="", **namespaces):
    """A record with the given children, which start on lines 2, 3, 4 and 5."""
    declared = XPATH_NAMESPACES | {
        "xs": "http://www.w3.org/2001/XMLSchema",
        "xsi": "http://www.w3.org/2001/XMLSchema-instance",
        **namespaces,
    }
    prefixes = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in declared.items())
    return (
        f'<gmi:MI_Metadata xmlns="{declared["gmd"]}" {prefixes}>\n{root}'
        f"<identificationInfo><MD_DataIdentification>\n{identification}"
        f"<citation><CI_Citation>\n{citation}</CI_Citation></citation>"
        "</MD_DataIdentification></identificationInfo>"
        f"<dataQualityInfo><DQ_DataQuality>\n{quality}</DQ_DataQuality></dataQualityInfo>"
        "</gmi:MI_Metadata>"
    ).encode()
