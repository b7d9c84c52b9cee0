"""ESM GeoTIFF, as Annex B of the core encoding rules defines it, and any other GeoTIFF.

`reader` and `writer` load numpy and rasterio. Importing this package does not.
"""

from esm_model.formats.geotiff.tags import GeoTiffTags, Key, Tag

__all__ = ["GeoTiffTags", "Key", "Tag"]
