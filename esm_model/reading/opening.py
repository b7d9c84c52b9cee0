"""Open any supported file, told by its content."""

import functools
import os
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from esm_model.contracts.options import Decimal, ReadOptions
from esm_model.contracts.source import Reader, Source
from esm_model.errors import EsmError, ReadError, UsageError
from esm_model.files.signatures import image_container, is_archive
from esm_model.files.text import marked_encoding, read_bytes
from esm_model.findings import Finding
from esm_model.formats.multipart import is_multipart
from esm_model.formats.points import is_table
from esm_model.gdal.aux_xml import aux_beside
from esm_model.gml.common.stated import AxisOrder, Origin
from esm_model.model.crs import CrsLike
from esm_model.reading.dataset import Dataset, dataset_of
from esm_model.reading.gdal_side_files import add_mask_file, add_world_file
from esm_model.reading.linked_records import add_linked
from esm_model.reading.sidecars import add_beside
from esm_model.reading.user_layer import user_layer

# Each is imported only if it is needed: most bring large dependencies.
_READERS = {
    "jp2": "gmljp2.reader",
    "tiff": "geotiff.reader",
    "multipart": "multipart.reader",
    "xml": "xml_documents",
    "json": "model_json",
}
_HEAD = 4096
_MOST_BLANKS = 1 << 20
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_JSON = re.compile(r"{|\[(?![^\W\d])")  # `[x],[y],[z]` heads a table


def open(
    path: str | os.PathLike[str],
    *,
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    allow_outside: bool = False,
    member: str | None = None,
    crs: CrsLike | None = None,
    source_unit: str | None = None,
    source_scale: float | None = None,
    source_void: float | Sequence[float] | None = None,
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
        allow_outside: Let a VRT use local files outside its own folder, and open formats that can
            link to other files, such as HDF5 and netCDF-4.
        member: The raster to read from an archive of several, by name or pattern.
        crs: The source's CRS, if it states none or a wrong one: an EPSG code, or with the vertical
            CRS, `32632+5773`. This does not reproject.
        source_unit: The unit of the stored values, such as `m`, `cm`, `mm`, `ft` or `us-ft`.
        source_scale: The factor by which stored values must be multiplied to give that unit.
        source_void: One or more nodata values that the source does not declare.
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
    """Return the layers in a file and beside it. Every command reads through here."""
    if is_archive(path):
        from esm_model.reading import archives

        return archives.read(path, options, read_source)
    container = container_of(path)
    source = _reader(path, container, options)(path, options)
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
    source.layers += filter(None, [user_layer(options)])
    if options.member:
        message = f"this is not an archive, so --member {options.member} is not used"
        source.findings.append(Finding("archive/member", "warning", message))
    return source


def container_of(path: Path) -> str:
    """Tell by its first bytes: `jp2`, `tiff`, `multipart`, `xml`, `json` or `other`."""
    head = read_bytes(path, _HEAD)
    if not head:
        raise ReadError("the file is empty", file=str(path))
    if image := image_container(head):
        return image
    if is_multipart(head):
        return "multipart"
    text = _text_of(head) or _text_of(read_bytes(path, _MOST_BLANKS))
    if text.startswith("<"):
        return "other" if "<VRTDataset" in _COMMENT.sub("", text) else "xml"
    return "json" if _JSON.match(text) else "other"


def _text_of(head: bytes) -> str:
    return head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n\x00")


def _reader(path: Path, container: str, options: ReadOptions) -> Reader:
    is_expected, has_crs = options.is_for_table, options.crs is not None
    if container == "other" and is_table(
        read_bytes(path, _HEAD), is_expected=is_expected, has_crs=has_crs
    ):
        from esm_model.formats.points.reader import read as read_table

        return functools.partial(read_table, as_raster=lambda: _read_raster(path, options))
    if is_expected:
        raise UsageError("--columns and --decimal are for XYZ and CSV files, not this one")
    if container == "other":
        return _read_raster
    reader: Reader = import_module(f"esm_model.formats.{_READERS[container]}").read
    return reader


def _read_raster(path: Path, options: ReadOptions) -> Source:
    from esm_model.formats.raster.reader import read

    return read(path, options, _read_part)


def _read_part(path: Path, options: ReadOptions) -> Source:
    try:
        of_part = ReadOptions(allow_outside=options.allow_outside, with_parts=options.with_parts)
        return read_source(path, of_part)
    except EsmError as error:
        error.file = error.file or str(path)
        raise
