"""Which texts are markings. The examples are invented and model-labelled."""

from pathlib import Path

import pytest

from esm_model.model.markings.level_words import suggested_rank
from esm_model.model.markings.marking import LEVELS, Marking
from esm_model.model.markings.release import replacement_sentence
from esm_model.model.markings.text_search import Passage, search

BANNERS = {
    "SECRET": "SECRET",
    "Secret": "SECRET",
    "*** TOP SECRET ***": "TOP SECRET",
    "==== CONFIDENTIAL ====": "CONFIDENTIAL",
    "# RESTRICTED": "RESTRICTED",
    "// SECRET": "SECRET",
    "T O P  S E C R E T": "TOP SECRET",
    "TOP\nSECRET": "TOP SECRET",
    "TOP_SECRET": "TOP SECRET",
    "SECRET//NOFORN": "SECRET // NOFORN",
    "Secret//NoForn": "SECRET // NoForn",
    "SECRET NOFORN": "SECRET // NOFORN",
    "SECRET/NOFORN": "SECRET // NOFORN",
    "SECRET - NOFORN": "SECRET // NOFORN",
    "SECRET, NOFORN": "SECRET // NOFORN",
    "SECRET ORCON NOFORN": "SECRET // ORCON // NOFORN",
    "SECRET UK EYES ONLY": "SECRET // UK EYES ONLY",
    "SECRET RELEASABLE TO DEU, FRA": "SECRET // REL TO DEU, FRA",
    "Secret releasable to DEU and FRA": "SECRET // REL TO DEU, FRA",
    "SECRET REL TO USA, FVEY": "SECRET // REL TO USA, FVEY",
    "SECRET REL TO USA, GBR ONLY": "SECRET // REL TO USA, GBR",
    "SECRET REL USA/GBR": "SECRET // REL TO USA, GBR",
    "SECRET (REL TO SWE, FRA)": "SECRET // REL TO SWE, FRA",
    "SECRET\nREL TO SWE, FRA": "SECRET // REL TO SWE, FRA",
    "SECRET NOT RELEASABLE TO FRA": "SECRET // NOT RELEASABLE TO FRA",
    "SWE SECRET // REL TO SWE, FRA": "SWE SECRET // REL TO SWE, FRA",
    "//DEU SECRET//REL TO DEU, USA": "DEU SECRET // REL TO DEU, USA",
    "NATO SECRET": "SECRET // NATO SECRET",
    "NATO RESTRICTED RELEASABLE TO SWE": "RESTRICTED // REL TO SWE // NATO RESTRICTED",
    "COSMIC TOP SECRET ATOMAL": "TOP SECRET // COSMIC TOP SECRET // ATOMAL",
    "S//NF": "SECRET // NF",
    "TS//SI//REL TO USA, GBR": "TOP SECRET // REL TO USA, GBR // SI",
    "UNCLASSIFIED//FOUO": "UNCLASSIFIED // FOUO",
    "UNCLASSIFIED LIMDIS": "UNCLASSIFIED // LIMDIS",
    "(S//NF) Heights of the range.": "SECRET // NF",
    "(C//REL TO USA, GBR) Heights.": "CONFIDENTIAL // REL TO USA, GBR",
    "(U) Open. (TS//SI) The strip is short.": "TOP SECRET // SI",
    "(//NS) Heights": "SECRET // NATO SECRET",
    "(//DEU S//NF) Heights": "DEU SECRET // NF",
    "Copyright 2024 The Agency SECRET//NOFORN": "SECRET // NOFORN",
    "Made with Terrain 3.1 S//NF on Monday": "SECRET // NF",
    "See https://example.org/a SECRET//NOFORN": "SECRET // NOFORN",
    "Alps DEM (Confidential)": "CONFIDENTIAL",
    "Confidential - do not distribute": "CONFIDENTIAL",
    "WGS 84|SECRET|": "SECRET",
    "Classification: Secret": "SECRET",
    "security_classification = S": "SECRET",
    "description = {SECRET//NOFORN}": "SECRET // NOFORN",
    'SIO-Label: marking="SECRET//NOFORN"; fgcolor=black': "SECRET // NOFORN",
    "Subject: [SECRET] heights": "SECRET",
    "Classification: SECRET\nReleasable to: SWE, FRA": "SECRET // REL TO SWE, FRA",
}
# These wait for the producer, who may not go below this level without repeating the words.
IN_WORDS = {
    "restricted": [
        "NOFORN",
        "FOUO",
        "CUI",
        "CUI//SP-GEO",
        "PROTECTED//CABINET",
        "CONTROLLED UNCLASSIFIED INFORMATION",
        "Not releasable to foreign nationals.",
        "National eyes only",
        "This dataset is restricted and must not be released.",
        "To be handled as Restricted.",
        "Classification Restricted",
        "The bathymetry is classified.",
        "OFFICIAL-SENSITIVE",
        "VS-NfD",
        "Modèle Diffusion Restreinte",
        "Classification: PURPLE",
        "(NR) Heights",
        "This dataset is classified.",
        "This data is classified and must not be shared.",
        "Contains classified information.",
        "This product is classified as Restricted.",
        "The heights are for official use only.",
        "Not for public release",
        "Dieses Modell ist nur für den Dienstgebrauch.",
    ],
    "confidential": [
        "This dataset is confidential.",
        "Treat as confidential.",
        "The data are strictly confidential and for the client alone.",
        "The tile is marked Confidential.",
        "This file contains confidential information.",
        "Ottawa DEM PROTECTED B 2024",
        "Sensitivity: Company-Confidential",
        "Diese Daten sind vertraulich.",
        "(U) Title. (C) The strip is short.",
    ],
    "secret": [
        "(S) Heights of the range",
        "The range. (S) The strip is short.",
        "(S/NF) Heights",
        "This dataset is classified Secret and must not be released.",
        "This dataset is classified SECRET.",
        "this dem is classified as secret",
        "The heights in this file are\nclassified as\nsecret until 2040.",
        "This DEM, which is classified Secret, covers the range.",
        "It was classified Secret by the ministry.",
        "The classification of this product is Secret.",
        "Classified at the Secret level.",
        "These data are secret.",
        "The survey is secret.",
        "This dataset has a Secret classification.",
        "Level=Secret",
        "SECRET USE ONLY",
        "SECRET Harbour survey",
        "NATO SECRET HARBOUR SURVEY",
        "This is a secret dataset.",
        "Handle as Secret.",
        "Secret elevation data of the range",
        "THIS DATASET IS SECRET",
        "DIGITAL TERRAIN MODEL OF THE NORTHERN RANGE SECRET 2024 EDITION",
        "Do not copy SECRET",
        "Tile 12 SECRET draft",
        "DEM SECRET",
        "DEM_SECRET_01",
        "GEHEIM",
        "Diese Daten sind als geheim eingestuft.",
        "Ces données sont classées Secret Défense.",
        "Denna information är hemlig.",
        "СЕКРЕТНО",  # noqa: RUF001
        "SD//SF",
    ],
    "topSecret": [
        "(TS) Heights",
        "The model is top secret.",
        "Top Secret Elevation Data",
        "TOP SECRET MOUNTAIN DEM",
        "Terreng, STRENGT HEMMELIG",
        "Gelände (Streng geheim)",
        "TRÈS SECRET",
    ],
}
ORDINARY = [
    # prose
    "Restricted to the dry season. Top of the Secret River gorge.",
    "Access to the site is restricted.",
    "Coverage is restricted to land.",
    "Use of this data is restricted.",
    "The survey was restricted, as the weather was poor.",
    "It is no secret that the coast moves.",
    "The secret of a good model is its filter.",
    "Survey for the SECRETARIAT",
    "Official heights of the protected area, with a sensitive shore",
    "OFFICIAL HEIGHTS OF THE PROTECTED AREA",
    "A species of limited distribution",
    "This dataset is not classified.",
    "THE DEM IS NOT CLASSIFIED",
    "This product is not secret or confidential.",
    "Contains no classified information.",
    "Made from declassified CORONA imagery.",
    "Downgraded from SECRET in 2001.",
    "Formerly SECRET//NOFORN",
    "It was classified Secret until 1995.",
    "Original classification: SECRET",
    "CLASSIFIED: NO",
    "HEIGHT REL TO MSL",
    "REL TO MSL",
    "Depths rel to MLLW",
    "Depths REL TO MLWS",
    "Heights REL TO DHHN",
    "For your eyes only",
    "Marking: red paint on the kerb",
    "Security: see the web site",
    "Sensitivity = 0.1",
    "Caveats: not valid over ice",
    "Todos los derechos reservados. Tutti i diritti riservati.",
    "WSZELKIE PRAWA ZASTRZEŻONE",
    "L'accès est restreint. Le site est protégé à vie.",
    "Die Nutzung ist eingeschränkt.",
    "MODELLO DEL PORTO INTERNO",
    # places and other names
    "Heights of Secret Valley",
    "SECRET VALLEY DEM",
    "SECRET PASS, NV",
    "SECRET POINT DEM",
    "SECRET LANE 12",
    "Lake Secret and the Top Secret Trail",
    "This is Secret Harbour.",
    "Quad name: SECRET",
    "RESTRICTED AREA R-2508",
    "Airspace classification: Restricted",
    "Raleigh, NC",
    "Latitude (S) and longitude (W)",
    "Measured by total station (TS) in 2020",
    "POINT(S) OF CONTACT",
    "(C) 2024 Survey of the coast",
    "(C) Crown copyright. Terrain(R) is a trade mark.",
    "N S E W",
    # addresses and paths
    "See https://example.org//data for use.",
    "https://example.org/SECRET//NOFORN",
    "HTTP://EXAMPLE.ORG//S//DATA",
    "//server/share/SECRET/dem.tif",
    "C://Users/data",
    "secret//data",
    "Made from dem_SECRET.tif",
    "-//W3C//DTD XHTML 1.0 Strict//EN",
    "1//2 and N/A // none",
    # classes
    "Points were classified as ground.",
    "The data are classified. Class 2 is ground.",
    "The data is classified into ground and non-ground points.",
    "The data were classified using TerraScan.",
    "Bare earth from classified lidar points",
    "CLASSIFIED GROUND POINTS",
    "CLASSIFIED LAS 1.4",
    "Classified",
    "Classification: ground",
    "Classification: DTM",
    "Classification: Digital Terrain Model",
    "Classification: TerraScan macro",
    "Classification: Progressive TIN densification",
    "Classification: 1 = unassigned, 2 = ground",
    "Point classification: 2, 8",
    "Soil classification: C",
    "Slopes are classified as gentle or steep.",
    "The zones are classified as restricted.",
    # licences
    "Provided with restricted rights.",
    "U.S. GOVERNMENT RESTRICTED RIGHTS. Use is subject to the licence.",
    "Restricted Rights Legend",
    "USE, DUPLICATION OR DISCLOSURE IS RESTRICTED BY THE LICENCE.",
    "REDISTRIBUTION IS RESTRICTED",
    "7. CONFIDENTIAL INFORMATION",
    "Confidential Information stays with its owner.",
    "No patent, trade secret, confidential, or proprietary right is granted.",
    "The licensee shall keep the password\nconfidential.",
    'Any information that is marked "CONFIDENTIAL" shall be returned.',
    "If the data is confidential, the licensee shall say so.",
    "Access (restricted)",
    "The licensee shall treat the password as confidential.",
    "RELEASABLE TO THE PUBLIC and free of charge",
    "Approved for release; use is not restricted.",
]


def found(text, name="", known=()):
    return search([Passage("here", text, name)], known)[0]


def level_of(marking):
    words = marking.unrecognised_marking
    return LEVELS[max(marking.rank, (suggested_rank(words) or 1) if words else 0)]


@pytest.mark.parametrize(("text", "banner"), BANNERS.items())
def test_a_banner_is_read(text, banner):
    for marking in (found(text), found(f"Heights of the range\n\n{text}\n\n1 2 3")):
        assert (marking.banner, marking.unrecognised_marking) == (banner, None)


@pytest.mark.parametrize(
    ("level", "text"), [(k, t) for k, texts in IN_WORDS.items() for t in texts]
)
def test_other_words_wait_for_the_producer(level, text):
    marking = found(text)
    assert marking.unrecognised_marking
    assert level_of(marking) == level
    # Once settled they are a caveat, however low the level, and do not ask again.
    settled = Marking("unclassified", handling=(marking.unrecognised_marking,))
    assert found(text, known=[settled]) == found(settled.handling[0], "handling", [settled])
    assert found(text, known=[settled]) == Marking()


@pytest.mark.parametrize("text", ORDINARY)
@pytest.mark.parametrize("name", ["", "abstract"])
def test_ordinary_text_is_no_marking(text, name):
    assert found(text, name) == Marking()


@pytest.mark.parametrize(
    ("name", "text", "level"),
    [
        ("title", "Secret", "secret"),
        ("keyword", "SECRET", "secret"),
        ("keyword", "Top Secret", "topSecret"),
        ("access", "RESTRICTED", "restricted"),
        ("placeName", "SECRET//NOFORN", "secret"),
        ("placeName", "SECRET", None),
        ("keyword", "Secret", None),
        ("LABEL", "Secret", "secret"),
        ("notice", "Confidential", "confidential"),
        ("access", "restricted", None),
        ("status", "OFFICIAL", None),
        ("status", "CLASSIFIED", None),
        ("class", "UNCLASSIFIED", None),
        ("previousClassification", "SECRET//NOFORN", None),
    ],
)
def test_a_word_alone_is_judged_by_the_name_of_its_item(name, text, level):
    marking = found(text, name)
    assert (level_of(marking) if marking.banner else None) == level


def test_a_known_caveat_in_other_letters_is_no_new_one():
    known = Marking("secret", handling=("NOFORN",))
    assert found("Secret//NoForn", known=[known]) == known


def test_what_repeats_the_sources_marking_adds_nothing():
    known = Marking(
        "secret", "SWE", ("SWE", "FRA"), ("Includes FRA SECRET", "NATO SECRET", "ORCON")
    )
    texts = [known.banner, "(S) The strip", "It is classified Secret.", "GEHEIM", "Tile ORCON"]
    texts.append(replacement_sentence("TOP SECRET // NOFORN", known.banner))
    assert {found(text, known=[known]) for text in texts} == {Marking()}
    assert {found(caveat, "handling", [known]) for caveat in known.handling} == {Marking()}
    for text in ("SECRET", "Tile NOFORN", "(TS) The strip", "STRENG GEHEIM"):
        assert not known.combined_with(found(text, known=[known])).releasable_to


def test_common_licences_are_no_markings():
    if not (licences := list(Path("/usr/share/common-licenses").glob("*"))):
        pytest.skip("needs Debian's licences")
    assert {found(path.read_text(errors="replace")) for path in licences} == {Marking()}
