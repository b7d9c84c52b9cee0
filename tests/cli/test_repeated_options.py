"""No value of an option that is given twice is dropped without a word."""

from pathlib import Path

import pytest
import typer

import esm_model as esm
from esm_model.cli import run
from esm_model.cli.commands import application
from tests import alps


def single_options(command, words=()):
    for name, inner in getattr(command, "commands", {}).items():
        yield from single_options(inner, (*words, name))
    for each in command.params if words else ():
        if each.param_type_name == "option" and not each.multiple and not each.is_flag:
            yield words, each.opts


def test_in_every_command_an_option_that_takes_one_value_refuses_two(capsys):
    first_of_each = dict(single_options(typer.main.get_command(application())))
    assert {("convert",), ("annotations", "add"), ("content", "add")} <= first_of_each.keys()
    for words, names in first_of_each.items():
        assert run([*words, names[0], "1", names[-1], "2"]) == 2
        assert f"{names[0]} takes one value, but is given '1' and '2'" in capsys.readouterr().err


@pytest.fixture
def convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare = alps.COVERAGE.replace(metadata=esm.Metadata())
    esm.write("dem.tif", bare, alps.heights(low=0), findings=[])
    Path("secret.toml").write_text('title = "A"\nedition = "1"\nclassification = "secret"\n')
    Path("open.toml").write_text('title = "B"\nclassification = "unclassified"\n')
    Path("shared.toml").write_text('classification = "secret"\nreleasable_to = ["SWE"]\n')
    return lambda words, out="out.tif": run(["convert", "dem.tif", out, *words.split()])


def test_the_same_value_twice_is_no_mistake_but_a_flag_and_its_opposite_are(convert, capsys):
    assert convert("--unit m --unit=m --overwrite --overwrite") == 0
    assert convert("--aux-xml --no-aux-xml", "out.jp2") == 2
    assert "--aux-xml or --no-aux-xml, not both" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("first", "second", "title", "is_told"),
    [
        ("secret", "open", "B", True),
        ("open", "secret", "A", False),
        ("secret", "shared", "A", True),
        ("shared", "secret", "A", True),
    ],
)
def test_metadata_is_merged_in_order_and_the_strictest_marking_holds(
    convert, capsys, first, second, title, is_told
):
    assert convert(f"--metadata {first}.toml --metadata {second}.toml") == 0
    assert ("the strictest holds, which is SECRET" in capsys.readouterr().err) == is_told
    with esm.open("out.tif") as dataset:
        facts = dataset.metadata
    assert (facts.title, facts.edition, facts.marking.banner) == (title, "1", "SECRET")


@pytest.mark.parametrize("order", ["a.dmf.xml open.toml", "open.toml a.dmf.xml"])
def test_no_metadata_file_is_overwritten(convert, capsys, order):
    Path("a.dmf.xml").write_bytes(record := esm.to_dmf(alps.COVERAGE, findings=[]))
    options = " ".join(f"--metadata {name}" for name in order.split())
    assert convert(f"{options} --sidecars --overwrite", "a.tif") == 2
    assert "never replaced" in capsys.readouterr().err
    assert Path("a.dmf.xml").read_bytes() == record
