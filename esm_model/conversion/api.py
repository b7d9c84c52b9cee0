"""`esm.write` and `esm.convert`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from esm_model.adapters import is_labelled
from esm_model.contracts.options import Decimal, ReadOptions, Transparency, WriteOptions
from esm_model.contracts.plan import Product
from esm_model.contracts.regridding import Resampling, Spacing
from esm_model.conversion.descriptions import description_of, document_of, naming
from esm_model.conversion.kept_inputs import kept_inputs
from esm_model.conversion.products import product_of
from esm_model.conversion.records import Request, only_record
from esm_model.conversion.targets import Target
from esm_model.dmf.data_format import format_of
from esm_model.errors import EsmError, UsageError
from esm_model.files.inputs import spare
from esm_model.findings import Finding, reporting
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.gml.common.stated import AxisOrder, Origin
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    BaseCoverage,
    GridCoverage,
    esm_findings,
    with_metadata,
    without_values,
)
from esm_model.model.crs import CrsLike
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import VerticalCrsLike
from esm_model.reading.dataset import only, source_of
from esm_model.reading.opening import open_dataset
from esm_model.samples.access import Progress

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

    Heights: TypeAlias = ArrayLike | xarray.Dataset

DataFormatName = Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1", "geotiff"]
FormatName = DataFormatName | Literal["gmlcov", "point-set", "multipart", "json"]


def write(
    path: str | os.PathLike[str],
    coverage: AnyCoverage | Sequence[AnyCoverage],
    heights: "Heights | Sequence[Heights] | None" = None,
    *,
    metadata: Metadata | None = None,
    to: FormatName | None = None,
    part: DataFormatName | None = None,
    raw: bool = False,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool = False,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write heights as an ESM product. The file appears whole or not at all.

    Args:
        path: The file. Its suffix chooses the format, unless `to` does.
        coverage: What the heights are. A list of coverages makes one codestream of each.
        heights: In metres, as (rows, columns) or (fields, rows, columns); for a list of coverages,
            a list of those. Masked cells and NaN are voids. Each is rounded to its field's unit.
            Not needed for a coverage that holds its own, as points do. A DataArray or a Dataset
            is placed by its own coordinates, and brings its fill value, unit, scale and marking.
        metadata: Adds to the coverage's own, without ever lowering its marking.
        to: The format. `gmlcov` puts a grid's heights in the GML itself.
        part: The format of a multipart message's image. By default `gmljp2-2.1`.
        raw: The array holds the samples as they are to be stored, voids included.
        transparency: How JPEG 2000 marks voids. By default a chroma key, or in a version 1 `.jp2`
            an opacity channel.
        sidecars: Also write the DMF record and the GMLCOV document beside the file.
        aux_xml: Also write the `.aux.xml` that tells GDAL the void, scale and unit.
        overwrite: Replace files that exist.
        findings: Receives the largest rounding and each missing producer fact. Without a list,
            all but the notes are issued as `EsmWarning`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        ConformanceError: The format cannot hold the coverage, or a height overflows its sample
            type or collides with a void.
        WriteError: The file exists, or cannot be written.
    """
    # `coverage` is the data here, and not an index as in `convert`.
    target = Target.parse(path, WriteOptions.among(locals() | {"coverage": None}))
    is_one = isinstance(coverage, BaseCoverage)
    coverages: Any = [coverage] if is_one else coverage
    arrays: Any = [heights] * len(coverages) if is_one or heights is None else heights
    if len(coverages) != len(arrays):
        raise UsageError(f"there are {len(coverages)} coverages and {len(arrays)} arrays")
    with reporting(findings) as collected, target.staged() as staged:
        collected += target.outdated()
        coverages = [with_metadata(given, metadata, collected) for given in coverages]
        pairs = [
            _arranged(one, array, collected, raw=raw)
            for one, array in zip(coverages, arrays, strict=True)
        ]
        if target.format == "dmf":
            staged[0].write_bytes(_record(pairs, target, collected, raw=raw))
            return
        if lacking := [one.id for one, array in pairs if array is None and not one.values]:
            raise UsageError(f"{lacking[0]} holds no heights, and none are given; see also to_gml")
        if not target.is_description:
            products = [_product(one, array, target, raw=raw) for one, array in pairs]
            target.write(staged, products, collected, progress)
            return
        if heights is not None and target.format.startswith("gmljp2"):
            cause = "heights go in a JP2, a GeoTIFF or, with to='gmlcov', the GML itself"
            raise UsageError(f"{cause}; for GML alone see to_gml", file=str(path))
        from esm_model.conversion.inline_products import with_heights

        held = [naming(with_heights(*pair, collected, raw=raw), target.path) for pair in pairs]
        staged[0].write_bytes(document_of(held, target.form, collected))


def _arranged(
    coverage: AnyCoverage, array: Any, findings: list[Finding], *, raw: bool
) -> tuple[AnyCoverage, Any]:
    """Go by what an array of xarray's says of itself. Any other array is in the grid's order."""
    if not any(map(is_labelled, array if isinstance(array, list | tuple) else [array])):
        return coverage, array
    from esm_model.adapters.arrays import heights_for

    return heights_for(coverage, array, findings, raw=raw)


def _record(
    pairs: Sequence[tuple[AnyCoverage, Any]], target: Target, findings: list[Finding], *, raw: bool
) -> bytes:
    """Return the record of a coverage, with the range and the completeness of any heights."""
    from esm_model.dmf.writer import write_record

    if len(pairs) != 1:
        raise UsageError(f"a record describes one coverage, not {len(pairs)}")
    coverage, array = pairs[0]
    if array is not None:
        coverage = _product(coverage, array, target, raw=raw).described(findings, None)
    return write_record(coverage, findings, data_format=format_of(coverage))


def _product(coverage: AnyCoverage, array: Any, target: Target, *, raw: bool) -> Product:
    from esm_model.samples.converted import Recoded
    from esm_model.samples.inline import HeldSamples

    one = coverage if isinstance(coverage, GridCoverage) else coverage.generalised().to_esm()
    require(esm_findings(one, v1=target.stored == "gmljp2-1"))
    if any(field.sample_type is None for field in one.fields):
        raise UsageError("a field's sample_type is None; state how to store its heights")
    if array is None:
        samples = Recoded(HeldSamples(one), one.fields, one.fields)
    else:
        samples = Recoded.from_array(array, one, raw=raw)
    return Product(without_values(one), None, one, samples)


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    to: FormatName | None = None,
    vertical_crs: VerticalCrsLike | None = None,
    unit: str | None = None,
    sample_type: str | None = None,
    precision: int | None = None,
    void: float | None = None,
    to_crs: CrsLike | None = None,
    spacing: Spacing | None = None,
    resampling: Resampling | None = None,
    to_vertical_crs: CrsLike | None = None,
    grids: str | os.PathLike[str] | None = None,
    metadata: Metadata | None = None,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool = False,
    profile: Literal["esm", "gmljp2"] = "esm",
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    allow_outside: bool = False,
    member: str | None = None,
    crs: CrsLike | None = None,
    source_unit: str | None = None,
    source_scale: float | None = None,
    source_void: float | Sequence[float] | None = None,
    band: int | str | None = None,
    columns: str | None = None,
    decimal: Decimal | None = None,
    inline: bool = False,
    coverage: int | None = None,
    part: DataFormatName | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Turn any supported file into an ESM product, in little memory whatever its size.

    Args:
        source: Anything that `open` reads.
        target: A data file, or a `.gml`, `.xml` or `.json` file for the description alone.
            A name that ends in `.dmf.xml` gets the DMF record.
            Points, and values that the source's GML holds, go into such a file too.
        to: The format, if not the suffix's default.
        vertical_crs: States the source's datum. It changes no height.
        unit: `m`, `cm` or `mm`. Values are converted from the source's, metres if it has none.
        sample_type: `int16`, `uint16`, `int32`, `uint32` or `float32`.
        precision: The bits to store.
        void: The stored value of cells without data.
        to_crs: Reproject to this EPSG code, or with `utm` to the WGS 84 zone of the centre.
        spacing: Of the new grid, in its CRS's unit: one number or (x, y), or arc-seconds as
            `"1s"`. By default the source's detail is kept.
        resampling: `bilinear` (the default), `cubic`, `nearest` or `average`.
        to_vertical_crs: Shift the heights to the WGS 84 ellipsoid (4979), EGM96 or EGM2008.
        grids: A folder of PROJ's grid files, which is searched before PROJ's own.
        metadata: Adds to the source's own, without ever lowering its marking.
        transparency: As for `write`.
        sidecars: As for `write`.
        aux_xml: As for `write`.
        profile: With `gmljp2`, a coverage that is not ESM is described as it stands.
        axis_order: As for `open`.
        origin: As for `open`.
        allow_outside: As for `open`.
        member: As for `open`.
        crs: As for `open`.
        source_unit: As for `open`.
        source_scale: As for `open`.
        source_void: As for `open`.
        band: As for `open`.
        columns: As for `open`.
        decimal: As for `open`.
        inline: Put a grid's heights in the GML or JSON. They are then all in memory.
        coverage: Take only this one, counted from 0. It gets the whole file's marking.
        part: As for `write`.
        overwrite: Replace files that exist.
        findings: Receives all that was repaired, assumed, rounded or left out. Without a list,
            all but the notes are issued as `EsmWarning`.
        progress: Called with the stage, the steps done and their total.

    Raises:
        ConformanceError: The source cannot be made to conform, as when nothing states its datum.
        ReadError: The source is missing or damaged.
        SetupError: A grid file that a shift needs is missing.
        WriteError: The target exists, or cannot be written.
    """
    reading, options = ReadOptions.among(locals()), WriteOptions.among(locals())
    with reporting(findings) as collected:
        run(source, reading, Target.parse(target, options), collected, progress)


def run(
    source: str | os.PathLike[str],
    reading: ReadOptions,
    target: Target,
    findings: list[Finding],
    progress: Progress | None,
) -> None:
    """Do the work of `convert`."""
    options = target.options
    try:
        with target.staged() as staged, open_dataset(source, reading) as whole:
            spare(kept_inputs(whole, target))
            dataset = whole if options.coverage is None else only(whole, options.coverage)
            findings += [*dataset.findings, *target.outdated()]
            if target.format == "dmf":
                request = Request(reading, options)
                staged[0].write_bytes(only_record(whole, request, findings, progress).xml)
            elif target.is_description:
                text = description_of(dataset, options, target.form, findings, target.path)
                findings += boxes_lost(source_of(dataset), "a document on its own")
                staged[0].write_bytes(text)
            else:
                indices = range(max(len(dataset.coverages), 1))
                products = [
                    product_of(dataset, i, options, target.stored, findings) for i in indices
                ]
                target.write(staged, products, findings, progress)
    except EsmError as error:
        error.file = error.file or str(source)
        raise
