"""Map many GML documents to DMF with one `esm dmf`: the CPU time for each, and the peak memory.

`python -m benchmarks.mapping [COUNT]` maps 10,000 by default, and a tenth of that to compare.
"""

import os
import sys
import tempfile
from pathlib import Path

import esm_model as esm
from benchmarks.measure import PRODUCER, usage

TARGET_MS = 10


def write_documents(folder: Path, count: int, metadata: esm.Metadata | None) -> None:
    """Write GMLJP2 2.1 documents, each with its own id and place, and a record if it has facts."""
    folder.mkdir()
    field = esm.ElevationField(vertical_crs=3855, void=-32767)
    for number in range(count):
        row, column = divmod(number, 300)
        grid = esm.RectifiedGrid.from_origin(
            crs=4326, x=column - 150, y=60 - row % 120, spacing=1 / 3600, width=3601, height=3601
        )
        coverage = esm.GridCoverage(id=f"tile{number}", grid=grid, fields=[field])
        facts = metadata and metadata.replace(title=f"Tile {number}")
        document = esm.to_gml(coverage, metadata=facts, findings=[])
        (folder / f"{coverage.id}.gml").write_bytes(document)


def cost(sources: Path, target: Path, *options: object) -> tuple[float, float]:
    """Return the CPU seconds and the peak MiB of one run in one process."""
    command = (sys.executable, "-m", "esm_model", "dmf", sources, "-o", target, "-j", 1, *options)
    _, cpu_seconds, peak = usage(*command)
    return cpu_seconds, peak


def main(count: int = 10_000) -> None:
    """Print the table. The time for each is that of the run less that of the small one."""
    few = max(count // 10, 1)
    facts = esm.read_metadata(PRODUCER).replace(completeness_percent=99.7)
    print(f"| {count:,} documents | CPU for each | Target | Peak memory | With {few:,} |")
    print("|---|---|---|---|---|")
    for label, metadata, options in (
        ("GML and a producer's file", None, ("--metadata", PRODUCER)),
        ("GML that holds a record", facts, ()),
    ):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_documents(folder / "many", count, metadata)
            write_documents(folder / "few", few, metadata)
            start, small = cost(folder / "few", folder / "first", *options)
            whole, peak = cost(folder / "many", folder / "records", *options)
            if len(os.listdir(folder / "records")) != count:  # noqa: PTH208
                raise SystemExit("some records are missing")
        each = (whole - start) / max(count - few, 1) * 1000
        target = f"{TARGET_MS} ms" + (", missed" if each > TARGET_MS else "")
        print(
            f"| {label} | {each:.1f} ms | {target} | {peak:.0f} MiB | {small:.0f} MiB |", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
