"""A surface on another grid, with one PROJ pipeline for every cell."""

import functools
import math
import re

import numpy as np
from rasterio.transform import Affine

from esm_model.heights.access import Window
from esm_model.heights.regridding.averaging import cell_means
from esm_model.heights.regridding.kernels import BILINEAR, Resampler, snap
from esm_model.heights.regridding.mesh import Mesh, coordinates
from esm_model.heights.regridding.operations import Floats, Operation, definition
from esm_model.heights.regridding.surfaces import Joined, Surface
from esm_model.jp2.samples.wide import machine_code
from esm_model.model.geometry.alignment import Ticks
from esm_model.model.grid import RectifiedGrid

_MOST_ERROR = 1e-3  # of an interpolated position, in the source's cells
_MOST_CELLS = 5 << 16  # of the source or the target in one go
_PROBES, _MOST_PROBES = 17, 1024
# The projections whose maps go on past their edges, round the Earth again.
_CYLINDRICAL = re.compile(r"\+inv \+proj=(merc|webmerc|eqc|cea|mill|gall|cc|comill|patterson)\b")
_KERNEL = 3  # the cells that cubic convolution reaches, and one more


class Warped(Surface):
    """A surface resampled at the posts of another grid.

    Whatever the method, a post has a height if the source's posts round it all have one. Where
    the wider reach of `cubic` meets a void, the height is the bilinear one.
    """

    def __init__(
        self, source: Joined, operation: Operation, grid: RectifiedGrid, resampling: str
    ) -> None:
        """Take the source, the operation from its CRS to the grid's, and the method."""
        super().__init__(grid, source.count)
        self._source, self._resampling = source, resampling
        self._ticks = Ticks.of(grid)
        to_crs = Affine.from_gdal(*source.grid.geotransform)
        steps = (_affine(to_crs), *_wrapping(source.grid, operation.steps))
        self._from_cells = Operation(operation.name, steps)
        self._mesh = Mesh(
            grid,
            self._among_posts,
            count=2,
            most_error=_MOST_ERROR,
            reads_grids=bool(operation.grids),
        )

    def read(self, window: Window) -> Floats:
        """Warp a window, in parts if it draws on many of the source's cells."""
        if not (parts := self._at_antimeridian(window)):
            if not (needed := self.needed(window)):
                return self.voids(window)
            cells = max(needed.width * needed.height, window.width * window.height)
            if cells * self.count <= _MOST_CELLS or window.width == window.height == 1:
                return self._warp(needed, window)
            parts = _halves(window)
        return np.concatenate(
            [self.read(part) for part in parts], 1 + (parts[0].row == parts[1].row)
        )

    def _at_antimeridian(self, window: Window) -> list[Window]:
        """Part a window at 180 E, which is computed as 180 W so that both get the same heights."""
        ticks = self._ticks
        before = -((self._ticks_of(window).x - ticks.turn // 2) // ticks.dx)
        if not (ticks.turn and before < window.width):
            return []
        after = window._replace(column=window.column + before, width=window.width - before)
        return [window._replace(width=before), after]

    def _ticks_of(self, window: Window) -> Ticks:
        """Return the ticks of a window, as a grid of its own that starts west of 180 E."""
        ticks = self._ticks
        x, half = ticks.x + window.column * ticks.dx, ticks.turn // 2
        x = (x + half) % ticks.turn - half if half else x
        return ticks._replace(x=x, y=ticks.y + window.row * ticks.dy)

    def needed(self, window: Window) -> Window | None:
        """Return the source's cells that a window may draw on, with a rim of voids round them."""
        # `average` reaches to the edges of the cells.
        rim = 0.5 if self._resampling == "average" else 0
        probes = (np.linspace(-rim, n - 1 + rim, _PROBES) for n in window[2:])
        found = self._positions(window, *np.meshgrid(*probes))
        if np.isfinite(found).all():
            # Between the probes, positions stray no further than the lines through them bend.
            margins = sum(np.abs(np.diff(found, 2, axis)).max(axis=(1, 2)) for axis in (1, 2))
        else:
            # The transformation ends somewhere in the window, so every post is tried.
            probes = (np.linspace(-rim, n - 1 + rim, min(n, _MOST_PROBES)) for n in window[2:])
            found, margins = self._positions(window, *np.meshgrid(*probes)), 0
        if not (found := found[:, np.isfinite(found).all(axis=0)]).size:
            return None
        size = np.array([self._source.grid.width, self._source.grid.height])
        first = np.maximum(np.floor(found.min(axis=1) - margins), 0) - _KERNEL
        end = np.minimum(np.ceil(found.max(axis=1) + margins), size) + _KERNEL
        if (end - first < 2 * _KERNEL - 1).any():
            return None
        return Window(*map(int, first), *map(int, end - first))

    def _positions(self, window: Window, columns: Floats, rows: Floats) -> Floats:
        """Return the source's columns and rows, from its corner, at some of a window's."""
        places = coordinates(self._ticks_of(window), columns, rows)
        return snap(np.array(self._from_cells.backward(*places)))

    def _among_posts(self, x: Floats, y: Floats) -> Floats:
        """Return the source's columns and rows, from its first post, at places in our CRS."""
        return np.array(self._from_cells.backward(x, y)) - 0.5

    @functools.cached_property
    def _is_compiled(self) -> bool:
        samples = self.grid.width * self.grid.height * self.count
        return self._resampling == "bilinear" and machine_code.repays(BILINEAR, samples)

    def _warp(self, needed: Window, window: Window) -> Floats:
        if np.isnan(posts := self._source.read(needed)).all():
            return self.voids(window)
        is_mean, ticks = self._resampling == "average", self._ticks_of(window)
        resample = Resampler(posts, needed, "bilinear" if is_mean else self._resampling)
        heights = np.empty((self.count, window.height, window.width))
        for strip in self._mesh.strips(ticks, window._replace(column=0, row=0)):
            is_interpolated = not np.isnan(strip.parabolas).any()
            if is_interpolated and self._is_compiled:
                resample.compiled(strip, heights[:, strip.rows])
                continue
            positions = strip.values()
            if not is_interpolated:
                rows, columns = np.nonzero(np.isnan(positions[0]))
                places = coordinates(ticks, columns, strip.rows.start + rows)
                positions[:, rows, columns] = self._among_posts(*places)
            resample(positions, heights[:, strip.rows])
        if is_mean:
            return cell_means(self._source, functools.partial(self._positions, window), heights)
        return heights


def _affine(map: Affine) -> str:
    names = ("s11", "s12", "xoff", "s21", "s22", "yoff")
    return "+proj=affine " + " ".join(f"+{n}={v!r}" for n, v in zip(names, map[:6], strict=True))


def _wrapping(grid: RectifiedGrid, steps: tuple[str, ...]) -> tuple[str, ...]:
    """Return steps from a source's CRS, which backwards end on the source's turn of the Earth."""
    west, south, east, north = grid.bounds
    if (crs := definition(grid.crs)).is_geographic:
        radians = crs.axis_info[0].unit_conversion_factor
        unit = "grad" if math.isclose(radians, math.pi / 200) else "deg"
        return (
            f"+proj=unitconvert +xy_in={unit} +xy_out=rad",
            _around(math.degrees(radians * (west + east) / 2)),
            f"+proj=unitconvert +xy_in=rad +xy_out={unit}",
            *steps,
        )
    for number, step in enumerate(steps):
        if _CYLINDRICAL.match(step):
            unwrapped = (*steps[:number], f"{step} +over")
            middle = Operation("", unwrapped).forward((west + east) / 2, (south + north) / 2)[0]
            return (*unwrapped, _around(float(middle)), *steps[number + 1 :])
    return steps


def _around(longitude: float) -> str:
    return f"+inv +proj=longlat +ellps=WGS84 +lon_wrap={longitude!r}"


def _halves(window: Window) -> list[Window]:
    column, row, width, height = window
    if width > height:
        half = width // 2
        return [Window(column, row, half, height), Window(column + half, row, width - half, height)]
    half = height // 2
    return [Window(column, row, width, half), Window(column, row + half, width, height - half)]
