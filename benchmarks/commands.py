"""Time whole commands beside GDAL's, start-up included, and measure their peak memory."""

import argparse
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

import esm_model as esm
from benchmarks.measure import (
    ESM,
    PRODUCER,
    best_times,
    cost,
    print_heading,
    print_row,
    run,
    terrain,
)

FACTS = ("--vertical-crs", 3855, "--metadata", PRODUCER)
LOSSLESS = ("-of", "JP2OpenJPEG", "-co", "REVERSIBLE=YES", "-co", "QUALITY=100")
LZW = ("-co", "COMPRESS=LZW", "-co", "TILED=YES")
PATCH = 2000
TILE = 3601


def write_dem(path: Path, side: int, column: int = 0, *, is_rough: bool = False) -> Path:
    """Write mountains with a few voids as an int16 GeoTIFF in strips, in a column of a mosaic.

    A rough surface also has crags of some tens of metres, and takes twice the bits to store.
    """
    patch = terrain(PATCH, 4000).astype("int16")
    voids = patch > 3950
    if is_rough:
        patch += np.random.default_rng(1).normal(0, 20, patch.shape).astype("int16")
    patch[voids] = -32767
    band = np.tile(patch, (1, -(-side // PATCH)))[:, :side]
    west = 300_000 + column * side * 10
    place = {"crs": "EPSG:32632", "transform": Affine(10, 0, west, 0, -10, 5_200_000)}
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, dtype="int16", nodata=-32767, **place
    ) as file:
        for top in range(0, side, PATCH):
            rows = min(PATCH, side - top)
            file.write(band[:rows], 1, window=((top, top + rows), (0, side)))
    return path


def convert(*arguments: object) -> None:
    """Run `esm convert`."""
    run(ESM, "convert", *arguments, "--overwrite")


def start_up(folder: Path) -> None:
    """Time the commands whose cost is nearly all start-up."""
    source = write_dem(folder / "small.tif", 121)
    ours, theirs = folder / "small.jp2", folder / "small-gdal.jp2"
    convert(source, ours, *FACTS)
    run("gdal_translate", *LOSSLESS, source, theirs)
    for work, command, file in (
        ("`esm info`, a JP2 of GDAL's", ("info", theirs), theirs),
        ("`esm info`, a JP2 of ours, with DMF", ("info", ours), ours),
        ("`esm --help`", ("--help",), theirs),
    ):
        mine, peer = best_times(20, partial(run, ESM, *command), partial(run, "gdalinfo", file))
        print_row(work, "`gdalinfo`", mine, peer, None)


def tiles(folder: Path, runs: int) -> None:
    """Time one tile of 3,601 by 3,601 cells, and a delivery of eight."""
    (sources := folder / "tiles").mkdir()
    paths = [write_dem(sources / f"tile{n}.tif", TILE, column=n) for n in range(8)]

    def translate(path: Path) -> None:
        run("gdal_translate", *LOSSLESS, path, folder / f"gdal-{path.stem}.jp2")

    def translate_all() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(translate, paths))

    def deliver() -> None:
        shutil.rmtree(folder / "delivery", ignore_errors=True)
        run(ESM, "collection", sources, folder / "delivery", *FACTS)

    one = partial(convert, paths[0], folder / "tile.jp2", *FACTS)
    one()  # The first large image on a machine compiles the encoder.
    ours, theirs = best_times(runs * 2, one, partial(translate, paths[0]))
    print_row(
        f"One {TILE:,}² int16 tile to GMLJP2", "`gdal_translate`, lossless", ours, theirs, 1.3
    )
    ours, theirs = best_times(runs, deliver, translate_all)
    peer = "Two `gdal_translate` at a time"
    print_row("A delivery of eight such tiles, with records", peer, ours, theirs, 0.9)


def conversions(folder: Path, side: int, runs: int) -> None:
    """Time a large DEM into GMLJP2, and from one version to another."""
    source, jp2, v1 = write_dem(folder / "dem.tif", side), folder / "dem.jp2", folder / "dem.jpf"
    ours, theirs = best_times(
        runs,
        partial(convert, source, jp2, *FACTS),
        partial(run, "gdal_translate", *LOSSLESS, source, folder / "gdal.jp2"),
    )
    print_row(f"{side:,}² int16 to GMLJP2", "`gdal_translate`, lossless", ours, theirs, 0.9)

    convert(jp2, v1, "--to", "gmljp2-1")
    # In this process, which sets the start-up aside. The first run loads what is needed.
    ours, theirs = best_times(
        runs * 5,
        partial(esm.convert, v1, folder / "v2.jp2", overwrite=True, findings=[]),
        partial(run, "cp", "--reflink=never", v1, folder / "copy.jpf"),
    )
    print_row(f"Version 1 to 2.1, {v1.stat().st_size / 1e6:.0f} MB, warm", "`cp`", ours, theirs, 3)


def reading(folder: Path, side: int, runs: int, *, is_rough: bool) -> None:
    """Time the commands that decode a whole GMLJP2 file. Both tools read the same file."""
    jp2, threads = folder / "dem.jp2", ("--config", "GDAL_NUM_THREADS", "ALL_CPUS")
    convert(write_dem(folder / "dem.tif", side, is_rough=is_rough), jp2, *FACTS)
    surface = f"{side:,}² cells of {8 * jp2.stat().st_size / side**2:.1f} bits"
    back = partial(convert, jp2, folder / "back.tif")
    back()  # The first large image on a machine compiles the decoder and the LZW encoder.
    checksum = partial(run, "gdalinfo", *threads, "-checksum", jp2)
    ours, theirs = best_times(runs, partial(run, ESM, "validate", jp2), checksum)
    print_row(f"Validate {surface}", "`gdalinfo -checksum`", ours, theirs, 0.9)
    translate = partial(run, "gdal_translate", *threads, *LZW, jp2, folder / "gdal.tif")
    ours, theirs = best_times(runs, back, translate)
    print_row(f"{surface} to GeoTIFF", "`gdal_translate`, LZW", ours, theirs, 0.9)


def gdalwarp(source: Path, target: Path, like: Path, *options: object) -> partial[str]:
    """Return a call that warps on to the grid of one of our files, with all threads on."""
    with esm.open(like) as written:
        grid = written.coverages[0].grid
    assert grid
    extent = grid.replace(cell_geometry="area").bounds
    place = ("-t_srs", f"EPSG:{grid.crs}", "-te", *extent, "-ts", grid.width, grid.height)
    how = ("-overwrite", "-novshift", "-r", "bilinear", "-multi", "-wo", "NUM_THREADS=ALL_CPUS")
    return partial(run, "gdalwarp", *how, *options, *place, source, target)


def reprojection(folder: Path, side: int, runs: int) -> None:
    """Time a warp from UTM to geographic. Both tools write the same grid, type and compression."""
    source, target = write_dem(folder / "utm.tif", side), folder / "geographic.tif"
    warp = partial(convert, source, target, "--to-crs", 4326, *FACTS)
    warp()
    options = ("-ot", "Float32", *LZW, "-co", "NUM_THREADS=ALL_CPUS")
    ours, theirs = best_times(runs, warp, gdalwarp(source, folder / "gdal.tif", target, *options))
    print_row(f"{side:,}² from UTM to geographic GeoTIFF", "`gdalwarp`, LZW", ours, theirs, 1)


def memory(folder: Path, sides: list[int]) -> None:
    """Measure the peak memory of a conversion each way."""
    print("\n| Cells | To GMLJP2 | Back to GeoTIFF |\n|---|---|---|")
    tiff, jp2 = folder / "dem.tif", folder / "dem.jp2"
    for side in sides:
        _, there = cost(ESM, "convert", write_dem(tiff, side), jp2, *FACTS, "--overwrite")
        _, back = cost(ESM, "convert", jp2, tiff, "--overwrite")
        print(f"| {side:,}² | {there:.0f} MiB | {back:.0f} MiB |", flush=True)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=10_000, help="cells along each side")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        print_heading()
        start_up(Path(name))
        tiles(Path(name), args.runs)
        conversions(Path(name), args.side, args.runs)
        reading(Path(name), args.side, args.runs, is_rough=False)
        for side in (args.side // 2, args.side):
            reading(Path(name), side, args.runs, is_rough=True)
            reprojection(Path(name), side, args.runs)
        memory(Path(name), [args.side, round(args.side * 10**0.5)])


if __name__ == "__main__":
    main()
