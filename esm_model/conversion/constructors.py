"""`GridCoverage.from_rasterio` and `from_xarray`: what `convert` would make of such a source."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from esm_model.conversion.products import (
    require_mendable,
    restated,
    with_any_loss,
)
from esm_model.conversion.storage import stored_field
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import dataset_of, is_product, through_gate
from esm_model.formats.options import Options, checked, chooses_storage
from esm_model.heights.access import Samples
from esm_model.heights.heights import overview
from esm_model.heights.scaling import Linear
from esm_model.model.coverage import Coverage, GridCoverage
from esm_model.model.fields import Hints, RangeField, hinted
from esm_model.model.grid import CellGeometry
from esm_model.model.metadata import Metadata
from esm_model.model.samples import UNSCALED, Scaling, format_number, is_float
from esm_model.model.units import METRES

if TYPE_CHECKING:
    import xarray
    from rasterio.io import DatasetReader

_UNITS = {METRES[unit]: unit for unit in ("m", "cm", "mm")}


def from_rasterio(
    raster: "DatasetReader", id: str | None, findings: list[Finding], **given: Any
) -> GridCoverage:
    """Describe a raster so that its stored values can be written as they are."""
    from esm_model.formats.arrays.from_rasterio import hides_gaps, source_of_raster

    options = checked(given)
    with (
        source_of_raster(raster, options) as source,
        dataset_of(source) as dataset,
    ):
        findings += dataset.findings
        samples, coverage = through_gate(dataset, 0), dataset.coverages[0]
        if samples is None:
            raise UsageError("the file holds no heights", file=raster.name)
        scalings = [samples.scaling(index) for index in range(len(coverage.fields))]
        is_esm = is_product(dataset, 0)
        coverage = with_any_loss(coverage, samples)
        gaps = hides_gaps(raster, samples)
        sizes = [
            0 if raster.mode == "w" else _stored_size(samples, field, index)
            for index, field in enumerate(coverage.fields)
        ]
    fields = []
    for field, scaling in zip(coverage.fields, scalings, strict=True):
        if not (unit := _unit_of(field, scaling)):
            scale, offset = map(format_number, scaling)
            cause = (
                f"{field.name} is stored in {field.unit or 'm'} with the scale {scale} and the "
                f"offset {offset}, which no ESM field can state"
            )
            raise UsageError(f"{cause}; use convert, or xarray's engine 'esm'", file=raster.name)
        field = field if scaling == UNSCALED else field.replace(unit=unit)
        # A mask needs a void value to stand for it, as NaN does.
        is_masked = samples.is_masked or gaps
        fields.append(field.replace(void=math.nan) if is_masked and not field.voids else field)
    stated = coverage.generalised().replace(
        fields=fields, metadata=coverage.metadata.with_marking(dataset.metadata.marking)
    )
    return _stored(
        stated, id, options, findings, is_esm=is_esm, stored_sizes=sizes, hides_gaps=gaps
    )


def from_xarray(
    data: "xarray.DataArray | xarray.Dataset",
    cell_geometry: CellGeometry | None,
    id: str | None,
    findings: list[Finding],
    **given: Any,
) -> GridCoverage:
    """Describe an array. `write` applies its scale and unit, so any encoding will do."""
    from esm_model.formats.arrays.from_xarray import coverage_of
    from esm_model.formats.arrays.planes import planes_of

    planes, options = planes_of(data), checked(given)
    stated = coverage_of(data, planes, options, cell_geometry, findings)
    is_esm = all(plane.stored for plane in planes)
    fields = [
        field if plane.stored else _unscaled(field, plane.scaling)
        for field, plane in zip(stated.fields, planes, strict=True)
    ]
    return _stored(stated.replace(fields=fields), id, options, findings, is_esm=is_esm)


def _stored_size(samples: Samples, field: RangeField, index: int) -> float:
    """Return how large a field's stored values are, if they are not metres."""
    if (step := Linear.of(field, samples.scaling(index)).factor) == 1:
        return 0
    return float(abs(overview(samples, field, index)).max(initial=0) / step)


def _unit_of(field: RangeField, scaling: Scaling) -> str | None:
    """Return the unit of ESM's that stored values are in, if they are in one."""
    step = Linear.of(field, scaling)
    return None if step.offset else _UNITS.get(step.factor)


def _unscaled(field: RangeField, scaling: Scaling) -> RangeField:
    """Describe scaled values by their unit if they have one, and else as the floats they give."""
    if scaling == UNSCALED:
        return field
    if (unit := _unit_of(field, scaling)) and not is_float(field.sample_type):
        return field.replace(unit=unit)
    return field.replace(unit="m", sample_type="float64")


def _stored(
    stated: Coverage,
    id: str | None,
    options: Options,
    findings: list[Finding],
    *,
    is_esm: bool,
    stored_sizes: Sequence[float] = (),
    hides_gaps: bool = False,
) -> GridCoverage:
    """Apply the user's arguments, and choose how to store each field."""
    coverage = restated(stated, options, findings)
    # Unlike a conversion, this may hand on a marking that is not understood: `write` stops at it.
    require_mendable(coverage.replace(metadata=Metadata()), v1=False)
    fields = []
    for index, field in enumerate(coverage.fields):
        chosen = options | {"unit": field.unit or "m"} if stored_sizes else options
        stored = stored_field(field, None, index, chosen, "gmljp2-2.1", findings, from_esm=is_esm)
        fields.append(stored.replace(minimum=None, maximum=None))
    result = coverage.replace(id=id or coverage.id, fields=fields).to_esm()
    is_chosen = chooses_storage(options) or options.get("void") is not None
    sizes = stored_sizes or [0] * len(fields)
    hints = (Hints(is_chosen, size, options.get("relabel", False), hides_gaps) for size in sizes)
    return result.replace(fields=list(map(hinted, result.fields, hints)))
