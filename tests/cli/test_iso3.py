"""The commands with records in ISO 19115-3, and with records that place no grid."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree

import esm_model as esm
from tests.dmf import iso3, support
from tests.dmf.iso3 import at, code, marked, record, said, text
from tests.dmf.support import ALPS, COMPLETE, words
from tests.official import XSD
from tests.reference import xsd_errors

NEWER = ("--standard", "iso19115-3")
SMALL = ALPS.replace(grid=ALPS.grid.replace(width=2, height=2))
SECRET = record(identification=marked("secret", "SWE"))


@pytest.fixture
def dem(cli):
    esm.write("a.jp2", SMALL, [[1, 2], [3, 4]], findings=[])
    return "a.jp2"


def put(name, data):
    Path(name).write_bytes(data)
    return name


def banner(path):
    with esm.open(path) as dataset:
        return dataset.metadata.marking.banner


def test_a_record_beside_its_data_conforms(cli, dem, official_schemas):
    assert cli("dmf", dem, *NEWER, "-o", "a.dmf.xml").status == 0
    assert xsd_errors(Path("a.dmf.xml").read_bytes()) == []
    for arguments in ([dem], ["a.dmf.xml"], ["a.dmf.xml", "--no-xsd"]):
        done = cli("validate", "--strict", *arguments)
        assert done.status == 0, done.out


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        (b"<gco:Integer>2<", b"<gco:Integer>two<", "xml/xsd"),
        (b">centre<", b">lowerLeft<", "dmf/GRSPREP:pointInPixel"),
        (b'Value="originator"', b'Value="boss"', "dmf/RSRPTY:code"),
        (b">JPEG2000<", b">none<", "dmf/RSFMT"),
    ],
)
def test_the_validator_finds_its_faults(cli, dem, official_schemas, old, new, rule):
    put("a.dmf.xml", cli("dmf", dem, *NEWER).out.encode().replace(old, new))
    assert rule in {finding.rule for finding in esm.validate(dem).findings}


def test_version_1_is_not_checked_against_the_schemas_of_version_2(cli, official_schemas):
    put("a.xml", record(version="1.0"))
    for xsd in (True, False):
        report = esm.validate("a.xml", xsd=xsd)
        assert not [each for each in report.findings if each.rule.startswith("xml/")]
        assert "xml/xsd" in {each.rule for each in report.not_checked}


def test_explain_gives_paths_that_are_in_the_record(cli, dem):
    lines = cli("dmf", dem, *NEWER, "--explain", "-o", "r.xml").out.splitlines()
    paths = [line.split(" at ")[1] for line in lines[1::2]]
    root = etree.parse("r.xml").getroot()
    assert [path for path in paths if not root.xpath(path, namespaces=iso3.namespaces())] == []
    assert "mdb:resourceLineage/mrl:LI_Lineage/mrl:statement" in paths
    assert "MDSTD (fixed) -> ISO 19115-3" in [" ".join(line.split()) for line in lines]


@pytest.mark.parametrize("how", ["beside", "given", "linked", "embedded", "in a reply"])
def test_its_marking_counts_wherever_it_is_met(cli, how):
    plain = SMALL.replace(metadata=esm.Metadata(), values=[[1, 2, 3, 4]])
    gml, more = esm.to_gml(plain, "gmlcov", findings=[]), []
    start, end = gml.partition(b"<gmlcov:metadata>")[0], b"</gmlcov:RectifiedGridCoverage>"
    start = start.replace(end, b"")
    held = b""
    if how == "embedded":
        held = (
            b"<gmlcov:metadata><gmlcov:Extension>%s</gmlcov:Extension></gmlcov:metadata>" % SECRET
        )
    elif how == "linked":
        put("r.xml", SECRET)
        held = b'<gmlcov:metadata xmlns:x="http://www.w3.org/1999/xlink" x:href="r.xml"/>'
    elif how == "beside":
        put("a.dmf.xml", SECRET)
    else:
        reply = b"<GetRecordByIdResponse>%s</GetRecordByIdResponse>" % SECRET
        more = ["--metadata", put("r.xml", SECRET if how == "given" else reply)]
    done = cli("convert", put("a.gml", start + held + end), "out.jp2", *more)
    assert done.status == 0, done.err
    assert banner("out.jp2") == "SECRET // REL TO SWE"
    with esm.open("out.jp2") as dataset:
        assert dataset.metadata.title == "Fells"


def test_a_delivery_may_have_its_series_record_in_it(cli, official_schemas):
    facts = COMPLETE.replace(classification="secret", releasable_to=["SWE"])
    esm.write("a.jp2", SMALL.replace(metadata=facts), [[1, 2], [3, 4]], findings=[])
    assert cli("collection", "a.jp2", "tiles", "--jobs", 1).status == 0
    before = esm.read_collection("tiles")
    assert cli("dmf", "tiles", *NEWER, "-o", "records/", "--jobs", 1).status == 0
    assert [xsd_errors(path.read_bytes()) for path in Path("records").rglob("*.xml")] == [[], []]
    shutil.copy("records/collection.dmf.xml", "tiles")
    Path("tiles/SHA256SUMS").unlink()
    assert esm.read_collection("tiles") == before
    assert [each for each in esm.validate("tiles").findings if each.severity == "error"] == []


# What no field of the model holds, by where ISO 19115-3 has it and where ISO 19139 does.
UNMODELLED = record(
    start='<mdb:parentMetadata uuidref="parent"/>'
    + code("mdb:metadataScope>mdb:MD_MetadataScope>mdb:resourceScope>mcc:MD_ScopeCode", "model"),
    before=text(
        "mdb:referenceSystemInfo>mrs:MD_ReferenceSystem>mrs:referenceSystemIdentifier"
        ">mcc:MD_Identifier>mcc:code",
        "Local grid",
    ),
    identification=at("mri:topicCategory>mri:MD_TopicCategoryCode", "elevation")
    + at(
        "mri:extent>gex:EX_Extent>gex:geographicElement>gex:EX_GeographicBoundingBox",
        *(at(f"gex:{side}BoundLongitude>gco:Decimal", 7) for side in ("west", "east")),
        *(at(f"gex:{side}BoundLatitude>gco:Decimal", 47) for side in ("south", "north")),
    )
    + at(
        "mri:resourceMaintenance>mmi:MD_MaintenanceInformation",
        at(
            "mmi:maintenanceDate>cit:CI_Date",
            at("cit:date>gco:Date", "2030-01-01"),
            code("cit:dateType>cit:CI_DateTypeCode", "nextUpdate"),
        ),
        code("mmi:maintenanceScope>mcc:MD_Scope>mcc:level>mcc:MD_ScopeCode", "tile"),
    )
    + text(
        "mri:resourceFormat>mrd:MD_Format>mrd:formatSpecificationCitation>cit:CI_Citation>cit:title",
        "LAS",
    )
    + marked("secret", "SWE")
    + at(
        "mri:associatedResource>mri:MD_AssociatedResource",
        code("mri:associationType>mri:DS_AssociationTypeCode", "crossReference"),
        '<mri:metadataReference uuidref="sibling"/>',
    ),
    after=at(
        "mdb:resourceLineage>mrl:LI_Lineage>mrl:source>mrl:LI_Source",
        text("mrl:description", "A map"),
        at(
            "mrl:sourceSpatialResolution>mri:MD_Resolution>mri:equivalentScale"
            ">mri:MD_RepresentativeFraction>mri:denominator>gco:Integer",
            25000,
        ),
    ),
)
PLACES = {
    "parent": ("mdb:parentMetadata//mcc:code", "gmd:parentIdentifier"),
    "model": ("//mdb:resourceScope", "gmd:hierarchyLevel"),
    "Local grid": ("mdb:referenceSystemInfo", "gmd:referenceSystemInfo"),
    "elevation": ("//mri:topicCategory", "//gmd:topicCategory"),
    "7 7 47 47": ("//mri:extent", "//gmd:extent"),
    "2030-01-01": ("//mmi:maintenanceDate/*/cit:date", "//gmd:dateOfNextUpdate"),
    "tile": ("//mmi:maintenanceScope", "//gmd:updateScope"),
    "LAS": ("//mri:resourceFormat", "//gmd:resourceFormat"),
    "SWE": (
        "//mri:resourceConstraints//cit:name",
        "//gmd:resourceConstraints//gmd:organisationName",
    ),
    "sibling": ("//mri:metadataReference", "//gmd:aggregateDataSetIdentifier"),
    "25000": ("//mrl:sourceSpatialResolution", "//gmd:scaleDenominator"),
}


def test_a_record_with_no_grid_is_translated_there_and_back(cli):
    assert xsd_errors(UNMODELLED) == []
    there = cli("dmf", put("a.xml", UNMODELLED))
    back = cli("dmf", put("b.xml", there.out.encode()), *NEWER)
    assert "left-out" not in there.err + back.err
    assert "accuracy" not in there.err + there.out + back.out
    older, newer = there.out.encode(), back.out.encode()
    assert xsd_errors(older) == xsd_errors(newer) == []
    for value, (new, old) in PLACES.items():
        assert said(older, old) == [value]
        assert said(newer, new) == [value]


def test_a_translation_takes_the_users_facts_and_keeps_its_marking(cli):
    Path("p.toml").write_text('title = "Moors"\nclassification = "unclassified"\n')
    done = cli("dmf", put("a.xml", SECRET), "--metadata", "p.toml", "-o", "out/", "--explain")
    assert "metadata.title -> Moors" in done.out
    assert words(etree.parse("out/a.dmf.xml").getroot(), "RSTITLE") == ["Moors"]
    assert banner("out/a.dmf.xml") == "SECRET // REL TO SWE"


def test_a_translation_names_what_the_target_has_no_place_for(cli):
    xml = support.foreign(citation=support.text("collectiveTitle", "Atlas"))
    done = cli("dmf", put("a.xml", xml), *NEWER)
    assert "left out: CI_Citation/collectiveTitle" in " ".join(done.err.split())
    assert xsd_errors(done.out.encode()) == []


@pytest.mark.parametrize(
    ("xml", "more", "cause"),
    [
        (SECRET, ["--vertical-crs", 3855], "without --vertical-crs"),
        (SECRET.replace(b"MD_DataIdent", b"SV_ServiceIdent"), [], "describes a service"),
    ],
    ids=["option", "service"],
)
def test_what_cannot_be_translated_is_refused(cli, xml, more, cause):
    done = cli("dmf", put("a.xml", xml), *more)
    assert (done.status, done.out) == (2, "")
    assert cause in " ".join(done.err.split())


def test_a_cache_without_its_schemas_serves_for_all_else(cli, dem, official_schemas, monkeypatch):
    shutil.copytree(XSD, "cache", ignore=shutil.ignore_patterns("schemas.isotc211.org"))
    monkeypatch.setenv("ESM_SCHEMAS", "cache")
    cli("dmf", dem, *NEWER, "-o", "r.xml")

    def unchecked(path):
        report = esm.validate(path)
        assert report.conforms
        return [each.reason for each in report.not_checked if each.rule == "xml/xsd"]

    assert unchecked(dem) == []
    assert "esm schemas install" in unchecked("r.xml")[0]
    assert cli("schemas", "install", "--from", XSD).status == 0
    assert unchecked("r.xml") == []


def test_its_bindings_load_only_for_such_a_record(dem):
    script = "import sys, esm_model.cli as c; c.run(['info', 'a.jp2']); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "esm_bindings.gmd" in done.stdout
    assert "esm_bindings.mdb" not in done.stdout
    assert "dmf.iso3" not in done.stdout
