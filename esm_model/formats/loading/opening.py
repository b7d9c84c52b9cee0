"""Open any supported file, told by its content."""

import functools
import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from esm_model.errors import EsmError
from esm_model.files.inputs import current_sources
from esm_model.files.signatures import is_archive
from esm_model.findings import Finding
from esm_model.formats.gdal.aux_xml import aux_beside
from esm_model.formats.loading.dataset import Dataset, dataset_of
from esm_model.formats.loading.gdal_side_files import add_mask_file, add_world_file
from esm_model.formats.loading.linked_records import add_linked
from esm_model.formats.loading.recognition import container_of, reader_for
from esm_model.formats.loading.sidecars import add_beside
from esm_model.formats.loading.user_layer import user_layer
from esm_model.formats.loading.versions import Watch
from esm_model.formats.options import Decimal, ReadOptions
from esm_model.formats.source import Sheet, Source
from esm_model.gml.common.stated import AxisOrder, Origin
from esm_model.model.crs import CrsLike
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import PlacedBy
from esm_model.model.markings.marking import Marking
from esm_model.model.vertical import VerticalCrsLike


def open(
    path: str | os.PathLike[str],
    *,
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    allow_outside: bool = False,
    member: str | None = None,
    crs: CrsLike | None = None,
    vertical_crs: VerticalCrsLike | None = None,
    source_unit: str | None = None,
    source_scale: float | None = None,
    source_offset: float | None = None,
    source_void: float | Sequence[float] | None = None,
    real_height: float | Sequence[float] | None = None,
    placed_by: PlacedBy | None = None,
    relabel: bool = False,
    band: int | str | None = None,
    columns: str | None = None,
    decimal: Decimal | None = None,
) -> Dataset:
    """Open a file for reading, whether it conforms or not.

    It can be a JP2, a GeoTIFF, another raster that GDAL reads, an archive of one, a multipart
    message, a GML, DMF or JSON document, or a table of points. A raster's heights are not read
    until you call `Dataset.read`.

    Args:
        path: The file. Its format is recognised by its content.
        axis_order: For GML with the wrong axis order: `xy` if its first coordinate is east, and
            `yx` if it is north.
        origin: For GML with a misplaced origin: `corner` if it is the first cell's outer corner.
        allow_outside: Let a VRT use local files outside its own folder, and open a file that links
            to others, as HDF5 and netCDF-4 can, or an ERS, PDS or similar header.
        member: The raster to read from an archive of several, by name or pattern.
        crs: The source's CRS, if it does not state one plainly: an EPSG code, or with the vertical
            CRS, `32632+5773`. This does not reproject.
        vertical_crs: The datum that the heights are on. They are not changed.
        source_unit: The unit of the stored values, such as `m`, `cm`, `mm`, `ft` or `us-ft`.
        source_scale: The factor by which stored values must be multiplied to give that unit.
        source_offset: What must then be added, in that unit.
        source_void: One or more nodata values that the source does not declare.
        real_height: One or more stored values that are heights, although they look like a fill. One
            that no place on Earth has lifts that limit too.
        placed_by: Where to take the grid from, if the source has two that disagree.
        relabel: Let these options overrule what the source plainly states. Without it they only
            fill gaps and settle doubts.
        band: The band or netCDF variable that holds the heights, by its number from 1 or its name.
            By default every band is read, except those of colours or uncertainty.
        columns: For a table: what each column holds, as in `y,x,z`, `_,x,y,z` or `x=E,y=N,z=H`.
        decimal: For a table in which `1,234` could be read in two ways: `point` or `comma`.

    Raises:
        ReadError: The file is missing, damaged or of no supported format.
    """
    return open_dataset(path, ReadOptions.among(locals()))


def open_dataset(path: str | os.PathLike[str], options: ReadOptions) -> Dataset:
    """Read a file's layers and merge them."""
    try:
        return dataset_of(read_source(Path(path), options), band=options.band)
    except EsmError as error:
        error.file = error.file or str(path)
        raise


def read_source(path: Path, options: ReadOptions) -> Source:
    """Return the layers in a file and beside it. Every command reads through here.

    Any output that is being made now depends on the source.
    """
    source = _watched(path, options)
    current_sources().add(source.watch)
    return source


def _watched(path: Path, options: ReadOptions) -> Source:
    watch = Watch(path, functools.partial(_read_again, path.absolute(), options))
    source = _read(path, options, watch)
    source.watch = watch
    try:
        watch.finish(source.inputs, source.layers)
    except BaseException:
        source.close()
        raise
    return source


def _read_again(path: Path, options: ReadOptions) -> Watch:
    with closing(_watched(path, options)) as source:
        assert source.watch
        return source.watch


def _read(path: Path, options: ReadOptions, watch: Watch) -> Source:
    """Read a source, or one of its parts or members."""
    watch.begin(path)
    if is_archive(path):
        from esm_model.formats.loading import archives

        source = archives.read(path, options, functools.partial(_read, watch=watch))
        watch.expect_beside(path.with_name(source.path.name))
        return source
    sheets: list[Sheet] = []

    def read_part(part: Path, options: ReadOptions) -> Source:
        source = _read(part, options, watch)
        sheets.extend(source.sheets or [_as_sheet(source)])
        return source

    container = container_of(path)
    source = reader_for(path, container, options, read_part)(path, options)
    source.sheets = sheets
    try:
        add_beside(source, container, options, path)
        add_linked(source, options)
        if container in ("jp2", "tiff", "other") and not options.tolerant:
            add_mask_file(source)
            add_world_file(source)
    except BaseException:
        source.close()
        raise
    source.inputs += aux_beside(path)
    source.layers.append(user_layer(options))
    if options.member:
        message = f"this is not an archive, so --member {options.member} is not used"
        source.findings.append(Finding("archive/member", "warning", message))
    return source


def _as_sheet(part: Source) -> Sheet:
    marking = Marking.of_places(layer.metadata.marking for layer in part.layers)
    grids = (each for each in part.domains() if isinstance(each, RectifiedGrid))
    return Sheet(part.given.name, marking, next(grids, None))
