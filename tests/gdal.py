"""GDAL, through rasterio, as an independent reader of what we write."""

import io
import warnings

import numpy as np
import rasterio

from esm_model import jp2
from esm_model.jp2.samples import ImageLayout, encode


def gdal_open(path):
    """Open a file so that only its GML can place it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        sources = {} if path.suffix == ".tif" else {"GEOREF_SOURCES": "GMLJP2"}
        return rasterio.open(path, **sources)


def jp2_with(path, xml, width, height, *boxes, bits=16, signed=True, beside=()):
    """Put any GML, and any other boxes, round an image of zeros."""
    depth = jp2.Depth(bits, signed)
    stream = io.BytesIO()
    layout = ImageLayout(width, height, (depth,))
    encode(stream, layout, lambda part: [np.zeros((part.height, part.width), depth.dtype)])
    head = [jp2.SIGNATURE_BOX, jp2.FileType().box(), jp2.header_box(width, height, [depth])]
    gml = [jp2.gml_box(xml, *beside)] if xml else []
    with path.open("wb") as out:
        jp2.write_boxes(out, [*head, *gml, *boxes, jp2.NewBox("jp2c", stream.getvalue())])
    return path


def gdal_place(folder, xml, width, height):
    """Where GDAL puts a GML document: its EPSG code and its geotransform."""
    with gdal_open(jp2_with(folder / "placed.jp2", xml, width, height)) as placed:
        return placed.crs.to_epsg(), placed.transform.to_gdal()
