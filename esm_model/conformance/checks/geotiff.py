"""The tags and GeoKeys of an ESM GeoTIFF: Tables B.1 to B.3 of the core rules."""

import datetime
import math
from collections.abc import Iterator

from esm_model.conformance.conditions import has_tiff
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import ReadError
from esm_model.findings import Finding, Severity
from esm_model.formats.geotiff.tags import (
    GEOGRAPHIC,
    PIXEL_IS_AREA,
    PIXEL_IS_POINT,
    PROJECTED,
    GeoTiffTags,
    Key,
    Tag,
)
from esm_model.model.units import METRES, unit_code
from esm_model.xml import parse

_REWRITE = "Write the file again with `esm convert`"

# Each tag's name, its allowed values if they are restricted, and whether it is required.
_BASELINE: dict[int, tuple[str, tuple[int, ...], bool]] = {
    Tag.BITS_PER_SAMPLE: ("BitsPerSample", (16, 32), True),
    Tag.COMPRESSION: ("Compression", (1, 5), True),
    Tag.PHOTOMETRIC_INTERPRETATION: ("PhotometricInterpretation", (1,), True),
    266: ("FillOrder", (1,), False),
    274: ("Orientation", (1,), False),
    Tag.SAMPLES_PER_PIXEL: ("SamplesPerPixel", (), True),
    Tag.X_RESOLUTION: ("XResolution", (), True),
    Tag.Y_RESOLUTION: ("YResolution", (), True),
    Tag.RESOLUTION_UNIT: ("ResolutionUnit", (2,), True),
}
# libtiff writes PlanarConfiguration into every file, so that one can only be noted.
_UNWANTED: dict[int, tuple[str, Severity]] = {
    263: ("Thresholding", "warning"),
    284: ("PlanarConfiguration", "note"),
    320: ("ColorMap", "error"),
    340: ("SMinSampleValue", "warning"),
    341: ("SMaxSampleValue", "warning"),
}
# None, LZW, Deflate twice, PackBits, LZMA and Zstandard.
_LOSSLESS = (1, 5, 8, 32946, 32773, 34925, 50000)
_LOSSY = {6: "JPEG", 7: "JPEG"}
# The offsets and the lengths of strips, and of tiles.
_BLOCKS = ((273, 279), (Tag.TILE_OFFSETS, Tag.TILE_BYTE_COUNTS))
_HORIZONTAL = {
    GEOGRAPHIC: (Key.GEOGRAPHIC_TYPE, Key.GEOG_CITATION, Key.GEOG_ANGULAR_UNITS, "deg"),
    PROJECTED: (Key.PROJECTED_CS_TYPE, Key.PCS_CITATION, Key.PROJ_LINEAR_UNITS, "m"),
}


def _tags(subject: Subject) -> GeoTiffTags:
    assert subject.tiff
    return subject.tiff.tags


def _spelt(numbers: tuple[float, ...]) -> str | None:
    return " ".join(f"{number:.12g}" for number in numbers[:8]) or None


@check("esm-tiff/1", when=has_tiff)
def whole(subject: Subject) -> Iterator[Finding]:
    """Every strip or tile is inside the file, and the image is placed."""
    assert subject.tiff
    tags, size = subject.tiff.tags, subject.tiff.path.stat().st_size
    for offsets, lengths in _BLOCKS:
        ends = map(sum, zip(tags.numbers(offsets), tags.numbers(lengths), strict=False))
        if (end := max(ends, default=0)) > size:
            found, expected = f"{size:,} bytes", f"at least {end:,}, where its samples end"
            rule, fix = "esm-tiff/1:truncated", "Get the file again"
            yield wrong(rule, f"tag {offsets:d}", "the file's length", found, expected, fix)
    for coverage in subject.coverages:
        if not coverage.grid:
            kind, fix = coverage.domain.kind, "Georeference the data"
            yield wrong("esm-tiff/1:grid", "tag 33922", "the domain", kind, "a rectified grid", fix)
    if tags.is_bigtiff:
        fix = "Cut it into tiles of under 4 GB, or write GMLJP2"
        yield wrong("esm-tiff/1:big", "header", "the format", "BigTIFF", "TIFF 6.0", fix, "warning")


@check("esm-tiff/3", when=has_tiff)
def baseline(subject: Subject) -> Iterator[Finding]:
    """Table B.1."""
    tags = _tags(subject)
    for tag, (name, allowed, is_required) in _BASELINE.items():
        values = tags.numbers(tag)
        if (is_required and not values) or (allowed and not set(values) <= set(allowed)):
            expected = " or ".join(map(str, allowed)) or "a value"
            yield wrong(
                f"esm-tiff/3:{name}", f"tag {tag:d}", name, _spelt(values), expected, _REWRITE
            )
    if not (formats := tags.numbers(Tag.SAMPLE_FORMAT)) or not set(formats) <= {2, 3}:
        rule, expected = "esm-tiff/3:sample-format", "2 (signed) or 3 (floating point)"
        yield wrong(rule, "tag 339", "SampleFormat", _spelt(formats), expected, _REWRITE)
    if (count := tags.numbers(Tag.SAMPLES_PER_PIXEL)) and count != (1,):
        # GTF1 speaks of several components all the same.
        rule, fix = "esm-tiff/3:samples-per-pixel", "Write one file for each surface, or GMLJP2"
        yield wrong(rule, "tag 277", "SamplesPerPixel", _spelt(count), "1", fix, "warning")
    for tag, (name, severity) in _UNWANTED.items():
        if tag in tags.entries:
            yield wrong(
                f"esm-tiff/3:{name}", f"tag {tag}", name, "present", "none", _REWRITE, severity
            )


@check("esm-tiff/3", when=has_tiff)
def optional_tags(subject: Subject) -> Iterator[Finding]:
    """Those of Table B.1 that are present are well formed, and true to the record."""
    tags = _tags(subject)
    if (time := tags.text(Tag.DATE_TIME)) and not _is_date_time(time):
        expected = "YYYY:MM:DD HH:MM:SS"
        yield wrong("esm-tiff/3:DateTime", "tag 306", "DateTime", quoted(time), expected, _REWRITE)
    if Tag.EXTRA_SAMPLES in tags.entries and tags.numbers(Tag.SAMPLES_PER_PIXEL) in ((), (1,)):
        rule = "esm-tiff/3:ExtraSamples"
        yield wrong(rule, "tag 338", "ExtraSamples", "present", "none", _REWRITE, "warning")
    for field in (coverage.fields[0] for coverage in subject.coverages if coverage.fields):
        ends = ((280, "MinSampleValue", field.minimum), (281, "MaxSampleValue", field.maximum))
        for tag, name, recorded in ends:
            stated = tags.numbers(tag)[:1]
            # The tags are unsigned shorts, so a negative value is there as its bits.
            if stated and recorded is not None and (stated[0] - recorded) % 65536:
                expected, rule = f"{recorded:g}, as in the record", f"esm-tiff/3:{name}"
                yield wrong(rule, f"tag {tag}", name, _spelt(stated), expected, _REWRITE, "warning")


def _is_date_time(text: str) -> bool:
    try:
        datetime.datetime.strptime(text, "%Y:%m:%d %H:%M:%S")
    except ValueError:
        return False
    return len(text) == 19


@check("esm-tiff/3", when=has_tiff)
def georeferencing(subject: Subject) -> Iterator[Finding]:
    """Table B.2's tags and configuration keys."""
    tags = _tags(subject)
    if (version := tags.numbers(Tag.GEO_KEY_DIRECTORY)[:3]) != (1, 1, 0):
        severity: Severity = "warning" if version == (1, 1, 1) else "error"
        what = "the version of the GeoKey directory"
        yield wrong(
            "esm-tiff/3:keys", "tag 34735", what, _spelt(version), "1 1 0", _REWRITE, severity
        )
    tie, scale = tags.numbers(Tag.MODEL_TIEPOINT), tags.numbers(Tag.MODEL_PIXEL_SCALE)
    if len(tie) != 6 or any(tie[:3]):
        expected = "0 0 0 and the grid's origin"
        yield wrong(
            "esm-tiff/3:tie", "tag 33922", "ModelTiepointTag", _spelt(tie), expected, _REWRITE
        )
    if len(scale) != 3 or not (scale[0] > 0 and scale[1] > 0 and scale[2] == 1):
        found, expected = _spelt(scale), "two positive steps, and 1 for elevation"
        yield wrong(
            "esm-tiff/3:scale", "tag 33550", "ModelPixelScaleTag", found, expected, _REWRITE
        )
    if scale and (matrix := tags.numbers(Tag.MODEL_TRANSFORMATION)):
        what, expected = "ModelTransformationTag", "none beside ModelPixelScaleTag"
        yield wrong("esm-tiff/3:matrix", "tag 34264", what, _spelt(matrix), expected, _REWRITE)
    if (model := tags.code(Key.MODEL_TYPE)) not in _HORIZONTAL:
        expected = "1 (projected) or 2 (geographic)"
        yield wrong(
            "esm-tiff/3:model", "GeoKey 1024", "GTModelTypeGeoKey", model, expected, _REWRITE
        )
    has_areas = any(record.facts.cell_geometry == "area" for record in subject.records)
    raster = tags.code(Key.RASTER_TYPE)
    if raster != PIXEL_IS_POINT and not (has_areas and raster == PIXEL_IS_AREA):
        expected = "2 (PixelIsPoint), unless the record's cell geometry is area"
        yield wrong(
            "esm-tiff/3:raster", "GeoKey 1025", "GTRasterTypeGeoKey", raster, expected, _REWRITE
        )


@check("esm-tiff/4", "esm-tiff/5", when=has_tiff)
def keys(subject: Subject) -> Iterator[Finding]:
    """The CRSs and units are in the keys themselves. Their values are judged with the coverage."""
    tags = _tags(subject)

    def missing(rule: str, key: Key, what: str, severity: Severity = "error") -> Iterator[Finding]:
        if not (tags.code(key) or tags.citation(key).strip()):
            yield wrong(rule, f"GeoKey {key:d}", what, None, "one in the keys", _REWRITE, severity)

    if horizontal := _HORIZONTAL.get(tags.code(Key.MODEL_TYPE) or 0):
        code, citation, units, unit = horizontal
        yield from missing("esm-tiff/4:key", code, "the horizontal CRS")
        yield from missing("esm-tiff/4:citation", citation, "the citation of the horizontal CRS")
        # GTF5 requires the key, and Table B.2 makes it optional.
        yield from missing("esm-tiff/5:horizontal", units, "the horizontal unit", "warning")
        if (stated := tags.code(units)) and unit_code(str(stated)) != unit:
            place = f"GeoKey {units:d}"
            expected = "9102 (degree)" if unit == "deg" else "9001 (metre)"
            yield wrong(
                "esm-tiff/5:horizontal", place, "the horizontal unit", stated, expected, _REWRITE
            )
    # What nothing at all states is reported with the coverage. This is for what a record fills in.
    fields = [field for coverage in subject.coverages for field in coverage.fields]
    if any(field.vertical_crs for field in fields):
        yield from missing("esm-tiff/4:key", Key.VERTICAL_CS_TYPE, "the vertical CRS")
    if tags.code(Key.VERTICAL_CS_TYPE):
        yield from missing(
            "esm-tiff/4:citation", Key.VERTICAL_CITATION, "the citation of the vertical CRS"
        )
    if any(field.unit for field in fields):
        yield from missing("esm-tiff/5:key", Key.VERTICAL_UNITS, "the vertical unit")


@check(when=has_tiff)
def scaling(subject: Subject) -> Iterator[Finding]:
    """A sample is a height in the vertical unit. Software that applies a scale gets another."""
    assert subject.tiff
    if not (samples := subject.gdal_samples):
        return
    place, fix = subject.tiff.path.name, "Store the heights themselves, as `esm convert` does"
    for index, field in enumerate(subject.coverages[0].fields):
        scale, offset = samples.scaling(index)
        if scale != 1:
            what, expected = f"the scale of {field.name}", "1, in the vertical unit"
            yield wrong("esm-tiff/5:scale", place, what, f"{scale:g}", expected, fix)
        if offset := offset or next(iter(subject.tiff.tags.numbers(Tag.MODEL_TIEPOINT)[5:6]), 0):
            # Table B.2 lets the tie point have a Z.
            what, expected = f"the offset of {field.name}", "0, as not all software adds it"
            yield wrong("esm-tiff/5:offset", place, what, f"{offset:g}", expected, fix, "warning")


@check(when=has_tiff)
def unit_for_gdal(subject: Subject) -> Iterator[Finding]:
    """GDAL's unit and scale for a band come to the unit in the key."""
    tags = _tags(subject)
    keyed = METRES.get(unit_code(str(tags.code(Key.VERTICAL_UNITS))))
    if not keyed or not (data := tags.data(Tag.GDAL_METADATA)):
        return
    try:
        items = parse(data, "").root.findall("Item[@role]")
    except ReadError:
        return  # GDAL makes nothing of it either.
    stated = {(item.get("sample"), item.get("role", "").lower()): item for item in items}
    for (band, role), item in stated.items():
        if role == "unittype" and (unit := unit_code(item.text or "")) in METRES:
            (scale, *_) = numbers_in(stated.get((band, "scale"))) or [1]
            # The reader takes a scale of 0.01 for centimetres. Any other is reported as a scale.
            is_scaled = METRES[unit] == keyed == 1 and scale not in (0.01, 0.001)
            if not is_scaled and not math.isclose(scale * METRES[unit], keyed):
                found, expected = f"{scale:g} {unit}", f"{float(keyed):g} m, as in GeoKey 4099"
                what = "the unit that GDAL is given"
                yield wrong("esm-tiff/5:gdal", "tag 42112", what, found, expected, _REWRITE)


@check(when=lambda subject: has_tiff(subject) and bool(subject.records))
def cell_geometry(subject: Subject) -> Iterator[Finding]:
    """The raster type is the record's cell geometry. Either way the cells lie in the same place."""
    keyed = "point" if _tags(subject).code(Key.RASTER_TYPE) == PIXEL_IS_POINT else "area"
    for record, _ in subject.described():
        if (stated := record.facts.cell_geometry) not in (None, keyed):
            what, expected = "the record's cell geometry", f"{keyed}, as in GeoKey 1025"
            rule, place = "esm-core/13:geometry", record.place()
            yield wrong(rule, place, what, stated, expected, "Make them alike", "warning")


@check("esm-core/23", when=has_tiff)
def lossless(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The compression cannot lose anything."""
    (method, *_) = map(int, _tags(subject).numbers(Tag.COMPRESSION) or (1,))
    if method in _LOSSY:
        fix = "Encode the original heights again, with LZW"
        yield wrong(
            "esm-core/23", "tag 259", "the compression", _LOSSY[method], "a lossless one", fix
        )
    elif method not in _LOSSLESS:
        yield NotChecked(f"the tags do not tell whether compression {method} has lost anything")
