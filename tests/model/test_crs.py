import pyproj
import pytest

import esm_model as esm
from esm_model.model import crs
from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import CrsName, parse_crs_name
from esm_model.model.units import unit_code

HTTP = "http://www.opengis.net/def/crs/EPSG/0/"


@pytest.mark.parametrize(
    "name",
    [
        "urn:ogc:def:crs:EPSG::4326",
        "urn:ogc:def:crs:EPSG:4326",
        "urn:ogc:def:crs:EPSG:6.6:4326",
        "urn:x-ogc:def:crs:EPSG:6.12:4326",
        "urn:ogc:def:epsg:6.6:crs:4326",
        "urn:EPSG:geographicCRS:4326",
        f"{HTTP}4326",
        f" {HTTP} 4326\n",
        "https://example.org/def/crs/EPSG/9.9.1/4326",
    ],
)
def test_names_in_the_order_of_the_register(name):
    assert parse_crs_name(name) == CrsName(4326)


@pytest.mark.parametrize(
    "name",
    [
        "EPSG:4326",
        "http://www.opengis.net/gml/srs/epsg.xml#4326",
        "urn:ogc:def:crs:OGC:1.3:CRS84",
        "http://www.opengis.net/def/crs/OGC/1.3/CRS84",
        "CRS:84",
    ],
)
def test_names_that_put_longitude_first(name):
    assert parse_crs_name(name) == CrsName(4326, east_first=True)


@pytest.mark.parametrize(
    "name",
    [
        f"http://www.opengis.net/def/crs-compound?1={HTTP}4326&2={HTTP}3855",
        f"http://www.opengis.net/def/crs-compound?2={HTTP}3855&1={HTTP}4326",
        "urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::3855",
    ],
)
def test_compound_names(name):
    assert parse_crs_name(name) == CrsName(4326, 3855)


@pytest.mark.parametrize(
    "name", ["", "gmljp2://xml/crs.gml#a4326", "ESRI:54009", "EPSG:" + "9" * 99]
)
def test_names_without_a_code(name):
    assert parse_crs_name(name) is None


@pytest.mark.parametrize("code", [4326, 32632, 3035, 2393, 5041, 5042, 32661, 32761, 3413, 3031])
def test_axis_order_agrees_with_proj(code):
    west, south, east, north = pyproj.CRS(code).area_of_use.bounds
    lon, lat = west + (east - west) / 3, (south + north) / 2
    xy = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    authority = pyproj.Transformer.from_crs(4326, code).transform(lat, lon)
    assert (xy[::-1] if horizontal_facts(code).north_first else xy) == authority


def test_three_dimensional_codes_split():
    assert [split_crs(code) for code in (4979, 9518, 3035)] == [
        (4326, 4979),
        (4326, 3855),
        (3035, None),
    ]


def test_a_national_datum_is_described_from_the_register():
    crs = esm.UserVerticalCrs.from_epsg(5861)
    assert (crs.name, crs.epsg, crs.is_depth) == ("LAT depth", 5861, True)
    with pytest.raises(esm.UsageError, match="EPSG:4326 is not a vertical CRS"):
        esm.UserVerticalCrs.from_epsg(4326)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Metres", "m"),
        ("http://www.opengis.net/def/uom/OGC/1.0/metre", "m"),
        ("urn:ogc:def:uom:EPSG::1033", "cm"),
        ("[ft_i]", "ft"),
        ("US survey foot", "ftUS"),
        ("Mm", "Mm"),
        ("/m", "/m"),
        ("m/m", "m/m"),
        ("W.m-2.sr-1", "W.m-2.sr-1"),
    ],
)
def test_unit_spellings(text, code):
    assert unit_code(text) == code


@pytest.mark.parametrize("code", list(crs._COMMON))
def test_the_shortcuts_say_what_the_register_says(code, monkeypatch):
    known = crs._COMMON[code]
    monkeypatch.setattr(crs, "_COMMON", {})
    assert crs.horizontal_facts.__wrapped__(code) == known


def test_a_transformation_is_chosen_with_the_network_off(monkeypatch):
    switches = []
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: True)
    monkeypatch.setattr(pyproj.network, "set_network_enabled", switches.append)
    monkeypatch.setattr(pyproj.Transformer, "from_crs", lambda *_, **__: list(switches))
    assert crs._transformer.__wrapped__(4267, 4326, None) == [False]
    assert switches == [False, True]
