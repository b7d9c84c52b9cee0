"""The edge of a DGED tile at which the spacing in longitude changes."""

from collections.abc import Iterator, Mapping

import numpy as np

from esm_model.delivery.mosaics import Mosaic
from esm_model.heights.access import Window
from esm_model.heights.regridding.mosaic import mosaic
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.regridding.surfaces import Surface
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry import dged
from esm_model.model.geometry.tiling import part_of
from esm_model.model.grid import RectifiedGrid

_HAIR = 1e-7  # in degrees


def own_edges(
    whole: Mosaic,
    surfaces: Mapping[int, Surface],
    grid: RectifiedGrid,
    level: dged.Level,
    resampling: str,
) -> Iterator[Surface]:
    """Yield the posts on a zone's boundary that only this tile has, from the sources on its side.

    A source beyond the boundary is often the finer one. It decides the posts that both tiles have,
    so that they are equal, but must not replace those between them by interpolation.
    """
    if grid.crs != WGS84 or len(whole.layers) == 1:
        return
    _, south, _, north = grid.bounds
    for row, latitude in ((0, north), (grid.height - 1, south)):
        inwards = _HAIR if row else -_HAIR
        ours, theirs = (level.spacing(WGS84, latitude + step)[0] for step in (inwards, -inwards))
        if (period := (theirs / ours).numerator) == 1:
            continue
        boxes = {number: whole.footprint(number, WGS84, margin=0) for number in whole.sources}
        if inside := {n for n, box in boxes.items() if box.south < latitude + inwards < box.north}:
            edge = part_of(grid, (0, row, grid.width, 1))
            yield _Unshared(mosaic(whole.only(inside).layers, surfaces, edge, resampling), period)


class _Unshared(Surface):
    """A row without the posts that the neighbour has too: one in each `period`, from the first."""

    def __init__(self, row: Surface, period: int) -> None:
        super().__init__(row.grid, row.count)
        self._row, self._period = row, period

    def read(self, window: Window) -> Floats:
        heights = self._row.read(window)
        heights[:, :, -window.column % self._period :: self._period] = np.nan
        return heights
