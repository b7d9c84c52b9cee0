import datetime

import pytest
from hypothesis import given
from pydantic import ValidationError

import esm_model as esm
from esm_model.model.markings.marking import Marking
from tests.strategies import metadata

SECRET = esm.Metadata(
    classification="secret", classification_country="SWE", releasable_to=["SWE", "FRA"]
)


def updated(source, **given):
    findings = []
    return source.updated(esm.Metadata(**given), findings), [f.rule for f in findings]


def test_everyday_spellings():
    typed = esm.Metadata(
        classification="Top Secret", created="2024-05-17", releasable_to="SWE; FRA"
    )
    assert typed.classification == "topSecret"
    assert typed.created == datetime.date(2024, 5, 17)
    assert typed.releasable_to == ("SWE", "FRA")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"clasification": "secret"}, "did you mean 'classification'"),
        ({"classification": "sekret"}, "'unclassified', 'restricted'"),
        ({"created": "01/02/2024"}, "in the form 2024-05-17"),
        ({"created": 2024}, "in the form 2024-05-17"),
        ({"vertical_accuracy_m": "4,5"}, "valid number"),
        ({"vertical_accuracy_m": -1}, "greater than or equal to 0"),
        ({"completeness_percent": 101}, "less than or equal to 100"),
        ({"title": "bell\x07"}, r"U\+0007"),
        ({"title": " "}, "blank"),
    ],
)
def test_mistakes_are_named(given, cause):
    with pytest.raises(ValidationError, match=cause):
        esm.Metadata(**given)


def test_banner():
    assert SECRET.marking.banner == "SWE SECRET // REL TO SWE, FRA"
    assert Marking("topSecret").banner == "TOP SECRET"


def test_given_facts_win_and_the_rest_stay():
    result, rules = updated(SECRET.replace(title="Old", lineage="Lidar"), title="New")
    assert (result, rules) == (SECRET.replace(title="New", lineage="Lidar"), [])


@pytest.mark.parametrize(
    "given",
    [
        {"classification": "unclassified"},
        {"classification": "restricted", "releasable_to": ["SWE", "FRA", "USA"]},
        {"classification_country": "USA"},
    ],
)
def test_a_marking_is_not_lowered_or_widened_and_the_user_is_told(given):
    assert updated(SECRET, **given) == (SECRET, ["esm-core/17:changed"])


def test_a_lower_levels_releasability_does_not_rise_with_the_level():
    result, _ = updated(SECRET, classification="topSecret")
    assert result.marking.banner == "SWE TOP SECRET"


def test_marking_unmarked_data_needs_no_warning():
    assert updated(esm.Metadata(), **dict(SECRET)) == (SECRET, [])


def test_an_unknown_marking_blocks_until_it_is_given_a_level():
    source = esm.Metadata().with_marking(Marking.read("COSMIC"))
    assert [finding.severity for finding in source.marking.findings()] == ["error"]
    result, rules = updated(source, classification="topSecret")
    assert (result.marking.banner, rules) == ("TOP SECRET // COSMIC", ["esm-core/17:changed"])
    assert not list(result.marking.findings())


def test_the_country_of_an_unclassified_marking_does_not_own_a_secret():
    assert Marking("secret").combined_with(Marking("unclassified", "FRA")) == Marking("secret")


def test_a_whole_goes_only_to_those_who_may_have_each_part():
    shared, kept = Marking("secret", None, ("USA", "FRA")), Marking("restricted")
    assert Marking.of_whole([shared, Marking("unclassified"), Marking()]) == shared
    nobody = Marking("secret", handling=("NOT RELEASABLE",))
    assert Marking.of_whole([shared, kept]) == Marking.of_whole([kept, shared]) == nobody
    lists = [Marking("secret", None, (name,)) for name in ("USA", "FRA", "USA")]
    assert Marking.of_whole(lists) == Marking("secret", handling=("NOT RELEASABLE",))


@given(metadata(), metadata())
def test_no_merge_is_laxer_than_either_side(first, second):
    for merged in (first.filled_from(second), first.followed_by(second, [])):
        for side in (first, second):
            assert merged.marking.rank >= side.marking.rank
            assert set(side.handling) <= set(merged.handling)
            if side.releasable_to:
                assert set(merged.releasable_to) <= set(side.releasable_to)


@pytest.mark.parametrize(
    ("level", "repeated", "settled"),
    [("secret", None, True), ("unclassified", None, False), ("unclassified", "NATO SECRET", True)],
)
def test_a_level_below_an_unrecognised_markings_words_needs_them_repeated(level, repeated, settled):
    given = esm.Metadata(classification=level, unrecognised_marking=repeated)
    result = esm.Metadata(unrecognised_marking="NATO SECRET").updated(given, [])
    assert (result.unrecognised_marking is None) == settled
    assert ("NATO SECRET" in result.handling) == settled
