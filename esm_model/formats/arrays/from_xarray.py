"""What `write` and `from_xarray` make of a DataArray or a Dataset."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.arrays.attributes import HORIZONTAL, VERTICAL, lasting_texts
from esm_model.formats.arrays.placement import arranged, grid_of
from esm_model.formats.arrays.planes import Plane, metadata_of, planes_of
from esm_model.formats.loading.gate import depths_as_land, states_sign
from esm_model.formats.loading.user_layer import user_layer
from esm_model.formats.options import Options, split_crs_option
from esm_model.model.base import as_name
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import CrsLike, as_horizontal, horizontal_facts
from esm_model.model.datum_names import datums_named
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField, hints_of
from esm_model.model.grid import CellGeometry, RectifiedGrid
from esm_model.model.layer import GridFacts
from esm_model.model.merge import merge
from esm_model.model.metadata import Metadata

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from xarray import DataArray, Dataset

_ATTRIBUTES = {
    "unit": "attribute units, and delete any other that names a unit",
    "sign": "attributes positive and standard_name",
    "vertical CRS": "attribute vertical_crs if you have transformed its values",
    "horizontal CRS": "CRS",
}
_VALID_RANGE = ("valid_range", "valid_min", "valid_max")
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
    planes = _one_for_each(coverage.fields, planes_of(data))
    heights = []
    for field, plane in zip(coverage.fields, planes, strict=True):
        relabel = hints_of(field).relabels
        crs = grid.crs if isinstance(grid.crs, int) else None
        _settled(plane, grid, Options(crs=crs, vertical_crs=field.vertical_crs, relabel=relabel))
        heights.append(plane.values(arranged(plane, grid), field.unit if raw else "m"))
    given, stated = coverage.metadata, metadata_of(data, planes, findings).marking
    # The coverage is the user's word, so it settles a marking that is not understood.
    settled = Metadata().with_marking(stated).updated(given, findings)
    given = given.with_marking(settled.marking).replace(lineage=settled.lineage)
    return coverage.replace(metadata=given), heights


def _one_for_each(fields: Sequence[RangeField], planes: list[Plane]) -> list[Plane]:
    by_name = {plane.name and as_name(plane.name): plane for plane in planes}
    if len(by_name) == len(planes) and all(field.name in by_name for field in fields):
        return [by_name[field.name] for field in fields]
    # Bands have an order that means something. The variables of a dataset do not.
    if len(planes) == len(fields) == planes[0].band[1] and (
        len(planes) == 1 or by_name.keys().isdisjoint(field.name for field in fields)
    ):
        return planes
    names = ", ".join(plane.name or "a band" for plane in planes)
    wanted = ", ".join(field.name for field in fields)
    raise UsageError(f"the array has {names}, but the coverage's fields are {wanted}")


def _settled(plane: Plane, grid: RectifiedGrid, options: Options) -> Coverage:
    """Return what an array and the user say of one field together.

    Raises:
        UsageError: That leaves a doubt, as in a file.
    """
    own = plane.reference_systems[0]
    stated = replace(
        plane.stated,
        fields=(_with_mapped_datum(plane),),
        domain=grid.replace(crs=own),
        grid_facts=GridFacts(wkt=plane.wkt),
        doubts=(*plane.stated.doubts, *_of_several_sources(plane)),
    )
    merged = merge([stated, user_layer(options)])
    coverage, doubts = merged.coverages[0], list(merged.doubts)
    if not (options.get("relabel") or plane.origin or states_sign([stated])):
        doubts += depths_as_land(coverage.fields, lambda _: plane.values(plane.array, "m"))
    for doubt in doubts:
        fix = f"Correct the array's {_ATTRIBUTES.get(doubt.fact, 'attributes')}"
        if doubt.fact in ("sign", "vertical CRS", "horizontal CRS"):
            fix += ", or give from_xarray the right CRS and relabel=True"
        raise UsageError(f"{doubt.message}. {fix}")
    return coverage


def _with_mapped_datum(plane: Plane) -> RangeField:
    """Return a plane's field, with the datum that its grid mapping names if it has no other."""
    field, mapping = plane.field, plane.grid_mapping
    if field.vertical_crs:
        return field
    names = [str(mapping.get(key, "")) for key in ("geopotential_datum_name", "geoid_name")]
    datums = datums_named(names, is_depth=field.definition == DEFINITIONS[True])
    return field.replace(vertical_crs=datums[0]) if datums else field


def _of_several_sources(plane: Plane) -> Iterator[Doubt]:
    """Xarray keeps the attributes of the first of the arrays that it joins, and no other's."""
    datums = lasting_texts(plane.array, VERTICAL)
    # An attribute that names yet another datum is the user's word.
    if len(datums) > 1 and plane.attribute("vertical_crs") in (None, *datums):
        message = f"the array is made from heights on {' and '.join(datums)}"
        yield Doubt("vertical CRS", message, needs_relabel=True)
    crss = lasting_texts(plane.array, HORIZONTAL)
    # Degrees and metres cannot have been joined without reprojecting.
    units = [facts.unit if (facts := horizontal_facts(as_horizontal(crs))) else "" for crs in crss]
    if len(set(units)) < len(units):
        message = f"the array is made from grids in {' and '.join(crss)}"
        yield Doubt("horizontal CRS", message, needs_relabel=True)


def coverage_of(
    data: "DataArray | Dataset",
    planes: list[Plane],
    options: Options,
    cell_geometry: CellGeometry | None,
    findings: list[Finding],
) -> Coverage:
    """Return what an array says of itself. `planes` are its own."""
    first, origin = planes[0], planes[0].origin
    grid = _grid(first, options.get("crs"), cell_geometry)
    for plane in planes[1:]:
        arranged(plane, grid)
    settled = [_settled(plane, grid, options).fields[0] for plane in planes]
    metadata = metadata_of(data, planes, findings).replace(completeness_percent=None)
    if origin and origin.grid != grid:
        metadata = metadata.replace(**dict.fromkeys(_OF_ONE_DATASET))
    return Coverage(
        id=origin.id if origin else as_name(first.name or "coverage"),
        description=origin.description if origin else None,
        domain=grid,
        fields=[_field(*each, len(planes)) for each in zip(planes, settled, strict=True)],
        metadata=metadata,
    )


def _grid(plane: Plane, given: CrsLike | None, geometry: CellGeometry | None) -> RectifiedGrid:
    known = plane.origin.grid if plane.origin else None
    crs = split_crs_option(given)[0] or plane.reference_systems[0] or (known.crs if known else None)
    if crs is None:
        raise UsageError("the array has no CRS; state it with crs=")
    stated = str(plane.attribute("AREA_OR_POINT")).lower()
    geometry = geometry or ("area" if stated == "area" else "point")
    if known and known.crs == crs:
        # Coordinates give a grid back only to within rounding, and not which way it ran.
        with suppress(UsageError):
            arranged(plane, known)
            return known.replace(cell_geometry=geometry)
    return grid_of(plane, crs, geometry)


def _field(plane: Plane, own: RangeField, count: int) -> RangeField:
    """Return how the values were stored, if they came from an ESM file, or else how they are."""
    if plane.stored:
        own = plane.stored.replace(vertical_crs=own.vertical_crs)
    if not own.voids and plane.array.attrs.keys() & _VALID_RANGE:
        own = own.replace(void=math.nan)  # The cells outside it need a value to stand for them.
    if count > 1:
        return own.replace(name=as_name(plane.name or f"band{plane.band[0] + 1}"))
    return own
