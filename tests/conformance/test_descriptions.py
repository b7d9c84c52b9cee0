"""What is true of the data passes in any spelling, and what is not is named by its rule."""

import math
from functools import partial

import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model.conformance.checks.citations import horizontal_fault, vertical_fault
from esm_model.formats.geotiff import GeoTiffTags, Tag
from esm_model.formats.geotiff.directory import TagValue, Type
from tests import alps, survey
from tests.conformance.cases_descriptions import band, centre
from tests.conformance.files import (
    box,
    saved,
    substituted,
    with_box,
    with_gml,
    with_tags,
    without,
    written,
)

CRS, UOM = (f"http://www.opengis.net/def/{kind}/EPSG/0/" for kind in ("crs", "uom"))
SECOND = 1 / 3600
BOX = "dgiwg-104/A.2.10"


def coverage(crs, x, y, spacing, fields=(alps.FIELD,), geometry="point"):
    grid = esm.RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, width=40, height=30, cell_geometry=geometry
    )
    return esm.GridCoverage(id="alps", grid=grid, fields=fields)


GEOGRAPHIC = coverage(4326, 7.1234, 46.9876, SECOND)
UTM = coverage(32632, 400_001, 5_199_999, 2)
PLACES = {
    "geographic": GEOGRAPHIC,
    "utm": UTM,
    "southern utm across its meridian": coverage(32733, 400_000, 8_000_000, 5000, geometry="area"),
    "antimeridian": coverage(4326, 179.995, -16.1234, SECOND),
    "utm across the antimeridian": coverage(32760, 800_000, 8_200_000, 1000),
    "round the pole": coverage(5041, 1_990_000, 2_010_000, 500),
    "ups": coverage(5042, 2_100_000, 2_300_000, 30),
    "up to the pole": coverage(4326, -3, 90, 0.25),
    "the whole earth": coverage(4326, -175.5, 87, (9, 6), geometry="area"),
}


def judged(tmp_path, data, name="alps.jp2", **options):
    """The gravest severity under each rule."""
    findings = esm.validate(saved(tmp_path, name, data), xsd=False, **options).findings
    return {f.rule.partition(":")[0]: f.severity for f in findings[::-1] if f.severity != "note"}


def edited(tmp_path, source, *pairs, **options):
    return judged(tmp_path, with_gml(written(coverage=source), *pairs), **options)


def edges(**changes):
    """The pairs that put a function of each named edge in its place."""
    pairs = []
    for side, change in changes.items():
        pattern = rf"(<gmd:{side}Bound\w+>\s*<gco:Decimal>)([^<]*)"
        pairs += [pattern, lambda m, change=change: f"{m[1]}{change(float(m[2])):.9f}"]
    return pairs


def value(name, new):
    return rf"(<gmd:{name}>\s*<[^>]*>)[^<]*", rf"\g<1>{new}"


@pytest.mark.parametrize("step", [1, 0.1, 0.01, 1 / 60, 1e-4])
@pytest.mark.parametrize("place", PLACES)
def test_a_box_rounded_outwards_is_sound(tmp_path, place, step):
    down, up = (
        lambda x, way=way: way(round(x / step, 6)) * step for way in (math.floor, math.ceil)
    )
    assert edited(tmp_path, PLACES[place], *edges(west=down, south=down, east=up, north=up)) == {}


@pytest.mark.parametrize("place", PLACES)
def test_a_box_that_is_two_cells_off(tmp_path, place):
    grid = PLACES[place].grid
    shift = 2.1 * -grid.row_step.y / (1 if grid.crs == 4326 else 111_000)
    assert edited(tmp_path, PLACES[place], *edges(south=lambda y: y + shift))[BOX] == "error"


def test_a_box_that_is_nearly_right(tmp_path):
    nearest, half = partial(round, ndigits=2), SECOND / 2
    assert edited(tmp_path, GEOGRAPHIC, *edges(east=nearest, north=nearest)) == {}
    assert edited(tmp_path, GEOGRAPHIC, *edges(west=lambda x: x - half)) == {}
    assert edited(tmp_path, GEOGRAPHIC, *edges(west=lambda x: x + half))[BOX] == "warning"
    assert edited(tmp_path, GEOGRAPHIC, *edges(west=lambda x: x - 0.5))[BOX] == "error"


def test_a_box_the_wrong_way_round_the_earth(tmp_path):
    swapped = edges(west=lambda _: -179.994166, east=lambda _: 179.995)
    assert edited(tmp_path, PLACES["antimeridian"], *swapped)[BOX] == "error"


def area(xml):
    return "</gmd:geographicElement>", rf"\g<0><gmd:geographicElement>{xml}\g<0>"


def polygon(positions, crs=4326, before=""):
    name = f' srsName="{CRS}{crs}"' if crs else ""
    ring = f"<gml:LinearRing><gml:posList>{positions}</gml:posList></gml:LinearRing>"
    shape = f'<gml:Polygon gml:id="p"{name}><gml:exterior>{ring}</gml:exterior></gml:Polygon>'
    return area(
        f"<gmd:EX_BoundingPolygon>{before}<gmd:polygon>{shape}</gmd:polygon></gmd:EX_BoundingPolygon>"
    )


EXCLUDED = "<gmd:extentTypeCode><gco:Boolean>false</gco:Boolean></gmd:extentTypeCode>"


@pytest.mark.parametrize(
    ("source", "change", "severity"),
    [
        (alps.COVERAGE, polygon("46.5 7 46.5 8 47 8 47 7 46.5 7"), None),
        (alps.COVERAGE, polygon("46.6 7.2 46.6 7.4 46.9 7.4 46.6 7.2"), None),
        (alps.COVERAGE, polygon("7 46.5 8 46.5 8 47 7 46.5", crs=None), None),
        (alps.COVERAGE, polygon("46.5 7 9 46.5 8 9 47 8 9 46.5 7 9", crs=4979), None),
        (alps.COVERAGE, polygon("10 20 10 21 11 21 10 20", before=EXCLUDED), None),
        (UTM, polygon("400000 5200000 400080 5200000 400080 5199940 400000 5200000", 32632), None),
        (alps.COVERAGE, polygon("45 5 45 11 48 11 48 5 45 5"), "warning"),
        (alps.COVERAGE, polygon("7 46.5 8 46.5 8 47 7 46.5"), "error"),
        (alps.COVERAGE, polygon("46.5 7.3 46.5 8.3 47 8.3 46.5 7.3"), "error"),
        (
            UTM,
            polygon("400000 5200000 400080 5200000 400080 5199940 400000 5200000", 32633),
            "error",
        ),
    ],
)
def test_polygons(tmp_path, source, change, severity):
    assert edited(tmp_path, source, *change).get(BOX) == severity


def test_tiles_do_not_keep_an_outline_that_reaches_beyond_them(tmp_path):
    outlined = with_gml(written(), *polygon("46.6 7.2 46.6 7.4 46.9 7.4 46.6 7.2"))
    source, findings = saved(tmp_path, "alps.jp2", outlined), []
    esm.convert(source, tmp_path / "whole.jp2", findings=[])
    assert b"EX_BoundingPolygon" in (tmp_path / "whole.jp2").read_bytes()
    esm.write_collection([source], tmp_path / "tiles", tile_size=30, findings=findings)
    assert any("polygon" in finding.message for finding in findings)
    assert esm.validate(tmp_path / "tiles", xsd=False).faults == ()


@pytest.mark.parametrize(("west", "east", "severity"), [(5, 11, None), (20, 21, "error")])
def test_a_second_box(tmp_path, west, east, severity):
    def twice(match):
        return match[0] + match[0].replace(">7<", f">{west}<").replace(">8<", f">{east}<")

    pattern = "<gmd:geographicElement>.*?</gmd:geographicElement>"
    assert edited(tmp_path, alps.COVERAGE, pattern, twice).get(BOX) == severity


@pytest.mark.parametrize("element", ["Measure", "Distance"])
@pytest.mark.parametrize(
    ("source", "unit", "true"),
    [
        (GEOGRAPHIC, f"{UOM}9104", 1),
        (GEOGRAPHIC, "arcsec", 1),
        (GEOGRAPHIC, "urn:ogc:def:uom:EPSG::9103", 0.016667),
        (GEOGRAPHIC, "rad", 4.848e-6),
        (GEOGRAPHIC, "deg", 0.000278),
        (GEOGRAPHIC, "m", 30),
        (UTM, "cm", 200),
        (UTM, f"{UOM}9002", 6.56),
        (UTM, "km", 0.002),
    ],
)
def test_a_resolution_in_any_unit(tmp_path, element, source, unit, true):
    def stated(number):
        pair = rf'<gco:{element} uom="[^"]*">[^<]*', f'<gco:{element} uom="{unit}">{number}'
        return edited(tmp_path, source, *pair)

    assert stated(true) == {}
    assert stated(true * 3)["esm-core/13"] == "error"


DEPTHS = coverage(32632, 4e5, 52e5, 30, [alps.FIELD.replace(vertical_crs=5715)])
CENTIMETRES = coverage(
    32632, 4e5, 52e5, 30, [alps.FIELD.replace(unit="cm", sample_type="int32", void=-3276700)]
)
ELLIPSOIDAL = '(verticalCRS xlink:href=")[^"]*', rf"\1{CRS}4979"


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize(
    ("source", "low", "high", "more", "severity"),
    [
        (CENTIMETRES, 0, 4800, (), None),
        (CENTIMETRES, 0, 5000, (), None),
        (CENTIMETRES, 48, 4850, ELLIPSOIDAL, None),
        (DEPTHS, -4750, 48, ELLIPSOIDAL, None),
        (DEPTHS, -4800, 0, (), "error"),
        (CENTIMETRES, 0, 480_000, (), "error"),
        (CENTIMETRES, 0, 4700, (), "error"),
        (CENTIMETRES, -431, 4800, (), "error"),
        (CENTIMETRES, 0, 9000, ELLIPSOIDAL, "error"),
    ],
)
def test_the_vertical_extent(tmp_path, source, low, high, more, severity, deep):
    pairs = (*value("minimumValue", low), *value("maximumValue", high), *more)
    # With no range in the bands, only the samples can tell.
    bare = (r"<gmd:maxValue>.*?</gmd:minValue>", "") if deep else ()
    assert edited(tmp_path, source, *pairs, *bare, deep=deep).get("esm-core/13") == severity


def test_one_extent_for_several_surfaces(tmp_path):
    source = UTM.replace(fields=[alps.FIELD.replace(name=name) for name in ("Ground", "Canopy")])
    ground = alps.heights(source.grid, low=0, high=900)
    path = tmp_path / "two.jp2"
    esm.write(path, source, np.ma.stack([ground, ground + 40]), metadata=alps.PRODUCER)
    second = r"<gmd:extent>\s*<gmd:EX_Extent>\s*<gmd:description>\s*<[^>]*>Canopy.*?</gmd:extent>"
    whole = with_gml(
        path.read_bytes(), second, "", ">Ground<", ">All<", *value("maximumValue", 940)
    )
    assert judged(tmp_path, whole, deep=True) == {}
    assert "esm-core/13" in judged(tmp_path, with_gml(whole, *value("maximumValue", 1940)))


@pytest.mark.parametrize(
    ("code", "name", "severity"),
    [
        (3855, "EGM2008 height", None),
        (3855, "EGM08 geoid over the WGS 84 ellipsoid", None),
        (3855, "Geoid, see EPSG:3855", None),
        (5773, "WGS 84 + EGM96 height", None),
        (5773, "MSL (EGM-96)", None),
        (4979, "WGS 84", None),
        (4979, "Ellipsoidal heights, EPSG 4979", None),
        (5715, "Mean sea level", None),
        (5703, "NAVD88 height", None),
        (5703, "North American Vertical Datum 1988", None),
        (5773, "MSL", "warning"),
        (3855, "WGS84 Ellipsoid", "error"),
        (3855, "EGM_1996", "error"),
        (3855, "NAVD88", "error"),
        (3855, "Lowest Astronomical Tide", "error"),
        (3855, "EPSG:5773", "error"),
        (3855, "EGM2008 depth", "error"),
        (5714, "MSL depth", "error"),
        (5715, "MSL height", "error"),
        (4979, "Geoid", "error"),
        (5703, "ODN height", "error"),
    ],
)
def test_names_of_vertical_crss(code, name, severity):
    assert vertical_fault(name, code) == severity


@pytest.mark.parametrize(
    ("code", "name", "severity"),
    [
        (4326, "WGS84 [DMA TR 8350.2]", None),
        (4326, "GCS Name = GCS_WGS_1984|Datum = D_WGS_1984|Primem = Greenwich", None),
        (4326, "unknown", None),
        (4326, "WGS 84 + EGM2008 height (EPSG:9518)", None),
        (32632, "UTM 32N / WGS84", None),
        (32632, "WGS 84 (EPSG:4326)", None),
        (32632, "UTM 32T", None),
        (32632, "UTM 32S", None),
        (32733, "WGS_1984_UTM_Zone_33S", None),
        (25832, "ETRS_1989_UTM_Zone_32N", None),
        (5041, "UPS North", None),
        (4326, "ED50", "error"),
        (4326, "NAD_1927", "error"),
        (4326, "WGS 72", "error"),
        (4326, "WGS 84 / UTM zone 32N", "error"),
        (32632, "WGS 84 / UTM zone 32S", "error"),
        (32732, "UTM 32N", "error"),
        (32632, "ED50 / UTM zone 32N", "error"),
        (32632, "EPSG:32633", "error"),
        (25832, "WGS 84 / UTM zone 32N", "error"),
        (5041, "WGS 84 / UPS South (E,N)", "error"),
    ],
)
def test_names_of_horizontal_crss(code, name, severity):
    assert horizontal_fault(name, code) == severity


def with_number_key(data, key, number):
    """A GeoTIFF with one more key, whose value is a double."""
    data = with_tags(data, keys={key: 12345})
    shorts = list(GeoTiffTags.read(data).numbers(Tag.GEO_KEY_DIRECTORY))
    at = shorts.index(12345)
    shorts[at - 2 : at + 1] = [Tag.GEO_DOUBLE_PARAMS, 1, 0]
    more = {
        Tag.GEO_KEY_DIRECTORY: TagValue.of(Type.SHORT, *shorts),
        Tag.GEO_DOUBLE_PARAMS: TagValue.of(Type.DOUBLE, number),
    }
    return with_tags(data, more)


@pytest.mark.parametrize(
    ("source", "key", "true", "untrue"),
    [
        (GEOGRAPHIC, 2050, 6326, 6230),
        (GEOGRAPHIC, 2051, 8901, 8903),
        (GEOGRAPHIC, 2056, 7030, 7022),
        (GEOGRAPHIC, 2057, 6378137.0, 6378388.0),
        (GEOGRAPHIC, 2059, 298.257223563, 297.0),
        (GEOGRAPHIC, 2062, 0.0, -87.0),
        (GEOGRAPHIC, 3072, 0, 32632),
        (GEOGRAPHIC, 4098, 1027, 5171),
        (UTM, 1026, "WGS 84 / UTM zone 32N", "WGS 84 / UTM zone 33N"),
        (UTM, 2048, 4326, 4230),
        (UTM, 2049, "WGS 84", "ED50"),
        (UTM, 3073, "UTM 32N", "UTM 32S"),
        (UTM, 3074, 16032, 16033),
        (UTM, 3080, 9.0, 15.0),
        (UTM, 3083, 0.0, 1e7),
        (UTM, 3092, 0.9996, 1.0),
        (PLACES["ups"], 3074, 16161, 16061),
    ],
)
def test_geokeys_beside_the_code(tmp_path, source, key, true, untrue):
    def keyed(stated):
        data = written("geotiff", coverage=source)
        if isinstance(stated, float):
            return judged(tmp_path, with_number_key(data, key, stated), "alps.tif")
        return judged(tmp_path, with_tags(data, keys={key: stated}), "alps.tif")

    assert keyed(true) == {}
    assert "esm-tiff/4" in keyed(untrue)


@pytest.mark.parametrize("crs", ["4326+3855", "32632+5773", "25832+5714", "4258", "5041"])
def test_the_keys_that_gdal_writes_agree_with_each_other(tmp_path, crs):
    place = {"crs": f"EPSG:{crs}", "transform": rasterio.Affine(0.1, 0, 7, 0, -0.1, 47)}
    shape = {"width": 2, "height": 2, "count": 1, "dtype": "int16"}
    with rasterio.open(tmp_path / "a.tif", "w", **shape, **place, GEOTIFF_VERSION="1.0") as out:
        out.write(np.ones((1, 2, 2), "int16"))
    rules = {finding.rule for finding in esm.validate(tmp_path / "a.tif").findings}
    assert not rules & {"esm-tiff/4:part", "esm-tiff/4:name", "esm-tiff/4:datum"}


@pytest.mark.parametrize(("code", "severity"), [(9001, None), (9002, "error"), (9095, "error")])
def test_a_units_code_and_its_link(tmp_path, code, severity):
    found = edited(tmp_path, UTM, 'uom code="m"', rf'\g<0> xlink:href="{UOM}{code}"')
    assert found.get("esm-jp2/7") == severity
    found = edited(tmp_path, CENTIMETRES, "<gmd:units>", f'<gmd:units xlink:href="{UOM}9002">')
    assert found["esm-core/16"] == "error"


def test_points_are_compared_with_their_stated_range(tmp_path):
    field = survey.POINTS.fields[0].replace(minimum=min(survey.Z), maximum=max(survey.Z))
    complete = alps.PRODUCER.replace(completeness_percent=97)
    xml = esm.to_gml(survey.POINTS.replace(fields=[field]), metadata=complete, findings=[])
    interval = "<swe:AllowedValues><swe:interval>-100 {}</swe:interval></swe:AllowedValues>"

    def changed(*pairs, deep=True):
        return judged(tmp_path, substituted(xml, *pairs), "survey.gml", deep=deep)

    def allowed(high):
        return changed(
            "</swe:Quantity>", rf"<swe:constraint>{interval.format(high)}</swe:constraint>\g<0>"
        )

    assert changed() == allowed(4478) == changed("812.5 ", "5000 ", deep=False) == {}
    for found in (changed("812.5 ", "5000 "), changed("812.5 ", "-32767 "), allowed(4000)):
        assert found["esm-core/13"] == "error"


def test_points_across_the_antimeridian_are_sound(tmp_path):
    points = esm.PointCoverage.from_arrays(
        id="a", x=[179.5, -179.7], y=[-16, -17], heights=[1, 2], crs=4326, vertical_crs=5715
    )
    complete = alps.PRODUCER.replace(completeness_percent=100)
    for kind in ("multi-point", "point-set"):
        each = points.replace(points=points.points.replace(kind=kind))
        xml = esm.to_gml(each, metadata=complete, findings=[])
        assert judged(tmp_path, xml, "a.gml", deep=True) == {}


@pytest.mark.parametrize(
    ("country", "severity"), [("DEU", None), ("XKX", None), ("GER", "warning"), ("UK", "warning")]
)
def test_countries(tmp_path, country, severity):
    data = written(metadata=alps.SECRET.replace(releasable_to=["SWE", country]))
    assert judged(tmp_path, data).get("dgiwg-104/A.2.12") == severity


def test_references_to_files(tmp_path):
    path, gml = tmp_path / "alps.jp2", tmp_path / "alps.gml"
    esm.write(path, alps.COVERAGE, alps.heights(), metadata=alps.PRODUCER, sidecars=True)
    sound = gml.read_bytes()
    absent = sound.replace(b"alps.jp2", b"jura.jp2")
    assert judged(tmp_path, absent, gml.name)["esm-core/7"] == "error"
    assert not esm.validate(path).conforms
    assert judged(tmp_path, absent, "jura.gml")["esm-core/7"] == "warning"

    linked = substituted(
        sound, "<gml:boundedBy>", r'<gml:description xlink:href="notes.txt"/>\g<0>'
    )
    assert judged(tmp_path, linked, gml.name) == {"esm-core/4": "warning"}
    saved(tmp_path, "notes.txt", b"")
    assert judged(tmp_path, linked, gml.name) == {}


@pytest.mark.parametrize("to", ["gmljp2-1", "gmljp2-2.1"])
def test_each_codestream_marks_its_own_voids(tmp_path, to):
    path, second = tmp_path / "two.jp2", UTM.replace(id="second")
    heights = alps.heights(UTM.grid)
    esm.write(path, [UTM, second], [heights] * 2, metadata=alps.PRODUCER, to=to, findings=[])
    data = path.read_bytes()
    assert judged(tmp_path, data, deep=True) == {}
    kind = b"cdef" if to == "gmljp2-1" else b"opct"
    at = data.rindex(kind)
    if kind == b"opct":
        changes = [b"free", b"opct\0", b"opct\2\1\x80\2"]
    else:
        changes = [b"cdef\0\2\0\0\0\0\0\1\0\1\0" + end for end in (b"\0", b"\2", b"\1\xff\xff")]
    for change in changes:
        found = judged(tmp_path, data[:at] + change + data[at + len(change) :])
        assert "error" in (found.get("esm-jp2/10"), found.get("jp2/box-content")), change


def test_a_copyright_is_read_under_either_name(tmp_path):
    data = with_box(
        written(metadata=alps.SECRET),
        "jp2i",
        lambda xml: box("jp2i", xml.replace(b"IPR_COPYRIGHT", b"COPYRIGHT")),
    )
    assert judged(tmp_path, data) == {}
    assert judged(tmp_path, data.replace(b"2024 Example", b"2019 Another", 1))["esm-core/18"]
    with esm.open(tmp_path / "alps.jp2") as dataset:
        assert "2019 Another" in dataset.metadata.copyright


@pytest.mark.parametrize(
    ("source", "position", "crs", "is_true"),
    [
        (UTM, "400040 5199970", 32632, True),
        (UTM, "400041 5199969", 32632, True),
        (UTM, "400044 5199970", 32632, False),
        (UTM, "46.945725 7.686501", 4326, True),  # by gdaltransform
        (UTM, "7.686501 46.945725", 4326, False),
        (PLACES["antimeridian"], "-16.127428 -179.999583", 4326, True),
    ],
)
def test_the_centre_point_is_compared_in_any_crs(tmp_path, source, position, crs, is_true):
    found = edited(tmp_path, source, "<gmd:pointInPixel>", centre(position, crs))
    assert found.get("esm-core/13") == (None if is_true else "error")


@pytest.mark.parametrize(("scale", "verdict"), [(0.01, None), (0.001, "error")])
def test_a_band_may_give_centimetres_as_scaled_metres(tmp_path, scale, verdict):
    field = alps.FIELD.replace(unit="cm", sample_type="int32", void=-3276700)
    metres = ("<gmd:units.*</gmd:units>", f'<gmd:units xlink:href="{UOM}9001"/>')
    scaled = ("</gmd:bitsPerValue>", band("scaleFactor", scale))
    found = edited(tmp_path, UTM.replace(fields=[field]), *metres, *scaled)
    assert found.get("esm-core/16") == verdict


@pytest.mark.parametrize(("has_record", "outcome"), [(False, "failed"), (True, "passed")])
def test_gml_beside_a_file_states_the_datum_for_it_only_in_a_record(tmp_path, has_record, outcome):
    data = with_gml(written("gmljp2-1"), *without("gml:metaDataProperty"))
    gml = esm.to_gml(alps.COVERAGE, "gmlcov", metadata=alps.PRODUCER, findings=[])
    saved(
        tmp_path, "alps.gml", gml if has_record else substituted(gml, *without("gmlcov:metadata"))
    )
    report = esm.validate(saved(tmp_path, "alps.jp2", data), xsd=False)
    assert report.outcome("esm-jp2/5") == outcome


def test_a_file_that_ends_just_before_its_codestream(tmp_path):
    data = written()
    path = saved(tmp_path, "alps.jp2", data[: data.index(b"jp2c") - 4])
    assert esm.validate(path, xsd=False).outcome("jp2/box-missing") == "failed"
    with pytest.raises(esm.ReadError, match="jp2c"):
        esm.open(path)
