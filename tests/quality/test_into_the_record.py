"""`--check-points`, and the method that goes with a vertical accuracy."""

import stat
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

import esm_model as esm
from tests import alps
from tests.official import needs_schemas, xsd_errors
from tests.quality.surveys import (
    NORTH,
    UTM,
    WEST,
    compare,
    deliver,
    heights,
    hills,
    le90,
    metadata_of,
    plane,
    scattered,
    surface,
    survey,
    table,
)

POINTS = {"check_points": "points.csv", "reference_crs": UTM}
TYPED = ("--check-points", "points.csv", "--reference-crs", UTM)
MEASURED = alps.PRODUCER.replace(vertical_accuracy_m=0.9, vertical_accuracy_method="By GNSS.")


def convert(source, target, **options):
    usual = {"metadata": alps.PRODUCER, "findings": []}
    esm.convert(source, target, **usual | options)
    return metadata_of(target)


def in_record(path):
    """The vertical accuracy and its method, as libxml2 finds them."""
    (report,) = etree.parse(path).xpath("//*[*/*/*/*[contains(text(), 'qualityMeasure/ALE')]]")
    method = report.findtext("{*}evaluationMethodDescription/*")
    return float(report.findtext(".//{*}value/*")), method


@pytest.mark.parametrize(
    ("target", "options"),
    [("a.jp2", {}), ("a.tif", {}), ("a.dmf.xml", {}), ("a.json", {}), ("a.gml", {"inline": True})],
)
def test_the_le90_and_the_number_of_points_go_into_the_record(target, options):
    errors = survey()
    metadata = convert(surface("dem.tif"), target, **POINTS, **options)
    assert metadata.vertical_accuracy_m == pytest.approx(le90(errors), abs=6e-4)
    assert "at 60 check points" in metadata.vertical_accuracy_method


def test_a_measured_accuracy_is_qualified_once_the_heights_are_resampled():
    convert(surface("dem.tif"), "a.tif", metadata=MEASURED)
    for options, count in (({}, 0), ({"spacing": 30}, 1)):
        found = []
        esm.convert("a.tif", "b.tif", overwrite=True, findings=found, **options)
        assert sum("may no longer hold" in each.message for each in found) == count
        assert ("may no longer hold" in metadata_of("b.tif").model_dump_json()) == bool(count)


@needs_schemas
def test_the_record_is_valid(cli):
    errors = survey()
    assert cli("dmf", surface("dem.tif"), "-o", "a.xml", *TYPED).status == 0
    figure, method = in_record("a.xml")
    assert (figure, " 60 " in method) == (pytest.approx(le90(errors), abs=6e-4), True)
    assert not xsd_errors(Path("a.xml").read_bytes())


def test_the_heights_are_measured_after_they_are_rounded():
    x, y, _ = scattered(30)
    table(x, y, np.full(30, 100.4))
    dem = surface("dem.tif", np.full((40, 40), 100.4))
    metadata = convert(dem, "a.tif", **POINTS, unit="m", sample_type="int16")
    assert (metadata.vertical_accuracy_m, metadata.process_steps) == (0.4, ())


def test_the_heights_are_measured_after_they_are_resampled():
    x, y, _ = scattered(60)
    table(x, y, hills(x, y))
    dem = surface("dem.tif", heights(hills))
    coarse = convert(dem, "a.tif", **POINTS, spacing=50).vertical_accuracy_m
    assert coarse == pytest.approx(
        compare("a.tif", "points.csv", reference_crs=UTM).le90_m, abs=6e-4
    )
    assert coarse > 10 * convert(dem, "b.tif", **POINTS).vertical_accuracy_m


@pytest.mark.parametrize(("command", "target"), [("convert", "a.tif"), ("collection", "tiles")])
def test_fewer_than_twenty_usable_points_are_refused(cli, command, target):
    x, y, _ = scattered(21)
    x[:2] = WEST - 100
    table(x, y, plane(x, y))
    done = cli(command, surface("dem.tif"), target, *TYPED)
    assert (done.status, Path(target).exists()) == (2, False)
    assert "only 19 of the 21 check points are usable, and 20 are needed" in done.err
    survey(20)
    assert cli(command, "dem.tif", target, *TYPED).status == 0


def test_options_that_would_measure_nothing_are_refused():
    survey()
    with pytest.raises(
        esm.UsageError, match="--reference-crs describes the file of --check-points"
    ):
        convert(surface("dem.tif"), "a.tif", reference_crs=UTM)
    with pytest.raises(esm.UsageError, match="holds no check points"):
        convert("dem.tif", "a.tif", check_points="dem.tif")
    with pytest.raises(esm.UsageError, match="measures a grid"):
        convert("points.csv", "a.gml", crs=UTM, **POINTS)


def test_the_points_marking_and_permissions_count():
    survey(header="# CONFIDENTIAL\neasting,northing,height")
    Path("points.csv").chmod(0o600)
    assert convert(surface("dem.tif"), "a.tif", **POINTS).marking.banner == "CONFIDENTIAL"
    assert (
        convert("dem.tif", "b.tif", **POINTS, metadata=alps.SECRET).marking.banner
        == "SWE SECRET // NOT RELEASABLE"
    )
    series = deliver("dem.tif", "tiles", tile_size=20, **POINTS)
    assert series.metadata.classification == "confidential"
    files = [Path("a.tif"), *Path("tiles").glob("*.tif"), Path("tiles/collection.dmf.xml")]
    assert {metadata_of(path).classification for path in files} == {"confidential"}
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}


def test_open_points_give_an_unmarked_dem_no_marking():
    survey(header="# UNCLASSIFIED\neasting,northing,height")
    assert convert(surface("dem.tif"), "a.tif", **POINTS, metadata=None).classification is None


def test_a_dged_tile_has_the_points_marking_in_its_name():
    survey(header="# SECRET\neasting,northing,height")
    wide = surface("dem.tif", np.full((400, 400), 500), east=-1800, north=1800)
    (tile,) = deliver(wide, "tiles", dged=0, **POINTS).tiles
    assert tile.file.endswith("_S_01.tif")
    right = le90(500 - np.loadtxt("points.csv", delimiter=",", skiprows=2)[:, 2])
    assert metadata_of(Path("tiles", tile.file)).vertical_accuracy_m == pytest.approx(
        right, abs=6e-4
    )


@pytest.mark.parametrize("command", ["collection", "dmf"])
def test_a_tile_with_too_few_points_gets_the_figure_of_the_whole(cli, command):
    x = WEST + np.r_[np.linspace(10, 200, 25), np.linspace(201, 390, 19)]
    y = NORTH - np.linspace(10, 190, 44)
    errors = np.r_[np.linspace(-1, 3, 25), np.full(19, 0.1)]
    table(x, y, plane(x, y) - errors)
    dem = surface("dem.tif")
    if command == "collection":
        deliver(dem, "out", tile_size=20, **POINTS)
        findings = []
        deliver(dem, "out", tile_size=20, **POINTS, findings=findings)
        assert any("4 of the 4 tiles were already finished" in f.message for f in findings)
        assert cli("validate", "out", "--strict", "--no-xsd").status == 0
    else:
        deliver(dem, "tiles", tile_size=20)
        assert cli("dmf", "tiles", "-o", "out/", *TYPED).status == 0
    own, *others = map(in_record, sorted(Path("out").glob("dem_*.dmf.xml")))
    assert own[0] == pytest.approx(le90(errors[:25]), abs=6e-4)
    assert own[1].startswith("Measured at 25 check points.")
    assert len(others) == 3
    for figure, method in others:
        assert figure == pytest.approx(le90(errors), abs=6e-4)
        assert "44 check points in the whole delivery. This tile has too few" in method
    figure, method = in_record("out/collection.dmf.xml")
    assert (figure, f"{others[0][0]:g} m" in method) == (own[0], True)


def test_a_method_stays_with_its_figure_and_with_no_other():
    assert convert(surface("dem.tif"), "a.tif", metadata=MEASURED).carried == ()
    assert convert("a.tif", "b.jp2", metadata=None).vertical_accuracy_method == "By GNSS."
    assert convert("a.tif", "c.tif").vertical_accuracy_method is None
    assert convert("a.tif", "d.tif", metadata=None, spacing=50).vertical_accuracy_method is None
    assert alps.PRODUCER.filled_from(MEASURED).vertical_accuracy_method is None
