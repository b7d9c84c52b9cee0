"""From what a source has and what a user asks for, to the ESM coverage that will be written."""

import math
import re

from esm_model.conversion.accuracy import before_measuring, measured
from esm_model.conversion.storage import INLINE, stored_field, with_default_storage, with_rounding
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import (
    Dataset,
    given_voids,
    is_jpeg_2000,
    is_product,
    source_of,
    through_gate,
)
from esm_model.formats.loading.own_facts import with_own_facts
from esm_model.formats.options import Options, regridding_of
from esm_model.formats.plan import Product
from esm_model.heights.access import LOSSY, Samples
from esm_model.heights.converted import ConvertedSamples
from esm_model.heights.inline import as_numbers, as_raster, holding
from esm_model.heights.limits import require_fit_for_file
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.coverage import (
    AnyCoverage,
    C,
    Coverage,
    GridCoverage,
    PointCoverage,
    esm_findings,
)
from esm_model.model.crs import vertical_facts
from esm_model.model.fields import RangeField
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import ProcessStep
from esm_model.model.samples import is_float
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
)

_LOSSY_STEP = ProcessStep(description="The source had been compressed with loss.")
_UNMENDABLE = ("esm-core/4", "esm-core/14", "esm-core/15", "dgiwg-104/", "gmlcov-jp2/", "esm-jp2/5")


def products_of(
    dataset: Dataset, options: Options, format: str, findings: list[Finding]
) -> list[Product]:
    """Plan each of a dataset's coverages. If it has none, asking for the first says why."""
    indices = range(max(len(dataset.coverages), 1))
    return [product_of(dataset, index, options, format, findings) for index in indices]


def product_of(
    dataset: Dataset,
    index: int,
    options: Options,
    format: str,
    findings: list[Finding],
    *,
    describe_only: bool = False,
    to_be_cut: bool = False,
) -> Product:
    """Decide how one of a dataset's coverages becomes an ESM product.

    Args:
        dataset: The source.
        index: Which of its coverages.
        options: The user's.
        format: The target's.
        findings: Receives all that is assumed or changed.
        describe_only: The values stay where they are, so their encoding should too.
        to_be_cut: It will be written as tiles, and so may be too large for one file.

    Raises:
        ConformanceError: With every reason why it cannot.
    """
    options = with_own_facts(options, source_of(dataset))
    original, samples = raster_of(dataset, index, options, findings)
    if samples and not describe_only and (loss := samples.loss()):
        findings.append(loss)
    is_esm, is_v1 = is_product(dataset, index), format == "gmljp2-1"
    original, coverage, samples = _as_asked(original, samples, options, findings, v1=is_v1)
    if samples and not (describe_only or to_be_cut):
        require_fit_for_file(samples.width, samples.height)
    if describe_only and samples and not is_esm:
        coverage = coverage.replace(fields=[_with_nan(field) for field in coverage.fields])
    elif not describe_only and (given_voids(dataset) or not is_esm):
        coverage = coverage.replace(fields=[_with_one_void(field) for field in coverage.fields])
    # GDAL cannot open a JP2 of floats, so only one that has them already keeps them.
    has_floats = any(is_float(field.sample_type) for field in coverage.fields)
    keeps_storage = is_esm and not (has_floats and not is_jpeg_2000(dataset))
    if (
        (keeps_storage or describe_only)
        and is_v1
        and not (options.get("sample_type") or options.get("unit"))
    ):
        require(constraints.gmljp2_1([f for f in coverage.fields if f.sample_type == "float32"]))
    if not describe_only:
        options = with_default_storage(
            options, original.fields, samples, format, is_product=keeps_storage
        )
    from_esm = describe_only or keeps_storage or (is_esm and format == "geotiff")
    planned = _encoded(coverage, original, samples, options, format, findings, from_esm=from_esm)
    checks = list(esm_findings(planned, v1=is_v1))
    require(checks)
    findings += checks
    product = Product(planned.to_esm(), samples, original, origin=source_of(dataset))
    if "accuracy_test" in options:
        stored = samples and product.as_stored()
        product.coverage = measured(product.coverage, stored, options, findings)
    return product


def plan_inline(
    dataset: Dataset, index: int, options: Options, findings: list[Finding]
) -> GridCoverage | PointCoverage:
    """Like `product_of`, for a coverage that holds its own values: points, or a grid in the GML."""
    samples, original = through_gate(dataset, index, options.get("void")), dataset.coverages[index]
    if samples is None:
        raise UsageError(f"the source describes {original.id} but does not hold its heights")
    original, options = (
        with_any_loss(original, samples),
        with_own_facts(options, source_of(dataset)),
    )
    original, coverage, samples = _as_asked(original, samples, options, findings, v1=False)
    assert samples
    has_floats = not coverage.values and any(is_float(f.sample_type) for f in coverage.fields)
    # Text holds a double as it is, so there is no need to round it to one of ESM's types.
    fields = [
        f.replace(sample_type=None) if f.sample_type == "float64" else f for f in coverage.fields
    ]
    coverage = coverage.replace(fields=fields, data=None)
    planned = _encoded(coverage, original, samples, options, INLINE, findings, from_esm=True)
    if has_floats:  # An image of floats may have NaN anywhere, whether or not it says so.
        fields = [
            f if f.voids or f.value_range else f.replace(void=math.nan) for f in planned.fields
        ]
        planned = planned.replace(fields=fields)
    converted = ConvertedSamples(samples, original.fields, as_numbers(planned.fields))
    held = holding(planned, converted, findings)
    return measured(held, converted, options, findings)


def _as_asked(
    original: AnyCoverage,
    samples: Samples | None,
    options: Options,
    findings: list[Finding],
    *,
    v1: bool,
) -> tuple[AnyCoverage, Coverage, Samples | None]:
    """Add the user's metadata, and reproject and shift as the user asks.

    Returns:
        What describes the samples, what is to be written, and the samples.
    """
    coverage = restated(original, options, findings)
    if regridding := regridding_of(options):
        from esm_model.heights.regridding.steps import regrid

        if moved := regrid(coverage, samples, regridding, findings, void=options.get("void")):
            coverage, samples = moved
            original = coverage
    require_mendable(coverage, v1=v1)
    return original, coverage, samples


def _encoded(
    coverage: Coverage,
    original: AnyCoverage,
    samples: Samples | None,
    options: Options,
    format: str,
    findings: list[Finding],
    *,
    from_esm: bool,
) -> Coverage:
    """Return a coverage with its fields as they will be stored, and the accuracy that leaves."""
    fields = [
        stored_field(field, samples, index, options, format, findings, from_esm=from_esm)
        for index, field in enumerate(coverage.fields)
    ]
    # A lone band that has only a reader's name for it gets the usual one.
    if len(fields) == 1 and re.fullmatch(r"band\d+", fields[0].name):
        fields = [fields[0].replace(name="Elevation")]
    metadata = coverage.metadata
    if samples:
        metadata = with_rounding(metadata, original.fields, samples, fields, findings)
    return coverage.replace(fields=fields, metadata=metadata)


def raster_of(
    dataset: Dataset, index: int, options: Options, findings: list[Finding]
) -> tuple[AnyCoverage, Samples | None]:
    """Return one of a dataset's coverages as stored, with its values as an image's.

    Raises:
        ReadError: What the values mean is in doubt.
    """
    samples, original = through_gate(dataset, index, options.get("void")), dataset.coverages[index]
    if original.values and samples:
        original, samples = as_raster(original, samples, findings)
    if not original.fields:
        original = original.replace(fields=[RangeField(name="Elevation")])
    return _with_any_epoch(with_any_loss(original, samples), samples), samples


def with_any_loss(coverage: C, samples: Samples | None) -> C:
    """Name a lossy source in the lineage, since what is made from it looks lossless."""
    steps = coverage.metadata.process_steps
    if not samples or samples.loss() != LOSSY or _LOSSY_STEP in steps:
        return coverage
    return coverage.replace(metadata=coverage.metadata.replace(process_steps=[*steps, _LOSSY_STEP]))


def _with_any_epoch(coverage: C, samples: Samples | None) -> C:
    """Name a coordinate epoch in the lineage, since ESM has no other place for one."""
    if not samples or not samples.epoch:
        return coverage
    step = ProcessStep(description=f"The source's coordinates are at epoch {samples.epoch}.")
    steps = dict.fromkeys([*coverage.metadata.process_steps, step])
    return coverage.replace(metadata=coverage.metadata.replace(process_steps=list(steps)))


def _with_nan(field: RangeField) -> RangeField:
    """Give floats the void NaN if they have none: any cell may hold it, whatever a file says."""
    is_bare = field.void is None and is_float(field.sample_type)
    return field.replace(void=math.nan) if is_bare else field


def _with_one_void(field: RangeField) -> RangeField:
    """Let further fills become the first void, which is the only one that most software knows."""
    others = [
        void for void in field.other_voids if void.reason not in ("missing", field.void_reason)
    ]
    return field.replace(other_voids=others)


def require_mendable(coverage: Coverage, *, v1: bool) -> None:
    """Raise ConformanceError with everything that no choice of encoding can mend."""
    faults = [f for f in esm_findings(coverage, v1=v1) if f.rule.startswith(_UNMENDABLE)]
    require([*faults, *coverage.metadata.marking.findings()])


def restated(coverage: AnyCoverage, options: Options, findings: list[Finding]) -> Coverage:
    """Lay the user's metadata over a coverage, and describe a datum that ESM does not list."""
    given = Layer(Kind.USER, metadata=options.get("metadata") or Metadata())
    merged = merge([Layer.of(coverage, Kind.GML), given])
    findings += (finding for finding in merged.remarks if finding.rule != "esm-jp2/5:undefined")
    general = merged.coverages[0]
    # A datum that the heights are shifted from is not written.
    noticed = [] if options.get("to_vertical_crs") else findings
    return general.replace(
        fields=[_with_listed_datum(f, noticed) for f in general.fields],
        metadata=before_measuring(general.metadata, options, findings),
    )


def _with_listed_datum(field: RangeField, findings: list[Finding]) -> RangeField:
    crs = field.vertical_crs
    if isinstance(crs, int) and crs not in ESM_VERTICAL_CRS and vertical_facts(crs):
        crs = UserVerticalCrs.from_epsg(crs)
        message = f"EPSG:{crs.epsg} is not in ESM's list, so {crs.name} is written as user-defined"
        findings.append(Finding("esm-jp2/5:user-defined", "warning", message))
    return field.replace(vertical_crs=crs)
