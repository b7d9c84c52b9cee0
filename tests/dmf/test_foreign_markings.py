import subprocess
import sys

import pytest
from lxml import etree

import esm_model as esm
from esm_model.dmf.topics.foreign_markings import marking_in, may_be_metadata, may_hold_marking
from esm_model.formats.gdal.headers import stated_marking
from esm_model.model.markings.marking import NOT_RELEASABLE, Marking
from tests.dmf.support import ALPS, foreign, read

ISO3 = "http://standards.iso.org/iso/19115/-3"
SECRET = Marking("secret")
NOBODY = Marking("secret", handling=(NOT_RELEASABLE,))


def iso3(content, level="secret"):
    return (
        f'<resourceConstraints xmlns="{ISO3}/mco/1.0" xmlns:c="{ISO3}/cit/2.0" '
        f'xmlns:g="{ISO3}/gco/1.0"><MD_SecurityConstraints>{content}<classification>'
        f'<MD_ClassificationCode codeList="x" codeListValue="{level}"/></classification>'
        "</MD_SecurityConstraints></resourceConstraints>"
    )


def released(*countries, more=""):
    parties = "".join(
        f"<c:party><c:CI_Organisation><c:name><g:CharacterString>{country}</g:CharacterString>"
        "</c:name></c:CI_Organisation></c:party>"
        for country in countries
    )
    addressee = parties and f"<addressee><c:CI_Responsibility>{parties}</c:CI_Responsibility></addressee>"  # noqa: E501  # fmt: skip
    return f"<releasability><MD_Releasability>{addressee}{more}</MD_Releasability></releasability>"


def ism(level, owner="USA", **more):
    others = " ".join(f'i:{name}="{value}"' for name, value in more.items())
    marks = f'i:classification="{level}" i:ownerProducer="{owner}" {others}'
    return f'<title xmlns:i="urn:us:gov:ic:ism" {marks}/>'


def stanag(level, policy="NATO", role="originator", **categories):
    listed = "".join(
        f'<Category TagName="{name.replace("_", " ")}">'
        + "".join(f"<GenericValue>{value}</GenericValue>" for value in values.split())
        + "</Category>"
        for name, values in categories.items()
    )
    return (
        f'<{role}ConfidentialityLabel xmlns="urn:nato:stanag:4774:confidentialitymetadatalabel:1:0">'  # noqa: E501
        f"<ConfidentialityInformation><PolicyIdentifier>{policy}</PolicyIdentifier>"
        f"<Classification>{level}</Classification>{listed}</ConfidentialityInformation>"
        f"</{role}ConfidentialityLabel>"
    )


def fgdc(system, level, handling):
    fields = f"<secsys>{system}</secsys><secclass>{level}</secclass><sechandl>{handling}</sechandl>"
    return f"<secinfo>{fields}</secinfo>"


def esri(code, more=""):
    return f'<SecConsts><class><ClasscationCd value="{code}"/></class>{more}</SecConsts>'


ORCON = '<disseminationConstraints><MD_RestrictionCode codeListValue="ORCON"/></disseminationConstraints>'  # noqa: E501
MARKED = [
    (iso3(released("SWE", "FRA", more=ORCON)), Marking("secret", None, ("SWE", "FRA"), ("ORCON",))),
    (iso3(released()), NOBODY),
    (iso3('<releasability g:nilReason="inapplicable"/>'), SECRET),
    (iso3("", "protected"), Marking(unrecognised_marking="protected")),
    (iso3(released("NOR"), "restricted") + iso3(""), SECRET),
    (
        "<s:MD_SecurityConstraints xmlns:s='http://metadata.dgiwg.org/smXML'><classification>Secret"
        "</classification><userNote>None</userNote></s:MD_SecurityConstraints>",
        SECRET,
    ),
    (ism("U", releasableTo=""), Marking("unclassified", "USA")),
    (ism("U") + ism("C"), Marking("confidential", "USA")),
    (
        ism("TS", SCIcontrols="SI TK", disseminationControls="OC REL", releasableTo="USA GBR"),
        Marking("topSecret", "USA", ("USA", "GBR"), ("SI", "TK", "ORCON")),
    ),
    (ism("S", releasableTo=""), Marking("secret", "USA", handling=(NOT_RELEASABLE,))),
    (ism("S", "GBR USA"), Marking("secret", handling=("JOINT GBR USA SECRET",))),
    (ism("NS", "NATO"), Marking("secret", handling=("NATO SECRET",))),
    (ism("Q"), Marking(None, "USA", unrecognised_marking="Q")),
    (
        stanag("SECRET", Context="NATO Releasable", Releasable_To="NATO AUS"),
        Marking("secret", None, ("NATO", "AUS"), ("NATO SECRET",)),
    ),
    (
        stanag("TOP SECRET", Only="NOR SWE", Additional_Sensitivity="ATOMAL"),
        Marking(
            "topSecret", None, ("NOR", "SWE"), ("COSMIC TOP SECRET", "NOR, SWE ONLY", "ATOMAL")
        ),
    ),
    (stanag("SECRET", "SWE", Releasable_To=""), Marking("secret", "SWE", (), (NOT_RELEASABLE,))),
    (stanag("GEHEIM", "DEU"), Marking(None, "DEU", unrecognised_marking="GEHEIM")),
    (stanag("UNMARKED", "PUBLIC") + stanag("SECRET", role="successor"), Marking("unclassified")),
    (fgdc("USA", "Top secret", "NOFORN"), Marking("topSecret", "USA", handling=("NOFORN",))),
    (fgdc("None", "Unclassified", "None"), Marking("unclassified")),
    (fgdc("N/A", "Sensitive", "N/A"), Marking(unrecognised_marking="Sensitive")),
    ("<metsi><metsc>Secret</metsc></metsi>", SECRET),
    (esri("003", "<handDesc>By hand</handDesc>"), Marking("confidential", handling=("By hand",))),
    (esri("009"), Marking(unrecognised_marking="ArcGIS classification 009")),
    ("<SecurityClassification>S</SecurityClassification>", SECRET),
    ("<securityLevel>Purple</securityLevel>", Marking(unrecognised_marking="Purple")),
    ('<tile classification="secret"/>', SECRET),
    ('<security level="SECRET" by="Survey"/>', SECRET),
    ("<Security><Level>Secret</Level><Date>2024</Date></Security>", SECRET),
    ('<Item name="SECURITY_CLASSIFICATION">SECRET</Item>', SECRET),
    ("<classification>HEMLIG</classification>", Marking(unrecognised_marking="HEMLIG")),
    ("<securityClassificationOfData>Secret</securityClassificationOfData>", SECRET),
    ("<sec_class>SECRET</sec_class>", SECRET),
    ("<Klassifizierung>Geheim</Klassifizierung>", Marking(unrecognised_marking="Geheim")),
    ("<entry><key>Classification</key><value>SECRET</value></entry>", SECRET),
    ('<meta name="classification" content="SECRET"/>', SECRET),
    *(
        (f"<classification>{words}</classification>", Marking(unrecognised_marking=words))
        for words in ("Nato Secret", "Secret Défense", "Agency Confidential", "DR")
    ),
    ("<classification>TS</classification>", Marking(unrecognised_marking="TS")),
    (
        "<marking>SECRET</marking><releasableTo>SWE, FRA</releasableTo><caveat>By hand</caveat>",
        Marking("secret", None, ("SWE", "FRA"), ("By hand",)),
    ),
]
UNMARKED = [
    "<classification>ground</classification>",
    "<classification>Unclassified</classification>",
    "<classification>Secret Valley</classification>",
    "<placeName>SECRET</placeName>",
    '<soil classification="C"/>',
    "<airspaceClassification>Restricted</airspaceClassification>",
    "<classificationMethod>Automatic</classificationMethod>",
    "<classificationStatus>Classified</classificationStatus>",
    "<classification>Automatically classified</classification>",
    "<classificationResults><site>Secret</site></classificationResults>",
    "<previousClassificationNote>SECRET</previousClassificationNote>",
    "<entry><key>Classification</key><value>ground</value></entry>",
    "<declassification>SECRET</declassification>",
    "<caveats>Not valid over ice</caveats>",
    "<securityClassification>N/A</securityClassification>",
    esri(""),
]


@pytest.mark.parametrize(("xml", "expected"), [*MARKED, *((xml, Marking()) for xml in UNMARKED)])
def test_a_marking_counts_in_any_wrapper_and_in_a_record(xml, expected):
    document = f"<response><results>{xml}</results></response>"
    assert marking_in(etree.fromstring(document)) == expected
    record = foreign(f'<extension xmlns="">{xml}</extension>')
    assert read(record)[0].metadata.marking == expected
    assert marking_in(etree.fromstring(record), skip_records=True) == Marking()
    if expected != Marking():
        assert all(
            may_hold_marking(document.encode(code)) for code in ("utf-8", "utf-16", "utf-32")
        )


def test_limits_in_a_security_constraint_become_caveats():
    limit = "<useLimitation><g:CharacterString>ORCON</g:CharacterString></useLimitation>"
    assert marking_in(etree.fromstring(iso3(limit))) == Marking("secret", handling=("ORCON",))
    beside = iso3(limit).replace("MD_Security", "MD_").replace("classification>", "other>")
    beside = beside.replace("MD_ClassificationCode", "other")
    assert marking_in(etree.fromstring(f"<a>{beside}{iso3('')}</a>")).banner == "SECRET // ORCON"


@pytest.mark.parametrize("standard", ["iso19139", "iso19115-3"])
@pytest.mark.parametrize(
    ("limit", "banner"),
    [
        ("ORCON", "SECRET // REL TO SWE // ORCON"),
        ("ORCON/NOFORN", "SECRET // ORCON/NOFORN"),
        ("No foreign dissemination.", "SECRET // No foreign dissemination."),
        ("For planning", "SECRET // REL TO SWE"),
    ],
)
def test_a_control_among_the_limits_of_a_classified_record_is_a_caveat(standard, limit, banner):
    facts = {"classification": "secret", "releasable_to": ["SWE"], "use_limitations": ["LIMIT"]}
    coverage = ALPS.replace(metadata=esm.Metadata(**facts))
    record = esm.to_dmf(coverage, standard=standard, findings=[]).replace(b"LIMIT", limit.encode())
    for _ in range(2):
        found = esm.from_dmf(record, findings=[])
        assert found.metadata.marking.banner == banner
        record = esm.to_dmf(found.coverage, standard=standard, findings=[])


def test_a_list_in_one_record_is_not_given_to_the_secret_in_another():
    listed = "<classification>RESTRICTED</classification><releasableTo>NOR</releasableTo>"
    xml = f"<all><one>{listed}</one><two><classification>SECRET</classification></two></all>"
    assert marking_in(etree.fromstring(xml)) == SECRET


def test_a_record_cut_short_may_be_metadata():
    assert may_be_metadata(b"<metadata><idinfo><citation>")
    assert not may_be_metadata(b"<survey><released>2024")


def test_other_vocabularies_do_not_load_the_iso_bindings():
    script = (
        "import sys; from lxml import etree;"
        "from esm_model.dmf.topics.foreign_markings import marking_in;"
        f"marking = marking_in(etree.fromstring({ism('S')!r}));"
        "print(marking.banner, 'esm_bindings.gmd' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True) == "USA SECRET False\n"
    )


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"SECURITY_CLASSIFICATION": "S", "REL_TO": "SWE"}, Marking("secret", None, ("SWE",))),
        ({"NC_GLOBAL#classification": "Secret"}, SECRET),
        ({"CLASSIFICATION": "PROTECTED B"}, Marking(unrecognised_marking="PROTECTED B")),
        ({"CLASSIFICATION": "2", "PLACE": "SECRET", "caveats": "Not valid over ice"}, Marking()),
    ],
)
def test_gdal_items_that_are_named_like_a_marking(tags, expected):
    assert stated_marking(tags, []) == expected
