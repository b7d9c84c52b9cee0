"""GDAL reads a VRT's files itself, and knows nothing of our checksums in them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from esm_model.formats.checksums import Checksums
from esm_model.formats.raster.vrt import Vrt
from esm_model.heights.access import Window

_Edges = tuple[float, float, float, float]
_REACH = 4  # how many cells a resampling kernel looks beyond its own


class PartChecksums(Checksums):
    """Those of the files that a VRT draws on."""

    def __init__(self, mosaic: Vrt, parts: Mapping[Path, Sequence[Checksums]]) -> None:
        self._uses = [
            (checksums, use.rectangle("srcrect"), use.rectangle("dstrect"))
            for use in mosaic.uses
            for checksums in parts.get(use.path, ())
        ]

    def verify(self, window: Window | None = None) -> None:
        """Check what the window takes of each file. Where a warp hides that, check all of it."""
        for checksums, taken, put in self._uses:
            if not (taken and put and all(map(math.isfinite, (*taken, *put)))):
                checksums.verify()
            elif needed := _in_source(window, taken, put):
                checksums.verify(needed)


def _in_source(window: Window | None, taken: _Edges, put: _Edges) -> Window | None:
    """Return the cells of a source that a window of the VRT is made from, if there are any."""
    spans = []
    for axis in (0, 1):
        first, end = put[axis], put[axis + 2]
        if window:
            first, end = max(first, window[axis]), min(end, window[axis] + window[axis + 2])
        if first >= end:
            return None
        scale = (taken[axis + 2] - taken[axis]) / (put[axis + 2] - put[axis])
        first, end = (taken[axis] + (edge - put[axis]) * scale for edge in (first, end))
        reach = _REACH * max(scale, 1)
        spans.append((max(math.floor(first - reach), 0), math.ceil(end + reach)))
    (left, right), (top, bottom) = spans
    return Window(left, top, right - left, bottom - top)
