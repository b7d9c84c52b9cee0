from hypothesis import given

from esm_model.dmf.reader import read_record
from esm_model.dmf.writer import write_record
from esm_model.xml import parse
from tests import strategies
from tests.reference import xsd_errors


@given(strategies.coverages())
def test_a_coverage_comes_back_bit_for_bit(coverage):
    findings = []
    record = read_record(parse(write_record(coverage, [])).root, findings)
    assert record.coverage == coverage
    assert record.coverage.model_dump_json() == coverage.model_dump_json()
    assert record.metadata == coverage.metadata
    assert findings == []


@given(strategies.coverages())
def test_every_record_is_schema_valid(coverage):
    assert xsd_errors(write_record(coverage, [])) == []
