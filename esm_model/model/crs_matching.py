"""Tell whether two definitions are of one CRS, whatever they are called."""

import math
from typing import TYPE_CHECKING

from esm_model.model.crs import registered_crs

if TYPE_CHECKING:
    from pyproj import CRS


def has_unknown_datum(crs: "CRS") -> bool:
    """Tell whether a CRS leaves its datum open. PROJ finds such a datum equal to any."""
    name = crs.datum.name.lower().removeprefix("d_") if crs.datum else "unknown"
    return name.startswith(("unknown", "unnamed", "not specified", "not_specified"))


def has_same_ellipsoid(one: "CRS", other: "CRS") -> bool:
    """Tell whether the axes agree to a millimetre, as those of GRS 80 and WGS 84 do."""
    return all(
        math.isclose(getattr(one.ellipsoid, axis), getattr(other.ellipsoid, axis), abs_tol=1e-3)
        for axis in ("semi_major_metre", "semi_minor_metre")
    )


def fits_definition(code: int, wkt: str) -> bool:
    """Tell whether an EPSG code contradicts nothing in the definition of a CRS that has none."""
    import pyproj

    crs, known = pyproj.CRS(wkt), registered_crs(code)
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    crs = (crs.source_crs if crs.is_bound else None) or crs
    if not (crs.geodetic_crs and crs.ellipsoid):
        return True  # A local CRS says nothing of where it is.
    if not (known and known.geodetic_crs and known.area_of_use):
        return False
    named = None if has_unknown_datum(crs) else crs.geodetic_crs.to_epsg()
    if named not in (None, known.geodetic_crs.to_epsg()):
        return False
    if not (crs.is_projected and known.is_projected):
        # Models of the atmosphere give the usual longitudes and latitudes a sphere.
        is_sphere = not crs.ellipsoid.inverse_flattening
        return (
            crs.is_geographic == known.is_geographic
            and not crs.is_derived
            and crs.prime_meridian == known.prime_meridian
            and (is_sphere or has_same_ellipsoid(crs, known))
        )
    west, south, east, north = known.area_of_use.bounds
    corners = (west, south), (west, north), (east, south), (east, north)
    ours, theirs = pyproj.Proj(crs), pyproj.Proj(known)
    return all(math.dist(ours(*corner), theirs(*corner)) < 0.01 for corner in corners)
