"""Grids whose values are in the GML, and the domains that are only described and carried."""

import json

import numpy as np
import pytest
from lxml import etree

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.conformance.files import substituted
from tests.conversion.editing.support import xsd_errors_as_declared
from tests.gdal import gdal_open
from tests.reference import corpus, xsd_errors

ROWS = [[1, 2, 3], [4, 5, 6]]
GRID = alps.GRID.replace(width=3, height=2)
SMALL = alps.COVERAGE.replace(grid=GRID, values=[[1, 2, 3, 4, 5, 6]])
XML = esm.to_gml(SMALL)
BLOCK = "<gml:DataBlock>.*</gml:DataBlock>"


def data_block(name, attributes, text):
    values = f"<gml:{name} {attributes}>{text}</gml:{name}>"
    return f"<gml:DataBlock><gml:rangeParameters/>{values}</gml:DataBlock>"


def read(folder, xml, **options):
    (folder / "a.gml").write_bytes(xml)
    with esm.open(folder / "a.gml") as dataset:
        return dataset.read(**options).tolist()


def test_values_are_written_along_the_rows_and_say_so():
    assert b"<gml:tupleList>1 2 3 4 5 6<" in XML
    assert b'axisOrder="+1 +2">Linear' in XML
    assert esm.from_gml(XML) == SMALL
    assert xsd_errors(XML) == []


@pytest.mark.parametrize(
    ("order", "rule", "values"),
    [
        ("+1 +2", "Linear", "1 2 3 4 5 6"),
        ("+2 +1", "Linear", "1 4 2 5 3 6"),
        ("+2 +1", "linear", "1 4 2 5 3 6"),
        ("+1 -2", "Linear", "4 5 6 1 2 3"),
        ("-1 +2", "Linear", "3 2 1 6 5 4"),
        ("-2 +1", "Linear", "4 1 5 2 6 3"),
        ("-2 -1", "Linear", "6 3 5 2 4 1"),
        ("+1 +2", "Boustrophedonic", "1 2 3 6 5 4"),
        ("+2 +1", "Boustrophedonic", "1 4 5 2 3 6"),
    ],
)
def test_the_first_axis_of_the_order_changes_fastest(tmp_path, order, rule, values):
    xml = edited(XML, "1 2 3 4 5 6", values, '+1 +2">Linear', f'{order}">{rule}')
    assert read(tmp_path, xml) == ROWS
    assert read(tmp_path, esm.to_gml(esm.from_gml(xml))) == ROWS


def test_the_order_counts_the_documents_own_axes(tmp_path):
    xml = substituted(
        XML,
        *(r"(<gml:offsetVector>.*?Vector>)(\s*)(<gml:offsetVector>.*?Vector>)", r"\3\2\1"),
        *("column row", "Lat Long", "<gml:high>2 1", "<gml:high>1 2", "1 2 3 4 5 6", "1 4 2 5 3 6"),
        *("<gml:coverageFunction>.*</gml:coverageFunction>", ""),
    )
    assert read(tmp_path, xml) == ROWS


@pytest.mark.parametrize(
    "block",
    [
        data_block("tupleList", 'ts="," cs=" "', "1,2,3,4,5,6"),
        data_block("tupleList", 'decimal="," cs=";"', "1,0 2,0 3 4 5 6"),
        data_block("doubleOrNilReasonTupleList", "", "1 2 3\n4 5 6"),
        '<gml:QuantityList uom="m">1 2 3 4 5 6</gml:QuantityList>',
        "<gml:CountList>1 2 3 4 5 6</gml:CountList>",
        '<gml:ValueArray gml:id="v"><gml:valueComponents>'
        + "".join(f'<gml:Quantity uom="m">{n}</gml:Quantity>' for n in range(1, 7))
        + "</gml:valueComponents></gml:ValueArray>",
    ],
)
def test_every_form_of_list_is_read(tmp_path, block):
    assert read(tmp_path, substituted(XML, BLOCK, block)) == ROWS


def test_a_nil_reason_is_a_void_and_is_written_back(tmp_path):
    xml = substituted(XML, BLOCK, '<gml:QuantityList uom="m">1 2 withheld 4 5 6</gml:QuantityList>')
    assert read(tmp_path, xml) == [[1, 2, None], [4, 5, 6]]
    assert b"2 withheld 4" in esm.to_gml(esm.from_gml(xml, findings=[]), findings=[])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("5 6<", "5<", "5 values for 6 positions"),
        ("5 6<", "5 six<", "'six' is not a valid"),
        ("1 2 3 4 5 6", "1,1 2,2 3,3 4,4 5,5 6,6", r"1 field(s), and values for 2"),
        (">Linear", ">Hilbert", "Hilbert"),
        ('"[+]1 [+]2"', '"+1 +1"', "each axis once"),
        ("</gml:sequenceRule>", "</gml:sequenceRule><gml:startPoint>1 0</gml:startPoint>", "start"),
        (BLOCK, '<gml:QuantityList uom="ft">1 2 3 4 5 6</gml:QuantityList>', "values in ft"),
    ],
)
def test_values_in_doubt_are_carried_and_never_returned(tmp_path, old, new, cause):
    xml, findings = substituted(XML, old, new), []
    coverage = esm.from_gml(xml, findings=findings)
    assert cause in findings[0].message
    assert new.rpartition(">")[2].encode() in esm.to_gml(coverage, "gmlcov")
    with pytest.raises(esm.EsmError, match=f"cannot be read: .*{cause[:6]}"):
        read(tmp_path, xml)


def test_fractions_are_not_cut_to_the_stated_integer_type(tmp_path):
    assert read(tmp_path, edited(XML, ">1 2", ">1.75 2"), raw=True)[0] == [1.75, 2, 3]


def test_changed_values_replace_the_sources_wording():
    coverage = esm.from_gml(substituted(XML, BLOCK, "<gml:CountList>1 2 3 4 5 6</gml:CountList>"))
    assert b">6 5 4 3 2 1<" in esm.to_gml(coverage.replace(values=[[6, 5, 4, 3, 2, 1]]))


def test_version_1_says_that_it_has_no_place_for_them():
    findings = []
    assert b"1 2 3" not in esm.to_gml(SMALL, "gmljp2-1", findings=findings)
    assert "convert/dropped" in rules(findings)


@pytest.mark.parametrize("suffix", [".jp2", ".tif"])
def test_heights_go_into_gml_and_out_again(tmp_path, suffix):
    heights = alps.heights()
    gml, back = tmp_path / "a.gml", tmp_path / f"b{suffix}"
    esm.write(gml, alps.COVERAGE, heights, to="gmlcov", metadata=alps.SECRET, findings=[])
    esm.convert(gml, back, findings=[])
    with gdal_open(back) as placed, esm.open(back) as dataset:
        assert np.array_equal(placed.read(1), heights.filled(-32767))
        assert placed.transform.to_gdal() == pytest.approx(alps.GEOTRANSFORM)
        assert (dataset.metadata.marking, dataset.coverages[0].values) == (alps.SECRET.marking, ())
    esm.convert(back, tmp_path / "c.gml", inline=True, findings=[])
    assert read(tmp_path, (tmp_path / "c.gml").read_bytes()) == heights.tolist()


def test_the_sources_order_does_not_follow_its_values_into_a_codestream(tmp_path):
    (tmp_path / "a.gml").write_bytes(edited(XML, "1 2 3 4 5 6", "4 5 6 1 2 3", "+1 +2", "+1 -2"))
    esm.convert(tmp_path / "a.gml", tmp_path / "a.jp2", unit="cm", findings=[])
    assert b"tupleList" not in (tmp_path / "a.jp2").read_bytes()
    with gdal_open(tmp_path / "a.jp2") as placed:
        assert placed.read(1).tolist() == [[100, 200, 300], [400, 500, 600]]


def test_several_fields_make_tuples_and_floats_are_short(tmp_path):
    fields = [esm.ElevationField(name=n, vertical_crs=5773, sample_type="float32") for n in "ab"]
    coverage = alps.COVERAGE.replace(grid=GRID, fields=fields)
    layers = np.array([ROWS, np.array(ROWS) + 0.1])
    esm.write(tmp_path / "b.gml", coverage, layers, to="gmlcov", findings=[])
    xml = (tmp_path / "b.gml").read_bytes()
    assert b">1,1.1 2,2.1 3,3.1 4,4.1 5,5.1 6,6.1<" in xml
    assert read(tmp_path, xml, window=((1, 2), (1, 3))) == layers.astype("f4")[:, 1:, 1:].tolist()


def test_json_from_before_values_were_typed_still_opens(tmp_path):
    geometry = '<gml:MultiPoint xmlns:gml="http://www.opengis.net/gml/3.2" gml:id="m"/>'
    domain = {"kind": "multi-point", "crs": 4979, "width": None, "height": None, "count": 4}
    stored = {"id": "a", "type": "Coverage", "domain": domain | {"xml": geometry}, "fields": []}
    (tmp_path / "a.json").write_text(json.dumps(stored))
    with esm.open(tmp_path / "a.json") as dataset:
        assert (dataset.coverages[0].domain.count, dataset.coverages[0].domain.xml) == (4, geometry)


RGRID = 'xmlns:r="http://www.opengis.net/gmlcov/gmlcovrgrid/1.0"'
AXIS = """<r:generalGridAxis><r:GeneralGridAxis><r:offsetVector>{}</r:offsetVector>
<r:coefficients>{}</r:coefficients><r:gridAxesSpanned>{}</r:gridAxesSpanned>
<r:sequenceRule axisOrder="+1">Linear</r:sequenceRule></r:GeneralGridAxis></r:generalGridAxis>"""
METHODS = {
    None: ("gml:Grid", ""),
    "vectors": (
        "r:ReferenceableGridByVectors",
        '<r:origin><gml:Point gml:id="o"><gml:pos>47 7</gml:pos></gml:Point></r:origin>'
        + AXIS.format("0 1", "0 0.1 0.4", "column")
        + AXIS.format("-1 0", "0 0.3", "row"),
    ),
    "array": (
        "r:ReferenceableGridByArray",
        "<gml:posList>47 7 47 7.1 47 7.4 46.7 7 46.7 7.1 46.7 7.4</gml:posList>"
        '<r:sequenceRule axisOrder="+1 +2">Linear</r:sequenceRule>',
    ),
    "transformation": (
        "r:ReferenceableGridByTransformation",
        '<r:transformation xlink:href="https://example.org/polynomial"/>',
    ),
    "sensor-model": (
        "r:ReferenceableGridBySensorModel",
        '<r:sensorModel xlink:href="https://example.org/camera"/>',
    ),
}


def content(xml, *names):
    """Each named element with all that is in it, numbers compared as numbers."""

    def word(text):
        return float(text) if text.replace(".", "", 1).isdigit() else text

    tops = etree.fromstring(xml).iter(*(f"{{*}}{name}" for name in names))
    return [
        (e.tag, dict(e.attrib), [word(w) for w in (e.text or "").split()])
        for top in tops
        for e in top.iter("*")
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["gmljp2-2.1", "gmlcov"])
def test_other_grids_are_described_and_carried(tmp_path, method, form):
    name, parts = METHODS[method]
    geometry = f"""<{name} {RGRID} gml:id="g" dimension="2"><gml:limits><gml:GridEnvelope>
    <gml:low>0 0</gml:low><gml:high>2 1</gml:high></gml:GridEnvelope></gml:limits>
    <gml:axisLabels>column row</gml:axisLabels>{parts}</{name}>"""
    kind = "Referenceable" if method else ""
    xml = esm.to_gml(SMALL.replace(values=()), form)
    xml = substituted(xml, "<gml:RectifiedGrid .*</gml:RectifiedGrid>", geometry)
    xml = edited(xml, "RectifiedGridCoverage", f"{kind}GridCoverage")
    domain = esm.from_gml(xml).domain
    assert (domain.kind, domain.method) == ("referenceable-grid" if method else "grid", method)
    assert (domain.width, domain.height, domain.crs) == (3, 2, 4326 if method else None)

    (tmp_path / "a.gml").write_bytes(xml)
    esm.convert(tmp_path / "a.gml", tmp_path / "a.json", profile="gmljp2")
    esm.convert(tmp_path / "a.json", tmp_path / "b.gml", to=form, profile="gmljp2")
    back = (tmp_path / "b.gml").read_bytes()
    top = f"{'GMLJP2' * (form != 'gmlcov')}{kind}GridCoverage"
    assert content(back, top)[1:] == content(xml, top)[1:] != []
    assert xsd_errors_as_declared(back) == []


@pytest.mark.parametrize("path", corpus("gml/ogc_wcs20_multi*", "gml/ogc_v21_BySensor*"))
def test_ogcs_examples_lose_nothing_on_a_trip_through_json(tmp_path, path):
    findings = []
    esm.convert(path, tmp_path / "a.json", profile="gmljp2", findings=findings)
    esm.convert(tmp_path / "a.json", tmp_path / "b.gml", profile="gmljp2", findings=findings)
    source, back = path.read_bytes(), (tmp_path / "b.gml").read_bytes()
    assert [f for f in findings if f.rule.startswith("convert/")] == []
    # Every element, attribute and word of the source, in order, but for what is named here.
    names = [etree.QName(child).localname for child in etree.fromstring(source).iterchildren("*")]
    names = [
        *{*names, "fileStructure"} - {"featureMember", "rangeSet"},
        "DataBlock",
        "QuantityList",
    ]
    assert content(back, *names) == content(source, *names)
    assert etree.fromstring(back).tag == etree.fromstring(source).tag
    assert xsd_errors(back) == []


@pytest.mark.parametrize("path", corpus("gml/ogc_gmlcov_rectified_2.xml"))
def test_ogcs_grid_whose_fast_axis_runs_north(path):
    listed = etree.parse(path).findtext(".//{*}tupleList").split()
    with esm.open(path) as dataset:
        assert dataset.read(raw=True).T.ravel().tolist() == list(map(int, listed))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">Linear", ">Lineal", "order is 'Lineal'"),
        ('axisOrder="+1 +2"', 'order="yx"', "order 'yx'"),
        ("</gml:sequenceRule>", "</gml:sequenceRule><gml:startPoint>2,1</gml:startPoint>", "'2,1'"),
    ],
)
def test_a_garbled_order_is_named_with_its_line(tmp_path, old, new, cause):
    line = XML[: XML.index(b"<gml:sequenceRule")].count(b"\n") + 1
    with pytest.raises(esm.ReadError, match=f"a.gml:{line}: .*{cause}"):
        read(tmp_path, edited(XML, old, new))


@pytest.mark.parametrize("digits", [12, 400])
def test_a_side_past_the_limit_is_refused(tmp_path, digits):
    for high in (f"{'9' * digits} 1", f"2 {'9' * digits}"):
        with pytest.raises(esm.ReadError, match=r"a\.gml:\d+: .*limit of 4,294,967,295"):
            read(tmp_path, edited(XML, "<gml:high>2 1", f"<gml:high>{high}"))
    text = SMALL.model_dump_json().replace('"width":3', f'"width":{"9" * digits}')
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(esm.ReadError, match=r"a\.json: .*width: .*limit of 4,294,967,295"):
        esm.open(tmp_path / "a.json")


@pytest.mark.parametrize(
    "item", ["true", "null", '"11025,5"', "[2]", pytest.param("9" * 400, id="9")]
)
def test_a_value_in_json_that_is_no_number_is_named_with_its_index(tmp_path, item):
    (tmp_path / "a.json").write_text(SMALL.model_dump_json().replace("[1.0,2.0,", f"[1.0,{item},"))
    with pytest.raises(esm.ReadError, match=r"a\.json: .*values\.0: .*index 1 "):
        esm.open(tmp_path / "a.json")
