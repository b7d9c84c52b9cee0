"""`esm convert` to GML and JSON, and `esm dmf`."""

import json
from pathlib import Path

import jsonschema
import pytest
from lxml import etree
from owslib.iso import MD_Metadata

import esm_model as esm
from tests import alps
from tests.gdal import gdal_place, jp2_with
from tests.reference import (
    CORPUS,
    SHARED,
    XSD,
    expected,
    needs_reference,
    needs_schemas,
    xsd_errors,
)

REAL = [
    ("jp2/gdal_gmljp2_dtedsm_epsg_4326_axes.jp2", ["--vertical-crs", "5773"], 5773),
    ("gml/ogc_v20_minimalInstanceElevation.xml", [], 5714),
]
real = pytest.mark.parametrize(("name", "options", "vertical"), REAL)


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "source.gml"
    path.write_bytes(esm.to_gml(alps.COVERAGE, metadata=alps.SECRET, findings=[]))
    return path


def first(path):
    with esm.open(path) as dataset:
        return dataset.coverages[0]


@needs_reference
@real
@pytest.mark.parametrize("form", alps.FORMS)
def test_real_files_convert_to_every_form(cli, tmp_path, form, name, options, vertical):
    right = expected(CORPUS / name)
    assert cli("convert", CORPUS / name, "out.gml", "--to", form, *options).status == 0
    xml = Path("out.gml").read_bytes()
    assert xsd_errors(xml) == []
    assert first("out.gml").fields[0].vertical_crs == vertical
    code, placed = gdal_place(tmp_path, xml, right["width"], right["height"])
    assert (code, placed) == (4326, pytest.approx(right["geotransform"], abs=1e-13))


@needs_reference
@real
def test_real_files_give_a_record_that_owslib_reads(cli, name, options, vertical):
    producer = SHARED / "examples/producer.toml"
    result = cli("dmf", CORPUS / name, "--metadata", producer, *options)
    assert xsd_errors(result.out.encode()) == []
    read = MD_Metadata(etree.fromstring(result.out.encode())).identification[0]
    x, dx, _, y, _, dy = expected(CORPUS / name)["geotransform"]
    assert read.title == "Sample elevation tile"
    assert (float(read.bbox.minx), float(read.bbox.maxy)) == pytest.approx((x + dx / 2, y + dy / 2))
    assert f"EPSG/0/{vertical}" in result.out


@pytest.mark.parametrize("command", [("convert", "v1.jp2", "out.gml"), ("dmf", "v1.jp2")])
def test_a_vertical_datum_is_never_guessed(cli, tmp_path, command):
    bare = esm.Coverage(id="a", domain=alps.GRID)
    jp2_with(tmp_path / "v1.jp2", esm.to_gml(bare, "gmljp2-1"), 51, 41)
    result = cli(*command)
    assert (result.status, result.out) == (1, "")
    assert "v1.jp2: error [esm-jp2/5:missing]" in result.err
    assert "--vertical-crs" in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["v1.jp2"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("EGM96", 5773),
        ("5701", esm.UserVerticalCrs.from_epsg(5701)),
        ("user-depth:Chart datum", esm.UserVerticalCrs(name="Chart datum", is_depth=True)),
    ],
)
def test_restating_the_datum_is_reported(cli, source, typed, meant):
    assert "--relabel" in cli("convert", source, "out.gml", "--vertical-crs", typed).err
    result = cli("convert", source, "out.gml", "--vertical-crs", typed, "--relabel")
    assert first("out.gml").fields[0].vertical_crs == meant
    assert "values are not transformed" in result.err


def test_a_description_in_another_unit_says_that_the_values_stayed(cli, source):
    result = cli("convert", source, "out.gml", "--unit", "cm")
    assert "convert/description-only" in result.err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["out.png"], 2, "name a format with --to"),
        (["out.tif", "--to", "gmlcov"], 2, "does not go in a .tif file"),
        (["out.jp2"], 2, "does not hold its heights"),
        (["source.gml"], 2, "--overwrite"),
        (["no/such/folder/out.gml"], 2, "folder"),
        (["out.gml", "--unit", "furlong"], 2, "expected one of m, cm, mm"),
        (["out.gml", "--vertical-crs", "sea"], 2, "EGM96 (5773)"),
        (["out.gml", "--vertical-crs", "4326", "--relabel"], 1, "esm-jp2/5"),
        (["out.gml", "--void", "70000"], 1, "esm-jp2/11"),
        (["out.gml", "--sample-type", "int32", "--unit", "m"], 1, "esm-jp2/12"),
        (["out.gml", "--sample-type", "float32", "--to", "gmljp2-1"], 1, "esm-jp2/13"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(cli, source, arguments, status, cause):
    before = source.read_bytes()
    result = cli("convert", source, *arguments)
    assert (result.status, cause in result.err) == (status, True), result.err
    assert (list(source.parent.iterdir()), source.read_bytes()) == ([source], before)


def test_json_is_the_model_and_a_source(cli, source):
    cli("convert", source, "model.json")
    text = Path("model.json").read_text(encoding="utf-8")
    assert esm.GridCoverage.model_validate_json(text) == first(source)
    cli("convert", "model.json", "back.gml")
    assert first("back.gml") == first(source)

    schema = json.loads(cli("schemas", "model").out)
    jsonschema.validate(json.loads(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(text.replace('"int16"', '"int8"')), schema)


def test_a_record_is_a_source(cli, source):
    assert cli("dmf", source, "-o", "record.xml").status == 0
    assert cli("convert", "record.xml", "back.gml").status == 0
    assert first("back.gml") == first(source)


def test_a_producer_file_cannot_lower_a_marking(cli, source):
    Path("producer.toml").write_text('classification = "unclassified"\ntitle = "New"')
    result = cli("convert", source, "out.gml", "--metadata", "producer.toml")
    assert first("out.gml").metadata == alps.SECRET.replace(title="New")
    assert "never lowered" in result.err


def test_missing_producer_facts_are_unknown_and_reported(cli, tmp_path):
    (tmp_path / "a.gml").write_bytes(esm.to_gml(alps.COVERAGE))
    result = cli("dmf", "a.gml")
    assert '<gmd:title gco:nilReason="unknown"/>' in result.out
    assert "[dmf/RSTITLE" in result.err


@needs_reference
def test_other_coverages_convert_only_as_they_stand(cli):
    imagery = CORPUS / "gml/wcs_describe_geoserver.xml"
    assert "--to-crs" in cli("convert", imagery, "a.gml", "--vertical-crs", "5773").err
    assert cli("convert", imagery, "a.gml", "--profile", "gmljp2").status == 0
    assert first("a.gml").grid == first(imagery).grid


@needs_schemas
def test_schemas_install(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path / "cache"))
    (tmp_path / "empty").mkdir()
    assert cli("schemas", "install", "--from", "empty").status == 2
    assert cli("schemas", "install", "--from", XSD).status == 0
    assert (tmp_path / "cache/www.w3.org/1999/xlink.xsd").is_file()
