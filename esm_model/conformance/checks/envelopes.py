"""What an envelope shows about its grid, beyond what the reader needs to place that grid."""

from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.layers import has_gml
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding

_CORNERS = ("{*}boundedBy/*/{*}lowerCorner", "{*}boundedBy/*/{*}upperCorner")
_ORIGIN = "*/{*}RectifiedGrid/{*}origin/*/{*}pos"


def _numbers(element: etree._Element, path: str) -> list[float]:
    try:
        return [float(word) for word in (element.findtext(path) or "").split()[:2]]
    except ValueError:
        return []


@check(when=has_gml)
def swapped_origin(subject: Subject) -> Iterator[Finding]:
    """An origin that is in its envelope only when reversed has its axes the wrong way round."""
    for instance, entry in subject.entries():
        assert instance.reading
        if not any(finding.rule == "gmlcov-jp2/A.1.9" for finding in instance.reading.findings):
            continue
        origin, lower, upper = (_numbers(entry.element, path) for path in (_ORIGIN, *_CORNERS))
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
