"""What the benchmarks share: timing, the table's rows, and made-up terrain."""

import os
import subprocess
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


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


def run(*command: object) -> float:
    """Run a command that must succeed, and return its peak memory in MiB."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([str(word) for word in command], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return usage.ru_maxrss / 1024


def print_heading() -> None:
    """Start a table of `print_row`."""
    print("\n| Work | Peer | Ours | The peer's | Ratio | Target |\n|---|---|---|---|---|---|")


def print_row(work: str, peer: str, ours: float, theirs: float, target: float) -> None:
    """Print two times in seconds, and their ratio beside the most that it should be."""
    shown = " | ".join(f"{t:.2f} s" if t >= 1 else f"{t * 1000:.3g} ms" for t in (ours, theirs))
    missed = ", missed" if ours / theirs > target else ""
    print(f"| {work} | {peer} | {shown} | {ours / theirs:.2f} | {target:g}{missed} |", flush=True)


def terrain(side: int, relief: int) -> NDArray[np.int32]:
    """Return a fractal surface that spans `relief` units. Copies of it join without a seam."""
    rng = np.random.default_rng(1)
    frequency = np.hypot(np.fft.fftfreq(side)[:, np.newaxis], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(rng.normal(size=(side, side))) / np.maximum(frequency, 1 / side) ** 2
    surface = np.fft.irfft2(spectrum, (side, side))
    return np.asarray((surface - surface.min()) / np.ptp(surface) * relief, np.int32)
