"""What a coverage says of itself once its heights have been moved."""

from collections.abc import Iterable, Sequence

from esm_model.findings import Finding
from esm_model.geometry.alignment import in_degrees
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.fields import ElevationField, RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.lineage import ProcessStep
from esm_model.model.samples import UNSCALED, Scaling, is_float
from esm_model.regridding.shifting import Shift

# What a source's GML says of its own cells and values, beyond the model.
_OF_THE_CELLS = ("domainSet", "boundedBy", "rangeSet", "coverageFunction")
_ACCURACIES = ("horizontal_accuracy_m", "vertical_accuracy_m", "quality_reports")


def method(resampling: str | None, grid: RectifiedGrid) -> str:
    """Say how a grid's heights were found: by some resampling, or by copying."""
    per_unit, unit = (3600, "arc-seconds") if in_degrees(grid.crs) else (1, "m")
    dx, dy = grid.column_step.x * per_unit, -grid.row_step.y * per_unit
    how = f"{resampling} resampling" if resampling else "posts copied unchanged"
    return f"{how}, at a spacing of {dx:.9g} by {dy:.9g} {unit}"


def on_datum(field: RangeField, shift: Shift | None) -> RangeField:
    """Return a field as it is after a shift, if any. Depths become heights."""
    if not shift:
        return field
    # The definition says height or depth, and follows from the CRS if it is left out.
    return field.replace(
        vertical_crs=shift.target, definition=None if field.is_depth else field.definition
    )


def new_fields(
    fields: Sequence[RangeField],
    scalings: Sequence[Scaling],
    shifts: Sequence[Shift | None],
    *,
    keeps_values: bool,
) -> list[RangeField]:
    """Describe a grid's fields after their shifts, and a warp that may only copy values."""
    return [
        _stored_as(on_datum(field, shift), scaling, keeps_values=keeps_values and not shift)
        for field, scaling, shift in zip(fields, scalings, shifts, strict=True)
    ]


def _stored_as(field: RangeField, scaling: Scaling, *, keeps_values: bool) -> RangeField:
    """Return the storage that suits a field's new values, before the user's choice is applied.

    Centimetres, millimetres and floats stay what they are. Anything else that is interpolated or
    shifted counts as doubles in metres, so that whole metres gain decimals.
    """
    field = field.replace(minimum=None, maximum=None)
    is_plain = scaling == UNSCALED and field.unit in (None, "m", "cm", "mm")
    if is_plain and (keeps_values or is_float(field.sample_type)):
        return field.replace(void_reason="missing", other_voids=())
    if is_plain and field.unit in ("cm", "mm"):
        usual = ElevationField(vertical_crs=4979, unit=field.unit, sample_type="int32").precision
        return field.replace(sample_type="int32", precision=usual, void=None)
    return as_doubles(field)


def as_doubles(field: RangeField) -> RangeField:
    """Return a field that can hold any height in metres, and is stored as floats usually are."""
    return field.replace(sample_type="float64", unit=field.unit and "m", void=None)


def moved(
    coverage: Coverage,
    domain: Domain,
    fields: Sequence[RangeField],
    steps: Iterable[str],
    findings: list[Finding],
    values: Sequence[object] = (),
    *,
    is_copy: bool = False,
) -> Coverage:
    """Return a coverage with a new domain and new fields, and with the steps in its lineage.

    `is_copy` says that each height is one of the source's, at its own place.
    """
    metadata = coverage.metadata
    if not is_copy and any(getattr(metadata, key) not in (None, ()) for key in _ACCURACIES):
        message = (
            "the stated accuracies describe the source, and are kept; resampling and changes of "
            "datum add errors that they do not include"
        )
        findings.append(Finding("regrid/accuracy", "warning", message))
    for old, new in zip(coverage.fields, fields, strict=True):
        reasons = dict.fromkeys(void.reason for void in old.voids)
        if reasons.keys() - {"missing", *(void.reason for void in new.voids)}:
            message = f"the voids of {old.name} ({', '.join(reasons)}) all become missing"
            findings.append(Finding("regrid/void-reasons", "warning", message))
    carried = coverage.carried
    if domain != coverage.domain:
        carried = [each for each in carried if each.slot.split(".")[-1] not in _OF_THE_CELLS]
        if any(each.slot.endswith(("annotation", "feature")) for each in carried):
            message = "the source's features and annotations are not reprojected, but kept as is"
            findings.append(Finding("regrid/features", "warning", message))
    done = [*metadata.process_steps, *(ProcessStep(description=step) for step in steps)]
    return coverage.replace(
        domain=domain,
        fields=fields,
        values=values,
        data=None,
        carried=carried,
        metadata=metadata.replace(completeness_percent=None, process_steps=done),
    )
