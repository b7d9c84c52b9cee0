"""Point coverages and point sets, to and from GML."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import esm_model as esm
from esm_bindings import gml32
from esm_model.gml.common import bulk
from esm_model.gml.inline import coverage as inline_coverage
from esm_model.xml import serialize
from tests import alps
from tests.alps import edited, rules
from tests.reference import xsd_errors
from tests.survey import POINT_SET, POINTS, X, Y, Z

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
GML = 'xmlns:gml="http://www.opengis.net/gml/3.2"'
BOTH = pytest.mark.parametrize("coverage", [POINTS, POINT_SET], ids=["coverage", "point-set"])


def numbers(xml, name):
    found = etree.fromstring(xml).iter(f"{{*}}{name}")
    return [float(word) for element in found for word in element.text.split()]


def with_domain(geometry):
    """Our coverage, with its points in another form."""
    xml = esm.to_gml(POINTS).decode()
    start, end = xml.index("<gmlcov:SimpleMultiPoint"), xml.index("</gml:domainSet>")
    return (xml[:start] + geometry + xml[end:]).encode()


def members(form, attributes=f'srsName="{EPSG}4326"'):
    points = [form.format(n=n, x=x, y=y) for n, (x, y) in enumerate(zip(X, Y, strict=True))]
    return with_domain(
        f'<gml:MultiPoint gml:id="m" {attributes}>{"".join(points)}</gml:MultiPoint>'
    )


MEMBER = '<gml:pointMember><gml:Point gml:id="p{n}">%s</gml:Point></gml:pointMember>'
PLAIN = MEMBER % "<gml:pos>{y} {x}</gml:pos>"


def test_a_coverage_has_latitude_first_and_its_datum_in_the_range_type():
    xml = esm.to_gml(POINTS)
    root = etree.fromstring(xml)
    assert root.tag == "{http://www.opengis.net/gmlcov/1.0}MultiPointCoverage"
    assert numbers(xml, "positions") == [v for pair in zip(Y, X, strict=True) for v in pair]
    assert numbers(xml, "tupleList") == Z
    assert numbers(xml, "lowerCorner") + numbers(xml, "upperCorner") == [
        45.9764,
        7.125,
        46.35,
        7.6586,
    ]
    assert root.find(".//{*}Quantity").get("referenceFrame") == f"{EPSG}5773"


@pytest.mark.parametrize(
    ("crs", "vertical", "name"),
    [
        (4326, 5773, f"http://www.opengis.net/def/crs-compound?1={EPSG}4326&2={EPSG}5773"),
        (4326, 4979, f"{EPSG}4979"),
        (32632, 5715, f"http://www.opengis.net/def/crs-compound?1={EPSG}32632&2={EPSG}5715"),
    ],
)
def test_a_point_set_is_in_one_crs_with_three_axes(crs, vertical, name):
    x, y = ([7.5], [46.0]) if crs == 4326 else ([400_000.5], [5_100_000.0])
    coverage = esm.PointCoverage.from_arrays(
        id="a", x=x, y=y, heights=[12.5], crs=crs, vertical_crs=vertical, kind="point-set"
    )
    xml = esm.to_gml(coverage)
    assert etree.fromstring(xml).get("srsName") == name
    assert numbers(xml, "pos") == [*(y + x if crs == 4326 else x + y), 12.5]
    assert esm.from_gml(xml) == coverage


@BOTH
def test_what_is_written_is_valid_and_keeps_its_marking(coverage):
    xml = esm.to_gml(
        coverage.replace(description="<Eiger> & Co"), metadata=alps.SECRET, findings=[]
    )
    back = esm.from_gml(xml)
    assert (back.metadata.marking, back.description) == (alps.SECRET.marking, "<Eiger> & Co")
    assert (back.points, back.values) == (coverage.points, coverage.values)
    assert xsd_errors(xml) == []


@given(
    st.lists(
        st.tuples(st.floats(-180, 180), st.floats(-90, 90), st.floats(-1e30, 1e30)), min_size=1
    ),
    st.sampled_from(["multi-point", "point-set"]),
)
def test_numbers_come_back_bit_for_bit(rows, kind):
    x, y, z = np.array(rows).T
    coverage = esm.PointCoverage.from_arrays(
        id="a", x=x, y=y, heights=z, crs=4326, vertical_crs=3855, kind=kind
    )
    assert esm.from_gml(esm.to_gml(coverage)) == coverage
    assert esm.PointCoverage.model_validate_json(coverage.model_dump_json()) == coverage


@BOTH
def test_slices_join_up(coverage, monkeypatch):
    whole = esm.to_gml(coverage)
    monkeypatch.setattr(bulk, "_ROWS", 3)
    monkeypatch.setattr(bulk, "_CHARACTERS", 7)
    assert esm.to_gml(coverage) == whole
    assert esm.from_gml(whole) == coverage


def test_repeated_points_are_what_the_bindings_write_one_by_one():
    points = [
        gml32.Point(id=f"survey_{n}", pos=gml32.Pos(value=list(position)))
        for n, position in enumerate(zip(Y, X, Z, strict=True), 1)
    ]

    def shape(xml):
        tops = etree.fromstring(xml).iter("{*}pointMembers")
        return [
            (e.tag, dict(e.attrib), e.text.strip() if e.text else "") for e in next(tops).iter()
        ]

    assert shape(esm.to_gml(POINT_SET)) == shape(serialize(gml32.PointMembers(point=points)))


@pytest.mark.parametrize(
    "datum",
    [
        esm.UserVerticalCrs(name="Lowest Astronomical Tide", is_depth=True),
        esm.UserVerticalCrs(name="Harbour datum", uri="https://example.org/crs?id=7&v=1+2"),
        esm.UserVerticalCrs.from_epsg(5783),
        esm.UserVerticalCrs.from_epsg(6360),  # whose own unit is the US survey foot
    ],
    ids=lambda datum: datum.name,
)
@BOTH
def test_a_user_defined_datum_comes_back(coverage, datum):
    coverage = coverage.replace(fields=[coverage.fields[0].replace(vertical_crs=datum)])
    findings = []
    back = esm.from_gml(esm.to_gml(coverage, findings=[]), findings=findings)
    assert (back.fields, back.values, findings) == (coverage.fields, coverage.values, [])


def test_a_point_set_is_in_metres_and_says_which_points_it_leaves_out():
    field = esm.ElevationField(vertical_crs=5773, unit="cm", sample_type="int32", void=-99999)
    coverage = POINTS.replace(fields=[field], values=[[35, -99999, 123456, 0]])
    findings = []
    xml = esm.to_gml(coverage, "point-set", findings=findings)
    assert numbers(xml, "pos")[2::3] == [0.35, 1234.56, 0]
    assert numbers(xml, "pos")[1::3] == [X[0], X[2], X[3]]
    assert {"convert/dropped:voids", "esm-core/16:converted"} <= rules(findings)


@pytest.mark.parametrize(
    ("coverage", "form", "rule"),
    [
        (POINTS, "gmljp2-2.1", "gmljp2/13"),
        (POINTS, "gmljp2-1", "esm-core/4"),
        (alps.COVERAGE, "point-set", "esm-core/8"),
        (
            POINTS.replace(
                fields=[*POINTS.fields, POINTS.fields[0].replace(name="Top")], values=[Z, Z]
            ),
            "point-set",
            "esm-core/8:fields",
        ),
    ],
)
def test_a_form_that_cannot_hold_it_refuses(coverage, form, rule):
    with pytest.raises(esm.ConformanceError) as refusal:
        esm.to_gml(coverage, form)
    assert rule in rules(refusal.value.findings)


@pytest.mark.parametrize(
    "xml",
    [
        members(PLAIN),
        members(PLAIN, attributes=""),
        members(MEMBER % "<gml:coordinates>{y},{x}</gml:coordinates>"),
        members(
            MEMBER % "<gml:name>P{n}</gml:name>"
            '<gml:pos srsName="urn:ogc:def:crs:EPSG::4326">{y}\n{x}</gml:pos>'
        ),
        edited(
            members(PLAIN),
            "</gml:pointMember><gml:pointMember>",
            "",
            "pointMember>",
            "pointMembers>",
        ),
    ],
    ids=["members", "crs-of-envelope", "coordinates", "named", "array"],
)
def test_other_forms_are_read_and_written_back_as_they_were(xml):
    coverage = esm.from_gml(xml)
    assert (coverage.points, coverage.values) == (POINTS.points, POINTS.values)

    def domain(document):
        elements = etree.fromstring(document).find("{*}domainSet/*").iter()
        return [(e.tag, dict(e.attrib), (e.text or "").strip()) for e in elements]

    assert domain(esm.to_gml(coverage)) == domain(xml)


def test_carried_points_never_hide_a_change():
    coverage, findings = esm.from_gml(members(PLAIN)), []
    moved = coverage.replace(points=coverage.points.replace(x=[1, 2, 3, 4]))
    assert list(esm.from_gml(esm.to_gml(moved, findings=findings)).points.x) == [1, 2, 3, 4]
    assert rules(findings) == {"convert/dropped:ids"}


def test_the_ids_of_very_many_points_are_left_with_a_note(monkeypatch):
    monkeypatch.setattr(inline_coverage, "MOST_POINTS_CARRIED", 3)
    findings = []
    assert esm.from_gml(members(PLAIN), findings=findings) == POINTS
    assert rules(findings) == {"convert/dropped:ids"}


@pytest.mark.parametrize(
    "attributes", ['srsName="EPSG:4326"', f'srsName="{EPSG}4326" axisLabels="Long Lat"']
)
def test_longitude_first_is_followed_and_reported(attributes):
    findings = []
    xml = members(MEMBER % "<gml:pos>{x} {y}</gml:pos>", attributes)
    assert esm.from_gml(xml, findings=findings).points == POINTS.points
    assert "gmlcov-jp2/A.1.8:order" in rules(findings)


def test_the_user_can_state_the_axis_order():
    xml = members(MEMBER % "<gml:pos>{x} {y}</gml:pos>")
    findings = []
    assert list(esm.from_gml(xml, findings=findings).points.x) == Y
    assert "esm-core/4:envelope" in rules(findings)
    assert esm.from_gml(xml, axis_order="xy").points == POINTS.points


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("46.2 7.5<", "46.2 7.5 1<", "2 or 3 coordinates"),
        ("46.2 7.5<", "46.2 7,5<", "'7,5' is not a valid"),
        ("46.2 7.5<", "46.2 NaN<", "point 2 is not made of finite"),
        ('"p1"', f'"p1" srsName="{EPSG}32632"', "different CRSs"),
    ],
)
def test_points_that_cannot_be_read_are_still_carried(old, new, cause):
    findings = []
    coverage = esm.from_gml(edited(members(PLAIN), old, new), findings=findings)
    assert (coverage.domain.kind, coverage.domain.count, coverage.values) == ("multi-point", 4, ())
    assert cause in findings[0].message
    back = esm.to_gml(coverage)
    assert new.encode() in back
    assert numbers(back, "tupleList") == Z


def test_features_that_are_points_are_a_point_set():
    record = esm.to_dmf(POINTS, alps.SECRET, findings=[]).decode().partition("?>")[2]
    features = "".join(
        f"""<gml:featureMember><a:Spot gml:id="s{n}"><a:at><gml:Point gml:id="p{n}"
        srsName="urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::5773"><gml:pos>{y} {x} {z}</gml:pos>
        </gml:Point></a:at><a:remark>{record if n == 2 else ""}</a:remark>
        </a:Spot></gml:featureMember>"""
        for n, (x, y, z) in enumerate(zip(X, Y, Z, strict=True))
    )
    findings = []
    xml = f'<a:Spots xmlns:a="urn:a" {GML} gml:id="survey">{features}</a:Spots>'
    coverage = esm.from_gml(xml, findings=findings)
    assert (coverage.points, coverage.values) == (POINT_SET.points, POINT_SET.values)
    assert coverage.metadata.marking == alps.SECRET.marking
    assert [f.message.rpartition(" ")[2] for f in findings] == ["remark", "applies"]


def test_a_point_set_in_feet_is_read_in_metres(tmp_path):
    (tmp_path / "a.gml").write_bytes(edited(esm.to_gml(POINT_SET), "0/5773", "0/6360"))
    with esm.open(tmp_path / "a.gml") as dataset:
        assert dataset.read().tolist() == pytest.approx([z * 1200 / 3937 for z in Z])


def test_the_record_counts_the_points_and_boxes_them_across_the_antimeridian():
    coverage = POINTS.replace(points=POINTS.points.replace(x=[179, -179.5, 178, -178]))
    xml = esm.to_dmf(coverage, alps.PRODUCER, findings=[])
    root = etree.fromstring(xml)
    sides = ("westBoundLongitude", "eastBoundLongitude", "southBoundLatitude", "northBoundLatitude")
    assert [float(root.findtext(f".//{{*}}{side}/*")) for side in sides] == [
        178,
        -178,
        45.9764,
        46.35,
    ]
    assert root.findtext(".//{*}geometricObjectCount/*") == "4"
    assert root.findtext(".//{*}MD_Format/{*}name/*") == "GML"
    assert xsd_errors(xml) == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": [1, 2]}, "x has 2 numbers, but y has 4"),
        ({"x": [1, 2, math.nan, 4]}, r"x\[2\] is nan"),
        ({"heights": [1, 2]}, "2 values for 4 positions"),
        ({"heights": [[1, 2], [3, 4]]}, r"index 0 has \[1, 2\]"),
        ({"x": ["1", "2", "3", "4"]}, "expected a list of numbers"),
        ({"x": [], "y": [], "heights": []}, "no points"),
        ({"y": [91, 2, 3, 4]}, "latitude"),
        ({"crs": 3857}, "esm-core/14"),
        ({"vertical_crs": None}, "esm-jp2/5"),
    ],
)
def test_a_coverage_cannot_be_built_wrong(change, cause):
    arguments = {"id": "a", "x": X, "y": Y, "heights": Z, "crs": 4326, "vertical_crs": 5773}
    with pytest.raises(ValueError, match=cause):
        esm.PointCoverage.from_arrays(**arguments | change)


def test_a_coverage_keeps_its_own_copy_of_the_arrays():
    x = np.array(X)
    points = esm.Points(crs=4326, x=x, y=Y)
    x[0] = 0
    assert points == POINTS.points
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(points.x)[0] = 0


@pytest.mark.parametrize("start", [b'<gml:Point colour="red" ', b"<gml:Pointe "])
def test_a_fault_in_a_late_point_is_found_without_the_schemas(tmp_path, start):
    points = esm.Points(kind="point-set", crs=32632, x=[5e5] * 3, y=[5e6, 5.1e6, 5.2e6])
    fields = [esm.ElevationField(vertical_crs=5773, sample_type="float32")]
    coverage = esm.PointCoverage(id="a", points=points, fields=fields, values=[[1, 2, 3]])
    before, _, last = esm.to_gml(coverage, findings=[]).rpartition(b"<gml:Point ")
    end = b"</" + start[1:].split()[0] + b">"
    (tmp_path / "a.gml").write_bytes(before + start + last.replace(b"</gml:Point>", end))
    assert esm.validate(tmp_path / "a.gml", xsd=False).outcomes["xml/binding"] == "failed"
