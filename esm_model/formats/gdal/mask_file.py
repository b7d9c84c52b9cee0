"""A `.msk` file that GDAL has not applied for us: a JP2's, or one with a suffix such as `.Msk`."""

from pathlib import Path

from esm_model.errors import ReadError
from esm_model.formats.gdal.access import open_dataset
from esm_model.formats.gdal.samples import GdalSamples
from esm_model.heights.access import Band, DerivedSamples, Samples, Window
from esm_model.heights.gdal_calls import calling


class MaskedByFile(DerivedSamples):
    """Samples that are voids where a mask file has 0. It has one band, or one for each field."""

    def __init__(self, samples: Samples, path: Path, count: int) -> None:
        super().__init__(samples)
        self.is_masked = True
        with calling(path):
            mask = open_dataset(path, driver="GTiff")
            if mask.shape != (self.height, self.width) or mask.count not in (1, count):
                with mask:
                    cause = (
                        f"this mask has {mask.count} band(s) of {mask.width} by {mask.height} "
                        f"cells, and its image {count} of {self.width} by {self.height}"
                    )
                raise ReadError(f"{cause}. Correct or remove it", file=str(path))
            self._mask = GdalSamples(path, mask, mask.indexes, ())

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Read a window."""
        bands, masks = self._samples.read_unblended(window, reduce), self._mask.read(window, reduce)
        shown = [mask.values > 0 for mask in masks] * (len(bands) // len(masks))
        return [
            Band(band.values, valid if band.valid is None else valid & band.valid)
            for band, valid in zip(bands, shown, strict=True)
        ]

    def close(self) -> None:
        """Close the mask and the samples."""
        self._mask.close()
        self._samples.close()
