import numpy as np
import rasterio
import xarray as xr

import esm_model as esm

FACTS = esm.Metadata(
    title="Trial",
    abstract="Invented heights.",
    organisation="Example",
    created="2024-01-01",
    lineage="Invented.",
    horizontal_accuracy_m=5,
    vertical_accuracy_m=2,
)
SECRET = FACTS.replace(
    classification="secret",
    classification_country="SWE",
    releasable_to=["SWE", "FRA"],
    handling=["NO CONTRACTORS"],
)
GRID = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.5, width=3, height=2)
ROTATED = esm.RectifiedGrid.from_geotransform(
    (400_000, 8, 6, 5_200_000, 6, -8), crs=32632, width=3, height=2
)
METRES = esm.ElevationField(vertical_crs=3855, void=-32767)
CENTIMETRES = METRES.replace(unit="cm", sample_type="int32", void=-4_000_000)
HEIGHTS = np.array([[123.45, np.nan, 3], [4, 5, 6]])


def coverage(grid=GRID, fields=(METRES,), metadata=FACTS):
    return esm.GridCoverage(id="a", grid=grid, fields=fields, metadata=metadata)


def written(name="cm.jp2", grid=GRID, metadata=SECRET, heights=HEIGHTS):
    esm.write(name, coverage(grid, [CENTIMETRES], metadata), heights, findings=[])
    return name


def labelled(values=((1.0, 2, 3), (4, 5, 6)), **attrs):
    places = {"lat": [47, 46.5], "lon": [7, 7.5, 8]}
    return xr.DataArray(np.array(values), places, ("lat", "lon"), attrs=attrs)


def stored(target, data, name="out.tif", **options):
    """Write a file, and return its samples as GDAL reads them."""
    esm.write(name, target, data, overwrite=True, findings=[], **options)
    with rasterio.open(name) as dataset:
        return dataset.read().squeeze().tolist()


def marking_of(name="out.tif"):
    with esm.open(name) as dataset:
        return dataset.metadata.marking
