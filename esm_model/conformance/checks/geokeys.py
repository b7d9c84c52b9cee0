"""GeoKeys that spell out a part of a CRS say what the EPSG register says of the CRS's code."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from esm_model.conformance.conditions import has_tiff
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.geotiff.tags import GEOGRAPHIC, GeoTiffTags, Key
from esm_model.model.crs import registered_crs
from esm_model.model.crs_names import USER_DEFINED, WGS84

if TYPE_CHECKING:
    from pyproj import CRS

_KeyFact = tuple[int, str, float | None]
"""A key, what it holds, and what the register gives for it."""

_FIX = "Ask the producer which is true, and remove the other"
_TO_WGS84 = 2062
# The keys that our own files have, and Table B.2 asks for. They need no look at the register.
_USUAL = {*Key} - {Key.VERTICAL_DATUM}
# GeoTIFF's codes for EPSG's methods of projection, and its keys for EPSG's parameters.
_METHODS = {"9807": 1, "9810": 15}
_PARAMETERS = {
    "8801": (3081, 3085, 3089),
    "8802": (3080, 3084, 3088, 3095),
    "8805": (3092, 3093),
    "8806": (3082, 3086, 3090),
    "8807": (3083, 3087, 3091),
}


def _code(part: Any) -> int | None:
    code: int | None = part.to_json_dict().get("id", {}).get("code") if part else None
    return code


def _geodetic(crs: "CRS") -> Iterator[_KeyFact]:
    if (base := crs.geodetic_crs) and (ellipsoid := crs.ellipsoid):
        yield 2050, "the datum", _code(crs.datum)
        yield 2056, "the ellipsoid", _code(ellipsoid)
        yield 2057, "the semi-major axis", ellipsoid.semi_major_metre
        yield 2058, "the semi-minor axis", ellipsoid.semi_minor_metre
        yield 2059, "the inverse flattening", ellipsoid.inverse_flattening
    if base and (meridian := base.prime_meridian) and not meridian.longitude:
        yield 2051, "the prime meridian", 8901
        yield 2061, "the longitude of the prime meridian", 0
    if base and base.axis_info:
        yield 2055, "the size of the angular unit", base.axis_info[0].unit_conversion_factor


def _projected(crs: "CRS") -> Iterator[_KeyFact]:
    if not (crs.is_projected and (projection := crs.coordinate_operation)):
        return
    yield Key.GEOGRAPHIC_TYPE, "the geographic CRS", _code(crs.geodetic_crs)
    yield 3074, "the projection", _code(projection)
    yield 3075, "the method of projection", _METHODS.get(projection.method_code)
    yield 3077, "the size of the linear unit", crs.axis_info[0].unit_conversion_factor
    for parameter in projection.params if projection.method_code in _METHODS else ():
        for key in _PARAMETERS.get(parameter.code, ()):
            yield key, f"the {parameter.name.lower()}", float(parameter.value)


def _compared(tags: GeoTiffTags, code: int, parts: Iterable[_KeyFact]) -> Iterator[Finding]:
    for key, what, true in parts:
        value = tags.keys.get(key)
        stated = value[0] if isinstance(value, tuple) and value else tags.code(key)
        if true is None or stated is None or stated == USER_DEFINED:
            continue
        # Axes are often cut to millimetres, and GRS 1980's flattening differs in the ninth digit.
        if not math.isclose(stated, true, rel_tol=1e-7, abs_tol=1e-9):
            rule = "esm-tiff/4:datum" if what == "the datum" else "esm-tiff/4:part"
            expected = f"{true:.12g}, that of EPSG:{code}"
            yield wrong(rule, f"GeoKey {key:d}", what, f"{stated:.12g}", expected, _FIX)


@check("esm-tiff/4", when=has_tiff)
def parts_of_the_crs(subject: Subject) -> Iterator[Finding]:
    """The datum, the ellipsoid, the projection and the vertical datum."""
    assert subject.tiff
    tags = subject.tiff.tags
    projected, geographic = tags.code(Key.PROJECTED_CS_TYPE), tags.code(Key.GEOGRAPHIC_TYPE)
    if tags.code(Key.MODEL_TYPE) == GEOGRAPHIC:
        for key in (key for key in (Key.PROJECTED_CS_TYPE, 3074, 3075) if tags.code(key)):
            what, expected = "the projection", "none, as the model is geographic"
            yield wrong("esm-tiff/4:part", f"GeoKey {key:d}", what, tags.code(key), expected, _FIX)
        projected = None
    if tags.keys.keys() <= _USUAL and not (projected and geographic):
        return
    if (code := projected or geographic) and (crs := registered_crs(code)):
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        yield from _compared(tags, code, _geodetic(crs))
        yield from _compared(tags, code, _projected(crs))
        shift = tags.keys.get(_TO_WGS84)
        is_wgs84 = bool(crs.geodetic_crs and crs.geodetic_crs.to_epsg() == WGS84)
        if is_wgs84 and isinstance(shift, tuple) and any(shift):
            found, place = " ".join(f"{n:g}" for n in shift), f"GeoKey {_TO_WGS84}"
            expected = f"none, as EPSG:{code} is on WGS 84"
            yield wrong("esm-tiff/4:part", place, "the shift to WGS 84", found, expected, _FIX)
    if (code := tags.code(Key.VERTICAL_CS_TYPE)) and (crs := registered_crs(code)):
        yield from _compared(tags, code, [(Key.VERTICAL_DATUM, "the datum", _code(crs.datum))])
