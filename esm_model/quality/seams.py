"""Find steps along the edges between tiles.

Where two tiles hold the same posts, their difference is the step. Elsewhere the step across the
edge is taken less the slope on either side. Terrain makes that uncertain by metres in any one row,
so it is summed along the edge, and judged against the same sum on the lines beside the edge.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from esm_model.quality.spikes import Heights, quantile

BESIDE = 14
"""The lines on each side of an edge by which it is judged."""

_SHORTEST = 10  # posts of a step that is estimated
_SHORTEST_SHARED = 6  # posts. Fewer may be a spike.
_SURE = 4.8, 6.2  # standard deviations: for a whole edge, and for one of its many short stretches
_MOST_WEIGHT = 2.0  # of one post, in standard deviations, so that a few crags make no seam
_LONGEST_WALL_M, _LOWEST_WALL_M, _HIGHEST_WALL_M = 100, 2, 100


class Stretch(NamedTuple):
    """A step from the first tile up to the second, over some posts along an edge."""

    start: int
    end: int
    size_m: float


def stretches(first: Heights, second: Heights, cell_m: float) -> list[Stretch]:
    """Return the steps between two tiles' strips, in which each row crosses the edge.

    Each has `BESIDE` columns of the first tile, those that the tiles share, and `BESIDE` of the
    second. It holds NaN where its own tile has no height.
    """
    floor = 0.1 * math.sqrt(cell_m)
    found = list(_disagreements(second - first, floor))
    heights = np.where(np.isnan(first), second, first).astype(np.float64)
    # On a gentle slope, heights that are rounded make a step of one unit along each contour.
    floor = max(floor, 1.5 * _rounding(heights))
    # Tiles that were cut from a mosaic agree on their shared posts, and step just beside them.
    for line in sorted({BESIDE, heights.shape[1] - BESIDE}):
        for each in _estimates(heights, line, floor, cell_m):
            if not any(each.start < other.end and other.start < each.end for other in found):
                found.append(each)
    return sorted(found)


def _rounding(heights: NDArray[Any]) -> float:
    """Return the unit that heights are rounded to. Two levels of water do not show it."""
    levels = np.unique(heights[~np.isnan(heights)])
    if not (levels % 1).any():
        return 1
    return min(float(np.diff(levels).min()), 1) if len(levels) > 2 else 0


def _disagreements(differences: Heights, floor: float) -> Iterator[Stretch]:
    """Yield the stretches in which most of the shared posts differ."""
    steps = quantile(differences, 0.5)
    known = np.flatnonzero(~np.isnan(steps))
    differs = np.flatnonzero(np.abs(steps[known]) > floor)
    for run in np.split(differs, np.flatnonzero(np.diff(differs) > 2 * _SHORTEST) + 1):
        if len(run) >= _SHORTEST_SHARED and 2 * len(run) > run[-1] - run[0]:
            sizes = steps[known[run]]
            size = math.copysign(np.median(np.abs(sizes)), sizes.sum())
            yield Stretch(int(known[run[0]]), int(known[run[-1]]) + 1, size)


def _estimates(heights: NDArray[Any], line: int, floor: float, cell_m: float) -> list[Stretch]:
    """Return the stretches with a step between the column before `line` and that column."""
    slopes = np.diff(heights)
    known = np.flatnonzero(~np.isnan(slopes[:, line - 2 : line + 1]).any(axis=1))
    if len(known) < _SHORTEST:
        return []
    slopes = slopes[known]
    steps = slopes[:, 1:-1] - (slopes[:, :-2] + slopes[:, 2:]) / 2
    own, beside = steps[:, line - 2], np.delete(steps, range(line - 3, line), axis=1)
    noise = _noise(beside, floor / 3)[:, np.newaxis]
    weighed = np.nan_to_num(np.column_stack([own, beside]) / noise)
    weighed = weighed.clip(-_MOST_WEIGHT, _MOST_WEIGHT)
    found: list[Stretch] = []
    while best := _surest(weighed):
        start, end = best
        weighed[start:end, 0] = 0
        part = slice(start, end)
        size = _typical(own[part], noise[part, 0])
        # A ridge or a valley along the edge differs from the slope on one side only.
        sides = (slopes[part, line - 1] - slopes[part, n] for n in (line - 2, line))
        if abs(size) < floor or min(_typical(s, noise[part, 0]) / size for s in sides) < 0.5:
            continue
        if not _may_be_buildings(own[part], size, cell_m, len(own)):
            found.append(Stretch(int(known[start]), int(known[end - 1]) + 1, size))
    return _united(found)


def _may_be_buildings(steps: NDArray[Any], size: float, cell_m: float, edge: int) -> bool:
    """Tell whether a step is as high as a wall, and never runs further than one without a gap."""
    is_gap = sliding_window_view(np.abs(steps) < abs(size) / 4, 3).all(axis=1)
    longest = np.diff(np.flatnonzero(np.r_[True, is_gap, True])).max()
    is_short = longest * cell_m < _LONGEST_WALL_M and longest < 0.8 * edge
    return bool(is_short and _LOWEST_WALL_M < abs(size) < _HIGHEST_WALL_M)


def _noise(beside: NDArray[Any], least: float) -> NDArray[Any]:
    """Return the standard deviation of a step that the terrain makes, at each post."""
    rough = np.pad(quantile(np.abs(beside), 0.68), 2, mode="edge")
    return np.asarray(np.fmax(quantile(sliding_window_view(rough, 5), 0.5), least))


def _typical(steps: NDArray[Any], noise: NDArray[Any]) -> float:
    """Return a mean in which smooth ground counts most, and an outlier little."""
    middle = np.median(steps)
    return float(np.average(steps.clip(middle - 2 * noise, middle + 2 * noise), weights=noise**-1))


def _surest(weighed: NDArray[Any]) -> tuple[int, int] | None:
    """Return the stretch whose sum in the first column is least likely to be chance, if any is.

    The other columns show how far terrain takes such a sum, since its rows are not independent.
    """
    count = len(weighed)
    sums = np.vstack([np.zeros(weighed.shape[1]), weighed.cumsum(axis=0)])
    is_known = np.vstack([np.zeros(weighed.shape[1]), (weighed != 0).cumsum(axis=0)])
    best, surest = None, 1.0
    lengths = np.geomspace(_SHORTEST, count, 2 + int(2 * math.log2(count / _SHORTEST)))
    for length in np.unique(lengths.round().astype(int)).tolist():
        starts = np.unique(np.r_[0 : count - length : length // 8, count - length])
        scores = (sums[starts + length] - sums[starts]) / math.sqrt(length)
        lines = np.maximum((is_known[starts + length] > is_known[starts])[:, 1:].sum(axis=1), 1)
        chance = np.maximum(np.sqrt((scores[:, 1:] ** 2).sum(axis=1) / lines), 1)
        sureness = (
            np.abs(scores[:, 0]) / chance / np.interp(math.log2(count / length), (0, 3), _SURE)
        )
        if sureness.max() > surest:
            start, surest = int(starts[sureness.argmax()]), sureness.max()
            best = start, start + length
    return best and _fitted(weighed[:, 0], *best)


def _fitted(weighed: NDArray[Any], start: int, end: int) -> tuple[int, int]:
    """Move the ends of a stretch to where the step ends: where it is no longer half as clear."""
    level = weighed[start:end].mean()
    sums = np.r_[0, (weighed / level - 0.5).cumsum()]
    middle = (start + end) // 2
    first = int(sums[: middle + 1].argmin())
    last = middle + int(sums[middle:].argmax())
    return (first, last) if last - first >= (end - start) / 2 else (start, end)


def _united(found: list[Stretch]) -> list[Stretch]:
    """Join neighbours of about one size. Rough ground or a lake may hide the step between them."""
    united: list[Stretch] = []
    for each in sorted(found):
        if united and 0.5 < each.size_m / (last := united[-1]).size_m < 2:
            lengths = last.end - last.start, each.end - each.start
            if each.start - last.end < 2 * sum(lengths):
                size = float(np.average([last.size_m, each.size_m], weights=lengths))
                united[-1] = Stretch(last.start, max(each.end, last.end), size)
                continue
        united.append(each)
    return united
