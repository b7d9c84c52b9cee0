"""Small sources written by GDAL and tifffile, and their conversion on default settings."""

from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.transform import from_origin

import esm_model as esm
from tests.formats.arrays import support
from tests.formats.rasters import gdal_file

FACTS = support.FACTS.replace(classification="unclassified")
LAND = np.array([[100, 110, 120], [130, 140, 150]], "int16")
UTM = from_origin(400_000, 5_200_000, 2, 2)
LOSSLESS = {"driver": "JP2OpenJPEG", "REVERSIBLE": "YES", "QUALITY": 100}


def raster(name="a.tif", values=LAND, crs="EPSG:32632", transform=UTM, **options):
    return gdal_file(Path(name), np.asarray(values), crs=crs, transform=transform, **options)


def named(*names, values=LAND):
    def edit(dataset):
        dataset.descriptions = names

    return raster(values=np.stack([values + n for n in range(len(names))]), edit=edit)


def convert(source, target="out.jp2", **options):
    findings, options = [], {"vertical_crs": 3855, "metadata": FACTS} | options
    esm.convert(source, target, overwrite=True, findings=findings, **options)
    return Path(target)


def metres(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.read()


def coverage_in(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.coverages[0]


def as_gdal_reads(path):
    """Return the stored values, with their type."""
    with rasterio.open(path) as dataset:
        return dataset.dtypes[0], dataset.read(masked=True).squeeze().tolist()
