"""Small sources, and GDAL's view of a delivery."""

import json
from pathlib import Path

import numpy as np
import rasterio
from lxml import etree
from rasterio.transform import Affine

import esm_model as esm
from tests import alps
from tests.formats.rasters import gdal_file
from tests.gdal import gdal_open

VOID = -32767
NAMESPACES = {
    "gmd": "http://www.isotc211.org/2005/gmd",
    "gml": "http://www.opengis.net/gml/3.2",
    "xlink": "http://www.w3.org/1999/xlink",
}


def terrain(width=21, height=21):
    rows, columns = np.indices((height, width))
    return (rows * 100 + columns).astype("int16")


def dem(path, values=None, *, x=7, y=47, step=0.01, geometry="Point", **profile):
    """A GeoTIFF by GDAL, whose first cell has its centre at x, y."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return gdal_file(
        path,
        terrain() if values is None else values,
        tags={"AREA_OR_POINT": geometry},
        transform=Affine(step, 0, x - step / 2, 0, -step, y + step / 2),
        **{"nodata": VOID} | profile,
    )


def marked(path, metadata, *, x=7, vertical_crs=5773):
    """An ESM file of 11 by 11 posts, a tenth of a degree wide, at sea level."""
    grid = esm.RectifiedGrid.from_origin(crs=4326, x=x, y=47, spacing=0.01, width=11, height=11)
    fields = [esm.ElevationField(vertical_crs=vertical_crs)]
    coverage = esm.GridCoverage(id="tile", grid=grid, fields=fields)
    esm.write(path, coverage, np.zeros((11, 11)), metadata=metadata, findings=[])
    return path


def deliver(sources, folder, **options):
    usual = {"vertical_crs": 5773, "metadata": alps.PRODUCER, "findings": []}
    return esm.write_collection(sources, folder, **usual | options)


def geojson(path, **rings):
    """A file with one polygon for each keyword, which gives its rings, left open."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[*r, r[0]] for r in polygon]},
        }
        for name, polygon in rings.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def assert_mosaic_is(folder, source):
    """GDAL must put each tile's values on the same values of the source, and cover all of it."""
    with rasterio.open(source) as whole:
        expected, inverse = whole.read(1), ~whole.transform
    covered = np.zeros(expected.shape, bool)
    for path in [*folder.glob("*.jp2"), *folder.glob("*.tif")]:
        with gdal_open(path) as tile:
            column, row = inverse * (tile.transform.c, tile.transform.f)
            assert np.allclose((column, row), np.round((column, row)), rtol=0, atol=1e-6)
            part = np.s_[round(row) :, round(column) :]
            assert np.array_equal(expected[part][: tile.height, : tile.width], tile.read(1))
            covered[part][: tile.height, : tile.width] = True
    assert covered.all()


def select(path, xpath):
    return etree.parse(str(path)).xpath(xpath, namespaces=NAMESPACES)


def contents(folder):
    """The bytes of every file but the receipts."""
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def identities(folder):
    """What changes when a tile is written again."""
    return {p.name: (p.stat().st_ino, p.stat().st_mtime_ns) for p in Path(folder).glob("*.jp2")}


def side_by_side(path, *names):
    """A VRT of files that `marked` has put at 7, 7.1 and so on, with their shared posts."""
    size = 'yOff="0" xSize="11" ySize="11"'
    parts = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        f'<SrcRect xOff="0" {size}/><DstRect xOff="{10 * number}" {size}/></SimpleSource>'
        for number, name in enumerate(names)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{10 * len(names) + 1}" rasterYSize="11"><SRS>EPSG:4326</SRS>'
        "<GeoTransform>6.995, 0.01, 0, 47.005, 0, -0.01</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{parts}</VRTRasterBand></VRTDataset>'
    )
    return path
