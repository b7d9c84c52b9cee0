"""The unit, sign and datum in FGDC, INSPIRE, older BAGs, DTED and Esri's projection files."""

import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

import esm_model as esm
from esm_model.model.datum_names import datum_named
from tests import alps
from tests.formats.rasters import dted
from tests.formats.test_sources import (  # noqa: F401
    ESRI,
    LAND,
    _in_an_empty_folder,
    converted,
    copied,
    raster,
    text,
)

INSPIRE = 'xmlns:el="http://inspire.ec.europa.eu/schemas/el-cov/4.0"'
CODE_LIST = "http://inspire.ec.europa.eu/codelist/ElevationPropertyTypeValue"


@pytest.mark.parametrize(
    ("name", "is_depth", "datum"),
    [
        ("North American Vertical Datum of 1988", False, 5703),
        ("NAVD 88 - Geoid18 (Meters)", False, 5703),
        ("WGS84 EGM96 geoid (mean sea level)", False, 5773),
        ("WGS 84 ellipsoid", False, 4979),
        ("EPSG:5714", True, 5715),
        ("Mean lower low water", True, 5866),
        ("Mean lower low water", False, esm.UserVerticalCrs(name="MLLW")),
        *((name, False, None) for name in ("Local", "WGS84", "N/A", "NGVD29, NAVD88")),
        ("Mean low water neap", True, None),
    ],
)
def test_the_datum_that_a_name_stands_for(name, is_depth, datum):
    assert datum_named(name, is_depth=is_depth) == datum


def fgdc(system, name="a.tif.xml"):
    text(name, f"<metadata><spref><vertdef>{system}</vertdef></spref></metadata>")


def altitudes(datum, unit):
    return f"<altsys><altdatum>{datum}</altdatum><altunits>{unit}</altunits></altsys>"


@pytest.mark.parametrize("name", ["a.tif.xml", "a.xml"])
@pytest.mark.parametrize(
    ("datum", "unit", "metres"),
    [("Local", "Feet", 30.48), ("unknown", "N/A", 100), ("See abstract", "decimal meters", 100)],
)
def test_fgdcs_unit_counts_and_a_vague_datum_does_not(name, datum, unit, metres):
    fgdc(altitudes(datum, unit), name)
    heights, (field,), warned = converted(raster())
    assert (heights[0, 0], field.vertical_crs, list(warned)) == (pytest.approx(metres), 3855, [])


def test_fgdcs_datum_counts():
    fgdc(altitudes("Earth Gravitational Model 1996 (EGM96)", "meters"))
    assert converted(raster(), vertical_crs=None)[1][0].vertical_crs == 5773
    with pytest.raises(esm.ReadError, match="--relabel"):
        converted("a.tif", vertical_crs=3855)
    with pytest.raises(esm.ReadError, match=r"3855.*5773"):
        converted(raster(crs="EPSG:32632+3855"), vertical_crs=None)


def test_fgdcs_unit_has_to_be_known():
    fgdc(altitudes("Local", "feet and meters"))
    with pytest.raises(esm.EsmError, match="feet and meters"):
        converted(raster())
    assert converted("a.tif", source_unit="m")[0][0, 0] == 100


def test_fgdcs_depths_do_not_become_land():
    fgdc("<depthsys><depthdn>Mean sea level</depthdn><depthdu>fathoms</depthdu></depthsys>")
    for datum, option in ((None, "--vertical-crs"), (5714, "--relabel")):
        with pytest.raises(esm.ReadError, match=option):
            converted(raster(), vertical_crs=datum)
    assert converted("a.tif", vertical_crs=5715)[0][0, 0] == pytest.approx(182.88)


def test_the_record_of_a_source_does_not_describe_what_is_made_of_it():
    fgdc(altitudes("Local", "feet"), "a.xml")
    assert converted(raster(), "a.jp2")[0][0, 0] == pytest.approx(30.48)


@pytest.mark.parametrize(
    "kind",
    [
        "<el:propertyType>depth</el:propertyType>",
        f'<el:propertyType xmlns:x="http://www.w3.org/1999/xlink" x:href="{CODE_LIST}/depth"/>',
    ],
)
@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.asc", "AAIGrid")])
def test_inspire_beside_a_raster(kind, name, driver):
    quantity = '<el:rangeType><Quantity><uom code="dm"/></Quantity></el:rangeType>'
    text(
        "a.gml", f"<el:ElevationGridCoverage {INSPIRE}>{quantity}{kind}</el:ElevationGridCoverage>"
    )
    with pytest.raises(esm.ReadError, match="positive down"):
        converted(raster(name, driver=driver), vertical_crs=5714)
    assert converted(name, vertical_crs=5715)[0][0, 0] == 10


@pytest.mark.parametrize("definition", ["", f' definition="{CODE_LIST}/depth"'])
def test_inspire_depths_contradict_a_crs_for_heights(definition):
    coverage = alps.COVERAGE.replace(
        grid=alps.GRID.replace(width=3, height=2), values=[LAND.ravel()]
    )
    xml = esm.to_gml(coverage, "gmlcov", findings=[]).decode()
    xml = re.sub(r"(?s)<gmlcov:metadata>.*</gmlcov:metadata>", "", xml)
    own = f"<el:propertyType {INSPIRE}>depth</el:propertyType>"
    xml = re.sub("(?=</gmlcov:RectifiedGridCoverage>)", own, xml)
    with pytest.raises(esm.ReadError, match=r"depth|positive down"):
        converted(text("a.gml", re.sub(' definition="[^"]*"', definition, xml)), vertical_crs=None)


@pytest.mark.parametrize(
    ("name", "datum"),
    [("MSL", 5714), ("Pier 4", esm.UserVerticalCrs(name="Pier 4")), ("Unknown", None)],
)
def test_an_older_bags_datum(name, datum):
    copied(raster(values=np.stack([LAND, LAND]).astype("f4"), crs="EPSG:32632"), "a.bag", "BAG")
    stated = f"<verticalDatum><RS_Identifier><code>{name}</code></RS_Identifier></verticalDatum>"
    with rasterio.open("a.bag") as dataset:
        xml = dataset.tags(ns="xml:BAG")["xml:BAG"]
    xml = xml.replace("<gmd:identificationInfo", f"{stated}<gmd:identificationInfo")
    with pytest.importorskip("h5py").File("a.bag", "r+") as file:
        del file["BAG_root/metadata"]
        file["BAG_root/metadata"] = np.frombuffer(xml.encode(), "S1")
    with esm.open("a.bag") as dataset:
        assert dataset.coverages[0].fields[0].vertical_crs == datum


@pytest.mark.parametrize(
    ("fields", "options"),
    [({"at221": b"XYZ"}, {"vertical_crs": 5773}), ({"at224": b"     "}, {"crs": 4326})],
)
def test_a_dted_datum_that_is_not_known(fields, options):
    source = dted(Path("a.dt0"), **fields)
    with pytest.raises(esm.ReadError, match="DTED header"):
        converted(source, vertical_crs=None)
    assert converted(source, **{"vertical_crs": None} | options)[0][0, 1] == 1


def test_a_vertical_shift_has_to_be_stated():
    wkt = pyproj.CRS("EPSG:32613+5773").to_wkt("WKT1_ESRI")
    text("a.prj", wkt.replace('"Vertical_Shift",0.0', '"Vertical_Shift",-2.5'))
    with pytest.raises(esm.ReadError, match=r"Vertical_Shift of -2\.5.*--source-offset"):
        converted(text("a.asc", f"{ESRI}100 200\n"), vertical_crs=5773)
    assert converted("a.asc", vertical_crs=5773, source_offset=2.5)[0][0, 0] == 102.5


def test_a_shift_of_the_coordinates_is_not_passed_over():
    text("a.prj", "Projection UTM\nZone 13\nDatum WGS84\nUnits METERS\nYshift -4e6\nParameters\n")
    with pytest.raises(esm.ReadError, match="Yshift"):
        converted(text("a.asc", f"{ESRI}100 200\n"))
