"""Check a codestream's tiles without decoding them. Our own decoder checks those that it reads."""

from pathlib import Path
from typing import BinaryIO

from esm_model import jp2
from esm_model.errors import ReadError, in_file
from esm_model.formats.checksums import Checksums
from esm_model.heights.access import Window, overlap


class CodestreamChecksums(Checksums):
    """Those of one codestream. The file is not touched before they are asked for."""

    def __init__(self, path: Path, stream: jp2.Codestream) -> None:
        self._path, self._absolute, self._stream = path, path.absolute(), stream
        self._tiles: jp2.TileParts | None = None
        self._pending: list[jp2.TilePart] = []

    def verify(self, window: Window | None = None) -> None:
        """Read the tiles' bytes."""
        if not (header := self._stream.header) or (self._tiles and not self._pending):
            return
        with in_file(self._path), self._absolute.open("rb") as file:
            tiles = self._tiles or self._index(file, header)
            if not (parts := [part for part in self._pending if _meets(header, part, window)]):
                return
            from esm_model.jp2.samples.tiles import TileReader

            reader = TileReader(file, header)
            for part in parts:
                try:
                    reader.read([part], tiles.codings[part.tile])
                except ReadError as error:
                    cause = f"tile {part.tile}: {error.cause}"
                    raise ReadError(cause, self._stream.box.location) from error
        passed = set(parts)
        self._pending = [part for part in self._pending if part not in passed]

    def _index(self, file: BinaryIO, header: jp2.MainHeader) -> jp2.TileParts:
        tiles = jp2.read_tile_index(file, self._stream.box, header)
        self._pending = [part for part in tiles.parts if part.is_ours]
        # The tiles after such damage cannot be found, and so cannot be checked.
        damage = next((each for each in tiles.findings if each.severity == "error"), None)
        if damage and self._pending:
            raise ReadError(f"the file is damaged: {damage.message}", damage.location)
        if self._pending and is_unlike_ours(self._stream):
            cause = "the file is damaged: its sizes or depths have changed since it was written"
            raise ReadError(cause, self._stream.box.location)
        self._tiles = tiles
        return tiles


def is_unlike_ours(stream: jp2.Codestream) -> bool:
    """Tell whether we cannot have written a SIZ segment, which the checksums do not cover.

    We repeat its size and depths in the boxes, and the sides of our tiles are a power of two.
    """
    tile = stream.header.tiling.first if stream.header else None
    is_odd = tile is not None and (tile.width.bit_count(), tile.height.bit_count()) != (1, 1)
    return is_odd or stream.contradicts_boxes


def _meets(header: jp2.MainHeader, part: jp2.TilePart, window: Window | None) -> bool:
    tile, image = header.tiling.tile(part.tile), header.tiling.image
    cells = Window(tile.x0 - image.x0, tile.y0 - image.y0, tile.x1 - tile.x0, tile.y1 - tile.y0)
    return window is None or overlap(window, cells) is not None
