"""The time and the memory of `esm inspect`, beside `esm validate`, which also reads every height.

    python -m benchmarks.inspection

The terrain is alpine, with cells of 30 m, a void in every 500 cells a side, and some spikes. Times
are CPU seconds with start-up, the best of three.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import esm_model as esm
from benchmarks.measure import ESM, PRODUCER, print_heading, print_row, terrain, usage

SIDE, LARGE_SIDE = 5000, 16_000


def write(path: Path, side: int) -> Path:
    """Write the terrain, as many times as it fits."""
    heights = terrain(1000, 4000).astype("int16")
    heights[100::500, 300::500] += 300
    for row, column in np.ndindex(20, 30):
        heights[200 + row :: 500, 100 + column :: 500] = -32767
    size: Any = {"width": side, "height": side, "spacing": 30, "cell_geometry": "area"}
    grid = esm.RectifiedGrid.from_origin(crs=32632, x=300_000, y=5_300_000, **size)
    field = esm.ElevationField(vertical_crs=3855, void=-32767)
    facts = esm.read_metadata(PRODUCER)
    coverage = esm.GridCoverage(id="alps", grid=grid, fields=[field], metadata=facts)
    esm.write(path, coverage, np.tile(heights, (side // 1000, side // 1000)), findings=[])
    return path


def main() -> None:
    """Print the times, and then the memory at ten times the cells."""
    print_heading()
    with tempfile.TemporaryDirectory() as scratch:
        tiff, tiles = write(Path(scratch, "a.tif"), SIDE), Path(scratch, "tiles")
        esm.write_collection(tiff, tiles, tile_size=1250, findings=[])
        sources = {"JP2": write(Path(scratch, "a.jp2"), SIDE), "GeoTIFF": tiff, "16 tiles": tiles}
        for name, source in sources.items():
            runs = [
                [
                    usage(ESM, command, source, worst_status=1)[1]
                    for command in ("inspect", "validate")
                ]
                for _ in range(3)
            ]
            ours, theirs = np.min(runs, axis=0)
            print_row(f"Inspect {SIDE:,}² cells: {name}", "`esm validate`", ours, theirs, 2)
        print()
        for side, source in ((SIDE, tiff), (LARGE_SIDE, write(Path(scratch, "b.tif"), LARGE_SIDE))):
            print(f"Inspect {side:,}² cells: {usage(ESM, 'inspect', source)[2]:.0f} MiB")


if __name__ == "__main__":
    main()
