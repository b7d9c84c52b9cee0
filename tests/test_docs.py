"""The manual's examples run, and its links and lists are true."""

import re
import runpy
import shlex
import shutil
import warnings

import pytest
import typer

import esm_model as esm
from esm_model.cli import run
from esm_model.cli.commands import application
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def examples(page):
    """Each Python block, and each `esm` command of the shell blocks."""
    for kind, code in re.findall(r"^```(python|sh)\n(.*?)^```", text_of(page), re.M | re.S):
        if kind == "python":
            yield kind, code
        else:
            lines = code.replace("\\\n", " ").splitlines()
            yield from ((kind, line) for line in lines if line.startswith("esm "))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    runpy.run_path(str(ROOT / "examples" / "invent_dem.py"))["main"](folder / "dem.tif")
    shutil.copy(ROOT / "examples" / "producer.toml", folder)
    shutil.copy(ROOT / "examples" / "agency.xsd", folder)
    return folder


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, inputs, tmp_path, monkeypatch, request):
    if page.name == "own-schema.md":
        request.getfixturevalue("official_schemas")
        monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, code in examples(page):
        if kind == "sh":
            assert run(shlex.split(code, comments=True)[1:]) == 0, code
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", esm.EsmWarning)
                exec(compile(code, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"docs/([\w-]+\.md)", text_of("README.md"))) == {
        page.name for page in PAGES[1:]
    }


@pytest.mark.parametrize(
    ("page", "names"), [("api", esm.__all__), ("producer", esm.Metadata.model_fields)]
)
def test_every_public_name_and_producer_key_is_on_its_page(page, names):
    assert set(names) <= set(re.findall(r"`(?:esm\.)?(\w+)", text_of(f"docs/{page}.md")))


def commands(command, name="esm"):
    yield name, command
    for child, sub in getattr(command, "commands", {}).items():
        yield from commands(sub, f"{name} {child}")


def test_the_manual_has_every_command_and_option():
    manual = "".join(map(text_of, PAGES))
    for name, command in commands(typer.main.get_command(application())):
        assert name in manual
        for option in command.params:
            flags = [flag for flag in option.opts if flag.startswith("-")]
            assert not flags or any(re.search(rf"{flag}\b", manual) for flag in flags), (
                name,
                flags,
            )
