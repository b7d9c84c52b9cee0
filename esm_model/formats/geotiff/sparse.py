"""A sparse TIFF leaves out the blocks that nothing was written to, and also those of zeros."""

from rasterio.enums import MaskFlags
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.formats.options import Options, real_heights, source_voids
from esm_model.model.doubts import Doubt, spelt

_STRIP_BYTE_COUNTS = 279
_RULE = "raster/void:sparse"


def absent_blocks(tags: GeoTiffTags, dataset: DatasetReader, options: Options) -> list[Doubt]:
    """Return the doubt about such blocks, unless the file has a nodata value or a mask for them."""
    sizes = tags.numbers(Tag.TILE_BYTE_COUNTS) or tags.numbers(_STRIP_BYTE_COUNTS)
    if not (absent := sizes.count(0)) or dataset.mask_flag_enums[0] != [MaskFlags.all_valid]:
        return []
    message = f"the file has no nodata value, so its {absent:,} absent blocks may be gaps or zeros"
    fix = f"Give the value 0 to {spelt('source-void')} for gaps, or to {spelt('real-height')}"
    return unsettled([Doubt("void", message, fix=fix, rule=_RULE)], options)


def unsettled(doubts: list[Doubt], options: Options) -> list[Doubt]:
    """Leave out the doubts about absent blocks if the user has said what 0 is.

    Raises:
        ReadError: The user has stated only other voids, which must not pass for an answer.
    """
    if 0 in (*source_voids(options), *real_heights(options)):
        return [doubt for doubt in doubts if doubt.rule != _RULE]
    for doubt in doubts:
        if doubt.rule == _RULE and source_voids(options):
            raise ReadError(f"{doubt.message}. {doubt.fix}", doubt.place)
    return doubts
