"""A sample coverage, and records in the manner of other producers."""

import datetime

from lxml import etree

from esm_model.dmf.mapping import BY_ID, XPATH_NAMESPACES
from esm_model.dmf.reader import read_facts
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
    completeness_percent=99.9,
    classification="unclassified",
)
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
    return root.xpath(BY_ID[path].xpath if path in BY_ID else path, namespaces=XPATH_NAMESPACES)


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
