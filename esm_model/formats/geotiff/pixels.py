"""Write a TIFF's LZW tiles."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import BinaryIO

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from esm_model.errors import WriteError
from esm_model.files.threads import Progress, map_ahead, usable_cores
from esm_model.formats.geotiff.directory import TagValue, Type
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.heights.access import Samples, Window
from esm_model.heights.gdal_calls import calling
from esm_model.heights.heights import blocks
from esm_model.model.fields import RangeField

_TILE = 256
_LZW = 5
_MOST_THREADS = 4  # each holds a window several times over


def write_tiles(
    file: BinaryIO, samples: Samples, fields: Sequence[RangeField], progress: Progress | None
) -> dict[int, TagValue]:
    """Append the tiles to a file, and return the tags that find them.

    GDAL compresses, in memory, and we write. Left to write the file itself, it could not set
    every tag, and rasterio would not report a disk that fills while the file is closed.
    """
    windows = list(blocks(samples.width, samples.height, 4 * _TILE, 4 * _TILE))
    places: dict[tuple[int, int], tuple[int, int]] = {}
    threads = min(usable_cores(), _MOST_THREADS)
    with closing(map_ahead(partial(_compress, samples, fields), windows, threads)) as compressed:
        for done, (window, tiles) in enumerate(zip(windows, compressed, strict=True), 1):
            parts = blocks(window.width, window.height, _TILE, _TILE)
            for part, tile in zip(parts, tiles, strict=True):
                places[window.row + part.row, window.column + part.column] = file.tell(), len(tile)
                file.write(tile)
            if progress:
                progress("Writing GeoTIFF", done, len(windows))
    offsets, lengths = zip(*(places[corner] for corner in sorted(places)), strict=True)
    return {
        Tag.COMPRESSION: TagValue.of(Type.SHORT, _LZW),
        Tag.TILE_WIDTH: TagValue.of(Type.SHORT, _TILE),
        Tag.TILE_LENGTH: TagValue.of(Type.SHORT, _TILE),
        Tag.TILE_OFFSETS: TagValue.of(Type.LONG8, *offsets),
        Tag.TILE_BYTE_COUNTS: TagValue.of(Type.LONG, *lengths),
    }


def _compress(samples: Samples, fields: Sequence[RangeField], window: Window) -> list[bytes]:
    bands = samples.read(window)
    values = np.stack([band.values for band in bands])
    for plane, band, field in zip(values, bands, fields, strict=True):
        if field.other_voids and band.valid is not None:
            plane[~band.valid] = field.void  # Other software would take them for heights.
    with calling(None, WriteError), MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=window.width,
            height=window.height,
            count=len(values),
            dtype=values.dtype,
            transform=Affine.scale(2, -2),  # any will do: without one, rasterio warns
            compress="LZW",
            tiled=True,
            blockxsize=_TILE,
            blockysize=_TILE,
            interleave="PIXEL",
            endianness="LITTLE",
            num_threads=1,
        ) as dataset:
            dataset.write(values)
        data = memory.read()
    tags = GeoTiffTags.read(data)
    places = zip(tags.numbers(Tag.TILE_OFFSETS), tags.numbers(Tag.TILE_BYTE_COUNTS), strict=True)
    return [data[int(offset) : int(offset + length)] for offset, length in places]
