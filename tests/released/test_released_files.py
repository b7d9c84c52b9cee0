"""Files that a release wrote open whole and conform, whatever has changed since."""

import tomllib

import numpy as np
import pytest

import esm_model as esm
from tests.released import inputs
from tests.released.inputs import DELIVERY, DESCRIPTIONS, GRIDS, HEIGHTS, POINT_FILES, RELEASES

NAMES = [*GRIDS, *DESCRIPTIONS, *POINT_FILES]
FACTS = tomllib.loads((RELEASES[0] / "producer.toml").read_text("utf-8"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def files(request):
    return request.param


def facts_in(metadata):
    values = {key: getattr(metadata, key) for key in FACTS}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def test_no_file_goes_untested(files):
    assert {path.name for path in files.iterdir()} - {DELIVERY} == {*NAMES, "producer.toml"}


def test_the_producer_file(files):
    assert facts_in(esm.read_metadata(files / "producer.toml")) == FACTS


@pytest.mark.parametrize("name", NAMES)
def test_the_facts_and_the_place(files, name):
    with esm.open(files / name) as dataset:
        assert [str(each) for each in dataset.findings if each.severity != "note"] == []
        assert facts_in(dataset.metadata) == FACTS
        coverage = dataset.coverages[0]
    assert coverage.fields[0].vertical_crs == inputs.VERTICAL_CRS
    if name in POINT_FILES:
        points = coverage.points
        assert points.crs == 4326
        assert list(zip(points.x, points.y, *coverage.values, strict=True)) == inputs.POINTS
        return
    grid, (dx, dy) = coverage.grid, inputs.SPACING
    assert (grid.crs, grid.height, grid.width) == (4326, *HEIGHTS.shape)
    corner = (inputs.WEST - dx / 2, dx, 0, inputs.NORTH + dy / 2, 0, -dy)
    assert grid.geotransform == pytest.approx(corner, abs=1e-12)


@pytest.mark.parametrize("name", GRIDS)
def test_the_heights(files, name):
    with esm.open(files / name) as dataset:
        assert dataset.coverages[0].fields[0].unit == GRIDS[name][1]
        heights = dataset.read()
    assert np.array_equal(heights.mask, HEIGHTS.mask)
    assert heights.compressed() == pytest.approx(HEIGHTS.compressed(), abs=1e-9)


@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith(".json")])
def test_it_conforms(files, name):
    report = esm.validate(files / name, deep=True, xsd=False)
    assert [str(each) for each in report.findings if each.severity == "error"] == []
    assert report.conforms
    assert report.marking.banner == "SWE RESTRICTED // REL TO SWE, FRA // INVENTED // By hand only"


def test_the_delivery():
    folder = RELEASES[1] / DELIVERY
    assert esm.validate(folder, deep=True, xsd=False).conforms
    collection = esm.read_collection(folder)
    assert collection.metadata.marking.releasable_to == ("SWE", "FRA")
    tiles = []
    for path in sorted(folder.glob("*.jp2")):
        assert esm.validate(path, deep=True, xsd=False).conforms
        with esm.open(path) as dataset:
            tiles.append(dataset.read().tolist())
    # The tiles of a grid of points share their edges.
    assert tiles == [HEIGHTS[:, :3].tolist(), HEIGHTS[:, 2:].tolist()]
