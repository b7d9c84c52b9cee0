"""Time our own JPEG 2000 codec beside OpenJPEG, at 16 bits and at 23, the most that both can write.

Each runs on one thread over the same made-up terrain, and the least CPU time of several runs
counts. OpenJPEG runs as GDAL drives it, with none of our code around it.
"""

import argparse
import io
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from benchmarks.measure import best_times, terrain
from esm_model import jp2
from esm_model.jp2.samples import Decoder, ImageLayout, encode

SURFACES = (
    ("mountains, m", 4000, jp2.Depth(16, signed=True)),
    ("plain, cm", 10_000, jp2.Depth(23, signed=True)),
    ("mountains, cm", 400_000, jp2.Depth(23, signed=True)),
)
Heights = NDArray[np.integer]


def wide_encode(heights: Heights, depth: jp2.Depth) -> bytes:
    """Return a JP2 file from our codec."""
    layout = ImageLayout(heights.shape[1], heights.shape[0], (depth,))

    def read_window(w: jp2.SampleWindow) -> list[Heights]:
        return [heights[w.row : w.row + w.height, w.column : w.column + w.width]]

    out, stream = io.BytesIO(), io.BytesIO()
    encode(stream, layout, read_window, threads=1, codec="wide")
    header = jp2.header_box(layout.width, layout.height, layout.depths)
    jp2.write_boxes(out, [jp2.SIGNATURE_BOX, jp2.FileType().box(), header])
    jp2.NewBox("jp2c", stream.getvalue()).write(out)
    return out.getvalue()


def wide_decode(file: bytes) -> NDArray[np.integer]:
    """Return a file's samples from our codec."""
    with Decoder(io.BytesIO(file), threads=1, codec="wide") as decoder:
        return decoder.read()[0]


def gdal_encode(heights: Heights, depth: jp2.Depth) -> bytes:
    """Return a JP2 file from OpenJPEG."""
    profile = {
        "width": heights.shape[1],
        "height": heights.shape[0],
        "count": 1,
        "dtype": depth.dtype,
    }
    options = {"REVERSIBLE": "YES", "QUALITY": 100, "NBITS": depth.bits, "RESOLUTIONS": 6}
    with (
        rasterio.open("source", "w+", "MEM", transform=Affine.scale(2, -2), **profile) as source,
        MemoryFile(ext="jp2") as target,
    ):
        source.write(heights, 1)
        rasterio.shutil.copy(source, target.name, driver="JP2OpenJPEG", PRECINCTS="", **options)
        return bytes(target.getbuffer())


def gdal_decode(file: bytes) -> object:
    """Return a file's samples from OpenJPEG."""
    with MemoryFile(file) as memory, memory.open() as dataset:
        return dataset.read(1)


def main() -> None:
    """Print one row for each surface and direction."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=2048, help="cells along each side")
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_args()

    print("| Surface | Bits a cell | Work | Wide codec | OpenJPEG | Ratio |")
    print("|---|---|---|---|---|---|")
    with rasterio.Env(GDAL_NUM_THREADS="1"):
        for name, relief, depth in SURFACES:
            heights = terrain(args.side, relief).astype(depth.dtype)
            file = gdal_encode(heights, depth)
            for written in (file, wide_encode(heights, depth)):
                if not np.array_equal(wide_decode(written), heights):
                    raise SystemExit("the wide codec returned other heights")
            works: dict[str, tuple[Callable[[], object], ...]] = {
                "encode": (
                    partial(wide_encode, heights, depth),
                    partial(gdal_encode, heights, depth),
                ),
                "decode": (partial(wide_decode, file), partial(gdal_decode, file)),
            }
            for work, pair in works.items():
                ours, theirs = best_times(args.runs, *pair, clock=time.process_time)
                print(
                    f"| {name} | {8 * len(file) / heights.size:.1f} | {work} "
                    f"| {ours:.3f} s | {theirs:.3f} s | {ours / theirs:.2f} |"
                )


if __name__ == "__main__":
    main()
