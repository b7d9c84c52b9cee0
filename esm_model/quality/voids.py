"""Join the cells without a height into voids, and trace their outlines.

The cells are kept as runs along the rows, so memory follows the outlines and not the area.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esm_model.heights.access import Window
from esm_model.heights.scaling import Mask

Runs = NDArray[np.int32]
"""A row for each run: its row in the grid, its first column, and the column after its last."""


class VoidArea(NamedTuple):
    """Cells without a height that are joined by their sides.

    Attributes:
        row: That of a cell in it.
        column: Likewise.
        cells: How many there are.
        rings: The outline and then the holes, as the columns and rows of corners. The first cell
            of the grid has its corners at 0 and 1.
    """

    row: int
    column: int
    cells: int
    rings: list[NDArray[Any]]


def runs_in(is_void: Mask, window: Window) -> Runs:
    """Return the runs in a window, whose first and last columns have no void."""
    flat = is_void.ravel()
    changes = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    rows, starts = np.divmod(changes[::2], window.width)
    ends = changes[1::2] % window.width
    return np.column_stack(
        [rows + window.row, starts + window.column, ends + window.column]
    ).astype(np.int32)


def voids_of(runs: Runs, most: int) -> tuple[int, list[VoidArea]]:
    """Return the number of voids that the runs of all windows make, and the largest voids."""
    if not len(runs):
        return 0, []
    runs = _joined(runs)
    labels = _labels(runs)
    sizes = np.bincount(labels, runs[:, 2] - runs[:, 1])
    count = np.count_nonzero(sizes)
    largest = np.argsort(-sizes, kind="stable")[: min(most, count)]
    order = labels.argsort(kind="stable")
    starts, ends = (labels[order].searchsorted(largest, side) for side in ("left", "right"))
    return int(count), [_area(runs[order[a:b]]) for a, b in zip(starts, ends, strict=True)]


def _joined(runs: Runs) -> Runs:
    """Sort the runs, and put together those that the edge of a window has cut."""
    rows, starts, ends = runs[np.lexsort((runs[:, 1], runs[:, 0]))].T
    is_first = np.r_[True, (rows[1:] != rows[:-1]) | (starts[1:] != ends[:-1])]
    return np.column_stack([rows[is_first], starts[is_first], ends[np.roll(is_first, -1)]])


def _labels(runs: Runs) -> NDArray[Any]:
    """Return for each run the number of the first run of its void."""
    line = np.int64(1 << 32)  # so that a row and a column make one number
    starts, ends = (runs[:, 0] * line + runs[:, n] for n in (1, 2))
    # Of two runs that touch, at least one is the first that the other touches in that row.
    pairs = []
    for shift in (-line, line):
        others = np.minimum(ends.searchsorted(starts + shift, "right"), len(runs) - 1)
        touches = (starts[others] < ends + shift) & (starts + shift < ends[others])
        pairs.append(np.stack([np.flatnonzero(touches), others[touches]]))
    links, labels = np.hstack(pairs), np.arange(len(runs))
    while (links := labels[links[:, links[0] != links[1]]]).size:
        np.minimum.at(labels, links.max(axis=0), links.min(axis=0))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return labels


def _area(runs: Runs) -> VoidArea:
    lengths = runs[:, 2] - runs[:, 1]
    row, start, end = runs[lengths.cumsum().searchsorted(lengths.sum() / 2)].tolist()
    return VoidArea(row, (start + end - 1) // 2, int(lengths.sum()), list(_rings(runs.tolist())))


def _rings(runs: list[list[int]]) -> Iterator[NDArray[Any]]:
    """Walk down the left end of each run and up its right end, and between those along the rows.

    On the line between two rows, the ends pair off from left to right. Where two cells touch only
    at a corner, the right end comes last: a ring then goes round the hole, and never meets itself.
    """
    sides = [(start, row, row + 1) for row, start, _ in runs]
    sides += [(end, row + 1, row) for row, _, end in runs]
    tips = sorted(
        (line, column, number, is_exit)
        for number, (column, *lines) in enumerate(sides)
        for is_exit, line in enumerate(lines)
    )
    following = {}
    for one, other in zip(tips[::2], tips[1::2], strict=True):
        leaving, entering = (one, other) if one[3] else (other, one)
        following[leaving[2]] = entering[2]
    for number in range(len(sides)):
        corners: list[tuple[int, int]] = []
        while number in following:
            column, first, last = sides[number]
            if corners[-1:] == [(column, first)]:
                corners[-1] = column, last
            else:
                corners += [(column, first), (column, last)]
            number = following.pop(number)
        if corners:
            yield np.array([*corners, corners[0]])
