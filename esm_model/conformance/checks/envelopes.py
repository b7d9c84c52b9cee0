"""What an envelope shows about its domain, beyond what the reader needs to place that."""

from collections.abc import Iterator

from esm_model.conformance import rounding
from esm_model.conformance.conditions import encoded, has_gml
from esm_model.conformance.coordinates import numbers_in
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.grid import Bounds
from esm_model.model.points import Points

_CORNERS = ("{*}boundedBy/*/{*}lowerCorner", "{*}boundedBy/*/{*}upperCorner")
_ORIGIN = "*/{*}RectifiedGrid/{*}origin/*/{*}pos"


@check(when=has_gml)
def swapped_origin(subject: Subject) -> Iterator[Finding]:
    """An origin that is in its envelope only when reversed has its axes the wrong way round."""
    for instance, entry in subject.entries():
        assert instance.reading
        if not any(finding.rule == "gmlcov-jp2/A.1.9" for finding in instance.reading.findings):
            continue
        origin, lower, upper = (
            numbers_in(entry.element.find(path))[:2] for path in (_ORIGIN, *_CORNERS)
        )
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
            grid, envelope = entry.grid, entry.element.find("{*}boundedBy/*")
            if len(instance.entries) > 1 and entry.coverage.id != record.facts.coverage_id:
                continue
            if grid and stated not in (None, grid.cell_geometry) and envelope is not None:
                found = f"that of {grid.cell_geometry} cells"
                expected = f"{stated}, as in the record"
                rule, fix = "gmlcov-jp2/A.1.9:geometry", "Compute the envelope from the grid"
                yield wrong(rule, instance.place(envelope), "the envelope", found, expected, fix)


@check(when=has_gml)
def stated(subject: Subject) -> Iterator[Finding]:
    """GMLJP2_1 finds the CRS on the envelope. GMLJP2 itself needs none, hence only a warning."""
    for instance, entry in encoded(subject, "jp2"):
        has_crs = entry.element.find("{*}boundedBy/*[@srsName]") is not None
        if entry.grid and not (instance.is_v1 or has_crs):
            place, what = instance.place(entry.element), "the envelope's srsName"
            fix = "Write gml:boundedBy with an envelope in the grid's CRS"
            yield wrong("esm-jp2/1:envelope", place, what, None, "the grid's", fix, "warning")


@check(when=has_gml)
def round_points(subject: Subject) -> Iterator[Finding]:
    """An envelope is no larger than its points need. The reader has seen that it holds them."""
    for instance, entry in subject.entries():
        points, envelope = entry.domain, entry.element.find("{*}boundedBy/*")
        lower, upper = (numbers_in(entry.element.find(path)) for path in _CORNERS)
        if not isinstance(points, Points) or envelope is None or not 2 <= len(lower) == len(upper):
            continue
        place, found = instance.place(envelope), quoted(" ".join(envelope.itertext()))
        fix = "Compute the envelope from the points"
        if len(lower) == 3 and points.kind == "point-set" and entry.coverage.values:
            heights = entry.coverage.values[0].array
            low, high = float(heights.min()), float(heights.max())
            if lower[2] > low + 0.01 or upper[2] < high - 0.01:
                expected = f"one that holds the heights, {low:.9g} to {high:.9g}"
                yield wrong("esm-core/4:envelope", place, "the envelope", found, expected, fix)
        name, facts = parse_crs_name(envelope.get("srsName", "")), horizontal_facts(points.crs)
        if not (name and facts) or split_crs(name.code)[0] != points.crs:
            continue
        order = -1 if facts.north_first and not name.east_first else 1
        stated = Bounds(*lower[:2][::order], *upper[:2][::order])
        if not _is_tight(stated, points.bounds, facts.unit):
            expected = "the box round the points, or that rounded outwards"
            yield wrong("esm-core/4:loose", place, "the envelope", found, expected, fix, "warning")


def _is_tight(stated: Bounds, true: Bounds, unit: str) -> bool:
    steps, margin = (rounding.DEGREES, 0.01) if unit == "deg" else (rounding.METRES, 1000)
    if true.east - true.west > 180 and unit == "deg":  # They may lie across the antimeridian.
        true = true._replace(west=stated.west, east=stated.east)
    excesses = (sign * (a - b) for sign, a, b in zip((-1, -1, 1, 1), stated, true, strict=True))
    return (stated.west > stated.east) == (true.west > true.east) and all(
        excess <= margin or rounding.is_rounded_outwards(edge, excess, steps)
        for edge, excess in zip(stated, excesses, strict=True)
    )
