"""Surveyed points, and how far the heights of a grid or of its tiles lie from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from esm_model.findings import Finding
from esm_model.heights.access import Samples
from esm_model.heights.areas import grown, inside, placeable
from esm_model.heights.datums import DatumChange, HeightFrame
from esm_model.heights.regridding.footprints import area_of
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.operations import Floats, Setting
from esm_model.heights.regridding.options import Regridding
from esm_model.heights.regridding.routes import Route
from esm_model.heights.sampling import Posts, posts_round
from esm_model.model.fields import RangeField
from esm_model.model.geometry.alignment import NEAR
from esm_model.model.grid import Bounds, RectifiedGrid

_REACH_M = 2000  # The positions in WGS 84 are found without the user's grids.


class Residuals(NamedTuple):
    """What one grid has at the points in its reach.

    Attributes:
        numbers: Those of the points, from 0.
        posts: The posts round each, with their heights less the point's.
    """

    numbers: NDArray[np.intp]
    posts: Posts


@dataclass(frozen=True)
class CheckPoints:
    """Points whose heights are taken as true.

    Attributes:
        frame: What their positions and heights refer to.
        grids: The user's folder of PROJ's grids.
        numbers: The place of each in its table, from 0.
        positions: A row of x and one of y.
        degrees: Likewise in WGS 84, roughly.
        heights: Metres upwards, or NaN.
    """

    frame: HeightFrame
    grids: Path | None
    numbers: NDArray[np.intp]
    positions: Floats
    degrees: Floats
    heights: Floats

    @property
    def area(self) -> Bounds:
        """A box round them in WGS 84, which may cross the antimeridian."""
        lon, lat = self.degrees[:, np.isfinite(self.degrees).all(axis=0)]
        if not lon.size:
            return Bounds(*[math.nan] * 4)
        lon = (lon - lon[0] + 180) % 360 + lon[0] - 180
        return grown(Bounds(*map(float, (lon.min(), lat.min(), lon.max(), lat.max()))), 1)

    def near(self, grid: RectifiedGrid) -> Self:
        """Return the points that have a height, and may lie within a cell of a grid."""
        with np.errstate(invalid="ignore"):
            box = grown(area_of(grid), _REACH_M + 2 * max(cell_size(grid)))
            kept = inside(box, *self.degrees) & ~np.isnan(self.heights)
        arrays = ("numbers", "positions", "degrees", "heights")
        return replace(self, **{name: getattr(self, name)[..., kept] for name in arrays})

    def against(
        self, grid: RectifiedGrid, samples: Samples, field: RangeField, findings: list[Finding]
    ) -> Residuals:
        """Read a grid round the points.

        Raises:
            UsageError: It has no datum, or nothing relates its CRSs to those of the points.
            SetupError: A grid file that does is missing.
        """
        grid = grid.replace(crs=placeable(grid.crs, samples.crs_wkt))
        frame, near = HeightFrame.of(grid.crs, field, samples.epoch), self.near(grid)
        (x, y), offsets = near.positions, np.zeros(near.heights.shape)
        if not x.size:
            return Residuals(near.numbers, posts_round(grid, samples, field, x, y))
        setting = Setting(near.area, self.frame.epoch or frame.epoch, self.grids)
        route = Route(self.frame.crs, setting, (), Regridding())
        change = DatumChange.between(self.frame, frame, setting)
        x, y = route.to(grid.crs).forward(x, y)
        posts = posts_round(grid, samples, field, x, y)
        used = ~np.isnan(posts.values).all(axis=0)  # A geoid's grid need not cover the others.
        offsets[used] = change(x[used], y[used], near.heights[used])
        findings += [*route.findings(grid.crs), *change.findings()]
        return Residuals(near.numbers, posts._replace(values=frame.sign * posts.values - offsets))


def joined(tiles: Iterable[Residuals], count: int) -> tuple[Floats, NDArray[np.intp]]:
    """Interpolate at each point once, across the edges of tiles that line up.

    Returns:
        Each point's difference or NaN, and the number of the one tile that it counts for, or -1.
    """
    tiles, owners = list(tiles), np.full(count, -1)
    claims, shape = np.zeros(count), (4, count)
    whole = Posts(np.zeros(shape), np.full(shape, np.nan), np.zeros(shape, bool), owners > 0)
    for number, (points, posts) in enumerate(tiles):
        # Tiles that are cut along polygons overlap, and have voids where the other has heights.
        claim = posts.is_on_grid * (1 + (posts.weights * ~np.isnan(posts.values)).sum(axis=0))
        wins = claim > claims[points] + NEAR
        claims[points[wins]], owners[points[wins]] = claim[wins], number
        for ours, theirs in zip(whole, posts, strict=True):
            ours[..., points[wins]] = theirs[..., wins]
    for points, posts in tiles:
        lines_up = (abs(whole.weights[:, points] - posts.weights) < 2 * NEAR).all(axis=0)
        known = whole.values[:, points]
        whole.values[:, points] = np.where(np.isnan(known) & lines_up, posts.values, known)
        whole.is_held[:, points] |= posts.is_held & lines_up
    return whole.mean()[0], owners
