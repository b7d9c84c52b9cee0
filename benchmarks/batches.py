"""Time per file and memory of `esm validate` as a batch grows, and the speed-up on two cores.

    python -m benchmarks.batches [--files 10000] [--no-xsd]

The files are copies of one small GMLJP2 2.1 tile with its record. Each figure is one run of the
command. Start-up, measured on one file, is taken off the time per file but not off the speed-up.
The peak is that of the largest process: with two jobs there are three.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import esm_model as esm
from benchmarks.measure import ESM, PRODUCER, cost, write_tile

SIDE = 64


def measure(path: Path, jobs: int, options: list[str]) -> tuple[float, float]:
    """Return the seconds and the peak MiB of validating a file or a folder."""
    return cost(ESM, "validate", path, "--jobs", jobs, *options)


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000, help="the larger batch; at least 20")
    parser.add_argument("--no-xsd", action="store_true", help="skip XSD validation")
    arguments = parser.parse_args()
    if arguments.files < 20:
        parser.error("--files must be at least 20")
    options = ["--no-xsd"] * arguments.no_xsd
    with tempfile.TemporaryDirectory() as scratch:
        tile, folder = Path(scratch, "tile.jp2"), Path(scratch, "batch")
        write_tile(tile, SIDE, metadata=esm.read_metadata(PRODUCER))
        folder.mkdir()
        start_up = min(measure(tile, 1, options)[0] for _ in range(3))
        print(f"Start-up and one file: {start_up:.2f} s\n")
        print("| Files | Jobs | Seconds | ms a file | Peak MiB | Speed-up |\n" + "|--:" * 6 + "|")
        for count in (arguments.files // 10, arguments.files):
            for number in range(count):
                shutil.copyfile(tile, folder / f"{number:06}.jp2")
            runs = {jobs: measure(folder, jobs, options) for jobs in (1, 2)}
            for jobs, (seconds, peak) in runs.items():
                each = (seconds - start_up) / (count - 1) * 1000
                figures = f"{seconds:.1f} | {each:.1f} | {peak:.0f} | {runs[1][0] / seconds:.2f}"
                print(f"| {count:,} | {jobs} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
