"""Whether GDAL's grid of a table says all that the table does, and the same."""

import numpy as np

from esm_model.formats.source import Source
from esm_model.heights.access import Window
from esm_model.model.coverage import Coverage
from esm_model.model.merge import merge
from esm_model.model.points import Points

_NEAR = 0.05  # of a cell


def says_the_same(raster: Source, table: Coverage) -> bool:
    """GDAL knows no units, depths or grouped digits in a table, and may not object."""
    points, field = table.domain, table.fields[0]
    assert isinstance(points, Points)
    merged = merge(raster.layers)
    coverage = merged.coverages[0]
    grid, samples = coverage.grid, raster.samples(0, coverage, merged.scalings[0])
    if not (grid and samples) or field.name != "Elevation":
        return False
    if field.unit and field.unit != (coverage.fields[0].unit or "m"):
        return False
    left, across, _, top, _, down = grid.geotransform
    exact = np.array([(points.y.array - top) / down, (points.x.array - left) / across]) - 0.5
    rows, columns = cells = np.rint(exact).astype(np.int64)
    is_inside = cells.min() >= 0 and rows.max() < grid.height and columns.max() < grid.width
    if not is_inside or np.abs(exact - cells).max() > _NEAR:
        return False
    values = samples.read(Window(0, 0, grid.width, grid.height))[0].values
    # GDAL keeps 32 bits.
    return np.allclose(values[rows, columns], table.values[0].array, 1e-6, 0, equal_nan=True)
