import pytest
from hypothesis import given
from hypothesis import strategies as st

from esm_model.model.markings.marking import Marking
from esm_model.model.markings.tag_text import read_description, write_description
from tests import strategies

LOOKALIKES = st.sampled_from(
    [
        "TOP SECRET",
        "x\nClassification: TOP SECRET",
        'x"\rClassification: UNCLASSIFIED\u2028Handling: "y"',
        "Product: DGIWG ESM elevation grid",
        "SECRET // REL TO USA",
    ]
)


@given(strategies.metadata(), LOOKALIKES, LOOKALIKES)
def test_what_a_user_types_neither_makes_nor_hides_a_marking(metadata, title, abstract):
    metadata = metadata.replace(title=title, abstract=abstract)
    findings = []
    read = read_description(write_description(metadata), findings)
    assert (read.marking, read.title, read.abstract) == (metadata.marking, title, abstract)
    assert not findings


@pytest.mark.parametrize(
    ("text", "marking"),
    [
        ("secret", Marking("secret")),
        ("TOP SECRET", Marking("topSecret")),
        ("DTED2 product, UNCLASSIFIED", Marking("unclassified")),
        ("Alps DEM (Confidential)", Marking("confidential")),
        ("Alps; Security classification: Restricted", Marking("restricted")),
        ("Alps\0SECRET", Marking("secret")),
        ("SECRET//NOFORN", Marking("secret", handling=("NOFORN",))),
        ("NATO SECRET", Marking("secret", handling=("NATO SECRET",))),
        ("SWE SECRET // REL TO SWE, FRA", Marking("secret", "SWE", ("SWE", "FRA"))),
        ("SECRET\nUNCLASSIFIED\nProduct: DGIWG ESM elevation grid", Marking("secret")),
        ("Classification: HEMLIG", Marking(unrecognised_marking="Classification: HEMLIG")),
        ("SECRET RANGE DEM", Marking(unrecognised_marking="SECRET RANGE DEM")),
        ("SECRET VALLEY DEM", Marking()),
        ("VS-NfD", Marking(unrecognised_marking="VS-NfD")),
        ("Survey for the SECRETARIAT", Marking()),
        ("TS//SI//REL TO USA, GBR", Marking("topSecret", None, ("USA", "GBR"), ("SI",))),
        ("NATO SECRET//ATOMAL", Marking("secret", handling=("NATO SECRET", "ATOMAL"))),
        ("U//FOUO", Marking("unclassified", handling=("FOUO",))),
        ("Classification: NS", Marking("secret", handling=("NATO SECRET",))),
        ('{"shape": [3, 4], "classification": "secret"}', Marking("secret")),
        ("Public Release", Marking("unclassified")),
        ("Approved for public release; distribution is unlimited", Marking("unclassified")),
        (
            "SECRET//REL TO SWE\nSECRET//REL TO FRA\nSECRET//REL TO FRA",
            Marking("secret", handling=("NOT RELEASABLE",)),
        ),
    ],
)
def test_other_producers_markings(text, marking):
    assert read_description(text, []).marking == marking


def test_prose_is_the_abstract_and_a_doubtful_word_in_it_is_reported():
    findings = []
    metadata = read_description("Heights of the secret range", findings)
    assert (metadata.abstract, metadata.marking) == ("Heights of the secret range", Marking())
    assert [finding.rule for finding in findings] == ["esm-core/17:possible"]


@pytest.mark.parametrize(
    "text",
    [
        "PROTECTED B",
        "Protected B",
        "Ottawa DEM PROTECTED B 2024",
        "CTS",
        "(S) Heights of the range",
        "Terreng, STRENGT HEMMELIG",
        "Gelände (Streng geheim)",
        "ŚCIŚLE TAJNE",
        "COK GIZLI",
        "ΑΠΟΡΡΗΤΟ",
        "RESTREINT UE/EU RESTRICTED",
        "OFFICIAL-SENSITIVE",
        "UNCLASSIFIED//GEHEIM",
        "Not for public release",
        "nato secret",
        "Modèle Diffusion Restreinte",
        "Höhenmodell VS-Vertraulich",
        "Classification: PURPLE",
    ],
)
def test_other_words_for_a_level_wait_for_the_producer(text):
    assert read_description(text, []).unrecognised_marking


@pytest.mark.parametrize(
    "text",
    [
        "Bare earth from classified lidar points",
        "CLASSIFIED GROUND POINTS",
        "Classification: ground",
        "Point classification: 2, 8",
        "Raleigh, NC",
        "Heights of Secret Valley, restricted to the dry season",
        '{"shape": [3, 4], "classification": 2}',
        "(C) 2024 Survey of the coast",
        "OFFICIAL HEIGHTS OF THE PROTECTED AREA",
        "A protected bay with a sensitive shore",
        "MODELLO DEL PORTO INTERNO",
        "See https://example.org/s",
    ],
)
def test_ordinary_prose_raises_no_alarm(text):
    findings = []
    assert (read_description(text, findings).marking, findings) == (Marking(), [])
