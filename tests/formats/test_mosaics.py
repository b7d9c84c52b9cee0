"""VRTs as GDAL's programs make them: their gaps, and sources that do not belong together."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from rasterio.transform import Affine

import esm_model as esm
from esm_model.formats.loading.dataset import samples_of
from tests.formats.rasters import keyed_tiff, vrt
from tests.formats.test_sources import METRES, _in_an_empty_folder, converted, raster  # noqa: F401

pytestmark = pytest.mark.skipif(not shutil.which("gdalbuildvrt"), reason="needs GDAL's tools")

COAST = np.array([[0, 10], [20, 30]], "int16")
APART = [[0, 10, None, None, 0, 10], [20, 30, None, None, 20, 30]]


def gdal(*commands):
    for command in commands:
        subprocess.run(command.split(), check=True, capture_output=True)
    return "m.vrt"


def tile(name, column, crs="EPSG:32632", values=COAST, **options):
    transform = METRES * Affine.translation(column, 0)
    return raster(name, values, crs, transform=transform, **options)


def read(source, **options):
    with esm.open(source, **options) as dataset:
        return dataset.read().tolist()


@pytest.mark.parametrize("dtype", ["int16", "uint32", "float32"])
@pytest.mark.parametrize(
    "commands",
    [
        ["gdalbuildvrt m.vrt a.tif b.tif"],
        ["gdalbuildvrt m.vrt a.tif b.tif a.tif b.tif"],
        ["gdalbuildvrt -vrtnodata 99 -hidenodata m.vrt a.tif b.tif"],
        ["gdalbuildvrt in.vrt a.tif b.tif", "gdalbuildvrt -vrtnodata 99 m.vrt in.vrt"],
        ["gdalbuildvrt in.vrt a.tif b.tif", "gdalwarp -of VRT -dstnodata 99 in.vrt m.vrt"],
    ],
    ids=["plain", "overlapping", "hidden nodata", "nested", "nested and warped"],
)
def test_gaps_are_voids_and_real_zeros_are_heights(commands, dtype):
    tile("a.tif", 0, values=COAST.astype(dtype))
    tile("b.tif", 4, values=COAST.astype(dtype))
    assert converted(gdal(*commands))[0].tolist() == APART


@pytest.mark.parametrize("more", ["", "-dstnodata 99 -wo INIT_DEST=0"])
def test_the_margin_of_a_warped_vrt(more):
    tile("a.tif", 0)
    source = gdal(f"gdalwarp -of VRT {more} -te 500000 5199996 501200 5200000 -tr 2 2 a.tif m.vrt")
    assert read(source) == [[*row, *[None] * 598] for row in COAST.tolist()]


def test_a_gap_stays_one_when_a_vrt_computes_with_it():
    tile("a.tif", 0)
    tile("b.tif", 4)
    gdal("gdalbuildvrt in.vrt a.tif b.tif", "gdal_translate -scale 0 1 5 6 in.vrt m.vrt")
    assert read("m.vrt")[0] == [5, 15, None, None, 5, 15]


def test_the_voids_of_sources_that_a_vrt_skips_or_renames():
    tile("a.tif", 0, nodata=10)
    tile("b.tif", 2, nodata=0)
    assert read(gdal("gdalbuildvrt -vrtnodata None m.vrt a.tif b.tif"))[0] == [0, None, None, 10]
    assert read(gdal("gdal_translate -a_nodata 99 a.tif m.vrt"))[0] == [0, None]


def test_a_mosaic_without_gaps_needs_no_void():
    heights, (field,), _ = converted(
        gdal(f"gdalbuildvrt m.vrt {tile('a.tif', 0)} {tile('b.tif', 2)}")
    )
    assert (heights.count(), field.void) == (8, None)


def joined(first, second):
    tile("a.tif", 0, first)
    tile("b.tif", 2, second)
    return gdal("gdalbuildvrt -allow_projection_difference m.vrt a.tif b.tif")


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(
    ("second", "options"),
    [("EPSG:32632+3855", {"vertical_crs": 5773}), ("EPSG:25832+5773", {"crs": 32632})],
)
def test_no_option_alone_makes_one_crs_of_two(second, options, is_nested):
    source = joined("EPSG:32632+5773", second)
    if is_nested:
        Path(source).rename("in.vrt")
        gdal("gdalbuildvrt m.vrt in.vrt")
    for given in ({}, options):
        with pytest.raises(esm.ReadError, match=r"mixes.* in a\.tif, but .* in b\.tif.*--relabel"):
            read(source, **given)
    assert read(source, relabel=True, **options)[0] == [0, 10, 0, 10]


@pytest.mark.parametrize("first", ["EPSG:32632", "EPSG:32632+5714"])
def test_the_datum_of_only_some_sources_has_to_be_confirmed(first):
    source = joined(first, "EPSG:32632+5773")
    if "+" not in first:
        with pytest.raises(esm.ReadError, match=r"but not a\.tif.*--vertical-crs"):
            read(source)
    with pytest.raises(esm.ReadError, match="--relabel"):
        read(source, vertical_crs=4979)
    assert converted(source, vertical_crs=5773)[1][0].vertical_crs == 5773


@pytest.mark.parametrize(
    ("change", "cause", "options"),
    [
        ("-a_srs EPSG:32632+3855", r"3855.*5773", {"vertical_crs": 5773}),
        ("-a_srs EPSG:32633+5773", r"32633.*32632", {"crs": 32633}),
        ("-a_ullr 500010 5200000 500014 5199996", "elsewhere", {"placed_by": "header"}),
    ],
)
def test_a_vrt_that_contradicts_its_source(change, cause, options):
    source = gdal(f"gdal_translate {change} {tile('a.tif', 0, 'EPSG:32632+5773')} m.vrt")
    with pytest.raises(esm.ReadError, match=cause):
        read(source)
    assert read(source, **options) == COAST.tolist()


@pytest.mark.parametrize("change", ["-tr 3 3 -tap", "-te 500001 5199995 500009 5200003"])
def test_a_vrt_that_cuts_or_resamples_contradicts_nothing(change):
    tile("a.tif", 0, "+proj=tmerc +lon_0=8 +x_0=500000 +ellps=bessel")
    tile("b.tif", 2, "+proj=tmerc +lon_0=8 +x_0=500000 +ellps=bessel")
    assert 30 in np.ravel(read(gdal(f"gdalbuildvrt {change} m.vrt a.tif b.tif"))).tolist()


def test_a_vrt_cannot_call_its_sources_feet_metres():
    keyed_tiff("a.tif", {4099: 9002})
    with pytest.raises(esm.ReadError, match="--source-unit"):
        read(vrt(Path("m.vrt"), "a.tif", band="<UnitType>m</UnitType>"))
    assert read("m.vrt", source_unit="ft")[0][1] == pytest.approx(3.048)


def test_a_warp_that_has_made_metres_of_feet():
    tile("a.tif", 0, "EPSG:32632+6360")
    source = gdal("gdalwarp -of VRT -ot Float32 -t_srs EPSG:32632+5703 a.tif m.vrt")
    with pytest.raises(esm.ReadError, match="--source-unit"):
        read(source)
    assert read(source, source_unit="m")[0][1] == pytest.approx(3.048, abs=0.001)


def test_a_mosaic_has_the_epoch_of_its_sources():
    raster("plain.tif", crs="EPSG:9000", transform=Affine(0.1, 0, 7, 0, -0.1, 47))
    gdal(
        *(
            f"gdal_translate -a_srs EPSG:9000 -a_coord_epoch {n} plain.tif {n}.tif"
            for n in (2020, 2021)
        )
    )
    with esm.open(gdal("gdalbuildvrt m.vrt 2020.tif")) as dataset:
        assert samples_of(dataset, 0).epoch == 2020
    with pytest.raises(esm.ReadError, match="mixes coordinate epochs"):
        read(gdal("gdalbuildvrt m.vrt 2020.tif 2021.tif"))


def test_vrts_that_multiply_each_other_are_refused():
    names = [raster()]
    for level in range(12):
        names = [vrt(Path(f"{level}{n}.vrt"), *names).name for n in "ab"]
    with pytest.raises(esm.LimitError, match="the same VRTs"):
        esm.open(names[0])


@pytest.mark.parametrize("is_in_vrt", [False, True])
def test_absent_blocks_may_be_gaps_or_zeros(is_in_vrt):
    values = np.hstack([np.full((16, 16), 500, "int16"), np.zeros((16, 16), "int16")])
    source = raster(values=values, tiled=True, blockxsize=16, blockysize=16, sparse_ok=True)
    source = gdal(f"gdalbuildvrt m.vrt {source}") if is_in_vrt else source
    for options in ({}, {"source_void": -9999}):
        with pytest.raises(esm.ReadError, match=r"absent blocks.*--source-void.*--real-height"):
            read(source, **options)
    assert read(source, source_void=0)[0][-1] is None
    assert read(source, real_height=0)[0][-1] == 0
