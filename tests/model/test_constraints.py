import math
import pickle

import pytest
from hypothesis import given
from pydantic import ValidationError

import esm_model as esm
from esm_model.model import constraints
from tests.strategies import coverages


def coverage(crs=4326, x=7, y=47, **changes):
    grid = esm.RectifiedGrid.from_origin(crs=crs, x=x, y=y, spacing=0.5, width=3, height=2)
    fields = [esm.ElevationField(vertical_crs=3855)]
    return esm.GridCoverage(**{"id": "tile", "grid": grid, "fields": fields} | changes)


@pytest.mark.parametrize(
    ("field", "rule", "allowed"),
    [
        ({"vertical_crs": 5703}, "esm-jp2/5", "4979, 5773, 3855, 5798, 5714, 5715, or a user-def"),
        ({"vertical_crs": None}, "esm-jp2/5:missing", "4979, 5773"),
        ({"unit": "ft"}, "esm-jp2/7", "m, cm, mm"),
        ({"sample_type": "uint8"}, "esm-core/22", "int16, uint16, int32, uint32, float32"),
        ({"sample_type": "int32"}, "esm-jp2/12", "cm or mm"),
        ({"sample_type": "float32", "unit": "cm"}, "esm-jp2/13:unit", "expected m"),
        ({"precision": 17}, "esm-jp2/B:precision", "9 to 16 bits"),
        ({"void": -32769}, "esm-jp2/11:range", "-32768 to 32767"),
        ({"void": 0.5}, "esm-jp2/11:range", "whole number"),
        ({"void": math.nan}, "esm-jp2/11:range", "whole number"),
        ({"void": -1, "sample_type": "uint16"}, "esm-jp2/11:range", "0 to 65535"),
        ({"void": -2048, "precision": 11}, "esm-jp2/11:range", "-1024 to 1023"),
        ({"void": -9999.9, "sample_type": "float32"}, "esm-jp2/11:range", "-9999.900390625"),
        ({"void": 1, "other_voids": [{"value": 1}]}, "esm-jp2/11:repeated", "once"),
        ({"minimum": 5, "maximum": 4}, "esm-core/13:range", "in order"),
        ({"definition": constraints.DEFINITIONS[True]}, "esm-jp2/5:direction", "expected height"),
    ],
)
def test_field_errors_name_the_requirement_and_the_allowed_values(field, rule, allowed):
    with pytest.raises(ValidationError, match=rf"\[{rule}\].*{allowed}"):
        esm.ElevationField(**{"vertical_crs": 3855} | field)


@pytest.mark.parametrize(
    ("changes", "rule", "allowed"),
    [
        ({"crs": 3857}, "esm-core/14:projection", "32601-32660.*--to-crs"),
        ({"crs": 4807}, "esm-core/14:projection", "4326"),
        ({"crs": 5773}, "esm-core/14:code", "4326"),
        ({"crs": "a local grid"}, "esm-core/14:code", "a local grid"),
        ({"crs": None}, "esm-core/14:code", "not stated"),
        ({"x": 47, "y": 97}, "gmlcov-jp2/A.1.8:range", "-90 to 90"),
        ({"crs": 32632, "x": 5_200_000, "y": 400_000}, "gmlcov-jp2/A.1.8:range", "easting"),
        ({"fields": []}, "gmlcov-jp2/A.1.10:names", "one or more"),
        ({"fields": [{"vertical_crs": 5773}] * 2}, "gmlcov-jp2/A.1.10:names", "different names"),
    ],
)
def test_coverage_errors_name_the_requirement_and_the_allowed_values(changes, rule, allowed):
    with pytest.raises(ValidationError, match=rf"\[{rule}\].*{allowed}"):
        coverage(**changes)


@pytest.mark.parametrize(
    ("crs", "in_v2", "in_v1"),
    [
        (4326, [], []),
        (32760, [], []),
        (5041, [], ["error"]),
        (25832, ["warning"], ["error"]),
        (4267, ["warning"], ["error"]),
    ],
)
def test_version_1_allows_fewer_horizontal_systems(crs, in_v2, in_v1):
    assert [f.severity for f in constraints.horizontal_crs(crs)] == in_v2
    assert [f.severity for f in constraints.horizontal_crs(crs, v1=True)] == in_v1


@pytest.mark.parametrize(
    ("field", "bits"),
    [
        ({}, 16),
        ({"sample_type": "int32", "unit": "cm"}, 23),
        ({"sample_type": "int32", "unit": "mm"}, 25),
        ({"sample_type": "int32", "unit": "cm", "void": -(2**31)}, 32),
        ({"sample_type": "float32"}, 32),
    ],
)
def test_default_precision(field, bits):
    assert esm.ElevationField(vertical_crs=3855, **field).precision == bits
    assert esm.ElevationField(vertical_crs=3855).replace(**field).precision == bits


def test_depth_follows_the_vertical_crs():
    datum = esm.UserVerticalCrs(name="Chart datum", is_depth=True)
    depths = [esm.ElevationField(vertical_crs=crs).is_depth for crs in (5714, 5715, datum)]
    assert depths == [False, True, True]


@pytest.mark.parametrize("spelling", [5773, "5773", "EPSG:5773", "EGM96", "egm 96"])
def test_spellings_of_a_vertical_crs(spelling):
    assert esm.ElevationField(vertical_crs=spelling, unit="metres").vertical_crs == 5773


def test_no_way_round_the_constraints():
    field = esm.ElevationField(vertical_crs=3855)
    with pytest.raises(ValidationError, match="frozen"):
        field.unit = "ft"
    with pytest.raises(ValidationError, match="esm-jp2/7"):
        field.model_copy(update={"unit": "ft"})
    with pytest.raises(ValidationError, match="ElevationField"):
        coverage(fields=[esm.RangeField(name="red")])
    assert isinstance(coverage().fields, tuple)


def test_a_bad_id_gets_a_suggestion():
    with pytest.raises(ValidationError, match="as in '_46N_7E'"):
        coverage(id="46N 7E")


def test_a_general_coverage_lists_every_fault_at_once():
    grid = coverage().grid.replace(crs=3035)
    general = esm.Coverage(id="a", domain=grid, fields=[{"name": "red", "sample_type": "uint8"}])
    with pytest.raises(esm.ConformanceError) as caught:
        general.to_esm()
    rules = {"esm-core/14:projection", "esm-jp2/5:missing", "esm-jp2/7", "esm-core/22"}
    assert {finding.rule for finding in caught.value.findings} == rules
    assert pickle.loads(pickle.dumps(caught.value)).findings == caught.value.findings


@given(coverages())
def test_json_pickle_and_the_general_type_are_exact(original):
    assert esm.GridCoverage.model_validate_json(original.model_dump_json()) == original
    assert pickle.loads(pickle.dumps(original)) == original
    assert original.generalised().to_esm() == original
