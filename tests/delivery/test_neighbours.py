"""A tile that is marked more strictly than a source in it is named, in every kind of mosaic."""

import pytest

import esm_model as esm
from tests import alps
from tests.delivery.support import deliver, marked, side_by_side

OPEN, SECRET = alps.PRODUCER, alps.SECRET
RAISES = [
    pytest.param(OPEN, SECRET, id="level"),
    pytest.param(SECRET, SECRET.replace(releasable_to=["SWE"]), id="list"),
    pytest.param(SECRET, SECRET.replace(handling=["ORCON"]), id="caveat"),
    pytest.param(OPEN, OPEN.replace(handling=["LIMDIS"]), id="unclassified caveat"),
]


def warnings_of(sources, folder, **options):
    findings = []
    deliver(sources, folder / "out", findings=findings, **{"metadata": None} | options)
    return [finding.message for finding in findings if finding.rule == "regrid/marking"]


def banner(path):
    with esm.open(path) as tile:
        return tile.metadata.marking.banner


@pytest.mark.parametrize(("own", "other"), RAISES)
def test_a_reprojected_tile_is_named_also_when_it_is_kept(tmp_path, own, other):
    sources = [marked(tmp_path / "a.tif", own), marked(tmp_path / "b.tif", other, x=7.1)]
    sources.append(marked(tmp_path / "far.tif", own, x=8))
    (message,) = warnings_of(sources, tmp_path, to_crs=32632)
    assert banner(tmp_path / "out/a.jp2") == other.marking.banner
    assert message.startswith(f"a is {other.marking.banner}, which is stricter than a.tif")
    assert message.endswith("b.tif")
    assert warnings_of(sources, tmp_path, to_crs=32632) == [message]


@pytest.mark.parametrize(("own", "other"), RAISES)
def test_a_dged_tile(tmp_path, own, other):
    sources = [marked(tmp_path / "a.tif", own, x=7.9), marked(tmp_path / "b.tif", other, x=8)]
    (message,) = warnings_of(sources, tmp_path, dged=0, to_vertical_crs=5773)
    (tile,) = (tmp_path / "out").glob("*007E*.tif")
    assert message.startswith(f"{tile.stem} is {other.marking.banner},")


@pytest.mark.parametrize(("own", "other"), RAISES)
def test_the_tiles_of_a_vrt_that_lie_on_its_lower_part(tmp_path, own, other):
    marked(tmp_path / "a.tif", own), marked(tmp_path / "b.tif", other, x=7.1)
    both = side_by_side(tmp_path / "v.vrt", "a.tif", "b.tif")
    (message,) = warnings_of(both, tmp_path, tile_size=(5, 10))
    assert message.startswith(f"v_r0_c0, v_r0_c1 are {banner(tmp_path / 'out/v_r0_c0.jp2')},")
    assert message.endswith("b.tif")


def test_nothing_is_said_of_tiles_that_no_neighbour_raises(tmp_path):
    reordered = SECRET.replace(releasable_to=["FRA", "SWE"])
    a, b = marked(tmp_path / "a.tif", SECRET), marked(tmp_path / "b.tif", reordered, x=7.1)
    c = marked(tmp_path / "c.tif", OPEN, x=7.2)
    assert not warnings_of([a, b], tmp_path / "1", to_crs=32632)
    assert not warnings_of([b, c], tmp_path / "2")
    whole = side_by_side(tmp_path / "v.vrt", "a.tif", "b.tif", "c.tif")
    assert not warnings_of(whole, tmp_path / "3", tile_size=10, metadata=SECRET)
