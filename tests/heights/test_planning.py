import itertools

import pytest

from esm_model.errors import ConformanceError
from esm_model.heights.encoding import plan_field
from esm_model.heights.heights import ArraySamples
from esm_model.model import constraints
from esm_model.model.fields import RangeField, Void

ANY = {"allow_float": True, "allow_unsigned": True}


def plan(stored, options=None, *, scaling=(1.0, 0.0), masked=False, findings=None, **field):
    sample_type, _, unit = stored.partition(" ")
    source = RangeField(
        name="z", vertical_crs=5773, sample_type=sample_type, unit=unit or None, **field
    )
    samples = ArraySamples([[0]])
    samples.scaling, samples.is_masked = lambda index: scaling, masked
    findings = [] if findings is None else findings
    return plan_field(source, samples, 0, findings=findings, **ANY | (options or {}))


@pytest.mark.parametrize(
    ("source", "options", "target"),
    [
        ("int16 m", {}, "int16 m 16"),
        ("uint16", {}, "uint16 m 16"),
        ("uint8", {}, "int16 m 16"),
        ("float32 m", {}, "int32 cm 23"),
        ("float64 m", {"from_esm": True}, "int32 cm 23"),
        ("int16 ft", {}, "int32 cm 23"),
        ("int32 m", {}, "int16 m 16"),
        ("int32 mm", {}, "int32 mm 25"),
        ("int32 mm", {"from_esm": True}, "int32 mm 32"),
        ("int16 cm", {}, "int16 cm 16"),
        ("float32 m", {"from_esm": True}, "float32 m 32"),
        ("float32 m", {"from_esm": True, "allow_float": False}, "int32 cm 23"),
        ("int32 cm", {"sample_type": "float32"}, "float32 m 32"),
        ("int16 m", {"unit": "millimetres"}, "int32 mm 25"),
        ("int16 m", {"sample_type": "int32"}, "int32 cm 23"),
        ("int32 mm", {"sample_type": "int32"}, "int32 mm 25"),
        ("int32 cm", {"sample_type": "int16"}, "int16 m 16"),
        ("float32 m", {"unit": "m"}, "float32 m 32"),
        ("int32 m", {"unit": "m"}, "int16 m 16"),
        ("float32 m", {"precision": 32}, "int32 cm 32"),
        ("float32 m", {"void": -(2**31)}, "int32 cm 32"),
        ("uint16 m", {"allow_unsigned": False}, "int16 m 16"),
        ("uint16 cm", {"allow_unsigned": False}, "int32 cm 23"),
    ],
)
def test_encodings(source, options, target):
    field = plan(source, options)
    assert f"{field.sample_type} {field.unit} {field.precision}" == target


def test_a_scaled_source_goes_to_centimetres_and_a_narrow_one_keeps_its_precision():
    assert plan("int16 m", scaling=(0.5, 0.0)).unit == "cm"
    assert plan("int16 m", precision=12, void=-2048).precision == 12
    assert plan("int16 m", precision=12, masked=True).void == -32768


def test_metres_are_assumed_aloud():
    findings = []
    plan("int16", findings=findings)
    assert [(f.rule, f.severity) for f in findings] == [("esm-jp2/7:assumed", "note")]


@pytest.mark.parametrize(
    ("source", "void", "options", "target"),
    [
        ("int16", None, {}, None),
        ("int16", -32767, {}, -32767),
        ("uint8", 255, {}, 255),
        ("int16", -32767, {"void": -9999}, -9999),
        ("int16", -32767, {"unit": "cm"}, -(2**22)),
        ("float32", None, {"unit": "mm"}, -(2**24)),
        ("float32", -9999, {"sample_type": "float32"}, -9999),
        ("float32", float("nan"), {"sample_type": "uint16"}, 65535),
        ("float32", None, {"from_esm": True}, None),
        ("uint16", 65535, {"allow_unsigned": False}, -32768),
        ("int32 cm", -(2**31), {}, -(2**22)),
    ],
)
def test_voids(source, void, options, target):
    assert plan(source, options, void=void).void == target


def test_voids_keep_their_reasons_apart():
    field = plan("int16 ft", void=-1, other_voids=[Void(value=-2, reason="withheld")])
    assert field.voids == (Void(value=-4194304), Void(value=-4194303, reason="withheld"))


@pytest.mark.parametrize(
    ("source", "options", "rule"),
    [
        ("int16 deg", {}, "esm-jp2/7"),
        ("int16", {"unit": "ft"}, "esm-jp2/7"),
        ("int16", {"sample_type": "float64"}, "esm-core/22"),
        ("int16", {"sample_type": "int32", "unit": "m"}, "esm-jp2/12"),
        ("int16", {"sample_type": "float32", "allow_float": False}, "esm-jp2/13"),
        ("int16", {"sample_type": "uint16", "allow_unsigned": False}, "esm-tiff/3"),
        ("int16", {"void": 40000}, "esm-jp2/11"),
        ("float32", {"void": float("nan")}, "esm-jp2/11"),
        ("int16", {"precision": 23}, "esm-jp2/B"),
        ("int16", {"precision": 0}, "esm-jp2/B"),
        ("int16", {"precision": 99}, "esm-jp2/B"),
    ],
)
def test_refusals(source, options, rule):
    with pytest.raises(ConformanceError, match=rule):
        plan(source, options)


def test_every_default_plan_conforms():
    types = ["int8", "uint16", "int32", "uint32", "int64", "float32", "float64"]
    options = [{}, {"unit": "m"}, {"unit": "mm"}, {"sample_type": "uint32"}]
    for stored, unit, given in itertools.product(types, ["m", "cm", "ft"], options):
        assert not list(constraints.field(plan(f"{stored} {unit}", given, void=-1e30)))


def test_a_description_alone():
    source = RangeField(name="z", unit="ft", sample_type="int16", minimum=10, maximum=100)
    field = plan_field(source, None, 0, findings=[], **ANY)
    assert (field.unit, field.minimum, field.maximum) == ("cm", 305, 3048)
    untyped = RangeField(name="z", unit="cm", void=-9999)
    assert plan_field(untyped, None, 0, findings=[], **ANY) == untyped
