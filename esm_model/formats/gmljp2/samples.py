"""A codestream's samples, as the values of a coverage's fields."""

import functools
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esm_model import jp2
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gmljp2.tile_checksums import CodestreamChecksums, is_unlike_ours
from esm_model.heights.access import LOSSY, Band, Samples, Window
from esm_model.model.coverage import AnyCoverage
from esm_model.model.samples import UNSCALED, Scaling

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from esm_model.jp2.samples import Decoder

_STRIP = 1024


class Jp2Samples(Samples):
    """Decodes on demand. Until the first read, neither the file nor numpy is touched."""

    def __init__(
        self,
        path: Path,
        number: int,
        stream: jp2.Codestream,
        coverage: AnyCoverage,
        scalings: Sequence[Scaling] = (),
    ) -> None:
        self._scalings = scalings
        self.path = path
        self.number = number
        self.stream = stream
        self.width = coverage.domain.width or 0
        self.height = coverage.domain.height or 0
        self.is_masked = bool(stream.opacity_components)
        self._floats = [field.sample_type == "float32" for field in coverage.fields]
        # The wavelet's lower resolutions are weighted means. They would blend voids into the
        # heights beside them, and mean nothing at all for the bits of a float.
        has_voids = self.is_masked or any(field.voids for field in coverage.fields)
        is_complete = coverage.metadata.completeness_percent == 100
        self._may_average = not any(self._floats) and (is_complete or not has_voids)
        self._decoder: Decoder | None = None
        self._lock = threading.Lock()

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Decode the tiles that a window touches."""
        return self._read(window, reduce, may_average=self._may_average)

    def read_unblended(self, window: Window, reduce: int = 0) -> list[Band]:
        """Do so without the codestream's lower resolutions."""
        return self._read(window, reduce, may_average=False)

    def loss(self) -> Finding | None:
        """Look at the codestream's headers, and if they allow it at its packets' too."""
        status = self.path.stat()
        return _loss(self.path, self.number, (status.st_mtime_ns, status.st_size, status.st_ino))

    def _read(self, window: Window, reduce: int, *, may_average: bool) -> list[Band]:
        import numpy as np

        decoder = self._open()
        if not reduce:
            arrays = decoder.read(jp2.SampleWindow(*window))
        else:
            arrays = self._reduced(decoder, window, reduce, may_average)
        opacity = self.stream.opacity_components
        valid = None
        for component in opacity:
            # Only full transparency is a void (DGIWG 104 C.1.4.3).
            opaque = arrays[component] > 0
            valid = opaque if valid is None else valid & opaque
        values = [array for component, array in enumerate(arrays) if component not in opacity]
        return [
            Band(array.view(np.float32) if is_float else array, valid)
            for array, is_float in zip(values, self._floats, strict=False)
        ]

    def scaling(self, index: int) -> Scaling:
        """Return the scale and offset that a side file gives."""
        return self._scalings[index] if self._scalings else UNSCALED

    def _reduced(
        self, decoder: "Decoder", window: Window, reduce: int, may_average: bool
    ) -> "list[NDArray[Any]]":
        """Use the codestream's own resolutions where that is safe, and skip cells for the rest."""
        import numpy as np

        area = decoder.header.tiling.image
        is_aligned = may_average and not (area.x0 or area.y0)
        levels = min(reduce, decoder.levels) if is_aligned else 0
        step = 1 << (reduce - levels)
        column, row, right, bottom = (
            -(-edge >> reduce) * step
            for edge in (*window[:2], window.column + window.width, window.row + window.height)
        )
        shape = ((bottom - row) // step, (right - column) // step)
        arrays = [np.empty(shape, depth.dtype) for depth in decoder.header.depths]
        rows = max(_STRIP // step, 1)
        corners = [(r, c) for r in range(0, shape[0], rows) for c in range(0, shape[1], rows)]
        windows = (
            jp2.SampleWindow(
                column + c * step,
                row + r * step,
                (min(rows, shape[1] - c) - 1) * step + 1,
                (min(rows, shape[0] - r) - 1) * step + 1,
            )
            for r, c in corners
        )
        for (r, c), parts in zip(corners, decoder.read_each(windows, levels), strict=True):
            for array, part in zip(arrays, parts, strict=True):
                array[r : r + rows, c : c + rows] = part[::step, ::step]
        return arrays

    def _open(self) -> "Decoder":
        from esm_model.jp2.samples import Decoder

        if numbers := self.stream.other_numbers:
            cause = f"the samples are {numbers}, which is not supported; convert the original"
            raise ReadError(cause, self.stream.box.location, str(self.path))
        with self._lock:
            if self._decoder is None:
                if is_unlike_ours(self.stream):
                    CodestreamChecksums(self.path, self.stream).verify()
                self._decoder = Decoder(self.path, self.stream)
            return self._decoder

    def close(self) -> None:
        """Release the file."""
        with self._lock:
            if self._decoder:
                self._decoder.close()
            self._decoder = None


@functools.lru_cache(maxsize=1)  # Each of a file's coverages asks.
def _codestreams(path: Path, _version: tuple[int, ...]) -> Sequence[jp2.Codestream]:
    with path.open("rb") as file:
        return jp2.read_summary(file).codestreams


@functools.lru_cache(maxsize=16)  # A delivery asks for each tile.
def _loss(path: Path, number: int, version: tuple[int, ...]) -> Finding | None:
    """Return a warning unless a codestream is sure to be lossless, and of Part 1."""
    with path.open("rb") as file:
        stream = _codestreams(path, version)[number]
        if not (header := stream.header):
            return None
        tiles = jp2.read_tile_index(file, stream.box, header)
        if damage := next((f for f in tiles.findings if f.severity == "error"), None):
            raise ReadError(damage.message, damage.location, str(path))
        if not (header.reversible and tiles.reversible):
            return LOSSY
        if tiles.is_ours and not jp2.features_beyond_part_1(header, tiles.codings.values()):
            return None
        from esm_model.jp2.samples import find_losses

        evidence, doubt = find_losses(file, header, tiles)
    if doubt:
        message = f"the source is encoded again, and may have been compressed with loss: {doubt}"
        return Finding("esm-core/23:doubt", "warning", message, fix="Ask its producer")
    return LOSSY if evidence else None
