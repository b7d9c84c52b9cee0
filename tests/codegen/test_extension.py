"""`esm bindings`: an application schema's classes, on top of ours."""

import importlib
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
from lxml import etree
from xsdata.formats.dataclass.parsers import XmlParser
from xsdata.formats.dataclass.serializers import XmlSerializer

import esm_model as esm
from esm_bindings import gco, gmd, gml32, gmlcov
from esm_bindings._index import resolve
from esm_model.cli import run
from esm_model.xml import bind, parse, serialize, unknown_children, verbatim
from esm_model.xml.schemas import with_application, xsd_findings
from tests import alps
from tests.official import XSD, require_schemas
from tests.reference import ROOT
from tests.xml.samples import Inventor, outline

SCHEMAS = Path(__file__).with_name("schemas")
PREFIXES = (
    f'xmlns:a="urn:example:agency" xmlns:c="urn:example:common" xmlns:gml="{gml32.NAMESPACE}" '
    f'xmlns:gmd="{gmd.NAMESPACE}" xmlns:gco="{gco.NAMESPACE}" '
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
)
POSITION = '<a:position><a:Point gml:id="p"><gml:pos>47 7</gml:pos></a:Point></a:position>'
BOLT = f'<c:Bolt gml:id="b" metal="brass">{POSITION}<a:name>Own</a:name></c:Bolt>'
DATE = """<gmd:date><gco:Date>2024-01-01</gco:Date></gmd:date><gmd:dateType/>
    <a:witness><a:SeriesCode codeList="urn:list" codeListValue="M7"/></a:witness>"""


def element(tag, content, attributes=""):
    return parse(f"<{tag} {PREFIXES} {attributes}>{content}</{tag}>".encode()).root


def schema(content, namespace="urn:a"):
    start = '<schema xmlns="http://www.w3.org/2001/XMLSchema"'
    return f'{start} targetNamespace="{namespace}">\n{content}</schema>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder := tmp_path_factory.mktemp("packages"))
        yield folder


def generated(folder, file, package, cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ESM_SCHEMAS", str(cache))
        assert run(["bindings", str(SCHEMAS / file), "--package", package, "-o", str(folder)]) == 0
    importlib.invalidate_caches()
    return importlib.import_module(package)


@pytest.fixture(scope="module")
def office(folder):
    require_schemas()
    return generated(folder, "agency.xsd", "office", XSD)


@pytest.fixture(scope="module")
def clashes(folder):
    """A schema that imports no official one needs none installed."""
    return generated(folder, "clashes.xsd", "clashes", folder / "no-schemas")


@pytest.fixture(scope="module")
def shapes(folder):
    return generated(folder, "shapes.xsd", "example.shapes", folder / "no-schemas")


def test_a_coverage_of_their_own_extends_ours(office, official_schemas):
    text = esm.to_gml(alps.COVERAGE, "gmlcov", findings=[]).decode()
    own = """<a:surfaceType>DTM</a:surfaceType>
        <a:survey xsi:type="a:LidarSurveyType" density="8"><year>2023</year></a:survey></a:Dem>"""
    text = text.replace("</gmlcov:RectifiedGridCoverage>", own)
    text = text.replace("<gmlcov:RectifiedGridCoverage", '<a:Dem xmlns:a="urn:example:agency"')
    root = parse(text.encode()).root
    assert xsd_findings(root, store=with_application([SCHEMAS / "agency.xsd"])) == []
    dem = bind(root)
    assert type(dem) is office.Dem
    assert isinstance(dem, gmlcov.AbstractDiscreteCoverageType)
    assert isinstance(dem.domain_set.geometry, gml32.RectifiedGrid)
    assert (dem.surface_type, dem.survey.year, dem.survey.density) == ("DTM", "2023", 8)
    assert isinstance(dem.survey, office.c.SurveyType)
    assert outline(serialize(dem)) == outline(text.encode())
    assert b"\n  <a:surfaceType>DTM</a:surfaceType>\n" in serialize(dem)


@pytest.mark.parametrize(
    ("tag", "content"),
    [
        ("gml:featureMember", BOLT),
        ("gmd:CI_Citation", f"<gmd:title/><gmd:date><a:Date>{DATE}</a:Date></gmd:date>"),
        (
            "gmd:CI_Citation",
            f'<gmd:title/><gmd:date><gmd:CI_Date xsi:type="a:Date_Type">{DATE}</gmd:CI_Date></gmd:date>',  # noqa: E501
        ),
        (
            "gmd:MD_ScopeDescription",
            '<gmd:other><a:SeriesCode codeList="urn:list" codeListValue="M7"/></gmd:other>',
        ),
        (
            "gmd:DQ_ConformanceResult",
            "<gmd:specification/><gmd:explanation/><gmd:pass><a:Checked>1</a:Checked></gmd:pass>",
        ),
    ],
    ids=["group", "single element", "xsi:type", "code for a string", "plain value"],
)
def test_their_elements_stand_for_ours_only_when_asked(office, official_schemas, tag, content):
    root = element(tag, content)
    assert xsd_findings(root, store=with_application([SCHEMAS / "agency.xsd"])) == []
    written = serialize(bind(root, using=[office]))
    assert outline(written) == outline(etree.tostring(root).replace(b">1<", b">true<"))
    # What the product itself reads and reports must not depend on what else was imported.
    with pytest.raises(esm.ReadError, match="is not expected"):
        bind(root)


def test_an_element_stands_only_where_its_head_may(office):
    problems = []
    wrong = bind(element("gml:pointProperty", BOLT), problems=problems, using=[office])
    assert [etree.QName(child).localname for child in unknown_children(wrong)] == ["Bolt"]
    bolt = bind(element("gml:featureMember", BOLT), using=[office]).feature
    assert (bolt.metal, bolt.name, bolt.name_element) == ("brass", [], "Own")
    with pytest.raises(esm.WriteError, match=r"not office\.c\.Bolt"):
        serialize(gml32.PointProperty(point=verbatim(bolt)))
    with pytest.raises(esm.UsageError, match="gml32 is not a package that `esm bindings` made"):
        bind(element("gml:featureMember", BOLT), using=[gml32])


def test_a_chameleon_is_bound_in_each_namespace_that_includes_it(office):
    for package, prefix in ((office, "a"), (office.c, "c")):
        note = bind(element(f"{prefix}:note", f"<{prefix}:text>T</{prefix}:text>", 'about="DSM"'))
        assert note == package.Note(text="T", about="DSM")


def test_stock_xsdata_reads_and_writes_their_classes(office):
    text = etree.tostring(element("a:Site", BOLT.replace("a:Point", "gml:Point"), 'c:edition="2"'))
    site = XmlParser().from_bytes(text, office.Site)
    assert site == bind(parse(text).root)
    assert outline(XmlSerializer().render(site).encode()) == outline(text)


def test_the_schemas_prose_is_left_out(office, folder):
    assert not any("prose" in path.read_text() for path in (folder / "office").rglob("*.py"))


@pytest.mark.parametrize(("package", "file"), [("office", "agency"), ("clashes", "clashes")])
def test_libxml2_accepts_an_instance_of_every_element(request, official_schemas, package, file):
    store = with_application([SCHEMAS / f"{file}.xsd"])
    classes = map(resolve, request.getfixturevalue(package)._index.elements)
    classes = [cls for cls in classes if "abstract" not in cls.__doc__]
    assert len(classes) >= 10
    for cls in classes:
        written = serialize(Inventor(random.Random(1)).object(cls))
        assert xsd_findings(parse(written).root, store=store) == []
        assert type(bind(parse(written).root)) is cls


@pytest.mark.parametrize(
    ("attributes", "content"),
    [
        ("", "<b>1</b>"),
        ("", "<a>1</a><b>2</b>"),
        ("", "<b>1</b><b>2</b>"),
        ("", "<b>1</b><a>2</a>"),
        ("", ""),
        ("", '<a>1</a><node><node><node/></node></node><Plain n="1"/>'),
        ("", '<a>1</a><Plain n="x"/>'),
        ('kind="attribute"', "<a>1</a><kind>child</kind>"),
        ('kind="child"', "<a>1</a>"),
        ("", "<a>1</a><kind/>"),
        ("", '<a>1</a><narrow n="1"/>'),
        ("", "<a>1</a><narrow/>"),
    ],
)
def test_unusual_types_accept_what_libxml2_accepts(shapes, attributes, content):
    text = f'<s:Shapes xmlns:s="urn:example:shapes" {attributes}>{content}</s:Shapes>'.encode()
    problems = []
    obj = bind(parse(text).root, shapes.Shapes, problems=problems)
    assert (not problems) == etree.XMLSchema(file=SCHEMAS / "shapes.xsd")(etree.XML(text))
    assert problems or outline(serialize(obj)) == outline(text)


def test_the_packages_and_code_that_uses_them_type_check(office, clashes, shapes, folder):
    (folder / "use.py").write_text("""from decimal import Decimal
import clashes, office
from esm_bindings import gco, gmd, gml32
gco.Decimal(value=Decimal("7.5"))
clashes.Decimal(value=Decimal("7.5"))
clashes.Index(value=1)
mark: office.AnyMark = office.c.Bolt(id="b", position=gml32.PointPropertyType(), metal="brass")
office.Site(feature=[mark], edition=2)
office.Site(feature=[gco.Real(value=1.0)])  # type: ignore[list-item]
def set_surface(dem: office.Dem) -> None:
    dem.surface_type = "DTM"
    dem.surface_type = "TIN"  # type: ignore[assignment]
gml32.FeatureMember(feature=gco.Real(value=1.0))  # type: ignore[arg-type]
gmd.MD_TopicCategoryCode(value="heights")  # type: ignore[arg-type]
def look(one: gml32.FeatureMember, many: gml32.FeatureMembers, date: gmd.CI_Date_PropertyType) -> None:
    if isinstance(one.feature, office.c.Bolt):
        one.feature.metl  # type: ignore[attr-defined]
    for each in many.feature:
        if isinstance(each, office.c.Bolt):
            each.metl  # type: ignore
    if isinstance(date.ci_date, office.Date_Type):
        date.ci_date.witnes  # type: ignore[attr-defined]
""")  # noqa: E501
    options = ["--strict", "--warn-unreachable", "--config-file=", "--explicit-package-bases"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "."],
        cwd=folder,
        env=os.environ | {"MYPYPATH": str(ROOT / "generated")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


class TestTheCommand:
    @pytest.fixture(autouse=True)
    def _empty_folder(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path / "no-schemas"))
        Path("a.xsd").write_text(schema('<element name="A" type="int"/>'))

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            (
                schema('<import namespace="urn:b" schemaLocation="https://b.example/b.xsd"/>'),
                "a.xsd:2: it imports urn:b from https://b.example/b.xsd, but nothing is fetched",
            ),
            (schema('<import namespace="urn:b"/>'), "a.xsd:2: it imports urn:b, and does not say"),
            (schema('<import namespace="urn:b" schemaLocation="b.xsd"/>'), "which is missing"),
            (schema('<import namespace="urn:b" schemaLocation="a.xsd"/>'), "namespace is 'urn:a'"),
            (schema('<include schemaLocation="http://b.example/b.xsd"/>'), "nothing is fetched"),
            (schema('<include schemaLocation="b.xsd"/>'), "it includes b.xsd, which is missing"),
            (schema(f'<import namespace="{gml32.NAMESPACE}"/>'), "esm schemas install"),
            (schema("", gml32.NAMESPACE), "is an official namespace"),
            (
                schema('<annotation>\n</annotation>\n<element name="A" type="nothing"/>'),
                "a.xsd:4: the schema is not valid: element decl. '{urn:a}A'",
            ),
            ("<html/>", "a.xsd: this is not an XML schema"),
            ("<schema", "a.xsd:1: the XML is not well-formed"),
        ],
        ids=lambda value: value[-30:],
    )
    def test_a_schema_that_cannot_be_bound(self, capsys, text, message):
        Path("a.xsd").write_text(text)
        assert run(["bindings", "a.xsd", "--package", "mine", "-o", "out"]) == 2
        assert message in capsys.readouterr().err
        assert not Path("out").exists()

    def test_a_copy_answers_a_remote_import(self, capsys):
        remote = '<import namespace="urn:x:units" schemaLocation="https://b.example/b.xsd"/>'
        Path("a.xsd").write_text(schema(remote))
        Path("copy.xsd").write_text(schema('<element name="B" type="int"/>', "urn:x:units"))
        assert run(["bindings", "a.xsd", "copy.xsd", "--package", "mine"]) == 0
        assert "mine.units binds urn:x:units" in capsys.readouterr().out
        assert "class B(" in Path("mine/units/_copy.py").read_text()

    @pytest.mark.parametrize(
        "places",
        [
            ("b.example/2/b.xsd", "c.example/parts/c.xsd"),
            ("2/b.xsd", "c.xsd"),
            ("saved/Units (1).XSD", "saved/c.xsd"),
        ],
    )
    def test_imports_are_found_in_a_folder_by_address_or_namespace(self, capsys, places):
        remote = '<import namespace="urn:x:units" schemaLocation="https://b.example/2/b.xsd"/>'
        Path("a.xsd").write_text(schema(remote))
        whole = '<include schemaLocation="http://c.example/parts/c.xsd"/><element name="B"/>'
        files = dict(zip(places, (whole, '<element name="C"/>'), strict=True))
        if places[0].endswith("b.xsd"):
            files["b.example/1/b.xsd"] = '<element name="Old"/>'
        files = {name: schema(content, "urn:x:units") for name, content in files.items()}
        files |= {"other/b.xsd": schema("", "urn:other"), "404.xsd": "<html>", "README": "Copies"}
        for name, text in files.items():
            Path("copies", name).parent.mkdir(parents=True, exist_ok=True)
            Path("copies", name).write_text(f'\r\n<?xml version="1.0"?>{text}', "utf-8-sig")
        assert run(["bindings", "a.xsd", "--imports", "copies", "--package", "mine"]) == 0
        assert re.findall(r"as (\w+)", Path("mine/units/__init__.pyi").read_text()) in (
            ["B", "C"],
            ["C", "B"],
        )

    def test_all_missing_schemas_are_listed_at_once(self, capsys):
        links = [
            f'<import namespace="urn:{n}" schemaLocation="http://x.example/{n}"/>' for n in "bcd"
        ]
        Path("a.xsd").write_text(schema("\n".join([*links, '<include schemaLocation="e.xsd"/>'])))
        Path("copies").mkdir()
        Path("copies/b.xsd").write_text(schema('<import namespace="urn:f"/>', "urn:b"))
        assert run(["bindings", "a.xsd", "--imports", "copies", "--package", "mine"]) == 2
        first, *lines = capsys.readouterr().err.splitlines()
        assert "4 schemas are missing" in first
        assert sorted(line.split()[3].rstrip(",") for line in lines) == [
            "e.xsd",
            "urn:c",
            "urn:d",
            "urn:f",
        ]
        assert run(["bindings", "a.xsd", "--imports", "none", "--package", "mine"]) == 2
        assert "none: this is not a folder" in capsys.readouterr().err

    def test_every_file_that_is_imported_for_a_namespace_is_bound(self):
        imports = (f'<import namespace="urn:x:units" schemaLocation="{n}.xsd"/>' for n in "BCD")
        Path("a.xsd").write_text(schema("".join(imports)))
        for file, name in zip("BCD", "BCC", strict=True):
            Path(f"{file}.xsd").write_text(schema(f'<element name="{name}"/>', "urn:x:units"))
        assert run(["bindings", "a.xsd", "--package", "mine"]) == 0
        assert sorted(path.stem for path in Path("mine/units").glob("_?.py")) == ["_b", "_c"]

    @pytest.mark.parametrize(
        "name", ["My", "my-own", "class", "a..b", "../up", "gmd", "json", "xs"]
    )
    def test_a_name_that_will_not_do(self, name):
        assert run(["bindings", "a.xsd", "--package", name]) == 2
        assert [path.name for path in Path().iterdir()] == ["a.xsd"]

    def test_only_a_generated_package_is_replaced_and_only_when_asked(self, capsys):
        command = ["bindings", "a.xsd", "--package", "mine"]
        assert run(command) == 0
        Path("a.xsd").write_text(schema('<element name="B" type="int"/>'))
        assert run(command) == 2
        assert "--overwrite" in capsys.readouterr().err
        assert run([*command, "--overwrite"]) == 0
        assert capsys.readouterr().out.startswith("removed mine.A\nadded   mine.B\n")
        Path("mine/helpers.py").write_text("# Written by hand")
        assert run([*command, "--overwrite"]) == 2
        assert "helpers.py, which `esm bindings` did not write" in capsys.readouterr().err
        assert Path("mine/helpers.py").exists()

    def test_a_missing_extra_is_named(self, capsys, monkeypatch):
        monkeypatch.setitem(sys.modules, "xsdata", None)
        assert run(["bindings", "a.xsd", "--package", "mine"]) == 2
        assert "esm-model[codegen]" in capsys.readouterr().err


def test_the_prefix_in_a_qname_stays_declared(folder, tmp_path):
    content = '<sequence><element name="kind" type="QName"/></sequence>'
    (xsd := tmp_path / "q.xsd").write_text(
        schema(f'<element name="A"><complexType>{content}</complexType></element>', "urn:qnames")
    )
    package = generated(folder, xsd, "qnames", folder / "no-schemas")
    root = parse(b'<a:A xmlns:a="urn:qnames" xmlns:q="urn:q"><kind>q:x</kind></a:A>').root
    assert etree.XMLSchema(file=xsd).validate(etree.XML(serialize(bind(root, package.A))))
