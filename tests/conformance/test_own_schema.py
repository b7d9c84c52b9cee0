"""Documents that depend on an application schema, with and without it."""

import pickle
import re
import shutil
from pathlib import Path

import pytest

import esm_model as esm
from esm_model.cli import run
from esm_model.conformance.subject import Settings
from tests import alps
from tests.conformance.files import with_gml, with_xml_box, written
from tests.reference import ROOT

pytestmark = pytest.mark.usefixtures("official_schemas")

NONSENSE = ("<gmd:dateStamp>", "<gmd:nonsense/><gmd:dateStamp>")
DECLARED = ('xsi:schemaLocation="', 'xsi:schemaLocation="urn:example:agency agency.xsd ')
NOTE = """<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:example:note">
    <element name="Sheet" type="int"/></schema>"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/agency.xsd", tmp_path)
    Path("note.xsd").write_text(NOTE)


def saved(text, *changes, name="own.gml"):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def gml(form="gmlcov"):
    metadata = alps.PRODUCER.replace(completeness_percent=100)
    return esm.to_gml(alps.COVERAGE.replace(metadata=metadata), form, findings=[]).decode()


def own(*changes, surface="DTM", name="own.gml"):
    start = ("<gmlcov:RectifiedGridCoverage ", '<a:Dem xmlns:a="urn:example:agency" ')
    end = ("</gmlcov:RectifiedGridCoverage>", f"<a:surfaceType>{surface}</a:surfaceType></a:Dem>")
    return saved(gml(), start, end, *changes, name=name)


def invalid(report):
    return [fault for fault in report.faults if "xml/xsd" in fault.rules]


@pytest.mark.parametrize("xsd", [True, False])
def test_the_record_under_an_unknown_root_is_checked(xsd):
    report = esm.validate(own(DECLARED), xsd=xsd)
    assert (report.outcome("xml/xsd"), report.outcome("esm-core/11")) == ("not-checked", "passed")
    assert report.conforms
    assert esm.validate(own(DECLARED, NONSENSE), xsd=xsd).outcome("esm-core/11") == "failed"
    assert esm.validate(own(NONSENSE), xsd=xsd).outcome("esm-core/11") == "failed"


def test_so_is_the_record_after_an_unknown_element():
    stranger = ("<gml:domainSet>", '<a:More xmlns:a="urn:example:agency"/><gml:domainSet>')
    assert esm.validate(saved(gml(), DECLARED, stranger)).conforms
    (fault,) = invalid(esm.validate(saved(gml(), DECLARED, stranger, NONSENSE)))
    assert "esm-core/11" in fault.rules
    assert "gmd:nonsense" in fault.finding.message


def test_a_fault_is_laid_at_the_right_door_in_a_document_of_one_line():
    report = esm.validate(saved(" ".join(gml().split()), NONSENSE))
    assert [fault.rules[:2] for fault in invalid(report)] == [("xml/xsd", "esm-core/11")]


@pytest.mark.parametrize("declared", [[], [DECLARED]])
def test_with_the_schema_the_whole_document_is_checked(declared):
    assert esm.validate(own(*declared), schema="agency.xsd").outcome("xml/xsd") == "passed"
    (fault,) = invalid(esm.validate(own(*declared, surface="TIN"), schema=Path("agency.xsd")))
    assert "'TIN' is not an element of the set" in fault.finding.message
    assert len(invalid(esm.validate(own(*declared, NONSENSE), schema=["agency.xsd"]))) == 1


def test_a_changed_schema_is_read_again():
    assert invalid(esm.validate(own(surface="TIN"), schema="agency.xsd"))
    saved(Path("agency.xsd").read_text(), ('"DSM"', '"TIN"'), name="agency.xsd")
    assert not invalid(esm.validate("own.gml", schema="agency.xsd"))


def test_a_folder_with_jp2_files_and_two_schemas(capsys):
    own(name="all/good.gml")
    own(surface="TIN", name="all/bad.gml")
    end = "</gmljp2:GMLJP2RectifiedGridCoverage>"
    for name, number in (("good", "7"), ("bad", "seven")):
        sheet = f'<Sheet xmlns="urn:example:note">{number}</Sheet>'
        inside = with_gml(written(), end, f"<gmljp2:extension>{sheet}</gmljp2:extension>{end}")
        Path(f"all/{name}-root.jp2").write_bytes(inside)
        Path(f"all/{name}-box.jp2").write_bytes(with_xml_box(written(), "a.xml", sheet.encode()))
    report = esm.validate("all", schema=["agency.xsd", "note.xsd"])
    files = [re.search(r"[\w-]+\.(gml|jp2)", f.finding.location)[0] for f in invalid(report)]
    assert sorted(files) == ["bad-box.jp2", "bad-root.jp2", "bad.gml"]
    assert run(["validate", "all", "--schema", "agency.xsd", "--schema", "note.xsd", "-j1"]) == 1
    assert "3 of 6 conform" in capsys.readouterr().out


def test_a_schemas_imports_come_from_a_folder():
    remote = '<import namespace="urn:example:agency" schemaLocation="https://a.example/a.xsd"/>'
    saved(NOTE, ("<element", f"{remote}<element"), name="note.xsd")
    saved(Path("agency.xsd").read_text(), name="copies/agency.xsd")
    assert invalid(esm.validate(own(surface="TIN"), schema="note.xsd", imports="copies"))
    assert run(["validate", own(), "--schema", "note.xsd", "--imports", "copies"]) == 0


def test_workers_can_be_sent_the_schema():
    options = Settings().with_schemas(["agency.xsd"])
    assert pickle.loads(pickle.dumps(options)) == options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--schema", "none.xsd"], "none.xsd: cannot read this schema"),
        (["--schema", "own.gml"], "own.gml: this is not an XML schema"),
        (["--schema", "bad.xsd"], "bad.xsd:2: the schema is not valid"),
        (["--imports", "."], "needs a --schema"),
        (["--schema", "agency.xsd", "--no-xsd"], "XSD validation is switched off"),
    ],
)
def test_a_schema_that_cannot_be_used_stops_the_command(capsys, options, message):
    saved(NOTE, ('"int"', '"nothing"'), name="bad.xsd")
    assert run(["validate", own(), *options]) == 2
    assert message in capsys.readouterr().err
