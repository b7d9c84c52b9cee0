"""The formats that we read and write: one row each.

To add one, write a module with its reader and its writer, give it a row, and add its name to a
`Literal` here. The commands build their help from this module, so it imports nothing slow.

A file that no row recognises is read as a table of points, or by GDAL.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

from esm_model.dmf.data_format import GEOTIFF, GMLJP2, JPEG2000, DataFormat, gmljp2_format
from esm_model.errors import ReadError
from esm_model.files import signatures
from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.text import read_bytes

if TYPE_CHECKING:
    from esm_model.formats.plan import DocumentWriter, ImageWriter
    from esm_model.formats.source import Reader

Gmljp2Name = Literal["gmljp2-2.1", "gmljp2-2.0", "gmljp2-1"]
DataFormatName = Literal[Gmljp2Name, "geotiff"]
FormatName = Literal[DataFormatName, "gmlcov", "point-set", "multipart", "json"]

DELIVERY = "delivery"
"""What `Dataset.format` gives for a folder or an archive of tiles."""

XML_SUFFIXES = (".gml", ".xml")
_HEAD = 4096
_MOST_BLANKS = 1 << 20


@dataclass(frozen=True)
class Format:
    """One format.

    Attributes:
        name: What `--to` takes, and `Dataset.format` gives.
        kind: An `image` holds a raster, a `message` wraps an image, and a `document` holds
            coverages as text. A `record` holds none, and only its suffix asks for it. A `cell`
            is a raster on a fixed grid, which only a delivery writes, and which GDAL reads.
        suffixes: The usual one first. A suffix stands for the first row that has it. An image
            with one of `XML_SUFFIXES` is written as its GML alone.
        media_type: By which GML and messages refer to such a file.
        container: What its first bytes show it to be. Its reader tells apart the rows that share
            one.
        recognises: Tells that by the first 4,096 bytes.
        reader: The module in this package that has its `read`.
        writer: The module that is its `ImageWriter` or its `DocumentWriter`.
        in_records: What a record calls the format of its values, if not its name in capitals.
    """

    name: str
    kind: Literal["image", "message", "document", "record", "cell"]
    suffixes: tuple[str, ...]
    media_type: str
    container: str
    recognises: Callable[[bytes], bool]
    reader: str
    writer: str = ""
    in_records: DataFormat | None = None

    @property
    def read(self) -> "Reader":
        """Its reader. Most bring large dependencies, so each is imported when it is needed."""
        return cast("Reader", import_module(f"{__package__}.{self.reader}").read)

    @property
    def image_writer(self) -> "ImageWriter":
        """Likewise the writer of an image."""
        return cast("ImageWriter", import_module(f"{__package__}.{self.writer}"))

    @property
    def document_writer(self) -> "DocumentWriter":
        """Likewise the writer of a document."""
        return cast("DocumentWriter", import_module(f"{__package__}.{self.writer}"))


_GMLJP2 = Format(
    name="gmljp2-2.1",
    kind="image",
    suffixes=(".jp2", ".jpf", ".jpx", *XML_SUFFIXES),
    media_type="image/jpx",
    container="jp2",
    recognises=signatures.is_jp2,
    reader="gmljp2.reader",
    writer="gmljp2.writer",
    in_records=GMLJP2,
)
_GMLCOV = Format(
    name="gmlcov",
    kind="document",
    suffixes=XML_SUFFIXES,
    media_type="application/gml+xml",
    container="xml",
    recognises=signatures.is_xml_document,
    reader="xml_documents",
    writer="xml_documents",
    in_records=GMLJP2,
)
_ROWS = (
    _GMLJP2,
    replace(_GMLJP2, name="gmljp2-2.0", in_records=gmljp2_format("gmljp2-2.0")),
    replace(_GMLJP2, name="gmljp2-1", in_records=gmljp2_format("gmljp2-1")),
    Format(
        name="geotiff",
        kind="image",
        suffixes=(".tif", ".tiff"),
        media_type="image/tiff",
        container="tiff",
        recognises=signatures.is_tiff,
        reader="geotiff.reader",
        writer="geotiff.writer",
        in_records=GEOTIFF,
    ),
    _GMLCOV,
    replace(_GMLCOV, name="point-set", in_records=None),
    Format(
        name="multipart",
        kind="message",
        suffixes=(".mime", ".multipart"),
        media_type="multipart/related",
        container="multipart",
        recognises=signatures.is_multipart,
        reader="multipart.reader",
    ),
    Format(
        name="json",
        kind="document",
        suffixes=(".json",),
        media_type="application/json",
        container="json",
        recognises=signatures.is_json_document,
        reader="model_json",
        writer="model_json",
        in_records=GMLJP2,
    ),
    replace(_GMLCOV, name="dmf", kind="record", suffixes=(".dmf.xml",), writer=""),
    Format(
        name="dted",
        kind="cell",
        suffixes=(),
        media_type="",
        container="other",
        recognises=lambda _: False,
        reader="",
        writer="dted",
        in_records=DataFormat("DTED", "MIL-PRF-89020B", None),
    ),
)

FORMATS = {row.name: row for row in _ROWS}
NAMES = tuple(row.name for row in _ROWS if row.kind not in ("record", "cell"))
"""What `--to` takes."""
DATA_FORMATS = tuple(row.name for row in _ROWS if row.kind == "image")
"""The formats of files that hold an image, the default first."""
SUFFIXES = tuple(dict.fromkeys(suffix for row in _ROWS for suffix in row.suffixes))


def suffixes_of(kind: str) -> tuple[str, ...]:
    """Return those of one kind of file, but for XML's, which many kinds have."""
    own = {suffix for row in _ROWS if row.kind == kind for suffix in row.suffixes}
    return tuple(suffix for suffix in SUFFIXES if suffix in own and suffix not in XML_SUFFIXES)


IMAGE_SUFFIXES = suffixes_of("image")
DTED_SUFFIXES = (".dt0", ".dt1", ".dt2")
"""By level. They are not in the row, since no suffix asks for a cell."""


def recognised(path: Path) -> Format | None:
    """Return the first row that recognises a file.

    Raises:
        ReadError: It is missing or empty.
    """
    head = read_bytes(path, _HEAD)
    if not head:
        raise ReadError("the file is empty", file=str(path))
    if raw_drivers(path):
        return None
    if head.isspace():
        head = read_bytes(path, _MOST_BLANKS)
    return next((row for row in _ROWS if row.recognises(head)), None)


def container_of(path: Path) -> str:
    """Return that row's container, or `other`."""
    return row.container if (row := recognised(path)) else "other"


def image_format(head: bytes) -> Format | None:
    """Return the first row that takes some bytes for the start of an image."""
    return next((row for row in _ROWS if row.kind == "image" and row.recognises(head)), None)


def media_type(name: str) -> str | None:
    """Return that of a source's format, which may be one of GDAL's."""
    return (row.media_type or None) if (row := _row_of(name)) else None


def data_format(name: str) -> DataFormat:
    """Return what RSFMT says of data in a source's format, which may be one of GDAL's."""
    if name.startswith("jp2"):
        return JPEG2000
    row = _row_of(name)
    return (row and row.in_records) or DataFormat(name.upper(), None, None)


def _row_of(name: str) -> Format | None:
    """JPEG 2000 without GML, and a WCS description, go with the default format."""
    return _GMLJP2 if name.startswith(("jp2", "wcs")) else FORMATS.get(name)
