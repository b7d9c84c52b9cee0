"""The labels of a geometry's axes and units are those of its CRS."""

import re
from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.conditions import has_gml
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.gml.names import local
from esm_model.gml.read.reader import GmlCoverage
from esm_model.model.crs import HorizontalFacts, horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.points import Points
from esm_model.model.units import DEGREES, METRES, angle_code, unit_code

_EAST = re.compile("lon|long|longitude|e|east|easting", re.IGNORECASE)
_NORTH = re.compile("lat|latitude|n|north|northing", re.IGNORECASE)
_DOWN = {"d": True, "depth": True, "h": False, "height": False}
_SHAPES = "Envelope RectifiedGrid Point pos offsetVector MultiPoint SimpleMultiPoint positions"
_LABELLED = etree.XPath("descendant-or-self::*[@axisLabels or @uomLabels]")
_GRID_PARTS = ("{*}boundedBy/*", "*/{*}RectifiedGrid", "*/{*}RectifiedGrid/{*}origin/*")


def _labelled(entry: GmlCoverage) -> Iterator[tuple[etree._Element, HorizontalFacts, bool]]:
    """Yield each part of the domain that has labels, its CRS, and whether east may come first."""
    parts = [entry.element] if entry.domain.kind == "point-set" else entry.element
    for part in parts:
        if part is not entry.element and not re.search("boundedBy|[dD]omain", str(part.tag)):
            continue
        for element in (each for each in _LABELLED(part) if local(each) in _SHAPES.split()):
            names = (each.get("srsName") for each in (element, *element.iterancestors()))
            name = parse_crs_name(next(filter(None, names), ""))
            crs = split_crs(name.code)[0] if name else entry.domain.crs
            if facts := horizontal_facts(crs):
                yield element, facts, not name or name.east_first


@check(when=has_gml)
def labels(subject: Subject) -> Iterator[Finding]:
    """`axisLabels` and `uomLabels`, wherever they are in a domain or an envelope."""
    for instance, entry in subject.entries():
        seen = set()
        for element, facts, is_open in _labelled(entry):
            # A million points may each have the same labels.
            if (key := (element.tag, element.get("axisLabels"), element.get("uomLabels"))) in seen:
                continue
            seen.add(key)
            found = (
                *_axes(instance, entry, element, facts, is_open),
                *_units(instance, entry, element, facts),
            )
            yield from (finding.at(instance.place(element)) for finding in found)


def _has_said(instance: Instance, rule: str) -> bool:
    return any(
        f.rule.startswith(rule) for f in (instance.reading.findings if instance.reading else ())
    )


def _axes(
    instance: Instance,
    entry: GmlCoverage,
    element: etree._Element,
    facts: HorizontalFacts,
    is_open: bool,
) -> Iterator[Finding]:
    words, found = element.get("axisLabels", "").split(), quoted(element.get("axisLabels"))
    ways = ["east" if _EAST.fullmatch(w) else _NORTH.fullmatch(w) and "north" for w in words[:2]]
    true = ["north", "east"] if facts.north_first else ["east", "north"]
    is_repeated = len(ways) == 2 and ways[0] and ways[0] == ways[1]
    if is_repeated or (
        ways == true[::-1] and not is_open and not _has_said(instance, "gmlcov-jp2/A.1.8")
    ):
        rule = "gmlcov-jp2/A.1.8:labels" if entry.grid else "esm-core/15:labels"
        fix = "Write the labels and the coordinates in that order"
        yield wrong(rule, "", "axisLabels", found, "the CRS's order of axes", fix)
    elif (
        ways == true and any(len(w) > 1 and w[0] in "Ll" for w in words[:2]) and facts.unit != "deg"
    ):
        expected = f"those of {facts.name}, which is projected"
        yield wrong(
            "esm-core/15:labels", "", "axisLabels", found, expected, "Correct them", "warning"
        )
    for word, field in zip(words[2:], entry.coverage.fields[:1], strict=False):
        if field.vertical_crs and _DOWN.get(word.lower(), field.is_depth) != field.is_depth:
            expected = f"a {'depth' if field.is_depth else 'height'} last, as in the vertical CRS"
            fix = "Ask the producer which is true"
            yield wrong("esm-core/15:labels", "", "axisLabels", found, expected, fix)


def _units(
    instance: Instance, entry: GmlCoverage, element: etree._Element, facts: HorizontalFacts
) -> Iterator[Finding]:
    words = element.get("uomLabels", "").split()
    true = [facts.unit, facts.unit]
    if entry.domain.kind == "point-set":
        true += (field.unit for field in entry.coverage.fields[:1] if field.unit)
    stated = [angle_code(unit_code(word)) for word in words[: len(true)]]
    is_points = isinstance(entry.domain, Points)
    # The reader has judged a grid's labels, but not those of each of its parts.
    is_telling = is_points or all(unit in METRES or unit in DEGREES for unit in stated)
    if stated != true[: len(stated)] and is_telling and not _has_said(instance, "esm-jp2/6"):
        rule = "esm-core/16:labels" if is_points else "esm-jp2/6"
        found, expected = quoted(element.get("uomLabels")), f"{' '.join(true)!r}, as in the CRS"
        yield wrong(rule, "", "uomLabels", found, expected, "Ask the producer which is true")


@check(when=has_gml)
def dimensions(subject: Subject) -> Iterator[Finding]:
    """`srsDimension` fits the coordinates, and a grid's two axes have two names."""
    for instance, entry in subject.entries():
        for element in (e for path in _GRID_PARTS for e in entry.element.iterfind(path)):
            place, dimension = instance.place(element), element.get("srsDimension", "").strip()
            corner, position = element.find("{*}lowerCorner"), element.find("{*}pos")
            count = len(numbers_in(corner) or numbers_in(position))
            if dimension and count and dimension != str(count):
                rule, expected = "gmlcov-jp2/A.1.6:srsDimension", f"{count}, as the coordinates"
                yield wrong(rule, place, "srsDimension", dimension, expected, "Correct it")
            parts = element.iterchildren("{*}axisLabels", "{*}axisName")
            names = " ".join(part.text or "" for part in parts).split()
            if len(names) == 2 and names[0] == names[1]:
                rule, found = "gmlcov-jp2/A.1.6:labels", quoted(" ".join(names))
                fix = "Name the column axis and the row axis"
                yield wrong(rule, place, "the list of the grid's axes", found, "two names", fix)
        stated = entry.element.get("srsDimension", "3").strip()
        if stated != "3" and entry.domain.kind == "point-set" and entry.coverage.values:
            place, expected = instance.place(entry.element), "3, as the coordinates"
            yield wrong(
                "esm-core/8:srsDimension", place, "srsDimension", stated, expected, "Correct it"
            )
        if (stated := entry.element.get("dimension", "2").strip()) != "2" and entry.grid:
            place, fix = instance.place(entry.element), "Describe the two horizontal axes only"
            yield wrong("gmlcov-jp2/A.1.6", place, "the coverage's dimension", stated, "2", fix)
