"""Name the tiles that are marked more strictly than a source that lies in them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from esm_model.delivery.planning import Piece
from esm_model.delivery.sources import SourceCoverage
from esm_model.findings import Finding
from esm_model.formats.source import Sheet
from esm_model.model.collection import some_of
from esm_model.model.geometry.extent import outline_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.restrictions import restrictions

_ANYWHERE = Bounds(-180, -90, 180, 90)
_INSET = 0.25  # of a cell, so that grids which share their outer posts do not meet


class _Sheets:
    """The files that one source has its heights from: itself, or the parts of a VRT."""

    def __init__(self, source: SourceCoverage, parts: Sequence[Sheet]) -> None:
        self.all = parts or [Sheet(source.path.name, source.marking, source.stored)]
        boxes = np.array([_box(sheet.grid) for sheet in self.all])
        self._west, self._south, self._east, self._north = boxes.T
        self.names: dict[Marking, list[str]] = defaultdict(list)
        for sheet in self.all:
            self.names[sheet.marking].append(sheet.name)

    def within(self, box: Bounds) -> list[Sheet]:
        west, south, east, north = box
        meets = ((self._west - west) % 360 < east - west) | (
            (west - self._west) % 360 < self._east - self._west
        )
        meets &= (self._south < north) & (south < self._north)
        return [self.all[index] for index in np.flatnonzero(meets).tolist()]


def raised_tiles(
    pieces: Sequence[Piece], parts: Mapping[Path, Sequence[Sheet]], *, is_dged: bool
) -> Iterator[Finding]:
    """Yield a warning for the tiles that owe a level, a shorter list or a caveat to a neighbour.

    Args:
        pieces: All the tiles, be they finished or not.
        parts: Those of each source that is a VRT.
        is_dged: Whether the tiles stand for all the sources in them, and not for one each.
    """
    known: dict[tuple[Path, int], _Sheets] = {}

    def sheets_of(source: SourceCoverage) -> _Sheets:
        if (key := (source.path, source.index)) not in known:
            known[key] = _Sheets(source, parts.get(source.path, ()))
        return known[key]

    tiles: dict[str, list[str]] = defaultdict(list)
    for piece in pieces:
        sources = piece.source.drawn_on
        marking = Marking.of_whole(source.marking for source in sources)
        if not restrictions(marking):
            continue
        box = _box(piece.grid)
        own = (
            s for o in (sources if is_dged else [piece.source]) for s in sheets_of(o).within(box)
        )
        lower = [sheet for sheet in own if restrictions(sheet.marking) != restrictions(marking)]
        markings = {sheet.marking for sheet in lower}
        stricter = [
            name
            for source in sources
            for other, names in sheets_of(source).names.items()
            if any(_adds_to(other, each) for each in markings)
            for name in names
        ]
        if stricter:
            why = (
                f"{marking.banner}, which is stricter than {some_of([s.name for s in lower])}, "
                f"because the mosaic also has {some_of(stricter)}"
            )
            tiles[why].append(piece.name)
    for why, names in tiles.items():
        message = f"{', '.join(names)} {'are' if names[1:] else 'is'} {why}"
        fix = "To keep the lower marking, deliver those sources apart"
        yield Finding("regrid/marking", "warning", message, fix=fix)


def _adds_to(other: Marking, own: Marking) -> bool:
    return restrictions(Marking.of_whole([own, other])) != restrictions(own)


def _box(grid: RectifiedGrid | None) -> Bounds:
    """Return the box in WGS 84 of a grid, with east beyond 180 across the antimeridian."""
    if grid is None:
        return _ANYWHERE
    columns, rows = (_INSET, grid.width - 1 - _INSET), (_INSET, grid.height - 1 - _INSET)
    corners = [grid.position(columns[i], rows[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    if not (box := outline_extent(grid.crs, corners)):
        return _ANYWHERE
    return box.unwrapped()
