"""Time and peak memory of converting points, at two sizes so that the growth shows.

    python -m benchmarks.points [--points 1000000]

Each figure is one run of the `esm` command in a process of its own, start-up included.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# The child reports its own peak, which `resource` gives in kilobytes on Linux and bytes on macOS.
_MEASURED = """
import resource, sys
from esm_model.cli import run
status = run(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_SELF)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""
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


def measure(folder: Path, arguments: tuple[str, ...]) -> tuple[float, float, float]:
    """Return one command's seconds on the clock and on the processor, and its megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    # Without a producer file the record is incomplete, so `validate` ends with 1.
    if done.returncode > (arguments[0] == "validate"):
        sys.exit(done.stderr)
    *_, busy, peak = done.stdout.split()
    return time.perf_counter() - start, float(busy), int(peak) / 1e6


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    most = parser.parse_args().points
    print("| Job | Points | Seconds | CPU seconds | Peak MB |\n|---|--:|--:|--:|--:|")
    for count in (most // 10, most):
        with tempfile.TemporaryDirectory() as name:
            invent(Path(name), count)
            for job, arguments in _JOBS.items():
                seconds, busy, megabytes = measure(Path(name), arguments)
                figures = f"{seconds:.1f} | {busy:.1f} | {megabytes:.0f}"
                print(f"| {job} | {count:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
