"""`esm collection`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import exit_status, print_error, printable, progress_bars, reported
from esm_model.formats.table import DATA_FORMATS, DataFormatName

_MOST_APART = 3


@options.taking(
    options.SourceOptions, options.OutputOptions, options.Jp2Options, *options.MEASURING
)
def collection(
    sources: Annotated[
        list[str], Argument(metavar="SRC", help="DEMs, folders of them, or patterns.")
    ],
    folder: Annotated[Path, Argument(metavar="DST_DIR", help="The delivery's folder.")],
    tile_size: Annotated[
        str | None,
        Option(
            metavar="N|COLSxROWS",
            help="Cut into tiles of this many cells. PixelIsPoint tiles get one more row and "
            "column, which they share with their neighbours.",
        ),
    ] = None,
    scheme: Annotated[
        Literal["grid", "quadtree", "polygon"] | None,
        Option(help="The tiling scheme. Default: the simplest that fits the tiles."),
    ] = None,
    polygons: Annotated[
        Path | None, Option(metavar="GEOJSON", help="Cut one tile for each of these polygons.")
    ] = None,
    dged: Annotated[
        str | None,
        Option(metavar="LEVEL", help="Mosaic the sources on to DGED's tiles: level 0 to 9, or 4b."),
    ] = None,
    dged_source: Annotated[
        str | None,
        Option(
            metavar="LETTER",
            help="The letter for the sensor and surface in DGED file names. Default: Y for "
            "a DTM, and otherwise X.",
        ),
    ] = None,
    dged_producer: Annotated[
        str | None,
        Option(metavar="ABC", help="The producer's three-letter code in DGED file names."),
    ] = None,
    dted: Annotated[
        str | None,
        Option(metavar="LEVEL", help="Mosaic the sources on to DTED's cells: level 0, 1 or 2."),
    ] = None,
    to: Annotated[
        Literal[DataFormatName, "point-set", "gmlcov"] | None,
        Option(
            metavar="FORMAT",
            help=f"{options.either(DATA_FORMATS)}, and for points point-set or gmlcov. Default: "
            "gmljp2-2.1, or geotiff for DGED.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    **given: Any,
) -> None:
    """Write a delivery: a folder of tiles.

    Each tile gets a metadata record, a series record lists them all, and SHA256SUMS seals them. Run
    the same command again to resume.
    """
    given |= {"tile_size": tile_size, "scheme": scheme, "polygons": polygons, "to": to}
    given |= {"dged": dged, "dged_source": dged_source, "dged_producer": dged_producer}
    given |= {"dted": dted, "jobs": jobs, "scheduler": scheduler}
    try:
        with reported() as findings, progress_bars() as progress:
            given = options.with_producer(given, findings)
            written = esm.write_collection(
                sources, folder, **given, findings=findings, progress=progress
            )
    except esm.BatchError as error:
        for failure in _each_once(error.failures):
            print_error(failure)
        print(printable(f"{folder}: {_tiles(error.done)}, {len(error.failures):,} failed"))
        raise typer.Exit(max(map(exit_status, error.failures), default=1)) from None
    facts = (
        _tiles(len(written.tiles)),
        f"{written.scheme} scheme",
        written.metadata.marking.banner,
    )
    print(printable(f"{folder}: {', '.join(filter(None, facts))}"))


def _each_once(failures: Sequence[esm.EsmError]) -> Iterator[esm.EsmError]:
    """Put together the failures of many files for one cause."""
    from esm_model.model.collection import some_of

    alike: dict[object, list[esm.EsmError]] = defaultdict(list)
    for failure in failures:
        alike[type(failure), failure.cause].append(failure)
    for first, *others in alike.values():
        if len(others) < _MOST_APART:
            yield from (first, *others)
        else:
            first.file, first.location = some_of([each.file for each in (first, *others)]), ""
            yield first


def _tiles(count: int) -> str:
    return f"{count:,} tile{'s' * (count != 1)}"
