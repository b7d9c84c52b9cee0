"""Write an ESM GeoTIFF."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from lxml.builder import E
from lxml.etree import tostring

from esm_model.dmf.data_format import GEOTIFF
from esm_model.dmf.writer import write_record
from esm_model.files.threads import Progress, map_ahead, usable_cores
from esm_model.findings import Finding
from esm_model.formats.geotiff.directory import TagValue, Type, build_head
from esm_model.formats.geotiff.lzw import TILE, Compressor, compressor
from esm_model.formats.geotiff.producer import producer_texts
from esm_model.formats.geotiff.tags import (
    GEOGRAPHIC,
    LZW,
    PIXEL_IS_AREA,
    PIXEL_IS_POINT,
    PROJECTED,
    Key,
    Tag,
    citation,
    key_entries,
)
from esm_model.formats.geotiff.tile_checksums import SOFTWARE, with_checksum
from esm_model.formats.plan import Plan
from esm_model.heights.access import Samples, Window
from esm_model.heights.encoding import signed_type
from esm_model.heights.heights import blocks
from esm_model.model import constraints
from esm_model.model.coverage import GridCoverage
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import USER_DEFINED, WGS84
from esm_model.model.fields import ElevationField, RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import format_number, is_float, type_bits
from esm_model.model.units import METRES
from esm_model.model.vertical import vertical_name

_UNITS = {"m": 9001, "cm": 1033, "mm": 1025}
_DEGREE = 9102
_SIGNED, _FLOAT = 2, 3
_GREYSCALE = 1
_INCH, _DOTS_PER_INCH = 2, 254
_USE_JP2 = "Write GMLJP2, which can hold it"
_MOST_THREADS = 4  # each holds a window several times over


def check(plan: Plan) -> Iterator[Finding]:
    """Say what a GeoTIFF cannot hold."""
    product = plan.only_product("a GeoTIFF")
    yield from limits_of(product.coverage)
    yield from plan.marking.findings()


def write(
    plan: Plan, path: Path, findings: list[Finding], progress: Progress | None
) -> list[GridCoverage]:
    """Write the file. The tiles wait in another, as the tags before them need the statistics."""
    coverage, samples = plan.products[0].coverage, plan.products[0].samples
    with tempfile.TemporaryFile(dir=path.parent) as tiles:
        entries = _write_tiles(tiles, samples, coverage.fields, progress)
        coverage = samples.described(coverage, findings)
        texts = producer_texts(coverage.metadata)
        entries |= {tag: TagValue.text(text) for tag, text in texts.items()}
        entries |= _image(coverage) | _georeferencing(coverage.grid, coverage.fields[0])
        record = write_record(coverage, findings, data_format=GEOTIFF)
        entries[Tag.GEO_METADATA] = TagValue(Type.ASCII, record + b"\0")
        with path.open("wb") as file:
            file.write(build_head(entries, Tag.TILE_OFFSETS, tiles.tell()))
            tiles.seek(0)
            shutil.copyfileobj(tiles, file, 1 << 20)
    return [coverage]


def limits_of(coverage: GridCoverage) -> Iterator[Finding]:
    """Say what Annex B cannot hold, and what it holds in a way that needs telling."""
    grid, (first, *others) = coverage.grid, coverage.fields
    across, down = grid.column_step, grid.row_step
    if across.y or down.x or across.x < 0 or down.y > 0:
        found = "rotated" if across.y or down.x else "south-up" if down.y > 0 else "mirrored"
        expected = "north-up, as Table B.2 requires ModelPixelScaleTag"
        fix = f"{_USE_JP2}, or make it north-up with --to-crs"
        yield constraints.mismatch("esm-tiff/3:north-up", "the grid", found, expected, fix)
    for field in coverage.fields:
        yield from signed_type(field.sample_type)
    if len({_storage(field) for field in coverage.fields}) > 1:
        message = (
            "a GeoTIFF has one sample type, unit, void and vertical CRS, and the fields differ"
        )
        yield Finding("esm-tiff/3:fields", "error", message, fix=_USE_JP2)
    elif others:
        message = (
            f"{len(coverage.fields)} fields are written as bands, which GTF1 provides for, "
            "although Table B.1 restricts SamplesPerPixel to 1"
        )
        yield Finding("esm-tiff/3:samples-per-pixel", "warning", message)
    if any(field.other_voids for field in coverage.fields):
        message = "GDAL_NODATA holds one void, so cells with another get that one, and its reason"
        yield Finding("esm-tiff/8:several", "warning", message, fix=_USE_JP2)
    if first.unit != "m":
        message = (
            f"heights are stored in {first.unit}; GDAL is given the scale "
            f"{float(METRES[first.unit])}, and software that ignores scales shows {first.unit}"
        )
        fix = "For metres, choose --sample-type float32"
        yield Finding("esm-tiff/5:submetric", "note", message, fix=fix)
    if coverage.carried:
        slots = ", ".join(sorted({fragment.slot for fragment in coverage.carried}))
        message = f"GeoTIFF has no place for the source's other content ({slots}); it is left out"
        yield Finding("esm-tiff/1:dropped", "warning", message, fix=_USE_JP2)


def _storage(field: ElevationField) -> object:
    void = None if field.void is None else format_number(field.void)
    return field.sample_type, field.unit, field.vertical_crs, void


def _image(coverage: GridCoverage) -> dict[int, TagValue]:
    """Table B.1."""
    field, count = coverage.fields[0], len(coverage.fields)
    assert field.sample_type
    entries: dict[int, TagValue] = {
        Tag.IMAGE_WIDTH: TagValue.of(Type.LONG, coverage.grid.width),
        Tag.IMAGE_LENGTH: TagValue.of(Type.LONG, coverage.grid.height),
        Tag.BITS_PER_SAMPLE: TagValue.of(Type.SHORT, *[type_bits(field.sample_type)] * count),
        Tag.SAMPLE_FORMAT: TagValue.of(
            Type.SHORT, *[_FLOAT if is_float(field.sample_type) else _SIGNED] * count
        ),
        Tag.SAMPLES_PER_PIXEL: TagValue.of(Type.SHORT, count),
        Tag.PHOTOMETRIC_INTERPRETATION: TagValue.of(Type.SHORT, _GREYSCALE),
        Tag.X_RESOLUTION: TagValue.of(Type.RATIONAL, _DOTS_PER_INCH, 1),
        Tag.Y_RESOLUTION: TagValue.of(Type.RATIONAL, _DOTS_PER_INCH, 1),
        Tag.RESOLUTION_UNIT: TagValue.of(Type.SHORT, _INCH),
    }
    if count > 1:
        entries[Tag.EXTRA_SAMPLES] = TagValue.of(Type.SHORT, *[0] * (count - 1))
    if field.void is not None:
        entries[Tag.GDAL_NODATA] = TagValue.text(format_number(field.void).lower())
    if field.unit != "m":
        # GDAL reports any VerticalUnitsGeoKey beside an EPSG vertical CRS as metres.
        roles = {"scale": str(float(METRES[field.unit])), "offset": "0", "unittype": "m"}
        items = (
            E.Item(value, name=role.upper(), sample=str(band), role=role)
            for band in range(count)
            for role, value in roles.items()
        )
        entries[Tag.GDAL_METADATA] = TagValue.text(tostring(E.GDALMetadata(*items), encoding=str))
    return entries


def _georeferencing(grid: RectifiedGrid, field: ElevationField) -> dict[int, TagValue]:
    """Tables B.2 and B.3."""
    facts = horizontal_facts(grid.crs)
    assert facts
    assert isinstance(grid.crs, int)
    vertical, is_area = field.vertical_crs, grid.cell_geometry == "area"
    # The raster type also says whether the tie point is the first cell's corner or its centre.
    x, y = grid.position(-0.5, -0.5) if is_area else (grid.origin.x, grid.origin.y)
    keys: dict[Key, int | str] = {
        Key.RASTER_TYPE: PIXEL_IS_AREA if is_area else PIXEL_IS_POINT,
        Key.VERTICAL_CS_TYPE: vertical if isinstance(vertical, int) else USER_DEFINED,
        Key.VERTICAL_CITATION: citation(vertical_name(vertical)),
        Key.VERTICAL_UNITS: _UNITS[field.unit],
    }
    if facts.kind == "geographic":
        keys |= {
            Key.MODEL_TYPE: GEOGRAPHIC,
            Key.GEOGRAPHIC_TYPE: grid.crs,
            Key.GEOG_CITATION: "WGS84" if grid.crs == WGS84 else facts.name,
            Key.GEOG_ANGULAR_UNITS: _DEGREE,
        }
    else:
        keys |= {
            Key.MODEL_TYPE: PROJECTED,
            Key.PROJECTED_CS_TYPE: grid.crs,
            Key.PCS_CITATION: facts.name,
            Key.PROJ_LINEAR_UNITS: _UNITS["m"],
        }
    return key_entries(keys) | {
        Tag.MODEL_PIXEL_SCALE: TagValue.of(Type.DOUBLE, grid.column_step.x, -grid.row_step.y, 1),
        Tag.MODEL_TIEPOINT: TagValue.of(Type.DOUBLE, 0, 0, 0, x, y, 0),
    }


def _write_tiles(
    file: BinaryIO, samples: Samples, fields: Sequence[RangeField], progress: Progress | None
) -> dict[int, TagValue]:
    """Append the tiles to a file, and return the tags that find them.

    Left to write the file, GDAL could not set every tag, and rasterio would not report a disk that
    fills while the file is closed.
    """
    windows = list(blocks(samples.width, samples.height, 4 * TILE, 4 * TILE))
    places: dict[tuple[int, int], tuple[int, int]] = {}
    threads = min(usable_cores(), _MOST_THREADS)
    compress = compressor(samples.width * samples.height * len(fields))
    work = partial(_tiles, samples, fields, compress)
    with closing(map_ahead(work, windows, threads)) as compressed:
        for done, (window, tiles) in enumerate(zip(windows, compressed, strict=True), 1):
            parts = blocks(window.width, window.height, TILE, TILE)
            for part, tile in zip(parts, tiles, strict=True):
                places[window.row + part.row, window.column + part.column] = file.tell(), len(tile)
                file.write(tile)
            if progress:
                progress("Writing GeoTIFF", done, len(windows))
    offsets, lengths = zip(*(places[corner] for corner in sorted(places)), strict=True)
    return {
        Tag.COMPRESSION: TagValue.of(Type.SHORT, LZW),
        Tag.SOFTWARE: TagValue.text(SOFTWARE),
        Tag.TILE_WIDTH: TagValue.of(Type.SHORT, TILE),
        Tag.TILE_LENGTH: TagValue.of(Type.SHORT, TILE),
        Tag.TILE_OFFSETS: TagValue.of(Type.LONG8, *offsets),
        Tag.TILE_BYTE_COUNTS: TagValue.of(Type.LONG, *lengths),
    }


def _tiles(
    samples: Samples, fields: Sequence[RangeField], compress: Compressor, window: Window
) -> list[bytes]:
    bands = samples.read(window)
    values = np.stack([band.values for band in bands])
    for plane, band, field in zip(values, bands, fields, strict=True):
        if field.other_voids and band.valid is not None:
            plane[~band.valid] = field.void  # Other software would take them for heights.
    return [with_checksum(tile) for tile in compress(values)]
