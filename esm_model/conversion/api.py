"""`esm.write` and `esm.convert`."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from esm_model.conversion.accuracy import with_check_points
from esm_model.conversion.arrays import fitted, with_heights
from esm_model.conversion.descriptions import description_of, document_of, naming
from esm_model.conversion.products import products_of
from esm_model.conversion.records import Request, only_record
from esm_model.conversion.surfaces import as_one_surface
from esm_model.conversion.targets import Target
from esm_model.dmf.data_format import format_of
from esm_model.errors import UsageError, in_file
from esm_model.files.inputs import is_same_name, spare
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.arrays import is_labelled
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.formats.loading.dataset import Dataset, classify, only, source_of
from esm_model.formats.loading.earlier_sidecars import is_gml, names_in
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import ConvertKeywords, Transparency, checked, real_heights
from esm_model.formats.plan import Product
from esm_model.formats.table import DELIVERY, DataFormatName, FormatName, container_of
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.inline import screened_values
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    BaseCoverage,
    GridCoverage,
    esm_findings,
    with_metadata,
    without_values,
)
from esm_model.model.help_text import listing_keywords
from esm_model.model.metadata import Metadata

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

    Heights: TypeAlias = ArrayLike | xarray.Dataset


def write(
    path: str | os.PathLike[str],
    coverage: AnyCoverage | Sequence[AnyCoverage],
    heights: "Heights | Sequence[Heights] | None" = None,
    *,
    metadata: Metadata | None = None,
    to: FormatName | None = None,
    part: DataFormatName | None = None,
    raw: bool = False,
    real_height: float | Sequence[float] | None = None,
    transparency: Transparency | None = None,
    sidecars: bool = False,
    aux_xml: bool | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write an array of heights as an ESM file. If it fails, no partial file is left.

    Args:
        path: The file. Its suffix chooses the format, unless `to` does.
        coverage: The grid and fields that describe the heights. A list of coverages gives a JP2
            with a codestream for each.
        heights: Metres, with the shape (rows, columns) or (fields, rows, columns). For a list of
            coverages, give a list of arrays. Masked cells and NaN are nodata. Heights are rounded
            to their field's unit. Leave this out if the coverage holds its own values, as a
            `PointCoverage` does. An xarray DataArray or Dataset is placed by its own coordinates,
            and its fill value, unit, scale and marking are applied.
        metadata: More producer facts, which are added to the coverage's own. The security marking
            is never lowered.
        to: The format. `gmlcov` puts a grid's heights in the GML itself.
        part: The format of a multipart message's image. By default `gmljp2-2.1`.
        raw: The array is not in metres, but holds the values to store, nodata values included.
        real_height: One or more values in the array that are heights, although they look like a
            fill or no place on Earth has them.
        transparency: How a JP2 marks nodata cells. The default is a chroma key, or an opacity
            channel in a version 1 `.jp2`.
        sidecars: Also write the DMF record and the GMLCOV document beside the file.
        aux_xml: Whether to write the `.aux.xml` that gives GDAL the nodata value, scale and unit.
            By default a JP2 gets one if it has voids, or is not in metres.
        overwrite: Replace files that exist.
        findings: Receives the largest rounding and each missing producer fact. Without a list,
            warnings are issued as `EsmWarning`.
        progress: Called with the name of a stage, the steps done and the total number of steps.

    Raises:
        ConformanceError: The format cannot hold the coverage, or a height overflows its sample
            type, collides with a void, looks like a fill or lies beyond the Earth's.
        WriteError: The file exists, or cannot be written.
    """
    sides = {"transparency": transparency, "sidecars": sidecars, "aux_xml": aux_xml}
    stated = {"metadata": metadata, "real_height": real_height}
    options = checked({"to": to, "part": part, "overwrite": overwrite, **sides, **stated})
    target, real = Target.parse(path, options), real_heights(options)
    is_one = isinstance(coverage, BaseCoverage)
    coverages: Any = [coverage] if is_one else coverage
    arrays: Any = [heights] * len(coverages) if is_one or heights is None else heights
    if len(coverages) != len(arrays):
        raise UsageError(f"there are {len(coverages)} coverages and {len(arrays)} arrays")
    with reporting(findings) as collected, target.staged() as staged:
        collected += target.outdated()
        coverages = [with_metadata(given, metadata, collected) for given in coverages]
        pairs = [
            _fitted(*_arranged(one, array, collected, raw=raw), target, collected, raw=raw)
            for one, array in zip(coverages, arrays, strict=True)
        ]
        if target.format == "dmf":
            staged[0].write_bytes(_record(pairs, target, collected, raw=raw, real=real))
            return
        if lacking := [one.id for one, array in pairs if array is None and not one.values]:
            raise UsageError(f"{lacking[0]} holds no heights, and none are given; see also to_gml")
        if not target.is_description:
            products = [_product(one, array, target, raw=raw, real=real) for one, array in pairs]
            target.write(staged, products, collected, progress)
            return
        if heights is not None and target.format.startswith("gmljp2"):
            cause = "heights go in a JP2, a GeoTIFF or, with to='gmlcov', the GML itself"
            raise UsageError(f"{cause}; for GML alone see to_gml", file=str(path))
        held = [
            naming(with_heights(*pair, collected, raw=raw, real=real), target.path)
            for pair in pairs
        ]
        staged[0].write_bytes(document_of(held, target.form, collected))


def _arranged(
    coverage: AnyCoverage, array: Any, findings: list[Finding], *, raw: bool
) -> tuple[AnyCoverage, Any]:
    """Go by what an array of xarray's says of itself. Any other array is in the grid's order."""
    if not any(map(is_labelled, array if isinstance(array, list | tuple) else [array])):
        return coverage, array
    from esm_model.formats.arrays.from_xarray import heights_for

    return heights_for(coverage, array, findings, raw=raw)


def _fitted(
    coverage: AnyCoverage, array: Any, target: Target, findings: list[Finding], *, raw: bool
) -> tuple[AnyCoverage, Any]:
    if array is None or not isinstance(coverage, GridCoverage):
        return coverage, array
    format = "gmlcov" if target.is_description and target.format != "dmf" else target.stored
    return fitted(coverage, array, format, findings, raw=raw)


def _record(
    pairs: Sequence[tuple[AnyCoverage, Any]],
    target: Target,
    findings: list[Finding],
    *,
    raw: bool,
    real: list[float],
) -> bytes:
    """Return the record of a coverage, with the range and the completeness of any heights."""
    from esm_model.dmf.writer import write_record

    if len(pairs) != 1:
        raise UsageError(f"a record describes one coverage, not {len(pairs)}")
    coverage, array = pairs[0]
    if array is not None:
        coverage = _product(coverage, array, target, raw=raw, real=real).described(findings, None)
    return write_record(coverage, findings, data_format=format_of(coverage))


def _product(
    coverage: AnyCoverage, array: Any, target: Target, *, raw: bool, real: list[float]
) -> Product:
    one = coverage if isinstance(coverage, GridCoverage) else coverage.generalised().to_esm()
    require(esm_findings(one, v1=target.stored == "gmljp2-1"))
    if any(field.sample_type is None for field in one.fields):
        raise UsageError("a field's sample_type is None; state how to store its heights")
    if array is None:
        samples = ConvertedSamples(screened_values(one, real), one.fields, one.fields)
    else:
        samples = ConvertedSamples.from_array(array, one, raw=raw, real=real)
    return Product(without_values(one), None, one, samples)


@listing_keywords
def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
    **options: Unpack[ConvertKeywords],
) -> None:
    """Convert a DEM, or any other supported file, to an ESM file.

    A raster is converted a few tiles at a time, so it need not fit in memory.

    Args:
        source: Anything that `open` reads. A delivery is mosaicked.
        target: The file to write. A `.gml`, `.xml` or `.json` file gets the description without a
            raster, though it does hold points and inline values. A name that ends in `.dmf.xml`
            gets the metadata record.
        findings: Receives everything that was repaired, assumed, rounded or left out. Without a
            list, warnings are issued as `EsmWarning`.
        progress: Called with the name of a stage, the steps done and the total number of steps.
        **options: See `ConvertKeywords`.

    Raises:
        ConformanceError: The source cannot be made to conform, as when nothing states its datum.
        ReadError: The source is missing or damaged.
        SetupError: A grid file that a shift needs is missing.
        WriteError: The target exists, or cannot be written.
    """
    with reporting(findings) as collected, with_check_points(checked(options), collected) as given:
        _convert(source, Target.parse(target, given), collected, progress)


def _convert(
    source: str | os.PathLike[str],
    target: Target,
    findings: list[Finding],
    progress: Progress | None,
) -> None:
    options = target.options
    with in_file(source), target.staged() as staged, open_dataset(source, options) as whole:
        spare(_kept_inputs(whole, target))
        classify(whole, options.get("metadata"))
        index = options.get("coverage")
        chosen = whole if index is None else only(whole, index)
        with as_one_surface(chosen, options, findings) as (dataset, options):
            findings += target.outdated()
            if target.format == "dmf":
                request = Request(options | {"coverage": None})
                staged[0].write_bytes(only_record(dataset, request, findings, progress).xml)
            elif target.is_description:
                text = description_of(dataset, options, target.form, findings, target.path)
                findings += boxes_lost(source_of(dataset), "a document on its own")
                staged[0].write_bytes(text)
            else:
                products = products_of(dataset, options, target.stored, findings)
                target.write(staged, products, findings, progress)


def _kept_inputs(dataset: Dataset, target: Target) -> list[Path]:
    """Return a source's files, but for those that the target is meant to renew."""
    source = source_of(dataset)
    if is_same_name(dataset.path, target.path) and _can_take_its_place(dataset, target):
        own = [*target.paths, *target.renewed(), *target.stale()]
        return [path for path in source.inputs if not any(is_same_name(path, o) for o in own)]
    renewed = list(_of_an_earlier_run(dataset, target))
    others = (path for path in source.inputs if not any(is_same_name(path, r) for r in renewed))
    return [dataset.path, *others]


def _can_take_its_place(dataset: Dataset, target: Target) -> bool:
    """An archive holds more than its raster, and a description less than an image."""
    if source_of(dataset).archive or dataset.format == DELIVERY:
        return False
    return not target.is_description or container_of(dataset.path) in ("xml", "json")


def _of_an_earlier_run(dataset: Dataset, target: Target) -> Iterator[Path]:
    """Yield the documents that were read only because the target has the source's stem.

    Their markings have been read with the rest, and so go into the new ones.
    """
    if target.is_description:
        if target.format != "json" and target.path.is_file() and is_gml(target.path):
            yield target.path
        return
    sides = [*target.paths[1:], *target.renewed()]
    named = {side: names_in(side) for side in sides if side.is_file()}
    if any(target.path.name in names for names in named.values()):
        own = {dataset.path.name, source_of(dataset).path.name} - {target.path.name}
        yield from (side for side, names in named.items() if own.isdisjoint(names))
