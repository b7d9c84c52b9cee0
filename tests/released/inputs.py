"""What release ee427f9 was given to write `files`. Run with that release, this writes them again.

The files stand for those in users' archives, so they are never updated. A later release adds its
own beside them.
"""

import tempfile
from pathlib import Path

import numpy as np

FILES = Path(__file__).with_name("files")
WEST, NORTH, SPACING = 7, 47, (0.02, 0.0125)
VERTICAL_CRS = 3855
HEIGHTS = np.ma.masked_equal([[-412, 0, 17, 250], [1033, 9, 2048, 77], [4807, -1, 300, 8]], 9)
POINTS = [(7.0, 47.0, 512.25), (7.031, 46.98, -3.5), (7.06, 46.975, 1800.0)]

# The options of `esm convert`, and the unit that they store.
GRIDS = {
    "v1.jp2": ("--to gmljp2-1 --sidecars", "m"),
    "v20.jp2": ("--to gmljp2-2.0", "m"),
    "v21.jp2": ("--to gmljp2-2.1 --sidecars", "m"),
    "centimetres.jp2": ("--unit cm --sample-type int32", "cm"),
    "floats.jp2": ("--sample-type float32", "m"),
    "geotiff.tif": ("--to geotiff", "m"),
    "message.mime": ("--to multipart", "m"),
    "gmlcov.gml": ("--to gmlcov --inline", "m"),
    "model.json": ("--inline", "m"),
}
DESCRIPTIONS = ["v1.gml", "v1.dmf.xml", "v21.gml", "v21.dmf.xml"]
POINT_FILES = {"points.gml": "", "point-set.gml": "--to point-set", "points.json": ""}


def write(folder):
    import esm_model as esm
    from esm_model.cli import run

    def convert(source, name, options):
        facts = ["--metadata", str(FILES / "producer.toml")]
        assert run(["convert", str(source), str(FILES / name), *facts, *options.split()]) == 0

    grid = esm.RectifiedGrid.from_origin(
        crs=4326, x=WEST, y=NORTH, spacing=SPACING, width=4, height=3
    )
    field = esm.ElevationField(vertical_crs=VERTICAL_CRS, void=-32767)
    coverage = esm.GridCoverage(id="trial", grid=grid, fields=[field])
    esm.write(folder / "trial.tif", coverage, HEIGHTS, findings=[])
    for name, (options, _) in GRIDS.items():
        convert(folder / "trial.tif", name, options)
    table = folder / "trial.csv"
    table.write_text("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in POINTS))
    for name, options in POINT_FILES.items():
        convert(table, name, f"--crs 4326+{VERTICAL_CRS} {options}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
