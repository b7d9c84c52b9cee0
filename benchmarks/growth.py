"""Work that could grow faster than its input, at the usual size and at ten times that.

    python -m benchmarks.growth [--times 10] [--only sources]

The times are CPU seconds of one call from Python. A ratio near ten, or below it, is linear.
`--times 100 --only sources` makes an order of 10,000 sources.
"""

import argparse
import contextlib
import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import from_origin

import esm_model as esm
from benchmarks.measure import PRODUCER, best_times, terrain, write_tile
from esm_model import annotations

Work = Callable[[], object]

METADATA = esm.read_metadata(PRODUCER)
STATED: dict[str, Any] = {"vertical_crs": 3855, "metadata": METADATA, "findings": []}
SIDE, STEP = 12, 1 / 1200


def write_dem(path: str, values: NDArray[Any], x: float = 7, y: float = 47) -> str:
    """Write a GeoTIFF in strips, with GDAL."""
    place = {"crs": "EPSG:4326", "transform": from_origin(x, y, STEP, STEP)}
    shape = *values.shape[::-1], 1
    with rasterio.open(
        path, "w", "GTiff", *shape, dtype=values.dtype, compress="lzw", **place
    ) as f:
        f.write(values, 1)
    return path


def small_dems(count: int, shift: float = 0) -> list[str]:
    """Write a square of DEMs that abut. Each is `shift` of a cell further off the lattice."""
    names, values = [], terrain(SIDE, 300).astype("int16")
    for number in range(count):
        row, column = (n * SIDE + number * shift % 1 for n in divmod(number, math.isqrt(count)))
        names.append(write_dem(f"{number}.tif", values, 7 + column * STEP, 47 - row * STEP))
    return names


def order(shift: float, count: int) -> Work:
    """Make DGED tiles of many sources."""
    return partial(esm.write_collection, small_dems(count, shift), "out", dged=1, **STATED)


def tiles(count: int) -> Work:
    """Make a tile of each source, and validate the delivery."""
    names = small_dems(count)
    return lambda: (esm.write_collection(names, "out", **STATED), esm.validate("out"))


def vrt_parts(count: int) -> Work:
    """Convert a VRT."""
    size, parts = f'yOff="0" xSize="{SIDE}" ySize="{SIDE}"', []
    for number in range(count):
        name = write_dem(f"{number}.tif", np.ones((SIDE, SIDE), "int16"), 7 + number * SIDE * STEP)
        parts.append(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
            f'<SrcRect xOff="0" {size}/><DstRect xOff="{number * SIDE}" {size}/></SimpleSource>'
        )
    Path("all.vrt").write_text(
        f'<VRTDataset rasterXSize="{count * SIDE}" rasterYSize="{SIDE}"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>7, {STEP}, 0, 47, 0, {-STEP}</GeoTransform>"
        f'<VRTRasterBand dataType="Int16" band="1">{"".join(parts)}</VRTRasterBand></VRTDataset>'
    )
    return partial(esm.convert, "all.vrt", "out.tif", **STATED)


def strips(width: int) -> Work:
    """Convert 1,024 rows of doubles."""
    write_dem("wide.tif", np.tile(terrain(1024, 3000) / 1, math.ceil(width / 1024))[:, :width])
    return partial(esm.convert, "wide.tif", "out.tif", sample_type="int16", unit="m", **STATED)


def record(key: str, name: str, count: int) -> Work:
    """Read a record with a long list. Its items are new to this process."""
    texts = [f"{count}-{number}" for number in range(count)]
    items = [{name: text} if name else text for text in texts]
    write_tile(Path("a.jp2"), SIDE, metadata=METADATA.replace(**{key: items}), findings=[])
    return lambda: esm.open("a.jp2").close()


def annotated(count: int) -> Work:
    """Add annotations to a file, read them, and validate it."""
    write_tile(Path("a.jp2"), SIDE, metadata=METADATA, findings=[])
    place = annotations.Point(coordinates=(7, 47))
    added = [annotations.Annotation(geometry=place, labels=str(n)) for n in range(count)]

    def work() -> None:
        annotations.add("a.jp2", added, findings=[])
        annotations.read("a.jp2")
        esm.validate("a.jp2")

    return work


def coverages(count: int) -> Work:
    """Put many DEMs in one file, and validate it."""
    names = small_dems(count)
    return lambda: (esm.combine(names, "out.jp2", **STATED), esm.validate("out.jp2"))


def refusal(source: str, **options: Any) -> None:
    """Ask for a conversion that must be refused."""
    with contextlib.suppress(esm.LimitError, esm.UsageError):
        esm.convert(source, "out.tif", **STATED, **options)
        raise SystemExit("the conversion was not refused")


def vast(side: int) -> Work:
    """Refuse a grid that is too large for a file."""
    Path("vast.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:32632</SRS>'
        "<GeoTransform>400000, 0.01, 0, 5200000, 0, -0.01</GeoTransform>"
        '<VRTRasterBand dataType="Int16" band="1"/></VRTDataset>'
    )
    return partial(refusal, "vast.vrt")


def mistyped(finer: int) -> Work:
    """Refuse a spacing that is far finer than the source's."""
    return partial(refusal, write_dem("a.tif", terrain(256, 3000)), spacing=STEP / finer)


CASES: dict[str, tuple[Callable[[int], Work], int]] = {
    "DGED from sources that line up": (partial(order, 0), 100),
    "DGED from sources that do not": (partial(order, 0.00713), 100),
    "Tiles written and validated": (tiles, 100),
    "Parts of a VRT": (vrt_parts, 100),
    "Columns of a striped GeoTIFF": (strips, 10_000),
    "Contacts in a record": (partial(record, "contacts", "organisation"), 200),
    "Process steps in a record": (partial(record, "process_steps", "description"), 200),
    "Keywords in a record": (partial(record, "keywords", ""), 1000),
    "Annotations added, read and validated": (annotated, 200),
    "Coverages combined and validated": (coverages, 20),
    "Side of a grid that is refused": (vast, 300_000),
    "Times too fine a spacing that is refused": (mistyped, 100),
}


def seconds(prepare: Callable[[int], Work], size: int) -> float:
    """Return the CPU time of some work, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return best_times(1, prepare(size), clock=time.process_time)[0]


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=10, help="how much larger the second size is")
    parser.add_argument("--only", default="", help="a word in the rows to measure")
    given = parser.parse_args()
    print(f"| What grows | Size | Time | At {given.times} times | Ratio |\n|---" + "|--:" * 4 + "|")
    for name, (prepare, size) in CASES.items():
        if given.only in name:
            seconds(prepare, size if "refused" in name else 2)  # for the imports
            usual, large = (seconds(prepare, each) for each in (size, size * given.times))
            row = f"{size:,} | {usual:.2f} s | {large:.2f} s | {large / usual:.1f}"
            print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
