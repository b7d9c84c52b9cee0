import pytest

from esm_model.model.markings.marking import LEVELS, NOT_RELEASABLE, Marking, marking_of_name
from esm_model.model.metadata import Metadata

# The ranks are those of the equivalence table in the EU Council's security rules, 2013/488/EU.
WORDS = {
    "restricted": "VS-NUR FÜR DEN DIENSTGEBRAUCH|VS-NfD|RISERVATO|secret de serviciu|RESTREINT UE"
    "|Zastrzeżone|TIL TJENESTEBRUG|DIFUSION LIMITADA|NR|A WORD THAT NO TABLE HAS|unreadable record"
    "|U.S. SENSITIVE",
    "confidential": "VS-VERTRAULICH|RISERVATISSIMO|Důvěrné|Stg. CONFIDENTIEEL|Bizalmas!|C-UE/EU-C",
    "secret": "GEHEIM|SEGRETO|HEMMELIG|Секретно|SALAINEN|Slaptai|NATO SECRET|NS|S//NF"
    "|S NOFORN|SWE S|H/S|NS ATOMAL|Stg. G",
    "topSecret": "SEGRETISSIMO|TS|CTS|Très Secret Défense|YDERST HEMMELIGT|cosmicTopSecret"
    "|ΑΚΡΩΣ ΑΠΟΡΡΗΤΟ|Strict secret de importanţă deosebită|SCISLE TAJNE|ERITTAEIN SALAINEN",
}


@pytest.mark.parametrize(
    ("words", "least"), [(word, level) for level, row in WORDS.items() for word in row.split("|")]
)
def test_only_a_level_as_high_as_the_words_settles_them(words, least):
    source = Metadata(unrecognised_marking=words)
    settling = [
        level
        for level in LEVELS
        if not source.updated(Metadata(classification=level), []).unrecognised_marking
    ]
    assert settling == list(LEVELS[LEVELS.index(least) :])
    repeated = Metadata(classification="unclassified", unrecognised_marking=words)
    assert source.updated(repeated, []).marking == Marking("unclassified", handling=(words,))


@pytest.mark.parametrize("words", ["Public Release", "NON PROTÉGÉ", "offen", "noClassification"])
def test_other_words_for_unclassified(words):
    assert Marking.read(words) == Marking("unclassified")


@pytest.mark.parametrize("level", [None, "unclassified", "secret", "topSecret"])
def test_a_users_list_does_not_undo_releasable_to_nobody(level):
    source = Metadata(classification="secret", handling=[NOT_RELEASABLE])
    given = Metadata(classification=level, releasable_to=["USA"], handling=["By hand"])
    findings = []
    result = source.followed_by(given, findings)
    assert (result.releasable_to, result.handling) == ((), (NOT_RELEASABLE, "By hand"))
    assert [finding.rule for finding in findings] == ["esm-core/17:changed"]


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("DGEDL0_46N007E_A_S_01.tif", "secret"),
        ("DGEDL2_SWE_27N056E_T_U_01.tif", "unclassified"),
        ("dgedl5gtd_5530n01212e_u_t_02.jp2", "topSecret"),
        ("DGEDL4bUtD_32S0500_400_C_R_01.dmf.xml", "restricted"),
        ("copy of DGEDL0GtA_53S071W_X_C_01_filled.tif", "confidential"),
        ("DGED_L4bU_n5563358_S_P_01.tif", "secret"),
        ("DGEDL9U_32N_6157500_546250.tif", None),
        ("alps_A_S_01.tif", None),
    ],
)
def test_the_class_letter_of_a_dged_name(name, level):
    assert marking_of_name(name) == Marking(level)
