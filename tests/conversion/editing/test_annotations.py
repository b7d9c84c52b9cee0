"""Annotations in GML: what we write, and the forms in which others write them."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from pydantic import ValidationError

import esm_model as esm
from esm_model import annotations
from esm_model.annotations import Annotation, Image, Label, Style, Symbol, Video
from tests import alps
from tests.alps import edited, rules
from tests.conversion.editing.support import SUMMIT, VERSIONS, shapes, xsd_errors
from tests.reference import CORPUS, needs_reference

RING = [(7.1, 46.6), (7.4, 46.6), (7.4, 46.9), (7.1, 46.6)]
HOLE = [(7.3, 46.65), (7.35, 46.65), (7.35, 46.7), (7.3, 46.65)]
LABEL = Label(text="Eiger <&> ]]> Ö\n北", anchor=(7.5, 46.8))
EVERY_KIND = [
    Annotation(
        id="summit",
        crs=4326,
        geometry=SUMMIT,
        labels=LABEL.replace(
            colour="navy", font_family="Arial, serif", font_size=11, font_style="oblique", bold=True
        ),
        images=[Image(uri="https://example.org/a.png", boundary=(7.5, 46.6, 7.7, 46.7))],
        videos=[Video(uri="https://example.org/a.mp4")],
        pointers=[[(7.6, 46.9), (7.5, 46.75)]],
        style=Style(symbol=Symbol(uri="gmljp2://xml/marks#peak")),
        pointer_style=Style(colour="#123", line_pattern="dotted"),
        title="Summit",
        author="Survey",
        date_time="2024-05-17T10:00:00+02:00",
        certainty="high",
        rationale="Measured",
    ),
    Annotation(
        id="road",
        crs=4326,
        geometry={"type": "LineString", "coordinates": RING[:3]},
        labels=LABEL,
        style=Style(colour="red", line_width=2.5, line_pattern="dashed"),
    ),
    Annotation(
        id="glacier",
        crs=4326,
        geometry={"type": "Polygon", "coordinates": [RING, HOLE]},
        labels=LABEL,
        style=Style(fill="blue", hatched=True),
    ),
    Annotation(
        id="lakes",
        crs=4326,
        geometry={"type": "MultiPolygon", "coordinates": [[RING], [HOLE]]},
        labels=[LABEL, LABEL],
    ),
    Annotation(id="serial", crs=4326, kind="general", geometry=SUMMIT, labels=LABEL),
]


def written(items, form="gmljp2-1", coverage=alps.COVERAGE):
    return esm.to_gml(annotations.attach(coverage, items, findings=[]), form, findings=[])


def read(xml, findings=None):
    return annotations.read(esm.from_gml(xml, findings=[]), findings=findings)


@pytest.mark.parametrize("form", VERSIONS)
def test_every_kind_is_valid_and_comes_back(form):
    xml = written(EVERY_KIND, form)
    assert read(xml) == EVERY_KIND
    assert xsd_errors(xml) == []


def test_the_elements_are_those_of_dgiwg_104():
    root = etree.fromstring(written(EVERY_KIND))
    members = root.findall("{*}featureMember/{*}FeatureCollection/{*}featureMember/*")
    assert [etree.QName(member).localname for member in members] == [
        *("RectifiedGridCoverage", "PointOfInterest", "CurveOfInterest", "RegionOfInterest"),
        *("Annotation", "Annotation"),
    ]
    point = members[1].find("{*}annotates/{*}Point")
    assert (point.get("srsName"), point[0].text) == ("urn:ogc:def:crs:EPSG::4326", "46.75 7.5")
    style = members[2].find("{*}defaultStyle/{*}Style/{*}featureStyle/*/{*}geometryStyle/*")
    assert dict(style.attrib) == {"geometryProperty": "annotates", "geometryType": "gml:LineString"}
    assert style[0][0].get("style") == "stroke:red;stroke-width:2.5px;stroke-dasharray:8,4"
    assert "font-size:11pt" in members[1].findtext("{*}content/{*}Label//{*}LabelStyle/{*}style")


def test_they_survive_every_version_and_the_files_gml_keeps_its_prefix():
    xml = written(EVERY_KIND)
    for form in ("gmljp2-2.1", "gmljp2-2.0", "gmljp2-1"):
        xml = esm.to_gml(esm.from_gml(xml), form, findings=[])
        assert b"<gml:RectifiedGrid " in xml
        assert read(xml) == EVERY_KIND


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(7, 8), st.floats(46.5, 47)), min_size=2, max_size=5),
    st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), min_size=1).filter(str.strip),
)
def test_any_line_and_any_text_come_back_exactly(line, text):
    curve = Annotation(geometry={"type": "LineString", "coordinates": line}, labels=text)
    (back,) = annotations.read(annotations.attach(alps.COVERAGE, curve))
    assert (list(back.geometry.coordinates), back.labels[0].text) == (line, text.strip())


def test_positions_are_transformed_to_the_grids_crs():
    grid = esm.RectifiedGrid.from_origin(
        crs=32631, x=499e3, y=1e3, spacing=100, width=20, height=20
    )
    equator = Annotation(geometry={"type": "Point", "coordinates": (3, 0)}, crs=4326, labels="x")
    (back,) = read(written(equator, coverage=alps.COVERAGE.replace(grid=grid)))
    # A zone's central meridian has the false easting, by definition.
    assert (back.crs, back.geometry.coordinates) == (32631, pytest.approx((500_000, 0), abs=1e-6))


def test_a_longitude_goes_to_the_grids_side_of_the_antimeridian():
    grid = alps.GRID.replace(origin=esm.XY(x=179.5, y=47))
    east = Annotation(geometry={"type": "Point", "coordinates": (-179.75, 46.8)}, labels="x")
    (back,) = read(written(east, coverage=alps.COVERAGE.replace(grid=grid)))
    assert back.geometry.coordinates == (180.25, 46.8)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"geometry": {"type": "Point", "coordinates": (46.75, 7.5)}}, "x .east. first"),
        ({"geometry": {"type": "Point", "coordinates": (4e5, 5e6)}}, "not degrees"),
        ({"labels": []}, "says nothing"),
        ({"id": "alps"}, "is taken"),
        ({"crs": "my grid"}, "cannot be put in EPSG:4326"),
        ({"images": [Image(file="a.png")]}, "only a JPEG 2000 file can embed"),
        ({"images": [Image(uri="https://example.org/a")]}, "needs a boundary"),
        ({"style": Style(symbol=Symbol(uri="https://example.org/a"))}, "must be embedded"),
    ],
)
def test_what_does_not_fit_is_refused(changes, cause):
    with pytest.raises(esm.UsageError, match=cause):
        written(Annotation(**{"geometry": SUMMIT, "labels": "x"} | changes))


def test_an_annotation_beside_the_grid_is_reported():
    far = Annotation(geometry={"type": "Point", "coordinates": (9, 40)}, labels="x")
    with pytest.warns(esm.EsmWarning, match="outside the grid"):
        annotations.attach(alps.COVERAGE, far)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Style(colour="red;fill:url(https://example.org)"),
        lambda: Label(text="x", font_family="Arial;color:white"),
        lambda: Image(file="a.png", uri="a.png"),
        lambda: Annotation(geometry=SUMMIT, kind="region"),
        lambda: Annotation(geometry=SUMMIT, rationale="because"),
        lambda: Annotation(geometry={"type": "Polygon", "coordinates": [RING[:2]]}),
    ],
)
def test_the_model_refuses_nonsense(make):
    with pytest.raises(ValidationError):
        make()


LINE = "<gml:posList>46.6 7.1 46.6 7.4 46.9 7.4</gml:posList>"
NAMED = '<gml:LineString srsName="urn:ogc:def:crs:EPSG::4326">'


@pytest.mark.parametrize(
    ("start", "numbers", "assumed"),
    [
        (
            NAMED,
            "<gml:pos>46.6 7.1</gml:pos><gml:pos>46.6 7.4</gml:pos><gml:pos>46.9 7.4</gml:pos>",
            "",
        ),
        (NAMED, "<gml:coordinates>46.6, 7.1 46.6,7.4\n46.9 ,7.4</gml:coordinates>", ""),
        (
            NAMED,
            '<gml:coordinates cs=" " ts=";" decimal=",">46,6 7,1;46,6 7,4;46,9 7,4'
            "</gml:coordinates>",
            "",
        ),
        (NAMED, '<gml:posList srsDimension="3">46.6 7.1 9 46.6 7.4 9 46.9 7.4 9</gml:posList>', ""),
        (NAMED, "<gml:posList>7.1 46.6 7.4 46.6 7.4 46.9</gml:posList>", "annotation/axis-order"),
        (
            '<gml:LineString srsName="EPSG:4326">',
            "<gml:posList>7.1 46.6 7.4 46.6 7.4 46.9</gml:posList>",
            "",
        ),
        ("<gml:LineString>", LINE, ""),
        ('<gml:LineString srsName="urn:ours">', LINE, "annotation/crs"),
    ],
)
def test_each_way_to_write_a_line_reads_alike(start, numbers, assumed):
    findings = []
    xml = edited(written(EVERY_KIND[1]), NAMED, start, LINE, numbers)
    assert read(xml, findings) == [EVERY_KIND[1]]
    assert rules(findings) == set(assumed.split())


@pytest.mark.parametrize(
    "numbers",
    ["", "<gml:posList>46.6 7.1 46.6</gml:posList>", "<gml:coordinates>a,b</gml:coordinates>"],
)
def test_a_faulty_annotation_is_reported_and_hides_no_other(numbers):
    findings = []
    assert read(edited(written(EVERY_KIND[1:3]), LINE, numbers), findings) == [EVERY_KIND[2]]
    assert rules(findings) == {"annotation/unread"}


def test_a_geometry_may_be_anothers():
    root = etree.fromstring(written([EVERY_KIND[0], EVERY_KIND[4]]))
    first, second = root.iter("{*}annotates")
    first[0].set("{http://www.opengis.net/gml}id", "top")
    second.clear()
    second.set("{http://www.w3.org/1999/xlink}href", "#top")
    assert read(etree.tostring(root))[1] == EVERY_KIND[4]


def test_css_that_the_model_lacks_spoils_nothing_else():
    theirs = "STROKE: rgb(255, 0, 16); stroke-width: 3pt; fill: hsl(1,2%,3%); opacity: .5"
    xml = edited(
        written(EVERY_KIND[1]), "stroke:red;stroke-width:2.5px;stroke-dasharray:8,4", theirs
    )
    assert read(xml)[0].style == Style(colour="#ff0010", line_width=4)


def test_features_that_share_one_property_are_each_kept():
    root = etree.fromstring(written(EVERY_KIND[1:3]))
    collection = root[0][0]
    shared = etree.SubElement(collection, "{http://www.opengis.net/gml}featureMembers")
    for member in collection.findall("{*}featureMember")[1:]:
        shared.append(member[0])
        collection.remove(member)
    again = esm.to_gml(esm.from_gml(etree.tostring(root)), "gmljp2-2.1", findings=[])
    assert read(again) == EVERY_KIND[1:3]
    assert len(shapes(again, "annotation")) == 2


@needs_reference
def test_ogcs_landsat_example_is_read():
    first, second = read((CORPUS / "gml/ogc_v1_landsat7Instance.xml").read_bytes(), [])
    assert (first.id, first.kind, first.geometry.type) == ("AN001", "general", "MultiPolygon")
    assert (first.author, first.date_time) == ("Trent Hare", datetime.datetime(2005, 5, 1, 1, 1, 1))
    assert (second.kind, second.crs, len(second.positions())) == ("region", 32612, 12)
    assert second.labels[0].anchor == (436844.466922572, 3900673.34724654)


@needs_reference
def test_ogcs_spot_example_is_read_though_it_has_a_schema_of_its_own():
    findings = []
    (region,) = annotations.read(CORPUS / "gml/ogc_v1_r3dDemOrthoInstance.xml", findings=findings)
    assert region.positions()[0] == (-116.9995938367, -32.2687541104)
    assert region.style == Style(colour="red", fill="red", line_width=1)
    assert rules(findings) == {"annotation/axis-order", "annotation/ring"}


@needs_reference
@pytest.mark.parametrize("name", ["landsat7Instance", "r3dDemOrthoInstance"])
@pytest.mark.parametrize("forms", [["gmljp2-1"], ["gmljp2-2.1", "json", "gmljp2-2.0", "gmljp2-1"]])
def test_ogcs_annotations_are_written_back_whole(tmp_path, name, forms):
    source = path = CORPUS / f"gml/ogc_v1_{name}.xml"
    findings = []
    for step, form in enumerate(forms):
        target = tmp_path / f"{step}.{'json' if form == 'json' else 'xml'}"
        esm.convert(path, target, to=form, profile="gmljp2", findings=findings)
        path = target
    names = ("Annotation", "RegionOfInterest")
    assert shapes(path.read_bytes(), *names) == shapes(source.read_bytes(), *names) != []
    assert not [f for f in findings if f.rule == "convert/dropped" and "annotation" in f.message]
