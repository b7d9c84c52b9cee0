"""Small rasters written by GDAL and by tifffile, which share no code with us."""

import numpy as np
import rasterio
import rasterio.shutil
import tifffile
from rasterio.transform import Affine

HEIGHTS = np.arange(12, dtype="int16").reshape(3, 4) * 10
TRANSFORM = Affine(0.25, 0, 7, 0, -0.5, 47)


def gdal_file(path, values=HEIGHTS, *, driver="GTiff", tags=None, edit=None, **profile):
    """Write a raster through GDAL. `edit` gets the open dataset."""
    layers = values.reshape(-1, *values.shape[-2:])
    count, height, width = layers.shape
    profile = {"crs": "EPSG:4326", "transform": TRANSFORM} | profile
    with rasterio.open(path, "w", driver, width, height, count, dtype=values.dtype, **profile) as d:
        d.write(layers)
        d.update_tags(**tags or {})
        if edit:
            edit(d)
    return path


def dted(path, **fields):
    """Write a level 0 tile, and put bytes into its header, as in `at83=b"S"`."""
    cell = 1 / 120
    transform = Affine(cell, 0, 7 - cell / 2, 0, -cell, 47 + cell / 2)
    values = np.arange(121 * 121, dtype="int16").reshape(121, 121) % 900
    source = gdal_file(path.with_suffix(".tif"), values, transform=transform)
    rasterio.shutil.copy(source, path, driver="DTED")
    source.unlink()
    path.with_name(f"{path.name}.aux.xml").unlink(missing_ok=True)
    data = bytearray(path.read_bytes())
    for name, text in fields.items():
        start = int(name.removeprefix("at"))
        data[start : start + len(text)] = text
    path.write_bytes(data)
    return path


def keyed_tiff(path, keys, *, scale=(0.25, 0.5, 1), tie=(0, 0, 0, 7, 47, 0), tags=(), **options):
    """Write a geographic PixelIsPoint TIFF with exactly these further GeoKeys."""
    keys = ({1025: 2} if 3072 in keys else {1024: 2, 1025: 2, 2048: 4326}) | keys
    directory, texts = [1, 1, 0, len(keys)], ""
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            directory += [key, 34737, len(value) + 1, len(texts)]
            texts += f"{value}|"
        else:
            directory += [key, 0, 1, value]
    extra = [(33550, "d", 3, scale), (33922, "d", 6, tie), (34735, "H", len(directory), directory)]
    extra += [(34737, "s", 0, texts or "|"), *tags]
    tifffile.imwrite(path, HEIGHTS, extratags=extra, metadata=None, **options)
    return path


def vrt(path, *sources, band="", root=""):
    """Write a VRT over sources, each a name relative to it."""
    parts = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename></SimpleSource>'
        for name in sources
    )
    path.write_text(
        f'<VRTDataset rasterXSize="4" rasterYSize="3">{root}<SRS>EPSG:4326</SRS>'
        "<GeoTransform>7, 0.25, 0, 47, 0, -0.5</GeoTransform>"
        f'<VRTRasterBand dataType="Int16" band="1">{parts}{band}</VRTRasterBand></VRTDataset>'
    )
    return path
