"""What an open rasterio dataset holds, by what GDAL says of it and by what its file says."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import rasterio.shutil
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import BufferedDatasetWriter, DatasetReader, DatasetWriter
from rasterio.vrt import WarpedVRT

from esm_model.errors import UsageError
from esm_model.formats.checksums import verify
from esm_model.formats.gdal.describe import Description
from esm_model.formats.gdal.samples import GdalSamples
from esm_model.formats.gdal_layers import add_gdal_metadata
from esm_model.formats.loading.opening import read_source
from esm_model.formats.loading.user_layer import user_layer
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.heights.access import Samples
from esm_model.heights.gdal_calls import calling
from esm_model.heights.heights import blocks
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer

_DATASETS = (DatasetReader, DatasetWriter, BufferedDatasetWriter, WarpedVRT)
_OF_A_WARP = ("src_crs", "src_transform", "crs", "transform", "width", "height")
_BLOCK = 1024


@contextmanager
def source_of_raster(dataset: DatasetReader, options: Options) -> Iterator[Source]:
    """Yield the layers that describe a dataset, which stays open.

    Raises:
        UsageError: Its file cannot be searched for a marking, as a remote one cannot.
    """
    if not isinstance(dataset, _DATASETS) or dataset.closed:
        kind = "a closed one" if getattr(dataset, "closed", False) else type(dataset).__name__
        raise UsageError(f"expected an open rasterio dataset, not {kind}")
    is_view = isinstance(dataset, WarpedVRT)
    if not is_view and (dataset.mode.startswith("w") or dataset.driver == "MEM"):
        source = _as_it_stands(dataset)
        source.layers.append(user_layer(options))
        yield source
        return
    of_file = source_of_raster if is_view else _from_file
    with of_file(dataset.src_dataset if is_view else dataset, options) as source:
        sizes = {(each.domain.width, each.domain.height) for each in source.layers if each.domain}
        if is_view or dataset.mode == "r+" or (dataset.width, dataset.height) not in sizes:
            _overlay(source, dataset, is_view=is_view)
        yield source


def hides_gaps(dataset: DatasetReader, samples: Samples) -> bool:
    """Tell whether a VRT has cells that no source fills, and that rasterio does not mask."""
    if dataset.driver != "VRT" or dataset.mask_flag_enums[0] != [MaskFlags.all_valid]:
        return False
    if not isinstance(dataset, WarpedVRT):
        windows = blocks(samples.width, samples.height, _BLOCK, _BLOCK) if samples.is_masked else ()
        bands = (band for window in windows for band in samples.read_unblended(window))
        return any(band.valid is not None and not band.valid.all() for band in bands)
    same = {name: getattr(dataset, name) for name in _OF_A_WARP}
    has_alpha = ColorInterp.alpha in dataset.src_dataset.colorinterp
    with (
        calling(Path(dataset.name)),
        WarpedVRT(dataset.src_dataset, add_alpha=not has_alpha, **same) as twin,
    ):
        return not all(twin.read(twin.count, window=w).all() for _, w in twin.block_windows(1))


class _Borrowed(GdalSamples):
    def close(self) -> None:
        """Leave the dataset for its owner to close."""


def _as_it_stands(dataset: DatasetReader) -> Source:
    path = Path(dataset.name)
    with calling(path):
        found = Description.of(path, dataset)
        source = found.source(path, dataset.driver.lower(), dataset)
        source.resources.pop_all()
        source.samples = lambda _, __, scalings: _Borrowed(path, dataset, found.bands, scalings)
        add_gdal_metadata(source, dataset)
    return source


def _overlay(source: Source, dataset: DatasetReader, *, is_view: bool) -> None:
    """Put first what makes a dataset differ from its file: a warp, an overview or an edit."""
    as_it_stands = _as_it_stands(dataset)
    own, *markings = as_it_stands.layers
    source.samples = as_it_stands.samples
    source.layers[:] = [
        replace(layer, domain=None, grid_facts=GridFacts()) for layer in source.layers
    ]
    if dataset.mode == "r+" and not is_view:
        source.layers[:0] = [own, *markings]
    else:
        source.layers.insert(0, Layer(Kind.TAGS, coverage=0, domain=own.domain))
        if own.fields[0].void is not None:
            void = RangeField(name="Elevation", void=own.fields[0].void)
            source.layers.insert(0, Layer(Kind.USER, every_field=void))


@contextmanager
def _from_file(dataset: DatasetReader, options: Options) -> Iterator[Source]:
    # GDAL has followed the file's links already, since the caller opened it.
    options, path = options | {"allow_outside": True}, Path(dataset.name)
    with ExitStack() as stack:
        if dataset.name.startswith("/vsimem/"):
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
            rasterio.shutil.copyfiles(dataset.name, path)
        elif not path.is_file():
            raise UsageError(
                "this is not a local file, so it cannot be searched for a security marking; "
                "copy it to one, with its sidecars",
                file=dataset.name,
            )
        source = read_source(path, options)
        stack.callback(source.close)
        # The caller reads the heights through GDAL. A file that is being edited is not yet whole.
        if dataset.mode == "r":
            verify(source)
        yield source
