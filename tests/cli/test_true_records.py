"""A record says what is so of its data, and documents that give none are refused by name."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
from lxml import etree

import esm_model as esm
from tests.dmf.support import ALPS, COMPLETE

INSPIRE = 'xmlns:el="http://inspire.ec.europa.eu/schemas/el-cov/4.0"'
GRID = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.5, width=3, height=2)
SMALL = esm.GridCoverage(id="a", grid=GRID, fields=[esm.ElevationField(vertical_crs=3855)])


def raster(name, driver="GTiff", **options):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.5, 0, 6.75, 0, -0.5, 47.25)}
    with rasterio.open(name, "w", driver, 3, 2, 1, dtype="int16", **place, **options) as file:
        file.write(np.arange(1, 7, dtype="int16").reshape(1, 2, 3))
    return name


def formats_in(xml):
    parts = ("name", "version", "fileDecompressionTechnique")
    found = etree.fromstring(xml.encode() if isinstance(xml, str) else xml).iter("{*}MD_Format")
    return {tuple(each.findtext(f"{{*}}{part}/*") for part in parts) for each in found}


@pytest.mark.parametrize(
    ("options", "version", "compression"),
    [
        ({}, "1.0", None),
        ({"compress": "lzw"}, "1.0", "LZW"),
        ({"compress": "deflate"}, "1.0", "DEFLATE"),
        ({"compress": "zstd", "geotiff_version": "1.1"}, "1.1", "ZSTD"),
    ],
)
def test_a_tiffs_compression_is_named(cli, options, version, compression):
    true = {("GeoTIFF", version, compression)}
    raster("a.tif", **options)
    assert formats_in(cli("dmf", "a.tif", "--vertical-crs", 3855).out) == true
    esm.convert("a.tif", "b.gml", to="gmlcov", vertical_crs=3855, metadata=COMPLETE)
    assert formats_in(cli("dmf", "b.gml").out) == true
    Path("a.tif").unlink()
    cli("dmf", "b.gml", "-o", "c.xml")
    assert formats_in(Path("c.xml").read_bytes()) == formats_in(cli("dmf", "c.xml").out) == true


def test_the_tiff_that_gml_names_is_the_better_witness(cli):
    linked = SMALL.replace(data=esm.DataFile(href=raster("b.tif", compress="packbits")))
    Path("a.gml").write_bytes(esm.to_gml(linked, "gmlcov", findings=[]))
    assert formats_in(cli("dmf", "a.gml").out) == {("GeoTIFF", "1.0", "PACKBITS")}


def test_a_jp2_with_no_gml_is_not_called_gmljp2(cli):
    raster("a.jp2", "JP2OpenJPEG", GMLJP2="NO", reversible="YES", quality=100)
    ((name, _, compression),) = formats_in(cli("dmf", "a.jp2", "--vertical-crs", 3855).out)
    assert name == compression == "JPEG2000"


@pytest.mark.parametrize(
    ("data", "true"),
    [
        ({"href": "b.TIF"}, ("GeoTIFF", "1.0", None)),
        ({"href": "b", "mime_type": "image/tiff; application=geotiff"}, ("GeoTIFF", "1.0", None)),
        ({"href": "b.jp2"}, ("GMLJP2", "2.1", "JPEG2000")),
        ({"href": "b.nc", "mime_type": "application/netcdf"}, ("application/netcdf", None, None)),
        ({"href": "b.bin"}, (None, None, None)),
    ],
)
def test_a_file_that_is_only_named(data, true):
    coverage, findings = ALPS.replace(data=esm.DataFile(**data), metadata=COMPLETE), []
    assert formats_in(esm.to_dmf(coverage, findings=findings)) == {true}
    assert [each.rule for each in findings] == ["dmf/RSDFMT"] * (true[0] is None)
    assert formats_in(esm.to_gml(coverage, "gmlcov", findings=[])) == {true}


@pytest.mark.parametrize(
    "surface",
    [">DSM", ' xlink:href="http://inspire.ec.europa.eu/codelist/SurfaceTypeValue/DSM">'],
)
def test_inspires_surface_type_reaches_the_record(cli, surface):
    gml = esm.to_gml(SMALL, "gmlcov", findings=[]).decode()
    gml = gml.replace("<gmlcov:RectifiedGridCoverage ", f"<el:ElevationGridCoverage {INSPIRE} ")
    own = f"<el:propertyType>height</el:propertyType><el:surfaceType{surface}</el:surfaceType>"
    own += "</el:ElevationGridCoverage>"
    Path("a.gml").write_text(gml.replace("</gmlcov:RectifiedGridCoverage>", own))
    assert esm.from_dmf(cli("dmf", "a.gml").out, findings=[]).metadata.surface == "DSM"
    Path("a.gml").rename("b.xml")
    with esm.open(raster("b.tif")) as dataset:
        assert dataset.metadata.surface == "DSM"


@pytest.mark.parametrize(
    ("xml", "name"),
    [
        ('<CoverageDescription xmlns="http://www.opengis.net/wcs"/>', "WCS 1.x"),
        ('<CoverageDescriptions xmlns="http://www.opengis.net/wcs/1.1.1"/>', "WCS 1.x"),
        ("<metadata><idinfo/></metadata>", "FGDC"),
        ('<metadata xmlns="http://www.fgdc.gov/metadata"><idinfo/></metadata>', "FGDC"),
    ],
)
def test_documents_that_are_not_read_are_named(cli, xml, name):
    Path("p.xml").write_text(xml)
    as_facts = ("convert", raster("a.tif"), "a.jp2", "--metadata", "p.xml")
    for command in (("info", "p.xml"), ("dmf", "p.xml"), as_facts):
        done = cli(*command)
        assert done.status == 2
        assert re.search(f"p.xml.*this is an? {name}", done.err)
    for read in (esm.from_dmf, esm.from_gml):
        with pytest.raises(esm.ReadError, match=name):
            read(xml)
