"""Write an invented island as an ordinary GeoTIFF: float heights, NaN voids, no vertical datum."""

import sys
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine

ROWS, COLUMNS, SPACING = 600, 900, 30.0


def noise(seed: int, smoothness: float) -> NDArray[np.float64]:
    """Return fractal noise with a standard deviation of 1."""
    frequency = np.hypot(np.fft.fftfreq(ROWS)[:, np.newaxis], np.fft.rfftfreq(COLUMNS))
    white = np.random.default_rng(seed).normal(size=(ROWS, COLUMNS))
    spectrum = np.fft.rfft2(white) / np.maximum(frequency, 0.005) ** smoothness
    surface = np.fft.irfft2(spectrum, white.shape)
    return np.asarray((surface - surface.mean()) / surface.std())


def island() -> NDArray[np.float32]:
    """Return ridged mountains in a sea at 0 m, with voids on the steepest eastern slopes."""
    y, x = np.ogrid[-1 : 1 : ROWS * 1j, -1 : 1 : COLUMNS * 1j]
    land = np.clip(0.85 - np.hypot(x, y) + 0.09 * noise(3, 1.9), 0, None)
    heights = land * np.clip(2600 - 750 * np.abs(noise(8, 2.1)), 300, None)
    fall = -np.gradient(heights, SPACING, axis=1)
    heights[fall > np.quantile(fall, 0.997)] = np.nan
    return np.asarray(heights, np.float32)


def main(path: Path) -> None:
    """Write the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    place = {"crs": "EPSG:32626", "transform": Affine(SPACING, 0, 420_000, 0, -SPACING, 4_900_000)}
    with rasterio.open(
        path, "w", "GTiff", COLUMNS, ROWS, 1, dtype="float32", nodata=np.nan, **place
    ) as file:
        file.write(island(), 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
