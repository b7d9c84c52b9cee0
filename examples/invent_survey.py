"""Beside the invented island, write check points, a second edition and two faulty sheets."""

import sys
from pathlib import Path

import numpy as np
import rasterio


def main(dem: Path) -> None:
    """Write `survey.csv`, `revised.tif` with a quarry, and the folder `faulty`."""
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

    heights[250, 300] += 180
    heights[400:402, 560:562] -= 60
    heights[:, 450:] += np.where(heights[:, 450:] > 0, 4, 0)
    (folder := dem.with_name("faulty")).mkdir(exist_ok=True)
    for name, column in (("west", 0), ("east", 450)):
        a, b, _, d, e, north = profile["transform"][:6]
        place = rasterio.Affine(a, b, profile["transform"].c + a * column, d, e, north)
        sheet = profile | {"width": 450, "transform": place}
        with rasterio.open(folder / f"{name}.tif", "w", **sheet) as file:
            file.write(heights[:, column : column + 450], 1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
