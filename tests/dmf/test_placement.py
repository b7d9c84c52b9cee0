import pytest

from tests.dmf.support import EPSG, code, foreign, read, rules, system

UTM = f"{EPSG}32632"


def georectified(points, steps=(10, 10), uom="m", srs_name=UTM, where="center", size=(101, 51)):
    axes = "".join(
        "<axisDimensionProperties><MD_Dimension>"
        + code("dimensionName", "MD_DimensionNameTypeCode", name)
        + f"<dimensionSize><gco:Integer>{count}</gco:Integer></dimensionSize>"
        + (
            f'<resolution><gco:Measure uom="{uom}">{step}</gco:Measure></resolution>'
            if step
            else ""
        )
        + "</MD_Dimension></axisDimensionProperties>"
        for name, count, step in reversed(list(zip(("column", "row"), size, steps, strict=True)))
    )
    name = f' srsName="{srs_name}"' if srs_name else ""
    corners = "".join(
        f"<cornerPoints><gml:Point{name}><gml:{tag}>{point}</gml:{tag}></gml:Point></cornerPoints>"
        for point in points
        for tag in ["coordinates" if "," in point else "pos"]
    )
    return (
        "<spatialRepresentationInfo><MD_Georectified>"
        f"<numberOfDimensions><gco:Integer>2</gco:Integer></numberOfDimensions>{axes}"
        + code("cellGeometry", "MD_CellGeometryCode", "point")
        + f"<transformationParameterAvailability/><checkPointAvailability/>{corners}"
        f"<pointInPixel><MD_PixelOrientationCode>{where}</MD_PixelOrientationCode></pointInPixel>"
        "</MD_Georectified></spatialRepresentationInfo>"
    )


DIAGONAL = ["500000 5200000", "501000 5199500"]
IN_UTM = (499_995, 10, 0, 5_200_005, 0, -10)
IN_DEGREES = (7 - 1 / 7200, 1 / 3600, 0, 47 + 1 / 7200, 0, -1 / 3600)
SECOND = {"srs_name": f"{EPSG}4326", "size": (3601, 3601)}
EAST_FIRST = SECOND | {"srs_name": "EPSG:4326"}


@pytest.mark.parametrize(
    ("root", "geotransform", "warnings"),
    [
        (georectified(DIAGONAL), IN_UTM, 0),
        (georectified(["500000, 5200000", "501000,5199500"], (10, -10)), IN_UTM, 0),
        (georectified(DIAGONAL, srs_name=None) + system(UTM), IN_UTM, 0),
        (georectified(DIAGONAL) + system(f"{EPSG}32633"), IN_UTM, 1),
        (georectified(DIAGONAL, (1000, 1000), "cm"), IN_UTM, 0),
        (georectified(DIAGONAL, (None, None)), IN_UTM, 1),
        (georectified([DIAGONAL[0], "501000 5200000", DIAGONAL[1], "500000 5199500"]), IN_UTM, 0),
        (georectified(DIAGONAL, where="upperLeft"), (500_000, 10, 0, 5_200_000, 0, -10), 0),
        (georectified(DIAGONAL[:1]), (499_995, 10, 0, 5_199_995, 0, 10), 1),
        (georectified(["47 7", "46 8"], (1, 1), "arcSecond", **SECOND), IN_DEGREES, 0),
        (georectified(["47 7", "46 8"], (0.000278,) * 2, "deg", **SECOND), IN_DEGREES, 1),
        (georectified(["47 7", "46 8"], (30, 30), "m", **SECOND), IN_DEGREES, 1),
        (georectified(["7 47", "8 46"], (1, 1), "arcsec", **EAST_FIRST), IN_DEGREES, 1),
    ],
    ids=lambda _: "",
)
def test_grids_as_others_state_them(root, geotransform, warnings):
    facts, findings = read(foreign(root))
    assert facts.record().coverage.grid.geotransform == pytest.approx(geotransform, rel=1e-15)
    assert [finding.location for finding in findings] == ["r.xml:2"] * warnings


@pytest.mark.parametrize(
    "root",
    [
        georectified(["500000 5200000", "501010 5199490"]),  # the outer edges
        georectified(["47 7", "46 8"], (1 / 3600,) * 2, "deg", f"{EPSG}4326", size=(3600, 3600)),
        georectified(["500000 5200000", "501100 5200200"]),  # rotated
        georectified(["500000,5 5200000", "501000,5 5199500"]),  # decimal commas
        georectified(["500000 NaN", DIAGONAL[1]]),
        georectified(DIAGONAL[:1], (None, None)),
        georectified(DIAGONAL, size=(0, 51)),
        georectified([DIAGONAL[0]] * 2, (None, None)),
    ],
    ids=lambda _: "",
)
def test_a_doubtful_grid_is_not_placed(root):
    facts, findings = read(foreign(root))
    assert facts.record().coverage is None
    assert "cannot be placed" in findings[-1].message


def bounding_box(west, east, south, north):
    edges = {"westBoundLongitude": west, "eastBoundLongitude": east}
    edges |= {"southBoundLatitude": south, "northBoundLatitude": north}
    box = "".join(f"<{name}><gco:Decimal>{v}</gco:Decimal></{name}>" for name, v in edges.items())
    return (
        f"<extent><EX_Extent><geographicElement><EX_GeographicBoundingBox>{box}"
        "</EX_GeographicBoundingBox></geographicElement></EX_Extent></extent>"
    )


@pytest.mark.parametrize(("corners", "placed"), [(["47 7", "46 8"], 1), (["7 47", "8 46"], 0)])
def test_corners_far_from_the_box_place_no_grid(corners, placed):
    root = georectified(corners, (1, 1), "arcsec", **SECOND)
    facts, _ = read(foreign(root, bounding_box(7, 8, 46, 47)))
    assert bool(facts.grid) == placed


def test_the_box_tells_which_way_rows_run_from_one_corner():
    extent = bounding_box(9, 9.014, 46.949, 46.954)
    facts, findings = read(foreign(georectified(DIAGONAL[:1]), extent))
    assert facts.grid.geotransform == IN_UTM
    assert rules(findings) == ["dmf/GRSPREP"]


@pytest.mark.parametrize(
    ("high", "vectors", "is_placed"),
    [
        ("100 50", ["10 0", "0 -10"], True),
        ("50 100", ["0 -10", "10 0"], True),
        ("101 51", ["10 0", "0 -10"], False),
    ],
)
def test_a_gml_311_grid_in_the_extent(high, vectors, is_placed):
    extent = (
        "<extent><EX_Extent><geographicElement><EX_BoundingPolygon><polygon>"
        '<gml:RectifiedGrid dimension="2"><gml:limits><gml:GridEnvelope><gml:low>0 0</gml:low>'
        f"<gml:high>{high}</gml:high></gml:GridEnvelope></gml:limits><gml:axisName>x</gml:axisName>"
        f"<gml:origin><gml:Point><gml:pos>{DIAGONAL[0]}</gml:pos></gml:Point></gml:origin>"
        + "".join(f"<gml:offsetVector>{vector}</gml:offsetVector>" for vector in vectors)
        + "</gml:RectifiedGrid></polygon></EX_BoundingPolygon>"
        "</geographicElement></EX_Extent></extent>"
    )
    facts, _ = read(
        foreign(georectified([]) + system(UTM), extent, gml="http://www.opengis.net/gml")
    )
    assert facts.size == (101, 51)
    assert (facts.grid and facts.grid.geotransform) == (IN_UTM if is_placed else None)
    assert facts.metadata.carried == ()
