"""A part of a source's values, as the samples of a tile."""

import numpy as np

from esm_model.delivery.polygons import Stencil
from esm_model.findings import Finding
from esm_model.heights.access import Band, Samples, Window
from esm_model.heights.heights import reduced
from esm_model.heights.scaling import equal_to


class Cut(Samples):
    """A window on other samples. Closing it leaves them open."""

    def __init__(
        self,
        source: Samples,
        window: Window,
        stencil: Stencil | None = None,
        void: float | None = None,
    ) -> None:
        """Choose the part.

        Args:
            source: The whole.
            window: The cells of the tile.
            stencil: Voids the cells outside a polygon.
            void: A value that marks voids although the source does not say so. Samples that have
                a mask are taken to mask all their voids, so with a stencil these must be too.
        """
        self.width, self.height = window.width, window.height
        self.crs_wkt, self.epoch = source.crs_wkt, source.epoch
        self.is_masked = source.is_masked or stencil is not None
        self._source, self._window, self._stencil, self._void = source, window, stencil, void

    def loss(self) -> Finding | None:
        """Return the source's."""
        return self._source.loss()

    def scaling(self, index: int) -> tuple[float, float]:
        """Return the source's."""
        return self._source.scaling(index)

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read at full resolution and thin that: the source's reduced grid starts elsewhere."""
        moved = window._replace(
            column=window.column + self._window.column, row=window.row + self._window.row
        )
        bands = self._source.read(moved)
        if self._stencil:
            inside = self._stencil.covers(moved)
            bands = [Band(band.values, inside & self._valid(band)) for band in bands]
        if not reduce:
            return bands
        rows = np.arange(self.height)[reduced(window.row, window.height, reduce)] - window.row
        columns = np.arange(self.width)[reduced(window.column, window.width, reduce)]
        kept = np.ix_(rows, columns - window.column)
        return [Band(b.values[kept], None if b.valid is None else b.valid[kept]) for b in bands]

    def _valid(self, band: Band) -> "np.typing.NDArray[np.bool_] | bool":
        if band.valid is not None:
            return band.valid
        return self._void is None or ~equal_to(band.values, float(self._void))
