"""Code single tiles with OpenJPEG, through rasterio and files in memory.

GDAL sees only a bare codestream of one tile. So it applies no palette and no alpha scaling, opens
no file of the user's, and needs no more memory for a large image than for a small one.
"""

import io
import threading
import uuid
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate, pairwise

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError  # What `copy` raises; it has no public name.
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.transform import Affine

from esm_model.errors import EsmError, ReadError, SetupError, WriteError
from esm_model.files.drivers import require_driver
from esm_model.jp2.boxes import Box
from esm_model.jp2.codestream import SOT_SIZE, read_main_header, siz_segment
from esm_model.jp2.geometry import Depth, Rect, TileGrid
from esm_model.jp2.markers import CodingStyle, Marker, Quantization, scan_header
from esm_model.jp2.samples import wavelet
from esm_model.jp2.samples.tiles import CodedTile, Samples, tile_part_header

_DRIVER = "JP2OpenJPEG"
_GUARD_BITS = 2  # OpenJPEG's, which GDAL cannot change.
# rasterio warns of a dataset that has no place, and warning filters are not thread-safe.
_ANY_PLACE = Affine(2, 0, 0, 0, -2, 0)
_ANY_WORLD_FILE = b"2\n0\n0\n-2\n1\n-1\n"


def encode_component(
    samples: Samples, depth: Depth, style: CodingStyle, quantization: Quantization
) -> list[bytes]:
    """Return the packets of one component of a tile at the origin, lowest resolution first."""
    # Only the centred samples and the number of bit planes reach the packets. So further guard
    # bits can be had as further precision, and the sign can be whichever GDAL has a type for.
    bits = depth.bits + quantization.guard_bits - _GUARD_BITS
    coded = Depth(bits, signed=depth.signed and bits > 8)
    if offset := coded.middle - depth.middle:
        samples = samples.astype(np.int32) + offset
    options = {
        "CODEC": "J2K",
        "REVERSIBLE": "YES",
        "QUALITY": 100,
        "NBITS": bits,
        "RESOLUTIONS": style.levels + 1,
        "CODEBLOCK_WIDTH": 1 << style.block[0],
        "CODEBLOCK_HEIGHT": 1 << style.block[1],
        "PRECINCTS": "",
        "PLT": "YES",
        # Otherwise GDAL shrinks the tile to a small image, and then drops resolutions.
        "@BLOCKSIZE_STRICT": "YES",
    }
    height, width = samples.shape
    with _gdal(WriteError, threads=1), MemoryFile(ext="j2k") as target:
        shape = {"width": width, "height": height, "count": 1, "dtype": coded.dtype}
        with rasterio.open("tile", "w+", driver="MEM", transform=_ANY_PLACE, **shape) as source:
            source.write(samples.astype(coded.dtype, copy=False)[np.newaxis])
            rasterio.shutil.copy(source, target.name, driver=_DRIVER, **options)
        return _packets(bytes(target.getbuffer()), style, quantization)


def _packets(codestream: bytes, style: CodingStyle, quantization: Quantization) -> list[bytes]:
    """Cut a codestream into packets, after checking that it was coded as asked."""
    file, end = io.BytesIO(codestream), len(codestream)
    header = read_main_header(file, Box("jp2c", "", 0, 0, end))
    segments, sod = scan_header(file, header.end + SOT_SIZE, end, Marker.SOD)
    lengths, length = [], 0
    for byte in b"".join(s.read(file)[1:] for s in segments if s.marker == Marker.PLT):
        length = length << 7 | byte & 0x7F
        if byte < 0x80:
            lengths.append(length)
            length = 0
    edges = list(accumulate(lengths, initial=sod + 2))
    used = header.coding.default_style
    if (
        (used.levels, used.block, used.block_options) != (style.levels, style.block, 0)
        or header.coding.default_quantization.planes != quantization.planes
        or not header.reversible
        or (len(lengths), edges[-1]) != (style.levels + 1, end - 2)
    ):
        raise SetupError(f"GDAL {rasterio.__gdal_version__} ignored the JPEG 2000 coding options")
    return [codestream[start:stop] for start, stop in pairwise(edges)]


def unsupported_feature(tile: CodedTile) -> str | None:
    """Name a feature of a tile that cannot be decoded exactly here."""
    # PPM holds the packet headers of all tiles, and a tile alone would be given the first one's.
    if Marker.PPM in tile.coding.markers and tile.header.tiling.count > 1:
        return "packed packet headers (PPM) for several tiles"
    if _declared_depths(tile) is None:
        return "lossy components that are wider than the first"
    return None


def _declared_depths(tile: CodedTile) -> list[Depth] | None:
    """Choose depths under which GDAL, which gives all bands the first one's type, clips nothing.

    The sign only shifts the samples. Without quantization, the same goes for the precision.
    """
    depths = tile.header.depths
    signed = depths[0].signed and depths[0].bits > 8
    widest = max(depth.bits for depth in depths)
    if widest <= 8 * np.dtype(depths[0].dtype).itemsize:
        return [Depth(depth.bits, signed) for depth in depths]
    if tile.coding.reversible(len(depths)):
        return [Depth(widest, signed=True)] * len(depths)
    return None


class OpenJpegTile:
    """A tile that is open in GDAL until the last reference to it goes."""

    def __init__(self, tile: CodedTile, threads: int) -> None:
        self._area, self._depths = tile.area, tile.header.depths
        self._declared = _declared_depths(tile) or self._depths
        self._threads = threads
        self._lock = threading.Lock()
        self._datasets: dict[int, DatasetReader] = {}
        self._resources = ExitStack()
        weakref.finalize(self, self._resources.close)

        codestream = [
            Marker.SOC.code,
            siz_segment(tile.header.capabilities, TileGrid(tile.area, tile.area), self._declared),
            tile.main_segments,
            tile_part_header(0, tile.own_segments, len(tile.packets)),
            tile.packets,
            Marker.EOC.code,
        ]
        folder = uuid.uuid4().hex
        self._name = self._add_file(folder, "tile.j2k", codestream)
        self._add_file(folder, "tile.wld", [_ANY_WORLD_FILE])

    def read(self, area: Rect, reduce: int, components: Sequence[int]) -> list[Samples]:
        """Return an area, given in the coordinates of the reduced resolution."""
        with self._lock, _gdal(ReadError, self._threads):
            level = self._overview_level(reduce)
            whole = self._area.reduced(level)
            wanted = area if level == reduce else whole
            window = tuple((part.start, part.stop) for part in wanted.within(whole))
            bands = self._dataset(level).read([index + 1 for index in components], window=window)
        result = []
        for index, band in zip(components, bands, strict=True):
            depth, declared = self._depths[index], self._declared[index]
            if level < reduce:
                band = _low_pass(band, whole, reduce - level)
                band = band[area.within(self._area.reduced(reduce))]
            if level < reduce or depth != declared:
                band = band.astype(np.int64) + (depth.middle - declared.middle)
                band = band.clip(depth.minimum, depth.maximum)
            result.append(band)
        return result

    def _overview_level(self, reduce: int) -> int:
        """Return how much of a reduction GDAL can do: not below 128 cells, nor off even origins."""
        level = min(reduce, len(self._dataset(0).overviews(1))) if reduce else 0
        while (self._area.x0 | self._area.y0) % (1 << level):
            level -= 1
        return level

    def _dataset(self, level: int) -> DatasetReader:
        if level not in self._datasets:
            options = {"OVERVIEW_LEVEL": level - 1} if level else {}
            dataset = DatasetReader(
                self._name, driver=[_DRIVER], STRICT="YES", GEOREF_SOURCES="WORLDFILE", **options
            )
            self._resources.callback(dataset.close)
            self._datasets[level] = dataset
        return self._datasets[level]

    def _add_file(self, folder: str, name: str, chunks: list[bytes]) -> str:
        file = MemoryFile(b"".join(chunks), dirname=folder, filename=name)
        self._resources.callback(file.close)
        return str(file.name)


def _low_pass(samples: Samples, area: Rect, levels: int) -> Samples:
    values = samples.astype(np.int64)
    for level in range(levels):
        wavelet.analyse(values, area.reduced(level))
        values = wavelet.subband(values, area.reduced(level), wavelet.LL)
    return values


@contextmanager
def _gdal(failure: type[EsmError], threads: int) -> Iterator[None]:
    """Set GDAL's options, which off the main thread stay within it, and translate its errors."""
    require_driver(_DRIVER)
    try:
        with rasterio.Env(
            GDAL_NUM_THREADS=str(threads), GDAL_PAM_ENABLED="NO", GDAL_DISABLE_READDIR_ON_OPEN="YES"
        ):
            yield
    except (RasterioError, CPLE_BaseError) as error:
        root: BaseException = error
        while root.__cause__:
            root = root.__cause__
        raise failure(f"OpenJPEG failed: {str(root).strip()}") from error
