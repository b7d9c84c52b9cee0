"""A CRS's name, which people read, does not contradict its code, which software reads."""

import re
from collections.abc import Iterator

from esm_model.conformance.conditions import has_record, has_tiff
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.gml.names import HREF
from esm_model.model.crs import crs_label
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.vertical import ESM_VERTICAL_CRS

_GEOIDS = {"84": 5798, "96": 5773, "08": 3855}
_GEOID = re.compile(r"EGM[ _-]?(?:19|20)?(84|96|08)(?!\d)", re.I)
_ZONE = re.compile(r"UTM[ _]*(?:zone[ _]*)?(\d\d?)(?!\d)", re.I)
_ZONES = {*range(32601, 32661), *range(32701, 32761)}
_CODES = "{*}referenceSystemInfo/*/{*}referenceSystemIdentifier/*/{*}code/{*}Anchor"


def _contradicts(name: str, code: int | None) -> bool:
    """A letter after a zone may be a hemisphere or a band of latitude, so it is not read."""
    if code in ESM_VERTICAL_CRS:
        named = {_GEOIDS[year] for year in _GEOID.findall(name)}
        return bool(named) and code not in named
    zones = {int(zone) for zone in _ZONE.findall(name)}
    return bool(code and code in _ZONES and zones and code % 100 not in zones)


def _compared(rule: str, place: str, name: str, code: int | None) -> Iterator[Finding]:
    if _contradicts(name, code):
        expected, fix = f"that of {crs_label(code)}, its code", "Ask the producer which is true"
        yield wrong(rule, place, "the name of the CRS", quoted(name), expected, fix)


@check(when=has_record)
def in_record(subject: Subject) -> Iterator[Finding]:
    """The text of a link in RSRSYS."""
    for record in subject.records:
        for anchor in record.root.iterfind(_CODES):
            if linked := parse_crs_name(anchor.get(HREF, "")):
                place = record.place(anchor)
                yield from _compared("esm-core/15:name", place, anchor.text or "", linked.code)


@check(when=has_tiff)
def in_keys(subject: Subject) -> Iterator[Finding]:
    """The citation keys of Tables B.2 and B.3."""
    from esm_model.formats.geotiff import Key

    assert subject.tiff
    tags = subject.tiff.tags
    for code, citation in (
        (Key.PROJECTED_CS_TYPE, Key.PCS_CITATION),
        (Key.VERTICAL_CS_TYPE, Key.VERTICAL_CITATION),
    ):
        place = f"GeoKey {citation:d}"
        yield from _compared("esm-tiff/4:name", place, tags.citation(citation), tags.code(code))
