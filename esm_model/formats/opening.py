"""Open any supported file, told by its content."""

import functools
import os
from pathlib import Path

from esm_model.errors import EsmError, ReadError
from esm_model.formats.dataset import Dataset
from esm_model.formats.text import marked_encoding, read_bytes
from esm_model.gml.stated import AxisOrder, Origin, Overrides

_JP2 = b"\x00\x00\x00\x0cjP  "
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_HEAD = 4096


def open(
    path: str | os.PathLike[str],
    *,
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    allow_outside: bool = False,
) -> Dataset:
    """Open a JP2, a GeoTIFF, a GML, DMF or JSON document, or any raster that GDAL reads.

    The file need not conform. No sample is read until `Dataset.read` is called.

    Args:
        path: The file. Its suffix does not matter.
        axis_order: For faulty GML: `xy` if east is its first coordinate, `yx` if north is.
        origin: For faulty GML: `corner` if its origin is the first cell's outer corner.
        allow_outside: Let a VRT draw on local files outside its own folder.

    Raises:
        ReadError: The file is missing, damaged or of no supported format.
    """
    try:
        return _open(Path(path), Overrides(axis_order, origin), allow_outside)
    except EsmError as error:
        error.file = error.file or str(path)
        raise


def container_of(path: Path) -> str:
    """Tell a file's container by its first bytes: `jp2`, `tiff`, `xml`, `json` or `other`."""
    head = read_bytes(path, _HEAD)
    if not head:
        raise ReadError("the file is empty", file=str(path))
    if head.startswith(_JP2):
        return "jp2"
    if head.startswith(_TIFF):
        return "tiff"
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n\x00")
    if text.startswith("<"):
        return "other" if "<VRTDataset" in text else "xml"
    return "json" if text.startswith(("{", "[")) else "other"


def _open(path: Path, overrides: Overrides, allow_outside: bool) -> Dataset:
    # Each reader is imported only if it is needed: most bring large dependencies.
    match container_of(path):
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
            from esm_model.formats.sidecars import with_record_beside

            return with_record_beside(open_geotiff(path))
    from esm_model.formats.raster import open_raster

    open_source = functools.partial(open, allow_outside=allow_outside)
    return open_raster(path, allow_outside=allow_outside, open_source=open_source)
