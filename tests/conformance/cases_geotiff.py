"""Faults in a GeoTIFF's tags and keys."""

from functools import partial

from esm_model.formats.geotiff import GeoTiffTags, Key, Tag
from tests import alps
from tests.conformance.cases import seeded
from tests.conformance.files import with_tags, with_tiff_record, without, written

SOUND = partial(written, "geotiff", alps.SECRET)

# fmt: off
for name, rules, tags, keys in [
    ("no_resolution", "esm-tiff/3 esm-core/21", {Tag.X_RESOLUTION: None}, {}),
    ("photometric", "esm-tiff/3", {Tag.PHOTOMETRIC_INTERPRETATION: (0,)}, {}),
    ("unsigned", "esm-tiff/3 esm-core/22", {Tag.SAMPLE_FORMAT: (1,)}, {}),
    ("deflate", "esm-tiff/3", {Tag.COMPRESSION: (8,)}, {}),
    ("jpeg", "esm-core/23 esm-tiff/3", {Tag.COMPRESSION: (7,)}, {}),
    ("flat_scale", "esm-tiff/3", {Tag.MODEL_PIXEL_SCALE: (0.02, 0.0125, 0)}, {}),
    ("moved", "esm-core/13", {Tag.MODEL_TIEPOINT: (0, 0, 0, 7.01, 47, 0)}, {}),
    ("not_placed", "esm-tiff/1", {Tag.MODEL_TIEPOINT: None, Tag.MODEL_PIXEL_SCALE: None}, {}),
    ("cut_short", "esm-tiff/1", {Tag.TILE_BYTE_COUNTS: (1 << 20,)}, {}),
    ("pixel_is_area", "esm-tiff/3", {}, {Key.RASTER_TYPE: 1}),
    ("no_crs", "esm-tiff/4", {}, {Key.GEOGRAPHIC_TYPE: None}),
    ("other_crs", "esm-core/15", {}, {Key.GEOGRAPHIC_TYPE: 4258}),
    ("no_citation", "esm-tiff/4", {}, {Key.GEOG_CITATION: None}),
    ("no_datum", "esm-tiff/4 esm-core/15", {}, {Key.VERTICAL_CS_TYPE: None}),
    ("national_datum", "esm-tiff/4 esm-core/14", {}, {Key.VERTICAL_CS_TYPE: 5703}),
    ("other_datum", "esm-core/15 esm-core/13", {}, {Key.VERTICAL_CS_TYPE: 5773}),
    ("no_unit", "esm-tiff/5 esm-core/16", {}, {Key.VERTICAL_UNITS: None}),
    ("feet", "esm-tiff/5 esm-core/16", {}, {Key.VERTICAL_UNITS: 9002}),
    ("radians", "esm-tiff/5", {}, {Key.GEOG_ANGULAR_UNITS: 9101}),
    ("no_marking", "esm-tiff/6 esm-core/17", {Tag.IMAGE_DESCRIPTION: None}, {}),
    ("lower_marking", "esm-tiff/6 esm-core/17", {Tag.IMAGE_DESCRIPTION: "RESTRICTED"}, {}),
    ("no_copyright", "esm-tiff/7 esm-core/18", {Tag.COPYRIGHT: None}, {}),
    ("no_void", "esm-tiff/8 esm-core/19", {Tag.GDAL_NODATA: None}, {}),
    ("other_void", "esm-core/19", {Tag.GDAL_NODATA: "-9999"}, {}),
    ("impossible_void", "esm-core/19 esm-tiff/8", {Tag.GDAL_NODATA: "-99999"}, {}),
    ("day_first", "esm-tiff/3", {Tag.DATE_TIME: "17/05/2024"}, {}),
    ("ed50_datum", "esm-tiff/4", {}, {2050: 6230}),
    ("egm96_datum", "esm-tiff/4", {}, {Key.VERTICAL_DATUM: 5171}),
    ("no_record", "esm-core/9", {Tag.GEO_METADATA: None}, {}),
    ("broken_record", "esm-core/11 xml/well-formed", {Tag.GEO_METADATA: "<a>"}, {}),
]:
    seeded(f"tiff_{name}", rules, SOUND, partial(with_tags, tags=tags, keys=keys), file="alps.tif")
# fmt: on


def with_true_extras():
    """The datums of EPSG:4326 and EPSG:3855, and the greatest height."""
    highest = int(alps.heights(low=0).max())
    return with_tags(SOUND(), {281: (highest,)}, {2050: 6326, Key.VERTICAL_DATUM: 1027})


for name, tags in [("extra_samples", {Tag.EXTRA_SAMPLES: (0,)}), ("other_maximum", {281: (7,)})]:
    change = partial(with_tags, tags=tags)
    seeded(f"tiff_{name}", "esm-tiff/3", with_true_extras, change, "alps.tif", severity="warning")


def garbled(data):
    (start,) = GeoTiffTags.read(data).numbers(Tag.TILE_OFFSETS)
    return data[: start + 10] + b"\xff" * 100 + data[start + 110 :]


def without_format(data):
    return with_tiff_record(data, *without("gmd:resourceFormat"))


seeded("tiff_garbled", "esm-tiff/1", SOUND, garbled, file="alps.tif", deep=True)
seeded("tiff_lzw_unsaid", "dmf/RSFMT", SOUND, without_format, file="alps.tif")
