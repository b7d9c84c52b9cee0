"""Tiles that are not on DGED's grids, or not what their names say."""

import numpy as np

import esm_model as esm
from tests import alps
from tests.conformance.cases import case

STEP = 1 / 120
LEVEL_0 = {"crs": 4326, "x": 7, "y": 47, "spacing": STEP, "width": 121, "height": 121}
NAME = "DGEDL0_46N007E_X_U_01.tif"


def tile(folder, name=NAME, grid=(), field=(), metadata=()):
    grid = esm.RectifiedGrid.from_origin(**LEVEL_0 | dict(grid))
    field = esm.ElevationField(**{"vertical_crs": 3855, "void": -32767} | dict(field))
    coverage = esm.GridCoverage(id="tile", grid=grid, fields=[field])
    facts = alps.PRODUCER.replace(**dict(metadata))
    written = folder / f"tile{name[-4:]}"
    esm.write(written, coverage, np.ones((grid.height, grid.width)), metadata=facts, findings=[])
    return written.rename(folder / name)


def differing(label, rules, severity, sound=(), **change):
    def make(folder, broken):
        return tile(folder, **dict(sound) | (change if broken else {}))

    case(rules, name=f"dged_{label}", severity=severity, profile="dged")(make)


ZONE_2 = {"y": 51, "spacing": (1.5 * STEP, STEP), "width": 81}
SOUTH = {"name": "DGEDL0GtA_ABC_50S071W_A_U_02.jp2", "grid": {"x": -71, "y": -49}}
# fmt: off
differing("half_a_step_off", "dged/registration", "error", grid={"x": 7 + STEP / 2})
differing("other_corner", "dged/registration", "error", SOUTH, grid={"x": -70, "y": -49})
differing("area_cells", "dged/registration", "error", grid={"cell_geometry": "area"})
differing("other_level", "dged/spacing dged/size", "error", name=NAME.replace("L0", "L1"))
differing("dted_zone", "dged/spacing", "error",
          {"name": NAME.replace("46N", "50N"), "grid": ZONE_2},
          grid=ZONE_2 | {"spacing": (2 * STEP, STEP), "width": 61})
differing("no_shared_edge", "dged/size", "error", grid={"width": 120})
differing("oblong", "dged/size", "warning", {"grid": {"y": 48, "width": 241, "height": 241}},
          grid={"width": 241})
differing("utm_under_a_geographic_name", "dged/crs", "error",
          grid={"crs": 32632, "x": 400_000, "y": 5_200_000, "spacing": 900})
differing("egm96", "dged/crs", "warning", field={"vertical_crs": 5773})
differing("floats_at_level_0", "dged/sample-type", "warning", field={"sample_type": "float32"})
differing("other_void", "dged/void", "error", field={"void": -9999})
differing("no_void", "dged/void", "warning", field={"void": None})
differing("free_name", "dged/name", "warning", name="n46e007.tif")
differing("unnamed_and_off", "dged/registration", "warning", {"name": "a.tif"}, grid={"x": 7.001})
differing("reserved_letter", "dged/name", "warning", name=NAME.replace("_X_", "_Z_"))
differing("minutes_at_level_0", "dged/name", "warning", name=NAME.replace("46N007E", "4600N00700E"))
differing("class_letter", "dged/name", "warning", metadata={"classification": "secret"})
differing("goal_missed", "dged/accuracy", "note", metadata={"vertical_accuracy_m": 31})
# fmt: on
