"""Where a coverage lies, by the layers that say."""

import math
from collections.abc import Iterator

from esm_model.model.coverage import Domain
from esm_model.model.crs import crs_label
from esm_model.model.grid import XY, OtherDomain, RectifiedGrid
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.merge.conflicts import Conflict

_NEAR, _ROUNDING = 0.1, 1e-7  # of a cell


def merged_domain(layers: list[Layer], conflicts: list[Conflict]) -> Domain:
    """Return the first domain, unless it is an image that GML or a side file has to place."""
    winner, domain = next((layer, layer.domain) for layer in layers if layer.domain)
    for layer in layers:
        if layer.domain and _places(layer, domain):
            winner, domain = layer, layer.domain
    for layer in layers:
        if layer.kind is Kind.USER and layer.grid_facts.crs:
            if domain.crs not in (None, crs := layer.grid_facts.crs):
                given, stated = crs_label(crs), str(crs_label(domain.crs))
                conflicts.append(Conflict("horizontal CRS", layer, given, winner, stated))
            domain = domain.replace(crs=crs)
    if not isinstance(domain, RectifiedGrid):
        return domain
    for layer in (layer for layer in layers if layer.kind > winner.kind):
        differences = list(_differences(domain, layer))
        conflicts += (Conflict(fact, winner, a, layer, b) for fact, a, b in differences)
        is_area = layer.kind is Kind.RECORD and layer.grid_facts.cell_geometry == "area"
        if is_area and not differences and any(each.kind is Kind.TAGS for each in layers):
            domain = _as_areas(domain, layer.grid_facts.origin)
    return domain


def _as_areas(grid: RectifiedGrid, origin: tuple[float, float] | None) -> RectifiedGrid:
    """Complete a GeoTIFF's grid from its record. The cells' centres stay where they are."""
    if origin and math.hypot(*grid.index(*origin)) < _ROUNDING:
        # A tie point on the corner has lost the centre's last bits.
        grid = grid.replace(origin=XY(x=origin[0], y=origin[1]))
    # Some writers use PixelIsPoint for all elevation data.
    return grid.replace(cell_geometry="area")


def _places(layer: Layer, image: Domain) -> bool:
    if layer.kind not in (Kind.PART_GML, Kind.GDAL, Kind.GML_BESIDE) or not layer.domain:
        return False
    if not isinstance(layer.domain, RectifiedGrid):
        return layer.kind is Kind.PART_GML and isinstance(image, OtherDomain)
    is_placed = isinstance(image, RectifiedGrid) and image.crs is not None
    return not is_placed and _size(image) == _size(layer.domain)


def _size(domain: Domain) -> tuple[int | None, int | None]:
    return domain.width, domain.height


def _differences(grid: RectifiedGrid, layer: Layer) -> Iterator[tuple[str, str, str]]:
    """Yield each fact that a layer gives otherwise, with the grid's value and the layer's."""
    other = layer.domain if isinstance(layer.domain, RectifiedGrid) else None
    facts = layer.grid_facts
    if other and not layer.kind.is_record:
        facts = GridFacts((other.width, other.height), other.crs, other.position(0, 0))
    if facts.size and facts.size != _size(grid):
        yield "size", "{} by {}".format(*_size(grid)), "{} by {}".format(*facts.size)
    if isinstance(facts.crs, int) and facts.crs != grid.crs:
        yield "horizontal CRS", crs_label(grid.crs) or "none", f"EPSG:{facts.crs}"
    elif facts.origin and math.hypot(*grid.index(*facts.origin)) > _NEAR:
        ours, theirs = (f"x {x:.12g}, y {y:.12g}" for x, y in (grid.position(0, 0), facts.origin))
        yield "first cell's centre", ours, theirs
    elif other:
        far = (grid.width - 1 or 1, grid.height - 1 or 1)
        if math.dist(far, grid.index(*other.position(*far))) > _NEAR:
            ours, theirs = (f"({g.column_step}) and ({g.row_step})" for g in (grid, other))
            yield "steps", ours, theirs
