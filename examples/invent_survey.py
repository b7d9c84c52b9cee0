"""Beside the invented island, write check points for it and a second edition with a quarry."""

import sys
from pathlib import Path

import numpy as np
import rasterio


def main(dem: Path) -> None:
    """Write `survey.csv` and `revised.tif`."""
    with rasterio.open(dem) as file:
        heights, profile = file.read(1), file.profile
    random = np.random.default_rng(7)
    rows, columns = random.choice(np.argwhere(heights > 0), 120, replace=False).T
    x, y = rasterio.transform.xy(profile["transform"], rows, columns)
    surveyed = heights[rows, columns] - 0.3 - 0.6 * random.standard_t(6, rows.size)
    table = np.column_stack([x, y, surveyed])
    header = "easting,northing,height"
    np.savetxt(dem.with_name("survey.csv"), table, "%.2f", ",", header=header, comments="")

    heights[340:352, 380:400] -= 12
    with rasterio.open(dem.with_name("revised.tif"), "w", **profile) as file:
        file.write(heights, 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
