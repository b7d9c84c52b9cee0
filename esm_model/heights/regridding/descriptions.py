"""What a coverage says of itself once its heights have been moved."""

import math
from collections.abc import Sequence
from urllib.parse import quote

from lxml import etree

from esm_model.findings import Finding
from esm_model.gml.names import gml_name
from esm_model.heights.regridding.mosaic import cell_size
from esm_model.heights.regridding.operations import Crs
from esm_model.heights.regridding.routes import Route
from esm_model.heights.regridding.shifting import Shift
from esm_model.model.coverage import OF_THE_CELLS, Coverage, Domain
from esm_model.model.crs import in_degrees
from esm_model.model.crs_names import crs_urn
from esm_model.model.fields import ElevationField, RangeField
from esm_model.model.geometry.alignment import NEAR
from esm_model.model.grid import RectifiedGrid
from esm_model.model.metadata import Fragment, Metadata
from esm_model.model.metadata_parts import ProcessStep
from esm_model.model.quality import widened
from esm_model.model.samples import UNSCALED, Scaling, is_float
from esm_model.xml import parse

_COORDINATES = ("pos", "posList", "coordinates", "coord", "lowerCorner", "upperCorner")
_GEOMETRIES = """
    Point LineString Curve OrientableCurve CompositeCurve Polygon Surface OrientableSurface Tin
    CompositeSurface PolyhedralSurface TriangulatedSurface Solid CompositeSolid Envelope MultiPoint
    MultiLineString MultiCurve MultiPolygon MultiSurface MultiSolid MultiGeometry
"""


def method(resampling: str | None, grid: RectifiedGrid) -> str:
    """Say how a grid's heights were found: by some resampling, or by copying."""
    per_unit, unit = (3600, "arc-seconds") if in_degrees(grid.crs) else (1, "m")
    dx, dy = grid.column_step.x * per_unit, -grid.row_step.y * per_unit
    how = f"{resampling} resampling" if resampling else "posts copied unchanged"
    return f"{how}, at a spacing of {dx:.9g} by {dy:.9g} {unit}"


def displacement(resampling: str | None, own: RectifiedGrid, grid: RectifiedGrid) -> float:
    """Return the CE90, in metres, by which resampling moves a source's heights sideways."""
    if resampling != "nearest":
        return 0
    cells = (0, 0), (1, 0), (0, 1), (grid.width - 1, grid.height - 1)
    places = (n for cell in cells for n in own.index(*grid.position(*cell)))
    if own.crs == grid.crs and all(abs(n - round(n)) < NEAR for n in places):
        return 0
    # Nine tenths of a square lie within 0.4 of its diagonal from its centre.
    return 0.4 * math.hypot(*cell_size(own))


def with_history(
    metadata: Metadata,
    route: Route,
    crs: Crs,
    resampled: str | None,
    findings: list[Finding],
    *,
    displaced_m: float = 0,
    is_copy: bool = False,
) -> Metadata:
    """Return metadata with a route's steps in its lineage, and their errors in its accuracies.

    Args:
        metadata: The source's.
        route: Its way to the target.
        crs: The target's horizontal CRS.
        resampled: The method and the spacing, if the grid is a new one.
        findings: Receives what there is to say of the route and the accuracies.
        displaced_m: See `displacement`.
        is_copy: Whether each height is one of the source's, at its own place.
    """
    findings += route.findings(crs)
    steps = list(route.steps(crs, resampled))
    errors = {
        "horizontal": math.hypot(route.to(crs).error_m, displaced_m),
        "vertical": max((shift.error_m for shift in route.shifts if shift), default=0),
    }
    measured = metadata.vertical_accuracy_m
    if resampled and not is_copy and metadata.vertical_accuracy_method and measured:
        message = (
            f"vertical accuracy of {measured:g} m was measured before the "
            "heights were resampled, and may no longer hold"
        )
        fix = "Measure the new heights with --check-points"
        findings.append(Finding("regrid/accuracy", "warning", f"the {message}", fix=fix))
        steps.append(f"The {message}.")
    for kind, error in errors.items():
        if (stated := getattr(metadata, key := f"{kind}_accuracy_m")) is None:
            continue
        accuracy = widened(stated, error) if math.isfinite(error) else None
        if accuracy == stated:
            continue
        change = f"source's {kind} accuracy of {stated:g} m becomes "
        if accuracy is None:
            change += "unknown, since that of the change of datum is not known"
            fix = "If you know the result's accuracy, convert that again with --metadata"
            findings.append(Finding("regrid/accuracy", "warning", f"the {change}", fix=fix))
        else:
            change += f"{accuracy:g} m, since moving the heights adds {error:.2g} m"
            findings.append(Finding("regrid/accuracy", "note", f"the {change}"))
        steps.append(f"The {change}.")
        metadata = metadata.replace(**{key: accuracy})
    if metadata.quality_reports and not is_copy:
        steps.append("The other quality reports describe the heights before they were moved.")
    done = [*metadata.process_steps, *(ProcessStep(description=step) for step in steps)]
    if not is_copy:  # Other heights were measured.
        metadata = metadata.replace(vertical_accuracy_method=None)
    return metadata.replace(completeness_percent=None, process_steps=done)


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
    metadata: Metadata,
    findings: list[Finding],
    values: Sequence[object] = (),
) -> Coverage:
    """Return a coverage with a new domain, new fields and the metadata of `with_history`."""
    for old, new in zip(coverage.fields, fields, strict=True):
        reasons = dict.fromkeys(void.reason for void in old.voids)
        if reasons.keys() - {"missing", *(void.reason for void in new.voids)}:
            message = f"the voids of {old.name} ({', '.join(reasons)}) all become missing"
            findings.append(Finding("regrid/void-reasons", "warning", message))
    carried = coverage.carried
    if domain != coverage.domain:
        carried = [each for each in carried if each.slot.split(".")[-1] not in OF_THE_CELLS]
    if domain.crs != coverage.domain.crs:
        carried = with_own_crs(carried, coverage.domain.crs, findings)
    return coverage.replace(
        domain=domain, fields=fields, values=values, data=None, carried=carried, metadata=metadata
    )


def with_own_crs(
    carried: Sequence[Fragment], crs: int | str | None, findings: list[Finding]
) -> list[Fragment]:
    """Name the old CRS on each geometry that names none, and would be read in the new one."""
    name = crs_urn(crs) if isinstance(crs, int) else quote(crs or "unknown")
    features = [each for each in carried if each.slot.endswith(("annotation", "feature"))]
    if features:
        message = "the source's features and annotations keep their coordinates and their CRS"
        findings.append(Finding("regrid/features", "warning", message))
    return [_named(each, name) if each in features else each for each in carried]


def _named(fragment: Fragment, name: str) -> Fragment:
    root, geometries = parse(fragment.xml.encode(), fragment.slot).root, _GEOMETRIES.split()
    bare = [e for e in root.iter(etree.Element) if gml_name(e) in _COORDINATES and not _is_named(e)]
    for element in bare:
        holders = [each for each in element.iterancestors() if gml_name(each) in geometries]
        (holders[-1] if holders else element).set("srsName", name)
    return fragment.replace(xml=etree.tostring(root, encoding="unicode")) if bare else fragment


def _is_named(element: etree._Element) -> bool:
    """A CRS holds for all that is inside its geometry, or inside the feature that it bounds."""
    return any(
        each.get("srsName") or each.find("{*}boundedBy/*[@srsName]") is not None
        for each in (element, *element.iterancestors())
    )
