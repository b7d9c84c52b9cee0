"""Recognise the CRS that GDAL reports. GDAL and pyproj each have an edition of EPSG's register."""

import functools
import warnings

import pyproj
import rasterio.crs

from esm_model.model.crs import has_same_ellipsoid, has_unknown_datum, registered_crs
from esm_model.model.crs_names import WGS84, parse_crs_name
from esm_model.model.markings.tag_text import clean
from esm_model.model.vertical import UserVerticalCrs


@functools.lru_cache(maxsize=64)
def split_wkt(wkt: str) -> tuple[int | str | None, int | UserVerticalCrs | None, str | None]:
    """Return the horizontal CRS, the vertical CRS and the latter's unit."""
    try:
        crs = _unbound(pyproj.CRS.from_wkt(wkt))
    except pyproj.exceptions.CRSError:
        return None, None, None
    vertical: int | UserVerticalCrs | None = None
    unit = crs.axis_info[2].unit_name if len(crs.axis_info) > 2 else None
    if crs.is_compound:
        crs, upright = map(_unbound, crs.sub_crs_list[:2])
        vertical = _code(upright)
        if vertical is None and (name := clean(upright.name)) and not has_unknown_datum(upright):
            vertical = UserVerticalCrs(name=name, is_depth=upright.axis_info[0].direction == "down")
    elif unit and not crs.is_geocentric:
        vertical = _code(crs.geodetic_crs) if crs.geodetic_crs else None
        crs = crs.to_2d()
    name = clean(crs.name) or "unnamed"
    # A name must not pass for the code that the definition does not match.
    return _code(crs) or (f"{name}, altered" if parse_crs_name(name) else name), vertical, unit


def _unbound(crs: pyproj.CRS) -> pyproj.CRS:
    """Take off a `towgs84`. One of zeros on WGS 84's ellipsoid is how PROJ.4 spelt that datum."""
    if not (crs.is_bound and (source := crs.source_crs)):
        return crs
    shift = crs.coordinate_operation.towgs84 if crs.coordinate_operation else None
    is_wgs84 = source.ellipsoid == pyproj.CRS.from_epsg(WGS84).ellipsoid
    if shift and not any(shift) and is_wgs84 and has_unknown_datum(source):
        return pyproj.CRS.from_dict(_parameters(source) | {"datum": "WGS84"})
    return source


def _parameters(crs: pyproj.CRS) -> dict[str, object]:
    """Return the projection and its unit, without the datum."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that PROJ strings say less than WKT
        stated = crs.to_dict()
    of_datum = ("datum", "ellps", "a", "b", "rf", "towgs84")
    return {key: value for key, value in stated.items() if key not in of_datum}


def _code(crs: pyproj.CRS) -> int | None:
    """Return the EPSG code with the same definition."""
    if has_unknown_datum(crs):
        return None
    if crs.equals(pyproj.CRS.from_epsg(WGS84), ignore_axis_order=True):
        return WGS84
    for match in crs.list_authority("EPSG", min_confidence=25):
        if crs.equals(pyproj.CRS.from_epsg(match.code), ignore_axis_order=True):
            return int(match.code)
    # Editions rename datums, and add codes. The projection and the ellipsoid must still agree.
    stated = crs.to_json_dict().get("id", {})
    own = stated.get("code") if stated.get("authority") == "EPSG" else None
    code = own if isinstance(own, int) else rasterio.crs.CRS.from_wkt(crs.to_wkt()).to_epsg(90)
    known = registered_crs(code) if code else None
    return code if known and _is_alike(crs, known) else None


def _is_alike(crs: pyproj.CRS, known: pyproj.CRS) -> bool:
    if not (crs.ellipsoid and known.ellipsoid):
        ours, theirs = (each.axis_info[-1] for each in (crs, known))
        is_same_axis = (ours.direction, ours.unit_name) == (theirs.direction, theirs.unit_name)
        return crs.is_vertical and known.is_vertical and is_same_axis
    return _parameters(crs) == _parameters(known) and has_same_ellipsoid(crs, known)
