"""Small files and images for the tests of the byte layer."""

import io
import warnings

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from esm_model import jp2
from esm_model.jp2.samples import Decoder, ImageLayout, encode


def to_bytes(*boxes):
    out = io.BytesIO()
    jp2.write_boxes(out, boxes)
    return out.getvalue()


def codestream(arrays, depths, **options):
    """Encode whole arrays, one for each component."""
    height, width = arrays[0].shape

    def read_window(w):
        return [a[w.row : w.row + w.height, w.column : w.column + w.width] for a in arrays]

    out = io.BytesIO()
    encode(out, ImageLayout(width, height, tuple(depths)), read_window, **options)
    return out.getvalue()


def main_header(stream):
    return jp2.read_main_header(io.BytesIO(stream), jp2.Box("jp2c", "", 0, 0, len(stream)))


def wrap(stream, *boxes, opacity=False, like=None):
    """Put a codestream in a plain JP2 file. A damaged one takes its header box from `like`."""
    header = main_header(like or stream)
    return to_bytes(
        jp2.SIGNATURE_BOX,
        jp2.FileType("jp2 ", ("jp2 ",)).box(),
        jp2.header_box(header.width, header.height, header.depths, opacity=opacity),
        *boxes,
        jp2.NewBox("jp2c", stream),
    )


def decode(stream, *args, codec=None, like=None, **options):
    with Decoder(io.BytesIO(wrap(stream, like=like)), codec=codec) as decoder:
        return decoder.read(*args, **options)


def noise(shape, depth, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(depth.minimum, depth.maximum, shape, depth.dtype, endpoint=True)


def hills(shape, depth, seed=0):
    """Smooth relief over half the range, with some roughness."""
    y, x = np.indices(shape)
    relief = np.sin(x / 23) * np.cos(y / 31) * (depth.maximum - depth.minimum) / 4
    rough = np.random.default_rng(seed).normal(0, 2 ** (depth.bits / 4 - 2), shape)
    return (depth.middle + relief + rough).clip(depth.minimum, depth.maximum).astype(depth.dtype)


def gdal_encode(arrays, **options):
    """A bare codestream from GDAL, lossless unless the options say otherwise."""
    data = np.stack(arrays)
    count, height, width = data.shape
    profile = {"width": width, "height": height, "count": count, "dtype": data.dtype}
    options = {"CODEC": "J2K", "REVERSIBLE": "YES", "QUALITY": 100, "YCC": "NO"} | options
    with (
        rasterio.open("source", "w+", "MEM", transform=Affine.scale(2, -2), **profile) as source,
        MemoryFile(ext="j2k") as target,
    ):
        source.write(data)
        rasterio.shutil.copy(source, target.name, driver="JP2OpenJPEG", **options)
        return bytes(target.getbuffer())


def gdal_decode(data, **options):
    """Every band of a whole file or codestream, as GDAL reads it unaided."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with MemoryFile(data) as file, file.open(driver="JP2OpenJPEG", **options) as dataset:
            return dataset.read()
