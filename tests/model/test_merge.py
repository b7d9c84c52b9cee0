"""The one merge, on layers made by hand: who prevails, and that every marking counts."""

import functools
import itertools
import random

import pytest

import esm_model as esm
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.markings.marking import LEVELS, NOT_RELEASABLE, Marking
from esm_model.model.merge import merge

GRID = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.5, width=3, height=2)
MOVED = esm.RectifiedGrid.from_origin(crs=4326, x=8, y=47, spacing=0.5, width=3, height=2)
PLACES = [kind for kind in Kind if kind not in (Kind.USER, Kind.OWN_FACTS)]


def layer(kind, *, domain=None, metadata=None, coverage=0, **field):
    fields = (RangeField(**{"name": "Elevation"} | field),) if field else ()
    return Layer(
        kind,
        kind.name,
        coverage,
        domain=domain,
        fields=fields,
        has_range_type=bool(fields) and "GML" in kind.name,
        metadata=esm.Metadata(**metadata or {}),
    )


def merged(*layers):
    """The result, which must not depend on the order in which the places were found."""
    result = merge(layers)
    assert merge(layers[::-1]).coverages == result.coverages
    return result


def disputes(result):
    return [(each.fact, each.winner.kind, each.loser.kind) for each in result.conflicts]


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        (Kind.GML, Kind.RECORD),
        (Kind.GML, Kind.RECORD_BESIDE),
        (Kind.GML, Kind.GML_BESIDE),
        (Kind.TAGS, Kind.RECORD),
        (Kind.TAGS, Kind.PART_GML),
        (Kind.GML, Kind.PART_GML),
        (Kind.PART_GML, Kind.PART_RECORD),
        (Kind.RECORD, Kind.RECORD_BESIDE),
    ],
    ids=lambda kind: kind.name,
)
def test_the_earlier_place_prevails_and_each_difference_is_a_conflict(winner, loser):
    result = merged(
        layer(winner, domain=GRID, vertical_crs=3855, unit="m", void=-1),
        layer(loser, vertical_crs=5773, unit="cm", void=-2),
    )
    (field,) = result.coverages[0].fields
    assert (field.vertical_crs, field.unit, field.void) == (3855, "m", -1)
    facts = ("unit", "vertical CRS", "void")
    assert sorted(disputes(result)) == [(fact, winner, loser) for fact in facts]
    assert len(result.findings) == len(facts)


def test_a_transposed_square_grid_is_a_conflict():
    square = GRID.replace(width=2)
    transposed = square.replace(column_step=square.row_step, row_step=square.column_step)
    result = merged(layer(Kind.TAGS, domain=square), layer(Kind.PART_GML, domain=transposed))
    assert disputes(result) == [("steps", Kind.TAGS, Kind.PART_GML)]
    assert [doubt.fact for doubt in result.doubts] == ["position"]


@pytest.mark.parametrize("kind", [Kind.RECORD, Kind.GEOJP2, Kind.GDAL, Kind.RECORD_BESIDE])
def test_a_later_place_fills_gaps(kind):
    result = merged(
        layer(Kind.GML, domain=GRID, void=-1, metadata={"title": "Own"}),
        layer(kind, vertical_crs=5773, unit="cm", metadata={"title": "Other", "lineage": "Lidar"}),
    )
    (field,) = result.coverages[0].fields
    assert (field.vertical_crs, field.unit, field.void) == (5773, "cm", -1)
    assert (result.metadata.title, result.metadata.lineage) == ("Own", "Lidar")


def test_the_image_header_prevails_over_the_gml_and_the_record():
    result = merged(
        layer(Kind.HEADER, name="band1", sample_type="int16", precision=16),
        layer(Kind.GML, domain=GRID, name="Height", sample_type="int32", precision=20),
        layer(Kind.RECORD, name="Height", sample_type="int32", precision=32),
    )
    (field,) = result.coverages[0].fields
    assert (field.name, field.sample_type, field.precision) == ("Height", "int16", 16)
    assert [loser for _, _, loser in disputes(result)] == [Kind.GML, Kind.RECORD]


@pytest.mark.parametrize(
    ("kind", "stored"), [(Kind.GML, "float32"), (Kind.PART_GML, "float32"), (Kind.RECORD, "uint32")]
)
def test_only_gml_marks_samples_as_floats(kind, stored):
    header = layer(Kind.HEADER, domain=GRID, sample_type="uint32", precision=32)
    result = merged(header, layer(kind, sample_type="float32", precision=32))
    assert result.coverages[0].fields[0].sample_type == stored


@pytest.mark.parametrize("kind", [Kind.RECORD, Kind.PART_GML])
def test_tags_place_the_grid_but_do_not_name_the_fields(kind):
    other = layer(kind, domain=MOVED, name="Depth")
    other = Layer(**vars(other) | {"grid_facts": GridFacts(origin=(8, 47))})
    result = merged(layer(Kind.TAGS, domain=GRID, name="band1"), other)
    assert (result.coverages[0].domain, result.coverages[0].fields[0].name) == (GRID, "Depth")
    assert disputes(result) == [("first cell's centre", Kind.TAGS, kind)]


def test_tags_prevail_over_the_record_but_for_its_abstract():
    result = merged(
        layer(Kind.TAGS, domain=GRID, metadata={"organisation": "A", "abstract": "A product"}),
        layer(Kind.RECORD, metadata={"organisation": "B", "abstract": "Heights"}),
    )
    assert (result.metadata.organisation, result.metadata.abstract) == ("A", "Heights")
    assert disputes(result) == [("organisation", Kind.TAGS, Kind.RECORD)]


def test_the_ipr_boxs_copyright_comes_before_the_records():
    result = merged(
        layer(Kind.RECORD, domain=GRID, metadata={"copyright": "© B"}),
        layer(Kind.RIGHTS, coverage=None, metadata={"copyright": "© A"}),
    )
    assert result.metadata.copyright == "© A\n© B"


@pytest.mark.parametrize(("stated", "voids"), [(None, [-9]), (-9, [-9]), (-1, [-1, -9])])
def test_a_chroma_key_is_always_a_void(stated, voids):
    result = merged(layer(Kind.GML, domain=GRID, void=stated), layer(Kind.CHROMA_KEY, void=-9))
    assert [void.value for void in result.coverages[0].fields[0].voids] == voids
    assert bool(result.conflicts) == (len(voids) > 1)


def test_the_user_prevails_but_for_the_marking():
    own = {"title": "Old", "classification": "secret"}
    given = esm.Metadata(title="New", classification="restricted")
    datum = RangeField(name="Elevation", vertical_crs=5773)
    result = merged(
        layer(Kind.GML, domain=GRID, vertical_crs=3855, metadata=own),
        Layer(Kind.USER, every_field=datum, metadata=given),
    )
    assert result.coverages[0].fields[0].vertical_crs == 5773
    assert (result.metadata.title, result.metadata.classification) == ("New", "secret")
    assert {f.rule for f in result.findings} == {"esm-jp2/5:restated", "esm-core/17:changed"}


def test_several_coverages_are_a_whole_and_a_layer_about_none_marks_them_all():
    shared = {"classification": "secret", "releasable_to": ["SWE"]}
    result = merged(
        layer(Kind.GML, domain=GRID, metadata=shared),
        layer(Kind.GML, domain=MOVED, coverage=1, metadata={"classification": "restricted"}),
        layer(Kind.RECORD_BESIDE, coverage=7, metadata={"handling": ["ORCON"]}),
    )
    banners = [coverage.metadata.marking.banner for coverage in result.coverages]
    assert banners == ["SECRET // REL TO SWE // ORCON", "RESTRICTED // ORCON"]
    assert result.metadata.marking.banner == "SECRET // ORCON // NOT RELEASABLE"


def test_a_whole_keeps_each_nations_level_and_gives_no_list_to_unknown_words():
    ours, theirs = Marking("secret", "SWE"), Marking("restricted", "FRA")
    assert Marking.of_whole([ours, theirs]).banner == "SWE SECRET // Includes FRA RESTRICTED"
    parts = [Marking("secret", None, ("FRA",)), Marking(unrecognised_marking="HEMMELIG")]
    assert Marking.of_whole(parts).banner == "SECRET // HEMMELIG // NOT RELEASABLE"


def test_a_second_country_for_the_same_data_is_a_conflict():
    result = merged(
        Layer.marked(Marking("secret", "SWE"), Kind.RECORD, ""),
        Layer.marked(Marking("secret", "FRA"), Kind.OTHER, ""),
    )
    assert disputes(result) == [("marking", Kind.RECORD, Kind.OTHER)]


@pytest.mark.parametrize("kind", PLACES, ids=lambda kind: kind.name)
def test_only_the_user_settles_an_unreadable_place(kind):
    layers = [Layer.marked(Marking("secret"), kind, ""), Layer.unreadable("record", Kind.OTHER, "")]
    assert merge(layers).metadata.unrecognised_marking == "unreadable record"
    settled = merge([*layers, Layer.marked(Marking("secret"), Kind.USER, "")]).metadata.marking
    assert settled == Marking("secret", handling=("unreadable record",))
    # Whatever cannot be read today need not be what could not be read then.
    again = merge([Layer.marked(settled, kind, ""), layers[1]])
    assert again.metadata.unrecognised_marking == "unreadable record"


@pytest.mark.parametrize("level", LEVELS)
def test_words_that_were_settled_stay_so_unless_the_level_is_too_low(level):
    result = merged(
        Layer.marked(Marking(level, handling=("HEMMELIG",)), Kind.RECORD, ""),
        Layer.marked(Marking(unrecognised_marking="HEMMELIG"), Kind.OTHER_BESIDE, ""),
    )
    words = None if level in ("secret", "topSecret") else "HEMMELIG"
    assert result.metadata.marking == Marking(level, None, (), ("HEMMELIG",), words)
    assert bool(result.conflicts) == bool(words)


@pytest.mark.parametrize(("level", "kept"), [("secret", ()), ("unclassified", ("NOR",))])
def test_a_classified_level_from_the_user_with_no_list_means_national_only(level, kept):
    source = Layer.marked(Marking(None, None, ("NOR",)), Kind.RECORD, "")
    result = merged(source, Layer.marked(Marking(level), Kind.USER, ""))
    assert (result.metadata.classification, result.metadata.releasable_to) == (level, kept)


@pytest.mark.parametrize(
    "other",
    [
        Marking("secret", None, ("USA",)),
        Marking(releasable_to=("USA",)),
        Marking("secret", handling=("REL TO USA",)),
    ],
    ids=lambda marking: marking.banner,
)
def test_only_a_level_from_a_place_with_no_room_for_a_list_takes_another_places(other):
    def banner(own):
        layers = Layer.marked(own, Kind.TAGS, ""), Layer.marked(other, Kind.RECORD_BESIDE, "")
        return merged(*layers).metadata.marking.banner

    assert banner(Marking("secret")) == "SECRET"
    assert banner(Marking("secret").as_level_only()) == "SECRET // REL TO USA"
    assert banner(Marking("secret", handling=("NOFORN",)).as_level_only()) == "SECRET // NOFORN"


def test_an_ipr_box_does_not_undo_a_list_that_the_record_has_as_a_caveat():
    record = Layer.marked(Marking("secret", handling=("REL TO USA",)), Kind.RECORD, "")
    result = merged(record, Layer.marked(Marking("secret"), Kind.RIGHTS, ""))
    assert (result.metadata.marking.banner, result.conflicts) == ("SECRET // REL TO USA", ())


COUNTRIES = {"SWE", "FRA", "NOR"}
BARS = {"NOFORN", NOT_RELEASABLE}


def any_marking(rng, *, words=(None,)):
    marking = Marking(
        rng.choice([None, *LEVELS]),
        rng.choice([None, None, "SWE", "FRA"]),
        tuple(rng.sample(sorted(COUNTRIES), rng.choice([0, 1, 2, 3, 3]))),
        tuple(rng.sample(["ORCON", "By hand", "ATOMAL", *sorted(BARS)], rng.choice([0, 0, 1]))),
        rng.choice(words),
    )
    return marking.as_level_only() if rng.random() < 0.4 else marking


def allowed(marking):
    """The countries that a statement does not keep out, by the rule in docs/markings.md."""
    is_classified = marking.rank > 0 or marking.unrecognised_marking
    if BARS & set(marking.handling):
        return set()
    if marking.releasable_to or (is_classified and not marking.level_only):
        return set(marking.releasable_to)
    return COUNTRIES


def restrictions(marking):
    words = set(filter(None, (marking.unrecognised_marking or "").split(" // ")))
    return marking.rank, set(marking.releasable_to), set(marking.handling), words, allowed(marking)


@pytest.mark.parametrize("seed", range(4))
def test_no_merge_lowers_a_level_drops_a_caveat_or_widens_a_list(seed):
    rng = random.Random(seed)
    releasable = 0
    for _ in range(100):
        words = (None, None, None, None, "HEMMELIG", "PURPLE")
        markings = [any_marking(rng, words=words) for _ in range(rng.randint(1, 5))]
        layers = [
            Layer.marked(each, rng.choice(PLACES), "", rng.choice([None, 0, 1, 5]))
            for each in markings
        ]
        grids = [layer(Kind.GML, domain=GRID, coverage=n) for n in range(rng.choice([0, 1, 1, 2]))]
        result = merge([*grids, *layers]).metadata.marking
        rank, countries, caveats, unknown, open_to = restrictions(result)
        assert rank == max(each.rank for each in markings)
        for each in markings:
            assert set(each.handling) <= caveats
            assert each.unrecognised_marking in (None, *unknown)
            # An unclassified coverage's list does not bind the file's other coverage.
            if len(grids) < 2 or each.is_classified:
                assert countries <= allowed(each)
            if each.is_classified:
                assert open_to <= allowed(each)  # so no later list widens it either
        assert not (countries and BARS & caveats)
        releasable += bool(countries) and len(markings) > 1

        if len(grids) < 2:
            kinds = [rng.choice(PLACES) for _ in markings]
            elsewhere = map(Layer.marked, rng.sample(markings, len(markings)), kinds, "abcde")
            again = merge([*elsewhere, *grids]).metadata.marking
            assert restrictions(again) == restrictions(result)
    assert releasable > 5


@pytest.mark.parametrize("seed", range(2))
def test_nor_does_a_chain_of_conversions_in_any_order(seed):
    rng = random.Random(seed)
    for _ in range(100):
        markings = [any_marking(rng) for _ in range(3)]
        for order in itertools.permutations(markings):
            result = functools.reduce(Marking.combined_with, order)
            for each in filter(lambda each: each.is_classified, markings):
                assert allowed(result) <= allowed(each)


@pytest.mark.parametrize("seed", range(2))
def test_nor_does_anything_that_a_user_states(seed):
    rng = random.Random(seed)
    for _ in range(150):
        source = Marking.of_same([any_marking(rng, words=(None, None, "HEMMELIG"))])
        given = any_marking(rng)
        layers = [Layer.marked(source, rng.choice(PLACES), ""), Layer.marked(given, Kind.USER, "")]
        try:
            result = merged(*layers).metadata.marking
        except esm.UsageError as error:
            assert f'replaces_marking = "{source.banner}"' in str(error)  # noqa: PT017
            assert not set(given.releasable_to) <= allowed(source)
            continue
        assert result.rank == max(source.rank, given.rank)
        assert {*source.handling, *given.handling} <= set(result.handling)
        assert set(result.releasable_to) <= allowed(source) & allowed(given)
        if source.unrecognised_marking:
            is_settled = given.classification in ("secret", "topSecret")
            assert ("HEMMELIG" in result.handling) == is_settled
            assert bool(result.unrecognised_marking) != is_settled
