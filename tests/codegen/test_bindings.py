"""What users of the committed bindings can rely on."""

import dataclasses
import re
import subprocess
import sys
import typing

import pytest
from xsdata.formats.dataclass.context import XmlContext
from xsdata.formats.dataclass.parsers import XmlParser
from xsdata.formats.dataclass.parsers.config import ParserConfig
from xsdata.formats.dataclass.serializers import XmlSerializer

import esm_model as esm
from codegen.__main__ import main
from esm_bindings import gmd, gmi, gml32, gmljp2_21
from tests import alps
from tests.reference import ROOT
from tests.xml.samples import CITATION, COLLECTION, GRID, outline, packages


def python(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT).stdout


def classes():
    return [getattr(package, name) for package in packages() for name in package._index.classes]


@pytest.mark.usefixtures("official_schemas")
def test_they_are_what_the_generator_makes(capsys):
    assert main(["--check"]) == 0, capsys.readouterr().out


def test_every_module_imports_alone(tmp_path):
    script = """
import importlib, pathlib, sys
sys.dont_write_bytecode, sys.pycache_prefix = False, sys.argv[1]
paths = sorted(pathlib.Path("generated/esm_bindings").glob("*/*.py"))
for path in paths:
    for name in [name for name in sys.modules if name.startswith("esm_bindings")]:
        del sys.modules[name]
    importlib.import_module(f"esm_bindings.{path.parent.name}.{path.stem}".removesuffix(".__init__"))
print(len(paths))
"""
    assert int(python(script, str(tmp_path))) > 100


def test_reading_a_coverage_loads_neither_iso_metadata_nor_xsdata():
    script = """
import sys
from esm_model.xml import bind, parse, serialize
serialize(bind(parse(sys.argv[1].encode()).root))
print(*sys.modules)
"""
    modules = python(script, COLLECTION).split()
    loaded = {name.split(".")[1] for name in modules if name.startswith("esm_bindings.")}
    assert loaded == {"_core", "_index", "gml32", "gmlcov", "gmljp2_21", "swe20", "xlink"}
    assert "xsdata" not in modules
    assert "esm_bindings.gml32._coordinate_operations" not in modules


def test_names_are_listed_and_have_no_counters():
    assert {"RectifiedGrid", "AnyGeometry"} <= set(dir(gml32))
    assert isinstance(gml32.Point(id="a"), gml32.AnyGeometry)
    assert not hasattr(gml32, "RectifiedGrid2")
    for cls in classes():
        for name in (cls.__name__, *cls.__dataclass_fields__):
            assert not re.search(r"_or_\w+_or_|[a-z]_?\d$", name)


def test_constructors_check_their_arguments():
    with pytest.raises(TypeError, match="GridEnvelopeType needs high=, has no field 'hihg'"):
        gml32.GridEnvelopeType(low=[0], hihg=[1])
    first, second = gml32.Pos(), gml32.Pos()
    first.value.append(1.5)
    assert (repr(first), repr(second)) == ("Pos(value=[1.5])", "Pos()")
    assert dataclasses.replace(second, value=[1.5]) == first != gml32.Vector(value=[1.5])


def test_stock_xsdata_understands_every_class():
    context = XmlContext()
    for cls in classes():
        names = {var.name for var in context.build(cls).get_all_vars()}
        assert names == {field.name for field in dataclasses.fields(cls)} - {"xsi_type"}


@pytest.mark.parametrize(
    ("text", "cls"),
    [
        (GRID, gml32.RectifiedGrid),
        (CITATION, gmd.CI_Citation),
        (COLLECTION, gmljp2_21.GMLJP2CoverageCollection),
    ],
    ids=["grid", "iso", "collection"],
)
def test_stock_xsdata_reads_and_writes_them(text, cls):
    classes()  # xsdata looks for an xsi:type among the classes that are loaded
    strict = ParserConfig(fail_on_unknown_attributes=True, fail_on_converter_warnings=True)
    obj = XmlParser(config=strict).from_string(text, cls)
    assert outline(XmlSerializer().render(obj).encode()) == outline(text)


def test_stock_xsdata_reads_and_writes_a_whole_record():
    classes()
    record = esm.to_dmf(alps.COVERAGE, alps.PRODUCER, findings=[])
    assert b"<gco:Decimal>" in record
    strict = ParserConfig(fail_on_converter_warnings=True)
    obj = XmlParser(config=strict).from_bytes(record, gmi.MI_Metadata)
    assert outline(XmlSerializer().render(obj).encode()) == outline(record)


def test_every_annotation_means_what_it_says():
    """A class or a field named like a type that its module uses would hide that type."""
    for cls in classes():
        hints = typing.get_type_hints(cls)
        for field in dataclasses.fields(cls):
            if field.metadata["xsd"].types == ("decimal",):
                assert "decimal.Decimal" in str(hints[field.name]), (cls, field.name)
