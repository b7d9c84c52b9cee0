"""The page of `esm inspect`: the suspects on a hillshade, and in a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from esm_model.heights.access import Window
from esm_model.heights.hillshade import illumination
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.scaling import Mask
from esm_model.model.grid import RectifiedGrid
from esm_model.quality.pages import page, png_uri
from esm_model.quality.spikes import Heights
from esm_model.quality.suspects import Inspection, Suspect

_PIXELS = 1400  # along the longer side, if the page has one map
_VIEW = 1000  # the longer side in the units of the SVG
_VOID = 142, 202, 230, 255
_MOST_ROWS = 100  # of each kind, in the table


class SuspectMap:
    """A small copy of a grid's heights, which is filled as they are read.

    Attributes:
        places: The column and the row of each suspect, or of both ends of a seam.
    """

    def __init__(self, grid: RectifiedGrid, maps: int) -> None:
        self._grid = grid
        self._stride = math.ceil(max(grid.width, grid.height) * math.sqrt(maps) / _PIXELS)
        shape = -(-grid.height // self._stride), -(-grid.width // self._stride)
        self._heights, self._is_held = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
        self.places: dict[Suspect, Sequence[tuple[float, float]]] = {}

    def add_heights(self, window: Window, heights: Heights, wanted: Mask) -> None:
        """Keep some of a window's cells."""
        stride = self._stride
        kept = np.s_[-window.row % stride :: stride, -window.column % stride :: stride]
        rows, columns = np.nonzero(wanted[kept])
        pixels = rows - (-window.row // stride), columns - (-window.column // stride)
        self._heights[pixels], self._is_held[pixels] = heights[kept][rows, columns], True

    def drawing(self, suspects: Sequence[Suspect]) -> dict[str, Any]:
        """Return what the template draws, with north up. The suspects are numbered from 1."""
        grid, stride = self._grid, self._stride
        steps = np.array([[step.x, step.y] for step in (grid.column_step, grid.row_step)])
        steps *= (cell_size(grid) / np.hypot(*steps.T))[:, np.newaxis]
        corners = (np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (grid.width, grid.height)) - 0.5
        to_view = steps * (1, -1) * _VIEW / np.ptp(corners @ steps, axis=0).max()
        shift = -(corners @ to_view).min(axis=0)
        grey = illumination(self._heights, steps * stride) * 170 + 20
        pixels = np.dstack([grey, grey, grey, 255 * self._is_held]).clip(0, 255)
        pixels[self._is_held & np.isnan(self._heights)] = _VOID
        return {
            "size": np.ptp(corners @ to_view, axis=0).round(1).tolist(),
            "matrix": [
                *(to_view * stride).ravel().tolist(),
                *(shift - to_view.sum(0) / 2).tolist(),
            ],
            "shape": grey.shape,
            "picture": png_uri(pixels),
            "marks": [
                (number, suspect, (np.array(cells) @ to_view + shift).round(1).tolist())
                for number, suspect in enumerate(suspects, 1)
                if (cells := self.places.get(suspect))
            ],
        }


def as_html(name: str, inspection: Inspection, maps: Sequence[SuspectMap]) -> bytes:
    """Return the page."""
    numbered = list(enumerate(inspection.suspects, 1))
    tables = {
        kind: [each for each in numbered if each[1].kind == kind][:_MOST_ROWS]
        for kind in inspection.counts
    }
    return page(
        "inspection.html.jinja2",
        inspection.marking,
        name=name,
        inspection=inspection,
        maps=[each.drawing(inspection.suspects) for each in maps],
        tables=tables,
        tabled={number for rows in tables.values() for number, _ in rows},
    )
