"""The values of a dataset that GDAL has open, and any values under a mask file."""

import math
import os
import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from rasterio.io import DatasetReader, MemoryFile

from esm_model.errors import ReadError, UsageError
from esm_model.findings import Finding
from esm_model.formats.checksums import Checksums
from esm_model.formats.gdal.access import open_dataset
from esm_model.formats.gdal.strips import TILE, Strips
from esm_model.heights.access import LOSSY, Band, DerivedSamples, Samples, Window
from esm_model.heights.gdal_calls import block_cache, calling
from esm_model.heights.heights import blocks, reduced
from esm_model.heights.scaling import FLOAT_END

_LEAST_CACHE, _MOST_CACHE = 48 << 20, 224 << 20
_SMALLEST_FLOAT = 2.0**-126  # to which the HF2 driver raises every lower value
_VOID_TOLERANCE = 4 * 2.0**-23  # within which GDAL masks a float, as a share of the void
_HALF_DIGITS = 11
_EPOCH = re.compile(rb'(?:\bcoordinateEpoch="|\bEPOCH\[ *)(\d+\.?\d*)')

Ranges = tuple[tuple[int, int], tuple[int, int]]
Validity = Callable[[int, Ranges, NDArray[Any]], NDArray[np.bool_]]
"""Tells which values are no voids, given their band's number and their rows and columns."""


class GdalSamples(Samples):
    """Samples read through rasterio, one thread at a time. Closing it closes the dataset."""

    def __init__(
        self,
        path: Path,
        dataset: DatasetReader,
        bands: Sequence[int],
        scalings: Sequence[tuple[float, float]],
        alphas: Sequence[int] | None = None,
        *,
        validity: Validity | None = None,
        epoch: float | None = None,
        checksums: Sequence[Checksums] = (),
        block_shape: tuple[int, int] | None = None,
    ) -> None:
        self.width, self.height = dataset.width, dataset.height
        self._path, self._dataset, self._scalings = path, dataset, scalings
        self.crs_wkt = dataset.crs.to_wkt() if dataset.crs else None
        self.epoch = epoch or coordinate_epoch(dataset)
        self._lock = threading.Lock()
        self._bands = bands
        # GDAL makes a mask of alpha only if it is unsigned and the last of two or four bands.
        others = [band for band in dataset.indexes if band not in bands]
        self._alphas = others if alphas is None else alphas
        self._with_mask, self._near_voids = [], {}
        for band in bands:
            flags, void = dataset.mask_flag_enums[band - 1], dataset.nodatavals[band - 1]
            is_float = dataset.dtypes[band - 1].startswith("float")
            if flags != [MaskFlags.nodata]:
                is_own = not {MaskFlags.all_valid, MaskFlags.alpha} & {*flags}
                self._with_mask += [band] * is_own
            elif not is_float and not float(void or 0).is_integer():
                self._with_mask.append(band)
            if is_float and void and abs(void) < FLOAT_END:
                self._near_voids[band] = void, _margin_of(void, dataset, band)
        self._validity, self._checksums = validity, checksums
        self.is_masked = bool(self._alphas or self._with_mask or self._near_voids or validity)
        self._is_lossy = _is_lossy(dataset)
        self._types = [sample_types(dataset)[band - 1] for band in self._bands]
        self.block_shape = rows, columns = block_shape or dataset.block_shapes[0]
        cell = sum(np.dtype(kind).itemsize for kind in dataset.dtypes) + self.is_masked
        # The twin that finds a VRT's gaps decodes its parts too.
        cell *= 2 if validity and dataset.driver == "VRT" else 1
        self._strips, self._cache_size = None, _LEAST_CACHE
        if columns > TILE:
            self._strips = Strips(self._whole, (self.width, self.height), self.block_shape, cell)
            # Room for a row of tiles, or for its strips in a few of a VRT's parts, or for a strip.
            sizes = (width * max(TILE, rows) * cell * 9 // 8 for width in (self.width, 3 * columns))
            room = next((size for size in sizes if size <= _MOST_CACHE), 0)
            self._cache_size = max(room, rows * columns * cell * 9 // 8, _LEAST_CACHE)

    def scaling(self, index: int) -> tuple[float, float]:
        """Return the scale and offset that the file states."""
        return self._scalings[index]

    def loss(self) -> Finding | None:
        """Go by the kind of compression."""
        return LOSSY if self._is_lossy else None

    def of_fields(self, positions: Sequence[int]) -> Samples:
        """Return the values of only some bands, and do not read the others."""
        bands, scalings = (
            [self._bands[n] for n in positions],
            [self._scalings[n] for n in positions],
        )
        with calling(self._path):
            return type(self)(
                self._path,
                self._dataset,
                bands,
                scalings,
                self._alphas,
                validity=self._validity,
                epoch=self.epoch,
                checksums=self._checksums,
                block_shape=self.block_shape,
            )

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read a window. Overviews are not used: they may blend voids, or be out of date."""
        with self._lock:
            if self._dataset.closed:
                raise UsageError("the dataset is closed", file=str(self._path))
            with calling(self._path), block_cache.limited(self._cache_size) as room:
                if reduce:
                    return self._thinned(window, reduce)
                return self._strips.read(window, room) if self._strips else self._whole(window)

    def _whole(self, window: Window) -> list[Band]:
        for checksums in self._checksums:
            checksums.verify(window)
        column, row, width, height = window
        ranges = (row, row + height), (column, column + width)
        opaque = [self._dataset.read(band, window=ranges) > 0 for band in self._alphas]
        bands = []
        for band, kind in zip(self._bands, self._types, strict=True):
            masks = opaque.copy()
            if band in self._with_mask:
                masks.append(self._dataset.read_masks(band, window=ranges) > 0)
            values = self._dataset.read(band, window=ranges).astype(kind, copy=False)
            if self._dataset.driver == "HF2" and (values == _SMALLEST_FLOAT).any():
                cause = "GDAL cannot read HF2 heights of 0 or less. Export the grid as GeoTIFF"
                raise ReadError(cause, file=str(self._path))
            if band in self._near_voids:
                void, margin = self._near_voids[band]
                masks.append((values <= void - margin) | (values >= void + margin))
            if self._validity:
                masks.append(self._validity(band, ranges, values))
            if self.is_masked:
                valid = np.logical_and.reduce(masks) if masks else np.ones(values.shape, bool)
            bands.append(Band(values, valid if self.is_masked else None))
        return bands

    def _thinned(self, window: Window, reduce: int) -> list[Band]:
        """Keep every 2**reduce-th cell, and skip the rows of blocks that hold none of them."""
        step = 1 << reduce
        rows = range(self.height)[reduced(window.row, window.height, reduce)]
        columns = range(self.width)[reduced(window.column, window.width, reduce)]
        shape = len(rows), len(columns)
        result = [
            Band(np.empty(shape, kind), np.empty(shape, bool) if self.is_masked else None)
            for kind in self._types
        ]
        together = 1 if step > self.block_shape[0] * 4 else max(1, 256 // step)
        for part in blocks(len(columns), len(rows), max(1, 32_768 // step), together):
            width, height = (part.width - 1) * step + 1, (part.height - 1) * step + 1
            full = self._whole(Window(columns[part.column], rows[part.row], width, height))
            place = np.s_[part.row : part.row + part.height, part.column : part.column + part.width]
            for kept, band in zip(result, full, strict=True):
                kept.values[place] = band.values[::step, ::step]
                if kept.valid is not None and band.valid is not None:
                    kept.valid[place] = band.valid[::step, ::step]
        return result

    def close(self) -> None:
        """Close the dataset."""
        with self._lock, calling(self._path):
            self._dataset.close()
            if self._strips:
                self._strips.close()


def sample_types(dataset: DatasetReader) -> list[str]:
    """Return the type that each band is read as. Older GDALs widen half floats themselves."""
    return ["float32" if kind == "float16" else kind for kind in dataset.dtypes]


def _margin_of(void: float, dataset: DatasetReader, band: int) -> float:
    """Return how near to a void a float is one. In half floats, -9999 is -9992 or -10000."""
    bits = dataset.tags(band, ns="IMAGE_STRUCTURE").get("NBITS")
    is_half = dataset.dtypes[band - 1] == "float16" or bits == "16"
    step = 2.0 ** (math.frexp(void)[1] - _HALF_DIGITS)
    return step if is_half and void % step else abs(void) * _VOID_TOLERANCE


def coordinate_epoch(dataset: DatasetReader) -> float | None:
    """Return the year at which a dataset's coordinates hold, if it states one."""
    if not dataset.crs:
        return None
    # rasterio has no call for it, but GDAL writes it into a VRT.
    with MemoryFile(ext="vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        texts = re.findall(rb"<SRS[^>]*>", copy.read())
    # GDAL drops an EPOCH that stands in the WKT itself.
    sides = (Path(name) for name in dataset.files if name.lower().endswith((".aux.xml", ".prj")))
    texts += (side.read_bytes() for side in sides if side.is_file())
    if dataset.driver == "VRT" and os.path.isfile(dataset.name):  # noqa: PTH113 - it may be XML
        texts += re.findall(rb"<SRS[^>]*>[^<]*", Path(dataset.name).read_bytes())
    return next((float(stated[1]) for text in texts if (stated := _EPOCH.search(text))), None)


def _is_lossy(dataset: DatasetReader) -> bool:
    structure = dataset.tags(ns="IMAGE_STRUCTURE")
    if stated := structure.get("COMPRESSION_REVERSIBILITY"):
        return bool(stated.startswith("LOSSY"))
    return "JPEG" in (dataset.driver, structure.get("COMPRESSION", "").removeprefix("YCbCr "))


class MaskedByFile(DerivedSamples):
    """Samples that are voids where a mask file has 0. It has one band, or one for each field.

    This is for a `.msk` that GDAL has not applied: a JP2's, or one with a suffix such as `.Msk`.
    """

    def __init__(self, samples: Samples, path: Path, count: int) -> None:
        super().__init__(samples)
        self.is_masked = True
        with calling(path):
            mask = open_dataset(path, driver="GTiff")
            if mask.shape != (self.height, self.width) or mask.count not in (1, count):
                with mask:
                    cause = (
                        f"this mask has {mask.count} band(s) of {mask.width} by {mask.height} "
                        f"cells, and its image {count} of {self.width} by {self.height}"
                    )
                raise ReadError(f"{cause}. Correct or remove it", file=str(path))
            self._mask = GdalSamples(path, mask, mask.indexes, ())

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read a window."""
        bands, masks = self._samples.read_unblended(window, reduce), self._mask.read(window, reduce)
        shown = [mask.values > 0 for mask in masks] * (len(bands) // len(masks))
        return [
            Band(band.values, valid if band.valid is None else valid & band.valid)
            for band, valid in zip(bands, shown, strict=True)
        ]

    def close(self) -> None:
        """Close the mask and the samples."""
        self._mask.close()
        self._samples.close()
