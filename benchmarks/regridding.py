"""Time a reprojection into GMLJP2 beside GDAL's two commands, and measure its peak memory.

python -m benchmarks.regridding [--side 10000] [--runs 1] [--no-growth]
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.commands import FACTS, LOSSLESS, gdalwarp, write_dem
from benchmarks.measure import ESM, best_times, cost, print_heading, print_row, run

# Whole metres on both sides, so that both encode the same samples.
_OURS = (*FACTS, "--to-crs", 4326, "--sample-type", "int16", "--overwrite")
_THREADS = ("--config", "GDAL_NUM_THREADS", "ALL_CPUS")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=10_000, help="cells along each side")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--no-growth", action="store_true", help="skip ten times the cells")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        source, target = write_dem(Path(name, "dem.tif"), args.side), Path(name, "dem.jp2")
        command = (ESM, "convert", source, target, *_OURS)
        peaks = {args.side: cost(*command)[1]}
        warp = gdalwarp(source, warped := source.with_name("warped.tif"), target)

        def with_gdal() -> None:
            warp()
            run("gdal_translate", *_THREADS, *LOSSLESS, warped, source.with_name("gdal.jp2"))

        ours, theirs = best_times(args.runs, partial(run, *command), with_gdal)
        print_heading()
        work = f"{args.side:,}² from UTM to geographic GMLJP2"
        print_row(work, "`gdalwarp`, then `gdal_translate`", ours, theirs, 1)
        if not args.no_growth:
            side = round(args.side * 10**0.5)
            write_dem(source, side)
            peaks[side] = cost(*command)[1]
        print("\n| Cells | Peak while reprojecting | Target |\n|---|---|---|")
        for side, peak in peaks.items():
            print(f"| {side:,}² | {peak:.0f} MiB | 400 MiB |")


if __name__ == "__main__":
    main()
