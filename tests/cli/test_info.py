import json
import math
import subprocess
import sys

import pytest

import esm_model as esm
from tests import alps
from tests.reference import corpus, expected

REFUSED = {
    "inspire_el_template.xml": ":27: the grid cannot be placed: the upper limit (gml:high) is '{{",
    "ogc_v20_gmljp2Template.xml": "the origin is blank",
}


@pytest.mark.parametrize("path", corpus("jp2/*", "gml/*", "metadata/*", "dem/*"))
def test_every_corpus_file_is_described_or_refused_with_its_cause(cli, path):
    result = cli("info", path, "--json")
    if path.name in REFUSED:
        assert (result.status, result.out) == (2, "")
        assert path.name in result.err
        assert REFUSED[path.name] in result.err
        return
    assert result.status == cli("info", path).status == 0
    right = expected(path)
    coverage = next(iter(json.loads(result.out)["coverages"]), {})
    for key in right.keys() & {"crs", "width", "height"}:
        assert coverage[key] == right[key]
    if "geotransform" in right:
        assert coverage["geotransform"] == pytest.approx(
            right["geotransform"], rel=1e-12, abs=1e-14
        )


def test_the_json_has_the_promised_shape(cli, tmp_path):
    (tmp_path / "a.gml").write_bytes(esm.to_gml(alps.COVERAGE, metadata=alps.SECRET, findings=[]))
    info = json.loads(cli("info", "a.gml", "--json").out)
    top = {"version": 1, "format": "gmljp2-2.1", "classification": "secret", "findings": []}
    grid = {"id": "alps", "kind": "rectified-grid", "crs": "EPSG:4326", "width": 51, "height": 41}
    field = {"name": "Elevation", "vertical_crs": "EPSG:3855", "unit": "m", "void": -32767}
    assert info.items() >= top.items()
    assert info["coverages"][0].items() >= (grid | {"geotransform": [*alps.GEOTRANSFORM]}).items()
    assert info["coverages"][0]["fields"][0].items() >= (field | {"sample_type": "int16"}).items()


def test_a_nan_void_is_still_json(cli, tmp_path):
    field = alps.FIELD.replace(sample_type="float32", void=math.nan)
    (tmp_path / "a.gml").write_bytes(esm.to_gml(alps.COVERAGE.replace(fields=[field])))
    info = json.loads(cli("info", "a.gml", "--json").out, parse_constant=pytest.fail)
    assert info["coverages"][0]["fields"][0]["void"] == "NaN"


def test_people_see_the_marking_first_and_no_control_characters(cli, tmp_path):
    metadata = alps.SECRET.replace(title="red\x9b31m")
    (tmp_path / "a.gml").write_bytes(esm.to_gml(alps.COVERAGE, metadata=metadata, findings=[]))
    text = cli("info", "a.gml").out
    assert text.splitlines()[0].strip() == "SWE SECRET // REL TO SWE, FRA"
    assert r"red\x9b31m" in text
    assert "7°E to 8°E, 46.5°N to 47°N" in text
    assert "EGM2008 (EPSG:3855)" in text


@pytest.mark.parametrize("name", ["Höhe mit Leerzeichen.JP2", "wrong.tif", "none"])
def test_the_format_is_told_by_content(cli, tmp_path, name):
    (tmp_path / name).write_bytes(esm.to_gml(alps.COVERAGE, "gmlcov"))
    assert json.loads(cli("info", name, "--json").out)["format"] == "gmlcov"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (b"<a><b></a>", ":1"),
        (b'{"id": ', "line 1: not JSON"),
        (b'{"id": "a"}', "grid: Field required"),
        (b"\0\0\0\x0cjP  \r\n\x87\n", "no ftyp box"),
        (b"plain words", "format"),
    ],
)
def test_an_unreadable_file_gets_one_sentence(cli, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "bad.dat").write_bytes(content)
    result = cli("info", "bad.dat")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "bad.dat" in result.err
    assert cause in result.err


def test_help_loads_none_of_the_heavy_dependencies():
    script = "import sys; from esm_model.cli import run; run(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "convert" in words
    assert not {"pydantic", "lxml", "pyproj", "numpy", "rich"} & set(words)


@pytest.mark.parametrize("metadata", [alps.PRODUCER, None])
def test_a_projected_grids_extent_is_the_records_or_else_computed(cli, tmp_path, metadata):
    grid = esm.RectifiedGrid.from_origin(crs=32632, x=5e5, y=1e3, spacing=1e3, width=2, height=2)
    coverage = alps.COVERAGE.replace(grid=grid, metadata=metadata or esm.Metadata())
    (tmp_path / "a.gml").write_bytes(esm.to_gml(coverage, findings=[]))
    (line,) = (line for line in cli("info", "a.gml").out.splitlines() if "Extent" in line)
    # Zone 32's central meridian is 9°E, and a kilometre at the equator is 0.009°.
    assert "9°E to 9.0089" in line
    assert line.endswith("as the record states") == bool(metadata)
