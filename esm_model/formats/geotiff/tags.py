"""The tags and GeoKeys of Tables B.1 to B.3, as a file has them."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, Self

from esm_model.dmf.data_format import DataFormat
from esm_model.errors import in_file
from esm_model.files.signatures import is_xml
from esm_model.formats.free_text import text_in
from esm_model.formats.geotiff.directory import TagValue, Type, read_directory


class Tag(IntEnum):
    """TIFF tags."""

    IMAGE_WIDTH = 256
    IMAGE_LENGTH = 257
    BITS_PER_SAMPLE = 258
    COMPRESSION = 259
    PHOTOMETRIC_INTERPRETATION = 262
    IMAGE_DESCRIPTION = 270
    SAMPLES_PER_PIXEL = 277
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    RESOLUTION_UNIT = 296
    SOFTWARE = 305
    DATE_TIME = 306
    ARTIST = 315
    TILE_WIDTH = 322
    TILE_LENGTH = 323
    TILE_OFFSETS = 324
    TILE_BYTE_COUNTS = 325
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    COPYRIGHT = 33432
    MODEL_PIXEL_SCALE = 33550
    MODEL_TIEPOINT = 33922
    MODEL_TRANSFORMATION = 34264
    GEO_KEY_DIRECTORY = 34735
    GEO_DOUBLE_PARAMS = 34736
    GEO_ASCII_PARAMS = 34737
    GDAL_METADATA = 42112
    GDAL_NODATA = 42113
    GEO_METADATA = 50909


class Key(IntEnum):
    """GeoKeys."""

    MODEL_TYPE = 1024
    RASTER_TYPE = 1025
    CITATION = 1026
    GEOGRAPHIC_TYPE = 2048
    GEOG_CITATION = 2049
    GEOG_ANGULAR_UNITS = 2054
    PROJECTED_CS_TYPE = 3072
    PCS_CITATION = 3073
    PROJ_LINEAR_UNITS = 3076
    VERTICAL_CS_TYPE = 4096
    VERTICAL_CITATION = 4097
    VERTICAL_DATUM = 4098
    VERTICAL_UNITS = 4099


KeyValue = int | str | tuple[float, ...]
PIXEL_IS_AREA, PIXEL_IS_POINT = 1, 2
PROJECTED, GEOGRAPHIC = 1, 2
LZW = 5
_COMPRESSIONS = {
    1: None, LZW: "LZW", 7: "JPEG", 8: "DEFLATE", 32773: "PACKBITS", 32946: "DEFLATE",
    34712: "JPEG2000", 34887: "LERC", 34925: "LZMA", 50000: "ZSTD", 50001: "WEBP", 50002: "JXL",
}  # fmt: skip
_CITATION_LENGTH = 250


@dataclass(frozen=True)
class GeoTiffTags:
    """The first image's tags and GeoKeys, with nothing repaired or assumed.

    Attributes:
        entries: Every tag by its number, with its TIFF type.
        keys: Every GeoKey by its number: a code, a text, or numbers.
        is_bigtiff: Whether offsets have 64 bits.
    """

    entries: Mapping[int, TagValue]
    keys: Mapping[int, KeyValue]
    is_bigtiff: bool

    @classmethod
    def read(cls, source: Path | bytes) -> Self:
        """Read them from a file or from its bytes."""
        if isinstance(source, bytes):
            entries, is_bigtiff = read_directory(io.BytesIO(source))
        else:
            with in_file(source), source.open("rb") as file:
                entries, is_bigtiff = read_directory(file)
        return cls(entries, _read_keys(entries), is_bigtiff)

    def numbers(self, tag: int) -> tuple[float, ...]:
        """Return a tag's numbers. There are none if it is absent or holds text."""
        value = self.entries[tag].value if tag in self.entries else ()
        return () if isinstance(value, bytes) else value

    def data(self, tag: int) -> bytes:
        """Return a text tag's bytes, without the closing NULs."""
        value = self.entries[tag].value if tag in self.entries else b""
        return without_end(value) if isinstance(value, bytes) else b""

    def text(self, tag: int) -> str:
        """Return a text tag. Where it holds several strings, each is a line."""
        return text_in(self.data(tag)).strip()

    def code(self, key: int) -> int | None:
        """Return a GeoKey's code, unless it is absent, or 0 for "undefined"."""
        value = self.keys.get(key)
        return value if isinstance(value, int) and value else None

    def citation(self, key: int) -> str:
        """Return a GeoKey's text."""
        value = self.keys.get(key)
        return value if isinstance(value, str) else ""

    def data_format(self) -> DataFormat:
        """Return what a record says of the file: the revision of its keys, and its compression."""
        (method, *_) = self.numbers(Tag.COMPRESSION) or (1,)
        version = "1.1" if self.numbers(Tag.GEO_KEY_DIRECTORY)[1:3] == (1, 1) else "1.0"
        compression = _COMPRESSIONS.get(int(method), f"TIFF compression {method:g}")
        return DataFormat("GeoTIFF", version, compression)


class TiffFile(NamedTuple):
    """A TIFF that has been read: its path, which in a message is temporary, and its tags."""

    path: Path
    tags: GeoTiffTags


def without_end(value: bytes) -> bytes:
    """Drop the NULs that close a text."""
    data = value.rstrip(b"\0")
    # The last NUL of XML in UTF-16 may be half of its `>`.
    return data + b"\0" * (len(data) % 2) if is_xml(data) and b"\0" in data[:4] else data


def _read_keys(entries: Mapping[int, TagValue]) -> dict[int, KeyValue]:
    entry = entries.get(Tag.GEO_KEY_DIRECTORY)
    if not entry or entry.type not in (Type.SHORT, Type.LONG) or len(entry.value) < 4:
        return {}
    shorts = [int(number) for number in entry.value]
    rows = zip(*[iter(shorts[4 : 4 + 4 * shorts[3]])] * 4, strict=False)
    keys: dict[int, KeyValue] = {}
    for key, tag, count, start in rows:
        if not tag:
            keys[key] = start
        elif tag in entries and count < 4096:
            value = entries[tag].value[start : start + count]
            keys[key] = text_in(value).removesuffix("|") if isinstance(value, bytes) else value
    return keys


def citation(name: str) -> str:
    """Return a name as a GeoKey can hold it: short, on one line, and without the terminator."""
    return " ".join(name.replace("|", "/").split())[:_CITATION_LENGTH].strip()


def key_entries(keys: Mapping[Key, int | str]) -> dict[int, TagValue]:
    """Return the tags that hold some GeoKeys, in GeoTIFF revision 1.0 as Table B.2 asks."""
    shorts, texts = [1, 1, 0, len(keys)], b""
    for key, value in sorted(keys.items()):
        if isinstance(value, str):
            text = value.encode() + b"|"
            shorts += [key, Tag.GEO_ASCII_PARAMS, len(text), len(texts)]
            texts += text
        else:
            shorts += [key, 0, 1, value]
    return {
        Tag.GEO_KEY_DIRECTORY: TagValue.of(Type.SHORT, *shorts),
        Tag.GEO_ASCII_PARAMS: TagValue(Type.ASCII, texts + b"\0"),
    }
