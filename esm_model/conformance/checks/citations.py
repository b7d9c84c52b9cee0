"""A CRS's name, which people read, does not contradict its code, which software reads."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model.conformance.conditions import has_record, has_tiff
from esm_model.conformance.crs_naming import horizontal_fault, vertical_fault
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.geotiff.tags import Key
from esm_model.gml.names import HREF
from esm_model.model.crs import crs_label, horizontal_facts, split_crs
from esm_model.model.crs_names import USER_DEFINED, parse_crs_name
from esm_model.model.vertical import ESM_VERTICAL_CRS

_CODES = "{*}referenceSystemInfo/*/{*}referenceSystemIdentifier/*/{*}code/{*}Anchor"
_BAND_S = (3.5e6, 4.5e6)  # northings


def _compared(
    subject: Subject, rule: str, place: str, name: str, code: int | None
) -> Iterator[Finding]:
    if not (code and name.strip()) or code == USER_DEFINED:
        return
    boxes = [coverage.grid.bounds for coverage in subject.coverages if coverage.grid]
    in_band = not boxes or any(b.south < _BAND_S[1] and b.north > _BAND_S[0] for b in boxes)
    parts = [code] if code in ESM_VERTICAL_CRS else filter(None, split_crs(code))
    faults = (
        horizontal_fault(name, part, may_be_band_s=in_band)
        if horizontal_facts(part)
        else vertical_fault(name, part)
        for part in parts
    )
    if severity := min(filter(None, faults), default=None):
        expected, fix = f"that of {crs_label(code)}, its code", "Ask the producer which is true"
        yield wrong(rule, place, "the name of the CRS", quoted(name), expected, fix, severity)


@check(when=has_record)
def in_record(subject: Subject) -> Iterator[Finding]:
    """The text and the title of a link to a CRS."""
    for record in subject.records:
        for link in (*record.root.iterfind(_CODES), *record.root.iter("{*}verticalCRS")):
            linked, place = parse_crs_name(link.get(HREF, "")), record.place(link)
            for name in (link.text, link.get(HREF.replace("href", "title"))) if linked else ():
                for code in (linked.code, linked.vertical) if linked else ():
                    yield from _compared(subject, "esm-core/15:name", place, name or "", code)


@check(when=has_tiff)
def in_keys(subject: Subject) -> Iterator[Finding]:
    """The citation keys of Tables B.2 and B.3."""
    assert subject.tiff
    tags = subject.tiff.tags
    projected, vertical = tags.code(Key.PROJECTED_CS_TYPE), tags.code(Key.VERTICAL_CS_TYPE)
    horizontal = projected or tags.code(Key.GEOGRAPHIC_TYPE)
    for key, code in (
        (Key.PCS_CITATION, projected),
        (Key.GEOG_CITATION, horizontal),
        (Key.VERTICAL_CITATION, vertical),
        (Key.CITATION, horizontal),
    ):
        name, place = tags.citation(key), f"GeoKey {key:d}"
        for finding in _compared(subject, "esm-tiff/4:name", place, name, code):
            # This one may cite a product's specification, with any name in its title.
            yield replace(finding, severity="warning") if key == Key.CITATION else finding
