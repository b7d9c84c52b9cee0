"""A CRC-32 at the end of each tile, since damaged LZW often decodes as other heights.

It follows LZW's end code, where decoders stop, and is within the tile's byte count. So it goes
whenever other software writes that tile. A checksum in a tag would not do: GDAL can put new heights
in a tile's old place, with its old length, and leave every tag as it was.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path

from esm_model.errors import ReadError
from esm_model.formats.checksums import Checksums
from esm_model.formats.file_texts import opened
from esm_model.formats.geotiff.tags import LZW, GeoTiffTags, Tag
from esm_model.heights.access import Window

SOFTWARE = "esm-model"
"""The `Software` tag of a file whose tiles may have checksums. GDAL's copies keep it."""

_LABEL = b"CRC-32"
_SIZE = 4 + len(_LABEL)
_END_CODE = 257
_SIZES = Tag.TILE_WIDTH, Tag.TILE_LENGTH, Tag.IMAGE_WIDTH


def with_checksum(tile: bytes) -> bytes:
    """Return a compressed tile as we store it."""
    return tile + zlib.crc32(tile).to_bytes(4, "little") + _LABEL


def is_sound(tile: bytes) -> bool:
    """Tell whether a tile matches its checksum, or ends as one that other software has written."""
    if tile.endswith(_LABEL):
        return tile == with_checksum(tile[:-_SIZE])
    # The end code has 9 to 12 bits, and up to 7 zeros fill its last byte.
    last = int.from_bytes(tile[-2:], "big")
    return any(last & ((512 << zeros) - 1) == _END_CODE << zeros for zeros in range(8))


class TileChecksums(Checksums):
    """Those of a TIFF's first image."""

    def __init__(self, path: Path, tags: GeoTiffTags) -> None:
        self._path, self._absolute = path, path.absolute()
        places = tags.numbers(Tag.TILE_OFFSETS), tags.numbers(Tag.TILE_BYTE_COUNTS)
        self._places = [(int(start), int(size)) for start, size in zip(*places, strict=False)]
        self._width, self._height, width = (int(tags.numbers(tag)[0]) for tag in _SIZES)
        self._across = -(-width // self._width)
        self._passed: set[int] = set()

    @staticmethod
    def are_in(tags: GeoTiffTags) -> bool:
        """Tell whether a file may have any. In another producer's, a tile may end in any way."""
        is_tiled = all(tags.numbers(tag) and tags.numbers(tag)[0] >= 1 for tag in _SIZES)
        is_lzw = tags.numbers(Tag.COMPRESSION) == (LZW,)
        return is_tiled and is_lzw and tags.text(Tag.SOFTWARE) == SOFTWARE

    def verify(self, window: Window | None = None) -> None:
        """Read the tiles' bytes. GDAL then finds them in the system's cache."""
        if not (numbers := [n for n in self._touched(window) if n not in self._passed]):
            return
        with opened(self._absolute) as file:
            end = file.seek(0, 2)
            for number in numbers:
                start, size = self._places[number]
                is_absent = not (start or size)  # in a sparse copy
                is_inside = 0 <= start <= start + size <= end
                file.seek(start * is_inside)
                if not (is_absent or (is_inside and is_sound(file.read(size)))):
                    raise self._error(number, is_cut=not is_inside)
                self._passed.add(number)

    def _touched(self, window: Window | None) -> Iterable[int]:
        if window is None:
            return range(len(self._places))
        column, row, width, height = window
        columns = range(column // self._width, -(-(column + width) // self._width))
        rows = range(row // self._height, -(-(row + height) // self._height))
        numbers = (r * self._across + c for r in rows for c in columns if c < self._across)
        return (number for number in numbers if number < len(self._places))

    def _error(self, number: int, *, is_cut: bool) -> ReadError:
        row, column = divmod(number, self._across)
        place = f"the tile at row {row * self._height}, column {column * self._width}"
        cause = (
            "the file is cut short or damaged: the data and its checksum lie past its end"
            if is_cut
            else "the data is damaged, and does not match its checksum"
        )
        return ReadError(f"{place}: {cause}", file=str(self._path))
