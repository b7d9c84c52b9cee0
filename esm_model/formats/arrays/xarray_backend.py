"""`xarray.open_dataset(path, engine="esm")`.

xarray imports this module whenever it lists its engines, so the rest of the package waits.
"""

import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray, BackendEntrypoint, CachingFileManager
from xarray.core import indexing

from esm_model.errors import UsageError
from esm_model.findings import reporting

if TYPE_CHECKING:
    from esm_model.formats.loading.dataset import Dataset
    from esm_model.model.grid import RectifiedGrid

_MAPPING = "spatial_ref"
_CHUNK = 1024  # the side of the JPEG 2000 tiles that we write

Ranges = tuple[tuple[int, int], tuple[int, int]]


class EsmBackend(BackendEntrypoint):
    """Opens whatever `esm_model.open` does, with a variable in metres for each field."""

    description = "Open GMLJP2 and other elevation files as metres, with their security marking"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "decode_coords", "coverage")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        decode_coords: object = None,
        coverage: int = 0,
        **options: Any,
    ) -> xr.Dataset:
        """Describe a file. Heights are read when they are asked for, a window at a time.

        Args:
            filename_or_obj: The file's path.
            drop_variables: The fields to leave out.
            decode_coords: Has no effect, since the CRS is always a coordinate.
            coverage: Which of the file's coverages, counted from 0.
            options: Those of `esm_model.open`.
        """
        from esm_model.formats.loading.opening import open as open_file

        if not isinstance(filename_or_obj, str | os.PathLike):
            raise UsageError(f"expected the path of a file, not {type(filename_or_obj).__name__}")
        # Dask's workers open the file again, maybe from another directory.
        path = Path(filename_or_obj).expanduser().absolute()
        file = CachingFileManager(functools.partial(_opened, open_file, **options), path, mode="r")
        try:
            with reporting(None) as findings, file.acquire_context() as dataset:
                findings += dataset.findings
                data = _as_xarray(dataset, coverage, file)
        except BaseException:
            file.close()
            raise
        data = data.drop_vars(drop_variables or (), errors="ignore")
        data.set_close(file.close)
        return data


def _opened(opener: Callable[..., "Dataset"], path: Path, mode: str, **options: Any) -> "Dataset":
    return opener(path, **options)


def _as_xarray(dataset: "Dataset", index: int, file: "CachingFileManager[Any]") -> xr.Dataset:
    from esm_model.formats.arrays import attributes
    from esm_model.formats.loading.dataset import through_gate, watch_of
    from esm_model.heights.heights import metres_type
    from esm_model.heights.scaling import Linear
    from esm_model.model.points import Points

    if (samples := through_gate(dataset, index)) is None:
        dataset.read(coverage=index)  # which says why there are no heights
    assert samples is not None
    # One coverage of a file goes by the whole file's marking.
    coverage = dataset.coverages[index]
    coverage = coverage.replace(metadata=coverage.metadata.with_marking(dataset.metadata.marking))
    domain, grid, marking = coverage.domain, coverage.grid, coverage.metadata.marking
    if grid:
        coordinates = _grid_coordinates(grid)
    elif isinstance(domain, Points):
        coordinates = {
            "x": xr.Variable("point", domain.x.array),
            "y": xr.Variable("point", domain.y.array),
        }
    else:
        raise UsageError(f"its {domain.kind} has no regular x and y", file=str(dataset.path))
    mapping = _describe_crs(domain.crs, coordinates)
    if grid:
        mapping["GeoTransform"] = " ".join(map(repr, grid.geotransform))

    variables = {}
    for number, field in enumerate(coverage.fields):
        stated = attributes.of_field(coverage, field)
        encoding = {"_FillValue": np.nan, "grid_mapping": _MAPPING}
        if grid:
            to_metres = Linear.of(field, samples.scaling(number))
            kind = metres_type(field.sample_type or "float64", to_metres)
            read = functools.partial(_heights, file, watch_of(dataset).version, index, number)
            heights = _lazy(grid, kind, read)
            if max(grid.width, grid.height) > _CHUNK:
                encoding["preferred_chunks"] = {"y": _CHUNK, "x": _CHUNK}
            variables[field.name] = xr.Variable(("y", "x"), heights, stated, encoding)
        else:
            listed = np.atleast_2d(np.asarray(dataset.read(coverage=index)))[number]
            variables[field.name] = xr.Variable("point", listed, stated, encoding)
    scalars = {_MAPPING: xr.Variable((), 0, mapping), **attributes.marking_coordinate(marking)}
    scalars |= attributes.crs_coordinates(coverage)
    shared = {"title": coverage.metadata.title, attributes.MARKING: marking.banner}
    if taken := variables.keys() & {*coordinates, *scalars}:
        raise UsageError(f"its field {taken.pop()} has a coordinate's name", file=str(dataset.path))
    return xr.Dataset(variables, coordinates | scalars, {k: v for k, v in shared.items() if v})


def _grid_coordinates(grid: "RectifiedGrid") -> dict[str, xr.Variable]:
    if grid.column_step.y or grid.row_step.x:
        # Each cell of a rotated grid has its own x and y. These are rioxarray's names for them.
        return {
            name: xr.Variable(
                ("y", "x"), _lazy(grid, float, functools.partial(_centres, grid, axis))
            )
            for axis, name in enumerate(("xc", "yc"))
        }
    x = _centres(grid, 0, ((0, 1), (0, grid.width)))[0]
    y = _centres(grid, 1, ((0, grid.height), (0, 1)))[:, 0]
    return {"x": xr.Variable("x", x), "y": xr.Variable("y", y)}


def _describe_crs(crs: int | str | None, coordinates: dict[str, xr.Variable]) -> dict[str, Any]:
    """Give the coordinates their CF attributes, and return those of the grid mapping.

    It has the horizontal CRS alone: with a vertical one, GDAL shifts heights as it reprojects.
    """
    import pyproj

    from esm_model.model.crs import horizontal_facts

    if not horizontal_facts(crs):
        return {}
    defined = pyproj.CRS(crs)
    axes = {axis.get("axis"): axis for axis in defined.cs_to_cf()}
    for name, coordinate in coordinates.items():
        coordinate.attrs = axes.get(name[0].upper(), {})
    return defined.to_cf() | {_MAPPING: defined.to_wkt()}


def _centres(grid: "RectifiedGrid", axis: int, window: Ranges) -> NDArray[Any]:
    rows: Any = np.arange(*window[0])[:, np.newaxis]
    columns: Any = np.arange(*window[1])
    return np.asarray(grid.position(columns, rows)[axis])


def _heights(
    file: "CachingFileManager[Any]", version: str, coverage: int, field: int, window: Ranges
) -> Any:
    from esm_model.formats.loading.dataset import watch_of

    with file.acquire_context() as dataset:
        # The file may have been opened again since the array got its marking.
        watch_of(dataset).require_version(version)
        # Under the mask lies NaN.
        heights = np.asarray(dataset.read(window=window, coverage=coverage))
    return heights if heights.ndim == 2 else heights[field]


def _lazy(grid: "RectifiedGrid", dtype: DTypeLike, read: Callable[[Ranges], Any]) -> Any:
    return indexing.LazilyIndexedArray(_Windows((grid.height, grid.width), dtype, read))


class _Windows(BackendArray):
    """An array of two dimensions that reads only the window which an index touches."""

    def __init__(
        self, shape: tuple[int, int], dtype: DTypeLike, read: Callable[[Ranges], Any]
    ) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype(dtype), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._indexed)

    def _indexed(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        if not all(each.size for each in picked):
            return np.empty([each.size for each in picked if each.ndim], self.dtype)
        rows, columns = ((int(each.min()), int(each.max()) + 1) for each in picked)
        within = tuple(slice(None, None, k.step) if isinstance(k, slice) else 0 for k in key)
        return np.asarray(self._read((rows, columns))[within], self.dtype)
