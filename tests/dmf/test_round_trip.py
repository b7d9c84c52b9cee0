import math

import pytest
from hypothesis import given, settings
from lxml import etree

from esm_model.dmf.reader import read_facts
from esm_model.dmf.writer import write_record
from esm_model.model.coverage import Coverage, strictest
from esm_model.model.fields import ElevationField, RangeField, Void
from esm_model.model.grid import XY, OtherDomain
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import parse
from tests import strategies
from tests.dmf.support import ALPS, COMPLETE, EPSG, read, rules, select, words, written
from tests.reference import xsd_errors


def assert_exact(coverage):
    findings = []
    record = read_facts(parse(write_record(coverage, [])).root, findings).record()
    assert record.coverage == coverage
    assert record.coverage.model_dump_json() == coverage.model_dump_json()
    assert record.metadata == coverage.metadata
    assert findings == []


@settings(max_examples=120)
@given(strategies.coverages())
def test_a_coverage_comes_back_bit_for_bit(coverage):
    assert_exact(coverage)


@given(strategies.coverages())
def test_every_record_is_schema_valid(coverage):
    assert xsd_errors(write_record(coverage, [])) == []


@given(strategies.texts())
def test_links_that_are_no_uris_come_back_from_a_valid_record(text):
    crs = UserVerticalCrs(name="Chart datum", uri=text)
    links = {"vertical_crs": crs, "definition": text, "void": 0, "void_reason": text}
    coverage = ALPS.generalised().replace(fields=[dict(ALPS.fields[0]) | links])
    assert_exact(strictest(coverage))
    assert xsd_errors(write_record(coverage, [])) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"identifier": "alps"},
        {"identifier": "alps.jp2", "sheet": "alps.jp2"},
        {"classification": None, "classification_country": "SWE", "releasable_to": ["NOR"]},
        {"handling": ["a // b", "c\nd", "a // b"], "keywords": ["DTM", "DTM", "elevationModel"]},
        {"use_limitations": ["© us", "© us"], "copyright": "no sign here"},
        {"completeness_percent": 5e-324},
        {"completeness_percent": math.nextafter(100, 0)},
    ],
    ids=str,
)
def test_metadata_that_could_be_mistaken(changes):
    assert_exact(ALPS.replace(metadata=COMPLETE.replace(**changes)))


def test_vertical_crss_that_look_alike_stay_with_their_fields():
    crss = [
        5773,
        UserVerticalCrs(name="EGM96", uri=f"{EPSG}5773"),
        UserVerticalCrs(name="EGM96"),
        UserVerticalCrs(name="EGM96", is_depth=True, epsg=5861),
        5773,
    ]
    fields = [ElevationField(name=f"f{i}", vertical_crs=crs) for i, crs in enumerate(crss)]
    assert_exact(ALPS.replace(fields=fields))


@pytest.mark.parametrize(
    ("across", "down"),
    [((0.02, -0.0), (0.0, -0.01)), ((1e-30, 0.0), (0.0, 1e-30)), ((-0.02, 0.0), (0.0, 0.01))],
)
@pytest.mark.parametrize("size", [1, 3])
def test_steps_that_the_corner_points_do_not_show(across, down, size):
    steps = {"column_step": XY(x=across[0], y=across[1]), "row_step": XY(x=down[0], y=down[1])}
    assert_exact(ALPS.replace(grid=ALPS.grid.replace(width=size, height=size, **steps)))


@pytest.mark.parametrize("crs", [3035, 2263, None])
def test_a_coverage_outside_esm_comes_back(crs):
    fields = [
        RangeField(name="red", sample_type="uint8", void=0, other_voids=[Void(value=255)]),
        RangeField(name="height", vertical_crs=5703, unit="ft", sample_type="float64", maximum=10),
    ]
    coverage = Coverage(id="c", domain=ALPS.grid.replace(crs=crs), fields=fields)
    assert_exact(coverage)
    assert xsd_errors(write_record(coverage, [])) == []


@pytest.mark.parametrize(
    ("domain", "kind", "numbers"),
    [
        (OtherDomain(kind="grid", width=4, height=3), "grid", ["2", "4", "3"]),
        (OtherDomain(kind="multi-point", count=7), "vector", ["7"]),
    ],
)
def test_other_domains_claim_only_what_is_known(domain, kind, numbers):
    findings = []
    root = written(Coverage(id="c", domain=domain, metadata=COMPLETE), findings)
    assert rules(findings) == ["dmf/RSRSYS:horizontal", "dmf/RSRSYS:vertical", "dmf/RSEXT"]
    assert words(root, "RSRPTP") == [kind]
    assert words(root, "gmd:spatialRepresentationInfo//gco:Integer") == numbers
    assert not select(root, "//*[.='elevation' or .='elevationModel']")
    facts, _ = read(root)
    assert (facts.record().coverage, facts.metadata) == (None, COMPLETE)
    assert xsd_errors(etree.tostring(root)) == []
