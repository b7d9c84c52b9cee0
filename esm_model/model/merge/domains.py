"""Where a coverage lies, by the layers that say."""

import math
from collections.abc import Iterator

from esm_model.model.coverage import Domain
from esm_model.model.crs import crs_label, fits_definition
from esm_model.model.grid import XY, OtherDomain, RectifiedGrid
from esm_model.model.layer import GridFacts, Kind, Layer, user_of
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.precedence import PLACING

_NEAR, _ROUNDING = 0.1, 1e-7  # of a cell


def merged_domain(layers: list[Layer], conflicts: list[Conflict]) -> Domain:
    """Return the first domain, unless another layer has to place the image, or the user says so."""
    winner, domain = next((layer, layer.domain) for layer in layers if layer.domain)
    for layer in layers:
        if layer.domain and _places(layer, domain):
            winner, domain = layer, layer.domain
    user = user_of(layers)
    choices = (layer for kind in user.placed_by for layer in layers if layer.kind is kind)
    chosen = next((layer for layer in choices if _is_grid_for(layer, domain)), None)
    if chosen and chosen.domain:
        winner, domain = chosen, chosen.domain.replace(crs=chosen.domain.crs or domain.crs)
    others = [] if chosen else [layer for layer in layers if layer.kind > winner.kind]
    if isinstance(given := user.grid_facts.crs, int):
        voices = [(layer, crs) for layer in (winner, *others) if (crs := _crs_of(layer))]
        voices = [
            (each, crs) for each, crs in voices if isinstance(crs, int) or each.grid_facts.wkt
        ]
        in_doubt = any(d.fact == "horizontal CRS" for layer in layers for d in layer.doubts)
        if voices and not in_doubt and not any(_is_in(layer, given) for layer, _ in voices):
            labels = crs_label(given), voices[0][0], str(crs_label(voices[0][1]))
            conflicts.append(Conflict("horizontal CRS", user, *labels))
        domain = domain.replace(crs=given)
    if not isinstance(domain, RectifiedGrid):
        return domain
    for layer in others:
        differences = list(_differences(domain, winner, layer, is_crs_settled=bool(given)))
        conflicts += differences
        is_area = layer.kind is Kind.RECORD and layer.grid_facts.cell_geometry == "area"
        if is_area and not differences and any(each.kind is Kind.TAGS for each in layers):
            domain = _as_areas(domain, layer.grid_facts.origin)
    return domain


def _is_grid_for(layer: Layer, image: Domain) -> bool:
    return isinstance(layer.domain, RectifiedGrid) and _size(image) == _size(layer.domain)


def _crs_of(layer: Layer) -> int | str | None:
    return layer.grid_facts.crs or (layer.domain.crs if layer.domain else None)


def _is_in(layer: Layer, code: int) -> bool:
    """Tell whether a layer's CRS may be the one with a code. A mere name may be that of any."""
    crs, wkt = _crs_of(layer), layer.grid_facts.wkt
    return crs == code if isinstance(crs, int) else not wkt or fits_definition(code, wkt)


def _as_areas(grid: RectifiedGrid, origin: tuple[float, float] | None) -> RectifiedGrid:
    """Complete a GeoTIFF's grid from its record. The cells' centres stay where they are."""
    if origin and math.hypot(*grid.index(*origin)) < _ROUNDING:
        # A tie point on the corner has lost the centre's last bits.
        grid = grid.replace(origin=XY(x=origin[0], y=origin[1]))
    # Some writers use PixelIsPoint for all elevation data.
    return grid.replace(cell_geometry="area")


def _places(layer: Layer, image: Domain) -> bool:
    if layer.kind not in PLACING or not layer.domain:
        return False
    if not isinstance(layer.domain, RectifiedGrid):
        return layer.kind is Kind.PART_GML and isinstance(image, OtherDomain)
    is_placed = isinstance(image, RectifiedGrid) and image.crs is not None
    return not is_placed and _is_grid_for(layer, image)


def _size(domain: Domain) -> tuple[int | None, int | None]:
    return domain.width, domain.height


def _differences(
    grid: RectifiedGrid, winner: Layer, layer: Layer, *, is_crs_settled: bool
) -> Iterator[Conflict]:
    """Yield each fact that a layer gives otherwise than the grid."""
    other = layer.domain if isinstance(layer.domain, RectifiedGrid) else None
    facts = layer.grid_facts
    if other and not layer.kind.is_record:
        facts = GridFacts((other.width, other.height), other.crs, other.position(0, 0))
    if facts.size and facts.size != _size(grid):
        ours, theirs = ("{} by {}".format(*size) for size in (_size(grid), facts.size))
        yield Conflict("size", winner, ours, layer, theirs)
    own = _crs_of(winner) or grid.crs
    is_apart = isinstance(own, int) and not _is_in(layer, own)
    if is_apart or (isinstance(facts.crs, int) and facts.crs != own):
        harms = is_apart or (isinstance(facts.crs, int) and not _is_in(winner, facts.crs))
        labels = crs_label(own) or "none", layer, str(crs_label(facts.crs))
        if not is_crs_settled:
            yield Conflict("horizontal CRS", winner, *labels, harms=harms)
    elif facts.origin and math.hypot(*grid.index(*facts.origin)) > _NEAR:
        ours, theirs = (f"x {x:.12g}, y {y:.12g}" for x, y in (grid.position(0, 0), facts.origin))
        harms = not (layer.kind.is_record and _is_a_corner(grid, facts.origin, other))
        yield Conflict("first cell's centre", winner, ours, layer, theirs, harms=harms)
    elif other:
        right, bottom = grid.width - 1 or 1, grid.height - 1 or 1
        # A square grid keeps its last corner when it is transposed. A record gives only that one.
        corners = [(right, bottom), *([] if layer.kind.is_record else [(right, 0), (0, bottom)])]
        if any(math.dist(each, grid.index(*other.position(*each))) > _NEAR for each in corners):
            ours, theirs = (f"({g.column_step}) and ({g.row_step})" for g in (grid, other))
            yield Conflict("steps", winner, ours, layer, theirs)


def _is_a_corner(
    grid: RectifiedGrid, point: tuple[float, float], own: RectifiedGrid | None
) -> bool:
    """Tell whether a record has the same cells, and only begins at another corner of them."""
    points = own.corners("point") if own else [point]
    corners = [*grid.corners("point"), *([] if own else grid.corners("area"))]
    return all(
        any(math.dist(grid.index(*each), grid.index(*corner)) <= _NEAR for corner in corners)
        for each in points
    )
