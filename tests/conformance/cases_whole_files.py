"""Files in the wrong format, or in the wrong place altogether."""

from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.files import saved, with_gml, written
from tests.delivery.support import deliver, dem, terrain

ASCII_GRID = b"ncols 2\nnrows 2\nxllcorner 7\nyllcorner 46\ncellsize 0.5\n1 2\n3 4\n"


def other_format(folder, broken):
    return saved(folder, "alps.asc", ASCII_GRID) if broken else saved(folder, "alps.jp2", written())


case("esm-core/21", name="ascii_grid")(other_format)
case("gmlcov-jp2/A.1.1", name="ascii_grid_for_ogc", profile="gmljp2")(other_format)
seeded(
    "beyond_the_pole",
    "gmlcov-jp2/A.1.8",
    written,
    lambda data: with_gml(data, "(<gml:origin>.*?)47 7", r"\g<1>97 97"),
)


@case("esm-core/24", severity="warning", deep=True)
def tile_off_the_lattice(folder, broken):
    sources = [
        dem(folder / "west.tif", terrain()),
        dem(folder / "east.tif", terrain(), x=9.005 if broken else 9),
    ]
    deliver(sources, folder / "out", metadata=alps.PRODUCER)
    return folder / "out"
