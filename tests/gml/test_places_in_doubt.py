"""GML whose heights or place could be false gives no metres, and names the option to give."""

import pytest

import esm_model as esm
from tests.alps import edited

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
HEAD = (
    'xmlns="http://www.opengis.net/gml/3.2" xmlns:c="http://www.opengis.net/gmlcov/1.0" '
    'xmlns:swe="http://www.opengis.net/swe/2.0" xmlns:xlink="http://www.w3.org/1999/xlink"'
)
ENVELOPE = (
    "<boundedBy><Envelope><lowerCorner>500000 4990</lowerCorner>"
    "<upperCorner>500020 5000</upperCorner></Envelope></boundedBy>"
)
GRID = f"""<c:RectifiedGridCoverage {HEAD}>{ENVELOPE}
<domainSet><RectifiedGrid srsName="{EPSG}32632" dimension="2">
<limits><GridEnvelope><low>0 0</low><high>2 1</high></GridEnvelope></limits>
<axisLabels>i j</axisLabels><origin><Point><pos>500000 5000</pos></Point></origin>
<offsetVector>10 0</offsetVector><offsetVector>0 -10</offsetVector></RectifiedGrid></domainSet>
<rangeSet><DataBlock><rangeParameters/><tupleList>1 2 3 4 5 6</tupleList></DataBlock></rangeSet>
<c:rangeType><swe:DataRecord><swe:field name="z"><swe:Quantity><swe:uom code="m"/></swe:Quantity>
</swe:field></swe:DataRecord></c:rangeType></c:RectifiedGridCoverage>""".encode()
LOWER, UPPER = "500000 4990<", "500020 5000<"
SUBSET = ("0 0</low><high>2 1", "10 20</low><high>12 21")
LOCAL = (f"{EPSG}32632", "urn:example:site")
SWAPPED = (">10 0<", ">0 10<", ">0 -10<", ">-10 0<")


def heights(folder, changes, document=GRID, **options):
    (path := folder / "a.gml").write_bytes(edited(document, *changes))
    with esm.open(path, **options) as dataset:
        return dataset.read().ravel().tolist()


CASES = {
    "corner": ((LOWER, "500000 4980<", UPPER, "500030 5000<"), {"origin": "corner"}),
    "centre after all": ((LOWER, "500000 4980<", UPPER, "500030 5000<"), {"origin": "centre"}),
    "moved envelope": ((LOWER, "500010 4990<", UPPER, "500030 5000<"), {"placed_by": "gml"}),
    "far envelope": ((LOWER, "600000 4000<", UPPER, "700000 5000<"), {"placed_by": "gml"}),
    "subset": ((*SUBSET, ENVELOPE, ""), {"origin": "centre"}),
    "unknown order": ((*LOCAL, *SWAPPED, ENVELOPE, ""), {"axis_order": "yx"}),
    "two CRSs": (("<Point>", f'<Point srsName="{EPSG}32633">'), {"crs": 32632}),
    "labels in feet": (('dimension="2"', 'dimension="2" uomLabels="ft ft"'), {"crs": 32632}),
    "third coordinate": (("5000</pos>", "5000 70</pos>"), {"source_offset": 0}),
    "two units": (
        ('code="m"', 'code="m" xlink:href="urn:ogc:def:uom:EPSG::9002"'),
        {"source_unit": "m"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, case):
    changes, options = CASES[case]
    with pytest.raises(esm.ReadError, match="--" + next(iter(options)).replace("_", "-")):
        heights(tmp_path, changes)
    assert heights(tmp_path, changes, **options) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "changes",
    [
        (LOWER, "499000 4000<", UPPER, "501000 6000<"),
        (LOWER, "500003 4993<", UPPER, "500023 5003<"),
        (LOWER, "4990 500000<", UPPER, "5000 500020<"),
        ("0 0</low><high>2 1", "1 1</low><high>3 2", ENVELOPE, ""),
        SUBSET,
        LOCAL,
    ],
    ids=["loose", "rounded", "swapped", "counted from 1", "subset with its envelope", "north up"],
)
def test_what_leaves_the_place_plain_is_no_doubt(tmp_path, changes):
    assert heights(tmp_path, changes) == [1, 2, 3, 4, 5, 6]


def test_points_in_a_crs_whose_axis_order_is_not_known(tmp_path):
    point = f'<Point {HEAD} srsName="urn:example:site"><pos>47 7 500</pos></Point>'.encode()
    with pytest.raises(esm.ReadError, match="--axis-order"):
        heights(tmp_path, (), point, crs=4326)
    assert heights(tmp_path, (), point, crs=4326, axis_order="yx") == [500]
