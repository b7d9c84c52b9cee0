"""Estimate how far one surface's terrain lies from another's.

If the DEM is the reference moved by some cells, their difference is that move times the slope. A
least-squares fit gives the move, and is repeated on the moved surfaces until nothing is left. It
is made on small squares from all over the grid, so it takes the same time for any size.
"""

import heapq
import math

import numpy as np
from pyproj import Geod

from esm_model.heights.access import Window
from esm_model.heights.areas import in_wgs84
from esm_model.heights.heights import blocks
from esm_model.heights.regridding.mosaic import unit_lengths
from esm_model.heights.regridding.operations import Floats
from esm_model.model.crs import in_degrees
from esm_model.model.grid import RectifiedGrid

_SIDE, _SQUARES = 64, 32
_MOST_STEPS, _SETTLED, _FURTHEST = 40, 1e-3, 24  # the last two in cells
_LEAST_CELLS = 50
_LEAST_RELIEF_M = 1e-3  # by which the step from cell to cell must vary, in any direction
_LEAST_LIKENESS = 0.25  # the share of that variation which the two surfaces must have in common
_WORST_ERROR = 0.1  # in cells
_NEARLY = 0.1  # of a length


class Displacement:
    """Keeps a random choice of the squares that have relief. It is the same on every run."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._kept: list[tuple[float, tuple[float, float], Floats]] = []

    def add(self, window: Window, dem: Floats, reference: Floats) -> None:
        """Look through the same window of both surfaces."""
        squares = list(blocks(dem.shape[1], dem.shape[0], _SIDE, _SIDE))
        for (column, row, width, height), lot in zip(
            squares, self._random.random(len(squares)).tolist(), strict=True
        ):
            if len(self._kept) == _SQUARES and lot < self._kept[0][0]:
                continue
            pair = np.full((2, _SIDE, _SIDE), np.nan)
            cells = np.s_[row : row + height, column : column + width]
            pair[:, :height, :width] = dem[cells], reference[cells]
            both = pair[:, ~np.isnan(pair).any(axis=0)]
            if both.shape[1] >= _LEAST_CELLS and np.ptp(both, axis=1).all():
                keep = heapq.heappushpop if len(self._kept) == _SQUARES else heapq.heappush
                middle = window.column + column + width / 2, window.row + row + height / 2
                keep(self._kept, (lot, middle, pair))

    def in_metres(self, grid: RectifiedGrid) -> tuple[float, float] | None:
        """Return how far east and north the DEM's terrain lies from the reference's, if that shows.

        A map's own axes are used if they are nearly true, as UTM's are. Web Mercator's metres and
        a polar map's directions are not.
        """
        if (move := self._in_cells()) is None:
            return None
        middle = np.median([each[1] for each in self._kept], axis=0)
        x, y = grid.position(*np.array([middle, middle + move]).T)
        lon, lat = in_wgs84(grid.crs, x, y)
        azimuth, _, length = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])
        true = length * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        mapped = np.diff([x, y])[:, 0] * unit_lengths(grid)
        is_mapped = not in_degrees(grid.crs) and math.dist(mapped, true) < _NEARLY * length
        east, north = (mapped if is_mapped else true).tolist()
        return round(east, 3) + 0.0, round(north, 3) + 0.0

    def _in_cells(self) -> Floats | None:
        """Return the columns and rows from the reference's terrain to the DEM's, if they show."""
        if not self._kept:
            return None
        dem, reference = np.stack([pair for *_, pair in self._kept], axis=1)
        move = np.zeros(2)
        for _ in range(_MOST_STEPS):
            # Each goes half the way, so that interpolation smooths both alike.
            if not (fit := _fitted(_at(dem, move / 2), _at(reference, -move / 2))):
                return None
            step, is_telling = fit
            move += step
            if abs(step).max() < _SETTLED:
                return move if is_telling else None
            if abs(move).max() > _FURTHEST:
                return None
        return None


def _at(squares: Floats, offset: Floats) -> Floats:
    """Return the heights some columns and rows further on."""
    for axis, cells in zip((2, 1), offset.tolist(), strict=True):
        whole, rim = math.floor(cells), math.ceil(abs(cells)) + 1
        rims = [(rim, rim) if each == axis else (0, 0) for each in range(3)]
        padded = np.pad(squares, rims, constant_values=np.nan)
        before, after = (padded.take(np.arange(_SIDE) + rim + whole + n, axis) for n in (0, 1))
        squares = before + (cells - whole) * (after - before)
    return squares


def _slopes(squares: Floats) -> list[Floats]:
    across = squares[:, 1:-1, 2:] - squares[:, 1:-1, :-2]
    return [across / 2, (squares[:, 2:, 1:-1] - squares[:, :-2, 1:-1]) / 2]


def _fitted(dem: Floats, reference: Floats) -> tuple[Floats, bool] | None:
    """Return the move that the differences suggest, and whether the terrain bears it out."""
    terms = np.array([(dem - reference)[:, 1:-1, 1:-1], *_slopes(dem), *_slopes(reference)])
    # Level water would count as a perfect fit.
    usable = ~np.isnan(terms).any(axis=0) & terms[1:].any(axis=0)
    if usable.sum() < _LEAST_CELLS:
        return None
    square, terms = np.nonzero(usable)[0], terms[:, usable]
    # What has been built or felled in between counts for little.
    medians = [np.median(each) for each in np.split(terms[0], np.flatnonzero(np.diff(square)) + 1)]
    square = np.unique(square, return_inverse=True)[1]
    off = terms[0] - np.array(medians)[square]
    weights = 1 / (1 + (off / (4 * np.median(abs(off)) + _LEAST_RELIEF_M)) ** 2)
    # Each square may have a bias of its own, and an even slope cannot be told from one.
    for term in terms:
        term -= (np.bincount(square, weights * term) / np.bincount(square, weights))[square]
    moments = np.einsum("in,jn->ij", terms * weights, terms) / weights.sum()
    halves = np.hstack([np.eye(2), np.eye(2)]) / 2
    spread = halves @ moments[1:, 1:] @ halves.T
    if np.linalg.eigvalsh(spread)[0] < _LEAST_RELIEF_M**2:
        return None
    # Noise in one surface is no part of what their slopes share.
    shared = (moments[1:3, 3:] + moments[3:, 1:3]) / 2
    likeness = np.linalg.eigvals(np.linalg.solve(spread, shared)).real.min()
    least = np.linalg.eigvalsh(shared)[0] * weights.sum()
    is_telling = likeness > _LEAST_LIKENESS and moments[0, 0] < least * _WORST_ERROR**2
    return -np.linalg.solve(spread, halves @ moments[1:, 0]), bool(is_telling)
