import pytest

from esm_model.conformance.catalogue import rule_id, rules
from esm_model.conformance.engine import validate
from esm_model.conformance.registry import CHECKS, discover
from tests.conformance.cases import all_cases


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_a_fault_is_noticed_and_its_absence_passes(case, tmp_path, request):
    if case.options.get("xsd"):
        request.getfixturevalue("official_schemas")
    reports = []
    for name in ("sound", "broken"):
        (tmp_path / name).mkdir()
        path = case.make(tmp_path / name, name == "broken")
        reports.append(validate(path, **{"xsd": False} | case.options))
    sound, broken = reports

    assert [str(f) for f in sound.findings if f.severity == "error"] == []
    assert {rule: sound.outcome(rule) for rule in case.rules} == dict.fromkeys(case.rules, "passed")
    new = [f for f in broken.findings if f not in sound.findings]
    noticed = {rule_id(f.rule) for f in new if f.severity == case.severity}
    assert set(case.rules) <= noticed, "\n".join(map(str, new))
    assert broken.conforms == (case.severity != "error")
    if case.severity == "error":
        assert {broken.outcome(rule) for rule in case.rules} == {"failed"}


def test_every_rule_has_a_check():
    discover()
    assert {rule for check in CHECKS for rule in check.rules} == set(rules())


def test_every_rule_has_a_passing_and_a_failing_case():
    assert {rule for case in all_cases() for rule in case.rules} == set(rules())
