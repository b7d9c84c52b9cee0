import json
from pathlib import Path

from tests.delivery.support import assert_mosaic_is, dem


def test_a_delivery_is_written_by_workers_and_validated(cli):
    source = dem(Path("in/dem.tif"))
    options = ("--tile-size", "10", "--vertical-crs", "EGM96", "--jobs", "2")
    result = cli("collection", "in/*.tif", "out", *options)
    assert (result.status, result.out) == (0, "out: 4 tiles, grid scheme\n")
    assert result.err.count("dmf/RSTITLE") == 1
    assert_mosaic_is(Path("out"), source)
    assert "4 of the 4 tiles were already finished" in cli("collection", "in", "out", *options).err

    Path("out/dem_r1_c0.jp2").unlink()
    result = cli("validate", "out", "--json")
    rules = {f["rule"] for file in json.loads(result.out)["files"] for f in file["findings"]}
    assert result.status == 1
    assert "esm-core/3:missing-tile" in rules


def test_failures_are_listed_and_set_the_status(cli):
    dem(Path("dem.tif"))
    result = cli("collection", "dem.tif", "out")
    assert (result.status, result.out) == (1, "out: 0 tiles, 1 failed\n")
    assert "dem.tif: error [esm-jp2/5:missing]" in result.err
    assert not Path("out").exists()

    result = cli("collection", "gone.tif", "dem.tif", "out", "--vertical-crs", "5773")
    assert (result.status, result.out) == (2, "out: 1 tile, 1 failed\n")
    assert "gone.tif: No such file" in result.err
