"""Read a GeoTIFF's tags, its GeoKeys and the XML in them."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rasterio.enums import MaskFlags
from rasterio.io import DatasetReader

from esm_model.contracts.options import ReadOptions
from esm_model.contracts.source import Source
from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import is_xml
from esm_model.findings import Finding
from esm_model.formats.gdal_layers import add_gdal_metadata
from esm_model.formats.geotiff.georeference import is_same_place, stated_grid, stated_vertical_crs
from esm_model.formats.geotiff.producer import tag_layers
from esm_model.formats.geotiff.tags import GeoTiffTags, Key, Tag, TiffFile
from esm_model.formats.xml_layers import add_aux_marking, add_other_xml, add_records
from esm_model.gdal.access import open_dataset
from esm_model.gdal.calls import calling
from esm_model.gdal.describe import Description
from esm_model.gdal.own_xml import ONE_NUMBER
from esm_model.model.crs import crs_label, vertical_facts
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind
from esm_model.model.samples import UNSCALED, Scaling
from esm_model.model.units import METRES, contradict, unit_code

_STRIP_BYTE_COUNTS = 279
_SCALING = re.compile(r"""role=["'](scale|offset)["'][^>]*+(?<!/)>(.*?)</Item""", re.I | re.S)
_UNIT = re.compile(r"""role=["']unittype["']""", re.I)


def read(path: Path, options: ReadOptions) -> Source:
    """Read any TIFF. Its tags are judged by the validator even if GDAL cannot open it."""
    tags = GeoTiffTags.read(path)
    try:
        source = _read_image(path, tags, options)
    except ReadError as error:
        if isinstance(error, LimitError) or not options.tolerant:
            raise
        source = Source(path, "geotiff")
        source.findings.append(Finding("esm-tiff/1:damaged", "error", error.cause, error.location))
        add_aux_marking(source)
    source.parsed.append(TiffFile(path, tags))
    source.layers += tag_layers(tags, source.findings)
    for tag in tags.entries:
        data, place = tags.data(tag), f"tag {tag:d}"
        if tag == Tag.GEO_METADATA and data.strip(b"\0 \r\n"):
            add_records(source, data, place, Kind.RECORD)
        elif tag != Tag.GDAL_METADATA and is_xml(data):
            add_other_xml(source, data, place, "XML tag")
    return source


def _read_image(path: Path, tags: GeoTiffTags, options: ReadOptions) -> Source:
    _vet_numbers(tags, path)
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, driver="GTiff")
        stack.callback(dataset.close)
        found = Description.of(path, dataset, options.band)
        if pages := len(dataset.subdatasets):
            message = f"the file holds {pages} images; only the first is read"
            found.findings.append(Finding("raster/several", "warning", message))
        _place(found, tags)
        if not options.source_voids and not options.tolerant and dataset.nodata is None:
            found.findings += _absent_blocks(tags, dataset)
        if vertical := stated_vertical_crs(tags, found.findings):
            found.restate(vertical_crs=vertical)
        elif Key.VERTICAL_CS_TYPE in tags.keys:
            found.restate(vertical_crs=None)
        for index, field in enumerate(found.fields):
            unit, scaling = _measure(field, found.scalings[index], tags, found)
            found.fields[index], found.scalings[index] = field.replace(unit=unit), scaling
        source = found.source(path, "geotiff", dataset)
        add_gdal_metadata(source, dataset)
        stack.pop_all()
    return source


def _vet_numbers(tags: GeoTiffTags, path: Path) -> None:
    """Refuse a void, a scale or an offset that GDAL would read in part, or as 0."""
    # In the void alone, GDAL knows a decimal comma.
    texts = [(Tag.GDAL_NODATA, "void", tags.text(Tag.GDAL_NODATA).replace(",", "."))]
    scaling = _SCALING.findall(tags.text(Tag.GDAL_METADATA))
    texts += ((Tag.GDAL_METADATA, name, text) for name, text in scaling)
    for tag, name, text in texts:
        if text and not ONE_NUMBER.fullmatch(text):
            cause = f"the {name} is {text!r}; expected a number with a decimal point"
            raise ReadError(cause, f"tag {tag:d}", str(path))


def _absent_blocks(tags: GeoTiffTags, dataset: DatasetReader) -> Iterator[Finding]:
    """A sparse file leaves out blocks of zeros, and those that nothing was written to."""
    sizes = tags.numbers(Tag.TILE_BYTE_COUNTS) or tags.numbers(_STRIP_BYTE_COUNTS)
    if (absent := sizes.count(0)) and dataset.mask_flag_enums[0] == [MaskFlags.all_valid]:
        message = f"the file has no void, so its {absent:,} absent blocks are heights of 0"
        fix = "If they are voids, give --source-void 0 (source_void= in Python)"
        yield Finding("esm-jp2/11:fill", "warning", message, fix=fix)


def _place(found: Description, tags: GeoTiffTags) -> None:
    """Take the tags' own numbers, which GDAL shifts and so rounds, unless a side file overrules."""
    seen = found.domain
    if not isinstance(seen, RectifiedGrid):
        return
    if not (stated := stated_grid(tags, seen.width, seen.height)):
        return
    if any(step < 0 for step in tags.numbers(Tag.MODEL_PIXEL_SCALE)[1:2]):
        message = "ScaleY is negative; as in GDAL, rows are taken to run southwards all the same"
        found.findings.append(Finding("esm-tiff/3:scale", "warning", message, "tag 33550"))
    crs = stated.crs if seen.crs is None else seen.crs
    if isinstance(stated.crs, int) and crs != stated.crs:
        message = (
            f"the GeoKeys name {crs_label(stated.crs)}, but other keys or a sidecar make it "
            f"{crs_label(crs)}, which is used, as in GDAL"
        )
        found.findings.append(Finding("esm-tiff/4:overruled", "warning", message))
    if is_same_place(stated, seen) or _is_same_to_rounding(stated, seen):
        found.domain = stated.replace(crs=crs)
    else:
        message = (
            "a sidecar and the tags georeference the grid differently; as in GDAL, the sidecar "
            "is used"
        )
        found.findings.append(Finding("raster/side-file", "warning", message))


def _is_same_to_rounding(one: RectifiedGrid, other: RectifiedGrid) -> bool:
    """A cell may be smaller than the rounding of its coordinates."""
    pairs = zip(one.geotransform, other.geotransform, strict=True)
    return all(math.isclose(ours, theirs, rel_tol=1e-15) for ours, theirs in pairs)


def _measure(
    field: RangeField, scaling: Scaling, tags: GeoTiffTags, found: Description
) -> tuple[str | None, Scaling]:
    """Reconcile the band's unit and scale, as GDAL has them, with the GeoKeys and ScaleZ."""
    code = tags.code(Key.VERTICAL_UNITS)
    keyed = unit_code(f"EPSG:{code}") if code else None
    # GDAL gives a band without a unit that of the vertical CRS's code, which the key outranks.
    facts = vertical_facts(field.vertical_crs) if isinstance(field.vertical_crs, int) else None
    is_stated = _UNIT.search(tags.text(Tag.GDAL_METADATA))
    is_implied = not is_stated and field.unit in ("m", facts and facts.unit)
    own = None if keyed and is_implied else field.unit
    if (
        keyed not in (None, "m")
        and own in (None, "m")
        and scaling == (float(METRES.get(keyed or "", 0)), 0)
    ):
        # Our own files say "centimetres" twice: in the key, and to GDAL as a scale of 0.01.
        return "m", scaling
    if contradict(own, keyed):
        message = f"VerticalUnitsGeoKey says {keyed} and the band {own}"
        found.doubts.append(Doubt("unit", message, "GeoKey 4099", rule="esm-tiff/5:disagreement"))
    if scaling != UNSCALED:
        return own or keyed, scaling
    # Metres are what GDAL writes by default, so any other unit is more likely the deliberate one.
    return keyed if keyed and keyed != "m" else own or keyed, _z_scaling(tags, found.findings)


def _z_scaling(tags: GeoTiffTags, findings: list[Finding]) -> Scaling:
    scales, tie = tags.numbers(Tag.MODEL_PIXEL_SCALE), tags.numbers(Tag.MODEL_TIEPOINT)
    matrix = tags.numbers(Tag.MODEL_TRANSFORMATION)
    if len(scales) >= 3 and len(tie) >= 6:
        scaling = scales[2], tie[5] - tie[2] * scales[2]
    else:
        scaling = (matrix[10], matrix[11]) if len(matrix) == 16 else UNSCALED
    if not scaling[0] or scaling == UNSCALED or not all(map(math.isfinite, scaling)):
        return UNSCALED  # a ScaleZ of 0 marks a two-dimensional model
    if tags.code(Key.VERTICAL_CS_TYPE) or tags.code(Key.VERTICAL_UNITS):
        return scaling
    message = (
        f"ScaleZ {scaling[0]:g} and the Z offset {scaling[1]:g} are ignored, as in GDAL, "
        "because there are no vertical GeoKeys"
    )
    findings.append(Finding("esm-tiff/3:scale-z", "warning", message, "tag 33550"))
    return UNSCALED
