"""Points, inline values and multipart messages on the command line."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from lxml import etree

import esm_model as esm
from esm_model.conformance.batch import validate
from tests import alps
from tests.conformance.files import written
from tests.reference import ROOT
from tests.survey import POINTS, X, Y, Z

PRODUCER = ("--metadata", ROOT / "examples/producer.toml")
STATED = ("--crs", "4326", "--columns", "y,x,z", "--vertical-crs", "EGM96")


@pytest.fixture
def survey(cli):
    Path("survey.xyz").write_text(
        "".join(f"{y} {x} {z}\n" for x, y, z in zip(X, Y, Z, strict=True))
    )
    return "survey.xyz"


def errors(path):
    return [str(f) for f in validate(path).findings if f.severity == "error"]


@pytest.mark.parametrize(
    ("to", "kind"), [((), "multi-point"), (("--to", "point-set"), "point-set")]
)
def test_a_table_becomes_conforming_gml(cli, survey, to, kind):
    assert cli("convert", survey, "a.gml", *STATED, *PRODUCER, *to).status == 0
    (described,) = json.loads(cli("info", "a.gml", "--json").out)["coverages"]
    assert (described["kind"], described["count"], described["crs"]) == (kind, 4, "EPSG:4326")
    assert described["bounds"] == [min(X), min(Y), max(X), max(Y)]
    (field,) = described["fields"]
    assert (field["vertical_crs"], field["minimum"], field["maximum"]) == ("EPSG:5773", -3.25, 4478)
    assert "7.125°E to 7.6586°E" in cli("info", "a.gml").out
    assert errors("a.gml") == []

    # The kind and every number survive JSON, and the default form follows the kind.
    assert cli("convert", "a.gml", "a.json").status == cli("convert", "a.json", "b.gml").status == 0
    jsonschema.validate(json.loads(Path("a.json").read_text()), esm.json_schema())
    with esm.open("b.gml") as dataset:
        assert dataset.coverages[0].points == POINTS.points.replace(kind=kind)
        assert dataset.read().tolist() == Z
        with pytest.raises(esm.UsageError, match="for grids"):
            dataset.read(reduce=1)


def test_info_takes_the_options_of_a_table(cli, survey):
    (described,) = json.loads(cli("info", survey, *STATED[:4], "--json").out)["coverages"]
    assert (described["crs"], described["bounds"][0]) == ("EPSG:4326", min(X))


def test_the_record_of_a_table(cli, survey):
    root = etree.fromstring(cli("dmf", survey, *STATED, *PRODUCER).out.encode())
    assert root.findtext(".//{*}geometricObjectCount/*") == "4"
    assert float(root.findtext(".//{*}westBoundLongitude/*")) == min(X)
    assert [float(root.findtext(f".//{{*}}{end}Value/*")) for end in ("min", "max")] == [
        -3.25,
        4478,
    ]


def test_heights_are_recoded_on_request(cli, survey):
    done = cli("convert", survey, "a.gml", *STATED, *PRODUCER, "--unit", "cm")
    assert "rounding is 0.003 m" in done.err
    with esm.open("a.gml") as dataset:
        assert dataset.read(raw=True).tolist() == [81250, -325, 123457, 447800]
    assert errors("a.gml") == []


def test_a_stated_void_is_left_out_of_the_range(cli, survey):
    assert cli("convert", survey, "a.gml", *STATED, "--void", "4478").status == 0
    with esm.open("a.gml") as dataset:
        assert dataset.read().tolist() == [*Z[:3], None]
        assert (dataset.coverages[0].fields[0].maximum, dataset.metadata.completeness_percent) == (
            1234.567,
            75,
        )


@pytest.mark.parametrize(
    ("arguments", "status", "advice"),
    [
        (("a.gml", *STATED[2:]), 1, "--crs"),
        (("a.gml", *STATED[:4]), 1, "--vertical-crs"),
        (("a.gml", *STATED[:2], *STATED[4:]), 2, "--columns"),
        (("a.gml", "--crs", "5773"), 2, "horizontal CRS"),
        (("a.jp2", *STATED), 1, "gdal_grid"),
        (("a.mime", *STATED), 1, "gdal_grid"),
        (("a.gml", *STATED, "--to", "gmljp2-2.1"), 1, "Write GMLCOV"),
        (("a.gml", *STATED, "--sample-type", "int16", "--unit", "cm"), 1, "at point 1 is 812.5 m"),
        (("a.gml", *STATED, "--part", "geotiff"), 2, "--to multipart"),
        (("a.jp2", *STATED, "--inline"), 2, "GMLCOV or JSON"),
    ],
)
def test_what_cannot_be_done_says_what_to_do(cli, survey, arguments, status, advice):
    done = cli("convert", survey, *arguments)
    assert (done.status, advice in done.err) == (status, True), done.err
    assert [path.name for path in Path().iterdir()] == [survey]


@pytest.mark.parametrize(
    "arguments",
    [
        ("out", "--to", "multipart"),
        ("out.mime", "--part", "geotiff"),
        ("out.mime", "--part", "gmljp2-1"),
        ("out.mime", "--sample-type", "float32"),
        ("out.gml", "--inline"),
        ("out.gml", "--inline", "--unit", "cm"),
        ("out.gml", "--inline", "--sample-type", "float32"),
    ],
)
def test_a_grid_becomes_a_conforming_message_or_document(cli, arguments):
    Path("alps.jp2").write_bytes(written(metadata=alps.SECRET))
    assert cli("convert", "alps.jp2", *arguments).status == 0
    assert json.loads(cli("info", arguments[0], "--json").out)["classification"] == "secret"
    with esm.open(arguments[0]) as dataset:
        assert dataset.read().tolist() == alps.heights(low=0).tolist()
    assert errors(arguments[0]) == []
    assert b"secret" in cli("dmf", arguments[0]).out.encode()


def test_write_takes_points_with_voids_and_no_array(tmp_path):
    heights = np.ma.masked_greater(Z, 4000)
    points = esm.PointCoverage.from_arrays(
        id="a", x=X, y=Y, heights=heights, crs=4326, vertical_crs=5773
    )
    for to, count in (("gmlcov", 4), ("point-set", 3)):
        esm.write(tmp_path / f"{to}.gml", points, to=to, metadata=alps.SECRET, findings=[])
        with esm.open(tmp_path / f"{to}.gml") as dataset:
            assert dataset.read().tolist() == heights.tolist()[:count]
        assert errors(tmp_path / f"{to}.gml") == []
    with pytest.raises(esm.UsageError, match="holds no heights"):
        esm.write(tmp_path / "a.jp2", alps.COVERAGE)
