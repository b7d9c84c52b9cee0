"""The many spellings of a CRS's name. They are parsed, never fetched."""

import re
from dataclasses import dataclass
from urllib.parse import unquote

WGS84 = 4326
USER_DEFINED = 32767
"""The code that Annex D and GeoTIFF give to a vertical CRS outside ESM's list."""

_CODE = r"(?P<code>[0-9]{1,9})"
_VERSION = r"[0-9.]*"
_REGISTERED = re.compile(
    "(?:"
    rf"urn:(?:x-)?(?:ogc|opengis):def:crs:epsg:(?:{_VERSION}:)?"
    rf"|urn:ogc:def:epsg:{_VERSION}:crs:"
    r"|urn:epsg:[a-z]*crs:"
    rf"|.*/crs/epsg/{_VERSION}/"
    rf"){_CODE}/?",
    re.IGNORECASE,
)
_LEGACY = re.compile(rf"(?:epsg(?:::?|_)?|.*epsg\.xml#|){_CODE}", re.IGNORECASE)
_CRS84 = re.compile(r"(?:.*[:/])?crs:?84", re.IGNORECASE)
# DGIWG 104 D.2.3 names the ellipsoid itself as the reference for ellipsoidal heights.
_ELLIPSOID = re.compile(r".*ellipsoid[:/]epsg[:/][0-9.]*[:/]7030", re.IGNORECASE)


@dataclass(frozen=True)
class CrsName:
    """What a name says.

    Attributes:
        code: The EPSG code, or that of the first part of a compound name.
        vertical: The EPSG code of the second part of a compound name.
        east_first: Whether the spelling, by convention, puts longitude or easting first
            whatever the register says: true of `EPSG:4326`, `epsg.xml#4326` and CRS84.
    """

    code: int
    vertical: int | None = None
    east_first: bool = False


def parse_crs_name(name: str) -> CrsName | None:
    """Return the EPSG code in a URN, a URL or a short name, or None if it holds none."""
    name = "".join(name.split())
    parts = [_parse_single(part) for part in _parts(name)]
    match parts:
        case [only]:
            return only
        case [CrsName() as first, CrsName() as second]:
            return CrsName(first.code, second.code, first.east_first)
    return None


def _parts(name: str) -> list[str]:
    if "crs-compound?" in name:
        pairs = (pair.partition("=") for pair in name.partition("?")[2].split("&"))
        return [unquote(value) for _, _, value in sorted(pairs)]
    if name.lower().startswith("urn:ogc:def:crs,"):
        return [f"urn:ogc:def:{part}" for part in name.split(",")[1:]]
    return name.split("+")


def _parse_single(name: str) -> CrsName | None:
    if match := _REGISTERED.fullmatch(name):
        return CrsName(int(match["code"]))
    if match := _LEGACY.fullmatch(name):
        return CrsName(int(match["code"]), east_first=True)
    if _CRS84.fullmatch(name):
        return CrsName(WGS84, east_first=True)
    if _ELLIPSOID.fullmatch(name):
        return CrsName(4979)
    return None


def crs_uri(code: int) -> str:
    """Name an EPSG code the way GMLJP2 2 and DMF do."""
    return f"http://www.opengis.net/def/crs/EPSG/0/{code}"


def crs_urn(code: int) -> str:
    """Name an EPSG code the way GMLJP2 1 does."""
    return f"urn:ogc:def:crs:EPSG::{code}"


def compound_uri(horizontal: int, vertical: int) -> str:
    """Name a horizontal and a vertical CRS together, as OGC 11-135 does."""
    return f"http://www.opengis.net/def/crs-compound?1={crs_uri(horizontal)}&2={crs_uri(vertical)}"
