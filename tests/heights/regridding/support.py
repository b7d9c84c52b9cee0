"""Sources whose right height is known anywhere, and small grids for PROJ."""

import functools

import numpy as np
import pyproj
import rasterio
from rasterio.transform import from_origin

import esm_model as esm
from tests import alps

LAEA = from_origin(4_170_000, 2_660_000, 25, 25)


def plane(lon, lat):
    return 1000 + 500 * (lon - 8) + 800 * (lat - 47)


def dome(lon, lat):
    """Smooth across the antimeridian and the poles."""
    return 3000 * np.sin(np.radians(lon + 30)) * np.cos(np.radians(lat)) + 10 * lat


def posts(crs, transform, shape):
    rows, columns = np.indices(shape) + 0.5
    to_wgs84 = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    return to_wgs84.transform(*transform * (columns, rows))


def from_post(x, y, dx, dy=None):
    return from_origin(x - dx / 2, y + (dy or dx) / 2, dx, dy or dx)


def raster(path, values, crs=3035, transform=LAEA, *, point=False, unit=None, scale=None, **more):
    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, height, width = bands.shape
    crs = rasterio.CRS.from_user_input(crs if "proj" in str(crs) else f"EPSG:{crs}")
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **more
    ) as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
        file.write(bands)
        if unit:
            file.units = [unit] * count
        if scale:
            file.scales, file.offsets = [scale[0]] * count, [scale[1]] * count
    return path


def surface(path, crs=3035, transform=LAEA, shape=(40, 40), heights=plane, **more):
    values = heights(*posts(crs, transform, shape)).astype("float32")
    return raster(path, values, crs, transform, **more)


def convert(source, name="out.tif", **options):
    """Convert, and return the result and the findings."""
    target, findings = source.with_name(name), []
    usual = {
        "vertical_crs": 3855,
        "metadata": alps.PRODUCER,
        "overwrite": True,
        "findings": findings,
    }
    esm.convert(source, target, **usual | options)
    return target, findings


def warnings_in(findings):
    return {finding.rule: str(finding) for finding in findings if finding.severity != "note"}


@functools.lru_cache(maxsize=8)
def _opened(path, _content):
    with esm.open(path) as dataset:
        return dataset.coverages[0], None if path.suffix == ".xml" else dataset.read()


def heights_in(path):
    return _opened(path, path.read_bytes())[1]


def coverage_in(path):
    return _opened(path, path.read_bytes())[0]


def errors(path, heights=plane):
    """How far each height is from the right one, at the place where GDAL puts it."""
    with rasterio.open(path) as file:
        return np.abs(heights_in(path) - heights(*posts(file.crs, file.transform, file.shape)))


def egm96(lon, lat):
    return 40 + 2 * (lon - 8) - 3 * (lat - 47)


def egm2008(lon, lat):
    return egm96(lon, lat) + 0.75


def geoid(folder, name, undulation, west=6, north=52):
    """An invented geoid of eight degrees each way, under the name of a real one."""
    folder.mkdir(exist_ok=True)
    surface(folder / name, 4326, from_post(west, north, 0.5), (17, 17), undulation, point=True)
    return folder


def geoids(folder):
    geoid(folder, "us_nga_egm96_15.tif", egm96)
    return geoid(folder, "us_nga_egm08_25.tif", egm2008)
