"""ESM GeoTIFF, as Annex B of the core encoding rules defines it, and any other GeoTIFF.

Importing this package loads neither numpy nor rasterio.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from esm_model.findings import Finding
from esm_model.formats.geotiff.directory import is_tiff
from esm_model.formats.geotiff.tags import GeoTiffTags, Key, Tag
from esm_model.model.coverage import GridCoverage
from esm_model.reading.dataset import Dataset
from esm_model.samples.access import Progress

if TYPE_CHECKING:
    from esm_model.samples.converted import Recoded

__all__ = [
    "GeoTiffTags",
    "Key",
    "Tag",
    "is_tiff",
    "open_geotiff",
    "write_geotiff",
]


def open_geotiff(path: Path) -> Dataset:
    """Open a GeoTIFF. Its tags prevail over its DMF record, and the highest marking over both."""
    from esm_model.formats.geotiff.reader import read

    return read(Path(path))


def write_geotiff(
    path: Path,
    coverage: GridCoverage,
    samples: "Recoded",
    findings: list[Finding],
    progress: Progress | None = None,
) -> GridCoverage:
    """Write an ESM GeoTIFF in one pass over the samples, straight to `path`.

    Returns:
        The coverage as written, with the minimum, maximum and completeness of the samples.

    Raises:
        ConformanceError: Annex B cannot hold the coverage, or a sample does not fit its field.
        OSError: The file cannot be written.
    """
    from esm_model.formats.geotiff.writer import write

    return write(Path(path), coverage, samples, findings, progress)
