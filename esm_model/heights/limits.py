"""The largest grids that are written or read whole. Past them, the work would never end."""

import math

from esm_model.errors import LimitError, UsageError

TILE, MOST_TILES = 1024, 65_535
"""A file has at most so many tiles of so many cells a side, as JPEG 2000 allows."""

MOST_INLINE = 100_000_000
"""The most values that are written as text."""

MOST_CELLS = 1 << 44
"""The most that are read from one source. A continent at one metre has fewer."""

MOST_FINER, FEW_CELLS = 50, 100_000_000
"""A grid of more than a few cells is at most so many times finer than its source."""


def require_fit_for_file(width: int, height: int) -> None:
    """Raise LimitError for a grid that is too large for one JP2 or GeoTIFF."""
    if math.ceil(width / TILE) * math.ceil(height / TILE) > MOST_TILES:
        raise LimitError(
            f"{width:,} by {height:,} cells are past the limit for one file, {MOST_TILES:,} tiles "
            f"of {TILE} by {TILE}. Cut the grid with --bbox, or into tiles with `esm collection`"
        )


def require_fit_for_text(values: int) -> None:
    """Raise LimitError for more values than a document may hold."""
    if values > MOST_INLINE:
        raise LimitError(
            f"{values:,} values are past the limit of {MOST_INLINE:,} in GML or JSON. Cut the "
            "source with --bbox, or write a JP2 or a GeoTIFF"
        )


def require_readable(width: int, height: int) -> None:
    """Raise LimitError for more cells than can be gone through."""
    if width * height > MOST_CELLS:
        raise LimitError(
            f"{width:,} by {height:,} cells are past the limit of {MOST_CELLS:,} that are read "
            "from one source. Choose a part of it with --bbox"
        )


def require_plausible(asked: str, finer: float, cells: float, advice: str) -> None:
    """Raise UsageError for a spacing that is surely mistyped, and would take hours to show it."""
    if finer > MOST_FINER and cells > FEW_CELLS:
        raise UsageError(
            f"{asked} gives about {cells:.2g} cells, and a large grid may be only {MOST_FINER} "
            f"times finer than its source. {advice}"
        )
