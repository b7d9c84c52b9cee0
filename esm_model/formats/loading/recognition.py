"""Tell a file's format, and choose its reader."""

import functools
import re
from importlib import import_module
from pathlib import Path

from esm_model.errors import ReadError, UsageError, in_file
from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.signatures import image_container, is_json, is_text, is_xml
from esm_model.files.text import read_bytes
from esm_model.formats.multipart import is_multipart
from esm_model.formats.options import Options
from esm_model.formats.points import is_table
from esm_model.formats.source import Reader, Source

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
_SIGNATURE = 8  # bytes, of which some are control characters in any binary format's
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)


def container_of(path: Path) -> str:
    """Tell whether a file is `jp2`, `tiff`, `multipart`, `xml`, `json` or `other`."""
    head = read_bytes(path, _HEAD)
    if not head:
        raise ReadError("the file is empty", file=str(path))
    if raw_drivers(path):
        return "other"
    if image := image_container(head):
        return image
    if is_multipart(head):
        return "multipart"
    if not is_text(head[:_SIGNATURE]):
        return "other"
    if head.isspace():
        head = read_bytes(path, _MOST_BLANKS)
    if is_xml(head):
        return "other" if b"<VRTDataset" in _COMMENT.sub(b"", head.replace(b"\0", b"")) else "xml"
    return "json" if is_json(head) else "other"


def reader_for(path: Path, container: str, options: Options, read_source: Reader) -> Reader:
    """Return the reader of a file in a container. `read_source` reads the parts of a mosaic."""

    def read_part(part: Path, options: Options) -> Source:
        of_part = Options(allow_outside=options.get("allow_outside", False))
        with in_file(part):
            return read_source(part, of_part)

    def read_raster(path: Path, options: Options) -> Source:
        from esm_model.formats.raster.reader import read

        return read(path, options, read_part)

    is_expected, has_crs = (
        bool(options.get("columns") or options.get("decimal")),
        options.get("crs") is not None,
    )
    may_be_table = container == "other" and not raw_drivers(path)
    if may_be_table and is_table(read_bytes(path, _HEAD), is_expected=is_expected, has_crs=has_crs):
        from esm_model.formats.points.reader import read as read_table

        return functools.partial(read_table, as_raster=lambda: read_raster(path, options))
    if is_expected:
        raise UsageError("--columns and --decimal are for XYZ and CSV files, not this one")
    if container == "other":
        return read_raster
    reader: Reader = import_module(f"esm_model.formats.{_READERS[container]}").read
    return reader
