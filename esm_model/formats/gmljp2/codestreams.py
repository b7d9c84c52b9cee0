"""Get a coverage's codestream: copy the source's if it will do, and else encode one."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from esm_model import jp2
from esm_model.errors import ConformanceError
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.formats.gmljp2.tile_checksums import CodestreamChecksums
from esm_model.formats.options import Transparency
from esm_model.formats.plan import Plan, Product
from esm_model.heights.access import Window
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number, is_float, is_signed, type_bits

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The widest samples that OpenJPEG, and so GDAL, decodes.
_GDAL_BITS = 29
# The longest side of an image of which GDAL offers no overview.
_GDAL_SMALLEST = 128


@dataclass(frozen=True)
class Stream:
    """A codestream that is ready to be put in its box.

    Attributes:
        coverage: With the minimum, maximum and completeness of its samples.
        data: Its bytes, in the source or in a temporary file.
        depths: Those of the fields, then that of any opacity.
        transparency: How its voids are marked, if it has any.
        is_profile_1: Whether it keeps to Profile 1.
    """

    coverage: GridCoverage
    data: tuple[bytes | jp2.FileRange, ...]
    depths: tuple[jp2.Depth, ...]
    transparency: Transparency | None
    is_profile_1: bool = True

    @property
    def has_opacity(self) -> bool:
        """Whether the last component is opacity."""
        return self.transparency == "opacity"

    @property
    def has_chroma_key(self) -> bool:
        """Whether the voids' values are to be written as a chroma key."""
        return self.transparency == "chroma-key"


def prepare(
    product: Product,
    plan: Plan,
    folder: Path,
    files: ExitStack,
    findings: list[Finding],
    progress: Progress | None,
) -> Stream:
    """Copy or encode. The files that the result reads from stay open until `files` closes."""
    transparency = _transparency(product.coverage, plan)
    if (bits := max(field.precision or 0 for field in product.coverage.fields)) > _GDAL_BITS:
        message = f"GDAL, QGIS and other software that uses OpenJPEG cannot read {bits}-bit samples"
        fix = "For them, store centimetres or millimetres at the default precision"
        findings.append(Finding("convert/gdal", "warning", message, fix=fix))
    copied = _copy(product, plan, transparency, files, findings, progress)
    stream = copied or _encode(product, transparency, folder, files, findings, progress)
    if bits <= _GDAL_BITS:
        require(_clipped_by_gdal(stream.coverage))
        if _has_void_cells(stream.coverage) and any(f.other_voids for f in stream.coverage.fields):
            message = "GDAL and QGIS know one nodata value, and show the others as heights"
            fix = "For them write a GeoTIFF, in which all become the first"
            findings.append(Finding("convert/gdal:voids", "warning", message, fix=fix))
    return stream


def _clipped_by_gdal(coverage: GridCoverage) -> Iterator[Finding]:
    """GDAL gives every component the first one's data type, and clips what does not fit it."""
    first, *others = coverage.fields
    assert first.sample_type
    room = jp2.Depth(16 if _depth(first).bits <= 16 else 32, is_signed(first.sample_type))
    for field in others:
        voids = [void.value for void in field.voids] if _has_void_cells(coverage) else []
        values = [value for value in (field.minimum, field.maximum, *voids) if value is not None]
        if beyond := [value for value in values if not room.minimum <= value <= room.maximum]:
            message = (
                f"GDAL and QGIS read every field as {first.name}'s type, {room.dtype}, and so "
                f"would clip the value {format_number(beyond[0])} of {field.name}"
            )
            fix = "Give the fields one type, as --sample-type int32 does, or put the widest first"
            yield Finding("convert/gdal:fields", "error", message, fix=fix)


def _has_void_cells(coverage: GridCoverage) -> bool:
    return coverage.metadata.completeness_percent != 100


def _blends_voids(header: jp2.MainHeader, coverage: GridCoverage) -> bool:
    """Tell whether GDAL would take overviews from the wavelet, whose means include the voids."""
    is_large = max(header.width, header.height) > _GDAL_SMALLEST
    return _has_void_cells(coverage) and is_large and header.coding.style(0).levels > 0


def _pieces(
    file: BinaryIO, box: jp2.Box, coverage: GridCoverage
) -> tuple[bytes | jp2.FileRange, ...]:
    """Return a codestream as it is or, if GDAL would blend its voids, without overviews."""
    header = jp2.read_main_header(file, box)
    if not _blends_voids(header, coverage):
        return (jp2.FileRange(file, box.start, box.size),)
    from esm_model.jp2.samples.encoder import without_overviews

    return tuple(without_overviews(file, header, jp2.read_tile_index(file, box, header)))


def profile_breaches(header: jp2.MainHeader, tiles: jp2.TileParts, profile: int) -> list[str]:
    """Return how a codestream breaks Profile 0 or 1, with the parameters in force in its tiles."""
    headers = (replace(header, coding=each) for each in tiles.codings.values() or [header.coding])
    return list(
        dict.fromkeys(breach for each in headers for breach in each.profile_breaches(profile))
    )


def _transparency(coverage: GridCoverage, plan: Plan) -> Transparency | None:
    """Choose between GMLJP2_10's two ways to mark voids."""
    have_voids = [field.void is not None for field in coverage.fields]
    if not any(have_voids):
        return None
    needs_part_1 = plan.format == "gmljp2-1" and plan.path.suffix.lower() != ".jpf"
    if plan.options.get("transparency") == "chroma-key" and needs_part_1:
        subject, fix = (
            "the suffix of a GMLJP2 1 file with a chroma key",
            "Rename it, or use opacity",
        )
        raise ConformanceError(
            [constraints.mismatch("dgiwg-104/A.2.18", subject, plan.path.suffix, ".jpf", fix)]
        )
    if plan.options.get("transparency") == "chroma-key" and not all(have_voids):
        subject, fix = "the number of fields with a void", "Give each a void, or use opacity"
        fault = constraints.mismatch("esm-jp2/10", subject, sum(have_voids), "all, for a key", fix)
        raise ConformanceError([fault])
    return plan.options.get("transparency") or (
        "opacity" if needs_part_1 or not all(have_voids) else "chroma-key"
    )


def _depth(field: RangeField) -> jp2.Depth:
    """Floats travel as their bits, in unsigned samples (ESM 7.7.2)."""
    assert field.sample_type
    signed = is_signed(field.sample_type) and not is_float(field.sample_type)
    return jp2.Depth(field.precision or type_bits(field.sample_type), signed)


def _copy(
    product: Product,
    plan: Plan,
    transparency: Transparency | None,
    files: ExitStack,
    findings: list[Finding],
    progress: Progress | None,
) -> Stream | None:
    source, coverage = product.source, product.coverage
    if not isinstance(source, Jp2Samples) or not (header := source.stream.header):
        return None
    stream, count = source.stream, len(coverage.fields)
    file = files.enter_context(source.path.open("rb"))
    if (
        source.loss()
        or not product.keeps_values
        or stream.has_palette
        or stream.other_numbers
        or stream.depths[:count] != tuple(map(_depth, coverage.fields))
        or stream.opacity_components not in ((), (count,))
        or any((c.step_x, c.step_y) != (1, 1) for c in header.components)
    ):
        return None
    if header.tiling.image.x0 or header.tiling.image.y0:
        message = "the samples are encoded again, without loss, as GDAL misreads an image's offset"
        findings.append(Finding("convert/recoded:offset", "note", message))
        return None

    if stream.opacity_components:
        if plan.options.get("transparency") == "chroma-key":
            return None
        transparency = "opacity"
    coverage = product.described(findings, progress, reuse=True)
    if transparency == "opacity" and not stream.opacity_components:
        if _has_void_cells(coverage):
            message = "the samples are encoded again, without loss, to add an opacity channel"
            fix = (
                None if plan.options.get("transparency") else "A .jpf file can keep the codestream"
            )
            findings.append(Finding("convert/recoded", "note", message, fix=fix))
            return None
        transparency = None  # GMLJP2_10 asks for it only where there are voids.
    tiles = jp2.read_tile_index(file, stream.box, header)
    if _blends_voids(header, coverage) and not tiles.is_ours:
        message = "the samples are encoded again, without loss, as GDAL would blend voids into them"
        findings.append(Finding("convert/recoded:overviews", "note", message))
        return None
    CodestreamChecksums(source.path, stream).verify()  # Other software would decode damage.
    data = _pieces(file, stream.box, coverage)
    is_profile_1 = header.profile in (0, 1) and not profile_breaches(header, tiles, 1)
    return Stream(coverage, data, stream.depths, transparency, is_profile_1)


def _encode(
    product: Product,
    transparency: Transparency | None,
    folder: Path,
    files: ExitStack,
    findings: list[Finding],
    progress: Progress | None,
) -> Stream:
    """Encode to a temporary file: the record in front needs the samples' statistics."""
    import numpy as np

    from esm_model.jp2.samples import OPACITY, ImageLayout, encode

    coverage, samples = product.coverage, product.samples
    depths = tuple(map(_depth, coverage.fields))
    opacity = OPACITY if transparency == "opacity" else None

    def read(window: jp2.SampleWindow) -> "list[NDArray[Any]]":
        bands = samples.read(Window(window.column, window.row, window.width, window.height))
        arrays = [
            b.values.view(np.uint32) if b.values.dtype.kind == "f" else b.values for b in bands
        ]
        if opacity:
            # A cell is transparent only if no field has a value in it.
            shown = np.zeros(arrays[0].shape, bool)
            for band in bands:
                shown |= True if band.valid is None else band.valid
            arrays.append(shown.astype(opacity.dtype) * np.array(opacity.maximum, opacity.dtype))
        return arrays

    def advance(done: int, total: int) -> None:
        if progress:
            progress(f"Encoding {coverage.id}", done, total)

    layout = ImageLayout(samples.width, samples.height, (*depths, opacity) if opacity else depths)
    file = files.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
    # The record comes next. The coders hold no GIL, so its bindings can load while they work.
    encode(file, layout, read, advance, meanwhile=lambda: import_module("esm_model.dmf.writer"))
    file.flush()
    coverage = product.described(findings, progress)
    data = _pieces(file, jp2.Box("jp2c", "", 0, 0, file.seek(0, 2)), coverage)
    return Stream(coverage, data, layout.depths, transparency)
