"""Open any supported file, told by its content."""

import functools
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from esm_model.errors import UsageError, in_file
from esm_model.files.inputs import current_sources, depending
from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.signatures import is_archive
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import is_packed_delivery
from esm_model.formats.gdal.aux_xml import aux_beside
from esm_model.formats.loading import archives
from esm_model.formats.loading.dataset import Dataset, dataset_of, watch_of
from esm_model.formats.loading.gdal_side_files import add_mask_file, add_world_file
from esm_model.formats.loading.linked_records import add_linked
from esm_model.formats.loading.sidecars import add_beside
from esm_model.formats.loading.user_layer import user_layer
from esm_model.formats.loading.versions import Watch
from esm_model.formats.options import Options, SourceKeywords, box_of, checked
from esm_model.formats.points import is_table
from esm_model.formats.source import Reader, Sheet, Source
from esm_model.formats.table import Format, recognised
from esm_model.model.grid import RectifiedGrid
from esm_model.model.help_text import listing_keywords
from esm_model.model.markings.marking import Marking

if TYPE_CHECKING:
    from esm_model.formats.deliveries.tiles import Delivery

_HEAD = 4096


@listing_keywords
def open(
    path: str | os.PathLike[str],
    **options: Unpack[SourceKeywords],
) -> Dataset:
    """Open a file or a delivery for reading, whether it conforms or not.

    It can be a JP2, a GeoTIFF, another raster that GDAL reads, an archive of one, a multipart
    message, a GML, DMF or JSON document, or a table of points. A raster's heights are not read
    until you call `Dataset.read`.

    A delivery, as a folder or an archive, opens as the mosaic of its tiles. Tiles that do not line
    up give a coverage for each grid. With `bbox`, only the tiles in that area are opened.

    Args:
        path: The file. Its format is recognised by its content.
        **options: See `SourceKeywords`.

    Raises:
        ReadError: The file is missing, damaged or of no supported format.
    """
    return open_dataset(path, checked(options))


def open_dataset(path: str | os.PathLike[str], options: Options) -> Dataset:
    """Read a file's layers and merge them, or a delivery's tiles. Keep what `bbox` asks for."""
    box = box_of(options)
    with in_file(path), ExitStack() as failing:
        if is_delivery_source(Path(path), options):
            from esm_model.formats.deliveries.mosaics import dataset_of_delivery

            delivery = open_delivery(Path(path), options)
            failing.callback(delivery.source.close)
            dataset = dataset_of_delivery(delivery, box)
        else:
            dataset = dataset_of(read_source(Path(path), options), band=options.get("band"))
            if box:
                from esm_model.formats.loading.cutting import cut

                dataset = cut(failing.enter_context(dataset), box, options)
        failing.pop_all()
        return dataset


def is_delivery_source(path: Path, options: Options) -> bool:
    """Tell whether a path is read as a delivery. `member` takes one tile from an archive of one."""
    if os.path.isdir(path):  # noqa: PTH112 - never raises
        return True
    return not options.get("member") and is_packed_delivery(path)


def open_delivery(path: Path, options: Options) -> "Delivery":
    """Read a delivery's series record. Any output that is being made now depends on it."""
    from esm_model.formats.deliveries.tiles import Delivery

    def read_again() -> Watch:
        with depending(), open_dataset(absolute, options) as dataset:
            return watch_of(dataset)

    absolute = path.absolute()
    current_sources().add(watch := Watch(path, read_again))
    return Delivery(path, options, _read, watch)


def read_source(path: Path, options: Options) -> Source:
    """Return the layers in a file and beside it. Every command reads through here.

    Any output that is being made now depends on the source.
    """
    source = _watched(path, options)
    current_sources().add(source.watch)
    return source


def _watched(path: Path, options: Options) -> Source:
    watch = Watch(path, functools.partial(_read_again, path.absolute(), options))
    source = _read(path, options, watch)
    source.watch = watch
    try:
        watch.finish(source.inputs, source.layers)
    except BaseException:
        source.close()
        raise
    return source


def _read_again(path: Path, options: Options) -> Watch:
    with closing(_watched(path, options)) as source:
        assert source.watch
        return source.watch


def _read(path: Path, options: Options, watch: Watch) -> Source:
    """Read a source, or one of its parts or members."""
    watch.begin(path)
    if is_archive(path):
        source = archives.read(path, options, functools.partial(_read, watch=watch))
        watch.expect_beside(path.with_name(source.path.name))
        return source
    sheets: list[Sheet] = []

    def read_part(part: Path, options: Options) -> Source:
        with in_file(part):
            source = _read(part, Options(allow_outside=options.get("allow_outside", False)), watch)
        sheets.extend(source.sheets or [_as_sheet(source)])
        return source

    format = recognised(path)
    is_image = format is not None and format.kind == "image"
    source = _read_alone(path, format, options, read_part)
    source.sheets = sheets
    try:
        add_beside(source, options, path, is_image=is_image)
        add_linked(source, options)
        if (is_image or not format) and not options.get("tolerant"):
            add_mask_file(source)
            add_world_file(source)
    except BaseException:
        source.close()
        raise
    source.inputs += aux_beside(path)
    source.layers.append(user_layer(options))
    if member := options.get("member"):
        message = f"this is not an archive, so --member {member} is not used"
        source.findings.append(Finding("archive/member", "warning", message))
    return source


def _read_alone(path: Path, format: Format | None, options: Options, read_part: Reader) -> Source:
    """Call a format's reader, or else that of tables or GDAL's. `read_part` is for a mosaic."""

    def as_raster() -> Source:
        from esm_model.formats.raster.reader import read

        return read(path, options, read_part)

    is_expected = bool(options.get("columns") or options.get("decimal"))
    if not (format or raw_drivers(path)) and is_table(
        read_bytes(path, _HEAD), is_expected=is_expected, has_crs=options.get("crs") is not None
    ):
        from esm_model.formats.points.reader import read

        return read(path, options, as_raster)
    if is_expected:
        raise UsageError("--columns and --decimal are for XYZ and CSV files, not this one")
    return format.read(path, options) if format else as_raster()


def _as_sheet(part: Source) -> Sheet:
    marking = Marking.of_places(layer.metadata.marking for layer in part.layers)
    grids = (each for each in part.domains() if isinstance(each, RectifiedGrid))
    return Sheet(part.given.name, marking, next(grids, None))
