"""`python -m codegen`, end to end, on a small schema of our own."""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from codegen.__main__ import main
from esm_model.xml.schemas import Store
from tests.reference import ROOT

NAME = "survey.example/1.0/survey.xsd"
SURVEY = """\
<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:s="urn:survey" targetNamespace="urn:survey"
        elementFormDefault="qualified">
  <element name="Survey">
    <annotation><documentation>Somebody else's prose.</documentation></annotation>
    <complexType>
      <sequence>
        <element name="title" type="string"/>
        <element name="remark" type="string" minOccurs="0"/>
        <element ref="s:AbstractMark" maxOccurs="unbounded"/>
        <choice minOccurs="0" maxOccurs="unbounded">
          <element name="rise" type="double"/>
          <element name="fall" type="double"/>
        </choice>
      </sequence>
      <attribute name="year" type="int"/>
    </complexType>
  </element>
  <complexType name="MarkType"><attribute name="height" type="double" default="0"/></complexType>
  <element name="AbstractMark" type="s:MarkType" abstract="true"/>
  <element name="Bolt" type="s:MarkType" substitutionGroup="s:AbstractMark"/>
  <element name="Cairn" type="s:MarkType" substitutionGroup="s:AbstractMark"/>
</schema>
"""
CHANGED = (
    SURVEY.replace('"remark" type="string"', '"datum" type="anyURI"')
    .replace('"year" type="int"', '"year" type="gYear"')
    .replace('"Cairn"', '"Pillar"')
)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path


def snapshot(root):
    return {
        path.relative_to(root): path.is_file() and path.read_bytes() for path in root.rglob("*")
    }


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def run(root, *arguments):
    return main(["--root", str(root), *map(str, arguments)])


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch):
    monkeypatch.delenv("ESM_SCHEMAS", raising=False)


@pytest.fixture
def fresh(tmp_path):
    """A checkout with an empty cache and no bindings."""
    root = tmp_path / "checkout"
    write(tmp_path / "source" / NAME, SURVEY)
    write(root / "schemas/upstream.lock", f"{NAME}\thttps://survey.example/1\t{sha256(SURVEY)}\n")
    write(
        root / "schemas/project/all.xsd",
        f"""<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:esm="urn:esm-model:entry-point">
        <import namespace="urn:survey" schemaLocation="http://{NAME}"/></schema>""",
    )
    write(
        root / "codegen/bindings.toml",
        'root = "little"\npackages.survey = { namespace = "urn:survey", title = "surveys" }\n',
    )
    return root


@pytest.fixture
def root(fresh, capsys):
    assert run(fresh, "--from", fresh.parent / "source") == 0
    capsys.readouterr()
    return fresh


def test_an_empty_cache_says_how_to_fill_it(fresh, capsys):
    assert run(fresh) == 2
    assert "--from DIR" in capsys.readouterr().err


def test_an_altered_schema_is_named(root, capsys):
    write(root / "schemas/cache" / NAME, CHANGED)
    assert run(root) == 2
    assert "survey.xsd: this schema file is altered" in capsys.readouterr().err


def test_the_schemas_prose_is_left_out(root):
    assert not any(b"prose" in (data or b"") for data in snapshot(root / "generated").values())


@pytest.mark.parametrize("name", ["survey/_survey.py", "survey/stray.py"])
def test_check_finds_drift_and_regeneration_mends_it(root, capsys, name):
    sound = snapshot(root)
    assert run(root, "--check") == 0
    write(root / "generated/little" / name, "edited by hand")
    drifted = snapshot(root)
    assert run(root, "--check") == 1
    assert name in capsys.readouterr().out
    assert snapshot(root) == drifted
    assert run(root) == 0
    assert snapshot(root) == sound


def test_the_generator_needs_no_bindings_and_repeats_itself_exactly(root):
    first = snapshot(root)
    shutil.rmtree(root / "generated")
    script = "import runpy, sys; sys.modules['esm_bindings'] = None; runpy.run_module('codegen', {}, '__main__')"  # noqa: E501
    command = [sys.executable, "-c", script, "--root", root]
    subprocess.run(command, check=True, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert snapshot(root) == first


def test_update_pins_the_new_file_regenerates_and_tells_what_changed(root, tmp_path, capsys):
    new = write(tmp_path / "downloads/survey.xsd", CHANGED)
    assert run(root, "--update", new, "--address", "https://survey.example/2") == 0
    assert capsys.readouterr().out.splitlines()[:-1] == [
        "changed survey.AnyMark",
        "    - Cairn",
        "    + Pillar",
        "removed survey.Cairn",
        "added   survey.Pillar",
        "removed survey.Survey.remark",
        "changed survey.Survey.year",
        "    - int",
        "    + gYear",
        "added   survey.Survey.datum",
    ]
    lock = (root / "schemas/upstream.lock").read_text()
    assert lock.endswith(f"\n{NAME}\thttps://survey.example/2\t{sha256(CHANGED)}\n")
    assert run(root, "--check") == 0

    script = """
from little.survey import Survey
from xsdata.formats.dataclass.parsers import XmlParser
print(XmlParser().from_string('''<Survey xmlns="urn:survey" year="2024"><title>T</title>
    <datum>urn:d</datum><Pillar height="2.5"/><Bolt/>
    <fall>1</fall><rise>2</rise></Survey>''', Survey))
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=root / "generated")
    assert output.decode().strip() == (
        "Survey(title='T', datum='urn:d', mark=[Pillar(height=2.5), Bolt()], "
        "items=[SurveyFall(value=1.0), SurveyRise(value=2.0)], year='2024')"
    )


def test_update_takes_files_that_need_each_other(root, tmp_path, capsys):
    start, _, _ = SURVEY.partition("<element")
    more = write(tmp_path / "more.xsd", start + '<element name="Lake" type="string"/></schema>')
    including = SURVEY.replace("<element", '<include schemaLocation="more.xsd"/><element', 1)
    names = [NAME, "survey.example/1.0/more.xsd"]
    assert run(root, "--update", write(tmp_path / "a.xsd", including), more, "--name", *names) == 0
    output = capsys.readouterr()
    assert output.out.startswith("added   survey.Lake\n")
    assert "more.xsd has no --address" in output.err
    assert run(root, "--check") == 0


@pytest.mark.parametrize(
    ("new", "options"), [("urn:survey:2.0", []), ("http://new.example/s", ["--name", NAME])]
)
def test_update_follows_a_changed_namespace(root, tmp_path, capsys, new, options):
    def namespaces():
        made = runpy.run_path(root / "generated/little/__init__.py")
        return made["NAMESPACES"], made["FORMER_NAMESPACES"]

    write(root / "esm_model/reader.py", "OLD = 'urn:survey'")
    file = write(tmp_path / "survey.xsd", SURVEY.replace("urn:survey", new))
    assert run(root, "--update", file, *options) == 0
    output = capsys.readouterr()
    assert output.out.splitlines()[:-1] == ["changed survey", "    - urn:survey", f"    + {new}"]
    assert "reader.py still names urn:survey" in output.err
    assert namespaces() == ({"survey": new}, {"urn:survey": new})
    assert run(root, "--check") == 0
    assert run(root, "--update", write(file, SURVEY), "--name", NAME) == 0
    assert namespaces() == ({"survey": "urn:survey"}, {new: "urn:survey"})


@pytest.mark.parametrize("pinned", [False, True])
def test_the_schemas_that_use_a_changed_namespace_change_too(root, lakes, tmp_path, capsys, pinned):
    address = ["--address", "https://lakes.example/1/lakes/lakes.xsd"] * pinned
    assert run(root, "--add", lakes, "--package", "lakes", *address) == 0
    files = [write(tmp_path / "survey.xsd", SURVEY.replace("urn:survey", "urn:survey:2"))]
    if pinned:
        assert run(root, "--update", *files) == 2
        assert "too:\n  lakes.example/1/lakes/part.xsd\n" in capsys.readouterr().err
        part = lakes.with_name("part.xsd")
        files.append(write(part, part.read_text().replace("urn:survey", "urn:survey:2")))
    assert run(root, "--update", *files) == 0
    assert run(root, "--check") == 0


def test_a_schema_that_only_imports_a_changed_namespace_may_stay(root, lakes, tmp_path):
    """As DMF's profile does with DMF's common types."""
    write(lakes, lakes.read_text().replace("u:Depth", "int"))
    address = "https://lakes.example/1/lakes/lakes.xsd"
    assert run(root, "--add", lakes, "--package", "lakes", "--address", address) == 0
    units = (tmp_path / "new/units/survey.xsd").read_text().replace("urn:u", "urn:u:2")
    units = units.replace(
        'type="int"/></complexType>', 'type="int"/></complexType><element name="A" type="u:Depth"/>'
    )
    assert run(root, "--update", write(tmp_path / "units/survey.xsd", units)) == 0


def test_the_report_names_only_what_differs(root, tmp_path, capsys):
    def listing(values):
        listed = "".join(f'<enumeration value="value{each}"/>' for each in values)
        kind = f'<simpleType><restriction base="token">{listed}</restriction></simpleType>'
        return SURVEY.replace('"title" type="string"/>', f'"title">{kind}</element>')

    assert run(root, "--update", write(tmp_path / "survey.xsd", listing(range(300)))) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 100
    new = listing(range(1, 301)).replace(' type="string" minOccurs="0"', ' type="string"')
    new = new.replace("<sequence>", '<sequence><element name="datum" type="int"/>')
    assert run(root, "--update", write(tmp_path / "survey.xsd", new)) == 0
    assert capsys.readouterr().out.splitlines()[:-1] == [
        *("changed survey.Survey.title", "    - 'value0'", "    + 'value300'"),
        *("changed survey.Survey.remark", "    - optional", "    + required"),
        *("added   survey.Survey.datum", "    + required"),
    ]


def test_update_with_check_only_tells(root, tmp_path, capsys):
    before = snapshot(root)
    assert run(root, "--update", write(tmp_path / "survey.xsd", CHANGED), "--check") == 1
    assert "added   survey.Pillar" in capsys.readouterr().out
    assert snapshot(root) == before


@pytest.mark.parametrize(
    ("file", "text", "options", "cause"),
    [
        ("survey.xsd", CHANGED[:200], [], "not well-formed"),
        ("survey.xsd", CHANGED.replace('type="gYear"', 'type="s:Nothing"'), [], "Nothing"),
        (
            "survey.xsd",
            CHANGED.replace("<element", '<include schemaLocation="more.xsd"/><element', 1),
            [],
            "survey.example/1.0/more.xsd is not in the lock",
        ),
        ("other.xsd", CHANGED, [], "Give its --name"),
        ("survey.xsd", CHANGED.replace("urn:survey", "urn:other"), [], "is for urn:other, unlike"),
        ("other.xsd", CHANGED, ["--name", "../other.xsd"], "expected a relative name"),
    ],
    ids=["cut short", "invalid", "incomplete", "unknown", "namesake", "bad name"],
)
def test_a_failed_update_changes_nothing(root, tmp_path, capsys, file, text, options, cause):
    before = snapshot(root)
    assert run(root, "--update", write(tmp_path / file, text), *options) == 2
    assert cause in capsys.readouterr().err
    assert snapshot(root) == before


def test_a_failure_at_the_last_step_is_undone(root, tmp_path, monkeypatch, capsys):
    rename = Path.rename

    def refuse_the_bindings(self, target):
        if (self.name, target.name) == ("new", "little"):
            raise PermissionError("the folder is in use")
        return rename(self, target)

    before = snapshot(root)
    monkeypatch.setattr(Path, "rename", refuse_the_bindings)
    assert run(root, "--update", write(tmp_path / "survey.xsd", CHANGED)) == 2
    assert "the folder is in use" in capsys.readouterr().err
    assert snapshot(root) == before


@pytest.fixture
def lakes(tmp_path):
    """A schema that extends the checkout's, and imports a further one named like the checkout's."""
    start = '<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:s="urn:survey" xmlns:u="urn:u"'
    write(
        tmp_path / "new/units/survey.xsd",
        f"""{start} targetNamespace="urn:u">
        <complexType name="Depth"><attribute name="metres" type="int"/></complexType></schema>""",
    )
    write(
        tmp_path / "new/lakes/part.xsd",
        f"""{start}><import namespace="urn:survey"/>
        <element name="Buoy" type="s:MarkType" substitutionGroup="s:AbstractMark"/></schema>""",
    )
    return write(
        tmp_path / "new/lakes/lakes.xsd",
        f"""{start} targetNamespace="urn:lakes">
        <import namespace="urn:u" schemaLocation="../units/survey.xsd"/>
        <include schemaLocation="part.xsd"/><element name="Lake" type="u:Depth"/></schema>""",
    )


def test_add_pins_from_a_mirror_and_binds_only_what_is_wanted(root, lakes, capsys):
    mirror = root.parent / "mirror"
    shutil.move(lakes.parent.parent, mirror / "lakes.example")
    lakes = mirror / "lakes.example/lakes/lakes.xsd"
    lakes.write_text(lakes.read_text().replace("../units/", "https://lakes.example/units/"))
    add = ["--add", lakes, "--package", "lakes", "--imports", mirror, "--on-demand"]
    add += ["--address", "https://copy.example/v1/lakes/lakes.xsd", "--leave-open"]
    assert run(root, *add, "rivers") == 2
    assert "rivers is part of none" in capsys.readouterr().err
    assert run(root, *add, "urn:u") == 0
    pin = "lakes.example/units/survey.xsd\thttps://copy.example/v1/units/survey.xsd\t"
    assert pin in (root / "schemas/upstream.lock").read_text()
    assert [path.name for path in root.glob("generated/little/lakes*")] == ["lakes"]
    assert Store(root / "schemas", root).on_demand == {"urn:lakes", "urn:u"}


@pytest.mark.parametrize("pinned", [False, True])
def test_add_binds_a_namespace_with_its_imports(root, lakes, capsys, pinned):
    address = ["--address", "https://lakes.example/1/lakes/lakes.xsd"] * pinned
    before = snapshot(root)
    assert run(root, "--add", lakes, "--package", "lakes", *address, "--check") == 1
    assert snapshot(root) == before
    capsys.readouterr()
    assert run(root, "--add", lakes, "--package", "lakes", *address) == 0
    assert [line for line in capsys.readouterr().out.splitlines()[:-1] if line[0] != " "] == [
        "added   lakes.Buoy",
        "added   lakes.Lake",
        "added   lakes_u.Depth",
        "changed survey.AnyMark",
    ]
    line = "lakes.example/1/units/survey.xsd\thttps://lakes.example/1/units/survey.xsd\t"
    assert (line in (root / "schemas/upstream.lock").read_text()) == pinned
    assert (root / "schemas/project/lakes/units/survey.xsd").exists() != pinned
    units = (lakes.parent.parent / "units/survey.xsd").read_text()
    shutil.rmtree(lakes.parent.parent)
    assert run(root, "--check") == 0

    # Two files now have this name, so the namespace tells which is meant.
    new = write(root.parent / "survey.xsd", units.replace("metres", "fathoms"))
    assert run(root, "--update", new) == 0
    assert "added   lakes_u.Depth.fathoms" in capsys.readouterr().out
    assert run(root, "--check") == 0


@pytest.mark.parametrize(
    ("old", "new", "package", "cause"),
    [
        ("../units/", "https://u.example/", "lakes", "nothing is fetched"),
        ("u:Depth", "u:Nothing", "lakes", "Nothing"),
        ("urn:lakes", "urn:survey", "lakes", "urn:survey is an official namespace"),
        ("", "", "survey", "is taken"),
        ("", "", "my.lakes", "it has a dot"),
    ],
)
def test_a_failed_add_changes_nothing(root, lakes, capsys, old, new, package, cause):
    before = snapshot(root)
    write(lakes, lakes.read_text().replace(old, new))
    assert run(root, "--add", lakes, "--package", package) == 2
    assert cause in capsys.readouterr().err
    assert snapshot(root) == before


def test_a_cache_that_the_user_names_is_only_read(root, lakes, tmp_path, monkeypatch):
    shared = tmp_path / "source"
    monkeypatch.setenv("ESM_SCHEMAS", str(shared))
    before = snapshot(shared)
    assert run(root, "--update", write(tmp_path / "survey.xsd", CHANGED)) == 0
    assert (
        run(root, "--add", lakes, "--package", "lakes", "--address", "http://l.example/1/l/l") == 0
    )
    assert run(root, "--check", "--from", shared) == 0
    assert snapshot(shared) == before
    monkeypatch.delenv("ESM_SCHEMAS")
    assert run(root, "--check") == 0
