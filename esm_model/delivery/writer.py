"""`esm.write_collection`."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Literal, Unpack

from esm_model.conversion.accuracy import with_check_points
from esm_model.delivery.dged_order import DgedOrder
from esm_model.delivery.dted_order import DtedOrder
from esm_model.delivery.folder import Folder
from esm_model.delivery.planning import TilingOptions
from esm_model.delivery.production import Production
from esm_model.delivery.surveying import POINT_FORMATS, RunSettings, release
from esm_model.errors import EsmError, UsageError, WriteError, cause_of, require_choice
from esm_model.files.batch import Listing, Runner, list_files
from esm_model.files.inputs import depending, origin_of, sparing
from esm_model.files.output import StrPath
from esm_model.files.seal import SEAL
from esm_model.files.side_files import is_own_facts
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.deliveries.finding import deliveries_in, is_collection_gml
from esm_model.formats.folders import has_coverages, is_raster
from esm_model.formats.loading.opening import open_delivery
from esm_model.formats.options import MeasuringKeywords, Options, checked, regridding_of
from esm_model.formats.table import DATA_FORMATS, DataFormatName
from esm_model.model.collection import Collection, Scheme
from esm_model.model.help_text import listing_keywords
from esm_model.model.metadata import Metadata

# What goes with rasters, and so is no surprise in a folder of them.
_SIDE_FILES = {".xml", ".gml", ".prj", ".hdr", ".tfw", ".j2w", ".ovr", ".msk", ".stx", ".toml"}


@listing_keywords
def write_collection(
    sources: StrPath | Iterable[StrPath],
    folder: StrPath,
    *,
    tile_size: int | tuple[int, int] | str | None = None,
    scheme: Scheme | None = None,
    polygons: StrPath | None = None,
    dged: int | str | None = None,
    dged_source: str | None = None,
    dged_producer: str | None = None,
    dted: int | str | None = None,
    to: DataFormatName | Literal["point-set", "gmlcov"] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
    **options: Unpack[MeasuringKeywords],
) -> Collection:
    """Write a delivery: a folder of tiles with their sidecars, a series record and `SHA256SUMS`.

    Call it again to resume. A tile is kept if its heights, its description and the options are the
    same as before, and its files have not changed.

    `metadata` is for the series and every tile. Its `record_id`, `parent_id` and `identifier` are
    those of the series. It never improves an accuracy that a source states, and the facts in a
    source's own `NAME.esm.toml` go before it. With `check_points`, a tile that has fewer than 20
    of them gets the accuracy of the whole.

    Args:
        sources: Files, folders and patterns. Each file is one tile, unless it is cut. A folder
            that is a delivery must be whole and undamaged.
        folder: Where to write the delivery. It is created if it is missing.
        tile_size: Cut into tiles of this many cells: one number, or (columns, rows). PixelIsPoint
            tiles get one more row and column, which they share with their neighbours.
        scheme: The tiling scheme. The default is the simplest that fits the tiles. With
            `tile_size`, `quadtree` quarters one source until no tile has more heights than a full
            one of that size.
        polygons: Cut one source along the polygons of this GeoJSON file.
        dged: Mosaic the sources on to the tiles of this DGED level: 0 to 9, or `4b`.
        dged_source: The letter for the sensor and surface in DGED file names. The default is Y for
            a DTM, and otherwise X.
        dged_producer: The producer's three-letter code in DGED file names.
        dted: Mosaic the sources on to the cells of this DTED level: 0, 1 or 2.
        to: The format of the tiles. By default `gmljp2-2.1`, or with `dged`, `geotiff`. Points are
            written as `point-set` or `gmlcov`.
        jobs: The number of worker processes, or None for one per core. A script that uses workers
            must keep its own work under `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler whose workers see the same files.
        findings: Receives everything that was repaired, assumed, rounded or left out, once each.
            Without a list, warnings are issued as `EsmWarning`.
        progress: As for `convert`.
        **options: See `MeasuringKeywords`.

    Returns:
        What the series record says.

    Raises:
        BatchError: Some sources or tiles failed. The others are written, as a delivery.
        ConformanceError: The sources are on different datums, or do not lie in the given scheme.
        WriteError: Files are in the way. Nothing has been changed.
    """
    write = checked(options)
    metadata, overwrite = write.get("metadata"), write.get("overwrite", False)
    is_cut = (tile_size, scheme, polygons) != (None, None, None)
    standard: DgedOrder | DtedOrder | None
    standard = DgedOrder.parse(
        dged, dged_source, dged_producer, regridding_of(write), is_cut=is_cut
    )
    format = (to or ("geotiff" if standard else "gmljp2-2.1")).lower()
    require_choice("format of tiles", format, (*DATA_FORMATS, *POINT_FORMATS))
    if dted is not None:
        is_other = bool(is_cut or standard)
        standard, format = (
            DtedOrder.parse(dted, write | checked({"to": to}), is_cut=is_other),
            "dted",
        )
    needs_grids = bool(standard or tile_size or polygons or scheme not in (None, "polygon"))
    if needs_grids and format in POINT_FORMATS:
        raise UsageError(
            "points are not cut, so each source is one tile; leave out --tile-size, --scheme, "
            "--polygons and --dged"
        )
    delivery = Folder(Path(folder).absolute(), Path(folder))
    write |= checked({"metadata": metadata and metadata.replace(completeness_percent=None)})
    takes_points = format in POINT_FORMATS or not (to or needs_grids)
    cuts = bool(standard or tile_size or polygons)
    settings = RunSettings(write, format, standard, takes_points, cuts)
    settings.pattern(delivery.path)  # which refuses options before any source is read
    with reporting(findings) as collected, with_check_points(write, collected) as read:
        if test := read.get("accuracy_test"):
            settings = replace(settings, options=write | {"accuracy_test": test.giving(None)})
        tiling = TilingOptions.parse(scheme, tile_size, Path(polygons) if polygons else None)
        is_source = _may_hold_points if settings.has_points else is_raster
        listing, passed = _listed(sources, delivery.path, is_source)
        # These are cut from one source, and a box would miss most tiles.
        is_whole = bool(polygons or scheme == "quadtree" or write.get("bbox"))
        lent = _take_deliveries(listing, write, collected, is_whole=is_whole)
        settings = replace(settings, lent=lent)
        collected += _passed_over(passed)
        try:
            with (
                sparing([Path(polygons)] if polygons else []),
                sparing(origin_of(metadata)),
                Runner(jobs, scheduler, progress) as runner,
            ):
                given, failures = metadata or Metadata(), list[EsmError](listing.problems)
                return Production(
                    settings, given, delivery, overwrite, runner, collected, failures, test
                ).run(listing.files, tiling, passed)
        except OSError as error:
            cause = f"cannot write: {cause_of(error)}"
            raise WriteError(cause, file=str(error.filename or folder)) from error
        finally:
            release()


def _listed(
    sources: StrPath | Iterable[StrPath], delivery: Path, is_source: Callable[[Path], bool]
) -> tuple[Listing, list[Path]]:
    """Return the sources, and the other files in their folders."""
    arguments = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not arguments:
        raise UsageError("there is no source")
    passed: list[Path] = []

    def is_taken(path: Path) -> bool:
        if not (taken := is_source(path)):
            passed.append(path)
        return taken

    listing = list_files(arguments, is_taken, without=delivery)
    # A pattern such as `sheets/*` matches the sources' own facts too.
    passed += filter(is_own_facts, listing.files)
    listing.files = [path for path in listing.files if not is_own_facts(path)]
    return listing, passed


def _take_deliveries(
    listing: Listing, options: Options, findings: list[Finding], *, is_whole: bool
) -> dict[Path, list[Metadata]]:
    """Put each delivery's checked tiles in place of its files, or else the delivery itself.

    Tiles that stay apart keep their own markings. Returns what they have from their delivery.
    """
    lent: dict[Path, list[Metadata]] = {}
    for folder in deliveries_in(listing).values():
        taken = [folder]
        if not is_whole:
            with depending(), closing((delivery := open_delivery(folder, options)).source):
                tiles = delivery.as_sources()
                findings += (each.at(str(folder)) for each in delivery.source.findings)
            taken = list(tiles)
            lent |= {path.absolute(): facts for path, facts in tiles.items() if facts}
        listing.put(taken, instead_of=folder)
    return lent


def _passed_over(paths: list[Path]) -> Iterator[Finding]:
    suffixes = {path.suffix.lower() for path in paths if path.name != SEAL}
    if unknown := sorted(suffixes - _SIDE_FILES):
        kinds = ", ".join(suffix or "no suffix" for suffix in unknown)
        message = f"files with these suffixes are skipped in folders: {kinds}"
        fix = "If they hold heights, name them or give a pattern"
        yield Finding("collection/passed-over", "note", message, fix=fix)


def _may_hold_points(path: Path) -> bool:
    if path.suffix.lower() == ".gml":
        return has_coverages(path) and not is_collection_gml(path)
    return path.suffix.lower() in (".csv", ".xyz")
