import pytest
from lxml import etree

from esm_model.model.markings.marking import NOT_RELEASABLE, Marking
from esm_model.model.metadata import Metadata
from tests.dmf.support import (
    COMPLETE,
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

RECORD = "metadataConstraints"


def level(value, label="", more="", slot="resourceConstraints", kind="MD_SecurityConstraints"):
    content = code("classification", "MD_ClassificationCode", value, label) + more
    return f"<{slot}><{kind}>{content}</{kind}></{slot}>"


def release(*countries, slot="resourceConstraints", more=""):
    addressees = "".join(party("ngmp:addressee", country, "user", more) for country in countries)
    return (
        f"<{slot}><ngmp:NGMP_Constraints><ngmp:releasibility><ngmp:NGMP_Releasibility>{addressees}"
        f"</ngmp:NGMP_Releasibility></ngmp:releasibility></ngmp:NGMP_Constraints></{slot}>"
    )


def marking(identification="", root=""):
    facts, findings = read(foreign(root, identification))
    return facts.metadata.marking, findings


@pytest.mark.parametrize(
    ("data", "record"),
    [
        (level("restricted") + level("secret"), ""),
        (level("secret") + level("restricted"), ""),
        (level("unclassified"), level("secret", slot=RECORD)),
        (level("secret"), level("unclassified", slot=RECORD)),
        ("", level("secret")),  # in the wrong object
        (level("secret", kind="gmx:NationalConstraints"), ""),
        (level("", "SECRET") + level("restricted"), ""),
        (level("restricted", more="<classification>secret</classification>"), ""),
        (level("restricted", more=text("classification", "Secret")), ""),
    ],
)
def test_the_highest_level_anywhere_wins_and_is_reported(data, record):
    found, findings = marking(data, record)
    assert found == Marking("secret")
    assert findings or "National" in data


def test_an_unknown_level_is_kept():
    found, _ = marking(level("unclassified") + level("cosmicTopSecret"))
    assert found == Marking("unclassified", unrecognised_marking="cosmicTopSecret")


def test_a_withheld_level_is_not_taken_for_none():
    constraint = '<classification gco:nilReason="withheld"/>'
    constraint = f"<MD_SecurityConstraints>{constraint}</MD_SecurityConstraints>"
    found, _ = marking(f"<resourceConstraints>{constraint}</resourceConstraints>")
    assert found.unrecognised_marking == "withheld"


def test_the_value_prevails_over_its_label_with_a_warning():
    found, (finding,) = marking(level("unclassified", "restricted"))
    assert found == Marking("unclassified")
    assert (finding.rule, finding.severity, finding.location) == (
        "dmf/RSSCST",
        "warning",
        "r.xml:3",
    )
    assert marking(level("topSecret", "Top Secret")) == (Marking("topSecret"), [])


def test_a_label_above_restricted_is_not_overruled_by_a_lower_value():
    found, _ = marking(level("unclassified", "secret"))
    assert found == Marking("unclassified", unrecognised_marking="secret")


def test_caveats_notes_and_labels_are_kept():
    more = text("userNote", "Eyes only") + text("handlingDescription", "By hand")
    found, _ = marking(level("secret", "NATO SECRET", more))
    assert found == Marking("secret", handling=("NATO SECRET", "Eyes only", "By hand"))


@pytest.mark.parametrize(
    ("data", "record", "expected"),
    [
        (release("SWE", "NOR") + release("NOR", "FRA"), "", ("NOR",)),
        (release("SWE; NOR"), "", ("SWE", "NOR")),
        (release("SWE") + release("NOR") + release("FRA"), "", None),
        (release("SWE") + release("NOR"), release("FRA", slot=RECORD), None),
        (release("SWE") + release("FRA") + release("FRA"), "", None),
        (release(), "", None),
        (release("") + release("SWE"), "", None),
        ("", level("unclassified", slot=RECORD) + release("NOR", slot=RECORD), ()),
    ],
)
def test_releasability_is_never_widened(data, record, expected):
    found, _ = marking(level("secret") + data, record)
    nobody = Marking("secret", handling=(NOT_RELEASABLE,))
    assert found == (nobody if expected is None else Marking("secret", releasable_to=expected))


def test_a_list_of_addressees_is_never_carried():
    data = release("SWE", more=text("positionName", "Attaché"))
    facts, (finding,) = read(foreign(identification=data))
    assert facts.metadata == Metadata(releasable_to=["SWE"])
    assert (finding.rule, "positionName" in finding.message) == ("dmf/left-out", True)


def test_a_constraint_that_is_only_linked_to_is_reported_and_carried():
    facts, findings = read(foreign(identification='<resourceConstraints xlink:href="m.xml"/>'))
    assert rules(findings) == ["dmf/RSSCST"]
    assert select(written(carried=facts.metadata.carried), "//*[@xlink:href='m.xml']")


def test_ngmp_extensions_are_kept_under_the_current_marking():
    extension = text("handlingDescription", "By hand") + (
        "<ngmp:declassificationCondition><ngmp:NGMP_Declassification>"
        + code("ngmp:classification", "MD_ClassificationCode", "unclassified")
        + text("ngmp:explanation", "After the exercise")
        + "</ngmp:NGMP_Declassification></ngmp:declassificationCondition>"
    )
    data = level("restricted", more=extension, kind="ngmp:NGMP_SecurityConstraints")
    facts, findings = read(foreign(identification=data))
    assert (facts.metadata.marking, findings) == (Marking("restricted", handling=("By hand",)), [])

    raised = facts.metadata.updated(COMPLETE.replace(classification="secret"), [])
    root = written(**dict(raised))
    assert words(root, "//gmd:classification") == ["secret", "secret"]
    assert words(root, "//ngmp:explanation") == ["After the exercise"]
    assert read(root)[0].metadata.marking == Marking("secret", handling=("By hand",))
    assert xsd_errors(etree.tostring(root)) == []


def test_the_record_is_marked_like_the_data():
    root = written(classification="secret", releasable_to=["SWE"], handling=["a", "b"])
    data, record = (
        [etree.tostring(each, with_tail=False).split() for each in select(root, f"//gmd:{slot}/*")]
        for slot in ("resourceConstraints", RECORD)
    )
    assert len(data) == 3
    assert data == record


CODES = "http://www.isotc211.org/2005/resources/Codelist/gmxCodelists.xml#MD_ClassificationCode"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f'xlink:href="{CODES}_secret">', Marking("secret")),
        ('xlink:href="https://example.org/levels/top_secret">', Marking("topSecret")),
        ('xlink:href="#level_4">', Marking(unrecognised_marking="#level_4")),
        ('uuidref="a1">', Marking(unrecognised_marking="a1")),
        (
            f'><MD_ClassificationCode codeList="{CODES}_secret" codeListValue=""/>',
            Marking("secret"),
        ),
        (f'><MD_ClassificationCode codeList="{CODES}" codeListValue=""/>', Marking()),
    ],
)
def test_a_level_that_is_only_a_link_counts(content, expected):
    constraint = f"<classification {content}</classification>"
    constraint = f"<MD_SecurityConstraints>{constraint}</MD_SecurityConstraints>"
    assert marking(f"<resourceConstraints>{constraint}</resourceConstraints>")[0] == expected
