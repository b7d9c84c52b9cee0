"""What each release was given to write the folder of its name. Run with a release, this writes it.

The files stand for those in users' archives, so they are never updated. 0.1.0 is commit ee427f9,
and 0.2.0 is 0821201.
"""

import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

RELEASES = [Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0")]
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
DELIVERY = "delivery"  # since 0.2.0


def write(folder):
    import esm_model as esm
    from esm_model.cli import run

    files = Path(__file__).with_name(version("esm-model"))

    def convert(source, name, options, command="convert"):
        facts = ["--metadata", str(files / "producer.toml")]
        assert run([command, str(source), str(files / name), *facts, *options.split()]) == 0

    grid = esm.RectifiedGrid.from_origin(
        crs=4326, x=WEST, y=NORTH, spacing=SPACING, width=4, height=3
    )
    field = esm.ElevationField(vertical_crs=VERTICAL_CRS, void=-32767)
    coverage = esm.GridCoverage(id="trial", grid=grid, fields=[field])
    esm.write(folder / "trial.tif", coverage, HEIGHTS, findings=[])
    for name, (options, _) in GRIDS.items():
        convert(folder / "trial.tif", name, options)
    convert(folder / "trial.tif", DELIVERY, "--tile-size 2 --unit cm --aux-xml -j 1", "collection")
    table = folder / "trial.csv"
    table.write_text("x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in POINTS))
    for name, options in POINT_FILES.items():
        convert(table, name, f"--crs 4326+{VERTICAL_CRS} {options}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
