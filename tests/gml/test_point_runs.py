"""A streamed point set reads, and is judged, exactly as the same document parsed whole."""

import io
import re

import numpy as np
import pytest

import esm_model as esm
from esm_model.gml.inline import point_runs
from esm_model.xml import parsing

COUNT = 300
ROWS = np.random.default_rng(1).uniform((4e5, 51e5, -20), (41e4, 52e5, 900), (COUNT, 3)).round(2)
SECRET = (
    '<gml:metaDataProperty><gml:GenericMetaData><a:securityClassification xmlns:a="urn:a">'
    "SECRET</a:securityClassification></gml:GenericMetaData></gml:metaDataProperty>"
)


@pytest.fixture(scope="module")
def plain():
    x, y, heights = ROWS.T
    points = esm.PointCoverage.from_arrays(
        id="p", x=x, y=y, heights=heights, crs=32632, vertical_crs=5773
    )
    return esm.to_gml(points, "point-set", findings=[]).decode()


def point(number, change):
    def changed(text):
        whole = re.search(rf'<gml:Point gml:id="p_{number}">.*?</gml:Point>', text, re.DOTALL)[0]
        return text.replace(whole, change(whole))

    return changed


def one_by_one(text):
    text = re.sub("</?gml:pointMembers>", "", text)
    text = text.replace("<gml:Point ", "<gml:pointMember>\n<gml:Point ")
    return text.replace("</gml:Point>", "</gml:Point></gml:pointMember>")


def in_a_feature(text):
    feature = '<a:Survey xmlns:a="urn:a"><a:points>{}</a:points></a:Survey>'
    return feature.format(text.partition("?>")[2])


def with_a_link(text):
    link = '<gml:pointMember xmlns:x="http://www.w3.org/1999/xlink" x:href="#p_150"/>'
    return text.replace("<gml:pointMembers>", link + "<gml:pointMembers>")


def run_of(text):
    return "".join(re.findall("<gml:Point .*</gml:Point>", text)[:20]).replace('"p_', '"q_')


STREAMED = {
    "plain": lambda text: text,
    "one by one": one_by_one,
    "in a feature": in_a_feature,
    "CRLF and another prefix": lambda text: re.sub(r"\bgml\b(?=[:=])", "g", text).replace(
        "\n", "\r\n"
    ),
    "each with its CRS": lambda text: text.replace("<gml:pos>", '<gml:pos srsDimension="3">'),
    "a point in another CRS": point(150, lambda p: p.replace('">', '" srsName="EPSG:4979">')),
    "a marking on a point": point(150, lambda p: p.replace("<gml:pos>", SECRET + "<gml:pos>")),
    "an id twice": point(250, lambda p: p.replace("p_250", "p_50")),
    "the root's id": point(250, lambda p: p.replace("p_250", "p")),
    "an id that is no name": point(250, lambda p: p.replace("p_250", "250")),
    "a link to a point": with_a_link,
    "no number": point(250, lambda p: p.replace("<gml:pos>", "<gml:pos>x")),
    "no finite number": point(250, lambda p: re.sub(r"\S+</gml:pos", "1e999</gml:pos", p)),
    "two coordinates": point(250, lambda p: re.sub(r" \S+</gml:pos", "</gml:pos", p)),
    "a stray element": point(250, lambda p: p + "<gml:nonsense/>"),
}
WHOLE = {
    "a run in a comment": lambda text: text.replace(
        "</gml:MultiP", f"<!--{run_of(text)}--></gml:MultiP"
    ),
    "a run in metadata": lambda text: point(
        150, lambda p: p.replace("<gml:pos>", SECRET.replace("SECRET", run_of(text)) + "<gml:pos>")
    )(text),
    "a run in one member": lambda text: text.replace("pointMembers", "pointMember"),
    "another namespace": lambda text: text.replace("/gml/3.2", "/other"),
}


def outcome(path):
    try:
        with esm.open(path) as dataset:
            read = dataset.coverages, dataset.findings
    except esm.ReadError as error:
        read = str(error)
    report = esm.validate(path)
    return read, report.findings, report.marking


@pytest.mark.parametrize("name", [*STREAMED, *WHOLE])
def test_streaming_changes_no_result(name, plain, tmp_path, monkeypatch, official_schemas):
    path = tmp_path / "set.gml"
    path.write_bytes((STREAMED | WHOLE)[name](plain).encode())
    whole = outcome(path)
    monkeypatch.setattr(point_runs, "BLOCK", 4096)
    with path.open("rb") as file:
        document = point_runs.stream_point_set(file, "")
    assert (document is not None) == (name in STREAMED)
    assert document is None or len(document.root.findall(".//{*}Point")) < COUNT / 2
    assert outcome(path) == whole


def test_a_streamed_point_set_has_its_points_its_marking_and_its_faults(
    plain, tmp_path, monkeypatch, official_schemas
):
    monkeypatch.setattr(point_runs, "BLOCK", 4096)
    text = STREAMED["an id twice"](STREAMED["a marking on a point"](plain))
    (path := tmp_path / "set.gml").write_text(text)
    (coverages, _), findings, marking = outcome(path)
    points = coverages[0].domain
    assert np.array_equal(np.column_stack([points.x, points.y, coverages[0].values[0]]), ROWS)
    assert marking.classification == "secret"
    line = text[: text.rindex('"p_50"')].count("\n") + 1
    assert [f.location for f in findings if f.rule == "xml/xsd"] == [f"set.gml:{line}"]


def test_a_cut_file_is_refused_at_its_last_line(plain, monkeypatch):
    monkeypatch.setattr(point_runs, "BLOCK", 4096)
    cut = plain[:-500].encode()
    with pytest.raises(esm.ReadError, match="not well-formed") as caught:
        point_runs.stream_point_set(io.BytesIO(cut), "a")
    assert caught.value.location == f"a:{len(cut.splitlines())}"


def test_streamed_points_count_towards_the_limit(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(point_runs, "BLOCK", 4096)
    monkeypatch.setattr(parsing, "MAX_ELEMENTS", COUNT)
    (path := tmp_path / "set.gml").write_text(plain)
    with pytest.raises(esm.LimitError, match="elements"):
        esm.open(path)
