"""Grids whose posts lie on one lattice, and positions that are the same in all of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from esm_model.model.crs import in_degrees
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import XY, RectifiedGrid

NEAR = 1e-3
"""Two posts are the same if they are within this share of a cell."""

_MICROSECONDS = 3_600_000_000
_MICROMETRES = 1_000_000


def is_north_up(grid: RectifiedGrid) -> bool:
    """Tell whether rows run east and follow each other southwards."""
    across, down = grid.column_step, grid.row_step
    return across.x > 0 > down.y and not (across.y or down.x)


def placements(part: RectifiedGrid, whole: RectifiedGrid) -> list[tuple[int, int]]:
    """Return the column and row of one grid's first post in another, if all its posts are posts.

    It may lie outside. A geographic grid is also there a turn further west and east: the nearest
    place comes first. If the grids are on different lattices there is none.
    """
    if part.crs != whole.crs:
        return []
    turns = [0.0]
    if in_degrees(whole.crs):
        apart = sum(whole.bounds[::2]) / 2 - sum(part.bounds[::2]) / 2
        turns = [360.0 * (round(apart / 360) + more) for more in (0, -1, 1)]
    corners = (0, 0), (max(part.width - 1, 1), 0), (0, max(part.height - 1, 1))
    places = []
    for turn in turns:
        offsets = []
        for cell in corners:
            x, y = part.position(*cell)
            column, row = whole.index(x + turn, y)
            offsets.append((column - cell[0], row - cell[1]))
        place = round(offsets[0][0]), round(offsets[0][1])
        if all(math.dist(place, offset) < NEAR for offset in offsets):
            places.append(place)
    return places


def around(grids: Sequence[RectifiedGrid]) -> RectifiedGrid:
    """Return the smallest grid that has the posts of several on one lattice."""
    places = [(grid, *placements(grid, grids[0])[0]) for grid in grids]
    left, top = min(column for _, column, _ in places), min(row for _, _, row in places)
    right = max(column + grid.width for grid, column, _ in places)
    bottom = max(row + grid.height for grid, _, row in places)
    return part_of(grids[0], (left, top, right - left, bottom - top))


def tidied(grid: RectifiedGrid) -> RectifiedGrid:
    """Undo the rounding of a file that gives three arc-seconds as 0.00083333333."""
    if not (in_degrees(grid.crs) and is_north_up(grid)):
        return grid
    # Every spacing of DTED and DGED is a multiple of this.
    dx, dy = (round(step * 5_760_000) / 5_760_000 for step in (grid.column_step.x, grid.row_step.y))
    if not (dx and dy):
        return grid
    x, y = round(2 * grid.origin.x / dx) * dx / 2, round(2 * grid.origin.y / dy) * dy / 2
    tidy = grid.replace(origin=XY(x=x, y=y), column_step=XY(x=dx, y=0), row_step=XY(x=0, y=dy))
    return tidy if (0, 0) in placements(grid, tidy) else grid


def ticks_per_unit(crs: int | str | None) -> int:
    """Return how many millionths of an arc-second make a degree, or micrometres a metre."""
    return _MICROSECONDS if in_degrees(crs) else _MICROMETRES


class Ticks(NamedTuple):
    """A grid's posts as whole numbers, with which floating-point arithmetic is exact.

    A post's longitude, computed as origin plus column times step, differs in its last bits from
    one tile to the next, and now and then that changes how its height is rounded. So a north-up
    grid is counted in ticks from the CRS's origin, where it can be, and else in its own cells.

    Attributes:
        x: That of the first post.
        y: Likewise.
        dx: From one column to the next.
        dy: From one row to the next.
        to_crs: The coefficients a to f of the affine map from these numbers to the CRS.
        turn: How many make 360 degrees of longitude, or 0.
    """

    x: int
    y: int
    dx: int
    dy: int
    to_crs: tuple[float, float, float, float, float, float]
    turn: int = 0

    @classmethod
    def of(cls, grid: RectifiedGrid) -> Self:
        """Count a grid's posts."""
        origin, across, down = grid.origin, grid.column_step, grid.row_step
        per_unit = ticks_per_unit(grid.crs)
        x, y, dx, dy = ticks = [n * per_unit for n in (origin.x, origin.y, across.x, down.y)]
        slack = (0.01, 0.01, 1e-13 * abs(dx), 1e-13 * abs(dy))
        if is_north_up(grid) and all(
            abs(n - round(n)) <= most for n, most in zip(ticks, slack, strict=True)
        ):
            scale, turn = 1 / per_unit, 360 * per_unit * in_degrees(grid.crs)
            return cls(round(x), round(y), round(dx), round(dy), (scale, 0, 0, 0, scale, 0), turn)
        return cls(0, 0, 1, 1, (across.x, down.x, origin.x, across.y, down.y, origin.y))
