"""Open any supported file, told by its content."""

import functools
import os
import re
from pathlib import Path

from esm_model.errors import EsmError, ReadError, UsageError
from esm_model.files.signatures import image_container
from esm_model.files.text import marked_encoding, read_bytes
from esm_model.formats.multipart import is_multipart
from esm_model.formats.points import Decimal, TableOptions, is_table
from esm_model.gml.common.stated import AxisOrder, Origin, Overrides
from esm_model.reading.dataset import Dataset
from esm_model.reading.sidecars import with_record_beside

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
    crs: int | str | None = None,
    columns: str | None = None,
    decimal: Decimal | None = None,
) -> Dataset:
    """Open a JP2, a GeoTIFF, a multipart message, a document, a table of points or a raster.

    A document is GML, DMF or JSON, and a raster is any that GDAL reads. The file need not conform.
    No sample of an image is read until `Dataset.read` is called.

    Args:
        path: The file. Its suffix does not matter.
        axis_order: For faulty GML: `xy` if east is its first coordinate, `yx` if north is.
        origin: For faulty GML: `corner` if its origin is the first cell's outer corner.
        allow_outside: Let a VRT draw on local files outside its own folder.
        crs: For a table: the EPSG code of its coordinates, or two codes, as in `32632+5773`.
        columns: For a table: what each column holds, as in `y,x,z`, `_,x,y,z` or `x=E,y=N,z=H`.
        decimal: For a table in which `1,234` could be read in two ways: `point` or `comma`.

    Raises:
        ReadError: The file is missing, damaged or of no supported format.
    """
    try:
        table = TableOptions(crs, columns, decimal)
        return _open(Path(path), Overrides(axis_order, origin), allow_outside, table)
    except EsmError as error:
        error.file = error.file or str(path)
        raise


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


def _open(path: Path, overrides: Overrides, allow_outside: bool, table: TableOptions) -> Dataset:
    container = container_of(path)
    # Each reader is imported only if it is needed: most bring large dependencies.
    if container == "other" and is_table(read_bytes(path, _HEAD), is_expected=bool(table)):
        from esm_model.formats.points.reader import open_table

        as_raster = functools.partial(_open_raster, path, allow_outside)
        return open_table(path, table, overrides.axis_order, as_raster)
    if table:
        raise UsageError("--crs, --columns and --decimal are for XYZ and CSV files, not this one")
    match container:
        case "multipart":
            from esm_model.formats.multipart.reader import open_multipart

            return with_record_beside(open_multipart(path, overrides))
        case "jp2":
            from esm_model.formats.gmljp2.reader import open_jp2

            return open_jp2(path, overrides)
        case "xml":
            from esm_model.formats.xml_documents import open_xml

            return open_xml(path, overrides)
        case "json":
            from esm_model.formats.model_json import open_json

            return open_json(path)
        case "tiff":
            from esm_model.formats.geotiff import open_geotiff

            return with_record_beside(open_geotiff(path))
    return with_record_beside(_open_raster(path, allow_outside), fields_are_described=False)


def _open_raster(path: Path, allow_outside: bool) -> Dataset:
    from esm_model.formats.raster import open_raster

    open_source = functools.partial(open, allow_outside=allow_outside)
    return open_raster(path, allow_outside=allow_outside, open_source=open_source)
