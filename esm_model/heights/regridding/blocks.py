"""Keep the parts of sources that a warp has just read, since it will ask for them again."""

import itertools
import threading
from collections import OrderedDict

import numpy as np

from esm_model.heights.access import Band, Samples, Window

_SIDE = 1024  # that of our JPEG 2000 tiles, each of which is decoded whole
_MOST_CELLS = 9 * _SIDE**2  # a tile of the target, turned any way, lies in no more


class BlockCache:
    """The latest blocks of any number of sources, within one budget."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[tuple[Samples, int, int], list[Band]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def read(self, samples: Samples, window: Window) -> list[Band]:
        """Return what `samples.read` would."""
        column, row, width, height = window
        shape, result = (height, width), list[Band]()
        for top, left in itertools.product(
            range(row - row % _SIDE, row + height, _SIDE),
            range(column - column % _SIDE, column + width, _SIDE),
        ):
            block = self._block(samples, left, top)
            result = result or [
                Band(
                    np.empty(shape, b.values.dtype),
                    None if b.valid is None else np.empty(shape, bool),
                )
                for b in block
            ]
            theirs = np.s_[
                max(row - top, 0) : row + height - top,
                max(column - left, 0) : column + width - left,
            ]
            ours = np.s_[
                max(top - row, 0) : top + _SIDE - row, max(left - column, 0) : left + _SIDE - column
            ]
            for band, part in zip(result, block, strict=True):
                band.values[ours] = part.values[theirs]
                if band.valid is not None and part.valid is not None:
                    band.valid[ours] = part.valid[theirs]
        return result

    def clear(self) -> None:
        """Let go of all blocks."""
        with self._lock:
            self._blocks.clear()
            self._size = 0

    def _block(self, samples: Samples, left: int, top: int) -> list[Band]:
        key = samples, left, top
        with self._lock:
            if key not in self._blocks:
                size = min(_SIDE, samples.width - left), min(_SIDE, samples.height - top)
                self._blocks[key] = samples.read(Window(left, top, *size))
                self._size += self._blocks[key][0].values.size
            self._blocks.move_to_end(key)
            while self._size > _MOST_CELLS and len(self._blocks) > 1:
                self._size -= self._blocks.popitem(last=False)[1][0].values.size
            return self._blocks[key]
