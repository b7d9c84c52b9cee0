from collections.abc import Iterator
from dataclasses import replace

import pytest

from esm_model.conformance import engine
from esm_model.conformance.batch import validate
from esm_model.conformance.catalogue import rule_id, rules
from esm_model.conformance.registry import CHECKS, discover
from esm_model.conformance.report import NotChecked
from esm_model.findings import Finding
from tests.conformance.cases import all_cases

# What has been seen so far, so that no case needs to run twice.
FAULTS_FOUND_BY = set()
CASES_RUN = set()


@pytest.fixture(autouse=True)
def _watched_checks(monkeypatch):
    def watched(run):
        def watching(subject):
            for result in run(subject):
                if isinstance(result, Finding):
                    FAULTS_FOUND_BY.add(run)
                yield result

        return watching

    discover()
    monkeypatch.setattr(engine, "CHECKS", [replace(c, run=watched(c.run)) for c in CHECKS])


def report_on(case, folder, *, broken):
    folder.mkdir()
    report = validate(case.make(folder, broken), **{"xsd": False} | case.options)
    if broken:
        CASES_RUN.add(case.name)
    return report


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_a_fault_is_noticed_and_its_absence_passes(case, tmp_path, request):
    if case.options.get("xsd"):
        request.getfixturevalue("official_schemas")
    sound = report_on(case, tmp_path / "sound", broken=False)
    broken = report_on(case, tmp_path / "broken", broken=True)

    assert [str(f) for f in sound.findings if f.severity == "error"] == []
    assert {rule: sound.outcome(rule) for rule in case.rules} == dict.fromkeys(case.rules, "passed")
    new = [f for f in broken.findings if f not in sound.findings]
    noticed = {rule_id(f.rule) for f in new if f.severity == case.severity}
    assert set(case.rules) <= noticed, "\n".join(map(str, new))
    assert broken.conforms == (case.severity != "error")
    if case.severity == "error":
        assert {broken.outcome(rule) for rule in case.rules} == {"failed"}


def test_every_rule_has_a_check_and_every_check_finds_a_fault(tmp_path, official_schemas):
    assert {rule for check in CHECKS for rule in check.rules} == set(rules())
    # `covered` registers a lambda, since those rules' faults are found by readers or other checks.
    functions = {check.run for check in CHECKS if check.run.__name__ != "<lambda>"}
    functions = {f for f in functions if f.__annotations__["return"] != Iterator[NotChecked]}
    for index, case in enumerate(all_cases()):
        if case.name not in CASES_RUN and not functions <= FAULTS_FOUND_BY:
            report_on(case, tmp_path / str(index), broken=True)
    idle = sorted(f"{f.__module__}.{f.__name__}" for f in functions - FAULTS_FOUND_BY)
    assert not idle, f"no case makes these checks find a fault: {', '.join(idle)}"


def test_every_rule_has_a_passing_and_a_failing_case():
    assert {rule for case in all_cases() for rule in case.rules} == set(rules())
