"""The forms that GML takes in other producers' files. Each case is the same grid, misspelt."""

import pytest

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.gdal import jp2_with

URN = "urn:ogc:def:crs:EPSG::4326"
STATED = {
    "srs": f'srsName="{URN}"',
    "low": "0 0",
    "high": "50 40",
    "names": ("x", "y"),
    "origin": "<pos>47 7</pos>",
    "vectors": ("0 0.02", "-0.0125 0"),
    "bounds": "<Null>withheld</Null>",
    "file": "gmljp2://codestream/0",
}
EAST_FIRST = {"origin": "<pos>7 47</pos>", "vectors": ("0.02 0", "0 -0.0125")}
ROWS_FIRST = {"high": "40 50", "vectors": ("-0.0125 0", "0 0.02")}


def document(**changes):
    v = STATED | changes
    return f"""<FeatureCollection xmlns="http://www.opengis.net/gml">
      <boundedBy>{v["bounds"]}</boundedBy>
      <featureMember><RectifiedGridCoverage dimension="2"><rectifiedGridDomain>
        <RectifiedGrid dimension="2" {v["srs"]}>
          <limits><GridEnvelope><low>{v["low"]}</low><high>{v["high"]}</high></GridEnvelope></limits>
          <axisName>{v["names"][0]}</axisName><axisName>{v["names"][1]}</axisName>
          <origin><Point>{v["origin"]}</Point></origin>
          {"".join(f"<offsetVector>{vector}</offsetVector>" for vector in v["vectors"])}
        </RectifiedGrid></rectifiedGridDomain>
        <rangeSet><File><fileName>{v["file"]}</fileName></File></rangeSet>
      </RectifiedGridCoverage></featureMember></FeatureCollection>""".encode()


def envelope(lower, upper, name=URN):
    corners = f"<lowerCorner>{lower}</lowerCorner><upperCorner>{upper}</upperCorner>"
    return {"bounds": f'<Envelope srsName="{name}">{corners}</Envelope>'}


def read(xml, **options):
    findings = []
    return esm.from_gml(xml, findings=findings, **options), rules(findings)


@pytest.mark.parametrize(
    ("changes", "reported"),
    [
        ({}, None),
        ({"origin": "<coordinates>47, 7</coordinates>"}, None),
        ({"origin": '<coordinates decimal="," cs=";">47,0;7,0</coordinates>'}, None),
        ({"origin": "<coord><X>47</X><Y>7</Y></coord>"}, None),
        ({"origin": "<pos>\n +4.7E1\t<!-- lon -->7. </pos>"}, None),
        ({"origin": "<pos>47 7 100</pos>"}, "gmlcov-jp2/A.1.6:third"),
        ({"low": "1 1", "high": "51 41"}, "dgiwg-104/A.2.5:low"),
        ({"file": "gmljp2://codestream"}, "gmljp2/30:number"),
        (ROWS_FIRST | {"names": ("y", "x")}, "dgiwg-104/A.2.9:rows-first"),
        (ROWS_FIRST | {"names": ("Lat", "Long")}, "dgiwg-104/A.2.9:rows-first"),
        ({"names": ("Lat", "Long")}, None),
        ({"names": ("Long", "Lat")}, None),
        (EAST_FIRST | {"names": ("Longitude", "Latitude")}, "gmlcov-jp2/A.1.8:order"),
        (EAST_FIRST, "gmlcov-jp2/A.1.8:order"),
        (EAST_FIRST | envelope("46.5 7", "47 8"), "gmlcov-jp2/A.1.8:order"),
        (EAST_FIRST | envelope("7 46.5", "8 47"), "gmlcov-jp2/A.1.8:order"),
        (EAST_FIRST | {"srs": 'srsName="EPSG:4326"'}, "gmlcov-jp2/A.1.8:order"),
        ({"srs": 'srsName="EPSG:4326"'}, "gmlcov-jp2/A.1.8:short-name"),
        ({"srs": ""} | envelope("46.5 7", "47 8"), "esm-jp2/4:elsewhere"),
        (envelope("7 46.5", "8 47"), "gmlcov-jp2/A.1.8:envelope"),
        (envelope("0 0", "9 9", "urn:ogc:def:crs:EPSG::32632"), "gmlcov-jp2/A.1.7:envelope"),
        (envelope("46 7", "47 8"), "gmlcov-jp2/A.1.9"),
        (envelope("", ""), "gmlcov-jp2/A.1.9:blank"),
        ({"srs": f'srsName="{URN}" axisLabels="Lat Lon" uomLabels="m m"'}, "esm-jp2/6"),
    ],
)
def test_the_grid_lands_in_the_same_place_and_each_assumption_is_reported(changes, reported):
    coverage, found = read(document(**changes))
    assert coverage.grid == alps.GRID
    assert found == {reported} - {None}


def test_an_envelope_half_a_cell_wider_means_area_cells():
    coverage, found = read(document(**envelope("46.49375 6.99", "47.00625 8.01")))
    assert (coverage.grid, found) == (alps.GRID.replace(cell_geometry="area"), set())


def test_an_origin_on_the_envelopes_corner_is_reported_and_moved_only_on_request():
    xml = document(origin="<pos>47.00625 6.99</pos>", **envelope("46.49375 6.99", "47.00625 8.01"))
    coverage, found = read(xml)
    assert (coverage.grid.origin.x, found) == (6.99, {"gmlcov-jp2/A.1.9:corner"})
    coverage, found = read(xml, origin="corner")
    assert (coverage.grid.geotransform, found) == (pytest.approx(alps.GEOTRANSFORM), set())


def test_the_axis_order_can_be_overridden():
    coverage, found = read(document(**EAST_FIRST), axis_order="yx")
    assert (coverage.grid.origin, found) == (esm.XY(x=47, y=7), set())
    with pytest.raises(esm.UsageError, match="expected one of xy, yx"):
        read(document(), axis_order="lonlat")


def test_a_first_value_that_is_no_latitude_is_a_longitude():
    coverage, _ = read(document(origin="<pos>-123 43</pos>", vectors=("0.1 0", "0 0.1")))
    assert (coverage.grid.origin, coverage.grid.row_step.y) == (esm.XY(x=-123, y=43), 0.1)


def test_a_compound_crs_gives_the_vertical_one():
    coverage, _ = read(document(srs='srsName="urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::5773"'))
    assert (coverage.grid, coverage.fields[0].vertical_crs) == (alps.GRID, 5773)


@pytest.mark.parametrize(
    ("changes", "reported"),
    [
        ({"high": "40 50"}, "dgiwg-104/A.2.9:transposed"),
        ({"high": "51 41"}, "dgiwg-104/A.2.5:size"),
        ({"high": "{{size}}"}, "dgiwg-104/A.2.5:size"),
        (ROWS_FIRST, "dgiwg-104/A.2.9:rows-first"),
        ({"file": "gmljp2://codestream/3"}, "dgiwg-104/A.2.13:codestream"),
    ],
)
def test_the_image_header_prevails(tmp_path, changes, reported):
    with esm.open(jp2_with(tmp_path / "a.jp2", document(**changes), 51, 41)) as dataset:
        assert [coverage.grid for coverage in dataset.coverages] == [alps.GRID]
        assert reported in rules(dataset.findings)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"origin": "<pos/>"}, "line 7: .*the origin is blank"),
        ({"origin": "<pos>47,0 7,0</pos>"}, "the origin is '47,0 7,0'"),
        ({"origin": "<pos>NaN 7</pos>"}, "the origin is 'NaN 7'"),
        ({"high": "{{w}} {{h}}"}, r"gml:high\) is '{{w}} {{h}}'"),
        ({"high": "-1 5"}, "no size"),
        ({"vectors": ("0 1",)}, "1 offset vectors"),
        ({"vectors": ("0 1", "0 2")}, "neither zero nor parallel"),
        ({"vectors": ("0 1 0", "1 0 0", "0 0 1")}, "3 dimensions"),
    ],
)
def test_a_grid_that_cannot_be_placed_is_refused_with_its_cause(changes, cause):
    with pytest.raises(esm.ReadError, match=cause):
        read(document(**changes))


def test_a_document_without_a_coverage_is_refused():
    with pytest.raises(esm.ReadError, match="no coverage in this document, whose root is kml"):
        read(b"<kml/>")


REASON = 'reason="http://www.opengis.net/def/nil/OGC/0/missing"'


@pytest.mark.parametrize(
    ("old", "new", "changed", "reported"),
    [
        (">-32767<", ">-32767.0<", {}, None),
        ('code="m"', 'xlink:href="http://www.opengis.net/def/uom/OGC/1.0/metre"', {}, None),
        ('code="m"', 'code="centimetre"', {"unit": "cm"}, None),
        (REASON, 'reason=""', {"void_reason": "unknown"}, "gmljp2/10:reason"),
        (">-32767<", ">none<", {"void": None}, "esm-jp2/11:number"),
        ("-32768 32767", "0 65535", {}, "esm-jp2/B:literal"),
        ("-32768 32767", "-500 9000", {"sample_type": None}, None),
    ],
)
def test_forms_of_a_field(old, new, changed, reported):
    coverage, found = read(edited(esm.to_gml(alps.COVERAGE), old, new))
    assert coverage.fields == (alps.FIELD.replace(**changed),)
    assert found == {reported} - {None}


def test_a_field_outside_esm_is_read_as_the_general_type():
    coverage, _ = read(edited(esm.to_gml(alps.COVERAGE), 'code="m"', 'code="10^0"'))
    assert (type(coverage), coverage.fields[0].unit) == (esm.Coverage, "10^0")


@pytest.mark.parametrize(
    ("old", "new", "reported"),
    [
        ('<swe:uom code="m"/>', '<swe:uom code="cm"/>', "esm-core/16:unit"),
        (f"{REASON}>-32767<", f"{REASON}>-9999<", "esm-core/19:void"),
        ('EPSG/0/3855">\n              <swe:d', 'EPSG/0/5773"><swe:d', "esm-core/15:vertical"),
        ("<gml:high>50 40", "<gml:high>60 40", "esm-core/13:size"),
        ("<gml:offsetVector>0 0.02", "<gml:offsetVector>0 0.03", "esm-core/13:spacing"),
    ],
)
def test_the_gml_prevails_over_its_record(old, new, reported):
    with_record = esm.to_gml(alps.COVERAGE, metadata=alps.PRODUCER, findings=[])
    coverage, found = read(edited(with_record, old, new))
    alone, _ = read(edited(esm.to_gml(alps.COVERAGE), old, new))
    assert coverage == alone.replace(metadata=alps.PRODUCER)
    assert reported in found
