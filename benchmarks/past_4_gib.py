"""Write a JP2 and a GeoTIFF of more than 4 GiB, validate them, and read both ends with GDAL.

    python -m benchmarks.past_4_gib

It needs 20 GB in the temporary folder, so `make bench` leaves it out.
"""

import tempfile
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

from benchmarks.commands import FACTS
from benchmarks.measure import ESM, cost, run

PATCH, REPEATS = 4100, 10


def noisy_mosaic(folder: Path) -> tuple[Path, "np.typing.NDArray[np.int32]"]:
    """Write a VRT that repeats one patch of random centimetres, and return both."""
    patch = np.random.default_rng(0).integers(0, 800_000, (PATCH, PATCH), "int32")
    names = [folder / f"{number}.tif" for number in range(REPEATS**2)]
    for number, name in enumerate(names):
        row, column = (PATCH * each for each in divmod(number, REPEATS))
        place = {"crs": "EPSG:32632", "transform": from_origin(4e5 + column, 52e5 - row, 1, 1)}
        with rasterio.open(name, "w", "GTiff", PATCH, PATCH, 1, dtype="int32", **place) as file:
            file.write(patch, 1)
    run("gdalbuildvrt", mosaic := folder / "noise.vrt", *names)
    return mosaic, patch


def main() -> None:
    """Print a table, or stop if GDAL reads other heights than were written."""
    print("| File | Size | Writing | Validating |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        source, patch = noisy_mosaic(Path(name))
        options: tuple[object, ...] = ("--source-unit", "cm", *FACTS)
        for target, per_cm in (Path(name, "big.jp2"), 1), (Path(name, "big.tif"), 0.01):
            costs = cost(ESM, "convert", source, target, *options), cost(ESM, "validate", target)
            with rasterio.open(target) as file:
                for start in 0, PATCH * (REPEATS - 1):
                    found = file.read(1, window=((start, start + PATCH),) * 2)
                    np.testing.assert_array_equal(np.rint(found / per_cm), patch)
            cells = " | ".join("{:.0f} s, {:.0f} MiB".format(*each) for each in costs)
            print(f"| {target.suffix} | {target.stat().st_size / 2**30:.2f} GiB | {cells} |")
            source, options = target, ()


if __name__ == "__main__":
    main()
