"""A surface on another grid, by GDAL's warper with one PROJ pipeline for every cell."""

import functools
import math
import re
from collections.abc import Sequence

import numpy as np
import rasterio
from lxml import etree
from lxml.builder import E
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from esm_model.errors import WriteError
from esm_model.heights.access import Window
from esm_model.heights.gdal_calls import calling
from esm_model.heights.regridding.averaging import cell_means
from esm_model.heights.regridding.operations import Floats, Operation, definition, pipeline
from esm_model.heights.regridding.surfaces import Joined, Surface
from esm_model.model.geometry.alignment import Ticks
from esm_model.model.grid import RectifiedGrid

# GDAL interpolates round a nodata cell and past the outer posts, from whatever posts are left.
# So it gets this in their place, which no weight above zero can bring down to a height.
_VOID = 1e200
_HIGHEST = 1e9

# Added to every position in the source, which rounds it to 2e-7 of a cell. A post that lies on a
# source's post then gives its neighbours no weight at all, and the same in every window.
_BIAS = 2**30

_MOST_CELLS = 5 << 16  # of the source or the target in one call to GDAL, which copies them often
_PROBES, _MOST_PROBES = 17, 1024
# The projections whose maps go on past their edges, round the Earth again.
_CYLINDRICAL = re.compile(r"\+inv \+proj=(merc|webmerc|eqc|cea|mill|gall|cc|comill|patterson)\b")
_KERNEL = 3  # the cells that cubic convolution reaches, and one more
_ALGORITHMS = {"nearest": "NearestNeighbour", "bilinear": "Bilinear", "cubic": "Cubic"}
_ANYWHERE = Affine.scale(2, -2)  # without a transform, rasterio warns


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
        steps = (
            f"+proj=affine +xoff={-_BIAS} +yoff={-_BIAS}",
            _affine(to_crs),
            *_wrapping(source.grid, operation.steps),
            f"+inv {_affine(Affine(*self._ticks.to_crs))}",
        )
        self._cells_to_ticks = Operation(operation.name, steps)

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
        before = -((self._first(window)[0] - ticks.turn // 2) // ticks.dx)
        if not (ticks.turn and before < window.width):
            return []
        after = window._replace(column=window.column + before, width=window.width - before)
        return [window._replace(width=before), after]

    def _first(self, window: Window) -> tuple[int, int]:
        """Return the ticks of a window's first post."""
        ticks = self._ticks
        x, half = ticks.x + window.column * ticks.dx, ticks.turn // 2
        return (x + half) % ticks.turn - half if half else x, ticks.y + window.row * ticks.dy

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
        x, y = self._first(window)
        ticks = x + columns * self._ticks.dx, y + rows * self._ticks.dy
        return np.array(self._cells_to_ticks.backward(*ticks)) - _BIAS

    def _warp(self, needed: Window, window: Window) -> Floats:
        heights = self._source.read(needed)
        if (void := np.isnan(heights)).all():
            return self.voids(window)
        heights[void] = _VOID
        (x, y), dx, dy = self._first(window), self._ticks.dx, self._ticks.dy

        def by(resampling: str) -> Floats:
            result = warp(
                heights,
                (_BIAS + needed.column, 1, 0, _BIAS + needed.row, 0, 1),
                pipeline(self._cells_to_ticks.steps),
                (x - dx / 2, dx, 0, y - dy / 2, 0, dy),
                (window.height, window.width),
                resampling,
            )
            result[np.abs(result) > _HIGHEST] = np.nan
            return result

        if self._resampling == "average":
            positions = functools.partial(self._positions, window)
            return cell_means(self._source, positions, by("bilinear"))
        result = by(self._resampling)
        if self._resampling != "bilinear" and (void.any() or np.isnan(result).any()):
            bilinear = by("bilinear")
            np.copyto(result, bilinear, where=np.isnan(result) | np.isnan(bilinear))
        return result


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


def warp(
    values: NDArray[np.float64],
    source: Sequence[float],
    pipeline: str,
    target: Sequence[float],
    shape: tuple[int, int],
    resampling: str,
) -> NDArray[np.float64]:
    """Resample an array. GDAL is told of no CRS and no nodata, so it adds nothing of its own.

    The warp is described as a VRT, since rasterio's `reproject` always approximates the
    transformation, and its `WarpedVRT` takes no pipeline.

    Args:
        values: In bands, rows and columns.
        source: Their geotransform.
        pipeline: From the coordinates of `source` to those of `target`. It is run backwards.
        target: The geotransform of the result.
        shape: Its rows and columns. Those that lie outside the array are NaN.
        resampling: `nearest`, `bilinear` or `cubic`.
    """
    count, height, width = values.shape
    options = {
        "INIT_DEST": "nan",
        "NUM_THREADS": 1,  # its own would print to the terminal, so the caller brings them
        "ERROR_OUT_IF_EMPTY_SOURCE_WINDOW": "FALSE",
        "SAMPLE_GRID": "YES",  # round a pole, the result's edges alone can all miss the source
        "SOURCE_EXTRA": max(height, width),  # the caller has chosen the cells to read
        # GDAL would widen the kernel for a coarser target, by a factor that it guesses anew for
        # each window. A post is the height at its place.
        "XSCALE": 1,
        "YSCALE": 1,
    }
    bands = [str(band + 1) for band in range(count)]
    with calling(None, WriteError), MemoryFile() as memory:
        layout = {"width": width, "height": height, "count": count, "interleave": "band"}
        with memory.open(driver="GTiff", dtype="float64", transform=_ANYWHERE, **layout) as file:
            file.write(values)
        operation = E.Options(E.Option(pipeline, key="COORDINATE_OPERATION"))
        transformer = E.GenImgProjTransformer(
            E.SrcGeoTransform(_listed(source)),
            E.DstGeoTransform(_listed(target)),
            E.ReprojectTransformer(E.ReprojectionTransformer(operation)),
        )
        vrt = E.VRTDataset(
            E.GeoTransform(_listed(_ANYWHERE.to_gdal())),
            *(
                E.VRTRasterBand(dataType="Float64", band=band, subClass="VRTWarpedRasterBand")
                for band in bands
            ),
            E.BlockXSize(str(shape[1])),
            E.BlockYSize(str(shape[0])),
            E.GDALWarpOptions(
                E.ResampleAlg(_ALGORITHMS[resampling]),
                E.WorkingDataType("Float64"),
                *(E.Option(str(value), name=name) for name, value in options.items()),
                E.SourceDataset(memory.name),
                E.Transformer(transformer),
                E.BandList(*(E.BandMapping(src=band, dst=band) for band in bands)),
            ),
            rasterXSize=str(shape[1]),
            rasterYSize=str(shape[0]),
            subClass="VRTWarpedDataset",
        )
        with rasterio.open(etree.tostring(vrt, encoding="unicode"), driver="VRT") as warped:
            result: NDArray[np.float64] = warped.read()
    return result


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(repr(float(number)) for number in numbers)
