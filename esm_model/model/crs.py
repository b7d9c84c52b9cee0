"""What the EPSG register, through pyproj, says of a coordinate reference system."""

import functools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol

from pydantic import BeforeValidator

from esm_model.errors import UsageError
from esm_model.model.base import Accepts, Text
from esm_model.model.crs_names import WGS84, parse_crs_name
from esm_model.model.units import unit_code

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84_UTM = frozenset([*range(32601, 32661), *range(32701, 32761)])
WGS84_UPS = frozenset([5041, 5042, 32661, 32761])
# EPSG's codes for the origin, the scale and the false origin of a transverse Mercator.
_TM = ("8801", "8802", "8805", "8806", "8807")


@dataclass(frozen=True)
class HorizontalFacts:
    """A two-dimensional CRS.

    Attributes:
        name: Its name in the register.
        kind: `other` is any projection but UTM and UPS.
        north_first: Whether latitude or northing is its first axis.
        axis_labels: The axes' abbreviations, in the CRS's order.
        unit: The unit of both axes, such as `deg` or `m`.
        southern: Whether it is a southern UTM zone.
    """

    name: str
    kind: Literal["geographic", "utm", "ups", "other"]
    north_first: bool
    axis_labels: tuple[str, str]
    unit: str
    southern: bool = False


@dataclass(frozen=True)
class VerticalFacts:
    """A vertical CRS, or the height axis of a three-dimensional one."""

    name: str
    datum: str
    is_depth: bool
    unit: str


# What the register says of the codes in most files, which so open without loading it.
_COMMON: dict[int | str | None, HorizontalFacts | None] = {
    WGS84: HorizontalFacts("WGS 84", "geographic", True, ("Lat", "Lon"), "deg"),
    **{
        first + zone: HorizontalFacts(
            f"WGS 84 / UTM zone {zone}{half}", "utm", False, ("E", "N"), "m", half == "S"
        )
        for first, half in ((32600, "N"), (32700, "S"))
        for zone in range(1, 61)
    },
    **dict.fromkeys((4979, 5773, 3855, 5798, 5714, 5715)),
}


@functools.lru_cache(maxsize=256)
def registered_crs(code: int) -> "CRS | None":
    """Look up an EPSG code. One that is too new for pyproj may be in GDAL's edition."""
    import pyproj

    try:
        return pyproj.CRS.from_epsg(code)
    except pyproj.exceptions.CRSError:
        import rasterio

        try:
            with rasterio.Env():
                return pyproj.CRS(rasterio.CRS.from_epsg(code).to_wkt(version="WKT2_2019"))
        except (ValueError, OverflowError, pyproj.exceptions.CRSError):
            return None


@functools.lru_cache(maxsize=256)
def horizontal_facts(crs: int | str | None) -> HorizontalFacts | None:
    """Describe a CRS, or return None unless it is the EPSG code of a two-dimensional one."""
    if crs in _COMMON:
        return _COMMON[crs]
    found = registered_crs(crs) if isinstance(crs, int) else None
    if not found or len(found.axis_info) != 2 or not (found.is_geographic or found.is_projected):
        return None
    first, second = found.axis_info
    kind: Literal["geographic", "utm", "ups", "other"] = "other"
    zone = _utm_hemisphere(found)
    if found.is_geographic:
        kind = "geographic"
    elif zone:
        kind = "utm"
    elif crs in WGS84_UPS:
        kind = "ups"
    return HorizontalFacts(
        name=found.name,
        kind=kind,
        north_first=is_north_first(found),
        axis_labels=(_label(first.abbrev), _label(second.abbrev)),
        unit=_label(unit_code(first.unit_name)),
        southern=zone == "S",
    )


def is_geographic(crs: int | str | None) -> bool:
    """Tell whether positions in a CRS are longitude and latitude."""
    return bool((facts := horizontal_facts(crs)) and facts.kind == "geographic")


def in_degrees(crs: int | str | None) -> bool:
    """Tell whether they are that, and in degrees."""
    return bool((facts := horizontal_facts(crs)) and facts.unit == "deg")


def is_north_first(crs: "CRS") -> bool:
    """Tell whether latitude or northing is a CRS's first axis."""
    first, second = crs.axis_info[:2]
    # Both axes of a polar projection point north, or both south: only their names tell them apart.
    if first.direction == second.direction:
        return first.name.startswith("North")
    return first.direction == "north"


def _utm_hemisphere(crs: "CRS") -> str | None:
    """Tell UTM by its method and parameters, since nations give it names of their own."""
    projection, meridian = crs.coordinate_operation, crs.prime_meridian
    if not projection or projection.method_code != "9807" or not meridian or meridian.longitude:
        return None
    stated = {
        each.code: float(each.value) * each.unit_conversion_factor for each in projection.params
    }
    latitude, longitude, scale, east, north = (stated.get(code, math.nan) for code in _TM)
    is_zone = round(math.degrees(longitude), 7) % 6 == 3
    if not is_zone or (latitude, round(scale, 9), round(east, 2)) != (0, 0.9996, 500_000):
        return None
    return {0.0: "N", 10_000_000.0: "S"}.get(round(north, 2))


def _label(text: str) -> str:
    return "".join(c for c in text if c.isascii() and (c.isalnum() or c == "_")) or "axis"


@functools.lru_cache(maxsize=256)
def vertical_facts(code: int) -> VerticalFacts | None:
    """Describe a CRS, or return None unless it is vertical or geographic with a height."""
    found = registered_crs(code)
    if not found or found.is_compound or not found.axis_info:
        return None
    axis = found.axis_info[-1]
    if axis.direction not in ("up", "down"):
        return None
    return VerticalFacts(
        name=found.name if found.is_vertical else f"{found.name} ellipsoidal height",
        datum=found.datum.name if found.datum else found.name,
        is_depth=axis.direction == "down",
        unit=unit_code(axis.unit_name),
    )


@functools.lru_cache(maxsize=256)
def split_crs(code: int) -> tuple[int, int | None]:
    """Return the horizontal and the vertical part of a CRS. A 2D one has no vertical part."""
    found = None if code == WGS84 or code in WGS84_UTM else registered_crs(code)
    if not found or len(found.axis_info) != 3:
        return code, None
    if found.is_compound:
        horizontal, vertical = (part.to_epsg() for part in found.sub_crs_list)
        return horizontal or code, vertical
    return (found.to_2d().to_epsg() or code, code) if found.is_geographic else (code, None)


def crs_label(crs: int | str | None) -> str | None:
    """Return `EPSG:4326` for a code, and a name without a code as it is."""
    return f"EPSG:{crs}" if isinstance(crs, int) else crs


class CrsObject(Protocol):
    """A `pyproj.CRS` or a `rasterio.crs.CRS`."""

    def to_epsg(self) -> int | None:
        """Return its EPSG code, if it has one."""


CrsLike = int | str | CrsObject
"""An EPSG code as a number, as `EPSG:4326` or as a URI; or a CRS of pyproj or rasterio."""


def crs_as_text(crs: Any) -> Any:
    """Spell a CRS of pyproj or rasterio as the commands take it, such as `32632+5773`."""
    if not hasattr(crs, "to_epsg"):
        return crs
    import pyproj

    whole = pyproj.CRS(crs)
    codes = [part.to_epsg() for part in whole.sub_crs_list or [whole]]
    if None in codes:
        raise UsageError(f"the CRS {whole.name!r} has no EPSG code")
    return "+".join(map(str, codes))


def as_horizontal(value: Any) -> Any:
    """Return the EPSG code that any spelling of a horizontal CRS stands for, or else the value."""
    if isinstance(value, bool):
        raise ValueError("expected an EPSG code, not true or false")
    if isinstance(value, str) and (name := parse_crs_name(value)) and not name.vertical:
        return name.code
    if to_epsg := getattr(value, "to_epsg", None):  # the CRS classes of pyproj and rasterio
        return to_epsg() or str(value)
    return value


HorizontalCrs = Annotated[int | Text | None, BeforeValidator(as_horizontal)]
"""An EPSG code; or, as other producers' files have, a name without a code, or nothing."""

CrsField = Accepts[HorizontalCrs, CrsLike | None]


def transformer(source: int | str | None, target: int | str | None) -> "Transformer":
    """Return the transformation between two horizontal CRSs, with x east on both sides."""
    # On another thread, pyproj would build it again, and with the network as the user set it.
    return _transformer(source, target, threading.current_thread())


@functools.lru_cache(maxsize=128)
def _transformer(
    source: int | str | None, target: int | str | None, _thread: threading.Thread
) -> "Transformer":
    from pyproj import Transformer

    with offline():
        return Transformer.from_crs(source, target, always_xy=True)


@contextmanager
def offline() -> Iterator[None]:
    """Keep PROJ off the network. It can be set to download grids, and no file may make it do so."""
    from pyproj import network

    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]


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
