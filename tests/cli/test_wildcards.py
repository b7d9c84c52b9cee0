from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

from esm_model.cli import run
from esm_model.cli.commands import application, expanded


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("combine *.tif o.jp2", "combine a.tif b.tif o.jp2"),
        (
            "combine --overwrite ?.tif --unit * o.jp2",
            "combine --overwrite a.tif b.tif --unit * o.jp2",
        ),
        ("annotations add a.* --label *", "annotations add a.tif --label *"),
        ("annotations add a.* --label=* -o b.*", "annotations add a.tif --label=* -o b.*"),
        (
            "annotations add x --label ~ --author $HOME",
            "annotations add x --label ~ --author $HOME",
        ),
        ("annotations add --label -- --id * a.*", "annotations add --label -- --id * a.tif"),
        ("dmf ~/x --metadata ~/p.toml", "dmf home/x --metadata home/p.toml"),
        ("info [a].tif", "info [a].tif"),
        ("validate -- --html a.* *.none", "validate -- --html a.tif *.none"),
    ],
)
def test_paths_are_expanded_and_option_values_are_not(tmp_path, monkeypatch, typed, meant):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, "home")
    for name in ("a.tif", "b.tif", *["[a].tif"] * ("[" in typed)):
        Path(name).touch()
    assert list(expanded(typed.split(), typer.main.get_command(application()))) == meant.split()


def test_the_command_expands_them_on_windows(cli, monkeypatch, capsys):
    Path("a.tif").touch()
    monkeypatch.setattr("esm_model.cli.os", SimpleNamespace(name="nt"))
    monkeypatch.setattr("sys.argv", ["esm", "info", "*.tif"])
    assert run() == 2
    assert "a.tif: the file is empty" in capsys.readouterr().err
