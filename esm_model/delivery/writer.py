"""`esm.write_collection`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from esm_model.conversion.targets import Target
from esm_model.delivery.dged_order import DgedOrder
from esm_model.delivery.folder import Folder
from esm_model.delivery.planning import TilingOptions
from esm_model.delivery.production import Production
from esm_model.delivery.surveying import RunSettings, release
from esm_model.errors import EsmError, UsageError, WriteError, cause_of, require_choice
from esm_model.files.batch import Runner, list_files
from esm_model.files.inputs import origin_of, sparing
from esm_model.files.output import StrPath
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.folders import is_raster
from esm_model.formats.options import OutputKeywords, checked, regridding_of
from esm_model.formats.table import DATA_FORMATS, FORMATS, DataFormatName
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
    to: DataFormatName | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
    **options: Unpack[OutputKeywords],
) -> Collection:
    """Write a delivery: a folder of tiles with their sidecars, and a series record that lists them.

    Call it again to resume. A tile is kept if its heights, its description and the options are the
    same as before, and its files have not changed.

    `metadata` is for the series and every tile. Its `record_id`, `parent_id` and `identifier` are
    those of the series.

    Args:
        sources: Files, folders and patterns. Each file is one tile, unless it is cut.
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
        to: The format of the tiles. By default `gmljp2-2.1`, or with `dged`, `geotiff`.
        jobs: The number of worker processes, or None for one per core. A script that uses workers
            must keep its own work under `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler whose workers see the same files.
        findings: Receives everything that was repaired, assumed, rounded or left out, once each.
            Without a list, warnings are issued as `EsmWarning`.
        progress: As for `convert`.
        **options: See `OutputKeywords`.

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
    order = DgedOrder.parse(dged, dged_source, dged_producer, regridding_of(write), is_cut=is_cut)
    format = (to or ("geotiff" if order else "gmljp2-2.1")).lower()
    require_choice("format of tiles", format, DATA_FORMATS)
    # DGIWG 104 A.2.18 gives a version 1 file with a chroma key another suffix.
    is_keyed_v1 = (format, write.get("transparency")) == ("gmljp2-1", "chroma-key")
    suffix = ".jpf" if is_keyed_v1 else FORMATS[format].suffixes[0]
    delivery = Folder(Path(folder).absolute(), Path(folder))
    of_tiles = metadata and metadata.replace(completeness_percent=None)
    # What may be replaced is decided for the whole delivery, before any tile is written.
    write |= checked({"to": format, "metadata": of_tiles, "sidecars": True, "overwrite": True})
    pattern = Target.parse(delivery.path / f"tile{suffix}", write)
    pattern = replace(pattern, record_suffix=".xml") if order else pattern
    settings = RunSettings(write, format, order)
    with reporting(findings) as collected:
        tiling = TilingOptions.parse(scheme, tile_size, Path(polygons) if polygons else None)
        paths, failures = _listed(sources, delivery.path, collected)
        try:
            with (
                sparing([Path(polygons)] if polygons else []),
                sparing(origin_of(metadata)),
                Runner(jobs, scheduler, progress) as runner,
            ):
                given = metadata or Metadata()
                return Production(
                    settings, pattern, given, delivery, overwrite, runner, collected, failures
                ).run(paths, tiling)
        except OSError as error:
            cause = f"cannot write: {cause_of(error)}"
            raise WriteError(cause, file=str(error.filename or folder)) from error
        finally:
            release()


def _listed(
    sources: StrPath | Iterable[StrPath], delivery: Path, findings: list[Finding]
) -> tuple[list[Path], list[EsmError]]:
    arguments = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not arguments:
        raise UsageError("there is no source")
    passed: set[str] = set()

    def is_taken(path: Path) -> bool:
        if not (taken := is_raster(path)):
            passed.add(path.suffix.lower())
        return taken

    listing = list_files(arguments, is_taken, without=delivery)
    if unknown := sorted(passed - _SIDE_FILES):
        kinds = ", ".join(suffix or "no suffix" for suffix in unknown)
        message = f"files with these suffixes are skipped in folders: {kinds}"
        fix = "If they hold heights, name them or give a pattern"
        findings.append(Finding("collection/passed-over", "note", message, fix=fix))
    return listing.files, list(listing.problems)
