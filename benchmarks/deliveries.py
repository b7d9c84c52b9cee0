"""What a recipient's commands cost on a delivery of 10 tiles and on one of 1,000.

    python -m benchmarks.deliveries [--side 256]

A small area and one height should take at most twice as long on the larger delivery. Those times
are the best of three whole commands. Converting the whole should stay under 400 MiB.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import esm_model as esm
from benchmarks.measure import ESM, PRODUCER, cost, run, terrain

SHAPES = {10: (2, 5), 1000: (25, 40)}


def deliver(folder: Path, rows: int, columns: int, side: int) -> None:
    """Write a delivery of rows by columns of tiles, whose north-west corner is 7°E 47°N."""
    width, height = columns * side, rows * side
    grid = esm.RectifiedGrid.from_origin(
        crs=4326, x=7, y=47, spacing=1e-4, width=width, height=height
    )
    fields = [esm.ElevationField(vertical_crs=3855)]
    heights = np.tile(terrain(side, 3000).astype("int16"), (rows, columns))
    source = folder.with_suffix(".tif")
    coverage = esm.GridCoverage(id="land", grid=grid, fields=fields)
    esm.write(source, coverage, heights, metadata=esm.read_metadata(PRODUCER))
    run(ESM, "collection", source, folder, "--tile-size", side)


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=256, help="cells along a tile's side")
    side = parser.parse_args().side
    print("| Tiles | One height | A small area | The whole | Validation |\n" + "|--:" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        target = (Path(scratch, "out.tif"), "--overwrite")
        for count, shape in SHAPES.items():
            deliver(folder := Path(scratch, f"tiles{count}"), *shape, side)
            small = (
                ("height", folder, "--point", "7.005,46.995"),
                ("convert", folder, *target, "--bbox", "7.002,46.992,7.008,46.998"),
            )
            times = [f"{min(cost(ESM, *each)[0] for _ in range(3)):.2f} s" for each in small]
            for whole in (("convert", folder, *target), ("validate", folder)):
                times.append("{:.1f} s, {:.0f} MiB".format(*cost(ESM, *whole)))
            print(f"| {count:,} | {' | '.join(times)} |", flush=True)


if __name__ == "__main__":
    main()
