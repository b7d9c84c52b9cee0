"""The arithmetic of tiling schemes: cutting a grid, and recognising how given grids lie."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from esm_model.model.collection import Scheme, TileIndex
from esm_model.model.grid import XY, Bounds, RectifiedGrid

Cells = tuple[int, int, int, int]
"""The first column and row of a rectangle of cells, then its width and height."""

# As a share of a tile's side: far above rounding, and far below a cell.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Lattice:
    """A simple grid of tiles laid over a grid of cells, from its first cell.

    Point cells are posts, and a tile runs from post to post, so neighbours both hold the posts on
    the edge between them, as DTED's do. Area cells belong to one tile each.

    Attributes:
        grid: What is cut.
        step: The columns and the rows from one tile's start to the next one's.
    """

    grid: RectifiedGrid
    step: tuple[int, int]

    @property
    def _shared(self) -> int:
        return int(self.grid.cell_geometry == "point")

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows of tiles, and of columns."""
        rows = math.ceil((self.grid.height - self._shared) / self.step[1])
        columns = math.ceil((self.grid.width - self._shared) / self.step[0])
        return max(rows, 1), max(columns, 1)

    @property
    def depth(self) -> int:
        """The level at which a quadtree round the whole grid has tiles of this size."""
        return (max(self.shape) - 1).bit_length()

    def places(self) -> Iterator[tuple[int, int]]:
        """Yield the row and the column of each tile."""
        rows, columns = self.shape
        return itertools.product(range(rows), range(columns))

    def cells(self, row: int, column: int, span: int = 1) -> Cells:
        """Return the cells of a tile, or of the square of `span` by `span` that starts with it."""
        left, top = column * self.step[0], row * self.step[1]
        width = min(span * self.step[0] + self._shared, self.grid.width - left)
        return left, top, width, min(span * self.step[1] + self._shared, self.grid.height - top)

    def own_cells(self, row: int, column: int) -> Cells:
        """Return a tile's cells without the posts that the next tiles have too."""
        left, top, width, height = self.cells(row, column)
        rows, columns = self.shape
        width -= self._shared * (column + 1 < columns)
        return left, top, width, height - self._shared * (row + 1 < rows)

    def quadtree(self, heights: Mapping[tuple[int, int], int]) -> Iterator[tuple[TileIndex, Cells]]:
        """Quarter the grid until no tile has more heights than a full one of this lattice.

        Args:
            heights: How many of each place's `own_cells` are not voids.
        """
        counts: Counter[TileIndex] = Counter()
        for (row, column), count in heights.items():
            for up in range(self.depth + 1):
                counts[TileIndex(self.depth - up, row >> up, column >> up)] += count

        def leaves(node: TileIndex) -> Iterator[tuple[TileIndex, Cells]]:
            span = 1 << (self.depth - node.level)
            if span == 1 or counts[node] <= math.prod(self.step):
                yield node, self.cells(node.row * span, node.column * span, span)
                return
            for down, across in itertools.product((0, 1), repeat=2):
                child = TileIndex(node.level + 1, 2 * node.row + down, 2 * node.column + across)
                if child in counts:  # the others lie beyond the grid
                    yield from leaves(child)

        return leaves(TileIndex(0, 0, 0))


def part_of(grid: RectifiedGrid, cells: Cells) -> RectifiedGrid:
    """Return the grid of a rectangle of another's cells."""
    x, y = grid.position(*cells[:2])
    return grid.replace(origin=XY(x=x, y=y), width=cells[2], height=cells[3])


def ancestors(index: TileIndex) -> Iterator[TileIndex]:
    """Yield the quadtree's nodes that hold a tile, up to the root."""
    for up in range(1, index.level + 1):
        yield TileIndex(index.level - up, index.row >> up, index.column >> up)


def indices_in(scheme: Scheme, grids: Sequence[RectifiedGrid]) -> list[TileIndex] | None:
    """Number some grids from the north-west, if they lie as a simple grid or a quadtree."""
    if len(grids) == 1:
        return [TileIndex(0, 0, 0)]
    if any(g.crs != grids[0].crs or g.column_step.y or g.row_step.x for g in grids):
        return None
    boxes = [grid.bounds for grid in grids]
    width = max(box.east - box.west for box in boxes)
    height = max(box.north - box.south for box in boxes)
    if not (width and height):
        return None
    # Measure in the largest tile's sides, southwards, from a corner that such a tile has.
    left = max(boxes, key=lambda box: box.east - box.west).west
    top = max(boxes, key=lambda box: box.north - box.south).north
    scaled = [
        Bounds(
            (box.west - left) / width,
            (top - box.north) / height,
            (box.east - left) / width,
            (top - box.south) / height,
        )
        for box in boxes
    ]
    found = _simple(scaled) if scheme == "grid" else _nested(scaled)
    taken = set(found or ())
    if not found or len(taken) < len(found) or any(a in taken for i in found for a in ancestors(i)):
        return None
    return found


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < _TOLERANCE


def _simple(boxes: Sequence[Bounds]) -> list[TileIndex] | None:
    """Every edge is on a line of the lattice, or on the rim of the whole."""
    rim = Bounds.around(corner for box in boxes for corner in (box[:2], box[2:]))
    places = []
    for box in boxes:
        row, column = math.floor(box[1] + _TOLERANCE), math.floor(box[0] + _TOLERANCE)
        if max(box[2] - column, box[3] - row) > 1 + _TOLERANCE or not all(
            _is_whole(edge) or abs(edge - outer) < _TOLERANCE
            for edge, outer in zip(box, rim, strict=True)
        ):
            return None
        places.append((row, column))
    top, left = map(min, zip(*places, strict=True))
    return [TileIndex(0, row - top, column - left) for row, column in places]


def _nested(boxes: Sequence[Bounds]) -> list[TileIndex] | None:
    """Every tile is the largest one halved some times, at a multiple of its own size."""
    places = []
    for left, top, right, bottom in boxes:
        halvings = round(-math.log2(max(right - left, _TOLERANCE)))
        x0, y0, x1, y1 = edges = [edge * (1 << halvings) for edge in (left, top, right, bottom)]
        if not all(map(_is_whole, edges)) or (round(x1 - x0), round(y1 - y0)) != (1, 1):
            return None
        places.append((halvings, round(y0), round(x0)))
    rows, columns = [r >> h for h, r, _ in places], [c >> h for h, _, c in places]
    top, left = min(rows), min(columns)
    depth = max(max(rows) - top, max(columns) - left).bit_length()
    return [TileIndex(depth + h, r - (top << h), c - (left << h)) for h, r, c in places]
