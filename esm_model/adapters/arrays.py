"""What `write` and `from_xarray` make of a DataArray or a Dataset."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from esm_model.adapters.layers import Layer, layers_of, metadata_of
from esm_model.adapters.placement import arranged, grid_of
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.model.base import as_name
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import CrsLike, as_horizontal
from esm_model.model.fields import RangeField
from esm_model.model.grid import CellGeometry, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs, vertical_label

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from xarray import DataArray, Dataset

_OF_ONE_DATASET = ("identifier", "record_id", "sheet")


def heights_for(
    coverage: AnyCoverage, data: Any, findings: list[Finding], *, raw: bool
) -> tuple[AnyCoverage, "list[NDArray[Any]]"]:
    """Return the coverage with the array's marking too, and the heights in the coverage's order.

    `data` is a DataArray, a Dataset, or a list with a DataArray for each field. The heights are in
    metres or, if `raw`, in their field's unit.

    Raises:
        UsageError: The array is from another place, or on another datum.
    """
    if not (grid := coverage.grid):
        raise UsageError("a point coverage holds its heights; see PointCoverage.from_arrays")
    if isinstance(data, list | tuple):
        if len(data) != len(coverage.fields):
            raise UsageError(f"there are {len(data)} arrays for {len(coverage.fields)} field(s)")
        heights = []
        for field, array in zip(coverage.fields, data, strict=True):
            alone = coverage.replace(fields=[field], values=())
            marked, (values,) = heights_for(alone, array, findings, raw=raw)
            coverage = coverage.replace(metadata=marked.metadata)
            heights.append(values)
        return coverage, heights
    layers = _one_for_each(coverage.fields, layers_of(data))
    heights = []
    for field, layer in zip(coverage.fields, layers, strict=True):
        _require_datum(layer, field)
        require_direction(layer, field)
        heights.append(layer.values(arranged(layer, grid), field.unit if raw else "m"))
    given, stated = coverage.metadata, metadata_of(data, layers, findings).marking
    # The coverage is the user's word, so it settles a marking that is not understood.
    marking = Metadata().with_marking(stated).updated(given, findings).marking
    return coverage.replace(metadata=given.with_marking(marking)), heights


def _one_for_each(fields: Sequence[RangeField], layers: list[Layer]) -> list[Layer]:
    by_name = {layer.name and as_name(layer.name): layer for layer in layers}
    if len(by_name) == len(layers) and all(field.name in by_name for field in fields):
        return [by_name[field.name] for field in fields]
    # Bands have an order that means something. The variables of a dataset do not.
    if len(layers) == len(fields) == layers[0].band[1] and (
        len(layers) == 1 or by_name.keys().isdisjoint(field.name for field in fields)
    ):
        return layers
    names = ", ".join(layer.name or "a band" for layer in layers)
    wanted = ", ".join(field.name for field in fields)
    raise UsageError(f"the array has {names}, but the coverage's fields are {wanted}")


def _require_datum(layer: Layer, field: RangeField) -> None:
    def key(crs: int | UserVerticalCrs) -> int | str:
        return crs if isinstance(crs, int) else crs.epsg or crs.name

    ours, theirs = field.vertical_crs, layer.field.vertical_crs
    if ours and theirs and key(ours) != key(theirs):
        raise UsageError(
            f"the array is on {vertical_label(theirs)}, but {field.name} on "
            f"{vertical_label(ours)}. If you have transformed its values, "
            "set its attribute vertical_crs"
        )
    name = layer.attribute("standard_name")
    if not theirs and isinstance(ours, int) and ours != 4979 and "ellipsoid" in str(name):
        raise UsageError(
            f"the array is a {name}, but {field.name} is on {vertical_label(ours)}. If you have "
            "transformed its values, set its attribute vertical_crs"
        )


def require_direction(layer: Layer, field: RangeField) -> None:
    """Raise UsageError if a layer holds depths and its field heights, or the reverse."""
    if field.vertical_crs and layer.is_depth not in (None, field.is_depth):
        kinds, datum = ("heights", "depths"), vertical_label(field.vertical_crs)
        raise UsageError(
            f"the array holds {kinds[not field.is_depth]}, but {datum} "
            f"is for {kinds[field.is_depth]}. Choose another vertical CRS, or negate the values "
            f"and set the attribute positive to {'down' if field.is_depth else 'up'!r}"
        )


def coverage_of(
    data: "DataArray | Dataset",
    layers: list[Layer],
    crs: CrsLike | None,
    cell_geometry: CellGeometry | None,
    findings: list[Finding],
) -> Coverage:
    """Return what an array says of itself. `layers` are its own."""
    first, origin = layers[0], layers[0].origin
    grid = _grid(first, crs, cell_geometry)
    for layer in layers[1:]:
        arranged(layer, grid)
    metadata = metadata_of(data, layers, findings).replace(completeness_percent=None)
    if origin and origin.grid != grid:
        metadata = metadata.replace(**dict.fromkeys(_OF_ONE_DATASET))
    return Coverage(
        id=origin.id if origin else as_name(first.name or "coverage"),
        description=origin.description if origin else None,
        domain=grid,
        fields=[_field(layer, len(layers)) for layer in layers],
        metadata=metadata,
    )


def _grid(layer: Layer, given: CrsLike | None, geometry: CellGeometry | None) -> RectifiedGrid:
    known = layer.origin.grid if layer.origin else None
    crs = as_horizontal(given) or layer.reference_systems[0] or (known.crs if known else None)
    if crs is None:
        raise UsageError("the array has no CRS; state it with crs=")
    stated = str(layer.attribute("AREA_OR_POINT")).lower()
    geometry = geometry or ("area" if stated == "area" else "point")
    if known and known.crs == crs:
        # Coordinates give a grid back only to within rounding, and not which way it ran.
        with suppress(UsageError):
            arranged(layer, known)
            return known.replace(cell_geometry=geometry)
    return grid_of(layer, crs, geometry)


def _field(layer: Layer, count: int) -> RangeField:
    """Return how the values were stored, if they came from an ESM file, or else how they are."""
    own = layer.field
    if layer.stored:
        own = layer.stored.replace(vertical_crs=own.vertical_crs)
    if count > 1:
        return own.replace(name=as_name(layer.name or f"band{layer.band[0] + 1}"))
    return own
