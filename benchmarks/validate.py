"""The cost of validating one file, against GDAL's validate_jp2.py. Neither validates by XSD.

That script reads no samples, so ours is a quick run.

    python -m benchmarks.validate [FOLDER]

Both work through 1,000 files in one process: the GMLJP2 1 files in the folder, over and over.
The peer runs in the system's Python, which must have GDAL's bindings. One file that is slow for
the peer can decide the mean, so the median and our worst file are shown too.
"""

import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from statistics import mean, median

import esm_model as esm
from benchmarks.measure import print_heading, print_row, run, write_tile

FILES = 1000
CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "jp2"

_PEER = """
import contextlib, io, sys, time
from osgeo import gdal
from osgeo_utils.samples.validate_jp2 import validate
gdal.PushErrorHandler("CPLQuietErrorHandler")
paths = sys.argv[1:]
def check(path):
    with contextlib.redirect_stdout(io.StringIO()):
        validate(path, None, False, True, "disabled")
for path in set(paths):
    check(path)
for path in paths:
    start = time.process_time()
    check(path)
    print(time.process_time() - start)
"""


def peer(paths: list[Path]) -> list[float]:
    """Return the peer's processor time for each file."""
    return [float(line) for line in run("/usr/bin/python3", "-c", _PEER, *paths).split()]


def ours(paths: list[Path]) -> list[float]:
    """Return our processor time for each file."""
    for path in set(paths):
        esm.validate(path, xsd=False, quick=True)
    times = []
    for path in paths:
        start = time.process_time()
        esm.validate(path, xsd=False, quick=True)
        times.append(time.process_time() - start)
    return times


def main() -> None:
    """Print the comparison, then the cost of an ESM product at two sizes."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else CORPUS
    sources = [
        p
        for p in sorted(folder.glob("*.jp[2xf]"))
        if esm.validate(p, quick=True).format == "gmljp2-1"
    ]
    if not sources:
        raise SystemExit(f"there is no GMLJP2 1 file in {folder}")
    paths = list(islice(cycle(sources), FILES))
    both = ours(paths), peer(paths)
    by_file = {
        path: [median(times[index :: len(sources)]) for times in both]
        for index, path in enumerate(sources)
    }
    worst = max(by_file, key=lambda path: by_file[path][0] / by_file[path][1])
    print_heading()
    for work, (mine, theirs) in (
        (f"Validate {len(sources)} GMLJP2 1 files: mean", [*map(mean, both)]),
        ("The same: median", [*map(median, both)]),
        (f"The same: our worst, {worst.name}", by_file[worst]),
    ):
        print_row(work, "validate_jp2.py", mine, theirs, 2)
    print()
    with tempfile.TemporaryDirectory() as scratch:
        for side in (64, 3601):
            tile = Path(scratch, f"{side}.jp2")
            write_tile(tile, side, findings=[])
            cost = median(ours([tile] * 100))
            print(f"GMLJP2 2.1 with a DMF record, {side} cells a side: {cost * 1000:.1f} ms")


if __name__ == "__main__":
    main()
