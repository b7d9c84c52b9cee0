"""Put an annotation on a grid: in its CRS (DGIWG 104 D.3), and not by mistake beside it."""

import math

from esm_model.errors import UsageError
from esm_model.model.annotations import Annotation, Position
from esm_model.model.crs import crs_label, horizontal_facts, in_degrees, transformer
from esm_model.model.grid import Bounds, RectifiedGrid


def in_crs_of(annotation: Annotation, grid: RectifiedGrid) -> Annotation:
    """Return an annotation in a grid's CRS, and on the grid's side of the antimeridian.

    Raises:
        UsageError: It cannot be transformed.
    """
    source, target = annotation.crs, grid.crs
    if source is not None and source != target:
        annotation = annotation.moved(lambda position: transformed(position, source, target))
    if in_degrees(target):
        west, _, east, _ = Bounds.around(grid.corners("area"))

        def wrapped(position: Position) -> Position:
            x, y = position
            turns = (x + turn for turn in (0, 360, -360))
            return next((t for t in turns if abs(t - (west + east) / 2) <= 180), x), y

        if east - west < 180 and abs(annotation.middle()[0]) > 90:
            annotation = annotation.moved(wrapped)
    return annotation.replace(crs=target)


def transformed(position: Position, source: int | str | None, target: int | str | None) -> Position:
    """Return a position in another CRS, or raise UsageError."""
    cause = f"positions in {crs_label(source)} cannot be put in {crs_label(target) or 'no CRS'}"
    if not (horizontal_facts(source) and horizontal_facts(target)):
        raise UsageError(cause)
    x, y = transformer(source, target).transform(*position)
    if not (math.isfinite(x) and math.isfinite(y)):
        raise UsageError(f"{cause}: x {position[0]:.12g}, y {position[1]:.12g} is out of range")
    return x, y


def with_boundaries(annotation: Annotation, shapes: list[float], grid: RectifiedGrid) -> Annotation:
    """Stand the images that have no boundary in a row, from the geometry towards the grid's middle.

    Args:
        annotation: In the grid's CRS.
        shapes: Each image's height over its width.
        grid: A fifth of it is as much as an image covers, across or up.
    """
    west, south, east, north = Bounds.around(grid.corners("area"))
    x, y = annotation.middle()
    narrowing = max(math.cos(math.radians(y)), 0.02) if in_degrees(grid.crs) else 1
    eastwards, northwards = (1 if 2 * x < west + east else -1), (1 if 2 * y < south + north else -1)
    size = min((east - west) * narrowing, north - south) / 5
    y += northwards * size / 4  # clear of the label
    images = []
    for image, shape in zip(annotation.images, shapes, strict=True):
        if not image.boundary:
            across, up = size / max(shape, 1) / narrowing, size * min(shape, 1)
            far = (x + eastwards * across, y + northwards * up)
            image = image.replace(boundary=Bounds.around([(x, y), far]))
            x = far[0]
        images.append(image)
    return annotation.replace(images=images)


def touches(positions: list[Position], grid: RectifiedGrid) -> bool:
    """Tell whether the box round some positions meets the box round a grid."""
    ours, theirs = Bounds.around(positions), Bounds.around(grid.corners("area"))
    return (ours.west <= theirs.east and theirs.west <= ours.east) and (
        ours.south <= theirs.north and theirs.south <= ours.north
    )


def reason_to_swap(
    positions: list[Position], crs: int | str | None, grid: RectifiedGrid | None
) -> str | None:
    """Say why some positions can only be (y, x), if so."""
    swapped = [(y, x) for x, y in positions]
    beyond = next((y for _, y in positions if abs(y) > 90), None)
    if beyond and in_degrees(crs) and all(abs(y) <= 90 for _, y in swapped):
        return f"{beyond:.12g} is not a latitude"
    if grid and crs == grid.crs and not touches(positions, grid) and touches(swapped, grid):
        return "they miss the grid, and lie on it once exchanged"
    return None
