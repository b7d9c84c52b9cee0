"""ESM GeoTIFF, as Annex B of the core encoding rules defines it, and any other GeoTIFF.

`reader` loads numpy and rasterio, and `writer` numpy. Importing this package does not.
"""

from esm_model.formats.geotiff.tags import GeoTiffTags, Key, Tag

__all__ = ["GeoTiffTags", "Key", "Tag"]
