"""The manual's examples print what it shows, and its links and lists are true."""

import re

import pytest
import typer

import esm_model as esm
from docs.tools import api_reference
from docs.tools.page_examples import mismatches, workplace
from esm_model.cli.commands import application
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REGENERATE = "if the change is meant, run `make docs`"


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def prose_of(name):
    return re.sub(r"^```.*?^```", "", text_of(name), flags=re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^```(python|sh|console)$", text_of(page), re.M)],
    ids=lambda page: page.name,
)
def test_the_examples_print_what_the_page_shows(page, tmp_path, request):
    if page.name == "bindings.md":
        request.getfixturevalue("official_schemas")
    with workplace(page, tmp_path):
        wrong = list(mismatches(text_of(page)))
    assert not wrong, "\n".join([*map(str, wrong), REGENERATE])


@pytest.mark.parametrize(
    ("transcript", "is_true"),
    [
        ("$ echo one two\none two", True),
        ("$ echo one two\none\n    two", True),
        ("$ echo one two three\none ... three", True),
        ("$ echo one two\none", False),
        ("$ echo one\none two", False),
        ("$ echo one two\n... one", False),
        ("$ echo one", False),
        ("$ exit 1", False),
        ("$ esm info absent.tif\n...", False),
        ("$ esm info absent.tif\nerror: absent.tif...\n$ echo $?\n2", True),
        ("$ esm info absent.tif\nerror: absent.tif...\n$ echo $?\n1", False),
    ],
)
def test_a_false_transcript_is_noticed(transcript, is_true, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (not list(mismatches(f"```console\n{transcript}\n```\n"))) == is_true


def test_the_api_reference_is_current():
    assert text_of("docs/api.md") == api_reference.markdown() + "\n", REGENERATE


def test_the_api_reference_explains_every_public_name_and_attribute():
    page = text_of("docs/api.md")
    assert set(re.findall(r"^### `esm\.(\w+)`", page, re.M)) == set(esm.__all__)
    assert re.findall(r"^\| (`\w+`) .*\|  \|$", page, re.M) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(target).lower(), re.M)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert anchor in anchors, file


def test_the_code_names_only_pages_that_exist():
    folders = ("esm_model", "codegen", "benchmarks", "examples")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for file in [*files, "Makefile", "examples/producer.toml"]:
        for name in re.findall(r"docs/[\w-]+\.md", text_of(file)):
            assert (ROOT / name).exists(), (file, name)


def test_the_readme_lists_every_page():
    table = text_of("README.md").partition("## Manual")[2]
    assert set(re.findall(r"docs/([\w-]+\.md)", table)) == {page.name for page in PAGES[1:]}


def test_every_key_of_the_producer_file_is_on_its_page():
    assert set(esm.Metadata.model_fields) <= set(re.findall(r"`(\w+)", text_of("docs/metadata.md")))


def commands(command, name="esm"):
    yield name, command
    for child, sub in getattr(command, "commands", {}).items():
        yield from commands(sub, f"{name} {child}")


def options_of(command):
    names = (name for each in command.params for name in (*each.opts, *each.secondary_opts))
    return {name for name in names if name.startswith("--")}


def options_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z\d-]*", text))


@pytest.mark.parametrize("command", typer.main.get_command(application()).commands)
def test_each_option_is_in_its_commands_section_or_a_group_that_it_links_to(command):
    _, *parts = re.split(r"^## (.*)", prose_of("docs/commands.md"), flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    section = sections[f"`esm {command}`"]
    groups = re.findall(r"\(#(\w+)-options\)", section)
    listed = options_in(section + "".join(sections[f"{g.title()} options"] for g in groups))
    if "reference" in groups:
        listed |= {f"--reference-{name[2:]}" for name in options_in(sections["Source options"])}
    top = typer.main.get_command(application()).commands[command]
    for name, each in commands(top, f"esm {command}"):
        assert name in section or each is top
        assert options_of(each) <= listed, name


def test_the_page_of_commands_has_no_option_that_is_gone():
    everything = commands(typer.main.get_command(application()))
    real = {"--help"}.union(*(options_of(command) for _, command in everything))
    assert options_in(text_of("docs/commands.md")) <= real
