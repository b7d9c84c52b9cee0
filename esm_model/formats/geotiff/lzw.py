"""Cut samples into tiles and compress them, with GDAL or with our own quicker encoder."""

from collections.abc import Callable
from ctypes import c_int64, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import WriteError
from esm_model.files.drivers import require_driver
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.heights.heights import blocks
from esm_model.jp2.samples.wide import machine_code

TILE = 256
CODE_BITS = 12

STRINGS = np.dtype([("codes", np.uint16, 256 << CODE_BITS), ("keys", np.uint32, 1 << CODE_BITS)])
"""The encoder's table. A key is a string's last byte, above the code of the rest of it."""

ENCODER = machine_code.Kernel(
    "esm_model.formats.geotiff.lzw_encoder",
    "compress",
    (c_void_p, c_int64, c_void_p, c_int64, c_void_p),
)

Compressor = Callable[[NDArray[Any]], list[bytes]]
"""Turns an array of (bands, rows, columns) into its tiles, row by row."""


def compressor(samples: int) -> Compressor:
    """Return the quicker for an image of so many samples. Both give the same bytes."""
    return with_own_encoder if machine_code.repays(ENCODER, samples) else with_gdal


def with_own_encoder(values: NDArray[Any]) -> list[bytes]:
    """Compress with `lzw_encoder`."""
    compress, (count, height, width) = machine_code.load(ENCODER), values.shape
    tile = np.empty((TILE, TILE, count), values.dtype.newbyteorder("<"))
    # At worst, each byte takes a code of 12 bits.
    out, strings = np.empty(2 * tile.nbytes, np.uint8), np.zeros(1, STRINGS)
    arguments = tile.ctypes.data, tile.nbytes, out.ctypes.data, out.nbytes, strings.ctypes.data
    tiles = []
    for left, top, columns, rows in blocks(width, height, TILE, TILE):
        tile[rows:] = tile[:, columns:] = 0
        tile[:rows, :columns] = values[:, top : top + rows, left : left + columns].transpose(
            1, 2, 0
        )
        tiles.append(out[: compress(*arguments)].tobytes())
    return tiles


def with_gdal(values: NDArray[Any]) -> list[bytes]:
    """Take the tiles from a file that GDAL writes in memory."""
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    from esm_model.heights.gdal_calls import calling

    require_driver("GTiff")
    count, height, width = values.shape
    with calling(None, WriteError), MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=count,
            dtype=values.dtype,
            transform=Affine.scale(2, -2),  # any will do: without one, rasterio warns
            compress="LZW",
            tiled=True,
            blockxsize=TILE,
            blockysize=TILE,
            interleave="PIXEL",
            endianness="LITTLE",
            num_threads=1,
        ) as dataset:
            dataset.write(values)
        data = memory.read()
    tags = GeoTiffTags.read(data)
    places = zip(tags.numbers(Tag.TILE_OFFSETS), tags.numbers(Tag.TILE_BYTE_COUNTS), strict=True)
    return [data[int(start) : int(start + size)] for start, size in places]
