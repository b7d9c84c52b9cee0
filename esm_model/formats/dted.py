"""DTED's cells, and their writer (MIL-PRF-89020B). They are read as any other raster is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from esm_model.errors import WriteError, require_choice
from esm_model.files.drivers import require_driver
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.gdal import dted_header
from esm_model.formats.plan import Plan
from esm_model.formats.table import DTED_SUFFIXES
from esm_model.heights.gdal_calls import calling
from esm_model.heights.heights import blocks
from esm_model.model.constraints import mismatch
from esm_model.model.coverage import GridCoverage
from esm_model.model.crs_names import WGS84
from esm_model.model.fields import ElevationField
from esm_model.model.grid import Bounds, RectifiedGrid, wrapped_longitude
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import is_same_datum, vertical_name

VOID = -32767
SAMPLE_TYPE = "int16"
VERTICAL_CRSS = tuple(dted_header.DATUMS.values())
"""EGM96 and mean sea level."""
ARC_SECONDS = {0: 30, 1: 3, 2: 1}
"""The spacing in latitude, by level."""

# Up to each latitude, north or south: the spacing in longitude over that in latitude.
_ZONES: dict[float, int] = {50: 1, 70: 2, 75: 3, 80: 4, math.inf: 6}
_DSI = 80  # where that record starts
_HEADERS = 3428  # the size of UHL, DSI and ACC
_HAIR = 1e-9


@dataclass(frozen=True)
class DtedCell:
    """A square degree at a level, by its south-west post."""

    level: int
    west: int
    south: int

    @property
    def grid(self) -> RectifiedGrid:
        """Its posts. The outer ones lie on its edges, and it is in the zone of its interior."""
        factor = next(factor for end, factor in _ZONES.items() if abs(self.south + 0.5) < end)
        dy = ARC_SECONDS[self.level]
        return RectifiedGrid.from_origin(
            crs=WGS84,
            x=self.west,
            y=self.south + 1,
            spacing=(dy * factor / 3600, dy / 3600),
            width=3600 // (dy * factor) + 1,
            height=3600 // dy + 1,
        )

    @property
    def name(self) -> str:
        """Its path in a delivery without the suffix, such as `e007/n46`."""
        column = f"{'w' if self.west < 0 else 'e'}{abs(self.west):03}"
        return f"{column}/{'s' if self.south < 0 else 'n'}{abs(self.south):02}"

    @property
    def suffix(self) -> str:
        """Such as `.dt1`."""
        return DTED_SUFFIXES[self.level]


def cells(level: int, bounds: Bounds) -> Iterator[DtedCell]:
    """Yield the cells whose interior a box in degrees meets. It may cross the antimeridian."""
    require_choice("DTED level", str(level), [str(each) for each in ARC_SECONDS])
    west, south, east, north = bounds.unwrapped()
    for row in range(max(math.floor(south + _HAIR), -90), min(math.ceil(north - _HAIR), 90)):
        for column in range(math.floor(west + _HAIR), math.ceil(east - _HAIR))[:360]:
            yield DtedCell(int(level), int(wrapped_longitude(float(column))), row)


def cell_of(grid: RectifiedGrid) -> DtedCell | None:
    """Return the cell that has just these posts, if there is one."""
    west, south = round(grid.origin.x), round(grid.origin.y) - 1
    for cell in (DtedCell(level, west, south) for level in ARC_SECONDS):
        if -180 <= west < 180 and -90 <= south < 90 and _is_same(cell.grid, grid):
            return cell
    return None


def _is_same(one: RectifiedGrid, other: RectifiedGrid) -> bool:
    if (one.crs, one.width, one.height) != (other.crs, other.width, other.height):
        return False
    corners = (0, 0), (one.width, 0), (0, one.height)
    return all(math.dist(one.position(*at), other.position(*at)) < _HAIR for at in corners)


def check(plan: Plan) -> Iterator[Finding]:
    """Say what a cell cannot hold."""
    coverage = plan.only_product("a DTED cell").coverage
    if not cell_of(coverage.grid):
        message = "the grid is not that of a DTED cell"
        yield Finding("dted/grid", "error", message, fix="Use esm collection --dted")
    field, count = coverage.fields[0], len(coverage.fields)
    if count > 1:
        yield mismatch("dted/heights", "the number of fields", count, "1", "Choose one with --band")
    if (field.sample_type, field.unit) != (SAMPLE_TYPE, "m"):
        found = f"{field.sample_type} in {field.unit}"
        yield mismatch("dted/heights", "each height", found, "whole metres, as int16")
    if field.voids and (field.void != VOID or field.other_voids):
        yield mismatch("dted/heights", "the void", field.void, f"{VOID}, and no other")
    if not _datum(field):
        found, fix = vertical_name(field.vertical_crs), "Shift them with --to-vertical-crs 5773"
        yield mismatch("dted/datum", "the heights' datum", found, "EGM96 or mean sea level", fix)
    yield from marking_limits(plan.marking)
    yield from _fact_limits(coverage.metadata)


def marking_limits(marking: Marking) -> Iterator[Finding]:
    """Say what the headers cannot hold of a marking."""
    yield from marking.findings()
    if marking.classification is None:
        message = "a DTED cell's header has its classification, and none is stated"
        fix = "Set `classification` in the producer file (--metadata)"
        yield Finding("dted/marking", "error", message, fix=fix)
    elif marking.classification not in dted_header.SECURITY_CODES:
        message = "DTED has no security code for TOP SECRET"
        yield Finding("dted/marking", "error", message, fix="Write GMLJP2 or GeoTIFF")
    elif dted_header.SEE_RECORD in (handling := dted_header.security_fields(marking)[1]):
        message = (
            f"DTED's header has no room for all of {marking.banner}, and says {handling!r}; "
            "the record beside each cell has the whole marking"
        )
        yield Finding("dted/marking:room", "warning", message, fix="Keep the two together")


def _fact_limits(metadata: Metadata) -> Iterator[Finding]:
    edition = dted_header.fact_fields(metadata)["edition"]
    if metadata.edition and edition.lstrip("0") != metadata.edition.lstrip("0").split(".")[0]:
        message = (
            f"DTED's editions are 01 to 99, so the header has {edition} and only the record "
            f"has {metadata.edition!r}"
        )
        yield Finding("dted/edition", "note", message)


def _datum(field: ElevationField) -> str | None:
    datums = dted_header.DATUMS.items()
    return next((text for text, code in datums if is_same_datum(field.vertical_crs, code)), None)


def write(
    plan: Plan, staged: Path, findings: list[Finding], progress: Progress | None
) -> list[GridCoverage]:
    """Write a cell. The record that goes beside it is the caller's to write."""
    coverage, samples = plan.products[0].coverage, plan.products[0].samples
    values = np.empty((samples.height, samples.width), SAMPLE_TYPE)
    windows = list(blocks(samples.width, samples.height))
    for done, window in enumerate(windows, 1):
        column, row, width, height = window
        values[row : row + height, column : column + width] = samples.read(window)[0].values
        if progress:
            progress("Writing DTED", done, len(windows))
    coverage = samples.described(coverage, findings)
    # The sign has a bit of its own, so DTED has no number below its void.
    if (lowest := coverage.fields[0].minimum) is not None and lowest <= VOID:
        raise WriteError(f"DTED cannot hold the height {lowest:g}", file=str(plan.path))
    data = _encoded(values, coverage.grid, _items(coverage, plan.marking))
    # GDAL's driver leaves NULs where blanks belong, and does not write these two fields.
    data[:_HEADERS] = data[:_HEADERS].replace(b"\0", b" ")
    control, handling = dted_header.security_fields(plan.marking)
    start, end = _DSI + dted_header.HANDLING.start, _DSI + dted_header.HANDLING.stop
    data[start - 2 : end] = f"{control:2}{handling:{end - start}}".encode("ascii")
    staged.write_bytes(data)
    return [coverage]


def _items(coverage: GridCoverage, marking: Marking) -> dict[str, str | None]:
    """Return the metadata items that GDAL copies into the headers."""
    facts = dted_header.fact_fields(coverage.metadata)
    code = dted_header.SECURITY_CODES[marking.classification or ""]
    return {
        "DTED_SecurityCode_UHL": code,
        "DTED_SecurityCode_DSI": code,
        "DTED_VerticalDatum": _datum(coverage.fields[0]),
        "DTED_VerticalAccuracy_UHL": facts["vertical_accuracy_m"],
        **{item: facts[name] for name, item in dted_header.FACT_ITEMS.items()},
    }


def _encoded(values: NDArray[Any], grid: RectifiedGrid, items: dict[str, str | None]) -> bytearray:
    """GDAL writes to memory, since its driver does not report a disk that fills."""
    require_driver("DTED")
    with (
        calling(None, WriteError),
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        MemoryFile() as cell,
        rasterio.open(
            "",
            "w+",
            driver="MEM",
            width=grid.width,
            height=grid.height,
            count=1,
            dtype=SAMPLE_TYPE,
            crs=f"EPSG:{WGS84}",
            transform=Affine.from_gdal(*grid.geotransform),
            nodata=VOID,
        ) as dataset,
    ):
        dataset.write(values, 1)
        dataset.update_tags(**items)
        rasterio.shutil.copy(dataset, cell.name, driver="DTED")
        return bytearray(cell.read())
