import pytest

from tests.conformance.files import saved, written


@pytest.mark.parametrize("command", ["validate", "collection", "combine", "content add"])
def test_several_paths_are_shown_plainly(cli, command):
    text = cli(*command.split(), "--help").out
    assert "list[" not in text
    assert "...}" not in text


def test_missing_schemas_are_not_blamed_on_the_file(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path / "none"))
    result = cli("validate", "--xsd", saved(tmp_path, "dem.jp2", written()))
    assert result.status == 2
    assert "schemas are not installed; run `esm schemas install`" in result.err
    assert "dem.jp2" not in result.out + result.err
