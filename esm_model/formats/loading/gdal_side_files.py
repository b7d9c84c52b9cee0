"""Mask and world files, where GDAL does not read an image for us or misses their names."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside, world_files
from esm_model.files.text import read_text
from esm_model.formats.gdal.aux_xml import aux_georeferencing
from esm_model.formats.source import Source
from esm_model.heights.access import Samples
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.samples import Scaling


def add_mask_file(source: Source) -> None:
    """Apply `NAME.EXT.msk` to the first coverage, unless GDAL has."""
    used = {path.name for path in source.inputs}
    masks = files_beside(source.path, ".msk")
    if not masks or any(mask.name in used for mask in masks):
        return
    from esm_model.formats.gdal.samples import MaskedByFile

    unmasked = source.samples

    def samples(index: int, coverage: Coverage, scalings: Sequence[Scaling]) -> Samples | None:
        found = unmasked(index, coverage, scalings)
        return MaskedByFile(found, masks[0], len(coverage.fields)) if found and not index else found

    source.samples = samples
    source.inputs += masks


def add_world_file(source: Source) -> None:
    """Add the place in an image's `.aux.xml`, or in the world file of an image that has none."""
    image = next(iter(source.domains()), None)
    is_placed = isinstance(image, RectifiedGrid)
    is_bare = isinstance(image, OtherDomain) and image.kind == "grid"
    # Where GDAL reads the image for us, it has read the `.aux.xml` too.
    if not (image and (is_bare or (is_placed and "jp2" in source.format))):
        return
    side, numbers, wkt = aux_georeferencing(source.path)
    if isinstance(image, RectifiedGrid):
        numbers = numbers or (list(image.geotransform) if wkt else [])
    elif not numbers and (side := next(iter(world_files(source.path)), None)):
        numbers = _geotransform(side)
        source.inputs.append(side)
    if not (side and numbers and image.width and image.height):
        return
    from rasterio.transform import Affine

    from esm_model.formats.gdal.crs import split_wkt

    horizontal, vertical, unit = split_wkt(wkt)
    try:
        grid = RectifiedGrid.from_affine(
            Affine.from_gdal(*numbers),
            crs=horizontal or image.crs,
            width=image.width,
            height=image.height,
            cell_geometry=image.cell_geometry if isinstance(image, RectifiedGrid) else "area",
        )
    except ValidationError:
        raise ReadError("these six numbers place no grid", file=str(side)) from None
    upright = RangeField(name="Elevation", vertical_crs=vertical, unit=unit) if unit else None
    facts = GridFacts(wkt=wkt if horizontal else "")
    source.layers.append(
        Layer(Kind.GDAL, side.name, 0, domain=grid, grid_facts=facts, every_field=upright)
    )


def _geotransform(path: Path) -> list[float]:
    """A world file has the steps, and then the first cell's centre."""
    try:
        a, d, b, e, x, y = map(float, read_text(path).split())
    except ValueError:
        raise ReadError("expected six numbers with decimal points", file=str(path)) from None
    return [x - (a + b) / 2, a, b, y - (d + e) / 2, d, e]
