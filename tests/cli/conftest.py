from types import SimpleNamespace

import pytest

from esm_model.cli import run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `esm` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call
