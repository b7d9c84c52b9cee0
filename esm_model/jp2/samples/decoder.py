"""Read windows of a codestream, decoding only the tiles that they touch."""

import os
import threading
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from esm_model.errors import EsmError, LimitError, ReadError, UsageError, cause_of
from esm_model.files.threads import map_ahead, thread_count
from esm_model.jp2.codestream import TilePart, part_2_features, read_main_header, read_tile_index
from esm_model.jp2.geometry import Rect, SampleWindow, TileGrid
from esm_model.jp2.samples import codecs
from esm_model.jp2.samples.tiles import Codec, CodedTile, Samples, TileDecoder, TileReader
from esm_model.jp2.summary import Codestream, read_summary

MAX_READ = 1 << 32
"""The most samples, over all components, that one window may hold."""

# A tile of more cells than a piece is decoded piece by piece, and stays open for the next window.
_PIECE = Rect(0, 0, 2048, 2048)
_KEPT_OPEN = 2


class _Piece(NamedTuple):
    """One job: an area of one tile, and the arrays of the window that it is part of."""

    tile: int
    area: Rect
    window: Rect
    arrays: list[Samples]
    is_last: bool


class Decoder:
    """One codestream of a file, open for any number of reads from any number of threads.

    Attributes:
        header: The codestream's main header.
        levels: The greatest `reduce` that `read` takes.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | BinaryIO,
        codestream: int | Codestream = 0,
        *,
        threads: int | None = None,
        codec: Codec | None = None,
    ) -> None:
        """Open a codestream and check its structure.

        Args:
            source: A JP2 or JPX file: a path, or a seekable file that nothing else uses during
                a read. Such a file is left open.
            codestream: Which one: its number from 0, or itself if the boxes have been read.
            threads: By default, one for each core, up to eight.
            codec: By default, the quicker of those that are exact.

        Raises:
            ReadError: The codestream is missing, cut short, damaged or not supported.
        """
        self._threads, self._codec = thread_count(threads), codec
        self._file_lock, self._kept_lock, self._choice_lock = (threading.Lock() for _ in range(3))
        self._kept: dict[tuple[int, bool], TileDecoder] = {}
        self._wide_repays = False if codec else None
        self._name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
        self._location = ""
        self._closed = False
        with ExitStack() as stack, self._naming():
            if isinstance(source, str | os.PathLike):
                source = stack.enter_context(Path(source).open("rb"))
            self._read_headers(source, codestream)
            self._resources = stack.pop_all()

    def _read_headers(self, file: BinaryIO, stream: int | Codestream) -> None:
        if not isinstance(stream, Codestream):
            streams = read_summary(file).codestreams
            if not 0 <= stream < len(streams):
                raise ReadError(f"there is no codestream {stream}; the file has {len(streams)}")
            stream = streams[stream]
        box = stream.box
        self._location = box.location
        if box.type != "jp2c":
            raise ReadError("codestreams stored in fragments are not supported")
        self.header = stream.header or read_main_header(file, box)
        for component in self.header.components:
            if (component.step_x, component.step_y) != (1, 1):
                raise ReadError("subsampled components are not supported")
            if component.depth.bits > codecs.MAX_BITS:
                raise ReadError(f"{component.depth} samples are not supported; 32 bits is the most")

        index = read_tile_index(file, box, self.header)
        for finding in index.findings:
            if finding.severity == "error":
                raise ReadError(finding.message)
        if features := part_2_features(self.header, index.codings.values()):
            raise ReadError(f"the codestream uses {features[0]}, which is not supported")
        self._codings, self._reader = index.codings, TileReader(file, self.header)
        self._parts: defaultdict[int, list[TilePart]] = defaultdict(list)
        for part in index.parts:
            self._parts[part.tile].append(part)
        self.levels = min(s.levels for coding in index.codings.values() for s in coding.all_styles)

    def shape(self, reduce: int = 0) -> tuple[int, int]:
        """Return the rows and columns of the image at a resolution halved `reduce` times."""
        image = self._image(reduce)
        return image.height, image.width

    def read(
        self,
        window: SampleWindow | None = None,
        reduce: int = 0,
        components: Sequence[int] | None = None,
    ) -> list[Samples]:
        """Return one array of (rows, columns) for each component, of type `Depth.dtype`.

        Args:
            window: The cells to read, counted at the reduced resolution. By default, all.
            reduce: How many times to halve the resolution. Reduced samples are weighted means,
                so a void value spills into the heights around it.
            components: Which ones, counted from 0. By default, all.

        Raises:
            ReadError: A tile is damaged, or uses a feature that is not supported.
            SetupError: Samples wider than OpenJPEG can read need the `wide` extra.
        """
        rows, columns = self.shape(reduce)
        (arrays,) = self.read_each(
            [window or SampleWindow(0, 0, columns, rows)], reduce, components
        )
        return arrays

    def read_each(
        self,
        windows: Iterable[SampleWindow],
        reduce: int = 0,
        components: Sequence[int] | None = None,
    ) -> Generator[list[Samples], None, None]:
        """Yield what `read` returns for each window, while threads decode the next few."""
        count = len(self.header.components)
        chosen = list(range(count) if components is None else components)
        if not chosen or not all(0 <= index < count for index in chosen):
            raise UsageError(f"found components {chosen}; expected some of 0 to {count - 1}")
        if self._closed:
            raise UsageError("the file is closed", file=self._name)

        # At a lower resolution, too few code-blocks are left to fill the wide decoder's lanes.
        prefer_wide = not reduce and self._prefers_wide()

        def decode(piece: _Piece) -> _Piece:
            if not piece.area.empty:
                with self._naming(f"tile {piece.tile}: "):
                    decoded = self._open(piece.tile, prefer_wide).read(piece.area, reduce, chosen)
                for array, samples in zip(piece.arrays, decoded, strict=True):
                    array[piece.area.within(piece.window)] = samples
            return piece

        pieces = (piece for window in windows for piece in self._pieces(window, reduce, chosen))
        with closing(map_ahead(decode, pieces, self._threads)) as done:
            yield from (piece.arrays for piece in done if piece.is_last)

    def close(self) -> None:
        """Release the file, if it was given as a path, and any tiles that are open."""
        self._closed = True
        self._kept.clear()
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _image(self, reduce: int) -> Rect:
        if not 0 <= reduce <= self.levels:
            raise UsageError(f"reduce is {reduce}; this codestream allows 0 to {self.levels}")
        return self.header.tiling.image.reduced(reduce)

    def _pieces(self, window: SampleWindow, reduce: int, components: list[int]) -> Iterator[_Piece]:
        image, tiling = self._image(reduce), self.header.tiling
        column, row, width, height = map(int, window)
        x0, y0 = image.x0 + column, image.y0 + row
        area = Rect(x0, y0, x0 + width, y0 + height)
        if area.empty or area.clip(image) != area:
            raise UsageError(
                f"{window} is empty or not within {image.width} x {image.height} cells"
            )
        arrays = self._allocate(area, components)
        for index in tiling.touching(Rect(*(edge << reduce for edge in area)).clip(tiling.image)):
            part = tiling.tile(index).reduced(reduce).clip(area)
            if not part.empty:
                grid = TileGrid(part, _PIECE if self._is_large(index) else part)
                for cell in grid.touching(part):
                    yield _Piece(index, grid.tile(cell), area, arrays, is_last=False)
        yield _Piece(0, Rect(0, 0, 0, 0), area, arrays, is_last=True)

    def _allocate(self, area: Rect, components: list[int]) -> list[Samples]:
        size = f"{area.width:,} x {area.height:,} x {len(components)} samples"
        with self._naming():
            if area.width * area.height * len(components) > MAX_READ:
                raise LimitError(f"{size} are past the limit of {MAX_READ:,} a read; use windows")
            depths = self.header.depths
            return [np.empty((area.height, area.width), depths[i].dtype) for i in components]

    def _is_large(self, index: int) -> bool:
        area = self.header.tiling.tile(index)
        return area.width * area.height > _PIECE.width * _PIECE.height

    def _prefers_wide(self) -> bool:
        with self._choice_lock:
            if self._wide_repays is None:
                self._wide_repays = codecs.wide_decoder_repays(self.header, self._codings[0])
            return self._wide_repays

    def _open(self, index: int, prefer_wide: bool) -> TileDecoder:
        open_tile = partial(codecs.open_tile, codec=self._codec, prefer_wide=prefer_wide)
        if not self._is_large(index):
            return open_tile(self._fetch(index), threads=1)
        with self._kept_lock:
            if (index, prefer_wide) not in self._kept:
                if len(self._kept) == _KEPT_OPEN:
                    del self._kept[next(iter(self._kept))]
                self._kept[index, prefer_wide] = open_tile(
                    self._fetch(index), threads=self._threads
                )
            return self._kept[index, prefer_wide]

    def _fetch(self, index: int) -> CodedTile:
        with self._file_lock:
            return self._reader.read(self._parts[index], self._codings[index])

    @contextmanager
    def _naming(self, prefix: str = "") -> Iterator[None]:
        """Make every failure one of ours, and give it the file and the place."""
        try:
            yield
        except EsmError as error:
            error.cause = prefix + error.cause
            error.file, error.location = self._name, error.location or self._location
            raise
        except OSError as error:
            raise ReadError(cause_of(error), self._location, self._name) from error
        except MemoryError as error:
            cause = "there is not enough memory; read smaller windows"
            raise LimitError(cause, self._location, self._name) from error
