"""Read a GeoTIFF's tags, its GeoKeys and the XML in them."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rasterio.io import DatasetReader

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding
from esm_model.formats.any_text import add_texts
from esm_model.formats.file_texts import opened, tiff_texts
from esm_model.formats.gdal.access import open_again, open_dataset
from esm_model.formats.gdal.aux_xml import aux_beside
from esm_model.formats.gdal.describe import Description, several_images
from esm_model.formats.gdal.own_xml import ONE_NUMBER
from esm_model.formats.gdal.projection_files import vertical_shifts
from esm_model.formats.gdal.steps import doubts_of_steps
from esm_model.formats.gdal_layers import add_gdal_metadata
from esm_model.formats.geotiff.georeference import is_same_place, stated_grid, stated_vertical_crs
from esm_model.formats.geotiff.producer import tag_layer
from esm_model.formats.geotiff.sparse import absent_blocks
from esm_model.formats.geotiff.tags import GeoTiffTags, Key, Tag, TiffFile
from esm_model.formats.geotiff.tile_checksums import TileChecksums
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_aux_marking, add_records
from esm_model.heights.gdal_calls import calling
from esm_model.model.crs import crs_label, fits_definition, vertical_facts
from esm_model.model.doubts import Doubt, Fact, spelt
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Kind
from esm_model.model.samples import UNSCALED, Scaling
from esm_model.model.units import METRES, contradict, unit_code

_MOST_PAGES = 100
_SCALING = re.compile(r"""role=["'](scale|offset)["'][^>]*+(?<!/)>(.*?)</Item""", re.I | re.S)
_UNIT = re.compile(r"""role=["']unittype["']""", re.I)


def read(path: Path, options: Options) -> Source:
    """Read any TIFF. Its tags are judged by the validator even if GDAL cannot open it."""
    tags = GeoTiffTags.read(path)
    try:
        source = _read_image(path, tags, options)
    except ReadError as error:
        if isinstance(error, LimitError) or not options.get("tolerant"):
            raise
        source = Source(path, "geotiff")
        source.findings.append(Finding("esm-tiff/1:damaged", "error", error.cause, error.location))
        _add_tags(source, tags)
        add_aux_marking(source)
    return source


def _add_tags(source: Source, tags: GeoTiffTags) -> None:
    source.parsed.append(TiffFile(source.path, tags))
    source.stored = tags.data_format()
    source.layers.append(tag_layer(tags, source.findings))
    if (record := tags.data(Tag.GEO_METADATA)).strip(b"\0 \r\n"):
        add_records(source, record, f"tag {Tag.GEO_METADATA:d}", Kind.RECORD)
    with opened(source.path) as file:
        add_texts(source, tiff_texts(file, besides=record), Kind.OTHER)


def _read_image(path: Path, tags: GeoTiffTags, options: Options) -> Source:
    _vet_numbers(tags, path)
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, driver="GTiff")
        stack.callback(dataset.close)
        found = Description.of(path, dataset, options.get("band"))
        if (count := _images_of_heights(dataset)) > 1:
            found.doubts.append(several_images(count))
        found.doubts += absent_blocks(tags, dataset, options)
        found.doubts += (*doubts_of_steps(dataset), *vertical_shifts(dataset))
        _place(found, tags, has_aux=bool(aux_beside(path)))
        if vertical := stated_vertical_crs(tags, found.findings):
            found.restate(vertical_crs=vertical)
        elif Key.VERTICAL_CS_TYPE in tags.keys:
            found.restate(vertical_crs=None)
        for index, field in enumerate(found.fields):
            unit, scaling = _measure(field, found.scalings[index], tags, found)
            found.fields[index], found.scalings[index] = field.replace(unit=unit), scaling
        source = found.source(path, "geotiff", dataset)
        _add_tags(source, tags)
        if TileChecksums.are_in(tags):
            source.parsed.append(TileChecksums(path, tags))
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


def _images_of_heights(dataset: DatasetReader) -> int:
    """Count the first image, and each other that is no picture. Overviews are not listed."""
    others = 0
    for name in dataset.subdatasets[1:_MOST_PAGES]:
        with open_again(dataset, name) as page:
            others += page.dtypes[0] != "uint8" or dataset.dtypes[0] == "uint8"
    return 1 + others


def _place(found: Description, tags: GeoTiffTags, *, has_aux: bool) -> None:
    """Take the tags' own numbers, which GDAL shifts and so rounds, unless a sidecar overrules."""
    seen = found.domain
    if not isinstance(seen, RectifiedGrid):
        return
    if not (stated := stated_grid(tags, seen.width, seen.height)):
        return
    if any(step < 0 for step in tags.numbers(Tag.MODEL_PIXEL_SCALE)[1:2]):
        message = "ScaleY is negative, so the rows run northwards, but GDAL takes them southwards"
        fix = f"If GDAL shows it rightly, give {spelt('placed-by')} header"
        found.doubts.append(
            Doubt("position", message, "tag 33550", fix=fix, rule="esm-tiff/3:scale")
        )
    crs = stated.crs if seen.crs is None else seen.crs
    if isinstance(stated.crs, int) and crs != stated.crs and not has_aux:
        if isinstance(crs, str) and fits_definition(stated.crs, found.wkt):
            crs = stated.crs
        else:
            message = (
                f"the GeoKeys name {crs_label(stated.crs)}, but others make it {crs_label(crs)}"
            )
            found.doubts.append(Doubt("horizontal CRS", message, rule="esm-tiff/4:overruled"))
    if is_same_place(stated, seen) or _is_same_to_rounding(stated, seen):
        found.domain = stated.replace(crs=crs)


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
    of_z = _z_scaling(tags)
    if scaling != UNSCALED:
        if of_z not in (UNSCALED, scaling):
            message = "the band's scale and offset are {:g} and {:g}, but those of Z {:g} and {:g}"
            fact: Fact = "scale" if scaling[0] != of_z[0] else "offset"
            found.doubts.append(Doubt(fact, message.format(*scaling, *of_z), "tag 33550"))
        return own or keyed, scaling
    if not (tags.code(Key.VERTICAL_CS_TYPE) or code):
        found.doubts += _unkeyed(of_z)
    # Metres are what GDAL writes by default, so any other unit is more likely the deliberate one.
    return keyed if keyed and keyed != "m" else own or keyed, of_z


def _z_scaling(tags: GeoTiffTags) -> Scaling:
    scales, tie = tags.numbers(Tag.MODEL_PIXEL_SCALE), tags.numbers(Tag.MODEL_TIEPOINT)
    matrix = tags.numbers(Tag.MODEL_TRANSFORMATION)
    if len(scales) >= 3 and len(tie) >= 6:
        scaling = scales[2], tie[5] - tie[2] * scales[2]
    else:
        scaling = (matrix[10], matrix[11]) if len(matrix) == 16 else UNSCALED
    # A ScaleZ of 0 marks a two-dimensional model.
    return scaling if scaling[0] and all(map(math.isfinite, scaling)) else UNSCALED


def _unkeyed(scaling: Scaling) -> Iterator[Doubt]:
    """Without vertical GeoKeys GDAL ignores Z, and some writers put the cell size there."""
    ignored = "which GDAL ignores because there are no vertical GeoKeys"
    if scaling[0] != 1:
        message = f"ScaleZ is {scaling[0]:g}, {ignored}"
        yield Doubt("scale", message, "tag 33550", rule="esm-tiff/3:scale-z")
    if scaling[1]:
        message = f"the tie point adds {scaling[1]:g} to the heights, {ignored}"
        yield Doubt("offset", message, "tag 33922", rule="esm-tiff/3:scale-z")
