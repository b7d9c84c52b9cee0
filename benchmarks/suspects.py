"""How many planted faults `esm inspect` finds in real DEMs, and how many false alarms it gives.

    python -m benchmarks.suspects [FOLDER]

Spikes and wells are planted on land, one at a random place in each square of 32 cells. For seams,
a DEM is cut into four tiles at a random place, and two opposite tiles are raised. False alarms are
counted in the untouched file, and in the same cuts with nothing raised.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio import warp

import esm_model as esm

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "dem"
# The thresholds were chosen without the last three.
DEMS = {
    "srtm_utm.tif": "Gabon, 90 m",
    "denmark_dhm.tif": "Denmark, 250 m",
    "dted1_n00_e006_srtm.dt1": "São Tomé, 90 m",
    "dted0_n43.dt0": "Ontario, 1 km",
    "luxembourg_elev.tif": "Luxembourg, 1 km",
}
SPIKES_M = 50, 100, 200, 400, 800
SEAMS_M = 2, 4, 10, 30
PLANTED, CUTS, SQUARE = 200, 10, 32


class Dem:
    """A DEM's land, without the open sea round it, in which any fault is easy to find."""

    def __init__(self, path: Path, scratch: Path) -> None:
        with rasterio.open(path) as source:
            heights = source.read(1, masked=True).astype("float32").filled(np.nan)
            rows, columns = np.nonzero(heights > 0)
            self.heights = heights[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
            x, y = source.xy(rows.min(), columns.min(), offset="ul")
            self.transform = rasterio.Affine(source.res[0], 0, x, 0, -source.res[1], y)
            self.crs = source.crs
        self.scratch, self.random = scratch, np.random.default_rng(1)

    def save(self, heights: NDArray[Any]) -> Path:
        """Write other heights on the same grid."""
        path, (height, width) = self.scratch / "dem.tif", heights.shape
        place = {"crs": self.crs, "transform": self.transform, "nodata": np.nan}
        with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="float32", **place) as file:
            file.write(heights, 1)
        return path

    def places(self) -> Iterator[tuple[int, int]]:
        """Yield a cell of land in most squares. They are at least 12 cells apart."""
        for corner in itertools.product(*(range(0, n, SQUARE) for n in self.heights.shape)):
            row, column = corner + self.random.integers(SQUARE - 12, size=2)
            if (self.heights[row : row + 1, column : column + 1] > 0).any():
                yield row, column

    def spikes_found(self, size: float, side: int) -> float:
        """Return the share that is reported, with the right kind, within a cell of its place."""
        found: list[bool] = []
        while len(found) < PLANTED:
            heights, planted = self.heights.copy(), {}
            for row, column in self.places():
                sign = self.random.choice([-1, 1])
                heights[row : row + side, column : column + side] += sign * size
                planted[row, column] = "spike" if sign > 0 else "well"
            suspects = esm.inspect(self.save(heights)).suspects
            lon, lat = [s.lon for s in suspects], [s.lat for s in suspects]
            places = warp.transform("EPSG:4326", self.crs, lon, lat)
            cells = np.array(rasterio.transform.rowcol(self.transform, *places)).T.reshape(-1, 2)
            kinds = np.array([s.kind for s in suspects], str)
            for corner, kind in planted.items():
                is_there = ((cells - corner >= -1) & (cells - corner <= side)).all(axis=1)
                found.append(bool((is_there & (kinds == kind)).any()))
        return float(np.mean(found))

    def seams_found(self, size: float) -> int:
        """Return how many edges get a seam: of about that size, or of any if the size is 0."""
        found, random = 0, np.random.default_rng(2)
        for _ in range(CUTS):
            rows, columns = (
                int(random.integers(n // 2 + 1, n * 2 // 3)) for n in self.heights.shape
            )
            heights = self.heights.copy()
            heights[:rows, :columns] += size
            heights[rows:, columns:] += size
            with tempfile.TemporaryDirectory() as folder:
                options: Any = {"tile_size": (columns, rows), "to": "geotiff", "vertical_crs": 3855}
                open_data = esm.Metadata(classification="unclassified")
                esm.write_collection(
                    self.save(heights), folder, metadata=open_data, findings=[], **options
                )
                seams = [s for s in esm.inspect(folder, findings=[]).suspects if s.kind == "seam"]
            right = (s for s in seams if not size or 0.5 < (s.size_m or 0) / size < 2)
            found += len({frozenset(seam.files) for seam in right})
        return found


def main() -> None:
    """Print the table of docs/quality.md, and then the false alarms in every file."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else CORPUS
    if not folder.is_dir():
        print(f"Faults are not planted, since there are no DEMs in {folder}.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        dems = [Dem(folder / name, Path(scratch)) for name in DEMS]
        print(f"\n| Planted | {' | '.join(DEMS.values())} |\n|---|{'--:|' * len(dems)}")
        for size in SPIKES_M:
            shares = (
                " / ".join(f"{100 * d.spikes_found(size, n):.0f}" for n in (1, 3)) for d in dems
            )
            print(f"| Spike or well of {size} m | {' | '.join(shares)} |", flush=True)
        for size in SEAMS_M:
            shares = (f"{100 * dem.seams_found(size) / (4 * CUTS):.0f}" for dem in dems)
            print(f"| Seam of {size} m | {' | '.join(shares)} |", flush=True)
        print(f"\nFalse seams on {4 * CUTS} edges of each: {[dem.seams_found(0) for dem in dems]}")
    for path in sorted(folder.iterdir()):
        print(f"{path.name}: {esm.inspect(path, findings=[]).summary()}")


if __name__ == "__main__":
    main()
