"""Time `esm compare` on two rasters beside xdem, check its figures, and measure its peak memory.

python -m benchmarks.comparing --peer PYTHON_WITH_XDEM [--side 5000] [--runs 1] [--no-growth]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from benchmarks.measure import ESM, print_heading, print_row, run, terrain, usage

_PATCH = 1000
# The same figures. xdem's own `le90` is another measure, so numpy gives ours.
_XDEM = """
import json, sys
import numpy as np, xdem
difference = xdem.DEM(sys.argv[1]) - xdem.DEM(sys.argv[2])
names = {"bias_m": "mean", "rmse_m": "rmse", "nmad_m": "nmad", "min_m": "min", "max_m": "max"}
found = difference.get_stats(list(names.values()))
figures = {key: float(found[name]) for key, name in names.items()}
figures["le90_m"] = float(np.percentile(np.abs(difference.data.compressed()), 90))
print(json.dumps(figures))
"""


def write_pair(folder: Path, side: int) -> list[Path]:
    """Write mountains with a few voids as floats, once with errors that grow southwards."""
    patch = terrain(_PATCH, 400_000).astype("float32") / 100
    patch[patch > 3950] = np.nan
    band, random = np.tile(patch, (1, -(-side // _PATCH)))[:, :side], np.random.default_rng(2)
    place = {"crs": "EPSG:32632+3855", "transform": Affine(10, 0, 300_000, 0, -10, 5_200_000)}
    paths = [folder / "dem.tif", folder / "reference.tif"]
    for path in paths:
        with rasterio.open(
            path, "w", "GTiff", side, side, 1, dtype="float32", nodata=np.nan, **place
        ) as file:
            for top in range(0, side, _PATCH):
                heights = band[: side - top]
                if path == paths[0]:
                    heights = heights + random.laplace(0.3, 0.5 + top / side, heights.shape)
                file.write(heights, 1, window=((top, top + len(heights)), (0, side)))
    return paths


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", required=True, help="a Python that has xdem")
    parser.add_argument("--side", type=int, default=5000, help="cells along each side")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--no-growth", action="store_true", help="skip ten times the cells")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        pair = write_pair(Path(name), args.side)
        commands = (ESM, "compare", *pair, "--json"), (args.peer, "-c", _XDEM, *pair)
        found, right = (json.loads(run(*command)) for command in commands)
        turns = [[usage(*command) for command in commands] for _ in range(args.runs)]
        ours, theirs = np.min(turns, axis=0)
        print_heading()
        print_row(f"Compare two rasters of {args.side:,}² cells", "xdem", ours[0], theirs[0], 0.3)
        print_row("The same, in CPU time", "xdem", ours[1], theirs[1], 0.3)
        print("\n| Figure | Ours | xdem's or numpy's | Apart | Target |\n|---|---|---|---|---|")
        for key, value in right.items():
            print(f"| {key} | {found[key]} | {value:.6f} | {found[key] / value - 1:.3%} | 1 % |")
        print("\n| Cells | Peak | With both outputs | Target |\n|---|---|---|---|")
        print(f"| {args.side:,}², by xdem | {theirs[2]:.0f} MiB | | |")
        outputs = ("--difference", Path(name, "d.tif"), "--html", Path(name, "d.html"))
        for side in [args.side, *[round(args.side * 10**0.5)] * (not args.no_growth)]:
            write_pair(Path(name), side)
            plain, full = (
                usage(*commands[0], *more)[2] for more in ((), (*outputs, "--overwrite"))
            )
            print(f"| {side:,}² | {plain:.0f} MiB | {full:.0f} MiB | 300 MiB |", flush=True)


if __name__ == "__main__":
    main()
