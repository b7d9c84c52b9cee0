"""What the benchmarks share: timing, the table's rows, and made-up terrain and tiles."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import esm_model as esm

ESM = Path(sys.executable).with_name("esm")
PRODUCER = Path(__file__).resolve().parents[1] / "examples" / "producer.toml"

# Linux starts a child's peak memory at its parent's, so a small process stands between us.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
sys.exit(status)
"""


def best_times(
    runs: int, *works: Callable[[], object], clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Return the least time of each piece of work. They take turns, to share any noise."""
    best = [float("inf")] * len(works)
    for _ in range(runs):
        for index, work in enumerate(works):
            start = clock()
            work()
            best[index] = min(best[index], clock() - start)
    return best


def run(*command: object, worst_status: int = 0) -> str:
    """Run a command that must succeed, and return its output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    # A crash also ends with 1, so the status alone cannot tell it from a file that has faults.
    if not 0 <= done.returncode <= worst_status or "Traceback" in done.stderr:
        raise SystemExit(f"failed: {' '.join(words)}\n{done.stderr}")
    return done.stdout


def usage(*command: object, worst_status: int = 0) -> tuple[float, ...]:
    """Return a command's seconds, its CPU seconds, and the peak MiB of its largest process."""
    printed = run(sys.executable, "-c", _WATCHER, *command, worst_status=worst_status)
    return tuple(map(float, printed.split()))


def cost(*command: object, worst_status: int = 0) -> tuple[float, float]:
    """Return the seconds that a command takes, and the peak MiB of its largest process."""
    seconds, _, peak = usage(*command, worst_status=worst_status)
    return seconds, peak


def print_heading() -> None:
    """Start a table of `print_row`."""
    print("\n| Work | Peer | Ours | The peer's | Ratio | Target |\n|---|---|---|---|---|---|")


def print_row(work: str, peer: str, ours: float, theirs: float, target: float | None) -> None:
    """Print two times in seconds, and their ratio beside the most that it should be."""
    shown = " | ".join(f"{t:.2f} s" if t >= 1 else f"{t * 1000:.3g} ms" for t in (ours, theirs))
    goal = f"{target:g}{', missed' * (ours / theirs > target)}" if target else ""
    print(f"| {work} | {peer} | {shown} | {ours / theirs:.2f} | {goal} |", flush=True)


def terrain(side: int, relief: int) -> NDArray[np.int32]:
    """Return a fractal surface that spans `relief` units. Copies of it join without a seam."""
    rng = np.random.default_rng(1)
    frequency = np.hypot(np.fft.fftfreq(side)[:, np.newaxis], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(rng.normal(size=(side, side))) / np.maximum(frequency, 1 / side) ** 2
    surface = np.fft.irfft2(spectrum, (side, side))
    return np.asarray((surface - surface.min()) / np.ptp(surface) * relief, np.int32)


def write_tile(path: Path, side: int, **options: Any) -> None:
    """Write terrain as GMLJP2 2.1 with its record. The options are those of `esm.write`."""
    grid = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=1e-4, width=side, height=side)
    coverage = esm.GridCoverage(
        id="tile", grid=grid, fields=[esm.ElevationField(vertical_crs=3855)]
    )
    esm.write(path, coverage, terrain(side, 3000), **options)
