"""Compare the heights that neighbouring tiles both hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esm_model.formats.loading import opening
from esm_model.formats.loading.dataset import Dataset
from esm_model.heights.access import Window
from esm_model.heights.heights import blocks
from esm_model.model.crs import horizontal_facts
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.units import METRES

# Two posts are the same if they are within this share of a cell.
_NEAR = 1e-3


@dataclass(frozen=True)
class Seam:
    """How a tile compares with one neighbour.

    Attributes:
        shared: The number of posts that both hold.
        differing: How many of them disagree.
        where: The (x, y) of the worst.
        heights: What each tile has there, in metres. NaN is a void.
    """

    shared: int = 0
    differing: int = 0
    where: tuple[float, float] = (0, 0)
    heights: tuple[float, float] = (0, 0)


def neighbours(grids: Mapping[str, RectifiedGrid]) -> dict[str, list[tuple[str, float]]]:
    """List each pair of grids whose cell centres may meet, with the turn of longitude between."""
    spans = []
    for name, grid in grids.items():
        west, south, east, north = Bounds.around(grid.corners("point"))
        slack = _NEAR * math.hypot(grid.column_step.x, grid.column_step.y)
        facts = horizontal_facts(grid.crs)
        for turn in (0, 360) if facts and facts.kind == "geographic" else (0,):
            box = Bounds(west + turn - slack, south - slack, east + turn + slack, north + slack)
            spans.append((box, name, turn))
    pairs: dict[str, list[tuple[str, float]]] = {}
    # Sweep eastwards, comparing each grid with those that the line still crosses.
    crossed: list[tuple[Bounds, str, int]] = []
    for box, name, turn in sorted(spans):
        crossed = [each for each in crossed if each[0].east >= box.west]
        for other_box, other, other_turn in crossed:
            meets = other_box.south <= box.north and box.south <= other_box.north
            is_new = other != name and not (turn and other_turn)
            if meets and is_new and _are_comparable(grids[name], grids[other]):
                pairs.setdefault(other, []).append((name, turn - other_turn))
        crossed.append((box, name, turn))
    return pairs


def _are_comparable(one: RectifiedGrid, other: RectifiedGrid) -> bool:
    """Posts are heights at a place. An area cell's is only that of a cell of the same size."""
    if (one.crs, one.cell_geometry) != (other.crs, other.cell_geometry):
        return False
    steps = (one.column_step, other.column_step), (one.row_step, other.row_step)
    sizes = ((math.hypot(a.x, a.y), math.hypot(b.x, b.y)) for a, b in steps)
    return one.cell_geometry == "point" or all(math.isclose(a, b, rel_tol=1e-6) for a, b in sizes)


def compare(voids_count: bool, job: tuple[Path, Sequence[tuple[Path, float]]]) -> list[Seam]:
    """Compare a tile with each of some neighbours.

    Args:
        voids_count: Whether a void beside a height on a common edge is a disagreement. Tiles that
            are cut along polygons are void wherever their neighbours are not.
        job: The tile, and each neighbour with what to add to its longitudes.
    """
    path, others = job
    seams = []
    with opening.open(path) as ours:
        for other, turn in others:
            with opening.open(other) as theirs:
                seams.append(_seam(ours, theirs, turn, voids_count))
    return seams


def _seam(ours: Dataset, theirs: Dataset, turn: float, voids_count: bool) -> Seam:
    grid, other = ours.coverages[0].grid, theirs.coverages[0].grid
    assert grid
    assert other
    tolerance = _tolerance(ours, theirs)
    # Sheets that overlap by more than an edge are often blanked outside their own outline.
    voids_count = voids_count and min(_overlap(grid, other, turn)[2:]) <= 1
    shared = differing = 0
    worst, seam = 0.0, Seam()
    for cells, their_cells in _common_posts(grid, other, turn):
        a, b = _heights(ours, *cells), _heights(theirs, *their_cells)
        a, b = a[: len(b)], b[: len(a)]
        # A void beside a height ranks below any real difference.
        lone = (np.isnan(a) != np.isnan(b)) & voids_count
        gaps = np.where(np.abs(a - b) > tolerance, np.abs(a - b), lone * 1e-30)
        shared += a.shape[1]
        differing += int(gaps.any(axis=0).sum())
        field, post = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[field, post] > worst:
            worst = gaps[field, post]
            where = grid.position(int(cells[0][post]), int(cells[1][post]))
            seam = Seam(0, 0, where, (float(a[field, post]), float(b[field, post])))
    return Seam(shared, differing, seam.where, seam.heights)


def _tolerance(*datasets: Dataset) -> float:
    """Tiles that are stored alike agree exactly. Others may differ by their rounding."""
    fields = [field for dataset in datasets for field in dataset.coverages[0].fields]
    steps = {float(METRES.get(f.unit or "m", 1)) if f.value_range else 1e-3 for f in fields}
    return sum(steps) / 2 if len(steps) > 1 else 1e-9


Cells = tuple[NDArray[np.int64], NDArray[np.int64]]


def _overlap(grid: RectifiedGrid, other: RectifiedGrid, turn: float) -> Window:
    """Return the posts of a grid that lie within the other's outer posts."""
    box = Bounds.around(grid.index(x + turn, y) for x, y in other.corners("point"))
    left, top = (max(math.ceil(edge - _NEAR), 0) for edge in box[:2])
    right = min(math.floor(box[2] + _NEAR), grid.width - 1)
    bottom = min(math.floor(box[3] + _NEAR), grid.height - 1)
    return Window(left, top, right - left + 1, bottom - top + 1)


def _common_posts(
    grid: RectifiedGrid, other: RectifiedGrid, turn: float
) -> Iterator[tuple[Cells, Cells]]:
    """Yield the columns and rows, in each grid, of the posts that both have, a block at a time."""
    left, top, width, height = _overlap(grid, other, turn)
    for block in blocks(width, height, 1024, 1024):
        indices: Any = np.indices((block.height, block.width)).reshape(2, -1)
        rows, columns = indices[0] + top + block.row, indices[1] + left + block.column
        x, y = grid.position(columns, rows)
        exact = np.array(other.index(x - turn, y))
        nearest = np.rint(exact).astype(np.int64)
        limits = np.array([[other.width], [other.height]])
        kept = ((np.abs(exact - nearest) < _NEAR) & (nearest >= 0) & (nearest < limits)).all(axis=0)
        if kept.any():
            yield (columns[kept], rows[kept]), (nearest[0][kept], nearest[1][kept])


def _heights(dataset: Dataset, columns: NDArray[Any], rows: NDArray[Any]) -> NDArray[np.float64]:
    """Return some cells' heights as (fields, cells), with NaN for voids."""
    left, top = int(columns.min()), int(rows.min())
    window = Window(left, top, int(columns.max()) - left + 1, int(rows.max()) - top + 1)
    heights = np.ma.filled(dataset.read(window=window), np.nan).astype(np.float64)
    return heights.reshape(-1, window.height, window.width)[:, rows - top, columns - left]
