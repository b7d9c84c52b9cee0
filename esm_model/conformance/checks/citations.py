"""A CRS's name, which people read, does not contradict its code, which software reads.

A name is free text. It contradicts a code only if it names something else and not the code's own.
"""

import functools
import re
from collections.abc import Iterator
from dataclasses import replace

from esm_model.conformance.conditions import has_record, has_tiff
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.geotiff.tags import Key
from esm_model.gml.names import HREF
from esm_model.model.crs import WGS84_UPS, crs_label, horizontal_facts, split_crs, vertical_facts
from esm_model.model.crs_names import USER_DEFINED, WGS84, parse_crs_name
from esm_model.model.vertical import ESM_VERTICAL_CRS, is_depth

_CODES = "{*}referenceSystemInfo/*/{*}referenceSystemIdentifier/*/{*}code/{*}Anchor"
_BAND_S = (3.5e6, 4.5e6)  # northings
_SURFACES = {
    4979: re.compile(r"\bellipsoid|\bhae\b"),
    5798: re.compile(r"\begm 84\b"),
    5773: re.compile(r"\begm 96\b"),
    3855: re.compile(r"\begm (20)?08\b"),
    5714: re.compile(r"\bmsl\b|\bmean sea level\b"),
}
_SEA_LEVEL, _SEA_DEPTH, _ELLIPSOID = 5714, 5715, 4979
_TIDAL = re.compile(r"\b(lat|mllw|mlw|mlws|mhw|mhhw|astronomical tide|chart datum)\b(?! lon)")
_CODE = re.compile(r"epsg(?:\W+[\d.]+(?=[:/]))?\W+(\d{4,5})\b", re.IGNORECASE)
_ZONE = re.compile(r"\butm (?:zone )?(\d\d?)\b(?: (n|s|north|south)\b)?")
_POLE = re.compile(r"\bups (north|south)\b")
_WGS84 = re.compile(r"\b(wgs|crs|world geodetic system) 84\b")
_MOST_WORDS = 5


def _words(name: str) -> str:
    """Spell `WGS_1984` and `WGS84` alike."""
    words = re.findall(r"[^\W\d_]+|\d+", name.lower())
    return " ".join(re.sub(r"^19(?=\d\d$)", "", word) for word in words)


def _stem(name: str) -> str:
    """Reduce a name in the register to that of its datum."""
    return _words(re.sub(r"\(.*| (height|depth)\b.*| / .*", "", name))


@functools.cache
def _registered(kind: str) -> frozenset[str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    stems = (_stem(each.name) for each in query_crs_info("EPSG", PJType[kind]))
    return frozenset(stem for stem in stems if len(stem) > 2)


def _names_another(words: str, own: str, kind: str) -> bool:
    parts = words.split()
    sizes = range(1, _MOST_WORDS + 1)
    phrases = {" ".join(parts[i : i + size]) for i in range(len(parts)) for size in sizes}
    return _stem(own) not in phrases and not phrases.isdisjoint(_registered(kind))


def _cites_another(name: str, code: int) -> bool:
    """Tell whether a name has the code of another CRS of the same kind in it."""
    cited = {part for found in _CODE.findall(name) for part in split_crs(int(found)) if part}
    own = horizontal_facts(code)
    rivals = (
        (facts := horizontal_facts(each)) and (facts.unit == own.unit or own.unit == "deg")
        if own
        else vertical_facts(each)
        for each in cited
    )
    return code not in cited and any(rivals)


def points_otherwise(name: str, *, down: bool) -> bool:
    """Tell whether a name says height where values grow downwards, or depth where upwards."""
    said = set(re.findall(r"\b(depth|height)s?\b", _words(name)))
    return said == {"height" if down else "depth"}


def vertical_fault(name: str, code: int) -> Severity | None:
    """Judge the name of a vertical CRS."""
    if name == ESM_VERTICAL_CRS.get(code) or not (facts := vertical_facts(code)):
        return None
    words, own = _words(name), _SEA_LEVEL if code == _SEA_DEPTH else code
    if points_otherwise(name, down=is_depth(code)) or _cites_another(name, code):
        return "error"
    named = {surface for surface, pattern in _SURFACES.items() if pattern.search(words)}
    if own in named or (_ELLIPSOID in named and "ellipsoidal" in facts.name):
        return None
    if named == {_SEA_LEVEL} and own != _ELLIPSOID:
        # Geoids and national datums are often called that, as in DTED.
        return "warning" if code in ESM_VERTICAL_CRS else None
    if named or (code in ESM_VERTICAL_CRS and _TIDAL.search(words)):
        return "error"
    if own == _ELLIPSOID and re.search(r"\b(geoid|orthometric)\b", words):
        return "error"
    return "error" if _names_another(words, facts.name, "VERTICAL_CRS") else None


def horizontal_fault(name: str, code: int, *, may_be_band_s: bool = True) -> Severity | None:
    """Judge the name of a horizontal CRS, or of the geographic CRS that it is based on.

    Args:
        name: The text.
        code: The CRS.
        may_be_band_s: Whether the data may lie from 32 to 40 degrees north, where the S after a
            zone's number can be the band of latitude.
    """
    if not (facts := horizontal_facts(code)) or name == facts.name:
        return None
    words, own = _words(name), _words(facts.name)
    zones = [(int(number), side[:1]) for number, side in _ZONE.findall(words)]
    if zones and (facts.kind in ("geographic", "ups") or (true := _ZONE.search(own))):
        if facts.kind in ("geographic", "ups") or not true:
            return "error"
        is_band = may_be_band_s and not re.search(r"/ UTM zone \d+S$|south", name, re.I)
        sides = {"", "s"} if facts.southern else {"", "n", "s" if is_band else "n"}
        if not any(number == int(true[1]) and side in sides for number, side in zones):
            return "error"
    if (poles := _POLE.findall(words)) and not (code in WGS84_UPS and f"ups {poles[0]}" in own):
        return "error"
    if _cites_another(name, code):
        return "error"
    if _WGS84.search(words) and (code == WGS84 or _WGS84.search(own)):
        return None
    return "error" if _names_another(words, _datum(code), "GEOGRAPHIC_2D_CRS") else None


def _datum(code: int) -> str:
    import pyproj

    crs = pyproj.CRS.from_epsg(code)
    return (crs.geodetic_crs or crs).name


def _may_be_in_band_s(subject: Subject) -> bool:
    boxes = [coverage.grid.bounds for coverage in subject.coverages if coverage.grid]
    return not boxes or any(b.south < _BAND_S[1] and b.north > _BAND_S[0] for b in boxes)


def _compared(
    rule: str, place: str, name: str, code: int | None, in_band: bool
) -> Iterator[Finding]:
    if not (code and name.strip()) or code == USER_DEFINED:
        return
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
    in_band = _may_be_in_band_s(subject)
    for record in subject.records:
        for link in (
            *record.facts.tree.iterfind(_CODES),
            *record.facts.tree.iter("{*}verticalCRS"),
        ):
            linked, place = parse_crs_name(link.get(HREF, "")), record.place(link)
            for name in (link.text, link.get(HREF.replace("href", "title"))) if linked else ():
                for code in (linked.code, linked.vertical) if linked else ():
                    yield from _compared("esm-core/15:name", place, name or "", code, in_band)


@check(when=has_tiff)
def in_keys(subject: Subject) -> Iterator[Finding]:
    """The citation keys of Tables B.2 and B.3."""
    assert subject.tiff
    tags = subject.tiff.tags
    projected, vertical = tags.code(Key.PROJECTED_CS_TYPE), tags.code(Key.VERTICAL_CS_TYPE)
    horizontal = projected or tags.code(Key.GEOGRAPHIC_TYPE)
    in_band = _may_be_in_band_s(subject)
    for key, code in (
        (Key.PCS_CITATION, projected),
        (Key.GEOG_CITATION, horizontal),
        (Key.VERTICAL_CITATION, vertical),
        (Key.CITATION, horizontal),
    ):
        name, place = tags.citation(key), f"GeoKey {key:d}"
        for finding in _compared("esm-tiff/4:name", place, name, code, in_band):
            # This one may cite a product's specification, with any name in its title.
            yield replace(finding, severity="warning") if key == Key.CITATION else finding
