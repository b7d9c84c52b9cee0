"""What an envelope shows about its grid, beyond what the reader needs to place that grid."""

import re
from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.conditions import encoded, has_gml
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import parse_crs_name

_CORNERS = ("{*}boundedBy/*/{*}lowerCorner", "{*}boundedBy/*/{*}upperCorner")
_ORIGIN = "*/{*}RectifiedGrid/{*}origin/*/{*}pos"
_EAST = re.compile("lon|long|longitude|e|east|easting", re.IGNORECASE)
_NORTH = re.compile("lat|latitude|n|north|northing", re.IGNORECASE)


def _numbers(element: etree._Element, path: str) -> list[float]:
    try:
        return [float(word) for word in (element.findtext(path) or "").split()]
    except ValueError:
        return []


@check(when=has_gml)
def swapped_origin(subject: Subject) -> Iterator[Finding]:
    """An origin that is in its envelope only when reversed has its axes the wrong way round."""
    for instance, entry in subject.entries():
        assert instance.reading
        if not any(finding.rule == "gmlcov-jp2/A.1.9" for finding in instance.reading.findings):
            continue
        origin, lower, upper = (_numbers(entry.element, path)[:2] for path in (_ORIGIN, *_CORNERS))
        if not len(origin) == len(lower) == len(upper) == 2:
            continue
        as_stated, reversed_ = (
            all(low <= at <= high for low, at, high in zip(lower, point, upper, strict=True))
            for point in (origin, origin[::-1])
        )
        if reversed_ and not as_stated:
            place, found = instance.place(entry.element), quoted(entry.element.findtext(_ORIGIN))
            expected, fix = "the envelope's order of axes", "Write both in the CRS's order"
            yield wrong("gmlcov-jp2/A.1.8:origin", place, "the origin", found, expected, fix)


@check(when=has_gml)
def cell_geometry(subject: Subject) -> Iterator[Finding]:
    """The envelope fits the cell geometry of a record that the reader did not have at hand."""
    for record in (each for each in subject.records if not each.embedded or subject.tiff):
        stated = record.facts.cell_geometry
        for instance, entry in subject.entries():
            grid, envelope = entry.coverage.grid, entry.element.find("{*}boundedBy/*")
            if len(instance.entries) > 1 and entry.coverage.id != record.facts.coverage_id:
                continue
            if grid and stated not in (None, grid.cell_geometry) and envelope is not None:
                found, expected = (
                    f"that of {grid.cell_geometry} cells",
                    f"{stated}, as in the record",
                )
                rule, fix = "gmlcov-jp2/A.1.9:geometry", "Compute the envelope from the grid"
                yield wrong(rule, instance.place(envelope), "the envelope", found, expected, fix)


@check(when=has_gml)
def stated(subject: Subject) -> Iterator[Finding]:
    """GMLJP2_1 finds the CRS on the envelope. GMLJP2 itself needs none, hence only a warning."""
    for instance, entry in encoded(subject, "jp2"):
        has_crs = entry.element.find("{*}boundedBy/*[@srsName]") is not None
        if entry.coverage.grid and not (instance.is_v1 or has_crs):
            place, what = instance.place(entry.element), "the envelope's srsName"
            fix = "Write gml:boundedBy with an envelope in the grid's CRS"
            yield wrong("esm-jp2/1:envelope", place, what, None, "the grid's", fix, "warning")


@check(when=has_gml)
def attributes(subject: Subject) -> Iterator[Finding]:
    """`srsDimension` fits the coordinates, and `axisLabels` the CRS."""
    for instance, entry in subject.entries():
        assert instance.reading
        is_known = any(f.rule.startswith("gmlcov-jp2/A.1.8") for f in instance.reading.findings)
        paths = ("{*}boundedBy/*", "*/{*}RectifiedGrid", "*/{*}RectifiedGrid/{*}origin/*")
        for element in (e for path in paths for e in entry.element.iterfind(path)):
            place, dimension = instance.place(element), element.get("srsDimension", "").strip()
            count = len(_numbers(element, "{*}lowerCorner") or _numbers(element, "{*}pos"))
            if dimension and count and dimension != str(count):
                rule, expected = "gmlcov-jp2/A.1.6:srsDimension", f"{count}, as the coordinates"
                yield wrong(rule, place, "srsDimension", dimension, expected, "Correct it")
            if not is_known and _has_labels_swapped(element):
                found, expected = quoted(element.get("axisLabels")), "the CRS's order of axes"
                fix = "Write the labels and the coordinates in that order"
                yield wrong("gmlcov-jp2/A.1.8:labels", place, "axisLabels", found, expected, fix)


def _has_labels_swapped(element: etree._Element) -> bool:
    labels = element.get("axisLabels", "").split()
    name = parse_crs_name(element.get("srsName", "")) if len(labels) > 1 else None
    if not name or name.east_first or not (facts := horizontal_facts(name.code)):
        return False
    first, second = (_EAST, _NORTH) if facts.north_first else (_NORTH, _EAST)
    return bool(first.fullmatch(labels[0]) and second.fullmatch(labels[1]))
