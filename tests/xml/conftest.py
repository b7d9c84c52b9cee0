import pytest

from tests.reference import ABSENT, XSD


@pytest.fixture
def official_schemas(monkeypatch):
    """Point the product at the reference copy of the schemas, which it only reads."""
    if not XSD.is_dir():
        pytest.skip(ABSENT)
    monkeypatch.setenv("ESM_SCHEMAS", str(XSD))
