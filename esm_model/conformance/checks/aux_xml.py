"""GDAL and QGIS believe an `.aux.xml` before the file itself, and write statistics into it.

So no checksum can vouch for one. It is judged by what it makes them show.
"""

import math
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from lxml import etree

from esm_model.conformance.conditions import has_coverage
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.gdal.aux_xml import aux_beside, aux_path, read_aux
from esm_model.formats.gmljp2.gdal_box import gdal_voids
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label, horizontal_facts
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.merge import merge
from esm_model.model.samples import format_number, is_float
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import vertical_label

_RULE = "delivery/aux-xml"
_FIX = "Get the .aux.xml again, and do not use this one with GDAL or QGIS"
_NEAR = 1e-3  # of a cell

Difference = tuple[str, etree._Element, str, object, str]
"""The kind of fault, its element, what differs, what GDAL shows, and what the file has."""


def _is_shown_by_gdal(subject: Subject) -> Applies:
    if subject.container == "tiff":
        return bool(subject.coverages and aux_beside(subject.path))
    has_image = subject.container == "jp2" and subject.jp2 and 0 in subject.jp2.streams
    return bool(has_image) and has_coverage(subject) is True


@check(_RULE, when=_is_shown_by_gdal)
def shown_by_gdal(subject: Subject) -> Iterator[Finding]:
    """An `.aux.xml` changes no height, void or place, and a JP2 has the one that it needs."""
    index = subject.jp2.streams.index(0) if subject.jp2 else 0
    own, told = subject.coverages[index], set[str]()
    for aux in aux_beside(subject.path):
        layers = [layer for layer in subject.source.layers if layer.place != aux.name]
        own, root = merge(layers).coverages[index], read_aux(aux)
        for element in root.iter("*"):
            element.tag = str(element.tag).lower()  # GDAL ignores the case.
        told |= {str(each.tag) for each in root.iterfind("pamrasterband/*")}
        differences = (*_bands(root, subject, own.fields), *_places(root, own))
        for slug, element, what, shown, true in differences:
            place, expected = f"{aux.name}:{element.sourceline}", f"{true}, as in the data file"
            yield wrong(f"{_RULE}:{slug}", place, f"for GDAL, {what}", shown, expected, _FIX)
    if subject.jp2 and (untold := _untold(own.fields, told)):
        message = f"no .aux.xml tells GDAL and QGIS {untold}"
        fix = "Get the .aux.xml too, or write one with `esm convert`"
        yield Finding(f"{_RULE}:missing", "note", message, aux_path(subject.path).name, fix=fix)


def _untold(fields: Sequence[RangeField], told: set[str]) -> str:
    units = [field.unit for field in fields if METRES.get(field.unit or "", 1) != 1]
    facts = []
    if units and told.isdisjoint(("scale", "unittype")):
        facts.append(f"that the values are in {units[0]}")
    if any(field.voids for field in fields) and "nodatavalue" not in told:
        facts.append("the nodata value")
    return ", or ".join(facts)


def _bands(
    root: etree._Element, subject: Subject, fields: Sequence[RangeField]
) -> Iterator[Difference]:
    opacity = subject.jp2.summary.codestreams[0].opacity_components if subject.jp2 else ()
    count = len(fields) + len(opacity)
    numbers = [str(n + 1) for n in range(count) if n not in opacity]
    in_box = gdal_voids(subject.file, subject.jp2.summary)[0] if subject.jp2 else ()
    is_named = any(i.embedded and entry.range_type.fields for i, entry in subject.entries())
    for band in root.iterfind("pamrasterband"):
        number = next((text.strip() for key, text in band.items() if key.lower() == "band"), None)
        if field := dict(zip(numbers, fields, strict=True)).get(number or ""):
            yield from _heights(band, field)
            yield from _voids(band, field, in_box)
            # Other software's descriptions, such as `Band 1`, come without a unit.
            name = band.findtext("description") if band.find("unittype") is not None else None
            if is_named and name and name not in (field.name, field.description):
                yield "name", band, f"the name of band {number}", quoted(name), repr(field.name)
        elif number not in [*map(str, range(1, count + 1))] and band.xpath("scale | nodatavalue"):
            what = "the band that has the scale or the nodata value"
            yield "band", band, what, quoted(number), f"band {' or '.join(numbers)}"


def _number(band: etree._Element, tag: str, default: float) -> float:
    element = band.find(tag)
    return default if element is None else next(iter(numbers_in(element)), 0)


def _heights(band: etree._Element, field: RangeField) -> Iterator[Difference]:
    if offset := _number(band, "offset", 0):
        yield "heights", band, f"the offset of {field.name}", format_number(offset), "none"
    scale, unit = _number(band, "scale", 1), unit_code(band.findtext("unittype") or "")
    if field.unit not in METRES or (scale == 1 and not unit):
        return
    # 2e-6 is the difference between the two feet, which formats seldom tell apart.
    metres = scale * float(METRES.get(unit or "m", math.nan))
    if not math.isclose(metres, METRES[field.unit], rel_tol=3e-6):
        shown = f"{format_number(float(scale))} {unit or 'm'}"
        yield "heights", band, f"one step of {field.name}", shown, f"1 {field.unit}"


def _voids(band: etree._Element, field: RangeField, more: Sequence[float]) -> Iterator[Difference]:
    if (element := band.find("nodatavalue")) is None:
        return
    try:  # GDAL prefers the exact bits, which it adds to a value that is not whole.
        (shown,) = struct.unpack("<d", bytes.fromhex(element.get("le_hex_equiv", "")))
    except (ValueError, struct.error):
        shown = _number(band, "nodatavalue", 0)
    voids = [void.value for void in field.voids] or list(more)
    is_single = is_float(field.sample_type) and field.sample_type != "float64"
    with np.errstate(over="ignore"):
        stored, *true = np.array([shown, *voids], "float32" if is_single else "float64")
    if not any(np.array_equal(stored, each, equal_nan=True) for each in true):
        expected = " or ".join(map(format_number, voids)) or "none"
        what = f"the nodata value of {field.name}"
        yield "voids", element, what, format_number(float(shown)), expected


def _places(root: etree._Element, own: Coverage) -> Iterator[Difference]:
    if not (grid := own.grid):
        return
    for element in root.iterfind("geotransform"):
        if not _is_same_place(numbers_in(element), grid):
            true = ", ".join(map(format_number, grid.geotransform))
            yield "place", element, "the geotransform", quoted(element.text or ""), true
    for element in root.xpath("gcplist[gcp] | .//geodataxform[sourcegcps]"):
        yield "place", element, "the place", "given by control points", "a regular grid"
    for element in root.xpath("srs | .//geodataxform/spatialreference/wkt"):
        if (element.text or "").strip():
            yield from _systems(element, own)


def _is_same_place(numbers: Sequence[float], grid: RectifiedGrid) -> bool:
    if len(numbers) != 6:
        return False
    x, across_x, down_x, y, across_y, down_y = (
        shown - true for shown, true in zip(numbers, grid.geotransform, strict=True)
    )
    cell = min(math.hypot(step.x, step.y) for step in (grid.column_step, grid.row_step))
    return all(
        math.hypot(x + column * across_x + row * down_x, y + column * across_y + row * down_y)
        <= _NEAR * cell
        for column in (0, grid.width)
        for row in (0, grid.height)
    )


def _systems(element: etree._Element, own: Coverage) -> Iterator[Difference]:
    import pyproj

    from esm_model.formats.gdal.crs import split_wkt

    try:
        crs = pyproj.CRS.from_user_input((element.text or "").strip())
    except pyproj.exceptions.CRSError:
        yield "place", element, "the CRS", quoted(element.text), f"{crs_label(own.domain.crs)}"
        return
    horizontal, vertical, _ = split_wkt(crs.to_wkt())
    pairs = [("the CRS", crs_label(horizontal), crs_label(own.domain.crs))]
    if vertical and own.fields:
        labels = vertical_label(vertical), vertical_label(own.fields[0].vertical_crs)
        pairs.append(("the vertical CRS", *labels))
    for what, shown, true in pairs:
        if true and shown != true:
            yield "place", element, what, shown, true
    facts, order = horizontal_facts(horizontal), element.get("dataAxisToSRSAxisMapping")
    if facts and facts.kind == "geographic" and order:
        expected = "2,1" if crs.axis_info[0].direction == "north" else "1,2"
        if not order.replace(" ", "").startswith(expected):
            yield "place", element, "the order of the axes", quoted(order), "longitude first"
