"""Time and peak memory of converting points, at two sizes so that the growth shows.

    python -m benchmarks.points [--points 1000000]

Each figure is one run of the `esm` command in a process of its own, start-up included.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import ESM, cost

_CRS = ("--crs", "32632+5773")
_JOBS = {
    "XYZ to MultiPointCoverage": ("convert", "a.xyz", "coverage.gml", *_CRS),
    "CSV, decimal commas, to the same": ("convert", "a.csv", "commas.gml", *_CRS),
    "XYZ to point set": ("convert", "a.xyz", "set.gml", "--to", "point-set", *_CRS),
    "Open the MultiPointCoverage": ("info", "coverage.gml"),
    "Open the point set": ("info", "set.gml"),
    "Validate the MultiPointCoverage": ("validate", "coverage.gml"),
    "Validate the point set": ("validate", "set.gml"),
}


def invent(folder: Path, count: int) -> None:
    """Write the same scattered points, to the centimetre, in two styles."""
    low, high = (400_000, 5_100_000, 200), (410_000, 5_110_000, 3000)
    rows = np.random.default_rng(1).uniform(low, high, (count, 3))
    np.savetxt(folder / "a.xyz", rows, "%.2f")
    text = (folder / "a.xyz").read_text().replace(" ", ";").replace(".", ",")
    (folder / "a.csv").write_text(f"Ost;Nord;Höhe\n{text}", encoding="utf-8")


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    most = parser.parse_args().points
    print("| Job | Points | Seconds | Peak MiB |\n|---|--:|--:|--:|")
    for count in (most // 10, most):
        with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
            invent(Path(name), count)
            for job, arguments in _JOBS.items():
                # Without a producer file the record is incomplete, so `validate` ends with 1.
                seconds, peak = cost(ESM, *arguments, worst_status=int(arguments[0] == "validate"))
                print(f"| {job} | {count:,} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
