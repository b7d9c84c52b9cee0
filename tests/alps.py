"""One small coverage that many tests start from."""

import numpy as np

import esm_model as esm

FORMS = ["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "gmlcov"]
GEOTRANSFORM = (6.99, 0.02, 0, 47.00625, 0, -0.0125)

GRID = esm.RectifiedGrid.from_origin(
    crs=4326, x=7, y=47, spacing=(0.02, 0.0125), width=51, height=41
)
FIELD = esm.ElevationField(vertical_crs=3855, void=-32767, description="Bare earth height")
COVERAGE = esm.GridCoverage(id="alps", grid=GRID, fields=[FIELD])
PRODUCER = esm.Metadata(
    title="Test tile",
    abstract="Invented heights.",
    organisation="Example Mapping Agency",
    created="2024-05-17",
    lineage="Computed from a formula.",
    horizontal_accuracy_m=12.5,
    vertical_accuracy_m=4,
    classification="unclassified",
)
SECRET = PRODUCER.replace(
    classification="secret",
    classification_country="SWE",
    releasable_to=["SWE", "FRA"],
    copyright="© 2024 Example <Mapping> & Co",
)


def heights(grid=GRID, low=-400, high=4800):
    """Whole metres, different in every cell nearby, with voids along a diagonal."""
    rows, columns = np.indices((grid.height, grid.width))
    values = low + (rows * 131 + columns * 37) % (high - low + 1)
    return np.ma.masked_where((rows == columns) & (rows % 3 == 1), values.astype("float64"))


def edited(xml, *pairs):
    """A document with some text replaced. Text that is not there is a mistake in the test."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old.encode() in xml, old
        xml = xml.replace(old.encode(), new.encode())
    return xml


def rules(findings):
    return {finding.rule for finding in findings}
